"""Summing a string with its copies from earlier frames."""

from collections.abc import Iterator
from functools import lru_cache

from glorx.messages.soft import CERTAIN, Reading, SoftString
from glorx.messages.symbols import FRAME_SYMBOLS, STRING_SYMBOLS
from glorx.messages.words import (
    FRAME_S,
    FRAMES_PER_SUPERFRAME,
    decode_string,
    encode_string,
    frame_words,
    is_fifth_frame,
    string_number,
    tk_s,
)
from glorx.timescales import DAY_S

_LAGS = range(1, 7)
"""In frames, for strings 1 to 5. Seven copies at 18 dB-Hz are as good as one at 26."""
_ALMANAC_LAGS = range(FRAMES_PER_SUPERFRAME, 4 * FRAMES_PER_SUPERFRAME, FRAMES_PER_SUPERFRAME)
_KEPT_SYMBOLS = _ALMANAC_LAGS[-1] * FRAME_SYMBOLS


class Repeats:
    """The soft strings of one signal's latest frames. Each is named by its first symbol.

    A sum counts only if its reading fits every copy in it. That keeps apart the strings 1 to 3 of
    different tb, or of different satellites, which differ in tens of bits. Two strings 4 may differ
    in very few, so they are summed only over frames that have the same string 2.
    """

    def __init__(self) -> None:
        self._copies: dict[int, SoftString] = {}
        self._string_2: tuple[int, int] | None = None
        """The start and the bits of the latest that was believed."""

    def add(self, start: int, copy: SoftString) -> None:
        self._copies[start] = copy
        while (oldest := next(iter(self._copies))) < start - _KEPT_SYMBOLS:
            del self._copies[oldest]

    def believe(self, start: int, string: int) -> None:
        if string_number(string) == 2:
            self._string_2 = start, string

    def previous(self, start: int, number: int) -> SoftString | None:
        """The copy from the last time that this string was due."""
        return self._copies.get(start - _lags(number)[0] * FRAME_SYMBOLS)

    def read(self, start: int, number: int, second: int | None, enough: float) -> Reading | None:
        """From two copies if their odds are below `enough`, or else from more, if that is certain.

        `second` is the frame's tk, if known.
        """
        copies = [self._copies[start]]
        guess = copies[0].reading.string
        if second is None and number == string_number(guess) == 1:
            second = tk_s(decode_string(guess))
        for earlier in self._earlier(start, number, second):
            trial = sorted([*copies, earlier], key=lambda copy: copy.reading.odds)
            reading = SoftString.sum(trial).reading
            if not all(copy.fits(reading.string) for copy in trial):
                continue
            copies = trial
            if reading.odds < (enough if len(copies) == 2 else CERTAIN):
                return reading if _is_as_supposed(reading.string, number, second) else None
        return None

    def _earlier(self, start: int, number: int, second: int | None) -> Iterator[SoftString]:
        """The latest first, each with the tk and P3 of this frame."""
        if number in (1, 3) and (second is None or second >= DAY_S):
            return
        for lag in _lags(number):
            copy = self._copies.get(start - lag * FRAME_SYMBOLS)
            if copy is None or not copy.is_readable:
                continue
            if number == 4 and not self._has_same_tb(start, lag):
                continue
            if second is not None and number <= 4:
                then = (second - lag * FRAME_S) % DAY_S
                if number == 4 and is_fifth_frame(then) != is_fifth_frame(second):
                    continue  # Real satellites fill its reserved bits in the fifth frame only.
                copy = copy.changed(_frame_bits(number, then) ^ _frame_bits(number, second))
            yield copy

    def _has_same_tb(self, start_of_4: int, lag: int) -> bool:
        start = start_of_4 - 2 * STRING_SYMBOLS
        if self._string_2 is None or self._string_2[0] != start:
            return False
        copy = self._copies.get(start - lag * FRAME_SYMBOLS)
        return copy is not None and copy.fits(self._string_2[1])


def _lags(number: int) -> range:
    return _LAGS if number <= 5 else _ALMANAC_LAGS


@lru_cache(maxsize=64)
def _frame_bits(number: int, second: int) -> int:
    """The code is linear, so what tk and P3 add to a string does not depend on its other words."""
    return encode_string(number, frame_words(second))


def _is_as_supposed(string: int, number: int, second: int | None) -> bool:
    if string_number(string) != number:
        return False
    return number != 1 or tk_s(decode_string(string)) == second
