"""The length of a gap, from where the same signals stood before it and after it.

The code phases give it to nanoseconds, the symbol edges modulo 10 ms, and one time mark modulo a
string. The rest comes from the satellites' motion: in two seconds their ranges part by about a
kilometre, by amounts that their Dopplers foretell. No orbit and no position is needed.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from glorx.receiver.track import Bookmark, CodePhase, Track
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS

LONGEST_GAP_S = 600.0
"""Beyond this, the mean of two Dopplers no longer gives a range's change to the tolerance."""
_TOLERANCE_PERIODS = 100.0 / SPEED_OF_LIGHT_MPS / CODE_PERIOD_S
"""100 m: room for multipath, young DLLs, and a car that turned meanwhile."""
_DLL_DOUBT_M = 10.0
"""Of the median of several young DLLs. One sample at 24 MS/s is 12.5 m."""
_FEW, _LONGEST_GAP_FOR_FEW_S = 4, 10.0
"""With fewer signals than this, one of many long gaps might fit by chance."""


def gap_length_s(pairs: Sequence[tuple[Bookmark, Track]]) -> float | None:
    """Negative for repeated samples. None unless one length fits most signals, and fits best."""
    marked = next(((b, t) for b, t in pairs if t.boundary is not None), None)
    if marked is None or len(pairs) < 2:
        return None
    bookmark, track = marked
    assert track.boundary is not None
    ahead, rate = _ahead(bookmark.phase, track.phases[-1])
    string_s = track.string_periods / rate
    first_s = (bookmark.boundary - track.boundary - ahead) / rate % string_s
    reach = round((LONGEST_GAP_S if len(pairs) >= _FEW else _LONGEST_GAP_FOR_FEW_S) / string_s)
    lengths_s = first_s + string_s * np.arange(-reach, reach + 1)

    aheads, rates = np.array([_ahead(b.phase, t.phases[-1]) for b, t in pairs]).T
    cycles = np.array([t.cycle_periods for _, t in pairs])
    misses = _off_cycle(aheads + np.outer(lengths_s, rates), cycles)
    common = np.median(misses, axis=1)
    fitting = (np.abs(misses - common[:, None]) < _TOLERANCE_PERIODS).sum(axis=1)
    fitting[np.abs(common) > 3 * _TOLERANCE_PERIODS] = 0
    best = int(fitting.argmax())
    if fitting[best] < max(2, 2 * len(pairs) / 3) or (fitting == fitting[best]).sum() > 1:
        return None
    return float(lengths_s[best] - common[best] * CODE_PERIOD_S)


def length_doubt_m(pairs: Sequence[tuple[Bookmark, Track]]) -> float:
    """How far all codes may have moved with no sample missing, as the oscillator stepped."""
    doubts_periods = [
        (after.periods_per_s - before.periods_per_s) * (after.time_s - before.time_s) / 2
        for before, after in ((bookmark.phase, track.phases[-1]) for bookmark, track in pairs)
    ]
    return _DLL_DOUBT_M + abs(median(doubts_periods)) * CODE_PERIOD_S * SPEED_OF_LIGHT_MPS


def across(bookmark: Bookmark, length_s: float) -> Bookmark:
    """The same bookmark by the sample counter after a gap, which has missed so much time."""
    phase = bookmark.phase
    return replace(bookmark, phase=replace(phase, time_s=phase.time_s - length_s))


def shift(bookmark: Bookmark, track: Track) -> int | None:
    """How many periods the bookmark's count is ahead, if the track is where it foretells."""
    ahead, _ = _ahead(bookmark.phase, track.phases[-1])
    miss = float(_off_cycle(np.array(ahead), track.cycle_periods))
    return round(ahead - miss) if abs(miss) < _TOLERANCE_PERIODS else None


def _ahead(before: CodePhase, after: CodePhase) -> tuple[float, float]:
    """The old count less the new one, had there been no gap; and the mean rate between them."""
    rate = (before.periods_per_s + after.periods_per_s) / 2
    return before.epoch + (after.time_s - before.time_s) * rate - after.epoch, rate


def _off_cycle(periods: np.ndarray, cycle: np.ndarray | int) -> np.ndarray:
    """Both counts put symbols or long codes at multiples of a cycle, and so differ by one."""
    return (periods + cycle / 2) % cycle - cycle / 2
