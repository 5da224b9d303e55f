"""The commands: find signals, start correlators on them, and keep the correlators there."""

import math
from dataclasses import replace

from glorx.protocol.config import DeviceConfig
from glorx.protocol.messages import Message
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.fdma import is_image
from glorx.receiver.correlators import Correlators
from glorx.receiver.engine import Engine
from glorx.receiver.forecast import Forecast
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.searcher import Searcher
from glorx.receiver.timing.pulses import PulseSteering
from glorx.receiver.update import Update

HANDOVER_EVERY_S = 10.0
"""Some satellites are silent on a band."""
PREDICT_AFTER_S = (10.0, 30.0, 100.0, 300.0)
"""From one try at a forecast signal to the next, while it does not lock."""
_PREDICT_EVERY_S = 4.0
_RECOVER_EVERY_S = 0.25
"""While all signals stay away, as under a bridge or in a run of zeros."""
_RECOVER_FOR_S = 60.0
"""After so long, other satellites matter as much, and the usual sweeps do."""
_WARY_S = 60.0
"""A source that has lost samples is watched in short batches for this long."""


class Controller:
    """Watches the engine, and gives the commands for the device."""

    def __init__(self, engine: Engine, config: DeviceConfig, options: ReceiverOptions) -> None:
        self._engine, self._config = engine, config
        self._forecast = Forecast(engine.store, options)
        self._correlators = Correlators(config)
        self._searcher = Searcher(config, options, self._forecast)
        has_pulses = options.timing.pulses and config.has_time_pins
        self._pulses = PulseSteering(engine.clock, config.rate_hz) if has_pulses else None
        self._tracked: list[Detection] = []
        self._handed_s: dict[tuple[int, int], float] = {}
        self._predicted: dict[int, tuple[int, float]] = {}
        """By channel, the tries since it was last locked, and when the next is due."""
        self._time_s = 0.0
        self._steady: list[Detection] = []
        """What was tracked when all was last well."""
        self._alarms = self._breaks = 0
        self._steady_s = self._recovered_s = self._broken_s = self._predicted_s = -math.inf

    @property
    def hurried(self) -> bool:
        """Whether short batches are worth their cost, to get snapshots or see a gap sooner."""
        return self._is_wary or self._searcher.urgent(self._tracked)

    @property
    def _is_wary(self) -> bool:
        return self._time_s < self._broken_s + _WARY_S

    def react(self, updates: list[Update], batch_s: float, is_behind: bool) -> list[Message]:
        """After the engine has been fed. The device may be `batch_s` ahead of what it has seen."""
        self._searcher.long.is_behind = is_behind
        engine, config, searcher = self._engine, self._config, self._searcher
        ends = [part.first + len(part.samples) for part in engine.snapshots]
        time_s = self._time_s = max(
            self._time_s, max([engine.status.sample, *ends]) / config.rate_hz
        )
        commands: list[Message] = []
        if updates:
            commands += self._correlators.tend(engine.tracks, time_s, batch_s)
            commands += self._pulses.steer(time_s) if self._pulses else []
            self._observe(updates)
        self._recover(time_s)
        if not (updates or searcher.waiting or not time_s):
            return commands
        rf, found = searcher.input, searcher.take(engine.snapshots, self._busy(), time_s)
        center_hz, known = config.inputs[rf].center_hz, [*found, *self._tracked]
        targets = [(rf, d) for d in found if not any(is_image(d, k, center_hz) for k in known)]
        if time_s >= self._predicted_s + _PREDICT_EVERY_S and self._forecast.fix:
            self._predicted_s = time_s
            targets += self._predictions()
        for rf, target in [*targets, *self._handovers()]:
            commands += self._correlators.start(rf, target, engine.tracks, time_s + batch_s)
        return [*commands, *searcher.ask(self._busy(), self._tracked, time_s)]

    def _busy(self) -> list[set[int]]:
        return [
            self._correlators.busy(rf, self._engine.tracks)
            for rf in range(len(self._config.inputs))
        ]

    def _observe(self, updates: list[Update]) -> None:
        before = len(self._tracked)
        self._tracked = [s.detection() for s in self._engine.tracks.values() if s.locked]
        if self._tracked and not self._engine.continuity.in_doubt:
            self._steady, self._steady_s = self._tracked, self._time_s
        if len(self._tracked) < before:
            self._searcher.hurry()
        for update in updates:
            self._forecast.observe(update)

    def _recover(self, time_s: float) -> None:
        """Look for the signals at once if they may have moved, and again while they stay away."""
        engine, continuity = self._engine, self._engine.continuity
        if continuity.breaks != self._breaks:
            self._breaks, self._broken_s = continuity.breaks, time_s
            self._searcher.long.start_again()
        alarmed, self._alarms = continuity.alarms != self._alarms, continuity.alarms
        if self._searcher.recovering or time_s > self._steady_s + _RECOVER_FOR_S:
            return
        if not alarmed and time_s < self._recovered_s + _RECOVER_EVERY_S:
            return
        gone = continuity.in_doubt and not self._tracked
        if alarmed or gone or (self._is_wary and engine.signals_vanished()):
            self._recovered_s = time_s
            self._searcher.recover(self._steady)

    def _predictions(self) -> list[tuple[int, Detection]]:
        """With a fix, an idle correlator goes where an ephemeris says that a signal must be.

        Its pull-in then sums on that one cell, and needs no snapshots.
        """
        rf, targets = self._searcher.long_input, []
        band = self._config.inputs[rf].band
        tracked = [signal for signal in self._tracked if signal.band is band and band.is_fdma]
        for signal in tracked:
            self._predicted.pop(signal.channel, None)
        held = {track.number for track in self._engine.tracks.values() if track.band is band}
        idle = set(self._searcher.channels(rf)) - held - self._busy()[rf]
        if not tracked:
            return []
        for target in self._forecast.targets(band, tracked, self._time_s):
            tries, due_s = self._predicted.get(target.channel, (0, 0.0))
            if target.channel in idle and self._time_s >= due_s:
                wait_s = PREDICT_AFTER_S[min(tries, len(PREDICT_AFTER_S) - 1)]
                self._predicted[target.channel] = tries + 1, self._time_s + wait_s
                targets.append((rf, target))
        return targets

    def _handovers(self) -> list[tuple[int, Detection]]:
        """A satellite's FDMA signals share their code epochs, and their Dopplers are in scale."""
        targets = []
        for rf, (rf_input, busy) in enumerate(zip(self._config.inputs, self._busy(), strict=True)):
            band = rf_input.band
            for known in self._tracked:
                key, carrier_hz = (rf, known.channel), band.carrier_hz(known.channel)
                if band is known.band or not (band.is_fdma and known.band.is_fdma):
                    continue
                if known.channel not in busy and self._time_s >= self._handed_s.get(key, 0.0):
                    self._handed_s[key] = self._time_s + HANDOVER_EVERY_S
                    scale = carrier_hz / known.band.carrier_hz(known.channel)
                    targets.append(
                        (rf, replace(known, band=band, doppler_hz=known.doppler_hz * scale))
                    )
        return targets
