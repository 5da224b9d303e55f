"""Searches of an L1OC or L2OC input, in slices short enough for a live link to wait."""

from collections import deque
from collections.abc import Collection

from glorx.protocol.config import InputConfig
from glorx.receiver.acquisition import boc
from glorx.receiver.acquisition.detection import OPEN_SKY, STRONG_DBHZ, Detection
from glorx.receiver.acquisition.search import Segment

_SLICE_CELLS = 8e7
"""Of a survey, over all codes. That is about half a second."""
_HANDOVERS = 2
"""In one slice."""
_HANDOVER_WAITS_S = (10.0, 80.0)
"""Most satellites send neither signal, so the wait doubles from the first to the second."""
_FDMA_FIRST_S = 3.0
"""Where there is an FDMA input, it has this long to show that no blind search is needed."""
_REACH_S = 2.0
"""Over this time, a Doppler that is 40 Hz off moves the code by a tenth of a quarter chip."""


class BocSweep:
    """Hands FDMA signals over, and then searches blindly. One object serves sweep after sweep."""

    snapshot_s, coherent_ms, delay_s = 0.04, 1, 0.0

    def __init__(self, rf: InputConfig, rate_hz: float, beside_fdma: bool) -> None:
        self._rf, self._rate_hz, self._beside_fdma = rf, rate_hz, beside_fdma
        self._due_s: dict[int, float] = {}
        self._waits_s: dict[int, float] = {}
        self._searched = False
        self.begin([], None, 0.0)

    def begin(
        self, tracked: list[Detection], doppler_hz: tuple[float, float] | None, time_s: float
    ) -> None:
        """Blind only if given `doppler_hz`, and FDMA does not show the sky already."""
        band = self._rf.band
        self._known = [signal for signal in tracked if signal.band is band]
        fdma = {signal.channel: signal for signal in tracked if signal.band.is_fdma}
        self._handed = [signal for signal in fdma.values() if self._is_due(signal, time_s)]
        self._segments: deque[Segment] = deque()
        self._full = len(self._known) >= self._rf.correlators
        self._rows_hz: list[float] = []
        needless = len(fdma) >= OPEN_SKY or (self._beside_fdma and time_s < _FDMA_FIRST_S)
        if doppler_hz and not needless:
            weak = all(signal.cn0_dbhz < STRONG_DBHZ for signal in self._known)
            later_ms = boc.DEEP_MS[band] if weak else boc.USUAL_MS
            self._survey_ms = later_ms if self._searched else boc.QUICK_MS
            self._rows_hz, self._searched = boc.rows_hz(band, doppler_hz, self._survey_ms), True

    @property
    def done(self) -> bool:
        return self._full or not (self._handed or self._rows_hz)

    def take(self, snapshot: Segment, busy: Collection[int]) -> list[Detection]:
        """Each slice has the latest snapshots, so that what it finds is fresh."""
        self._full = len(busy) >= self._rf.correlators
        if self._full or not self._gather(snapshot):
            return []
        rf = self._rf
        search = boc.BocSearch(rf.band, self._segments, self._rate_hz, rf.center_hz, self._known)
        if self._handed:
            found = search.hand_over(self._handed[:_HANDOVERS])
            del self._handed[:_HANDOVERS]
        else:
            rows = max(round(_SLICE_CELLS / boc.row_cells(rf.band, self._survey_ms)), 1)
            found = search.blind(self._rows_hz[:rows], self._survey_ms, busy)
            del self._rows_hz[:rows]
        self._known += found
        return [detection for detection in found if detection.number not in busy]

    def _gather(self, snapshot: Segment) -> bool:
        """Keep the latest snapshots, and say whether they are enough, or all that there can be."""
        self._segments.append(snapshot)
        gathered_s = sum(len(samples) for _, samples in self._segments) / self._rate_hz
        is_spread = snapshot[0] - self._segments[0][0] > _REACH_S
        if is_spread or gathered_s - len(snapshot[1]) / self._rate_hz >= boc.EXAMINED_S:
            self._segments.popleft()
        return is_spread or gathered_s >= boc.EXAMINED_S

    def _is_due(self, fdma: Detection, time_s: float) -> bool:
        channel, (first_s, longest_s) = fdma.channel, _HANDOVER_WAITS_S
        if any(boc.same_satellite(known, fdma) for known in self._known):
            self._due_s[channel], self._waits_s[channel] = time_s, first_s
            return False
        if time_s < self._due_s.get(channel, 0.0):
            return False
        wait_s = self._waits_s.get(channel, first_s)
        self._due_s[channel], self._waits_s[channel] = time_s + wait_s, min(2 * wait_s, longest_s)
        return True
