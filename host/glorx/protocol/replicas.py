"""The codes that a correlator's taps hold, for the golden model and its fast twin."""

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import FDMA_SIDE_LEAD
from glorx.signals.bands import Band
from glorx.signals.codes import (
    CODE_NUMBER_BITS,
    DATA_QUARTERS,
    L1OC_DATA,
    PILOT_QUARTERS,
    in_quarters,
    levels,
    ranging_code,
)


def codes(band: Band, code: int, side_code: int) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """One period of the main code and of the side code, a level for each step of the code NCO.

    On L2OC, whose other component is not open, the side code is L1OC's data code 0.
    """
    if band.is_fdma:
        main = levels(ranging_code(band))
        return main, np.roll(main, -FDMA_SIDE_LEAD)
    if not band.is_multiplexed:
        return levels(ranging_code(band, code % 128)), levels(ranging_code(band, side_code % 128))
    number = code % 2**CODE_NUMBER_BITS
    data = np.resize(L1OC_DATA.code(number if band.has_data_and_pilot else 0), band.chips)
    return in_quarters(ranging_code(band, number), PILOT_QUARTERS), in_quarters(data, DATA_QUARTERS)
