"""The PLL: an interacting multiple model (IMM) estimator of phase, frequency and rate.

Four Kalman filters are mixed by how well each predicts. They expect a calm signal, a good
oscillator, an ordinary one and a vehicle. The mixture is narrow while it can be and wide when it
must be. Each is a third-order loop with time-varying gains. The discriminator is a Costas
arctangent on strong symbols, and decision-directed on weak ones.

Each sum of symbols also gives a frequency error, from how the phase turns within it. That needs no
phase lock, and feeds the navigation filter, which steers a loop that is open.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from glorx.messages.symbols import STRING_SYMBOLS
from glorx.protocol.config import PROMPT, SIDE
from glorx.protocol.messages import TAPS
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.receiver.tracking.pull_in import Estimate
from glorx.signals.bands import CODE_PERIOD_S
from glorx.signals.codes import TIME_MARK, levels

PROCESS_NOISE = np.array(
    [
        # phase (cycle^2/s), frequency (Hz^2/s), rate (Hz^2/s^3)
        [1e-5, 1e-4, 1e-4],
        [3e-4, 1e-1, 1e-1],
        [3e-2, 7e-1, 1e-2],
        [3e-3, 1e1, 2e3],
    ]
)
"""Engineering choices, some decades apart so that the mixture covers what lies between: a good
TCXO at rest, one whose Allan deviation is near 1e-10, an ordinary one (1e-10 of white frequency
noise and 3e-10 of random walk), and a jerk of 1 g in a second (52 Hz/s)."""
_ORDINARY = 2
"""This model's noise is there at any C/N0. The others are never wider than the C/N0 allows."""
MODELS = len(PROCESS_NOISE)
_START_RATES_HZ_S = np.array([0.7, 2.0, 2.0, 30.0])
"""One sigma for each model. A satellite's own Doppler changes by under 1 Hz/s."""
_SWITCHES_HZ = 0.05
"""The IMM's transition rate: a signal is expected to keep its ways for 20 s."""
_WIDTH_PER_CN0 = 0.028
"""The highest natural frequency in rad/s, over C/N0 in Hz. It holds the jitter near 9 degrees."""
_LEAST_WIDTH, _LEAST_CARRIED_WIDTH = 1.2, 0.4
"""A noise bandwidth of 1 Hz, below which no oscillator can be followed; and a third of that."""
_LEAST_SNR = 0.012
"""Of one period: 11 dB-Hz, just under what the lock detector holds."""
_STEADY_SNR = 0.08
"""Under 19 dB-Hz the level is averaged for longer, which keeps it good to about 0.5 dB."""
_TREND_S, MOST_LAG = 2.0, 0.4
"""A signal is taken to fade on by as much as it is below its mean over this time. The measured
level lags a steep fade by up to 4 dB."""
_CARRIED_RATE_HZ_S = 0.03
"""What the navigation filter leaves of a Doppler's rate."""
_PAIRING_SNR = 4.0
"""Below this in one period (36 dB-Hz), the two symbols of a bit are summed."""
_STRONG_SNR = 8.0
"""A symbol's sign is then wrong 3 times in 100,000, so a hard decision loses nothing."""
_KNOWN_LOG_ODDS = 3.0
"""Half the log odds given to a predicted symbol: 400 to 1, which a clear symbol can overrule."""
_SLOW_S, _QUICK_S, _NOISE_S, _TRUST_S = 1.0, 0.06, 2.0, 0.3
"""Averaging times. The slow SNR is good to 0.2 dB at 30 dB-Hz; the quick one spans six symbols."""
_MARK = levels(TIME_MARK)
_SECOND_OF_PAIR = np.concatenate([np.full(85, -1.0), _MARK[::2] * _MARK[1::2]])
_DATA_SYMBOLS = 3
"""The most of a data component's symbols that end within 10 ms: those of L1OC last 4 ms."""

LOOP = np.dtype(
    [
        ("time_s", "f8"),
        ("state", "f8", 3),  # Doppler phase in cycles, Hz, Hz/s: the mixture
        ("states", "f8", (MODELS, 3)),
        ("covariances", "f8", (MODELS, 3, 3)),
        ("weights", "f8", MODELS),
        ("noise", "f8"),
        ("snr", "f8"),  # of one period
        ("quick_snr", "f8"),
        ("mean_log_snr", "f8"),
        ("noise_age_s", "f8"),
        ("snr_age_s", "f8"),
        ("trust", "f8"),  # how well the predicted symbols have agreed of late
        ("is_open", "?"),  # it takes no phase errors
        ("is_carried", "?"),  # strong signals take the oscillator and the motion off it
        # The symbol under way, and at [1] the group of one or two that it belongs to.
        ("symbol", "i8"),
        ("power", "f8"),
        ("prompts", "c16", PERIODS_PER_SYMBOL),  # the latest, by their place in a symbol
        ("edges", "f8", PERIODS_PER_SYMBOL),
        ("datum", "f8"),  # the data component's symbol under way
        ("data", "f8", _DATA_SYMBOLS),
        ("taps", "c16", (2, TAPS)),
        ("moments", "c16", 2),  # of the prompts, about the first period
        ("tally", "f8", (2, 4)),  # periods, and their summed times, ends and indexes
    ],
    align=True,
)
SYMBOL = np.dtype(
    [
        ("index", "i8"),
        ("prompt", "c8"),  # about +1 or -1
        ("data", "f4", _DATA_SYMBOLS),  # the data component's symbols that end in it, likewise
        ("time_s", "f8"),
        ("state", "f8", 3),
        ("snr", "f8"),
        ("fading", "f8"),  # that over its recent mean, and 1 at most
        ("edges", "f4", PERIODS_PER_SYMBOL),  # its SNR, had it begun that many periods later
        # The group that this symbol ends, if it ends one.
        ("periods", "i8"),
        ("taps", "c8", TAPS),  # over the noise's amplitude
        ("end_s", "f8"),
        ("epoch", "f8"),  # periods begun by end_s
        ("offset_hz", "f8"),  # how far its frequency lay above the loop's
        ("offset_weight", "f8"),  # one over that one's variance
    ],
    align=True,
)


def start_loop(estimate: Estimate, time_s: float) -> NDArray[np.void]:
    """A loop that takes up the estimate at `time_s`."""
    loops, span_s = np.zeros(1, LOOP), estimate.span_s
    loop = loops[0]
    state = np.array([estimate.phase_cycles, estimate.doppler_hz, estimate.rate_hz_s])
    loop["time_s"] = time_s
    loop["state"] = loop["states"][:] = (*advance(state, time_s - estimate.time_s), state[2])
    for covariance, rate_hz_s in zip(loop["covariances"], _START_RATES_HZ_S, strict=True):
        rate_hz_s = min(rate_hz_s, 0.4 / span_s**2)
        np.fill_diagonal(covariance, np.square([0.06, estimate.sigma_hz, rate_hz_s]))
    loop["is_open"] = not estimate.has_phase
    loop["weights"] = 1 / MODELS
    loop["noise"], loop["snr"], loop["quick_snr"] = estimate.noise, estimate.snr, estimate.snr
    loop["mean_log_snr"] = math.log(max(estimate.snr, _LEAST_SNR))
    loop["noise_age_s"] = loop["snr_age_s"] = span_s / 4
    return loops


def shift_loop(loop: np.void, time_s: float, change: NDArray[np.float64]) -> None:
    """Change Doppler and rate by so much at `time_s`, where the phase stays what it was."""
    shift = np.array([0.0, *change])
    shift[:2] = advance(shift, loop["time_s"] - time_s)
    loop["state"] += shift
    loop["states"] += shift


def set_loop(loop: np.void, time_s: float, doppler: NDArray[np.float64], sigma_hz: float) -> None:
    """Go on from `time_s` with this Doppler and rate, and forget what the loop knew of them."""
    own = advance(loop["state"], time_s - loop["time_s"])[1], loop["state"][2]
    shift_loop(loop, time_s, doppler - own)
    phase_variance = min(variances(loop)[0], 0.15**2)
    rates_hz_s = _START_RATES_HZ_S
    if loop["is_carried"]:
        rates_hz_s = np.full(MODELS, _CARRIED_RATE_HZ_S)
    loop["states"] = loop["state"]
    for covariance, rate_hz_s in zip(loop["covariances"], rates_hz_s, strict=True):
        covariance[:] = np.diag([phase_variance, sigma_hz**2, min(rate_hz_s, 2.0) ** 2])


def variances(loop: np.void) -> NDArray[np.float64]:
    """Of the mixture's phase, Doppler and rate."""
    return loop["weights"] @ loop["covariances"].diagonal(axis1=1, axis2=2)


def noise_bandwidth_hz(loop: np.void) -> float:
    """That of the third-order loop that has the mixture's gain."""
    density = CODE_PERIOD_S / (8 * np.pi**2 * max(loop["snr"], _LEAST_SNR))
    return float(variances(loop)[0] / (2.4 * density))


@numba.extending.register_jitable
def advance(state: NDArray[np.float64], span_s: float) -> tuple[float, float]:
    """Phase and Doppler, that much later."""
    return state[0] + (state[1] + state[2] * span_s / 2) * span_s, state[1] + state[2] * span_s


@numba.njit(cache=True, nogil=True)
def _mix(loop: np.void, span_s: float) -> None:
    """The IMM's mixing: each filter inherits from the others, by the transition probabilities."""
    states, covariances = loop["states"].copy(), loop["covariances"].copy()
    weights, switch = loop["weights"].copy(), min(_SWITCHES_HZ * span_s, 1 / MODELS)
    shares = np.empty(MODELS)
    for to in range(MODELS):
        loop["weights"][to] = weight = switch + (1 - MODELS * switch) * weights[to]
        state, covariance = loop["states"][to], loop["covariances"][to]
        for m in range(MODELS):
            shares[m] = weights[m] * (switch + (m == to) * (1 - MODELS * switch)) / weight
            for i in range(3):
                state[i] += shares[m] * (states[m, i] - states[to, i])
        for i in range(3):
            for j in range(3):
                covariance[i, j] = 0
                for m in range(MODELS):
                    spread = (states[m, i] - state[i]) * (states[m, j] - state[j])
                    covariance[i, j] += shares[m] * (covariances[m, i, j] + spread)


@numba.njit(cache=True, nogil=True)
def _filter(loop: np.void, time_s: float, error: float, variance: float, cn0_hz: float) -> None:
    """Take in a phase error, in cycles from the mixture's prediction."""
    t = max(time_s - loop["time_s"], 0.0)
    phase = advance(loop["state"], t)[0] + error
    _mix(loop, t)
    least_width = _LEAST_CARRIED_WIDTH if loop["is_carried"] else _LEAST_WIDTH
    width, density = max(_WIDTH_PER_CN0 * cn0_hz, least_width), 1 / (8 * np.pi**2 * cn0_hz)
    weights, total = loop["weights"], 0.0
    for m in range(MODELS):
        x, p = loop["states"][m], loop["covariances"][m]
        x[0], x[1] = advance(x, t)
        for i in range(3):
            p[0, i], p[1, i] = p[0, i] + (p[1, i] + p[2, i] * t / 2) * t, p[1, i] + p[2, i] * t
        for i in range(3):
            p[i, 0], p[i, 1] = p[i, 0] + (p[i, 1] + p[i, 2] * t / 2) * t, p[i, 1] + p[i, 2] * t
            limit = density * width ** (2 * i + 2) / 2 ** (2 - i)
            if m == _ORDINARY and not loop["is_carried"]:
                limit = math.inf
            p[i, i] += min(PROCESS_NOISE[m, i], limit) * t
        spread, innovation, row = p[0, 0] + variance, phase - x[0], (p[0, 0], p[0, 1], p[0, 2])
        for i in range(3):
            x[i] += row[i] / spread * innovation
            for j in range(3):
                p[i, j] -= row[i] * row[j] / spread
        weights[m] *= math.exp(-min(innovation**2 / (2 * spread), 200.0)) / math.sqrt(spread)
        total += weights[m]
    loop["time_s"] += t
    for i in range(3):
        loop["state"][i] = 0
    for m in range(MODELS):
        weights[m] /= total
        for i in range(3):
            loop["state"][i] += weights[m] * loop["states"][m, i]


@numba.njit(cache=True, nogil=True)
def _follow_level(loop: np.void, power: float, periods: float) -> None:
    """A slow mean of the SNR, which starts again when a quick one clearly differs."""
    seen, span_s = (power - 1) / periods, periods * CODE_PERIOD_S
    slow_s = _SLOW_S * max(_STEADY_SNR / max(loop["snr"], _STEADY_SNR / 4), 1.0)
    loop["snr_age_s"] = min(loop["snr_age_s"] + span_s, slow_s)
    loop["snr"] += (seen - loop["snr"]) * span_s / loop["snr_age_s"]
    loop["quick_snr"] += (seen - loop["quick_snr"]) * span_s / _QUICK_S
    snr = max(loop["snr"], 0.0)
    sigma = math.sqrt((1 + 2 * periods * snr) * span_s / (2 * _QUICK_S)) / periods
    if loop["quick_snr"] > 1.2 * snr + 6 * sigma + _STEADY_SNR:
        loop["snr"], loop["snr_age_s"] = loop["quick_snr"], _QUICK_S
    elif loop["quick_snr"] < 0.8 * snr - 3 * sigma:
        loop["snr"] = loop["quick_snr"] = seen
        loop["snr_age_s"] = 3 * span_s


@numba.njit(cache=True, nogil=True)
def _discriminate(prompt: complex, snr: float, known: float) -> tuple[float, float, float]:
    """Phase error and its variance in radians, and the share of a pure PLL's information.

    `prompt` is over the noise's amplitude. `known` is what its sign should be, times the faith
    in that from 0 to 1. A weak symbol's sign is a soft decision.
    """
    amplitude, power = math.sqrt(snr), prompt.real**2 + prompt.imag**2
    sign = math.tanh(2 * amplitude * prompt.real + _KNOWN_LOG_ODDS * known)
    if abs(known) == 1:
        sign = known
    if power > _STRONG_SNR and (snr > _STRONG_SNR or power > 4 * _STRONG_SNR):
        wiped = prompt * np.sign(sign)
        return math.atan2(wiped.imag, wiped.real), 0.5 / power, 1.0
    share = 1 - math.exp(-0.78 * (2 * snr + _KNOWN_LOG_ODDS * abs(known)))
    return prompt.imag * sign / (amplitude * share), 0.5 / (snr * share), share


@numba.njit(cache=True, nogil=True)
def _measure_frequency(row: np.void, moment: complex, snr: float) -> None:
    """The slope of the sum's power over frequency. `moment` is scaled as the row's taps are."""
    periods, prompt = row["periods"], complex(row["taps"][PROMPT])
    if periods % PERIODS_PER_SYMBOL:
        return
    power = max(periods * snr, abs(prompt) ** 2 / 8)
    spread = (periods**2 - 1) / 12
    slope = 2 * np.pi * CODE_PERIOD_S * spread * power
    row["offset_hz"] = (moment * prompt.conjugate()).imag / slope
    row["offset_weight"] = 2 * slope**2 / (spread * (1 + power))


@numba.njit(cache=True, nogil=True)
def _end_symbol(
    loop: np.void, row: np.void, is_pilot: bool, boundary: int, predicted: NDArray
) -> None:
    index, taps, tally = loop["symbol"], loop["taps"], loop["tally"]
    periods, prompt = tally[0, 0], taps[0, PROMPT]
    if periods > 1:
        scatter = (loop["power"] - abs(prompt) ** 2 / periods) / (periods - 1)
        loop["noise_age_s"] = min(loop["noise_age_s"] + periods * CODE_PERIOD_S, _NOISE_S)
        loop["noise"] += (scatter - loop["noise"]) * periods * CODE_PERIOD_S / loop["noise_age_s"]
        loop["noise"] = max(loop["noise"], 1.0)
    snr = max(loop["snr"], _LEAST_SNR)
    above = math.log(snr) - loop["mean_log_snr"]
    loop["mean_log_snr"] += above * periods * CODE_PERIOD_S / _TREND_S
    row["fading"] = math.exp(min(above, 0.0))
    scale = 1 / (PERIODS_PER_SYMBOL * math.sqrt(snr * loop["noise"]))
    row["index"], row["prompt"], row["periods"] = index, prompt * scale, 0
    for edge in range(PERIODS_PER_SYMBOL):
        row["edges"][edge] = loop["edges"][edge] / (PERIODS_PER_SYMBOL * loop["noise"])
    for n in range(_DATA_SYMBOLS):
        row["data"][n], loop["data"][n] = loop["data"][n] * scale, 0

    place = (index - boundary) % STRING_SYMBOLS if boundary >= 0 else 0
    joins = tally[1, 0] > 0
    sign = _SECOND_OF_PAIR[place // 2] if joins and not is_pilot else 1.0
    moments = loop["moments"]
    moments[1], moments[0] = moments[1] + sign * (moments[0] + tally[1, 0] * prompt), 0
    for tap in range(TAPS):
        taps[1, tap], taps[0, tap] = taps[1, tap] + sign * taps[0, tap], 0
    for n in range(4):
        tally[1, n], tally[0, n] = tally[1, n] + tally[0, n], 0
    loop["power"] = 0
    can_pair = is_pilot or (boundary >= 0 and place % 2 == 0)
    if joins or not can_pair or snr > _PAIRING_SNR:
        periods = tally[1, 0]
        for tap in range(TAPS):
            row["taps"][tap], taps[1, tap] = taps[1, tap] / math.sqrt(periods * loop["noise"]), 0
        row["periods"], row["end_s"] = periods, tally[1, 2] / periods
        row["epoch"], time_s = tally[1, 3] / periods + 1, tally[1, 1] / periods
        for n in range(4):
            tally[1, n] = 0
        _measure_frequency(row, moments[1] / math.sqrt(periods * loop["noise"]), snr)
        prompt, moments[1] = complex(row["taps"][PROMPT]), 0
        known = 1.0 if is_pilot else sign * predicted[index % len(predicted)]
        if known and not is_pilot:
            agreement = min(max(known * prompt.real / math.sqrt(periods * snr), -2.0), 2.0)
            loop["trust"] += (agreement - loop["trust"]) * periods * CODE_PERIOD_S / _TRUST_S
            known *= min(max(2 * loop["trust"] - 0.6, 0.0), 0.99)
        error, variance, share = _discriminate(prompt, periods * snr, known)
        if loop["is_open"]:
            error, variance = 0.0, 1e9
        caution = max(row["fading"], MOST_LAG) if loop["is_carried"] else 1.0
        cn0_hz, variance = caution * share * snr / CODE_PERIOD_S, variance / caution
        _filter(loop, time_s, error / (2 * np.pi), variance / (2 * np.pi) ** 2, cn0_hz)
        _follow_level(loop, abs(prompt) ** 2, periods)
    row["time_s"], row["snr"] = loop["time_s"], snr
    for i in range(3):
        row["state"][i] = loop["state"][i]


@numba.njit(cache=True, nogil=True)
def _try_edge(loop: np.void, prompt: complex, place: int, overlay: NDArray) -> None:
    """The energy of the symbol that would end with this period."""
    loop["prompts"][place] = prompt
    edge, total = (place + 1) % PERIODS_PER_SYMBOL, 0j
    for n in range(PERIODS_PER_SYMBOL):
        total += overlay[n] * loop["prompts"][(edge + n) % PERIODS_PER_SYMBOL]
    loop["edges"][edge] = total.real**2 + total.imag**2


@numba.njit(cache=True, nogil=True)
def _add_data(loop: np.void, side: complex, index: int, overlay: NDArray) -> None:
    place = index % len(overlay)
    loop["datum"] += (side * overlay[place]).real
    if place == len(overlay) - 1:
        loop["data"][index % PERIODS_PER_SYMBOL // len(overlay)], loop["datum"] = loop["datum"], 0


@numba.njit(cache=True, nogil=True)
def track_carrier(
    loops: NDArray,
    periods: NDArray,
    overlay: NDArray,
    data_overlay: NDArray,
    boundary: int,
    predicted: NDArray,
) -> NDArray:
    """Run the loop over some periods, and return the symbols that they complete.

    `data_overlay` weights the side tap over one symbol of a pilot's data component, and is empty
    without one. `boundary` is a symbol that begins a string, or -1. `predicted` is a ring of the
    signs that symbols should arrive with, 0 where unknown.
    """
    loop, is_pilot = loops[0], len(data_overlay) > 0
    rows, made = np.zeros(len(periods), SYMBOL), 0
    taps, tally = loop["taps"], loop["tally"]
    for period in periods:
        symbol, place = divmod(period["index"], PERIODS_PER_SYMBOL)
        if symbol != loop["symbol"]:
            if tally[0, 0] or symbol != loop["symbol"] + 1:  # Dumps were lost: start clean.
                taps[:], tally[:], loop["data"][:], loop["power"] = 0, 0, 0, 0
                loop["datum"], loop["moments"][:] = 0, 0
            loop["symbol"] = symbol
        phase = advance(loop["state"], period["time_s"] - loop["time_s"])[0]
        turn = np.exp(-2j * np.pi * (phase % 1))
        for tap in range(TAPS):
            taps[0, tap] += period["taps"][tap] * turn * overlay[place]
        loop["moments"][0] += place * period["taps"][PROMPT] * turn * overlay[place]
        _try_edge(loop, period["taps"][PROMPT] * turn, place, overlay)
        if is_pilot:
            _add_data(loop, period["taps"][SIDE] * turn, period["index"], data_overlay)
        loop["power"] += period["taps"][PROMPT].real ** 2 + period["taps"][PROMPT].imag ** 2
        for n, value in enumerate((1.0, period["time_s"], period["end_s"], 1.0 * period["index"])):
            tally[0, n] += value
        if place == PERIODS_PER_SYMBOL - 1:
            _end_symbol(loop, rows[made], is_pilot, boundary, predicted)
            made += 1
    return rows[:made]
