"""The tracking loops of one signal, from its first dump to its symbols and measurements."""

import math
from collections import deque
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from glorx.compiled.record import Record
from glorx.messages.symbols import STRING_SYMBOLS
from glorx.receiver.tracking.boundary import BoundaryFinder
from glorx.receiver.tracking.carrier import (
    SYMBOL,
    advance,
    noise_bandwidth_hz,
    set_loop,
    shift_loop,
    start_loop,
    track_carrier,
    variances,
)
from glorx.receiver.tracking.code import code_epoch, move_code, start_code, track_code
from glorx.receiver.tracking.data_component import against_pilot
from glorx.receiver.tracking.lock import (
    DOUBTFUL,
    EDGE_MOVED,
    NO_CODE,
    PHASE_LOST,
    SIGNAL_LOST,
    start_lock,
    take_as_faded,
    watch_lock,
)
from glorx.receiver.tracking.periods import PERIOD, PERIODS_PER_SYMBOL, Tuning
from glorx.receiver.tracking.pull_in import Estimate, Miss, pull_in
from glorx.receiver.tracking.side_peaks import PeakGuard
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.codes import levels

PULL_IN_LIMIT_S, _PATIENT_LIMIT_S = 3.0, 16.0
"""The second holds while the longest window shows what may be a weak signal."""
COAST_LIMIT_S = 30.0
"""How long a lost signal is waited for, where it should be by the last Doppler."""
_WINDOWS = ((100, 300.0, 1), (400, 300.0, 2), (2000, 100.0, 5), (12000, 62.5, 10))
"""Pull-in tries the latest so many periods, so far from the NCO in Hz, at every nth update."""
_LEADING_SNR = 0.5
"""27 dB-Hz. From here up a PLL follows any TCXO on its own, with slips too rare to matter."""
_CLOSED_SNR = 0.08
"""19 dB-Hz. Under this a PLL that has lost the phase stays open, unless it is carried."""
_MOST_JITTER_CYCLES = 0.065
"""At 23 degrees a Costas loop slips about every second."""
_ON_TRIAL, _PROVED = PHASE_LOST - 2, 1.0
"""The evidence against a phase that is tried anew, and what it must fall to."""
_CARRIED_HZ, _COASTING_HZ = 1.0, 10.0
"""How good an aid must be to carry a PLL, and to steer a signal that is lost."""
_SLIP_GAP, _LOSS_GAP = 3, 40
"""Missing periods after which the phase is flagged, and after which pull-in starts again."""
_SAME_SIGNAL_S = 20e-6
"""6 km: as far as an airliner flies in the time that a signal is waited for."""
_READING_REACH_S, _SETTLE_S = 0.06, 0.2
"""A reading is carried at most three bits from a symbol, and needs twenty symbols of lock."""
_UNAIDED_SIGMA_M = 5.0
"""What a Doppler that is 25 Hz off adds to the range in a second."""
_COAST_DOUBT_MPS2 = 2.0
"""The acceleration of a car in town."""
_DOUBT_CHIPS = 0.15
"""Half of what the code can move before its correlator is started again."""


class State(StrEnum):
    """Where a track stands."""

    PULL_IN = "pull-in"
    LOCKED = "locked"
    LOST = "lost"


@dataclass(frozen=True, slots=True)
class Reading:
    """Where the signal stood at one instant."""

    epoch: float
    """Code periods received. Symbols begin at multiples of 10."""
    sigma_m: float
    doppler_hz: float
    phase_cycles: float | None
    """The integral of the Doppler. None without phase lock, when the Doppler too is rough."""


@dataclass(frozen=True, slots=True)
class Phase:
    """A strong signal's carrier at one instant."""

    cycles: float
    variance: float
    slips: int


@dataclass(frozen=True, slots=True)
class Aid:
    """What the navigation filter expects of a signal from `time_s` on."""

    time_s: float
    doppler: NDArray[np.float64]
    """In Hz, and its rate."""
    change: NDArray[np.float64]
    """How much of those two the strong signals have just shown."""
    sigma_hz: float
    has_leaders: bool
    is_at_rest: bool


class Loops:
    """Pull-in, PLL, DLL and lock detectors. Times given and taken count from the first sample.

    Inside, and in `periods` and `symbols`, they count from the tuning's origin.
    """

    def __init__(self, tuning: Tuning, time_s: float) -> None:
        self.tuning = tuning
        self.state = State.PULL_IN
        self.since_s = time_s
        """When it entered its state."""
        self.is_second_start = False
        self.slips = 0
        """Counts whatever may have broken the phase."""
        self.periods = np.empty(0, PERIOD)
        """Those of the latest two updates."""
        self.symbols = np.empty(0, SYMBOL)
        """Those of the latest update."""
        self.last_period: np.void | None = None
        self.boundary = -1
        self.predicted = np.zeros(2 * STRING_SYMBOLS)
        """The decoder's help: see `track_carrier`."""
        band = tuning.band
        self.is_pilot = band.has_data_and_pilot
        """The prompt's sign is known. L2OC's long overlay is taken for data, and predicted."""
        self.guard = PeakGuard() if band.is_multiplexed else None
        self._overlay, self._data_overlay = _overlays(band)
        self._finds_edge = band.signal.period_ms == 1
        """The dumps of a longer code say where it begins."""
        self.wavelength_m = SPEED_OF_LIGHT_MPS / tuning.carrier_hz
        self._chip_m = SPEED_OF_LIGHT_MPS * band.peak_s
        self._recent: deque[NDArray[np.void]] = deque(maxlen=_WINDOWS[-1][0] // 100 + 1)
        self._latest_periods, self._earlier_symbols = self.periods, self.symbols
        self._loop: Record | None = None
        self._code, self._lock = start_code(self._chip_m), start_lock(0.0)
        self._marks = BoundaryFinder()
        self._has_phase = self._is_promising = False
        self._tries = 0
        self._cn0_dbhz = 0.0

    @property
    def cn0_dbhz(self) -> float:
        return self._cn0_dbhz if self.state is State.LOCKED else 0.0

    @property
    def doppler_hz(self) -> float:
        if self._loop is not None:
            return float(self._loop["state"][1])
        return 0.0 if self.last_period is None else float(self.last_period["nco_hz"])

    @property
    def doppler_sigma_hz(self) -> float:
        """Only after a lock."""
        return math.sqrt(variances(self.carrier)[1])

    @property
    def carrier(self) -> Record:
        """The PLL's state, with the fields of `carrier.LOOP`. Only after a lock."""
        assert self._loop is not None
        return self._loop

    @property
    def code_miss(self) -> tuple[float, float]:
        """How far the latest update found the code from its prediction, in metres and sigmas."""
        return self._code["miss_m"], self._code["miss_sigmas"]

    @property
    def edge_moved(self) -> bool:
        """The symbols no longer begin where they did at pull-in."""
        is_watched = self._finds_edge and self.state is State.LOCKED
        return is_watched and max(self._lock["for_edges"].tolist()) > EDGE_MOVED

    @property
    def holds_a_tone(self) -> bool:
        return self._lock["against_code"] > NO_CODE

    @property
    def bandwidth_hz(self) -> float:
        """The PLL's, at this moment."""
        return 0.0 if self._loop is None else noise_bandwidth_hz(self._loop)

    @property
    def code_drift_mps(self) -> float:
        """How much faster the code closes than the carrier. Near 0 from a sound front end."""
        return self._code["drift_mps"]

    @property
    def lateness_s(self) -> float:
        """Of the hardware's replica behind the signal."""
        locked = self.state is State.LOCKED
        return self._code["lateness_m"] / SPEED_OF_LIGHT_MPS if locked else 0.0

    @property
    def phase_locked(self) -> bool:
        """Noise often casts some doubt on a weak phase. A carried one is given the benefit."""
        if self.state is not State.LOCKED or not self._has_phase:
            return False
        return self.carrier["is_carried"] or self._lock["against_phase"] < DOUBTFUL

    @property
    def leads(self) -> bool:
        """It needs no aid, and its phase can aid others."""
        return self.phase_locked and self.carrier["snr"] > _LEADING_SNR

    def leading_phase(self, time_s: float) -> Phase | None:
        """At an instant near the end of the latest update."""
        if not self.leads:
            return None
        loop = self.carrier
        cycles, _ = advance(loop["state"], time_s - self.tuning.origin_s - loop["time_s"])
        return Phase(cycles, variances(loop)[0], self.slips)

    def doppler_at(self, time_s: float) -> tuple[float, float]:
        """The loop's, with its sigma."""
        loop = self.carrier
        span_s = time_s - self.tuning.origin_s - loop["time_s"]
        _, variance, rate_variance = variances(loop)
        return advance(loop["state"], span_s)[1], math.sqrt(variance + rate_variance * span_s**2)

    def frequency(self) -> tuple[float, float] | None:
        """The Doppler that the latest update's own symbols show, and its variance."""
        weights = self.symbols["offset_weight"]
        if not self._is_sure or not (total := weights.sum()):
            return None
        return weights @ (
            self.symbols["state"][:, 1] + self.symbols["offset_hz"]
        ) / total, 1 / total

    def data_against_pilot(self) -> tuple[float, float] | None:
        """Its lead in cycles and its level in decibels, over the latest two updates."""
        return against_pilot(
            self.periods, self._data_overlay, self.doppler_hz, self.carrier["noise"]
        )

    def steer(self, aid: Aid) -> None:
        """Take the navigation filter's word for the coming update.

        A PLL with phase lock takes only what strong signals have shown, and is then *carried*. One
        without starts again from the filter's Doppler, or stays open and just follows it.
        """
        loop, lock, time_s = self.carrier, self._lock, aid.time_s - self.tuning.origin_s
        if self.state is State.LOST:
            if aid.sigma_hz < _COASTING_HZ:
                self._coast(time_s, aid.doppler[0])
            return
        is_precise, was_carried = aid.sigma_hz < _CARRIED_HZ, loop["is_carried"]
        loop["is_carried"] = aid.has_leaders and (is_precise or aid.is_at_rest)
        if loop["is_open"] or lock["against_phase"] > PHASE_LOST:
            loop["is_open"] = not loop["is_carried"] and loop["snr"] < _CLOSED_SNR
            lock["against_phase"] = _ON_TRIAL
            set_loop(loop, time_s, aid.doppler, aid.sigma_hz)
        elif loop["is_carried"] and is_precise and not was_carried:
            set_loop(loop, time_s, aid.doppler, aid.sigma_hz)
        elif loop["is_carried"]:
            shift_loop(loop, time_s, aid.change)

    def _coast(self, time_s: float, doppler_hz: float) -> None:
        """The loop stays at the time of the loss, on a line that has this Doppler from `time_s`."""
        loop = self.carrier
        state = loop["state"]
        state[0] += (state[1] - doppler_hz) * (time_s - loop["time_s"])
        state[1:] = doppler_hz, 0.0

    @property
    def _is_sure(self) -> bool:
        """That the signal is there."""
        lock = self._lock
        is_seen = max(lock["against_signal"], lock["against_code"]) < DOUBTFUL
        is_on_main = not self.guard or self.guard.is_on_main
        return self.state is State.LOCKED and is_seen and is_on_main

    def expired(self, time_s: float) -> bool:
        pull_in_s = _PATIENT_LIMIT_S if self._is_promising else PULL_IN_LIMIT_S
        limits_s = {State.PULL_IN: pull_in_s, State.LOST: COAST_LIMIT_S}
        return time_s - self.since_s > limits_s.get(self.state, math.inf)

    def resume(self, dumps: NDArray[np.void], samples: NDArray[np.int64]) -> bool:
        """The correlator was started again. Carry on if that is on the same signal, and say so."""
        if self._loop is None or self.last_period is None:
            return False
        first = self.tuning.periods(dumps[:1], samples[:1], None)[0]
        epoch = self._loop_epoch(self._loop, float(first["end_s"]))
        if math.isnan(epoch) or abs(epoch - round(epoch)) * CODE_PERIOD_S > _SAME_SIGNAL_S:
            return False
        if (round(epoch) - 1 - first["index"]) % self.tuning.band.signal.period_ms:
            return False
        first["index"], first["end_s"] = round(epoch) - 2, first["end_s"] - CODE_PERIOD_S
        self.last_period, self._code = first, start_code(self._chip_m)
        self._recent.clear()
        self.guard = self.guard and PeakGuard()
        self.lose(first["end_s"] + self.tuning.origin_s)
        return True

    def afresh(self, time_s: float) -> "Loops":
        """Loops for the same correlator that know nothing from before `time_s`."""
        loops = Loops(self.tuning, time_s)
        loops.last_period, loops.is_second_start = self.last_period, True
        loops._recent.append(self.periods[self.periods["time_s"] > time_s - self.tuning.origin_s])
        return loops

    @property
    def for_a_fade(self) -> float:
        """While the signal is in doubt, the log odds that it has only become very weak."""
        return self._lock["for_weakest"] if self.state is State.LOCKED else 0.0

    def take_as_faded(self) -> None:
        if self.for_a_fade:
            take_as_faded(self._lock)

    def doubt_code(self) -> None:
        """The code may have stepped while the carrier held, so let the DLL find it again."""
        move_code(self._code, 0.0, _DOUBT_CHIPS * self._chip_m)

    def lose(self, time_s: float) -> None:
        if self.state is State.LOCKED:
            self.state, self.since_s = State.LOST, time_s
            self.guard = self.guard and PeakGuard()

    def update(self, dumps: NDArray[np.void], samples: NDArray[np.int64], time_s: float) -> None:
        """Take the dumps up to `time_s`, about ten times a second."""
        last = self.last_period
        since = None if last is None else (int(last["index"]), float(last["end_s"]))
        periods = self.tuning.periods(dumps, samples, since)
        self._earlier_symbols, self.symbols = self.symbols, self.symbols[:0]
        self.periods, self._latest_periods = _joined(self._latest_periods, periods), periods
        if not len(periods):
            self.lose(time_s)
            return
        self.last_period = periods[-1]
        if since and periods["index"][-1] - since[0] - len(periods) >= _SLIP_GAP:
            periods = self._after_gap(periods, since[0], time_s)
        self._recent.append(periods)
        if self.state is State.LOCKED:
            self._track(periods, time_s)
        if self.state is not State.LOCKED or not self._has_phase:
            self._pull_in(time_s)
        if self.guard:
            self.guard.update(periods, self.doppler_hz)
        if self._loop is not None:
            self._cn0_dbhz = 10 * math.log10(max(self._loop["snr"] / CODE_PERIOD_S, 1.0))

    def read(self, time_s: float, second: int = 0) -> Reading | None:
        """At an instant within the last two updates, if the signal was surely there.

        The instant is `time_s` after `second`. Given in two parts, it keeps its precision.
        """
        if not self._is_sure or second + time_s < self.since_s + _SETTLE_S:
            return None
        time_s += second - self.tuning.origin_s
        symbols = self.symbols
        if len(self._earlier_symbols) and (not len(symbols) or time_s < symbols["time_s"][0]):
            symbols = self._earlier_symbols
        if not len(symbols):
            return None
        spans_s = [time_s - symbol_s for symbol_s in symbols["time_s"].tolist()]
        span_s = min(spans_s, key=abs)
        if abs(span_s) > _READING_REACH_S:
            return None
        state = symbols["state"][spans_s.index(span_s)]
        phase, doppler_hz = advance(state, span_s)
        sigma_m = self._code["sigma_m"]
        epoch = self._epoch(state, span_s, time_s)
        if not self.phase_locked:
            return Reading(epoch, math.hypot(sigma_m, _UNAIDED_SIGMA_M), doppler_hz, None)
        return Reading(epoch, sigma_m, doppler_hz, phase)

    def _epoch(self, state: NDArray[np.float64], span_s: float, time_s: float) -> float:
        """At `time_s`, by the carrier's state of `span_s` earlier."""
        cycles, doppler_hz, _ = state.tolist()
        return code_epoch(self._code, time_s, (cycles + doppler_hz * span_s) * self.wavelength_m)

    def _loop_epoch(self, loop: Record, time_s: float) -> float:
        return self._epoch(loop["state"], time_s - loop["time_s"], time_s)

    def _after_gap(self, periods: NDArray[np.void], last: int, time_s: float) -> NDArray[np.void]:
        self.slips += 1
        gaps = np.flatnonzero(np.diff(periods["index"], prepend=last) > _LOSS_GAP)
        if not len(gaps):
            return periods
        self.lose(time_s)
        self._recent.clear()
        return periods[gaps[-1] :]

    def _track(self, periods: NDArray[np.void], time_s: float) -> None:
        assert self._loop is not None
        if self._loop["is_carried"] and self.leads:
            self._loop["is_carried"] = False
        boundary = self.boundary if self.boundary >= 0 else self._marks.boundary
        self.symbols = track_carrier(
            self._loop, periods, self._overlay, self._data_overlay, boundary, self.predicted
        )
        if boundary < 0 and not self._has_phase and self.tuning.band.is_fdma:
            self._marks.add(self.symbols)
        block_m = self.tuning.block_s * SPEED_OF_LIGHT_MPS
        track_code(
            self._code, self.symbols, self.wavelength_m, self._chip_m, block_m, self._has_phase
        )
        self.slips += watch_lock(self._lock, self.symbols, not self.is_pilot)
        self._judge_phase()
        lock, snrs = self._lock, self.symbols["snr"]
        if lock["against_signal"] > SIGNAL_LOST:
            self.lose(time_s)
        # Pull-in must not take a signal that has since faded for one that is still there.
        faded = len(snrs) and snrs[0] > 4 * snrs[-1]
        if faded or not lock["against_phase"] or self.state is State.LOST:
            self._recent.clear()

    def _judge_phase(self) -> None:
        loop, against = self.carrier, self._lock["against_phase"]
        if loop["is_open"] or against > PHASE_LOST or variances(loop)[0] > _MOST_JITTER_CYCLES**2:
            self._has_phase = False
        elif against < _PROVED:
            self._has_phase = True
        self.slips += not self._has_phase

    def _pull_in(self, time_s: float) -> None:
        """For the signal, or for the phase of one that is locked."""
        self._tries += 1
        is_locked = self.state is State.LOCKED
        periods = _joined(*self._recent)
        edge = None if self._finds_edge and self._loop is None else 0
        for length, reach_hz, every in _WINDOWS[: 2 if is_locked else None]:
            window = periods[-length:]
            if self._tries % every == 0:
                estimate = pull_in(window, self._overlay, self.is_pilot, reach_hz, edge)
                if isinstance(estimate, Miss):
                    if length == _WINDOWS[-1][0]:
                        self._is_promising = estimate is Miss.TOO_WEAK
                elif estimate.has_phase or not is_locked:
                    self._lock_on(estimate, window, time_s)
                    return
            if len(window) == len(periods):
                return

    def _lock_on(self, estimate: Estimate, window: NDArray[np.void], time_s: float) -> None:
        """Start the loops where the window begins, or where they last stood if that is later."""
        old, start_s = self._loop, float(window["time_s"][0])
        if old is None:
            window["index"] -= estimate.edge
            self._recent.clear()
            self._recent.append(window)
            self.last_period = window[-1]
        else:
            start_s = max(start_s, old["time_s"])
        self._loop, self._lock = start_loop(estimate, start_s), start_lock(estimate.snr)
        self._has_phase = estimate.has_phase
        if old is not None:
            self._carry_code_over(old, self._loop)
        self.slips += 1
        self._earlier_symbols = self.symbols[:0]
        if self.state is State.LOCKED:
            self.symbols["time_s"] = -math.inf  # They still hold data, but not this phase.
            return
        self.state, self.since_s = State.LOCKED, time_s
        self._track(window[window["time_s"] >= start_s], time_s)

    def _carry_code_over(self, old: Record, new: Record) -> None:
        """The new carrier phase has another origin, and the range is less sure for the break."""
        time_s = new["time_s"]
        jump = self._loop_epoch(old, time_s) - self._loop_epoch(new, time_s)
        jump_m = jump * CODE_PERIOD_S * SPEED_OF_LIGHT_MPS
        break_s = time_s - old["time_s"] + 1.0
        change_mps = abs(new["state"][1] - old["state"][1]) * self.wavelength_m
        doubt_m = change_mps * break_s + _COAST_DOUBT_MPS2 * break_s**2 / 2
        move_code(self._code, jump_m, min(doubt_m, self._chip_m / 2))


def _overlays(band: Band) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """The prompt's over 10 ms, and the side tap's as `track_carrier` takes it."""
    signal = band.signal
    pilot = signal.pilot_overlay if band.has_data_and_pilot else (0,)
    data = levels(signal.data_overlay) * np.exp(2j * np.pi * signal.pilot_lead_cycles)
    if signal.symbol_ms and len(data):
        data = data.repeat(signal.symbol_ms // len(data)) * PERIODS_PER_SYMBOL / signal.symbol_ms
    return np.resize(levels(pilot), PERIODS_PER_SYMBOL).astype(np.float64), data


def _joined(*parts: NDArray[np.void]) -> NDArray[np.void]:
    """numpy joins plain bytes many times faster than records."""
    return np.frombuffer(bytearray().join([part.tobytes() for part in parts]), PERIOD)
