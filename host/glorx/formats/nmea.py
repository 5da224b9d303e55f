"""NMEA 0183 4.10 sentences for one epoch: GGA, RMC, GSA, GSV, GST and ZDA."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from glorx.formats.geoid import separation_m
from glorx.solution.fix import Fix, NoFix, SatelliteView, Use
from glorx.timescales import LeapSeconds

_ID_OFFSET = 64
"""NMEA numbers GLONASS slots from 65."""
_SYSTEM_ID = 2
_KNOTS_PER_MPS = 3600 / 1852
_GSA_FIELDS = 12
_VIEWS_A_SENTENCE = 4


class Heard(NamedTuple):
    """A satellite that is being tracked."""

    slot: int | None
    cn0_dbhz: float | None


def nmea_sentences(
    result: Fix | NoFix | None, leaps: LeapSeconds | None = None, heard: Sequence[Heard] = ()
) -> str:
    """Without a fix there are a void GGA and RMC, and GSV. None means no time either.

    A coarse-time fix has no ZDA, from which clocks are set. Those `heard` have no slots yet, and
    would be listed twice.
    """
    clock = date = ""
    if result:
        year, month, day, hour, minute, second = result.time.rounded(2).to_utc(leaps).calendar()
        clock, date = f"{hour:02}{minute:02}{second:05.2f}", f"{day:02}{month:02}{year % 100:02}"
    if not isinstance(result, Fix):
        bodies = [f"GGA,{clock},,,,,0,00,,,,,,,", f"RMC,{clock},V,,,,,,,{date},,,N,V"]
        bodies += _in_view((), heard)
    else:
        geoid_m = round(separation_m(result.latitude_deg, result.longitude_deg), 2)
        place = f"{_angle(result.latitude_deg, 2, 'NS')},{_angle(result.longitude_deg, 3, 'EW')}"
        used, dop = result.used, result.dop
        ids = [str(slot + _ID_OFFSET) for slot in used] + [""] * _GSA_FIELDS
        bodies = [
            f"GGA,{clock},{place},1,{len(used):02},{dop.horizontal:.1f},"
            f"{result.height_m - geoid_m:.2f},M,{geoid_m:.2f},M,,",
            f"RMC,{clock},A,{place},{_motion(result)},{date},,,A,V",
            f"GSA,A,{result.dimensions},{','.join(ids[:_GSA_FIELDS])},"
            f"{dop.position:.1f},{dop.horizontal:.1f},{dop.vertical:.1f},{_SYSTEM_ID}",
            *_in_view(result.satellites, () if result.is_coarse else heard),
            f"GST,{clock},{_errors(result)}",
        ]
        if not result.is_coarse:
            bodies.append(f"ZDA,{clock},{day:02},{month:02},{year},00,00")
    return "".join(map(_framed, bodies))


def _framed(body: str) -> str:
    return f"$GL{body}*{reduce(xor, f'GL{body}'.encode()):02X}\r\n"


def _angle(degrees: float, width: int, hemispheres: str) -> str:
    """Rounded before it is split, so that the minutes never read 60."""
    whole, steps = divmod(round(abs(degrees) * 60e5), 6_000_000)
    return f"{whole:0{width}}{steps / 1e5:08.5f},{hemispheres[degrees < 0]}"


def _motion(fix: Fix) -> str:
    if fix.velocity_mps is None:
        return ","
    east, north, _ = (fix.site.to_enu @ fix.velocity_mps).tolist()
    course_deg = round(math.degrees(math.atan2(east, north)), 1) % 360
    return f"{math.hypot(east, north) * _KNOTS_PER_MPS:.2f},{course_deg:.1f}"


def _errors(fix: Fix) -> str:
    """The residuals' RMS, no error ellipse, and the sigmas of latitude, longitude and height."""
    residuals_m = [view.residual_m for view in fix.satellites if view.use is Use.USED]
    rms_m = math.hypot(*residuals_m) / math.sqrt(len(residuals_m) or 1)
    east_m, north_m, up_m = fix.sigma_enu_m
    return f"{rms_m:.2f},,,,{north_m:.2f},{east_m:.2f},{up_m:.2f}"


def _level(cn0_dbhz: float | None) -> str:
    return "" if cn0_dbhz is None else f"{min(max(round(cn0_dbhz), 0), 99):02}"


def _in_view(placed: Sequence[SatelliteView], heard: Sequence[Heard]) -> list[str]:
    """A satellite's number and direction are empty until they are known."""
    views = [
        f"{view.slot + _ID_OFFSET},{max(round(view.elevation_deg), 0):02},"
        f"{round(view.azimuth_deg) % 360:03},{_level(view.cn0_dbhz)}"
        for view in placed
    ]
    listed = {view.slot for view in placed}
    for slot, cn0_dbhz in heard:
        if slot not in listed:
            views.append(f"{slot + _ID_OFFSET if slot else ''},,,{_level(cn0_dbhz)}")
    groups = [views[i : i + _VIEWS_A_SENTENCE] for i in range(0, len(views), _VIEWS_A_SENTENCE)]
    return [
        f"GSV,{len(groups)},{number},{len(views):02},{','.join(group)},0"
        for number, group in enumerate(groups, 1)
    ]
