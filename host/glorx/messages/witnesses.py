"""What the other signals have read. Satellites share string 5 and the almanac, and bands all."""

import math

from glorx.messages.words import FRAME_S, FRAMES_PER_SUPERFRAME, string_number

Signal = tuple[int, str]
"""A channel and a band."""

_KEPT_STRINGS = 1000
"""Two superframes of 28 signals, which have most of their strings in common."""
_PLAUSIBLE = 0.03
"""Satellites carry almanacs that differ in a bit or two. So a signal's own symbols must favour a
string by such odds before others may vouch for it."""


class Witnesses:
    """How well each signal has read each recent string, and its latest strings 5 to 15."""

    def __init__(self) -> None:
        self._odds: dict[int, dict[Signal, float]] = {}
        self._latest: dict[tuple[int, int], dict[Signal, int]] = {}

    def weigh(self, signal: Signal, string: int, odds: float) -> float:
        """Note a reading, and return the odds against it on the evidence of all signals.

        Their noise is independent, so the product of their odds bounds those of the joint reading.
        """
        if not odds < _PLAUSIBLE:
            return odds
        self._odds[string] = by_signal = self._odds.pop(string, {})
        by_signal[signal] = min(odds, by_signal.get(signal, odds))
        if len(self._odds) > _KEPT_STRINGS:
            del self._odds[next(iter(self._odds))]
        return odds * math.prod(theirs for other, theirs in by_signal.items() if other != signal)

    def believe(self, signal: Signal, string: int, second: int) -> None:
        """Note a string from the frame whose tk is `second`."""
        if (number := string_number(string)) >= 5:
            self._latest.setdefault(_place(number, second), {})[signal] = string

    def versions(self, signal: Signal, number: int, second: int) -> set[int]:
        """What the other signals last sent at this place in the superframe."""
        by_signal = self._latest.get(_place(number, second), {})
        return {string for other, string in by_signal.items() if other != signal}


def _place(number: int, second: int) -> tuple[int, int]:
    return number, second // FRAME_S % FRAMES_PER_SUPERFRAME if number > 5 else 0
