"""The carrier-aided DLL: a dot-product early-minus-late discriminator and a Kalman filter.

The carrier gives every change of range. What is left is a bias between code and carrier, which a
Kalman filter averages for as long as it holds still. The bias drifts by 187 m/s for each kHz that
the front end's centre is misstated, so the filter allows for any drift. While it sees none, the
result takes the drift to be nil, which halves the noise.

Without phase lock the carrier is the navigation filter's prediction. The signal's own frequency
errors are then added to it, so that the range stays this signal's own measurement.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import PROMPT
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS

_BIAS_NOISE_M_S = 1.7e-6
"""Times the chip's length: 1e-3 m^2/s on FDMA. The sharper L3 code so keeps its lead over time."""
_DRIFT_NOISE_M2_S3 = 1e-7
"""Lets the drift wander by the ionosphere's figure below in a quarter of an hour."""
_IONOSPHERE_DRIFT_MPS = 0.01
"""Twice the rate of the delay, for a low satellite under a busy ionosphere."""
_SLOPE_ERROR = 0.3
"""How wrong the discriminator's slope may be, as the front end's filter is unknown."""
_SETTLED_BLOCKS = 0.02
"""A replica this near the signal (3 m) leaves the slope no room to matter."""
_WATCH_S, _ALARM_SIGMAS = 1.5, 4.5
"""A test on the mean innovation. Noise trips it once in some days."""

CODE = np.dtype(
    [
        ("time_s", "f8"),
        ("bias_m", "f8"),
        ("drift_mps", "f8"),
        ("sigma_m", "f8"),
        ("lateness_m", "f8"),  # of the hardware's replica
        ("state", "f8", 2),  # the filter's own bias and drift
        ("covariance", "f8", 3),  # of the bias, of both, of the drift
        ("mean_innovation", "f8"),  # in sigmas
        ("excess_variance", "f8"),  # of the innovations, over what was expected
        ("miss_m", "f8"),  # the mean innovation of the latest batch of symbols
        ("miss_sigmas", "f8"),
    ],
    align=True,
)


def start_code(chip_m: float) -> NDArray[np.void]:
    """A filter that will take its first bias from where the hardware's replica stands."""
    codes = np.zeros(1, CODE)
    codes["time_s"], codes["covariance"] = np.nan, ((chip_m / 6) ** 2, 0, chip_m**2)
    return codes


def move_code(code: np.void, by_m: float, doubt_m: float) -> None:
    """For a carrier phase that starts again from another origin, or a range put in doubt."""
    code["bias_m"] += by_m
    code["state"][0] += by_m
    code["covariance"][0] += doubt_m**2


def code_epoch(code: np.void, time_s: float, carrier_m: float) -> float:
    """Code periods received by `time_s`, when the satellite has come `carrier_m` nearer."""
    bias_m = code["bias_m"] + code["drift_mps"] * (time_s - code["time_s"])
    return float(time_s + (carrier_m + bias_m) / SPEED_OF_LIGHT_MPS) / CODE_PERIOD_S


@numba.njit(cache=True, nogil=True)
def track_code(
    codes: NDArray,
    symbols: NDArray,
    wavelength_m: float,
    chip_m: float,
    block_m: float,
    has_phase: bool,
) -> None:
    """Early and late are a block apart, on a triangle that two averages over a block round off."""
    code, x, p = codes[0], codes[0]["state"], codes[0]["covariance"]
    width = block_m / chip_m
    slope, decorrelation = 1.5 / (chip_m * (1 - width / 3)), 2 * width / (3 - width)
    misses_m, miss_sigmas, count = 0.0, 0.0, 0
    for symbol in symbols:
        if not symbol["periods"]:
            continue
        time_s, state, taps = symbol["end_s"], symbol["state"], symbol["taps"]
        carrier_m = (state[0] + state[1] * (time_s - symbol["time_s"])) * wavelength_m
        replica_m = (symbol["epoch"] * CODE_PERIOD_S - time_s) * SPEED_OF_LIGHT_MPS - carrier_m
        if math.isnan(code["time_s"]):
            code["time_s"], x[0] = time_s, replica_m

        t, code["time_s"] = time_s - code["time_s"], time_s
        x[0] += x[1] * t
        if not has_phase and symbol["offset_weight"]:
            metres_per_hz = wavelength_m * symbol["periods"] * CODE_PERIOD_S
            x[0] += symbol["offset_hz"] * metres_per_hz
            p[0] += metres_per_hz**2 / symbol["offset_weight"]
        doubt_m = _SLOPE_ERROR * max(abs(x[0] - replica_m) - _SETTLED_BLOCKS * block_m, 0.0)
        p[0] += (2 * p[1] + p[2] * t + _BIAS_NOISE_M_S * chip_m + doubt_m**2) * t
        p[1], p[2] = p[1] + p[2] * t, p[2] + _DRIFT_NOISE_M2_S3 * t

        power = max(symbol["snr"] * symbol["periods"], abs(taps[PROMPT]) ** 2 / 8)
        imbalance = (taps[PROMPT - 1] - taps[PROMPT + 1]) * taps[PROMPT].conjugate()
        innovation_m = replica_m + imbalance.real / (power * slope) - x[0]
        spread = p[0] + decorrelation * (power + 1) / (power * slope) ** 2
        misses_m += innovation_m
        miss_sigmas += innovation_m / math.sqrt(spread)
        count += 1
        x[0], x[1] = x[0] + p[0] / spread * innovation_m, x[1] + p[1] / spread * innovation_m
        p[2] -= p[1] ** 2 / spread
        p[0], p[1] = p[0] - p[0] ** 2 / spread, p[1] - p[0] * p[1] / spread

        # Innovations that keep one sign mean that the bias moves more than was thought.
        share = symbol["periods"] * CODE_PERIOD_S / _WATCH_S
        surprise = innovation_m / math.sqrt(spread) - code["mean_innovation"]
        code["mean_innovation"] += surprise * share
        code["excess_variance"] += (surprise**2 - 1 - code["excess_variance"]) * share
        alarm = _ALARM_SIGMAS * math.sqrt(1 + max(code["excess_variance"], 0.0))
        if abs(code["mean_innovation"]) > alarm * math.sqrt(share / 2):
            error_m2, code["mean_innovation"] = code["mean_innovation"] ** 2 * spread, 0.0
            p[0], p[2] = p[0] + 4 * error_m2, p[2] + error_m2 / (4 * _WATCH_S) ** 2

        drift_variance = p[2] + _IONOSPHERE_DRIFT_MPS**2
        pull = (x[1] ** 2 < alarm**2 * drift_variance) / drift_variance
        code["bias_m"], code["drift_mps"] = x[0] - p[1] * pull * x[1], x[1] - p[2] * pull * x[1]
        code["sigma_m"] = math.sqrt(max(p[0] - p[1] ** 2 * pull, 0.0))
        code["lateness_m"] = code["bias_m"] - replica_m
    code["miss_m"] = misses_m / max(count, 1)
    code["miss_sigmas"] = miss_sigmas / math.sqrt(max(count, 1))
