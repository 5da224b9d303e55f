"""Correlation with all 128 L3OC codes at once.

Each code is one long sequence times a short one that repeats every 127 chips. With the long one
wiped off, a period folds into 127 sums. A short chip is the parity of some bits of the register's
start state, so a Hadamard transform of those sums gives the correlation with every state.
"""

import numpy as np
from numpy import float32, int8
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.signals.bands import Band
from glorx.signals.codes import KASAMI_SHORT_REGISTER, levels, ranging_code

STATES = 128
CHIPS = Band.L3.chips
TILE_CELLS = 256
"""Code phases that are worked on together. A cell is half a chip."""
CHIP_RMS = 2.0
"""Of I and of Q, at which `survey` neither overflows nor loses more than 0.1 dB to rounding."""

_SHORT = STATES - 1
_FOLDS = 81  # The last runs 57 chips into the next period, which adds 0.02 dB of noise.
SPAN_CHIPS = _SHORT * _FOLDS

_LONG = levels(ranging_code(Band.L3, 0))
_PARITY_MASKS = 2 ** np.arange(7) @ np.array(
    [KASAMI_SHORT_REGISTER.sequence(1 << bit, _SHORT) for bit in range(7)]
)
_SHORT_LEVELS = levels(np.bitwise_count(_PARITY_MASKS[:, None] & np.arange(STATES)) & 1)
# For each of the 127 sums, the long sequence's signs in 27 groups of three, as numbers 0 to 7.
_TRIPLES = np.resize(_LONG < 0, (_FOLDS // 3, 3, _SHORT)).transpose(2, 0, 1) @ np.array([1, 2, 4])


_fold_periods = Kernel(__name__, "fold_periods")
_survey_tiles = Kernel(__name__, "survey_tiles")


def correlate(chips: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """For rows of one code period each, the prompt of every state."""
    folded = np.zeros((len(chips), _SHORT), np.complex64)
    _fold_periods(chips.view(float32), _LONG.repeat(2).astype(float32), folded.view(float32))
    return np.einsum("pr,rs->ps", folded, _SHORT_LEVELS.astype(np.complex64))


def survey(cells: NDArray[np.complex64], starts: NDArray[np.int64]) -> NDArray[np.float32]:
    """For each code phase, the power of its best two states, in units of one prompt's noise.

    `cells` are sums over a chip, half a chip apart. Row n of `starts` says where each of the
    periods to be added up begins in them, for the first code phase of tile n.
    """
    parts = np.stack([cells.real, cells.imag])
    parts *= CHIP_RMS / (np.sqrt(np.mean(parts**2)) or 1)
    rounded = np.rint(parts).clip(-40, 40).astype(int8)
    a, b, c = (rounded[:, 2 * _SHORT * n :][:, : len(cells) - 4 * _SHORT] for n in range(3))
    table = np.stack([x + y + z for z in (c, -c) for y in (b, -b) for x in (a, -a)], axis=1)
    rows = np.arange(_SHORT)[:, None] + 3 * _SHORT * np.arange(_FOLDS // 3)
    offsets = _TRIPLES * table.shape[2] + 2 * rows
    best = np.empty((len(starts), TILE_CELLS), float32)
    _survey_tiles(table.reshape(2, -1), offsets, _PARITY_MASKS, starts, best)
    noise = 2 * SPAN_CHIPS * np.mean(np.square(rounded, dtype=float32))
    return best.ravel() / (noise or float32(1))
