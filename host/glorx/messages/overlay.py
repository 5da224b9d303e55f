"""The stand-in for a decoder on L2OC's pilot, which has an overlay and no message."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.messages.interface import SILENCE_S, Mark
from glorx.messages.symbol_clock import SymbolClock
from glorx.signals.bands import Band
from glorx.signals.codes import levels
from glorx.timescales import GpsTime, LeapSeconds

_BITS = levels(Band.L2OC.signal.pilot_overlay)
_SHIFTS = np.array([np.roll(_BITS, shift) for shift in range(len(_BITS))])
_LEAST_LIKENESS = 0.75
"""A correlation coefficient: 5.3 sigmas of noise, and what a signal of 15 dB-Hz would give."""


class OverlayDecoder:
    """A `MessageDecoder` whose string is the overlay. It tells the polarity and finds gaps.

    Symbols last 10 ms, and even ones begin a code period. Slot and time must be given to it.
    """

    symbols_per_s = string_symbols = 2 * len(_BITS)

    def __init__(self, leaps: LeapSeconds) -> None:
        self.slot: int | None = None
        self.boundary: int | None = None
        self.mark: Mark | None = None
        self.string_number: int | None = None
        self.strings_decoded = self.moves = 0
        self.healthy = True
        self._clock = SymbolClock(leaps, self.symbols_per_s)
        self._waiting, self._end = np.empty(0), 0

    def transmit_time(self, symbol: float) -> GpsTime | None:
        return self._clock.time(symbol)

    def frame_time_s(self, symbol: float) -> None:
        """The overlay tells the time within a second only."""

    def predict(self, start: int) -> NDArray[np.int8]:
        return _BITS.repeat(2)

    def assume(self, slot: int, symbol: int, time: GpsTime) -> None:
        self.slot = slot
        self._clock.set(symbol, time)

    def push(self, first: int, symbols: ArrayLike) -> None:
        values = np.asarray(symbols, np.float64)
        if first != self._end:
            self._waiting = np.zeros(first % 2)
        if abs(first - self._end) > SILENCE_S * self.symbols_per_s:
            self.slot = self._clock.anchor = None
        self._waiting, self._end = np.concatenate([self._waiting, values]), first + len(values)
        while len(self._waiting) >= self.string_symbols:
            start = self._end - len(self._waiting)
            heard, self._waiting = np.split(self._waiting, [self.string_symbols])
            self._hear(start, heard.reshape(-1, 2).sum(axis=1))

    def _hear(self, start: int, bits: NDArray[np.float64]) -> None:
        matches = _SHIFTS @ bits
        shift = int(np.abs(matches).argmax())
        if abs(matches[shift]) <= _LEAST_LIKENESS * np.sqrt(len(bits) * (bits @ bits)):
            return
        boundary = start + 2 * shift
        if self.boundary is not None and (boundary - self.boundary) % self.string_symbols:
            self.moves += 1
            self.slot = self._clock.anchor = None
        self.boundary, self.mark = boundary, Mark(start, int(np.sign(matches[shift])))
