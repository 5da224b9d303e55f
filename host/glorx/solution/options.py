"""What a user can choose about the solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from glorx.errors import InputError

if TYPE_CHECKING:  # The command line loads this module, and must start without numpy.
    from glorx.solution.delays import ChannelDelays


class Mode(StrEnum):
    """Which ranges make the fix."""

    AUTO = "auto"
    """The best-filled band, and CDMA beside it. Two bands fit or cancel the ionosphere."""
    L1 = "L1"
    L2 = "L2"
    L3 = "L3"
    L1OC = "L1OC"
    L2OC = "L2OC"
    IONOSPHERE_FREE = "ionosphere-free"


@dataclass(frozen=True)
class SolverOptions:
    """The settings of a `Solver`."""

    mode: Mode = Mode.AUTO
    mask_deg: float = 10.0
    smoothing: bool = True
    """Carrier smoothing. A pseudorange that states its own sigma has been smoothed already."""
    learn_biases: bool = True
    """Learn each range's slow errors from the residuals, and take them off."""
    fit_ionosphere: bool = True
    """Without this, `Mode.AUTO` is ionosphere-free while enough satellites have two bands."""
    precise_orbits: bool = False
    """The source's accuracy is taken as it states it."""
    calibrated: bool = False
    """The ranges have been freed of the receiver's and the satellites' code biases."""
    delays: Mapping[Mode, "ChannelDelays"] = field(default_factory=dict)
    """The front end's calibration, for each kind of range that has one. The solver applies it."""
    height_m: float | None = None
    """Of the antenna, above the ellipsoid. It allows a 2D fix where there is no other."""
    coarse_time: bool = False
    """The transmit times share an unknown error, of a second at most. It takes five satellites."""

    def __post_init__(self) -> None:
        if self.height_m is not None and not -500 <= self.height_m <= 20_000:
            raise InputError(f"--height must be -500 to 20000 metres, not {self.height_m:g}.")
        if not 0 <= self.mask_deg < 90:
            raise InputError(f"The elevation mask must be 0 to 90 degrees, not {self.mask_deg:g}.")
