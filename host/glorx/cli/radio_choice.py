"""Opening the radio that `--radio` names. Commands import this when they run."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from glorx.errors import InputError
from glorx.protocol.config import is_guest
from glorx.receiver import radio_sweep
from glorx.recordings import Recording
from glorx.recordings.coverage import Span, mirrored
from glorx.recordings.opening import RATES_HZ
from glorx.recordings.radio.radio import Radio
from glorx.recordings.radio.settings import RadioSettings
from glorx.signals.bands import RF_BANDS, Band
from glorx.signals.frequency import megahertz

T = TypeVar("T")


@dataclass(frozen=True)
class RadioOptions:
    """The options that only a radio has, as they were typed."""

    args: str | None
    gains: list[str] | None
    antenna: str | None
    bias_tee: bool
    clock_source: str | None

    def settings(
        self,
        bands: list[Band] | None,
        rates_hz: list[float] | None,
        centers_hz: list[float] | None,
        others: Mapping[str, object],
    ) -> RadioSettings | None:
        """None without --radio. `others` are the arguments that a radio would ignore, by name."""
        if self.args is None:
            if self.gains or self.antenna or self.bias_tee or self.clock_source:
                raise InputError("--gain, --antenna, --bias-tee and --clock-source need --radio.")
            return None
        if "=" not in self.args:
            raise InputError(f"--radio {self.args}: give it as KEY=VALUE, such as driver=hackrf.")
        if given := [name for name, value in others.items() if value]:
            raise InputError(f"--radio does not go with {given[0]}.")
        rate_hz, center_hz = _one(rates_hz, "--rate"), _one(centers_hz, "--center")
        if rate_hz is not None and rate_hz < RATES_HZ[0]:
            raise InputError(f"--rate must be {megahertz(RATES_HZ[0])}M or more, as in 10M.")
        hosts = [band for band in bands or () if not is_guest(band, bands or ())]
        band = _one(hosts, "--band") or Band.L1
        if center_hz is not None and not bands:
            band = min(RF_BANDS, key=lambda band: abs(band.carrier_hz() - center_hz))
        inputs = self.gains or (), self.antenna, self.bias_tee, self.clock_source
        return RadioSettings(self.args, band, rate_hz, center_hz, *inputs)


@contextmanager
def open_radio(settings: RadioSettings, doppler_range_hz: float | None = None) -> Iterator[Radio]:
    """Set up and tuned, by a sweep if it is narrow and no centre is given."""
    with Radio(settings) as radio:
        if settings.center_hz is None and radio_sweep.is_narrow(radio):
            print(f"Sweeping {radio.band} for satellites ...", file=sys.stderr)
            radio_sweep.settle(radio, doppler_range_hz)
        span = Span(radio.center_hz - radio.rate_hz / 2, radio.center_hz + radio.rate_hz / 2)
        if not span.channels(radio.band):
            raise InputError(f"{radio.name}: {span} holds nothing of {radio.band}. Check --center.")
        print(radio.describe(), file=sys.stderr)
        yield radio


@contextmanager
def radio_recording(
    settings: RadioSettings,
    mirror: bool,
    doppler_range_hz: float | None,
    seconds: float | None = None,
) -> Iterator[Recording]:
    with open_radio(settings, doppler_range_hz) as radio, radio.record(seconds) as recording:
        yield Recording([*map(mirrored, recording.streams)]) if mirror else recording


def _one(values: list[T] | None, option: str) -> T | None:
    if values and len(values) > 1:
        raise InputError(f"a radio receives one band, so give {option} once.")
    return values[0] if values else None
