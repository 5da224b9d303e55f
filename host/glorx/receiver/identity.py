"""Giving signals their slot and time before their own strings do."""

import logging
import math
from collections.abc import Iterable

from glorx.messages.store import NavigationStore
from glorx.receiver.identify import MIN_SATELLITES, TOLERANCE_S, Sighting, identify
from glorx.receiver.track import Track
from glorx.receiver.tracking.loops import Reading
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.signals.bands import CODE_PERIOD_S
from glorx.timescales import GpsTime

_SAME_SATELLITE_PERIODS = 0.01
"""3 km: far more than the ionosphere and two front ends put between the bands."""
_SAME_SATELLITE_MPS = 3.0
"""Room for young loops. Four pairs of satellites in a million are this alike and within 3 km."""

log = logging.getLogger(__name__)


def share_between_bands(readings: dict[Track, Reading]) -> None:
    """Two bands of one channel are one satellite if their symbols begin together."""
    known = {}
    for track, reading in readings.items():
        time = track.transmit_time(reading.epoch)
        if track.band.is_fdma and time and track.decoder.slot:
            known[track.number] = track.decoder.slot, reading.epoch, time
    for track, reading in readings.items():
        if track.band.is_fdma and track.number in known and not _is_identified(track, reading):
            slot, epoch, time = known[track.number]
            apart = (reading.epoch - epoch) / PERIODS_PER_SYMBOL
            if abs(apart - round(apart)) * PERIODS_PER_SYMBOL < _SAME_SATELLITE_PERIODS:
                track.assume(slot, reading.epoch, time)
        elif not track.band.signal.symbol_ms and not _is_identified(track, reading):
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


def _is_identified(track: Track, reading: Reading) -> bool:
    return bool(track.decoder.slot and track.transmit_time(reading.epoch))


class WarmStart:
    """Matches what one string of each satellite says against the orbits in the store."""

    def __init__(self, store: NavigationStore, start: GpsTime) -> None:
        """`start` is roughly the time of the first sample."""
        self._store, self._start = store, start
        self._tried: set[int] = set()
        self.succeeded = False

    def try_again(self) -> None:
        """The same channels are worth another attempt."""
        self._tried = set()

    def attempt(self, readings: dict[Track, Reading], time_s: float) -> None:
        """Once for each set of channels that has a signal still unknown."""
        sightings = dict(self._sightings(readings))
        channels = {track.number for track in sightings}
        if channels == self._tried or all(_is_identified(t, readings[t]) for t in sightings):
            return
        self._tried = channels
        found = identify(list(sightings.values()), self._store, self._start + time_s) or {}
        log.debug("%.1f s: stored orbits identify %d of %d", time_s, len(found), len(channels))
        self.succeeded |= bool(found)
        for track in sightings:
            identity, reading = found.get(track.number), readings[track]
            if identity and not _is_identified(track, reading):
                track.assume(identity.slot, reading.epoch, identity.transmit_time)

    def obstacle(self, origin: GpsTime | None) -> str:
        """Why it has not succeeded. `origin` is the first sample's time, if strings have told."""
        said = self._start.utc_isoformat(digits=0)
        if origin and abs(origin - self._start) > TOLERANCE_S:
            return f"the samples begin at {origin.utc_isoformat(digits=0)}, not near {said}"
        if len(self._tried) < MIN_SATELLITES:
            return f"it needs strings from {MIN_SATELLITES} satellites, and had {len(self._tried)}"
        near = {e.channel for e in self._store.orbits if abs(e.toe - self._start) < 2 * TOLERANCE_S}
        if len(known := near & self._tried) < MIN_SATELLITES:
            return (
                f"only {len(known)} of the {len(self._tried)} satellites have an orbit for {said}"
            )
        return (
            f"the orbits fit the sky at no one time within 20 minutes of {said}. "
            "Give the time of the first sample with --time"
        )

    @staticmethod
    def _sightings(readings: dict[Track, Reading]) -> Iterable[tuple[Track, Sighting]]:
        """One for each channel."""
        sightings: dict[int, tuple[Track, Sighting]] = {}
        for track, reading in sorted(readings.items(), key=lambda item: item[0].band):
            frame_time_s = track.frame_time_s(reading.epoch)
            if frame_time_s is not None:
                sighting = Sighting(track.number, frame_time_s, reading.doppler_hz, track.band)
                sightings.setdefault(track.number, (track, sighting))
        return sightings.values()
