"""The search engine: power over Doppler and code phase, summed over segments of signal.

A code that repeats every millisecond has spectral lines 1 kHz apart. So one FFT of a segment
serves every channel and Doppler: each hypothesis picks its comb of bins, weights them by the
code's lines and transforms back. Segments need not adjoin, since each Doppler row is shifted by
the code drift that it implies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.errors import InputError
from glorx.receiver.acquisition.detection import Detection
from glorx.recordings.noise_floor import row_medians
from glorx.signals.bands import CODE_PERIOD_S, Band
from glorx.signals.codes import levels, ranging_code
from glorx.signals.fourier import fft, ifft_in_place
from glorx.signals.noise_power import noise_reaches

FALSE_ALARM_RATE = 1e-6
"""The chance that one look at one channel finds a signal in white noise."""
DOPPLER_RANGE_HZ = 10e3
"""A satellite's own 5 kHz, and 3 ppm of an oscillator."""
DOPPLER_SPREAD_HZ = 11e3
"""Whatever the oscillator, no two satellites' Dopplers differ by more."""
WIDEST_DOPPLER_HZ = 170e3
"""With a clock that is 100 ppm off."""
PEDESTAL_FACTOR = 6.0
"""A tone, or a neighbour's code beating with ours, lifts a whole Doppler row. Its peaks stay
under this many times the lift, where a true peak is hundreds of times its row's."""
MAIN_LOBE_SHARE = 0.903
"""Of the power of a sinc-squared spectrum."""
_SUBCELLS = 8
_CACHED_ROWS = 8
"""Long rows are transformed in blocks of this size, which stay in the processor's cache."""
_SHOULDERS = np.r_[-16:-3, 4:17]
"""Cells beside a peak. What leaks from a tone at a segment's ends makes broad hills, not peaks."""


_weigh_combs = Kernel(__name__, "weigh_combs")
_add_fdma_rows = Kernel(__name__, "add_fdma_rows")
add_power = Kernel(__name__, "add_power")


def check_doppler_range(range_hz: float | None) -> None:
    """A user's choice. Half of L2's channel spacing is as far as a search can tell them apart."""
    if range_hz is not None and not 100 <= range_hz <= 200e3:
        raise InputError(f"The Doppler range must be 100 Hz to 200 kHz, not {range_hz:g} Hz.")


def around(seen_hz: Sequence[float]) -> tuple[float, float]:
    """The Dopplers that other satellites can have, when these have been seen."""
    low_hz, high_hz = max(seen_hz) - DOPPLER_SPREAD_HZ, min(seen_hz) + DOPPLER_SPREAD_HZ
    if low_hz < high_hz:
        return low_hz, high_hz
    middle_hz = median_low(seen_hz)
    return middle_hz - DOPPLER_SPREAD_HZ, middle_hz + DOPPLER_SPREAD_HZ


Segment = tuple[float, NDArray[np.complex64]]
"""The time of its first sample, and the samples."""


@dataclass(frozen=True)
class Spectrum:
    """A segment's FFT. Padding with zeros to twice the coherent time halves the Doppler step."""

    bins: NDArray[np.complex64]
    bin_hz: float
    center_hz: float
    start_s: float
    length_s: float

    @classmethod
    def of(
        cls,
        samples: NDArray[np.complex64],
        rate_hz: float,
        center_hz: float,
        start_s: float,
        coherent_ms: int,
        padding: int = 2,
    ) -> "Spectrum":
        size = round(padding * coherent_ms * CODE_PERIOD_S * rate_hz)
        bins = fft(samples, size)
        return cls(bins, rate_hz / size, center_hz, start_s, len(samples) / rate_hz)


def spectra(
    samples: NDArray[np.complex64],
    rate_hz: float,
    center_hz: float,
    start_s: float,
    coherent_ms: int,
    padding: int = 2,
) -> list[Spectrum]:
    """One for each whole segment, or one for all the samples if they are fewer."""
    length = int(coherent_ms * CODE_PERIOD_S * rate_hz)
    starts = range(0, max(1, len(samples) - length + 1), length)
    pieces = ((samples[at : at + length], start_s + at / rate_hz) for at in starts)
    return [
        Spectrum.of(piece, rate_hz, center_hz, at_s, coherent_ms, padding) for piece, at_s in pieces
    ]


@cache
def _line_weights(band: Band) -> NDArray[np.complex64]:
    """The chip's spectrum over the main lobe, advanced by each fraction of a cell."""
    cells = 1024 if band.is_fdma else 20480
    lines = np.arange(cells) - cells // 2
    advance = np.arange(_SUBCELLS)[:, None] / (_SUBCELLS * cells) + 0.5 / band.chips
    return (np.sinc(lines / band.chips) * np.exp(2j * np.pi * lines * advance)).astype(np.complex64)


@lru_cache(16)
def _matched_lines(band: Band, code: int) -> NDArray[np.complex64]:
    weights = _line_weights(band)
    lines = np.arange(weights.shape[1]) - weights.shape[1] // 2
    spectrum = fft(levels(ranging_code(band, code)).astype(np.float32))
    return weights * spectrum.take(lines, mode="wrap").conj()


class Search:
    """One code on one carrier. Add spectra of one kind, and look at any time."""

    def __init__(
        self,
        band: Band,
        channel: int = 0,
        code: int = 0,
        doppler_hz: tuple[float, float] = (-DOPPLER_RANGE_HZ, DOPPLER_RANGE_HZ),
    ) -> None:
        self.band, self.channel, self.code, self._range_hz = band, channel, code, doppler_hz
        self._matched = _matched_lines(band, code)
        self.segments = 0

    def _lay_out(self, spectrum: Spectrum) -> None:
        offset_hz = self.band.carrier_hz(self.channel) - spectrum.center_hz
        low, high = (round((offset_hz + hz) / spectrum.bin_hz) for hz in self._range_hz)
        rows, cells = np.arange(low - 1, high + 2), self._matched.shape[1]
        comb = round(1 / CODE_PERIOD_S / spectrum.bin_hz)
        lines = np.arange(cells + len(rows) // comb) - cells // 2
        self._bins = rows[0] + np.arange(comb)[:, None] + comb * lines
        self._first_row = 0
        self._origin_s, self._length_s = spectrum.start_s, spectrum.length_s
        self.dopplers_hz = rows * spectrum.bin_hz - offset_hz
        self.power = np.zeros((len(rows), cells), np.float32)
        """By Doppler, and by time from the first segment's start to the next code epoch."""

    def add(self, spectrum: Spectrum) -> None:
        if not self.segments:
            self._lay_out(spectrum)
        elapsed_s = spectrum.start_s - self._origin_s
        drift = self.dopplers_hz / self.band.carrier_hz(self.channel)
        periods = (elapsed_s + drift * (elapsed_s + spectrum.length_s / 2)) / CODE_PERIOD_S
        shifts = np.rint(-periods % 1 * self.power.shape[1] * _SUBCELLS).astype(np.int64)
        combs = spectrum.bins.take(self._bins, mode="wrap")
        if self.band.is_fdma:
            _add_fdma_rows(combs, self._first_row, self._matched, shifts, self.power)
        else:
            self._add_long_rows(combs, shifts)
        self.segments += 1

    def _add_long_rows(self, combs: NDArray[np.complex64], shifts: NDArray[np.int64]) -> None:
        cells = self.power.shape[1]
        products = np.empty((_CACHED_ROWS, cells), np.complex64)
        for first in range(0, len(shifts), len(products)):
            rows = slice(first, first + len(products))
            block = products[: len(shifts[rows])]
            _weigh_combs(combs, self._first_row + first, self._matched, shifts[rows], block)
            correlations = ifft_in_place(block)
            add_power(correlations, shifts[rows] // _SUBCELLS, self.power[rows])

    def keep(self, low_hz: float, high_hz: float) -> None:
        """Go on with these Dopplers only, and a row beyond them on each side."""
        self._range_hz = low_hz, high_hz
        if self.segments:
            low, high = np.searchsorted(self.dopplers_hz, self._range_hz).tolist()
            rows = slice(max(low - 1, 0), high + 1)
            self.power, self.dopplers_hz = self.power[rows], self.dopplers_hz[rows]
            self._first_row += rows.start

    def look(self, false_alarm_rate: float = FALSE_ALARM_RATE) -> Detection | None:
        """The strongest signal, if there is one."""
        means = self.power.mean(axis=1)
        noise = float(np.sort(means)[len(means) // 3])
        lift = np.maximum(means - noise, 0)
        factor = noise_reaches(self.segments, false_alarm_rate / self.power.size) / self.segments
        peaks = self.power.max(axis=1)
        above = peaks > factor * (noise + lift) + PEDESTAL_FACTOR * lift
        row = 1 + int(np.argmax((peaks * above)[1:-1]))
        if not above[row] or noise == 0:
            return None
        cell, cells = int(np.argmax(self.power[row])), self.power.shape[1]
        if peaks[row] < factor * self.power[row].take(cell + _SHOULDERS, mode="wrap").mean():
            return None
        row_offset, row_gain = vertex(self.power[row - 1 : row + 2, cell] - noise)
        around = self.power[row].take([cell - 1, cell, cell + 1], mode="wrap")
        cell_offset, cell_gain = vertex(around - noise)
        snr = (peaks[row] / noise - 1) * row_gain * cell_gain
        return Detection(
            self.band,
            self.channel,
            doppler_hz=float(np.interp(row + row_offset, range(len(peaks)), self.dopplers_hz)),
            epoch_s=self._origin_s + (cell + cell_offset) / cells * CODE_PERIOD_S,
            cn0_dbhz=float(10 * np.log10(snr / self._length_s / self._efficiency())),
            code=self.code,
        )

    def pass_over(self, found: Detection) -> None:
        """Level a peak and its flanks, so that the next look shows what else there is."""
        cells = self.power.shape[1]
        cell = round((found.epoch_s - self._origin_s) / CODE_PERIOD_S * cells)
        self.power[:, (cell + np.arange(-3, 4)) % cells] = row_medians(self.power)[:, None]

    def _efficiency(self) -> float:
        """A sign change somewhere in a segment costs two thirds of its power on average."""
        changes_hz = 75 if self.band.is_fdma else 500
        return MAIN_LOBE_SHARE * (1 - 2 / 3 * min(1, changes_hz * self._length_s))


def vertex(powers: NDArray[np.float32]) -> tuple[float, float]:
    """Where a parabola through three amplitudes peaks, and its power over the middle one's."""
    left, middle, right = np.sqrt(np.maximum(powers, 0)).tolist()
    curvature = 2 * middle - left - right
    offset = min(max((right - left) / (2 * curvature), -0.5), 0.5) if curvature > 0 else 0.0
    return offset, (1 + (right - left) * offset / (4 * middle)) ** 2
