"""Framing for thousands of records at a time."""

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.protocol.frames import OVERHEAD

write_frames = Kernel(__name__, "write_frames")
_find_frames = Kernel(__name__, "find_frames")


def find_frames(data: NDArray, lengths: NDArray, final: bool) -> tuple[NDArray[np.int64], int]:
    """Offsets of the intact frames, and of the first byte that needs more data to be judged.

    `lengths[kind]` is that kind's payload length, 0 for any length, or -1 for no such kind.
    """
    offsets = np.empty(len(data) // OVERHEAD + 1, np.int64)
    found = _find_frames(data, lengths, final, offsets)
    return offsets[:found], int(offsets[found])
