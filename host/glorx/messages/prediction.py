"""The symbols of a coming string, as far as earlier strings tell them."""

import numpy as np
from numpy.typing import NDArray

from glorx.messages.hamming import STRING_BITS
from glorx.messages.symbols import DATA_SYMBOLS, string_symbols
from glorx.messages.words import (
    FRAME_S,
    FRAMES_PER_SUPERFRAME,
    NUMBER_BITS,
    decode_string,
    encode_string,
    is_fifth_frame,
    layout,
    string_number,
    tk_words,
)
from glorx.timescales import GlonassTime

_SUPERFRAME_S = FRAME_S * FRAMES_PER_SUPERFRAME
_STEADY_BITS_OF_STRING_4 = STRING_BITS - next(w.high for w in layout(4) if w.name == "reserved")


class Predictor:
    """Remembers the strings of the current tb interval. Frames are named by their start.

    In the relative code, one wrong bit inverts all that follow. So a prediction stops at the first
    bit that may have changed.
    """

    def __init__(self) -> None:
        self._heard: dict[tuple[int, int], tuple[int, int]] = {}
        self._interval_s = 900

    def add(self, frame: GlonassTime, string: int) -> None:
        number, frame_s = string_number(string), _seconds(frame)
        self._heard[number, frame_s % _SUPERFRAME_S] = frame_s, string
        if number == 2:
            self._interval_s = 1800 if decode_string(string)["tb_s"] % 1800 else 900

    def symbols(self, number: int | None, frame: GlonassTime | None) -> NDArray[np.int8]:
        """+1, -1, or 0 where unknown. The time mark and the idle bit are always known."""
        string, known_bits = 0, 1
        if number:
            string, known_bits = encode_string(number, {}), NUMBER_BITS
            if frame and (repeat := self._repeat(number, frame)):
                string, known_bits = repeat
        symbols = string_symbols(string)
        symbols[2 * known_bits : DATA_SYMBOLS] = 0
        return symbols

    def _repeat(self, number: int, frame: GlonassTime) -> tuple[int, int] | None:
        frame_s, second = _seconds(frame), int(frame.second_of_day)
        places = range(FRAMES_PER_SUPERFRAME if number <= 5 else 1)
        for place in places:  # The same frame of an earlier superframe first, then the latest.
            heard = self._heard.get((number, (frame_s - place * FRAME_S) % _SUPERFRAME_S))
            if heard is None or heard[0] // self._interval_s != frame_s // self._interval_s:
                continue
            heard_s, string = heard
            words = decode_string(string)
            if number == 1:
                if words["p1"] and heard_s % self._interval_s < _SUPERFRAME_S:
                    continue  # P1 may be set only just after tb has changed.
                string = encode_string(1, {**words, **tk_words(second)})
            elif number == 3:
                string = encode_string(3, {**words, "p3": not is_fifth_frame(second)})
            elif number == 4 and place:  # Its reserved bits differ between frames.
                return string, _STEADY_BITS_OF_STRING_4
            return string, STRING_BITS
        return None


def _seconds(frame: GlonassTime) -> int:
    return 60 * frame.minutes + round(frame.second)
