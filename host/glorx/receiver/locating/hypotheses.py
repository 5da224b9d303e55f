"""Batches of guesses at a receiver's state, and what each one predicts.

A state has nine terms. Its place counts from the middle of a *cell*, in the plane that touches the
Earth there, so that every state stays at its stated height however far it moves.
"""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from glorx.orbits.motion import EARTH_RATE_RADPS
from glorx.receiver.locating.orbit_table import Indexes, OrbitTable
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.solution.geometry import WGS84, Array

EAST, NORTH, TIME, DRIFT, HEIGHT, BIAS = range(6)
VELOCITY = slice(6, 9)
TERMS = 9
"""In metres and seconds. Drift and bias are the receiver clock's, as a rate and a range."""
NO_ROW = -1
RADIUS_M, _FLATTENING = WGS84


@dataclass(frozen=True)
class Hypotheses:
    """Each array has one entry for each hypothesis."""

    axes: Array
    """East, north and up in the middle of its cell, as rows."""
    prior: Array
    """The state that its cell stands for."""
    state: Array
    rows: Indexes
    """The satellite that each sighting is, or NO_ROW."""
    ranges_m: Array
    """Each sighting's pseudorange with its whole periods, or NaN."""
    log_prior: Array
    """Of its cell and its choices."""

    def __len__(self) -> int:
        return len(self.state)

    def take(self, chosen: Indexes | NDArray[np.bool_]) -> Self:
        """Copies of some of them."""
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def places(self) -> tuple[Array, Array]:
        """Earth-fixed positions, and their derivatives by east, north and height, as rows."""
        level = self.axes[:, :2]
        outward = self.axes[:, 2] + (self.state[:, None, :2] @ level)[:, 0] / RADIUS_M
        length = np.linalg.norm(outward, axis=1)[:, None, None]
        up = outward[:, None] / length
        radius_m = RADIUS_M * (1 - _FLATTENING * up[..., 2:] ** 2)
        radius_m += self.state[:, HEIGHT, None, None]
        turn = (level - (level @ up.mT) * up) / length
        moves = turn * radius_m / RADIUS_M - 2 * _FLATTENING * up[..., 2:] * turn[..., 2:] * up
        return (up * radius_m)[:, 0], np.concatenate([moves, up], axis=1)


class Prediction(NamedTuple):
    """By hypothesis and satellite. A design holds the derivatives by the state's terms."""

    ranges_m: Array
    range_design: Array
    rates_mps: Array
    rate_design: Array
    sines: Array
    """Of the elevations."""


def predict(table: OrbitTable, guesses: Hypotheses, rows: Indexes) -> Prediction:
    """Pseudoranges to a few metres, with no atmosphere, and their rates."""
    state, (place_m, moves) = guesses.state, guesses.places()
    satellite = table.motion(rows, state[:, TIME, None])
    sight_m = satellite.position_m - place_m[:, None]
    distance_m = np.sqrt(_dot(sight_m, sight_m))
    direction = sight_m / distance_m[..., None]
    velocity_mps = satellite.velocity_mps - state[:, None, VELOCITY] @ moves
    rate_mps = _dot(direction, velocity_mps)
    turn_radps = (velocity_mps - rate_mps[..., None] * direction) / distance_m[..., None]

    # In flight the satellite moves on, and the Earth turns.
    receding_mps = _dot(direction, satellite.velocity_mps)
    turning_mps = direction[..., 1] * place_m[:, :1] - direction[..., 0] * place_m[:, 1:2]
    inertial_mps = receding_mps + EARTH_RATE_RADPS * turning_mps
    range_m = distance_m * (1 - inertial_mps / SPEED_OF_LIGHT_MPS)

    local = direction @ moves.mT
    range_design, rate_design = np.zeros((2, *range_m.shape, TERMS))
    range_design[..., [EAST, NORTH, HEIGHT]] = rate_design[..., VELOCITY] = -local
    range_design[..., BIAS] = rate_design[..., DRIFT] = 1
    range_design[..., TIME] = receding_mps
    rate_design[..., [EAST, NORTH, HEIGHT]] = -turn_radps @ moves.mT
    rate_design[..., TIME] = _dot(direction, satellite.acceleration_mps2)
    rate_design[..., TIME] += _dot(turn_radps, satellite.velocity_mps)
    return Prediction(
        range_m - satellite.clock_m + state[:, BIAS, None],
        range_design,
        rate_mps - satellite.clock_mps + state[:, DRIFT, None],
        rate_design,
        local[..., 2],
    )


def spread_over_globe(count: int) -> Array:
    """Evenly spread unit vectors: a Fibonacci lattice."""
    z = np.linspace(-1, 1, 2 * count + 1)[1::2]
    longitude = np.arange(count) * math.pi * (3 - math.sqrt(5))
    ring = np.sqrt(1 - z * z)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), z])


def local_axes(ups: Array) -> Array:
    """East, north and up at each of some unit vectors."""
    longitude = np.arctan2(ups[:, 1], ups[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(ups))])
    return np.stack([east, np.cross(ups, east), ups], axis=1)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)
