"""A signal that a search has found."""

from dataclasses import dataclass

from glorx.signals.bands import Band

STRONG_DBHZ, OPEN_SKY = 38.0, 4
"""So many signals of this level show an open sky, which needs no deep or blind search."""


@dataclass(frozen=True)
class Detection:
    """Where a signal is, in Doppler and in code phase."""

    band: Band
    channel: int
    """The FDMA channel. 0 on CDMA."""
    doppler_hz: float
    epoch_s: float
    """When some code period began, in seconds of the sample counter."""
    cn0_dbhz: float
    code: int = 0
    """On L3, the register state of the component with the Neuman-Hofman overlay.
    On L1OC and L2OC, the satellite's number."""
    side_code: int = 0
    """On L3, that of the component with the Barker overlay and the data."""

    @property
    def number(self) -> int:
        """What tells it from the band's other signals: its channel, or on CDMA its code."""
        return self.channel if self.band.is_fdma else self.code

    @property
    def period_s(self) -> float:
        return self.band.period_s / (1 + self.doppler_hz / self.band.carrier_hz(self.channel))

    @property
    def code_offset_ms(self) -> float:
        """From sample 0 to the first code epoch."""
        return self.next_epoch_s(0.0) * 1e3

    def next_epoch_s(self, time_s: float) -> float:
        return time_s + (self.epoch_s - time_s) % self.period_s

    def summary(self) -> dict[str, str | float]:
        """As `glorx acquire --json` prints it."""
        codes = {"code": self.code}
        if not self.band.is_multiplexed:
            codes["side_code"] = self.side_code
        return {
            "band": str(self.band),
            **({"channel": self.channel} if self.band.is_fdma else codes),
            "doppler_hz": round(self.doppler_hz, 1),
            "code_offset_ms": round(self.code_offset_ms, 7),
            "cn0_dbhz": round(self.cn0_dbhz, 1),
        }
