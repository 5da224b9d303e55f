"""Where signals should be, from orbits of any age, a place, a time and the signals in hand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import erfa
import numpy as np

from glorx.messages.store import NavigationStore
from glorx.orbits import Almanac, Ephemeris, SatelliteState
from glorx.receiver.acquisition.deep import Window
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.update import Update
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS, Band
from glorx.solution import Fix
from glorx.solution.geometry import WGS84, Site, lines_of_sight, range_rates_mps
from glorx.timescales import DAY_S, GpsTime

EPHEMERIS_REACH_S, ALMANAC_REACH_S = DAY_S, 90 * DAY_S
"""How old an orbit may be. It is then some 50 km off, which is 50 Hz."""
_OLD_ORBIT_M = 5e3
"""An old orbit's range is good to this when it is new, and to `_OLDEST_ORBIT_M` at its reach."""
_OLDEST_ORBIT_M = 60e3
_EXACT_M = 150.0
"""What a fix and a valid ephemeris leave: the atmosphere, and the front end's delays."""
_ROUGH_MPS = 225.0
"""Of a range rate, from a place that is 1,000 km off or a time that is 20 minutes off."""
_FIXED_MPS = 10.0
"""With a fix: a second at 1 g."""
_RATE_PER_M = 2e-4
"""The line of sight turns by a radian in 5,000 s at most."""
_SAVED_CLOCK, _ANY_CLOCK = 0.5e-6, 3e-6
"""How far a TCXO moves with temperature, and how far off it may be at all."""
_ROUGH_MASK_RAD = math.radians(-5)
_FLIGHT_S = 0.075
_FRESH_S = 1.5


@dataclass(frozen=True)
class _Sight:
    """A satellite as a receiver with a true clock would have it."""

    delay_s: float
    shift: float
    """Its Doppler, as a part of the carrier."""
    error_m: float


class Forecast:
    """Narrows searches, and says where to put a correlator. It never decides what is believed."""

    def __init__(self, store: NavigationStore, options: ReceiverOptions) -> None:
        self._store, self._limit_hz, warm = store, options.doppler_range_hz, options.warm
        self._site = Site.at(warm.position_m) if warm and warm.position_m else None
        if options.near_deg:
            latitude, longitude = np.radians(options.near_deg)
            self._site = Site.at(erfa.gd2gce(*WGS84, longitude, latitude, 0.0))
        self._origin = options.rough_time or options.clock_time or (warm.time if warm else None)
        """The time of the first sample."""
        self._shift = None if not warm or warm.clock_ppm is None else -warm.clock_ppm * 1e-6
        """The Doppler that the oscillator gave when last known, as a part of the carrier."""
        self.fix: Fix | None = None
        """The latest epoch's."""
        self._fix_s = self._sky_s = -math.inf
        self._sky: dict[int, _Sight] = {}

    def observe(self, update: Update) -> None:
        self._origin = update.origin or self._origin
        for epoch, result in update.epochs:
            self.fix, self._sky_s = result if isinstance(result, Fix) else None, -math.inf
            if self.fix and self._origin:
                self._site, self._fix_s = self.fix.site, epoch.time - self._origin
                self._shift = self._shift if self.fix.clock_rate is None else -self.fix.clock_rate

    def windows(
        self, band: Band, seen: Sequence[Detection], time_s: float, doubt_clock: bool = False
    ) -> list[Window]:
        """One for each satellite in view, unless the signals that were `seen` belie the forecast.

        One signal gives the oscillator's offset, and with a fix also its phase.
        """
        sky = self._look(time_s)
        shifts = [_shift(d) - sky[d.channel].shift for d in seen if d.channel in sky]
        is_fixed = self._is_fixed(time_s)
        reach = (_FIXED_MPS if is_fixed else _ROUGH_MPS) / SPEED_OF_LIGHT_MPS
        if shifts:
            shift = median(shifts)
            if 2 * sum(abs(other - shift) < reach for other in shifts) < len(seen):
                return []
        elif len(seen) > 1:
            return []
        elif self._shift is None or doubt_clock:
            shift, reach = 0.0, reach + _ANY_CLOCK
        else:
            shift, reach = self._shift, reach + _SAVED_CLOCK
        clock_s = self._clock_s(seen) if is_fixed else None
        windows, limit_hz = [], self._limit_hz or math.inf
        for channel, sight in sky.items():
            carrier_hz = band.carrier_hz(channel)
            middle_hz = (sight.shift + shift) * carrier_hz
            reach_hz = (reach + sight.error_m * _RATE_PER_M / SPEED_OF_LIGHT_MPS) * carrier_hz
            doppler_hz = max(middle_hz - reach_hz, -limit_hz), min(middle_hz + reach_hz, limit_hz)
            near = None
            if clock_s is not None:
                epoch_s = self._sky_s + (sight.delay_s + clock_s) % CODE_PERIOD_S
                near = Detection(band, channel, middle_hz, epoch_s, 0.0)
            if doppler_hz[0] < doppler_hz[1]:
                chips = 1 + sight.error_m / SPEED_OF_LIGHT_MPS * band.chip_rate_hz
                windows.append(Window(channel, doppler_hz, near, chips))
        return windows

    def targets(self, band: Band, tracked: Sequence[Detection], time_s: float) -> list[Detection]:
        """The signals whose place is known well enough to start a correlator without a search."""
        if not self._is_fixed(time_s):
            return []
        windows = self.windows(band, tracked, time_s)
        return [w.near for w in windows if w.near and self._sky[w.channel].error_m == _EXACT_M]

    def _is_fixed(self, time_s: float) -> bool:
        has_velocity = self.fix is not None and self.fix.velocity_mps is not None
        return has_velocity and time_s < self._fix_s + _FRESH_S

    def _clock_s(self, seen: Sequence[Detection]) -> float | None:
        """How late the code epochs are against the forecast, if most signals agree on that."""
        late_s = [
            signal.next_epoch_s(self._sky_s) - self._sky_s - sight.delay_s
            for signal in seen
            if (sight := self._sky.get(signal.channel)) and sight.error_m == _EXACT_M
        ]
        for one_s in late_s:
            apart_s = [math.remainder(other_s - one_s, CODE_PERIOD_S) for other_s in late_s]
            near_s = [s for s in apart_s if abs(s) * SPEED_OF_LIGHT_MPS < _EXACT_M]
            if 2 * len(near_s) > len(late_s):
                return one_s + median(near_s)
        return None

    def _look(self, time_s: float) -> dict[int, _Sight]:
        """By channel, the satellite that is above the horizon. It is worked out once a second."""
        site, origin, store = self._site, self._origin, self._store
        if not site or not origin or time_s < self._sky_s + 1:
            return self._sky
        self._sky, self._sky_s = {}, time_s
        place_m, velocity_mps, mask_rad = site.position_m, np.zeros(3), _ROUGH_MASK_RAD
        if self.fix and self.fix.velocity_mps is not None:
            velocity_mps, mask_rad = self.fix.velocity_mps, 0.0
            place_m = place_m + velocity_mps * (time_s - self._fix_s)
        for slot in sorted({*store.orbits.slots, *store.almanacs}):
            state, error_m = self._state(slot, origin + (time_s - _FLIGHT_S))
            if state is None or state.channel is None:
                continue
            range_m, direction = lines_of_sight(state.position_m, place_m)
            if site.look_angles_rad(direction)[1] < mask_rad:
                continue
            rate_mps = float(range_rates_mps(state.velocity_mps, direction, place_m))
            flight_s = float(range_m) / SPEED_OF_LIGHT_MPS
            flight_s += rate_mps * (_FLIGHT_S - flight_s) / SPEED_OF_LIGHT_MPS
            shift = (float(velocity_mps @ direction) - rate_mps) / SPEED_OF_LIGHT_MPS
            rival = self._sky.get(state.channel)
            if not rival or error_m < rival.error_m:
                self._sky[state.channel] = _Sight(flight_s - state.clock_s, shift, error_m)
        return self._sky

    def _state(self, slot: int, time: GpsTime) -> tuple[SatelliteState | None, float]:
        """From the best orbit that the store has, with the error of a range from it."""
        store = self._store
        if state := store.state(slot, time):
            return state, _EXACT_M
        fdma = [o for o in (store.orbits.nearest(slot, time), store.almanacs.get(slot)) if o]
        cdma = store.cdma_almanacs.get(slot)
        orbits = [*fdma, cdma] if fdma and cdma else fdma
        orbit = min(orbits, key=lambda orbit: age(orbit, time), default=None)
        if not orbit or age(orbit, time) > 1:
            return None, math.inf
        error_m = _OLD_ORBIT_M + (_OLDEST_ORBIT_M - _OLD_ORBIT_M) * age(orbit, time)
        if isinstance(orbit, Ephemeris):
            return store.orbits.state_from(orbit, time), error_m
        # A CDMA almanac does not say which channel the satellite has.
        channel = fdma[-1].channel if orbit is cdma else orbit.channel
        return replace(orbit.state(time), channel=channel), error_m


def age(orbit: Ephemeris | Almanac, time: GpsTime) -> float:
    """As a part of the orbit's reach. Infinite for what is no orbit."""
    if not orbit.plausible:
        return math.inf
    if isinstance(orbit, Almanac):
        return abs(time - orbit.node_time) / ALMANAC_REACH_S
    return abs(time - orbit.toe) / EPHEMERIS_REACH_S


def _shift(signal: Detection) -> float:
    return signal.doppler_hz / signal.band.carrier_hz(signal.channel)
