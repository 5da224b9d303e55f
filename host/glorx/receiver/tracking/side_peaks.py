"""The guard against the side peaks of a BOC pilot: bump jumping (Fine and Wilson, 1999).

A quarter chip to each side of the main peak lies one of half its size and the other sign. A DLL
holds there just as well, 147 m off. The very early and very late taps are about that far from the
prompt. On the main peak they are equal. On a side peak, one of them has the main peak.
"""

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import PROMPT, TAP_DELAYS
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL

_VERY_EARLY, _VERY_LATE = 0, len(TAP_DELAYS) - 1
_BORDER = 0.75
"""The two taps differ by 0 prompts on the main peak, and by 1.4 or more on a side peak."""
_FEWEST, _MOST = 20, 150
"""Sums of 10 ms that are judged together. The most tell the peaks apart at 22 dB-Hz."""
_SIDE_SIGMAS, _MAIN_SIGMAS = 4.5, 3.0


class PeakGuard:
    """Student's t-test on the latest periods. It needs no phase lock, and so works in pull-in."""

    def __init__(self) -> None:
        self.is_on_main = False
        self.quarters_late = 0
        """+1 or -1 if the replica is surely on a side peak, and otherwise 0."""
        self._evidence = np.empty((0, 2))
        """For each sum: that the replica is a quarter late, and that it is a quarter early."""

    def update(self, periods: NDArray[np.void], doppler_hz: float) -> None:
        whole = periods[len(periods) % PERIODS_PER_SYMBOL :]
        self._evidence = np.vstack([self._evidence, _evidence(whole, doppler_hz)])[-_MOST:]
        evidence = self._evidence
        if len(evidence) < _FEWEST:
            return
        sigmas = evidence.mean(axis=0) * np.sqrt(len(evidence)) / (evidence.std(axis=0) + 1e-9)
        late, early = sigmas > _SIDE_SIGMAS
        self.quarters_late = int(late) - int(early)
        self.is_on_main = bool(sigmas.max() < (0.0 if self.is_on_main else -_MAIN_SIGMAS))


def _evidence(periods: NDArray[np.void], doppler_hz: float) -> NDArray[np.float64]:
    """In noise alone its mean is 0."""
    turns = np.exp(-2j * np.pi * doppler_hz * periods["time_s"])
    prompts, very_early, very_late = (
        (periods["taps"][:, tap] * turns).reshape(-1, PERIODS_PER_SYMBOL)
        for tap in (PROMPT, _VERY_EARLY, _VERY_LATE)
    )
    prompt = prompts.sum(axis=1)
    power = np.abs(prompt) ** 2 - PERIODS_PER_SYMBOL * prompts.var(axis=1, ddof=1)
    imbalance = ((very_late - very_early).sum(axis=1) * prompt.conj()).real
    return np.column_stack([imbalance - _BORDER * power, -imbalance - _BORDER * power])
