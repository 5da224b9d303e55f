"""A device's parameters, and the number formats that follow from them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from glorx.errors import InputError
from glorx.protocol.messages import MAX_INPUTS, VERSION, Info, Pulse
from glorx.signals.bands import CODE_PERIOD_S, FDMA_CHANNELS, QUARTERS, RF_BANDS, Band

CORE_CLOCK_HZ = 60e6
STATUS_PERIOD_S = 0.02
QUEUED_DUMPS = 60
"""How many dumps for each correlator can wait for the link, unless a board says otherwise."""
RING_BLOCKS = 512
"""A bank keeps this many blocks, so a dump is made within that time of its last sample."""
TURN_CYCLES, DUMP_CYCLES = 42, 97
"""The most that a correlator takes beyond a cycle a block: for each batch, and for each dump."""

SAMPLE_LEVELS = (1, 3, -1, -3)
"""A sample is 4 bits: I in bits 1:0 and Q in bits 3:2, each sign and magnitude."""
SAMPLE_VALUES = np.array([i + 1j * q for q in SAMPLE_LEVELS for i in SAMPLE_LEVELS], np.complex64)

CARRIER_PHASE_BITS = 6
CARRIER_PEAK = 21
"""The carrier is a triangle of height 32 cut off here. That trapezoid has no third harmonic."""
MIXER_PEAK = 96
EDGE_BITS = 29
"""Fraction bits of a time in blocks."""
EDGE_WEIGHT_BITS = 4
"""Of those, how many place a chip edge inside its block."""
REPLICA_PEAK = 16
TAP_DELAYS = (0, 3, 4, 5, 8)
"""How far each main tap's replica lags the code generator, in half blocks."""
PROMPT, SIDE = 2, 5
"""Tap numbers. The side tap has the prompt's delay and a code of its own."""
PART_BITS = 5
"""On L1OC and L2OC, so many low bits of a dump's `edge` count the code period's milliseconds."""
FDMA_SIDE_LEAD = 6
"""On FDMA the side code is stage 1 of the register, this many chips early: it sees no signal."""

_BAND_BITS = 2
"""Of an entry in Info's `bands`. The rest count the correlators of L1OC or L2OC."""
_MULTIPLEXED = {band.rf: band for band in Band if band.is_multiplexed}


def rate_limits_hz(band: Band) -> tuple[float, float]:
    if band.is_multiplexed:
        return 4e6, 26e6
    return (2e6, 26e6) if band.is_fdma else (2 * band.chip_rate_hz, 26e6)


def step_rate_hz(band: Band) -> float:
    """Of the code NCO. On L1OC and L2OC, what the protocol calls a chip is a quarter of one."""
    return band.chip_rate_hz * (QUARTERS if band.is_multiplexed else 1)


def _decimation(band: Band, rate_hz: float) -> int:
    """On BOC, two blocks are about a quarter chip: the outer taps then lie on the side peaks."""
    if band.is_multiplexed:
        return round(rate_hz / (2 * step_rate_hz(band)))
    return int(rate_hz // 2e6) if band.is_fdma else 1


def is_guest(band: Band, bands: Collection[Band]) -> bool:
    """Whether it shares the front end of another of the bands, as L1OC does that of L1."""
    return band is not band.rf and band.rf in bands


def input_order(bands: Iterable[Band]) -> list[Band]:
    """Each band once, as a device's inputs have them: one for each front end, then the guests."""
    wanted = set(bands)
    return sorted(wanted, key=lambda band: (is_guest(band, wanted), band))


def _share(block_rate_hz: float, clock_hz: float) -> int:
    """How many correlators a bank can serve, if its ring must hold two batches at their longest."""
    cycles = clock_hz / block_rate_hz
    load = 1 + DUMP_CYCLES / (block_rate_hz * CODE_PERIOD_S)
    for count in range(math.ceil(cycles / load) - 1, 0, -1):
        usual_blocks = count * TURN_CYCLES / (cycles - count * load)
        if 2 * (usual_blocks + count * DUMP_CYCLES / cycles) < RING_BLOCKS - 4:
            return count
    raise InputError(
        f"a clock of {clock_hz / 1e6:g} MHz is too slow for even one correlator at "
        f"{block_rate_hz / 1e6:g} million blocks a second."
    )


@dataclass(frozen=True)
class InputConfig:
    """The samples of a front end, and the correlators for one signal in them."""

    band: Band
    center_hz: float
    correlators: int

    @classmethod
    def standard(cls, band: Band, center_hz: float | None = None) -> Self:
        center_hz = band.carrier_hz() if center_hz is None else center_hz
        return cls(band, center_hz, len(FDMA_CHANNELS) if band.is_fdma else 8)


@dataclass(frozen=True)
class BankConfig:
    """One time-shared pipeline. It serves its correlators in turn, each with a batch of blocks."""

    input: int
    band: Band
    correlators: range
    decimation: int
    """Samples in a block."""
    shift: int
    """Low bits dropped from a sum, so that a full-scale millisecond fits the dump's 16."""

    @property
    def sum_bits(self) -> int:
        return 16 + self.shift

    @property
    def dump_steps(self) -> int:
        """Steps of the code NCO in a dump."""
        return round(step_rate_hz(self.band) * CODE_PERIOD_S)


@dataclass(frozen=True)
class DeviceConfig:
    """What a device is: its sample rate, its inputs and its protocol version."""

    rate_hz: float = 12e6
    inputs: tuple[InputConfig, ...] = (InputConfig.standard(Band.L1),)
    snapshot_samples: int = 2**17
    version: int = VERSION
    """Of the protocol. A device rejects the commands of later ones."""

    def __post_init__(self) -> None:
        if not 1 <= len(self.front_ends) <= MAX_INPUTS:
            raise InputError(f"a device has 1 to {MAX_INPUTS} inputs, not {len(self.front_ends)}")
        for rf in self.inputs:
            if rf.band.is_multiplexed and not 0 < rf.correlators < 2 ** (8 - _BAND_BITS):
                raise InputError(f"{rf.band} takes 1 to 63 correlators, not {rf.correlators}")
            low, high = rate_limits_hz(rf.band)
            if not low <= self.rate_hz <= high:
                raise InputError(
                    f"{rf.band} takes {low / 1e6:g} to {high / 1e6:g} MS/s, "
                    f"not {self.rate_hz / 1e6:g}"
                )

    @cached_property
    def sources(self) -> tuple[int, ...]:
        """For each input, its front end. That has the number of its first input."""
        hosts = {(rf.band, rf.center_hz): n for n, rf in enumerate(self.inputs)}
        return tuple(
            hosts.get((rf.band.rf, rf.center_hz), n) if rf.band.is_multiplexed else n
            for n, rf in enumerate(self.inputs)
        )

    @property
    def front_ends(self) -> tuple[InputConfig, ...]:
        """The inputs with samples of their own. They come first: see `input_order`."""
        return self.inputs[: max(self.sources, default=-1) + 1]

    @property
    def has_time_pins(self) -> bool:
        """Whether it takes Pulse, and sends Pulsed and Edge."""
        return self.version >= Pulse.SINCE

    @property
    def correlators(self) -> int:
        return sum(rf.correlators for rf in self.inputs)

    @property
    def status_samples(self) -> int:
        return round(self.rate_hz * STATUS_PERIOD_S)

    @cached_property
    def banks(self) -> tuple[BankConfig, ...]:
        return self.banks_at(CORE_CLOCK_HZ)

    def banks_at(self, clock_hz: float) -> tuple[BankConfig, ...]:
        """As few as the core's clock allows. No record depends on how they share the work."""
        if clock_hz <= self.rate_hz:
            raise InputError(
                f"a clock of {clock_hz / 1e6:g} MHz is too slow for {self.rate_hz / 1e6:g} MS/s."
            )
        full_scale = MIXER_PEAK * REPLICA_PEAK * self.rate_hz * CODE_PERIOD_S * 1.01
        shift = math.ceil(math.log2(full_scale)) - 15
        banks, first = [], 0
        for index, rf in enumerate(self.inputs):
            decimation = _decimation(rf.band, self.rate_hz)
            share = _share(self.rate_hz / decimation, clock_hz)
            correlators = range(first, first + rf.correlators)
            for at in range(0, rf.correlators, share):
                banks.append(
                    BankConfig(index, rf.band, correlators[at : at + share], decimation, shift)
                )
            first += rf.correlators
        return tuple(banks)

    def bank_of(self, correlator: int) -> BankConfig:
        return next(bank for bank in self.banks if correlator in bank.correlators)

    def carrier_step(self, correlator: int, rf_hz: float) -> int:
        """The Tune word that brings this radio frequency to 0 Hz."""
        offset_hz = rf_hz - self.inputs[self.bank_of(correlator).input].center_hz
        return round(offset_hz / self.rate_hz * 2**32) % 2**32

    def chip_period(self, correlator: int, stretch: float = 0.0) -> int:
        """The Tune word for chips that are longer than nominal by this fraction."""
        bank = self.bank_of(correlator)
        blocks = self.rate_hz / bank.decimation / step_rate_hz(bank.band)
        return round(blocks * (1 + stretch) * 2**EDGE_BITS)

    def info(self) -> Info:
        bands, correlators = [0] * MAX_INPUTS, [0] * MAX_INPUTS
        for rf, source in zip(self.inputs, self.sources, strict=True):
            bands[source] |= 1 + RF_BANDS.index(rf.band.rf)
            if rf.band.is_multiplexed:
                bands[source] |= rf.correlators << _BAND_BITS
            else:
                correlators[source] = rf.correlators
        absent = (0,) * (MAX_INPUTS - len(self.front_ends))
        return Info(
            version=self.version,
            rate_hz=self.rate_hz,
            snapshot_samples=self.snapshot_samples,
            bands=tuple(bands),
            correlators=tuple(correlators),
            centers_hz=(*(rf.center_hz for rf in self.front_ends), *absent),
        )

    @classmethod
    def from_info(cls, info: Info) -> Self:
        hosts, guests = [], []
        for word, hz, correlators in zip(
            info.bands, info.centers_hz, info.correlators, strict=True
        ):
            more, number = divmod(word, 2**_BAND_BITS)
            if not number:
                continue
            band = RF_BANDS[number - 1]
            inputs = [InputConfig(band, hz, correlators)] if correlators or not more else []
            if more and band in _MULTIPLEXED:
                inputs.append(InputConfig(_MULTIPLEXED[band], hz, more))
            hosts += inputs[:1]
            guests += inputs[1:]
        return cls(info.rate_hz, (*hosts, *guests), info.snapshot_samples, info.version)
