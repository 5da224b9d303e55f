"""Time as a fifth unknown, for ranges whose transmit times share an error of up to seconds.

The clock's term takes up that error in the ranges. But the satellites are then looked up at the
wrong instant, which shifts each range by its own rate. Those shifts tell the time to milliseconds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from glorx.solution.adjustment import Adjustment, Selection, gain_matrix
from glorx.solution.fix import Obstacle
from glorx.solution.geometry import UNKNOWNS
from glorx.solution.integrity import Adjust
from glorx.solution.ranging import Range

COARSE_UNKNOWNS = UNKNOWNS + 1
_USUAL_RATE_MPS = 500.0
"""Scales the time's column like the others, so that the test of the condition means the same."""


def with_free_time(adjust: Adjust, ranges: Sequence[Range]) -> Adjust:
    """One linear step from the ordinary adjustment. From a second off, it errs by a decimetre."""
    velocities_mps = np.array([r.state.velocity_mps for r in ranges])

    def adjust_time(allowed: Selection) -> Adjustment | Obstacle:
        rough = adjust(allowed)
        if isinstance(rough, Obstacle):
            return rough
        if not rough.redundancy:
            return Obstacle.TOO_FEW_FOR_TIME
        rough = replace(rough, rates_mps=(rough.directions * velocities_mps).sum(axis=1))
        scale = np.append(np.ones(len(rough.gain)), _USUAL_RATE_MPS)
        gain = gain_matrix(rough.design / scale, rough.used / rough.sigmas_m**2)
        if gain is None:
            return Obstacle.WEAK_GEOMETRY
        gain /= scale[:, None]
        step = gain @ rough.residuals_m
        return replace(
            rough,
            position_m=rough.position_m + step[:3],
            clock_m=rough.clock_m + float(step[3]),
            residuals_m=rough.residuals_m - rough.design @ step,
            gain=gain,
            late_s=float(step[-1]),
        )

    return adjust_time
