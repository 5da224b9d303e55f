"""The error that a fix should be expected to have."""

import numpy as np

from glorx.solution.adjustment import Adjustment
from glorx.solution.geometry import Array, Site
from glorx.solution.integrity import redundancy_numbers

HELD_HEIGHT_M = 10.0
"""One sigma of a height that the user gives: a contour of a map, or a few storeys."""
_PRIOR_REDUNDANCY = 4
"""The sigmas as modelled count as much as this many residuals, so a few lucky ones cannot
shrink them."""
_MEMORY_EPOCHS = 100
"""Of the residuals' level. An engineering choice: long enough to be steady, and no longer."""
_FAULT_M = 300.0
"""One sigma of a faulty range: half a chip, which is as far as an echo or a false peak can pull."""
_TRACKED_FAULTS, _SEARCHED_FAULTS = 1e-3, 1e-2
"""The share of ranges that are faulty. A coarse-time fix has its ranges fresh from a search."""


class ErrorEstimator:
    """Estimates a fix's sigmas, with the variance of unit weight taken from recent residuals.

    Errors that ranges share hardly show in the residuals, and are added: the ionosphere's, and
    that of a delay between signals. So is what a fault may have done, times its chance.
    """

    def __init__(self) -> None:
        self._epochs = 0
        self._chi_square = self._redundancy = 0.0
        self._scale = 1.0
        self._faults_m2 = np.empty(0)

    def sigma_enu_m(
        self, adjustment: Adjustment, biases_m: Array, site: Site, noise_level: float
    ) -> tuple[float, float, float]:
        """`biases_m` were learnt from the residuals and so flatter them. They are put back.

        `noise_level` is how many times noisier than usual this receiver's ranges are.
        """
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
        self._faults_m2 = _hidden_faults_m2(adjustment, noise_level)
        variances = _variances(adjustment, site, self._scale)
        variances += (site.to_enu @ adjustment.gain[:3]) ** 2 @ self._faults_m2
        east, north, up = np.sqrt(variances).tolist()
        return east, north, up

    def sigma_time_s(self, adjustment: Adjustment) -> float | None:
        """Where time was an unknown of the adjustment that `sigma_enu_m` has just been given."""
        if adjustment.rates_mps is None:
            return None
        gain = adjustment.gain[-1]
        variance = gain**2 @ (self._scale * adjustment.sigmas_m**2 + self._faults_m2)
        return float(np.sqrt(variance + (gain @ adjustment.ionosphere_errors_m) ** 2))


def faultless_sigma_m(adjustment: Adjustment, site: Site, tolerance: float) -> float:
    """In 3D, if the residuals were `tolerance` times their sigmas, whatever they really are."""
    scale = _unit_variance(tolerance**2 * adjustment.redundancy, adjustment.redundancy)
    return float(np.sqrt(_variances(adjustment, site, scale).sum()))


def _variances(adjustment: Adjustment, site: Site, scale: float) -> Array:
    """East, north and up, for this variance of unit weight."""
    gain = site.to_enu @ adjustment.gain[:3]
    variances = scale * gain**2 @ adjustment.sigmas_m**2
    variances += (gain @ adjustment.ionosphere_errors_m) ** 2
    variances += (gain @ adjustment.delay_errors_m) ** 2
    if adjustment.height_held:
        tilt = gain @ adjustment.directions @ site.to_enu[2] + (0, 0, 1)
        variances += (HELD_HEIGHT_M * tilt) ** 2
    return variances


def _hidden_faults_m2(adjustment: Adjustment, noise_level: float) -> Array:
    """For each range, the mean square of a fault that has passed RAIM, by Bayes's rule.

    A range that the others hardly test can be far off and leave only modest residuals.
    """
    if not adjustment.redundancy or adjustment.height_held:
        return np.zeros(len(adjustment.used))
    shares = redundancy_numbers(adjustment.design, adjustment.gain)
    faults_m = adjustment.used * adjustment.residuals_m / shares
    variances_m2 = (noise_level * adjustment.sigmas_m) ** 2 / shares
    shrink = _FAULT_M**2 / (_FAULT_M**2 + variances_m2)
    prior = _TRACKED_FAULTS if adjustment.rates_mps is None else _SEARCHED_FAULTS
    log_odds = np.log(prior * np.sqrt(1 - shrink)) + shrink * faults_m**2 / variances_m2 / 2
    log_total = np.logaddexp.reduce(log_odds[adjustment.used], initial=0)
    chances = adjustment.used * np.exp(log_odds - log_total)
    return chances * ((shrink * faults_m) ** 2 + shrink * variances_m2)


def _unit_variance(chi_square: float, redundancy: float) -> float:
    """The mean of its scaled inverse chi-square posterior. It is larger for fewer residuals."""
    return (chi_square + _PRIOR_REDUNDANCY) / (redundancy + _PRIOR_REDUNDANCY - 2)
