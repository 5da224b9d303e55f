"""What the receiver asks of the decoder of any signal."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.timescales import GpsTime

SILENCE_S = 120
"""After so long without a string, the channel may have passed to another satellite."""


@dataclass(frozen=True, slots=True)
class Mark:
    """A time mark or preamble that was seen."""

    symbol: int
    """Its first."""
    polarity: int
    """Received symbols are the sent ones times this."""


class MessageDecoder(Protocol):
    """Takes soft symbols of any level and polarity, with zeros for what was lost.

    Symbol `i` lasts from index `i` to `i + 1`. Whatever is not known, or no longer, is None.
    """

    symbols_per_s: int
    string_symbols: int
    boundary: int | None
    """A symbol that begins a string."""
    mark: Mark | None
    """The latest."""
    string_number: int | None
    """The number or type of the latest string believed."""
    strings_decoded: int
    moves: int
    """Counts the times that the strings turned up where the count of symbols did not put them."""
    healthy: bool
    """False while the strings flag this one signal. The store keeps it out of the fix."""

    @property
    def slot(self) -> int | None: ...

    def push(self, first: int, symbols: ArrayLike) -> None:
        """Take consecutive symbols from index `first`. A gap since the last push counts as lost."""

    def transmit_time(self, symbol: float) -> GpsTime | None:
        """The satellite's clock at a symbol index, which may have a fraction."""

    def frame_time_s(self, symbol: float) -> float | None:
        """The same modulo 30 s, where a single string tells that much and no more."""

    def assume(self, slot: int, symbol: int, time: GpsTime) -> None:
        """Take the slot, and the time of a symbol, from elsewhere. Strings overrule it."""

    def predict(self, start: int) -> NDArray[np.int8]:
        """The symbols of the string from `start`: +1, -1, or 0 where unknown."""
