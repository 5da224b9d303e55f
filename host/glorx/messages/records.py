"""Ephemerides and almanacs to and from the words that carry them."""

import math
from datetime import date

from glorx.messages.words import Words
from glorx.orbits import Almanac, Ephemeris
from glorx.orbits.almanac import MEAN_INCLINATION_RAD, MEAN_PERIOD_S
from glorx.timescales import DAY_S, GlonassTime, GpsTime, LeapSeconds

_FT_NOT_USED = 15


def ephemeris_from_words(
    words: Words, slot: int, channel: int | None, frame_time: GpsTime, leaps: LeapSeconds
) -> Ephemeris:
    """From strings 1 to 4. tb is read on the frame's own side of any leap second (appendix 2)."""
    to_tb_s = words["tb_s"] - frame_time.to_glonass(leaps).second_of_day
    modern = words["m"] != 0
    return Ephemeris(
        slot,
        channel,
        toe=frame_time + math.remainder(to_tb_s, DAY_S),
        position_m=(words["x_m"], words["y_m"], words["z_m"]),
        velocity_mps=(words["vx_mps"], words["vy_mps"], words["vz_mps"]),
        acceleration_mps2=(words["ax_mps2"], words["ay_mps2"], words["az_mps2"]),
        tau_s=words["tau_s"],
        gamma=words["gamma"],
        frame_time=frame_time,
        bn=int(words["bn"]),
        ln=bool(words["ln"]) if modern else None,
        delta_tau_s=words["delta_tau_s"] if modern else None,
        ft=int(words["ft"]) if modern else None,
        age_days=int(words["age_days"]),
        p=int(words["p"]) if modern else None,
        p1=int(words["p1"]),
        p2=int(words["p2"]),
        p3=int(words["p3"]),
        p4=int(words["p4"]) if modern else None,
        m=int(words["m"]),
    )


def ephemeris_words(ephemeris: Ephemeris, leaps: LeapSeconds | None) -> Words:
    """All of strings 1 to 4 but tk, NT and P3, which belong to the frame."""
    e = ephemeris
    tb_s = e.toe.to_glonass(leaps).second_of_day
    if tb_s % 900:
        raise ValueError(f"toe {e.toe} is not on a quarter hour of UTC")
    words = {
        **dict(zip(("x_m", "y_m", "z_m"), e.position_m, strict=True)),
        **dict(zip(("vx_mps", "vy_mps", "vz_mps"), e.velocity_mps, strict=True)),
        **dict(zip(("ax_mps2", "ay_mps2", "az_mps2"), e.acceleration_mps2, strict=True)),
        "tb_s": tb_s,
        "tau_s": e.tau_s,
        "gamma": e.gamma,
        "bn": e.bn,
        "age_days": e.age_days,
        "p1": 1 if e.p1 is None else e.p1,
        "p2": tb_s // 900 % 2 if e.p2 is None else e.p2,
    }
    if e.m == 0:
        return words
    return words | {
        "m": e.m or 1,
        "slot": e.slot,
        "ln": bool(e.ln),
        "delta_tau_s": e.delta_tau_s or 0.0,
        "ft": _FT_NOT_USED if e.ft is None else e.ft,
        "p": e.p or 0,
        "p4": e.p4 or 0,
    }


def almanac_from_words(words: Words, day: date, leaps: LeapSeconds) -> Almanac:
    """From a pair of strings, and the date NA."""
    return Almanac(
        slot=int(words["slot"]),
        channel=(int(words["carrier"]) + 7) % 32 - 7,
        node_time=GlonassTime.from_day(day, words["node_time_s"]).to_gps(leaps),
        node_longitude_rad=words["node_longitude_rad"],
        inclination_rad=MEAN_INCLINATION_RAD + words["inclination_offset_rad"],
        period_s=MEAN_PERIOD_S + words["period_offset_s"],
        period_rate_s=words["period_rate_s"],
        eccentricity=words["eccentricity"],
        perigee_rad=words["perigee_rad"],
        tau_s=words["tau_s"],
        healthy=bool(words["cn"]),
        m=int(words["m"]),
    )


def almanac_words(almanac: Almanac, day: date, leaps: LeapSeconds | None) -> Words:
    node = almanac.node_time.to_glonass(leaps)
    return {
        "slot": almanac.slot,
        "carrier": (almanac.channel or 0) % 32,
        "node_time_s": (node.day - day).days * DAY_S + node.second_of_day,
        "node_longitude_rad": _angle(almanac.node_longitude_rad, 20),
        "inclination_offset_rad": almanac.inclination_rad - MEAN_INCLINATION_RAD,
        "period_offset_s": almanac.period_s - MEAN_PERIOD_S,
        "period_rate_s": almanac.period_rate_s,
        "eccentricity": almanac.eccentricity,
        "perigee_rad": _angle(almanac.perigee_rad, 15),
        "tau_s": almanac.tau_s,
        "cn": almanac.healthy,
        "m": almanac.m,
    }


def _angle(angle_rad: float, bits: int) -> float:
    """Within what sign and magnitude can hold: just short of a half turn either way."""
    limit_rad = math.pi * (1 - 2**-bits)
    return max(-limit_rad, min(math.remainder(angle_rad, math.tau), limit_rad))
