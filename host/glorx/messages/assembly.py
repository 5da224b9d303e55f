"""From one signal's checked strings to ephemerides, almanacs and time words."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from glorx.messages.clock import MessageClock
from glorx.messages.records import almanac_from_words, ephemeris_from_words
from glorx.messages.store import NavigationStore
from glorx.messages.symbols import FRAME_SYMBOLS, STRING_SYMBOLS, SYMBOLS_PER_S, Reception
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.messages.words import Words, decode_string, is_fifth_frame, string_number, tk_s
from glorx.orbits import Ephemeris
from glorx.orbits.motion import eccentricity
from glorx.timescales import DAY_S, FOUR_YEARS_DAYS, GpsTime, nearest_day

_REMEMBERED_STRINGS = 300
_MAX_ECCENTRICITY = 0.03
_UNSTEADY_WORDS = {"p1", "p3", "reserved", "reserved_2", "tk_hours", "tk_minutes", "tk_seconds"}


@dataclass(frozen=True, slots=True)
class _Heard:
    frame: int
    """The first symbol of its frame."""
    string: int
    words: Words
    repeated: bool


class Assembler:
    """Decides which strings to believe, and puts what they say into the store.

    A string that was corrected, or is otherwise in doubt, counts only when it repeats one heard
    before. After two strings have contradicted each other, so does every string until the time is
    known again.
    """

    def __init__(self, store: NavigationStore, channel: int, slot: int | None = None) -> None:
        self.clock = MessageClock(store)
        self.slot = slot
        self.has_ephemeris = False
        self._store = store
        self._channel = channel
        self._wary = False
        self._signatures: dict[Hashable, None] = {}
        self._latest: dict[int, _Heard] = {}
        self._tb_since = 0
        """The first frame of the current run of equal strings 2."""

    def add(self, symbol: int, reception: Reception) -> bool:
        """Take the string that began at `symbol`. Says whether it was believed."""
        number = string_number(reception.string)
        if not number:
            return False
        words = decode_string(reception.string)
        repeated = self._repeats(symbol, number, reception.string, words)
        if not (repeated or (reception.certain and not self._wary)):
            self._store.doubt(self._channel, f"string {number} is in doubt until it is heard again")
            return False
        own_slot = int(words["slot"]) if number == 4 and words["m"] else 0
        other_satellite = own_slot and self.slot not in (None, own_slot)
        if other_satellite or not self.clock.hear(symbol, number, words):
            self._store.doubt(self._channel, f"string {number} contradicts the strings before it")
            self._start_again()
            return False
        self.slot = own_slot or self.slot

        frame = symbol - STRING_SYMBOLS * (number - 1)
        if number == 2 and (2 not in self._latest or self._latest[2].string != reception.string):
            self._tb_since = frame
        self._latest[number] = _Heard(frame, reception.string, words, repeated)
        self._report_health(number, words)
        if time := self.clock.time(frame):
            self._wary = False
            self._store.time = time + 2 * (number - 1)
            self._assemble(number, frame, time)
        return True

    def _start_again(self) -> None:
        self.clock = MessageClock(self._store)
        self.slot, self.has_ephemeris = None, False
        self._wary = True
        self._latest.clear()

    def _repeats(self, symbol: int, number: int, string: int, words: Words) -> bool:
        content: Hashable = string
        if number <= 4:
            content = tuple(value for name, value in words.items() if name not in _UNSTEADY_WORDS)
        midnight = (symbol - tk_s(words) * SYMBOLS_PER_S) if number == 1 else 0
        signature = number, symbol % FRAME_SYMBOLS, midnight % (DAY_S * SYMBOLS_PER_S), content
        repeated = signature in self._signatures
        self._signatures.pop(signature, None)
        self._signatures[signature] = None
        if len(self._signatures) > _REMEMBERED_STRINGS:
            del self._signatures[next(iter(self._signatures))]
        return repeated

    def _report_health(self, number: int, words: Words) -> None:
        if self.slot is None:
            return
        if number == 2:
            self._store.report_health(self.slot, "bn", words["bn"] >= 4)
        elif "ln" in words and (4 not in self._latest or self._latest[4].words["m"]):
            self._store.report_health(self.slot, "ln", bool(words["ln"]))

    def _assemble(self, number: int, frame: int, time: GpsTime) -> None:
        if number <= 5 or self.slot is None:
            self._assemble_ephemeris()
        system = self._in_frame(5, frame)
        if system is None or not 1 <= system["na"] <= FOUR_YEARS_DAYS or number < 5:
            return
        store = self._store
        day = nearest_day(int(system["na"]), time.to_glonass(store.leaps).day)
        modern = system["n4"] != 0
        time_words = TimeWords(day, system["tau_c_s"], system["tau_gps_s"] if modern else None)
        if number == 5:
            store.add_time_words(time_words)
        elif number >= 14 and self._is_fifth(frame):
            if number == 14 and modern:
                words = decode_string(self._latest[14].string, fifth_frame=True)
                notice = LeapNotice(int(words["kp"]))
                store.add_leap_notice(notice, time)
                store.add_time_words(
                    replace(
                        time_words,
                        b1_s=words["b1_s"],
                        b2_s_per_day=words["b2_s_per_day"],
                        kp=notice,
                    )
                )
        elif number % 2 and (first := self._in_frame(number - 1, frame)) and first["slot"]:
            words = {**first, **self._latest[number].words}
            store.add_almanac(almanac_from_words(words, day, store.leaps))

    def _in_frame(self, number: int, frame: int) -> Words | None:
        heard = self._latest.get(number)
        return heard.words if heard and heard.frame == frame else None

    def _is_fifth(self, frame: int) -> bool:
        """A log that has lost whole frames has the wrong count of them, so content goes first."""
        last_almanac = self._in_frame(12, frame)
        if last_almanac and last_almanac["slot"] in (4, 9, 14, 19, 24):
            return last_almanac["slot"] == 24
        return is_fifth_frame(self.clock.second_of_day(frame) or 0)

    def _assemble_ephemeris(self) -> None:
        """Only string 2 has tb. Another string is tied to it by lying between two equal ones."""
        parts = [self._latest[number] for number in (1, 2, 3, 4) if number in self._latest]
        if len(parts) < 4 or not all(self._tb_since <= p.frame <= parts[1].frame for p in parts):
            return
        frame_time = self.clock.time(parts[0].frame)
        assert frame_time is not None
        words = {name: value for part in parts for name, value in part.words.items()}
        store = self._store
        ephemeris = ephemeris_from_words(words, 0, self._channel, frame_time, store.leaps)
        confirmed = all(part.repeated for part in parts)
        timely = words["tb_s"] <= DAY_S and (confirmed or ephemeris.is_valid(frame_time))
        if not timely or not _is_glonass_orbit(ephemeris):
            store.doubt(self._channel, "an ephemeris is out of date, or is no GLONASS orbit")
            return
        self.slot = self.slot or store.slot_at(ephemeris)
        if self.slot:
            self.has_ephemeris = True
            store.report_health(self.slot, "bn", ephemeris.bn >= 4)
            store.add_ephemeris(replace(ephemeris, slot=self.slot), confirmed)


def _is_glonass_orbit(ephemeris: Ephemeris) -> bool:
    return (
        ephemeris.plausible
        and eccentricity(ephemeris.position_m, ephemeris.velocity_mps) < _MAX_ECCENTRICITY
    )
