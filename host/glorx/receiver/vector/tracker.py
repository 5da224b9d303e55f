"""Runs the loops of one step, in the order that lets the strong signals help the weak.

*Leaders* are strong and have phase lock. They run first, on their own, and their phases tell the
navigation filter what the antenna and the oscillator did in this very step. The *followers* are
steered by that, then run, and give the filter their frequency errors.
"""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glorx.orbits import OrbitSource
from glorx.receiver.track import SETTLE_S, Track
from glorx.receiver.tracking.lock import STILL_THERE
from glorx.receiver.tracking.loops import Aid, Phase
from glorx.receiver.vector.filter import NavigationFilter
from glorx.receiver.vector.sights import Sights
from glorx.solution import Fix
from glorx.solution.geometry import Array

Share = tuple[NDArray[np.void], NDArray[np.int64]]
"""A track's dumps, and the samples at which they ended."""

_IDLE_S = 1.0
"""While all signals lead, the filter takes steps this long. Free signals try for a tie as often."""

log = logging.getLogger(__name__)


@dataclass
class _Member:
    """A track that the filter has admitted."""

    track: Track
    locked_s: float
    phase: Phase | None = None
    """At the end of the filter's last step, if it led then."""


class VectorTracker:
    """The filter numbers its signals as the device does its correlators."""

    def __init__(self, tracks: dict[int, Track], orbits: OrbitSource, correlators: int) -> None:
        self._tracks, self._orbits = tracks, orbits
        self._filter = NavigationFilter(correlators)
        self._members: dict[int, _Member] = {}
        self._sights: Sights | None = None
        self._end_s = self._step_s = 0.0
        """Of the filter's last step."""
        self._tied_s = 0.0

    def take_fix(self, fix: Fix, fix_s: float) -> None:
        self._sights = Sights(self._orbits, fix, fix_s)

    def run(self, shares: dict[int, Share], time_s: float) -> None:
        """Give each correlator's track its dumps up to `time_s`."""
        self._dismiss()
        members, end_s = self._members, time_s - SETTLE_S
        followers = {n: members[n].track for n in shares if n in members and not members[n].phase}
        for correlator, share in shares.items():
            if correlator not in followers:
                self._tracks[correlator].loops.update(*share, time_s)
        all_lead = all(member.track.loops.leads for member in members.values())
        is_idle = all_lead and not followers and end_s < self._end_s + _IDLE_S
        is_due = not is_idle and end_s > self._end_s + SETTLE_S
        if is_due:
            self._lead(followers, end_s)
        for correlator, track in followers.items():
            track.loops.update(*shares[correlator], time_s)
        self._tell_fade_from_loss()
        if is_due:
            self._follow(followers)
            self._admit()
            self._tie()
            for member in members.values():
                member.phase = member.track.loops.leading_phase(end_s)

    def _tell_fade_from_loss(self) -> None:
        """One signal takes seconds to show that it is still there. Several show it together."""
        signals = [track.loops for track in self._tracks.values()]
        if sum(loops.for_a_fade for loops in signals) > STILL_THERE:
            for loops in signals:
                loops.take_as_faded()

    def _dismiss(self) -> None:
        for correlator, member in list(self._members.items()):
            if self._tracks.get(correlator) is not member.track:
                self._filter.release(correlator)
                del self._members[correlator]

    def _lead(self, followers: dict[int, Track], end_s: float) -> None:
        """Move the filter on to this step, and steer the followers by it."""
        start_s, step_s = self._end_s, end_s - self._end_s
        before = _advanced(self._filter.speeds(), self._step_s / 2)
        self._filter.predict((self._step_s + step_s) / 2, step_s)
        self._end_s, self._step_s = end_s, step_s
        self._look()
        leaders = self._measure_leaders()
        after, sigmas_mps = _advanced(self._filter.speeds(), -step_s / 2), self._filter.sigmas_mps()
        for correlator, track in followers.items():
            per_m = 1 / track.loops.wavelength_m
            aid = Aid(
                start_s,
                after[correlator] * per_m,
                (after[correlator] - before[correlator]) * per_m,
                sigmas_mps[correlator] * per_m,
                has_leaders=leaders > 0,
                is_at_rest=self._filter.is_at_rest,
            )
            track.loops.steer(aid)

    def _look(self) -> None:
        if not self._sights:
            return
        middle_s = self._middle_s
        self._sights.move(self._filter.velocity_mps, middle_s)
        for correlator in np.flatnonzero(self._filter.tied).tolist():
            if sight := self._sights.of(self._members[correlator].track.decoder.slot, middle_s):
                self._filter.look(correlator, sight)
            else:
                self._filter.release(correlator)

    def _measure_leaders(self) -> int:
        rows = []
        for correlator, member in self._members.items():
            loops = member.track.loops
            old, new = member.phase, loops.leading_phase(self._end_s)
            if old and new and old.slips == new.slips:
                to_mps = loops.wavelength_m / self._step_s
                variance = (old.variance + new.variance) * to_mps**2
                rows.append((correlator, (new.cycles - old.cycles) * to_mps, variance))
        return self._filter.measure_phases(*map(np.array, zip(*rows, strict=True))) if rows else 0

    def _follow(self, followers: dict[int, Track]) -> None:
        rows = []
        for correlator, track in followers.items():
            loops = track.loops
            if loops.since_s == self._members[correlator].locked_s and (own := loops.frequency()):
                doppler_hz, variance = own
                wavelength_m = loops.wavelength_m
                rows.append((correlator, doppler_hz * wavelength_m, variance * wavelength_m**2))
        if rows:
            signals, speeds_mps, variances = map(np.array, zip(*rows, strict=True))
            self._filter.measure_frequencies(signals, speeds_mps, variances, self._step_s)

    def _admit(self) -> None:
        """Each new lock starts from its own Doppler."""
        for correlator, track in self._tracks.items():
            loops, member = track.loops, self._members.get(correlator)
            if track.locked and not (member and member.locked_s == loops.since_s):
                speeds_mps = loops.wavelength_m * np.array(loops.doppler_at(self._middle_s))
                self._filter.admit(correlator, track.band, *speeds_mps)
                self._members[correlator] = _Member(track, loops.since_s)

    def _tie(self) -> None:
        if not self._sights or self._end_s < self._tied_s + _IDLE_S:
            return
        self._tied_s = self._end_s
        sights = {
            correlator: sight
            for correlator, member in self._members.items()
            if member.track.locked and not self._filter.tied[correlator]
            if (sight := self._sights.of(member.track.decoder.slot, self._middle_s))
        }
        if sights:
            self._filter.tie(sights)
            tied = self._filter.tied[list(sights)].sum()
            log.debug(
                "%.1f s: %d of %d free signals fit their orbits", self._end_s, tied, len(sights)
            )

    @property
    def _middle_s(self) -> float:
        return self._end_s - self._step_s / 2


def _advanced(speeds: Array, span_s: float) -> Array:
    """Rows of a speed and its rate, that much later."""
    return speeds @ np.array([[1.0, 0.0], [span_s, 1.0]])
