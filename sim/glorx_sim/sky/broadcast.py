"""What the satellites say, and the signs that it puts on their code periods."""

import math
from dataclasses import replace
from datetime import date
from enum import Enum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from glorx.messages.cdma import convolutional
from glorx.messages.cdma.encoder import string_at, string_start
from glorx.messages.cdma.layouts import LAYOUTS
from glorx.messages.encoder import frame_start, frame_symbols
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.orbits import Almanac, Ephemeris
from glorx.orbits.cdma import CdmaWords
from glorx.signals.bands import Band
from glorx.signals.codes import L1OC_DATA, levels
from glorx.timescales import GlonassTime, GpsTime
from glorx_sim.sky.constellation import INCLINATION_RAD, PERIOD_S, SLOTS
from glorx_sim.sky.truth import Truth, next_quarter

_UPDATE_MINUTES = 30
_K2 = 2
"""The word M of a satellite that has every CDMA signal."""
_CDMA_BANDS = tuple(band for band in Band if not band.is_fdma)
_NOTICES = {0: LeapNotice.NONE, 1: LeapNotice.INSERT, -1: LeapNotice.DROP}


class Component(Enum):
    """A signal component that carries its own symbols."""

    FDMA = (Band.L1, False)
    L3_DATA = (Band.L3, False)
    L3_PILOT = (Band.L3, True)
    L1OC_DATA = (Band.L1OC, False)
    L1OC_PILOT = (Band.L1OC, True)
    L2OC_PILOT = (Band.L2OC, True)

    def __init__(self, band: Band, is_pilot: bool) -> None:
        self.band, self.is_pilot = band, is_pilot
        chips = L1OC_DATA.chips if band is Band.L1OC and not is_pilot else band.chips
        self.period_s = chips / band.chip_rate_hz

    @classmethod
    def of(cls, band: Band) -> list["Component"]:
        return [cls.FDMA] if band.is_fdma else [each for each in cls if each.band is band]


class Broadcast:
    """The simulated satellites' navigation messages. Times are by a satellite's own clock."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._leaps = truth, truth.leaps
        self._frame = lru_cache(maxsize=2 * len(SLOTS))(self._encode_frame)
        self._string = lru_cache(maxsize=4 * len(SLOTS))(self._encode_string)
        self.almanacs = lru_cache(maxsize=2)(self._almanacs)

    def ephemeris(self, slot: int, time: GpsTime) -> Ephemeris:
        """The one on the air, before its words are rounded. It changes every half hour."""
        minutes = time.to_glonass(self._leaps).minutes
        middle = minutes - minutes % _UPDATE_MINUTES + _UPDATE_MINUTES // 2
        toe = GlonassTime(middle).to_gps(self._leaps)
        satellite, t_s = self._truth.satellites[slot], toe - self._truth.start
        unhealthy = slot in self._truth.scenario.unhealthy
        return Ephemeris(
            slot,
            satellite.channel,
            toe,
            tuple(satellite.position_m(t_s).tolist()),
            tuple(satellite.velocity_mps(t_s).tolist()),
            tau_s=-float(satellite.clock_s(t_s)),
            gamma=satellite.clock_rate(t_s),
            bn=4 * unhealthy,
            ln=unhealthy,
            delta_tau_s=satellite.l2_delay_s,
            ft=1,
            p=3,
            p1=1,
            m=1,
        )

    def cdma_ephemeris(self, slot: int, message: Band, time: GpsTime) -> Ephemeris:
        """The same for L3OC or L1OC: of the centre of mass, and of that signal's own clock."""
        fdma, satellite = self.ephemeris(slot, time), self._truth.satellites[slot]
        rise = -satellite.antenna_x_m / math.hypot(*fdma.position_m)
        # At the antenna's angular rate, a point that much higher needs this pull beside gravity.
        pull = -3 * rise * (math.tau / PERIOD_S) ** 2
        return Ephemeris(
            slot,
            None,
            fdma.toe,
            tuple(np.multiply(fdma.position_m, 1 + rise).tolist()),
            tuple(np.multiply(fdma.velocity_mps, 1 + rise).tolist()),
            tuple(np.multiply(fdma.position_m, pull).tolist()),
            tau_s=fdma.tau_s - satellite.data_lead_s(message),
            gamma=fdma.gamma,
            cdma=CdmaWords(
                message,
                unhealthy=not fdma.healthy,
                pilot_delay_s=satellite.pilot_lead_s(message),
                antenna_m=(satellite.antenna_x_m, 0.0, 0.0),
                fe=0,
                ft=0,
                m=_K2,
            ),
        )

    def cdma_symbols(self, slot: int, message: Band, second: GpsTime) -> NDArray[np.int8]:
        """+1 or -1 for each symbol of L3OC or L1OC in a whole second, without the overlay."""
        start = string_start(message, second, self._leaps)
        return self._string(slot, message, start)[round(second - start)]

    def overlay(self, slot: int, component: Component, first: int, end: int) -> NDArray[np.int8]:
        """+1 or -1 for the code periods from `first` to `end`, counted from the start's second."""
        if component.is_pilot:
            overlay = levels(component.band.signal.pilot_overlay)
            return overlay[np.arange(first, end) % len(overlay)]
        per_second = round(1 / component.period_s)
        seconds = range(first // per_second, math.ceil(end / per_second))
        origin = GpsTime(self._truth.start.seconds)
        signs = np.concatenate([self._second(slot, component, origin + n) for n in seconds])
        return signs[first % per_second :][: end - first]

    def _second(self, slot: int, component: Component, time: GpsTime) -> NDArray[np.int8]:
        if component is Component.FDMA:
            start = frame_start(time, self._leaps)
            return self._frame(slot, start)[round(time - start)].repeat(10)
        symbols = self.cdma_symbols(slot, component.band, time)
        return np.outer(symbols, levels(component.band.signal.data_overlay)).ravel()

    def _encode_frame(self, slot: int, start: GpsTime) -> NDArray[np.int8]:
        """FDMA symbols, in rows of a second."""
        ephemeris, words = self.ephemeris(slot, start), self._time_words(start)
        symbols = frame_symbols(ephemeris, self.almanacs(words.day), words, start, self._leaps)
        return symbols.reshape(-1, 100)

    def _encode_string(self, slot: int, message: Band, start: GpsTime) -> NDArray[np.int8]:
        """CDMA symbols, in rows of a second."""
        before = string_start(message, start - 1, self._leaps)
        earlier, bits = (self._string_bits(slot, message, time) for time in (before, start))
        symbols = levels(convolutional.encode(bits, earlier))
        return symbols.reshape(-1, 2 * LAYOUTS[message].bits_per_s)

    def _string_bits(self, slot: int, message: Band, start: GpsTime) -> list[int]:
        ephemeris, words = self.cdma_ephemeris(slot, message, start), self._time_words(start)
        almanacs = [
            replace(almanac, channel=None, m=_K2, signals=_CDMA_BANDS)
            for almanac in self.almanacs(words.day)
        ]
        return string_at(ephemeris, almanacs, words, start, self._leaps).as_sent()

    def _time_words(self, time: GpsTime) -> TimeWords:
        step_s = self._leaps.steps.get(next_quarter(time.to_utc(self._leaps).day), 0)
        day = time.to_glonass(self._leaps).day
        return TimeWords(day, self._truth.scenario.tau_c_s, kp=_NOTICES[step_s])

    def _almanacs(self, day: date) -> list[Almanac]:
        midnight_s = GlonassTime.from_day(day).to_gps(self._leaps) - self._truth.start
        almanacs = []
        for slot, satellite in self._truth.satellites.items():
            node_s, longitude_rad = satellite.next_node(midnight_s)
            almanacs.append(
                Almanac(
                    slot,
                    satellite.channel,
                    self._truth.start + node_s,
                    longitude_rad,
                    INCLINATION_RAD,
                    PERIOD_S,
                    tau_s=-float(satellite.clock_s(node_s)),
                    healthy=slot not in self._truth.scenario.unhealthy,
                )
            )
        return almanacs
