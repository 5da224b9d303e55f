"""The samples that a core is fed from a recording, and the notices about them."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import DeviceConfig, InputConfig
from glorx.protocol.frames import Framer
from glorx.recordings import Baseband

SNAPSHOT_SAMPLES = 2**19
_PIECE_SAMPLES = 2**20
_FEWEST_AHEAD, _MOST_AHEAD = 3, 20
"""Pieces. The second is more than the signal from one fix to the next."""


@dataclass(frozen=True)
class Piece:
    """Samples, shaped (inputs, count), and the framed notices that go before their records."""

    samples: NDArray[np.uint8]
    notices: bytes = b""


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


def read_piece(basebands: Sequence[Baseband], count: int) -> Piece:
    samples = read_inputs(basebands, count)
    notices = (
        Framer().frame(replace(notice, input=index))
        for index, baseband in enumerate(basebands[: len(config_for(basebands).front_ends)])
        for notice in baseband.take_notices()
    )
    return Piece(samples, b"".join(notices))


class FileFeed:
    """Reads and conditions ahead in a thread. The pieces are fixed, so timing changes no byte."""

    def __init__(self, basebands: Sequence[Baseband]) -> None:
        self._basebands = basebands
        self._reader = ThreadPoolExecutor(1, "reader")
        self._ahead: deque[Future[Piece]] = deque()
        self._rest = np.empty((len(basebands), 0), np.uint8)

    def take(self, count: int) -> Piece:
        """The next samples, or as many as are left."""
        parts, notices = [self._rest], b""
        while (missing := count - sum(part.shape[1] for part in parts)) > 0:
            piece = self._next_piece()
            parts.append(piece.samples)
            notices += piece.notices
            if not piece.samples.size:
                missing = 0
                break
        parts[-1], self._rest = np.hsplit(parts[-1], [parts[-1].shape[1] + missing])
        return Piece(np.concatenate(parts, axis=1), notices)

    def read_further(self) -> bool:
        """Begin one more piece, if there is room. Call it while a core has nothing to do."""
        has_room = len(self._ahead) < _MOST_AHEAD
        if has_room:
            self._ahead.append(self._reader.submit(read_piece, self._basebands, _PIECE_SAMPLES))
        return has_room

    def close(self) -> None:
        self._reader.shutdown(cancel_futures=True)

    def _next_piece(self) -> Piece:
        while len(self._ahead) < _FEWEST_AHEAD:
            self.read_further()
        return self._ahead.popleft().result()
