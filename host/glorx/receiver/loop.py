"""The receiver's main loop, on a device or on stored bytes."""

import time
from collections.abc import Callable, Iterable, Iterator

from glorx.devices.base import Device
from glorx.errors import DeviceError
from glorx.protocol.frames import Framer
from glorx.protocol.messages import Reset, Source
from glorx.receiver.controller import Controller
from glorx.receiver.engine import Engine
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.update import Update

BATCH_S, SEARCH_BATCH_S = 0.1, 0.01
_ANSWER_S = 2.0
_MOST_LAG_S, _BACKLOG_S = 0.5, 5.0
"""Long sweeps wait beyond the first. A radio's backlog holds about the second."""
_LAG_LEAK = 0.05
"""Samples that were lost look like a lag, which is forgotten at this rate."""


class _Lag:
    """How far the receiver has fallen behind a source that runs in real time."""

    def __init__(self) -> None:
        self._last_s: tuple[float, float] | None = None
        self._lag_s = 0.0

    def is_large(self, signal_s: float) -> bool:
        wall_s = time.monotonic()
        last_wall_s, last_signal_s = self._last_s or (wall_s, signal_s)
        self._last_s = (wall_s, signal_s) if signal_s else None
        self._lag_s += (wall_s - last_wall_s) * (1 - _LAG_LEAK) - (signal_s - last_signal_s)
        self._lag_s = min(max(self._lag_s, 0.0), _BACKLOG_S)
        return self._lag_s > _MOST_LAG_S


def receive(
    device: Device,
    engine: Engine,
    options: ReceiverOptions,
    keep: Callable[[bytes], object] = lambda data: None,
    seconds: float | None = None,
    can_lag: bool = False,
) -> Iterator[Update]:
    """Run for `seconds` of signal, or until it ends. `keep` is given all bytes first.

    `can_lag` is for a radio or a pipe, whose samples pile up while the host searches. Only then is
    the wall clock read. A board's records are all taken before each step of a search.
    """
    lag = _Lag()
    framer, controller, span_s, waited_s = Framer(), None, 0.0, 0.0
    device.write(framer.frame(Reset(Source.ADC)))
    while (data := device.read(span_s)) is not None:
        keep(data)
        updates = engine.feed(data)
        if engine.config:
            controller = controller or Controller(engine, engine.config, options)
            is_behind = can_lag and lag.is_large(engine.status.sample / engine.config.rate_hz)
            if commands := controller.react(updates, span_s, is_behind):
                device.write(b"".join(map(framer.frame, commands)))
            span_s = SEARCH_BATCH_S if controller.hurried else BATCH_S
        elif waited_s < _ANSWER_S:
            span_s = SEARCH_BATCH_S
            waited_s += span_s
        else:
            raise DeviceError("the device did not answer a reset. Check it with `glorx selftest`.")
        yield from updates
        if seconds and updates and updates[-1].time_s >= seconds:
            yield from engine.finish()
            return
    yield from engine.feed(b"", final=True)


def replay(pieces: Iterable[bytes], engine: Engine) -> Iterator[Update]:
    for data in pieces:
        yield from engine.feed(data)
    yield from engine.feed(b"", final=True)
