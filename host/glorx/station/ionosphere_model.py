"""The GLONASS model of electron density that PMI files drive (ICD 5.3.4.1).

Letters and numbers are the ICD's. Formulas 5.34, 5.35, 5.38 to 5.50, 5.66, 5.68 and 5.75 to 5.77
are lost or broken in its published text. docs/products.md says how they were established.
"""

from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin

from glorx.formats.products.pmi import IonosphereDay
from glorx.solution.geometry import Array

_STORM_AP = 27.0


class Profile(NamedTuple):
    """The F2 layer over some places."""

    peak_density: Array
    """In 1e11 electrons a cubic metre."""
    peak_height_km: Array
    bottom_scale_km: Array
    top_scale_km: Array

    @property
    def vertical_tecu(self) -> Array:
        """Formula 5.82."""
        return 0.04 * self.peak_density * (0.5 * self.bottom_scale_km + 0.9 * self.top_scale_km)

    def tecu_per_km(self, height_km: Array) -> Array:
        """The density at a height (5.75)."""
        above_km = height_km - self.peak_height_km
        top = np.maximum(above_km, 0) / self.top_scale_km
        top /= 1 + 12.5 * top / (100 + 0.1 * top)
        decay = exp(-top + np.minimum(above_km, 0) / self.bottom_scale_km)
        return 0.04 * self.peak_density * decay / (1 + decay) ** 2


class _Place(NamedTuple):
    month: int
    local_time: Array
    """`slt`, in radians."""
    sunspots: float
    """`r`, a hundredth of the Wolf number."""
    declination: float
    magnetic_latitude: Array
    magnetic_longitude: Array


def profile(
    day: IonosphereDay, month: int, hour_utc: float, latitude_rad: Array, longitude_rad: Array
) -> Profile:
    flux = day.solar_flux + day.solar_flux_correction
    wolf = max(0.0, (167_273 + 1123.6 * (flux - 63.7)) ** 0.5 - 408.99)
    slt = hour_utc * pi / 12 + longitude_rad
    dec = float(np.arcsin(0.39795 * sin(pi * (month - 3.167) / 6)))
    sin_mlat = 0.98 * sin(latitude_rad) + 0.2 * cos(latitude_rad) * cos(longitude_rad + 1.2)
    mlat = np.arcsin(np.clip(sin_mlat, -1, 1))
    mlong = np.arctan2(
        0.2 * cos(latitude_rad) * sin(longitude_rad + 1.2), 0.98 * sin(mlat) - sin(latitude_rad)
    )
    place = _Place(month, slt, wolf / 100, dec, mlat, mlong)
    height_km = (
        240
        + 10 * cos(mlat) * cos(pi * (month / 3 - 1.5))
        + place.sunspots * (75 + 83 * cos(mlat) * sin(mlat) * sin(dec))
        + 30 * cos(slt - 4.5 * abs(mlat) - pi)
    )
    density = np.maximum(_peak_density(place), 1e-3)

    m3000 = 1490 / (height_km + 176)
    bottom_km = 38.5 * density / (exp(-3.467) * (density / 0.124) ** 0.857 * m3000**2.02)
    if 4 <= month <= 9:
        shape = 6.705 - 0.01 * wolf - 0.008 * height_km
    else:
        shape = -7.77 + 0.097 * (height_km / bottom_km) ** 2 + 0.153 * density
    thickness_km = bottom_km * np.clip(shape, 2, 8)
    excess = (thickness_km - 150) / 100
    top_km = thickness_km / ((0.041163 * excess - 0.183981) * excess + 1.424472)

    ap = day.geomagnetic_index
    if ap > _STORM_AP:
        log_factor = _storm(place, latitude_rad, ap)
        density = density * exp(log_factor)
        height_km = height_km + 0.2 * ap * (1 - 0.001 * ap) * (1 + 0.01 * mlat)
        top_km, bottom_km = top_km * (1 - log_factor), bottom_km * (1 - log_factor / 2)
    return Profile(density * day.density_factor, height_km, bottom_km, top_km)


def _peak_density(place: _Place) -> Array:
    """Formula 5.31, whose factors D to J are named here by what they describe."""
    month, slt, r, dec, mlat, mlong = place
    season = pi * month / 6
    tilt = sin(dec) * sin(mlat)
    evening = cos(slt + pi / 4) ** 2
    night = cos(slt - 0.873)
    half_year = 0.5 - cos(2 * season) + cos(season)

    diurnal = (0.9 + 0.32 * tilt) * (1 + tilt * evening) * exp(-1.1 * (night + 1))

    crests = cos(mlat) ** 8 * cos(abs(mlat) - 0.2618) ** 12
    equatorial = (
        (1 - 0.4 * cos(mlat) ** 10)
        * (1 + 0.6 * cos(mlat) ** 10 * evening)
        * (1 + crests * (1 - 0.2 * r + 0.6 * r**0.5) * exp(0.25 * (1 - night)))
        * (1 + 0.05 * half_year)
    )

    latitudinal = (
        exp(3 * cos(mlat * (sin(slt) - 1) / 2))
        * (1.2 - 0.5 * cos(mlat) ** 2)
        * (1 + 0.05 * r * cos(season) * sin(mlat) ** 3)
        * (1 - 0.15 * exp(-np.hypot(12 * mlat + 4 * pi / 3, month / 2 - 3)))
    )

    growth = 1 + r + (0.204 + 0.03 * r) * r**2
    solar = growth if r < 1.1 else 2.39 + 1.53 * sin(mlat) ** 2 * (growth - 2.39)

    longitudinal = 1 + 0.1 * cos(mlat) ** 3 * cos(2 * (mlong - 7 * pi / 18))

    dip = np.arctan2(2 * sin(mlat), cos(mlat))
    june = 0.5 * (1 + r) * (1 - cos(mlat)) * exp(-0.33 * (month - 6) ** 2)
    magnetic = 1 + (0.15 - june) * exp(-18 * (abs(dip) - 2 * pi / 9) ** 2)
    magnetic *= 1 + 0.03 * half_year

    factors = diurnal * equatorial * latitudinal * solar * longitudinal * magnetic
    return 0.66 * factors * _annual(place, solar)


def _annual(place: _Place, solar: Array | float) -> Array:
    """J, formula 5.45."""
    month, slt, r, dec, mlat, _ = place
    s = (
        0.2
        * (1 - sin(abs(mlat) - 0.5236))
        * (1 + 0.6 * cos(pi * (month - 4) / 3))
        * cos(pi * (month - 1) / 6)
    )
    v = (0.15 + 0.3 * sin(abs(mlat))) * cos(mlat + dec) ** 3 * (1 - cos(slt)) ** 0.25
    t = (0.13 - 0.06 * sin(abs(abs(mlat) - pi / 9))) * cos(pi * (month - 4.5) / 3) - v
    x = 1 + 0.085 * (
        cos(mlat - pi / 6) * cos(pi * (month - 2) / 12) ** 3
        + cos(mlat + pi / 4) * cos(pi * (month - 8) / 12) ** 2
    )
    y = 1.3 + 0.139 * (1 + cos(mlat - pi / 4)) * r**2 + 0.0517 * r**3
    z = cos(mlat + dec * cos(slt)) - cos(mlat)
    u = 0.7 * (x + 0.1778 * r**2 / solar * cos(pi * (month - 4.3) / 3)) * exp(-y * z)
    return (s + t) / solar + u


def _storm(place: _Place, latitude_rad: Array, ap: float) -> Array:
    """The logarithm of cN (5.68), from the atmosphere's quiet and disturbed temperatures."""
    afternoon = cos(place.local_time - 1.25 * pi)
    summer = sin(2 * pi * (30.5 * place.month - 96) / 365) * sin(latitude_rad)
    quiet = (0.705 + 0.33 * place.sunspots) * (
        1 + 0.2 * summer + 0.12 * cos(latitude_rad) * afternoon
    )
    heating = (4.5 * ap - 100) * sin(place.magnetic_latitude) ** 2
    before, after = (2 - 1.8 * t + 0.8 * t**2 for t in (quiet, quiet + heating / 1000))
    winds = 0.0007 * ap * cos(place.magnetic_latitude) ** 4 - 0.0022 * heating
    return 1.3 * (np.log(before / after) + (1 - 0.3 * afternoon) * winds)
