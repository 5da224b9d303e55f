"""Records in, results out.

The engine sends no commands and works in steps that the stream's own Status records mark off. So
its results depend on the bytes alone, however they were batched, and a replay repeats them.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from glorx.messages.store import NavigationStore
from glorx.protocol.config import DeviceConfig
from glorx.protocol.messages import Dump, Edge, Info, Pulsed, Status
from glorx.protocol.notices import Notice, Trouble
from glorx.protocol.stream import RecordReader, unwrap
from glorx.receiver.continuity.watch import Continuity
from glorx.receiver.event_log import EventLog
from glorx.receiver.interference import InterferenceWatch
from glorx.receiver.measurer import Measurer
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.roster import RAW_DUMP, Roster
from glorx.receiver.spoofing import SpoofingWatch
from glorx.receiver.timing.pins import PinLog
from glorx.receiver.timing.utc_clock import UtcClock
from glorx.receiver.tracking.loops import State
from glorx.receiver.update import LinkHealth, RawSamples, Update, stretches
from glorx.receiver.vector.tracker import VectorTracker
from glorx.signals.events import EventKind
from glorx.solution import Fix

STATUSES_PER_STEP = 5
_COUNTER_SPAN = 2**48
"""The sample counter wraps after nine months at 12 MS/s."""


class Engine:
    """Tracks, decodes, measures and solves, from a device's bytes."""

    def __init__(self, options: ReceiverOptions, config: DeviceConfig | None = None) -> None:
        """Without `config`, all before the first Info is passed over."""
        self.config = config
        self.store = NavigationStore(rough_time=options.rough_time)
        if options.warm:
            options.warm.restore(self.store)
        self.status = Status()
        """The latest."""
        self.snapshots: list[RawSamples] = []
        """What the latest bytes held."""
        self._reader = RecordReader()
        self._events = EventLog()
        self._roster = Roster(self.store, self._events)
        self.tracks = self._roster.tracks
        self.continuity = Continuity(self.tracks, self.store, self._events)
        self.clock = UtcClock(self.store, options.timing)
        self._pins = PinLog(self.clock, self._events)
        self._interference = InterferenceWatch(self._events)
        self._spoofing = SpoofingWatch(self._events)
        self._measurer = Measurer(self.store, options, self._events, self._spoofing, self.clock)
        self._vector: VectorTracker | None = None
        self._vector_breaks = 0
        self._stepped = 0
        self._dumps: list[NDArray[np.void]] = []
        self._raw: list[RawSamples] = []
        self._notices: list[Notice] = []
        self._told_link = LinkHealth()
        self._told_link_s = -np.inf

    @property
    def link(self) -> LinkHealth:
        reader, status = self._reader, self.status
        return LinkHealth(
            reader.frames,
            reader.frames_lost,
            reader.bytes_damaged,
            status.dumps_dropped,
            status.chunks_dropped,
            status.commands_rejected,
        )

    def feed(self, data: bytes, final: bool = False) -> list[Update]:
        batch, updates, taken = self._reader.feed(data, final), [], 0
        dumps = batch.dumps.view(RAW_DUMP)
        for position, record in batch.others:
            if isinstance(record, Info) and self.config is None:
                self.config, taken = DeviceConfig.from_info(record), position
            elif isinstance(record, Notice):
                self._notices.append(record)
            elif isinstance(record, Edge | Pulsed) and self.config:
                self._pins.add(record, self.status.sample)
            elif isinstance(record, Status) and self.config:
                wraps = round((self.status.sample - record.sample) / _COUNTER_SPAN)
                record = replace(record, sample=record.sample + max(wraps, 0) * _COUNTER_SPAN)
                self.status, span = record, STATUSES_PER_STEP * self.config.status_samples
                if record.sample // span > self._stepped // span:
                    self._dumps.append(dumps[taken:position])
                    taken = position
                    updates.append(self._step(self.config))
        if self.config:
            self._dumps.append(dumps[taken:])
            self.snapshots = stretches(batch.chunks, self.status.sample)
            self._raw += self.snapshots
        return updates + self.finish() if final else updates

    def finish(self) -> list[Update]:
        """The last step, for what has come since the last whole one."""
        is_spent = 0 < self._stepped == self.status.sample and not any(map(len, self._dumps))
        if not self.config:
            return []
        if not is_spent:
            return [self._step(self.config, final=True)]
        last = self._close(self.config, self._stepped / self.config.rate_hz)
        return [last] if last.events else []

    def signals_vanished(self) -> bool:
        """Whether the latest dumps, which no step has seen yet, have lost the locked signals."""
        return self._roster.have_vanished(np.concatenate(self._dumps))

    def _step(self, config: DeviceConfig, final: bool = False) -> Update:
        raw, self._dumps, now = np.concatenate(self._dumps), [], self.status.sample
        samples = unwrap(raw.view(Dump.dtype())["sample"].copy(), now)
        end = samples[samples < now + config.rate_hz].max(initial=now) if final else now
        time_s = int(end) / config.rate_hz
        self._stepped, self.continuity.rate_hz = now, config.rate_hz

        vector = self._vector_tracker(config)
        vector.run(self._roster.share_out(config, raw, samples, time_s), time_s)
        self._take_notices(config, now)
        self.continuity.watch_signals(time_s)
        self._roster.restart(config, time_s, may_resume=self.continuity.outage_s is None)
        for track in self.tracks.values():
            track.decode(time_s)
        self.continuity.watch_messages(time_s)
        self._roster.review(config, time_s)

        tracks = sorted(self.tracks.values(), key=lambda track: track.key)
        snapshots, self._raw = tuple(self._raw), []
        self._interference.look(config, snapshots, time_s)
        self._spoofing.look(config, snapshots, tracks, self.continuity, time_s)
        epochs = tuple(self._measurer.measure(tracks, self.continuity, time_s))
        for epoch, fix in epochs:
            if isinstance(fix, Fix):
                origin = self._events.origin
                vector.take_fix(fix, epoch.time - origin if origin else time_s)
        pulses = self._pins.step(config.rate_hz, time_s, final)
        news = self.store.take_news()
        for doubt in news.doubts:
            self._events.note(time_s, EventKind.SKIPPED, f"{doubt}.")
        self._tell_link(time_s, final)
        before = self._roster.before
        first_locks = (t for t in tracks if t.locked and before.get(t) in (None, State.PULL_IN))
        return Update(
            time_s,
            config,
            tuple(track.status() for track in tracks),
            tuple(track.detection() for track in first_locks),
            snapshots,
            tuple(news.ephemerides),
            tuple(news.cdma_strings),
            epochs,
            self.link,
            self._close(config, time_s).events if final else self._events.take(),
            not self.continuity.in_doubt,
            self._events.origin,
            pulses,
            None if self.continuity.breaks else self.clock.at(0.0),
            tuple(news.strings),
            self.store.time_words,
            self._interference.tones_hz,
        )

    def _vector_tracker(self, config: DeviceConfig) -> VectorTracker:
        """It starts afresh when samples have been lost."""
        if self._vector is None or self._vector_breaks != self.continuity.breaks:
            self._vector = VectorTracker(self.tracks, self.store.orbits, config.correlators)
            self._vector_breaks = self.continuity.breaks
        return self._vector

    def _close(self, config: DeviceConfig, time_s: float) -> Update:
        """An update with nothing but the events that were still waiting for something."""
        self.continuity.finish()
        self._measurer.finish(time_s)
        self._tell_link(time_s, final=True)
        return Update(
            time_s,
            config,
            (),
            (),
            (),
            (),
            (),
            (),
            self.link,
            self._events.take(),
            tones_hz=self._interference.tones_hz,
        )

    def _take_notices(self, config: DeviceConfig, now: int) -> None:
        due = [notice for notice in self._notices if notice.sample <= now]
        self._notices = [notice for notice in self._notices if notice.sample > now]
        told = set()
        for notice in due:
            at_s = notice.sample / config.rate_hz
            if notice.trouble not in (Trouble.LOST, Trouble.ZEROED):
                self._interference.take(notice, at_s)
            elif (notice.trouble, notice.sample) in told:  # Inputs from one source share its gaps.
                continue
            elif notice.trouble == Trouble.LOST:
                self.continuity.take_lost(at_s, notice.duration_s)
            else:
                self.continuity.take_zeros(at_s, notice.duration_s)
            told.add((notice.trouble, notice.sample))

    def _tell_link(self, time_s: float, final: bool) -> None:
        """What the link has lost, at most once a second. The sample counter is not harmed."""
        if final or time_s >= self._told_link_s + 1:
            link = self.link
            if complaints := link.since(self._told_link).complaints():
                self._events.note(time_s, EventKind.GAP, f"{'. '.join(complaints)}.")
                self._told_link, self._told_link_s = link, time_s
