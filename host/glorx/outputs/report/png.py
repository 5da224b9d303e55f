"""A picture of values from 0 to 1, small enough to go inside a page."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

_RAMP = np.array([(16, 20, 48), (36, 84, 160), (40, 180, 170), (250, 220, 70), (255, 140, 30)])
_SHADES = 64
_PALETTE = np.column_stack(
    [np.interp(range(_SHADES), np.linspace(0, _SHADES - 1, len(_RAMP)), part) for part in _RAMP.T]
)


def png(values: NDArray[np.floating]) -> bytes:
    """NaN is transparent."""
    shades = np.nan_to_num(1 + values * (_SHADES - 1)).round().astype(np.uint8)
    height, width = shades.shape
    unfiltered_rows = np.column_stack([np.zeros(height, np.uint8), shades])
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE": bytes(3) + _PALETTE.astype(np.uint8).tobytes(),
        b"tRNS": bytes(1),
        b"IDAT": zlib.compress(unfiltered_rows.tobytes(), 1),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )
