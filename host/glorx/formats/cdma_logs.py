"""Logs of L3OC and L1OC strings. A line ends in a string's bits, or in those in hexadecimal.

Before them may stand its type, or a run's `t_s,slot,type`. The length tells the signal.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from glorx.messages.cdma.assembly import Assembler, dated_start, sender_of
from glorx.messages.cdma.layouts import LAYOUTS
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.hamming import Verdict
from glorx.messages.store import NavigationStore
from glorx.messages.symbol_clock import SymbolClock
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, GlonassTime

COLUMNS = ["t_s", "slot", "type", "bits"]
HEADER = ",".join(COLUMNS) + "\n"
LINE = re.compile(r"(?:[0-9.]+\s+([0-9]{1,2})\s+)?(?:[0-9]{1,2}\s+)?(?:0X)?([0-9A-F]{32,})")
"""Of upper case, with blanks as separators."""

_BANDS = {length: band for band, layout in LAYOUTS.items() for length in layout.polynomials}
_HEX_LENGTHS = {-(-length // 4): length for length in _BANDS}
"""By the count of digits. The last digit is filled up with zeros."""


def string_row(time_s: float, string: CdmaString) -> str:
    """The slot is the sender's, or 0 while that is not known."""
    bits = f"{string.bits:0{string.length}b}"
    return f"{time_s:.3f},{string.sender or 0},{string.words()['type']},{bits}\n"


def parse_line(words: str) -> CdmaString | None:
    """None for a line that holds no such string."""
    if not (match := LINE.fullmatch(words)):
        return None
    sender, digits = int(match[1] or 0) or None, match[2]
    if len(digits) in _BANDS and set(digits) <= {"0", "1"}:
        length, bits = len(digits), int(digits, 2)
    elif len(digits) in _HEX_LENGTHS:
        length = _HEX_LENGTHS[len(digits)]
        bits = int(digits, 16) >> -length % 4
    else:
        return None
    return CdmaString(_BANDS[length], bits, length, sender)


def decode_cdma_strings(
    strings: Sequence[CdmaString], store: NavigationStore, verdicts: Counter[Verdict]
) -> list[CdmaString]:
    """Fill the store, and give the intact strings. A string's date is that nearest to the last."""
    intact = [string for string in strings if string.intact]
    verdicts += Counter({Verdict.CLEAN: len(intact), Verdict.REJECTED: len(strings) - len(intact)})
    decoded = [string.words() for string in intact]
    first = next(filter(None, map(dated_start, decoded)), None)
    near = first.to_gps(store.leaps) if first else store.time or store.rough_time
    senders = set(filter(None, map(sender_of, decoded)))
    only_sender = senders.pop() if len(senders) == 1 else None
    assemblers: dict[tuple[Band, int | None], Assembler] = {}
    named, clock = [], SymbolClock(store.leaps, 1)
    for string, words in zip(intact, decoded, strict=True):
        sender = sender_of(words) or string.sender or only_sender
        named.append(replace(string, sender=sender))
        if near and words["stamp_s"] < DAY_S:
            day = clock.day_near(near, words["stamp_s"])[0]
            start = dated_start(words) or GlonassTime.from_day(day, words["stamp_s"])
            near = start.to_gps(store.leaps)
            assembler = assemblers.setdefault((string.band, sender), Assembler(store, string.band))
            assembler.add(words, near)
    if intact:
        store.time = max(filter(None, [store.time, near]), default=None)
    return named
