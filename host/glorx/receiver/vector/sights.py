"""Where the satellites stand for the navigation filter, from the latest fix and the orbits."""

from glorx.orbits import OrbitSource
from glorx.orbits.cdma import MESSAGE_NAMES
from glorx.orbits.state import signal_state
from glorx.receiver.measurer import TRAVEL_S
from glorx.receiver.vector.filter import Sight
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.solution import Fix
from glorx.solution.geometry import Array, lines_of_sight, range_rates_mps

_FRESH_S = 1.0
"""A closing speed is straight to 0.1 mm/s for so long."""
_DEAD_RECKONING_S = 120.0
"""A velocity that is 1 m/s off has by then spoilt the closing speeds by 2 cm/s."""


class Sights:
    """Each fix gives the position, and the filter's velocity carries it on to the next."""

    def __init__(self, orbits: OrbitSource, fix: Fix, fix_s: float) -> None:
        """`fix_s` is the fix's time since the first sample."""
        self._orbits, self._fix, self._fix_s = orbits, fix, fix_s
        self._position_m, self._moved_s = fix.position_m, fix_s
        self._kept: dict[int, tuple[float, Sight | None]] = {}

    def move(self, velocity_mps: Array, time_s: float) -> None:
        self._position_m = self._position_m + velocity_mps * (time_s - self._moved_s)
        self._moved_s = time_s

    def of(self, slot: int | None, time_s: float) -> Sight | None:
        """None for a satellite that has no orbit, or that the fix excluded."""
        if not slot or time_s > self._fix_s + _DEAD_RECKONING_S:
            return None
        if slot not in self._kept or time_s > self._kept[slot][0] + _FRESH_S:
            self._kept[slot] = time_s, self._work_out(slot, time_s)
        since_s, sight = self._kept[slot]
        if sight is None:
            return None
        closing_mps = sight.closing_mps + sight.closing_mps2 * (time_s - since_s)
        return Sight(sight.direction, closing_mps, sight.closing_mps2)

    def _work_out(self, slot: int, time_s: float) -> Sight | None:
        now, later = self._closing(slot, time_s), self._closing(slot, time_s + _FRESH_S)
        if not now or not later or slot in self._fix.excluded:
            return None
        return Sight(*now, (later[1] - now[1]) / _FRESH_S)

    def _closing(self, slot: int, time_s: float) -> tuple[Array, float] | None:
        """A satellite's messages agree on its speed, so the first that has an orbit serves."""
        sent = self._fix.time + (time_s - self._fix_s - TRAVEL_S)
        states = (signal_state(self._orbits, slot, sent, band) for band in MESSAGE_NAMES)
        state = next(filter(None, states), None)
        if state is None:
            return None
        _, direction = lines_of_sight(state.position_m, self._position_m)
        rate_mps = float(range_rates_mps(state.velocity_mps, direction, self._position_m))
        return direction, state.clock_rate * SPEED_OF_LIGHT_MPS - rate_mps
