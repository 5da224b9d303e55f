"""Pulse blanking: finds the samples whose power stands briefly above that round them."""

import math

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.recordings.runs import Mask, dilated

_CHUNK_S, _LEAST_CHUNK_SAMPLES = 8e-6, 32
"""Power is averaged for so long. Noise that is 2 MHz wide then has 16 independent samples."""
_THRESHOLD = 5.0
"""Over the chunks' lower quartile. A mean of 16 samples of noise passes it once in 1e13."""
_CELL_SAMPLES, _CELL_THRESHOLD = 8, 3.0
"""Near a chunk that passes, cells are blanked. White noise passes this in one cell of 2,000."""
_OPENING_SEGMENTS = 7
"""Power that stays up for so many segments is a change of gain, and no pulse."""
_LEAST_CHUNKS = 4
"""A segment needs so many that are not blanked to have a quartile."""
_mean_powers = Kernel(__name__, "mean_powers")


class PulseDetector:
    """An energy detector whose threshold follows the noise through steps of gain.

    The noise is the lower quartile of each segment's power, so pulses may fill most of the time.
    A morphological opening then takes out the pulses that are longer than a segment.
    """

    def __init__(self, rate_hz: float, segment_samples: int) -> None:
        wanted = max(_CHUNK_S * rate_hz, _LEAST_CHUNK_SAMPLES)
        self._chunk_samples = 1 << math.ceil(math.log2(wanted))
        self._segment_chunks = segment_samples // self._chunk_samples

    def suspects(self, samples: NDArray[np.complex64], mean: complex) -> bool:
        """Whether the power about the mean is uneven enough to hold a pulse."""
        powers = mean_powers(samples, self._chunk_samples, mean)
        some = np.sort(powers[:: len(powers) // 256 | 1])
        some = some[some.searchsorted(0, "right") :]
        return bool(len(some) and powers.max() > _THRESHOLD * some[len(some) // 4])

    def find(self, samples: NDArray[np.complex64], blanked: Mask) -> Mask:
        """The pulses among whole segments of samples, of which some are `blanked` already."""
        powers = mean_powers(samples, self._chunk_samples)
        whole = np.ones(len(powers), bool)
        whole[np.flatnonzero(blanked.view(np.uint64) != 0) // (self._chunk_samples // 8)] = False
        noise = self._noise(powers, whole)
        loud = powers > _THRESHOLD * noise
        if not loud.any():
            return np.zeros(len(samples), bool)
        thresholds = np.where(dilated(loud, 1), _CELL_THRESHOLD * noise, np.inf)
        cells = mean_powers(samples, _CELL_SAMPLES).reshape(len(powers), -1)
        return (cells > thresholds[:, None]).repeat(_CELL_SAMPLES) & ~blanked

    def _noise(self, powers: NDArray[np.float32], whole: Mask) -> NDArray[np.floating]:
        segments = np.where(whole, powers, np.inf).reshape(-1, self._segment_chunks)
        counts = whole.reshape(segments.shape).sum(axis=1)
        known = np.flatnonzero(counts >= _LEAST_CHUNKS)
        if not len(known):
            return np.full(len(powers), np.inf)
        quartiles = np.sort(segments, axis=1)[known, counts[known] // 4]
        noise = np.interp(np.arange(len(segments)), known, quartiles)
        starts = np.arange(-_OPENING_SEGMENTS, len(noise) + 1)
        eroded = noise.take(starts + np.arange(_OPENING_SEGMENTS)[:, None], mode="clip").min(axis=0)
        # One segment wider on each side, for a step of gain that falls within a segment.
        near = np.arange(len(noise)) + np.arange(_OPENING_SEGMENTS + 2)[:, None]
        opened = eroded[near].max(axis=0)
        return opened.repeat(self._segment_chunks)


def mean_powers(
    samples: NDArray[np.complex64], length: int, mean: complex = 0
) -> NDArray[np.float32]:
    """The power about `mean` in each whole stretch of `length` samples."""
    powers = np.empty(len(samples) // length, np.float32)
    rows = samples[: len(powers) * length].view(np.float32).reshape(-1, 2 * length)
    _mean_powers(rows, mean.real, mean.imag, powers)
    return powers
