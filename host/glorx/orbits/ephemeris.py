"""One satellite's immediate data (ICD 4.4)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from glorx.orbits.cdma import LONG_TERM_REACH_S, CdmaWords
from glorx.orbits.motion import Trajectory, Vector, eccentricity
from glorx.orbits.state import SatelliteState
from glorx.signals.bands import Band
from glorx.timescales import GpsTime

UPDATE_INTERVALS_MIN = (0, 30, 45, 60)
"""By P1 (ICD table 4.3)."""
ACCURACIES_M = (1, 2, 2.5, 4, 5, 7, 10, 12, 14, 16, 32, 64, 128, 256, 512)
"""By FT (ICD table 4.4). 15 is not used."""
_AGING_MPS = 2.0 / 3600
"""How a CDMA ephemeris loses accuracy under its long-term words, which leave the clock to drift.
An engineering choice, in the terms of FT."""


@dataclass(frozen=True, slots=True)
class Ephemeris:
    """One satellite's broadcast ephemeris: its state vector and clock at one time.

    Words keep the ICD's names and signs, in SI units. None means that a word is not known.
    """

    slot: int
    channel: int | None
    toe: GpsTime
    """The instant tb."""
    position_m: Vector
    velocity_mps: Vector
    acceleration_mps2: Vector = (0.0, 0.0, 0.0)
    """Of the Moon and the Sun."""
    tau_s: float = 0.0
    """GLONASS time minus the satellite's clock. RINEX stores its negative."""
    gamma: float = 0.0
    frame_time: GpsTime | None = None
    """The instant tk: the start of the frame that carried this."""
    bn: int = 0
    """Three bits, of which only the highest (4) means a fault."""
    ln: bool | None = None
    """True means a fault."""
    cn: bool | None = None
    """The almanac's word on this satellite. True means that it works."""
    delta_tau_s: float | None = None
    ft: int | None = None
    age_days: int = 0
    """En."""
    p: int | None = None
    p1: int | None = None
    p2: int | None = None
    p3: int | None = None
    p4: int | None = None
    m: int | None = None
    """0 for the first GLONASS satellites, 1 for GLONASS-M."""
    cdma: CdmaWords | None = None
    """Only in an ephemeris of L3OC or L1OC. That one has no channel and none of the words from Bn
    on. Its state vector is of the centre of mass, and its clock is its data component's."""

    @property
    def message(self) -> Band:
        """The signal that sent it. L1 stands for FDMA."""
        return self.cdma.message if self.cdma else Band.L1

    @property
    def key(self) -> tuple[int, Band, int]:
        """What tells it from a satellite's other ephemerides, and not from a copy of itself."""
        return self.slot, self.message, self.toe.seconds

    @property
    def healthy(self) -> bool:
        """Any one of Bn, ln and Cn bars a satellite (ICD 5.3). CDMA has flags of its own."""
        if self.cdma:
            return not (self.cdma.unhealthy or self.cdma.invalid)
        return not (self.bn & 4 or self.ln or self.cn is False)

    @property
    def plausible(self) -> bool:
        """False for the zeros and garbage that logs and files sometimes hold."""
        return (
            2.0e7 < math.hypot(*self.position_m) < 4.5e7
            and eccentricity(self.position_m, self.velocity_mps) < 0.1
            and math.hypot(*self.acceleration_mps2) < 1e-4
            and abs(self.tau_s) < 1
            and abs(self.gamma) < 1e-6
            and (self.cdma is None or self.cdma.plausible)
        )

    @property
    def accuracy_m(self) -> float | None:
        if self.cdma:
            return self.cdma.accuracy_m
        known = self.ft is not None and 0 <= self.ft < len(ACCURACIES_M)
        return ACCURACIES_M[self.ft or 0] if known else None

    @property
    def reach_s(self) -> float:
        """How far from toe this is used: its own interval, and 15 minutes to hear the next."""
        return 30 * (UPDATE_INTERVALS_MIN[self.p1 or 0] or 30) + 900

    def is_valid(self, time: GpsTime) -> bool:
        elapsed_s = time - self.toe
        if self.cdma and self.cdma.long_term and elapsed_s > 0:
            return elapsed_s <= LONG_TERM_REACH_S
        return abs(elapsed_s) <= self.reach_s

    def trajectory(self, precise: bool = False) -> Trajectory:
        """From toe, with the broadcast acceleration (A.3.1.2) or the Moon and Sun (A.3.1.1)."""
        if precise:
            from glorx.orbits.lunisolar import lunisolar_perturbation

            return Trajectory(self.position_m, self.velocity_mps, lunisolar_perturbation(self.toe))
        if self.cdma and self.cdma.long_term:
            return Trajectory(self.position_m, self.velocity_mps, self._long_term_acceleration)
        return Trajectory(self.position_m, self.velocity_mps, lambda *_: self.acceleration_mps2)

    def state(
        self, time: GpsTime, trajectory: Trajectory | None = None, step_m: float = 0.0
    ) -> SatelliteState:
        """Of the antenna, of any health and age. A kept `trajectory()` saves integrating anew."""
        elapsed_s = time - self.toe
        position_m, velocity_mps = (trajectory or self.trajectory()).at(elapsed_s)
        state = SatelliteState(
            np.array(position_m),
            np.array(velocity_mps),
            self.gamma * elapsed_s - self.tau_s,
            self.gamma,
            self.channel,
            self.accuracy_m,
            self.delta_tau_s,
            step_m,
        )
        if not (cdma := self.cdma):
            return state
        aged_m = _AGING_MPS * max(elapsed_s - self.reach_s, 0.0)
        return replace(
            state,
            position_m=state.position_m + cdma.antenna_offset_m(position_m, time),
            clock_s=state.clock_s + cdma.beta_per_s * elapsed_s**2,
            clock_rate=state.clock_rate + 2 * cdma.beta_per_s * elapsed_s,
            accuracy_m=(state.accuracy_m or 0.0) + aged_m or None,
            pilot_delay_s=cdma.pilot_delay_s,
        )

    def _long_term_acceleration(self, elapsed_s: float, _: Vector) -> Vector:
        assert self.cdma is not None
        (x, y, z), added = self.acceleration_mps2, self.cdma.added_acceleration_mps2(elapsed_s)
        return x + added[0], y + added[1], z + added[2]
