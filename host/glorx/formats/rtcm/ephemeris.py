"""Message 1020, whose words are those of strings 1 to 5."""

from dataclasses import replace
from datetime import date

from glorx.formats.rtcm.frames import Bits, frame
from glorx.messages.records import ephemeris_from_words, ephemeris_words
from glorx.messages.time_words import TimeWords
from glorx.messages.words import FRAME_S, Word, Words, layout, tk_words
from glorx.orbits import Ephemeris
from glorx.timescales import FOUR_YEARS_DAYS, GpsTime, LeapSeconds, nearest_day

NUMBER = 1020
CHANNEL_OFFSET = 7

_NAMES = """
    slot channel cn cn_known p1 tk_hours tk_minutes tk_seconds bn p2 tb_s
    vx_mps x_m ax_mps2 vy_mps y_m ay_mps2 vz_mps z_m az_mps2
    p3 gamma p ln tau_s delta_tau_s age_days p4 ft nt m
    has_string_5 na tau_c_s n4 tau_gps_s ln_5 spare
"""
_UNLIKE_THE_ICD = (
    Word("slot", 1, 6),
    Word("channel", 1, 5),
    Word("bn", 1, 1, 4),
    Word("spare", 1, 7),
    *(Word(name, 1, 1) for name in ("cn", "cn_known", "has_string_5", "ln_5")),
)
_WORDS = {
    word.name: replace(word, low=1, high=word.high - word.low + 1)
    for words in (*map(layout, range(1, 6)), _UNLIKE_THE_ICD)
    for word in words
}
_LAYOUT = [_WORDS[name] for name in _NAMES.split()]
"""In the message's order. Each word starts at bit 1, so `high` is its width."""
_FT_NOT_USED = 15


def ephemeris_message(
    e: Ephemeris, leaps: LeapSeconds | None = None, time_words: TimeWords | None = None
) -> bytes:
    """Empty for an ephemeris that the message cannot hold, such as those of CDMA."""
    if e.channel is None:
        return b""
    tk = (e.frame_time or e.toe).rounded().to_glonass(leaps)
    words = {
        "slot": e.slot,
        "channel": e.channel + CHANNEL_OFFSET,
        "cn": bool(e.cn),
        "cn_known": e.cn is not None,
        "p1": e.p1 or 0,
        **tk_words(int(tk.second_of_day) // FRAME_S * FRAME_S),
        "bn": 0 if e.healthy else 4,
        "p3": e.p3 or 0,
        "delta_tau_s": e.delta_tau_s or 0.0,
        "ft": _FT_NOT_USED if e.ft is None else e.ft,
        "nt": tk.nt,
    }
    if time_words and time_words.utc_minus_system_s(tk.day) is not None:
        words |= {
            "has_string_5": 1,
            "na": time_words.na,
            "tau_c_s": time_words.tau_c_s,
            "n4": time_words.n4,
            "tau_gps_s": time_words.tau_gps_s or 0.0,
            "ln_5": bool(e.ln),
        }
    try:
        words = {**ephemeris_words(replace(e, toe=e.toe.rounded()), leaps), **words}
        fields = [(word.write(words.get(word.name, 0)), word.high) for word in _LAYOUT]
    except ValueError:
        return b""
    return frame([(NUMBER, 12), *fields])


def read_words(bits: Bits) -> Words:
    """What follows the message's number."""
    return {word.name: word.read(bits.take(word.high)) for word in _LAYOUT}


def ephemeris_of(words: Words, frame_time: GpsTime, leaps: LeapSeconds) -> Ephemeris:
    """Many receivers leave M and its words at zero, and yet give delta tau."""
    channel = int(words["channel"]) - CHANNEL_OFFSET
    ephemeris = ephemeris_from_words(words, int(words["slot"]), channel, frame_time, leaps)
    return replace(
        ephemeris,
        cn=bool(words["cn"]) if words["cn_known"] else None,
        delta_tau_s=words["delta_tau_s"] or ephemeris.delta_tau_s,
    )


def time_words_of(words: Words, near: date) -> TimeWords | None:
    if not words["has_string_5"] or not 1 <= words["na"] <= FOUR_YEARS_DAYS:
        return None
    day = nearest_day(int(words["na"]), near)
    return TimeWords(day, words["tau_c_s"], words["tau_gps_s"] if words["n4"] else None)
