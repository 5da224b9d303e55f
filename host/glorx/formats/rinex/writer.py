"""The text of RINEX 3.05 and 4.02 observation and navigation files, record by record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from glorx.formats.rinex import cdma_records, navigation_flags
from glorx.formats.rinex.header import PROGRAM, header_line
from glorx.formats.rinex.time_corrections import correction_lines
from glorx.formats.station import BIASED_SIGNALS, RinexVersion, Station
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution.atmosphere import Klobuchar
from glorx.timescales import DAY_S, GpsTime, LeapSeconds

Signal = tuple[Band, str]
"""A band and a RINEX attribute."""

_KINDS = "CLDS"
_TYPES_A_LINE = 13
_SLOTS_A_LINE = 8
_SLOT_LINES = 5
"""Room for 40 slots. Comments fill what is not needed, so the header's length never changes."""
_BLANK = " " * 16
_LEAST, _MOST = -999_999_999, 9_999_999_999
_HEADER_EVENT = 4
_TIME_LINES = 3
"""Room in a navigation header for two corrections and the leap seconds."""


def _opening(kind: str, version: RinexVersion) -> list[str]:
    made = f"{datetime.now(UTC):%Y%m%d %H%M%S} UTC"
    return [
        header_line(f"{version:>9}{'':11}{kind:20}R: GLONASS", "RINEX VERSION / TYPE"),
        header_line(f"{PROGRAM:40}{made}", "PGM / RUN BY / DATE"),
    ]


@dataclass(frozen=True)
class Heading:
    """What the header of an observation file says."""

    station: Station
    signals: Sequence[Signal]
    channels: dict[int, int]
    first: GpsTime
    leaps: LeapSeconds | None = None
    version: RinexVersion = RinexVersion.V3

    def text(self) -> str:
        """For the same signals it always has the same length, so it can be renewed in place."""
        types = [
            f" {kind}{band.rinex_number}{attribute}"
            for band, attribute in self.signals
            for kind in _KINDS
        ]
        listed = sorted(self.channels.items())[: _SLOTS_A_LINE * _SLOT_LINES]
        slots = [f" R{slot:02} {channel:2}" for slot, channel in listed]
        slot_lines = _continued(f"{len(slots):3}", slots, _SLOTS_A_LINE, "GLONASS SLOT / FRQ #")
        start = "{:6}{:6}{:6}{:6}{:6}{:13.7f}     GPS".format(*self.first.rounded(7).calendar())
        lines = [
            *_opening("OBSERVATION DATA", self.version),
            *[header_line("", "COMMENT")] * (_SLOT_LINES - len(slot_lines)),
            *(header_line(comment, "COMMENT") for comment in self.station.comments),
            *_station_lines(self.station),
            *_continued(f"R{len(types):5}", types, _TYPES_A_LINE, "SYS / # / OBS TYPES"),
            header_line("DBHZ", "SIGNAL STRENGTH UNIT"),
            header_line(start, "TIME OF FIRST OBS"),
            *_record_lines(self.station, "SYS / PHASE SHIFT", default="R"),
            *slot_lines,
            _bias_line(self.station),
            _leap_line(self.first, self.leaps),
            header_line("", "END OF HEADER"),
        ]
        return "".join(lines)


def station_event(station: Station) -> str:
    """An event record, for a change of antenna in mid-file."""
    lines = [*_station_lines(station), *_record_lines(station, "SYS / PHASE SHIFT")]
    lines.append(_bias_line(station))
    return f">{_HEADER_EVENT:31}{len(lines):3}\n" + "".join(lines)


def _station_lines(station: Station) -> list[str]:
    east, north, up = station.antenna_delta_enu_m
    position_m = station.approximate_position_m or (0.0, 0.0, 0.0)
    receiver = station.receiver_serial, station.receiver_type, station.receiver_version
    antenna = station.antenna_serial, station.antenna_type
    placed = "MARKER NUMBER", "MARKER TYPE", "OBSERVER / AGENCY", "SYS / PHASE SHIFT"
    return [
        header_line(station.marker_name or "UNKNOWN", "MARKER NAME"),
        *_record_lines(station, "MARKER NUMBER"),
        *_record_lines(station, "MARKER TYPE"),
        *_record_lines(station, "OBSERVER / AGENCY", default=""),
        header_line("".join(f"{text:20.20}" for text in receiver), "REC # / TYPE / VERS"),
        header_line("".join(f"{text:20.20}" for text in antenna), "ANT # / TYPE"),
        header_line("".join(f"{value:14.4f}" for value in position_m), "APPROX POSITION XYZ"),
        header_line(f"{up:14.4f}{east:14.4f}{north:14.4f}", "ANTENNA: DELTA H/E/N"),
        *(header_line(text, label) for label, text in station.records if label not in placed),
    ]


def _record_lines(station: Station, label: str, default: str | None = None) -> list[str]:
    """Those that came in. `default` is for a record that a header must have."""
    texts = [text for name, text in station.records if name == label]
    if not texts and default is not None:
        texts = [default]
    return [header_line(text, label) for text in texts]


def _bias_line(station: Station) -> str:
    """All blank if nothing is known of the alignment."""
    values = ["" if bias_m is None else f"{bias_m:.3f}" for bias_m in station.code_phase_biases_m]
    text = "".join(map(" {} {:>8}".format, BIASED_SIGNALS, values))
    return header_line(text if any(values) else "", "GLONASS COD/PHS/BIS")


def _leap_line(time: GpsTime, leaps: LeapSeconds | None) -> str:
    return header_line(f"{(leaps or LeapSeconds.iers()).gps_minus_utc_s(time):6}", "LEAP SECONDS")


def _continued(lead: str, items: list[str], per_line: int, label: str) -> list[str]:
    return [
        header_line((" " * len(lead) if i else lead) + "".join(items[i : i + per_line]), label)
        for i in range(0, len(items) or 1, per_line)
    ]


def observation_record(epoch: Epoch, signals: Sequence[Signal]) -> str:
    satellites: dict[int, dict[Signal, str]] = {}
    for o in epoch.observations:
        satellites.setdefault(o.slot, {})[o.band, o.attribute] = _signal_fields(o)
    face = epoch.time.rounded(7).calendar()
    lines = ["> {:4} {:02} {:02} {:02} {:02} {:010.7f}  0{:3}".format(*face, len(satellites))]
    for slot, fields in sorted(satellites.items()):
        values = "".join([fields.get(signal, _BLANK * len(_KINDS)) for signal in signals])
        lines.append(f"R{slot:02}{values}".rstrip())
    return "\n".join(lines) + "\n"


def _signal_fields(o: Observation) -> str:
    code_m, phase, doppler_hz, cn0 = o.pseudorange_m, o.phase_cycles, o.doppler_hz, o.cn0_dbhz
    strength = " " if cn0 is None else "9" if cn0 >= 54 else "1" if cn0 < 6 else str(int(cn0) // 6)
    lock = " 123"[o.slipped + 2 * o.half_cycle]
    return "".join(
        (
            _field(code_m, " " + strength),
            _field(phase, lock + strength),
            _field(doppler_hz, "  "),
            _field(cn0, "  "),
        )
    )


def _field(value: float | None, flags: str) -> str:
    return f"{value:14.3f}" + flags if value is not None and _LEAST < value < _MOST else _BLANK


def navigation_header(
    klobuchar: Klobuchar | None = None,
    time_words: TimeWords | None = None,
    time: GpsTime | None = None,
    leaps: LeapSeconds | None = None,
    version: RinexVersion = RinexVersion.V3,
    comments: Sequence[str] = (),
) -> str:
    """Its length does not depend on the time words, or on the time."""
    timing = correction_lines(time_words) if time_words else []
    if time:
        timing.append(_leap_line(time, leaps))
    lines = _opening("N: GNSS NAV DATA", version)
    lines += [header_line(comment, "COMMENT") for comment in comments]
    lines += [header_line("", "COMMENT")] * (_TIME_LINES - len(timing))
    for name, values in (("A", klobuchar.alpha), ("B", klobuchar.beta)) if klobuchar else ():
        numbers = "".join(f"{value:12.4E}" for value in values)
        lines.append(header_line(f"GPS{name} {numbers}", "IONOSPHERIC CORR"))
    return "".join(lines + timing) + header_line("", "END OF HEADER")


def navigation_record(e: Ephemeris, leaps: LeapSeconds | None = None) -> str:
    """FDMA's health is 1 on any report of a fault, since most readers look at no other word."""
    sent_s = utc_week_s(e.frame_time or e.toe, leaps)
    if e.cdma:
        ends, rest = cdma_records.pack(e.cdma, sent_s)
    else:
        ends, rest = (sent_s, not e.healthy, e.channel, e.age_days), [navigation_flags.pack(e)]
    axes = zip(e.position_m, e.velocity_mps, e.acceleration_mps2, strict=True)
    starts = [[-e.tau_s, e.gamma], *([value / 1e3 for value in axis] for axis in axes)]
    rows = [[*start, end] for start, end in zip(starts, ends, strict=True)]
    first = f"R{e.slot:02} {date_fields(e.toe.rounded().to_utc(leaps).calendar())}"
    return number_lines(first, [*rows, *rest])


def utc_week_s(time: GpsTime, leaps: LeapSeconds | None) -> float:
    utc = time.to_utc(leaps)
    return utc.day.isoweekday() % 7 * DAY_S + utc.second_of_day


def date_fields(calendar: Iterable[float]) -> str:
    return "{:4} {:02} {:02} {:02} {:02} {:02.0f}".format(*calendar)


def number_lines(first: str, rows: Iterable[cdma_records.Row]) -> str:
    """`first` begins the first line."""
    return first + "\n    ".join("".join(map(_number, row)) for row in rows) + "\n"


def _number(value: float | None) -> str:
    return " " * 19 if value is None else f"{value + 0.0:19.12E}"
