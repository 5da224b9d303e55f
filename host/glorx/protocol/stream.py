"""Reading a device's records, and finding the place again after damage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glorx.errors import DeviceError
from glorx.protocol.bulk import find_frames
from glorx.protocol.frames import HEADER, OVERHEAD
from glorx.protocol.messages import RECORDS, VERSION, Chunk, Dump, Info, Message
from glorx.protocol.notices import Notice

_KNOWN: tuple[type[Message], ...] = (*RECORDS, Notice)
_KINDS = {kind.KIND: kind for kind in _KNOWN}
_LENGTHS = np.array([_KINDS[n].dtype().itemsize if n in _KINDS else -1 for n in range(256)])
_LENGTHS[Info.KIND] = 0


@dataclass(frozen=True)
class Batch:
    """The records that some bytes completed."""

    dumps: NDArray[np.void]
    """With the words of `Dump`, in order of arrival."""
    chunks: NDArray[np.void]
    """With the words of `Chunk`."""
    others: list[tuple[int, Message]]
    """Every other record, after the number of dumps that came before it."""


class RecordReader:
    """Turns a device's bytes into records, and counts what was lost or damaged."""

    def __init__(self) -> None:
        self.frames = 0
        self.frames_lost = 0
        """By the sequence numbers, which cannot show a multiple of 65,536."""
        self.bytes_damaged = 0
        self._rest = b""
        self._sequence: int | None = None

    def feed(self, data: bytes, final: bool = False) -> Batch:
        """`final` says that no more will come, so a frame cut off at the end is damage."""
        data = self._rest + data
        raw = np.frombuffer(data, np.uint8)
        offsets, used = find_frames(raw, _LENGTHS, final)
        self._rest = data[used:]
        kinds = raw[offsets + 1]
        self._count(raw, offsets, used)

        is_dump, is_chunk = kinds == Dump.KIND, kinds == Chunk.KIND
        dumps_before = np.cumsum(is_dump)
        others = [
            (int(dumps_before[n]), _message(data, int(offsets[n])))
            for n in np.flatnonzero(~is_dump & ~is_chunk)
        ]
        return Batch(
            _table(raw, offsets[is_dump], Dump), _table(raw, offsets[is_chunk], Chunk), others
        )

    def _count(self, raw: NDArray[np.uint8], offsets: NDArray[np.int64], used: int) -> None:
        self.frames += len(offsets)
        self.bytes_damaged += used - int(raw[offsets + 2].sum()) - OVERHEAD * len(offsets)
        offsets = offsets[raw[offsets + 1] != Notice.KIND]
        if len(offsets):
            sequences = raw[offsets + 3] + (raw[offsets + 4].astype(np.uint16) << 8)
            self.frames_lost += int((sequences[1:] - sequences[:-1] - 1).sum())
            if self._sequence is not None:
                self.frames_lost += (int(sequences[0]) - self._sequence - 1) % 2**16
            self._sequence = int(sequences[-1])


def _table(raw: NDArray[np.uint8], offsets: NDArray[np.int64], kind: type[Message]) -> NDArray:
    if not len(offsets):
        return np.empty(0, kind.dtype())
    size = kind.dtype().itemsize
    at_every_byte: NDArray = np.ndarray(len(raw) - size + 1, f"V{size}", raw, strides=(1,))
    return at_every_byte[offsets + HEADER.size].view(kind.dtype())


def _message(data: bytes, offset: int) -> Message:
    _, kind, length, _ = HEADER.unpack_from(data, offset)
    payload = data[offset + HEADER.size : offset + HEADER.size + length]
    if kind == Info.KIND and (length != Info.dtype().itemsize or not 1 <= payload[0] <= VERSION):
        raise DeviceError(
            f"the device speaks protocol version {payload[0] if payload else 0}, and this host "
            f"speaks 1 to {VERSION}: build and flash the gateware of this release"
        )
    return _KINDS[kind].unpack(payload)


def chunk_samples(chunks: NDArray[np.void]) -> NDArray[np.uint8]:
    """The samples of these chunks, one a byte."""
    return np.stack([chunks["data"] & 15, chunks["data"] >> 4], axis=-1).reshape(-1)


def unwrap(sample: NDArray[np.uint32], near: int) -> NDArray[np.int64]:
    """Full sample counts from their low 32 bits, given one within 2^31 samples of them."""
    return near + (sample - np.uint32(near % 2**32)).view(np.int32).astype(np.int64)
