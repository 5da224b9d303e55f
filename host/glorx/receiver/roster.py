"""The tracks that the device's correlators feed: made with their first dumps, and given up."""

import logging
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from glorx.messages.store import NavigationStore
from glorx.protocol.config import PROMPT, DeviceConfig
from glorx.protocol.messages import Dump
from glorx.receiver.continuity import steps
from glorx.receiver.event_log import EventLog
from glorx.receiver.ghosts import Ghosts
from glorx.receiver.track import Track, tagged_number
from glorx.receiver.tracking.loops import Loops, State
from glorx.receiver.tracking.periods import Tuning
from glorx.receiver.vector.tracker import Share
from glorx.signals.events import EventKind

RAW_DUMP = np.dtype((np.void, Dump.dtype().itemsize))
"""numpy moves plain bytes many times faster than records."""
_OLDEST_DUMP_S = 30.0

log = logging.getLogger(__name__)


class Roster:
    """Within a step, call `share_out`, `restart` and `review` in this order."""

    def __init__(self, store: NavigationStore, events: EventLog) -> None:
        self.tracks: dict[int, Track] = {}
        """By the device's correlator."""
        self.before: dict[Track, State] = {}
        """Their states when the step began."""
        self._store, self._events = store, events
        self._ghosts = Ghosts()
        self._dismissed: dict[int, int] = {}
        self._restarts: list[tuple[int, NDArray[np.void], NDArray[np.int64]]] = []

    def share_out(
        self, config: DeviceConfig, raw: NDArray[np.void], samples: NDArray[np.int64], time_s: float
    ) -> dict[int, Share]:
        """Each track's dumps, by correlator. Those of new starts are kept for `restart`."""
        is_recent = np.abs(time_s - samples / config.rate_hz) < _OLDEST_DUMP_S
        correlators = np.where(is_recent, raw.view(Dump.dtype())["correlator"], config.correlators)
        order = correlators.argsort(kind="stable")
        starts = correlators[order].searchsorted(np.arange(config.correlators + 1)).tolist()
        all_dumps, all_samples, shares = raw[order].view(Dump.dtype()), samples[order], {}
        self.before = {track: track.loops.state for track in self.tracks.values()}
        for correlator, (start, stop) in enumerate(pairwise(starts)):
            dumps, ends = all_dumps[start:stop], all_samples[start:stop]
            tags, track = dumps["tag"], self.tracks.get(correlator)
            if track and {track.tag}.issuperset(tags.tolist()):
                shares[correlator] = dumps, ends
                continue
            if len(tags) and not (track and track.tag == tags[-1]):
                new = tags == tags[-1]
                self._restarts.append((correlator, dumps[new], ends[new]))
            if track and (own := tags == track.tag).any():
                shares[correlator] = dumps[own], ends[own]
        return shares

    def restart(self, config: DeviceConfig, time_s: float, may_resume: bool) -> None:
        """Give the first dumps of a new start to the old track if it is theirs, or to a new one."""
        restarts, self._restarts = self._restarts, []
        for correlator, dumps, samples in restarts:
            tag, band = int(dumps["tag"][0]), config.bank_of(correlator).band
            if tag == self._dismissed.get(correlator):
                continue
            number, track = tagged_number(band, tag), self.tracks.get(correlator)
            if track and track.loops.guard and track.loops.guard.quarters_late:
                self._events.note(time_s, EventKind.REFUSED, f"{track.name} was on a side peak.")
                track = None
            is_same = may_resume and track and track.number == number
            if not (track and is_same and track.loops.resume(dumps, samples)):
                start_s = float(samples[0] / config.rate_hz)
                tuning = Tuning.of(config, correlator, number if band.is_fdma else 0, int(start_s))
                track = self.tracks[correlator] = Track(Loops(tuning, start_s), tag, self._store)
            track.tag = tag
            track.loops.update(dumps, samples, time_s)

    def review(self, config: DeviceConfig, time_s: float) -> None:
        """Tell what has changed, and give up the tracks that hold nothing, a tone or a ghost."""
        ghosts = self._ghosts.find(self.tracks, config, time_s)
        for correlator, track in list(self.tracks.items()):
            state, refusal = track.loops.state, ""
            if state is not self.before.get(track):
                log.debug("%.1f s: %s: %s", time_s, track.name, state)
                if state is State.LOST:
                    self._events.note(time_s, EventKind.LOST, f"{track.name} has faded.")
            if correlator in ghosts:
                refusal = "is the ghost of a stronger satellite"
            elif track.loops.holds_a_tone:
                refusal = "is held by interference, which shows at every code phase"
            elif state is State.PULL_IN and track.loops.expired(time_s):
                refusal = "gave no lock"
            if refusal:
                self._events.note(time_s, EventKind.REFUSED, f"{track.name} {refusal}.")
            if refusal or track.loops.expired(time_s):
                log.debug("%.1f s: %s: its correlator is free again", time_s, track.name)
                self._dismissed[correlator] = self.tracks.pop(correlator).tag

    def have_vanished(self, raw: NDArray[np.void]) -> bool:
        """Whether these dumps, which no step has seen yet, have lost the locked signals."""
        dumps, periods = raw.view(Dump.dtype()), steps.WINDOW // 2
        powers = np.square(dumps["taps"][:, 2 * PROMPT : 2 * PROMPT + 2], dtype=float).sum(axis=1)
        levels = []
        for correlator, track in self.tracks.items():
            mine = powers[(dumps["correlator"] == correlator) & (dumps["tag"] == track.tag)]
            if track.locked and len(mine) >= periods:
                carrier = track.loops.carrier
                snr = mine[-periods:].mean() / carrier["noise"] - 1
                levels.append((snr, max(carrier["snr"], 0.01)))
        snrs, expected = np.reshape(levels, (-1, 2)).T.copy()
        return steps.is_collapsed(snrs, expected, periods)
