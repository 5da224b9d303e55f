"""The ionosphere above one receiver: a model, corrected by what two bands measure.

L2 minus L1 holds the slant delay, and constant delays of the receiver and the satellite. Only the
first changes with elevation, which is how the filter tells them apart. Unlike the ionosphere-free
combination, this does not triple the code's noise and biases.
"""

import math
from collections.abc import Iterable
from operator import mul
from typing import NamedTuple

from glorx.solution.atmosphere import (
    METRES_PER_TECU,
    SHELL_RATIO,
    Ionosphere,
    ionosphere_scale,
    obliquity,
)
from glorx.solution.geometry import Site
from glorx.solution.kalman import KalmanFilter, Measurement, Process, State
from glorx.solution.ranging import Range
from glorx.solution.signals import FDMA_PAIR, Bands, excess
from glorx.timescales import DAY_S, GpsTime

UNMODELLED_M = 4.0
"""One sigma of the vertical delay, where no model gives it: 25 TECU, an ordinary afternoon's."""
MODEL_ERROR, FIT_ERROR = 0.35, 0.1
"""The part of its own value by which a model misses, and a fitted shell. Engineering choices."""

_BLIND_M, _BLIND_STRUCTURE_M = 8.0, 1.5
"""The units of a shell that has no model under it. It must then reach a tropical afternoon's
vertical delay, while its tilt and roughness are still those of an ordinary day."""
_LEAST_ERROR_M = 0.3
"""Of a model's vertical delay, however small that is."""

# Engineering choices, settled on the stations that docs/solution.md names. The shell corrects the
# model in units of that one's error, for about half a day. Delays in hardware last much longer.
_VERTICAL = Process(0.8, time_constant_s=DAY_S / 2)
_GRADIENT = Process(3.0, time_constant_s=DAY_S / 2)
"""For each radian of arc on the shell."""
_SHELL: tuple[State, ...] = (_VERTICAL, None), (_GRADIENT, "east"), (_GRADIENT, "north")
_RECEIVER_DELAY = Process(100.0, time_constant_s=1000 * DAY_S)
_DELAY_A_CHANNEL = Process(0.5, time_constant_s=100 * DAY_S)
_SATELLITE_DELAY = Process(2.0, time_constant_s=10 * DAY_S)
_SETTLING = Process(0.0)
"""What a young arc's mean has yet to move by."""
_DIFFERENCE_NOISE = 3.0
"""Over one code's multipath. L2 minus L1 has 2.2 times that as a delay, and thermal noise too."""
_DELAY_SCALES = {1.0: 0.0, 4.0: -3.0, 16.0: -3.0}
"""Hypotheses on the size of those two delays, each with the logarithm of its prior odds. The first
is a geodetic receiver's, and the last that of a front end with a steep filter."""
_ROUGHNESS = 0.2
"""What a tilted thin shell cannot describe, at the zenith. It grows as the obliquity squared."""
_UPDATE_S = 300.0
"""That roughness lasts about this long, so more updates would count it twice."""


class _Modelled(NamedTuple):
    """The model along one line of sight."""

    delay_m: float
    unit_m: float
    """Of its error."""
    shell_m: tuple[float, float, float]
    """What each term of the shell adds."""
    is_known: bool
    """False where there is no model, or it does not reach."""


class LocalIonosphere:
    """A model's delay plus a tilted thin shell, which Kalman filters fit to L2 minus L1.

    There is one for each size that the receiver's delays may have, and the likeliest is believed.
    Until `fit` has seen two bands, it is the model alone.
    """

    def __init__(self, model: Ionosphere | None) -> None:
        self._model = model or (lambda *_: None)
        self._filters = {scale: KalmanFilter("ionosphere") for scale in _DELAY_SCALES}
        self._best = self._filters[1.0]
        self._shell = [0.0] * len(_SHELL)
        self._vertical_sigma = math.inf
        self.is_fitted = self.update_due = False

    @property
    def blind_error_m(self) -> float:
        """One sigma of the fitted vertical delay, where there is no model."""
        return _BLIND_M * self._vertical_sigma

    def has_model(self, time: GpsTime, site: Site) -> bool:
        """Whether a model reaches the zenith of this place at this time."""
        return self._model(time, site, 0.0, math.pi / 2) is not None

    def pair_delay_m(self, pair: Bands) -> float:
        """How much later the receiver has the second signal, where one of the two is CDMA."""
        return self._best[_RECEIVER_DELAY, pair]

    def advance(self, time: GpsTime) -> None:
        """Let the shell age. Call this at each epoch before `delay_m`."""
        if any([kalman.advance(time, _UPDATE_S) for kalman in self._filters.values()]):  # noqa: C419
            self.update_due = True
            self._read_shell()

    def delay_m(
        self, time: GpsTime, site: Site, azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float]:
        """The slant delay at `REFERENCE_HZ`, and one sigma of its error."""
        delay_m, unit_m, shell_m, is_known = self._modelled(time, site, azimuth_rad, elevation_rad)
        if not self.is_fitted:
            return delay_m, (unit_m if is_known else UNMODELLED_M) * obliquity(elevation_rad)
        delay_m += sum(map(mul, shell_m, self._shell))
        return delay_m, math.hypot(shell_m[0] * self._vertical_sigma, FIT_ERROR * delay_m)

    def fit(self, time: GpsTime, site: Site, sights: Iterable[tuple[Range, float, float]]) -> None:
        """Take ranges with their azimuths and elevations."""
        slants = [
            (r, elevation, self._modelled(time, site, azimuth, elevation))
            for r, azimuth, elevation in sights
            if r.slant_tecu is not None
        ]
        if not slants:
            return
        for scale, kalman in self._filters.items():
            kalman.update([_measure(kalman, scale, *slant) for slant in slants])
        self.is_fitted, self.update_due = True, False
        self._read_shell()

    def _modelled(
        self, time: GpsTime, site: Site, azimuth_rad: float, elevation_rad: float
    ) -> _Modelled:
        delay_m = self._model(time, site, azimuth_rad, elevation_rad)
        is_known = delay_m is not None
        slant = obliquity(elevation_rad)
        if delay_m is None:
            delay_m, vertical_m, unit_m = 0.0, _BLIND_M, _BLIND_STRUCTURE_M
        else:
            vertical_m = unit_m = math.hypot(MODEL_ERROR * delay_m / slant, _LEAST_ERROR_M)
        arc_rad = math.acos(SHELL_RATIO * math.cos(elevation_rad)) - elevation_rad
        tilt_m = unit_m * slant * arc_rad
        east_m, north_m = tilt_m * math.sin(azimuth_rad), tilt_m * math.cos(azimuth_rad)
        return _Modelled(delay_m, unit_m, (vertical_m * slant, east_m, north_m), is_known)

    def _read_shell(self) -> None:
        odds = {k: kalman.log_likelihood + _DELAY_SCALES[k] for k, kalman in self._filters.items()}
        best = self._best = self._filters[max(odds, key=odds.__getitem__)]
        self._shell = [best[state] for state in _SHELL]
        self._vertical_sigma = math.sqrt(best.covariance(_SHELL)[0, 0])


def slant_of_delay(r: Range) -> float:
    """What a metre of delay on the second signal of its pair adds to a range's slant delay."""
    pair, channel = r.slant_pair, r.signal.channel
    return 1 / (excess(pair, channel) * ionosphere_scale(pair[0], channel))


def _measure(
    kalman: KalmanFilter, scale: float, r: Range, elevation: float, modelled: _Modelled
) -> Measurement:
    assert r.slant_tecu is not None
    slot, pair = r.signal.slot, r.slant_pair
    # While an arc is young, its mean still moves with the code's noise.
    noise_m = _DIFFERENCE_NOISE * r.multipath_m / math.sin(elevation)
    kalman.loosen((_SETTLING, (slot, pair)), noise_m * min(1, 2 / r.epochs_averaged))
    partials = dict(zip(_SHELL, modelled.shell_m, strict=True))
    partials[_SETTLING, (slot, pair)] = 1.0
    partials[_RECEIVER_DELAY, pair] = 1.0 if pair == FDMA_PAIR else slant_of_delay(r)
    partials[_SATELLITE_DELAY, (slot, pair)] = scale
    if any(band.is_fdma for band in pair):
        partials[_DELAY_A_CHANNEL, pair] = scale * (r.signal.channel or 0)
    sigma_m = _ROUGHNESS * modelled.unit_m * obliquity(elevation) ** 2
    return Measurement(slot, METRES_PER_TECU * r.slant_tecu - modelled.delay_m, sigma_m, partials)
