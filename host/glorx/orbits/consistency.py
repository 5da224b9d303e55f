"""Finds the ephemerides of a file that its other ephemerides show to be wrong.

A writer that joins strings across an update gives a true orbit at a false time, or half of each of
two. Such a record passes every test of its own.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from glorx.orbits.ephemeris import Ephemeris

_REACH_S = 2 * 3600
_APART_M = 1000.0
"""Over that reach a sound ephemeris drifts by some tens of metres, and a mixed one is off by
hundreds of kilometres."""
_SAME_M, _SAME_MPS = 5.0, 0.005
"""Wide enough for an antenna's offset, and for FDMA's coarser words."""


def contradicted(ephemerides: Iterable[Ephemeris]) -> dict[Ephemeris, str]:
    """Each with words that say why. Of two that disagree with no third to judge, both are named."""
    faults: dict[Ephemeris, str] = {}
    by_slot: defaultdict[int, list[Ephemeris]] = defaultdict(list)
    for ephemeris in ephemerides:
        if ephemeris.plausible:
            by_slot[ephemeris.slot].append(ephemeris)
        else:
            faults[ephemeris] = "is no orbit"
    for series in by_slot.values():
        stale = {e for e in series if any(_repeats(e, other) for other in series)}
        faults |= dict.fromkeys(stale, "repeats the state of an earlier time")
        rest = [e for e in series if e not in stale]
        lost = [e for e in rest if e.cdma and not _is_borne_out(e, rest, stale)]
        faults |= dict.fromkeys(lost, "contradicts its other records")
    return faults


def _repeats(new: Ephemeris, old: Ephemeris) -> bool:
    """On any one axis. No orbit comes back to a place with the same speed so soon."""
    return 0 < new.toe.seconds - old.toe.seconds <= _REACH_S and any(
        abs(new.position_m[axis] - old.position_m[axis]) < _SAME_M
        and abs(new.velocity_mps[axis] - old.velocity_mps[axis]) < _SAME_MPS
        for axis in range(3)
    )


def _is_borne_out(ephemeris: Ephemeris, series: list[Ephemeris], stale: set[Ephemeris]) -> bool:
    """By the nearest FDMA ephemeris, or else by its two nearest neighbours.

    After a stale record those prove nothing, as all that follow may be late alike.
    """
    near = [e for e in series if abs(e.toe - ephemeris.toe) <= _REACH_S and e is not ephemeris]
    near.sort(key=lambda e: abs(e.toe - ephemeris.toe))
    judges = [e for e in near if not e.cdma][:1]
    if not judges and any(e.toe < ephemeris.toe for e in stale):
        return False
    return all(
        math.dist(judge.trajectory().at(ephemeris.toe - judge.toe)[0], ephemeris.position_m)
        < _APART_M
        for judge in judges or near[:2]
    )
