"""Starting, steering and stopping the device's correlators."""

import logging
import math
from dataclasses import dataclass, replace

from glorx.protocol.config import EDGE_BITS, DeviceConfig
from glorx.protocol.messages import Action, Tune
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.track import Track, make_tag
from glorx.receiver.tracking.loops import State
from glorx.receiver.tracking.periods import Tuning
from glorx.signals.bands import QUARTERS, SPEED_OF_LIGHT_MPS

STEERING_TIME_S = 0.5
"""The code NCO closes on the signal with this time constant, well above any link's delay."""
_CARRIER_SLACK_HZ, _CODE_SLACK_MPS, _REPEAT_S = 10.0, 0.7, 1.0
"""Smaller changes cost a dump nothing, and wait for the repeat that makes up for a lost command."""
_FIRST_LEAD_S, _LONGEST_LEAD_S = 0.025, 2.0
"""The first covers a Status period and a quick USB round trip."""
_START_PATIENCE_S = 1.0
_STARTS = 6

log = logging.getLogger(__name__)


@dataclass
class _Order:
    """What a correlator was last told."""

    input: int
    target: Detection
    tag: int
    start_s: float
    tries: int
    confirmed: bool = False
    doppler_hz: float = math.inf
    stretch: float = math.inf
    steered_s: float = -math.inf


def agree(a: Detection, b: Detection) -> bool:
    """Whether a correlator that stands at one would pull in the other."""
    apart_s = math.remainder(a.epoch_s - b.epoch_s, b.period_s)
    return abs(apart_s) < 0.3 * a.band.peak_s and abs(a.doppler_hz - b.doppler_hz) < 100


def _main_peak(track: Track) -> Detection | None:
    """Where to start again, for a track that is on a side peak."""
    guard = track.loops.guard
    if not guard or not guard.quarters_late:
        return None
    side = track.detection()
    late_s = guard.quarters_late / (QUARTERS * track.band.chip_rate_hz)
    return replace(side, epoch_s=side.epoch_s - late_s)


class Correlators:
    """What each of the device's correlators is doing.

    A start must reach the device before the sample that it names. The first dump shows whether
    it did, and if not it is sent again with more lead."""

    def __init__(self, config: DeviceConfig) -> None:
        self._config = config
        self._orders: dict[int, _Order] = {}
        self._starts = 0
        self._lead_s = _FIRST_LEAD_S

    def busy(self, rf: int, tracks: dict[int, Track]) -> set[int]:
        """The channels or codes of an input that need no search."""
        busy = set()
        for correlator, order in self._orders.items():
            track = tracks.get(correlator)
            is_idle = order.confirmed and track and track.is_adrift
            if order.input == rf and not is_idle:
                busy.add(order.target.number)
        return busy

    def start(
        self, rf: int, target: Detection, tracks: dict[int, Track], time_s: float
    ) -> list[Tune]:
        """In the correlator of this channel or code, a free one, or one whose signal is lost."""

        def preference(correlator: int) -> int:
            order, track = self._orders.get(correlator), tracks.get(correlator)
            if not order or order.target.number == target.number:
                return 0 if order else 1
            return 2 if track and track.loops.state is State.LOST else 3

        correlator = min(
            (s for b in self._config.banks if b.input == rf for s in b.correlators), key=preference
        )
        order, track = self._orders.get(correlator), tracks.get(correlator)
        if preference(correlator) == 3:
            log.debug("%.3f s: no correlator is free for %s", time_s, target)
            return []
        if order and preference(correlator) == 0:
            is_running = track and track.tag == order.tag
            if agree(target, track.detection() if track and is_running else order.target):
                return []
        return [self._start(correlator, target, time_s, 1)]

    def tend(self, tracks: dict[int, Track], time_s: float, batch_s: float) -> list[Tune]:
        """The commands that keep each correlator on its signal, or free it."""
        tunes = []
        for correlator, order in list(self._orders.items()):
            track = tracks.get(correlator)
            track = track if track and track.tag == order.tag else None
            if order.confirmed and track and (main := _main_peak(track)):
                tunes.append(self._start(correlator, main, time_s + batch_s, 1))
            elif order.confirmed and track:
                tunes += self._steer(correlator, order, track, time_s)
            elif track and (track.locked or agree(track.detection(), order.target)):
                order.confirmed = True
            elif order.confirmed or order.tries == _STARTS:
                del self._orders[correlator]
                tunes.append(Tune(correlator, Action.STOP, self._sample(time_s)))
            elif track or time_s > order.start_s + _START_PATIENCE_S:
                self._lead_s = max(
                    self._lead_s, min(_FIRST_LEAD_S * 3**order.tries, _LONGEST_LEAD_S)
                )
                tunes.append(
                    self._start(correlator, order.target, time_s + batch_s, order.tries + 1)
                )
        if all(order.confirmed for order in self._orders.values()):
            self._lead_s = max(0.99 * self._lead_s, _FIRST_LEAD_S)
        return tunes

    def _sample(self, time_s: float) -> int:
        return round(time_s * self._config.rate_hz) % 2**32

    def _start(self, correlator: int, target: Detection, time_s: float, tries: int) -> Tune:
        """Blocks count from sample 0. Chip 0 begins within the block after the start."""
        config, tuning = self._config, Tuning.of(self._config, correlator, target.channel)
        self._starts += 1
        log.debug("%.3f s: correlator %d, try %d: %s", time_s, correlator, tries, target)
        epoch_s = target.next_epoch_s(time_s + self._lead_s) - tuning.prompt_lag_s
        period = config.chip_period(correlator, -target.doppler_hz / tuning.carrier_hz)
        block, fraction = divmod(epoch_s / tuning.block_s, 1)
        tag = make_tag(target.band, target.number, self._starts)
        self._orders[correlator] = _Order(
            config.bank_of(correlator).input, target, tag, epoch_s, tries
        )
        return Tune(
            correlator,
            Action.START,
            int(block + 1) * tuning.decimation % 2**32,
            config.carrier_step(correlator, tuning.carrier_hz + target.doppler_hz),
            period,
            period - round((1 - fraction) * 2**EDGE_BITS),
            target.code,
            target.side_code,
            tag,
        )

    def _steer(self, correlator: int, order: _Order, track: Track, time_s: float) -> list[Tune]:
        loops, config = track.loops, self._config
        if loops.state is State.PULL_IN or (not track.locked and order.steered_s < 0):
            return []
        carrier_hz, doppler_hz = loops.tuning.carrier_hz, loops.doppler_hz
        stretch = -doppler_hz / carrier_hz - loops.code_drift_mps / SPEED_OF_LIGHT_MPS
        stretch -= loops.lateness_s / STEERING_TIME_S
        if (
            abs(doppler_hz - order.doppler_hz) < _CARRIER_SLACK_HZ
            and abs(stretch - order.stretch) * SPEED_OF_LIGHT_MPS < _CODE_SLACK_MPS
            and time_s - order.steered_s < _REPEAT_S
        ):
            return []
        order.doppler_hz, order.stretch, order.steered_s = doppler_hz, stretch, time_s
        step = config.carrier_step(correlator, carrier_hz + doppler_hz)
        return [
            Tune(
                correlator,
                Action.STEER,
                self._sample(time_s),
                step,
                config.chip_period(correlator, stretch),
            )
        ]
