"""What a receiver measures. Made by the tracker or read from RINEX, and used by the solution."""

from dataclasses import dataclass
from functools import cache

from glorx.signals.bands import Band
from glorx.timescales import GpsTime

_wavelength_m = cache(Band.wavelength_m)


@dataclass(frozen=True, slots=True)
class Observation:
    """One signal of one satellite, with the signs of RINEX: phase grows with range."""

    slot: int
    channel: int | None
    """The satellite's FDMA channel, on every band. None if the source does not give it."""
    band: Band
    pseudorange_m: float | None
    phase_cycles: float | None = None
    doppler_hz: float | None = None
    """Positive for an approaching satellite, without the channel's offset."""
    cn0_dbhz: float | None = None
    slipped: bool = False
    """The phase may have lost cycles since this signal's previous observation."""
    half_cycle: bool = False
    """The phase may be off by half a cycle."""
    attribute: str = "C"
    """RINEX tracking mode: C or P on L1 and L2, Q on L3, B for a BOC pilot, A for L1OC's data."""
    pseudorange_sigma_m: float | None = None
    """Tracking noise, where the source knows it."""

    @property
    def wavelength_m(self) -> float | None:
        """None on an FDMA band while the channel is not known."""
        if self.channel is None:
            return None if self.band.is_fdma else self.band.wavelength_m()
        return _wavelength_m(self.band, self.channel)

    @property
    def range_rate_mps(self) -> float | None:
        """The pseudorange's rate, by Doppler."""
        if self.doppler_hz is None or (wavelength_m := self.wavelength_m) is None:
            return None
        return -self.doppler_hz * wavelength_m


@dataclass(frozen=True, slots=True)
class Epoch:
    """The observations of one instant, by the receiver's clock."""

    time: GpsTime
    """By the receiver's clock, whose error is also in every pseudorange and phase."""
    observations: tuple[Observation, ...]
