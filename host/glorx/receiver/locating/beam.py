"""A beam search of some cells, first for the satellites and then for their whole periods.

Each stage takes one sighting at a time. Every hypothesis branches into what that sighting could
be, a Kalman update gives each branch its likelihood, and the likeliest go on. After each stage,
Gauss-Newton iteration takes out the error of the linear model.

A hypothesis is rated by its *odds*: its prior times the likelihood of the sightings, over their
likelihood if they have nothing to do with the orbits. By Markov's inequality, such sightings reach
odds of n less than once in n searches, however many hypotheses are tried.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from glorx.receiver.locating.hypotheses import (
    BIAS,
    DRIFT,
    EAST,
    HEIGHT,
    NO_ROW,
    NORTH,
    RADIUS_M,
    TERMS,
    TIME,
    VELOCITY,
    Hypotheses,
    Prediction,
    predict,
)
from glorx.receiver.locating.orbit_table import ANY_CHANNEL, Indexes, OrbitTable
from glorx.receiver.locating.sighting import Sighting
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.solution.coarse_time import COARSE_UNKNOWNS
from glorx.solution.geometry import LOWEST_SINE, Array

CLOCK_SIGMAS = {DRIFT: 1e5, BIAS: 1e8}
"""Priors so wide that they say nothing: 300 ppm, and a third of a second."""
_RATE_SPAN_MPS = 1800.0
"""Over which the rates of satellites in view are spread."""
_RANGE_FLOOR_M, _RATE_FLOOR_MPS = 25.0, 0.5
"""Room for the atmosphere, echoes and a front end's delays; and for a tuner that is 1 kHz off."""
_LINEAR_RATE_MPS, _LINEAR_RANGE_M = 6.0, 100.0
"""What a linear model misses of a rate across a cell, and the least that it misses of a range."""
_RANGE_BEND_MPS2 = 0.15
"""A range's acceleration is at most 0.2 m/s^2."""
_FALSE, _NO_ORBIT, _UNLISTED = 0.01, 0.3, 0.05
"""Priors that a sighting fits no satellite: on a channel whose two satellites have orbits, on
another channel, and where the orbits have no channels. The first also serves for a false range."""
_GATE_SIGMAS = 4.5
_WHOLE_PERIODS = np.arange(-4, 5)
_WIDTH = 200
"""Hypotheses that are polished. Within a stage, more are kept, and most where no channel helps."""
_NAMING_WIDTHS = {False: 15 * _WIDTH, True: 120 * _WIDTH}
_HORIZON_BLUR = 0.05
"""Across a cell, the sine of an elevation changes by a few times this."""
_LOG_DEPTH = 28.0
"""How far behind the best a hypothesis is kept: about what two false ranges cost."""
_HOPELESS_LOG_ODDS = -21.0
_ITERATIONS = 3
_RATE_TERMS = 4
"""The first terms of a state. The rest hardly change a rate, but for the velocity."""


class Beam:
    """Searches cells for the readings of one set of sightings."""

    def __init__(self, table: OrbitTable, sightings: Sequence[Sighting], period_s: float) -> None:
        self._table, self._period_m = table, period_s * SPEED_OF_LIGHT_MPS
        self._channels = np.array([s.channel for s in sightings])
        wavelengths_m = np.array([s.band.wavelength_m(s.channel) for s in sightings])
        self._rates_mps = -wavelengths_m * [s.doppler_hz for s in sightings]
        self._ranges_m = -SPEED_OF_LIGHT_MPS * (np.array([s.sent_s for s in sightings]) % period_s)
        self._rate_sigmas = np.hypot(
            wavelengths_m * [s.sigma_hz for s in sightings], _RATE_FLOOR_MPS
        )
        self._range_sigmas = np.hypot([s.sigma_m for s in sightings], _RANGE_FLOOR_M)
        # The extreme rates go first, as few satellites can have them.
        ranks = self._rates_mps.argsort().argsort()
        self._order = np.argsort(np.minimum(ranks, len(ranks) - 0.5 - ranks)).tolist()

    def search(self, cells: Hypotheses, sigmas: Array) -> tuple[Hypotheses, Array, Array]:
        """Those with five ranges or more, rated as by `_polish`. `sigmas` are a cell's extent."""
        named = self._name(cells, sigmas)
        named, odds, covariance = self._polish(named, sigmas)
        kept = _best(odds, _WIDTH, _HOPELESS_LOG_ODDS)
        whole = self._count_periods(named.take(kept), odds[kept], covariance[kept])
        return self._polish(whole, sigmas)

    def _name(self, cells: Hypotheses, sigmas: Array) -> Hypotheses:
        """Give each sighting a satellite, by its channel and its Doppler."""
        everyone = predict(self._table, cells, np.arange(len(self._table.slots)))
        options, log_matches, log_misses = self._options(cells, everyone.sines, sigmas)
        # What is bound to be missed is charged at once, so that hopeless cells go first.
        log_bound = np.where(options.any(axis=2), 0.0, log_misses)
        cell = np.flatnonzero(options.any(axis=2).sum(axis=1) >= COARSE_UNKNOWNS)
        rows, log_prior = cells.rows[cell], log_bound[cell].sum(axis=1)
        step = np.zeros((len(cell), _RATE_TERMS))
        covariance = np.tile(np.diag(sigmas[:_RATE_TERMS] ** 2), (len(cell), 1, 1))
        fit = np.zeros(len(cell))
        width = _NAMING_WIDTHS[self._table.lacks_channels]
        log_seen = -np.logaddexp(0, -everyone.sines / _HORIZON_BLUR)
        noise = _LINEAR_RATE_MPS**2 + (sigmas[VELOCITY] ** 2).sum() / 3
        for done, index in enumerate(self._order, 1):
            free = np.pad(options[cell, index], ((0, 0), (0, 1)))
            np.put_along_axis(free, rows, False, axis=1)
            parent, row = np.nonzero(free)
            design = everyone.rate_design[cell[parent], row, :_RATE_TERMS]
            miss = self._rates_mps[index] - everyone.rates_mps[cell[parent], row]
            miss -= (design * step[parent]).sum(axis=1)
            spread = np.einsum("nij,nj->ni", covariance[parent], design)
            variance = (spread * design).sum(axis=1) + noise + self._rate_sigmas[index] ** 2
            gain = _log_gain(miss, variance, _RATE_SPAN_MPS, (rows == NO_ROW).all(axis=1)[parent])
            gain += log_seen[cell[parent], row]

            # After the branches with a satellite come those without, one for each hypothesis.
            count = len(cell)
            log_choice = np.r_[
                log_matches[cell[parent], index], (log_misses - log_bound[cell])[:, index]
            ]
            parent, row = np.r_[parent, :count], np.r_[row, np.full(count, NO_ROW)]
            log_prior, fit = log_prior[parent] + log_choice, fit[parent] + np.pad(gain, (0, count))
            named = (rows != NO_ROW).sum(axis=1)[parent] + (row != NO_ROW)
            enough = named + len(self._order) - done >= COARSE_UNKNOWNS
            kept = _best(np.where(enough, log_prior + fit, -np.inf), width)
            step, covariance = _update(step, covariance, parent, kept, miss, variance, spread)
            cell, rows = cell[parent[kept]], rows[parent[kept]]
            rows[:, index], log_prior, fit = row[kept], log_prior[kept], fit[kept]
        kept = _best(log_prior + fit, width // 10)
        found = cells.take(cell[kept])
        found.state[:, :_RATE_TERMS] += step[kept]
        return replace(found, rows=rows[kept], log_prior=found.log_prior + log_prior[kept])

    def _options(
        self, cells: Hypotheses, sines: Array, sigmas: Array
    ) -> tuple[Array, Array, Array]:
        """By cell and sighting, the rows that it could be and the log prior of each. Then, by
        sighting, the log prior of none."""
        times_s, which = np.unique(cells.state[:, TIME], return_inverse=True)
        channels = np.array([self._table.channels(time_s) for time_s in times_s])[:, None]
        own, unlisted = channels == self._channels[:, None], channels == ANY_CHANNEL
        in_view = sines[:, None] > LOWEST_SINE - 2 * sigmas[EAST] / RADIUS_M
        options = (own | unlisted)[which] & in_view
        misses = np.where(own.sum(axis=2).max(axis=0) >= 2, _FALSE, _NO_ORBIT)
        misses = np.minimum(misses, _UNLISTED if self._table.lacks_channels else 1)
        # About a third of the satellites that a sighting could be are above the horizon.
        choices = np.maximum((own | unlisted).sum(axis=2) / 3, 1)
        return options, np.log((1 - misses) / choices)[which], np.log(misses)

    def _count_periods(self, named: Hypotheses, odds: Array, covariance: Array) -> Hypotheses:
        """Give each range its whole periods, or leave it out as false."""
        seen, period_m = predict(self._table, named, named.rows), self._period_m
        bend_m = (covariance[:, EAST, EAST] + covariance[:, NORTH, NORTH]) / (2 * RADIUS_M)
        bend_m += _RANGE_BEND_MPS2 * covariance[:, TIME, TIME] + _LINEAR_RANGE_M
        source, step = np.arange(len(named)), np.zeros((len(named), TERMS))
        ranges_m, log_prior = named.ranges_m, named.log_prior
        for index in self._order:
            design = seen.range_design[source, index]
            expected_m = seen.ranges_m[source, index] + (design * step).sum(axis=1)
            spread = np.einsum("nij,nj->ni", covariance, design)
            variance = (spread * design).sum(axis=1) + bend_m[source] ** 2
            variance += self._range_sigmas[index] ** 2
            miss_m = self._ranges_m[index] - expected_m
            nearest_m = (miss_m + period_m / 2) % period_m - period_m / 2
            misses_m = nearest_m[:, None] + period_m * _WHOLE_PERIODS
            is_named = named.rows[source, index] != NO_ROW
            is_first = np.isfinite(ranges_m).sum(axis=1) == 0
            possible = misses_m**2 < _GATE_SIGMAS**2 * variance[:, None]
            possible[is_first] = _WHOLE_PERIODS == 0  # The clock's bias takes up any other.
            parent, whole = np.nonzero(possible & is_named[:, None])
            miss, spread, variance = misses_m[parent, whole], spread[parent], variance[parent]
            gain = _log_gain(miss, variance, period_m, is_first[parent])

            count, log_false = len(source), is_named * math.log(_FALSE)
            range_m = np.r_[expected_m[parent] + miss, np.full(count, np.nan)]
            log_prior = np.r_[log_prior[parent], log_prior + log_false]
            odds = np.r_[odds[parent] + gain, odds + log_false]
            parent = np.r_[parent, :count]
            kept = _best(odds, 3 * _WIDTH)
            step, covariance = _update(step, covariance, parent, kept, miss, variance, spread)
            source, ranges_m = source[parent[kept]], ranges_m[parent[kept]]
            ranges_m[:, index], log_prior, odds = range_m[kept], log_prior[kept], odds[kept]
        enough = np.isfinite(ranges_m).sum(axis=1) >= COARSE_UNKNOWNS
        kept = _best(np.where(enough, odds, -np.inf), _WIDTH, _HOPELESS_LOG_ODDS)
        found = named.take(source[kept])
        state = found.state + step[kept]
        return replace(found, state=state, ranges_m=ranges_m[kept], log_prior=log_prior[kept])

    def _polish(self, guesses: Hypotheses, sigmas: Array) -> tuple[Hypotheses, Array, Array]:
        """The likeliest states, with their log odds by Laplace's method and their covariances."""
        is_named, is_ranged = guesses.rows != NO_ROW, np.isfinite(guesses.ranges_m)
        weights = np.hstack([is_named / self._rate_sigmas, is_ranged / self._range_sigmas])
        for _ in range(_ITERATIONS):
            seen = predict(self._table, guesses, guesses.rows)
            design = weights[..., None] * np.hstack([seen.rate_design, seen.range_design])
            misses, offsets = weights * self._misses(guesses, seen), guesses.prior - guesses.state
            covariance = np.linalg.inv(design.mT @ design + np.diag(sigmas**-2))
            pull = np.einsum("nmi,nm->ni", design, misses) + offsets / sigmas**2
            step = np.einsum("nij,nj->ni", covariance, pull)
            guesses = replace(guesses, state=guesses.state + step)
        misses -= np.einsum("nmi,ni->nm", design, step)
        chi_square = (misses**2).sum(axis=1) + (((offsets - step) / sigmas) ** 2).sum(axis=1)
        spans = np.repeat([_RATE_SPAN_MPS, self._period_m], len(self._order))
        gains = np.log(np.where(weights, weights * spans / math.sqrt(math.tau), 1)).sum(axis=1)
        # The first rate and the first range only tell the clock, and gain nothing.
        first_rate = math.log(_RATE_SPAN_MPS / sigmas[DRIFT] / math.sqrt(math.tau))
        first_range = math.log(self._period_m / sigmas[BIAS] / math.sqrt(math.tau))
        gains -= first_rate + is_ranged.any(axis=1) * first_range
        narrowing = np.linalg.slogdet(covariance)[1] / 2 - np.log(sigmas).sum()
        odds = guesses.log_prior + gains + narrowing - chi_square / 2
        # A hypothesis that is still on the move has not been rated.
        unsure_m = np.sqrt(np.abs(covariance[:, EAST, EAST] + covariance[:, NORTH, NORTH]))
        is_settled = np.hypot(step[:, EAST], step[:, NORTH]) < 3 * unsure_m + 1e3
        is_sunk = (is_ranged & (seen.sines < LOWEST_SINE)).any(axis=1)
        is_sunk |= guesses.state[:, HEIGHT] < -2e3
        return guesses, np.where(is_settled & ~is_sunk, odds, -np.inf), covariance

    def _misses(self, guesses: Hypotheses, seen: Prediction) -> Array:
        ranges_m = np.nan_to_num(guesses.ranges_m - seen.ranges_m)
        return np.hstack([self._rates_mps - seen.rates_mps, ranges_m])


def _log_gain(miss: Array, variance: Array, span: float, is_first: ArrayLike) -> Array:
    """A measurement's likelihood over that of one anywhere in `span`. The first tells the clock."""
    gain = np.log(span / np.sqrt(math.tau * variance)) - miss**2 / variance / 2
    return np.where(is_first, 0.0, gain)


def _best(odds: Array, count: int, floor: float = -math.inf) -> Indexes:
    floor = max(floor, odds.max(initial=-math.inf) - _LOG_DEPTH)
    alive = np.flatnonzero(odds > floor)
    return alive if len(alive) <= count else alive[np.argpartition(-odds[alive], count)[:count]]


def _update(
    step: Array,
    covariance: Array,
    parent: Indexes,
    kept: Indexes,
    miss: Array,
    variance: Array,
    spread: Array,
) -> tuple[Array, Array]:
    """The Kalman update of the kept branches. Those beyond the end of `miss` measure nothing."""
    step, covariance = step[parent[kept]], covariance[parent[kept]]
    is_measured = kept < len(miss)
    branch = kept[is_measured]
    gain = spread[branch] / variance[branch, None]
    step[is_measured] += gain * miss[branch, None]
    covariance[is_measured] -= gain[:, :, None] * spread[branch, None]
    return step, covariance
