"""A recorded device in a process of its own.

As threads, device and host would take turns at the interpreter twenty times a batch, and each turn
stalls both. A fork has the open recording as it stands, and gives the same bytes.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from glorx.devices.base import Core
from glorx.devices.recorded import Job, RecordedDevice
from glorx.errors import DeviceError
from glorx.protocol.config import DeviceConfig
from glorx.recordings import Baseband

_IDLE_S = 0.001
"""About what a piece takes to read. A longer wait means that the host searches or solves."""


def can_fork(basebands: Sequence[Baseband]) -> bool:
    """A fork keeps no other thread, and macOS's libraries do not survive one."""
    is_safe = sys.platform == "linux" and threading.active_count() == 1
    return is_safe and all(baseband.stream.source.is_seekable for baseband in basebands)


class ForkedDevice(RecordedDevice):
    """Only the fork reads the basebands. It ends when this process does, however that ends."""

    def __init__(self, basebands: Sequence[Baseband], core: Callable[[DeviceConfig], Core]) -> None:
        super().__init__(basebands, core)
        context = multiprocessing.get_context("fork")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=self._serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def close(self) -> None:
        self._pipe.close()
        self._process.kill()
        self._process.join()

    def _begin(self, commands: bytes, count: int) -> Job:
        with suppress(OSError):
            self._pipe.send((commands, count))
        return self._next_answer

    def _next_answer(self) -> bytes | None:
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise DeviceError("the process of the correlators has died.") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _serve(self, pipe: "Connection[Any, Any]") -> None:
        """A terminal signals both processes. The host then finishes its step, and needs records."""
        self._pipe.close()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        # Waking this process must not push the host off its core.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        with suppress(EOFError, OSError):
            while True:
                while not pipe.poll(_IDLE_S) and self._file.read_further():
                    pass
                batch = pipe.recv()
                try:
                    answer: object = self._run(*batch)
                except Exception as error:
                    answer = error
                pipe.send(answer)
