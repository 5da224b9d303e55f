"""Locks that belong to a stronger satellite.

All FDMA satellites share one code. A strong one beats with a neighbouring channel's replica into
lines 1 kHz apart, some 25 dB down, which carry its data and which a loop can hold. An unbalanced
front end adds its mirror image. Acquisition passes over both, but a loop whose own signal has gone
can still fall onto one.
"""

import math

from glorx.protocol.config import DeviceConfig
from glorx.receiver.acquisition.fdma import GHOST_MARGIN_DB as MARGIN_DB
from glorx.receiver.acquisition.fdma import is_image
from glorx.receiver.track import Track

_LINE_TOLERANCE_HZ = 1.0
"""What a weak PLL's Doppler is good to."""
_PERSISTENCE_S = 1.5
"""Two real satellites may pass through such a coincidence, but few stay in it. A lock that
begins on one is dropped at once."""


class Ghosts:
    """Remembers since when each weak lock has lain on a line or the image of a strong one."""

    def __init__(self) -> None:
        self._suspected_s: dict[Track, float] = {}

    def find(self, tracks: dict[int, Track], config: DeviceConfig, time_s: float) -> list[int]:
        """The correlators that have followed a ghost for long enough to be sure."""
        levels = {s: s.loops.cn0_dbhz for s in tracks.values() if s.locked and s.band.is_fdma}
        highest = max(levels.values(), default=0.0)
        self._suspected_s = {
            weak: self._suspected_s.get(weak, time_s)
            for weak, level in levels.items()
            if level < highest - MARGIN_DB
            and any(levels[s] > level + MARGIN_DB and _follows(weak, s, config) for s in levels)
        }
        return [
            track.loops.tuning.correlator
            for track, since_s in self._suspected_s.items()
            if time_s - since_s >= _PERSISTENCE_S or since_s == track.loops.since_s
        ]


def _follows(weak: Track, strong: Track, config: DeviceConfig) -> bool:
    if weak.band is not strong.band:
        return False
    tuning, found = strong.loops.tuning, strong.detection()
    apart_hz = weak.loops.tuning.offset_hz + weak.loops.doppler_hz
    apart_hz = math.remainder(apart_hz - tuning.offset_hz - found.doppler_hz, config.rate_hz)
    tolerance_hz = max(_LINE_TOLERANCE_HZ, 3 * weak.loops.doppler_sigma_hz)
    on_line = abs(math.remainder(apart_hz, 1 / found.period_s)) < tolerance_hz
    return on_line or is_image(weak.detection(), found, tuning.carrier_hz - tuning.offset_hz)
