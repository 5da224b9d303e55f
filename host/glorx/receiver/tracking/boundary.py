"""Finds where FDMA strings begin without phase lock, so that a weak signal's bits can be summed.

An oscillator holds still for the 0.3 s of a time mark. So each place in the string is correlated
with the mark at each frequency that the loop may be off by, and the powers are summed over strings.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from glorx.messages.symbols import MARK_LEVELS, STRING_SYMBOLS, SYMBOLS_PER_S
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL

_OFFSETS_HZ = np.arange(-12, 12.1, 1.5)
"""Three sigmas of pull-in's Doppler, in steps that lose 0.7 dB at worst."""
_MARK_TIMES_S = np.arange(len(MARK_LEVELS)) / SYMBOLS_PER_S
_REPLICAS = MARK_LEVELS[:, None] * np.exp(-2j * np.pi * np.outer(_MARK_TIMES_S, _OFFSETS_HZ))
_MARGIN = 12.0
"""Of the best place over the next, in powers of the noise. Noise has that once in some 10,000."""
_KEPT = 0.85
"""Of the sums, from one string to the next."""


class BoundaryFinder:
    """Takes the loop's symbols as they come."""

    def __init__(self) -> None:
        self.boundary = -1
        """A symbol that begins a string, once that is known."""
        self._first = 0
        self._pending = np.empty(0, np.complex64)
        self._powers = np.zeros(STRING_SYMBOLS)

    def add(self, symbols: NDArray[np.void]) -> None:
        indexes = symbols["index"]
        if not len(indexes):
            return
        if indexes[0] != self._first + len(self._pending):
            self._first, self._pending = int(indexes[0]), self._pending[:0]
        new = np.zeros(indexes[-1] - indexes[0] + 1, np.complex64)
        over_noise = np.sqrt(PERIODS_PER_SYMBOL * symbols["snr"])
        new[indexes - indexes[0]] = symbols["prompt"] * over_noise
        self._pending = np.append(self._pending, new)
        while len(self._pending) >= STRING_SYMBOLS + len(MARK_LEVELS):
            self._search()

    def _search(self) -> None:
        length = len(MARK_LEVELS)
        windows = sliding_window_view(self._pending, length)[:STRING_SYMBOLS]
        powers = np.abs(np.einsum("pt,tf->pf", windows, _REPLICAS)).max(axis=1) ** 2 / length
        self._powers = _KEPT * self._powers + np.roll(powers, self._first + length)
        self._first, self._pending = self._first + STRING_SYMBOLS, self._pending[STRING_SYMBOLS:]
        second, best = np.sort(self._powers)[-2:]
        if best > max(second + _MARGIN, 1.5 * second):
            self.boundary = int(self._powers.argmax())
