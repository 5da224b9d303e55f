"""The navigation filter: the antenna's motion and the oscillator, from every signal's Doppler.

It is an interacting multiple model (IMM) estimator. All its speeds are closing speeds in m/s, each
the mean over one step. A signal's is the sum of its satellite's, the antenna's velocity along the
line of sight, the oscillator's error, a constant of its band, and an offset of its own.

A signal is *tied* if its orbit is known and agrees, which holds its offset near zero. Otherwise it
is *free*: its offset takes up the geometry, and it shares only the oscillator with the others. So
the filter works before any fix, and a faulty signal is set free and pulls no other along.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.solution.geometry import Array

Indexes = NDArray[np.intp]

_MOVES = np.array([False, False, True, True])
"""The models: at rest with an ordinary oscillator and with a poor one, in town, and at 1 g."""
_SPEED_NOISE_M2_S3 = np.array([0, 0, 0.1, 1])
_JERK_NOISE_M2_S5 = np.array([0, 0, 0.4, 50])
"""Accelerations of 1 and 11 m/s^2 that last for `_MANOEUVRE_S` (Singer's model)."""
_WHITE_FM_M2_S = (np.array([1e-10, 2e-10, 1e-10, 2e-10]) * SPEED_OF_LIGHT_MPS) ** 2
_WALK_FM_M2_S3 = 3 * (np.array([3e-10, 2e-9, 5e-10, 2e-9]) * SPEED_OF_LIGHT_MPS) ** 2
"""From each kind of noise's Allan deviation at 1 s."""
_SWITCHES_HZ = 0.01
_MANOEUVRE_S, _TIED_S, _DRIFT_S = 5.0, 30.0, 3000.0
"""Correlation times of an acceleration, of a tied signal's offset, and of a slow drift."""
_TIED_MPS = 0.02
"""What the ionosphere, the orbit and a position 100 m off leave in a tied signal."""
_DRIFT_MPS2 = 0.15
"""Of a satellite's closing speed, and of an oscillator that is warming up."""
_SATELLITE_MPS, _VEHICLE_MPS, _BAND_MPS = 1000.0, 300.0, 10.0
"""One sigma before any measurement. Two synthesizers may part the bands by 50 Hz."""
_FAULT_SIGMAS = 5.0
_WATCH_S = 3.0
"""Over this long, a weak signal's mean innovation shows an error of half the pull-in range."""

_VELOCITY, _ACCELERATION = np.arange(3), np.arange(3, 6)
_CLOCK, _CLOCK_DRIFT, _WHITE = 6, 7, 8
_BANDS = {band: 9 + n for n, band in enumerate(Band)}
_COMMON = 9 + len(Band)


@dataclass(frozen=True, slots=True)
class Sight:
    """A satellite, as an antenna at rest sees it."""

    direction: Array
    closing_mps: float
    closing_mps2: float


_NO_SIGHT = Sight(np.zeros(3), 0.0, 0.0)


class NavigationFilter:
    """Signals are numbered from 0. Each has two states after the common ones: offset and drift."""

    def __init__(self, signals: int) -> None:
        size, models = _COMMON + 2 * signals, len(_MOVES)
        self._states, self._covariances = np.zeros((models, size)), np.zeros((models, size, size))
        self._log_weights = np.zeros(models)
        self._offsets = _COMMON + 2 * np.arange(signals)
        self.tied = np.zeros(signals, bool)
        self._known = np.zeros((signals, 2))
        self._design = np.zeros((signals, 2, size))
        """With `_known`, these give each signal's speed and its rate from the states."""
        self._mean_innovations = np.zeros(signals)
        self._reopen([_CLOCK], _SATELLITE_MPS)
        self._reopen([_CLOCK_DRIFT], _DRIFT_MPS2)
        self._reopen(list(_BANDS.values()), _BAND_MPS)

    @property
    def is_at_rest(self) -> bool:
        """Without a tie, this also holds for any steady velocity."""
        return bool(self._weights[~_MOVES].sum() > 0.9)

    @property
    def velocity_mps(self) -> Array:
        return self._weights @ self._states[:, _VELOCITY]

    @property
    def _weights(self) -> Array:
        weights = np.exp(self._log_weights - self._log_weights.max())
        return weights / weights.sum()

    def speeds(self) -> Array:
        """A row for each signal: its speed, and that one's rate."""
        return self._known + self._design @ (self._weights @ self._states)

    def sigmas_mps(self) -> Array:
        design, weights = self._design[:, 0], self._weights
        apart = (self._states - weights @ self._states) @ design.T
        return np.sqrt(weights @ ((design @ self._covariances * design).sum(axis=-1) + apart**2))

    def admit(self, signal: int, band: Band, speed_mps: float, sigma_mps: float) -> None:
        """Start a signal as a free one, or start it again."""
        offset, design = self._offsets[signal], self._design[signal]
        design[:], self._known[signal], self.tied[signal] = 0, 0, False
        design[0, [_CLOCK, _WHITE, _BANDS[band], offset]] = 1
        design[1, [_CLOCK_DRIFT, offset + 1]] = 1
        self._states[:, offset : offset + 2], self._mean_innovations[signal] = 0, 0
        self._reopen([offset], _SATELLITE_MPS)
        self._reopen([offset + 1], _DRIFT_MPS2)
        self._update(design[:1], np.array([speed_mps]), np.array([sigma_mps**2]), weigh=False)

    def look(self, signal: int, sight: Sight) -> None:
        """Bring a tied signal's geometry up to date."""
        self._known[signal] = sight.closing_mps, sight.closing_mps2
        design = self._design[signal]
        design[0, _VELOCITY] = design[1, _ACCELERATION] = sight.direction

    def tie(self, sights: dict[int, Sight]) -> None:
        """Tie those of these free signals that agree with their orbits."""
        if self.tied.sum() < min(len(sights), 4):  # So few cannot outvote the others.
            self._reopen(_VELOCITY.tolist(), _VEHICLE_MPS * _MOVES)
        for signal, sight in sights.items():
            self._rebase(signal, sight)
        signals = np.array(list(sights))
        design = np.eye(self._states.shape[1])[self._offsets[signals]]
        zeros, variances = np.zeros(len(signals)), np.full(len(signals), _TIED_MPS**2)
        agree = self._screen(design, zeros, variances)
        self._update(design[agree], zeros[agree], variances[agree])
        self.tied[signals[agree]] = True
        for signal in signals[~agree]:
            self._rebase(signal, _NO_SIGHT)

    def release(self, signal: int, doubt_mps: float = _TIED_MPS) -> None:
        """Set a signal free, with its speed unchanged."""
        self._rebase(signal, _NO_SIGHT)
        self.tied[signal], offset = False, self._offsets[signal]
        self._covariances[:, offset, offset] += doubt_mps**2
        self._covariances[:, offset + 1, offset + 1] += _DRIFT_MPS2**2

    def predict(self, span_s: float, step_s: float) -> None:
        """To a step of `step_s`, whose middle is `span_s` after that of the last."""
        self._mix(span_s)
        models, size = self._states.shape
        kept, noise = np.ones((models, size)), np.zeros((models, size))
        moves, free = _MOVES[:, None], self._offsets[~self.tied]
        tied = self._offsets[self.tied]

        kept[:, _VELOCITY], kept[:, _WHITE] = moves, 0
        kept[:, _ACCELERATION] = moves * np.exp(-span_s / _MANOEUVRE_S)
        kept[:, [_CLOCK_DRIFT, *free + 1]] = np.exp(-span_s / _DRIFT_S)
        kept[:, tied], kept[:, tied + 1] = np.exp(-span_s / _TIED_S), 0
        transition = kept[:, :, None] * np.eye(size)
        transition[:, _VELOCITY, _ACCELERATION] = moves * span_s
        transition[:, _CLOCK, _CLOCK_DRIFT] = transition[:, free, free + 1] = span_s

        # A free signal sees the same manoeuvres, from a direction that is not known.
        speeds, rates = np.append(_VELOCITY, free), np.append(_ACCELERATION, free + 1)
        noise[:, speeds] = (_SPEED_NOISE_M2_S3 + _JERK_NOISE_M2_S5 * span_s**2 / 3)[:, None]
        noise[:, rates] = _JERK_NOISE_M2_S5[:, None]
        noise[:, [_CLOCK_DRIFT, *free + 1]] += 2 * _DRIFT_MPS2**2 / _DRIFT_S
        noise[:, tied], noise[:, _CLOCK] = 2 * _TIED_MPS**2 / _TIED_S, _WALK_FM_M2_S3
        noise *= span_s
        noise[:, _WHITE] = _WHITE_FM_M2_S / step_s

        self._transform(transition)
        self._covariances += noise[:, :, None] * np.eye(size)
        shared = _JERK_NOISE_M2_S5[:, None] * span_s**2 / 2
        self._covariances[:, speeds, rates] += shared
        self._covariances[:, rates, speeds] += shared

    def measure_phases(self, signals: Indexes, speeds_mps: Array, variances: Array) -> int:
        """Take precise speeds, and say how many agreed. The others' signals are set free."""
        design, values = self._design[signals, 0], speeds_mps - self._known[signals, 0]
        agree = self._screen(design, values, variances)
        if 2 * agree.sum() < len(signals) > 1:  # Then it is the oscillator that has jumped.
            self._covariances[:, _CLOCK, _CLOCK] += _VEHICLE_MPS**2
            agree = self._screen(design, values, variances)
        for signal in signals[~agree]:
            self.release(signal, _VEHICLE_MPS)
        self._update(self._design[signals, 0], speeds_mps - self._known[signals, 0], variances)
        return int(agree.sum())

    def measure_frequencies(
        self, signals: Indexes, speeds_mps: Array, variances: Array, step_s: float
    ) -> None:
        """Take rough speeds. A signal whose innovations keep one sign is set free."""
        sigmas_mps = np.sqrt(variances + self.sigmas_mps()[signals] ** 2)
        misses = (speeds_mps - self.speeds()[signals, 0]) / sigmas_mps
        share, means = min(step_s / _WATCH_S, 1.0), self._mean_innovations
        means[signals] += (misses - means[signals]) * share
        for signal, sigma_mps in zip(signals, sigmas_mps, strict=True):
            if abs(means[signal]) > _FAULT_SIGMAS * np.sqrt(share / 2):
                self.release(signal, 2 * abs(means[signal]) * sigma_mps)
                means[signal] = 0
        self._update(self._design[signals, 0], speeds_mps - self._known[signals, 0], variances)

    def _reopen(self, states: list[int], sigmas: float | Array) -> None:
        self._covariances[:, states], self._covariances[:, :, states] = 0, 0
        self._covariances[:, states, states] = np.square(sigmas).reshape(-1, 1)

    def _rebase(self, signal: int, sight: Sight) -> None:
        """Change a signal's geometry, and its own states so that its speed stays what it was."""
        own = slice(self._offsets[signal], self._offsets[signal] + 2)
        known, design = self._known[signal].copy(), self._design[signal].copy()
        self.look(signal, sight)
        transition = np.eye(self._states.shape[1])
        transition[own] += design - self._design[signal]
        self._transform(transition)
        self._states[:, own] += known - self._known[signal]

    def _transform(self, transition: Array) -> None:
        self._states = (transition @ self._states[..., None])[..., 0]
        self._covariances = transition @ self._covariances @ transition.mT

    def _mix(self, span_s: float) -> None:
        """Each model inherits from the others, by the transition probabilities."""
        models = len(_MOVES)
        switch = min(_SWITCHES_HZ * span_s, 1 / models)
        flows = (switch + (1 - models * switch) * np.eye(models)) * self._weights
        weights = flows.sum(axis=1)
        shares = flows / weights[:, None]
        states = shares @ self._states
        apart = self._states - states[:, None]
        mixed = np.tensordot(shares, self._covariances, 1) + (apart.mT * shares[:, None]) @ apart
        self._states, self._covariances = states, (mixed + mixed.mT) / 2
        self._log_weights = np.log(weights)

    def _screen(self, design: Array, values: Array, variances: Array) -> NDArray[np.bool_]:
        """Which measurements pass Baarda's w-test, in the model that allows for the most."""
        innovations = values - design @ self._states[-1]
        spread = design @ self._covariances[-1] @ design.T + np.diag(variances)
        kept = np.ones(len(values), bool)
        while kept.any():
            inverse = np.linalg.inv(spread[kept][:, kept])
            sigmas = np.abs(inverse @ innovations[kept]) / np.sqrt(inverse.diagonal())
            if sigmas.max() < _FAULT_SIGMAS:
                break
            kept[np.flatnonzero(kept)[sigmas.argmax()]] = False
        return kept

    def _update(self, design: Array, values: Array, variances: Array, weigh: bool = True) -> None:
        innovations = (values - self._states @ design.T)[..., None]
        across = design @ self._covariances
        spread = across @ design.T + np.diag(variances)
        inverse = np.linalg.inv(spread)
        gain = across.mT @ inverse
        self._states += (gain @ innovations)[..., 0]
        left = np.eye(self._states.shape[1]) - gain @ design  # Joseph's form
        self._covariances = left @ self._covariances @ left.mT + gain * variances @ gain.mT
        if weigh:
            misfits = (innovations.mT @ inverse @ innovations)[:, 0, 0]
            self._log_weights -= (misfits + np.linalg.slogdet(spread).logabsdet) / 2
