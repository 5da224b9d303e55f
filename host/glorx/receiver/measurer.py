"""The receiver's clock, and the observations and fix at each of its seconds.

The clock is the sample counter plus an origin. It is set roughly by the first transmit time, set
exactly by the first fix, and then left to run. When it is a millisecond off it jumps by one, and
pseudoranges and phases jump with it. Before it is set, a warm start gives coarse-time fixes.
"""

import logging
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import starmap
from statistics import median_low
from weakref import WeakKeyDictionary

from glorx.formats.state import SavedState
from glorx.messages.store import NavigationStore
from glorx.receiver.continuity.watch import Continuity, Trust
from glorx.receiver.event_log import EventLog
from glorx.receiver.identity import Namer, share_between_bands
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.spoofing import SpoofingWatch
from glorx.receiver.timing.utc_clock import UtcClock
from glorx.receiver.track import SETTLE_S, Track
from glorx.receiver.tracking.loops import Reading
from glorx.receiver.warm_start import WarmStart
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.events import EventKind
from glorx.signals.names import satellite_name
from glorx.signals.observations import Epoch, Observation
from glorx.solution import Fix, NoFix, Solver
from glorx.timescales import GpsTime

TIME_IN_DOUBT = "samples may have been lost, and no time mark had yet confirmed the time"
TRAVEL_S, TRAVEL_SPREAD_S = 0.075, 0.03
"""The usual time of flight, and how far clock and geometry together may take it from that."""
_JUMP_S = 1e-3
_REACH_S = 0.2
"""The loops remember two updates."""
_WORST_SIGMA_CHIPS = 0.05
"""Beyond this the DLL is outside the straight part of its discriminator."""
_LONGEST_REPEAT_S = 60
"""Seconds that repeated samples bring round again are not reported twice."""
_WARM_PATIENCE_S = 10.0
"""Twice what a warm start takes."""
_PLAIN_CRYSTAL_PPM = 2.5
"""A TCXO is better than this."""

log = logging.getLogger(__name__)


@dataclass
class _Arc:
    """What was last reported of a signal's phase."""

    slips: int
    polarity: int | None
    cycles: int
    """Added to bring the phase near the pseudorange."""


class Measurer:
    """Reads the tracks at each whole second, and solves."""

    def __init__(
        self,
        store: NavigationStore,
        options: ReceiverOptions,
        events: EventLog,
        spoofing: SpoofingWatch,
        clock: UtcClock,
    ) -> None:
        self._store, self._options, self._events, self._spoofing = store, options, events, spoofing
        self._clock = clock
        self._solver = self._new_solver()
        self._last: Fix | None = None
        self._warm = self._users_warm = self._new_warm_start()
        self._namer = Namer(store)
        self._coarse_origin: GpsTime | None = None
        self._gives_coarse = True
        """Until the clock is first set."""
        self._is_exact = False
        self._jumps = 0
        self._set_fraction_s = 0.0
        """The origin's fraction of a second, before any jumps."""
        self._breaks = 0
        self._done = GpsTime(0)
        self._arcs: WeakKeyDictionary[Track, _Arc] = WeakKeyDictionary()

    @property
    def _origin(self) -> GpsTime | None:
        """The receiver's clock at the first sample."""
        return self._events.origin

    def measure(
        self, tracks: Collection[Track], continuity: Continuity, time_s: float
    ) -> Iterator[tuple[Epoch, Fix | NoFix]]:
        """The epochs that have come since the last call, as far as the loops remember them."""
        if continuity.breaks != self._breaks:
            self._breaks = continuity.breaks
            self._lose_time()
        if self._warm:
            readings = self._read(tracks, 0, time_s - SETTLE_S)
            self._warm.step(_sharp(readings), time_s - SETTLE_S, self._origin)
        if self._origin is None and any(track.transmit_time(0) for track in tracks):
            self._set_roughly(self._read(tracks, 0, time_s - SETTLE_S), time_s - SETTLE_S)
        if self._gives_coarse and continuity.trust(time_s) is Trust.SURE:
            yield from self._measure_coarsely(tracks, time_s)
        if self._origin or time_s > _WARM_PATIENCE_S:
            self.finish(time_s)
        while (origin := self._origin) is not None:
            time = GpsTime((origin + (time_s - SETTLE_S)).seconds)
            if time <= self._done or time_s - (time - origin) > _REACH_S:
                return
            readings = self._read(tracks, time.seconds - origin.seconds, -origin.fraction)
            if self._set_roughly(readings, time - origin):
                continue
            trust = continuity.trust(time_s)
            if trust is Trust.UNSURE and readings:
                self._done = time
                yield Epoch(time, ()), NoFix(time, TIME_IN_DOUBT)
                continue
            tracked = {t: o for t, r in readings.items() if (o := self._observe(t, r, time))}
            of_data = filter(None, starmap(_data_observation, tracked.items()))
            epoch = Epoch(time, (*tracked.values(), *of_data))
            if not self._is_exact and isinstance(fix := self._new_solver().solve(epoch), Fix):
                self._set(origin - fix.clock_s, exact=True)
                continue
            self._done = time
            result = self._solve(epoch, origin, trust)
            if isinstance(result, Fix):
                self._warm = None
                if trust is Trust.SURE:
                    self._namer.name(readings, result)
            elif self._last:
                self._warm = self._warm or self._new_warm_start()
            yield epoch, result

    def _measure_coarsely(
        self, tracks: Collection[Track], time_s: float
    ) -> Iterator[tuple[Epoch, Fix]]:
        """The first as soon as it can be made, and the rest at the whole seconds that it gives."""
        at_s, origin = time_s - SETTLE_S, self._coarse_origin
        if origin:
            second = GpsTime((origin + at_s).seconds)
            at_s = second - origin
            if second <= self._done or time_s - at_s > _REACH_S:
                return
        if self._warm and self._warm.has_answer:
            readings = _sharp(self._read(tracks, 0, at_s))
            if fix := self._warm.fix(readings, at_s, self._options):
                self._coarse_origin = origin = origin or fix.time - at_s
                self._done = GpsTime((origin + at_s).rounded(3).seconds)
                self._tell(fix, at_s)
                yield Epoch(fix.time, ()), self._spoofing.judge(fix, at_s, 0.0)

    def finish(self, time_s: float) -> None:
        """Say why the user's warm start has not worked, if it has not."""
        warm, self._users_warm = self._users_warm, None
        if warm and not warm.succeeded:
            detail = f"The warm start failed: {warm.obstacle(self._origin)}."
            self._events.note(time_s, EventKind.WARM_START, detail)

    def _solve(self, epoch: Epoch, origin: GpsTime, trust: Trust) -> Fix | NoFix:
        for observation in epoch.observations:
            self._store.announce(observation.slot, epoch.time, observation.band)
        result, time_s = self._solver.solve(epoch), epoch.time - origin
        if isinstance(result, NoFix):
            log.debug("%.1f s: no fix: %s", time_s, result.reason)
            return result
        if trust is not Trust.SURE:
            if result.excluded or not result.checked:
                return NoFix(epoch.time, TIME_IN_DOUBT)
            result = replace(result, checked=False, protection_m=None)
        self._tell(result, time_s)
        result = self._spoofing.judge(result, time_s, result.clock_s - self._jumps * _JUMP_S)
        self._clock.add(result, time_s)
        if abs(result.clock_s) > _JUMP_S:
            jumps = -round(result.clock_s / _JUMP_S)
            log.debug("%.1f s: the clock jumps by %d ms", time_s, jumps)
            self._events.origin, self._jumps = origin + jumps * _JUMP_S, self._jumps + jumps
        return result

    def _tell(self, fix: Fix, time_s: float) -> None:
        last, self._last = self._last, fix
        for slot in set(fix.excluded) - set(last.excluded if last else ()):
            detail = f"{satellite_name(slot)}: its range disagrees with the others."
            self._events.note(time_s, EventKind.EXCLUDED, detail)
        ppm = (fix.clock_rate or 0.0) * 1e6
        if not last and abs(ppm) > _PLAIN_CRYSTAL_PPM:
            self._events.note(time_s, EventKind.CLOCK, f"The oscillator is {ppm:+.2f} ppm off.")

    def _new_solver(self) -> Solver:
        return Solver(self._store, self._options.solver, ionosphere=self._options.ionosphere)

    def _new_warm_start(self) -> WarmStart | None:
        saved = self._options.warm or SavedState()
        start = self._origin or saved.time
        near_m = tuple(self._last.position_m.tolist()) if self._last else saved.position_m
        return WarmStart(self._store, start, near_m) if start else None

    def _lose_time(self) -> None:
        """If the gap cannot be bridged, the orbits known so far make a warm start."""
        if self._origin:
            self._warm = self._new_warm_start()
        elif self._warm:
            self._warm.start_again()
        self._coarse_origin = None
        self._set(None, exact=False)

    def _read(self, tracks: Collection[Track], second: int, after_s: float) -> dict[Track, Reading]:
        readings = {t: reading for t in tracks if (reading := t.loops.read(after_s, second))}
        share_between_bands(readings)
        return readings

    def _set(self, origin: GpsTime | None, exact: bool) -> None:
        log.debug("the first sample is at %s, %s", origin, "exactly" if exact else "roughly")
        self._events.origin, self._is_exact, self._jumps = origin, exact, 0
        self._gives_coarse &= origin is None
        self._set_fraction_s = origin.fraction if origin else 0.0
        self._arcs.clear()
        self._spoofing.forget_clock()
        self._clock.forget()

    def _set_roughly(self, readings: dict[Track, Reading], time_s: float) -> bool:
        """Set the clock if it is unset, or if most signals say that it is far off."""
        times = {t: time for t, r in readings.items() if (time := t.transmit_time(r.epoch))}
        sent = [time for t, time in times.items() if t.decoder.healthy] or list(times.values())
        if not sent:
            return False
        origin = median_low(sent) + (TRAVEL_S - time_s)
        if self._origin is not None:
            if abs(origin - self._origin) < TRAVEL_SPREAD_S:
                return False
            detail = f"The satellites' time has moved by {origin - self._origin:+.2f} s."
            self._events.note(time_s, EventKind.CLOCK, detail)
        if self._origin is not None or self._done - (origin + time_s) > _LONGEST_REPEAT_S:
            self._done = min(self._done, origin + time_s)
        self._set(origin, exact=False)
        return True

    def _observe(self, track: Track, reading: Reading, time: GpsTime) -> Observation | None:
        decoder, band, loops = track.decoder, track.band, track.loops
        sent = track.transmit_time(reading.epoch)
        if not sent or not decoder.slot or abs(time - sent - TRAVEL_S) > 2 * TRAVEL_SPREAD_S:
            return None
        if _is_vague(track, reading):
            log.debug("%s: too vague to use", track.name)
            return None
        phase, slipped = self._phase(track, reading, time - sent)
        ephemeris = None if band.is_fdma else self._store.orbits.nearest(decoder.slot, time)
        return Observation(
            decoder.slot,
            track.number if band.is_fdma else ephemeris.channel if ephemeris else None,
            band,
            (time - sent) * SPEED_OF_LIGHT_MPS,
            phase,
            None if phase is None else reading.doppler_hz,
            loops.cn0_dbhz,
            slipped,
            half_cycle=phase is not None and track.polarity is None,
            attribute=band.attribute,
            pseudorange_sigma_m=reading.sigma_m,
        )

    def _phase(self, track: Track, reading: Reading, travel_s: float) -> tuple[float | None, bool]:
        """In RINEX's sense, and whether it may have slipped.

        The loops count phase from the first sample. It must be read on the clock that the
        pseudoranges use, or else it gains a bias that grows from channel to channel.
        """
        if reading.phase_cycles is None:
            return None, False
        carrier_hz, polarity = track.loops.tuning.carrier_hz, track.polarity
        clock_cycles = carrier_hz * self._set_fraction_s % 1 + carrier_hz * _JUMP_S * self._jumps
        phase = clock_cycles - reading.phase_cycles + (polarity == -1) / 2
        arc = self._arcs.get(track)
        if arc and arc.slips == track.loops.slips and (arc.polarity == -1) == (polarity == -1):
            return phase + arc.cycles, False
        cycles = math.floor(carrier_hz * travel_s - phase)
        self._arcs[track] = _Arc(track.loops.slips, polarity, cycles)
        return phase + cycles, True


def _data_observation(track: Track, pilot: Observation) -> Observation | None:
    """The two components share one code NCO, and so their range. Phase and level are its own."""
    attribute = track.band.signal.data_attribute
    if not attribute or not (own := track.loops.data_against_pilot()):
        return None
    lead_cycles, level_db = own
    phase = None if pilot.phase_cycles is None else pilot.phase_cycles - lead_cycles
    cn0_dbhz = track.loops.cn0_dbhz + level_db
    return replace(pilot, attribute=attribute, phase_cycles=phase, cn0_dbhz=cn0_dbhz)


def _is_vague(track: Track, reading: Reading) -> bool:
    return reading.sigma_m > _WORST_SIGMA_CHIPS * SPEED_OF_LIGHT_MPS * track.band.peak_s


def _sharp(readings: dict[Track, Reading]) -> dict[Track, Reading]:
    return {track: r for track, r in readings.items() if not _is_vague(track, r)}
