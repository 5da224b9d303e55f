"""The loops that run at the sample rate: noise, one ray after another, and the quantizer."""

from functools import cache
from statistics import NormalDist

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from glorx.compiled import Kernel

BLOCK_SAMPLES = 1 << 15
"""Delay and phase are linear inside a block, and the amplitude is constant."""

BLOCK_TRACK = np.dtype(
    [(name, np.float64) for name in ("amplitude", "periods", "period_step", "cycles", "cycle_step")]
)
"""One ray in one block: code and carrier phase at the first sample, and their steps a sample.

The amplitude is in units of the noise's standard deviation on I or Q. Code phase counts in code
periods from the start of the ray's first overlay bit, and is at least 1.
"""

TILE = 256
_PHASES = 16
MARGIN = TILE + 4
FULL_SCALE = 127


add_ray = Kernel(__name__, "add_ray")
fill_noise = Kernel(__name__, "fill_noise")
quantize = Kernel(__name__, "quantize")


def sampled_code(levels: NDArray[np.int8], period_samples: float) -> NDArray[np.int8]:
    """One code period between silences, sampled at each of 16 fractions of a sample.

    A sample is the mean over its own duration, so a chip edge between samples keeps its timing.
    """
    edges = np.arange(levels.size + 1) * (period_samples / levels.size)
    integral = np.concatenate([[0], np.cumsum(levels)]) * edges[1]
    borders = np.arange(-MARGIN, period_samples + MARGIN) - 0.5
    rows = [np.diff(np.interp(borders + n / _PHASES, edges, integral)) for n in range(_PHASES)]
    return np.rint(FULL_SCALE * np.array(rows)).astype(np.int8)


@cache
def normal_quantiles() -> NDArray[np.float32]:
    """65,536 equally likely values of a standard normal variable. They reach 4.3."""
    quantile = NormalDist().inv_cdf
    upper = np.array([quantile(0.5 + (n + 0.5) / 65536) for n in range(32768)], float32)
    return np.concatenate([-upper, upper])
