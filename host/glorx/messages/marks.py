"""Finding the time mark among soft symbols.

The measure is the normalised correlation with the mark: +-1 for a clean mark at any level. Data can
reach only 16/30, because the meander makes every pair of data symbols unequal and seven of the
mark's pairs are equal, at either alignment.
"""

import numpy as np
from numpy.typing import NDArray

from glorx.messages.interface import Mark
from glorx.messages.symbols import MARK_LEVELS, STRING_SYMBOLS

MARK_SYMBOLS = len(MARK_LEVELS)
EXPECTED = 0.6
"""Enough where a mark is due. Noise passes 4 times in 10,000."""

_ALLOWANCE = 1.5
"""Taken from the evidence of each string. Noise gives 0.5 on average, and a mark at 13 dB-Hz 5."""
_ENOUGH = 23.5
"""What one correlation of 0.9 gives. Noise gets there, at some place, once in 10^7 strings."""
_LEAD = 10.0
"""Over the next best place. A tone, or a pattern that repeats, raises several alike."""
_MARK = MARK_LEVELS.astype(np.float64)
_ONES = np.ones(MARK_SYMBOLS)


def likeness(symbols: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each run of 30 symbols. The sign is the polarity."""
    energy = np.correlate(symbols * symbols, _ONES)
    return np.correlate(symbols, _MARK) / np.sqrt(MARK_SYMBOLS * energy + 1e-30)


class MarkSearch:
    """Sums the evidence for a mark at each of the 200 places of a string (Page's CUSUM test).

    One clear mark is enough. Weak ones add up, whatever their polarities.
    """

    def __init__(self) -> None:
        self._sums = np.zeros(STRING_SYMBOLS)

    def add(self, first: int, symbols: NDArray[np.float64]) -> Mark | None:
        """Try each run of 30 symbols, of which there may be up to 200."""
        found = likeness(symbols)
        places = np.arange(first, first + len(found)) % STRING_SYMBOLS
        sums = np.maximum(self._sums[places] + _evidence(found) - _ALLOWANCE, 0)
        self._sums[places] = sums
        best = int(sums.argmax())
        if sums[best] < _ENOUGH or sums[best] < np.sort(self._sums)[-2] + _LEAD:
            return None
        self._sums[:] = 0
        return Mark(first + best, 1 if found[best] > 0 else -1)

    def discount(self, due: float) -> None:
        """The likeness where a mark was due counts against every other place."""
        self._sums = np.maximum(self._sums - _evidence(np.array(due)), 0)


def _evidence(found: NDArray[np.float64]) -> NDArray[np.float64]:
    """The log likelihood ratio of a mark of unknown level to noise of unknown level."""
    return -MARK_SYMBOLS / 2 * np.log(np.maximum(1 - found * found, 0.01))
