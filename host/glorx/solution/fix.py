"""What the solution gives for one epoch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from glorx.signals.bands import Band
from glorx.solution.geometry import Array, Site, design_matrix
from glorx.solution.options import Mode
from glorx.timescales import GpsTime


class Use(StrEnum):
    """The part that a satellite had in a fix."""

    USED = "used"
    MASKED = "masked"
    """Below the elevation mask."""
    EXCLUDED = "excluded"
    """Its range disagrees with the others."""


@dataclass(frozen=True, slots=True)
class SatelliteView:
    """One satellite as a fix saw it."""

    slot: int
    azimuth_deg: float
    elevation_deg: float
    residual_m: float
    """Measured less modelled range, also where the satellite was not used."""
    use: Use = Use.USED
    cn0_dbhz: float | None = None
    slant_tecu: float | None = None
    """From two bands. From L1 and L2, it holds the receiver's own delay between them."""


@dataclass(frozen=True, slots=True)
class Dop:
    """Dilutions of precision."""

    geometric: float
    position: float
    horizontal: float
    vertical: float

    @classmethod
    def of(
        cls, directions_enu: Array, height_held: bool = False, further: Array | None = None
    ) -> Self:
        """From unit vectors towards the satellites, one a row. `further` has other unknowns."""
        design = design_matrix(directions_enu)[:, [0, 1, 3] if height_held else slice(None)]
        if further is not None and further.size:  # What they can explain is lost to the rest.
            design -= further @ np.linalg.solve(further.T @ further, further.T @ design)
        east, north, *rest, clock = np.abs(np.linalg.inv(design.T @ design).diagonal()).tolist()
        up = sum(rest)
        flat = east + north
        return cls(*map(math.sqrt, (flat + up + clock, flat + up, flat, up)))


@dataclass(frozen=True, slots=True, eq=False)
class Fix:
    """Position, velocity and time at one epoch, with their quality."""

    time: GpsTime
    """The true time of the epoch: its reading less `clock_s`."""
    site: Site
    velocity_mps: Array | None
    """Earth-fixed. None without enough consistent Dopplers or phases."""
    clock_s: float
    """The receiver's clock minus system time."""
    clock_rate: float | None
    sigma_enu_m: tuple[float, float, float]
    """The expected error, one sigma."""
    dop: Dop
    satellites: tuple[SatelliteView, ...]
    method: str
    """The ranges used, such as L1 or ionosphere-free."""
    checked: bool = False
    """Redundant ranges vouch for the fix and its sigma, and nothing casts doubt on it."""
    mode: Mode = Mode.AUTO
    """The kind of range that `method` names for a person."""
    protection_m: tuple[float, float] | None = None
    """Horizontal and vertical: the most that one hidden fault can do, where that is known."""
    height_held: bool = False
    """A 2D fix, whose height is the one that the user gave."""
    sigma_time_s: float | None = None
    """Set in a coarse-time fix. Its `time` is only this good, and `clock_s` tells nothing."""
    signal_delays_s: Mapping[tuple[Band, ...], float] = field(default_factory=dict)
    """By two signals, one of them CDMA: how much later the receiver has the second."""
    spare_ranges: int | None = None
    """The redundancy of its adjustment."""

    @property
    def is_coarse(self) -> bool:
        return self.sigma_time_s is not None

    @property
    def dimensions(self) -> int:
        return 2 if self.height_held else 3

    @property
    def position_m(self) -> Array:
        return self.site.position_m

    @property
    def latitude_deg(self) -> float:
        return math.degrees(self.site.latitude_rad)

    @property
    def longitude_deg(self) -> float:
        return math.degrees(self.site.longitude_rad)

    @property
    def height_m(self) -> float:
        """Above the site's ellipsoid, which is WGS 84 unless another was asked for."""
        return self.site.height_m

    @property
    def used(self) -> list[int]:
        return [view.slot for view in self.satellites if view.use is Use.USED]

    @property
    def excluded(self) -> list[int]:
        return [view.slot for view in self.satellites if view.use is Use.EXCLUDED]

    def at_marker(self, antenna_delta_enu_m: ArrayLike) -> Self:
        """The fix of the point from which the antenna stands off by this much."""
        offset_m = np.asarray(antenna_delta_enu_m) @ self.site.to_enu
        return replace(self, site=Site.at(self.position_m - offset_m))


class Obstacle(StrEnum):
    """Why there is no fix."""

    TOO_FEW_SATELLITES = "fewer than 4 satellites have a range"
    NO_ORBITS = "fewer than 4 satellites have a valid, healthy orbit"
    BELOW_MASK = "fewer than 4 satellites stand above the elevation mask"
    TOO_FEW_FOR_TIME = "fewer than 5 satellites can be used, and the time is not yet known"
    UNKNOWN_DELAY = "too few satellites tell the receiver's delay between their signals"
    WEAK_GEOMETRY = "the satellites' geometry is too weak"
    QUARANTINED = "fewer than 4 satellites are left beside those found faulty"
    AMBIGUOUS = "three satellites fit two places at the given height"
    INCONSISTENT = "the ranges contradict each other"


@dataclass(frozen=True, slots=True)
class NoFix:
    """An epoch without a fix, and the reason."""

    time: GpsTime
    """By the receiver's clock."""
    reason: str
    """An `Obstacle`, or other words that complete "No fix:"."""
