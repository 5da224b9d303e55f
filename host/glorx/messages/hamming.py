"""The (85, 77) Hamming code of a string (ICD 4.7).

A string is an integer whose lowest bit is the ICD's bit 1. Bits 1 to 8 are the check bits.
"""

from enum import Enum, auto

STRING_BITS = 85

# Data bits take, in order, the syndromes that are not powers of two. That is table 4.13.
_DATA_SYNDROMES = [s for s in range(3, STRING_BITS) if s & (s - 1)]
_SYNDROMES = [1 << i for i in range(7)] + [0] + _DATA_SYNDROMES
COLUMNS = [syndrome | 0x80 for syndrome in _SYNDROMES]
"""Of the parity-check matrix, from bit 1 up. The highest bit is the overall parity."""
_CHECK_MASKS = [sum(1 << bit for bit, s in enumerate(_SYNDROMES) if s >> i & 1) for i in range(7)]
_BIT_OF_SYNDROME = {s: bit for bit, s in enumerate(_SYNDROMES) if s}


class Verdict(Enum):
    """What the Hamming code makes of a string."""

    CLEAN = auto()
    CORRECTED = auto()
    """One bit was changed. Three errors can look the same, so the string needs confirming."""
    REJECTED = auto()


def _syndrome(string: int) -> int:
    return sum(((string & mask).bit_count() & 1) << i for i, mask in enumerate(_CHECK_MASKS))


def protect(string: int) -> int:
    """The string with its check bits filled in."""
    string &= ~0xFF
    string |= _syndrome(string)
    return string | (string.bit_count() & 1) << 7


def check(string: int) -> tuple[Verdict, int]:
    """The verdict, and the string after any correction. An error in bit 8 alone is rejected."""
    syndrome, odd = _syndrome(string), string.bit_count() & 1
    if not syndrome and not odd:
        return Verdict.CLEAN, string
    if odd and syndrome in _BIT_OF_SYNDROME:
        return Verdict.CORRECTED, string ^ 1 << _BIT_OF_SYNDROME[syndrome]
    return Verdict.REJECTED, string
