"""Ranging codes and overlays, as bits. On the air a 0 is +1 and a 1 is -1."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from glorx.signals.bands import Band

TIME_MARK = tuple(map(int, "111110001101110101000010010110"))  # L1/L2 ICD 3.3.2.2
BARKER = Band.L3.signal.data_overlay
NEUMAN_HOFMAN = Band.L3.signal.pilot_overlay


@dataclass(frozen=True)
class ShiftRegister:
    """A Fibonacci register, with stages numbered from 1 as in the ICDs.

    A state is an integer whose lowest bit is the last stage. Bits move towards it.
    """

    stages: int
    feedback: tuple[int, ...]
    output: int

    def bit(self, stage: int) -> int:
        """Where a stage sits in the state."""
        return self.stages - stage

    def sequence(self, state: int, length: int) -> NDArray[np.uint8]:
        mask = sum(1 << self.bit(stage) for stage in self.feedback)
        bits = np.empty(length, np.uint8)
        for n in range(length):
            bits[n] = state >> self.bit(self.output) & 1
            state = state >> 1 | ((state & mask).bit_count() & 1) << self.bit(1)
        return bits


FDMA_REGISTER = ShiftRegister(9, (5, 9), 7)  # L1/L2 ICD 3.3.2.1
FDMA_START = 0b111111111
KASAMI_LONG_REGISTER = ShiftRegister(14, (4, 8, 13, 14), 14)  # L3OC ICD 2.2
KASAMI_LONG_START = 0b00110100111000
KASAMI_SHORT_REGISTER = ShiftRegister(7, (6, 7), 7)
CODE_NUMBER_BITS = 6
"""L1OC and L2OC have 64 codes each. A satellite sends those of its own number."""


@dataclass(frozen=True)
class CodeFamily:
    """Each code is the XOR of two registers, one of which starts from the code's number."""

    fixed: ShiftRegister
    start: int
    numbered: ShiftRegister
    chips: int
    offset: int = 0
    """Added to the number."""

    @cached_property
    def _fixed_bits(self) -> NDArray[np.uint8]:
        return self.fixed.sequence(self.start, self.chips)

    def code(self, number: int) -> NDArray[np.uint8]:
        cycle = self.numbered.sequence(number + self.offset, 2**self.numbered.stages - 1)
        return self._fixed_bits ^ np.resize(cycle, self.chips)


_KASAMI = KASAMI_LONG_REGISTER, KASAMI_LONG_START, KASAMI_SHORT_REGISTER
PILOTS = {
    Band.L3: CodeFamily(*_KASAMI, Band.L3.chips),
    Band.L1OC: CodeFamily(
        ShiftRegister(12, (6, 8, 11, 12), 12),
        0b000011000101,
        ShiftRegister(6, (1, 6), 6),
        Band.L1OC.chips,
    ),
    Band.L2OC: CodeFamily(*_KASAMI, Band.L2OC.chips, offset=64),
}
"""L3OC's data codes are of its pilots' family."""
L1OC_DATA = CodeFamily(
    ShiftRegister(10, (7, 10), 10), 0b0011001000, ShiftRegister(10, (3, 7, 9, 10), 10), 1023
)
DATA_QUARTERS, PILOT_QUARTERS = (1, 1, 0, 0), (0, 0, 1, -1)
"""What each component of a multiplexed signal makes of a chip."""


@cache
def ranging_code(band: Band, state: int = 0) -> NDArray[np.uint8]:
    """One code period. `state` starts the short register on L3, and means nothing on FDMA.

    On L1OC and L2OC it is the number of the pilot's code.
    """
    if band.is_fdma:
        bits = FDMA_REGISTER.sequence(FDMA_START, band.chips)
    else:
        bits = PILOTS[band].code(state)
    bits.flags.writeable = False
    return bits


def in_quarters(bits: NDArray[np.uint8], shape: tuple[int, ...]) -> NDArray[np.int8]:
    """A code's levels in each quarter chip, by `DATA_QUARTERS` or `PILOT_QUARTERS`."""
    return np.outer(levels(bits), shape).astype(np.int8).ravel()


def levels(bits: NDArray[np.uint8] | tuple[int, ...]) -> NDArray[np.int8]:
    """Bits as they modulate the carrier."""
    return (1 - 2 * np.asarray(bits, np.int8)).astype(np.int8)
