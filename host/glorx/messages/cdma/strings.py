"""One string of a CDMA message, to and from its words."""

from dataclasses import dataclass, field

from glorx.messages.cdma.layouts import LAYOUTS
from glorx.messages.words import Words
from glorx.signals.bands import Band


@dataclass(frozen=True, slots=True)
class CdmaString:
    """A string of L3OC or L1OC, as an integer whose highest bit is sent first."""

    band: Band
    bits: int
    length: int
    sender: int | None = field(default=None, compare=False)
    """The slot that it came from, where that is known. An almanac string does not say."""

    @classmethod
    def of(cls, band: Band, words: Words, length: int | None = None) -> "CdmaString":
        """Words that are not given are zero. Raises ValueError for one that does not fit."""
        layout = LAYOUTS[band]
        length = length or layout.string_bits
        places = layout.words(int(words["type"]), length)
        bits = sum(word.write(words.get(word.name, 0)) for word in places)
        bits |= layout.preamble << length - layout.preamble_bits
        if layout.repeats_preamble and length > layout.string_bits:
            bits |= layout.preamble << length - layout.string_bits - layout.preamble_bits
        return cls(band, bits | _remainder(bits, layout.polynomials[length]), length)

    @property
    def intact(self) -> bool:
        layout = LAYOUTS[self.band]
        has_preamble = self.bits >> self.length - layout.preamble_bits == layout.preamble
        return has_preamble and not _remainder(self.bits, layout.polynomials[self.length])

    def words(self) -> Words:
        """The header, and the data if its type is known."""
        layout = LAYOUTS[self.band]
        string_type = int(layout.words(0, self.length)[0].read(self.bits))
        return {word.name: word.read(self.bits) for word in layout.words(string_type, self.length)}

    def as_sent(self) -> list[int]:
        return [int(bit) for bit in f"{self.bits:0{self.length}b}"]


def _remainder(bits: int, polynomial: int) -> int:
    """Of a division over GF(2). It is the CRC of a register that starts at zero (ICD 4.4)."""
    while (excess := bits.bit_length() - polynomial.bit_length()) >= 0:
        bits ^= polynomial << excess
    return bits
