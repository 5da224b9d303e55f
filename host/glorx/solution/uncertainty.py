"""The error that a fix should be expected to have."""

import numpy as np

from glorx.solution.adjustment import Adjustment
from glorx.solution.geometry import Array, Site

HELD_HEIGHT_M = 10.0
"""One sigma of a height that the user gives: a contour of a map, or a few storeys."""
_PRIOR_REDUNDANCY = 4
"""The sigmas as modelled count as much as this many residuals, so a few lucky ones cannot
shrink them."""
_MEMORY_EPOCHS = 100
"""Of the residuals' level. An engineering choice: long enough to be steady, and no longer."""


class ErrorEstimator:
    """Estimates a fix's sigmas, with the variance of unit weight taken from recent residuals.

    Errors that ranges share hardly show in the residuals, and are added: the ionosphere's, and
    that of a delay between signals.
    """

    def __init__(self) -> None:
        self._epochs = 0
        self._chi_square = self._redundancy = 0.0
        self._scale = 1.0

    def sigma_enu_m(
        self, adjustment: Adjustment, biases_m: Array, site: Site
    ) -> tuple[float, float, float]:
        """`biases_m` were learnt from the residuals and so flatter them. They are put back."""
        absorbed_m = adjustment.design @ (adjustment.gain @ biases_m)
        misses = (adjustment.residuals_m + biases_m - absorbed_m) / adjustment.sigmas_m
        chi_square = float(misses**2 @ adjustment.used)
        self._epochs = min(self._epochs + 1, _MEMORY_EPOCHS)
        self._chi_square += (chi_square - self._chi_square) / self._epochs
        self._redundancy += (adjustment.redundancy - self._redundancy) / self._epochs
        self._scale = max(
            _unit_variance(self._chi_square, self._redundancy),
            _unit_variance(chi_square, adjustment.redundancy),
        )
        gain = site.to_enu @ adjustment.gain[:3]
        variances = self._scale * gain**2 @ adjustment.sigmas_m**2
        variances += (gain @ adjustment.ionosphere_errors_m) ** 2
        variances += (gain @ adjustment.delay_errors_m) ** 2
        if adjustment.height_held:
            tilt = gain @ adjustment.directions @ site.to_enu[2] + (0, 0, 1)
            variances += (HELD_HEIGHT_M * tilt) ** 2
        east, north, up = np.sqrt(variances).tolist()
        return east, north, up

    def sigma_time_s(self, adjustment: Adjustment) -> float | None:
        """Where time was an unknown of the adjustment that `sigma_enu_m` has just been given."""
        if adjustment.rates_mps is None:
            return None
        gain = adjustment.gain[-1]
        variance = self._scale * gain**2 @ adjustment.sigmas_m**2
        return float(np.sqrt(variance + (gain @ adjustment.ionosphere_errors_m) ** 2))


def _unit_variance(chi_square: float, redundancy: float) -> float:
    """The mean of its scaled inverse chi-square posterior. It is larger for fewer residuals."""
    return (chi_square + _PRIOR_REDUNDANCY) / (redundancy + _PRIOR_REDUNDANCY - 2)
