"""Finding the place in the frame from the numbers of strings that are too weak to read."""

import numpy as np

from glorx.messages.soft import SoftString
from glorx.messages.symbols import FRAME_SYMBOLS, STRING_SYMBOLS, air_bits
from glorx.messages.words import NUMBER_BITS, STRINGS_PER_FRAME, encode_string

_HEADS = np.array(
    [air_bits(encode_string(n + 1, {}))[:NUMBER_BITS] for n in range(STRINGS_PER_FRAME)]
)
_ENOUGH = 19.0
"""Log odds of the best count over the next. One of the 14 wrong ones gets there once in 10^7."""
_MOST = 8.0
"""No string counts for more, since a slip can make one number of another."""


class Numbering:
    """Sums the log likelihood of each of the 15 ways to number a run of strings."""

    def __init__(self) -> None:
        self._sums = np.zeros(STRINGS_PER_FRAME)
        """By the count of strings, modulo 15, at which frames begin."""

    def add(self, start: int, copy: SoftString) -> int | None:
        """The first symbol of a frame, once that is certain."""
        match = _HEADS @ copy.llrs[:NUMBER_BITS] / 2
        logs = np.logaddexp(match, -match)
        counts = (start // STRING_SYMBOLS - np.arange(STRINGS_PER_FRAME)) % STRINGS_PER_FRAME
        self._sums[counts] += np.maximum(logs - logs.max(), -_MOST)
        second, best = np.argsort(self._sums)[-2:]
        if self._sums[best] < self._sums[second] + _ENOUGH:
            return None
        return start - (start // STRING_SYMBOLS - int(best)) * STRING_SYMBOLS % FRAME_SYMBOLS
