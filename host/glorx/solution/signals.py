"""Picks one signal a band from each satellite's observations, and combines bands."""

from collections.abc import Collection
from dataclasses import replace
from itertools import product

from glorx.signals.bands import Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution.atmosphere import ionosphere_scale

Signals = dict[Band, Observation]
"""One satellite's chosen observations. Each has a pseudorange."""
Bands = tuple[Band, ...]
"""A kind of range: one signal, or an ionosphere-free pair."""

_PREFERENCE = {Band.L1: "CP", Band.L2: "PC", Band.L3: "QXI", Band.L1OC: "BXA", Band.L2OC: "BX"}
"""First the code that most station receivers have for every satellite."""
_MAX_PSEUDORANGE_M = 1e10
"""The most that RINEX can write. It leaves room for a clock that is 30 s off."""
L1, L2 = Band.L1, Band.L2
"""Looked up once: an enum's members are slow to fetch."""
FDMA_PAIR: Bands = L1, L2
PAIRS: tuple[Bands, ...] = tuple(product((L1, Band.L1OC), (L2, Band.L2OC, Band.L3)))
"""In order of preference."""


def choose_signals(epoch: Epoch) -> dict[int, Signals]:
    """By slot. A code that has no phase of its own borrows that of its band's other signal."""
    chosen: dict[int, Signals] = {}
    phaseless = False
    for new in sorted(epoch.observations, key=_rank):
        if new.pseudorange_m is not None and abs(new.pseudorange_m) < _MAX_PSEUDORANGE_M:
            if new.attribute == "A" and new.band is Band.L2OC:  # No open message has its delay.
                continue
            kept = chosen.setdefault(new.slot, {}).setdefault(new.band, new)
            phaseless |= kept.phase_cycles is None
    for other in epoch.observations if phaseless else ():
        code = chosen.get(other.slot, {}).get(other.band)
        if code and code.phase_cycles is None and other.phase_cycles is not None:
            chosen[other.slot][other.band] = replace(
                other,
                attribute=code.attribute,
                pseudorange_m=code.pseudorange_m,
                pseudorange_sigma_m=code.pseudorange_sigma_m,
            )
    return chosen


def _rank(observation: Observation) -> int:
    return _PREFERENCE[observation.band].find(observation.attribute) % 4


def band_pair(signals: Signals) -> tuple[Observation, Observation] | None:
    """L1 and L2, the one pair that precise products and FDMA's delta tau are for."""
    return (signals[L1], signals[L2]) if L1 in signals and L2 in signals else None


def has_bands(signals: Collection[Band], bands: Bands) -> bool:
    return bands[0] in signals and bands[-1] in signals


def commonest_pair(satellites: Collection[Signals]) -> tuple[Bands, int]:
    """The pair that most satellites have, and their count."""
    heard = set().union(*satellites)
    counts = {
        pair: sum(has_bands(signals, pair) for signals in satellites)
        for pair in PAIRS
        if has_bands(heard, pair)
    }
    return max(counts.items(), key=lambda item: item[1], default=(FDMA_PAIR, 0))


L2_EXCESS = ionosphere_scale(Band.L2, 0) - 1
"""The ionosphere delays L2 this much more than L1, in parts of L1's delay, on every channel."""


def excess(pair: Bands, channel: int | None) -> float:
    """The same for any pair. Between an FDMA and a CDMA signal it depends on the channel."""
    if pair == FDMA_PAIR:
        return L2_EXCESS
    return ionosphere_scale(pair[1], channel) / ionosphere_scale(pair[0], channel) - 1


def ionosphere_free(l1_m: float, l2_m: float, excess: float = L2_EXCESS) -> float:
    """Of two pseudoranges, or of two phases in metres."""
    return l1_m - (l2_m - l1_m) / excess
