"""Searching for L3OC signals, on any pair of register states.

A survey of the first periods covers every state, at every Doppler and code phase in question. Its
best cells are then correlated over all the samples. There the overlays decide whether it is a
signal, and which state is the pilot.
"""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from glorx.receiver.acquisition import kasami
from glorx.receiver.acquisition.chips import Cell, ChipSampler
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.overlays import fit_overlays
from glorx.receiver.acquisition.search import FALSE_ALARM_RATE, Segment
from glorx.signals.bands import CODE_PERIOD_S, Band
from glorx.signals.noise_power import noise_reaches

ROW_HZ = 660.0
USUAL_PERIODS, DEEP_PERIODS = 8, 40
"""Surveyed."""

_CELL_S = 0.5 / Band.L3.chip_rate_hz
_PAIRS = math.comb(kasami.STATES, 2)
_PEAKS_A_ROW = 3
_MORE_PEAKS = 8
"""For satellites that share a row."""
_NOISE_FITS = 10.0
"""How many cells of noise alone may get as far as the overlays, in one search."""
_CROSS_CORRELATION_DB = 22.0


class L3Search:
    """Segments are in order of time, and those that begin 0.1 s after the first are left out.

    Either kind of search gives a signal in white noise at less than `FALSE_ALARM_RATE`. It returns
    the strongest first, and passes over the L3 signals in `known`.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        rate_hz: float,
        center_hz: float,
        known: Collection[Detection] = (),
    ) -> None:
        self._sampler = ChipSampler(segments, rate_hz, center_hz)
        self._known = [signal for signal in known if signal.band is Band.L3]

    def blind(
        self, doppler_hz: tuple[float, float], periods: int = USUAL_PERIODS
    ) -> list[Detection]:
        low_hz, high_hz = doppler_hz
        rows = max(1, math.ceil((high_hz - low_hz) / ROW_HZ - 1e-6))
        peaks = []
        for row in range(rows):
            row_hz = low_hz + (row + 0.5) * (high_hz - low_hz) / rows
            peaks += self._peaks(Cell(row_hz, self._sampler.start_s), 2 * kasami.CHIPS, periods)
        best = sorted(peaks, reverse=True)[: _MORE_PEAKS + _PEAKS_A_ROW * rows]
        return self._confirm([cell for _, cell in best], rows * 2 * kasami.CHIPS)

    def hand_over(self, signals: Iterable[Detection]) -> list[Detection]:
        """At the Dopplers of FDMA signals, within 6 us of their code epochs."""
        cells = []
        for signal in signals:
            epoch_s = signal.next_epoch_s(self._sampler.start_s) - kasami.TILE_CELLS / 2 * _CELL_S
            first = Cell(_doppler_on_l3_hz(signal), epoch_s)
            cells += [cell for _, cell in self._peaks(first, kasami.TILE_CELLS, DEEP_PERIODS)[:1]]
        return self._confirm(cells, len(cells) * kasami.TILE_CELLS)

    def _peaks(self, first: Cell, count: int, periods: int) -> list[tuple[float, Cell]]:
        """The highest few of `count` cells, highest first."""
        cells, starts = self._sampler.survey_cells(first, count, periods)
        if not starts.size:
            return []
        power = kasami.survey(cells, starts)[:count]
        peaks = np.flatnonzero((power > np.roll(power, 1)) & (power >= np.roll(power, -1)))
        return [
            (float(power[n]), Cell(first.doppler_hz, first.epoch_s + n * _CELL_S))
            for n in peaks[np.argsort(-power[peaks])[:_MORE_PEAKS]].tolist()
        ]

    def _confirm(self, cells: list[Cell], cells_searched: int) -> list[Detection]:
        found: list[Detection] = []
        for cell in cells:
            taken = {detection.code for detection in (*self._known, *found)}
            if detection := self._examine(cell, taken, cells_searched * _PAIRS):
                found.append(detection)
        highest_dbhz = max((d.cn0_dbhz for d in (*self._known, *found)), default=0.0)
        found = [d for d in found if d.cn0_dbhz > highest_dbhz - _CROSS_CORRELATION_DB]
        return sorted(found, key=lambda detection: -detection.cn0_dbhz)

    def _examine(self, cell: Cell, taken: set[int], trials: int) -> Detection | None:
        indexes, chips = self._sampler.periods(cell)
        prompts = kasami.correlate(chips)
        power = np.sum(np.abs(prompts) ** 2, axis=0)
        states = np.argsort(power)[-2:].tolist()
        promising = power[states].sum() > noise_reaches(2 * len(indexes), _NOISE_FITS / trials)
        if not promising or taken.intersection(states):
            return None
        fit = fit_overlays(indexes, prompts[:, states], FALSE_ALARM_RATE / trials)
        if fit is None:
            return None

        def amplitude(doppler_hz: float, late_cells: float = 0.0) -> float:
            chips = self._sampler.periods(
                Cell(doppler_hz, cell.epoch_s + late_cells * _CELL_S)
            ).chips
            snr = np.mean(np.abs(kasami.correlate(chips)[:, states]) ** 2) - 1
            return math.sqrt(max(snr, 1e-9))

        # The prompts' phases cannot tell frequencies a kilohertz apart, but their power can.
        doppler_hz = cell.doppler_hz + fit.offset_hz
        aliases_hz = doppler_hz, doppler_hz - math.copysign(1 / CODE_PERIOD_S, fit.offset_hz)
        size, doppler_hz = max((amplitude(hz), hz) for hz in aliases_hz)
        if size < 0.8 * amplitude(cell.doppler_hz):  # A side lobe of a signal in another row.
            return None
        late_cells = 0.0
        for _ in range(3):
            early, late = (amplitude(doppler_hz, late_cells + side) for side in (-1, 1))
            late_cells += (late - early) / (late + early)
        return Detection(
            Band.L3,
            0,
            doppler_hz,
            cell.epoch_s + late_cells * _CELL_S,
            10 * math.log10(amplitude(doppler_hz, late_cells) ** 2 / CODE_PERIOD_S),
            code=states[fit.pilot],
            side_code=states[1 - fit.pilot],
        )


def same_satellite(l3: Detection, fdma: Detection) -> bool:
    apart_s = math.remainder(l3.epoch_s - fdma.epoch_s, l3.period_s)
    near = abs(apart_s) < kasami.TILE_CELLS / 2 * _CELL_S
    return near and abs(l3.doppler_hz - _doppler_on_l3_hz(fdma)) < ROW_HZ / 2


def _doppler_on_l3_hz(signal: Detection) -> float:
    return signal.doppler_hz * Band.L3.carrier_hz() / signal.band.carrier_hz(signal.channel)
