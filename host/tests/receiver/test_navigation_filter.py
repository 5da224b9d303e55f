"""The navigation filter on closing speeds that are made here."""

import numpy as np
import pytest

from glorx.receiver.vector.filter import NavigationFilter, Sight
from glorx.signals.bands import Band

STEP_S, SIGNALS = 0.1, 8
LEADERS, FOLLOWERS = np.arange(6), np.arange(6, 8)
PHASE_MPS, FREQUENCY_MPS = 0.02, 2.0
"""One sigma over a step: of a strong signal's phase, and of a frequency at 15 dB-Hz."""
PULL_IN_MPS = 25 * Band.L1.wavelength_m()
"""Half the first null of a 20 ms sum."""


class Sky:
    """A car that gains 5 m/s each second, with an oscillator that walks."""

    def __init__(self, tied):
        self.rng = rng = np.random.default_rng(0)
        azimuths, heights = np.arange(SIGNALS) * 2.4, np.linspace(0.2, 0.95, SIGNALS)
        level = np.sqrt(1 - heights**2)
        self.directions = np.c_[level * np.sin(azimuths), level * np.cos(azimuths), heights]
        self.satellites_mps = rng.uniform(-800, 800, SIGNALS)
        self.velocity_mps, self.clock_mps = np.zeros(3), 90.0
        self.filter = NavigationFilter(SIGNALS)
        for n, speed_mps in enumerate(self.speeds_mps):
            self.filter.admit(n, Band.L1, speed_mps, PHASE_MPS)
        if tied:
            pairs = zip(self.directions, self.satellites_mps, strict=True)
            self.filter.tie({n: Sight(*pair, 0.0) for n, pair in enumerate(pairs)})

    @property
    def speeds_mps(self):
        return self.satellites_mps + self.directions @ self.velocity_mps + self.clock_mps

    def run(self, seconds, acceleration_mps2=0.0, faults_mps=0.0, drift_mps2=0.0):
        """The worst miss of each signal's speed."""
        worst_mps = np.zeros(SIGNALS)
        sigmas_mps = np.repeat([PHASE_MPS, FREQUENCY_MPS], [len(LEADERS), len(FOLLOWERS)])
        for _ in range(round(seconds / STEP_S)):
            self.velocity_mps[0] += acceleration_mps2 * STEP_S
            self.clock_mps += self.rng.normal(drift_mps2 * STEP_S, 0.05)
            heard, variances = (
                self.rng.normal(self.speeds_mps + faults_mps, sigmas_mps),
                sigmas_mps**2,
            )
            self.filter.predict(STEP_S, STEP_S)
            self.filter.measure_phases(LEADERS, heard[LEADERS], variances[LEADERS])
            self.filter.measure_frequencies(
                FOLLOWERS, heard[FOLLOWERS], variances[FOLLOWERS], STEP_S
            )
            worst_mps = np.maximum(worst_mps, np.abs(self.filter.speeds()[:, 0] - self.speeds_mps))
        return worst_mps


def test_strong_signals_carry_the_oscillator_before_any_fix():
    sky = Sky(tied=False)
    sky.run(20)
    assert sky.filter.is_at_rest
    line_end_mps = 2 * FREQUENCY_MPS / np.sqrt(20 / STEP_S)  # One sigma, of a line fitted to them.
    assert sky.run(2, drift_mps2=3)[FOLLOWERS].max() < 3 * line_end_mps


def test_with_orbits_they_carry_the_motion_too():
    sky = Sky(tied=True)
    assert sky.run(5, acceleration_mps2=5)[FOLLOWERS].max() < PULL_IN_MPS / 10
    assert sky.filter.velocity_mps == pytest.approx(sky.velocity_mps, abs=0.3)


@pytest.mark.parametrize(("faulty", "fault_mps"), [(2, 1.0), (2, 200.0), (7, PULL_IN_MPS)])
def test_a_faulty_signal_is_set_free_and_moves_no_other(faulty, fault_mps):
    sky, is_faulty = Sky(tied=True), np.arange(SIGNALS) == faulty
    sky.run(2)
    assert sky.run(5, faults_mps=fault_mps * is_faulty)[~is_faulty].max() < PULL_IN_MPS / 10
    assert list(sky.filter.tied) == list(~is_faulty)
