"""Searching the FDMA channels of one band."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.search import (
    DOPPLER_RANGE_HZ,
    WIDEST_DOPPLER_HZ,
    Search,
    Segment,
    spectra,
)
from glorx.signals.bands import CODE_PERIOD_S, FDMA_CHANNELS, Band

COHERENT_MS = 5
"""Half a symbol. Longer segments lose to the meander what they gain."""
QUICK_S = 0.02
"""Enough for 36 dB-Hz."""
DEEP_S = 0.3
"""Enough for 28 dB-Hz."""
AGAIN_FALSE_ALARM_RATE = 1e-3
"""For a signal that is known to be there."""
IMAGE_MARGIN_DB = 12.0
"""Even a poor front end keeps its image 20 dB down."""
GHOST_MARGIN_DB = 18.0
"""Ghosts are some 25 dB down. This leaves room for two of them adding up."""
_LOBE_CHIPS = 1.5
"""A side lobe's peaks lie within a chip of the signal's."""
_LOBE_MARGIN_DB = 3.0
"""A side lobe is 10 dB down, but one that only just shows is reported as stronger than it is."""
_LOBE_REACH_HZ = 300.0
"""The lobes move with the code's Doppler, by 100 Hz at most, and a weak detection is rough."""


def is_image(weak: Detection, strong: Detection, center_hz: float) -> bool:
    """Whether `weak` is `strong` mirrored about the centre by a front end's I/Q imbalance."""
    offsets_hz = (d.band.carrier_hz(d.channel) + d.doppler_hz - center_hz for d in (weak, strong))
    apart = (strong.next_epoch_s(weak.epoch_s) - weak.epoch_s) / CODE_PERIOD_S
    return (
        strong.cn0_dbhz - weak.cn0_dbhz > IMAGE_MARGIN_DB
        and abs(sum(offsets_hz)) < 200
        and abs(apart - round(apart)) * weak.band.chips < 1
    )


def is_far_lobe(weak: Detection, strong: Detection, span_s: float) -> bool:
    """Whether `weak`, from a sum over `span_s` about its epoch, may be a side lobe of `strong`.

    Some multiples of the chip rate fall within a few kilohertz of another channel: the 11th on L1,
    31 dB down, and the 6th on L2, 25 dB down. They give a true peak at the signal's code phase.
    """
    apart_s = math.remainder(strong.epoch_s - weak.epoch_s, strong.period_s)
    drift_s = abs(strong.period_s / weak.period_s - 1) * span_s / 2
    return (
        strong.band is weak.band
        and strong.cn0_dbhz - weak.cn0_dbhz > GHOST_MARGIN_DB
        and (abs(apart_s) - drift_s) * weak.band.chip_rate_hz < _LOBE_CHIPS
    )


def middle_first(channels: Iterable[int]) -> list[int]:
    """The order in which to try channels one at a time. Those at the edges are often weaker."""
    ordered = sorted(channels)
    return sorted(ordered, key=lambda channel: abs(2 * channel - ordered[0] - ordered[-1]))


def search_fdma(
    samples: NDArray[np.complex64],
    rate_hz: float,
    center_hz: float,
    band: Band,
    channels: Iterable[int],
    doppler_hz: tuple[float, float] = (-DOPPLER_RANGE_HZ, DOPPLER_RANGE_HZ),
) -> list[Detection]:
    """The strongest signal on each channel, using all the samples."""
    searches = [Search(band, k, doppler_hz=doppler_hz) for k in channels]
    for spectrum in spectra(samples, rate_hz, center_hz, 0.0, COHERENT_MS):
        for search in searches:
            search.add(spectrum)
    found = [detection for search in searches if (detection := search.look())]
    return [weak for weak in found if not any(is_image(weak, d, center_hz) for d in found)]


def find_again(
    signals: Sequence[Detection],
    samples: NDArray[np.complex64],
    rate_hz: float,
    center_hz: float,
    start_s: float,
    reach_hz: float = 150.0,
) -> list[Detection | None]:
    """Signals of one band, each near its known Doppler."""
    searches = searches_near(signals, samples, rate_hz, center_hz, start_s, reach_hz)
    return [search.look(AGAIN_FALSE_ALARM_RATE) for search in searches]


def source_of(
    found: Detection, snapshots: Sequence[Segment], rate_hz: float, center_hz: float
) -> Detection:
    """The signal of which `found` is a side lobe, or else `found` itself.

    A code's spectrum repeats at the chip rate, so a signal gives a true peak 511 kHz away, 10 dB
    down, and another at twice that. On L1 the first lies 51.5 kHz from the next channel, and a
    clock that is 32 ppm off puts it where that channel's satellite would be.
    """
    band, candidates = found.band, []
    for lobes in (-2, -1, 1, 2):
        rf_hz = band.carrier_hz(found.channel) + found.doppler_hz + lobes * band.chip_rate_hz
        channel = min(FDMA_CHANNELS, key=lambda k: abs(band.carrier_hz(k) - rf_hz))
        doppler_hz = rf_hz - band.carrier_hz(channel)
        if abs(doppler_hz) < WIDEST_DOPPLER_HZ and abs(rf_hz - center_hz) < rate_hz / 2:
            candidates.append(replace(found, channel=channel, doppler_hz=doppler_hz))
    if not candidates:
        return found
    (start_s, samples), *later = snapshots
    searches = searches_near(candidates, samples, rate_hz, center_hz, start_s, _LOBE_REACH_HZ)
    for start_s, samples in later:
        for segment, search in product(
            spectra(samples, rate_hz, center_hz, start_s, COHERENT_MS), searches
        ):
            search.add(segment)
    others = (search.look() for search in searches)
    stronger = (d for d in others if d and d.cn0_dbhz > found.cn0_dbhz + _LOBE_MARGIN_DB)
    return max(stronger, key=lambda detection: detection.cn0_dbhz, default=found)


def searches_near(
    signals: Sequence[Detection],
    samples: NDArray[np.complex64],
    rate_hz: float,
    center_hz: float,
    start_s: float,
    reach_hz: float,
) -> list[Search]:
    """One for each signal, with all the samples added."""
    coherent_ms = COHERENT_MS if signals[0].band.is_fdma else 1
    searches = [
        Search(s.band, s.channel, s.code, (s.doppler_hz - reach_hz, s.doppler_hz + reach_hz))
        for s in signals
    ]
    for segment in spectra(samples, rate_hz, center_hz, start_s, coherent_ms):
        for search in searches:
            search.add(segment)
    return searches
