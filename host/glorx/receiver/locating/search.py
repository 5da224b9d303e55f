"""Which satellites some sightings are, and what their clocks read, anywhere on Earth.

The globe and the span of time are cut into cells, which are searched for an antenna at rest, on
the road and in the air. There is an answer only if one reading of the sky is far likelier than
chance, and far likelier than all that contradict it.
"""

import logging
import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from glorx.orbits import OrbitSource
from glorx.orbits.motion import Vector
from glorx.receiver.locating.beam import CLOCK_SIGMAS, Beam
from glorx.receiver.locating.hypotheses import (
    BIAS,
    EAST,
    HEIGHT,
    NO_ROW,
    NORTH,
    TERMS,
    TIME,
    VELOCITY,
    Hypotheses,
    local_axes,
    predict,
    spread_over_globe,
)
from glorx.receiver.locating.orbit_table import OrbitTable
from glorx.receiver.locating.sighting import Sighting
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.solution.coarse_time import COARSE_UNKNOWNS
from glorx.solution.geometry import Array
from glorx.timescales import GpsTime

TOLERANCE_S = 1200.0
"""How wrong a rough time may be."""
ODDS_OVER_CHANCE, ODDS_OVER_RIVALS = 1e5, 1e4
"""What an answer needs."""

_OVERWHELMING_ODDS = 1e12
"""With these, the only cells still searched are those of the solution's echoes."""
_LONG_TOLERANCE_S = 3600.0
"""Beyond it a sixth satellite must confirm the fit, as the sky nearly repeats itself."""
_REVOLUTION_S = 40_544.0
"""After each, the same sky is seen from another longitude: an *echo*."""
_GRACE_S = 30.0
"""A solution may lie this far outside the span."""
_GLOBE_CELLS, _CELL_SIGMA_M = 230, 700e3
_CELL_S, _CELL_SIGMA_S = 820.0, 400.0
"""Cells are 1,500 km and 14 minutes wide. Normal priors of half that overlap to an even one."""
_TIMES_AT_ONCE = 3
_NEAR_SIGMA_M, _NEAR_PRIOR = 100e3, 0.5
_SAME_M, _SAME_S = 10e3, 10.0
"""Solutions with other whole periods lie some hundred kilometres or seconds apart."""

log = logging.getLogger(__name__)


class _Carriage(NamedTuple):
    """How an antenna may be carried. The figures are engineering choices."""

    prior: float
    level_sigma_mps: float
    vertical_sigma_mps: float
    height_m: float
    height_sigma_m: float


_ON_THE_GROUND = _Carriage(0.7, 0.5, 0.1, 500.0, 1500.0), _Carriage(0.29, 20.0, 1.5, 500.0, 1500.0)
_IN_THE_AIR = (_Carriage(0.01, 200.0, 20.0, 8000.0, 10_000.0),)


class Refusal(StrEnum):
    """Why there is no answer."""

    TOO_FEW = "it takes five satellites"
    TOO_FEW_FOR_A_DAY = "with only the day known, it takes six satellites"
    TOO_FEW_WITHOUT_CHANNELS = "with orbits that give no channels, it takes six satellites"
    NO_ORBITS = "too few of the satellites have a valid, healthy orbit"
    NO_FIT = "the orbits fit the signals at no place and time"
    UNCONVINCING = "the best fit of the orbits to the signals could be chance"
    AMBIGUOUS = "the orbits fit the signals at more than one place or time"


@dataclass(frozen=True, slots=True)
class Clues:
    """When the sightings were made, and perhaps where."""

    time: GpsTime
    tolerance_s: float = TOLERANCE_S
    near_m: Vector | None = None
    """Within about 200 km. If it is wrong, the answer is only harder to find."""
    is_dated: bool = True
    """If not, the span is only that of the orbits, which may be another day's."""


@dataclass(frozen=True, slots=True)
class Identity:
    """Which satellite a sighting is, and what its clock read."""

    slot: int
    transmit_time: GpsTime
    fits: bool
    """If not, only its Doppler does, and its range is to be tested by the fix."""


@dataclass(frozen=True, slots=True)
class Match:
    """The one reading of the sky. All its times are off by the same whole number of periods."""

    time: GpsTime
    sigma_s: float
    """Of that error, if each range is good to 25 m."""
    identities: dict[int, Identity]
    """By channel. A sighting that fits no satellite is left out."""
    echoes: float = 0.0
    """How many the span would hold on average, if the true time lay outside it."""
    is_dated: bool = True


class _Candidate(NamedTuple):
    log_odds: float
    place_m: Array
    sigma_s: float
    guess: Hypotheses


def search(
    sightings: Sequence[Sighting],
    period_s: float,
    orbits: OrbitSource,
    slots: list[int],
    clues: Clues,
) -> Generator[None, None, Match | Refusal]:
    """It yields between pieces of work, so that a live receiver can spread them over its steps.

    The sightings' clocks are known modulo `period_s`. `slots` are those that `orbits` may have.
    """
    if len(sightings) < COARSE_UNKNOWNS:
        return Refusal.TOO_FEW
    span_s = 2 * (clues.tolerance_s + _GRACE_S)
    start = GpsTime((clues.time - span_s / 2).seconds)
    table = OrbitTable(orbits, slots, start, span_s)
    count = math.ceil(span_s / _CELL_S)
    times_s = (np.arange(count) + 0.5) * span_s / count
    channels = np.array([table.channels(time_s) for time_s in times_s])
    needed, too_few = COARSE_UNKNOWNS, Refusal.TOO_FEW
    if clues.tolerance_s > _LONG_TOLERANCE_S:
        needed, too_few = COARSE_UNKNOWNS + 1, Refusal.TOO_FEW_FOR_A_DAY
    elif table.lacks_channels:
        needed, too_few = COARSE_UNKNOWNS + 1, Refusal.TOO_FEW_WITHOUT_CHANNELS
    if len(sightings) < needed:
        return too_few
    if not table.lacks_channels and sum(s.channel in channels for s in sightings) < needed:
        return Refusal.NO_ORBITS

    beam, candidates = Beam(table, sightings, period_s), list[_Candidate]()
    pieces = _pieces(len(sightings), times_s, clues.near_m, may_fly=not table.lacks_channels)
    leader: _Candidate | None = None
    for number, (some_s, piece) in enumerate(pieces):
        if leader and not _has_echo(some_s, leader):
            continue
        if number:
            yield
        for cells, sigmas in piece:
            found, odds, covariance = beam.search(cells, sigmas)
            is_timely = np.abs(found.state[:, TIME] - span_s / 2) <= span_s / 2
            is_full = np.isfinite(found.ranges_m).sum(axis=1) >= needed
            places_m, _ = found.places()
            for n in np.flatnonzero(is_timely & is_full & (odds > 0)):
                guess, sigma_s = found.take(np.array([n])), math.sqrt(covariance[n, TIME, TIME])
                candidates.append(_Candidate(odds[n], places_m[n], sigma_s, guess))
        sure = (c for c in candidates if c.log_odds > math.log(_OVERWHELMING_ODDS))
        leader = next(sure, None)
    best = _choose(candidates)
    if isinstance(best, Refusal):
        return best
    match = _match(best, table, start, sightings, period_s)
    if clues.is_dated and clues.tolerance_s <= _LONG_TOLERANCE_S:
        return match
    return replace(match, echoes=span_s / _REVOLUTION_S, is_dated=clues.is_dated)


def _has_echo(times_s: Array, candidate: _Candidate) -> bool:
    apart_s = np.abs(times_s - candidate.guess.state[0, TIME])
    revolutions = np.maximum(np.rint(apart_s / _REVOLUTION_S), 1)
    return bool((np.abs(apart_s - revolutions * _REVOLUTION_S) < _CELL_S).any())


def run_to_end(searching: Generator[None, None, Match | Refusal]) -> Match | Refusal:
    while True:
        try:
            next(searching)
        except StopIteration as end:
            return end.value


def _pieces(
    sightings: int, times_s: Array, near_m: Vector | None, may_fly: bool
) -> Iterator[tuple[Array, list[tuple[Hypotheses, Array]]]]:
    """Some times, and their batches of cells with the sigmas of the priors. The likeliest first.

    An aircraft's Dopplers are too far from the satellites' own to name them without channels.
    """
    regions = [(spread_over_globe(_GLOBE_CELLS), _CELL_SIGMA_M, 1 - _NEAR_PRIOR * bool(near_m))]
    if near_m:
        regions.insert(0, (np.array([near_m]) / math.hypot(*near_m), _NEAR_SIGMA_M, _NEAR_PRIOR))
    for carriages in [_ON_THE_GROUND, _IN_THE_AIR] if may_fly else [_ON_THE_GROUND]:
        for first in range(0, len(times_s), _TIMES_AT_ONCE):
            some_s = times_s[first : first + _TIMES_AT_ONCE]
            batches = [
                (
                    _cells(sightings, ups, some_s, carriage, prior / len(times_s)),
                    _sigmas(sigma_m, carriage),
                )
                for ups, sigma_m, prior in regions
                for carriage in carriages
            ]
            yield some_s, batches


def _cells(
    sightings: int, ups: Array, times_s: Array, carriage: _Carriage, prior: float
) -> Hypotheses:
    """One for each place and time. `prior` is that of all the places at one time."""
    count = len(ups) * len(times_s)
    state = np.zeros((count, TERMS))
    state[:, TIME], state[:, HEIGHT] = np.repeat(times_s, len(ups)), carriage.height_m
    return Hypotheses(
        np.tile(local_axes(ups), (len(times_s), 1, 1)),
        state,
        state,
        np.full((count, sightings), NO_ROW),
        np.full((count, sightings), np.nan),
        np.full(count, math.log(prior * carriage.prior / len(ups))),
    )


def _sigmas(place_m: float, carriage: _Carriage) -> Array:
    sigmas = np.zeros(TERMS)
    sigmas[[EAST, NORTH, TIME, HEIGHT]] = place_m, place_m, _CELL_SIGMA_S, carriage.height_sigma_m
    sigmas[VELOCITY] = *[carriage.level_sigma_mps] * 2, carriage.vertical_sigma_mps
    sigmas[list(CLOCK_SIGMAS)] = list(CLOCK_SIGMAS.values())
    return sigmas


def _choose(candidates: list[_Candidate]) -> _Candidate | Refusal:
    """Neighbouring cells find the same solution, and their odds add up."""
    if not candidates:
        return Refusal.NO_FIT
    best = max(candidates, key=lambda candidate: candidate.log_odds)
    odds = sum(math.exp(c.log_odds) for c in candidates if _agree(c, best))
    rivals = sum(math.exp(c.log_odds) for c in candidates if not _agree(c, best))
    log.debug("the best solution has odds of %.1e, and its rivals %.1e", odds, rivals)
    if odds < ODDS_OVER_CHANCE:
        return Refusal.UNCONVINCING
    return Refusal.AMBIGUOUS if odds < ODDS_OVER_RIVALS * rivals else best


def _agree(a: _Candidate, b: _Candidate) -> bool:
    both = np.isfinite(a.guess.ranges_m + b.guess.ranges_m)
    return bool(
        math.dist(a.place_m, b.place_m) < _SAME_M
        and abs(a.guess.state[0, TIME] - b.guess.state[0, TIME]) < _SAME_S
        and (a.guess.rows == b.guess.rows)[both].all()
    )


def _match(
    candidate: _Candidate,
    table: OrbitTable,
    start: GpsTime,
    sightings: Sequence[Sighting],
    period_s: float,
) -> Match:
    best = candidate.guess
    (state,), (rows,) = best.state, best.rows
    (ranges_m,) = predict(table, best, best.rows).ranges_m
    # The reading of a receiver's clock by which the ranges are pseudoranges.
    clock_s = period_s * round((state[TIME] + state[BIAS] / SPEED_OF_LIGHT_MPS) / period_s)
    identities = {}
    for n in np.flatnonzero(rows != NO_ROW).tolist():
        rest_s = sightings[n].sent_s % period_s
        whole = round((clock_s - ranges_m[n] / SPEED_OF_LIGHT_MPS - rest_s) / period_s)
        sent = start + whole * period_s + rest_s
        fits = bool(np.isfinite(best.ranges_m[0, n]))
        identities[sightings[n].channel] = Identity(table.slots[rows[n]], sent, fits)
    return Match(start + float(state[TIME]), candidate.sigma_s, identities)
