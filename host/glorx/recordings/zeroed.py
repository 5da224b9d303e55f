"""Finds the runs of samples that a driver or a link has replaced by zeros."""

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.recordings.layouts import Layout, Packed
from glorx.recordings.quantizer import RARE_SHARE
from glorx.recordings.runs import Runs, clipped, mask_of
from glorx.recordings.stream import Stream

_CHANCE = 1e-15
"""Of a false run at any one sample: one in two years at 16 MS/s."""
_NEIGHBOURS = 256
"""So many samples on each side of a run tell how often a value repeats by chance."""
_SHORTEST = 8
"""No shorter run can pass: the least chance of a repeat is about 1 / 256, and 256^-7 < 1e-15."""
_SHORTEST_FOREIGN = 2
"""Of a value that sound samples never have. A lone one is a stray value."""
_CONTEXT_SAMPLES = 2 * _NEIGHBOURS
"""Read on each side of a block, so that the end of a run is known for what it is."""
_START_UP_SAMPLES = 256
"""So many zeros at the very start are a digital filter that fills: half of 512 taps."""
_LEVEL_SAMPLES = 1 << 14
"""So many tell whether a stream is coarse."""
_MOST_LEADING_ZEROS = 1 << 22
"""So far it is searched for them, if it begins with zeroed samples."""
_find_runs = Kernel(__name__, "find_runs")
_count_repeats = Kernel(__name__, "count_repeats")


class ZeroedRuns:
    """Reads a stream's values along with the runs that stand at zero or at mid-scale.

    A run counts if it is too long for chance, going by how often the samples round it repeat.
    """

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._idle_values = _idle_values(stream.layout)
        self._foreign_values: set[float] = set()

    def first_sound_values(self) -> NDArray:
        """Enough rows to show the stream's levels."""
        for first in range(0, _MOST_LEADING_ZEROS, _LEVEL_SAMPLES):
            values, zeroed = self.read(first, _LEVEL_SAMPLES)
            sound = values[~mask_of(zeroed, len(values))]
            if 2 * len(sound) >= len(values):
                break
        return sound

    def learn_levels(self, values: NDArray) -> None:
        """From sound values of a coarse stream. A run at none of its levels needs no test."""
        shares = {value: np.mean(values == value) for value in self._idle_values}
        self._foreign_values = {value for value, share in shares.items() if share <= RARE_SHARE}

    def read(self, first: int, count: int) -> tuple[NDArray, Runs]:
        """As `Stream.values`, and the runs among these values, counted from the first."""
        lead = min(first, _CONTEXT_SAMPLES)
        values = self._stream.values(first - lead, lead + count + _CONTEXT_SAMPLES)
        runs = np.concatenate([self._runs(values, value) for value in self._idle_values])
        runs = runs[runs[:, 0].argsort()]
        if first == lead:
            runs = runs[(runs[:, 0] > 0) | (runs[:, 1] > _START_UP_SAMPLES)]
        return values[lead : lead + count], clipped(runs - lead, 0, count)

    def read_nibbles(self, first: int, count: int) -> tuple[NDArray[np.uint8], Runs]:
        """The same for a stream that holds the device's own samples, which need no decoding."""
        layout = self._stream.layout
        assert isinstance(layout, Packed) and layout.nibble
        lead = min(first, _CONTEXT_SAMPLES)
        raw = self._stream.frames(first - lead, lead + count + _CONTEXT_SAMPLES)
        stored = raw[layout.nibble.low_byte :: layout.frame_bytes] >> layout.nibble.shift
        nibbles = np.asarray(stored & 15, np.uint8)
        runs = _unlikely_runs(nibbles.reshape(-1, 1), 0)
        return nibbles[lead : lead + count], clipped(runs - lead, 0, count)

    def _runs(self, values: NDArray, value: float) -> Runs:
        if value not in self._foreign_values:
            return _unlikely_runs(values, value)
        return _runs_of(values, value, _SHORTEST_FOREIGN)


def _runs_of(values: NDArray, value: float, shortest: int) -> Runs:
    runs = np.empty((len(values) // shortest + 1, 2), np.int64)
    return runs[: _find_runs(values, values.dtype.type(value), shortest, runs)]


def _unlikely_runs(values: NDArray, value: float) -> Runs:
    """The runs of rows of `value` that a Markov chain like their neighbours would not give."""
    runs = _runs_of(values, value, _SHORTEST)
    if not len(runs):
        return runs
    starts, stops = runs.T
    before = np.maximum(starts - _NEIGHBOURS, 0)
    after = np.minimum(stops + _NEIGHBOURS, len(values))
    repeats = np.zeros(len(runs), np.int64)
    _count_repeats(values, before, starts, repeats)
    _count_repeats(values, stops, after, repeats)
    neighbours = starts - before + after - stops
    repeat_chance = (repeats + 1) / (neighbours + 2)  # Laplace's rule of succession
    return runs[(stops - starts - 1) * np.log(repeat_chance) < np.log(_CHANCE)]


def levelled(values: NDArray, runs: Runs) -> NDArray:
    """With the runs at the mean of the other rows, so that they make no step in the DC."""
    if not len(runs):
        return values
    zeroed = mask_of(runs, len(values))
    level = values.astype(np.float32)
    level[zeroed] = 0 if zeroed.all() else level[~zeroed].mean(axis=0, dtype=np.float64)
    return level


def _idle_values(layout: Layout) -> set[float]:
    """What zero bytes stand for, and of an unsigned type the two values at mid-scale."""
    zero = layout.decode(np.zeros(layout.frame_bytes, np.uint8))
    if zero.dtype.kind != "u":
        return {zero[0, 0].item()}
    middle = np.iinfo(zero.dtype).max // 2
    return {0, middle, middle + 1}
