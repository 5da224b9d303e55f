"""Reads the GLONASS part of a RINEX 2, 3 or 4 observation file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from glorx.files.lines import Lines, open_lines
from glorx.files.skips import Skip
from glorx.formats.fields import OtherSystemError, calendar_time, header_lines, integer
from glorx.formats.products.product import SYSTEMS, Span, note_other_records, slot_names
from glorx.formats.rinex.header import StatedLeaps, read_version, stated_leaps
from glorx.formats.rinex.observation_header import ObservationHeader
from glorx.formats.station import Station
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch, Observation
from glorx.timescales import GpsTime

_POWER_FAILURE = 1
_HEADER_EVENTS = range(2, 6)
_SLIP_RECORDS = 6
_UNKNOWN_SLOT = 0
_SAME_RANGE_M = 3.0
"""Four sigmas of the difference of two codes that each have 0.5 m of noise."""
_FIELD = 16
"""Columns of one value: F14.3, the loss-of-lock digit and the strength digit."""
_FIELD_PATTERN = r"(?:([ \d-]{10}\.\d{3})|[ 0.*]{14})(.)."
"""The point proves the alignment. Blank and zero mean missing, and stars an overflow."""
_SLIPPED = frozenset("1357")
_HALF_CYCLE = frozenset("2367")
_EPOCH = re.compile(
    r">?(?P<date>(?: *\d+ +){5}\d+\.\d*)?\s+(?P<flag>[0-6])(?P<count> +\d{1,3}|\d{3}|\s*$)(?![\d.])"
)
"""Writers do not all keep to the columns."""
_OLD_EPOCH_START = re.compile(r" {0,2}\d{1,4}(?: +\d\d?){4} +\d\d?\.| {26,28}[2-5][ \d]*$")
_MODERN_RECORD = re.compile(r"[A-Z][ \d]\d")
_OLD_ROW = re.compile(r"[ \d*-]{10}[ .*]|[ 0]*$")
_HEADER_RECORD = re.compile(r".{40,}[A-Z]{3}[A-Z\d #/:]*")

_Record = tuple[int, str, str]
"""The number of its first line, the satellite's name, and the values."""


@dataclass(frozen=True)
class ObservationFile:
    """A RINEX observation file's GLONASS epochs."""

    path: Path
    version: float
    stations: list[tuple[GpsTime, Station]]
    """The station from each time on. Event records can change the antenna in mid-file."""
    epochs: list[Epoch]
    """In the file's order, and never empty. Epochs without GLONASS are left out."""
    skipped: Sequence[Skip] = ()
    leap_seconds: StatedLeaps | None = None

    @property
    def station(self) -> Station:
        return self.stations[0][1]

    @cached_property
    def signals(self) -> list[tuple[Band, str]]:
        """Band and attribute of every signal that has a value."""
        return sorted({(o.band, o.attribute) for e in self.epochs for o in e.observations})

    def describe(self) -> list[str]:
        return [
            f"Version: {self.version:.2f}",
            f"Marker: {self.station.marker_name or 'not named'}",
            f"Receiver: {self.station.receiver_type or 'not named'}",
            f"Antenna: {self.station.antenna_type or 'not named'}",
            f"Span: {Span.of(epoch.time for epoch in self.epochs)}",
            f"Epochs with GLONASS: {len(self.epochs)}",
            "Signals: " + " ".join(band + attribute for band, attribute in self.signals),
            "Satellites: " + slot_names({o.slot for e in self.epochs for o in e.observations}),
        ]


def read_observations(path: Path) -> ObservationFile:
    epochs: list[Epoch] = []
    stations: list[tuple[GpsTime, Station]] = []
    with open_lines(path, is_table=False) as lines:
        header = ObservationHeader(read_version(lines, "O", "observation"))
        records = []
        for line in header_lines(lines):
            header.read(line)
            records.append(line)
        for epoch in _Body(header, lines).epochs() if header.signals() else ():
            epochs.append(epoch)
            if not stations or stations[-1][1] != header.station:
                stations.append((epoch.time, header.station))
        if not epochs and not any(skip.damaged for skip in lines.skipped):
            raise OtherSystemError(f"{path}: holds no GLONASS observations.")
        lines.require(epochs, "any epoch")
    leaps = stated_leaps(records, epochs[0].time)
    return ObservationFile(path, header.version.number, stations, epochs, lines.skipped, leaps)


class _Body:
    """The records after the header. Each epoch is found by its own line, not by a count."""

    def __init__(self, header: ObservationHeader, lines: Lines) -> None:
        self._header = header
        self._lines = lines
        self._modern = header.version.number >= 3
        self._times: set[GpsTime] = set()
        self._latest: GpsTime | None = None
        self._others: defaultdict[str, list[int]] = defaultdict(list)
        self._adopt_header()

    def _adopt_header(self) -> None:
        self._signals = self._header.signals()
        self._scales = self._header.scales()
        self._scaled = any(scale != 1 for scale in self._scales)
        self._pattern = re.compile(_FIELD_PATTERN * len(self._scales))

    def epochs(self) -> Iterator[Epoch]:
        is_start = re.compile(">").match if self._modern else _OLD_EPOCH_START.match
        for first, group in self._lines.groups(is_start):
            end = next((i for i, line in enumerate(group) if _is_header_record(line)), len(group))
            try:
                if epoch := self._epoch(first, group[:end]):
                    yield epoch
            except ValueError as error:
                self._lines.skip("an epoch", error, first, self._latest)
            if end < len(group):
                self._amend_header(first + end, group[end:])
        note_other_records(self._lines, self._others)

    def _amend_header(self, first: int, group: list[str]) -> None:
        """By an event, or by the next of several joined files. Damage here refuses the file."""
        for number, line in enumerate(group, first):
            if _is_header_record(line):
                self._header.read(line)
            elif line.strip():
                self._lines.skip("a line", "it belongs to no epoch", number, self._latest)
        self._adopt_header()

    def _epoch(self, first: int, group: list[str]) -> Epoch | None:
        if not any(map(str.strip, group)):
            return None
        head = _EPOCH.match(group[0])
        if head is None or group[0].startswith(">") != self._modern:
            raise ValueError("its first line is damaged or missing")
        flag = int(head["flag"])
        if flag in _HEADER_EVENTS:
            self._check_count(first + 1, group[1:], 0, _OLD_ROW)
            return None
        time = self._time(head)
        read = self._modern_records if self._modern else self._old_records
        records = read(first, group, head)
        if flag == _SLIP_RECORDS:
            return None
        if time in self._times:
            raise ValueError("an earlier epoch has the same time")
        self._times.add(time)
        self._latest = time
        observations = tuple(self._glonass(records, flag == _POWER_FAILURE))
        return Epoch(time, observations) if observations else None

    def _time(self, head: re.Match[str]) -> GpsTime:
        """A line out of its columns may have lost a digit, which would put it back in time."""
        time = calendar_time(head["date"] or "", self._header.time_system)
        in_columns = head.end("date") == (29 if self._modern else 26)
        if not in_columns and self._latest and time <= self._latest:
            raise ValueError("its time is out of its columns, and out of order")
        return time

    def _check_count(self, first: int, rows: list[str], count: int, row: re.Pattern[str]) -> None:
        """With a line too few or too many, it cannot be told whose the others are."""
        extra = [(n, line) for n, line in enumerate(rows[count:], first + count) if line.strip()]
        if len(rows) < count:
            cause = "the file is cut off" if self._lines.at_end else "its count is wrong"
            raise ValueError(f"{cause}: it has {len(rows)} of the {count} lines that it announces")
        if extra and (row.match(extra[0][1]) or not all(map(row.match, rows[:count]))):
            raise ValueError(f"it has more than the {count} lines that it announces")
        if extra:
            cause = "it follows an epoch, and does not begin one"
            self._lines.skip(f"a run of {len(extra)} lines", cause, extra[0][0], self._latest)

    def _modern_records(self, first: int, group: list[str], head: re.Match[str]) -> list[_Record]:
        count = integer(head["count"])
        records = [(n, s[:3], s[3:]) for n, s in enumerate(group[1:], first + 1) if s.strip()]
        self._check_count(first + 1, list(filter(str.strip, group[1:])), count, _MODERN_RECORD)
        return records[:count]

    def _old_records(self, first: int, group: list[str], head: re.Match[str]) -> list[_Record]:
        count, height = integer(head["count"]), -(-len(self._scales) // 5)
        top = max(1, -(-count // 12))
        names = group[0][head.end() :][:36].ljust(36)
        names += "".join(line[32:68].ljust(36) for line in group[1:top])
        if not re.fullmatch(rf"(?:...){{{count}}}(?<! ) *", names) and count:
            raise ValueError(f"it does not list the {count} satellites that it announces")
        rows = group[top:]
        if self._lines.at_end:  # Blank rows there cannot be told from trailing blank lines.
            rows += [""] * (height - 1)
        self._check_count(first + top, rows, count * height, _OLD_ROW)
        unnamed = "R" if self._header.version.system == "R" else "G"
        return [
            (
                first + top + index * height,
                (names[3 * index].strip() or unnamed) + names[3 * index + 1 : 3 * index + 3],
                "".join(row[:80].ljust(80) for row in rows[index * height : (index + 1) * height]),
            )
            for index in range(count)
        ]

    def _glonass(self, records: list[_Record], restarted: bool) -> Iterator[Observation]:
        found: dict[int, list[Observation]] = {}
        for number, name, values in records:
            if name[0] != "R" and name[0] in SYSTEMS:
                self._others[SYSTEMS[name[0]]].append(number)
                continue
            try:
                slot = _slot(name)
                observations = list(self._observations(slot, values, restarted))
            except ValueError as error:
                self._lines.skip("a satellite's record", error, number, self._latest)
                continue
            if slot == _UNKNOWN_SLOT:
                self._others["GLONASS of unknown slot"].append(number)
            elif slot not in found:
                found[slot] = observations
            elif _agree(found[slot], observations):
                self._lines.skip(
                    f"a copy of {name}", "the epoch has it twice", number, self._latest
                )
            else:
                found[slot] = []
                self._lines.skip(name, "its two records disagree", number, self._latest)
        return chain.from_iterable(found.values())

    def _observations(self, slot: int, record: str, restarted: bool) -> Iterator[Observation]:
        match = self._pattern.match(record.ljust(_FIELD * len(self._scales)))
        if match is None:
            raise ValueError(f"R{slot:02} has a value out of its columns")
        fields = (*match.groups(), None, "")  # The last two are those of column -1.
        values = [float(text) or None if text else None for text in fields[::2]]
        if self._scaled:
            values[:-1] = [v and v / k for v, k in zip(values[:-1], self._scales, strict=True)]
        locks = fields[1::2]
        channel = self._header.channels.get(slot)
        for band, attribute, code, phase, doppler, strength in self._signals:
            if values[code] is None and values[phase] is None:
                continue
            yield Observation(
                slot,
                channel,
                band,
                values[code],
                values[phase],
                values[doppler],
                values[strength] if self._header.strength_in_dbhz else None,
                restarted or locks[phase] in _SLIPPED,
                locks[phase] in _HALF_CYCLE,
                attribute,
            )


def _agree(first: list[Observation], second: list[Observation]) -> bool:
    """Whether two records are of one satellite, which a receiver has tracked twice."""
    ranges_m = {(o.band, o.attribute): o.pseudorange_m for o in first}
    pairs = [(ranges_m.get((o.band, o.attribute)), o.pseudorange_m) for o in second]
    apart_m = [abs(one - other) for one, other in pairs if one and other]
    return bool(apart_m) and max(apart_m) <= _SAME_RANGE_M


def _slot(name: str) -> int:
    if name[0] != "R" or not _MODERN_RECORD.fullmatch(name):
        raise ValueError(f"{name!r} is not a satellite")
    return int(name[1:])


def _is_header_record(line: str) -> bool:
    """Or the END OF FILE that some writers add. Data never end in a label's letters."""
    line = line.rstrip()
    if line[-2:].lstrip().isdigit():  # Most lines, so this saves time.
        return False
    return line.lstrip() == "END OF FILE" or bool(_HEADER_RECORD.fullmatch(line))
