"""tau_c and tau_GPS in RINEX navigation files, which store the negative of each."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from glorx.formats.fields import labelled, number
from glorx.formats.rinex.header import header_line
from glorx.messages.time_words import TimeWords
from glorx.timescales import GlonassTime, GpsTime

_LABEL, _OLD_LABEL = "TIME SYSTEM CORR", "CORR TO SYSTEM TIME"
_TO_UTC, _TO_GPS = "GLUT", "GLGP"
_VALUE = re.compile(r"[-+]?\d*\.\d+[DdEe][-+]?\d\d")


def corrections_s(words: TimeWords) -> dict[str, float]:
    """By the names of RINEX, and with its sign."""
    values_s = {_TO_UTC: words.tau_c_s, _TO_GPS: words.tau_gps_s}
    return {name: 0.0 - value_s for name, value_s in values_s.items() if value_s is not None}


def correction_lines(words: TimeWords) -> list[str]:
    reference = GlonassTime.from_day(words.day).to_gps()
    tail = f"{0:16.9E}{reference.second_of_week:7.0f}{reference.week:5}"
    return [
        header_line(f"{name} {value_s:17.10E}{tail}", _LABEL)
        for name, value_s in corrections_s(words).items()
    ]


def header_corrections_s(header: Iterable[str]) -> dict[str, float]:
    """By the names of RINEX 3. No fix depends on them, so a damaged one is merely absent."""
    found = {}
    for line in header:
        label, content = labelled(line, [_LABEL, _OLD_LABEL])
        if label and (value := _VALUE.search(content)):
            with suppress(ValueError):
                found[content[:4] if label == _LABEL else _TO_UTC] = number(value[0])
    return found


def time_words_of(found_s: Mapping[str, float], time: GpsTime) -> list[TimeWords]:
    """One set for that day, or none without tau_c."""
    if _TO_UTC not in found_s:
        return []
    tau_gps_s = -found_s[_TO_GPS] if _TO_GPS in found_s else None
    return [TimeWords(time.to_glonass().day, -found_s[_TO_UTC], tau_gps_s)]
