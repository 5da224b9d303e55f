"""The phase and level of a data component, against those of the pilot that the loops follow."""

import math

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import PROMPT, SIDE

_REFERENCE_SYMBOLS = 5
"""The pilot is summed over so many, which is short beside any change of its phase."""


def against_pilot(
    periods: NDArray[np.void], overlay: NDArray[np.complex128], doppler_hz: float, noise: float
) -> tuple[float, float] | None:
    """The data's lead in cycles and its level in decibels. None if it does not show.

    `overlay` weights the side tap over one symbol, and `noise` is the power of it in one period.
    """
    places = periods["index"] - periods["index"][0] // len(overlay) * len(overlay)
    taps = np.zeros((places[-1] // len(overlay) + 1, len(overlay), 2), np.complex128)
    turns = np.exp(-2j * np.pi * doppler_hz * periods["time_s"])
    taps.reshape(-1, 2)[places] = periods["taps"][:, [PROMPT, SIDE]] * turns[:, None]
    pilot, data = taps[..., 0].sum(axis=1), taps[..., 1] @ (overlay / np.abs(overlay))
    pilot_power, data_power = (np.vdot(s, s).real - len(periods) * noise for s in (pilot, data))
    if len(pilot) < _REFERENCE_SYMBOLS or min(pilot_power, data_power) <= 0:
        return None
    reference = np.convolve(pilot, np.ones(_REFERENCE_SYMBOLS), "same")
    doubled = np.sum((data * reference.conj()) ** 2)  # Squaring takes off the symbols.
    return float(np.angle(doubled)) / (4 * np.pi), 10 * math.log10(data_power / pilot_power)
