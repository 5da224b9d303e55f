"""Places on an ellipsoid, and the path of a signal from a satellite to one of them."""

import math
from dataclasses import dataclass, replace
from typing import Self

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.orbits import OrbitSource, SatelliteState
from glorx.orbits.motion import EARTH_RATE_RADPS
from glorx.orbits.state import signal_state
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.timescales import GpsTime

Array = NDArray[np.float64]

Ellipsoid = tuple[float, float]
"""The semi-major axis in metres, and the flattening."""
WGS84 = 6_378_137.0, 1 / 298.257223563
PZ90 = 6_378_136.0, 1 / 298.25784
"""ICD table 3.2."""

UNKNOWNS = 4
"""Of a fix: three coordinates and the clock."""
LOWEST_SINE = math.sin(math.radians(-8))
"""Of the elevation of a satellite that can be heard: an aircraft's horizon."""

_TURN_PER_M = EARTH_RATE_RADPS / SPEED_OF_LIGHT_MPS
"""How far the Earth turns while light goes a metre."""
_NEGLIGIBLE_S = 1e-7
"""A satellite moves 0.4 mm in this time."""


@dataclass(frozen=True, slots=True, eq=False)
class Site:
    """A place, in Earth-fixed and geodetic coordinates, with its local axes."""

    position_m: Array
    latitude_rad: float
    longitude_rad: float
    height_m: float
    to_enu: Array
    """Rows are the east, north and up directions."""
    ellipsoid: Ellipsoid = WGS84

    @classmethod
    def at(cls, position_m: ArrayLike, ellipsoid: Ellipsoid = WGS84) -> Self:
        position = np.array(position_m, float)
        longitude, latitude, height_m, _ = erfa.ufunc.gc2gde(*ellipsoid, position)
        sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
        sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
        east = -sin_lon, cos_lon, 0.0
        north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
        up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
        to_enu = np.array([east, north, up])
        return cls(position, float(latitude), float(longitude), float(height_m), to_enu, ellipsoid)

    def look_angles_rad(self, directions: Array) -> tuple[Array, Array]:
        """Azimuth and elevation of one Earth-fixed direction, or of each row of several."""
        east, north, up = self.to_enu @ directions.T
        return np.arctan2(east, north) % math.tau, np.arctan2(up, np.hypot(east, north))


def transmitter(
    orbits: OrbitSource,
    slot: int,
    reception: GpsTime,
    pseudorange_m: float,
    clock_s: float = 0.0,
    band: Band = Band.L1,
) -> SatelliteState | None:
    """The satellite when the signal left it. The receiver's clock error cancels out.

    The instant depends on the satellite's clock. A recent value of that, `clock_s`, saves work.
    """
    sent = reception + (-pseudorange_m / SPEED_OF_LIGHT_MPS - clock_s)
    state = signal_state(orbits, slot, sent, band)
    if state is None or abs(state.clock_s - clock_s) < _NEGLIGIBLE_S:
        return state
    position_m = state.position_m - (state.clock_s - clock_s) * state.velocity_mps
    return replace(state, position_m=position_m)


def lines_of_sight(satellites_m: Array, receiver_m: Array) -> tuple[Array, Array]:
    """Ranges, with the Earth's rotation in flight, and unit vectors towards the satellites.

    `satellites_m` is one position at transmission, or one a row.
    """
    towards = satellites_m - receiver_m
    distances_m = np.sqrt((towards * towards).sum(axis=-1))
    return distances_m + _sagnac(satellites_m, receiver_m), towards / distances_m[..., None]


def design_matrix(directions: Array) -> Array:
    """How ranges along these directions change with position and clock."""
    design = np.ones((len(directions), UNKNOWNS))
    design[:, :3] = -directions
    return design


def range_rates_mps(velocities_mps: Array, directions: Array, receiver_m: Array) -> Array:
    """What a receiver at rest sees, with the change of the light time and the Earth's rotation."""
    rates_mps = (velocities_mps * directions).sum(axis=-1)
    inertial_mps = rates_mps - SPEED_OF_LIGHT_MPS * _sagnac(directions, receiver_m)
    rates_mps = rates_mps + _sagnac(velocities_mps, receiver_m)
    return rates_mps / (1 + inertial_mps / SPEED_OF_LIGHT_MPS)


def _sagnac(vectors: Array, receiver_m: Array) -> Array:
    return vectors @ np.array([_TURN_PER_M * receiver_m[1], -_TURN_PER_M * receiver_m[0], 0.0])
