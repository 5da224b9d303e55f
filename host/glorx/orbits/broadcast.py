"""A collection of ephemerides as a source of orbits."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise, starmap

from glorx.orbits.cdma import MESSAGES
from glorx.orbits.ephemeris import Ephemeris
from glorx.orbits.motion import Trajectory
from glorx.orbits.state import SatelliteState
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.timescales import DAY_S, GpsTime

KEPT_EPHEMERIDES = 1500
"""Of one slot, beyond those given at the start. A month of half hours bounds the memory of a
receiver that never stops."""
_KEPT_TRAJECTORIES = 256
_STEP_REACH_S = DAY_S // 2
"""Clocks are uploaded twice a day, so a wrong one lasts about this long."""
_LONGEST_PAIR_S = 7200
"""Over longer, the rounding of gamma alone makes a metre."""
_GARBAGE_M = 1000.0


class BroadcastOrbits:
    """Broadcast ephemerides as a source of orbits.

    It uses the one nearest in time. If that one reports a fault, no other stands in. `precise`
    integrates with the Moon and the Sun in place of the broadcast acceleration.

    Each message's ephemerides are kept apart. Where no band is named, FDMA's are meant.
    """

    def __init__(self, ephemerides: Iterable[Ephemeris] = (), *, precise: bool = False) -> None:
        self._precise = precise
        self._series: dict[tuple[int, Band], list[Ephemeris]] = {}
        """By slot and message, in order of toe."""
        self._prepared: dict[tuple[int, Band, int], tuple[Trajectory, float]] = {}
        """By those and toe: the trajectory, and the largest step near it."""
        given = list(ephemerides)
        self._room = len(given) + KEPT_EPHEMERIDES
        for ephemeris in given:
            self.add(ephemeris)

    def __iter__(self) -> Iterator[Ephemeris]:
        """Those of every message."""
        for key in sorted(self._series):
            yield from self._series[key]

    @property
    def slots(self) -> list[int]:
        return sorted({slot for slot, _ in self._series})

    def add(self, ephemeris: Ephemeris) -> bool:
        """Keep an ephemeris, unless it is no orbit. Says whether it was kept.

        It replaces one of the same toe, except that a report of a fault is never withdrawn.
        """
        if not ephemeris.plausible:
            return False
        known = self._series.setdefault((ephemeris.slot, ephemeris.message), [])
        index = bisect_left(known, ephemeris.toe.seconds, key=_toe_s)
        if index == len(known) or _toe_s(known[index]) != _toe_s(ephemeris):
            known.insert(index, ephemeris)
            if len(known) > self._room:  # The end that is further from the new one goes.
                known.pop(0 if 2 * index >= len(known) else -1)
        elif known[index].healthy or (ephemeris.cdma and not ephemeris.healthy):
            known[index] = ephemeris
            self._prepared.pop(ephemeris.key, None)
        else:
            return False
        return True

    def with_delays(self, l2_minus_l1_s: Mapping[int, float]) -> "BroadcastOrbits":
        """A copy in which these values, by slot, stand for delta tau."""
        changed = (replace(e, delta_tau_s=l2_minus_l1_s.get(e.slot, e.delta_tau_s)) for e in self)
        return BroadcastOrbits(changed, precise=self._precise)

    def nearest(self, slot: int, time: GpsTime, band: Band = Band.L1) -> Ephemeris | None:
        """Of any age and health. Midway between two, the later, as the satellite has it."""
        known = self._series.get((slot, MESSAGES[band]))
        if not known:
            return None
        index = bisect_left(known, time.seconds, key=_toe_s)
        if index == len(known):
            return known[-1]
        if index and _toe_s(known[index - 1]) + _toe_s(known[index]) > 2 * time.seconds:
            return known[index - 1]
        return known[index]

    def ephemeris(self, slot: int, time: GpsTime, band: Band = Band.L1) -> Ephemeris | None:
        """The one that is valid at `time`, healthy or not."""
        nearest = self.nearest(slot, time, band)
        return nearest if nearest and nearest.is_valid(time) else None

    def state(self, slot: int, time: GpsTime) -> SatelliteState | None:
        return self.band_state(slot, time, Band.L1)

    def band_state(self, slot: int, time: GpsTime, band: Band) -> SatelliteState | None:
        ephemeris = self.ephemeris(slot, time, band)
        if ephemeris is None or not ephemeris.healthy:
            return None
        return self.state_from(ephemeris, time)

    def state_from(self, ephemeris: Ephemeris, time: GpsTime) -> SatelliteState:
        """By one ephemeris of this collection, of any age and health."""
        key = ephemeris.key
        if key not in self._prepared:
            if len(self._prepared) >= _KEPT_TRAJECTORIES:
                del self._prepared[next(iter(self._prepared))]
            self._prepared[key] = ephemeris.trajectory(self._precise), self._step_m(ephemeris)
        return ephemeris.state(time, *self._prepared[key])

    def _step_m(self, ephemeris: Ephemeris) -> float:
        """A step shows that one side of it is wrong, and not which, so later ones count too."""
        known, toe_s = self._series.get((ephemeris.slot, ephemeris.message), []), _toe_s(ephemeris)
        first, end = (
            bisect_left(known, toe_s + s, key=_toe_s) for s in (-_STEP_REACH_S, _STEP_REACH_S)
        )
        return max(starmap(_clock_step_m, pairwise(known[first:end])), default=0.0)


def _clock_step_m(old: Ephemeris, new: Ephemeris) -> float:
    """Halfway between the two. Records that report a fault may hold anything, so vast steps to or
    from those do not count."""
    span_s = new.toe - old.toe
    step_s = new.tau_s - old.tau_s + (old.gamma + new.gamma) / 2 * span_s
    step_m = abs(step_s) * SPEED_OF_LIGHT_MPS
    is_garbage = step_m > _GARBAGE_M and not (old.healthy and new.healthy)
    return 0.0 if span_s > _LONGEST_PAIR_S or is_garbage else step_m


def _toe_s(ephemeris: Ephemeris) -> int:
    return ephemeris.toe.seconds
