"""Ranging codes and overlays, as bits. On the air a 0 is +1 and a 1 is -1."""

from dataclasses import dataclass
from functools import cache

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


@cache
def _kasami_long() -> NDArray[np.uint8]:
    return KASAMI_LONG_REGISTER.sequence(KASAMI_LONG_START, Band.L3.chips)


@cache
def ranging_code(band: Band, state: int = 0) -> NDArray[np.uint8]:
    """One code period. `state` starts the short register on L3, and means nothing elsewhere."""
    if band.is_fdma:
        bits = FDMA_REGISTER.sequence(FDMA_START, band.chips)
    else:
        bits = _kasami_long() ^ np.resize(KASAMI_SHORT_REGISTER.sequence(state, 127), band.chips)
    bits.flags.writeable = False
    return bits


def levels(bits: NDArray[np.uint8] | tuple[int, ...]) -> NDArray[np.int8]:
    """Bits as they modulate the carrier."""
    return (1 - 2 * np.asarray(bits, np.int8)).astype(np.int8)
