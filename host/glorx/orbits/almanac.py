"""Coarse orbits that stay good for weeks (ICD 4.5 and A.3.2).

The first step is the ICD's: find the last ascending node, and the osculating orbit there. From the
node, the J2 motion is integrated numerically in place of the ICD's series for it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from glorx.orbits.motion import EARTH_RADIUS_M, EARTH_RATE_RADPS, J2, MU_M3PS2, Trajectory
from glorx.orbits.state import SatelliteState
from glorx.signals.bands import Band
from glorx.timescales import GpsTime

MEAN_INCLINATION_RAD = math.radians(63)
MEAN_PERIOD_S = 43_200.0


@dataclass(frozen=True, slots=True)
class Almanac:
    """One satellite's almanac: coarse orbital elements that hold for weeks."""

    slot: int
    channel: int | None
    """None in the almanac of a CDMA message."""
    node_time: GpsTime
    """The first ascending node of the Moscow day NA."""
    node_longitude_rad: float
    inclination_rad: float
    period_s: float
    """From node to node."""
    period_rate_s: float = 0.0
    """Node k comes this much later, times k squared."""
    eccentricity: float = 0.0
    perigee_rad: float = 0.0
    tau_s: float = 0.0
    """GLONASS time minus the satellite's clock."""
    healthy: bool = True
    """Cn."""
    m: int = 1
    signals: tuple[Band, ...] = ()
    """The CDMA signals that it sends. Only the almanac of a CDMA message says."""

    @property
    def plausible(self) -> bool:
        """False for an empty slot, whose words are sent as zeros."""
        empty = self.period_s == MEAN_PERIOD_S and self.inclination_rad == MEAN_INCLINATION_RAD
        return not empty and 30_000 < self.period_s < 60_000 and 0 <= self.eccentricity < 0.1

    def state(self, time: GpsTime) -> SatelliteState:
        since_s = time - self.node_time
        revolution = math.floor(since_s / self.period_s)
        node_s, trajectory = _revolution(self, revolution)
        position_m, velocity_mps = trajectory.at(since_s - node_s)
        return SatelliteState(
            np.array(position_m), np.array(velocity_mps), -self.tau_s, 0.0, self.channel
        )


class AlmanacOrbits:
    """Almanacs as a source of orbits: good to kilometres, so for planning and never for a fix."""

    def __init__(self, almanacs: Iterable[Almanac]) -> None:
        oldest_first = sorted(almanacs, key=lambda almanac: almanac.node_time)
        self.almanacs = {almanac.slot: almanac for almanac in oldest_first}

    @property
    def slots(self) -> list[int]:
        return sorted(self.almanacs)

    def state(self, slot: int, time: GpsTime) -> SatelliteState | None:
        almanac = self.almanacs.get(slot)
        return almanac.state(time) if almanac and almanac.healthy and almanac.plausible else None


@lru_cache(maxsize=64)
def _revolution(almanac: Almanac, count: int) -> tuple[float, Trajectory]:
    """Seconds from the almanac's node to node `count`, and the orbit from there."""
    e, inclination = almanac.eccentricity, almanac.inclination_rad
    p_m = _semi_major_axis_m(almanac) * (1 - e * e)
    node_s = almanac.period_s * count + almanac.period_rate_s * count**2
    motion_radps = math.tau / almanac.period_s
    precession_radps = -1.5 * J2 * motion_radps * (EARTH_RADIUS_M / p_m) ** 2
    precession_radps *= math.cos(inclination)
    longitude = almanac.node_longitude_rad + (precession_radps - EARTH_RATE_RADPS) * node_s

    anomaly = -almanac.perigee_rad
    radius_m = p_m / (1 + e * math.cos(anomaly))
    up_mps = math.sqrt(MU_M3PS2 / p_m) * e * math.sin(anomaly)
    along_mps = math.sqrt(MU_M3PS2 * p_m) / radius_m
    east_mps = along_mps * math.cos(inclination) - EARTH_RATE_RADPS * radius_m
    north_mps = along_mps * math.sin(inclination)
    cos, sin = math.cos(longitude), math.sin(longitude)
    return node_s, Trajectory(
        (radius_m * cos, radius_m * sin, 0.0),
        (up_mps * cos - east_mps * sin, up_mps * sin + east_mps * cos, north_mps),
    )


def _semi_major_axis_m(almanac: Almanac) -> float:
    """Osculating at the node, by successive approximation (A.3.2.2, step 1)."""
    squeeze = 1 - almanac.eccentricity**2
    nearness = 1 + almanac.eccentricity * math.cos(almanac.perigee_rad)
    tilt = 2 - 2.5 * math.sin(almanac.inclination_rad) ** 2
    shape = tilt * squeeze**1.5 / nearness**2 + nearness**3 / squeeze
    period_s = almanac.period_s
    for _ in range(4):
        axis_m = (MU_M3PS2 * (period_s / math.tau) ** 2) ** (1 / 3)
        oblateness = 1.5 * J2 * (EARTH_RADIUS_M / (axis_m * squeeze)) ** 2
        period_s = almanac.period_s / (1 - oblateness * shape)
    return axis_m
