"""Reads GLONASS ephemerides and GPS's ionosphere model from RINEX 2, 3 or 4 navigation files."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from glorx.files.lines import Lines, open_lines
from glorx.files.skips import Skip
from glorx.formats.fields import (
    calendar_time,
    fdma_channel,
    header_lines,
    integer,
    labelled,
    number,
)
from glorx.formats.products.product import SYSTEMS, Span, note_other_records, slot_names
from glorx.formats.rinex import cdma_records, navigation_flags
from glorx.formats.rinex.header import (
    PROGRAM,
    StatedLeaps,
    Version,
    message_comment,
    read_version,
    stated_leaps,
)
from glorx.formats.rinex.time_corrections import header_corrections_s, time_words_of
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.orbits.cdma import MESSAGE_NAMES
from glorx.orbits.consistency import contradicted
from glorx.signals.bands import Band
from glorx.solution.atmosphere import Klobuchar
from glorx.timescales import DAY_S, GpsTime

_WIDTH = 19
_KEPLER_LINES = 8
_LINES_BY_SYSTEM = {"R": 4, "S": 4}
"""The fewest lines of a record. Other systems have `_KEPLER_LINES`."""
_MOST_FDMA_LINES = 5
_MESSAGES = {name: band for band, name in MESSAGE_NAMES.items()}
_KLOBUCHAR = "ION", "G", "LNAV"


@dataclass(frozen=True)
class NavigationFile:
    """A RINEX navigation file's GLONASS ephemerides and Klobuchar models."""

    path: Path
    version: float
    ephemerides: list[Ephemeris] = field(default_factory=list)
    klobuchar: list[Klobuchar] = field(default_factory=list)
    skipped: Sequence[Skip] = ()
    leap_seconds: StatedLeaps | None = None
    time_words: Sequence[TimeWords] = ()
    doubted: Sequence[Ephemeris] = ()
    """Read, but shown to be wrong. `skipped` says why."""

    def describe(self) -> list[str]:
        lines = [f"Version: {self.version:.2f}", f"GLONASS ephemerides: {len(self.ephemerides)}"]
        if counts := Counter(e.message for e in (*self.ephemerides, *self.doubted) if e.cdma):
            each = ", ".join(f"{n} {MESSAGE_NAMES[band]}" for band, n in counts.most_common())
            wrong = sum(e.cdma is not None for e in self.doubted)
            lines.append(f"CDMA records: {counts.total()} ({each}), of which {wrong} are wrong")
        if self.ephemerides:
            lines.append(f"Span: {Span.of(e.toe for e in self.ephemerides)}")
            lines.append("Satellites: " + slot_names({e.slot for e in self.ephemerides}))
        return [*lines, f"Klobuchar ionosphere: {'yes' if self.klobuchar else 'no'}"]


def read_navigation(path: Path) -> NavigationFile:
    """A file of other systems alone is accepted: it may have the ionosphere model."""
    klobuchar, times = [], []
    numbered: list[tuple[int, Ephemeris]] = []
    others: defaultdict[str, list[int]] = defaultdict(list)
    with open_lines(path, is_table=False) as lines:
        version = read_version(lines, "NG", "navigation")
        header = list(header_lines(lines))
        corrections_s = header_corrections_s(header)
        unlabelled = _message_without_channel(header)
        for record in _records(lines, _old_system(version)):
            with lines.forgiving("a record", record.line_number):
                if (record.kind, record.system) == ("EPH", "R") and record.message in _MESSAGES:
                    numbered.append((record.line_number, _ephemeris(record, unlabelled)))
                elif (record.kind, record.system, record.message) == _KLOBUCHAR:
                    klobuchar.append(_klobuchar(record))
                elif (record.kind, record.system) == ("STO", "R"):
                    record.check_length()
                    corrections_s[record.rows[0][24:28]] = record.required(1, 2)[1]
                else:
                    if record.is_last:  # Only this shows a file that was cut off.
                        record.check_length()
                    others[record.name()].append(record.line_number)
            times += record.times()
        ephemerides, doubted = _sifted(lines, numbered)
        note_other_records(lines, others)
        if not times:
            return NavigationFile(path, version.number, [], klobuchar, lines.skipped)
        middle = times[len(times) // 2]  # The header has no date, and stray old records occur.
        with lines.forgiving("the header's ionosphere model", 1):
            if _old_system(version) in ("", "G") and (coefficients := _header_ionosphere(header)):
                klobuchar.append(Klobuchar(*coefficients, middle - middle.second_of_day))
    leaps = stated_leaps(header, middle)
    words = time_words_of(corrections_s, middle)
    return NavigationFile(
        path, version.number, ephemerides, klobuchar, lines.skipped, leaps, words, doubted
    )


def _sifted(
    lines: Lines, numbered: list[tuple[int, Ephemeris]]
) -> tuple[list[Ephemeris], list[Ephemeris]]:
    """The sound ephemerides, and the wrong. Writers of CDMA records are known to mix updates."""
    ephemerides = [e for _, e in numbered]
    if not any(e.cdma for e in ephemerides):
        return ephemerides, []
    faults = contradicted(ephemerides)
    for line_number, e in numbered:
        if e in faults:
            what = f"an {MESSAGE_NAMES[e.message]} record"
            lines.skip(what, f"what it gives for R{e.slot:02} {faults[e]}", line_number)
    return [e for e in ephemerides if e not in faults], [e for e in ephemerides if e in faults]


def _message_without_channel(header: list[str]) -> Band | None:
    """In RINEX 3, glorx writes CDMA ephemerides as FDMA's without a channel."""
    if not any(line.startswith(PROGRAM + " ") and "PGM /" in line for line in header):
        return None
    is_l1oc = any(line.startswith(message_comment(Band.L1OC)) for line in header)
    return Band.L1OC if is_l1oc else Band.L3


def _old_system(version: Version) -> str:
    """That of a RINEX 2 file, whose records do not name it."""
    if version.number >= 3:
        return ""
    if version.file_type == "G":
        return "R"
    return version.system if version.system in SYSTEMS else "G"


def _header_ionosphere(header: list[str]) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
    found = {}
    for line in header:
        if label := labelled(line, ["ION ALPHA", "ION BETA", "IONOSPHERIC CORR"])[0]:
            name, start = (line[:4], 5) if label == "IONOSPHERIC CORR" else (f"GPS{label[4]}", 2)
            if name in ("GPSA", "GPSB"):
                found[name] = tuple(number(line[i : i + 12]) for i in range(start, start + 48, 12))
    alpha, beta = found.get("GPSA", ()), found.get("GPSB", ())
    return _checked(alpha, beta) if any(alpha) and any(beta) else None


def _checked(
    alpha: tuple[float, ...], beta: tuple[float, ...]
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if max(map(abs, alpha)) > 1e-5 or max(map(abs, beta)) > 1e7:
        raise ValueError("the ionosphere coefficients are larger than GPS can broadcast")
    return alpha, beta


@dataclass
class _Record:
    line_number: int
    kind: str
    system: str
    message: str
    rows: list[str]
    """In the columns of RINEX 3."""
    is_last: bool = False

    def name(self) -> str:
        """What it is counted as. GLONASS records are told apart by type."""
        if self.system not in SYSTEMS:
            raise ValueError("its first line is damaged or missing")
        return f"GLONASS {self.message} {self.kind}" if self.system == "R" else SYSTEMS[self.system]

    def times(self) -> list[GpsTime]:
        """An ephemeris's date, if that can be read. Its scale matters little here."""
        try:
            return [calendar_time(self.rows[0][3:23], "GPS")] if self.kind == "EPH" else []
        except (ValueError, IndexError):
            return []

    def values(self, row: int) -> list[float | None]:
        """Four fields. The first row has its date in place of the first."""
        first = 4 if row else 4 + _WIDTH
        fields = [self.rows[row][i : i + _WIDTH] for i in range(first, 80, _WIDTH)]
        return [number(text) if text.strip() else None for text in fields]

    def required(self, row: int, count: int) -> list[float]:
        values = [value for value in self.values(row)[:count] if value is not None]
        if len(values) < count:
            raise ValueError("a value is missing")
        return values

    def check_length(self) -> None:
        needed = 3 if (self.kind, self.system, self.message) == _KLOBUCHAR else 1
        if self.kind == "STO":
            needed = 2
        if self.kind == "EPH":
            is_cdma = self.message in ("L1OC", "L3OC")
            needed = (
                cdma_records.LINES if is_cdma else _LINES_BY_SYSTEM.get(self.system, _KEPLER_LINES)
            )
        if len(self.rows) < needed:
            raise ValueError(f"it is cut off after {len(self.rows)} of its {needed} lines")

    def check_whole(self) -> None:
        self.check_length()
        if any(len(row.rstrip()) % _WIDTH != 4 for row in self.rows):
            raise ValueError("a value is cut off or out of its columns")


def _records(lines: Lines, old_system: str) -> Iterator[_Record]:
    """The header of a further file, joined to the first, is passed over."""
    record = None
    for line in lines:
        if "RINEX VERSION" in line:
            lines.find(lambda line: "END OF HEADER" in line, "END OF HEADER")
            continue
        if line.strip() in ("", "END OF FILE"):
            continue
        if old_system and not line[0].isalpha():
            line = (old_system if line[:2].strip() else " ") + line
        is_announced = record is not None and not record.rows and line[0] != ">"
        if record is None or (line[0] != " " and not is_announced):
            if record:
                yield record
            if line[0] == ">":
                record = _Record(lines.number, line[2:5], line[6:7], line[10:14].strip(), [])
                continue
            record = _Record(lines.number, "EPH", line[0], "FDMA", [])
        record.rows.append(line)
    if record:
        record.is_last = True
        yield record


def _klobuchar(record: _Record) -> Klobuchar:
    record.check_whole()
    values = (*record.required(0, 3), *record.required(1, 4), *record.required(2, 1))
    issued = calendar_time(record.rows[0][3:23], "GPS")
    return Klobuchar(*_checked(values[:4], values[4:]), issued)


def _ephemeris(record: _Record, without_channel: Band | None) -> Ephemeris:
    record.check_whole()
    message = _MESSAGES[record.message]
    if len(record.rows) > (_MOST_FDMA_LINES if message.is_fdma else cdma_records.LINES):
        raise ValueError("it runs into the next, which has lost its first line")
    toe = calendar_time(record.rows[0][3:23], "UTC")
    clock_s, gamma = record.required(0, 2)
    frame_s = record.values(0)[2] if message.is_fdma else record.values(8)[3]
    axes = [[1e3 * value for value in record.required(row, 3)] for row in (1, 2, 3)]
    position_m, velocity_mps, acceleration_mps2 = zip(*axes, strict=True)
    health = record.required(1, 4)[3]
    # Writers count the frame's time in the UTC day or in the UTC week.
    lead_s = ((frame_s or 0) - toe.to_utc().second_of_day + DAY_S / 2) % DAY_S - DAY_S / 2
    ephemeris = Ephemeris(
        slot=integer(record.rows[0][1:3]),
        channel=None,
        toe=toe,
        position_m=position_m,
        velocity_mps=velocity_mps,
        acceleration_mps2=acceleration_mps2,
        tau_s=-clock_s,
        gamma=gamma,
        frame_time=toe + lead_s if frame_s is not None and abs(lead_s) <= 3600 else None,
    )
    if not message.is_fdma:
        rows = [record.values(row) for row in range(cdma_records.LINES)]
        return replace(ephemeris, cdma=cdma_records.unpack(message, rows))
    channel, age_days = record.values(2)[3], record.values(3)[3]
    ephemeris = replace(
        ephemeris,
        channel=None if channel is None else fdma_channel(channel),
        bn=4 if health else 0,
        age_days=int(age_days or 0),
        **(navigation_flags.unpack(*record.values(4)) if len(record.rows) > 4 else {}),
    )
    if not ephemeris.plausible:
        raise ValueError(f"what it gives for R{ephemeris.slot:02} is no orbit")
    if channel is None and without_channel:
        return cdma_records.from_fdma_form(ephemeris, without_channel)
    return ephemeris
