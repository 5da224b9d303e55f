"""The mirror test during a run: each signal is looked for again in a later snapshot.

It does not rely on the code loop, which is narrow and is slow to follow so great a drift.
"""

from dataclasses import replace

from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import find_again
from glorx.receiver.diagnosis.finding import Finding
from glorx.receiver.diagnosis.mirror import Drift, mirror_finding
from glorx.receiver.update import Update, unbroken
from glorx.recordings.levels import to_complex
from glorx.signals.bands import Band

_AGES_S = (1.0, 15.0)
"""Between a lock and the second look. Over longer, the mean Doppler is not known well enough."""
_SNAPSHOT_S = (0.004, 0.02)
_SIGMA_CHIPS = 0.25
_SURE_SIGNALS, _ENOUGH_SIGNALS = 2, 5


class MirrorWatch:
    """Follows a run's updates until it knows whether the spectrum is mirrored."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self.is_sure = False
        self._waiting: dict[tuple[Band, int], Detection] = {}
        self._drifts: dict[Band, dict[int, Drift]] = {band: {} for band in Band}

    def add(self, update: Update) -> None:
        if not update.is_continuous:
            self._waiting.clear()
            return
        for found in update.detections:
            if len(self._drifts[found.band]) < _ENOUGH_SIGNALS and not found.band.is_multiplexed:
                self._waiting[found.band, found.number] = found
        if self._waiting and update.snapshots and not self.is_sure:
            for index in {snapshot.input for snapshot in update.snapshots}:
                self._look(update, index)

    def _look(self, update: Update, index: int) -> None:
        """Each band is judged by itself, as each has its own mixer."""
        rf, rate_hz = update.config.inputs[index], update.config.rate_hz
        due = [
            found
            for found in self._waiting.values()
            if found.band is rf.band and _AGES_S[0] < update.time_s - found.epoch_s < _AGES_S[1]
        ]
        if not due:
            return
        raw = unbroken(update.snapshots, index)
        if not raw or len(raw.samples) < _SNAPSHOT_S[0] * rate_hz:
            return
        now_hz = {s.channel: s.doppler_hz for s in update.channels if s.band is rf.band}
        present = [replace(d, doppler_hz=now_hz.get(d.number, d.doppler_hz)) for d in due]
        samples = to_complex(raw.samples[: round(_SNAPSHOT_S[1] * rate_hz)])
        found = find_again(present, samples, rate_hz, rf.center_hz, raw.first / rate_hz)
        drifts = self._drifts[rf.band]
        for then, now in zip(due, found, strict=True):
            if now and now.epoch_s - then.epoch_s > _AGES_S[0] / 2:
                mean = replace(then, doppler_hz=(then.doppler_hz + now.doppler_hz) / 2)
                drifts[then.number] = Drift.between(mean, then.epoch_s, now.epoch_s, _SIGMA_CHIPS)
                del self._waiting[then.band, then.number]
        findings = [(mirror_finding([*d.values()]), len(d)) for d in self._drifts.values()]
        self.finding = next((finding for finding, _ in findings if finding), None)
        self.is_sure = any(finding and count >= _SURE_SIGNALS for finding, count in findings)
