"""The nominal constellation (L1/L2 ICD 5.2): 24 slots on circular orbits in three planes.

Orbits and clocks are closed formulas of time, so all scenarios share one sky, and what a receiver
saved from one serves in another. The orbit is the first-order solution with J2. It shares no code
with the receiver's integrator, and stays within a centimetre of it for 15 minutes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.orbits.cdma import MESSAGES
from glorx.orbits.motion import EARTH_RADIUS_M, EARTH_RATE_RADPS, J2, MU_M3PS2
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, GlonassTime, GpsTime

SLOTS = range(1, 25)
PERIOD_S = 40_544.0
INCLINATION_RAD = math.radians(64.8)

# Of slots 1 to 4, 9 to 12 and 17 to 20, as on the real sky. Antipodes share them.
_CHANNELS = ((1, -4, 5, 6), (-2, -7, 0, -1), (4, -3, 3, 2))
_EPOCH = GlonassTime.from_calendar(1983, 1, 1).to_gps()
_FIRST_NODE_RAD = math.radians(251.25)
_FIRST_LATITUDE_ARGUMENT_RAD = math.radians(145.44361)
_CLOCK_SWING_RADPS = math.tau / (400 * DAY_S)
_COS, _SIN = math.cos(INCLINATION_RAD), math.sin(INCLINATION_RAD)
_MOTION_RADPS = math.tau / PERIOD_S


def _mean_orbit() -> tuple[float, float, float]:
    """Mean radius, J2 (Re / a)^2, and the node's rate over the ground."""
    motion_radps = _MOTION_RADPS
    for _ in range(4):
        axis_m = (MU_M3PS2 / motion_radps**2) ** (1 / 3)
        oblateness = J2 * (EARTH_RADIUS_M / axis_m) ** 2
        motion_radps = _MOTION_RADPS / (1 + 1.5 * oblateness * (4 * _COS**2 - 1))
    radius_m = axis_m * (1 - 0.75 * oblateness * (3 * _COS**2 - 1))
    return radius_m, oblateness, -1.5 * oblateness * motion_radps * _COS - EARTH_RATE_RADPS


_RADIUS_M, _OBLATENESS, _NODE_RATE_RADPS = _mean_orbit()


@dataclass(frozen=True)
class Satellite:
    """The true orbit and clock of a simulated satellite.

    Times are seconds after `origin`, which keeps their precision.
    """

    slot: int
    origin: GpsTime

    @property
    def channel(self) -> int:
        return _CHANNELS[(self.slot - 1) // 8][(self.slot - 1) % 4]

    @property
    def l2_delay_s(self) -> float:
        """Delta tau: up to 9.3 ns, in whole units of its broadcast word."""
        return (self.slot * 8 % 21 - 10) * 2.0**-30

    @property
    def antenna_x_m(self) -> float:
        """Up from the centre of mass, as real satellites broadcast it. Orbits here are of the
        antenna, which all signals share."""
        return (-1.427734375, -2.19140625, -0.83984375)[self.slot % 3]

    def data_lead_s(self, message: Band) -> float:
        """A CDMA data component's clock minus FDMA's. Real ones lie up to 0.5 us apart."""
        return (self.slot * 5 % 13 - 4) * 60e-9 + (message is Band.L1OC) * (self.slot % 5) * 4e-9

    def pilot_lead_s(self, message: Band) -> float:
        """The clock of L3OC's pilot, or of L2OC's, minus that of the message's data component."""
        return (self.slot % 7 - 3) * 2.0 ** (-30 if message is Band.L3 else -28)

    def delay_s(self, band: Band) -> float:
        """How much later than L1 a signal leaves. For a CDMA signal, its pilot."""
        if band.is_fdma:
            return self.l2_delay_s if band is Band.L2 else 0.0
        message = MESSAGES[band]
        return -self.data_lead_s(message) - (0 if band is Band.L1OC else self.pilot_lead_s(message))

    def position_m(self, t_s: ArrayLike) -> NDArray[np.float64]:
        """Earth-fixed, with x, y and z on the last axis."""
        argument, node = self._mean_angles_rad(t_s)
        cos2, sin2 = _OBLATENESS * np.cos(2 * argument), _OBLATENESS * np.sin(2 * argument)
        radius_m = _RADIUS_M * (1 + _SIN**2 / 4 * cos2)
        argument = argument - (7 * _COS**2 - 1) / 8 * sin2
        node = node + 0.75 * _COS * sin2
        inclination = INCLINATION_RAD + 0.75 * _COS * _SIN * cos2
        along_m, across_m = radius_m * np.cos(argument), radius_m * np.sin(argument)
        equator_m = (along_m + 1j * across_m * np.cos(inclination)) * np.exp(1j * node)
        return np.stack([equator_m.real, equator_m.imag, across_m * np.sin(inclination)], -1)

    def velocity_mps(self, t_s: ArrayLike) -> NDArray[np.float64]:
        return self.position_m(np.add(t_s, 0.5)) - self.position_m(np.subtract(t_s, 0.5))

    def clock_s(self, t_s: ArrayLike) -> NDArray[np.float64]:
        """The satellite's clock minus system time: a slow swing of up to 0.25 ms."""
        phase = (self.origin - _EPOCH) * _CLOCK_SWING_RADPS % math.tau + 2.4 * self.slot
        return 250e-6 * np.sin(phase + np.multiply(t_s, _CLOCK_SWING_RADPS))

    def clock_rate(self, t_s: float) -> float:
        return float(self.clock_s(t_s + 0.5) - self.clock_s(t_s - 0.5))

    def next_node(self, t_s: float) -> tuple[float, float]:
        """Time and longitude in radians of the first ascending node from `t_s` on."""
        node_s = t_s + float(-self._mean_angles_rad(t_s)[0] % math.tau) / _MOTION_RADPS
        return node_s, math.remainder(self._mean_angles_rad(node_s)[1], math.tau)

    def _mean_angles_rad(self, t_s: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Argument of latitude, and longitude of the ascending node."""
        plane, place = divmod(self.slot - 1, 8)
        since_s = self.origin - _EPOCH
        argument = _FIRST_LATITUDE_ARGUMENT_RAD + math.radians(15 * plane - 45 * place)
        node = _FIRST_NODE_RAD + math.radians(120 * plane)
        return (
            (argument + _MOTION_RADPS * since_s) % math.tau + np.multiply(t_s, _MOTION_RADPS),
            (node + _NODE_RATE_RADPS * since_s) % math.tau + np.multiply(t_s, _NODE_RATE_RADPS),
        )
