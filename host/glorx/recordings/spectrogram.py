"""The short-time Fourier transform of a block, and the way back by overlap-add.

Frames have a Hann window and overlap by half, so they add up to the samples again. To zero some
of their bins is to filter with a real response: it has no delay and turns no phase.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel

FEWEST_BINS, MOST_BINS = 512, 8192
"""What the compiled transform takes. Rates of 2 to 26 MS/s need no others."""
HANN_DUTY = (3 / 8) ** 2 / (35 / 128)
"""The squared mean of the window's second power, over the mean of its fourth."""


_analyse_frames = Kernel(__name__, "analyse_frames")
_overlap_add = Kernel(__name__, "overlap_add")


class Spectrogram:
    """Transforms frames of `bins` samples. Spectra run from the lowest frequency to the highest.

    Frame n begins at sample n times `hop`.
    """

    def __init__(self, bins: int) -> None:
        assert FEWEST_BINS <= bins <= MOST_BINS and bins.bit_count() == 1
        self.bins, self.hop = bins, bins // 2
        # To negate every other sample moves 0 Hz to the middle bin.
        alternation = np.resize(np.array([1, -1], np.float32), bins)
        self._window = hann(bins) * alternation
        self._weights = alternation[: self.hop].repeat(2) / bins
        self._buffer = np.empty((0, bins), np.complex64)

    def analyse(
        self, samples: NDArray[np.complex64], frames: NDArray[np.int64]
    ) -> NDArray[np.complex64]:
        """The spectra of some frames."""
        return self._transform(samples, frames, np.empty((len(frames), self.bins), np.complex64))

    def analyse_all(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The spectra of all frames. They hold until the next call."""
        count = len(samples) // self.hop - 1
        if count != len(self._buffer):
            self._buffer = np.empty((count, self.bins), np.complex64)
        return self._transform(samples, np.arange(count), self._buffer)

    def synthesise(self, spectra: NDArray[np.complex64], out: NDArray[np.complex64]) -> None:
        """The inverse of `analyse_all`, but for a hop at each end."""
        inner = out[self.hop : -self.hop].reshape(-1, self.hop)
        _overlap_add(spectra.view(np.float32), self._weights, inner.view(np.float32))

    def _transform(
        self, samples: NDArray[np.complex64], frames: NDArray[np.int64], out: NDArray[np.complex64]
    ) -> NDArray[np.complex64]:
        values, starts = samples.view(np.float32), self.hop * frames
        _analyse_frames(values, starts, self._window, out.view(np.float32))
        return out


def power(spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
    magnitudes = np.abs(spectra)
    return np.square(magnitudes, out=magnitudes)


@lru_cache(8)
def hann(length: int) -> NDArray[np.float32]:
    return np.square(np.sin(np.pi * np.arange(length) / length)).astype(np.float32)
