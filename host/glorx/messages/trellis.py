"""The odds of every valid string, summed on the syndrome trellis of the Hamming code.

The relative code makes a wrong bit on the air two wrong bits of the string, and a half-cycle slip
one. So the trellis has a hidden Markov model of the channel in its state: the signal comes upright,
inverted, or not at all, as in a dropout or while the PLL is a quarter cycle off.

Arrays have an entry for each of the 85 bits on the air, in the order sent. `llrs` are the log odds
of +1 against -1, and `means` the size that those should have.
"""

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.messages.hamming import STRING_BITS

Array = NDArray[np.float64]

ABSENT = 2
"""After 0 for upright and 1 for inverted."""


_weigh_strings = Kernel(__name__, "weigh_strings")
_follow_channel = Kernel(__name__, "follow_channel")


def weigh_strings(llrs: Array, means: Array, allowed: Array) -> tuple[float, NDArray[np.uint8]]:
    """The summed likelihood of all valid strings, and the bits of the likeliest.

    `allowed[i, value]` is 1 if bit `i` of the string may have that value, and otherwise 0.
    """
    bits = np.zeros(STRING_BITS, np.uint8)
    return _weigh_strings(llrs, means, allowed, bits), bits


def follow_channel(llrs: Array, means: Array, sent: Array) -> tuple[float, Array]:
    """The likelihood that `sent` was sent, and for each bit the chance of each channel state.

    `sent` is the expected sign of each bit, from -1 to 1. This is the forward-backward algorithm.
    """
    chances = np.empty((STRING_BITS, 3))
    return _follow_channel(llrs, means, sent, chances), chances
