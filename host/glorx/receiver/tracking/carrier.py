"""The PLL: an interacting multiple model (IMM) estimator of phase, frequency and rate.

Four Kalman filters are mixed by how well each predicts. They expect a calm signal, a good
oscillator, an ordinary one and a vehicle. The mixture is narrow while it can be and wide when it
must be. Each is a third-order loop with time-varying gains. The discriminator is a Costas
arctangent on strong symbols, and decision-directed on weak ones.

Each sum of symbols also gives a frequency error, from how the phase turns within it. That needs no
phase lock, and feeds the navigation filter, which steers a loop that is open.
"""

import math

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.compiled.record import Record
from glorx.protocol.messages import TAPS
from glorx.receiver.tracking.periods import PERIODS_PER_SYMBOL
from glorx.receiver.tracking.pull_in import Estimate
from glorx.signals.bands import CODE_PERIOD_S

MODELS = 4
_START_RATES_HZ_S = np.array([0.7, 2.0, 2.0, 30.0])
"""One sigma for each model. A satellite's own Doppler changes by under 1 Hz/s."""
LEAST_SNR = 0.012
"""Of one period: 11 dB-Hz, just under what the lock detector holds."""
MOST_LAG = 0.4
"""The measured level lags a steep fade by up to 4 dB."""
_CARRIED_RATE_HZ_S = 0.03
"""What the navigation filter leaves of a Doppler's rate."""
DATA_SYMBOLS = 3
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
        ("data", "f8", DATA_SYMBOLS),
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
        ("data", "f4", DATA_SYMBOLS),  # the data component's symbols that end in it, likewise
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


_track_carrier = Kernel(__name__, "track_carrier")


def start_loop(estimate: Estimate, time_s: float) -> Record:
    """A loop that takes up the estimate at `time_s`."""
    loop, span_s = Record(LOOP), estimate.span_s
    state = np.array([estimate.phase_cycles, estimate.doppler_hz, estimate.rate_hz_s])
    loop["time_s"] = time_s
    loop["state"] = loop["states"][:] = (*advance(state, time_s - estimate.time_s), state[2])
    for covariance, rate_hz_s in zip(loop["covariances"], _START_RATES_HZ_S, strict=True):
        rate_hz_s = min(rate_hz_s, 0.4 / span_s**2)
        np.fill_diagonal(covariance, np.square([0.06, estimate.sigma_hz, rate_hz_s]))
    loop["is_open"] = not estimate.has_phase
    loop["weights"] = 1 / MODELS
    loop["noise"], loop["snr"], loop["quick_snr"] = estimate.noise, estimate.snr, estimate.snr
    loop["mean_log_snr"] = math.log(max(estimate.snr, LEAST_SNR))
    loop["noise_age_s"] = loop["snr_age_s"] = span_s / 4
    return loop


def shift_loop(loop: Record, time_s: float, change: NDArray[np.float64]) -> None:
    """Change Doppler and rate by so much at `time_s`, where the phase stays what it was."""
    shift = np.array([0.0, *change])
    shift[:2] = advance(shift, loop["time_s"] - time_s)
    loop["state"] += shift
    loop["states"] += shift


def set_loop(loop: Record, time_s: float, doppler: NDArray[np.float64], sigma_hz: float) -> None:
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


def variances(loop: Record) -> NDArray[np.float64]:
    """Of the mixture's phase, Doppler and rate."""
    return loop["weights"] @ loop["covariances"].diagonal(axis1=1, axis2=2)


def noise_bandwidth_hz(loop: Record) -> float:
    """That of the third-order loop that has the mixture's gain."""
    density = CODE_PERIOD_S / (8 * np.pi**2 * max(loop["snr"], LEAST_SNR))
    return float(variances(loop)[0] / (2.4 * density))


def advance(state: NDArray[np.float64], span_s: float) -> tuple[float, float]:
    """Phase and Doppler, that much later."""
    cycles, doppler_hz, rate_hz_s = state.tolist()
    return cycles + (doppler_hz + rate_hz_s * span_s / 2) * span_s, doppler_hz + rate_hz_s * span_s


def track_carrier(
    loop: Record,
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
    indexes = periods["index"]
    span = int(indexes[-1] - indexes[0]) if len(indexes) else 0
    rows = np.empty(min(span // PERIODS_PER_SYMBOL + 1, len(periods)), SYMBOL)
    return rows[: _track_carrier(loop, periods, overlay, data_overlay, boundary, predicted, rows)]
