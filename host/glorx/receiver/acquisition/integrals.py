"""A segment's running integral at baseband, of which any chip's sum is a difference."""

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel

_integrate = Kernel(__name__, "integrate")
cut_steps = Kernel(__name__, "cut_steps")
cut_shapes = Kernel(__name__, "cut_shapes")


def integral_of(samples: NDArray[np.complex64], cycles: float) -> NDArray[np.complex64]:
    """The sum of the first n samples, each turned by so many cycles more than the last."""
    integral = np.empty(len(samples) + 1, np.complex64)
    _integrate(samples, cycles, integral)
    return integral
