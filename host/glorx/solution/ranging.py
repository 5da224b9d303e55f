"""Turns each satellite's signals into the one range that enters the adjustment."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from glorx.orbits import OrbitSource, SatelliteState
from glorx.orbits.cdma import MESSAGES
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution.atmosphere import METRES_PER_TECU, ionosphere_scale
from glorx.solution.fix import Obstacle
from glorx.solution.geometry import UNKNOWNS, transmitter
from glorx.solution.noise import THERMAL_M, weakness
from glorx.solution.options import Mode, SolverOptions
from glorx.solution.signals import (
    FDMA_PAIR,
    L1,
    L2,
    PAIRS,
    Bands,
    Signals,
    choose_signals,
    commonest_pair,
    excess,
    has_bands,
    ionosphere_free,
)
from glorx.solution.smoothing import HatchFilter
from glorx.timescales import GpsTime

# The error budget. These are engineering choices of the right order for an open sky. They set the
# weights, while the expected error of a fix is scaled to the residuals that are seen.
MULTIPATH_M = 0.2
"""Of a geodetic receiver's unsmoothed code at the zenith."""
RECEIVER_BIAS_M = 0.7
"""How a receiver's code delay differs from channel to channel. It grows with the root of the
receiver's noise level, as cheap front ends have both more noise and steeper filters."""
LEFT_BY_CALIBRATION = 0.3
"""The part of a bias that outlasts its calibration."""
ORBIT_ERROR_M = 1.5
"""Of a broadcast orbit and clock. A source that predicts worse is believed."""

_AVERAGING = 0.25
"""Errors of codes last for many epochs, so a mean of n of them gains only this power of n."""
_BANDS = {Mode(band): band for band in Band}
_MODES = {band: mode for mode, band in _BANDS.items()}
_COMFORTABLE_COUNT = 6
"""Satellites with which a fault can be both detected and excluded."""

States = dict[Band, SatelliteState]
"""One satellite, by the ephemeris and clock that each of its signals goes with."""


class Range(NamedTuple):
    """One satellite's corrected pseudorange, with its error budget."""

    signal: Observation
    """On the band that was chosen, or the first of a pair."""
    state: SatelliteState
    value_m: float
    """The pseudorange, freed of the satellite's clock and delays."""
    ionosphere_scale: float
    multipath_m: float
    """One sigma at the zenith. It grows towards the horizon."""
    bias_m: float
    """One sigma of the rest: the orbit and clock, the receiver's delay, and thermal noise."""
    slant_tecu: float | None
    epochs_averaged: int
    phase_rate_mps: float | None
    """The mean since the last epoch."""
    bands: Bands = (L1,)
    slant_pair: Bands = FDMA_PAIR
    """The signals that `slant_tecu` is from."""
    delay_scale: float = 1.0
    """How much of a delay of its last signal is in it."""
    delay_error_m: float = 0.0
    """One sigma of what is left of the receiver's delay between signals. Such ranges share it."""
    has_free_delay: bool = False
    """That delay is not known, and is an unknown of the adjustment."""


class _Code(NamedTuple):
    """A pseudorange, less the satellite's delay of that signal."""

    value_m: float
    noise_m: float
    """Thermal, one sigma."""
    epochs: int
    """How many are in it."""


class RangeBuilder:
    """Makes each epoch's ranges: it chooses signals, finds the satellites and smooths the codes."""

    def __init__(self, orbits: OrbitSource, options: SolverOptions) -> None:
        self._orbits = orbits
        self._options = options
        self._smoother = HatchFilter()
        self._clocks_s: dict[int, float] = {}
        self._heard: dict[int, Signals] = {}
        self._usable: list[tuple[Signals, States]] = []

    def advance(self, epoch: Epoch) -> None:
        self._heard, self._usable = choose_signals(epoch), []
        for slot, signals in sorted(self._heard.items()):
            if states := find_states(self._orbits, epoch.time, signals, self._clocks_s.get(slot)):
                self._clocks_s[slot] = next(iter(states.values())).clock_s
                self._usable.append(({band: signals[band] for band in states}, states))
        self._smoother.update(epoch, self._heard)

    def build(self, prefer_pairs: bool) -> tuple[Mode, list[Range], list[Range]] | Obstacle:
        """The last epoch's ranges of the main kind, and those of other kinds that may join them."""
        options, usable = self._options, [signals for signals, _ in self._usable]
        mode, kinds = _choose_kinds(options.mode, usable, prefer_pairs)
        if _count(usable, kinds) < UNKNOWNS - (options.height_m is not None):
            heard = list(self._heard.values())
            count = _count(heard, _choose_kinds(options.mode, heard, prefer_pairs)[1])
            return Obstacle.TOO_FEW_SATELLITES if count < UNKNOWNS else Obstacle.NO_ORBITS
        pair = commonest_pair(usable)[0]
        main, *others = (
            [
                make_range(signals, states, bands, pair, self._smoother, options)
                for signals, states in self._usable
                if has_bands(signals, bands)
            ]
            for bands in kinds
        )
        return mode, main, list(chain.from_iterable(others))


def find_states(
    orbits: OrbitSource, time: GpsTime, signals: Signals, clock_s: float | None = None
) -> States:
    """Of a satellite's signals that may be used. They get the orbit's channel if need be."""
    by_message: dict[Band, SatelliteState | None] = {}
    for band, signal in signals.items():
        if (message := MESSAGES[band]) not in by_message:
            assert signal.pseudorange_m is not None
            by_message[message] = transmitter(
                orbits, signal.slot, time, signal.pseudorange_m, clock_s or 0.0, band
            )
    fdma = by_message.get(L1)
    if fdma and next(iter(signals.values())).channel is None:
        signals |= {band: replace(s, channel=fdma.channel) for band, s in signals.items()}
    return {band: state for band in signals if (state := by_message[MESSAGES[band]])}


def choose_mode(asked: Mode, satellites: list[Signals], prefer_pairs: bool) -> Mode:
    """The mode that was asked for, or what `Mode.AUTO` stands for with these satellites."""
    if asked is not Mode.AUTO:
        return asked
    counts = Counter(chain.from_iterable(satellites))
    best = max(_BANDS.values(), key=counts.__getitem__)
    enough = min(counts[best], _COMFORTABLE_COUNT)
    if prefer_pairs and commonest_pair(satellites)[1] >= enough:
        return Mode.IONOSPHERE_FREE
    return Mode(L1 if counts[L1] >= enough else best)


def _choose_kinds(
    asked: Mode, satellites: list[Signals], prefer_pairs: bool
) -> tuple[Mode, list[Bands]]:
    """The main kind of range comes first. L2 never stands beside L1, but corrects it."""
    mode, heard = choose_mode(asked, satellites, prefer_pairs), set().union(*satellites)
    if mode is Mode.IONOSPHERE_FREE:
        main = commonest_pair(satellites)[0]
        return mode, [main, *(p for p in PAIRS if p != main and has_bands(heard, p))]
    bands = [_BANDS[mode]]
    for band in sorted(heard - {*bands}) if asked is Mode.AUTO else ():
        if not (band.is_fdma and any(other.is_fdma for other in bands)):
            bands.append(band)
    return mode, [(band,) for band in bands]


def _count(satellites: list[Signals], kinds: list[Bands]) -> int:
    return sum(any(has_bands(signals, bands) for bands in kinds) for signals in satellites)


def mode_bands(mode: Mode) -> Bands:
    """The kind of range that a calibration for this mode is of."""
    return (_BANDS[mode],) if mode in _BANDS else FDMA_PAIR


def has_range(signals: Collection[Band], mode: Mode) -> bool:
    if mode in _BANDS:
        return _BANDS[mode] in signals
    return any(has_bands(signals, pair) for pair in PAIRS)


def make_range(
    signals: Signals,
    states: States,
    bands: Bands,
    pair: Bands,
    smoother: HatchFilter | None,
    options: SolverOptions,
) -> Range:
    """A range of the kind `bands`. `pair` measures the ionosphere, if the satellite has it."""
    signal, state = signals[bands[0]], states[bands[0]]
    rate_mps = smoother.phase_rate_mps(signal) if smoother else None
    level = smoother.noise.level if smoother else 1.0
    smoother = smoother if options.smoothing else None
    value_m, noise_m, averaged = _code(signal, state, smoother, level)
    scale, receiver_m = ionosphere_scale(signal.band, signal.channel), RECEIVER_BIAS_M
    multipath_m, delay_scale = MULTIPATH_M * level / averaged**_AVERAGING, 1.0
    slant_tecu = None
    if has_bands(states, pair):
        first, second = _pair_codes(signals, states, pair, smoother, level)
        slant_tecu = _slant_tecu(first, second, states, pair, signal.channel, options)
        averaged = min(first.epochs, second.epochs)
    if len(bands) == 2:
        first, second = _pair_codes(signals, states, bands, smoother, level)
        ratio = excess(bands, signal.channel)
        amplification = math.hypot(1 + 1 / ratio, 1 / ratio)
        value_m, scale = ionosphere_free(first.value_m, second.value_m, ratio), 0.0
        noise_m = math.hypot(first.noise_m * (1 + ratio), second.noise_m) / ratio
        receiver_m, multipath_m = receiver_m * amplification, multipath_m * amplification
        state, delay_scale = _pair_state(state, states[bands[1]], ratio), -1 / ratio
    value_m += SPEED_OF_LIGHT_MPS * state.clock_s
    is_fdma = signal.band.is_fdma and bands[-1].is_fdma
    receiver_m *= LEFT_BY_CALIBRATION if options.calibrated and is_fdma else math.sqrt(level)
    mode = Mode.IONOSPHERE_FREE if bands == FDMA_PAIR else _MODES[signal.band]
    if mode in options.delays:
        correction = options.delays[mode].correction(signal.channel)
        if bands == mode_bands(mode):
            value_m, receiver_m = value_m + correction.value_m, correction.sigma_m
        else:  # It is the first signal's alone.
            value_m += correction.value_m * (1 - delay_scale)
    orbit_m = (state.accuracy_m or 0.0) if options.precise_orbits else _orbit_error_m(state)
    bias_m = math.hypot(receiver_m, orbit_m, noise_m)
    return Range(
        *(signal, state, value_m, scale, multipath_m, bias_m, slant_tecu, averaged, rate_mps),
        bands=bands,
        slant_pair=pair,
        delay_scale=delay_scale,
    )


def _pair_codes(
    signals: Signals, states: States, pair: Bands, smoother: HatchFilter | None, level: float
) -> tuple[_Code, _Code]:
    """Both by the first one's clock."""
    first, second = (_code(signals[band], states[band], smoother, level) for band in pair)
    if clocks_s := states[pair[1]].clock_s - states[pair[0]].clock_s:
        second = second._replace(value_m=second.value_m + SPEED_OF_LIGHT_MPS * clocks_s)
    return first, second


def _pair_state(first: SatelliteState, second: SatelliteState, ratio: float) -> SatelliteState:
    """A combination of two ranges leaves from the same combination of their antennas."""
    if first is second:
        return first
    return replace(
        first,
        position_m=first.position_m - (second.position_m - first.position_m) / ratio,
        accuracy_m=max(first.accuracy_m or 0.0, second.accuracy_m or 0.0),
        step_m=max(first.step_m, second.step_m),
    )


def _slant_tecu(
    first: _Code,
    second: _Code,
    states: States,
    pair: Bands,
    channel: int | None,
    options: SolverOptions,
) -> float:
    """With the receiver's delay between the two, but for what its calibration has of that."""
    ratio, second_m = excess(pair, channel), second.value_m
    if (one := states[pair[0]]) is not (other := states[pair[1]]):
        second_m -= math.hypot(*other.position_m) - math.hypot(*one.position_m)
    slant_m = first.value_m - ionosphere_free(first.value_m, second_m, ratio)
    modes = [Mode(band) for band in pair if band.is_fdma] if options.delays else []
    if modes and options.delays.keys() >= {*modes}:
        corrections_m = {mode: options.delays[mode].correction(channel).value_m for mode in modes}
        slant_m += (corrections_m.get(Mode.L2, 0.0) - corrections_m.get(Mode.L1, 0.0)) / ratio
    return slant_m / ionosphere_scale(pair[0], channel) / METRES_PER_TECU


def _orbit_error_m(state: SatelliteState) -> float:
    """The broadcast word FT runs at about twice the errors that users see."""
    return max(ORBIT_ERROR_M, (state.accuracy_m or 0.0) / 2)


def _code(
    signal: Observation, state: SatelliteState, smoother: HatchFilter | None, level: float
) -> _Code:
    assert signal.pseudorange_m is not None
    value_m, count = smoother.smoothed(signal) if smoother else (signal.pseudorange_m, 1)
    if signal.pseudorange_sigma_m is not None:
        value_m, noise_m = signal.pseudorange_m, signal.pseudorange_sigma_m
    else:
        noise_m = THERMAL_M * level * weakness(signal.cn0_dbhz) / count**_AVERAGING
    return _Code(value_m - SPEED_OF_LIGHT_MPS * _lag_s(signal, state), noise_m, count)


def _lag_s(signal: Observation, state: SatelliteState) -> float:
    """How much later it leaves than the signal whose clock is broadcast.

    That is L1 for FDMA (ICD 4.4), and else the message's data component (L3OC ICD 5.2.2.19).
    """
    if signal.band is L1:
        return 0.0
    if signal.band is L2:
        return state.l2_delay_s or 0.0
    has_own_clock = signal.band is Band.L1OC or signal.attribute == "I"
    return 0.0 if has_own_clock else -state.pilot_delay_s
