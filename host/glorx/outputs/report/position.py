"""The figures that come from the fixes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from glorx.outputs.report.markup import Markup, figure, legend, section
from glorx.outputs.report.plot import (
    ACCENT,
    GREEN,
    HALF,
    NEUTRAL,
    ORANGE,
    WARNING,
    WIDE,
    Axis,
    Plot,
    Sky,
)
from glorx.signals.names import satellite_name
from glorx.solution.fix import Fix, SatelliteView, Use
from glorx.solution.geometry import Site
from glorx.timescales import LeapSeconds

_ENU = (("East", ACCENT), ("North", GREEN), ("Up", ORANGE))
_CLOCK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200)
_GAP_STEPS = 2.5
_MOVING_MPS = 0.5


class PositionFigures:
    """The report's figures of fixes: scatter, sky plot, geometry and residuals."""

    def __init__(
        self, fixes: Sequence[Fix], colours: Mapping[int, str], leaps: LeapSeconds | None
    ) -> None:
        """`colours` is by slot."""
        self._fixes, self._colours, self._leaps = fixes, colours, leaps
        self._times_s = np.array([fix.time - fixes[0].time for fix in fixes])
        positions_m = np.array([fix.position_m for fix in fixes])
        site = Site.at(positions_m.mean(axis=0))
        self._enu_m = (positions_m - site.position_m) @ site.to_enu.T
        self._views: dict[int, dict[int, SatelliteView]] = defaultdict(dict)
        """By slot, and then by the number of the fix."""
        for number, fix in enumerate(fixes):
            for view in fix.satellites:
                self._views[view.slot][number] = view

    def section(self) -> Markup:
        upper = [self.scatter(), self.sky(), self._residuals()]
        return section("Position", upper, [self._history(), self._geometry()])

    def scatter(self) -> Markup:
        east_m, north_m = self._enu_m[:, 0], self._enu_m[:, 1]
        radii_m = np.hypot(east_m, north_m)
        speeds = [np.linalg.norm(f.velocity_mps) for f in self._fixes if f.velocity_mps is not None]
        moving = bool(speeds) and np.median(speeds) > _MOVING_MPS
        reach_m = max(1.1 * radii_m.max(), 0.01)
        if not moving:
            reach_m = min(reach_m, max(3 * np.quantile(radii_m, 0.95), 0.01))
        scale, unit = (1e3, "km") if reach_m > 3e3 else (1.0, "m")
        reach = reach_m / scale
        plot = Plot.square(
            Axis(-reach, reach, f"East, {unit}"), Axis(-reach, reach, f"North, {unit}")
        )
        plot.dots(east_m / scale, north_m / scale, ACCENT, 6.0 if len(east_m) < 100 else 3.0)
        if moving:
            plot.line(east_m / scale, north_m / scale, ACCENT)
            caption = "The track, about its mean. The last fix is marked."
        else:
            half_m, most_m = np.quantile(radii_m, [0.5, 0.95])
            plot.ring(half_m / scale, "ring")
            plot.ring(most_m / scale, "ring")
            caption = f"About the mean. Rings hold 50% ({half_m:.2f} m) and 95% ({most_m:.2f} m)."
        plot.dots(east_m[-1:] / scale, north_m[-1:] / scale, WARNING, 7.0, 1.0)
        return figure("Position scatter", caption, plot.svg("Horizontal position of each fix"))

    def protection(self) -> Markup:
        last = self._fixes[-1]
        if not (last.protection_m and 0 < last.protection_m[0] < np.inf):
            return figure("Protection level", "None: too few ranges are spare to show a fault.")
        across_m, up_m = last.protection_m
        reach_m = 1.15 * across_m
        plot = Plot.square(Axis(-reach_m, reach_m, "East, m"), Axis(-reach_m, reach_m, "North, m"))
        east_m, north_m, _ = (self._enu_m - self._enu_m[-1]).T
        near = np.hypot(east_m, north_m) < reach_m
        plot.ring(across_m, "ring")
        plot.dots(east_m[near], north_m[near], ACCENT)
        plot.dots([0], [0], WARNING, 7.0, 1.0)
        caption = f"One hidden fault can move this fix {across_m:.0f} m across, {up_m:.0f} m up."
        return figure("Protection level", caption, plot.svg("The protection level round the fix"))

    def sky(self) -> Markup:
        sky, ends = Sky(), {}
        for slot in self._views:
            x, y = sky.places(
                self._series(slot, "azimuth_deg"), self._series(slot, "elevation_deg")
            )
            sky.line(x, self._broken(y), self._colours[slot])
            ends[slot] = x[max(self._views[slot])], y[max(self._views[slot])]
        for view in self._fixes[-1].satellites:
            colour = self._colours[view.slot] if view.use is Use.USED else NEUTRAL
            sky.satellite(*ends[view.slot], view.slot, colour)
        caption = "Slots at the last fix, and their paths. Grey ones were not used."
        return figure("Sky plot", caption, sky.svg("Azimuth and elevation of the satellites"))

    def _residuals(self) -> Markup:
        views = [view for fix in self._fixes for view in fix.satellites]
        used_m = np.array([view.residual_m for view in views if view.use is Use.USED] or [0.0])
        reach_m = max(1.3 * float(np.quantile(abs(used_m), 0.998)), 0.1)
        elevation = Axis(0, 90, "Elevation, degrees", range(0, 91, 15))
        plot = Plot.square(elevation, Axis(-reach_m, reach_m, "Residual, m"))
        size = 5.0 if len(views) < 1000 else 2.0
        for slot, by_fix in self._views.items():
            for use, colour in ((Use.USED, self._colours[slot]), (Use.EXCLUDED, NEUTRAL)):
                if shown := [view for view in by_fix.values() if view.use is use]:
                    residuals_m = [view.residual_m for view in shown]
                    plot.dots([view.elevation_deg for view in shown], residuals_m, colour, size)
        rms_m = np.sqrt(np.mean(used_m**2))
        caption = f"Measured less modelled range: {rms_m:.3f} m RMS. Grey ones were excluded."
        return figure("Residuals", caption, plot.svg("Range residuals against elevation"))

    def _history(self) -> Markup:
        low_m, high_m = np.quantile(self._enu_m, [0.002, 0.998])
        plot = Plot(self._time_axis(), Axis.around([low_m, high_m], "From the mean, m", 0.02))
        for column, (_, colour) in reversed(list(enumerate(_ENU))):
            plot.line(self._times_s, self._broken(self._enu_m[:, column]), colour, 1.2)
        caption = "Each coordinate, against the mean of the run."
        return figure("Position over time", caption, plot.svg(caption), legend(_ENU))

    def _geometry(self) -> Markup:
        counts = np.array([len(fix.used) for fix in self._fixes], float)
        dops = np.array([fix.dop.position for fix in self._fixes])
        plot = Plot(self._time_axis(), Axis(0, counts.max() + 1.5), HALF)
        plot.line(self._times_s, self._broken(dops), WARNING, 1.2)
        plot.line(self._times_s, self._broken(counts), ACCENT)
        keys = legend([("Satellites used", ACCENT), ("PDOP", WARNING)])
        caption = "How many satellites each fix used, and how well they were spread."
        return figure("Geometry", caption, plot.svg(caption), keys)

    def strengths(self) -> Markup:
        """For observations from a file. A run has its own, from the tracker."""
        series = {slot: self._series(slot, "cn0_dbhz") for slot in sorted(self._views)}
        series = {slot: values for slot, values in series.items() if not np.isnan(values).all()}
        if not series:
            return Markup()
        plot = Plot(self._time_axis(), Axis.around([*series.values()], "dB-Hz", 10), WIDE)
        for slot, values in series.items():
            plot.line(self._times_s, self._broken(values), self._colours[slot], 1.0)
        keys = legend((satellite_name(slot), self._colours[slot]) for slot in series)
        caption = "As the observation file gives it."
        return figure("C/N0 over time", caption, plot.svg("C/N0 of each slot"), keys)

    def _series(self, slot: int, field: str) -> NDArray[np.float64]:
        """A value for each fix, NaN where there is none."""
        values = np.full(len(self._fixes), np.nan)
        views = self._views[slot]
        values[list(views)] = np.array([getattr(view, field) for view in views.values()], float)
        return values

    def _broken(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """So that no line bridges a time without fixes."""
        steps_s = np.diff(self._times_s)
        if not len(steps_s):
            return values
        return np.where(np.append(steps_s > _GAP_STEPS * np.median(steps_s), False), np.nan, values)

    def _time_axis(self) -> Axis:
        start, span_s = self._fixes[0].time, max(float(self._times_s.max()), 1.0)
        days = 86400 * (1 + int(span_s / 6 // 86400))
        step_s = next((step for step in _CLOCK_STEPS_S if span_s / step <= 6), days)
        first_s = -start.to_utc(self._leaps).second_of_day % step_s
        shown = slice(11, 19) if step_s < 60 else slice(11, 16) if step_s < 86400 else slice(0, 10)

        def clock(time_s: float) -> str:
            return (start + time_s).utc_isoformat(self._leaps, 0)[shown]

        return Axis(0, span_s, "UTC", np.arange(first_s, span_s + 1e-3, step_s).tolist(), clock)
