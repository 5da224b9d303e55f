"""A string as it was heard: the log odds of its bits on the air, and the best reading of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from glorx.messages.hamming import STRING_BITS, Verdict, check
from glorx.messages.symbols import air_bits, pack_bits, unpack_bits
from glorx.messages.trellis import ABSENT, Array, follow_channel, weigh_strings

CERTAIN = 1e-7
"""The odds against a string at which it is believed."""
FIRST = 3e-5
"""The same for strings 1 to 5 until a signal has given an ephemeris: a risk taken once a pass."""
LIKELY = 1e-3
"""A reading as good as this is believed if it repeats another. Noise readily makes a thousand
strings of one, and would have to make the same twice."""

_FITTING = 1e-4
"""The least chance that a copy must give a string, to count as a copy of it."""
_LEAST_MEAN = 4.5
"""Of the log odds of a bit: 17.5 dB-Hz. A weaker copy fits no string well enough."""
_LEAST_SUM = 100.0
"""Of the means of all bits: 12 dB-Hz. Noise then moves an agreement by 0.14."""
_MOST_LOST = 10
"""Bits. The code has only eight to spare, and a string's number gives five."""
_CLEAR = 7.0
"""Log odds of a bit against no signal. If all reach it, no rival to a clean string matters."""
_CLEAR_ODDS = 1e-9
"""What remains then: four slips that cancel in the check."""
_PULSE = 12.0
"""Times the variance. A bit with more noise than this, 1 in 700 by chance, has its own variance."""
_ANY_BITS = np.ones((STRING_BITS, 2))


@dataclass(frozen=True, slots=True)
class Reading:
    """The likeliest valid string."""

    string: int
    odds: float
    """Of all the others together, against this one."""


@dataclass(frozen=True, eq=False)
class SoftString:
    """The 85 bits on the air of one copy of a string, or of a sum of copies. Polarity is open."""

    llrs: Array
    """Log odds of +1 against -1."""
    means: Array
    """The size that those should have: 4 Eb/N0, and 0 for a bit that was lost."""

    def __deepcopy__(self, _: object) -> "SoftString":
        return self

    @classmethod
    def heard(cls, symbols: Array) -> "SoftString":
        """From 170 symbols. The meander leaves only noise in the sum of a bit's two."""
        first, second = symbols[::2], symbols[1::2]
        present = first * second != 0
        soft, noise = (second - first) * present, (second + first) * present
        count = np.count_nonzero(present)
        if count < STRING_BITS / 2:
            return cls(np.zeros(STRING_BITS), np.zeros(STRING_BITS))
        power = soft @ soft / count
        scatter = power - (np.abs(soft).sum() / count) ** 2
        variance = max((noise @ noise / count + scatter) / 2, 1e-3 * power)
        level = math.sqrt(max(power - variance, 0))
        stray = noise**2 + np.maximum(np.abs(soft) - level, 0) ** 2
        weights = 2 * level / np.maximum(variance, stray / _PULSE) * present
        return cls(weights * soft, weights * level)

    @classmethod
    def sum(cls, copies: Sequence["SoftString"]) -> "SoftString":
        """Each copy follows the polarity of those before it, and is left out where it fades."""
        llrs, means = np.zeros(STRING_BITS), np.zeros(STRING_BITS)
        for index, copy in enumerate(copies):
            _, chances = follow_channel(copy.llrs, copy.means, np.tanh(llrs / 2))
            gains = chances[:, 0] - chances[:, 1] if index else 1 - chances[:, ABSENT]
            llrs += gains * copy.llrs
            means += np.abs(gains) * copy.means
        return cls(llrs, means)

    @cached_property
    def is_readable(self) -> bool:
        return bool(np.count_nonzero(self.means >= _LEAST_MEAN) >= STRING_BITS - _MOST_LOST)

    def changed(self, bits: int) -> "SoftString":
        """As it would have been heard with these bits of the string turned."""
        return SoftString(self.llrs * air_bits(bits), self.means) if bits else self

    @cached_property
    def reading(self) -> Reading:
        signs = self.llrs < 0
        if (np.abs(self.llrs) / 2 - self.means / 4).min() > _CLEAR:
            verdict, string = check(pack_bits(signs[1:] ^ signs[:-1]))
            if verdict is Verdict.CLEAN:
                return Reading(string, _CLEAR_ODDS)
        return self._reading(*self._weighed)

    def reading_with(self, string: int, known: int) -> Reading:
        """The best of the strings that equal `string` in the bits of the mask `known`."""
        bits, free = unpack_bits(string), 1 - unpack_bits(known)
        allowed = np.column_stack([(1 - bits) | free, bits | free]).astype(np.float64)
        total, best = weigh_strings(self.llrs, self.means, allowed)
        return self._reading(total, pack_bits(best))

    def agreement(self, string: int) -> float:
        """About 1 for an upright copy of it, 0 for another string, and -1 for an inverted copy."""
        return float(self.llrs @ air_bits(string) / max(self.means.sum(), _LEAST_SUM))

    def fits(self, string: int) -> bool:
        """Whether this could well be a copy of that string."""
        return self._likelihood(string) > _FITTING * self._weighed[0]

    @cached_property
    def _weighed(self) -> tuple[float, int]:
        total, best = weigh_strings(self.llrs, self.means, _ANY_BITS)
        return total, pack_bits(best)

    def _reading(self, total: float, string: int) -> Reading:
        own = self._likelihood(string)
        return Reading(string, total / own - 1 if own else math.inf)

    def _likelihood(self, string: int) -> float:
        return follow_channel(self.llrs, self.means, air_bits(string))[0]
