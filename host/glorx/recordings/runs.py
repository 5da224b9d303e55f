"""Runs of consecutive indices, as rows of start and stop, and the masks that they stand for."""

import numpy as np
from numpy.typing import NDArray

Runs = NDArray[np.int64]
Mask = NDArray[np.bool_]

NO_RUNS: Runs = np.empty((0, 2), np.int64)


def runs_in(mask: Mask) -> Runs:
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def mask_of(runs: Runs, length: int) -> Mask:
    mask = np.zeros(length, bool)
    for start, stop in clipped(runs, 0, length):
        mask[start:stop] = True
    return mask


def clipped(runs: Runs, start: int, stop: int) -> Runs:
    """What lies of the runs between two indices."""
    if not len(runs):
        return runs
    inside = runs.clip(start, stop)
    return inside[inside[:, 0] < inside[:, 1]]


def dilated(mask: Mask, reach: int) -> Mask:
    """With each run longer by `reach` at both ends, along the last axis."""
    wider = mask.copy()
    for shift in range(1, reach + 1):
        wider[..., shift:] |= mask[..., :-shift]
        wider[..., :-shift] |= mask[..., shift:]
    return wider
