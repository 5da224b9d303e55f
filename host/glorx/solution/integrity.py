"""Receiver autonomous integrity monitoring (RAIM), with fault detection and exclusion."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from itertools import combinations

import numpy as np

from glorx.orbits.motion import Vector
from glorx.solution.adjustment import Adjustment, Selection
from glorx.solution.fix import Obstacle
from glorx.solution.geometry import UNKNOWNS, Array, Site
from glorx.solution.quarantine import Quarantine
from glorx.solution.ranging import Range
from glorx.timescales import GpsTime

Adjust = Callable[[Selection], Adjustment | Obstacle]

log = logging.getLogger(__name__)

MAX_FAULTS = 2
"""Excluding three would take eight satellites, which GLONASS alone often lacks."""
LEAST_TOLERANCE = 1.5
MOST_TOLERANCE = 4.0
"""Ranges may be this many times worse than their sigmas say before the test takes notice. The
tolerance rises for a receiver whose ranges are all noisy. Both ends are engineering choices."""
LOWEST_M = 6_345_000.0
HIGHEST_M = 9_400_000.0
"""Distances from the Earth's centre, from below the polar sea floor to low orbit."""
HIGHEST_UNCHECKED_M = 6_430_000.0
"""Four ranges always agree, so only a place on the ground or in the air vouches for them."""

_FALSE_ALARM_SIGMAS = 3.72
"""The normal quantile of one false alarm in 10,000."""
_MISSED_SIGMAS = 3.29
"""The normal quantile of one protection level in 1,000 that a hidden fault exceeds."""
_CLEAR_LEAD = 10.0
"""In chi-square: odds of 150 to 1 between two explanations."""
_MEMORY_EPOCHS = 50
"""Of the noise level. With 3 degrees of freedom an epoch, it is then known to about 5%."""
_WILD_M = 1000.0
"""Ten times the worst delay of the atmosphere at the horizon, so no honest range is so far off."""


def chi_square_limit(redundancy: int, tolerance: float = LEAST_TOLERANCE) -> float:
    """By the approximation of Wilson and Hilferty."""
    spread = 2 / (9 * redundancy)
    return tolerance**2 * redundancy * (1 - spread + _FALSE_ALARM_SIGMAS * spread**0.5) ** 3


class FaultExcluder:
    """RAIM by the chi-square test of the residuals, then a search of the subsets that pass it."""

    def __init__(self) -> None:
        self.tolerance = LEAST_TOLERANCE
        self._variance = 0.0
        self._epochs = 0
        self._quarantine = Quarantine()

    def __call__(
        self, adjust: Adjust, time: GpsTime, ranges: Sequence[Range]
    ) -> Adjustment | Obstacle:
        """The adjustment of all ranges but those in quarantine, or else of the most that agree.

        What is left after an exclusion must still be able to show a fault. Where several
        exclusions explain the ranges about as well, all are made, and none is remembered.
        """
        slots = [r.signal.slot for r in ranges]
        held = self._quarantine.held(time, ranges) & set(slots)
        result = self._screen(adjust, time, slots, held)
        if held and isinstance(result, Adjustment):
            admitted = self._quarantine.review(time, ranges, result, self.tolerance) & held
            if admitted:
                return self._screen(adjust, time, slots, held - admitted)
        elif held and result is Obstacle.BELOW_MASK:
            return Obstacle.QUARANTINED
        return result

    def protection_m(self, adjustment: Adjustment, site: Site, sigma_enu_m: Vector) -> Array:
        """Horizontal and vertical: what one fault that passes the test can do, and noise on top.

        This is the weighted RAIM of Walter and Enge (1995). It needs a range to spare.
        """
        shares = redundancy_numbers(adjustment.design, adjustment.gain)
        slopes_m = site.to_enu @ adjustment.gain[:3] * adjustment.sigmas_m / np.sqrt(shares)
        steepest_m = np.hypot(*slopes_m[:2]).max(), np.abs(slopes_m[2]).max()
        noise_m = math.hypot(*sigma_enu_m[:2]), sigma_enu_m[2]
        limit = math.sqrt(chi_square_limit(adjustment.redundancy, self.tolerance))
        return limit * np.array(steepest_m) + _MISSED_SIGMAS * np.array(noise_m)

    def _screen(
        self, adjust: Adjust, time: GpsTime, slots: Sequence[int], held: set[int]
    ) -> Adjustment | Obstacle:
        def without(suspects: Collection[int]) -> Adjustment | Obstacle:
            return adjust(np.array([slot not in held and slot not in suspects for slot in slots]))

        whole = without(())
        if isinstance(whole, Adjustment):
            self._follow_noise(whole)
            if self._passes(whole):
                return whole
        rivals = self._search(without, [slot for slot in slots if slot not in held])
        suspects = frozenset().union(*rivals)
        rest = rivals.get(suspects) or (rivals and self._if_borne_out(without(suspects)))
        if not rest:
            log.debug("RAIM finds no subset of slots %s that agrees", slots)
            return whole if isinstance(whole, Obstacle) and not rivals else Obstacle.INCONSISTENT
        log.debug("RAIM excludes slots %s of %s", sorted(suspects), slots)
        if len(rivals) == 1:
            self._quarantine.add(time, ((s, rest.residuals_m[slots.index(s)]) for s in suspects))
        return rest

    def _search(
        self, without: Callable[[Collection[int]], Adjustment | Obstacle], slots: Sequence[int]
    ) -> dict[frozenset[int], Adjustment]:
        """The smallest sets of slots that explain the fault, each with the fix without them."""
        lead = _CLEAR_LEAD * (self.tolerance / LEAST_TOLERANCE) ** 2
        for faults in range(1, min(MAX_FAULTS, len(slots) - UNKNOWNS - 1) + 1):
            trials = map(frozenset, combinations(slots, faults))
            passed = {
                trial: rest for trial in trials if (rest := self._if_borne_out(without(trial)))
            }
            if passed:
                # A vast fault can tilt the horizon, and so hide below the mask in another's trial.
                most = max(rest.redundancy for rest in passed.values())
                passed = {t: rest for t, rest in passed.items() if rest.redundancy == most}
                least = min(rest.chi_square for rest in passed.values())
                return {t: rest for t, rest in passed.items() if rest.chi_square < least + lead}
        return {}

    def _if_borne_out(self, result: Adjustment | Obstacle) -> Adjustment | None:
        if isinstance(result, Adjustment) and result.redundancy and self._passes(result):
            return result
        return None

    def _passes(self, adjustment: Adjustment) -> bool:
        radius_m = math.hypot(*adjustment.position_m.tolist())
        if adjustment.redundancy == 0:  # Satellites below the mask can still show a gross fault.
            tame = np.abs(adjustment.residuals_m).max() < _WILD_M
            return LOWEST_M < radius_m < HIGHEST_UNCHECKED_M and bool(tame)
        limit = chi_square_limit(adjustment.redundancy, self.tolerance)
        return LOWEST_M < radius_m < HIGHEST_M and adjustment.chi_square < limit

    def _follow_noise(self, whole: Adjustment) -> None:
        """Measures the residuals without the worst, so that a fault does not pass for noise."""
        if whole.redundancy < 3:
            return
        squares = whole.used * (whole.residuals_m / whole.sigmas_m) ** 2
        worst = (squares / redundancy_numbers(whole.design, whole.gain)).max()
        variance = 2 * float(squares.sum() - worst) / (whole.redundancy - 1)  # The worst is half.
        if variance < 4 * MOST_TOLERANCE**2:
            self._epochs = min(self._epochs + 1, _MEMORY_EPOCHS)
            self._variance += (variance - self._variance) / self._epochs
            self.tolerance = min(max(self._variance, LEAST_TOLERANCE**2) ** 0.5, MOST_TOLERANCE)


def redundancy_numbers(design: Array, gain: Array) -> Array:
    """Redundancy numbers: the part of each measurement's error that shows in its residual."""
    return np.maximum(1 - (design * gain.T).sum(axis=1), 1e-6)
