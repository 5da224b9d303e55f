"""Steps that many signals take at the same instant. No satellite can cause those.

Lost samples move every code by the same time, and every carrier by its own number of cycles. If the
codes move by a chip or more, the levels collapse. If not, as after a whole number of milliseconds,
the phases jump. Where the signals are too weak to show that, the DLLs still see the codes move.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.receiver.tracking.loops import Loops
from glorx.signals.bands import CODE_PERIOD_S

WINDOW = 10
"""Periods on each side of a step. In so few, no vehicle bends a phase by a hundredth of a cycle."""
_HISTORY = 200
SIGMAS = 5.0
"""Noise passes three times in ten million."""
_COMMON_CODE_M, _OWN_CODE_M = 15.0, 40.0
"""Less than one sample at 12 MS/s, and more than multipath moves most ranges at once."""


is_collapsed = Kernel(__name__, "is_collapsed")
_fill_prompts = Kernel(__name__, "fill_prompts")
_find_collapse = Kernel(__name__, "find_collapse")
_find_jump = Kernel(__name__, "find_jump")


def prompts(signals: Sequence[Loops], time_s: float) -> NDArray[np.complex128]:
    """A row for each signal and a column for each millisecond up to `time_s`, 0 where missing.

    They are over the noise's amplitude, and turned back by the Doppler but not by the PLL.
    """
    table = np.zeros((len(signals), _HISTORY), np.complex128)
    for row, loops in zip(table, signals, strict=True):
        _fill_prompts(row, loops.periods, loops.carrier, _first_s(time_s) - loops.tuning.origin_s)
    return table


def collapse(table: NDArray, expected: NDArray, time_s: float) -> float | None:
    """Just before the levels fell together, if they did. `expected` has each signal's SNR."""
    column = _find_collapse(table, expected)
    return None if column < 0 else _first_s(time_s) + column * CODE_PERIOD_S


def phase_jump(table: NDArray, time_s: float) -> float | None:
    """When several carriers jumped, each by its own angle.

    The same angle on all is an amplifier that switched, or a step of the oscillator.
    """
    column = _find_jump(table**2)
    return None if column < 0 else _first_s(time_s) + column * CODE_PERIOD_S


def codes_jumped(signals: Sequence[Loops]) -> bool:
    """Whether most DLLs were surprised in their latest update: all one way, or all by much."""
    misses = [loops.code_miss for loops in signals]
    pooled = sum(sigmas for _, sigmas in misses) / math.sqrt(len(signals))
    way = math.copysign(1, pooled)
    together = sum(way * sigmas > 1 and way * miss_m > _COMMON_CODE_M for miss_m, sigmas in misses)
    apart = sum(abs(sigmas) > SIGMAS and abs(miss_m) > _OWN_CODE_M for miss_m, sigmas in misses)
    most = max(3, 2 * len(signals) / 3)
    return (together >= most and abs(pooled) > 1.4 * SIGMAS) or apart >= most


def _first_s(time_s: float) -> float:
    return time_s - _HISTORY * CODE_PERIOD_S
