"""Searching for the BOC pilots of L1OC and L2OC.

Candidates come from a survey of all codes, Dopplers and code phases by FFT, or from a satellite's
FDMA signal. Each is then examined on all the samples: coherently over a code period, and by power
across periods. That finds the main peak among the three, and the Doppler to a few hertz.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.pilots import CELL_RATE_HZ, PilotSampler
from glorx.receiver.acquisition.search import Segment, add_power
from glorx.signals.bands import QUARTERS, Band
from glorx.signals.codes import CODE_NUMBER_BITS, PILOT_QUARTERS, in_quarters, levels, ranging_code
from glorx.signals.fourier import fft, ifft_in_place
from glorx.signals.noise_power import noise_reaches

CODES = range(2**CODE_NUMBER_BITS)
QUICK_MS, USUAL_MS = 2, 8
"""Signal for a survey. They are enough for a pilot of 45 and of 38 dB-Hz."""
DEEP_MS = {Band.L1OC: 72, Band.L2OC: 20}
"""About the same work on both, which reaches 30 dB-Hz on L1OC and 35 on the longer code."""
EXAMINED_S = 0.12
"""Enough to confirm a candidate of 28 dB-Hz."""
_CANDIDATE_RATE = 2e-7
"""For each cell of each window of a survey. Examinations then take about a tenth of the time."""
_BLIND_FALSE_ALARM_RATE, _HANDED_FALSE_ALARM_RATE = 1e-15, 1e-10
"""For each cell. A blind search has 1e9 of them, and a hand-over 1e4."""
_QUARTER_S = 1 / (QUARTERS * Band.L1OC.chip_rate_hz)
_HANDED_QUARTERS = np.arange(-2.5, 2.6, 0.5)
"""1.2 us each way. A satellite's CDMA clock has been seen 0.5 us from its FDMA one."""
_PEAKS_QUARTERS, _FINE_QUARTERS = np.arange(-1.5, 1.6, 0.25), np.arange(-4, 5) / 20
_FLANKS_QUARTERS = np.array([-12, -8, -4, 4, 8, 12])
_REACH_HZ = 1500.0
"""A candidate may be a Doppler side lobe of a strong signal."""
_PART_CHIPS = 93
"""Divides both codes, and is short beside a cycle of that reach."""
_OVER_FLANKS = 6.0
"""A tone is as strong at every code phase."""
_GHOST_DB = 22.0
"""A pilot shows under other codes too, but at least 25 dB down."""
_BATCH = 8


class _Peak(NamedTuple):
    power: float
    """Summed over the code periods, in units of the noise's."""
    epoch_s: float
    doppler_hz: float


def rows_hz(band: Band, doppler_hz: tuple[float, float], survey_ms: int) -> list[float]:
    """A survey's Dopplers, from the middle of the range outwards. Their step loses 0.5 dB."""
    step_hz = 1e3 / 1.5 / min(survey_ms, band.signal.period_ms)
    reach = math.ceil((doppler_hz[1] - doppler_hz[0]) / 2 / step_hz)
    return [sum(doppler_hz) / 2 + n * step_hz for n in sorted(range(-reach, reach + 1), key=abs)]


def row_cells(band: Band, survey_ms: int) -> int:
    """The work of a survey at one Doppler."""
    windows = max(round(survey_ms / band.signal.period_ms), 1)
    return len(CODES) * windows * round(band.period_s * CELL_RATE_HZ)


def same_satellite(pilot: Detection, fdma: Detection) -> bool:
    apart_s = math.remainder(pilot.next_epoch_s(fdma.epoch_s) - fdma.epoch_s, fdma.period_s)
    return abs(apart_s) < 3e-6 and abs(_doppler_hz(fdma, pilot.band) - pilot.doppler_hz) < 100


class BocSearch:
    """Searches of some segments, which need not adjoin. It finds each code once."""

    def __init__(
        self,
        band: Band,
        segments: Sequence[Segment],
        rate_hz: float,
        center_hz: float,
        known: Iterable[Detection] = (),
    ) -> None:
        self._band, self._known = band, list(known)
        self._sampler = PilotSampler(band, segments, rate_hz, center_hz)

    def hand_over(self, signals: Iterable[Detection]) -> list[Detection]:
        """From FDMA signals, which give the Doppler and the code phase within a millisecond."""
        candidates = []
        for signal in signals:
            doppler_hz, best = _doppler_hz(signal, self._band), (0.0, 0, 0.0)
            first_s = signal.next_epoch_s(self._sampler.start_s)
            for millisecond in range(self._band.signal.period_ms):
                for quarters in _HANDED_QUARTERS:
                    epoch_s = first_s + millisecond * signal.period_s + quarters * _QUARTER_S
                    powers = self._powers_of_codes(epoch_s, doppler_hz)
                    best = max(best, (float(powers.max()), int(powers.argmax()), epoch_s))
            power, code, epoch_s = best
            periods = len(self._sampler.chips(epoch_s, doppler_hz)[1])
            if power * periods > noise_reaches(periods, _CANDIDATE_RATE):
                candidates.append((code, _Peak(power, epoch_s, doppler_hz)))
        return self._confirm(candidates, _HANDED_FALSE_ALARM_RATE)

    def blind(
        self, dopplers_hz: Iterable[float], survey_ms: int, busy: Collection[int] = ()
    ) -> list[Detection]:
        """At some or all of the Dopplers of `rows_hz`."""
        taken = {*busy, *(signal.code for signal in self._known)}
        codes = [code for code in CODES if code not in taken]
        candidates = [each for hz in dopplers_hz for each in self._survey(codes, hz, survey_ms)]
        return self._confirm(candidates, _BLIND_FALSE_ALARM_RATE)

    def _powers_of_codes(self, epoch_s: float, doppler_hz: float) -> NDArray[np.float64]:
        """For each code, the mean power of a code period over that of the noise."""
        chips, counts = self._sampler.chips(epoch_s, doppler_hz)
        sums = np.vstack([chips.real, chips.imag]) @ _code_levels(self._band).T
        return np.tile(1 / counts, 2) @ sums**2 / (_noise(chips, counts) * len(counts))

    def _survey(
        self, codes: list[int], doppler_hz: float, survey_ms: int
    ) -> list[tuple[int, _Peak]]:
        """The best cell of each code, where that stands out."""
        length_ms = min(survey_ms, self._band.signal.period_ms)
        windows = self._sampler.windows(doppler_hz, length_ms, round(survey_ms / length_ms))
        spectra, cells = fft(windows), windows.shape[1]
        threshold = noise_reaches(len(windows), _CANDIDATE_RATE * len(windows)) / len(windows)
        candidates = []
        for at in range(0, len(codes), _BATCH):
            batch = codes[at : at + _BATCH]
            matched = _matched_lines(self._band)[batch]
            power = np.zeros(matched.shape, np.float32)
            for spectrum in spectra:
                correlations = ifft_in_place(matched * spectrum)
                add_power(correlations, np.zeros(len(power), np.int64), power)
            for code, row in zip(batch, power, strict=True):
                cell, noise = int(row.argmax()), float(row[::7].mean())
                if row[cell] > threshold * noise:
                    offset_s = cell / cells * self._sampler.period_s(doppler_hz)
                    peak = _Peak(row[cell] / noise, self._sampler.start_s + offset_s, doppler_hz)
                    candidates.append((code, peak))
        return candidates

    def _confirm(self, candidates: list[tuple[int, _Peak]], rate: float) -> list[Detection]:
        """The strongest first, so that their ghosts are known for what they are."""
        before = len(self._known)
        for code, peak in sorted(candidates, key=lambda each: -each[1].power):
            if any(signal.code == code for signal in self._known):
                continue
            strongest_dbhz = max((signal.cn0_dbhz for signal in self._known), default=0.0)
            found = self._examine(code, peak, rate)
            if found and found.cn0_dbhz > strongest_dbhz - _GHOST_DB:
                self._known.append(found)
        return self._known[before:]

    def _examine(self, code: int, peak: _Peak, false_alarm_rate: float) -> Detection | None:
        step_hz = 0.25 / self._band.period_s
        peak = self._best(code, peak, _PEAKS_QUARTERS, np.arange(-_REACH_HZ, _REACH_HZ, step_hz))
        counts = self._sampler.chips(peak.epoch_s, peak.doppler_hz)[1]
        threshold = noise_reaches(len(counts), false_alarm_rate)
        if peak.power < 0.8 * threshold:  # The fine grid gains less than that.
            return None
        peak = self._best(code, peak, _FINE_QUARTERS, np.linspace(-step_hz, step_hz, 17))
        flanks = self._grid(code, peak, _FLANKS_QUARTERS, np.zeros(1)).mean() - len(counts)
        excess = peak.power - len(counts)
        if peak.power < threshold or excess < _OVER_FLANKS * flanks:
            return None
        cn0_dbhz = 10 * math.log10(excess * self._band.chip_rate_hz / counts.sum())
        return Detection(self._band, 0, peak.doppler_hz, peak.epoch_s, cn0_dbhz, code)

    def _best(self, code: int, near: _Peak, quarters: NDArray, offsets_hz: NDArray) -> _Peak:
        grid = self._grid(code, near, quarters, offsets_hz)
        late, faster = np.unravel_index(grid.argmax(), grid.shape)
        epoch_s = near.epoch_s + float(quarters[late]) * _QUARTER_S
        return _Peak(float(grid.max()), epoch_s, near.doppler_hz + float(offsets_hz[faster]))

    def _grid(self, code: int, near: _Peak, quarters: NDArray, offsets_hz: NDArray) -> NDArray:
        """Power by delay and Doppler."""
        band, rows = self._band, []
        times_s = np.arange(0, band.chips, _PART_CHIPS) / band.chip_rate_hz
        turns = np.exp(-2j * np.pi * np.outer(times_s, offsets_hz)).astype(np.complex64)
        for late in quarters:
            chips, counts = self._sampler.chips(near.epoch_s + late * _QUARTER_S, near.doppler_hz)
            parts = (chips * _code_levels(band)[code]).reshape(len(chips), -1, _PART_CHIPS).sum(2)
            rows.append((1 / counts) @ np.abs(parts @ turns) ** 2 / _noise(chips, counts))
        return np.array(rows)


def _doppler_hz(signal: Detection, band: Band) -> float:
    return signal.doppler_hz * band.carrier_hz() / signal.band.carrier_hz(signal.channel)


def _noise(chips: NDArray[np.complex64], counts: NDArray[np.int64]) -> float:
    """The power of one chip, which is nearly all noise. It is never 0, even for silence."""
    return float(np.vdot(chips, chips).real / counts.sum()) + 1e-30


@cache
def _code_levels(band: Band) -> NDArray[np.float32]:
    return np.array([levels(ranging_code(band, code)) for code in CODES], np.float32)


@cache
def _matched_lines(band: Band) -> NDArray[np.complex64]:
    """For each code, the conjugate spectrum of its pilot's means over the cells."""
    cells = round(band.period_s * CELL_RATE_HZ)
    borders = np.linspace(0, QUARTERS * band.chips, cells + 1)
    lines = np.empty((len(CODES), cells), np.complex64)
    for code in CODES:
        integral = np.cumsum([0, *in_quarters(ranging_code(band, code), PILOT_QUARTERS).tolist()])
        means = np.diff(np.interp(borders, np.arange(len(integral)), integral))
        lines[code] = fft(means.astype(np.float32)).conj()
    return lines
