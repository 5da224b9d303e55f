"""Every word of the two CDMA messages, in one table for reading and writing.

L3OC's are those of its ICD, 4.2 and 5.2 to 5.8. docs/cdma.md says where L1OC's come from.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from glorx.messages.words import Word
from glorx.signals.bands import Band

EPHEMERIS_TYPES = (10, 11, 12)
YAW_TURN, ALMANAC, EARTH, TEXT = 16, 20, 25, 60
LONG_TERM_TYPES = (31, 32)
LEAP_TYPES = {-1: 1, 1: 2}
"""Of the string that ends at a leap second, by the seconds that it gains."""

_CRC_24Q, _CRC_16 = 0x1864CFB, 0x16F63
_KM, _SEMICIRCLE = 1e3, math.pi


class Field(NamedTuple):
    """A word that has yet to be given its place."""

    name: str
    width: int
    scale: float = 1
    signed: bool = False


def _signed(name: str, width: int, scale: float = 1.0) -> Field:
    return Field(name, width, scale, signed=True)


def _axes(name: str, width: int, scale: float, axes: str = "xyz") -> tuple[Field, ...]:
    return tuple(_signed(name.format(axis), width, scale) for axis in axes)


_TB = Field("tb_s", 10, 90)
_FLAGS = (
    Field("slot", 6),  # In an almanac it is the subject's, and not the sender's (4.2.2.4).
    Field("unhealthy", 1),
    Field("invalid", 1),
    Field("p1", 4),
    Field("p2", 1),
    Field("kp", 2),
    Field("a", 1),  # The next string ends at a leap second.
)
_POSITION = _axes("{}_m", 40, _KM * 2**-20)
_VX, _VY, _VZ = _axes("v{}_mps", 35, _KM * 2**-30)
_ACCELERATION = _axes("a{}_mps2", 15, _KM * 2**-39)
_ANTENNA = _axes("antenna_{}_m", 13, 2**-10)
_DELAYS = _signed("pilot_delay_s", 18, 2**-38), _signed("tau_gps_s", 30, 2**-38)
_SHARED_DATA: dict[int, tuple[Field, ...]] = {
    10: (
        Field("n4", 5),
        Field("nt", 11),
        Field("m", 3),
        Field("ps", 6),
        _TB,
        Field("orbit_age_days", 8, 0.25),
        Field("clock_age_days", 8, 0.25),
        Field("re", 2),
        Field("rt", 2),
        _signed("fe", 5),
        _signed("ft", 5),
        _signed("tau_s", 32, 2**-38),
        _signed("gamma", 19, 2**-48),
        _signed("beta_per_s", 15, 2**-57),
        _signed("tau_c_s", 40, 2**-31),
        _signed("tau_c_rate", 13, 2**-49),
    ),
    YAW_TURN: (
        Field("start_s", 22, 2**-5),
        Field("yaw_rad", 15, _SEMICIRCLE * 2**-14),
        Field("sign", 1),
        Field("top_rate_radps", 17, _SEMICIRCLE * 2**-26),
        Field("entry_rate_radps", 17, _SEMICIRCLE * 2**-26),
        Field("acceleration_radps2", 15, _SEMICIRCLE * 2**-30),
        Field("ramp_s", 13, 2**-5),
        Field("top_rate_s", 17, 2**-5),
    ),
    ALMANAC: (
        Field("orbit_type", 2),
        Field("satellites", 6),
        Field("age_days", 6),
        Field("na", 11),
        Field("signals", 5),
        Field("m", 3),
        _signed("tau_s", 14, 2**-20),
        _signed("node_longitude_rad", 21, _SEMICIRCLE * 2**-20),
        Field("node_time_s", 21, 2**-5),
        _signed("inclination_offset_rad", 15, _SEMICIRCLE * 2**-20),
        Field("eccentricity", 15, 2**-20),
        _signed("perigee_rad", 16, _SEMICIRCLE * 2**-15),
        _signed("period_offset_s", 19, 2**-9),
        _signed("period_rate_s", 7, 2**-14),
    ),
    EARTH: (
        Field("nb", 11),
        *_axes("pole_{}_arcsec", 16, 2**-14, "xy"),
        *_axes("pole_{}_arcsec_per_day", 9, 2**-14, "xy"),
        *_axes("pole_{}_arcsec_per_day2", 7, 2**-14, "xy"),
        _signed("ut1_minus_utc_s", 25, 2**-16),
        _signed("ut1_s_per_day", 10, 2**-16),
        _signed("ut1_s_per_day2", 8, 2**-16),
        Field("peak_density_factor", 9, 2**-7),
        Field("solar_flux_sfu", 13, 2**-4),
        Field("ap_nt", 9),
        _signed("utc_minus_tai_s", 9),
    ),
    31: (
        _TB,
        *_axes("a{}0_mps2", 5, _KM * 2**-42),
        *_axes("a{}1_mps3", 18, _KM * 2**-54),
        *_axes("a{}2_mps4", 18, _KM * 2**-67),
    ),
    32: (_TB, *_axes("a{}3_mps5", 18, _KM * 2**-80), *_axes("a{}4_mps6", 18, _KM * 2**-95)),
}


@dataclass(frozen=True, eq=False)
class Layout:
    """How one signal's strings are made: a preamble, a header, data and a CRC."""

    band: Band
    bits_per_s: int
    string_s: int
    preamble: int
    preamble_bits: int
    polynomials: Mapping[int, int]
    """Of the CRC, by the string's length in bits. A leap second shortens or lengthens one."""
    header: tuple[Field, ...]
    """`stamp_s` is the Moscow time of day at which the string begins."""
    data: Mapping[int, tuple[Field, ...]]
    """By the string's type."""
    repeats_preamble: bool = False
    """The long string has it again where a usual one would end (4.3.3)."""

    @property
    def string_bits(self) -> int:
        return self.string_s * self.bits_per_s

    @property
    def is_sure(self) -> bool:
        """Whether one string is proof enough. A CRC of 16 bits passes one error in 65,536."""
        return self.crc_bits(self.string_bits) > 16

    def crc_bits(self, length: int) -> int:
        return self.polynomials[length].bit_length() - 1

    def words(self, string_type: int, length: int) -> list[Word]:
        """All between the preamble and the CRC. Bits of no known meaning are `reserved`."""
        fields = self.header
        if length == self.string_bits:
            fields += self.data.get(string_type, ())
        return _in_a_row(fields, length - self.preamble_bits, self.crc_bits(length) + 1)


def _in_a_row(fields: Iterable[Field], high: int, lowest: int) -> list[Word]:
    words = []
    for name, width, scale, signed in fields:
        words.append(Word(name, high - width + 1, high, scale, signed))
        high -= width
    if high >= lowest:
        words.append(Word("reserved", lowest, high))
    return words


LAYOUTS = {
    Band.L3: Layout(
        Band.L3,
        bits_per_s=100,
        string_s=3,
        preamble=0b00000100100101001110,
        preamble_bits=20,
        polynomials={200: _CRC_24Q, 300: _CRC_24Q, 400: _CRC_24Q},
        header=(Field("type", 6), Field("stamp_s", 15, 3), *_FLAGS),
        data={
            **_SHARED_DATA,
            11: (*_POSITION, _VX, _VY),
            12: (_VZ, *_ACCELERATION, *_ANTENNA, *_DELAYS),
            TEXT: (Field("text", 219),),
        },
        repeats_preamble=True,
    ),
    Band.L1OC: Layout(
        Band.L1OC,
        bits_per_s=125,
        string_s=2,
        preamble=0b010111110001,
        preamble_bits=12,
        polynomials={125: _CRC_16, 250: _CRC_16, 375: _CRC_24Q},
        header=(Field("type", 6), *_FLAGS, Field("stamp_s", 16, 2)),
        data={
            **_SHARED_DATA,
            11: (*_POSITION, _VX, *_ANTENNA[:2]),
            12: (_ANTENNA[2], _VY, _VZ, *_ACCELERATION, *_DELAYS),
            TEXT: (Field("text", 184),),
        },
    ),
}
