"""What is left of ranges at a known point, and its split into the receiver's clock and biases.

All ranges share the clock at an epoch, while a satellite or a channel keeps its bias. Least squares
part the two. The biases sum to zero, since whatever they share is clock.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glorx.errors import InputError
from glorx.signals.observations import Epoch
from glorx.solution import Mode
from glorx.solution.adjustment import PATCHINESS
from glorx.solution.geometry import Array, Site, lines_of_sight
from glorx.solution.ionosphere import LocalIonosphere
from glorx.solution.ranging import find_states, make_range, mode_bands
from glorx.solution.signals import FDMA_PAIR, Signals, choose_signals, has_bands
from glorx.station.corrections import Corrections
from glorx.station.notices import names_of
from glorx.station.options import Frame
from glorx.station.screening import code_type, only_p_code

WORST_POSITION_M = 2.0
"""If the ranges put the antenna further than this from the known point, the user is told."""
FEWEST = 5
"""With five values, a median outvotes two wild ones."""
MULTIPATH_S = 300.0
"""Errors closer together than this are not independent."""

_OUTLIER_SIGMAS = 5.0
"""Of a sigma taken from the median absolute deviation. Wide, as multipath has heavy tails."""
_ROUNDS = 3
"""Of Tukey's median polish. It only has to find the outliers, so it need not converge."""


class Sight(NamedTuple):
    """One range, less all that is known of it."""

    slot: int
    attribute: str
    channel: int | None
    epoch: int
    value_m: float
    weight: float
    direction: Array
    ionosphere_m: float
    """One sigma of the error of the ionosphere's model, as far as all satellites share it."""
    slow_m: float
    """One sigma of the errors that are this range's own and that only hours average out."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """The sights of a calibration as arrays, with a row for each."""

    epochs: np.ndarray
    columns: np.ndarray
    """Which bias it has."""
    values_m: Array
    weights: Array
    directions: Array

    @classmethod
    def of(cls, groups: Sequence[Sequence[Sight]]) -> "Residuals":
        """Each group has a bias. Outliers get no weight."""
        rows = [sight for group in groups for sight in group]
        return _without_outliers(
            cls(
                np.unique([sight.epoch for sight in rows], return_inverse=True)[1],
                np.repeat(np.arange(len(groups)), [len(group) for group in groups]),
                np.array([sight.value_m for sight in rows]),
                np.array([sight.weight for sight in rows]),
                np.array([sight.direction for sight in rows]),
            )
        )

    @property
    def bias_design(self) -> Array:
        return np.eye(self.columns.max() + 1)[self.columns]

    def less_clocks(self, values: Array) -> Array:
        """Less the weighted mean of each epoch."""
        epochs, weights = self.epochs, self.weights
        totals = np.maximum(np.bincount(epochs, weights), 1e-12)
        return values - (np.bincount(epochs, weights * values) / totals)[epochs]

    def fit(self, design: Array) -> tuple[Array, Array]:
        """The smallest solution, and the errors that it leaves."""
        root = np.sqrt(self.weights)
        design = np.column_stack([self.less_clocks(column) for column in design.T])
        values_m = self.less_clocks(self.values_m)
        solution = np.linalg.lstsq(design * root[:, None], values_m * root, rcond=1e-9)[0]
        return solution.astype(np.float64), values_m - design @ solution

    def rms(self, values: Array) -> float:
        """About the clocks, and without the outliers."""
        return math.sqrt(np.mean(self.less_clocks(values)[self.weights > 0] ** 2))


def epoch_step_s(c: Corrections) -> float:
    times_s = [epoch.time - c.span.first for epoch in c.data.epochs]
    return float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0


def sights(c: Corrections, marker_m: Array, mode: Mode) -> Iterator[Sight]:
    """`marker_m` is in the frame of the corrections."""
    if not c.precise_orbits:
        to_pz90 = replace(c.frames, target=Frame.PZ90)
        marker_m = to_pz90.convert(marker_m, c.frames.target, c.span.first)
    to_enu = Site.at(marker_m).to_enu
    ionosphere = LocalIonosphere(c.ionosphere)
    bands = mode_bands(mode)
    for index, epoch in enumerate(c.data.epochs):
        time = epoch.time
        site = Site.at(marker_m + (c.mount(time)[0] + c.phase_centre_enu_m(time, mode)) @ to_enu)
        for slot, signals in _each_code(c.screen(epoch)):
            first = signals[min(signals)]
            states = find_states(c.orbits, time, signals)
            if not has_bands(states, bands):
                continue
            measured = make_range(signals, states, bands, FDMA_PAIR, None, c.options)
            distance_m, direction = lines_of_sight(measured.state.position_m, site.position_m)
            azimuth, elevation = map(float, site.look_angles_rad(direction))
            if math.degrees(elevation) < max(c.options.mask_deg, 1.0):
                continue
            value_m = measured.value_m - distance_m - c.troposphere(time, site, azimuth, elevation)
            shared_m = 0.0
            if measured.ionosphere_scale:
                slant_m, error_m = ionosphere.delay_m(time, site, azimuth, elevation)
                value_m -= measured.ionosphere_scale * slant_m
                shared_m = measured.ionosphere_scale * error_m
            yield Sight(
                slot,
                code_type(signals),
                first.channel,
                index,
                float(value_m),
                2 / (1 + 1 / math.sin(elevation) ** 2),
                direction,
                shared_m,
                math.hypot(measured.bias_m, PATCHINESS * shared_m),
            )


def check_position(residuals: Residuals, c: Corrections) -> None:
    """The satellites' motion tells a wrong position from biases, given some hours of it."""
    design = np.column_stack([residuals.bias_design, -residuals.directions])
    miss_m = math.hypot(*residuals.fit(design)[0][-3:])
    hours = len(c.data.epochs) * epoch_step_s(c) / 3600
    limit_m = WORST_POSITION_M * max(1.0, 6 / hours) ** 1.5 * (1 if c.precise_orbits else 2)
    names = names_of(c.data.observations)
    message = f"{names}: the ranges put the marker {miss_m:.1f} m from the position given"
    if miss_m > 10 * limit_m:
        raise InputError(f"{message}. Check the position, and that the antenna did not move.")
    if miss_m > limit_m:
        c.notices.add(f"{message}. If that is wrong, so are the corrections.")


def _each_code(epoch: Epoch) -> Iterator[tuple[int, Signals]]:
    """The signals that a solution takes, and those that it would take without the C code."""
    usual, high_accuracy = choose_signals(epoch), choose_signals(only_p_code(epoch))
    for slot, signals in usual.items():
        yield slot, signals
        if code_type(signals) == "C" and min(signals) in high_accuracy.get(slot, ()):
            yield slot, high_accuracy[slot]


def _without_outliers(residuals: Residuals) -> Residuals:
    """Medians find the outliers first, so that a gross one cannot spoil its whole epoch."""
    epochs, columns, values_m = residuals.epochs, residuals.columns, residuals.values_m
    biases_m = np.zeros(columns.max() + 1)
    for _ in range(_ROUNDS):
        errors_m = values_m - _medians(epochs, values_m - biases_m[columns])[epochs]
        biases_m = _medians(columns, errors_m)
    sizes_m = np.abs(errors_m - biases_m[columns]) * np.sqrt(residuals.weights)
    sound = sizes_m <= _OUTLIER_SIGMAS * max(1.48 * float(np.median(sizes_m)), 0.1)
    return replace(residuals, weights=residuals.weights * sound)


def _medians(groups: np.ndarray, values: Array) -> Array:
    ordered, counts = values[np.lexsort((values, groups))], np.bincount(groups)
    starts = np.cumsum(counts) - counts
    return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
