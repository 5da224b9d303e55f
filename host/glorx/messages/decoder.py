"""The decoder of one tracked FDMA signal."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.messages import marks
from glorx.messages.assembly import Assembler
from glorx.messages.hamming import STRING_BITS
from glorx.messages.interface import SILENCE_S, Mark
from glorx.messages.marks import MARK_SYMBOLS, MarkSearch
from glorx.messages.numbering import Numbering
from glorx.messages.prediction import Predictor
from glorx.messages.repeats import Repeats
from glorx.messages.soft import CERTAIN, FIRST, LIKELY, SoftString
from glorx.messages.store import LoggedString, NavigationStore
from glorx.messages.symbols import (
    DATA_SYMBOLS,
    FRAME_SYMBOLS,
    STRING_SYMBOLS,
    SYMBOLS_PER_S,
    Reception,
)
from glorx.messages.words import NUMBER_BITS, STRINGS_PER_FRAME, encode_string, string_number
from glorx.signals.bands import Band
from glorx.timescales import GlonassTime, GpsTime

_EARLIER_STRINGS = 3
"""So many strings before the one whose mark was found are decoded too."""
_KEPT_SYMBOLS = (_EARLIER_STRINGS + 2) * STRING_SYMBOLS
_HEAD = (1 << NUMBER_BITS) - 1 << STRING_BITS - NUMBER_BITS
_CHUNK_SYMBOLS = DATA_SYMBOLS // 2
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
        self._assembler = Assembler(self._store, self._channel)
        self._next_mark: int | None = None
        self._search = MarkSearch()
        self._searching = True
        self._forget_strings()

    def _forget_strings(self) -> None:
        self._numbering, self._repeats, self._predictor = Numbering(), Repeats(), Predictor()
        self._undated: deque[tuple[int, int]] = deque(maxlen=STRINGS_PER_FRAME)

    @property
    def slot(self) -> int | None:
        return self._assembler.slot

    def frame_time_s(self, symbol: float) -> float | None:
        frame = self._assembler.clock.frame_symbol
        return None if frame is None else (symbol - frame) % FRAME_SYMBOLS / SYMBOLS_PER_S

    def transmit_time(self, symbol: float) -> GpsTime | None:
        return self._assembler.clock.time(symbol)

    def assume(self, slot: int, symbol: int, time: GpsTime) -> None:
        self._assembler.slot = slot
        clock = self._assembler.clock
        clock.set(symbol, time)
        if self.mark is None:
            assert clock.frame_symbol is not None
            now = symbol if self._end is None else self._end
            self.boundary = now - (now - clock.frame_symbol) % STRING_SYMBOLS
            self._next_mark = self.boundary + DATA_SYMBOLS

    def predict(self, start: int) -> NDArray[np.int8]:
        clock = self._assembler.clock
        time, frame_time_s = clock.time(start), self.frame_time_s(start)
        face = time.to_glonass(self._store.leaps) if time else None
        aligned = self.boundary is not None and (start - self.boundary) % STRING_SYMBOLS == 0
        if not aligned or self._may_have_moved(start):
            return np.zeros(STRING_SYMBOLS, np.int8)
        if face:
            second = round(face.second)
            frame = GlonassTime(face.minutes, second - second % 30)
            return self._predictor.symbols(second % 30 // 2 + 1, frame)
        number = None if frame_time_s is None else round(frame_time_s) // 2 + 1
        return self._predictor.symbols(number, None)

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
        for offset in range(0, len(values), _CHUNK_SYMBOLS):
            chunk = values[offset : offset + _CHUNK_SYMBOLS]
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
        likeness = float(marks.likeness(self._window(due, MARK_SYMBOLS))[0])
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
            clock.frame_symbol, self._numbering = None, Numbering()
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
        symbols, clock = self._window(start, DATA_SYMBOLS), self._assembler.clock
        if not np.count_nonzero(symbols):
            return
        copy = SoftString.heard(symbols)
        if clock.frame_symbol is None and not self._may_have_moved(start):
            clock.frame_symbol = self._numbering.add(start, copy)
        reception = self._read(start, copy) if copy.is_readable else None
        if reception is None:
            if symbols.all():
                self._store.doubt(self._channel, "a string is too noisy to read")
        elif self._assembler.add(start, reception):
            self._take(start, reception.string)
        elif self._assembler.clock is not clock:  # It has started again.
            self._forget_strings()

    def _read(self, start: int, copy: SoftString) -> Reception | None:
        """Alone if that is enough, then with other signals, and then with earlier frames."""
        self._repeats.add(start, copy)
        reading, frame_time_s = copy.reading, self.frame_time_s(start)
        number = string_number(reading.string)
        if frame_time_s is not None:
            number = round(frame_time_s) // 2 + 1
            if not copy.means[0]:  # Its first bits were lost, and need no hearing.
                reading = copy.reading_with(encode_string(number, {}), _HEAD)
        enough = FIRST if number <= 5 and not self._assembler.has_ephemeris else CERTAIN
        signal = self._channel, self._band
        odds = self._store.witnesses.weigh(signal, reading.string, reading.odds)
        if odds >= enough and number:
            second = self._assembler.clock.second_of_day(start - STRING_SYMBOLS * (number - 1))
            if summed := self._repeats.read(start, number, second, enough):
                return Reception(summed.string, certain=True)
        return Reception(reading.string, odds < enough) if odds < LIKELY else None

    def _take(self, start: int, string: int) -> None:
        self._repeats.believe(start, string)
        self.strings_decoded += 1
        logged = LoggedString(self.slot or 0, self._channel, self._band, string)
        self._store.add_string(logged)
        self.string_number = string_number(string)
        frame = start - STRING_SYMBOLS * (self.string_number - 1)
        self._undated.append((frame, string))
        while self._undated and (time := self.transmit_time(self._undated[0][0])):
            self._predictor.add(time.to_glonass(self._store.leaps), self._undated.popleft()[1])
