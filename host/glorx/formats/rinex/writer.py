"""The text of RINEX 3.05 observation and navigation files, record by record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from glorx.formats.rinex import navigation_flags
from glorx.formats.rinex.header import header_line
from glorx.formats.rinex.time_corrections import correction_lines
from glorx.formats.station import BIASED_SIGNALS, Station
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution.atmosphere import Klobuchar
from glorx.timescales import GpsTime, LeapSeconds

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


def _opening(kind: str) -> list[str]:
    made = f"{datetime.now(UTC):%Y%m%d %H%M%S} UTC"
    return [
        header_line(f"{3.05:9.2f}{'':11}{kind:20}R: GLONASS", "RINEX VERSION / TYPE"),
        header_line(f"{'glorx':40}{made}", "PGM / RUN BY / DATE"),
    ]


@dataclass(frozen=True)
class Heading:
    """What the header of an observation file says."""

    station: Station
    signals: Sequence[Signal]
    channels: dict[int, int]
    first: GpsTime
    leaps: LeapSeconds | None = None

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
            *_opening("OBSERVATION DATA"),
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
) -> str:
    """It can be renewed in place when the time words, or the time, have become known."""
    timing = correction_lines(time_words) if time_words else []
    if time:
        timing.append(_leap_line(time, leaps))
    lines = _opening("N: GNSS NAV DATA")
    lines += [header_line("", "COMMENT")] * (_TIME_LINES - len(timing))
    for name, values in (("A", klobuchar.alpha), ("B", klobuchar.beta)) if klobuchar else ():
        numbers = "".join(f"{value:12.4E}" for value in values)
        lines.append(header_line(f"GPS{name} {numbers}", "IONOSPHERIC CORR"))
    return "".join(lines + timing) + header_line("", "END OF HEADER")


def navigation_record(e: Ephemeris, leaps: LeapSeconds | None = None) -> str:
    """Health is 1 on any report of a fault, since most readers look at no other word."""
    *day_and_minute, second = e.toe.rounded().to_utc(leaps).calendar()
    frame = (e.frame_time or e.toe).to_utc(leaps)
    frame_s = frame.day.isoweekday() % 7 * 86_400 + frame.second_of_day
    lead = "R{:02} {:4} {:02} {:02} {:02} {:02} {:02.0f}".format(e.slot, *day_and_minute, second)
    lines = [lead + _numbers([-e.tau_s, e.gamma, frame_s])]
    for axis, word in enumerate([not e.healthy, e.channel, e.age_days]):
        motion = e.position_m[axis], e.velocity_mps[axis], e.acceleration_mps2[axis]
        lines.append("    " + _numbers([*(value / 1e3 for value in motion), word]))
    lines.append("    " + _numbers(navigation_flags.pack(e)))
    return "\n".join(lines) + "\n"


def _numbers(values: Iterable[float | None]) -> str:
    return "".join(" " * 19 if value is None else f"{value + 0.0:19.12E}" for value in values)
