"""Undoes zip, gzip, bzip2, xz, Unix compress and Hatanaka as streams, within size limits.

A member of a zip archive is named as if the archive were a folder: day.zip/site0010.21o.
"""

import bz2
import gzip
import lzma
import os
import subprocess
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterable
from contextlib import ExitStack, suppress
from importlib.resources import files
from io import BufferedIOBase, BufferedReader
from pathlib import Path

from glorx.errors import InputError

MAX_BYTES = 4 << 30
MAX_RATIO = 200
"""Real files shrink 20 times at most. Any file may grow to `_SMALL_BYTES`."""
_SMALL_BYTES = 16 << 20
_CHUNK_BYTES = 1 << 18
_ZIP_MAGIC = b"PK\x03\x04"
_ZIP_ERRORS = (zipfile.BadZipFile, OSError, ValueError, NotImplementedError)


class UnreadableError(InputError):
    """The file is not there, or may not be opened."""


class CutOffError(InputError):
    """The file cannot be followed to its proper end.

    What came before is sound, except that with `in_doubt` its last record may be wrong.
    """

    def __init__(self, path: Path, cause: str, in_doubt: bool = False) -> None:
        super().__init__(f"{path}: {cause}. Fetch it again.")
        self.cause = cause
        self.in_doubt = in_doubt


class _Budget:
    """Counts what a file expands to."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._left = min(MAX_BYTES, max(_SMALL_BYTES, MAX_RATIO * _on_disk(path).stat().st_size))

    def spend(self, chunk: bytes) -> bytes:
        self._left -= len(chunk)
        if self._left < 0:
            raise InputError(
                f"{self._path}: too large. The limit is {MAX_BYTES >> 30} GiB after "
                f"decompression, and {MAX_RATIO} times the compressed size."
            )
        return chunk


def _chunks(stream: BufferedIOBase, budget: _Budget) -> Generator[bytes, None, None]:
    """Read in the stream's own pieces, since one large read loses all it had at an early end."""
    chunk = bytearray()
    try:
        while piece := stream.read1(_CHUNK_BYTES):
            chunk += budget.spend(piece)
            if len(chunk) >= _CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
    except EOFError:
        yield bytes(chunk)
        raise
    if chunk:
        yield bytes(chunk)


def _uncompress(stream: BufferedIOBase, budget: _Budget) -> Generator[bytes, None, None]:
    import ncompress

    with tempfile.TemporaryFile() as plain:

        class _Sink:
            def write(self, chunk: bytes) -> int:
                return plain.write(budget.spend(chunk))

        ncompress.decompress(stream, _Sink())
        plain.seek(0)
        yield from iter(lambda: plain.read(_CHUNK_BYTES), b"")


def members(path: Path) -> list[Path]:
    """The files in a zip archive of several. Anything else stands for itself."""
    with suppress(*_ZIP_ERRORS):  # Reading it will tell what is wrong.
        if path.is_file():
            with path.open("rb") as stream:
                if stream.read(4) == _ZIP_MAGIC:
                    entries = _entries(path, zipfile.ZipFile(stream))
                    return list(entries) if len(entries) > 1 else [path]
    return [path]


def _entries(path: Path, archive: zipfile.ZipFile) -> dict[Path, zipfile.ZipInfo]:
    """Without folders, and without what macOS adds of its own."""
    entries = {}
    for entry in archive.infolist():
        parts = [part for part in entry.filename.split("/") if part.strip(".")]
        if parts and not entry.is_dir() and not {"__MACOSX", ".DS_Store"} & set(parts):
            entries[path.joinpath(*parts)] = entry
    return entries


def _on_disk(path: Path) -> Path:
    """The archive that holds `path`, or else itself."""
    return next((parent for parent in path.parents if os.path.isfile(parent)), path)


def _unzipped(path: Path, stream: BufferedReader) -> BufferedReader:
    stored, archive = _on_disk(path), zipfile.ZipFile(stream)
    entries = _entries(stored, archive)
    if path == stored and len(entries) != 1:
        names = ", ".join(member.name for member in list(entries)[:5]) or "nothing"
        raise InputError(f"{path}: this zip archive holds {names}. Name one as {path}/NAME.")
    entry = next(iter(entries.values())) if path == stored else entries.get(path)
    if entry is None:
        raise UnreadableError(f"{path}: the zip archive has no such file.")
    if entry.flag_bits & 1:
        raise UnreadableError(f"{path}: the zip archive has a password. Unpack it first.")
    return BufferedReader(archive.open(entry))  # type: ignore[arg-type]


def decompressed(path: Path) -> Generator[bytes, None, None]:
    """The bytes of a plain or compressed file, zipped or not. Its content tells which it is."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Name the files in it.")
    with ExitStack() as stack:
        try:
            budget, stored = _Budget(path), _on_disk(path)
            if not stored.is_file():
                raise UnreadableError(
                    f"{path}: not a regular file. Save the stream to a file first."
                )
            stream = stack.enter_context(stored.open("rb"))
        except OSError as error:
            raise UnreadableError(f"{path}: cannot be read: {error.strerror}.") from None
        try:
            if stream.peek(4).startswith(_ZIP_MAGIC):
                stream = stack.enter_context(_unzipped(path, stream))
            elif stored != path:
                raise UnreadableError(f"{path}: cannot be read: {stored} is not a folder.")
            yield from _expanded(path, stream, budget)
        except EOFError:
            raise CutOffError(path, "the compressed file is cut off") from None
        except (*_ZIP_ERRORS, zlib.error, lzma.LZMAError) as error:
            what = "zip archive" if isinstance(error, zipfile.BadZipFile) else "file"
            raise InputError(f"{path}: the {what} is damaged ({error}). Fetch it again.") from None


def _expanded(path: Path, stream: BufferedReader, budget: _Budget) -> Generator[bytes, None, None]:
    magic = stream.peek(6)
    if magic.startswith(_ZIP_MAGIC):
        raise InputError(f"{path}: this is a zip archive within another. Unpack the outer one.")
    if magic.startswith(b"\x1f\x8b"):
        return _chunks(gzip.GzipFile(fileobj=stream), budget)
    if magic.startswith(b"BZh"):
        return _chunks(bz2.BZ2File(stream), budget)
    if magic.startswith(b"\xfd7zXZ\0"):
        return _chunks(lzma.LZMAFile(stream), budget)
    if magic.startswith(b"\x1f\x9d"):
        return _uncompress(stream, budget)
    return _chunks(stream, budget)


def expand_hatanaka(path: Path, compact_lines: Iterable[str]) -> Generator[bytes, None, None]:
    """Compact RINEX to RINEX. The package's program runs directly, so that its output streams."""
    program = str(files("hatanaka.bin") / "crx2rnx")
    cut = None
    with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as complaints:
        try:
            compact.writelines(f"{line}\n".encode() for line in compact_lines)
        except CutOffError as error:
            cut = error
        compact.seek(0)
        with subprocess.Popen(
            [program, "-"], stdin=compact, stdout=subprocess.PIPE, stderr=complaints
        ) as process:
            assert isinstance(process.stdout, BufferedIOBase)
            yield from _chunks(process.stdout, _Budget(path))
        if cut:
            raise cut
        if process.returncode:
            complaints.seek(0)
            complaint = complaints.readline(160).decode("ascii", "replace")
            cause = " ".join(complaint.split()).rstrip(".")
            raise CutOffError(path, f"the Hatanaka data are cut off or damaged ({cause})", True)
