"""Where a recording's bytes come from. Both kinds are read by position, in constant memory."""

import io
import os
import stat
import sys
import threading
from collections import deque
from collections.abc import Generator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Protocol

import numpy as np
from numpy.typing import NDArray

from glorx.errors import InputError
from glorx.files.read_ahead import Joined, ReadAhead

STDIN = Path("-")
_PIPE_BYTES = 1 << 20
"""The most that Linux lets a user ask for."""


class Source(Protocol):
    name: str
    size: int | None
    is_seekable: bool
    """Any part can be read at any time, so two processes can share it."""

    def read(self, offset: int, count: int) -> NDArray[np.uint8]:
        """Fewer bytes at the end. The array holds only until the next call."""

    def release(self, offset: int) -> None:
        """Nothing before `offset` will be read again."""

    def beginning(self) -> "Source":
        """The first part at least, to be read again."""


class FileSource:
    """A stretch of a regular file."""

    is_seekable = True

    def __init__(self, name: str, file: IO[bytes], start: int, size: int) -> None:
        self.name = name
        self.size: int | None = size
        self._file, self._start, self._end = file, start, start + size
        self._own = threading.local()
        """A buffer for each thread, as a device reads ahead in its own."""

    def read(self, offset: int, count: int) -> NDArray[np.uint8]:
        count = min(count, self._end - self._start - offset)
        buffer = getattr(self._own, "buffer", None)
        if buffer is None or count > len(buffer):
            buffer = self._own.buffer = np.empty(count, np.uint8)
        done = 0
        try:
            while done < count:
                rest = buffer[done:count].data
                got = os.preadv(self._file.fileno(), [rest], self._start + offset + done)
                if not got:
                    break
                done += got
        except OSError as error:
            raise InputError(f"{self.name}: cannot read it: {error.strerror}.") from None
        return buffer[:done]

    def release(self, offset: int) -> None:
        pass

    def beginning(self) -> Source:
        return self


class PipeSource:
    """Bytes that come once, in order. They are kept until released, for every band's reader."""

    is_seekable = False
    _PIECE_BYTES = 1 << 20
    _BEGINNING_PIECES = 24

    def __init__(
        self,
        name: str,
        file: IO[bytes] | Joined,
        size: int | None = None,
        damage: tuple[type[Exception], ...] = (OSError,),
    ) -> None:
        """`damage` is what reading `file` raises when it fails."""
        self.name, self.size = name, size
        self._file, self._damage = file, damage
        self._pieces: deque[bytes] = deque()
        self._beginning: list[bytes] = []
        self._start = self._end = 0
        self._ended = False

    def read(self, offset: int, count: int) -> NDArray[np.uint8]:
        if offset < self._start:
            raise InputError(
                f"{self.name}: a stream can be read only once, with its bands in step."
            )
        while self._end < offset + count and not self._ended:
            try:
                piece = self._file.read(self._PIECE_BYTES)
            except self._damage as error:
                raise InputError(f"{self.name}: damaged or cut off: {error}.") from None
            self._pieces.append(piece)
            if len(self._beginning) < self._BEGINNING_PIECES:
                self._beginning.append(piece)
            self._end += len(piece)
            self._ended = not piece
        wanted, at = [], offset - self._start
        for piece in self._pieces:
            if at < len(piece) and at + count > 0:
                wanted.append(memoryview(piece)[max(at, 0) : at + count])
            at -= len(piece)
        return np.frombuffer(bytearray().join(wanted), np.uint8)

    def release(self, offset: int) -> None:
        while self._pieces and self._start + len(self._pieces[0]) <= offset:
            self._start += len(self._pieces.popleft())

    def beginning(self) -> Source:
        if not self._start:
            return self
        kept = b"".join(self._beginning)
        return PipeSource(self.name, io.BytesIO(kept), len(kept))


def open_file(path: Path, files: ExitStack) -> IO[bytes]:
    try:
        return files.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file.") from None


def open_source(path: Path, files: ExitStack) -> Source:
    """A file, a named pipe or stdin. `files` closes it."""
    if path == STDIN:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("stdin: nothing is piped in. Pipe samples in, or name a file.")
        return _pipe("stdin", sys.stdin.buffer, files)
    file = open_file(path, files)
    status = os.fstat(file.fileno())
    if not stat.S_ISREG(status.st_mode):
        return _pipe(str(path), file, files)
    return FileSource(str(path), file, 0, status.st_size)


def _pipe(name: str, file: IO[bytes], files: ExitStack) -> PipeSource:
    """The writer may be a radio's tool, which loses samples if it has to wait. So read ahead."""
    try:
        is_pipe = stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    except io.UnsupportedOperation:
        is_pipe = False
    if not is_pipe:
        return PipeSource(name, file)
    with suppress(ImportError, AttributeError, OSError):  # Only Linux can widen a pipe.
        from fcntl import F_SETPIPE_SZ, fcntl

        fcntl(file, F_SETPIPE_SZ, _PIPE_BYTES)
    ahead = ReadAhead(_pipe_pieces(os.dup(file.fileno())))
    files.callback(ahead.stop)
    return PipeSource(name, Joined(ahead))


def _pipe_pieces(descriptor: int) -> Generator[bytes, None, None]:
    """Unbuffered, as a thread that waits inside a buffered file keeps it from being closed."""
    with open(descriptor, "rb", buffering=0) as pipe:
        while piece := pipe.read(_PIPE_BYTES):
            yield piece
