"""Orbits over a span of time, for many satellites and instants at once."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glorx.orbits import OrbitSource
from glorx.orbits.motion import EARTH_RATE_RADPS, MU_M3PS2
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.solution.geometry import Array
from glorx.timescales import GpsTime

Indexes = NDArray[np.intp]

ANY_CHANNEL = 99
"""Of a satellite whose source does not give its channel, as SP3 does not."""
_STEP_S = 300.0
"""A cubic from the nearest node is then good to a metre."""
_REACH_S = 600.0
"""Beyond the end of an orbit the cubic still serves a search: it is then off by 100 m."""


class Motion(NamedTuple):
    """Satellites in the Earth-fixed frame, with their clocks as ranges."""

    position_m: Array
    velocity_mps: Array
    acceleration_mps2: Array
    clock_m: Array
    clock_mps: Array


class OrbitTable:
    """Samples a source of orbits. A *row* stands for a slot, and times count from `start`."""

    def __init__(
        self, orbits: OrbitSource, slots: list[int], start: GpsTime, span_s: float
    ) -> None:
        times_s = np.arange(math.ceil(span_s / _STEP_S) + 1) * _STEP_S
        self.slots: list[int] = []
        rows = []
        for slot in slots:
            states = ((t, orbits.state(slot, start + t)) for t in times_s.tolist())
            nodes = [
                (t, _or_any(s.channel), s.clock_s, s.clock_rate, *s.position_m, *s.velocity_mps)
                for t, s in states
                if s
            ]
            if nodes:
                known = np.array(nodes)
                rows.append(known[np.abs(times_s[:, None] - known[:, 0]).argmin(axis=1)])
                self.slots.append(slot)
        table = np.reshape(rows, (len(rows), len(times_s), 10))
        self._times_s, self._channels = table[..., 0], table[..., 1].astype(int)
        self.lacks_channels = ANY_CHANNEL in self._channels
        position_m, velocity_mps = table[..., 4:7], table[..., 7:]
        gravity = MU_M3PS2 / np.linalg.norm(position_m, axis=-1, keepdims=True) ** 3
        acceleration_mps2 = _second_derivative(position_m, velocity_mps, gravity)
        jerk_mps3 = _second_derivative(velocity_mps, acceleration_mps2, gravity)
        self._terms = np.stack([position_m, velocity_mps, acceleration_mps2, jerk_mps3])
        self._clocks = SPEED_OF_LIGHT_MPS * np.stack([table[..., 2], table[..., 3]])

    def channels(self, time_s: float) -> Array:
        """Of each row. NaN where there is no orbit for that time."""
        node = self._node(np.array(time_s))
        is_known = np.abs(time_s - self._times_s[:, node]) <= _REACH_S
        return np.where(is_known, self._channels[:, node], np.nan)

    def motion(self, rows: Indexes, times_s: Array) -> Motion:
        """The arguments broadcast against each other."""
        nodes = self._node(times_s)
        elapsed_s = times_s - self._times_s[rows, nodes]
        position, velocity, acceleration, jerk = self._terms[:, rows, nodes]
        clock_m, clock_mps = self._clocks[:, rows, nodes]
        t = elapsed_s[..., None]
        return Motion(
            position + t * (velocity + t / 2 * (acceleration + t / 3 * jerk)),
            velocity + t * (acceleration + t / 2 * jerk),
            acceleration + t * jerk,
            clock_m + elapsed_s * clock_mps,
            clock_mps,
        )

    def _node(self, times_s: Array) -> Indexes:
        return np.rint(times_s / _STEP_S).clip(0, self._times_s.shape[1] - 1).astype(np.intp)


def _or_any(channel: int | None) -> int:
    return ANY_CHANNEL if channel is None else channel


def _second_derivative(value: Array, rate: Array, gravity: Array) -> Array:
    """Gravity with the centrifugal and Coriolis terms. On a circle they are linear, and so they
    give the jerk from the velocity as they give the acceleration from the position."""
    spin = EARTH_RATE_RADPS
    return value * (spin**2 * np.array([1, 1, 0]) - gravity) + 2 * spin * np.cross(rate, [0, 0, 1])
