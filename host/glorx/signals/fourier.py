"""FFTs along the last axis that stay in single precision.

numpy's own forward transforms work in double precision unless they scale their result, and take
four times as long. Its inverse does scale, and needs no help.
"""

import numpy as np
from numpy.typing import NDArray


def fft(values: NDArray, size: int | None = None, out: NDArray | None = None) -> NDArray:
    spectrum = np.fft.fft(values, size, norm="forward", out=out)
    return np.multiply(spectrum, spectrum.shape[-1], out=spectrum)


def rfft(values: NDArray) -> NDArray:
    spectrum = np.fft.rfft(values, norm="forward")
    return np.multiply(spectrum, values.shape[-1], out=spectrum)


def ifft_in_place(spectrum: NDArray) -> NDArray:
    return np.fft.ifft(spectrum, out=spectrum)
