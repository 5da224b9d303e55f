"""What an ephemeris of a CDMA signal holds beyond one of FDMA (L3OC ICD 5.2, 5.5 and 5.6)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from glorx.orbits.motion import Vector
from glorx.signals.bands import Band
from glorx.timescales import GpsTime

MESSAGES = {
    Band.L1: Band.L1,
    Band.L2: Band.L1,
    Band.L3: Band.L3,
    Band.L1OC: Band.L1OC,
    Band.L2OC: Band.L1OC,
}
"""Whose ephemeris and clock each signal goes with. L2OCp has no message, and L1OC's has its
delay."""
MESSAGE_NAMES = {Band.L1: "FDMA", Band.L3: "L3OC", Band.L1OC: "L1OC"}
"""As in RINEX 4."""
LONG_TERM_REACH_S = 4 * 3600
"""After tb (5.6.2.3)."""
UNKNOWN_ACCURACY = 15

_SIGMAS_M = (
    *(0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.9),
    *(1, 2, 2.5, 4, 5, 7, 10, 12, 14, 16, 32, 64, 128, 256, 512),
)
_ACCURACIES_M = dict(enumerate(_SIGMAS_M, -15))
"""By FE or FT (table 5.3)."""


@dataclass(frozen=True, slots=True)
class YawTurn:
    """A satellite's turn about its vertical, near noon or midnight (string type 16)."""

    start_s: float
    """The time of day, by the satellite's clock."""
    yaw_rad: float
    sign: float
    """0 or 1."""
    top_rate_radps: float
    entry_rate_radps: float
    acceleration_radps2: float
    ramp_s: float
    top_rate_s: float


@dataclass(frozen=True, slots=True)
class CdmaWords:
    """The words of an L3OC or L1OC ephemeris that FDMA lacks, or gives another meaning."""

    message: Band
    unhealthy: bool = False
    """Of this one signal."""
    invalid: bool = False
    """Of the strings that carried this."""
    beta_per_s: float = 0.0
    """Half the rate of gamma."""
    pilot_delay_s: float = 0.0
    """The pilot's time minus the data's. In L1OC's message it is that of L2OCp."""
    antenna_m: Vector = (0.0, 0.0, 0.0)
    """From the centre of mass: x up, y away from the Sun, z along the axis of the panels."""
    fe: int = UNKNOWN_ACCURACY
    ft: int = UNKNOWN_ACCURACY
    m: int = 0
    """0 for GLONASS-M, 1 and 3 for K1, 2 for K2."""
    sources: int = 0
    """RE and RT, two bits each: how the orbit and the clock were made."""
    orbit_age_days: float = 0.0
    clock_age_days: float = 0.0
    turning: bool = False
    """P2: the satellite is in a yaw turn, and does not follow the Sun."""
    turn: YawTurn | None = None
    long_term: tuple[Vector, Vector, Vector, Vector, Vector] | None = None
    """An acceleration to add, in m/s^2, by rising powers of the time since tb."""

    @property
    def plausible(self) -> bool:
        """False if a file gives what does not fit the message's words (table 5.2)."""
        fits = max(map(abs, self.antenna_m)) <= 4 and abs(self.pilot_delay_s) < 2**-21
        return fits and abs(self.beta_per_s) < 2**-43

    @property
    def accuracy_m(self) -> float | None:
        """Of orbit and clock together, as far as they are stated."""
        known = [_ACCURACIES_M[index] for index in (self.fe, self.ft) if index in _ACCURACIES_M]
        return math.hypot(*known) if known else None

    def added_acceleration_mps2(self, elapsed_s: float) -> Vector:
        """By the long-term words, which hold only after tb."""
        x = y = z = 0.0
        if self.long_term and elapsed_s >= 0:
            for term in reversed(self.long_term):
                x, y, z = x * elapsed_s + term[0], y * elapsed_s + term[1], z * elapsed_s + term[2]
        return x, y, z

    def antenna_offset_m(self, position_m: Vector, time: GpsTime) -> NDArray[np.float64]:
        """Earth-fixed, for a satellite that follows the Sun. Its yaw turns are not modelled."""
        up = np.array(position_m) / math.hypot(*position_m)
        x_m, y_m, z_m = self.antenna_m
        if not (y_m or z_m):
            return x_m * up
        panels = np.cross(_sun_m(time.seconds // 60), up)
        panels /= math.hypot(*panels)
        return x_m * up + y_m * np.cross(panels, up) + z_m * panels


@lru_cache(maxsize=2)
def _sun_m(minute: int) -> NDArray[np.float64]:
    """In a minute it moves by a quarter of a degree."""
    from glorx.orbits.lunisolar import sun_and_moon_m

    return sun_and_moon_m(GpsTime(60 * minute + 30))[0]
