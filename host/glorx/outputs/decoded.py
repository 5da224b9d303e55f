"""A decoded log as JSON values and as text."""

import math
from collections import Counter
from dataclasses import asdict
from typing import Any

from glorx.formats.string_logs import StringLog
from glorx.messages.cdma.layouts import TEXT
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.hamming import Verdict
from glorx.orbits import Almanac, Ephemeris
from glorx.orbits.cdma import MESSAGE_NAMES
from glorx.timescales import LeapSeconds


def as_json(log: StringLog) -> dict[str, Any]:
    return {
        "ephemerides": [_ephemeris(ephemeris, log.leaps) for ephemeris in log.ephemerides],
        "almanacs": [_almanac(almanac, log.leaps) for almanac in log.almanacs],
        "time": _time(log),
        "strings": {verdict.name.lower(): log.verdicts[verdict] for verdict in Verdict},
        "earth": _earth(log),
        "cdma_strings": [_string(string) for string in log.cdma_strings],
    }


def as_text(log: StringLog) -> str:
    lines = log.describe()
    if log.ephemerides:
        lines += ["", "Ephemerides"]
        lines.append(
            f"slot channel  {'toe (UTC)':20} {'x, km':>11} {'y, km':>11} {'z, km':>11}"
            f" {'tau, us':>9}  health"
        )
    for e in log.ephemerides:
        place = " ".join(f"{axis_m / 1e3:11.3f}" for axis_m in e.position_m)
        lines.append(
            f" R{e.slot:02} {_origin(e):>7}  {e.toe.utc_isoformat(log.leaps, 0)} {place}"
            f" {e.tau_s * 1e6:9.3f}  {'good' if e.healthy else 'BAD'}"
        )
    if log.almanacs:
        lines += ["", "Almanacs"]
        lines.append(
            f"slot channel  {'node (UTC)':20} longitude inclination period, s eccentricity  health"
        )
    for a in log.almanacs:
        lines.append(
            f" R{a.slot:02} {_origin(a):>7}  {a.node_time.utc_isoformat(log.leaps, 0)}"
            f" {math.degrees(a.node_longitude_rad):9.3f} {math.degrees(a.inclination_rad):11.3f}"
            f" {a.period_s:9.2f} {a.eccentricity:12.6f}  {_standing(a)}"
        )
    for e in log.ephemerides:
        if e.cdma:
            title = f"R{e.slot:02} {_origin(e)} at {e.toe.utc_isoformat(log.leaps, 0)}"
            words = {name: value for name, value in asdict(e.cdma).items() if name != "message"}
            turn = {f"turn_{name}": value for name, value in (words.pop("turn") or {}).items()}
            lines += _section(title, words | turn)
    lines += _section("Time", _time(log))
    lines += _section("Earth rotation and ionosphere", _earth(log) or {})
    strings = [_string(string) for string in log.cdma_strings]
    counts = Counter((string["message"], string["type"]) for string in strings)
    lines += _section("CDMA strings", {f"{m} type {t}": n for (m, t), n in sorted(counts.items())})
    if texts := {string["text"]: None for string in strings if string["type"] == TEXT}:
        lines += ["", "Texts, whose coding is not public", *(f" {text}" for text in texts)]
    return "\n".join(lines)


def _section(title: str, values: dict[str, Any]) -> list[str]:
    known = {name: value for name, value in values.items() if value is not None}
    width = max([16, *map(len, known)])
    rows = [f" {name:{width}} {_shown(value)}" for name, value in known.items()]
    return ["", title, *rows] if rows else []


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _origin(record: Ephemeris | Almanac) -> str:
    """Its channel, or for want of one, the message that it is from."""
    if record.channel is not None:
        return f"{record.channel:+}"
    return MESSAGE_NAMES[record.message] if isinstance(record, Ephemeris) else "CDMA"


def _standing(almanac: Almanac) -> str:
    """A CDMA almanac has no health, but may say what the satellite sends."""
    if almanac.channel is None:
        return f"sends {' '.join(almanac.signals)}" if almanac.signals else "-"
    return "good" if almanac.healthy else "BAD"


def _earth(log: StringLog) -> dict[str, Any] | None:
    words = log.earth_words
    return asdict(words) | {"day": words.day.isoformat()} if words else None


def _string(string: CdmaString) -> dict[str, Any]:
    """Words too wide for a float are given in hexadecimal."""
    words = {
        name: f"{int(value):X}" if name in ("text", "reserved") else value
        for name, value in string.words().items()
    }
    return {"message": MESSAGE_NAMES[string.band], "sender": string.sender, **words}


def _ephemeris(ephemeris: Ephemeris, leaps: LeapSeconds) -> dict[str, Any]:
    words = asdict(ephemeris)
    del words["toe"], words["frame_time"]
    if ephemeris.cdma:
        del words["cdma"]["message"]
    sent = ephemeris.frame_time
    return {
        "slot": ephemeris.slot,
        "channel": ephemeris.channel,
        "message": MESSAGE_NAMES[ephemeris.message],
        "toe_utc": ephemeris.toe.utc_isoformat(leaps, 0),
        "frame_utc": sent.utc_isoformat(leaps, 0) if sent else None,
        "healthy": ephemeris.healthy,
        **words,
        "accuracy_m": ephemeris.accuracy_m,
    }


def _almanac(almanac: Almanac, leaps: LeapSeconds) -> dict[str, Any]:
    words = asdict(almanac)
    del words["node_time"]
    return words | {"node_utc": almanac.node_time.utc_isoformat(leaps, 5)}


def _time(log: StringLog) -> dict[str, Any]:
    last, words = log.last_time, log.time_words
    face = last.to_glonass(log.leaps) if last else None
    ahead_s = words.ut1_minus_utc_s(face.day) if words and face else None
    ut1 = last.to_utc(log.leaps).to_ut1(ahead_s) if last and ahead_s is not None else None
    return {
        "last_string_utc": last.utc_isoformat(log.leaps, 0) if last else None,
        "last_string_ut1": ut1 and ut1.isoformat(),
        "n4": face and face.n4,
        "nt": face and face.nt,
        "na": words and words.na,
        "almanac_date": words and words.day.isoformat(),
        "tau_c_s": words and words.tau_c_s,
        "tau_gps_s": words and words.tau_gps_s,
        "b1_s": words and words.b1_s,
        "b2_s_per_day": words and words.b2_s_per_day,
        "kp": None if words is None or words.kp is None else int(words.kp),
        "ut1_minus_utc_s": ahead_s,
        "gps_minus_utc_s": log.leaps.gps_minus_utc_s(last) if last else None,
    }
