"""Decides whether samples were lost, takes the time from the tracks, and gives it back.

There are two degrees of trouble. In an *outage* all levels have collapsed. That may be a blockage,
so the tracks keep their time until their time marks confirm it or something contradicts it. At a
*break* samples are known to be missing. Every track starts afresh, with no time, until the bridge
has measured the gap. Each then carries on with the decoder that it had, and the strings in it.
"""

import logging
from collections import deque
from dataclasses import dataclass, replace
from enum import Enum, auto
from weakref import WeakKeyDictionary

import numpy as np

from glorx.messages.store import NavigationStore
from glorx.receiver.continuity import bridge, steps
from glorx.receiver.event_log import EventLog
from glorx.receiver.track import Bookmark, Track
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.events import Event, EventKind

_STEP_S = 0.11
"""The longest that a step of the engine lasts."""
_SAME_TROUBLE_S = 0.3
"""A collapse shows in this many steps before the expected levels have followed it."""
_SEARCH_S = 1.0
"""Within this of a collapse, signals that have only moved are found and locked again."""
_SLOW_SIGN_S = 1.5
"""How long a symbol edge may have been wrong before that shows."""
_SETTLED_DLL_S = 2.0
_BRIDGE_PATIENCE_S = 8.0
"""From the first lock after a break: time for several marks, after which strings do better."""
_HARMLESS_ZEROS_S = 0.005
"""Half a symbol. Across so little, a jump of the phases still shows."""
_LONGEST_DETOUR_M = 6000.0
"""Radios repeat whole buffers. A delay this short is more like that of a repeater's cable."""

log = logging.getLogger(__name__)


class Trust(Enum):
    """How far the tracks' transmit times can be believed."""

    SURE = auto()
    LIKELY = auto()
    """After a blockage: enough for a fix that redundant ranges bear out with none excluded."""
    UNSURE = auto()


@dataclass
class _Break:
    event: Event
    """Held back until the length is known."""
    after_zeros: bool
    stated_s: float = 0.0
    count: int = 1
    locked_s: float | None = None


class Continuity:
    """Watches the tracks for lost, repeated and zeroed samples. It replaces tracks in place."""

    def __init__(self, tracks: dict[int, Track], store: NavigationStore, events: EventLog) -> None:
        self._tracks, self._store, self._events = tracks, store, events
        self.rate_hz = 0.0
        """The device's, once that is known."""
        self.alarms = self.breaks = 0
        """Counts of outages and breaks together, and of breaks alone."""
        self.outage_s: float | None = None
        """When the outage began, until it is cleared or turns out to be a break."""
        self.delay_m: float | None = None
        """Set in the step that finds all signals delayed as by a repeater."""
        self._zeroed = False
        self._suspects: set[tuple[Band, int]] = set()
        self._break: _Break | None = None
        self._bookmarks: dict[tuple[Band, int], Bookmark] = {}
        self._kept_s = 0.0
        self._snrs: WeakKeyDictionary[Track, deque[float]] = WeakKeyDictionary()
        self._misaligned_s: WeakKeyDictionary[Track, float] = WeakKeyDictionary()

    @property
    def in_doubt(self) -> bool:
        return self.outage_s is not None or self._break is not None

    def trust(self, time_s: float) -> Trust:
        """A source that has lost samples once may well have lost more during a blockage."""
        if self.outage_s is None:
            return Trust.SURE
        wary = self.breaks or self._zeroed or time_s < self.outage_s + _SEARCH_S
        return Trust.UNSURE if wary else Trust.LIKELY

    def take_lost(self, at_s: float, stated_s: float) -> None:
        """The source says that it lost samples, and how many if `stated_s` is not 0."""
        self._declare(at_s, at_s + CODE_PERIOD_S, "the source said so")
        assert self._break
        self._break.stated_s += stated_s

    def take_zeros(self, at_s: float, length_s: float) -> None:
        self._events.note(at_s, EventKind.GAP, f"{self._amount(length_s)} were zeros.")
        if length_s > _HARMLESS_ZEROS_S:
            self._begin_outage(at_s)
            self._zeroed = self.outage_s is not None
            for track in self._tracks.values():
                track.loops.doubt_code()

    def watch_signals(self, time_s: float) -> None:
        """After the loops have run, and before the decoders get their symbols."""
        for band in Band:
            steady = [t for t in self._tracks.values() if t.band is band and t in self._snrs]
            if steady:
                self._watch_band(steady, time_s)
        for track in self._tracks.values():
            if track.locked:
                snrs = self._snrs.setdefault(track, deque(maxlen=2))
                snrs.append(max(track.loops.carrier["snr"], 0.01))
            else:
                self._snrs.pop(track, None)

    def watch_messages(self, time_s: float) -> None:
        """After the decoders have run."""
        self.delay_m = None
        self._check_alignment(time_s)
        if self.outage_s is not None:
            self._settle_outage(self.outage_s, time_s)
        if self._bookmarks or self._break:
            self._bridge(time_s)

    def finish(self) -> None:
        """Report a gap whose length will never be known."""
        if self._break:
            self._report(self._break, None)

    def _watch_band(self, tracks: list[Track], time_s: float) -> None:
        table = steps.prompts([track.loops for track in tracks], time_s)
        expected = np.array([self._snrs[track][0] for track in tracks])
        settled = [
            t.loops for t in tracks if t.locked and t.loops.since_s < time_s - _SETTLED_DLL_S
        ]
        jump_s = steps.phase_jump(table, time_s)
        if jump_s is not None:
            blur_s = steps.WINDOW * CODE_PERIOD_S / 2
            self._declare(jump_s, jump_s + blur_s, "the carrier phases jumped at once")
        elif (collapse_s := steps.collapse(table, expected, time_s)) is not None:
            self._begin_outage(collapse_s)
        elif settled and steps.codes_jumped(settled):
            self._declare(time_s - 2 * _STEP_S, time_s, "the codes jumped at once")

    def _begin_outage(self, at_s: float) -> None:
        if self.outage_s is not None and at_s < self.outage_s + _SAME_TROUBLE_S:
            return
        if self._break:
            if any(track.born_s < at_s and track.locked for track in self._tracks.values()):
                self._declare(at_s, at_s + _STEP_S, "the signals vanished at once")
            return
        log.debug("%.3f s: all levels collapsed, so time is in doubt", at_s)
        self._keep_bookmarks(at_s)
        self._suspects |= {track.key for track in self._tracks.values() if track.locked}
        self.outage_s = at_s
        self.alarms += 1

    def _check_alignment(self, time_s: float) -> None:
        """Symbol edges and time marks show a gap that the signals themselves did not."""
        tracks = list(self._tracks.values())
        moved = [t for t in tracks if t.loops.edge_moved or t.moved_s > time_s - _SEARCH_S]
        alone = self.outage_s is not None or sum(track.locked for track in tracks) == 1
        if len(moved) >= (1 if alone else 2):
            edges = any(track.loops.edge_moved for track in moved)
            at_s = time_s - _SLOW_SIGN_S if self.outage_s is None else self.outage_s
            self._declare(at_s, time_s, f"the {'symbol edges' if edges else 'time marks'} moved")
            return
        for correlator, track in list(self._tracks.items()):
            if (
                track.loops.edge_moved
                and time_s > self._misaligned_s.setdefault(track, time_s) + _SEARCH_S
            ):
                self._events.note(time_s, EventKind.REFUSED, f"{track.name}: wrong symbol edge.")
                self._restart(correlator, time_s)

    def _settle_outage(self, outage_s: float, time_s: float) -> None:
        suspects = [track for track in self._tracks.values() if track.key in self._suspects]
        if any(track.born_s > outage_s and track.locked for track in suspects):
            self._declare(outage_s, outage_s, "the signals came back at other code phases")
            return
        locked = [track for track in suspects if track.locked]
        confirmed = sum(track.marked_s > outage_s + _SAME_TROUBLE_S for track in locked)
        if 2 * confirmed >= max(len(locked), 1) or time_s > outage_s + bridge.LONGEST_GAP_S:
            log.debug("%.3f s: the time marks are where they were, so time is sure", time_s)
            self._end_outage()
            for track in locked:
                self._bookmarks.pop(track.key, None)

    def _end_outage(self) -> None:
        self.outage_s, self._zeroed, self._suspects = None, False, set()

    def _declare(self, at_s: float, clean_s: float, evidence: str) -> None:
        """Samples up to `at_s` are from before the gap, and those from `clean_s` on from after."""
        log.debug("%.3f s: samples are missing: %s", at_s, evidence)
        self._keep_bookmarks(at_s)
        if self._break:
            self._break.count += at_s > self._break.event.time_s + _SAME_TROUBLE_S
            self._break.locked_s = None
        else:
            self._break = _Break(self._events.event(at_s, EventKind.GAP, evidence), self._zeroed)
        self._end_outage()
        self.alarms += 1
        self.breaks += 1
        for correlator, track in list(self._tracks.items()):
            if track.moved_s > at_s and track.marked_s < track.moved_s and track.band.is_fdma:
                track.carry_on(clean_s)
            elif track.born_s < clean_s:
                self._restart(correlator, clean_s)

    def _restart(self, correlator: int, clean_s: float) -> None:
        track = self._tracks[correlator]
        self._tracks[correlator] = Track(track.loops.afresh(clean_s), track.tag, self._store)

    def _keep_bookmarks(self, at_s: float) -> None:
        """All are of one count of the samples, so none is added while that is in doubt."""
        if self.in_doubt:
            return
        self._kept_s = at_s
        for track in self._tracks.values():
            if track.moved_s < at_s and (bookmark := track.bookmark(at_s)):
                self._bookmarks[track.key] = bookmark

    def _bridge(self, time_s: float) -> None:
        if self.outage_s is not None:
            return
        self._bookmarks = {
            key: bookmark
            for key, bookmark in self._bookmarks.items()
            if time_s < bookmark.phase.time_s + bridge.LONGEST_GAP_S
        }
        pairs = [
            (self._bookmarks[track.key], track)
            for track in self._tracks.values()
            if track.phases and track.key in self._bookmarks and track.born_s > self._kept_s
        ]
        if self._break:
            self._measure(self._break, pairs, time_s)
        if self._break:
            return
        for _, track in pairs:
            bookmark = self._bookmarks.pop(track.key, None)
            shift = bridge.shift(bookmark, track) if bookmark else None
            if bookmark and shift is not None:
                log.debug("%.3f s: %s has its time and its strings back", time_s, track.name)
                track.inherit(bookmark, shift)

    def _measure(self, gap: _Break, pairs: list[tuple[Bookmark, Track]], time_s: float) -> None:
        if gap.locked_s is None and any(track.locked for track in self._tracks.values()):
            gap.locked_s = time_s
        length_s = bridge.gap_length_s(pairs)
        overdue = gap.locked_s is not None and time_s > gap.locked_s + _BRIDGE_PATIENCE_S
        if length_s is not None:
            self._bookmarks = {k: bridge.across(b, length_s) for k, b in self._bookmarks.items()}
            self._report(gap, length_s, bridge.length_doubt_m(pairs))
        elif overdue or len(self._bookmarks) < 2:
            self._bookmarks = {}
            self._report(gap, None)

    def _report(self, gap: _Break, length_s: float | None, doubt_m: float = 0.0) -> None:
        self._break, kind = None, EventKind.GAP
        length_m = (length_s or 0.0) * SPEED_OF_LIGHT_MPS
        if length_s is None and gap.stated_s:
            what = f"About {self._amount(gap.stated_s)} were lost"
        elif length_s is None:
            what = "Samples were lost or repeated, and how many could not be measured"
        elif abs(length_m) < doubt_m or not round(length_s * self.rate_hz):
            if gap.after_zeros:  # They explain it, and have been told.
                return
            kind, what = EventKind.CLOCK, "No sample is missing, so the oscillator must have jumped"
        else:
            what = f"{self._amount(abs(length_s))} were {'lost' if length_s > 0 else 'repeated'}"
            if -_LONGEST_DETOUR_M < length_m < -3 * doubt_m:
                self.delay_m, what = -length_m, f"{what}, or a repeater has delayed the signals"
        several = f", in {gap.count} gaps" if gap.count > 1 else ""
        detail = f"{what}{several}: {gap.event.detail}."
        self._events.add(replace(gap.event, kind=kind, detail=detail))

    def _amount(self, length_s: float) -> str:
        return f"{round(length_s * self.rate_hz)} samples ({length_s * 1e3:.4f} ms)"
