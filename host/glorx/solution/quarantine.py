"""Satellites that stay out of the fix until the other ranges show them to be good.

RAIM alone forgets. It takes a faulty satellite back as soon as the geometry can no longer test it,
which is just when that satellite moves the fix most.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from glorx.solution.adjustment import Adjustment
from glorx.solution.ranging import Range
from glorx.timescales import DAY_S, GpsTime

_LARGEST_STEP_M = 10.0
"""Between two ephemerides. On two days of the whole constellation, 99% were under 2.5 m."""
_GOOD_SIGMAS = 3.0
_GOOD_EPOCHS, _GOOD_S = 3, 10.0
"""After an exclusion it must pass so many tests in a row, over so long."""
_SHARP = 1.5
"""A test whose sigma is within this factor of the range's own is as sharp as tests come."""
_LONGEST_S = DAY_S
"""With no test in so long, the satellite has had two uploads."""

log = logging.getLogger(__name__)


@dataclass
class _Case:
    """What is held against one satellite."""

    fault_m: float
    seen: GpsTime
    """When the fault last showed."""
    good_epochs: int = 0
    good_since: GpsTime | None = None


class Quarantine:
    """Holds satellites that RAIM has excluded, and those whose ephemerides have a step."""

    def __init__(self) -> None:
        self._cases: dict[int, _Case] = {}

    def held(self, time: GpsTime, ranges: Sequence[Range]) -> set[int]:
        self._cases = {s: case for s, case in self._cases.items() if time - case.seen < _LONGEST_S}
        stepped = {r.signal.slot for r in ranges if r.state.step_m > _LARGEST_STEP_M}
        return stepped | self._cases.keys()

    def add(self, time: GpsTime, faults_m: Iterable[tuple[int, float]]) -> None:
        for slot, fault_m in faults_m:
            self._cases[slot] = _Case(abs(fault_m), time)

    def review(
        self, time: GpsTime, ranges: Sequence[Range], others: Adjustment, tolerance: float
    ) -> set[int]:
        """Test those that are held against the adjustment without them, and give those let in."""
        spread = others.design @ others.gain * others.sigmas_m
        sigmas_m = np.sqrt(others.sigmas_m**2 + (spread**2).sum(axis=1))
        admitted = set()
        for row in np.flatnonzero(others.excluded).tolist():
            slot, case = ranges[row].signal.slot, self._cases.get(ranges[row].signal.slot)
            fault_m = max(case.fault_m if case else 0.0, ranges[row].state.step_m)
            miss_m, limit_m = abs(others.residuals_m[row]), _GOOD_SIGMAS * sigmas_m[row]
            can_tell = 2 * limit_m < fault_m or sigmas_m[row] < _SHARP * others.sigmas_m[row]
            if miss_m > tolerance * limit_m and case:
                self._cases[slot] = _Case(miss_m, time)
            elif miss_m < limit_m and can_tell and (not case or self._passed(time, slot, case)):
                admitted.add(slot)
        return admitted

    def _passed(self, time: GpsTime, slot: int, case: _Case) -> bool:
        case.good_epochs, case.good_since = case.good_epochs + 1, case.good_since or time
        if case.good_epochs < _GOOD_EPOCHS or time - case.good_since < _GOOD_S:
            return False
        log.debug("%s: R%02d has been shown good, and is used again", time, slot)
        del self._cases[slot]
        return True
