"""The bits of a string that are known before it is heard."""

from contextlib import suppress

from glorx.messages.hamming import STRING_BITS
from glorx.messages.records import ephemeris_words
from glorx.messages.words import NUMBER_BITS, Words, encode_string, layout, tk_words
from glorx.orbits import Ephemeris
from glorx.timescales import LeapSeconds

HEAD = (1 << NUMBER_BITS) - 1 << STRING_BITS - NUMBER_BITS
"""The idle bit and the number, as a mask."""
_ORBIT_WORDS = {word.name for number in (1, 2, 3) for word in layout(number) if word.signed}
"""The state vector and gamma. Flags must be heard. So must string 4, which can differ from that of
another tb by so little that noise would hide it."""


def expected_bits(
    number: int, second: int | None, ephemeris: Ephemeris | None, leaps: LeapSeconds
) -> tuple[int, int]:
    """A string, and the mask of its bits that the number, tk and a known ephemeris settle."""
    time_words = {} if second is None else tk_words(second)
    if ephemeris and number <= 3:
        with suppress(ValueError):  # A file may hold what no satellite can send.
            words = ephemeris_words(ephemeris, leaps)
            # Files do not keep the sign of a zero.
            orbit = {name: words[name] for name in _ORBIT_WORDS if words[name]}
            return _bits(number, {**time_words, **orbit})
    return _bits(number, time_words)


def _bits(number: int, words: Words) -> tuple[int, int]:
    known = sum(word.mask for word in layout(number) if word.name in words)
    return encode_string(number, words), HEAD | known
