"""Samples summed over L3OC chips, at any Doppler and code phase."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glorx.receiver.acquisition.integrals import cut_steps, integral_of
from glorx.receiver.acquisition.kasami import CHIPS, SPAN_CHIPS, TILE_CELLS
from glorx.receiver.acquisition.search import Segment
from glorx.signals.bands import CODE_PERIOD_S, Band

REACH_S = 0.1
"""Over a longer time the code drifts out of a cell, at a Doppler between two rows."""
_CELLS = 2 * CHIPS


class Cell(NamedTuple):
    """A Doppler and a code phase at which a signal may be."""

    doppler_hz: float
    epoch_s: float
    """When some code period begins."""


class Periods(NamedTuple):
    """Code periods of signal, resampled to one value a chip."""

    indexes: NDArray[np.int64]
    """Code periods since the cell's epoch."""
    chips: NDArray[np.complex64]
    """A row for each. Its energy is 1, so that a pulse of interference does not outweigh others."""


class ChipSampler:
    """Keeps the running sum of each segment at baseband. A chip is a difference of two values."""

    def __init__(self, segments: Sequence[Segment], rate_hz: float, center_hz: float) -> None:
        self.start_s = segments[0][0]
        self._rate_hz = rate_hz
        self._sums = []
        for start_s, samples in segments:
            if start_s - self.start_s <= REACH_S and len(samples):
                cycles = (center_hz - Band.L3.carrier_hz()) / rate_hz
                sums = integral_of(samples - samples.mean(), cycles)
                self._sums.append((start_s - 0.5 / rate_hz, sums))

    def periods(self, cell: Cell) -> Periods:
        """Every whole code period."""
        period_s = _period_s(cell.doppler_hz)
        indexes, rows = [], []
        for start_s, sums in self._sums:
            first, end = self._whole_steps(start_s, sums, cell.epoch_s, period_s)
            at_s = cell.epoch_s + first * period_s - start_s
            indexes.append(np.arange(first, end))
            rows.append(self._steps(sums, at_s, cell.doppler_hz, CHIPS, (end - first) * CHIPS))
        chips = (np.concatenate(rows) if len(rows) > 1 else rows[0]).reshape(-1, CHIPS)
        parts = chips.view(np.float32)
        parts *= np.vecdot(parts, parts).clip(1e-30)[:, None] ** -0.5
        return Periods(np.concatenate(indexes), chips)

    def survey_cells(
        self, first_cell: Cell, cells: int, periods: int
    ) -> tuple[NDArray[np.complex64], NDArray[np.int64]]:
        """The arguments of `kasami.survey` for a run of cells, over up to so many periods."""
        (doppler_hz, origin_s), tiles = first_cell, range(0, cells, TILE_CELLS)
        starts: list[list[int]] = [[] for _ in tiles]
        pieces, length = [np.empty(0, np.complex64)], 0
        for start_s, sums in self._sums:
            missing = periods - min(map(len, starts))
            if missing <= 0:
                break
            step_s = _period_s(doppler_hz) / _CELLS
            first, end = self._whole_steps(start_s, sums, origin_s, step_s)
            reach = 2 * SPAN_CHIPS + TILE_CELLS
            count = min(end - first, missing * _CELLS + reach)
            at_s = origin_s + first * step_s - start_s
            halves = self._steps(sums, at_s, doppler_hz, _CELLS, count)
            pieces.append(halves[:-1] + halves[1:])
            for tile, row in zip(tiles, starts, strict=True):
                row += range(length + (tile - first) % _CELLS, length + count - reach, _CELLS)
            length += len(pieces[-1])
        common = min(periods, *map(len, starts))
        return np.concatenate(pieces), np.array([row[:common] for row in starts], np.int64)

    def _whole_steps(
        self, start_s: float, sums: NDArray[np.complex64], grid_s: float, step_s: float
    ) -> tuple[int, int]:
        """The first and last lines of a grid that lie inside a segment."""
        end_s = start_s + (len(sums) - 2) / self._rate_hz
        first = math.ceil((start_s - grid_s) / step_s)
        return first, max(first, math.floor((end_s - grid_s) / step_s))

    def _steps(
        self, sums: NDArray[np.complex64], at_s: float, doppler_hz: float, steps: int, count: int
    ) -> NDArray[np.complex64]:
        """`count` sums from `at_s` into a segment, `steps` to a period, less the Doppler."""
        step_s, out = _period_s(doppler_hz) / steps, np.empty(count, np.complex64)
        cut_steps(sums, at_s * self._rate_hz, step_s * self._rate_hz, -doppler_hz * step_s, out)
        return out


def _period_s(doppler_hz: float) -> float:
    return CODE_PERIOD_S / (1 + doppler_hz / Band.L3.carrier_hz())
