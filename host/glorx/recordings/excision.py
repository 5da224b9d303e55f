"""Frequency-domain excision: which bins of a spectrogram hold interference, and what it is."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import median

import numpy as np
from numpy.typing import NDArray

from glorx.recordings.narrow_band import NarrowBand
from glorx.recordings.noise_floor import STOP_BAND, NoiseFloor, noise_limit, row_medians
from glorx.recordings.runs import Mask, dilated, runs_in
from glorx.recordings.spectrogram import HANN_DUTY, Spectrogram, power

_STEADY_THRESHOLD = 5.0
"""Over the floor. A GLONASS main lobe of any strength is 2.5 times its own median over 1 MHz."""
_SKIRT_THRESHOLD = 2.0
"""A notch extends as far as the interference is stronger than the noise."""
_FRAME_THRESHOLD = 20.0
"""Over the noise in one bin of one frame, which passes it with a chance of exp(-20)."""
_GUARD_BINS = 2
"""Cut on each side as well: half the main lobe of the Hann window."""
_GEOMETRIC_MEAN = math.exp(-np.euler_gamma)
"""Of the power of noise, in units of its mean."""
_AVERAGED_FRAMES = 32
"""Their geometric mean scatters by 1 dB, a seventh of the steady threshold."""
_GAIN_BINS = 128
"""Their median gives a frame's noise within 0.6 dB."""
_LEVEL_FRAMES = 8
"""Their median gives the noise under a tone within 0.3 dB."""
_LEAST_DUTY = 0.3
"""Of what is steady. By `_duty`, a carrier has 1, noise has 0.5, and pulses their duty cycle."""
_LEAST_FRAMES = 4
"""In a row. A click shows in two frames, and a click with its ringing in three."""
_ACTIVE_SHARE = 0.1
"""Interference is on in the frames that have this share of its mean power."""
_LINE_BINS, _LINE_CONTRAST = 4, 10.0
"""A peak is a carrier if it is so much stronger than the bins this far off, past its main lobe."""


@dataclass(frozen=True, slots=True)
class Tone:
    """Narrow-band interference in one block. Frequencies count from the baseband's centre."""

    start: int
    """The sample from which it is seen, counted from the first of those searched."""
    frequency_hz: float
    low_hz: float
    high_hz: float
    """It stays between these two."""
    bandwidth_hz: float
    """Of the notch at any one time."""
    level_db: float
    """Over all the noise."""


class Excision:
    """The bins to cut out of one stretch of samples, and the tones in them.

    The spectrum is a geometric mean over frames, so neither a click nor a step of gain rules it.
    """

    def __init__(
        self,
        samples: NDArray[np.complex64],
        live: Mask,
        spectrogram: Spectrogram,
        floor: NoiseFloor,
        rate_hz: float,
    ) -> None:
        """`live` marks the frames that are not mostly blanked. There must be one."""
        self.tones: list[Tone] = []
        self._samples, self._live, self._spectrogram = samples, live, spectrogram
        self._bin_hz = rate_hz / spectrogram.bins
        self._notches: list[tuple[slice, Mask]] = []
        frames = _spread(np.flatnonzero(live), _AVERAGED_FRAMES)
        self._some_spectra = spectrogram.analyse(samples, frames)
        tiny = np.finfo(np.float32).tiny
        spectrum = np.exp(2 * np.log(np.abs(self._some_spectra) + tiny).mean(axis=0))
        under = floor.under(spectrum) + tiny
        self._steady = _peaks(spectrum / under, len(frames))
        self._spectrum = spectrum
        self._narrow: NarrowBand | None = None
        self._noise = under / np.float32(_GEOMETRIC_MEAN)

    def choose_steady(self) -> None:
        """Takes on what is there most of the time, and leaves out the spectra of pulses."""
        bands = [slice(start, stop) for start, stop in runs_in(self._steady).tolist()]
        for band in bands:
            narrow = self._lone_carrier(band) if len(bands) == 1 else None
            if not narrow and _duty(self._some_spectra[:, band]) < _LEAST_DUTY / 2:
                continue  # plainly pulses, which saves transforming the other frames
            spectra = narrow.spectra if narrow else self._spectra[:, band]
            if _duty(spectra) >= _LEAST_DUTY:
                self._narrow = narrow
                self._choose(band, spectra, np.ones(spectra.shape, bool))

    def _lone_carrier(self, band: slice) -> NarrowBand | None:
        """Its bins alone, if they are few. Another tone could alias into them."""
        bins, peak = self._spectrogram.bins, band.start + int(self._spectrum[band].argmax())
        return NarrowBand(self._samples, bins, band, peak) if NarrowBand.holds(bins, band) else None

    def choose_all(self) -> None:
        """Takes on also what sweeps, hops, begins or ends, in the frames in which it shows."""
        gains = self._gains(self._spectra)
        # The noise of a frame that is mostly blanked is too little to go by.
        gains = np.where(self._live, gains, np.maximum(gains, np.median(gains[self._live])))
        ratios = power(self._spectra)
        ratios /= self._noise
        ratios /= gains[:, None]
        chosen = dilated(ratios > _FRAME_THRESHOLD, 2 * _GUARD_BINS)
        chosen |= self._steady
        for start, stop in runs_in(chosen.max(axis=0)):
            band = slice(start, stop)
            spells = runs_in(chosen[:, band].max(axis=1))
            lasts = (spells[:, 1] - spells[:, 0]).max() >= _LEAST_FRAMES
            if lasts or ratios[:, band].mean(axis=0).max() > _STEADY_THRESHOLD:
                self._choose(band, self._spectra[:, band], chosen[:, band])

    def cut(self) -> None:
        """Takes what was chosen out of the samples, but for half a frame at each end."""
        if self._narrow:
            self._narrow.subtract()
            return
        for band, chosen in self._notches:
            np.copyto(self._spectra[:, band], 0, where=chosen)
        self._spectrogram.synthesise(self._spectra, self._samples)

    @cached_property
    def _spectra(self) -> NDArray[np.complex64]:
        return self._spectrogram.analyse_all(self._samples)

    def _gains(self, spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
        """The noise of these frames, in units of the floor. It is infinite if one is empty."""
        passed = np.flatnonzero(self._noise > 2 * STOP_BAND * self._noise.max())
        bins = _spread(passed, _GAIN_BINS)
        ratios = power(spectra[:, bins]) / self._noise[bins]
        gains = row_medians(ratios) / math.log(2)
        return np.where(gains > 0, gains, np.inf)

    def _choose(self, band: slice, spectra: NDArray[np.complex64], chosen: Mask) -> None:
        self._notches.append((band, chosen))
        self.tones.append(self._describe(band, spectra, chosen))

    def _describe(self, band: slice, spectra: NDArray[np.complex64], chosen: Mask) -> Tone:
        middle = self._spectrogram.hop
        powers = (power(spectra) * chosen).astype(np.float64)
        by_frame, by_bin = powers.sum(axis=1), powers.sum(axis=0)
        active = by_frame >= _ACTIVE_SHARE * by_frame.mean()
        low, high = band.start, band.stop
        peak = int(by_bin.argmax())
        beside = [by_bin[n] for n in (peak - _LINE_BINS, peak + _LINE_BINS) if 0 <= n < len(by_bin)]
        if by_bin[peak] > _LINE_CONTRAST * max(beside, default=0):
            place = _carrier_bin(spectra[:, peak], band.start + peak)
            if not chosen.all():  # the rest of the band is the click with which it began
                low, high = place - _LINE_BINS, place + _LINE_BINS
        else:
            place = np.average(np.arange(low, high), weights=by_bin)
        frames = _spread(np.flatnonzero(active), _LEVEL_FRAMES)
        gain = median(self._gains(self._spectrogram.analyse(self._samples, frames)).tolist())
        noise = self._noise.sum(dtype=np.float64) * gain
        return Tone(
            start=int(active.argmax() + 1) * self._spectrogram.hop,
            frequency_hz=float(place - middle) * self._bin_hz,
            low_hz=float(low - middle) * self._bin_hz,
            high_hz=float(high - middle) * self._bin_hz,
            bandwidth_hz=median(chosen[active].sum(axis=1).tolist()) * self._bin_hz,
            level_db=10 * math.log10(max(median(by_frame[active].tolist()) / noise, 1e-30)),
        )


def _carrier_bin(column: NDArray[np.complex64], peak: int) -> float:
    """To a fraction, by the phase vocoder: a frame on, the phase has turned by pi a bin."""
    values = column.astype(complex)
    turn = np.vdot(values[:-1], values[1:]) * (-1) ** peak
    return peak + float(np.angle(turn)) / np.pi


def _spread(indices: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """So many of them, or all if there are no more, at even distances."""
    count = min(count, len(indices))
    return indices[(2 * np.arange(count) + 1) * len(indices) // (2 * count)]


def _peaks(ratios: NDArray[np.float32], frames: int) -> Mask:
    """The bins that stand out of a geometric mean of so many frames, with their skirts."""
    threshold = max(_STEADY_THRESHOLD, noise_limit(frames) / _GEOMETRIC_MEAN)
    peaks = np.zeros(len(ratios), bool)
    for start, stop in runs_in(ratios > _SKIRT_THRESHOLD):
        peaks[start:stop] = ratios[start:stop].max() > threshold
    return dilated(peaks, _GUARD_BINS)


def _duty(spectra: NDArray[np.complex64]) -> float:
    """The share of the time for which a band's signal is on: the inverse of its kurtosis."""
    size = 2 ** (2 * spectra.shape[1] - 1).bit_length()
    envelope = np.abs(np.fft.ifft(spectra, size)) ** 2
    envelope /= envelope.mean()
    return 1 / float(np.square(envelope).mean()) / HANN_DUTY
