"""Signs of a repeater or a spoofer. They warn: a single antenna can prove nothing.

A second sky gives itself away as it takes over. The position or the clock moves while the Dopplers
say that it does not, all levels jump, or the codes have two peaks.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from statistics import median
from weakref import WeakKeyDictionary

import numpy as np

from glorx.protocol.config import DeviceConfig
from glorx.receiver.acquisition.fdma import AGAIN_FALSE_ALARM_RATE, COHERENT_MS, searches_near
from glorx.receiver.acquisition.search import Search
from glorx.receiver.continuity.watch import Continuity
from glorx.receiver.event_log import EventLog
from glorx.receiver.track import Track
from glorx.receiver.update import RawSamples, unbroken
from glorx.recordings.levels import to_complex
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.events import EventKind
from glorx.solution import Fix

HOLD_S = 600.0
"""How long after the last sign fixes stay unchecked. A steady repeater gives no further sign."""
_WINDOW_S = 10.0
"""Over so long, the integral of the velocity is good to a metre."""
_LONGEST_STRIDE_S = 30.0
_LEAST_MISS_M, _SIGMAS = 25.0, 5.0
"""Multipath moves a fix as well, but it also raises the residuals, and with them the sigma."""
_LEAST_CLOCK_MISS_M = 100.0
_GENTLE_MPS2, _HARD_MPS2 = 2.0, 10.0
"""What may have happened unseen between two fixes at rest, and between two in motion."""
_LEVEL_JUMP_DB, _OPEN_SKY_DBHZ = 6.0, 36.0
"""Under a sky that was open already, nothing natural lifts every signal so far above its best."""
_MANY = 4
_LOOK_EVERY_S = 3.0
_REACH_HZ = 100.0


@dataclass(frozen=True, slots=True)
class _Stride:
    """From one fix to the next: how far position and clock went beyond what their rates say."""

    time_s: float
    span_s: float
    miss_m: np.ndarray
    sigmas_m: tuple[float, float, float]
    """Of the first fix."""
    slack_m: float


class SpoofingWatch:
    """Warns once for each kind of sign, and takes `checked` from the fixes that follow."""

    def __init__(self, events: EventLog) -> None:
        self._events = events
        self._signs_s: dict[str, float] = {}
        self._displaced_m = 0.0
        self._last: Fix | None = None
        self._strides: deque[_Stride] = deque()
        self._clock: tuple[float, float, float] | None = None
        self._clock_misses_mps: deque[float] = deque(maxlen=3 * round(_WINDOW_S))
        self._levels: WeakKeyDictionary[Track, deque[float]] = WeakKeyDictionary()
        self._best_dbhz: WeakKeyDictionary[Track, float] = WeakKeyDictionary()
        self._looked_s = -math.inf

    def forget_clock(self) -> None:
        """The receiver's clock was set."""
        self._clock = None

    def look(
        self,
        config: DeviceConfig,
        snapshots: Sequence[RawSamples],
        tracks: Sequence[Track],
        continuity: Continuity,
        time_s: float,
    ) -> None:
        """At the signals, once a step."""
        if continuity.delay_m:
            self._warn("delay", time_s, f"All signals were delayed by {continuity.delay_m:.0f} m")
        locked = [track for track in tracks if track.locked]
        self._watch_levels(locked, time_s)
        alarmed = continuity.outage_s is not None and time_s < continuity.outage_s + 1
        if snapshots and (alarmed or time_s >= self._looked_s + _LOOK_EVERY_S):
            self._watch_peaks(config, snapshots, locked, time_s)

    def judge(self, fix: Fix, time_s: float, clock_s: float) -> Fix:
        """`clock_s` is the fix's clock, without the jumps that the receiver made itself."""
        self._watch_position(fix, time_s)
        self._watch_clock(fix, time_s, clock_s)
        if time_s > max(self._signs_s.values(), default=-math.inf) + HOLD_S:
            self._displaced_m = 0.0
            return fix
        east, north, up = (math.hypot(sigma, self._displaced_m) for sigma in fix.sigma_enu_m)
        return replace(fix, checked=False, protection_m=None, sigma_enu_m=(east, north, up))

    def _warn(self, sign: str, time_s: float, what: str) -> None:
        if time_s > self._signs_s.get(sign, -math.inf) + HOLD_S:
            detail = f"{what}, as by a repeater or a spoofer. Fixes are not checked from here on."
            self._events.note(time_s, EventKind.SPOOFING, detail)
        self._signs_s[sign] = time_s

    def _watch_position(self, fix: Fix, time_s: float) -> None:
        if fix.velocity_mps is None:
            return
        last, self._last = self._last, fix
        if last is None or last.velocity_mps is None:
            return
        span_s = fix.time - last.time
        if not 0 < span_s < _LONGEST_STRIDE_S:
            self._strides.clear()
            return
        mean_mps = (fix.velocity_mps + last.velocity_mps) / 2
        miss_m = fix.site.to_enu @ (fix.position_m - last.position_m - mean_mps * span_s)
        moving = max(np.linalg.norm(fix.velocity_mps), np.linalg.norm(last.velocity_mps)) > 1
        slack_m = (_HARD_MPS2 if moving else _GENTLE_MPS2) * span_s**2 / 4
        self._strides.append(_Stride(time_s, span_s, miss_m, last.sigma_enu_m, slack_m))
        while self._strides[0].time_s < time_s - _WINDOW_S:
            self._strides.popleft()

        miss_m, slack_m = np.zeros(3), _LEAST_MISS_M
        for stride in reversed(self._strides):
            miss_m, slack_m = miss_m + stride.miss_m, slack_m + stride.slack_m
            if (
                np.abs(miss_m) > slack_m + _SIGMAS * np.hypot(fix.sigma_enu_m, stride.sigmas_m)
            ).any():
                distance_m = float(np.linalg.norm(miss_m))
                self._displaced_m += distance_m
                self._warn(
                    "position",
                    time_s,
                    f"The position moved {distance_m:.0f} m against the Dopplers",
                )
                self._strides.clear()
                return

    def _watch_clock(self, fix: Fix, time_s: float, clock_s: float) -> None:
        """A tuner that is off makes a steady miss, so only a change of the miss counts."""
        if fix.clock_rate is None or fix.is_coarse:
            return
        last, self._clock = self._clock, (time_s, clock_s, fix.clock_rate)
        if last is None or time_s - last[0] > 1.5:
            return
        span_s, rates = time_s - last[0], (fix.clock_rate, last[2])
        misses_mps = self._clock_misses_mps
        miss_mps = ((clock_s - last[1]) / span_s - sum(rates) / 2) * SPEED_OF_LIGHT_MPS
        step_mps = abs(rates[0] - rates[1]) * SPEED_OF_LIGHT_MPS
        if len(misses_mps) < 3:
            misses_mps.append(miss_mps)
            return
        steady_mps = median(misses_mps)
        # A step of the oscillator somewhere within the second explains up to half of itself.
        unexplained_mps = max(abs(miss_mps - steady_mps) - step_mps / 2, 0)
        misses_mps.append(steady_mps + math.copysign(unexplained_mps, miss_mps - steady_mps))
        miss_m = sum(miss - steady_mps for miss in list(misses_mps)[-round(_WINDOW_S) :])
        if abs(miss_m) > _LEAST_CLOCK_MISS_M + _SIGMAS * math.hypot(*fix.sigma_enu_m):
            self._warn("clock", time_s, f"The clock moved {miss_m:+.0f} m against the Dopplers")

    def _watch_levels(self, tracks: Sequence[Track], time_s: float) -> None:
        """Each level is held against the best that it had up to a second ago."""
        rises_db, bests_dbhz = [], []
        for track in tracks:
            levels = self._levels.setdefault(track, deque(maxlen=10))
            if len(levels) == levels.maxlen:
                best = self._best_dbhz[track] = max(self._best_dbhz.get(track, 0.0), levels[0])
                rises_db.append(levels[-1] - best)
                bests_dbhz.append(best)
            levels.append(track.loops.cn0_dbhz)
        jumped = len(rises_db) >= _MANY and min(rises_db) > _LEVEL_JUMP_DB
        if jumped and median(bests_dbhz) > _OPEN_SKY_DBHZ:
            self._warn("levels", time_s, f"All levels jumped by {median(rises_db):.0f} dB")

    def _watch_peaks(
        self,
        config: DeviceConfig,
        snapshots: Sequence[RawSamples],
        tracks: Sequence[Track],
        time_s: float,
    ) -> None:
        """Lost samples give two peaks as well, but not in both halves of a snapshot."""
        segment = round(COHERENT_MS * 1e-3 * config.rate_hz)
        for index, rf in enumerate(config.inputs):
            raw = unbroken(snapshots, index)
            if not raw or len(raw.samples) < 2 * segment or not rf.band.is_fdma:
                continue
            self._looked_s, half = time_s, min(len(raw.samples) // 2, 2 * segment)
            suspects = [track.detection() for track in tracks if track.band is rf.band]
            for first in (0, half):
                if len(suspects) >= _MANY:
                    samples = to_complex(raw.samples[first : first + half])
                    place = samples, config.rate_hz, rf.center_hz, 0.0
                    searches = searches_near(suspects, *place, _REACH_HZ)
                    suspects = list(compress(suspects, map(_has_two_peaks, searches)))
            if len(suspects) >= _MANY:
                self._warn("peaks", time_s, f"{len(suspects)} signals each have a second peak")


def _has_two_peaks(search: Search) -> bool:
    first = search.look(AGAIN_FALSE_ALARM_RATE)
    if first is None:
        return False
    search.pass_over(first)
    return search.look(AGAIN_FALSE_ALARM_RATE) is not None
