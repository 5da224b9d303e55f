"""Where strings begin, from the time marks of all satellites together.

It compares each symbol with the one before, so it needs no phase lock, and it adds up satellites
and strings, so it works where no one track could see its own mark.
"""

from collections.abc import Iterable, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from glorx.messages.symbols import DATA_SYMBOLS, MARK_LEVELS, STRING_SYMBOLS
from glorx.receiver.track import Track
from glorx.solution.geometry import Array

SURE_SIGMAS = 5.5
"""By Hoeffding's inequality, a wrong edge leads the true one by so much in 3 of 10^7 looks."""


def _patterns() -> Array:
    """For each edge, the sign of each symbol times the one before. 0 where data decide it."""
    pattern = np.zeros(STRING_SYMBOLS)
    pattern[1:DATA_SYMBOLS:2] = -1  # The meander.
    pattern[DATA_SYMBOLS + 1 :] = MARK_LEVELS[1:] * MARK_LEVELS[:-1]
    return np.array([np.roll(pattern, edge) for edge in range(STRING_SYMBOLS)])


class StringEdges:
    """Sums the products of neighbouring symbols, for each track and each place in a string."""

    def __init__(self) -> None:
        self._sums: WeakKeyDictionary[Track, Array] = WeakKeyDictionary()
        """Of the products, and of their squares."""
        self._last: WeakKeyDictionary[Track, np.ndarray] = WeakKeyDictionary()
        self._patterns = _patterns()

    def listen(self, tracks: Iterable[Track]) -> None:
        """Once a step."""
        for track in tracks:
            new = track.loops.symbols
            symbols = np.concatenate([self._last.get(track, new[:0]), new])
            self._last[track] = new[-1:].copy()
            indexes, prompts = symbols["index"], symbols["prompt"]
            # A prompt is about 1. Clipped, the weakest signals cannot drown the rest.
            products = (prompts[1:] * prompts[:-1].conj()).real.clip(-1, 1)
            products *= np.diff(indexes) == 1
            sums = self._sums.setdefault(track, np.zeros((STRING_SYMBOLS, 2)))
            np.add.at(sums, indexes[1:] % STRING_SYMBOLS, np.column_stack([products, products**2]))

    def edge(self, ahead: Mapping[Track, int]) -> int | None:
        """The symbol that begins a string, in a count that is so far ahead of each track's own.

        It must beat each other edge where the two foretell opposite signs, whatever the data are.
        """
        aligned = [np.roll(sums, ahead[t], axis=0) for t, sums in self._sums.items() if t in ahead]
        if not aligned:
            return None
        products, squares = np.sum(aligned, axis=0).T
        edge = int((self._patterns @ products).argmax())
        best = self._patterns[edge]
        disputed = np.delete(self._patterns, edge, axis=0) * best < 0
        leads = disputed @ (best * products)
        return edge if (leads > SURE_SIGMAS * np.sqrt(disputed @ squares)).all() else None
