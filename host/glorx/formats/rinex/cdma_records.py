"""The nine lines of an L1OC or L3OC ephemeris in RINEX 4.02 (its tables A16 and A17).

Each line has four values. The first line's date, and the orbit, stand as in an FDMA record.
"""

from collections.abc import Sequence
from dataclasses import replace

from glorx.orbits import Ephemeris
from glorx.orbits.cdma import UNKNOWN_ACCURACY, CdmaWords, YawTurn
from glorx.signals.bands import Band

Row = Sequence[float | None]
"""None stands for blanks."""

LINES = 9
_NO_TURN = YawTurn(*[0.0] * 8)


def pack(cdma: CdmaWords, sent_s: float) -> tuple[Row, list[Row]]:
    """The last values of the first four lines, and the other five lines."""
    turn = cdma.turn or _NO_TURN
    return (cdma.beta_per_s, cdma.unhealthy, cdma.invalid, cdma.pilot_delay_s), [
        (cdma.m, cdma.sources, cdma.orbit_age_days, cdma.clock_age_days),
        (cdma.turning, turn.start_s, turn.ramp_s, turn.top_rate_s),
        (turn.yaw_rad, turn.sign, turn.entry_rate_radps, turn.acceleration_radps2),
        (turn.top_rate_radps, *cdma.antenna_m),
        (cdma.fe, cdma.ft, None, sent_s),
    ]


def unpack(message: Band, rows: Sequence[Row]) -> CdmaWords:
    """From all nine lines. Blanks count as zeros, or as an accuracy that is not known."""
    values = [[value or 0.0 for value in row] for row in rows]
    beta_per_s, unhealthy, invalid, pilot_delay_s = (row[-1] for row in values[:4])
    m, sources, orbit_age_days, clock_age_days = values[4]
    turning, start_s, ramp_s, top_rate_s = values[5]
    yaw_rad, sign, entry_radps, acceleration_radps2 = values[6]
    top_radps, x_m, y_m, z_m = values[7]
    fe, ft = (UNKNOWN_ACCURACY if index is None else int(index) for index in rows[8][:2])
    turn = YawTurn(
        start_s, yaw_rad, sign, top_radps, entry_radps, acceleration_radps2, ramp_s, top_rate_s
    )
    return CdmaWords(
        message,
        bool(unhealthy),
        bool(invalid),
        beta_per_s,
        pilot_delay_s,
        (x_m, y_m, z_m),
        fe,
        ft,
        int(m),
        int(sources),
        orbit_age_days,
        clock_age_days,
        bool(turning),
        None if turn == _NO_TURN else turn,
    )


def in_fdma_form(e: Ephemeris) -> Ephemeris:
    """For RINEX 3.05, which has no other: the antenna's orbit, and the clock of the pilot."""
    assert e.cdma is not None
    x_m, y_m, z_m = e.state(e.toe).position_m.tolist()
    plain = replace(e, position_m=(x_m, y_m, z_m), bn=4 * (not e.healthy), cdma=None)
    if e.message is Band.L3:
        return replace(plain, tau_s=e.tau_s - e.cdma.pilot_delay_s)
    return replace(plain, delta_tau_s=-e.cdma.pilot_delay_s)


def from_fdma_form(e: Ephemeris, message: Band) -> Ephemeris:
    cdma = CdmaWords(message, unhealthy=not e.healthy, pilot_delay_s=-(e.delta_tau_s or 0.0))
    return replace(e, bn=0, delta_tau_s=None, cdma=cdma)
