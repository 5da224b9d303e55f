"""The layout of the header that all RINEX files share."""

import re
from dataclasses import dataclass
from datetime import date

from glorx.files.lines import Lines
from glorx.files.text import line_error
from glorx.formats.fields import labelled
from glorx.orbits.cdma import MESSAGE_NAMES
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, GpsTime

PROGRAM = "glorx"

_FIRST_LINE = re.compile(r"\s*(\d\.?\d*)\s+(\w).*RINEX VERSION / TYPE")
_GPS_MINUS_BDT_S = 14


@dataclass(frozen=True)
class Version:
    """What the first line of a RINEX file says."""

    number: float
    file_type: str
    """O for observations, N for navigation, and G for GLONASS navigation in RINEX 2."""
    system: str


@dataclass(frozen=True)
class StatedLeaps:
    """What a header's LEAP SECONDS record says."""

    day: date
    """Of the file's data."""
    count_s: int
    """GPS time minus UTC."""
    coming: tuple[date, int] | None = None
    """An announced step, by the day that begins just after it."""


def stated_leaps(header: list[str], time: GpsTime) -> StatedLeaps | None:
    """The record has the count, and may add the next count with its week and day, and BDS."""
    contents = (labelled(line, ["LEAP SECONDS"]) for line in header)
    content = next((content for label, content in contents if label), "")
    numbers = [int(word) for word in content.split() if re.fullmatch("[0-9]{1,4}", word)]
    if not numbers or not numbers[0]:  # Zero stands for unknown.
        return None
    day = time.to_utc().day
    if "BD" in content:
        return StatedLeaps(day, numbers[0] + _GPS_MINUS_BDT_S)
    if len(numbers) == 4 and abs(step_s := numbers[1] - numbers[0]) == 1:
        first_day = date(*GpsTime.from_week(numbers[2], numbers[3] * DAY_S).calendar()[:3])
        if first_day > day and first_day.day == 1:
            return StatedLeaps(day, numbers[0], (first_day, step_s))
    return StatedLeaps(day, numbers[0])


def _version_of(first_line: str) -> Version | None:
    if match := _FIRST_LINE.match(first_line):
        return Version(float(match[1]), match[2].upper(), first_line[40:41].upper())
    return None


def is_rinex(head: list[str], file_types: str) -> bool:
    version = _version_of(head[0])
    return version is not None and version.file_type in file_types


def rinex_purpose(head: list[str]) -> str:
    """How a RINEX file of any type names it, such as METEOROLOGICAL DATA. Else empty."""
    return " ".join(head[0][20:60].split()) if _version_of(head[0]) else ""


def read_version(lines: Lines, file_types: str, what: str) -> Version:
    version = _version_of(lines.find(lambda line: line if line.strip() else None, "a header"))
    if version is None or version.file_type not in file_types:
        raise line_error(lines.path, lines.number, f"this is not a RINEX {what} file.")
    if not 2 <= version.number < 5:
        raise line_error(
            lines.path, lines.number, f"RINEX {version.number:g} is not supported, only 2, 3 and 4."
        )
    return version


def header_line(content: str, label: str) -> str:
    """One header line of 80 ASCII characters, whatever the content."""
    plain = re.sub(r"[^ -~]", "?", content)
    return f"{plain:60.60}{label:20}\n"


def message_comment(message: Band) -> str:
    """Says which CDMA message the records of a RINEX 3 navigation file are from."""
    return f"Ephemerides are of {MESSAGE_NAMES[message]}, and serve no other signal"
