"""Code phases and Dopplers from a short stretch of samples, as precisely as it allows.

A search sees only the code's main lobe, in segments that ignore the symbols. Here each signal is
summed over whole symbols, with four lobes to each side. Its edges and its frequency are those of
the greatest energy. The sigmas are Cramér-Rao bounds, for the noise spectrum that was measured.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.locating.orbit_table import Indexes
from glorx.receiver.locating.sighting import Sighting
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.codes import levels, ranging_code
from glorx.signals.fourier import fft

Complexes = NDArray[np.complexfloating]

_LINES = np.fft.fftfreq(4096, 1 / 4096).astype(int)
"""Of the code's spectrum, a kilohertz apart."""
_OFFSETS_HZ = np.arange(-150.0, 150.5, 0.5)
"""The meander splits a signal's spectrum, so a search can be 50 Hz off, and more by its step."""
_DELAYS = np.linspace(-6e-4, 6e-4, 301)
"""In periods: 0.3 chip to each side, in steps of 1.2 m."""


def sight(
    samples: NDArray[np.complex64], rate_hz: float, center_hz: float, found: Sequence[Detection]
) -> list[Sighting]:
    """The signals that a search found in these samples, as they stood at the first one."""
    periods = math.floor((len(samples) + 0.5) / rate_hz / CODE_PERIOD_S)
    spectrum = fft(samples, round(periods * CODE_PERIOD_S * rate_hz))
    span_s = len(spectrum) / rate_hz
    return [_sight(spectrum, span_s, periods, center_hz, detection) for detection in found]


def _sight(
    spectrum: Complexes, span_s: float, periods: int, center_hz: float, found: Detection
) -> Sighting:
    band, row_s = found.band, span_s / periods
    carrier_hz = band.carrier_hz(found.channel)
    middle = round((carrier_hz + found.doppler_hz - center_hz) * span_s)
    baseband = _cut_out(spectrum, middle, periods, band.chips)

    # Each row holds one code period, and is then shifted to begin exactly with it.
    epoch_s = found.next_epoch_s(0.0)
    first = min(round(epoch_s / row_s * len(_LINES)), len(_LINES))
    rows = baseband[first : first + (periods - 1) * len(_LINES)].reshape(periods - 1, -1)
    numbers = np.arange(len(rows))
    lags = (epoch_s + numbers * (found.period_s - row_s)) / row_s - first / len(_LINES)
    lines = fft(rows) * _code_lines(band).conj()
    lines *= _turns(np.outer(lags, _LINES))
    noise = np.mean(np.abs(lines) ** 2, axis=0, dtype=float)

    starts, offset_hz = _edges_and_offset(lines.sum(axis=1))
    lines *= _turns(-offset_hz * CODE_PERIOD_S * numbers)[:, None]
    counts = np.diff(starts, append=len(rows))
    energies = (1 / counts) @ np.abs(np.add.reduceat(lines, starts) @ _delay_turns()) ** 2
    snr = max(energies.max() / noise.sum() - len(starts), 1.0)

    # The symbols' signs are not known, which costs the squaring loss.
    precision = math.tau * math.sqrt(2 * snr / (1 + len(starts) / snr))
    spread_hz = math.sqrt(np.cov(_LINES, aweights=noise)) / CODE_PERIOD_S
    spread_s = math.sqrt((counts**3 - counts).sum() / 12 / len(rows)) * CODE_PERIOD_S
    doppler_hz = middle / span_s + offset_hz + center_hz - carrier_hz
    # The delay is that of the middle of the samples, and goes back by the better Doppler.
    epoch_s += _DELAYS[energies.argmax()] * CODE_PERIOD_S
    epoch_s += (doppler_hz - found.doppler_hz) / carrier_hz * span_s / 2
    return Sighting(
        band,
        found.channel,
        float(-epoch_s * (1 + doppler_hz / carrier_hz) % CODE_PERIOD_S),
        SPEED_OF_LIGHT_MPS / (precision * spread_hz),
        doppler_hz,
        1 / (precision * spread_s),
        found.cn0_dbhz,
    )


def _cut_out(spectrum: Complexes, middle: int, periods: int, chips: int) -> Complexes:
    """The signal about bin `middle`. Only its main lobe is followed beyond half the rate."""
    size = periods * len(_LINES)
    bins, half = np.fft.ifftshift(np.arange(size) - size // 2), len(spectrum) // 2
    is_recorded = (np.abs(middle + bins) < half) | (np.abs(bins) < periods * chips)
    is_recorded &= np.abs(bins) < half
    return np.fft.ifft(spectrum.take(middle + bins, mode="wrap") * is_recorded)


def _edges_and_offset(prompts: Complexes) -> tuple[Indexes, float]:
    """The periods that begin symbols, with the first, and the frequency that is left."""
    numbers = np.arange(len(prompts))
    turned = prompts * _turns(-np.outer(_OFFSETS_HZ * CODE_PERIOD_S, numbers))
    trials = []
    for edge in range(PERIODS_PER_SYMBOL):
        starts = np.union1d([0], numbers[edge::PERIODS_PER_SYMBOL])
        counts = np.diff(starts, append=len(prompts))
        energies = np.abs(np.add.reduceat(turned, starts, axis=1)) ** 2 @ (1 / counts)
        trials.append((energies.max(), starts, float(_OFFSETS_HZ[energies.argmax()])))
    return max(trials, key=lambda trial: trial[0])[1:]


@cache
def _code_lines(band: Band) -> Complexes:
    spectrum = fft(levels(ranging_code(band, 0)).astype(np.float32))
    chip = np.sinc(_LINES / band.chips) * _turns(-_LINES / band.chips / 2)
    return (spectrum.take(_LINES, mode="wrap") * chip).astype(np.complex64)


@cache
def _delay_turns() -> Complexes:
    return _turns(np.outer(_LINES, _DELAYS))


def _turns(cycles: NDArray[np.floating]) -> Complexes:
    angles = (math.tau * cycles).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
