"""The rate 1/2 convolutional code (133, 171) of constraint length 7 (L3OC ICD 2.3).

Both generators have an odd number of taps, so inverted symbols decode to inverted bits.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.compiled import Kernel

GENERATORS = (0o133, 0o171)  # in the order sent; the highest bit takes the newest input
MEMORY_BITS = 6
DECISION_DELAY_BITS = 48

_STATES = 1 << MEMORY_BITS
_LEVELS = np.array(
    [[1 - 2 * ((stages & g).bit_count() & 1) for g in GENERATORS] for stages in range(2 * _STATES)],
    np.float64,
)
_extend_paths = Kernel(__name__, "extend_paths")


def encode(bits: ArrayLike, earlier_bits: ArrayLike = ()) -> NDArray[np.uint8]:
    """Two symbols for each bit. The encoder holds the end of `earlier_bits`, or else zeros."""
    earlier = np.concatenate([np.zeros(MEMORY_BITS), earlier_bits])[-MEMORY_BITS:]
    stream = np.concatenate([earlier, bits]).astype(np.uint8)
    taps = [[int(tap) for tap in f"{generator:07b}"] for generator in GENERATORS]
    sums = [np.convolve(stream, row)[MEMORY_BITS : len(stream)] for row in taps]
    return (np.column_stack(sums).ravel() % 2).astype(np.uint8)


class ViterbiDecoder:
    """Soft decisions on an endless stream that may begin in any state.

    A positive symbol is a 0, and a zero says nothing. Bit n comes from symbols 2n and 2n + 1, and
    is given out `DECISION_DELAY_BITS` later.
    """

    def __init__(self) -> None:
        self._metrics = np.zeros(_STATES)
        self._paths = np.zeros(_STATES, np.uint64)
        self._unpaired = np.empty(0)
        self._steps = 0

    def decode(self, symbols: ArrayLike) -> NDArray[np.uint8]:
        """The bits that these symbols settle."""
        stream = np.concatenate([self._unpaired, np.asarray(symbols, np.float64)])
        stream[~np.isfinite(stream)] = 0.0
        steps = len(stream) // 2
        self._unpaired = stream[2 * steps :]
        bits = np.empty(steps, np.uint8)
        _extend_paths(stream, _LEVELS, self._metrics, self._paths, bits)
        too_early = max(DECISION_DELAY_BITS - self._steps, 0)
        self._steps += steps
        return bits[too_early:]
