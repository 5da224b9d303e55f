"""The rows of fixes.csv, satellites.csv, tec.csv and events.csv. An empty field is not known."""

from glorx.signals.events import Event, EventKind
from glorx.solution.fix import Fix
from glorx.timescales import LeapSeconds

FIXES_HEADER = (
    "utc,x_m,y_m,z_m,lat_deg,lon_deg,height_m,vx_mps,vy_mps,vz_mps,satellites,"
    "sigma_east_m,sigma_north_m,sigma_up_m,pdop,hdop,vdop,clock_s,clock_ppm,method,excluded,"
    "checked,hpl_m,vpl_m,sigma_time_s\n"
)
SATELLITES_HEADER = "utc,slot,azimuth_deg,elevation_deg,cn0_dbhz,residual_m,use\n"
TEC_HEADER = "utc,slot,azimuth_deg,elevation_deg,slant_tecu\n"
EVENTS_HEADER = "t_s,utc,kind,detail\n"


def fix_row(utc: str, fix: Fix) -> str:
    velocity_mps = [None] * 3 if fix.velocity_mps is None else fix.velocity_mps.tolist()
    fields = [
        utc,
        *(f"{value:.4f}" for value in fix.position_m.tolist()),
        f"{fix.latitude_deg:.9f},{fix.longitude_deg:.9f},{fix.height_m:.4f}",
        *(_optional(value, ".4f") for value in velocity_mps),
        str(len(fix.used)),
        *(f"{value:.3f}" for value in fix.sigma_enu_m),
        f"{fix.dop.position:.2f},{fix.dop.horizontal:.2f},{fix.dop.vertical:.2f}",
        f"{fix.clock_s:.10f}",
        _optional(fix.clock_rate and fix.clock_rate * 1e6, ".5f"),
        fix.method,
        " ".join(f"R{slot:02}" for slot in fix.excluded),
        f"{fix.checked:d}",
        *(_optional(value, ".2f") for value in fix.protection_m or (None, None)),
        _optional(fix.sigma_time_s, ".4f"),
    ]
    return ",".join(fields) + "\n"


def satellite_rows(utc: str, fix: Fix) -> str:
    return "".join(
        f"{utc},{view.slot},{view.azimuth_deg:.2f},{view.elevation_deg:.2f},"
        f"{_optional(view.cn0_dbhz, '.1f')},{view.residual_m:.3f},{view.use}\n"
        for view in fix.satellites
    )


def tec_rows(utc: str, fix: Fix) -> str:
    return "".join(
        f"{utc},{view.slot},{view.azimuth_deg:.2f},{view.elevation_deg:.2f},{view.slant_tecu:.2f}\n"
        for view in fix.satellites
        if view.slant_tecu is not None
    )


def event_row(event: Event, leaps: LeapSeconds) -> str:
    digits = 9 if event.kind is EventKind.EDGE else 3
    utc = event.time.utc_isoformat(leaps, digits) if event.time else ""
    quoted = event.detail.replace('"', '""')
    if quoted.startswith(("=", "+", "-", "@")):  # A spreadsheet would run a file's name.
        quoted = "'" + quoted
    return f'{event.time_s:.{digits}f},{utc},{event.kind},"{quoted}"\n'


def _optional(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)
