"""The RTCM 3 stream of a base station, to stream.rtcm3 and to any clients."""

import math

import numpy as np

from glorx.files.growing_file import GrowingFile
from glorx.files.server import Server
from glorx.formats.rtcm.ephemeris import ephemeris_message
from glorx.formats.rtcm.msm import MsmEncoder
from glorx.formats.rtcm.station import biases_message, names_message, place_message
from glorx.formats.station import Station
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.signals.observations import Epoch
from glorx.solution.fix import Fix
from glorx.solution.geometry import Array, Site
from glorx.timescales import GpsTime, LeapSeconds

_STATION_EVERY_S, _EPHEMERIS_EVERY_S = 10, 60
"""For a rover that joins behind a caster, and so gets no greeting."""
_AT_REST_MPS = 0.5
"""Five times the error of a velocity by Doppler."""
_MOVING_FIXES = 3
"""In a row. One bad velocity must not move the base under its rovers."""


class Survey:
    """The mean of some fixes at rest. It is then held, until the antenna moves."""

    def __init__(self, count: int) -> None:
        self.position_m: Array | None = None
        self._wanted, self._count = count, 0
        self._sum_m = np.zeros(3)
        self._moving = 0

    def add(self, fix: Fix) -> None:
        if fix.velocity_mps is not None and math.hypot(*fix.velocity_mps) > _AT_REST_MPS:
            self._moving += 1
            if self._moving >= _MOVING_FIXES:
                self.position_m, self._count, self._sum_m = None, 0, np.zeros(3)
            return
        self._moving = 0
        self._count += 1
        self._sum_m += fix.position_m
        if self._count == self._wanted:
            self.position_m = self._sum_m / self._count


class RtcmStream:
    """A new client, and a new piece of the file, begin with the station and the ephemerides."""

    def __init__(
        self, file: GrowingFile, server: Server | None, leaps: LeapSeconds | None, survey_s: int
    ) -> None:
        self._file, self._server, self._leaps = file, server, leaps
        self._msm = MsmEncoder(leaps)
        self._survey = Survey(survey_s)
        self._described: tuple[Station, bool] | None = None
        self._description = b""
        self._orbits: dict[int, bytes] = {}
        self._station_due = self._orbits_due = GpsTime(0)

    def add_ephemeris(self, ephemeris: Ephemeris, time_words: TimeWords | None) -> None:
        message = ephemeris_message(ephemeris, self._leaps, time_words)
        if message and message != self._orbits.get(ephemeris.slot):
            self._send(message)
            self._orbits[ephemeris.slot] = message

    def add_epoch(self, epoch: Epoch, station: Station, fix: Fix | None) -> None:
        """`fix` is the antenna's. It is surveyed if the station has no position."""
        if fix:
            self._survey.add(fix)
        messages = self._msm.encode(epoch, station)  # convbin heeds no station before its ranges.
        description = self._describe(station)
        if description != self._description or epoch.time >= self._station_due:
            messages += description
            self._station_due = epoch.time + _STATION_EVERY_S
        if epoch.time >= self._orbits_due:
            if self._description:  # Before the first epoch, they have only just been sent.
                slots = sorted({o.slot for o in epoch.observations})
                messages += b"".join(self._orbits.get(slot, b"") for slot in slots)
            self._orbits_due = epoch.time + _EPHEMERIS_EVERY_S
        self._description = description
        self._send(messages)

    def _describe(self, station: Station) -> bytes:
        antenna_m = self._survey.position_m
        if self._described == (station, antenna_m is None):
            return self._description
        self._described = station, antenna_m is None
        if station.approximate_position_m:
            marker = Site.at(station.approximate_position_m)
            antenna_m = marker.position_m + station.antenna_delta_enu_m @ marker.to_enu
        place = b"" if antenna_m is None else place_message(station, antenna_m)
        return place + names_message(station) + biases_message(station)

    def _greeting(self) -> bytes:
        return self._description + b"".join(self._orbits.values())

    def _send(self, messages: bytes) -> None:
        if self._file.is_full:
            self._file.rotate(self._greeting())
        self._file.finish_piece(messages)
        if self._server:
            self._server.send(messages, self._greeting)
