"""Searches that go on summing for many seconds, within a bound on their cost."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from glorx.protocol.config import DeviceConfig, InputConfig
from glorx.receiver.acquisition.deep import Window
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import QUICK_S
from glorx.receiver.sweep import ClockSweep, FdmaSweep

ENOUGH_SATELLITES = 6
"""With these a fault can be excluded, so more are in no hurry."""
ROUND_S = 20.0
"""Over longer, the rows that share a signal's power drift a quarter of a chip apart."""
RESTS_S = (5.0, 15.0, 45.0, 60.0)
"""After the first round, the second, and so on."""
ROUTINE_REST_S = 300.0
"""With enough satellites, while none is lost."""
PACE, BURST_S = 0.8, 1.0
"""The share of a core that searches may use, and for how long they may save it up. Work is
counted, not timed, so that a recording always gives the same commands."""
_USUAL_S = 2.0
"""Signal enough for 21 dB-Hz, below which no message is read."""
_STRAGGLERS = 3.0
"""A round goes on for this many times what its latest find took, which is 2.4 dB deeper."""
_AIDED_TURNS = 6.0
"""For each turn of the blind sweep."""

Aim = Callable[[int], list[Window]]
"""The windows for now, given how many rounds have gone before."""

log = logging.getLogger(__name__)


@dataclass
class _Rounds:
    """One kind of long sweep: a round of summing, a rest, and so on."""

    is_aided: bool
    sweep: FdmaSweep | None = None
    count: int = 0
    rests: int = 0
    began_s: float = 0.0
    ended_s: float = -math.inf
    seen: int = 0
    """How many signals there were when the last round ended."""

    def is_due(self, seen: int, time_s: float) -> bool:
        is_routine = seen >= max(self.seen, ENOUGH_SATELLITES)
        rest_s = ROUTINE_REST_S if is_routine else RESTS_S[min(self.rests, len(RESTS_S)) - 1]
        return time_s >= self.ended_s + rest_s

    def least_s(self, seen: int) -> float:
        """The signal that a round uses if it finds nothing. A good sky needs none at the start."""
        if seen >= ENOUGH_SATELLITES:
            return _USUAL_S if self.count else 0.0
        return math.inf if self.is_aided or (not seen and self.count < 2) else _USUAL_S


class LongSweeps:
    """Gives turns to the blind sweep, the aided sweep, and the one for the clock's offset.

    The blind one runs whatever the forecast says, so a wrong forecast only costs time.
    """

    def __init__(self, rf: InputConfig, config: DeviceConfig) -> None:
        self._rf, self._config = rf, config
        self.clock_sweep: ClockSweep | None = None
        self._blind, self._aided = _Rounds(is_aided=False), _Rounds(is_aided=True)
        self._offered: FdmaSweep | None = None
        self._turns: dict[FdmaSweep | ClockSweep, float] = {}
        self._free_s = -math.inf
        self.is_behind = False
        """Whether a live source's samples are piling up. Then the rounds get no turns."""

    def spend(self, work_s: float, time_s: float) -> None:
        """Count the work of any sweep. Only long ones wait for it to be paid off."""
        self._free_s = max(self._free_s, time_s - BURST_S) + work_s / PACE

    def offer(self, deep: FdmaSweep) -> None:
        """A blind round that is due when this sweep ends carries its sums on."""
        self._offered = deep

    def covers(self, window: Window) -> bool:
        """Whether the blind sweep is on it, so that no other need be."""
        return bool(self._blind.sweep and not self.is_behind and self._blind.sweep.covers(window))

    def hurry(self) -> None:
        self._blind.rests = self._aided.rests = 1

    def start_again(self) -> None:
        """Drop all sums, as when samples are lost. A round that was under way is due at once."""
        self._blind.sweep = self._aided.sweep = self._offered = None

    def next(
        self, blind: Aim, aided: Aim, seen: Sequence[Detection], time_s: float
    ) -> FdmaSweep | ClockSweep | None:
        """The one to have the next snapshot. `seen` are the signals that are locked or starting."""
        weights: dict[FdmaSweep | ClockSweep, float] = {}
        if sweep := self._tend(self._aided, aided, seen, time_s):
            weights[sweep] = _AIDED_TURNS
        if sweep := self._tend(self._blind, blind, seen, time_s):
            weights[sweep] = 1.0
        if self.is_behind:
            weights.clear()
        if self.clock_sweep and not self.clock_sweep.done:
            weights[self.clock_sweep] = QUICK_S / self.clock_sweep.seconds
        self._offered = None
        fewest = min(self._turns.values(), default=0.0)
        self._turns = {each: self._turns.get(each, fewest) for each in weights}
        if not weights or time_s < self._free_s:
            return None
        chosen = min(self._turns, key=self._turns.__getitem__)
        self._turns[chosen] += 1 / weights[chosen]
        return chosen

    def _tend(
        self, rounds: _Rounds, aim: Aim, seen: Sequence[Detection], time_s: float
    ) -> FdmaSweep | None:
        """Begin a round, aim it anew or end it."""
        sweep, least_s = rounds.sweep, rounds.least_s(len(seen))
        if not sweep:
            if not rounds.is_due(len(seen), time_s):
                return None
            rounds.began_s, sweep = time_s, None if rounds.is_aided else self._offered
        seconds = max(least_s, _STRAGGLERS * sweep.found_after_s) if sweep else least_s
        windows = aim(rounds.count) if seconds else []
        if seconds and not (windows or sweep):
            return None
        sweep = rounds.sweep = sweep or FdmaSweep(self._rf, self._config, windows, seconds)
        sweep.seconds = seconds
        sweep.aim(windows, seen)
        if not sweep.done and time_s < rounds.began_s + ROUND_S:
            return sweep
        kind = "aided" if rounds.is_aided else "blind"
        log.debug("%.1f s: the %s sweep rests after %.2f s of signal", time_s, kind, sweep.used_s)
        rounds.sweep, rounds.ended_s, rounds.seen = None, time_s, len(seen)
        rounds.count, rounds.rests = rounds.count + 1, rounds.rests + 1
        return None
