"""Weighs the evidence, and gives the findings that a user should read, the likeliest first."""

import math
from collections.abc import Sequence

import numpy as np

from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import QUICK_S
from glorx.receiver.acquisition.recorded import USUAL_S, acquire
from glorx.receiver.diagnosis.amplitudes import amplitude_finding
from glorx.receiver.diagnosis.finding import Cause, Finding
from glorx.receiver.diagnosis.mirror import measure_drifts, mirror_finding
from glorx.receiver.diagnosis.progress import INTERFERENCE_ADVICE, SATELLITES_FOR_A_FIX, Progress
from glorx.receiver.diagnosis.trials import better_reading
from glorx.receiver.interference import describe_uncut, find_tones
from glorx.recordings import Baseband

_STRONG_DBHZ = 39.0
"""Wrong readings can find weaker signals than this, on wrong channels."""
_BRIEF_S = 1.0
"""A run this short says little about what could have been tracked."""


def examine_search(
    baseband: Baseband, found: Sequence[Detection], doppler_range_hz: float | None
) -> Finding | None:
    """What is wrong with a recording in which a search found these signals, if anything."""
    amplitudes = _amplitudes(baseband)
    if amplitudes and amplitudes.cause is Cause.CONSTANT and not found:
        return amplitudes
    if mirror := mirror_finding(measure_drifts(baseband, found)):
        return mirror
    strong = sum(detection.cn0_dbhz > _STRONG_DBHZ for detection in found)
    plenty = strong >= SATELLITES_FOR_A_FIX if baseband.band.is_fdma else bool(found)
    if plenty and not amplitudes:
        return None
    suspect = amplitudes is not None and amplitudes.cause is not Cause.CLIPPED
    better = better_reading(baseband, found, doppler_range_hz, suspect)
    if better or plenty:
        # Many strong satellites prove the format, whatever the values look like.
        return better or (None if suspect else amplitudes)
    return amplitudes or _interference(baseband)


def examine_run(
    progress: Progress, basebands: Sequence[Baseband], doppler_range_hz: float | None
) -> list[Finding]:
    """`basebands` are those of the recording's beginning. A live run or a replay has none."""
    own = progress.finding()
    if progress.fixed or progress.mirrored:
        faults = [
            own,
            *(f for f in map(_amplitudes, basebands) if f and f.cause is not Cause.WRONG_FORMAT),
        ]
    else:
        if progress.most_locked:  # A search for BOC is slow, and would then tell nothing new.
            basebands = [b for b in basebands if not b.band.is_multiplexed]
        searches = [(b, acquire(b, USUAL_S, doppler_range_hz)) for b in basebands]
        faults = [examine_search(*search, doppler_range_hz) for search in searches]
        if progress.time_s < _BRIEF_S:
            seen = progress.most_locked or any(found for _, found in searches)
            faults += [None if seen or any(faults) else own, progress.unfinished()]
        elif not (any(faults) and own and own.cause is Cause.NO_SIGNAL):
            faults.append(own)
    findings: dict[Cause, Finding] = {}
    for finding in filter(None, faults):
        findings.setdefault(finding.cause, finding)
    return list(findings.values())


def _amplitudes(baseband: Baseband) -> Finding | None:
    """A tone that outweighs the noise spreads the values as a wrong format would."""
    stream = baseband.stream
    values = stream.excerpt()
    finding = amplitude_finding(values, stream.layout.name)
    if finding and finding.cause is Cause.WRONG_FORMAT:
        centred = values - values.mean(axis=0)
        samples = centred[:, 0] + 1j * centred[:, -1] * stream.layout.is_complex
        tones = find_tones(samples.astype(np.complex64), stream.rate_hz)
        if any(dbhz > 10 * math.log10(stream.rate_hz / 4) for _, dbhz in tones):
            return None
    return finding


def _interference(baseband: Baseband) -> Finding | None:
    """A tone that the conditioning has left in the samples."""
    tones = find_tones(baseband.head(round(QUICK_S * baseband.rate_hz)), baseband.rate_hz)
    if not tones:
        return None
    offset_hz, dbhz = tones[0]
    problem = describe_uncut(baseband.center_hz + offset_hz, dbhz)
    return Finding(Cause.INTERFERENCE, problem, INTERFERENCE_ADVICE)
