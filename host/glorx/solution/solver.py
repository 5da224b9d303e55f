"""Takes epochs in order, and gives a fix or a reason for each."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from glorx.orbits import OrbitSource
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.observations import Epoch
from glorx.solution.adjustment import Adjuster, Adjustment, locate
from glorx.solution.atmosphere import Ionosphere, Troposphere, standard_troposphere
from glorx.solution.band_agreement import BandAgreement
from glorx.solution.coarse_time import with_free_time
from glorx.solution.fix import Dop, Fix, NoFix, Obstacle, SatelliteView, Use
from glorx.solution.geometry import UNKNOWNS, Array, Site
from glorx.solution.integrity import LEAST_TOLERANCE, FaultExcluder
from glorx.solution.ionosphere import LocalIonosphere
from glorx.solution.ionosphere_rate import ionosphere_rates_mps
from glorx.solution.options import Mode, SolverOptions
from glorx.solution.range_biases import RangeBiases
from glorx.solution.ranging import Range, RangeBuilder
from glorx.solution.signal_delays import Joined, Joiner
from glorx.solution.signals import FDMA_PAIR, L1, Bands
from glorx.solution.uncertainty import ErrorEstimator, faultless_sigma_m
from glorx.solution.velocity import VelocityEstimator
from glorx.timescales import GpsTime

MAX_PDOP = 30.0
"""An engineering choice: beyond it, ranges good to 2 m give a fix that is off by 60 m."""
MOST_PROTECTION = 30.0
"""In sigmas. Beyond it, some range is all but untested, and the others do not vouch for the fix."""
_TOO_FEW = (
    Obstacle.BELOW_MASK,
    Obstacle.WEAK_GEOMETRY,
    Obstacle.QUARANTINED,
    Obstacle.UNKNOWN_DELAY,
)


class Solver:
    """Single point positioning: a least-squares fix from each epoch's code ranges.

    It needs no hint of place, and assumes nothing about motion. `orbits` is asked anew at each
    epoch, so a receiver can add ephemerides as they arrive.
    """

    def __init__(
        self,
        orbits: OrbitSource,
        options: SolverOptions | None = None,
        *,
        troposphere: Troposphere = standard_troposphere,
        ionosphere: Ionosphere | None = None,
    ) -> None:
        self._options = options or SolverOptions()
        self._ranges = RangeBuilder(orbits, self._options)
        self._troposphere = troposphere
        self._ionosphere = LocalIonosphere(ionosphere)
        self._ionosphere_model = ionosphere
        self._has_model = False
        """Whether that reached the last fix."""
        self._fits = self._options.fit_ionosphere and self._options.mode is Mode.AUTO
        self._bands = BandAgreement()
        self._biases: dict[Bands, RangeBiases] = {}
        self._raim = FaultExcluder()
        self._velocity = VelocityEstimator()
        self._errors = ErrorEstimator()
        self._last_site: Site | None = None

    def solve(self, epoch: Epoch) -> Fix | NoFix:
        self._ranges.advance(epoch)
        result = self._attempt(epoch.time)
        if isinstance(result, Fix) and self._fits and not self._has_model:
            agreed = self._bands.holds
            self._bands.add(result, self._ionosphere.blind_error_m)
            if self._bands.holds and not agreed:
                result = self._attempt(epoch.time)
        if isinstance(result, Obstacle):
            self._velocity.forget()
            return NoFix(epoch.time, result)
        return result

    def _attempt(self, time: GpsTime) -> Fix | Obstacle:
        """With no model to start from, a fit is slow, and two bands that agree do better."""
        agree = self._bands.holds and not self._has_model
        built = self._ranges.build(prefer_pairs=agree or not self._fits)
        if isinstance(built, Obstacle):
            return built
        mode, main, others = built
        joined = self._join(time, main, others)
        if len(joined.ranges) < UNKNOWNS - (self._options.height_m is not None):
            return Obstacle.UNKNOWN_DELAY
        return self._fix(time, mode, main[0].bands, joined)

    def _join(self, time: GpsTime, main: list[Range], others: list[Range]) -> Joined:
        """FDMA ranges alone pass as they are."""
        fits_pair = main[0].slant_pair != FDMA_PAIR and (self._fits or len(main[0].bands) == 2)
        if self._fits or fits_pair:
            self._ionosphere.advance(time)
        if not (others or fits_pair):
            return Joined(main)
        each = {r.signal.slot: r for r in [*others, *main]}.values()
        satellites_m = np.array([r.state.position_m for r in each])
        site = locate(satellites_m, np.array([r.value_m for r in each]), np.ones(len(each), bool))
        if not (site := site or self._last_site):
            return Joined(main)
        joiner = Joiner(time, site, math.radians(self._options.mask_deg), self._ionosphere)
        return joiner.join(main, others, fits_pair)

    def _fix(self, time: GpsTime, mode: Mode, bands: Bands, joined: Joined) -> Fix | Obstacle:
        ranges, signals = joined.ranges, [r.signal for r in joined.ranges]
        if bands not in self._biases:
            self._biases[bands] = RangeBiases(time, mode, self._options)
        biases_m = self._biases[bands].estimates_m(time, signals)
        adjustment = self._adjust(time, ranges, biases_m)
        if isinstance(adjustment, Obstacle):
            return adjustment
        site = self._last_site = Site.at(adjustment.position_m)
        self._has_model = self._ionosphere.has_model(time, site)
        if self._options.learn_biases and not adjustment.height_held:
            self._biases[bands].learn(signals, adjustment)
        advances_mps = ionosphere_rates_mps(self._ionosphere_model, time, site, ranges)
        motion = self._velocity.solve(ranges, adjustment, advances_mps)
        velocity_mps, clock_rate = motion or (None, None)
        to_l1_m = joined.delays_m.get((*bands, L1), 0.0)  # Time must not step with the main kind.
        clock_s = (adjustment.clock_m + to_l1_m) / SPEED_OF_LIGHT_MPS
        tolerance = self._raim.tolerance
        noise_level = tolerance / LEAST_TOLERANCE
        sigma_enu_m = self._errors.sigma_enu_m(adjustment, biases_m, site, noise_level)
        protection_m, checked = None, False
        if adjustment.redundancy and not adjustment.height_held:
            level, vertical = self._raim.protection_m(adjustment, site, sigma_enu_m).tolist()
            protection_m = level, vertical
            # A fault widens the sigmas, which must not help its fix to pass.
            sigma_m = min(math.hypot(*sigma_enu_m), faultless_sigma_m(adjustment, site, tolerance))
            checked = math.hypot(*protection_m) < MOST_PROTECTION * sigma_m
        method = "+".join([mode, *("/".join(kind) for kind in joined.kinds)])
        if self._ionosphere.is_fitted and mode is not Mode.IONOSPHERE_FREE:
            method += "-fitted"
        if self._options.coarse_time:
            method += "-coarse"
        return Fix(
            time + (adjustment.late_s - clock_s),
            site,
            velocity_mps,
            clock_s,
            clock_rate,
            sigma_enu_m,
            _dop(adjustment, site),
            _views(ranges, adjustment),
            f"{method}-2D" if adjustment.height_held else method,
            checked,
            mode,
            protection_m,
            adjustment.height_held,
            self._errors.sigma_time_s(adjustment),
            {pair: delay_m / SPEED_OF_LIGHT_MPS for pair, delay_m in joined.delays_m.items()},
            adjustment.redundancy,
        )

    def _adjust(self, time: GpsTime, ranges: list[Range], biases_m: Array) -> Adjustment | Obstacle:
        """Position and clock from the ranges that agree. The ionosphere is fitted on the way."""
        options, ionosphere = self._options, self._ionosphere
        mask_rad = math.radians(options.mask_deg)
        adjuster = Adjuster(time, ranges, biases_m, mask_rad, self._troposphere, ionosphere)
        adjust = partial(adjuster.adjust, start=self._last_site)
        if ionosphere.update_due and any(r.slant_tecu is not None for r in ranges):
            self._fit_ionosphere(time, ranges, adjust(np.ones(len(ranges), bool)))
        if options.coarse_time:
            return _if_strong(self._raim(with_free_time(adjust, ranges), time, ranges))
        result = _if_strong(self._raim(adjust, time, ranges))
        if options.height_m is not None and result in _TOO_FEW:
            level = partial(adjuster.adjust_at, options.height_m, start=self._last_site)
            return _if_strong(self._raim(level, time, ranges))
        return result

    def _fit_ionosphere(
        self, time: GpsTime, ranges: list[Range], rough: Adjustment | Obstacle
    ) -> None:
        """It needs only the satellites' directions, which a faulty range hardly turns."""
        if isinstance(rough, Adjustment):
            sights = zip(ranges, rough.azimuths_rad, rough.elevations_rad, strict=True)
            self._ionosphere.fit(time, Site.at(rough.position_m), compress(sights, rough.used))


def _dop(adjustment: Adjustment, site: Site) -> Dop:
    used = adjustment.used
    further = adjustment.design[used, UNKNOWNS:] if len(adjustment.gain) > UNKNOWNS else None
    return Dop.of(adjustment.directions[used] @ site.to_enu.T, adjustment.height_held, further)


def _if_strong(result: Adjustment | Obstacle) -> Adjustment | Obstacle:
    if (
        isinstance(result, Adjustment)
        and _dop(result, Site.at(result.position_m)).position > MAX_PDOP
    ):
        return Obstacle.WEAK_GEOMETRY
    return result


def _views(ranges: Sequence[Range], adjustment: Adjustment) -> tuple[SatelliteView, ...]:
    return tuple(
        SatelliteView(
            r.signal.slot,
            math.degrees(azimuth),
            math.degrees(elevation),
            residual_m,
            Use.USED if used else Use.EXCLUDED if excluded else Use.MASKED,
            r.signal.cn0_dbhz,
            r.slant_tecu,
        )
        for r, azimuth, elevation, residual_m, used, excluded in zip(
            ranges,
            adjustment.azimuths_rad.tolist(),
            adjustment.elevations_rad.tolist(),
            adjustment.residuals_m.tolist(),
            adjustment.used.tolist(),
            adjustment.excluded.tolist(),
            strict=True,
        )
    )
