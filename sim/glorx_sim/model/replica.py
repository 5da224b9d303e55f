"""The replica: the code, averaged over each half of each block.

The code NCO counts time, not phase: it holds the time to the next chip edge. Its fraction says
where in a block the edge falls, so that block can be weighted by how much of each chip it holds.
"""

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import EDGE_BITS, EDGE_WEIGHT_BITS

TICKS = 2 ** (EDGE_WEIGHT_BITS + 1)
"""Ticks in a block. Edges fall on odd ticks, the middles of their steps."""


def halves(
    code: NDArray[np.int8], chip: int, edges: NDArray[np.int64], blocks: int
) -> NDArray[np.int64]:
    """Two values a block, from -8 to 8. `chip` is the current one, and `edges` end it and those
    after it. Beside a level of 0, a value is rounded down."""
    ticks = 2 * (edges >> (EDGE_BITS - EDGE_WEIGHT_BITS)) + 1
    lengths = np.diff(ticks, prepend=0, append=blocks * TICKS)
    waveform = np.repeat(code.take(chip + np.arange(len(lengths)), mode="wrap"), lengths)
    return waveform.reshape(-1, TICKS // 2).sum(axis=1, dtype=np.int64) // 2
