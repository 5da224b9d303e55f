"""Searching the start of a recording, at the samples' full precision."""

import logging

from glorx.errors import InputError
from glorx.receiver.acquisition import boc, l3
from glorx.receiver.acquisition.chips import REACH_S
from glorx.receiver.acquisition.detection import OPEN_SKY, STRONG_DBHZ, Detection
from glorx.receiver.acquisition.fdma import DEEP_S, QUICK_S, middle_first, search_fdma, source_of
from glorx.receiver.acquisition.search import DOPPLER_RANGE_HZ, WIDEST_DOPPLER_HZ, around
from glorx.recordings import Baseband, Recording
from glorx.signals.bands import CODE_PERIOD_S

USUAL_S = 0.06
"""Enough for 33 dB-Hz, which is all that an open sky needs."""
_SHORTEST_L3_S, _SHORTEST_BOC_S = 0.01, 0.004
_OFF_MIDDLE_HZ = 8e3
"""Twice the middle of the Dopplers seen. Beyond this, some may lie outside the usual range."""

log = logging.getLogger(__name__)


def acquire(
    baseband: Baseband, seconds: float | None = None, doppler_range_hz: float | None = None
) -> list[Detection]:
    """Without `seconds` it uses 60 ms, or 300 ms if that shows fewer than four strong signals.

    Few satellites send L3, so there one strong signal is enough. Without `doppler_range_hz`, the
    range of an FDMA search goes where the front end's clock has put the signals.
    """
    if baseband.band.is_multiplexed:
        return _acquire_boc(baseband, seconds, doppler_range_hz)
    reach_hz = doppler_range_hz or DOPPLER_RANGE_HZ
    doppler_hz = -reach_hz, reach_hz
    found = _search(baseband, seconds or USUAL_S, doppler_hz)
    if doppler_range_hz is None and baseband.band.is_fdma:
        seen_hz = _true_dopplers_hz(baseband, found or search_widely(baseband))
        is_new = not found or seen_hz != [detection.doppler_hz for detection in found]
        if seen_hz and (is_new or abs(max(seen_hz) + min(seen_hz)) > _OFF_MIDDLE_HZ):
            doppler_hz = around(seen_hz)
            log.debug("the clock is off: searching from %.0f to %.0f Hz", *doppler_hz)
            found = _search(baseband, seconds or USUAL_S, doppler_hz)
    strong = sum(detection.cn0_dbhz >= STRONG_DBHZ for detection in found)
    if seconds or strong >= (OPEN_SKY if baseband.band.is_fdma else 1):
        return found
    log.debug("only %d strong signals: searching deeper", strong)
    return _search(baseband, DEEP_S, doppler_hz)


def search_widely(baseband: Baseband) -> list[Detection]:
    """The first signal at any Doppler. A channel at a time, as that takes much memory."""
    samples = baseband.head(round(QUICK_S * baseband.rate_hz))
    place = samples, baseband.rate_hz, baseband.center_hz, baseband.band
    for channel in middle_first(baseband.channels):
        if found := search_fdma(*place, [channel], (-WIDEST_DOPPLER_HZ, WIDEST_DOPPLER_HZ)):
            return found
    return []


def _true_dopplers_hz(baseband: Baseband, found: list[Detection]) -> list[float]:
    """If the strongest is only a side lobe, so are the rest."""
    if not found:
        return []
    strongest = max(found, key=lambda detection: detection.cn0_dbhz)
    samples = baseband.head(round(QUICK_S * baseband.rate_hz))
    source = source_of(strongest, [(0.0, samples)], baseband.rate_hz, baseband.center_hz)
    return [detection.doppler_hz for detection in (found if source is strongest else [source])]


def _search(baseband: Baseband, seconds: float, doppler_hz: tuple[float, float]) -> list[Detection]:
    if not baseband.band.is_fdma:
        return _acquire_l3(baseband, seconds, doppler_hz)
    samples = baseband.head(round(seconds * baseband.rate_hz))
    if len(samples) < CODE_PERIOD_S * baseband.rate_hz:
        raise InputError(
            f"{len(samples)} samples are too few to search: it takes at least 1 ms of signal."
        )
    place = samples, baseband.rate_hz, baseband.center_hz, baseband.band
    return search_fdma(*place, baseband.channels, doppler_hz)


def _acquire_l3(
    baseband: Baseband, seconds: float, doppler_hz: tuple[float, float]
) -> list[Detection]:
    samples = baseband.head(round(min(seconds, REACH_S) * baseband.rate_hz))
    if len(samples) < round(_SHORTEST_L3_S * baseband.rate_hz):
        raise InputError(
            f"{len(samples)} samples are too few to search L3: "
            "it takes 10 ms of signal to tell the pilot from the data."
        )
    periods = min(max(round(seconds / CODE_PERIOD_S / 5), l3.USUAL_PERIODS), l3.DEEP_PERIODS)
    search = l3.L3Search([(0.0, samples)], baseband.rate_hz, baseband.center_hz)
    return search.blind(doppler_hz, periods)


def _acquire_boc(
    baseband: Baseband, seconds: float | None, doppler_range_hz: float | None
) -> list[Detection]:
    """Handed over from the FDMA signals in the same samples, and blind if those are few."""
    band, rate_hz = baseband.band, baseband.rate_hz
    samples = baseband.head(round((seconds or boc.EXAMINED_S) * rate_hz))
    if len(samples) < round(_SHORTEST_BOC_S * rate_hz):
        raise InputError(
            f"{len(samples)} samples are too few to search {band}: it takes 4 ms of signal."
        )
    search = boc.BocSearch(band, [(0.0, samples)], rate_hz, baseband.center_hz)
    host = Recording([baseband.stream]).baseband(band.rf)
    fdma = acquire(host, seconds, doppler_range_hz)
    found = search.hand_over(fdma)
    if len(fdma) < OPEN_SKY:
        reach_hz = doppler_range_hz or DOPPLER_RANGE_HZ
        doppler_hz = -reach_hz, reach_hz
        if fdma and not doppler_range_hz:
            doppler_hz = around([signal.doppler_hz for signal in fdma])
        usual_ms = min(boc.USUAL_MS, int(len(samples) / rate_hz * 1e3))
        found += search.blind(boc.rows_hz(band, doppler_hz, usual_ms), usual_ms)
        is_weak = all(detection.cn0_dbhz < STRONG_DBHZ for detection in found)
        if len(samples) >= round(boc.EXAMINED_S * rate_hz) and (seconds or is_weak):
            deep_ms = boc.DEEP_MS[band]
            found += search.blind(boc.rows_hz(band, doppler_hz, deep_ms), deep_ms)
    return sorted(found, key=lambda detection: detection.code)
