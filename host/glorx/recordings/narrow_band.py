"""A few neighbouring bins of a spectrogram, at a sixteenth of the rate.

To cut out one carrier, it is enough to work out its bins and subtract them. That takes a fifth of
the time of two whole transforms. The filter on the way down and up is a triangle, whose images of
a carrier within one bin of the middle are 84 dB down.
"""

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.recordings.spectrogram import hann
from glorx.signals.fourier import fft, ifft_in_place

STEP = 16
WIDEST_SHARE = 1 / 8
"""Of the low rate."""
_mix_down = Kernel(__name__, "mix_down")
_subtract_mixed_up = Kernel(__name__, "subtract_mixed_up")


class NarrowBand:
    """`spectra` are those columns of `Spectrogram.analyse_all`, for frames of `bins` samples."""

    def __init__(self, samples: NDArray[np.complex64], bins: int, band: slice, peak: int) -> None:
        self._samples, self._mixer = samples, (peak - bins // 2, bins)
        low = np.empty(len(samples) // STEP, np.complex64)
        _mix_down(samples.view(np.float32), *self._mixer, low)
        size = bins // STEP
        halves = low.reshape(-1, size // 2)
        self._low_spectra = fft(np.hstack([halves[:-1], halves[1:]]) * hann(size))
        self._offsets = np.arange(band.start, band.stop) - peak
        self._droop = (np.sinc(self._offsets / size) / np.sinc(self._offsets / bins)) ** 2
        # Each frame's phase counts from its own start, half a frame after the one before.
        signs = (-1) ** (peak * np.arange(len(self._low_spectra))[:, None] % 2)
        self.spectra = (self._low_spectra[:, self._offsets] / self._droop * signs).astype("c8")

    @staticmethod
    def holds(bins: int, band: slice) -> bool:
        return band.stop - band.start <= WIDEST_SHARE * bins / STEP

    def subtract(self) -> None:
        """From the samples. Half a frame at each end is spoilt."""
        kept = np.zeros_like(self._low_spectra)
        kept[:, self._offsets] = self._low_spectra[:, self._offsets] / (STEP * self._droop**2)
        ends = ifft_in_place(kept).reshape(len(kept), 2, -1)
        low = np.zeros((len(ends) + 1, ends.shape[2]), np.complex64)
        low[:-1] = ends[:, 0]
        low[1:] += ends[:, 1]
        _subtract_mixed_up(low.ravel(), *self._mixer, self._samples.view(np.float32))
