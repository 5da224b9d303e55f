"""The noise floor under a power spectrum, and how far noise alone rises above it."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from glorx.signals.noise_power import noise_reaches

STOP_BAND = 1 / 16
"""The floor is taken to be at least this share of its highest part. Spurs lower down in a
filter's stop band, 12 dB under the noise that matters, do no harm."""
_GROUP_BINS = 16
_FALSE_ALARM = 1e-8
"""For each bin. A false alarm costs one closer look, and comes in under one block of 10,000."""


class NoiseFloor:
    """The level of the noise in a spectrum, as a running median over frequency.

    It follows a filter's slopes and edges, and passes under whatever is narrower than half its
    window. For speed it is the median of the medians of groups of bins.
    """

    def __init__(self, bins: int, window_bins: float) -> None:
        groups = np.arange(bins // _GROUP_BINS)[:, None]
        reach = max(int(window_bins / _GROUP_BINS / 2), 1)
        self._windows = (groups + np.arange(-reach, reach + 1)) % len(groups)
        self._neighbours = (groups.T + np.arange(-1, 2)[:, None]) % len(groups)

    def under(self, spectrum: NDArray[np.float32]) -> NDArray[np.float32]:
        groups = row_medians(spectrum.reshape(-1, _GROUP_BINS))
        floor = row_medians(groups[self._windows])
        # At a steep edge, one side of a group lies far above the group's median.
        floor = floor[self._neighbours].max(axis=0)
        return np.maximum(floor, STOP_BAND * floor.max()).repeat(_GROUP_BINS)


def row_medians(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """The upper median. For short rows, sorting is several times quicker than `np.median`."""
    return np.sort(rows, axis=1)[:, rows.shape[1] // 2]


@cache
def noise_limit(spectra: int) -> float:
    """What the mean of so many power spectra of noise stays under, in units of its median.

    Such a mean has a gamma distribution.
    """
    return noise_reaches(spectra, _FALSE_ALARM) / noise_reaches(spectra, 0.5)
