"""Lock detectors for the signal, its phase, its code and its symbol edge.

Each is a cumulative sum (Page's CUSUM test): it adds up evidence against lock, and forgets it as
lock is seen again.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import PROMPT, SIDE
from glorx.receiver.tracking.carrier import MOST_LAG
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.signals.bands import CODE_PERIOD_S

_USUAL_SNR, _WEAKEST_SNR = 0.07, 0.0175
"""Of one period: 18.5 and 12.4 dB-Hz. The signal counts as gone when noise alone explains the
prompts better than a weak signal does, so a sudden fade is no loss. How weak lies between these."""
_FALL_PER_S, _QUICK_FALL_PER_S = 0.23, 3.5
"""That level falls by 1 dB a second, so a signal that goes is soon missed; and by 15 dB a second
while the signal is in no doubt."""
STILL_THERE = 7.0
"""Evidence for the weakest signal, which ends the doubt after a sudden fade. Noise gets that far
after one loss in 1,000."""
_SIDE_S, _SIDE_NOISE = 2.0, 1.35
"""The side tap's mean power, and what noise can make of it. More is a ghost, which is no signal."""
SIGNAL_LOST, PHASE_LOST, DOUBTFUL = 14.0, 10.0, 5.0
"""Evidence, as the natural logarithm of odds. Noise gives up a signal once in e^14 tries."""
_CLEAREST = 6.0
"""No symbol counts for more than this against the phase, so that one glitch is no loss."""
NO_CODE = 10.0
"""Symbols in which the side tap, where no satellite shows, rivals the prompt. A tone does that."""
_LOUD_SIDE = 6.0
"""Noise alone makes the side tap this loud once in 400 symbols."""
EDGE_MOVED, _MOST_FOR_AN_EDGE = 30.0, 3.0
"""Only changes of sign tell edges apart. The time mark can go four symbols without one."""
_EDGE_LEAK = 0.05
"""Keeps the sums from wandering off while there is no signal."""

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


def start_lock(snr: float) -> NDArray[np.void]:
    """For a signal that pull-in found at this SNR."""
    locks = np.zeros(1, LOCK)
    locks["weakest_snr"], locks["side_power"] = min(max(snr, _WEAKEST_SNR), _USUAL_SNR), 1
    return locks


def take_as_faded(lock: np.void) -> None:
    lock["against_signal"], lock["for_weakest"], lock["weakest_snr"] = 0.0, 0.0, _WEAKEST_SNR


@numba.extending.register_jitable
def _for_signal(power: float, snr: float) -> float:
    """The log odds of a signal of this SNR, against noise alone."""
    return power * snr / (1 + snr) - math.log1p(snr)


@numba.extending.register_jitable
def _follow_fade(lock: np.void, coming_snr: float, span_s: float) -> None:
    fall_per_s = _FALL_PER_S if lock["against_signal"] else _QUICK_FALL_PER_S
    least = max(lock["weakest_snr"] * (1 - fall_per_s * span_s), _WEAKEST_SNR)
    lock["weakest_snr"] = min(max(coming_snr, least), _USUAL_SNR)


@numba.njit(cache=True, nogil=True)
def _watch_signal(lock: np.void, symbol: np.void, side: float) -> None:
    span_s = symbol["periods"] * CODE_PERIOD_S
    lock["side_power"] += (side - lock["side_power"]) * span_s / _SIDE_S
    _follow_fade(lock, symbol["snr"] * symbol["fading"], span_s)
    floor = lock["side_power"] if lock["side_power"] > _SIDE_NOISE else 1.0
    power, periods = abs(symbol["taps"][PROMPT]) ** 2 / floor, symbol["periods"]
    lock["against_signal"] -= _for_signal(power, lock["weakest_snr"] * periods)
    lock["for_weakest"] += _for_signal(power, _WEAKEST_SNR * periods)
    if lock["against_signal"] <= 0:
        lock["against_signal"] = lock["for_weakest"] = 0.0


@numba.njit(cache=True, nogil=True)
def watch_lock(locks: NDArray, symbols: NDArray, side_is_empty: bool) -> int:
    """Returns how many symbols may have slipped."""
    lock, slips = locks[0], 0
    for symbol in symbols:
        snr = symbol["snr"] * PERIODS_PER_SYMBOL
        for edge in range(1, PERIODS_PER_SYMBOL):
            gain = (symbol["edges"][edge] - symbol["edges"][0]) * snr / (1 + snr)
            gain = min(max(gain, -_MOST_FOR_AN_EDGE), _MOST_FOR_AN_EDGE) - _EDGE_LEAK
            lock["for_edges"][edge] = max(lock["for_edges"][edge] + gain, 0.0)
        if not symbol["periods"]:
            continue
        prompt = symbol["taps"][PROMPT]
        size, side = abs(prompt), abs(symbol["taps"][SIDE]) ** 2 if side_is_empty else 1.0
        _watch_signal(lock, symbol, side)

        is_flat = side > max(_LOUD_SIDE, size**2 / 2)
        lock["against_code"] = max(lock["against_code"] + (1.0 if is_flat else -0.5), 0.0)

        # The odds of a prompt on the real axis, against one at any angle.
        level = symbol["snr"] * max(symbol["fading"], MOST_LAG)
        clarity = min(2 * size * math.sqrt(level * symbol["periods"]), _CLEAREST)
        any_angle = 0.0
        for n in range(4):
            any_angle += math.cosh(clarity * math.cos((2 * n + 1) * math.pi / 16)) / 4
        on_axis = math.cosh(clarity * prompt.real / max(size, 1e-9))
        lock["against_phase"] = max(lock["against_phase"] - math.log(on_axis / any_angle), 0.0)
        if lock["against_phase"] > PHASE_LOST or abs(prompt.imag) > max(4.0, 2 * abs(prompt.real)):
            slips += 1
    return slips
