"""A track: one signal's loops, joined to its decoder."""

import math
from collections import deque
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from glorx.messages.cdma.decoder import CdmaDecoder
from glorx.messages.decoder import Decoder
from glorx.messages.interface import MessageDecoder
from glorx.messages.overlay import OverlayDecoder
from glorx.messages.store import NavigationStore
from glorx.messages.symbols import STRING_SYMBOLS
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.tracking.loops import Loops, State
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.receiver.update import TrackStatus
from glorx.signals.bands import CODE_PERIOD_S, FDMA_CHANNELS, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.names import signal_name
from glorx.timescales import GpsTime

SETTLE_S = 0.015
"""Readings are taken this long before the end of a step, where every symbol is complete."""
_WIPE_OFF_DBHZ = 30.0
"""Above this, a symbol's own sign is as good as a prediction."""
_KEPT_UPDATES = 70
"""Of symbols and of code phases: more than two of the longest strings."""


def make_tag(band: Band, number: int, start: int) -> int:
    """A Tune's tag holds the channel or the code, and a count that tells starts apart.

    So stored dumps say what they are, with no record of the commands.
    """
    return start % 256 << 8 | (number - FDMA_CHANNELS[0] if band.is_fdma else number)


def tagged_number(band: Band, tag: int) -> int:
    return tag % 256 + (FDMA_CHANNELS[0] if band.is_fdma else 0)


def _decoder(band: Band, number: int, store: NavigationStore) -> MessageDecoder:
    if band.is_fdma:
        return Decoder(store, number, band)
    return CdmaDecoder(store, band) if band.signal.symbol_ms else OverlayDecoder(store.leaps)


@dataclass(frozen=True, slots=True)
class CodePhase:
    """How many code periods had come by an instant, and how fast they came."""

    time_s: float
    epoch: float
    periods_per_s: float


@dataclass(frozen=True, slots=True)
class Bookmark:
    """A track's place in its signal and its message, kept while samples may be missing."""

    phase: CodePhase
    boundary: int
    """A code period that began a string."""
    decoder: MessageDecoder
    next_symbol: int


class Track:
    """The host's state for one signal.

    An *epoch* counts code periods as the loops do. A decoder inherited from before a gap has its
    own count, which is ahead by `_shift` periods.
    """

    def __init__(self, loops: Loops, tag: int, store: NavigationStore) -> None:
        self.loops, self.tag, self._store = loops, tag, store
        self.band = loops.tuning.band
        self.number = tagged_number(self.band, tag)
        self.name = signal_name(self.band, self.number)
        self.born_s = loops.since_s
        self.marked_s = self.moved_s = -np.inf
        """When a time mark last showed, and when one last showed in a wrong place."""
        self.decoder = _decoder(self.band, self.number, store)
        self._periods_per_symbol = round(1 / CODE_PERIOD_S / self.decoder.symbols_per_s)
        self.string_periods = self.decoder.string_symbols * self._periods_per_symbol
        self.cycle_periods = PERIODS_PER_SYMBOL
        """Any two counts of the signal's periods differ by a multiple of this."""
        if self.band.is_multiplexed:
            self.cycle_periods = self.band.signal.period_ms
        self.phases: deque[CodePhase] = deque(maxlen=_KEPT_UPDATES)
        """One for each of the latest updates that gave a reading."""
        self._heard: deque[NDArray[np.void]] = deque(maxlen=_KEPT_UPDATES)
        self._shift = 0
        self._next_symbol = 0
        self._slips = 0
        self._sound_from = 0
        """The first symbol after the latest slip."""
        self._predicted_for: tuple[int, int] | None = None

    @property
    def key(self) -> tuple[Band, int]:
        return self.band, self.number

    @property
    def locked(self) -> bool:
        return self.loops.state is State.LOCKED

    @property
    def is_adrift(self) -> bool:
        """Its correlator was on the signal, but may no longer be."""
        return self.loops.state is State.LOST or (self.loops.is_second_start and not self.locked)

    @property
    def polarity(self) -> int | None:
        """-1 if the loop's phase is half a cycle off. None until a time mark has shown which."""
        if self.loops.is_pilot:
            return 1
        mark = self.decoder.mark
        is_sound = mark and self._epoch(mark.symbol) >= self._sound_from * PERIODS_PER_SYMBOL
        return mark.polarity if mark and is_sound else None

    @property
    def boundary(self) -> int | None:
        """An epoch at which a string begins."""
        symbol = self.decoder.boundary
        return None if symbol is None else self._epoch(symbol)

    def decode(self, time_s: float) -> None:
        """Pass on the symbols of the latest update, which ended at `time_s`."""
        loops, symbols, decoder = self.loops, self.loops.symbols, self.decoder
        if not len(symbols):
            return
        last = int(symbols["index"][-1])
        if loops.slips != self._slips:
            self._slips, self._sound_from = loops.slips, last
        mark, moves = decoder.mark, decoder.moves
        self._heard.append(symbols)
        self._next_symbol = self._push(decoder, symbols)
        if decoder.moves != moves:
            self.moved_s = time_s
        elif decoder.mark and decoder.mark != mark:
            self.marked_s = time_s
        if self.band.is_fdma:
            self._advise(last + 1)
        elif not loops.is_pilot:
            self._advise_overlay()
        if reading := loops.read(time_s - SETTLE_S):
            speed = reading.doppler_hz / loops.tuning.carrier_hz
            speed += loops.code_drift_mps / SPEED_OF_LIGHT_MPS
            self.phases.append(
                CodePhase(time_s - SETTLE_S, reading.epoch, (1 + speed) / CODE_PERIOD_S)
            )

    def bookmark(self, time_s: float) -> Bookmark | None:
        """As things stood before `time_s`. Call it before `decode` is given what came after."""
        phase = next((p for p in reversed(self.phases) if p.time_s < time_s - SETTLE_S), None)
        if phase is None or self.boundary is None:
            return None
        store, symbols = self._store, self.loops.symbols
        decoder = deepcopy(self.decoder, {id(store): store, id(store.leaps): store.leaps})
        before = symbols[symbols["time_s"] < time_s - self.loops.tuning.origin_s - SETTLE_S]
        return Bookmark(
            CodePhase(phase.time_s, phase.epoch + self._shift, phase.periods_per_s),
            self.boundary + self._shift,
            decoder,
            self._push(decoder, before),
        )

    def inherit(self, bookmark: Bookmark, shift: int) -> None:
        """Carry on with a decoder from before a gap. Its count is `shift` periods ahead of ours."""
        decoder, strings = bookmark.decoder, self.decoder.strings_decoded
        self.decoder, self._shift, self._next_symbol = decoder, shift, bookmark.next_symbol
        now = int(self._symbol(self.phases[-1].epoch))
        slot, time = decoder.slot, decoder.transmit_time(now)
        for symbols in self._heard:
            self._next_symbol = self._push(decoder, symbols)
        if slot and time and not decoder.transmit_time(now):  # The silence was too long for it.
            decoder.assume(slot, now, time)
        decoder.strings_decoded = max(decoder.strings_decoded, strings)

    def carry_on(self, time_s: float) -> None:
        """Count as born after a gap that only moved the time mark. The decoder has started over."""
        self.born_s, self.moved_s = time_s, -np.inf
        self._heard.clear()
        self.phases.clear()
        self.loops.slips += 1
        self.loops.doubt_code()

    def _symbol(self, epoch: float) -> float:
        return (epoch + self._shift) / self._periods_per_symbol

    def _epoch(self, symbol: int) -> int:
        return symbol * self._periods_per_symbol - self._shift

    def _push(self, decoder: MessageDecoder, symbols: NDArray[np.void]) -> int:
        """Give it those that it has not had, and return the number of the next."""
        if not len(symbols):
            return self._next_symbol
        soft = self._soft_symbols(symbols)
        first = math.floor(self._symbol(int(symbols["index"][0]) * PERIODS_PER_SYMBOL))
        repeated = max(self._next_symbol - first, 0) if self._next_symbol else 0
        if repeated >= soft.size:
            return self._next_symbol
        decoder.push(first + repeated, soft[repeated:])
        return first + soft.size

    def _soft_symbols(self, rows: NDArray[np.void]) -> NDArray[np.float64]:
        """The message's symbols that end within the loop's 10 ms ones, with 0 for those lost."""
        is_plain = not self.loops.is_pilot and self._periods_per_symbol == PERIODS_PER_SYMBOL
        if is_plain and rows[-1]["index"] - rows[0]["index"] == len(rows) - 1:
            return rows["prompt"].real.astype(np.float64)
        heard = rows["data"] if self.loops.is_pilot else rows["prompt"].real[:, None]
        firsts = rows["index"] * PERIODS_PER_SYMBOL // self._periods_per_symbol
        ends = (rows["index"] + 1) * PERIODS_PER_SYMBOL // self._periods_per_symbol
        places = firsts[:, None] + np.arange(heard.shape[1])
        filled = places < ends[:, None]
        soft = np.zeros(ends[-1] - firsts[0])
        soft[places[filled] - firsts[0]] = heard[filled]
        return soft

    def _advise_overlay(self) -> None:
        """Tell the loop the signs of an overlay that has been found."""
        mark, boundary, predicted = self.decoder.mark, self.boundary, self.loops.predicted
        if mark and boundary is not None:
            sent = np.resize(self.decoder.predict(0), len(predicted))
            predicted[:] = mark.polarity * np.roll(sent, boundary // PERIODS_PER_SYMBOL)

    def _advise(self, symbol: int) -> None:
        """Tell the loop where strings begin, and what this one and the next should hold."""
        loops, decoder, boundary = self.loops, self.decoder, self.boundary
        loops.boundary = -1 if boundary is None else boundary // PERIODS_PER_SYMBOL % STRING_SYMBOLS
        wanted = None
        if decoder.mark and loops.boundary >= 0 and loops.cn0_dbhz < _WIPE_OFF_DBHZ:
            wanted = symbol - (symbol - loops.boundary) % STRING_SYMBOLS, decoder.mark.polarity
        if wanted == self._predicted_for:
            return
        self._predicted_for, loops.predicted[:] = wanted, 0
        if wanted:
            start, polarity = wanted
            first = round(self._symbol(start * PERIODS_PER_SYMBOL))
            sent = np.concatenate([decoder.predict(first + n) for n in (0, STRING_SYMBOLS)])
            loops.predicted[:] = polarity * np.roll(sent, start)

    def transmit_time(self, epoch: float) -> GpsTime | None:
        return self.decoder.transmit_time(self._symbol(epoch))

    def frame_time_s(self, epoch: float) -> float | None:
        return self.decoder.frame_time_s(self._symbol(epoch))

    def assume(self, slot: int, epoch: float, time: GpsTime) -> None:
        """Take the slot, and the transmit time at an epoch, from elsewhere than the message."""
        symbol, rest = divmod(self._symbol(epoch), 1)
        self.decoder.assume(slot, int(symbol), time - rest / self.decoder.symbols_per_s)

    def detection(self) -> Detection:
        """Where the hardware's NCOs stand, as if a search had just found it there."""
        loops, period = self.loops, self.loops.last_period
        assert period is not None
        into_code = (int(period["index"]) + 1) % self.band.signal.period_ms * CODE_PERIOD_S
        into_code_s = into_code / (1 + loops.doppler_hz / loops.tuning.carrier_hz)
        return Detection(
            self.band,
            loops.tuning.channel,
            loops.doppler_hz,
            float(period["end_s"]) - into_code_s - loops.lateness_s + loops.tuning.origin_s,
            loops.cn0_dbhz,
            code=0 if self.band.is_fdma else self.number,
        )

    def status(self) -> TrackStatus:
        loops, decoder = self.loops, self.decoder
        return TrackStatus(
            self.band,
            self.number,
            decoder.slot,
            loops.state,
            loops.phase_locked,
            loops.cn0_dbhz,
            loops.doppler_hz,
            decoder.string_number,
            decoder.strings_decoded,
            loops.symbols,
        )
