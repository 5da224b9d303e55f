"""Giving signals their slot and time before their own strings do."""

import logging
import math
from weakref import WeakSet

from glorx.messages.store import NavigationStore
from glorx.messages.words import FRAME_S
from glorx.receiver.track import Track
from glorx.receiver.tracking.loops import Reading
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS
from glorx.signals.names import satellite_name
from glorx.solution import Fix
from glorx.solution.geometry import LOWEST_SINE, lines_of_sight, range_rates_mps
from glorx.timescales import GpsTime

_SAME_SATELLITE_PERIODS = 0.01
"""3 km: far more than the ionosphere and two front ends put between the bands."""
_SAME_SATELLITE_MPS = 3.0
"""Room for young loops. Four pairs of satellites in a million are this alike and within 3 km."""
_FORETOLD_PERIODS, _FORETOLD_MPS = 0.002, 15.0
"""600 m and 80 Hz: room for a poor fix and a weak track. One false lock in 100,000 is so near."""

log = logging.getLogger(__name__)


def share_between_bands(readings: dict[Track, Reading]) -> None:
    """Two bands of one channel are one satellite if their symbols begin together."""
    known = {}
    for track, reading in readings.items():
        time = track.transmit_time(reading.epoch)
        if track.band.is_fdma and time and track.decoder.slot:
            known[track.number] = track.decoder.slot, reading.epoch, time
    for track, reading in readings.items():
        if track.band.is_fdma and track.number in known and not is_identified(track, reading):
            slot, epoch, time = known[track.number]
            apart = (reading.epoch - epoch) / PERIODS_PER_SYMBOL
            if abs(apart - round(apart)) * PERIODS_PER_SYMBOL < _SAME_SATELLITE_PERIODS:
                track.assume(slot, reading.epoch, time)
        elif not track.band.signal.symbol_ms and not is_identified(track, reading):
            _identify_pilot(track, readings)


def _identify_pilot(pilot: Track, readings: dict[Track, Reading]) -> None:
    """A signal with no message is of the one satellite that has its code phase and its speed."""
    reading, matches = readings[pilot], {}
    for track, other in readings.items():
        time = track.transmit_time(other.epoch)
        if time and track.decoder.slot:
            apart = math.remainder(
                time.fraction / CODE_PERIOD_S - reading.epoch, pilot.cycle_periods
            )
            faster_mps = _speed_mps(track, other) - _speed_mps(pilot, reading)
            if abs(apart) < _SAME_SATELLITE_PERIODS and abs(faster_mps) < _SAME_SATELLITE_MPS:
                matches[track.decoder.slot] = time
    if len(matches) == 1:
        slot, time = matches.popitem()
        pilot.assume(slot, reading.epoch, time)


def _speed_mps(track: Track, reading: Reading) -> float:
    """Of the code, which a misstated centre frequency does not touch."""
    wavelength_m = track.band.wavelength_m(track.loops.tuning.channel)
    return reading.doppler_hz * wavelength_m + track.loops.code_drift_mps


def is_identified(track: Track, reading: Reading) -> bool:
    return bool(track.decoder.slot and track.transmit_time(reading.epoch))


class Namer:
    """Gives an FDMA track its slot and time from a fix, so that a weak one needs no string."""

    def __init__(self, store: NavigationStore) -> None:
        self._store = store
        self._named: WeakSet[Track] = WeakSet()
        """A track is named once. If its strings then contradict that, they have the last word."""

    def name(self, readings: dict[Track, Reading], fix: Fix) -> None:
        """The readings are those of the fix's epoch."""
        for track, reading in readings.items():
            if not track.band.is_fdma or track in self._named or is_identified(track, reading):
                continue
            slots = [track.decoder.slot] if track.decoder.slot else self._store.orbits.slots
            fitting = {s: sent for s in slots if (sent := self._sent(s, track, reading, fix))}
            if len(fitting) == 1:
                slot, sent = fitting.popitem()
                log.debug("%s: by the fix it is %s", track.name, satellite_name(slot))
                track.assume(slot, reading.epoch, sent)
                self._named.add(track)

    def _sent(self, slot: int, track: Track, reading: Reading, fix: Fix) -> GpsTime | None:
        """The track's transmit time, if all that it shows is as this satellite would have it."""
        state = self._store.state(slot, fix.time)
        if state is None or state.channel != track.number:
            return None
        range_m, direction = lines_of_sight(state.position_m, fix.position_m)
        rate_mps = float(range_rates_mps(state.velocity_mps, direction, fix.position_m))
        travel_s = float(range_m) / (SPEED_OF_LIGHT_MPS + rate_mps)
        sent = fix.time + (state.clock_s - travel_s)
        periods = math.remainder(sent.fraction / CODE_PERIOD_S - reading.epoch, PERIODS_PER_SYMBOL)
        if abs(periods) > _FORETOLD_PERIODS or direction @ fix.site.to_enu[2] < LOWEST_SINE:
            return None
        if fix.velocity_mps is not None and fix.clock_rate is not None:
            rate_mps += SPEED_OF_LIGHT_MPS * fix.clock_rate - float(direction @ fix.velocity_mps)
            wavelength_m = track.band.wavelength_m(track.number)
            if abs(reading.doppler_hz * wavelength_m + rate_mps) > _FORETOLD_MPS:
                return None
        sent -= periods * CODE_PERIOD_S
        return None if self._is_denied(track, reading, sent) else sent

    def _is_denied(self, track: Track, reading: Reading, sent: GpsTime) -> bool:
        """By the track's own time marks or strings."""
        second = sent.to_utc(self._store.leaps).second
        own_s, cycle_s = track.frame_time_s(reading.epoch), float(FRAME_S)
        if own_s is None and track.boundary is not None:
            own_s = (reading.epoch - track.boundary) * CODE_PERIOD_S
            cycle_s = track.string_periods * CODE_PERIOD_S
        return own_s is not None and abs(math.remainder(own_s - second, cycle_s)) > CODE_PERIOD_S
