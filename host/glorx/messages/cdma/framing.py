"""From soft symbols to strings that pass their CRC."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from glorx.messages.cdma.convolutional import ViterbiDecoder
from glorx.messages.cdma.layouts import LAYOUTS
from glorx.messages.cdma.strings import CdmaString
from glorx.signals.bands import Band


class Framed(NamedTuple):
    """A string that passed its CRC, and where it lay among the symbols."""

    symbol: int
    """The string's first, counted from the first that the framer took."""
    polarity: int
    string: CdmaString


class Framer:
    """Each string stands alone, on its preamble and CRC, so there is no sync to lose.

    The first symbol must be the first of a pair. Noise passes L3OC's 44 bits once in 900 years,
    and L1OC's 28 once in 6 days.
    """

    def __init__(self, band: Band) -> None:
        self._band = band
        self._viterbi = ViterbiDecoder()
        self._bits = 0
        self._count = 0

    def push(self, symbols: ArrayLike) -> list[Framed]:
        layout, found = LAYOUTS[self._band], []
        kept, mask = (1 << max(layout.polynomials)) - 1, (1 << layout.preamble_bits) - 1
        polarities = {layout.preamble: 1, layout.preamble ^ mask: -1}
        for bit in self._viterbi.decode(symbols).tolist():
            self._bits = (self._bits << 1 | bit) & kept
            self._count += 1
            for length in layout.polynomials:
                polarity = polarities.get(self._bits >> length - layout.preamble_bits & mask)
                if polarity and length <= self._count:
                    bits = self._bits if polarity > 0 else ~self._bits
                    string = CdmaString(self._band, bits & (1 << length) - 1, length)
                    if string.intact:
                        found.append(Framed(2 * (self._count - length), polarity, string))
        return found
