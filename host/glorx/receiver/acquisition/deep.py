"""A search that weighs neighbouring Doppler rows by the spectrum of the FDMA message.

The meander turns a signal over every 10 or 20 ms, so a longer segment spreads it over several
rows, in two humps 37 Hz either side of the carrier. Weighting the rows' powers by that spectrum is
the best test for a weak signal whose symbol edges are not known. With segments of 40 ms it needs
half the signal that plain sums of 5 ms do. No segment is padded, which halves the work.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.search import MAIN_LOBE_SHARE, Search, Spectrum, vertex
from glorx.signals.bands import CODE_PERIOD_S, Band
from glorx.signals.noise_power import noise_reaches

_HUMPS_HZ = 100.0
"""The meander's spectrum has its first null here."""
_TIME_MARK_SHARE = 0.15
"""Of a string. Its symbols have no meander."""
_FINE_STEP_HZ = 25.0
"""Where rows lie further apart, the Dopplers halfway between them are tried too."""
_PEAK_CELLS = np.arange(-3, 4)
_survey_dopplers = Kernel(__name__, "survey_dopplers")


@dataclass(frozen=True)
class Window:
    """Where on a channel to look."""

    channel: int
    doppler_hz: tuple[float, float]
    near: Detection | None = None
    """Its code phase is good to `reach_chips`. Without it, any code phase."""
    reach_chips: float = 0.0


@cache
def _templates(segment_ms: int) -> NDArray[np.float32]:
    """The share of a signal's power in each nearby row: on the middle row, and halfway on."""
    row_hz = 1e3 / segment_ms
    reach = math.ceil(_HUMPS_HZ / row_hz)
    steps = [0.0, 0.5] if row_hz > _FINE_STEP_HZ else [0.0]
    offsets_khz = (np.arange(-reach, reach + 1) - np.array(steps)[:, None]) / segment_ms
    lags_ms = np.linspace(0, segment_ms, 401)
    meander = np.interp(lags_ms, [0, 10, 20], [1, -0.5, 0])
    time_mark = np.interp(lags_ms, [0, 10], [1, 0])
    correlation = meander + _TIME_MARK_SHARE * (time_mark - meander)
    waves = np.cos(2 * np.pi * offsets_khz[..., None] * lags_ms)
    overlap = 1 - lags_ms / segment_ms
    return (2 * np.trapezoid(waves * correlation * overlap, lags_ms) / segment_ms).astype("f4")


class DeepSearch(Search):
    """One window of an FDMA channel. Add spectra of `segment_ms`, without padding."""

    def __init__(self, band: Band, window: Window, segment_ms: int) -> None:
        self._templates = _templates(segment_ms)
        self._margin_hz = self._templates.shape[1] // 2 * 1e3 / segment_ms
        low_hz, high_hz = window.doppler_hz
        super().__init__(
            band, window.channel, 0, (low_hz - self._margin_hz, high_hz + self._margin_hz)
        )
        self.window = window
        self._total_s = 0.0
        """The sum of the segments' middles, counted from the first one's start."""
        self._peak_cell = 0

    def add(self, spectrum: Spectrum) -> None:
        super().add(spectrum)
        self._total_s += spectrum.start_s + spectrum.length_s / 2 - self._origin_s
        self.span_s = spectrum.start_s + spectrum.length_s - self._origin_s

    def narrow(self, window: Window) -> None:
        """Keep the sums of what the two windows share. They must overlap."""
        (low_hz, high_hz), old_hz = window.doppler_hz, self.window.doppler_hz
        low_hz, high_hz = max(low_hz, old_hz[0]), min(high_hz, old_hz[1])
        self.window = Window(self.channel, (low_hz, high_hz), window.near, window.reach_chips)
        self.keep(low_hz - self._margin_hz, high_hz + self._margin_hz)

    def look(self, false_alarm_rate: float = 1e-6) -> Detection | None:
        """The strongest signal, if there is one.

        Each Doppler is judged by its own mean and scatter over the code phases. Ghosts and tones
        raise those, where a signal stands in one place.
        """
        templates, allowed = self._templates, self._allowed()
        steps, taps = templates.shape
        means, variances, rises = survey = np.empty((3, len(self.power) - taps + 1, steps), "f4")
        _survey_dopplers(self.power, templates, allowed, survey)
        sums, squares, cubes = ((templates**n).sum(axis=1) for n in (1, 2, 3))
        # Weighted powers of noise are taken for the gamma distribution of the same skewness.
        shape = self.segments * squares.astype(float) ** 3 / cubes**2
        chance = false_alarm_rate / (rises.size * float(allowed.sum()))
        sigmas = ([noise_reaches(each, chance) for each in shape] - shape) / np.sqrt(shape)
        of_noise = (means / sums) ** 2 * squares / self.segments
        beside_peak = variances - 2 * rises**2 / len(allowed)
        above = rises > sigmas * np.sqrt(np.maximum(of_noise, beside_peak))
        if not above.any():
            return None
        scores = rises * above / np.sqrt(squares)
        return self._measure(int(scores.argmax()), allowed, float(np.median(means / sums)))

    def pass_over(self, found: Detection) -> None:
        """Level the peak of the latest look."""
        cells = (self._peak_cell + _PEAK_CELLS) % self.power.shape[1]
        self.power[:, cells] = self.power.mean(axis=1, keepdims=True)

    def _allowed(self) -> NDArray[np.float32]:
        """1 for each code phase in the window, else 0."""
        near, cells = self.window.near, self.power.shape[1]
        if near is None:
            return np.ones(cells, np.float32)
        middle = (near.next_epoch_s(self._origin_s) - self._origin_s) / CODE_PERIOD_S
        apart = (np.arange(cells) / cells - middle + 0.5) % 1 - 0.5
        return (np.abs(apart) * self.band.chips <= self.window.reach_chips).astype(np.float32)

    def _measure(self, best: int, allowed: NDArray[np.float32], noise: float) -> Detection:
        """Refine a peak between the steps of Doppler and of code phase."""
        (steps, taps), cells = self._templates.shape, len(allowed)
        last = (len(self.power) - taps + 1) * steps - 1

        def line(index: int) -> NDArray[np.float32]:
            row, step = divmod(min(max(index, 0), last), steps)
            weights = self._templates[step] / np.linalg.norm(self._templates[step])
            weighted = weights @ self.power[row : row + taps]
            return weighted - weighted.mean()

        lines = np.array([line(index) for index in (best - 1, best, best + 1)])
        cell = self._peak_cell = int(np.argmax(lines[1] * allowed))
        step_offset, step_gain = vertex(lines[:, cell])
        cell_offset, cell_gain = vertex(lines[1].take([cell - 1, cell, cell + 1], mode="wrap"))
        snr = lines[1, cell] * step_gain * cell_gain / noise
        snr /= np.linalg.norm(self._templates[best % steps])
        row = (best + step_offset) / steps + taps // 2
        doppler_hz = float(np.interp(row, range(len(self.power)), self.dopplers_hz))
        # The peak is where the code was in the middle of the sum, so that is the epoch to give.
        periods = round(self._total_s / self.segments / CODE_PERIOD_S)
        periods_s = (periods + (cell + cell_offset) / cells) * CODE_PERIOD_S
        speed = 1 + doppler_hz / self.band.carrier_hz(self.channel)
        cn0_dbhz = 10 * math.log10(snr / self._length_s / MAIN_LOBE_SHARE)
        return Detection(
            self.band, self.channel, doppler_hz, self._origin_s + periods_s / speed, cn0_dbhz
        )
