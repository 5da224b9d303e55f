"""The long transform, against numpy's in double precision."""

import numpy as np
import pytest

from glorx.signals.fourier import fft

SIZES = {
    "a power of two": 2**15,
    "40 ms at 12 MS/s": 480_000,
    "40 ms at 8.184 MS/s": 327_360,
    "factors of 7 and 13": 64 * 7 * 7 * 13,
    "a factor too large for the kernel": 64 * 8 * 53,
    "no multiple of 64": 60_000,
}


@pytest.mark.parametrize("size", SIZES.values(), ids=SIZES)
@pytest.mark.parametrize("filled", [0.4999, 1, 1.1])
def test_it_agrees_with_numpy(size, filled):
    values = np.random.default_rng(size).normal(size=2 * round(size * filled)).astype("f4")
    values = values.view("c8")
    spectrum, expected = fft(values, size), np.fft.fft(values.astype(complex), size)
    # Higham, Accuracy and Stability of Numerical Algorithms, 24.1: about 7 roundings a stage.
    bound = 7 * np.log2(size) * np.finfo(np.float32).eps / 2
    assert spectrum.dtype == np.complex64
    assert np.linalg.norm(spectrum - expected) < bound * np.linalg.norm(expected)
