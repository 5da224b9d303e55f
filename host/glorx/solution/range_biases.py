"""Learns the slow errors of each range from the residuals, assuming nothing about motion.

One epoch shows only the part of the biases that no position can absorb. As the satellites move,
the rest comes into view. The sigmas are engineering choices that split the range error of
`glorx.solution.ranging` by how long each part lasts.
"""

from collections.abc import Sequence

import numpy as np

from glorx.signals.observations import Observation
from glorx.solution.adjustment import Adjustment
from glorx.solution.geometry import Array
from glorx.solution.kalman import UNKNOWN_M, KalmanFilter, Measurement, Process, State
from glorx.solution.options import Mode, SolverOptions
from glorx.solution.ranging import LEFT_BY_CALIBRATION
from glorx.timescales import DAY_S, GpsTime

_PER_CHANNEL = Process(0.15, time_constant_s=10 * DAY_S)
"""The receiver's filters delay each carrier differently, mostly in proportion to its channel."""
_MISCALIBRATION = Process(1.0, time_constant_s=10 * DAY_S)
"""The error of a channel's calibration, in units of its sigma."""
_LASTING = Process(1.0, time_constant_s=2 * DAY_S)
"""The satellite's own delays, and the rest of its channel's."""
_PASSING = Process(1.0, time_constant_s=2 * 3600)
"""Errors of the broadcast orbit and clock, which outlast a few half-hourly ephemerides."""
_LEFT_BY_PRECISE_ORBITS = 0.3
"""Of the passing errors, since slow multipath remains."""
_FREE = Process(UNKNOWN_M)
"""The adjustment's unknowns, which are restarted at every update."""
_UPDATE_S = 120.0
"""Smoothed ranges keep their errors about this long, so more updates would count them twice."""


class RangeBiases:
    """A Kalman filter of the slow errors in one kind of range, such as L1."""

    def __init__(self, start: GpsTime, mode: Mode, options: SolverOptions) -> None:
        """Learning begins one update interval after `start`."""
        self._lasting = LEFT_BY_CALIBRATION if options.calibrated else 1.0
        self._passing = _LEFT_BY_PRECISE_ORBITS if options.precise_orbits else 1.0
        self._delays = options.delays.get(mode)
        self._filter = KalmanFilter("range bias")
        self._filter.advance(start)
        self._update_due = False
        self._cached_m: dict[int, float] = {}

    def estimates_m(self, time: GpsTime, signals: Sequence[Observation]) -> Array:
        """What is still known of these signals' biases at `time`."""
        if self._filter.advance(time, _UPDATE_S):
            self._update_due = True
            self._cached_m.clear()
        for signal in signals:
            if signal.slot not in self._cached_m:
                self._cached_m[signal.slot] = self._filter.predict(self._partials(signal))
        return np.array([self._cached_m[signal.slot] for signal in signals])

    def learn(self, signals: Sequence[Observation], adjustment: Adjustment) -> None:
        """`adjustment` is of these signals' ranges, less the last `estimates_m`."""
        if not self._update_due or not adjustment.redundancy:
            return
        design = adjustment.design
        free = [(_FREE, index) for index in range(design.shape[1])]
        for state in free:
            self._filter.restart(state)
        measurements = []
        for row in np.flatnonzero(adjustment.used).tolist():
            signal = signals[row]
            value_m = adjustment.residuals_m[row] + self._cached_m[signal.slot]
            partials = self._partials(signal) | dict(zip(free, design[row], strict=True))
            measurements.append(
                Measurement(signal.slot, value_m, adjustment.sigmas_m[row], partials)
            )
        self._filter.update(measurements)
        self._update_due = False
        self._cached_m.clear()

    def _partials(self, signal: Observation) -> dict[State, float]:
        channel = (signal.channel or 0) if signal.band.is_fdma else 0
        partials: dict[State, float] = {
            (_PER_CHANNEL, None): self._lasting * channel,
            (_LASTING, signal.slot): self._lasting,
            (_PASSING, signal.slot): self._passing,
        }
        if self._delays:
            partials[_MISCALIBRATION, channel] = self._delays.correction(signal.channel).sigma_m
        return partials
