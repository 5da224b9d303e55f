"""Weighted least squares for position and clock, from any starting point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glorx.solution.atmosphere import Troposphere
from glorx.solution.fix import Obstacle
from glorx.solution.geometry import UNKNOWNS, Array, Site, design_matrix, lines_of_sight
from glorx.solution.ionosphere import LocalIonosphere
from glorx.solution.ranging import Range
from glorx.timescales import GpsTime

Selection = NDArray[np.bool_]

PATCHINESS = 0.3
"""The part of the ionosphere's error that differs from satellite to satellite. An engineering
choice: most of it is one wrong vertical delay."""
_ITERATIONS = 12
"""Gauss-Newton needs about five from the Earth's centre."""
_SETTLED_M = 30.0
"""After a step this short, neither the geometry nor the atmosphere changes by a decimetre."""
_NEAR_M = 30_000.0
"""This far off, the horizon is tilted by a quarter of a degree."""
_MIDDLE_M, _ROOM_M = 7.8e6, 1.8e6
"""Distances from the Earth's centre at which a horizon means something."""
_HORIZON_RAD = math.radians(-5)
"""As an aircraft sees it."""
_WORST_CONDITION = 1e12
"""Of the normal matrix. Beyond it, fewer than four of a float's 16 digits are left."""


@dataclass(frozen=True, slots=True, eq=False)
class Adjustment:
    """A least-squares solution with its residuals.

    Arrays have a row for every range, whether used or not.
    """

    position_m: Array
    clock_m: float
    used: Selection
    excluded: Selection
    """Above the mask, but not allowed."""
    directions: Array
    azimuths_rad: Array
    elevations_rad: Array
    residuals_m: Array
    sigmas_m: Array
    gain: Array
    """How position and clock move with each range."""
    ionosphere_errors_m: Array
    """One sigma of the delay that is left in the ranges, and that they share."""
    delay_errors_m: Array
    """The same for the receiver's delays between signals."""
    delay_columns: Sequence[Array]
    """Of the design matrix, for such delays that are unknowns. `gain` has a row for each."""
    height_held: bool = False
    rates_mps: Array | None = None
    """Of the ranges, if time is a fifth unknown. `gain` then has its last row for it."""
    late_s: float = 0.0
    """That unknown: how much later the signals left than their pseudoranges say."""

    @property
    def design(self) -> Array:
        design = design_matrix(self.directions)
        further = [*self.delay_columns, *([] if self.rates_mps is None else [self.rates_mps])]
        return np.column_stack([design, *further]) if further else design

    @property
    def redundancy(self) -> int:
        return int(np.count_nonzero(self.used)) - len(self.gain) + self.height_held

    @property
    def chi_square(self) -> float:
        normalised = (self.residuals_m / self.sigmas_m)[self.used]
        return float(normalised @ normalised)


def gain_matrix(design: Array, weights: Array) -> Array | None:
    """The least-squares estimate is this times the measurements. None if it is singular."""
    weighted = design.T * weights
    normal = weighted @ design
    try:
        inverse = np.linalg.inv(normal)
    except np.linalg.LinAlgError:
        return None
    condition = sum(inverse.diagonal().tolist()) * sum(normal.diagonal().tolist())
    return inverse @ weighted if 0 < condition < _WORST_CONDITION else None


def _level_gain(design: Array, weights: Array, site: Site) -> Array | None:
    """The same for a position that may only move east and north."""
    free = np.eye(design.shape[1])[:, 1:]
    free[:3, :2] = site.to_enu[:2].T
    gain = gain_matrix(design @ free, weights)
    return None if gain is None else free @ gain


def _is_near(one_m: Array, other_m: Array) -> bool:
    return math.dist(one_m, other_m) < _NEAR_M


def locate(satellites_m: Array, values_m: Array, allowed: Selection) -> Site | None:
    """A place near enough to have a horizon, by geometry alone."""
    position_m = np.zeros(3)
    for _ in range(_ITERATIONS):
        distances_m, directions = lines_of_sight(satellites_m, position_m)
        gain = gain_matrix(design_matrix(directions), allowed.astype(float))
        if gain is None:
            return None
        step_m = gain[:3] @ (values_m - distances_m)
        position_m = position_m + step_m
        if math.hypot(*step_m) < _NEAR_M:
            has_horizon = abs(math.hypot(*position_m) - _MIDDLE_M) < _ROOM_M
            return Site.at(position_m) if has_horizon else None
    return None


class Adjuster:
    """Solves one epoch's ranges, or a subset of them, by Gauss-Newton iteration."""

    def __init__(
        self,
        time: GpsTime,
        ranges: Sequence[Range],
        biases_m: Array,
        mask_rad: float,
        troposphere: Troposphere,
        ionosphere: LocalIonosphere,
    ) -> None:
        self._time = time
        self._ranges = ranges
        self._mask_rad = mask_rad
        self._troposphere = troposphere
        self._ionosphere = ionosphere
        self._satellites_m = np.array([r.state.position_m for r in ranges])
        self._values_m = np.array([r.value_m for r in ranges]) - biases_m
        self._delay_errors_m = np.array([r.delay_error_m for r in ranges])
        self._delay_columns = [
            np.array([r.delay_scale * (r.bands == bands) for r in ranges])
            for bands in sorted({r.bands for r in ranges if r.has_free_delay})
        ]

    def adjust(self, allowed: Selection, start: Site | None) -> Adjustment | Obstacle:
        """`start` only saves work: if it leads nowhere, the start is the Earth's centre."""
        if np.count_nonzero(allowed) < UNKNOWNS:
            return Obstacle.BELOW_MASK
        if start and isinstance(near := self._refine(allowed, start, self._mask_rad), Adjustment):
            return near
        start = locate(self._satellites_m, self._values_m, allowed)
        return self._refine(allowed, start, self._mask_rad) if start else Obstacle.INCONSISTENT

    def adjust_at(
        self, height_m: float, allowed: Selection, start: Site | None
    ) -> Adjustment | Obstacle:
        """At a known height. Three ranges may fit two places, and then only `start` can choose."""
        if np.count_nonzero(allowed) < UNKNOWNS - 1:
            return Obstacle.BELOW_MASK
        if start:
            near = self._refine(allowed, start, self._mask_rad, height_m)
            if isinstance(near, Adjustment) and _is_near(near.position_m, start.position_m):
                return near
        places_m = self._places_m(height_m, allowed)
        if not places_m:
            return Obstacle.INCONSISTENT
        if not all(_is_near(place_m, places_m[0]) for place_m in places_m):
            return Obstacle.AMBIGUOUS
        return self._refine(allowed, Site.at(places_m[0]), self._mask_rad, height_m)

    def _places_m(self, height_m: float, allowed: Selection) -> list[Array]:
        """Those that fit the ranges and see the satellites, sought from beneath those and from
        a ring 76 degrees away, where they set."""
        middle = Site.at(self._satellites_m[allowed].mean(axis=0))
        east, north, up = middle.to_enu
        around = [east * math.sin(a) + north * math.cos(a) for a in np.arange(8) * math.tau / 8]
        starts_m = [middle.position_m, *((up / 4 + np.array(around)) * _MIDDLE_M)]
        trials = (self._refine(allowed, Site.at(m), -math.pi, height_m) for m in starts_m)
        return [
            trial.position_m
            for trial in trials
            if isinstance(trial, Adjustment) and trial.elevations_rad[allowed].min() > _HORIZON_RAD
        ]

    def _refine(
        self, allowed: Selection, site: Site, mask_rad: float, height_m: float | None = None
    ) -> Adjustment | Obstacle:
        above_mask, held, is_near = None, height_m is not None, height_m is None
        for iteration in range(_ITERATIONS):
            if height_m is not None:
                site = Site.at(site.position_m + (height_m - site.height_m) * site.to_enu[2])
            distances_m, directions = lines_of_sight(self._satellites_m, site.position_m)
            azimuths, elevations = site.look_angles_rad(directions)
            if above_mask is None or iteration < 3 or held:  # or one on the mask could flicker
                above_mask = (elevations >= mask_rad) | (not is_near)
            used = allowed & above_mask
            if np.count_nonzero(used) < UNKNOWNS - held:
                return Obstacle.BELOW_MASK
            delays_m, sigmas_m, shared_m = self._path_model(site, azimuths, elevations)
            design = design_matrix(directions)
            if columns := [column for column in self._delay_columns if column[used].any()]:
                design = np.column_stack([design, *columns])
                if np.count_nonzero(used) < design.shape[1] - held:
                    return Obstacle.UNKNOWN_DELAY
            gain = (
                _level_gain(design, used / sigmas_m**2, site)
                if held
                else gain_matrix(design, used / sigmas_m**2)
            )
            if gain is None:
                return Obstacle.WEAK_GEOMETRY
            misfits_m = self._values_m - distances_m - delays_m
            rough_clock_m = misfits_m[used][0]
            misfits_m -= rough_clock_m
            step_m = gain @ misfits_m
            position_m = site.position_m + step_m[:3]
            length_m = math.hypot(*step_m[:3].tolist())
            if length_m < _SETTLED_M and is_near:
                return Adjustment(
                    position_m,
                    float(rough_clock_m + step_m[3]),
                    used,
                    above_mask & ~allowed,
                    directions,
                    azimuths,
                    elevations,
                    misfits_m - design @ step_m,
                    sigmas_m,
                    gain,
                    shared_m,
                    self._delay_errors_m,
                    columns,
                    held,
                )
            site, is_near = Site.at(position_m), is_near or length_m < _NEAR_M
        return Obstacle.INCONSISTENT

    def _path_model(self, site: Site, azimuths: Array, elevations: Array) -> Array:
        """Three rows: each range's delay, its sigma, and its share of the ionosphere's error."""
        rows = []
        for r, azimuth, elevation in zip(
            self._ranges, azimuths.tolist(), np.maximum(elevations, 0.02).tolist(), strict=True
        ):
            delay_m = self._troposphere(self._time, site, azimuth, elevation)
            shared_m = 0.0
            if r.ionosphere_scale:
                slant_m, error_m = self._ionosphere.delay_m(self._time, site, azimuth, elevation)
                delay_m += r.ionosphere_scale * slant_m
                shared_m = r.ionosphere_scale * error_m
            sigma_m = math.hypot(
                r.bias_m, r.multipath_m / math.sin(elevation), PATCHINESS * shared_m
            )
            rows.append((delay_m, sigma_m, shared_m))
        return np.array(rows).T
