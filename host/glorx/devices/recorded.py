"""A device made of a correlator core and a recording."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from glorx.devices.base import Core
from glorx.protocol.config import DeviceConfig, InputConfig
from glorx.protocol.frames import Framer
from glorx.recordings import Baseband

SNAPSHOT_SAMPLES = 2**19


def config_for(basebands: Sequence[Baseband]) -> DeviceConfig:
    inputs = tuple(InputConfig.standard(b.band, b.center_hz) for b in basebands)
    return DeviceConfig(basebands[0].rate_hz, inputs, SNAPSHOT_SAMPLES)


def read_inputs(basebands: Sequence[Baseband], count: int) -> NDArray[np.uint8]:
    """The next samples, shaped (inputs, count), or as many as are left. Each is read once."""
    sources = config_for(basebands).sources
    own = {source: basebands[source].read(count) for source in sorted(set(sources))}
    rows = [own[source] for source in sources]
    count = min(map(len, rows))
    return rows[0][None] if len(rows) == 1 else np.stack([row[:count] for row in rows])


class RecordedDevice:
    """The core works on the next batch in a thread while the host works on this one.

    So a command takes effect one batch late, as over a link, but always at the same sample. A
    file's samples are read and conditioned in another. A pipe's are not, as a thread that waits
    for them could not be stopped.
    """

    def __init__(self, basebands: Sequence[Baseband], core: Callable[[DeviceConfig], Core]) -> None:
        self.config = config_for(basebands)
        self._basebands, self._core = basebands, core(self.config)
        self._worker = ThreadPoolExecutor(1, "correlator")
        self._reader = ThreadPoolExecutor(1, "reader")
        self._commands = b""
        self._next: Future[bytes | None] | None = None

    def write(self, commands: bytes) -> None:
        self._commands += commands

    def read(self, span_s: float) -> bytes | None:
        commands, self._commands = self._commands, b""
        if not span_s and not self._next:
            return self._core.command(commands)
        count = max(1, round(span_s * self.config.rate_hz))
        if all(baseband.samples is not None for baseband in self._basebands):
            taken = self._reader.submit(self._take, count)
            job = self._worker.submit(lambda: self._run(commands, *taken.result()))
        else:
            job = self._worker.submit(self._run, commands, *self._take(count))
        running, self._next = self._next, job
        return running.result() if running else b""

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        self._reader.shutdown(cancel_futures=True)

    def _take(self, count: int) -> tuple[NDArray[np.uint8], bytes]:
        """The next samples, and the notices about them."""
        samples = read_inputs(self._basebands, count)
        return samples, b"".join(
            Framer().frame(replace(notice, input=index))
            for index, baseband in enumerate(self._basebands[: len(self.config.front_ends)])
            for notice in baseband.take_notices()
        )

    def _run(self, commands: bytes, samples: NDArray[np.uint8], notices: bytes) -> bytes | None:
        if not samples.size:
            return None
        return notices + self._core.command(commands) + self._core.feed(samples)
