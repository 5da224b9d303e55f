"""When to search, and the snapshots that searches need."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np

from glorx.protocol.config import SAMPLE_VALUES, DeviceConfig
from glorx.protocol.messages import CHUNK_SAMPLES, Snapshot
from glorx.receiver.acquisition.deep import Window
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import DEEP_S, QUICK_S, source_of
from glorx.receiver.acquisition.search import DOPPLER_RANGE_HZ, DOPPLER_SPREAD_HZ, Segment, around
from glorx.receiver.boc_sweep import BocSweep
from glorx.receiver.forecast import Forecast
from glorx.receiver.l3_sweep import L3Sweep
from glorx.receiver.long_sweeps import ENOUGH_SATELLITES, LongSweeps
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.sweep import ClockSweep, FdmaSweep, Glimpse, RecoverySweep, Sweep
from glorx.receiver.update import RawSamples
from glorx.signals.bands import FDMA_CHANNELS, SPEED_OF_LIGHT_MPS

QUICK_EVERY_S = (1.0, 4.0)
"""With too few satellites, and with enough."""
DEEP_EVERY_S = (2.0, 30.0)
"""With too few, the wait doubles from the first to the second. A loss of signal starts it again."""
_WIDE_S = (QUICK_S, 4 * QUICK_S)
"""Each search for the clock's offset uses twice the signal of the last, from the first of these."""
GLIMPSE_EVERY_S = 0.4
_PATIENCE_S = 1.0
"""For a snapshot whose end the link has lost."""
_FASTEST_APPROACH_MPS = 1000.0
"""Of a GLONASS satellite to a point on the ground."""

log = logging.getLogger(__name__)


@dataclass
class _Plan:
    """When an input's last sweep and last deep sweep began."""

    swept_s: float = -math.inf
    deep_s: float = -math.inf
    wait_s: float = DEEP_EVERY_S[0] / 2
    has_glanced: bool = False
    """A quick sweep goes before the first deep one, and starts the strong signals sooner."""


@dataclass
class _Request:
    """A sweep, and the parts of its next snapshot."""

    rf: int
    sweep: Sweep
    asked_s: float = math.inf
    parts: list[RawSamples] = field(default_factory=list)
    is_long: bool = False
    """Then it has the device for one snapshot only."""


class Searcher:
    """Chooses the next sweep. The device takes one snapshot at a time, so inputs take turns.

    Quick and deep sweeps keep to a timetable and trust no forecast. Long sweeps fill the gaps.
    """

    def __init__(self, config: DeviceConfig, options: ReceiverOptions, forecast: Forecast) -> None:
        self._config, self._options, self._forecast = config, options, forecast
        self._plans = [_Plan() for _ in config.inputs]
        has_fdma = any(rf.band.is_fdma for rf in config.inputs)
        self._cdma_sweeps: dict[int, BocSweep | L3Sweep] = {
            n: BocSweep(rf, config.rate_hz, has_fdma)
            if rf.band.is_multiplexed
            else L3Sweep(rf, config.rate_hz)
            for n, rf in enumerate(config.inputs)
            if not rf.band.is_fdma
        }
        self._request: _Request | None = None
        self._recoveries: list[_Request] = []
        saved_ppm = options.warm and options.warm.clock_ppm
        self._shifts = -(saved_ppm or 0.0) * 1e-6, 0.0
        self._guesses = cycle(self._shifts)
        self._shift = next(self._guesses)
        """The middle of the Dopplers, as a part of the carrier, for when no signal tells it."""
        self._may_widen = options.doppler_range_hz is None
        self._widen_on: int | None = None
        self._wide_rf, self._wide_s = 0, _WIDE_S[0]
        self.long_input = next((n for n, rf in enumerate(config.inputs) if rf.band.is_fdma), 0)
        """Other FDMA inputs are handed what is found on this one."""
        self.long = LongSweeps(config.inputs[self.long_input], config)
        self._started: list[Detection] = []
        """Found, and neither locked nor refused yet."""
        self._recent: deque[Segment] = deque()
        """The latest snapshots of one input, while the clock's offset is unknown."""
        self._recent_rf = 0
        self._glimpsed_s, self._glimpses = 0.0, 0

    @property
    def waiting(self) -> bool:
        return self._request is not None

    def urgent(self, tracked: list[Detection]) -> bool:
        if self._request is None:
            return False
        request = self._request
        return self.recovering or request.is_long or not self._has_enough(request.rf, tracked)

    def _has_enough(self, rf: int, tracked: list[Detection]) -> bool:
        return sum(d.band is self._config.inputs[rf].band for d in tracked) >= ENOUGH_SATELLITES

    def hurry(self) -> None:
        """Signals have been lost, so look for them soon."""
        for plan in self._plans:
            plan.wait_s = DEEP_EVERY_S[0]
        self.long.hurry()

    def recover(self, signals: list[Detection]) -> None:
        """These have just gone, perhaps only to other code phases. That goes before all else."""
        config = self._config
        self._recoveries = [
            _Request(index, RecoverySweep(rf, config.rate_hz, lost))
            for index, rf in enumerate(config.inputs)
            if rf.band.is_fdma
            and (lost := [signal for signal in signals if signal.band is rf.band])
        ]
        self._request = None
        for plan in self._plans:
            plan.swept_s = -math.inf

    @property
    def recovering(self) -> bool:
        under_way = self._request and isinstance(self._request.sweep, RecoverySweep)
        return bool(self._recoveries or under_way)

    def take(
        self, snapshots: list[RawSamples], busy: list[set[int]], time_s: float
    ) -> list[Detection]:
        """What the snapshot shows, once its end is in or it is overdue."""
        request = self._request
        if not request:
            return []
        asked = request.asked_s * self._config.rate_hz - 1
        request.parts += [p for p in snapshots if p.input == request.rf and p.first >= asked]
        spans = (p.first + len(p.samples) - request.parts[0].first for p in request.parts)
        whole = max(spans, default=0) >= self._length(request.sweep)
        if not whole and time_s < request.asked_s + _PATIENCE_S:
            return []
        parts, request.parts, request.asked_s = request.parts, [], math.inf
        if not parts:
            return []
        # Chunks that the link lost count as silence.
        first, samples = parts[0].first, np.zeros(self._length(request.sweep), np.complex64)
        for part in parts:
            place = samples[part.first - first :][: len(part.samples)]
            SAMPLE_VALUES.take(part.samples[: len(place)], out=place, mode="wrap")
        snapshot = first / self._config.rate_hz, samples
        found = request.sweep.take(snapshot, busy[request.rf])
        if not isinstance(request.sweep, FdmaSweep | ClockSweep):
            return found
        self.long.spend(request.sweep.work_s, time_s)
        if self._may_widen:
            self._remember(request.rf, snapshot)
            found = found and self._find_clock(request, found)
        self._started += found
        return found

    def _remember(self, rf: int, snapshot: Segment) -> None:
        """A deep sweep's worth, which shows the source of any side lobe that a long sweep finds."""
        if rf != self._recent_rf or self._started:
            self._recent.clear()
        self._recent_rf = rf
        self._recent.append(snapshot)
        while sum(len(samples) for _, samples in self._recent) > DEEP_S * self._config.rate_hz:
            self._recent.popleft()

    def _find_clock(self, request: _Request, found: list[Detection]) -> list[Detection]:
        """Before any lock. If the strongest is only a side lobe, so are the rest."""
        strongest = max(found, key=lambda detection: detection.cn0_dbhz)
        center_hz = self._config.inputs[request.rf].center_hz
        source = source_of(strongest, self._recent, self._config.rate_hz, center_hz)
        if source is strongest and not isinstance(request.sweep, ClockSweep):
            return found
        self._shift = source.doppler_hz / source.band.carrier_hz(source.channel)
        self._plans[request.rf], self._request, self._widen_on = _Plan(), None, None
        self._shifts = self._shift, self._shift
        self.long.start_again()
        log.debug("%.1f s: the clock is about %+.0f ppm off", source.epoch_s, -self._shift * 1e6)
        return [source]

    def ask(self, busy: list[set[int]], tracked: list[Detection], time_s: float) -> list[Snapshot]:
        """The next request, if one is due."""
        last = self._request
        if not last or last.sweep.done or (last.is_long and last.asked_s == math.inf):
            self._forget_started(busy, tracked)
            self._request = self._begin(busy, tracked, time_s)
            self._request = self._request or self._begin_long(busy, tracked, time_s)
            self._request = self._request or self._begin_glimpse(time_s)
        request = self._request
        if not request or request.asked_s < math.inf:
            return []
        if isinstance(request.sweep, FdmaSweep) and self._has_enough(request.rf, tracked):
            carrier_hz = self._config.inputs[request.rf].band.carrier_hz()
            request.sweep.narrow(self.doppler_hz(carrier_hz, tracked))
        request.asked_s = time_s
        sample = round((time_s + request.sweep.delay_s) * self._config.rate_hz) % 2**32
        return [Snapshot(request.rf, sample, self._length(request.sweep) // CHUNK_SAMPLES)]

    def _begin_glimpse(self, time_s: float) -> _Request | None:
        inputs = len(self._config.front_ends)
        if not self._options.watch_spectrum or time_s < self._glimpsed_s + GLIMPSE_EVERY_S / inputs:
            return None
        self._glimpsed_s, self._glimpses = time_s, self._glimpses + 1
        return _Request(self._glimpses % inputs, Glimpse())

    def _forget_started(self, busy: list[set[int]], tracked: list[Detection]) -> None:
        inputs = zip(self._config.inputs, busy, strict=True)
        pending = {(rf.band, number) for rf, numbers in inputs for number in numbers}
        pending -= {(signal.band, signal.number) for signal in tracked}
        self._started = [d for d in self._started if (d.band, d.number) in pending]

    @property
    def input(self) -> int:
        """The one being searched."""
        return self._request.rf if self._request else 0

    def _length(self, sweep: Sweep) -> int:
        """Whole segments, in whole chunks."""
        config = self._config
        segment = sweep.coherent_ms * 1e-3 * config.rate_hz
        segments = min(
            round(sweep.snapshot_s * 1e3 / sweep.coherent_ms), config.snapshot_samples // segment
        )
        chunks = math.ceil(max(segments, 1) * segment / CHUNK_SAMPLES)
        return min(chunks, config.snapshot_samples // CHUNK_SAMPLES) * CHUNK_SAMPLES

    def _begin(
        self, busy: list[set[int]], tracked: list[Detection], time_s: float
    ) -> _Request | None:
        if self._recoveries:
            log.debug("%.3f s: searching for the signals that were just there", time_s)
            return self._recoveries.pop(0)
        if tracked:
            shifts = [d.doppler_hz / d.band.carrier_hz(d.channel) for d in tracked]
            self._shift, self._may_widen = (min(shifts) + max(shifts)) / 2, False
            self._shifts = self._shift, self._shift
            self._recent.clear()
        if any(busy) or not self._may_widen:
            self.long.clock_sweep = None
        elif self._widen_on is not None:
            self._widen(self._widen_on, time_s)
        for rf, plan in sorted(enumerate(self._plans), key=lambda item: item[1].swept_s):
            enough = self._has_enough(rf, tracked)
            if time_s < plan.swept_s + QUICK_EVERY_S[enough]:
                continue
            deep = time_s >= plan.deep_s + (DEEP_EVERY_S[1] if enough else plan.wait_s)
            if plan.has_glanced or not self._config.inputs[rf].band.is_fdma:
                plan.swept_s = time_s
            else:
                plan.has_glanced, deep = True, False
            if deep:
                plan.deep_s, plan.wait_s = time_s, min(2 * plan.wait_s, DEEP_EVERY_S[1])
                self._widen_on = rf if self._config.inputs[rf].band.is_fdma else None
            sweep = self._sweep(rf, busy[rf], tracked, deep, time_s)
            if not sweep.done:
                return _Request(rf, sweep)
        return None

    def _begin_long(
        self, busy: list[set[int]], tracked: list[Detection], time_s: float
    ) -> _Request | None:
        rf, band = self.long_input, self._config.inputs[self.long_input].band
        if not band.is_fdma:
            return None
        seen = [signal for signal in (*tracked, *self._started) if signal.band is band]
        idle = [channel for channel in self.channels(rf) if channel not in busy[rf]]

        def blind(rounds: int) -> list[Window]:
            doppler_hz = self.doppler_hz(band.carrier_hz(), tracked, self._shifts[rounds % 2])
            return [Window(channel, doppler_hz) for channel in idle]

        def aided(rounds: int) -> list[Window]:
            windows = self._forecast.windows(band, seen, time_s, doubt_clock=rounds % 2 == 1)
            return [window for window in windows if window.channel in idle]

        sweep = self.long.next(blind, aided, seen, time_s)
        if not sweep:
            return None
        return _Request(
            self._wide_rf if sweep is self.long.clock_sweep else rf, sweep, is_long=True
        )

    def _widen(self, rf: int, time_s: float) -> None:
        """A deep sweep has found nothing, so the clock may be far off."""
        self._shift, self._widen_on = next(self._guesses), None
        if self.long.clock_sweep and not self.long.clock_sweep.done:
            return
        log.debug("%.1f s: nothing was found, so searching at any Doppler", time_s)
        config, seconds = self._config, self._wide_s
        self._wide_rf, self._wide_s = rf, min(2 * seconds, _WIDE_S[1])
        self.long.clock_sweep = ClockSweep(config.inputs[rf], config, self.channels(rf), seconds)

    def _sweep(
        self, rf: int, busy: set[int], tracked: list[Detection], deep: bool, time_s: float
    ) -> Sweep:
        config = self._config
        band = config.inputs[rf].band
        doppler_hz = self.doppler_hz(band.carrier_hz(), tracked)
        depth = "deep" if deep else "quick"
        log.debug("%.1f s: %s sweep of %s, %.0f to %.0f Hz", time_s, depth, band, *doppler_hz)
        if sweep := self._cdma_sweeps.get(rf):
            sweep.begin(tracked, doppler_hz if deep else None, time_s)
            return sweep
        windows = [Window(k, doppler_hz) for k in self.channels(rf) if k not in busy]
        if rf == self.long_input:
            windows = [window for window in windows if not self.long.covers(window)]
        known = [*tracked, *self._started]
        fdma = FdmaSweep(config.inputs[rf], config, windows, DEEP_S if deep else QUICK_S, known)
        if deep and rf == self.long_input:
            self.long.offer(fdma)
        return fdma

    def channels(self, rf: int) -> Sequence[int]:
        band, center_hz = self._config.inputs[rf].band, self._config.inputs[rf].center_hz
        reach_hz = self._config.rate_hz / 2
        inside = [k for k in FDMA_CHANNELS if abs(band.carrier_hz(k) - center_hz) < reach_hz]
        return self._options.channels.get(band, inside)

    def doppler_hz(
        self, carrier_hz: float, tracked: list[Detection], shift: float | None = None
    ) -> tuple[float, float]:
        """No satellite closes faster than 1 km/s, so what is known of the clock narrows this."""
        fix, limit_hz = self._forecast.fix, self._options.doppler_range_hz
        if fix and fix.clock_rate is not None and fix.velocity_mps is not None:
            speed_mps = _FASTEST_APPROACH_MPS + float(np.linalg.norm(fix.velocity_mps))
            middle_hz = -fix.clock_rate * carrier_hz
            reach_hz = speed_mps / SPEED_OF_LIGHT_MPS * carrier_hz
            return middle_hz - reach_hz, middle_hz + reach_hz
        seen_hz = [d.doppler_hz * carrier_hz / d.band.carrier_hz(d.channel) for d in tracked]
        if limit_hz:
            low_hz, high_hz = around(seen_hz) if len(seen_hz) >= 2 else (-limit_hz, limit_hz)
            low_hz, high_hz = max(low_hz, -limit_hz), min(high_hz, limit_hz)
            return (low_hz, high_hz) if low_hz < high_hz else (-limit_hz, limit_hz)
        if seen_hz:
            return around(seen_hz)
        shift = self._shift if shift is None else shift
        reach_hz = DOPPLER_SPREAD_HZ if shift else DOPPLER_RANGE_HZ
        return shift * carrier_hz - reach_hz, shift * carrier_hz + reach_hz
