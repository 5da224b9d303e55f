"""What all of a receiver's decoders have learnt."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

from glorx.messages.cdma.earth_words import EarthWords
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.messages.witnesses import Witnesses
from glorx.orbits import Almanac, BroadcastOrbits, Ephemeris, SatelliteState
from glorx.orbits.cdma import MESSAGES
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.names import channel_name
from glorx.timescales import DAY_S, GpsTime, LeapSeconds

_CN_LIFE_S = 3 * DAY_S
_CONTINUITY_SPAN_S = 3600
_CONTINUITY_M = 50.0
_SAME_SATELLITE_M = 500e3
_STALE_NOTICE_DAYS = 7
_KEPT_NEWS = 100
_KEPT_ANNOUNCEMENTS = 1000
_LEAP_STEPS_S = {LeapNotice.NONE: 0, LeapNotice.INSERT: 1, LeapNotice.DROP: -1}


@dataclass(frozen=True, slots=True)
class LoggedString:
    """An FDMA navigation string and the signal that carried it."""

    slot: int
    """0 if the receiver did not know it."""
    channel: int
    band: str
    string: int


@dataclass(slots=True)
class News:
    """What has been heard since the last `take_news`."""

    ephemerides: list[Ephemeris] = field(default_factory=list)
    almanacs: list[Almanac] = field(default_factory=list)
    time_words: TimeWords | None = None
    strings: list[LoggedString] = field(default_factory=list)
    cdma_strings: deque[CdmaString] = field(default_factory=lambda: deque(maxlen=_KEPT_NEWS))
    doubts: deque[str] = field(default_factory=lambda: deque(maxlen=_KEPT_NEWS))
    """What was not believed, and why."""


class NavigationStore:
    """Ephemerides, almanacs, time words and leap seconds. An `OrbitSource` that heeds all flags.

    `rough_time` comes from the user. It supplies what the message has not: the four-year
    interval until N4 is heard, and the day for a satellite that sends no NT.
    """

    def __init__(self, leaps: LeapSeconds | None = None, rough_time: GpsTime | None = None) -> None:
        self.leaps = leaps or LeapSeconds.iers()
        self._listed_leaps = LeapSeconds.iers().steps | self.leaps.steps
        self.rough_time = rough_time
        self.time: GpsTime | None = None
        """When the latest dated string was sent. Other decoders borrow its date."""
        self.orbits = BroadcastOrbits()
        self.almanacs: dict[int, Almanac] = {}
        self.cdma_almanacs: dict[int, Almanac] = {}
        """These have no channel and no health, and name the CDMA signals of each satellite."""
        self.time_words: TimeWords | None = None
        self.witnesses = Witnesses()
        self.earth_words: EarthWords | None = None
        self._has_cdma_time_words = False
        self._alarms: set[tuple[int, str]] = set()
        self._announced: dict[tuple[int, Band, int], Ephemeris] = {}
        self._news = News()

    def state(self, slot: int, time: GpsTime) -> SatelliteState | None:
        if (slot, "bn") in self._alarms or (slot, "ln") in self._alarms:
            return None
        ephemeris = self.orbits.ephemeris(slot, time)
        if ephemeris is None or not ephemeris.healthy or self._cn(slot, time) is False:
            return None
        return self.orbits.state_from(ephemeris, time)

    def band_state(self, slot: int, time: GpsTime, band: Band) -> SatelliteState | None:
        """A CDMA signal goes by its own message's ephemeris and flags."""
        if band.is_fdma:
            return self.state(slot, time)
        is_flagged = (slot, MESSAGES[band]) in self._alarms
        return None if is_flagged else self.orbits.band_state(slot, time, band)

    def all_almanacs(self) -> list[Almanac]:
        """FDMA's and then CDMA's, each in order of slot."""
        return [kind[slot] for kind in (self.almanacs, self.cdma_almanacs) for slot in sorted(kind)]

    def preload(self, ephemerides: Iterable[Ephemeris]) -> None:
        """Take ephemerides from a file. They are no news until `announce` makes them so."""
        for ephemeris in ephemerides:
            self.orbits.add(ephemeris)

    def announce(self, slot: int, time: GpsTime, band: Band = Band.L1) -> None:
        """Make news of the ephemeris in use, unless it has been news with the same Cn."""
        ephemeris = self.orbits.ephemeris(slot, time, band)
        if ephemeris is None:
            return
        known = self._announced.get(ephemeris.key)
        cn = None if ephemeris.cdma else self._cn(slot, time)
        if known is None or (cn is not None and cn != (known.cn is not False)):
            self._announce(ephemeris if cn is None else replace(ephemeris, cn=cn))

    def doubt(self, channel: int | None, why: str) -> None:
        self._news.doubts.append(
            why if channel is None else f"Channel {channel_name(channel)}: {why}"
        )

    def add_string(self, string: LoggedString) -> None:
        self._news.strings.append(string)

    def add_cdma_string(self, string: CdmaString) -> None:
        self._news.cdma_strings.append(string)

    def take_news(self) -> News:
        """What has been heard since the last call, each item once."""
        news, self._news = self._news, News()
        return news

    def report_health(self, slot: int, word: str, fault: bool) -> None:
        """Bn, ln and a CDMA band's flags act when heard, without waiting for an ephemeris."""
        if fault:
            self._alarms.add((slot, word))
        else:
            self._alarms.discard((slot, word))

    def add_ephemeris(self, ephemeris: Ephemeris, confirmed: bool = True) -> None:
        """One that does not continue its predecessor is taken only once it is `confirmed`."""
        if not ephemeris.cdma:
            ephemeris = replace(ephemeris, cn=self._cn(ephemeris.slot, ephemeris.toe))
        known = self._announced.get(ephemeris.key)
        if not ephemeris.plausible:
            self._doubt_ephemeris(ephemeris, "is no orbit")
        elif known and _alike(known, ephemeris):
            if confirmed:
                self.orbits.add(replace(ephemeris, frame_time=known.frame_time, p1=known.p1))
        elif confirmed or (known is None and self._continues(ephemeris)):
            self._announce(ephemeris)
            self.orbits.add(ephemeris)
        else:
            self._doubt_ephemeris(ephemeris, "breaks with the last, and awaits a repeat")

    def add_almanac(self, almanac: Almanac) -> None:
        """Satellites carry almanacs of different days. Yesterday's does not displace today's."""
        almanacs = self.cdma_almanacs if almanac.channel is None else self.almanacs
        known = almanacs.get(almanac.slot)
        newer_s = almanac.node_time - known.node_time if known else math.inf
        if -_CN_LIFE_S < newer_s < -60:
            return
        almanacs[almanac.slot] = almanac
        if known is None or abs(newer_s) > 60 or known.healthy != almanac.healthy:
            self._news.almanacs.append(almanac)

    def add_time_words(self, words: TimeWords) -> None:
        known = None if self._has_cdma_time_words else self.time_words
        self._has_cdma_time_words = False
        if known and 0 < (known.day - words.day).days * DAY_S < _CN_LIFE_S:
            return
        if known and known.day == words.day:
            words = replace(known, **_heard(words))
        self.time_words = words
        if known is None or known.day != words.day or _heard(known).keys() != _heard(words).keys():
            self._news.time_words = words

    def add_cdma_time_words(self, words: TimeWords) -> None:
        """They serve until FDMA's are heard, which say more, and for a day beyond those."""
        known = self.time_words
        if known is None or self._has_cdma_time_words or (words.day - known.day).days > 1:
            self.time_words, self._has_cdma_time_words = words, True

    def add_leap_notice(self, notice: LeapNotice, heard: GpsTime) -> None:
        """The latest KP holds, except against the IERS list and the table that the store was given.

        Early in a quarter, KP may still speak of the leap second just past.
        """
        day = heard.to_utc(self.leaps).day
        quarter = (day.month - 1) // 3
        settled = (day - date(day.year, 3 * quarter + 1, 1)).days >= _STALE_NOTICE_DAYS
        if settled and notice in _LEAP_STEPS_S:
            next_quarter = date(day.year + quarter // 3, (3 * quarter + 3) % 12 + 1, 1)
            listed_s = self._listed_leaps.get(next_quarter)
            self.leaps.add(next_quarter, listed_s or _LEAP_STEPS_S[notice])

    def slot_at(self, ephemeris: Ephemeris) -> int | None:
        """The slot of a satellite that does not send its number, by its channel and place."""
        toe = ephemeris.toe
        states = [(slot, self.orbits.state(slot, toe)) for slot in self.orbits.slots]
        states += [
            (almanac.slot, almanac.state(toe))
            for almanac in self.almanacs.values()
            if almanac.channel == ephemeris.channel and almanac.plausible
        ]
        slots = {
            slot
            for slot, state in states
            if state
            and state.channel == ephemeris.channel
            and math.dist(state.position_m, ephemeris.position_m) < _SAME_SATELLITE_M
        }
        return slots.pop() if len(slots) == 1 else None

    def _doubt_ephemeris(self, ephemeris: Ephemeris, why: str) -> None:
        if ephemeris.cdma:
            self.doubt(None, f"R{ephemeris.slot:02}: an {ephemeris.message} ephemeris {why}")
        else:
            self.doubt(ephemeris.channel, f"an ephemeris {why}")

    def _announce(self, ephemeris: Ephemeris) -> None:
        self._announced[ephemeris.key] = ephemeris
        self._news.ephemerides.append(ephemeris)
        if len(self._announced) > _KEPT_ANNOUNCEMENTS:
            del self._announced[next(iter(self._announced))]

    def _cn(self, slot: int, time: GpsTime) -> bool | None:
        almanac = self.almanacs.get(slot)
        return almanac.healthy if almanac and abs(time - almanac.node_time) < _CN_LIFE_S else None

    def _continues(self, ephemeris: Ephemeris) -> bool:
        before = self.orbits.nearest(ephemeris.slot, ephemeris.toe, ephemeris.message)
        if before is None or abs(ephemeris.toe - before.toe) > _CONTINUITY_SPAN_S:
            return True
        midway = before.toe + (ephemeris.toe - before.toe) / 2
        old, new = self.orbits.state_from(before, midway), ephemeris.state(midway)
        clock_m = abs(old.clock_s - new.clock_s) * SPEED_OF_LIGHT_MPS
        speed_m = math.dist(old.velocity_mps, new.velocity_mps) * 900
        return math.dist(old.position_m, new.position_m) + clock_m + speed_m < _CONTINUITY_M


def _alike(a: Ephemeris, b: Ephemeris) -> bool:
    """The same orbit, clock and health, but for a file's rounding."""
    numbers = [
        (*e.position_m, *e.velocity_mps, *e.acceleration_mps2, e.tau_s, e.gamma) for e in (a, b)
    ]
    flags = [e.healthy if e.cdma else (e.bn & 4, bool(e.ln)) for e in (a, b)]
    return flags[0] == flags[1] and all(map(math.isclose, numbers[0], numbers[1]))


def _heard(words: TimeWords) -> dict[str, Any]:
    return {name: value for name, value in asdict(words).items() if value is not None}
