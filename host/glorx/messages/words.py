"""Every word of the FDMA message, in one table for reading and writing (ICD 4.4 to 4.6)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from glorx.messages import hamming

STRINGS_PER_FRAME = 15
FRAMES_PER_SUPERFRAME = 5
FRAME_S = 30
NUMBER_BITS = 5
"""A string begins with an idle zero and its number."""

Words = Mapping[str, float]
"""Values by name, in SI units. Counts and flags are integers."""


@dataclass(frozen=True, slots=True)
class Word:
    """A word's place in a string, and its scale."""

    name: str
    low: int
    high: int
    """Bit numbers as in the ICD: 85 is sent first."""
    scale: float = 1
    signed: bool = False
    """Sign and magnitude. Minus zero does occur, and is read as -0.0."""

    @property
    def _magnitude_bits(self) -> int:
        return self.high - self.low + 1 - self.signed

    @property
    def mask(self) -> int:
        return (1 << self.high) - (1 << self.low - 1)

    def read(self, string: int) -> float:
        value = (string >> self.low - 1 & (1 << self._magnitude_bits) - 1) * self.scale
        return -value if self.signed and string >> self.high - 1 & 1 else value

    def write(self, value: float) -> int:
        negative = self.signed and math.copysign(1, value) < 0
        size = -value if negative else value
        magnitude = round(size if self.scale == 1 else size / self.scale)
        if not 0 <= magnitude < 1 << self._magnitude_bits:
            raise ValueError(f"{self.name} = {value} does not fit its word")
        return (negative << self._magnitude_bits | magnitude) << self.low - 1


def _axis(name: str) -> tuple[Word, ...]:
    return (
        Word(f"v{name}_mps", 41, 64, 1e3 * 2**-20, signed=True),
        Word(f"a{name}_mps2", 36, 40, 1e3 * 2**-30, signed=True),
        Word(f"{name}_m", 9, 35, 1e3 * 2**-11, signed=True),
    )


_NUMBER = Word("number", 81, 84)
_LN = Word("ln", 9, 9)
_LAYOUT = {
    1: (
        Word("reserved", 79, 80),
        Word("p1", 77, 78),
        Word("tk_hours", 72, 76),
        Word("tk_minutes", 66, 71),
        Word("tk_seconds", 65, 65, 30),
        *_axis("x"),
    ),
    2: (
        Word("bn", 78, 80),
        Word("p2", 77, 77),
        Word("tb_s", 70, 76, 900),
        Word("reserved", 65, 69),
        *_axis("y"),
    ),
    3: (
        Word("p3", 80, 80),
        Word("gamma", 69, 79, 2**-40, signed=True),
        Word("reserved", 68, 68),
        Word("p", 66, 67),
        Word("ln", 65, 65),
        *_axis("z"),
    ),
    4: (
        Word("tau_s", 59, 80, 2**-30, signed=True),
        Word("delta_tau_s", 54, 58, 2**-30, signed=True),
        Word("age_days", 49, 53),
        Word("reserved", 35, 48),
        Word("p4", 34, 34),
        Word("ft", 30, 33),
        Word("reserved_2", 27, 29),
        Word("nt", 16, 26),
        Word("slot", 11, 15),
        Word("m", 9, 10),
    ),
    5: (
        Word("na", 70, 80),
        Word("tau_c_s", 38, 69, 2**-31, signed=True),
        Word("reserved", 37, 37),
        Word("n4", 32, 36),
        Word("tau_gps_s", 10, 31, 2**-30, signed=True),
        _LN,
    ),
    **dict.fromkeys(
        range(6, 16, 2),
        (
            Word("cn", 80, 80),
            Word("m", 78, 79),
            Word("slot", 73, 77),
            Word("tau_s", 63, 72, 2**-18, signed=True),
            Word("node_longitude_rad", 42, 62, math.pi * 2**-20, signed=True),
            Word("inclination_offset_rad", 24, 41, math.pi * 2**-20, signed=True),
            Word("eccentricity", 9, 23, 2**-20),
        ),
    ),
    **dict.fromkeys(
        range(7, 16, 2),
        (
            Word("perigee_rad", 65, 80, math.pi * 2**-15, signed=True),
            Word("node_time_s", 44, 64, 2**-5),
            Word("period_offset_s", 22, 43, 2**-9, signed=True),
            Word("period_rate_s", 15, 21, 2**-14, signed=True),
            Word("carrier", 10, 14),
            _LN,
        ),
    ),
}
_FIFTH_FRAME_LAYOUT = _LAYOUT | {
    14: (
        Word("b1_s", 70, 80, 2**-10, signed=True),
        Word("b2_s_per_day", 60, 69, 2**-16, signed=True),
        Word("kp", 58, 59),
        Word("reserved", 9, 57),
    ),
    15: (Word("reserved", 10, 80), _LN),
}


def layout(number: int, fifth_frame: bool = False) -> tuple[Word, ...]:
    """The words of a string, after its number and before its check bits."""
    return (_FIFTH_FRAME_LAYOUT if fifth_frame else _LAYOUT)[number]


def string_number(string: int) -> int:
    """1 to 15, or 0 for what cannot be a string."""
    return 0 if string >> hamming.STRING_BITS - 1 else int(_NUMBER.read(string))


def decode_string(string: int, fifth_frame: bool = False) -> Words:
    return {word.name: word.read(string) for word in layout(string_number(string), fifth_frame)}


def encode_string(number: int, words: Words, fifth_frame: bool = False) -> int:
    """With check bits. Words that are not given are zero, and those of other strings ignored."""
    fields = (word.write(words.get(word.name, 0)) for word in layout(number, fifth_frame))
    return hamming.protect(_NUMBER.write(number) + sum(fields))


def tk_s(words: Words) -> int:
    """The Moscow time of day at which a frame began, from its string 1."""
    return int(3600 * words["tk_hours"] + 60 * words["tk_minutes"] + words["tk_seconds"])


def tk_words(second_of_day: int) -> Words:
    hours, rest_s = divmod(second_of_day, 3600)
    return {"tk_hours": hours, "tk_minutes": rest_s // 60, "tk_seconds": rest_s % 60}


def frame_words(second_of_day: int) -> Words:
    """Those of strings 1 to 4 that change from frame to frame under one tb."""
    return {**tk_words(second_of_day), "p3": not is_fifth_frame(second_of_day)}


def is_fifth_frame(second_of_day: int) -> bool:
    """A superframe begins with the day."""
    return second_of_day // FRAME_S % FRAMES_PER_SUPERFRAME == FRAMES_PER_SUPERFRAME - 1
