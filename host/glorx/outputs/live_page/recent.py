"""The last minutes of a run, which the live page shows and the report does not keep."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from glorx.outputs.report.front_end import BINS, levels_db
from glorx.receiver.timing.pins import PulseReport
from glorx.receiver.update import Update
from glorx.signals.events import Event
from glorx.solution.fix import Fix

WATERFALL_ROWS, ROW_S = 120, 0.5
FIXES, EVENTS, PULSES = 300, 12, 60
_SAMPLES = 1 << 16
_FRESH_S = 2.5
"""Fixes come every second."""


class Recent:
    """Gathered update by update, in bounded memory."""

    def __init__(self) -> None:
        self.samples: dict[int, NDArray[np.uint8]] = {}
        """By input, from its latest snapshot."""
        self.spectra: dict[int, deque[tuple[int, NDArray[np.float32]]]] = {}
        """By input: a time in rows of the waterfall, and the levels then."""
        self.fixes: deque[Fix] = deque(maxlen=FIXES)
        self.events: deque[Event] = deque(maxlen=EVENTS)
        self.pulses: deque[PulseReport] = deque(maxlen=PULSES)
        self.fix: Fix | None = None
        """Only while it is the present one."""
        self.reason = ""
        """Why the latest epoch has none."""
        self._epoch_s = 0.0

    def add(self, update: Update) -> None:
        self.events += update.events
        self.pulses += update.pulses
        if update.time_s > self._epoch_s + _FRESH_S:
            self.fix, self.reason = None, ""
        for _, result in update.epochs:
            self._epoch_s = update.time_s
            if isinstance(result, Fix):
                self.fixes.append(result)
                self.fix, self.reason = result, ""
            else:
                self.fix, self.reason = None, result.reason
        row = int(update.time_s / ROW_S)
        for snapshot in update.snapshots:
            spectra = self.spectra.get(snapshot.input, deque(maxlen=WATERFALL_ROWS))
            if len(snapshot.samples) >= 4 * BINS and not (spectra and spectra[-1][0] == row):
                samples = self.samples[snapshot.input] = snapshot.samples[:_SAMPLES]
                spectra.append((row, levels_db([samples])))
                self.spectra[snapshot.input] = spectra
