"""Lock detectors for the signal, its phase, its code and its symbol edge.

Each is a cumulative sum (Page's CUSUM test): it adds up evidence against lock, and forgets it as
lock is seen again.
"""

import numpy as np

from glorx.compiled import Kernel
from glorx.compiled.record import Record
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL

USUAL_SNR, WEAKEST_SNR = 0.07, 0.0175
"""Of one period: 18.5 and 12.4 dB-Hz. The signal counts as gone when noise alone explains the
prompts better than a weak signal does, so a sudden fade is no loss. How weak lies between these."""
STILL_THERE = 7.0
"""Evidence for the weakest signal, which ends the doubt after a sudden fade. Noise gets that far
after one loss in 1,000."""
SIGNAL_LOST, PHASE_LOST, DOUBTFUL = 14.0, 10.0, 5.0
"""Evidence, as the natural logarithm of odds. Noise gives up a signal once in e^14 tries."""
NO_CODE = 10.0
"""Symbols in which the side tap, where no satellite shows, rivals the prompt. A tone does that."""
EDGE_MOVED = 30.0
"""Ten clear changes of sign in another place."""

LOCK = np.dtype(
    [
        ("against_signal", "f8"),
        ("against_phase", "f8"),
        ("against_code", "f8"),
        ("for_weakest", "f8"),  # since the signal was last in no doubt
        ("weakest_snr", "f8"),
        ("side_power", "f8"),
        ("for_edges", "f8", PERIODS_PER_SYMBOL),
    ],
    align=True,
)


watch_lock = Kernel(__name__, "watch_lock")


def start_lock(snr: float) -> Record:
    """For a signal that pull-in found at this SNR."""
    lock = Record(LOCK)
    lock["weakest_snr"], lock["side_power"] = min(max(snr, WEAKEST_SNR), USUAL_SNR), 1
    return lock


def take_as_faded(lock: Record) -> None:
    lock["against_signal"], lock["for_weakest"], lock["weakest_snr"] = 0.0, 0.0, WEAKEST_SNR
