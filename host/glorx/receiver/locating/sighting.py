"""What is known of a signal before any of its message."""

from dataclasses import dataclass

from glorx.signals.bands import Band


@dataclass(frozen=True, slots=True)
class Sighting:
    """One FDMA signal. The sightings of a search are of one instant and one band."""

    band: Band
    channel: int
    sent_s: float
    """The satellite's clock, but for whole code periods or whole symbols."""
    sigma_m: float
    doppler_hz: float
    sigma_hz: float
    cn0_dbhz: float | None = None
