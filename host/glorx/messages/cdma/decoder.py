"""The decoder of one tracked L3OC or L1OC signal."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.messages.cdma.assembly import Assembler, dated_start, sender_of
from glorx.messages.cdma.framing import Framed, Framer
from glorx.messages.cdma.layouts import LAYOUTS
from glorx.messages.interface import SILENCE_S, Mark
from glorx.messages.store import NavigationStore
from glorx.messages.symbol_clock import BORROWING_SPAN_S, SymbolClock
from glorx.messages.words import Words
from glorx.orbits.cdma import MESSAGE_NAMES
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, GlonassTime, GpsTime


class CdmaDecoder:
    """The `MessageDecoder` of L3OC and L1OC. Even symbols begin a bit, and a pilot's period.

    A flagged signal still gives its time, so that its observables can be written. The store is
    told of the flag, and gives no orbit for that signal.
    """

    def __init__(self, store: NavigationStore, band: Band) -> None:
        self._store, self._band = store, band
        self.symbols_per_s = 2 * LAYOUTS[band].bits_per_s
        self.string_symbols = 2 * LAYOUTS[band].string_bits
        self._framer = Framer(band)
        self._origin = 0
        self._end: int | None = None
        self._doubted: tuple[int, Words] | None = None
        self.strings_decoded = self.moves = 0
        self._forget()

    def _forget(self) -> None:
        self.slot: int | None = None
        self.boundary: int | None = None
        self.mark: Mark | None = None
        self.string_number: int | None = None
        self.healthy = True
        self._clock = SymbolClock(self._store.leaps, self.symbols_per_s)
        self._assembler = Assembler(self._store, self._band)

    def transmit_time(self, symbol: float) -> GpsTime | None:
        return self._clock.time(symbol)

    def frame_time_s(self, symbol: float) -> None:
        """Every string has the time of day."""

    def predict(self, start: int) -> NDArray[np.int8]:
        """Nothing is predicted, as the pilot carries the loops."""
        return np.zeros(self.string_symbols, np.int8)

    def assume(self, slot: int, symbol: int, time: GpsTime) -> None:
        self.slot = slot
        self._clock.set(symbol, time)

    def push(self, first: int, symbols: ArrayLike) -> None:
        values = np.asarray(symbols, np.float64)
        if self._end is None or not 0 <= first - self._end <= SILENCE_S * self.symbols_per_s:
            if self._end is not None:
                self._forget()
            self._framer = Framer(self._band)
            self._origin = self._end = first - first % 2
        lost, self._end = np.zeros(first - self._end), first + len(values)
        for framed in self._framer.push(np.concatenate([lost, values])):
            self._hear(framed)

    def _hear(self, framed: Framed) -> None:
        symbol, words = self._origin + framed.symbol, framed.string.words()
        if not self._is_credible(symbol, words):
            name = MESSAGE_NAMES[self._band]
            self._store.doubt(None, f"An {name} string breaks with the last, and awaits the next")
            return
        sender = sender_of(words)
        if sender and self.slot not in (None, sender):
            self._forget()
        self.slot = sender or self.slot
        self._store.add_cdma_string(replace(framed.string, sender=self.slot))
        self.strings_decoded += 1
        self.boundary = symbol + 2 * framed.string.length
        self.mark = Mark(symbol, framed.polarity)
        self.string_number = int(words["type"])
        self.healthy = not (words["unhealthy"] or words["invalid"])
        if self.slot:
            self._store.report_health(self.slot, self._band, not self.healthy)
        if words["stamp_s"] < DAY_S:
            self._keep_time(symbol, words)
            if time := self.transmit_time(symbol):
                self._assembler.add(words, time)

    def _is_credible(self, symbol: int, words: Words) -> bool:
        """Behind a short CRC, it takes two strings that agree to change the slot or the time."""
        if LAYOUTS[self._band].is_sure:
            return True
        earlier, self._doubted = self._doubted, None
        is_same_sender = self.slot is None or sender_of(words) in (None, self.slot)
        if is_same_sender and not self._late_s(symbol, words):
            return True
        if earlier and symbol - earlier[0] < SILENCE_S * self.symbols_per_s:
            counted_s = earlier[1]["stamp_s"] + (symbol - earlier[0]) / self.symbols_per_s
            if counted_s % DAY_S == words["stamp_s"]:
                return True
        self._doubted = symbol, words
        return False

    def _late_s(self, symbol: int, words: Words) -> float:
        """The count of symbols minus the string's stamp."""
        counted = self._clock.time(symbol)
        if counted is None:
            return 0.0
        counted_s = counted.to_glonass(self._store.leaps).second_of_day
        return math.remainder(counted_s - words["stamp_s"], DAY_S)

    def _keep_time(self, symbol: int, words: Words) -> None:
        """A flagged signal's time says nothing of leap seconds or lost samples."""
        clock, late_s = self._clock, self._late_s(symbol, words)
        if late_s and self.healthy and not clock.take_as_leap(symbol, late_s):
            self.moves += 1
        near, start = clock.time(symbol) or self._store.time, dated_start(words)
        if near and not (start and self.healthy):
            day, apart_s = clock.day_near(near, words["stamp_s"])
            if apart_s < BORROWING_SPAN_S:
                start = GlonassTime.from_day(day, words["stamp_s"])
        clock.anchor = (symbol, start) if start else None
