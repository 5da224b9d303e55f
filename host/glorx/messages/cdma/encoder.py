"""A CDMA message as a satellite sends it, string by string."""

from collections.abc import Sequence

from glorx.messages.cdma.layouts import (
    ALMANAC,
    EPHEMERIS_TYPES,
    LAYOUTS,
    LEAP_TYPES,
    LONG_TERM_TYPES,
)
from glorx.messages.cdma.records import almanac_words, ephemeris_words
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.orbits import Almanac, Ephemeris
from glorx.signals.bands import Band
from glorx.timescales import GlonassTime, GpsTime, LeapSeconds

_CYCLE = (*EPHEMERIS_TYPES, ALMANAC, *LONG_TERM_TYPES)
"""The ICD fixes no order beyond 10, 11, 12. A real satellite was heard to send this one."""


def string_start(band: Band, time: GpsTime, leaps: LeapSeconds) -> GpsTime:
    """The start of the string that is being sent when the satellite's clock reads `time`."""
    face, string_s = time.to_glonass(leaps), LAYOUTS[band].string_s
    return GlonassTime(face.minutes, min(face.second, 59) // string_s * string_s).to_gps(leaps)


def string_at(
    ephemeris: Ephemeris,
    almanacs: Sequence[Almanac],
    time_words: TimeWords,
    start: GpsTime,
    leaps: LeapSeconds,
) -> CdmaString:
    """The string that begins at `start`, of the signal whose ephemeris this is."""
    band, layout = ephemeris.message, LAYOUTS[ephemeris.message]
    length_s = _length_s(band, start, leaps)
    stamp_s = round(start.to_glonass(leaps).second_of_day)
    cycle, place = divmod(stamp_s // layout.string_s, len(_CYCLE))
    words = {
        **ephemeris_words(ephemeris, leaps),
        "type": LEAP_TYPES.get(length_s - layout.string_s, _CYCLE[place]),
        "stamp_s": stamp_s,
        "kp": time_words.kp or LeapNotice.NONE,
        "a": _length_s(band, start + length_s, leaps) != layout.string_s,
        "ps": len(_CYCLE),
        "tau_c_s": time_words.tau_c_s,
        "tau_gps_s": time_words.tau_gps_s or 0.0,
    }
    if words["type"] == ALMANAC and almanacs:
        subject = almanacs[(cycle + ephemeris.slot) % len(almanacs)]
        words |= {**almanac_words(subject, leaps), "satellites": len(almanacs)}
    return CdmaString.of(band, words, length_s * layout.bits_per_s)


def _length_s(band: Band, start: GpsTime, leaps: LeapSeconds) -> int:
    """A minute's last string lasts to the end of that minute, however long it is."""
    face, string_s = start.to_glonass(leaps), LAYOUTS[band].string_s
    if face.second + string_s < 60:
        return string_s
    return round(GlonassTime(face.minutes + 1).to_gps(leaps) - start)
