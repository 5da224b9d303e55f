"""A device made of a correlator core and a recording."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from glorx.devices.base import Core
from glorx.devices.feed import FileFeed, Piece, config_for, read_piece
from glorx.protocol.config import DeviceConfig
from glorx.recordings import Baseband

Job = Callable[[], bytes | None]
"""Waits for a batch that has been begun, and gives its records. None at the recording's end."""


class RecordedDevice:
    """The core works on the next batch in a thread while the host works on this one.

    So a command takes effect one batch late, as over a link, but always at the same sample. A
    file is read ahead. A pipe is not, as a thread that waits for it could not be stopped.
    """

    def __init__(self, basebands: Sequence[Baseband], core: Callable[[DeviceConfig], Core]) -> None:
        self.config = config_for(basebands)
        self._basebands, self._core = basebands, core(self.config)
        self._worker = ThreadPoolExecutor(1, "correlator")
        self._file = FileFeed(basebands)
        self._commands = b""
        self._next: Job | None = None

    def write(self, commands: bytes) -> None:
        self._commands += commands

    def read(self, span_s: float) -> bytes | None:
        commands, self._commands = self._commands, b""
        if not span_s and not self._next:
            return self._begin(commands, 0)()
        count = max(1, round(span_s * self.config.rate_hz))
        running, self._next = self._next, self._begin(commands, count)
        return running() if running else b""

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        self._file.close()

    def _begin(self, commands: bytes, count: int) -> Job:
        is_pipe = any(baseband.samples is None for baseband in self._basebands)
        piece = read_piece(self._basebands, count) if is_pipe and count else None
        return self._worker.submit(self._run, commands, count, piece).result

    def _run(self, commands: bytes, count: int, piece: Piece | None = None) -> bytes | None:
        """The commands' answers, and the records of so many samples: `piece`, or the file's."""
        if not count:
            return self._core.command(commands)
        piece = piece or self._file.take(count)
        if not piece.samples.size:
            return None
        return piece.notices + self._core.command(commands) + self._core.feed(piece.samples)
