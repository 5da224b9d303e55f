"""The carrier-aided DLL: a dot-product early-minus-late discriminator and a Kalman filter.

The carrier gives every change of range. What is left is a bias between code and carrier, which a
Kalman filter averages for as long as it holds still. The bias drifts by 187 m/s for each kHz that
the front end's centre is misstated, so the filter allows for any drift. While it sees none, the
result takes the drift to be nil, which halves the noise.

Without phase lock the carrier is the navigation filter's prediction. The signal's own frequency
errors are then added to it, so that the range stays this signal's own measurement.
"""

import numpy as np

from glorx.compiled import Kernel
from glorx.compiled.record import Record
from glorx.signals.bands import CODE_PERIOD_S, SPEED_OF_LIGHT_MPS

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


track_code = Kernel(__name__, "track_code")


def start_code(chip_m: float) -> Record:
    """A filter that will take its first bias from where the hardware's replica stands."""
    code = Record(CODE)
    code["time_s"], code["covariance"] = np.nan, ((chip_m / 6) ** 2, 0, chip_m**2)
    return code


def move_code(code: Record, by_m: float, doubt_m: float) -> None:
    """For a carrier phase that starts again from another origin, or a range put in doubt."""
    code["bias_m"] += by_m
    code["state"][0] += by_m
    code["covariance"][0] += doubt_m**2


def code_epoch(code: Record, time_s: float, carrier_m: float) -> float:
    """Code periods received by `time_s`, when the satellite has come `carrier_m` nearer."""
    bias_m = code["bias_m"] + code["drift_mps"] * (time_s - code["time_s"])
    return (time_s + (carrier_m + bias_m) / SPEED_OF_LIGHT_MPS) / CODE_PERIOD_S
