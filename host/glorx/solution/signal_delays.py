"""Brings ranges of several signals into one fix, by estimating the receiver's delays between them.

A satellite that has both signals measures their delay by itself, as geometry and troposphere drop
out of the difference. Its ranges then merge into one, so that no satellite vouches for itself.
Where no satellites agree on a delay, that is left to the adjustment as a further unknown.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glorx.solution.atmosphere import METRES_PER_TECU
from glorx.solution.geometry import UNKNOWNS, Site, lines_of_sight
from glorx.solution.ionosphere import LocalIonosphere, slant_of_delay
from glorx.solution.ranging import ORBIT_ERROR_M, Range
from glorx.solution.signals import Bands
from glorx.timescales import GpsTime

_MESSAGES_APART_M = 1.0
"""One sigma between two messages' orbits and clocks of one satellite. An engineering choice."""
_GATE_SIGMAS = 4.0
"""Normal errors pass it once in 16,000."""
_LOWEST_RAD = 0.02
"""As in the adjustment: the models do not reach the horizon."""

log = logging.getLogger(__name__)


class Joined(NamedTuple):
    """One range for each satellite, all on the time scale of the main kind of range."""

    ranges: list[Range]
    kinds: Sequence[Bands] = ()
    """The other kinds that have a part in them."""
    delays_m: Mapping[Bands, float] = {}
    """By two signals: how much later the receiver has the second."""


class _Sight(NamedTuple):
    """A range from a rough place."""

    range: Range
    azimuth_rad: float
    elevation_rad: float
    distance_m: float


class _Misfit(NamedTuple):
    """What is left of a range without the distance and the modelled ionosphere."""

    range: Range
    value_m: float
    sigma_m: float
    """Of the errors that the satellite's other signals do not share."""
    ionosphere_m: float
    """One sigma of the slant delay that is left, at the reference frequency."""


class _Delay(NamedTuple):
    """How much later the receiver has one kind of range than the main kind."""

    value_m: float
    sigma_m: float
    slots: frozenset[int]
    """The satellites that agree on it."""


class Joiner:
    """Joins one epoch's ranges, as seen from a place that is good to some kilometres."""

    def __init__(
        self, time: GpsTime, site: Site, mask_rad: float, ionosphere: LocalIonosphere
    ) -> None:
        self._time, self._site, self._ionosphere = time, site, ionosphere
        self._mask_rad = max(mask_rad, _LOWEST_RAD)

    def join(self, main: list[Range], others: list[Range], fits_pair: bool) -> Joined:
        """`main` are all of one kind. `fits_pair` has the ionosphere's pair freed of its delay."""
        delays_m: dict[Bands, float] = {}
        if fits_pair:
            pair = main[0].slant_pair
            delay_m = delays_m[pair] = self._fitted_delay_m(pair, [*others, *main])
            main, others = ([_less_pair_delay(r, delay_m) for r in rs] for rs in (main, others))
        misfits = self._misfits([*main, *others])
        has_spare = len(set().union(*misfits.values())) > UNKNOWNS
        firsts = misfits.pop(main[0].bands, {})
        ranges = {r.signal.slot: r for r in main}
        parts = {slot: [(first.range, first.sigma_m)] for slot, first in firsts.items()}
        for bands, kind in misfits.items():
            shared = {slot: (firsts[slot], other) for slot, other in kind.items() if slot in firsts}
            lone = [other.range for slot, other in kind.items() if slot not in ranges]
            delay = _estimate(shared)
            ranges |= {r.signal.slot: r for r in _admitted(lone, delay, has_spare)}
            if delay is None:
                continue
            if len(bands) == 1:
                delays_m[*main[0].bands, *bands] = delay.value_m
            for slot, (first, other) in shared.items():
                if slot in delay.slots and len(delay.slots) > 1:
                    _add_part(parts[slot], first, other, delay)
                elif slot not in delay.slots and not has_spare:
                    ranges[slot] = _in_doubt(first, other, delay)
        used = {r.bands for r in ranges.values()}
        for slot, each in parts.items():
            if len(each) > 1 and ranges[slot] is firsts[slot].range:
                ranges[slot] = _merged(each)
                used |= {r.bands for r, _ in each}
        kinds = [bands for bands in misfits if bands in used]
        return Joined([ranges[slot] for slot in sorted(ranges)], kinds, delays_m)

    def _fitted_delay_m(self, pair: Bands, ranges: list[Range]) -> float:
        """Only the change with elevation tells it from the ionosphere."""
        if self._ionosphere.update_due:
            sights = self._sights(list({r.signal.slot: r for r in ranges}.values()))
            self._ionosphere.fit(self._time, self._site, (sight[:3] for sight in sights))
        return self._ionosphere.pair_delay_m(pair)

    def _sights(self, ranges: list[Range]) -> list[_Sight]:
        """Of those above the mask."""
        positions_m = np.array([r.state.position_m for r in ranges])
        distances_m, directions = lines_of_sight(positions_m, self._site.position_m)
        rows = np.column_stack([*self._site.look_angles_rad(directions), distances_m]).tolist()
        sights = (_Sight(r, *row) for r, row in zip(ranges, rows, strict=True))
        return [sight for sight in sights if sight.elevation_rad >= self._mask_rad]

    def _misfits(self, ranges: list[Range]) -> dict[Bands, dict[int, _Misfit]]:
        """By kind and slot."""
        misfits: dict[Bands, dict[int, _Misfit]] = {}
        for r, azimuth, elevation, distance_m in self._sights(ranges):
            slant_m, error_m = self._ionosphere.delay_m(self._time, self._site, azimuth, elevation)
            value_m = r.value_m - distance_m - r.ionosphere_scale * slant_m
            sigma_m = math.hypot(_own_bias_m(r), r.multipath_m / math.sin(elevation))
            misfits.setdefault(r.bands, {})[r.signal.slot] = _Misfit(r, value_m, sigma_m, error_m)
        return misfits


def _less_pair_delay(r: Range, delay_m: float) -> Range:
    """No clock takes all of it up, as its weight in a pair differs by 2% between L1's channels."""
    if r.slant_tecu is None:
        return r
    r = r._replace(slant_tecu=r.slant_tecu - delay_m * slant_of_delay(r) / METRES_PER_TECU)
    return r._replace(value_m=r.value_m - delay_m * r.delay_scale) if r.bands == r.slant_pair else r


def _admitted(lone: list[Range], delay: _Delay | None, has_spare: bool) -> list[Range]:
    """The ranges of satellites that lack the main kind.

    One satellite's word on the delay could spoil several of them at once, unseen. It is taken only
    where no range is to spare for a further unknown.
    """
    if delay and (len(delay.slots) > 1 or len(lone) == 1 or not has_spare):
        return [_less(r, delay) for r in lone]
    return [r._replace(has_free_delay=True) for r in lone] if len(lone) > 1 else []


def _own_bias_m(r: Range) -> float:
    """Without the error of orbit and clock, which a satellite's signals share."""
    return math.sqrt(max(r.bias_m**2 - ORBIT_ERROR_M**2, 0.0))


def _difference(first: _Misfit, other: _Misfit) -> tuple[float, float, float]:
    """The delay by one satellite, its sigma, and the ionosphere's part in that."""
    ionosphere_m = _ionosphere_between_m(first, other)
    sigma_m = math.hypot(first.sigma_m, other.sigma_m, _MESSAGES_APART_M, ionosphere_m)
    scale = other.range.delay_scale
    return (other.value_m - first.value_m) / scale, sigma_m / abs(scale), ionosphere_m


def _ionosphere_between_m(first: _Misfit, other: _Misfit) -> float:
    return abs(other.range.ionosphere_scale - first.range.ionosphere_scale) * first.ionosphere_m


def _estimate(shared: dict[int, tuple[_Misfit, _Misfit]]) -> _Delay | None:
    """The weighted mean, with data snooping. None unless most satellites agree."""
    differences = {slot: _difference(*pair) for slot, pair in shared.items()}
    while 2 * len(differences) > len(shared):
        values_m, sigmas_m, ionosphere_m = np.array(list(differences.values())).T
        variance_m2 = 1 / np.sum(sigmas_m**-2)
        weights = variance_m2 / sigmas_m**2
        mean_m = float(weights @ values_m)
        misses = np.abs(values_m - mean_m) / np.sqrt(np.maximum(sigmas_m**2 - variance_m2, 1e-6))
        if misses.max() < _GATE_SIGMAS:
            sigma_m = math.sqrt(variance_m2 + (weights @ ionosphere_m) ** 2)
            return _Delay(mean_m, sigma_m, frozenset(differences))
        worst = list(differences)[misses.argmax()]
        log.debug("R%02d's signals disagree with those of the other satellites", worst)
        del differences[worst]
    return None


def _in_doubt(first: _Misfit, other: _Misfit, delay: _Delay) -> Range:
    """One of a satellite's two signals is wrong, and no range is to spare to say which."""
    miss_m = other.value_m - first.value_m - delay.value_m * other.range.delay_scale
    return first.range._replace(bias_m=math.hypot(first.range.bias_m, miss_m))


def _less(r: Range, delay: _Delay) -> Range:
    error_m = abs(r.delay_scale) * delay.sigma_m
    return r._replace(
        value_m=r.value_m - r.delay_scale * delay.value_m,
        bias_m=math.hypot(r.bias_m, error_m),
        delay_error_m=error_m,
    )


def _add_part(
    parts: list[tuple[Range, float]], first: _Misfit, other: _Misfit, delay: _Delay
) -> None:
    """A pair that shares a signal with one already there would count that signal twice."""
    if all(set(r.bands).isdisjoint(other.range.bands) for r, _ in parts):
        sigma_m = math.hypot(other.sigma_m, _ionosphere_between_m(first, other))
        parts.append((_less(other.range, delay), sigma_m))


def _merged(parts: list[tuple[Range, float]]) -> Range:
    """The weighted mean of one satellite's ranges. It leaves from the mean of their antennas."""
    ranges = [r for r, _ in parts]
    weights = np.array([sigma_m**-2 for _, sigma_m in parts])
    weights /= weights.sum()
    position_m = weights @ np.array([r.state.position_m for r in ranges])
    return ranges[0]._replace(
        state=replace(ranges[0].state, position_m=position_m),
        value_m=float(weights @ [r.value_m for r in ranges]),
        ionosphere_scale=float(weights @ [r.ionosphere_scale for r in ranges]),
        multipath_m=math.hypot(*weights * [r.multipath_m for r in ranges]),
        bias_m=math.hypot(ORBIT_ERROR_M, *weights * [_own_bias_m(r) for r in ranges]),
        delay_error_m=float(weights @ [r.delay_error_m for r in ranges]),
    )
