"""FFTs along the last axis that stay in single precision.

numpy's own forward transforms work in double precision unless they scale their result, and take
four times as long. Its inverse does scale, and needs no help. It uses no vector instructions
within one transform, so a long one goes to fourier.cpp if its size allows.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel

SIDE_STEP = 8
"""The widest vector of floats."""
_LONG = 2**14
_LARGEST_FACTOR = 31
"""A prime factor costs time in proportion. This one is in all multiples of 1.023 MS/s."""
_transform_long = Kernel(__name__, "transform_long")


def fft(values: NDArray, size: int | None = None) -> NDArray:
    size = size or values.shape[-1]
    if values.ndim == 1 and values.dtype == np.complex64 and (rows := _rows(size)):
        spectrum: NDArray = np.empty(size, np.complex64)
        _transform_long(values[:size], rows, spectrum)
        return spectrum
    spectrum = np.fft.fft(values, size, norm="forward")
    return np.multiply(spectrum, size, out=spectrum)


@lru_cache(32)
def _rows(size: int) -> int | None:
    """Of the squarest rectangle that the kernel takes, if there is one."""
    blocks, rest = divmod(size, SIDE_STEP**2)
    if rest or size < _LONG:
        return None
    unfactored = blocks
    for factor in range(2, _LARGEST_FACTOR + 1):
        while unfactored % factor == 0:
            unfactored //= factor
    if unfactored > 1:
        return None
    return SIDE_STEP * next(n for n in range(math.isqrt(blocks), 0, -1) if blocks % n == 0)


def rfft(values: NDArray) -> NDArray:
    spectrum = np.fft.rfft(values, norm="forward")
    return np.multiply(spectrum, values.shape[-1], out=spectrum)


def ifft_in_place(spectrum: NDArray) -> NDArray:
    return np.fft.ifft(spectrum, out=spectrum)
