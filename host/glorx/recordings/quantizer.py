"""From complex values of any kind to the device's two bits."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel

Q_SIGN = np.uint8(0b1000)
_SIGNS = np.uint8(0b1010)
RARE_SHARE = 1e-3
"""A value that comes less often is a stray one, and no level."""
_STEP_SAMPLES = 512
_slice_levels = Kernel(__name__, "slice_levels")
_requantize = Kernel(__name__, "requantize")


def coarse_thresholds(values: NDArray) -> NDArray | None:
    """The three thresholds that tell two or four levels apart, or None if there are more.

    Levels count if they mirror each other about zero, at any scale, or are evenly used about
    another middle, as with unsigned types. A few stray values do not matter.
    """
    levels, counts = np.unique(values, return_counts=True)
    common = counts > RARE_SHARE * values.size
    if not 2 <= np.count_nonzero(common) <= 4 or counts[~common].sum() > RARE_SHARE * values.size:
        return None
    levels, counts = levels[common].astype(np.float64), counts[common]
    balance = counts[: len(levels) // 2].sum() / counts.sum()
    if levels[0] < 0 < levels[-1] and levels.all() and len(set(abs(levels))) <= 2:
        middle = 0.0
    elif len(levels) != 3 and abs(balance - 0.5) < 0.05:
        middle = (levels[len(levels) // 2 - 1] + levels[len(levels) // 2]) / 2
    else:
        return None
    inner, outer = abs(levels - middle).min(), abs(levels - middle).max()
    reach = (inner + outer) / 2 if outer > 1.2 * inner else 2 * outer
    thresholds = np.array([middle - reach, middle, middle + reach])
    if values.dtype.kind != "f":
        limits = np.iinfo(values.dtype)
        if thresholds[2] > limits.max:  # one bit at full scale: no value of the type is beyond
            return None
        thresholds = np.ceil(thresholds).clip(limits.min)
    return thresholds.astype(values.dtype)


def pass_through(values: NDArray, thresholds: NDArray, conjugate: bool) -> NDArray[np.uint8]:
    out = np.empty(len(values), np.uint8)
    _slice_levels(values, thresholds, Q_SIGN * conjugate, out)
    return out


def requantize(
    values: NDArray, conjugate: bool = False, blanked: NDArray[np.bool_] | None = None
) -> NDArray[np.uint8]:
    """Gain and DC are those of this block of rows alone, so nothing has to settle.

    Rows that are `blanked` must be zero. They count for neither, and come out as `fill` has them.
    """
    out = np.empty(len(values), np.uint8)
    count, first = len(out), 0
    if blanked is not None and count:
        count, first = count - int(np.count_nonzero(blanked)), int(blanked.argmin())
    if count:
        flat = values.ravel().astype(np.float32, copy=False)
        some = values[first : first + _STEP_SAMPLES, 0].astype(np.float32)
        if blanked is not None:
            some = some[~blanked[first : first + _STEP_SAMPLES]]
        steps = np.diff(np.unique(some))
        step = np.float32(steps.min() if len(steps) > 1 else 0)
        dither = _dither((len(flat) - 1).bit_length())
        _requantize(flat, count, dither, step, Q_SIGN * conjugate, out)
    if blanked is not None:
        fill(out, blanked)
    return out


def fill(samples: NDArray[np.uint8], blanked: NDArray[np.bool_]) -> None:
    """Gives blanked samples the small magnitude and random signs.

    Two bits have no zero. White noise is the nearest thing: any fixed pattern would be a tone.
    """
    np.copyto(samples, _random_signs(len(samples).bit_length())[: len(samples)], where=blanked)


@cache
def _random_signs(length_bits: int) -> NDArray[np.uint8]:
    return np.random.default_rng(1).integers(0, 16, 1 << length_bits, np.uint8) & _SIGNS


@cache
def _dither(length_bits: int) -> NDArray[np.float32]:
    return np.random.default_rng(0).random(1 << length_bits, np.float32) - np.float32(0.5)
