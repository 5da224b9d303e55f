"""A string on the air: relative code, meander and time mark (ICD 3.3.2.2).

Symbols last 10 ms. A logical 0 is sent as +1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from glorx.messages.hamming import STRING_BITS
from glorx.signals.codes import TIME_MARK, levels

SYMBOLS_PER_S = 100
DATA_SYMBOLS = 170
STRING_SYMBOLS = 200
FRAME_SYMBOLS = 3000
MARK_LEVELS = levels(TIME_MARK)
MEANDER = np.tile(np.array([-1, 1], np.int8), STRING_BITS)

_STRING_BYTES = 11


def unpack_bits(string: int) -> NDArray[np.uint8]:
    """The 85 bits, in the order sent."""
    return np.unpackbits(np.frombuffer(string.to_bytes(_STRING_BYTES), np.uint8))[-STRING_BITS:]


def pack_bits(bits: NDArray[np.uint8] | NDArray[np.bool_]) -> int:
    """The number that has these bits, the highest first."""
    return int.from_bytes(np.packbits(bits)) >> -len(bits) % 8


@lru_cache(maxsize=256)
def air_bits(string: int) -> NDArray[np.float64]:
    """The 85 bits in the relative code, as +1 and -1. The array is shared: do not change it."""
    return 1 - 2.0 * np.bitwise_xor.accumulate(unpack_bits(string))


def string_symbols(string: int) -> NDArray[np.int8]:
    """All 200 symbols: the data, then the time mark."""
    return np.concatenate([np.repeat(air_bits(string), 2) * MEANDER, MARK_LEVELS]).astype(np.int8)


@dataclass(frozen=True, slots=True)
class Reception:
    """A string as it was read from soft symbols."""

    string: int
    """It has valid check bits."""
    certain: bool
    """Noise is most unlikely to have made one string of another. If not, it needs a repeat."""
