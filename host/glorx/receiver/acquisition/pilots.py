"""The samples round a multiplexed signal's carrier, cut into cells or chips at any timing."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glorx.receiver.acquisition.integrals import cut_shapes, integral_of
from glorx.receiver.acquisition.search import Segment
from glorx.signals.bands import Band

CELL_RATE_HZ = 4.096e6
"""Two cells to a quarter chip, and a quick FFT length for a code period."""
_CELL = np.array([[0.0, -1.0], [1.0, 1.0]])
_PILOT_CHIP = np.array([[0.5, -1.0], [0.75, 2.0], [1.0, -1.0]])
"""Places within a step, each with a weight for the signal's integral up to there."""
_LEAST_S = 1e-3
"""A shorter piece of a code period would add more noise than signal."""


class PilotSampler:
    """Holds the running integral of each segment, from which any span's sum is a difference."""

    def __init__(
        self, band: Band, segments: Sequence[Segment], rate_hz: float, center_hz: float
    ) -> None:
        self.band, self._rate_hz = band, rate_hz
        self.start_s = segments[0][0]
        step = (center_hz - band.carrier_hz()) / rate_hz
        # A sample's time is the middle of its span.
        self._integrals = [
            (at_s - 0.5 / rate_hz, integral_of(part, step)) for at_s, part in segments
        ]

    def period_s(self, doppler_hz: float) -> float:
        return self.band.period_s / (1 + doppler_hz / self.band.carrier_hz())

    def windows(self, doppler_hz: float, length_ms: int, most: int) -> NDArray[np.complex64]:
        """A row of cells for each stretch of this length, each cell at its place in a code period.

        Periods count from `start_s`. Cells that a stretch does not reach are 0.
        """
        cells = round(self.band.period_s * CELL_RATE_HZ)
        cell_s = self.period_s(doppler_hz) / cells
        rows: list[NDArray[np.complex64]] = []
        length = round(length_ms * 1e-3 * CELL_RATE_HZ)
        for at_s, integral in self._integrals:
            first, end = self._inside(at_s, integral, self.start_s, cell_s)
            for start in range(first, end - length // 2, length)[: most - len(rows)]:
                row = np.zeros(cells, np.complex64)
                since_s = self.start_s + start * cell_s - at_s
                self._cut(
                    integral, since_s, cell_s, doppler_hz, _CELL, row[: min(length, end - start)]
                )
                rows.append(np.roll(row, start))
        return np.array(rows)

    def chips(
        self, epoch_s: float, doppler_hz: float
    ) -> tuple[NDArray[np.complex64], NDArray[np.int64]]:
        """A row of the pilot's chips for each code period in each segment, and how many it has.

        Those beyond the segment are 0.
        """
        chips, rows, counts = self.band.chips, [], []
        chip_s = self.period_s(doppler_hz) / chips
        for at_s, integral in self._integrals:
            first, end = self._inside(at_s, integral, epoch_s, chip_s)
            periods = np.zeros((-(-end // chips) - first // chips, chips), np.complex64)
            out = periods.ravel()[first % chips :][: end - first]
            self._cut(
                integral, epoch_s + first * chip_s - at_s, chip_s, doppler_hz, _PILOT_CHIP, out
            )
            rows.append(periods)
            borders = chips * (first // chips + np.arange(len(periods) + 1))
            counts.append(np.diff(borders.clip(first, end)))
        kept = np.concatenate(counts) * chip_s > _LEAST_S
        return np.concatenate(rows)[kept], np.concatenate(counts)[kept]

    def _inside(
        self, at_s: float, integral: NDArray, origin_s: float, step_s: float
    ) -> tuple[int, int]:
        """The range of the steps, counted from the origin, that lie wholly in a segment."""
        end_s = at_s + (len(integral) - 2) / self._rate_hz
        return math.ceil((at_s - origin_s) / step_s), math.floor((end_s - origin_s) / step_s)

    def _cut(
        self,
        integral: NDArray,
        since_s: float,
        step_s: float,
        doppler_hz: float,
        shape: NDArray,
        out: NDArray,
    ) -> None:
        first, step = max(since_s, 0.0) * self._rate_hz, step_s * self._rate_hz
        cut_shapes(integral, first, step, -doppler_hz * step_s, shape, out)
