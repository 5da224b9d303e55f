"""The answer of `glorx locate`, for a person and for a program."""

import json

from glorx.formats import tables
from glorx.outputs.summary import place_in_words, why_unchecked
from glorx.signals.names import satellite_name
from glorx.solution.fix import Fix, NoFix

_TEXTS = "utc", "method", "excluded"


def location_object(result: Fix | NoFix) -> dict[str, str | float | None]:
    """The fields of fixes.csv, and a `reason` if there is no fix. What is not known is None."""
    names = tables.FIXES_HEADER.strip().split(",")
    if isinstance(result, NoFix):
        return dict.fromkeys(names) | {"reason": result.reason}
    fields = tables.fix_row(result.time.utc_isoformat(), result).strip().split(",")
    values = {
        name: field if name in _TEXTS else json.loads(field or "null")
        for name, field in zip(names, fields, strict=True)
    }
    return values | {"reason": None}


def location_lines(result: Fix | NoFix) -> list[str]:
    if isinstance(result, NoFix):
        return [f"No fix: {result.reason}."]
    east_m, north_m, up_m = result.sigma_enu_m
    lines = [
        f"Position: {place_in_words(result.site)}",
        f"First sample: {result.time.utc_isoformat()}",
        f"Expected error: {east_m:.1f} m east, {north_m:.1f} m north, {up_m:.1f} m up, "
        f"{result.sigma_time_s:.3f} s",
        f"Satellites: {' '.join(map(satellite_name, result.used))}",
    ]
    if result.excluded:
        lines.append(f"Excluded as faulty: {' '.join(map(satellite_name, result.excluded))}")
    if not result.checked:
        lines.append(f"Not checked: {why_unchecked(result)}")
    return lines
