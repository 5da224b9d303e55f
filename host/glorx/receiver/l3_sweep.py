"""Searches of an L3 input, in slices short enough for a live link to wait."""

from collections.abc import Collection
from itertools import cycle

import numpy as np

from glorx.protocol.config import InputConfig
from glorx.receiver.acquisition.chips import REACH_S
from glorx.receiver.acquisition.detection import OPEN_SKY, STRONG_DBHZ, Detection
from glorx.receiver.acquisition.fdma import QUICK_S
from glorx.receiver.acquisition.l3 import (
    DEEP_PERIODS,
    ROW_HZ,
    USUAL_PERIODS,
    L3Search,
    same_satellite,
)
from glorx.receiver.acquisition.search import Segment
from glorx.signals.bands import CODE_PERIOD_S

_SLICE_WORK = 48
"""Doppler rows times periods. That is about half a second."""
_HANDOVER_EVERY_S = 10.0
"""Most satellites are silent on L3."""
_DELAYS_S = (0.020, 0.023, 0.027)
"""Short snapshots tell pilot from data only if they fall on different parts of the overlays."""


class L3Sweep:
    """Hands FDMA signals over, and then searches blindly. One object serves sweep after sweep."""

    snapshot_s, coherent_ms = QUICK_S, 1

    def __init__(self, rf: InputConfig, rate_hz: float) -> None:
        self._rf, self._rate_hz = rf, rate_hz
        self._delays_s = cycle(_DELAYS_S)
        self.delay_s = next(self._delays_s)
        self._due_s: dict[int, float] = {}
        self._searched = False
        self.begin([], None, 0.0)

    def begin(
        self, tracked: list[Detection], doppler_hz: tuple[float, float] | None, time_s: float
    ) -> None:
        """Blind only if given `doppler_hz`. After a try that left a poor sky, it goes deep."""
        self._known = [signal for signal in tracked if signal.band is self._rf.band]
        self._fdma = {signal.channel: signal for signal in tracked if signal.band.is_fdma}
        self._handed = [
            signal
            for channel, signal in self._fdma.items()
            if time_s >= self._due_s.get(channel, 0.0) and not self._is_on_l3(signal)
        ]
        self._due_s |= {signal.channel: time_s + _HANDOVER_EVERY_S for signal in self._handed}
        weak = all(signal.cn0_dbhz < STRONG_DBHZ for signal in tracked)
        deep = self._searched and weak and len(tracked) < OPEN_SKY
        self._periods = DEEP_PERIODS if deep else USUAL_PERIODS
        self._slices_hz = _slices_hz(*doppler_hz, self._periods) if doppler_hz else []
        self._searched |= doppler_hz is not None
        self._segments: list[Segment] = []
        self._full = len(self._known) >= self._rf.correlators

    @property
    def done(self) -> bool:
        """A blind search adds nothing where hand-over is seen to work, under an open sky."""
        needless = len(self._fdma) >= OPEN_SKY and any(map(self._is_on_l3, self._fdma.values()))
        return self._full or not (self._handed or (self._slices_hz and not needless))

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        """Snapshots are gathered until there is twice what a survey takes, or time is up."""
        self._full, self.delay_s = len(busy) >= self._rf.correlators, next(self._delays_s)
        self._segments.append(snapshot)
        periods = DEEP_PERIODS if self._handed else self._periods
        gathered_s = sum(len(samples) for _, samples in self._segments) / self._rate_hz
        in_reach = snapshot[0] - self._segments[0][0] < REACH_S
        if self._full or (in_reach and gathered_s < 2 * periods * CODE_PERIOD_S):
            return []
        search = L3Search(self._segments, self._rate_hz, self._rf.center_hz, self._known)
        self._segments = []
        if self._handed:
            found, self._handed = search.hand_over(self._handed), []
        else:
            found = search.blind(self._slices_hz.pop(0), periods)
        self._known += found
        return [detection for detection in found if detection.number not in busy]

    def _is_on_l3(self, fdma: Detection) -> bool:
        return any(same_satellite(known, fdma) for known in self._known)


def _slices_hz(low_hz: float, high_hz: float, periods: int) -> list[tuple[float, float]]:
    """Those nearest to no Doppler come first."""
    width_hz = ROW_HZ * max(_SLICE_WORK // periods, 1)
    starts_hz = np.arange(low_hz, high_hz, width_hz).tolist()
    slices_hz = [(start_hz, min(start_hz + width_hz, high_hz)) for start_hz in starts_hz]
    return sorted(slices_hz, key=lambda ends_hz: abs(sum(ends_hz)))
