"""What a user can choose about a radio, and how a choice is checked and made."""

from collections.abc import Sequence
from dataclasses import dataclass

from glorx.errors import InputError
from glorx.recordings.radio.soapy import CHANNEL, Range, SoapyDevice
from glorx.signals.bands import Band
from glorx.signals.frequency import megahertz

_WANTED_RATES_HZ = {Band.L1: 10e6, Band.L2: 8e6, Band.L3: 24e6}
"""Round rates a sixth or more above the span of a band's main lobes: 8.3, 6.7 and 20.5 MHz."""
_SUSTAINED_RATES_HZ = {"RTLSDR": 2.4e6, "PlutoSDR": 4e6}
"""By driver key. These offer higher rates, at which their USB links lose samples."""
_BIAS_TEE_KEYS = ("biastee", "biastee_rx", "bias_tx")
"""RTL-SDR and Airspy; bladeRF; HackRF, whose one port also receives."""


@dataclass(frozen=True)
class RadioSettings:
    """The options of a radio, as they were typed. What is left out is chosen for the user."""

    args: str
    band: Band = Band.L1
    rate_hz: float | None = None
    center_hz: float | None = None
    gains: Sequence[str] = ()
    antenna: str | None = None
    bias_tee: bool = False
    clock_source: str | None = None


def set_inputs(device: SoapyDevice, settings: RadioSettings) -> None:
    if source := settings.clock_source:
        _check_name(device, "clock source", source, device.texts("listClockSources"))
        device.call("setClockSource", source)
    if antenna := settings.antenna:
        _check_name(device, "antenna", antenna, device.texts("listAntennas", *CHANNEL))
        device.call("setAntenna", *CHANNEL, antenna)


def bias_tee_key(device: SoapyDevice) -> str:
    known = device.setting_keys()
    for key in _BIAS_TEE_KEYS:
        if key in known:
            return key
    raise InputError(f"{device.name}: its driver has no bias tee. Leave out --bias-tee.")


def set_rate(device: SoapyDevice, settings: RadioSettings) -> float:
    """Returns the rate that the radio made of it. Its filter is opened as wide as that."""
    ranges = device.ranges("getSampleRateRange", *CHANNEL)
    if rate_hz := settings.rate_hz:
        check_frequency(device, "a rate of", rate_hz, ranges, "MS/s")
    else:
        rate_hz = _WANTED_RATES_HZ[settings.band.rf]
        rate_hz = min(rate_hz, _SUSTAINED_RATES_HZ.get(device.text("getDriverKey"), rate_hz))
        offered_hz = [each.nearest(rate_hz) for each in ranges] or [rate_hz]
        rate_hz = min((hz for hz in offered_hz if hz >= rate_hz), default=max(offered_hz))
    device.call("setSampleRate", *CHANNEL, rate_hz)
    rate_hz = device.number("getSampleRate", *CHANNEL)
    widths_hz = [each.nearest(rate_hz) for each in device.ranges("getBandwidthRange", *CHANNEL)]
    if widths_hz:
        device.call("setBandwidth", *CHANNEL, min(widths_hz, key=lambda hz: abs(hz - rate_hz)))
    return rate_hz


def set_gains(device: SoapyDevice, gains: Sequence[str]) -> None:
    """Each is `auto` for the radio's own AGC, decibels in all, or STAGE=decibels."""
    automatic = "auto" in gains
    if automatic and len(gains) > 1:
        raise InputError("--gain auto goes with no other --gain.")
    if device.flag("hasGainMode", *CHANNEL):
        device.call("setGainMode", *CHANNEL, automatic)
    elif automatic:
        raise InputError(f"{device.name}: it has no AGC. Leave out --gain to have one chosen.")
    if not automatic:
        for text in gains:
            _set_gain(device, text)


def check_frequency(
    device: SoapyDevice, what: str, value_hz: float, ranges: Sequence[Range], unit: str
) -> None:
    if ranges and all(each.nearest(value_hz) != value_hz for each in ranges):
        spans = (" to ".join(dict.fromkeys(map(megahertz, each))) for each in ranges)
        raise InputError(
            f"{device.name}: it cannot take {what} {megahertz(value_hz)} {unit}, "
            f"only {', '.join(spans)}."
        )


def _set_gain(device: SoapyDevice, text: str) -> None:
    stage, _, number = text.rpartition("=")
    try:
        gain_db = float(number)
    except ValueError:
        raise InputError(f"--gain {text}: give decibels, as 40 or LNA=32, or auto.") from None
    if stage:
        _check_name(device, "gain stage", stage, device.texts("listGains", *CHANNEL))
        allowed = device.range("getGainElementRange", *CHANNEL, stage)
    else:
        allowed = device.range("getGainRange", *CHANNEL)
    if not allowed.low <= gain_db <= allowed.high:
        raise InputError(f"--gain {text}: the radio takes {allowed.low:g} to {allowed.high:g} dB.")
    if stage:
        device.call("setGainElement", *CHANNEL, stage, gain_db)
    else:
        device.call("setGain", *CHANNEL, gain_db)


def _check_name(device: SoapyDevice, what: str, name: str, known: Sequence[str]) -> None:
    """Drivers pass over a name that they do not know."""
    if name not in known:
        choice = f"It has {', '.join(known)}" if known else "Its driver offers no choice"
        raise InputError(f"{device.name}: it has no {what} {name!r}. {choice}.")
