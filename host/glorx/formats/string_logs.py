"""Logs of broadcast strings: `slot channel band bits` on each line, bit 85 first.

A log has no times. Each signal's strings are taken to be in the order in which they were sent.
CDMA strings may stand among them: see `cdma_logs`.
"""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from glorx.errors import InputError
from glorx.files.lines import open_lines
from glorx.files.skips import Skip, skip_lines
from glorx.formats import cdma_logs
from glorx.formats.fields import matched
from glorx.messages.assembly import Assembler
from glorx.messages.cdma.earth_words import EarthWords
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.hamming import Verdict, check
from glorx.messages.store import LoggedString, NavigationStore
from glorx.messages.symbols import STRING_SYMBOLS, SYMBOLS_PER_S, Reception
from glorx.messages.time_words import TimeWords
from glorx.messages.words import FRAME_S, STRINGS_PER_FRAME, decode_string, string_number, tk_s
from glorx.orbits import Almanac, Ephemeris
from glorx.timescales import DAY_S, GpsTime, LeapSeconds

HEADER = "# glorx strings, version 1: slot channel band bits\n"

_LINE = re.compile(r"([0-9]{1,2})\s+([-+]?[0-9]{1,2})\s+(L[12])\s+([01]{85})")
_COLUMNS = ["slot", "channel", "band", "bits"]
_SEPARATORS = str.maketrans(",;\"'\u2212", "    -")
_CHANNELS = range(-7, 25)
_LONGEST_GAP_S = 600
_WAITING_STRINGS = 2000


@dataclass(slots=True)
class StringLog:
    """The navigation data decoded from a log of strings."""

    leaps: LeapSeconds
    ephemerides: list[Ephemeris] = field(default_factory=list)
    almanacs: list[Almanac] = field(default_factory=list)
    time_words: TimeWords | None = None
    last_time: GpsTime | None = None
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    skipped: list[Skip] = field(default_factory=list)
    earth_words: EarthWords | None = None
    cdma_strings: list[CdmaString] = field(default_factory=list)
    """Those that are intact."""

    def describe(self) -> list[str]:
        counts = ", ".join(f"{self.verdicts[v]} {v.name.lower()}" for v in Verdict)
        last = self.last_time.utc_isoformat(self.leaps, 0) if self.last_time else "not dated"
        lines = [f"GLONASS strings: {counts}"] if self.verdicts else []
        return [
            *lines,
            f"last string: {last}",
            f"{len(self.ephemerides)} ephemerides, {len(self.almanacs)} almanacs",
        ]


def is_string_log(head: list[str]) -> bool:
    return any(_LINE.fullmatch(words) or _is_cdma(words) for words in map(_words, head))


def _is_cdma(words: str) -> bool:
    """Other files have long hexadecimal numbers too, but not with such a CRC."""
    string = cdma_logs.parse_line(words)
    return string is not None and string.intact


def read_strings(
    path: Path, skipped: list[Skip] | None = None
) -> Iterator[LoggedString | CdmaString]:
    """Lines that hold no string are added to `skipped`."""
    with open_lines(path, is_table=False) as lines:
        if skipped is not None:
            lines.skipped = skipped
        for words in filter(None, map(_words, lines)):
            if words.lower().split() in (_COLUMNS, cdma_logs.COLUMNS):
                continue
            with lines.forgiving("a line"):
                if string := cdma_logs.parse_line(words):
                    yield string
                    continue
                match = matched(_LINE, words, "a slot, a channel, L1 or L2, and 85 bits")
                slot, channel = int(match[1]), int(match[2])
                if slot > 31 or channel not in _CHANNELS:
                    raise ValueError(f"there is no slot {slot} on channel {channel}")
                yield LoggedString(slot, channel, match[3], int(match[4], 2))


def string_line(logged: LoggedString) -> str:
    return f"{logged.slot} {logged.channel} {logged.band} {logged.string:085b}\n"


def read_string_log(path: Path, rough_time: GpsTime | None = None) -> StringLog:
    skipped: list[Skip] = []
    log = decode_strings(read_strings(path, skipped), rough_time)
    log.skipped += skipped
    if not log.verdicts:
        raise InputError("\n  ".join([f"{path}: has no strings.", *skip_lines(log.skipped)]))
    return log


def decode_strings(
    strings: Iterable[LoggedString | CdmaString], rough_time: GpsTime | None
) -> StringLog:
    store = NavigationStore(rough_time=rough_time)
    log = StringLog(store.leaps)
    signals: dict[tuple[int, int, str], _Signal] = {}
    waiting: deque[_Placed] = deque()
    cdma = []
    for logged in strings:
        if isinstance(logged, CdmaString):
            cdma.append(logged)
            continue
        verdict, string = check(logged.string)
        verdict = verdict if string_number(string) else Verdict.REJECTED
        log.verdicts[verdict] += 1
        if verdict is Verdict.REJECTED:
            continue
        key = logged.slot, logged.channel, logged.band
        if unnamed := signals.pop((0, logged.channel, logged.band), None):
            signals[key] = unnamed  # The receiver may have learnt the slot by now.
        if key not in signals:
            signals[key] = _Signal(store, logged.slot, logged.channel)
        if placed := signals[key].place(Reception(string, certain=verdict is Verdict.CLEAN)):
            waiting.append(placed)
        if len(waiting) > _WAITING_STRINGS:
            waiting.popleft().deliver()
    for placed in waiting:
        placed.deliver()
    log.cdma_strings = cdma_logs.decode_cdma_strings(cdma, store, log.verdicts)
    log.ephemerides, log.almanacs = list(store.orbits), store.all_almanacs()
    log.time_words, log.earth_words, log.last_time = store.time_words, store.earth_words, store.time
    return log


@dataclass(slots=True)
class _Placed:
    """A string and its presumed time. It waits, because the next tk may prove that time wrong."""

    assembler: Assembler
    symbol: int
    reception: Reception
    doubted: bool = False

    def deliver(self) -> None:
        if not self.doubted:
            self.assembler.add(self.symbol, self.reception)


class _Signal:
    """Gives a signal's strings their places in time, from their numbers and tk."""

    def __init__(self, store: NavigationStore, slot: int, channel: int) -> None:
        self._new_assembler = lambda: Assembler(store, channel, slot or None)
        self._assembler = self._new_assembler()
        self._frame_s = 0
        """Since a Moscow midnight, once tk has been read."""
        self._since_tk: deque[_Placed] = deque(maxlen=_WAITING_STRINGS)

    def place(self, reception: Reception) -> _Placed | None:
        number = string_number(reception.string)
        if self._since_tk:
            previous = self._since_tk[-1].reception
            if reception == previous:  # Logged twice, which is no confirmation.
                return None
            self._frame_s += FRAME_S * (number <= string_number(previous.string))
        if number == 1 and reception.certain:
            skipped_s = (tk_s(decode_string(reception.string)) - self._frame_s) % DAY_S
            if skipped_s:
                self._doubt_since_tk()
            if skipped_s > _LONGEST_GAP_S:
                self._assembler = self._new_assembler()
            self._frame_s += skipped_s
            self._since_tk.clear()
        symbol = self._frame_s * SYMBOLS_PER_S + (number - 1) * STRING_SYMBOLS
        self._since_tk.append(_Placed(self._assembler, symbol, reception))
        return self._since_tk[-1]

    def _doubt_since_tk(self) -> None:
        """Whole frames can go missing without a jump in the numbers, so the gap may be anywhere.

        Strings 1 to 5 are kept if they came in a row before a jump, as in a log of only those.
        """
        numbers = [string_number(placed.reception.string) for placed in self._since_tk]
        steps = enumerate(pairwise([*numbers, 1]), 1)
        gap = next((index for index, (a, b) in steps if b != a % STRINGS_PER_FRAME + 1), 0)
        for placed in list(self._since_tk)[min(gap, 5) :]:
            placed.doubted = True


def _words(line: str) -> str:
    """Without a comment, and without a spreadsheet's separators and quotes."""
    return line.partition("#")[0].translate(_SEPARATORS).upper().strip()
