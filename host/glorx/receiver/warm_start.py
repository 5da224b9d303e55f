"""A start from known orbits: a coarse-time fix at once, and the exact time with a time mark.

The search gives each track a slot and a *coarse* clock. Those clocks are all off by the same whole
number of symbols, so they stay here. A track is told its time only when that number is certain.
"""

import logging
import math
from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, replace
from weakref import WeakSet

from glorx.messages.store import NavigationStore
from glorx.messages.symbols import STRING_SYMBOLS, SYMBOLS_PER_S
from glorx.messages.words import FRAME_S
from glorx.orbits.motion import Vector
from glorx.receiver.identity import is_identified
from glorx.receiver.locating.fixing import coarse_fix
from glorx.receiver.locating.search import TOLERANCE_S, Clues, Identity, Match, Refusal, search
from glorx.receiver.locating.sighting import Sighting
from glorx.receiver.locating.string_edges import StringEdges
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.track import Track
from glorx.receiver.tracking.loops import Reading
from glorx.signals.bands import CODE_PERIOD_S
from glorx.signals.names import counted
from glorx.solution import Fix
from glorx.timescales import GpsTime

Readings = dict[Track, Reading]

_SYMBOL_S, _STRING_S = 1 / SYMBOLS_PER_S, STRING_SYMBOLS // SYMBOLS_PER_S
_LOCKED_SIGMA_HZ, _UNLOCKED_SIGMA_HZ = 2.0, 15.0
"""Of a young loop's Doppler, with phase lock and without."""
_AGAIN_S = 10.0
"""A search that failed is repeated so often, and at once for a new signal."""
_NEAR_SIGMAS, _FAR_SIGMAS = 5.0, 12.0
"""The coarse time must be this near to one reading of the marks, and this far from the next. The
second leaves room for a range that is 300 m off."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Look:
    """The tracks of one band at one instant."""

    time_s: float
    readings: Readings


class WarmStart:
    """Matches the tracks' code phases, symbol edges and Dopplers against the store's orbits."""

    def __init__(self, store: NavigationStore, start: GpsTime, near_m: Vector | None) -> None:
        """`start` is roughly the time of the first sample."""
        self._store, self._start, self._near_m = store, start, near_m
        self._refusal = Refusal.TOO_FEW
        self.succeeded = False
        self.start_again()

    def start_again(self) -> None:
        """Samples were lost."""
        self._tried: WeakSet[Track] = WeakSet()
        self._look = _Look(-math.inf, {})
        self._searching: Generator[None, None, Match | Refusal] | None = None
        self._found: tuple[_Look, Match] | None = None
        self._edges = StringEdges()

    @property
    def has_answer(self) -> bool:
        """The search has one, and the time marks have yet to settle it."""
        return self._found is not None

    def step(self, readings: Readings, time_s: float, origin: GpsTime | None) -> None:
        """Do one piece of the search. `origin` is the first sample's time, if strings have told."""
        readings = _of_fullest_band(readings)
        if all(is_identified(*item) for item in readings.items()):
            return
        self._edges.listen(readings)
        is_due = not self._found and time_s >= self._look.time_s + _AGAIN_S
        if not self._searching and (is_due or not set(readings) <= set(self._tried)):
            self._tried, self._look = WeakSet(readings), _Look(time_s, readings)
            clues = Clues((origin or self._start) + time_s, near_m=self._near_m)
            slots = self._store.orbits.slots
            self._searching = search(_sightings(readings), _SYMBOL_S, self._store, slots, clues)
        if self._searching:
            try:
                next(self._searching)
            except StopIteration as end:
                self._conclude(end.value)
        if self._found:
            self._settle(*self._found, readings)

    def fix(self, readings: Readings, time_s: float, options: ReceiverOptions) -> Fix | None:
        """A coarse-time fix, while it `has_answer`."""
        assert self._found
        look, match = self._found
        identities = _carried(look, match, readings)
        by_channel = {track.number: identity for track, identity in identities.items()}
        match = replace(match, time=match.time + (time_s - look.time_s), identities=by_channel)
        sightings = _sightings({track: readings[track] for track in identities})
        result = coarse_fix(sightings, match, self._store, options.solver, options.ionosphere)
        if isinstance(result, Fix):
            return result
        log.debug("%.1f s: no coarse-time fix: %s", time_s, result.reason)
        return None

    def obstacle(self, origin: GpsTime | None) -> str:
        """Why it has not succeeded."""
        said = self._start.utc_isoformat(digits=0)
        if origin and abs(origin - self._start) > TOLERANCE_S:
            return f"the samples begin at {origin.utc_isoformat(digits=0)}, not near {said}"
        why = f"it had {counted(len(self._look.readings), 'signal')}, and {self._refusal}"
        if self._refusal in (Refusal.NO_FIT, Refusal.NO_ORBITS):
            why += f" within 20 minutes of {said}. Give the time of the first sample with --time"
        return why

    def _conclude(self, result: Match | Refusal) -> None:
        self._searching, time_s = None, self._look.time_s
        if isinstance(result, Refusal):
            log.debug("%.1f s: no warm start: %s", time_s, result)
            self._refusal = result
        else:
            log.debug("%.1f s: stored orbits identify %d signals", time_s, len(result.identities))
            self._found, self.succeeded = (self._look, result), True

    def _settle(self, look: _Look, match: Match, readings: Readings) -> None:
        """Tell the tracks their slots and times, once only one correction is left."""
        identities = {t: i for t, i in _carried(look, match, readings).items() if i.fits}
        corrections_s = self._corrections_s(identities, readings, _FAR_SIGMAS * match.sigma_s)
        if corrections_s is None or len(corrections_s) > 1:
            return
        self._found = None
        if not corrections_s or abs(corrections_s[0]) > _NEAR_SIGMAS * match.sigma_s + _SYMBOL_S:
            log.debug("the time marks contradict the search, whose answer is dropped")
            self._refusal, self.succeeded, self._edges = Refusal.NO_FIT, False, StringEdges()
            return
        log.debug("the time marks correct the coarse clocks by %+.2f s", corrections_s[0])
        for track, identity in identities.items():
            if not is_identified(track, readings[track]):
                sent = identity.transmit_time + corrections_s[0]
                track.assume(identity.slot, readings[track].epoch, sent)

    def _corrections_s(
        self, identities: dict[Track, Identity], readings: Readings, reach_s: float
    ) -> list[float] | None:
        """Those within reach that the time marks and any strings allow. None before the marks."""
        ahead, by_strings_s = {}, []
        for track, identity in identities.items():
            coarse_s = identity.transmit_time.to_utc(self._store.leaps).second
            epoch = readings[track].epoch
            ahead[track] = round((coarse_s - epoch * CODE_PERIOD_S) / _SYMBOL_S)
            if (frame_time_s := track.frame_time_s(epoch)) is not None:
                by_strings_s.append(frame_time_s - coarse_s)
        edge = self._edges.edge(ahead)
        if edge is None:
            return None
        least_s, strings = math.remainder(-edge * _SYMBOL_S, _STRING_S), reach_s // _STRING_S + 1
        return [
            correction_s
            for n in range(-int(strings), int(strings) + 1)
            if abs(correction_s := least_s + n * _STRING_S) <= reach_s + _SYMBOL_S
            and _most_agree(by_strings_s, correction_s)
        ]


def _most_agree(by_strings_s: list[float], correction_s: float) -> bool:
    """True also where there are no strings."""
    agree = sum(
        abs(math.remainder(s - correction_s, FRAME_S)) < _SYMBOL_S / 2 for s in by_strings_s
    )
    return 2 * agree >= len(by_strings_s)


def _carried(look: _Look, match: Match, readings: Readings) -> dict[Track, Identity]:
    """The coarse clocks at a later reading, of the tracks that are still there."""
    carried = {}
    for track, then in look.readings.items():
        if track in readings and (identity := match.identities.get(track.number)):
            elapsed_s = (readings[track].epoch - then.epoch) * CODE_PERIOD_S
            carried[track] = replace(identity, transmit_time=identity.transmit_time + elapsed_s)
    return carried


def _of_fullest_band(readings: Readings) -> Readings:
    """One track for each FDMA channel."""
    counts = Counter(track.band for track in readings if track.band.is_fdma)
    band = max(sorted(counts), key=counts.__getitem__, default=None)
    tracks = {track.number: track for track in readings if track.band is band}
    return {track: readings[track] for track in tracks.values()}


def _sightings(readings: Readings) -> list[Sighting]:
    return [
        Sighting(
            track.band,
            track.number,
            reading.epoch * CODE_PERIOD_S % _SYMBOL_S,
            reading.sigma_m,
            reading.doppler_hz,
            _UNLOCKED_SIGMA_HZ if reading.phase_cycles is None else _LOCKED_SIGMA_HZ,
            track.loops.cn0_dbhz,
        )
        for track, reading in readings.items()
    ]
