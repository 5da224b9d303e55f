"""The kinds of search of an FDMA input. Each goes on for as many snapshots as it takes."""

import math
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import Protocol

from glorx.protocol.config import DeviceConfig, InputConfig
from glorx.receiver.acquisition.deep import DeepSearch, Window
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import (
    COHERENT_MS,
    QUICK_S,
    find_again,
    is_far_lobe,
    middle_first,
)
from glorx.receiver.acquisition.search import WIDEST_DOPPLER_HZ, Segment, Spectrum, spectra
from glorx.signals.bands import CODE_PERIOD_S

FALSE_ALARM_RATE = 1e-4
"""For each look at each channel. Pull-in turns away what gets through."""
_SEGMENTS_MS = (40, 20, 10, 5)
"""The longest that a snapshot holds is used. Beyond 40 ms there is little to gain."""
_SMEAR_CHIPS = 0.5
"""How far the code's Doppler may move it within a segment."""
_LOOK_GROWTH = 1.1
"""A sum is looked at each time that it has grown so much."""
_ROW_WORK_S, _SAMPLE_WORK_S = 2.5e-6, 18e-9
"""What a Doppler row of a segment, and a sample of a snapshot, cost on a 2 GHz core."""
_NEAR_HZ = 500.0
"""A satellite's Doppler takes ten minutes to move this far."""
_SAME_SHIFT_CHIPS = 0.3


class Sweep(Protocol):
    """A search that is fed with snapshots."""

    snapshot_s: float
    coherent_ms: int
    delay_s: float
    """From now to the start of its next snapshot."""

    @property
    def done(self) -> bool: ...

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        """Add a snapshot, and return what has newly come to light."""


class FdmaSweep:
    """A window on each of some channels, until each is found or `seconds` of signal are used."""

    delay_s = 0.0

    def __init__(
        self,
        rf: InputConfig,
        config: DeviceConfig,
        windows: Sequence[Window],
        seconds: float,
        known: Sequence[Detection] = (),
    ) -> None:
        self._rf, self._rate_hz, self.seconds = rf, config.rate_hz, seconds
        fastest_hz = max((abs(hz) for window in windows for hz in window.doppler_hz), default=0)
        chips_per_s = fastest_hz / rf.band.carrier_hz() * rf.band.chip_rate_hz
        room_s = min(seconds, config.snapshot_samples / config.rate_hz)
        fitting_ms = (
            ms
            for ms in _SEGMENTS_MS
            if ms * CODE_PERIOD_S <= room_s and (ms <= 10 or chips_per_s * ms / 1e3 <= _SMEAR_CHIPS)
        )
        self.coherent_ms = next(fitting_ms, _SEGMENTS_MS[-1])
        self.snapshot_s = max(QUICK_S, self.coherent_ms * CODE_PERIOD_S)
        self.used_s = self.found_after_s = 0.0
        """The signal summed so far, and when the latest find was made."""
        self.work_s = 0.0
        """What the latest snapshot should have cost."""
        self._searches: dict[int, DeepSearch] = {}
        self._looked: dict[int, int] = {}
        self.aim(windows, known)

    @property
    def done(self) -> bool:
        return round(self.seconds - self.used_s, 4) <= 0 or not self._searches

    def aim(self, windows: Sequence[Window], known: Sequence[Detection]) -> None:
        """Go on with these. A channel keeps its sums if they hold the middle of its new window."""
        before, self._searches, self._known = self._searches, {}, known
        for window in windows:
            search, middle_hz = before.get(window.channel), sum(window.doppler_hz) / 2
            if search and search.window.doppler_hz[0] < middle_hz < search.window.doppler_hz[1]:
                search.narrow(window)
            else:
                search = DeepSearch(self._rf.band, window, self.coherent_ms)
                self._looked[window.channel] = 0
            self._searches[window.channel] = search

    def narrow(self, doppler_hz: tuple[float, float]) -> None:
        """Leave out the Dopplers that no satellite can have, as signals found since then show."""
        for search in self._searches.values():
            low_hz, high_hz = search.window.doppler_hz
            if low_hz < doppler_hz[1] and doppler_hz[0] < high_hz:
                search.narrow(replace(search.window, doppler_hz=doppler_hz))

    def covers(self, window: Window) -> bool:
        """Whether it is searching all of that window's Dopplers."""
        search, (low_hz, high_hz) = self._searches.get(window.channel), window.doppler_hz
        if not search:
            return False
        own_hz = search.window.doppler_hz
        return own_hz[0] - _NEAR_HZ < low_hz and high_hz < own_hz[1] + _NEAR_HZ

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        start_s, samples = snapshot
        place = self._rate_hz, self._rf.center_hz, start_s
        segments = spectra(samples, *place, self.coherent_ms, padding=1)
        self.used_s += len(segments) * self.coherent_ms * CODE_PERIOD_S
        self.work_s = len(samples) * _SAMPLE_WORK_S
        self._searches = {k: search for k, search in self._searches.items() if k not in busy}
        searches = self._searches.values()
        with ThreadPoolExecutor(2) as pool:
            peaks = list(filter(None, pool.map(self._add_and_look, searches, repeat(segments))))
        self.work_s += len(segments) * sum(len(search.power) for search in searches) * _ROW_WORK_S
        found = []
        for peak in peaks:
            search = self._searches[peak.channel]
            if any(is_far_lobe(peak, other, search.span_s) for other in (*peaks, *self._known)):
                search.pass_over(peak)
            else:
                found.append(peak)
                self.found_after_s = self.used_s
                del self._searches[peak.channel]
        return found

    def _add_and_look(self, search: DeepSearch, segments: list[Spectrum]) -> Detection | None:
        for spectrum in segments:
            search.add(spectrum)
        if not self.done and search.segments < _LOOK_GROWTH * self._looked[search.channel]:
            return None
        self._looked[search.channel] = search.segments
        return search.look(FALSE_ALARM_RATE)


class ClockSweep:
    """Any Doppler that a poor crystal can give, a channel at a time, up to the first signal."""

    delay_s = 0.0

    def __init__(
        self, rf: InputConfig, config: DeviceConfig, channels: Iterable[int], seconds: float
    ) -> None:
        widest_hz = -WIDEST_DOPPLER_HZ, WIDEST_DOPPLER_HZ
        self._sweeps = [
            FdmaSweep(rf, config, [Window(k, widest_hz)], seconds) for k in middle_first(channels)
        ]
        self.seconds, self.work_s, self.snapshot_s = seconds, 0.0, QUICK_S
        self.coherent_ms = self._sweeps[0].coherent_ms if self._sweeps else COHERENT_MS

    @property
    def done(self) -> bool:
        return not self._sweeps

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        found = self._sweeps[0].take(snapshot, busy)
        self.work_s = self._sweeps[0].work_s
        if found:
            self._sweeps = []
        elif self._sweeps[0].done:
            del self._sweeps[0]
        return found


class RecoverySweep:
    """The signals that were just there, at their Dopplers but at any code phase.

    Lost samples move all codes alike, so those too weak to show go where the others went. The first
    snapshot is short, as every 20 ms until the correlators are back costs a bit of the message.
    """

    coherent_ms = COHERENT_MS
    delay_s = 0.0

    def __init__(self, rf: InputConfig, rate_hz: float, signals: Sequence[Detection]) -> None:
        self._rf, self._rate_hz, self._signals = rf, rate_hz, signals
        self.snapshot_s = COHERENT_MS * 1e-3
        self.done = False

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        start_s, samples = snapshot
        place = samples, self._rate_hz, self._rf.center_hz, start_s
        pairs = list(zip(self._signals, find_again(self._signals, *place, _NEAR_HZ), strict=True))
        if self.snapshot_s < QUICK_S:  # A lone segment can be hundreds of hertz off.
            pairs = [(old, new and replace(new, doppler_hz=old.doppler_hz)) for old, new in pairs]
        found = [(old, new) for old, new in pairs if new]
        self.done, self.snapshot_s = self.snapshot_s == QUICK_S, QUICK_S
        if len(found) < min(2, len(pairs)):  # One alone may be a false alarm.
            return []
        shifts_s = sorted(_shift_s(old, new) for old, new in found)
        shift_s = shifts_s[len(shifts_s) // 2]
        tolerance_s = _SAME_SHIFT_CHIPS / self._rf.band.chip_rate_hz
        if sum(abs(other_s - shift_s) < tolerance_s for other_s in shifts_s) <= len(found) / 2:
            return [new for _, new in found]
        return [new or replace(old, epoch_s=old.epoch_s + shift_s) for old, new in pairs]


class Glimpse:
    """No search: a snapshot for those who watch the spectrum."""

    coherent_ms, snapshot_s, delay_s, done = COHERENT_MS, COHERENT_MS * 1e-3, 0.0, False

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        self.done = True
        return []


def _shift_s(old: Detection, new: Detection) -> float:
    return math.remainder(new.epoch_s - old.epoch_s, old.period_s)
