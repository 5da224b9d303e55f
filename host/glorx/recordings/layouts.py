"""How one RF channel's samples lie in a file's bytes.

A file is a run of frames. A layout turns whole frames into values: a row a sample, with one
column for real samples and two for complex ones.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.errors import InputError
from glorx.recordings.levels import LEVELS

_unpack_fields = Kernel(__name__, "unpack_fields")
_SIGMF_TYPE = re.compile(r"([rc])(?:([iu])(8)(?:_[lb]e)?|(i16|u16|i32|u32|f32|f64)_([lb])e)")


@dataclass(frozen=True)
class Words:
    """A layout of whole integers or floats. A frame has one sample of each RF channel."""

    name: str
    dtype: np.dtype
    is_complex: bool
    channels: int = 1
    channel: int = 0
    frame_samples = 1

    @property
    def frame_bytes(self) -> int:
        return self.channels * (1 + self.is_complex) * self.dtype.itemsize

    def decode(self, raw: NDArray[np.uint8]) -> NDArray:
        words = raw.view(self.dtype).reshape(-1, self.channels, 1 + self.is_complex)
        return np.ascontiguousarray(words[:, self.channel], self.dtype.newbyteorder("="))


class Triplets(Words):
    """A layout of 24-bit little-endian integers, which are widened to a `dtype` of 32 bits."""

    @property
    def frame_bytes(self) -> int:
        return self.channels * (1 + self.is_complex) * 3

    def decode(self, raw: NDArray[np.uint8]) -> NDArray:
        widened = np.zeros((len(raw) // 3, 4), np.uint8)
        widened[:, 1:] = raw.reshape(-1, 3)
        return super().decode(widened.ravel()) >> 8


@dataclass(frozen=True)
class Field:
    """The place of a packed value: at `shift` from the low end of two of the frame's bytes."""

    high_byte: int
    low_byte: int
    shift: int


@dataclass(frozen=True)
class Packed:
    """A layout of bit fields, in order of time and I before Q. `table` has each code's value."""

    name: str
    frame_bytes: int
    is_complex: bool
    fields: tuple[Field, ...]
    table: tuple[int, ...]

    @property
    def frame_samples(self) -> int:
        return len(self.fields) // (1 + self.is_complex)

    @cached_property
    def nibble(self) -> Field | None:
        """Where a frame's one sample is, if it is stored just as the device takes it."""
        i = self.fields[0]
        pair = (i, Field(i.high_byte, i.low_byte, i.shift + 2))
        stored_so = self.fields == pair and self.table == tuple(LEVELS) and i.shift <= 4
        return i if self.is_complex and stored_so else None

    @cached_property
    def _arrays(self) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        rows = [(field.high_byte, field.low_byte, field.shift) for field in self.fields]
        return np.array(rows, np.int32), np.array(self.table, np.float32)

    def decode(self, raw: NDArray[np.uint8]) -> NDArray:
        frames = raw.reshape(-1, self.frame_bytes)
        values = np.empty((len(frames), len(self.fields)), np.float32)
        _unpack_fields(frames, *self._arrays, values)
        return values.reshape(-1, 1 + self.is_complex)


Layout = Words | Packed


def sigmf_layout(name: str, source: object, channels: int = 1, channel: int = 0) -> Words:
    """The layout of a SigMF sample type. `source` is what named it, for the error."""
    match = _SIGMF_TYPE.fullmatch(name.lower())
    if not match:
        hint = f"Did you mean {name}_le? " if _SIGMF_TYPE.fullmatch(f"{name.lower()}_le") else ""
        raise InputError(
            f"{source}: {name[:40]!r} is not a sample type. {hint}A type is c (complex) or r "
            "(real), then i8, u8, i16, u16, i32, u32, f32 or f64, and above 8 bits _le or _be."
        )
    shape, byte_kind, _, word, order = match.groups()
    code = f"{byte_kind}1" if byte_kind else f"{word[0]}{int(word[1:]) // 8}"
    dtype = np.dtype(code).newbyteorder(">" if order == "b" else "<")
    return Words(name.lower(), dtype, shape == "c", channels, channel)
