"""Tells a mirrored spectrum from the signals themselves.

A spectrum mirrored about a channel's carrier still looks like GLONASS: each satellite turns up on
another channel, with its Doppler negated. But its code is untouched, and runs fast when the
satellite approaches. So the code's drift and the carrier's Doppler disagree in sign.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import DEEP_S, find_again
from glorx.receiver.diagnosis.finding import Cause, Finding
from glorx.recordings import Baseband

MIN_SPAN_S = 0.03
"""In less, the code does not drift measurably."""
_L3_SPAN_S = 0.06
_MOST_MISFIT = 16.0
"""What one signal can cost a hypothesis, in sigmas squared. An offset common to all costs the
same: it is what an oscillator gives that is not where the metadata says."""
_MARGIN = 12.0
_INTERPOLATION_CHIPS = 0.02
_LEAST_SIGMA_HZ = 100.0


@dataclass(frozen=True)
class Drift:
    """One signal's Doppler, measured twice."""

    carrier_hz: float
    code_hz: float
    """The carrier Doppler that the code's drift implies."""
    sigma_hz: float

    @classmethod
    def between(cls, signal: Detection, first_s: float, last_s: float, sigma_chips: float) -> Self:
        """From two of the signal's code epochs, and the error of the time between them."""
        late_s = math.remainder(last_s - first_s, signal.period_s)
        hz_per_s = signal.band.carrier_hz(signal.channel) / (last_s - first_s)
        sigma_hz = math.hypot(sigma_chips / signal.band.chip_rate_hz * hz_per_s, _LEAST_SIGMA_HZ)
        return cls(signal.doppler_hz, signal.doppler_hz - late_s * hz_per_s, sigma_hz)


def mirror_finding(drifts: Sequence[Drift]) -> Finding | None:
    if not drifts:
        return None
    upright, mirrored = _misfit(drifts, 1), _misfit(drifts, -1)
    if upright - mirrored < _MARGIN or upright < 2 * mirrored:
        return None
    return Finding(
        Cause.MIRRORED,
        "The spectrum is mirrored: the codes drift against their carriers' Doppler, so channel "
        "numbers and Dopplers come out wrong.",
        "I and Q are swapped, or Q is negated. Add --mirror, or leave it out if you gave it. "
        "On a board, swap the I and Q wires.",
    )


def measure_drifts(baseband: Baseband, detections: Sequence[Detection]) -> list[Drift]:
    """From where each signal's code lies in the first and in the last third of a short stretch.

    A BOC peak is so narrow that it is lost if its code drifts the wrong way.
    """
    if not detections or baseband.band.is_multiplexed:
        return []
    rate_hz, center_hz = baseband.rate_hz, baseband.center_hz
    samples = baseband.head(round((DEEP_S if baseband.band.is_fdma else _L3_SPAN_S) * rate_hz))
    if len(samples) < MIN_SPAN_S * rate_hz:
        return []
    part = len(samples) // 3
    early, late = (
        find_again(detections, samples[at : at + part], rate_hz, center_hz, at / rate_hz)
        for at in (0, len(samples) - part)
    )
    drifts = []
    for found, first, last in zip(detections, early, late, strict=True):
        if first and last:
            noise_chips = 0.6 / math.sqrt(10 ** (found.cn0_dbhz / 10) * part / rate_hz)
            sigma_chips = math.sqrt(2) * math.hypot(noise_chips, _INTERPOLATION_CHIPS)
            drifts.append(Drift.between(found, first.epoch_s, last.epoch_s, sigma_chips))
    return drifts


def _misfit(drifts: Sequence[Drift], sign: int) -> float:
    gaps_hz = [drift.code_hz - sign * drift.carrier_hz for drift in drifts]

    def about(offset_hz: float) -> float:
        pairs = zip(gaps_hz, drifts, strict=True)
        return sum(min(((gap - offset_hz) / d.sigma_hz) ** 2, _MOST_MISFIT) for gap, d in pairs)

    return min(about(0.0), about(statistics.median(gaps_hz)) + _MOST_MISFIT)
