"""Joins one CDMA signal's strings into records, for a tracked signal and for a log alike."""

import math
from dataclasses import replace

from glorx.messages.cdma import records
from glorx.messages.cdma.layouts import (
    ALMANAC,
    EARTH,
    EPHEMERIS_TYPES,
    LAYOUTS,
    LONG_TERM_TYPES,
    YAW_TURN,
)
from glorx.messages.store import NavigationStore
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.messages.words import Words
from glorx.orbits import Ephemeris
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, FOUR_YEARS_DAYS, GlonassTime, GpsTime

_MAX_TO_TB_S = 2 * 3600
"""An ephemeris is renewed every half hour or sooner, so one further from its tb is stale."""


def sender_of(words: Words) -> int | None:
    """None for an almanac string, whose number is that of its subject (L3OC ICD 4.2.2.4)."""
    return None if words["type"] == ALMANAC else int(words["slot"]) or None


def dated_start(words: Words) -> GlonassTime | None:
    """When a string of type 10 began. Its date is that of tb, which may lie beyond midnight."""
    if not words.get("n4") or not 1 <= words["nt"] <= FOUR_YEARS_DAYS:
        return None
    since_tb_s = math.remainder(words["stamp_s"] - words["tb_s"], DAY_S)
    if abs(since_tb_s) > _MAX_TO_TB_S:
        return None
    return GlonassTime.from_n4_nt(int(words["n4"]), int(words["nt"]), words["tb_s"] + since_tb_s)


class Assembler:
    """Takes one satellite's strings with their times, and gives the store what they say.

    A flagged ephemeris is kept with its flags. All else is taken only from valid strings.
    """

    def __init__(self, store: NavigationStore, band: Band) -> None:
        self._store, self._band = store, band
        self._is_sure = LAYOUTS[band].is_sure
        self._latest: dict[int, tuple[GpsTime, Words]] = {}
        """By type."""
        self._packet: tuple[GpsTime, Words] | None = None
        """The words of the latest types 10 to 12 that came in a row, and when they began."""
        self._last_given: Ephemeris | None = None

    def add(self, words: Words, time: GpsTime) -> None:
        string_type = int(words["type"])
        self._latest[string_type] = time, words
        if not words["invalid"]:
            self._take_valid(words, time)
        if string_type == EPHEMERIS_TYPES[-1] and (packet := self._whole_packet()):
            self._packet = packet
            self._give_ephemeris(*packet)
        elif string_type in (YAW_TURN, *LONG_TERM_TYPES) and self._packet and self._is_sure:
            self._give_ephemeris(*self._packet)

    def _take_valid(self, words: Words, time: GpsTime) -> None:
        store, today = self._store, time.to_glonass(self._store.leaps).day
        if not words["unhealthy"]:
            store.time = time
            store.add_leap_notice(LeapNotice(int(words["kp"])), time)
        if words["type"] == ALMANAC:
            if almanac := records.almanac_from_words(words, today, store.leaps):
                store.add_almanac(almanac)
        elif words["type"] == EARTH:
            store.earth_words = records.earth_from_words(words, today) or store.earth_words

    def _whole_packet(self) -> tuple[GpsTime, Words] | None:
        """Only type 10 has tb, so the other two must follow it at once (ICD 5.1)."""
        parts = [self._latest[kind] for kind in EPHEMERIS_TYPES if kind in self._latest]
        start, string_s = parts[0][0], LAYOUTS[self._band].string_s
        if [time - start for time, _ in parts] != [0, string_s, 2 * string_s]:
            return None
        words = {name: value for _, part in parts for name, value in part.items()}
        for flag in ("unhealthy", "invalid"):
            words[flag] = any(part[flag] for _, part in parts)
        return (start, words) if words["slot"] and dated_start({**words, **parts[0][1]}) else None

    def _give_ephemeris(self, start: GpsTime, words: Words) -> None:
        """Behind a short CRC, only an ephemeris that is heard twice is confirmed."""
        store = self._store
        words = {**self._additions(start, words["tb_s"]), **words}
        ephemeris = records.ephemeris_from_words(self._band, words, start, store.leaps)
        earlier, self._last_given = self._last_given, replace(ephemeris, frame_time=None)
        store.add_ephemeris(ephemeris, confirmed=self._is_sure or earlier == self._last_given)
        if not words["invalid"]:
            today = start.to_glonass(store.leaps).day
            store.add_cdma_time_words(TimeWords(today, words["tau_c_s"], words["tau_gps_s"]))

    def _additions(self, start: GpsTime, tb_s: float) -> Words:
        """The words of a recent yaw turn, and the long-term words if both halves are for tb."""
        recent = {
            kind: words
            for kind, (time, words) in self._latest.items()
            if abs(time - start) < _MAX_TO_TB_S and not words["invalid"]
        }
        first, second = (recent.get(kind, {}) for kind in LONG_TERM_TYPES)
        long_term = {**first, **second} if first.get("tb_s") == tb_s == second.get("tb_s") else {}
        return {**recent.get(YAW_TURN, {}), **long_term}
