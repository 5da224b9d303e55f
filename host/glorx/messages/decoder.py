"""The decoder of one tracked FDMA signal."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.messages import marks
from glorx.messages.interface import SILENCE_S, Mark
from glorx.messages.marks import MARK_SYMBOLS, MarkSearch
from glorx.messages.reader import StringReader
from glorx.messages.store import NavigationStore
from glorx.messages.symbols import (
    DATA_SYMBOLS,
    FRAME_SYMBOLS,
    STRING_SYMBOLS,
    SYMBOLS_PER_S,
)
from glorx.messages.words import string_number
from glorx.signals.bands import Band
from glorx.timescales import GpsTime

_EARLIER_STRINGS = 3
"""So many strings before the one whose mark was found are decoded too."""
_KEPT_SYMBOLS = (_EARLIER_STRINGS + 2) * STRING_SYMBOLS
_SILENCE_SYMBOLS = SILENCE_S * SYMBOLS_PER_S


class Decoder:
    """The `MessageDecoder` of L1OF and L2OF, with symbols of 10 ms.

    Two minutes without a symbol, a mark in a new place, or strings that contradict each other
    make it start afresh, as it must when a channel passes to the antipodal satellite. Weak symbols
    never do. A mark that moves by one second at UTC midnight is a leap second, and time runs on.
    """

    symbols_per_s, string_symbols, healthy = SYMBOLS_PER_S, STRING_SYMBOLS, True

    def __init__(self, store: NavigationStore, channel: int, band: Band = Band.L1) -> None:
        self._store = store
        self._channel, self._band = channel, band
        self._symbols = np.zeros(_KEPT_SYMBOLS)
        self._end: int | None = None
        self._silent = 0
        """How many symbols have been lost since the last that was not."""
        self.strings_decoded = self.moves = 0
        self._forget()

    def _forget(self) -> None:
        self.boundary: int | None = None
        """The first symbol of the next string to be decoded. Strings are 200 symbols apart."""
        self.mark: Mark | None = None
        self.string_number: int | None = None
        self._reader = StringReader(self._store, self._channel, self._band)
        self._assembler = self._reader.assembler
        self._next_mark: int | None = None
        self._search = MarkSearch()
        self._searching = True

    @property
    def slot(self) -> int | None:
        return self._assembler.slot

    def frame_time_s(self, symbol: float) -> float | None:
        frame = self._assembler.clock.frame_symbol
        return None if frame is None else (symbol - frame) % FRAME_SYMBOLS / SYMBOLS_PER_S

    def transmit_time(self, symbol: float) -> GpsTime | None:
        return self._assembler.clock.time(symbol)

    def assume(self, slot: int, symbol: int, time: GpsTime) -> None:
        minute = symbol - round(time.to_glonass(self._store.leaps).second * SYMBOLS_PER_S)
        if self.boundary is None or (minute - self.boundary) % STRING_SYMBOLS:
            if self.mark:
                self._store.doubt(
                    self._channel, "a time from elsewhere does not fit the time marks"
                )
                return
            now = symbol if self._end is None else self._end
            self.boundary = now - (now - minute) % STRING_SYMBOLS
            self._next_mark = self.boundary + DATA_SYMBOLS
        self._assembler.slot = slot
        self._assembler.clock.set(symbol, time)

    def predict(self, start: int) -> NDArray[np.int8]:
        aligned = self.boundary is not None and (start - self.boundary) % STRING_SYMBOLS == 0
        if not aligned or self._may_have_moved(start):
            return np.zeros(STRING_SYMBOLS, np.int8)
        return self._reader.predict(start)

    def _may_have_moved(self, start: int) -> bool:
        """Where a leap second can fall, strings are unknown until a mark has been seen after it."""
        clock = self._assembler.clock
        day = clock.leap_day(start)
        if day is None or not (day.day == 1 or day in self._store.leaps.steps):
            return False
        return self.mark is None or clock.leap_day(self.mark.symbol - 3 * STRING_SYMBOLS) is None

    def push(self, first: int, symbols: ArrayLike) -> None:
        values = np.asarray(symbols, np.float64)
        gap = 0 if self._end is None else first - self._end
        if not 0 <= gap <= _SILENCE_SYMBOLS:
            self._symbols[:] = 0
            self._forget()
        elif gap:
            first, values = first - gap, np.concatenate([np.zeros(gap), values])
        self._end = first
        for offset in range(0, len(values), STRING_SYMBOLS):
            chunk = values[offset : offset + STRING_SYMBOLS]
            self._symbols = np.concatenate([self._symbols[len(chunk) :], chunk])
            self._end += len(chunk)
            self._advance(self._end, len(chunk))

    def _advance(self, end: int, fresh: int) -> None:
        was_silent = self._silent
        self._silent = 0 if np.count_nonzero(self._symbols[-fresh:]) else was_silent + fresh
        if was_silent <= _SILENCE_SYMBOLS < self._silent:
            self._forget()
        while self._next_mark is not None and end >= self._next_mark + MARK_SYMBOLS:
            self._check_mark(self._next_mark)
        if self._searching and not self._silent:
            first = end - fresh - MARK_SYMBOLS + 1
            if mark := self._search.add(first, self._window(first, end - first)):
                self._align(mark)
        while self.boundary is not None and end >= self.boundary + DATA_SYMBOLS:
            self._decode(self.boundary)
            self.boundary += STRING_SYMBOLS

    def _window(self, first: int, count: int) -> NDArray[np.float64]:
        assert self._end is not None
        start = _KEPT_SYMBOLS - (self._end - first)
        return self._symbols[start : start + count] if start >= 0 else np.zeros(count)

    def _check_mark(self, due: int) -> None:
        self._next_mark = due + STRING_SYMBOLS
        symbols, likeness = self._window(due, MARK_SYMBOLS), 0.0
        if np.count_nonzero(symbols):
            likeness = float(marks.likeness(symbols)[0])
            self._search.discount(likeness)
        self._searching = not abs(likeness) >= marks.EXPECTED
        if not self._searching:
            self.mark = Mark(due, 1 if likeness > 0 else -1)

    def _align(self, mark: Mark) -> None:
        clock = self._assembler.clock
        start = mark.symbol - DATA_SYMBOLS
        shift = 0 if self.boundary is None else (start - self.boundary) % STRING_SYMBOLS
        earlier = _EARLIER_STRINGS * STRING_SYMBOLS
        if shift == SYMBOLS_PER_S and clock.leap_day(start):
            clock.frame_symbol = None
            earlier = 0
        elif shift:
            self.moves += 1
            earlier = STRING_SYMBOLS
            self._forget()
        if self.boundary is None or shift:
            self.boundary = start - earlier
        self.mark = mark
        self._next_mark = mark.symbol + STRING_SYMBOLS
        self._searching = False

    def _decode(self, start: int) -> None:
        symbols = self._window(start, DATA_SYMBOLS)
        if not np.count_nonzero(symbols):
            return
        if string := self._reader.read(start, symbols * (self.mark.polarity if self.mark else 1)):
            self.strings_decoded += 1
            self.string_number = string_number(string)
