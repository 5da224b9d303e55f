"""Sums up a run's fixes for a person, in constant memory."""

from collections import Counter

import numpy as np

from glorx.signals.names import counted
from glorx.solution.coarse_time import COARSE_UNKNOWNS
from glorx.solution.fix import Fix, NoFix
from glorx.solution.geometry import UNKNOWNS, Site
from glorx.timescales import LeapSeconds


class Summary:
    """Counts, mean and scatter of the fixes, and the reasons for epochs without one."""

    def __init__(self, leaps: LeapSeconds | None = None) -> None:
        self.fixes = 0
        self.first: Fix | None = None
        self.last: Fix | None = None
        self.reasons: Counter[str] = Counter()
        self._leaps = leaps
        self._unchecked: Counter[str] = Counter()
        self._methods: Counter[str] = Counter()
        self._exclusions: Counter[int] = Counter()
        self._mean_m = np.zeros(3)
        self._squares_m2 = np.zeros((3, 3))

    def add(self, result: Fix | NoFix) -> None:
        if isinstance(result, NoFix):
            self.reasons[result.reason] += 1
            return
        self.first, self.last = self.first or result, result
        self.fixes += 1
        self._methods[result.method] += 1
        if not result.checked:
            self._unchecked[why_unchecked(result)] += 1
        self._exclusions.update(result.excluded)
        step_m = result.position_m - self._mean_m
        self._mean_m = self._mean_m + step_m / self.fixes
        self._squares_m2 += step_m[:, None] * (result.position_m - self._mean_m)

    @property
    def mean(self) -> Site | None:
        return Site.at(self._mean_m, self.last.site.ellipsoid) if self.last else None

    def lines(self) -> list[str]:
        lines = [f"Fixes: {self.fixes} of {self.fixes + self.reasons.total()} epochs"]
        if self.first and self.last and (mean := self.mean):
            variances = (mean.to_enu @ self._squares_m2 @ mean.to_enu.T).diagonal() / self.fixes
            east, north, up = np.sqrt(np.abs(variances))
            start, end = (fix.time.utc_isoformat(self._leaps) for fix in (self.first, self.last))
            lines[0] += f" ({', '.join(method for method, _ in self._methods.most_common())})"
            lines += [
                f"Span: {start} to {end}",
                f"Mean position: {place_in_words(mean)}",
                f"Scatter: {east:.2f} m east, {north:.2f} m north, {up:.2f} m up",
                f"Last fix: {place_in_words(self.last.site)}",
                "Its expected error: {:.2f} m east, {:.2f} m north, {:.2f} m up".format(
                    *self.last.sigma_enu_m
                ),
            ]
        for (first, second), delay_s in self.last.signal_delays_s.items() if self.last else ():
            lines.append(f"The receiver's delay of {second} after {first}: {delay_s * 1e9:+.0f} ns")
        for reason, count in self._unchecked.most_common():
            lines.append(f"Not checked in {counted(count, 'epoch')}: {reason}")
        for slot, count in sorted(self._exclusions.items()):
            lines.append(f"Excluded as faulty: R{slot:02} in {counted(count, 'epoch')}")
        lines += [
            f"No fix in {counted(n, 'epoch')}: {reason}" for reason, n in self.reasons.most_common()
        ]
        return lines


def why_unchecked(fix: Fix) -> str:
    if fix.height_held:
        return "a 2D fix rests on the height that was given"
    if len(fix.used) == UNKNOWNS:
        return "four satellites leave no range to spare, so a faulty one would not show"
    if fix.is_coarse and len(fix.used) == COARSE_UNKNOWNS:
        return "with the time unknown, five satellites leave no range to spare"
    if fix.spare_ranges == 0:
        return "an unknown delay between signals leaves no range to spare"
    if fix.protection_m:
        return "the other ranges can hardly test one satellite"
    return "an event has cast doubt on the signals"


def place_in_words(site: Site) -> str:
    latitude, longitude = np.degrees([site.latitude_rad, site.longitude_rad])
    return (
        f"{abs(latitude):.7f} {'S' if latitude < 0 else 'N'}, "
        f"{abs(longitude):.7f} {'W' if longitude < 0 else 'E'}, height {site.height_m:.2f} m"
    )
