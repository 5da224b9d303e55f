"""Takes tones and pulses out of blocks of complex samples. Each block is judged on its own."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.recordings.blanking import PulseDetector, mean_powers
from glorx.recordings.excision import Excision, Tone
from glorx.recordings.noise_floor import NoiseFloor, noise_limit
from glorx.recordings.runs import Mask
from glorx.recordings.spectrogram import Spectrogram, hann, power

BYTE_MID_SCALE = 127.5
"""What an unsigned byte holds with no signal."""
_WIDEST_BIN_HZ = 5e3
"""Bins are half to all of this: 1% of a main lobe, yet wider than the 1 kHz between code lines."""
_FLOOR_WINDOW_HZ = 1e6
"""The width of a GLONASS main lobe, so that the floor rises with a strong signal."""
_MARGIN_FRAMES = 4
"""On each side of a block. Two excisions use up one, and the others show where a pulse ends."""
_SEGMENT_FRAMES = 2
_GLANCE_SAMPLES = 1 << 14
"""The spectrum of so many samples of a block is looked at: one in sixteen."""
_HANN_LOBE = np.array([-0.5, 1, -0.5], np.float32)
"""What the window makes of DC, in the three bins that it reaches."""
_CLICK_S, _CLICK_SHARE = 1e-3, 0.3
"""A tone leaves a click, weaker than itself, at each step of an AGC. Clicks are blanked as pulses
are, but not told. Steps 10 ms apart touch under this share of the milliseconds."""
_CARRIER_DB = 10.0
"""A DC offset so far over the noise is taken for a carrier. A radio's own is a few sigmas."""
_OFFSET_SAMPLES = 128
"""They give the noise within 0.4 dB."""
_remove_mean = Kernel(__name__, "remove_mean")


@dataclass(frozen=True, slots=True)
class Pulses:
    """The pulses that were blanked in one block."""

    start: int
    """The first one's first sample, counted from the block's."""
    share: float
    """Of the time."""
    level_db: float
    """Their power while they last, over the noise."""


@dataclass(slots=True)
class Cleaned:
    """A block without its interference and its DC. Samples that are blanked are zero."""

    samples: NDArray[np.complex64]
    blanked: Mask
    tones: list[Tone] = field(default_factory=list)
    pulses: Pulses | None = None


class Cleaner:
    """Cuts out tones and blanks pulses, in an order in which neither spoils the other.

    To blank a tone would spread it over the band, and to cut out the spectrum of a pulse would
    take far more than to blank it. So steady tones go first, then pulses, then whatever else
    shows in the spectrum, and last the clicks that are left where a tone began or ended.
    """

    def __init__(self, rate_hz: float, recorded_hz: float) -> None:
        """`recorded_hz` is the width of the input, which is less if it has been interpolated."""
        self._rate_hz = rate_hz
        self._bins = 1 << math.ceil(math.log2(rate_hz / _WIDEST_BIN_HZ))
        self._spectrogram = Spectrogram(self._bins)
        self.margin = _MARGIN_FRAMES * self._bins
        window_hz = min(_FLOOR_WINDOW_HZ, recorded_hz / 2)
        self._floor = NoiseFloor(self._bins, window_hz / rate_hz * self._bins)
        self._detector = PulseDetector(rate_hz, _SEGMENT_FRAMES * self._bins)

    def window_samples(self, count: int) -> int:
        """How many samples `clean` needs for a block of `count`, from `margin` before it."""
        segment = _SEGMENT_FRAMES * self._bins
        return math.ceil(count / segment) * segment + 2 * self.margin

    def suspects(self, samples: NDArray[np.complex64], glance: bool = True) -> bool:
        """Whether a block may hold interference, by its envelope and a glance at its spectrum."""
        available = len(samples) // self._bins
        if not available:
            return False
        if not glance:
            some = samples[:: len(samples) // _OFFSET_SAMPLES | 1]
            return self._detector.suspects(samples, some.sum() / len(some))
        count = min(_GLANCE_SAMPLES // self._bins, available)
        frames = (2 * np.arange(count) + 1) * available // (2 * count) * 2
        spectra = self._spectrogram.analyse(samples, frames)
        middle = self._bins // 2
        dc = spectra[:, middle].sum() / count
        spectra[:, middle - 1 : middle + 2] -= dc * _HANN_LOBE
        spectrum = power(spectra).sum(axis=0)
        if (spectrum > noise_limit(count) * self._floor.under(spectrum)).any():
            return True
        return self._detector.suspects(samples, dc / middle)

    def clean(self, window: NDArray[np.complex64], missing: Mask, count: int) -> Cleaned | None:
        """The block of `count` samples in a window, or None if nothing is wrong with it.

        `missing` marks the samples that are zeroed, or outside the recording. The window is
        worked on in place.
        """
        block = slice(self.margin, self.margin + count)
        blanked = missing.copy()
        dc = _remove_dc(window, blanked)
        tones = self._cut(window, blanked, steady_only=True)
        pulses = self._blank(window, blanked, block, tones)
        if self.suspects(window[block]):
            others = self._cut(window, blanked, steady_only=False)
            if others:
                self._blank(window, blanked, block, others)
            tones += others
        if tones and not blanked[block].any() and not missing.any():
            # Only with the others gone can a carrier at DC be told from the noise.
            offset = window[block][:: count // _OFFSET_SAMPLES | 1] + np.complex64(dc)
            tones += carrier_at_dc(offset.view(np.float32).reshape(-1, 2), 0, self._rate_hz / count)
        if not tones and not blanked[block].any():
            return None
        return Cleaned(window[block], blanked[block], tones, pulses)

    def _cut(self, window: NDArray[np.complex64], blanked: Mask, steady_only: bool) -> list[Tone]:
        hop = self._bins // 2
        lost = np.bitwise_count(blanked.view(np.uint64)).reshape(-1, hop // 8).sum(axis=1)
        live = lost[:-1] + lost[1:] < hop
        if not live.any():
            return []
        excision = Excision(window, live, self._spectrogram, self._floor, self._rate_hz)
        if steady_only:
            excision.choose_steady()
        else:
            excision.choose_all()
        if excision.tones:
            excision.cut()
            blanked[:hop] = blanked[-hop:] = True
            window[:hop] = window[-hop:] = 0
            if lost.any():
                np.copyto(window, 0, where=blanked)
        tones = [replace(tone, start=tone.start - self.margin) for tone in excision.tones]
        return sorted(tones, key=lambda tone: -tone.level_db)

    def _blank(
        self, window: NDArray[np.complex64], blanked: Mask, block: slice, tones: list[Tone]
    ) -> Pulses | None:
        found = self._detector.find(window, blanked)
        if not found.any():
            return None
        inside = found[block]
        loud = window[block][inside]
        blanked |= found
        _remove_dc(window, blanked)
        if not len(loud):
            return None
        energy = mean_powers(window, self._bins).sum() * self._bins
        noise = energy / max(np.count_nonzero(~blanked), 1)
        if not noise:
            return None
        level_db = 10 * math.log10(power(loud).mean() / noise)
        if tones and level_db < tones[0].level_db:
            stretches = np.arange(0, len(inside), round(_CLICK_S * self._rate_hz))
            if np.logical_or.reduceat(inside, stretches).mean() < _CLICK_SHARE:
                return None
        return Pulses(int(inside.argmax()), len(loud) / len(inside), level_db)


def carrier_at_dc(values: NDArray, frequency_hz: float, bandwidth_hz: float) -> list[Tone]:
    """The tone, if there is one, that rows of I and Q hold as DC, and that goes with their mean.

    Unsigned types of over 8 bits have none, as the converter's mid-scale is not known.
    """
    unsigned = values.dtype.kind == "u"
    if not len(values) or values.shape[1] == 1 or (unsigned and values.itemsize > 1):
        return []
    some = values[:: len(values) // _OFFSET_SAMPLES | 1].astype(float).view(complex).ravel()
    mean = some.sum() / len(some)
    some -= mean
    noise = np.vdot(some, some).real / len(some)
    carrier = abs(mean - (BYTE_MID_SCALE * (1 + 1j) if unsigned else 0)) ** 2
    if not 0 < noise * 10 ** (_CARRIER_DB / 10) < carrier:
        return []
    level_db = 10 * math.log10(carrier / noise)
    return [Tone(0, frequency_hz, frequency_hz, frequency_hz, bandwidth_hz, level_db)]


def _remove_dc(window: NDArray[np.complex64], blanked: Mask) -> complex:
    """Also zeroes what is blanked. The mean is tapered, so that no tone leaks into it."""
    mean = np.empty(1, np.complex64)
    _remove_mean(window.view(np.float32), hann(len(window)), blanked.view(np.uint8), mean)
    return complex(mean[0])
