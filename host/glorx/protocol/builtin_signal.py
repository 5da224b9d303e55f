"""The test signal that a device makes for itself, sample for sample.

Each input gets one satellite with no data, at about 45 dB-Hz. The samples are pseudo-random bits,
except that one in sixteen has the signs of the satellite's signal.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import EDGE_BITS, PROMPT, TAP_DELAYS, DeviceConfig, step_rate_hz
from glorx.protocol.messages import Action, Tune
from glorx.protocol.replicas import codes
from glorx.signals.codes import ShiftRegister

NOISE_REGISTER = ShiftRegister(17, (14, 17), 17)
NOISE_START = 0x1ACE5
NOISE_BITS = 8
"""Bits used for each sample: four are the sample, and the signal shows if the rest are 0."""
DOPPLER_HZ = 1500.0
CDMA_CODE = 1


@dataclass(frozen=True)
class BuiltinSatellite:
    """Both steps are for 32-bit accumulators that start at 0 and advance once a sample."""

    channel: int
    carrier_step: int
    chip_step: int


def builtin_satellite(config: DeviceConfig, index: int) -> BuiltinSatellite:
    """The satellite on an input. On FDMA the first input has channel 1, the next channel 2."""
    rf, channel = config.inputs[index], index + 1
    carrier_hz = rf.band.carrier_hz(channel)
    offset_hz = carrier_hz + DOPPLER_HZ - rf.center_hz
    chip_rate_hz = step_rate_hz(rf.band) * (1 + DOPPLER_HZ / carrier_hz)
    steps = (round(hz / config.rate_hz * 2**32) % 2**32 for hz in (offset_hz, chip_rate_hz))
    return BuiltinSatellite(channel, *steps)


@cache
def _noise() -> NDArray[np.uint8]:
    """A byte for each sample of the register's period."""
    bits = NOISE_REGISTER.sequence(NOISE_START, 2**NOISE_REGISTER.stages - 1)
    return np.packbits(np.tile(bits, NOISE_BITS), bitorder="little")


def builtin_samples(config: DeviceConfig, first: int, count: int) -> NDArray[np.uint8]:
    """Samples shaped (inputs, count), beginning `first` samples after the signal did."""
    numbers = np.arange(first, first + count)
    samples = np.tile(_noise()[numbers % len(_noise())], (len(config.inputs), 1))
    shown = np.flatnonzero(samples[0] < 16)
    samples %= 16
    for index, rf in enumerate(config.inputs):
        satellite = builtin_satellite(config, index)
        whole, fraction = divmod(first * satellite.chip_step, 2**32)
        chips = whole + ((fraction + shown * satellite.chip_step) >> 32)
        main, side = codes(rf.band, CDMA_CODE, CDMA_CODE)
        code = np.where(main, main, side)[chips % len(main)] < 0
        phases = first * satellite.carrier_step % 2**32 + shown * satellite.carrier_step
        negative_i, negative_q = (phases + 2**30) >> 31 & 1, phases >> 31 & 1
        signs = (negative_i ^ code) << 1 | (negative_q ^ code) << 3
        samples[index, shown] = samples[index, shown] & 0b0101 | signs
    return samples


def builtin_tune(config: DeviceConfig, correlator: int, sample: int) -> Tune:
    """Starts a correlator with its prompt on the signal. `sample` numbers the first sample."""
    bank = config.bank_of(correlator)
    satellite = builtin_satellite(config, bank.input)
    chip_samples = 2**32 / satellite.chip_step
    # Chips change between samples, and the generator leads the prompt. Start at the second period.
    steps = bank.dump_steps * bank.band.signal.period_ms
    epoch = (steps * chip_samples + 0.5) / bank.decimation - TAP_DELAYS[PROMPT] / 2
    edge = epoch + chip_samples / bank.decimation
    start = int(edge) - 1
    return Tune(
        correlator=correlator,
        action=Action.START,
        sample=(sample + start * bank.decimation) % 2**32,
        carrier_step=satellite.carrier_step,
        chip_period=round(chip_samples / bank.decimation * 2**EDGE_BITS),
        edge=round((edge - start) * 2**EDGE_BITS),
        code=CDMA_CODE,
        side_code=CDMA_CODE + 1,
        tag=correlator,
    )
