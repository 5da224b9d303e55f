"""What to simulate. Times are seconds on the sample clock, from the first sample."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from glorx.errors import InputError
from glorx.protocol.config import is_guest, step_rate_hz
from glorx.signals.bands import FDMA_CHANNELS, Band
from glorx.signals.frequency import megahertz
from glorx.timescales import UtcTime
from glorx_sim.sky.constellation import SLOTS
from glorx_sim.sky.motion import Motion, Place

DEFAULT_PLACE = Place(55.7520, 37.6175, 150.0)
DEFAULT_START = UtcTime.from_calendar(2024, 3, 15, 12, 0, 28)
DEFAULT_CDMA_SLOTS = (2, 6, 11, 15, 20, 24)
"""An antipodal pair in each plane, so that about two are in view."""


@dataclass(frozen=True)
class Fade:
    """A ramp from the present level to `cn0_dbhz`, which then holds."""

    from_s: float
    to_s: float
    cn0_dbhz: float
    slots: Collection[int] = SLOTS


@dataclass(frozen=True)
class Blockage:
    """A span of time without any signal."""

    from_s: float
    to_s: float = math.inf
    slots: Collection[int] = SLOTS
    bands: Collection[Band] = tuple(Band)


@dataclass(frozen=True)
class Echo:
    """A reflection, `level_db` relative to the direct ray. Its phase turns as its path grows."""

    delay_m: float
    level_db: float = -6.0
    slots: Collection[int] = SLOTS
    rate_mps: float = 0.02


@dataclass(frozen=True)
class Tone:
    """A CW interferer at a radio frequency, as the receiver's clock measures it."""

    frequency_hz: float
    cn0_dbhz: float


@dataclass(frozen=True)
class RangeFault:
    """A jump of one satellite's clock that its message does not report."""

    slot: int
    error_m: float
    from_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The settings of a simulation.

    Levels are stated before the quantizer, and on CDMA for each of data and pilot.
    """

    duration_s: float = 40.0
    start: UtcTime = DEFAULT_START
    """The true time of the first sample."""
    motion: Motion = DEFAULT_PLACE
    seed: int = 0
    """Of the noise and the oscillator. The sky depends on the time alone."""

    bands: Sequence[Band] = (Band.L1,)
    rate_hz: float = 0.0
    """Of all bands. 0 picks 12 MS/s, or 24 MS/s with L3."""
    centers_hz: Mapping[Band, float] = field(default_factory=dict)
    """The radio frequency that lands on 0 Hz. By default, the band's carrier.

    L1OC is in the samples of L1 if there are any, and L2OC in those of L2.
    """
    clock_drift_ppm: float = 0.3
    """How fast the receiver's oscillator runs. It drives the mixers and the sample clock."""
    allan_deviation: float = 0.0
    """The oscillator's noise over 1 s. A TCXO has about 3e-10."""

    slots: Collection[int] = SLOTS
    """Which satellites transmit. They are heard while they are above the mask."""
    cdma_slots: Collection[int] = DEFAULT_CDMA_SLOTS
    """Those of them that send L1OC and L2OC. Each has the codes of its slot's number."""
    mask_deg: float = 5.0
    cn0_dbhz: float = 45.0
    slot_cn0_dbhz: Mapping[int, float] = field(default_factory=dict)
    fades: Sequence[Fade] = ()
    blockages: Sequence[Blockage] = ()

    troposphere: bool = True
    tec_tecu: float = 0.0
    """Vertical electron content of the ionosphere."""
    echoes: Sequence[Echo] = ()
    tones: Sequence[Tone] = ()

    unhealthy: Collection[int] = ()
    range_faults: Sequence[RangeFault] = ()
    leap_second: int = 0
    """+1 or -1 adds a leap second at the end of the UTC quarter that holds the start."""
    tau_c_s: float = 0.0
    """UTC(SU) less GLONASS time, which is the true time here."""
    l3_states: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """Data and pilot register states of slots that depart from the ICD's j and j + 64."""

    def __post_init__(self) -> None:
        if not self.rate_hz:
            object.__setattr__(self, "rate_hz", 24e6 if Band.L3 in self.bands else 12e6)
        self._check_numbers()
        self._check_bands()
        if unknown := (self.named_slots | set(self.cdma_slots)) - set(SLOTS):
            raise InputError(f"there is no slot {min(unknown)}. Slots run from 1 to {len(SLOTS)}.")
        if self.duration_s > self.motion.duration_s + 1e-6:
            raise InputError(f"the trajectory ends after {self.motion.duration_s:g} s.")
        spans: list[Fade | Blockage] = [*self.fades, *self.blockages]
        for span in spans:
            if not 0 <= span.from_s <= span.to_s:
                raise InputError(f"{span.from_s:g} s to {span.to_s:g} s is not a span of time.")

    @property
    def samples(self) -> int:
        return round(self.duration_s * self.rate_hz)

    @property
    def named_slots(self) -> set[int]:
        """Those that some setting singles out."""
        events: list[Fade | Blockage | Echo] = [*self.fades, *self.blockages, *self.echoes]
        groups = [self.slots, self.slot_cn0_dbhz, self.unhealthy, self.l3_states]
        groups += [event.slots for event in events] + [[f.slot] for f in self.range_faults]
        return {slot for group in groups if group != SLOTS for slot in group}

    @property
    def front_ends(self) -> list[Band]:
        """The bands that have samples of their own."""
        return [band for band in self.bands if not is_guest(band, self.bands)]

    def center_hz(self, band: Band) -> float:
        band = band.rf if is_guest(band, self.bands) else band
        return self.centers_hz.get(band, band.carrier_hz())

    def sends(self, slot: int, band: Band) -> bool:
        has_band = band in self.bands and (slot in self.cdma_slots or not band.is_multiplexed)
        return has_band and slot in self.slots

    def passes(self, band: Band, carrier_hz: float) -> bool:
        """Whether enough of a signal gets through the front end's filter."""
        return self.covers(band, carrier_hz, step_rate_hz(band))

    def covers(self, band: Band, frequency_hz: float, width_hz: float = 0.0) -> bool:
        """Whether a signal gets through the front end's filter, which ends at half the rate."""
        return abs(frequency_hz - self.center_hz(band)) <= (self.rate_hz - width_hz) / 2

    def _check_numbers(self) -> None:
        levels = [self.cn0_dbhz, *self.slot_cn0_dbhz.values(), *(f.cn0_dbhz for f in self.fades)]
        limits: list[tuple[str, Sequence[float], float, float]] = [
            ("the duration in seconds", [self.duration_s], 1e-3, 1e6),
            ("the year", [self.start.day.year], 1996, 2099),
            ("the seed", [self.seed], 0, 2**63),
            ("the sample rate in MS/s", [self.rate_hz / 1e6], 1, 100),
            ("the clock drift in ppm", [self.clock_drift_ppm], -100, 100),
            ("the Allan deviation", [self.allan_deviation], 0, 1e-7),
            ("the mask in degrees", [self.mask_deg], 0, 90),
            ("C/N0 in dB-Hz", levels, -100, 100),
            ("a fade's end in seconds", [fade.to_s for fade in self.fades], 0, 1e6),
            ("a tone's level in dB-Hz", [tone.cn0_dbhz for tone in self.tones], 0, 130),
            ("the ionosphere in TECU", [self.tec_tecu], 0, 1000),
            ("an echo's delay in metres", [echo.delay_m for echo in self.echoes], 0, 1e5),
            ("an echo's level in dB", [echo.level_db for echo in self.echoes], -100, 20),
            ("an echo's rate in m/s", [echo.rate_mps for echo in self.echoes], -100, 100),
            ("a range fault in metres", [fault.error_m for fault in self.range_faults], -1e6, 1e6),
            ("a range fault's start", [fault.from_s for fault in self.range_faults], 0, 1e6),
            ("the leap second", [self.leap_second], -1, 1),
            ("tau_c in seconds", [self.tau_c_s], -1e-3, 1e-3),
            ("an L3 register state", [s for pair in self.l3_states.values() for s in pair], 0, 127),
        ]
        for name, values, low, high in limits:
            for value in values:
                if not low <= value <= high:
                    raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}.")

    def _check_bands(self) -> None:
        if not self.bands or len(set(self.bands)) < len(self.bands):
            raise InputError("name at least one band, and each only once.")
        for band in self.bands:
            if self.centers_hz.get(band, self.center_hz(band)) != self.center_hz(band):
                raise InputError(f"{band} is in the samples of {band.rf}, and so has their centre.")
            carriers_hz = map(band.carrier_hz, FDMA_CHANNELS)
            if not any(self.passes(band, hz) for hz in carriers_hz):
                raise InputError(
                    f"{megahertz(self.rate_hz)} MS/s around {self.center_hz(band) / 1e6:g} MHz "
                    f"holds no {band} signal. Raise the rate or move the centre."
                )
        for tone in self.tones:
            if not any(self.covers(band, tone.frequency_hz) for band in self.bands):
                raise InputError(f"the tone at {tone.frequency_hz / 1e6:g} MHz is in no band.")
