"""The odds of every valid string, summed on the syndrome trellis of the Hamming code.

The relative code makes a wrong bit on the air two wrong bits of the string, and a half-cycle slip
one. So the trellis has a hidden Markov model of the channel in its state: the signal comes upright,
inverted, or not at all, as in a dropout or while the PLL is a quarter cycle off.

Arrays have an entry for each of the 85 bits on the air, in the order sent. `llrs` are the log odds
of +1 against -1, and `means` the size that those should have.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from glorx.messages.hamming import COLUMNS, STRING_BITS

Array = NDArray[np.float64]

ABSENT = 2
"""After 0 for upright and 1 for inverted."""
_SLIP, _FADE, _RETURN = 5e-4, 2e-4, 0.1
"""Chances for each bit: of a slip with no warning, that the signal goes, and that it comes back.
These are for a PLL near its threshold, with one string in 17 spoilt. A string that a slip explains
then has odds of 2e-4 at best, since three slips would explain some 750 others."""
_TRANSITIONS = np.array(
    [
        [1 - _SLIP - _FADE, _SLIP, _FADE],
        [_SLIP, 1 - _SLIP - _FADE, _FADE],
        [_RETURN / 2, _RETURN / 2, 1 - _RETURN],
    ]
)
_START = np.array([0.5, 0.5, _FADE / _RETURN])
_COLUMNS = np.array(COLUMNS[::-1], np.uint8)
_SYNDROMES = 256
_LEAST_LOG = -100.0
"""Keeps products from underflowing."""


@numba.njit(cache=True, nogil=True)
def _likelihoods(llrs: Array, means: Array) -> Array:
    """Of +1, -1 and no signal in Gaussian noise, for each bit, over the largest of the three."""
    table = np.empty((STRING_BITS, 3))
    for i in range(STRING_BITS):
        logs = llrs[i] / 2, -llrs[i] / 2, means[i] / 4
        for state in range(3):
            table[i, state] = math.exp(max(logs[state] - max(logs), _LEAST_LOG))
    return table


@numba.njit(cache=True, nogil=True)
def weigh_strings(llrs: Array, means: Array, allowed: Array) -> tuple[float, NDArray[np.uint8]]:
    """The summed likelihood of all valid strings, and the bits of the likeliest.

    `allowed[i, value]` is 1 if bit `i` of the string may have that value, and otherwise 0.
    """
    heard, t = _likelihoods(llrs, means), _TRANSITIONS
    forward, moved = np.empty((STRING_BITS, 3, _SYNDROMES)), np.empty((3, _SYNDROMES))
    for k in range(3):
        for s in range(_SYNDROMES):
            forward[0, k, s] = 0.0 if s else _START[k] * heard[0, k]
    for i in range(1, STRING_BITS):
        old, new = forward[i - 1], forward[i]
        for k in range(3):
            for s in range(_SYNDROMES):
                moved[k, s] = old[0, s] * t[0, k] + old[1, s] * t[1, k] + old[2, s] * t[2, k]
        for k in range(3):
            zero, one, other = heard[i, k] * allowed[i, 0], heard[i, k] * allowed[i, 1], _turned(k)
            for s in range(_SYNDROMES):
                new[k, s] = zero * moved[k, s] + one * moved[other, np.uint8(s) ^ _COLUMNS[i]]
    last = forward[STRING_BITS - 1]
    return last[0, 0] + last[1, 0] + last[2, 0], _trace_back(forward, allowed)


@numba.extending.register_jitable
def _turned(state: int) -> int:
    """In the relative code, a one turns the sign."""
    return state if state == ABSENT else 1 - state


@numba.extending.register_jitable
def _trace_back(forward: Array, allowed: Array) -> NDArray[np.uint8]:
    """From the syndrome 0 at the end, by the heaviest branch at each bit."""
    bits, state, syndrome = np.zeros(STRING_BITS, np.uint8), 0, 0
    for k in range(3):
        if forward[-1, k, 0] > forward[-1, state, 0]:
            state = k
    for i in range(STRING_BITS - 1, 0, -1):
        most, source = -1.0, 0
        for bit in range(2):
            for k in range(3):
                weight = forward[i - 1, k, syndrome ^ bit * _COLUMNS[i]] * allowed[i, bit]
                weight *= _TRANSITIONS[k, _turned(state) if bit else state]
                if weight > most:
                    most, source, bits[i] = weight, k, bit
        state, syndrome = source, syndrome ^ bits[i] * _COLUMNS[i]
    return bits


@numba.njit(cache=True, nogil=True)
def follow_channel(llrs: Array, means: Array, sent: Array) -> tuple[float, Array]:
    """The likelihood that `sent` was sent, and for each bit the chance of each channel state.

    `sent` is the expected sign of each bit, from -1 to 1. This is the forward-backward algorithm.
    """
    heard, chances = _likelihoods(llrs, means), np.zeros((STRING_BITS, 3))
    for i in range(STRING_BITS):
        plus, minus, chance = heard[i, 0], heard[i, 1], (1 + sent[i]) / 2
        heard[i, 0] = chance * plus + (1 - chance) * minus
        heard[i, 1] = chance * minus + (1 - chance) * plus
        for k in range(3):
            for j in range(3):
                chances[i, k] += chances[i - 1, j] * _TRANSITIONS[j, k] if i else _START[k] / 3
            chances[i, k] *= heard[i, k]
    total = chances[-1, 0] + chances[-1, 1] + chances[-1, 2]
    backward = np.ones(3)
    for i in range(STRING_BITS - 1, -1, -1):
        later = backward[0] * heard[i, 0], backward[1] * heard[i, 1], backward[2] * heard[i, 2]
        for k in range(3):
            chances[i, k] *= backward[k] / max(total, 1e-300)
            row = _TRANSITIONS[k]
            backward[k] = row[0] * later[0] + row[1] * later[1] + row[2] * later[2]
    return total, chances
