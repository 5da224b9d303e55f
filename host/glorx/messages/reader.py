"""Reading one signal's strings, once it is known where they begin."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from glorx.messages.assembly import Assembler
from glorx.messages.expected import HEAD, expected_bits
from glorx.messages.numbering import Numbering
from glorx.messages.prediction import Predictor
from glorx.messages.repeats import Repeats
from glorx.messages.soft import CERTAIN, FIRST, LIKELY, Reading, SoftString
from glorx.messages.store import LoggedString, NavigationStore
from glorx.messages.symbols import FRAME_SYMBOLS, STRING_SYMBOLS, Reception, string_symbols
from glorx.messages.words import FRAME_S, STRINGS_PER_FRAME, string_number
from glorx.signals.bands import Band
from glorx.signals.names import counted
from glorx.timescales import GlonassTime

_AGREEMENT = 0.75
"""The right version of an almanac gives 1. One in which the relative code turns a long run gives
less, and one that passes has about an eighth of its bits wrong at most."""
_RIVALRY = 0.2
"""A version that agrees nearly as well as the best may be the right one: 20 nats at 15 dB-Hz."""


class StringReader:
    """Brings all that is known to bear on each string. Strings are named by their first symbol."""

    def __init__(self, store: NavigationStore, channel: int, band: Band) -> None:
        self.assembler = Assembler(store, channel)
        self._store = store
        self._channel, self._band = self._signal = channel, band
        self._unread = 0
        self._forget()

    def _forget(self) -> None:
        self._numbering, self._repeats, self._predictor = Numbering(), Repeats(), Predictor()
        self._undated: deque[tuple[int, int]] = deque(maxlen=STRINGS_PER_FRAME)

    def read(self, start: int, symbols: NDArray[np.float64]) -> int | None:
        """Take the data symbols, upright as far as is known. Returns a string if it is believed."""
        clock, copy = self.assembler.clock, SoftString.heard(symbols)
        self._repeats.add(start, copy)
        if clock.frame_symbol is None and clock.anchor is None:
            clock.frame_symbol = self._numbering.add(start, copy)
        reception = self._receive(start, copy) if copy.is_readable else None
        if reception is None:
            if symbols.all():
                self._tell_unread()
            return None
        self._tell_unread(is_over=True)
        if self.assembler.add(start, reception):
            self._believe(start, reception.string)
            return reception.string
        if self.assembler.clock is not clock:  # It has started again.
            self._forget()
        return None

    def predict(self, start: int) -> NDArray[np.int8]:
        """+1, -1, or 0 where unknown."""
        time = self.assembler.clock.time(start)
        if time is None:
            return self._predictor.symbols(self._number(start), None)
        face = time.to_glonass(self._store.leaps)
        second = round(face.second)
        number = second % FRAME_S // 2 + 1
        frame = GlonassTime(face.minutes, second - second % FRAME_S)
        own = self._predictor.symbols(number, frame)
        borrowed = [] if own.all() else self._borrow(start, number, frame)
        if not borrowed:
            return own
        symbols = np.array([string_symbols(string) for string in borrowed])
        return np.where((symbols == symbols[0]).all(axis=0), symbols[0], own)

    def _tell_unread(self, is_over: bool = False) -> None:
        """The first of a run at once, and the rest by the frame."""
        self._unread += not is_over
        if self._unread == 1 and not is_over:
            self._store.doubt(self._channel, "a string is too noisy to read")
        elif self._unread > (1 if is_over else STRINGS_PER_FRAME):
            more = counted(self._unread - 1, "more string")
            self._store.doubt(self._channel, f"noise hid {more}")
            self._unread = 1
        if is_over:
            self._unread = 0

    def _borrow(self, start: int, number: int, frame: GlonassTime) -> list[int]:
        """The strings of other signals that are like what this one was heard to send last time."""
        copy = self._repeats.previous(start, number)
        versions = self._store.witnesses.versions(self._signal, number, int(frame.second_of_day))
        if copy is None:
            return []
        agreements = {string: copy.agreement(string) for string in versions}
        best = max(agreements.values(), default=0)
        return [s for s in versions if best > _AGREEMENT and agreements[s] > best - _RIVALRY]

    def _number(self, start: int) -> int | None:
        """By the count of symbols."""
        frame = self.assembler.clock.frame_symbol
        return None if frame is None else (start - frame) % FRAME_SYMBOLS // STRING_SYMBOLS + 1

    def _receive(self, start: int, copy: SoftString) -> Reception | None:
        """Alone or with other signals, else with the bits that are known, else with its repeats."""
        due, reading = self._number(start), copy.reading
        number = due or string_number(reading.string)
        enough = FIRST if number <= 5 and not self.assembler.has_ephemeris else CERTAIN
        odds = self._store.witnesses.weigh(self._signal, reading.string, reading.odds)
        if odds >= enough and number:
            second = self.assembler.clock.second_of_day(start - STRING_SYMBOLS * (number - 1))
            better = self._as_expected(start, copy, number, second) if due else None
            if better is None or better.odds >= enough:
                better = self._repeats.read(start, number, second, enough)
            if better:
                return Reception(better.string, certain=True)
        return Reception(reading.string, odds < enough) if odds < LIKELY else None

    def _as_expected(
        self, start: int, copy: SoftString, number: int, second: int | None
    ) -> Reading | None:
        slot, time = self.assembler.slot, self.assembler.clock.time(start)
        ephemeris = self._store.orbits.ephemeris(slot, time) if slot and time else None
        string, known = expected_bits(number, second, ephemeris, self._store.leaps)
        if known == HEAD and copy.means[0]:  # The number adds little, unless its bits were lost.
            return None
        reading = copy.reading_with(string, known)
        return reading if copy.fits(reading.string) else None

    def _believe(self, start: int, string: int) -> None:
        store, slot = self._store, self.assembler.slot
        store.add_string(LoggedString(slot or 0, self._channel, self._band, string))
        self._repeats.believe(start, string)
        self._undated.append((start - STRING_SYMBOLS * (string_number(string) - 1), string))
        while self._undated and (time := self.assembler.clock.time(self._undated[0][0])):
            frame, dated = time.to_glonass(store.leaps), self._undated.popleft()[1]
            self._predictor.add(frame, dated)
            store.witnesses.believe(self._signal, dated, int(frame.second_of_day))
