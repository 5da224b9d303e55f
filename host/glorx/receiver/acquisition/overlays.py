"""Which of a satellite's two L3OC components is the pilot, by the overlay codes in its prompts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glorx.signals.bands import CODE_PERIOD_S
from glorx.signals.codes import BARKER, NEUMAN_HOFMAN, levels
from glorx.signals.noise_power import noise_reaches

_OFFSETS_HZ = np.arange(-500.0, 500.0, 5.0)
_LOG_ODDS = 10.0
"""By which the chosen pilot must beat the other."""
_LEAST_SHARE = 0.6
"""Of the power above the noise that the overlays must explain. Of a tone's, it is under 0.4."""
_LEAST_BALANCE = 0.25
"""The components are sent with equal power."""


class OverlayFit(NamedTuple):
    """Which of two codes is the pilot, with its frequency and the phase of its overlay."""

    pilot: int
    """The column with the Neuman-Hofman code."""
    offset_hz: float
    edge: int
    """That code begins with the periods whose index is this, modulo 10."""


def fit_overlays(
    indexes: NDArray[np.int64], prompts: NDArray[np.complex64], false_alarm_rate: float
) -> OverlayFit | None:
    """`prompts` has two columns, noise of power 1, and any phase after a gap in `indexes`.

    None if the overlays are not there, or if the prompts are too few to tell them apart.
    """
    turns = np.exp(-2j * np.pi * CODE_PERIOD_S * np.outer(_OFFSETS_HZ, indexes))
    shape = (2, len(NEUMAN_HOFMAN), len(_OFFSETS_HZ))
    parts, sums = np.empty((*shape, 2)), np.zeros(shape[:2])
    for pilot, edge in np.ndindex(shape[:2]):
        for column, overlay in ((pilot, NEUMAN_HOFMAN), (1 - pilot, BARKER)):
            powers = _coherent_powers(indexes - edge, turns * prompts[:, column], overlay)
            parts[pilot, edge, :, column] = np.sum(powers - 1, axis=1)
            sums[pilot, edge] += powers.shape[1]
    excess = parts.sum(axis=-1)
    pilot, edge, offset = map(int, np.unravel_index(excess.argmax(), shape))
    count, both = sums[pilot, edge], parts[pilot, edge, offset]
    needed = max(
        noise_reaches(count, false_alarm_rate / excess.size) - count,
        _LEAST_SHARE * (np.sum(np.abs(prompts) ** 2) - prompts.size),
        excess[1 - pilot].max() + _LOG_ODDS,
    )
    if both.sum() < needed or both.min() < _LEAST_BALANCE * both.max():
        return None
    return OverlayFit(pilot, float(_OFFSETS_HZ[offset]), edge)


def _coherent_powers(
    indexes: NDArray[np.int64], prompts: NDArray[np.complex128], overlay: tuple[int, ...]
) -> NDArray[np.float64]:
    """For each row, of the sums over whole or cut-off periods of the overlay. Noise gives 1."""
    places = indexes % len(overlay)
    starts = np.flatnonzero((places == 0) | (np.diff(indexes, prepend=indexes[0]) != 1))
    sums = np.add.reduceat(prompts * levels(overlay)[places], starts, axis=1)
    return np.abs(sums) ** 2 / np.diff(starts, append=len(indexes))
