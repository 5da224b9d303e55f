"""What every source of orbits gives."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from glorx.signals.bands import Band
from glorx.timescales import GpsTime


@dataclass(frozen=True, slots=True, eq=False)
class SatelliteState:
    """A satellite at one instant, in the Earth-fixed frame of that instant."""

    position_m: NDArray[np.float64]
    velocity_mps: NDArray[np.float64]
    clock_s: float
    """The satellite's clock minus system time, with the periodic relativistic term."""
    clock_rate: float
    channel: int | None = None
    accuracy_m: float | None = None
    """One sigma of range, where the source predicts it."""
    l2_delay_s: float | None = None
    """How much later L2 leaves than L1, where the source knows it."""
    step_m: float = 0.0
    """The largest step of range between the source's ephemerides, within half a day."""
    pilot_delay_s: float = 0.0
    """The clock of L3OC's pilot, or of L2OC's, minus `clock_s`."""


class OrbitSource(Protocol):
    """Anything that gives a satellite's position and clock at a time."""

    def state(self, slot: int, time: GpsTime) -> SatelliteState | None:
        """None if the satellite is unknown at that time, or must not be used."""


@runtime_checkable
class BandSource(Protocol):
    """A source that also has the antennas and clocks of CDMA signals, which are not FDMA's."""

    def band_state(self, slot: int, time: GpsTime, band: Band) -> SatelliteState | None: ...


def signal_state(
    orbits: OrbitSource, slot: int, time: GpsTime, band: Band
) -> SatelliteState | None:
    """A satellite by the ephemeris and clock that this signal goes with, and by no other."""
    if band.is_fdma:
        return orbits.state(slot, time)
    return orbits.band_state(slot, time, band) if isinstance(orbits, BandSource) else None
