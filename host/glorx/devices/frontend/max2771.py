"""The MAX2771's registers by named field, and its settings for each band."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from glorx.devices.frontend.synthesis import (
    adc_rates_hz,
    check_reference,
    oscillator_hz,
    synthesizer,
)
from glorx.errors import InputError
from glorx.protocol.config import DeviceConfig, InputConfig, input_order, rate_limits_hz
from glorx.signals.bands import FDMA_CHANNELS, Band

REFERENCE_HZ = 24e6
"""The default, and that of every bitstream of protocol version 1."""

Settings = Mapping[str, int]


@dataclass(frozen=True)
class Field:
    """Where a named setting lies in the chip's registers."""

    register: int
    high_bit: int
    low_bit: int

    @property
    def largest(self) -> int:
        return 2 ** (self.high_bit - self.low_bit + 1) - 1


FIELDS = {
    "CHIPEN": Field(0, 31, 31),
    "IDLE": Field(0, 30, 30),
    "MIXPOLE": Field(0, 17, 17),
    "LNAMODE": Field(0, 16, 15),
    "MIXERMODE": Field(0, 14, 13),
    "FCEN": Field(0, 12, 6),
    "FBW": Field(0, 5, 3),
    "F3OR5": Field(0, 2, 2),
    "FCENX": Field(0, 1, 1),
    "FGAIN": Field(0, 0, 0),
    "IQEN": Field(1, 27, 27),
    "GAINREF": Field(1, 26, 15),
    "AGCMODE": Field(1, 12, 11),
    "FORMAT": Field(1, 10, 9),
    "BITS": Field(1, 8, 6),
    "DRVCFG": Field(1, 5, 4),
    "GAININ": Field(2, 27, 22),
    "HILOADEN": Field(2, 20, 20),
    "FHIPEN": Field(2, 15, 15),
    "PGAIEN": Field(2, 13, 13),
    "PGAQEN": Field(2, 12, 12),
    "STRMEN": Field(2, 11, 11),
    "REFDIV": Field(3, 31, 29),
    "LOBAND": Field(3, 28, 28),
    "REFOUTEN": Field(3, 24, 24),
    "IXTAL": Field(3, 20, 19),
    "ICP": Field(3, 9, 9),
    "INT_PLL": Field(3, 3, 3),
    "NDIV": Field(4, 27, 13),
    "RDIV": Field(4, 12, 3),
    "FDIV": Field(5, 27, 8),
    "EXTADCCLK": Field(7, 28, 28),
    "REFCLK_L": Field(7, 27, 16),
    "REFCLK_M": Field(7, 15, 4),
    "FCLKIN": Field(7, 3, 3),
    "ADCCLK": Field(7, 2, 2),
    "ADCCLK_L": Field(10, 27, 16),
    "ADCCLK_M": Field(10, 15, 4),
    "PREFRACDIV_SEL": Field(10, 3, 3),
    "CLKOUT_SEL": Field(10, 2, 2),
}

BASE_WORDS = (
    *(0xBEA41603, 0x20550288, 0x0EAFA1DC, 0x698C0008, 0x00C00080, 0x08000070),
    *(0x08000000, 0x010061B2, 0x01E0F401, 0x00C00002, 0x010061B0),
)
"""Registers 0 to 10: the datasheet's defaults, with the reserved bits that its Table 1 requires."""

OSCILLATORS_HZ = {
    Band.L1: (Band.L1.carrier_hz(min(FDMA_CHANNELS)) + Band.L1.carrier_hz(max(FDMA_CHANNELS))) / 2,
    Band.L2: Band.L2.carrier_hz(),
    Band.L3: Band.L3.carrier_hz(),
}
"""L1 only just fits the 8.7 MHz filter, so it is centred between its outermost channels."""
SLOWEST_RATE_HZ = 10e6
"""Leaves that filter some room to fall off before its skirts alias."""

_ZERO_IF = {"FCEN": 0, "FCENX": 0, "FGAIN": 1, "FHIPEN": 0, "IQEN": 1, "PGAIEN": 1, "PGAQEN": 1}
_TWO_BITS_WITH_AGC = {"FORMAT": 1, "BITS": 2, "AGCMODE": 0, "GAINREF": 170}
_ADC_CLOCK_OUT = {"REFOUTEN": 1, "CLKOUT_SEL": 1}
_HIGH_BAND = {"LNAMODE": 0, "MIXERMODE": 0, "LOBAND": 0}
_LOW_BAND = {"LNAMODE": 1, "MIXERMODE": 1, "LOBAND": 1}
_NARROW_FILTER = {"FBW": 1, "F3OR5": 0}  # 8.7 MHz, fifth order
_WIDE_FILTER = {"FBW": 7, "F3OR5": 1}  # 16.4 MHz, third order
_BANDS = {
    Band.L1: _HIGH_BAND | _NARROW_FILTER,
    Band.L2: _LOW_BAND | _NARROW_FILTER,
    Band.L3: _LOW_BAND | _WIDE_FILTER,
}


def device_config(bands: Sequence[Band], reference_hz: float = REFERENCE_HZ) -> DeviceConfig:
    """The core that suits these bands, at the lowest rate that will do. L1OC is on L1's chip.

    Its centres are those that the synthesizer really makes, a few hertz from those asked for.
    """
    check_reference(reference_hz)
    low = max(SLOWEST_RATE_HZ, *(rate_limits_hz(band)[0] for band in bands))
    high = min(rate_limits_hz(band)[1] for band in bands)
    rates_hz = [hz for hz in adc_rates_hz(reference_hz) if low <= hz <= high]
    if not rates_hz:
        raise InputError(
            f"{'+'.join(bands)} needs {low / 1e6:g} to {high / 1e6:g} MS/s, which the MAX2771 "
            f"cannot make from a reference of {reference_hz / 1e6:g} MHz."
        )
    inputs = []
    for band in input_order(bands):
        center_hz = oscillator_hz(reference_hz, synthesizer(reference_hz, OSCILLATORS_HZ[band.rf]))
        inputs.append(InputConfig.standard(band, center_hz))
    return DeviceConfig(min(rates_hz), tuple(inputs))


def chip_settings(config: DeviceConfig, chip: int, reference_hz: float) -> dict[str, int]:
    """The fields of the chip on one input. Every chip after the first takes the first's clock."""
    rf, refdivs = config.inputs[chip], adc_rates_hz(reference_hz)
    tuning = synthesizer(reference_hz, rf.center_hz)
    if config.rate_hz not in refdivs or rf.center_hz != oscillator_hz(reference_hz, tuning):
        raise InputError(
            f"no MAX2771 setting is known for {rf.band} at {config.rate_hz / 1e6:g} MS/s around "
            f"{rf.center_hz / 1e6:.9g} MHz. Flash a bitstream from `glorx build`."
        )
    clock = _ADC_CLOCK_OUT | {"REFDIV": refdivs[config.rate_hz], "EXTADCCLK": int(chip > 0)}
    return _ZERO_IF | _TWO_BITS_WITH_AGC | _BANDS[rf.band.rf] | tuning | clock


def to_words(settings: Settings) -> list[int]:
    words = list(BASE_WORDS)
    for name, value in settings.items():
        field = check_field(name, value)
        words[field.register] &= ~(field.largest << field.low_bit)
        words[field.register] |= value << field.low_bit
    return words


def to_settings(words: Sequence[int]) -> dict[str, int]:
    return {name: words[f.register] >> f.low_bit & f.largest for name, f in FIELDS.items()}


def check_field(name: str, value: int) -> Field:
    if name not in FIELDS:
        raise InputError(f"the MAX2771 has no field {name}. It has {', '.join(FIELDS)}.")
    if not 0 <= value <= FIELDS[name].largest:
        raise InputError(f"{name} of the MAX2771 takes 0 to {FIELDS[name].largest}, not {value}.")
    return FIELDS[name]
