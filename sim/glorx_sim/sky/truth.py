"""What a perfect receiver would measure in a scenario.

`t_s` is the sample clock: samples since the first, over the nominal rate. It may be an array. The
receiver's clock is taken to read `start + t_s`, and its error is in every range, phase and Doppler.
"""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from glorx.errors import InputError
from glorx.orbits.motion import EARTH_RADIUS_M, EARTH_RATE_RADPS
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch, Observation
from glorx.timescales import GpsTime, LeapSeconds, UtcTime
from glorx_sim.sky.constellation import SLOTS, Satellite
from glorx_sim.sky.oscillator import Oscillator
from glorx_sim.sky.scenario import Scenario

Floats = NDArray[np.float64]
Times = float | Floats

_STEP_S = 1e-3  # each way, for derivatives
_SHELL_HEIGHT_M = 350e3
_POLAR_STRETCH = np.array([1, 1, 1.006_739_5])  # a^2 / b^2 turns a position into its vertical


class Path(NamedTuple):
    """One signal's way to the antenna."""

    pseudorange_m: Floats
    phase_m: Floats
    cn0_dbhz: Floats
    """Minus infinity while the signal is absent."""


class Truth:
    """The true geometry, clocks and signals of a scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.leaps = LeapSeconds.iers()
        if scenario.leap_second:
            self.leaps.add(next_quarter(scenario.start.day), scenario.leap_second)
        self.start = scenario.start.to_gps(self.leaps)
        if self.start.to_utc(self.leaps).minutes != scenario.start.minutes:
            raise InputError(f"there is no such second as {scenario.start}.")
        self.satellites = {slot: Satellite(slot, self.start) for slot in SLOTS}
        self._oscillator = Oscillator(
            scenario.clock_drift_ppm, scenario.allan_deviation, scenario.seed
        )
        self.slots_near = lru_cache(maxsize=2)(self._slots_near)

    def clock_error_s(self, t_s: Times) -> Floats:
        return self._oscillator.error_s(t_s)

    def time(self, t_s: float) -> GpsTime:
        """The true time of a sample."""
        return self.start + float(t_s - self.clock_error_s(t_s))

    def t_s(self, time: GpsTime) -> float:
        """The sample clock at a true time, such as that of a fix."""
        t_s = elapsed_s = time - self.start
        for _ in range(3):
            t_s = elapsed_s + float(self.clock_error_s(t_s))
        return t_s

    def position_m(self, t_s: Times) -> Floats:
        return self.scenario.motion.position_m(t_s - self.clock_error_s(t_s))

    def velocity_mps(self, t_s: Times) -> Floats:
        true_s, position_m = t_s - self.clock_error_s(t_s), self.scenario.motion.position_m
        return (position_m(true_s + _STEP_S) - position_m(true_s - _STEP_S)) / (2 * _STEP_S)

    def elevation_deg(self, slot: int, t_s: Times) -> Floats:
        return np.degrees(np.arcsin(self._sight(slot, t_s)[2]))

    def visible(self, t_s: float = 0.0) -> list[int]:
        """The slots that transmit and are above the mask, blocked or not."""
        mask_deg = self.scenario.mask_deg
        return [s for s in self.slots_near(t_s // 60) if self.elevation_deg(s, t_s) >= mask_deg]

    def carrier_hz(self, slot: int, band: Band) -> float:
        return band.carrier_hz(self.satellites[slot].channel)

    def l3_states(self, slot: int) -> tuple[int, int]:
        """Of the data and the pilot component."""
        return self.scenario.l3_states.get(slot, (slot, slot + 64))

    def pseudorange_m(self, slot: int, band: Band, t_s: Times) -> Floats:
        return self.path(slot, band, t_s).pseudorange_m

    def phase_cycles(self, slot: int, band: Band, t_s: Times) -> Floats:
        """Grows with range, as in RINEX. On L3, the data component's."""
        return self.path(slot, band, t_s).phase_m * self.carrier_hz(slot, band) / SPEED_OF_LIGHT_MPS

    def doppler_hz(self, slot: int, band: Band, t_s: Times) -> Floats:
        """Positive for an approaching satellite, without the channel's offset."""
        before, after = (self._ranges(slot, band, np.add(t_s, h))[1] for h in (-_STEP_S, _STEP_S))
        return (before - after) / (2 * _STEP_S) * self.carrier_hz(slot, band) / SPEED_OF_LIGHT_MPS

    def cn0_dbhz(self, slot: int, band: Band, t_s: Times) -> Floats:
        return self.path(slot, band, t_s).cn0_dbhz

    def code_offset_ms(self, slot: int, band: Band, t_s: float = 0.0) -> float:
        """From `t_s` to the next code epoch."""
        delay_s = float(self.pseudorange_m(slot, band, t_s)) / SPEED_OF_LIGHT_MPS
        speed = 1 + float(self.doppler_hz(slot, band, t_s)) / self.carrier_hz(slot, band)
        return (delay_s - t_s - self.start.fraction) * 1e3 % band.signal.period_ms / speed

    def epoch(self, t_s: float) -> Epoch:
        """Faultless observations of every signal that is present."""
        observations = [
            Observation(
                slot,
                self.satellites[slot].channel,
                band,
                float(path.pseudorange_m),
                float(self.phase_cycles(slot, band, t_s)),
                float(self.doppler_hz(slot, band, t_s)),
                float(path.cn0_dbhz),
                attribute=band.attribute,
            )
            for slot in self.visible(t_s)
            for band in self.scenario.bands
            if np.isfinite((path := self.path(slot, band, t_s)).cn0_dbhz)
        ]
        return Epoch(self.start + t_s, tuple(observations))

    def path(self, slot: int, band: Band, t_s: Times) -> Path:
        code_m, phase_m, sine = self._ranges(slot, band, t_s)
        faults = [fault for fault in self.scenario.range_faults if fault.slot == slot]
        # A fault from 0 s was already there: its step is not part of the recording.
        fault_m = sum(f.error_m * np.greater_equal(t_s, f.from_s or -np.inf) for f in faults)
        above = sine >= np.sin(np.radians(self.scenario.mask_deg))
        cn0_dbhz = np.where(above, self._level_dbhz(slot, band, np.asarray(t_s)), -np.inf)
        return Path(code_m + fault_m, phase_m + fault_m, cn0_dbhz)

    def remarks(self) -> list[str]:
        """What the scenario asks for and the recording will not show, as lines for people."""
        scenario, lines = self.scenario, []
        t_s = np.linspace(0, scenario.duration_s, 200)
        for slot in SLOTS:
            heard = [np.isfinite(self.cn0_dbhz(slot, band, t_s)).any() for band in scenario.bands]
            if slot in scenario.named_slots and not any(heard):
                lines.append(f"slot {slot} is never heard in this recording.")
        for band in scenario.bands:
            if band.is_multiplexed and not any(scenario.sends(s, band) for s in self.visible()):
                lines.append(f"no satellite in view sends {band}. Choose them with --cdma-slots.")
        leap_day = next_quarter(scenario.start.day)
        to_leap_s = UtcTime.from_day(leap_day).to_gps(self.leaps) - self.start
        if scenario.leap_second and to_leap_s > scenario.duration_s:
            lines.append(f"the leap second is only announced. It comes at 00:00 UTC on {leap_day}.")
        return lines

    def _slots_near(self, minute: float) -> list[int]:
        """Those that may be above the mask in this minute."""
        t_s = min(60 * minute + 30, self.scenario.duration_s)
        lowest_deg = self.scenario.mask_deg - 2
        return [
            s for s in SLOTS if s in self.scenario.slots and self.elevation_deg(s, t_s) > lowest_deg
        ]

    def _sight(self, slot: int, t_s: Times) -> tuple[Floats, Floats, Floats]:
        """Distance and both clocks as a range, the antenna's position, and the elevation's sine."""
        satellite, clock_s = self.satellites[slot], self.clock_error_s(t_s)
        true_s = t_s - clock_s
        antenna_m = self.scenario.motion.position_m(true_s)
        flight_s = np.full(np.shape(t_s), 0.075)
        for _ in range(2):  # Each round gains a factor of 300,000.
            x, y, z = np.moveaxis(satellite.position_m(true_s - flight_s), -1, 0)
            turned = (x + 1j * y) * np.exp(-1j * EARTH_RATE_RADPS * flight_s)
            sight_m = np.stack([turned.real, turned.imag, z], -1) - antenna_m
            distance_m = np.linalg.norm(sight_m, axis=-1)
            flight_s = distance_m / SPEED_OF_LIGHT_MPS
        up = antenna_m * _POLAR_STRETCH
        sine = np.sum(sight_m * up, -1) / (distance_m * np.linalg.norm(up, axis=-1))
        clocks_m = SPEED_OF_LIGHT_MPS * (clock_s - satellite.clock_s(true_s - flight_s))
        return distance_m + clocks_m, antenna_m, sine

    def _ranges(self, slot: int, band: Band, t_s: Times) -> tuple[Floats, Floats, Floats]:
        """Of code and carrier, without faults, and the elevation's sine."""
        range_m, antenna_m, sine = self._sight(slot, t_s)
        if self.scenario.troposphere:
            range_m = range_m + _troposphere_m(antenna_m, sine)
        range_m = range_m + SPEED_OF_LIGHT_MPS * self.satellites[slot].delay_s(band)
        shell = (1 - sine**2) * (EARTH_RADIUS_M / (EARTH_RADIUS_M + _SHELL_HEIGHT_M)) ** 2
        slant_tecu = self.scenario.tec_tecu / np.sqrt(1 - shell)
        ionosphere_m = 40.308e16 * slant_tecu / self.carrier_hz(slot, band) ** 2
        return range_m + ionosphere_m, range_m - ionosphere_m, sine

    def _level_dbhz(self, slot: int, band: Band, t_s: Floats) -> Floats:
        scenario = self.scenario
        if not (scenario.sends(slot, band) and scenario.passes(band, self.carrier_hz(slot, band))):
            return np.full(t_s.shape, -np.inf)
        level = np.full(t_s.shape, float(scenario.slot_cn0_dbhz.get(slot, scenario.cn0_dbhz)))
        for fade in sorted(scenario.fades, key=lambda fade: fade.from_s):
            if slot in fade.slots:
                share = np.clip((t_s - fade.from_s) / max(fade.to_s - fade.from_s, 1e-9), 0, 1)
                level = level + share * (fade.cn0_dbhz - level)
        for blockage in scenario.blockages:
            if slot in blockage.slots and band in blockage.bands:
                level = np.where((blockage.from_s <= t_s) & (t_s < blockage.to_s), -np.inf, level)
        return level


def next_quarter(day: date) -> date:
    """The first day of the next quarter of the year."""
    years, month = divmod((day.month + 2) // 3 * 3, 12)
    return date(day.year + years, month + 1, 1)


def _troposphere_m(antenna_m: Floats, sine: Floats) -> Floats:
    """An exponential atmosphere, dry and wet, with Black and Eisner's mapping."""
    radius_m = np.linalg.norm(antenna_m, axis=-1)
    height_m = radius_m * (1 - EARTH_RADIUS_M / np.sqrt(antenna_m**2 @ _POLAR_STRETCH))
    zenith_m = 2.307 * np.exp(-height_m / 8300) + 0.11 * np.exp(-height_m / 2200)
    return zenith_m * 1.001 / np.sqrt(0.002001 + sine**2)
