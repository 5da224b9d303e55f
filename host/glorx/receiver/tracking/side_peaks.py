"""The guard against the side peaks of a BOC pilot: bump jumping (Fine and Wilson, 1999).

A quarter chip to each side of the main peak lies one of half its size and the other sign. A DLL
holds there just as well, 147 m off. The very early and very late taps are about that far from the
prompt. On the main peak they are equal. On a side peak, one of them has the main peak.
"""

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL

_FEWEST, _MOST = 20, 150
"""Sums of 10 ms that are judged together. The most tell the peaks apart at 22 dB-Hz."""
_SIDE_SIGMAS, _MAIN_SIGMAS = 4.5, 3.0
_weigh_peaks = Kernel(__name__, "weigh_peaks")


class PeakGuard:
    """Student's t-test on the latest periods. It needs no phase lock, and so works in pull-in."""

    def __init__(self) -> None:
        self.is_on_main = False
        self.quarters_late = 0
        """+1 or -1 if the replica is surely on a side peak, and otherwise 0."""
        self._evidence = np.empty((0, 2))
        """For each sum: that the replica is a quarter late, and that it is a quarter early."""

    def update(self, periods: NDArray[np.void], doppler_hz: float) -> None:
        sums, rest = divmod(len(periods), PERIODS_PER_SYMBOL)
        _weigh_peaks(periods[rest:], doppler_hz, latest := np.empty((sums, 2)))
        evidence = self._evidence = np.concatenate([self._evidence, latest])[-_MOST:]
        if len(evidence) < _FEWEST:
            return
        means = evidence.sum(axis=0) / len(evidence)
        sigmas = means * len(evidence) / (np.linalg.norm(evidence - means, axis=0) + 1e-9)
        late, early = sigmas > _SIDE_SIGMAS
        self.quarters_late = int(late) - int(early)
        self.is_on_main = bool(sigmas.max() < (0.0 if self.is_on_main else -_MAIN_SIGMAS))
