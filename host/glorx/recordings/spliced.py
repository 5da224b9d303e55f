"""A source of samples with headers between them."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from glorx.recordings.sources import Source


class SplicedSource:
    """The bytes of another source, with some stretches left out."""

    def __init__(self, whole: Source, cuts: Sequence[tuple[int, int]]) -> None:
        """`cuts` are in order: how many bytes are kept before each, and how many it takes."""
        self._whole, self._cuts = whole, cuts
        self._starts = [0, *(start for start, _ in cuts)]
        self._skipped = [0, *accumulate(size for _, size in cuts)]
        self.name, self.is_seekable = whole.name, whole.is_seekable
        self.size = None if whole.size is None else whole.size - self._skipped[-1]

    def read(self, offset: int, count: int) -> NDArray[np.uint8]:
        if count <= 0:
            return np.empty(0, np.uint8)
        first, last = self._piece(offset), self._piece(offset + count - 1)
        skipped = self._skipped[first]
        raw = self._whole.read(offset + skipped, count + self._skipped[last] - skipped)
        if first == last:
            return raw
        kept = np.ones(len(raw), bool)
        for piece in range(first, last):
            start, size = self._cuts[piece]
            at = start - offset + self._skipped[piece] - skipped
            kept[at : at + size] = False
        return raw[kept]

    def release(self, offset: int) -> None:
        self._whole.release(offset + self._skipped[self._piece(max(offset, 0))])

    def beginning(self) -> Source:
        return SplicedSource(self._whole.beginning(), self._cuts)

    def _piece(self, offset: int) -> int:
        return bisect_right(self._starts, offset) - 1
