"""Ephemerides, almanacs and the other records, to and from the words of CDMA strings."""

import math
from dataclasses import asdict, fields
from datetime import date

from glorx.messages.cdma.earth_words import EarthWords
from glorx.messages.words import Words
from glorx.orbits import Almanac, Ephemeris
from glorx.orbits.cdma import CdmaWords, YawTurn
from glorx.orbits.motion import Vector
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, FOUR_YEARS_DAYS, GlonassTime, GpsTime, LeapSeconds, nearest_day

_POSITION, _VELOCITY, _ACCELERATION, _ANTENNA = "{}_m", "v{}_mps", "a{}_mps2", "antenna_{}_m"
_LONG_TERM = ("a{}0_mps2", "a{}1_mps3", "a{}2_mps4", "a{}3_mps5", "a{}4_mps6")
_PLAIN_WORDS = ("beta_per_s", "pilot_delay_s", "orbit_age_days", "clock_age_days")
_ELEMENTS = ("node_longitude_rad", "period_rate_s", "eccentricity", "perigee_rad", "tau_s")
_INCLINATION_RAD, _PERIOD_S = math.radians(64.8), 40_544.0
"""What an almanac's offsets are added to (5.3.2.12 and 5.3.2.15)."""
_SIGNAL_BITS = {Band.L1OC: 0b10000, Band.L2OC: 0b01000, Band.L3: 0b00100}
"""5.3.2.7."""
_SIGNALS_BY_M = {0: (Band.L3,), 1: (Band.L3,), 3: (Band.L2OC, Band.L3), 2: tuple(_SIGNAL_BITS)}
"""5.3.2.8."""


def ephemeris_from_words(band: Band, words: Words, sent: GpsTime, leaps: LeapSeconds) -> Ephemeris:
    """From types 10 to 12, and 16, 31 and 32 if their words are there.

    Satellites that have no long-term words send zeros for them.
    """
    to_tb_s = math.remainder(words["tb_s"] - sent.to_glonass(leaps).second_of_day, DAY_S)
    a0, a1, a2, a3, a4 = (_vector(name, words) for name in _LONG_TERM)
    turn = [words[item.name] for item in fields(YawTurn) if item.name in words]
    cdma = CdmaWords(
        band,
        bool(words["unhealthy"]),
        bool(words["invalid"]),
        words["beta_per_s"],
        words["pilot_delay_s"],
        _vector(_ANTENNA, words),
        int(words["fe"]),
        int(words["ft"]),
        int(words["m"]),
        int(4 * words["re"] + words["rt"]),
        words["orbit_age_days"],
        words["clock_age_days"],
        bool(words["p2"]),
        YawTurn(*turn) if turn else None,
        (a0, a1, a2, a3, a4) if any(a0 + a1 + a2 + a3 + a4) else None,
    )
    return Ephemeris(
        int(words["slot"]),
        None,
        sent + to_tb_s,
        _vector(_POSITION, words),
        _vector(_VELOCITY, words),
        _vector(_ACCELERATION, words),
        tau_s=words["tau_s"],
        gamma=words["gamma"],
        frame_time=sent,
        cdma=cdma,
    )


def ephemeris_words(ephemeris: Ephemeris, leaps: LeapSeconds) -> Words:
    """N4 and NT date tb, and not the string (5.2.2.3)."""
    cdma, tb = ephemeris.cdma, ephemeris.toe.to_glonass(leaps)
    assert cdma is not None
    vectors = {
        _POSITION: ephemeris.position_m,
        _VELOCITY: ephemeris.velocity_mps,
        _ACCELERATION: ephemeris.acceleration_mps2,
        _ANTENNA: cdma.antenna_m,
        **dict(zip(_LONG_TERM, cdma.long_term or (), strict=False)),
    }
    return {
        **{
            name.format(axis): value
            for name, vector in vectors.items()
            for axis, value in zip("xyz", vector, strict=True)
        },
        **{name: getattr(cdma, name) for name in (*_PLAIN_WORDS, "fe", "ft", "m")},
        **(asdict(cdma.turn) if cdma.turn else {}),
        "slot": ephemeris.slot,
        "unhealthy": cdma.unhealthy,
        "invalid": cdma.invalid,
        "p2": cdma.turning,
        "n4": tb.n4,
        "nt": tb.nt,
        "tb_s": tb.second_of_day,
        "re": cdma.sources // 4,
        "rt": cdma.sources % 4,
        "tau_s": ephemeris.tau_s,
        "gamma": ephemeris.gamma,
    }


def almanac_from_words(words: Words, today: date, leaps: LeapSeconds) -> Almanac | None:
    """None for an empty one, and for a type of orbit that the ICD does not describe."""
    if words["orbit_type"] or not words["slot"] or not 1 <= words["na"] <= FOUR_YEARS_DAYS:
        return None
    midnight = GlonassTime.from_day(nearest_day(int(words["na"]), today))
    return Almanac(
        int(words["slot"]),
        None,
        midnight.to_gps(leaps) + words["node_time_s"],
        words["node_longitude_rad"],
        _INCLINATION_RAD + words["inclination_offset_rad"],
        _PERIOD_S + words["period_offset_s"],
        words["period_rate_s"],
        words["eccentricity"],
        words["perigee_rad"],
        words["tau_s"],
        m=int(words["m"]),
        signals=_signals(int(words["signals"]), int(words["m"])),
    )


def _signals(register: int, m: int) -> tuple[Band, ...]:
    """A real almanac had only a reserved bit set, for a satellite that sends L3. M then tells."""
    named = tuple(band for band, bit in _SIGNAL_BITS.items() if register & bit)
    return named or (_SIGNALS_BY_M.get(m, ()) if register else ())


def almanac_words(almanac: Almanac, leaps: LeapSeconds) -> Words:
    node = almanac.node_time.to_glonass(leaps)
    return {
        **{name: getattr(almanac, name) for name in (*_ELEMENTS, "slot", "m")},
        "na": node.nt,
        "node_time_s": almanac.node_time - GlonassTime.from_day(node.day).to_gps(leaps),
        "signals": sum(_SIGNAL_BITS[band] for band in almanac.signals),
        "inclination_offset_rad": almanac.inclination_rad - _INCLINATION_RAD,
        "period_offset_s": almanac.period_s - _PERIOD_S,
    }


def earth_from_words(words: Words, today: date) -> EarthWords | None:
    if not 1 <= words["nb"] <= FOUR_YEARS_DAYS:
        return None
    values = (float(words[item.name]) for item in fields(EarthWords)[1:])
    return EarthWords(nearest_day(int(words["nb"]), today), *values)


def _vector(name: str, words: Words) -> Vector:
    x, y, z = (words.get(name.format(axis), 0.0) for axis in "xyz")
    return x, y, z
