"""A receiver's log, presented as the RINEX files and the log of strings that it stands for."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path

from glorx.files.compression import CutOffError, decompressed
from glorx.files.skips import Skip
from glorx.files.text import MAX_LOADED_BYTES, too_large
from glorx.formats.fields import OtherSystemError
from glorx.formats.logs.dating import UndatedError
from glorx.formats.logs.frames import SYNC, Frame, frames
from glorx.formats.logs.rtcm import RtcmMessages
from glorx.formats.logs.ublox import UbloxMessages
from glorx.formats.rinex.navigation_reader import NavigationFile
from glorx.formats.rinex.observation_reader import ObservationFile
from glorx.formats.station import Station
from glorx.formats.string_logs import StringLog, decode_strings, read_string_log
from glorx.messages.hamming import Verdict, check
from glorx.orbits import Ephemeris
from glorx.signals.names import counted
from glorx.timescales import GpsTime

_TEXT = re.compile(rb"[\t\n\r -~]*")
"""NMEA and a receiver's replies lie between frames, and are no damage."""
_RINEX_VERSION = 3.05
"""The one that names signals as a log's observations do."""


def is_receiver_log(path: Path) -> bool:
    """A frame at the very start, or two soon after. Noise does not pass so many checks."""
    found = []
    with suppress(CutOffError), closing(decompressed(path)) as chunks:
        found = list(islice(frames(next(chunks, b"")), 2))
    return len(found) == 2 or any(frame.start == 0 for frame in found)


def read_navigation_log(path: Path, near: GpsTime | None = None) -> StringLog:
    """From a receiver's log, or else from a log of strings."""
    if not is_receiver_log(path):
        return read_string_log(path, near)
    receiver_log = ReceiverLog(path)
    return replace(receiver_log.navigation(near), skipped=receiver_log.skipped)


class ReceiverLog:
    """The GLONASS messages of a file of UBX or RTCM 3 frames. RTCM's are not dated yet.

    `near`, in the methods, is a time that helps to date them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped: list[Skip] = []
        self._ublox, self._rtcm = UbloxMessages(), RtcmMessages()
        self._counts: Counter[str] = Counter()
        self._first_day: date | None = None
        data, position = self._load(), 0
        for frame in frames(data):
            self._note_gap(data, position, frame.start)
            self._add(frame)
            position = frame.end
        self._note_gap(data, position, len(data))
        self._rtcm.finish()
        if not (self._ublox.epochs or self._ublox.strings or self._rtcm.start_s is not None):
            raise OtherSystemError(
                f"{path}: holds no GLONASS ranges or orbits. They come in UBX-RXM-RAWX and SFRBX, "
                "or in RTCM 1010, 1012, 1020 and 1084 to 1087."
            )
        for station_id, count in self._rtcm.other_stations.items():
            self._pass_over(f"{counted(count, 'message')} of another station, {station_id}")
        if failed := sum(check(s.string)[0] is Verdict.REJECTED for s in self._ublox.strings):
            self._pass_over(f"{counted(failed, 'string')} that failed the Hamming check")
        if self._ublox.epochs and self._rtcm.has_ranges:
            self._pass_over("the ranges in RTCM, as there are also those of RAWX")

    def _load(self) -> bytes:
        data = bytearray()
        try:
            for chunk in decompressed(self.path):
                data += chunk
                if len(data) > MAX_LOADED_BYTES:
                    raise too_large(self.path)
        except CutOffError as error:
            self.skipped.append(Skip(self.path, error.cause))
        return bytes(data)

    def _add(self, frame: Frame) -> None:
        protocol = "RTCM 3" if frame.ubx_id is None else "UBX"
        try:
            if frame.ubx_id is None:
                is_used = self._rtcm.add(frame.payload)
            else:
                is_used = self._ublox.add(frame.ubx_id, frame.payload)
        except ValueError as error:
            cause = f"the {protocol} message at byte {frame.start} was skipped: {error}"
            self.skipped.append(Skip(self.path, cause))
        else:
            self._counts[protocol if is_used else "of other systems or purposes"] += 1

    def _note_gap(self, data: bytes, start: int, end: int) -> None:
        if _TEXT.fullmatch(data, start, end):
            return
        if start == 0 and not SYNC.match(data):
            self._pass_over(f"its first {counted(end, 'byte')}, as it begins within a frame")
        else:
            what = "a frame that is cut off" if end == len(data) else "a damaged frame"
            self.skipped.append(Skip(self.path, f"bytes {start} to {end - 1} were skipped: {what}"))

    def _pass_over(self, what: str) -> None:
        self.skipped.append(Skip(self.path, f"passed over: {what}", damaged=False))

    @property
    def is_dated(self) -> bool:
        """Whether it needs no help with the date."""
        if self._ublox.epochs or self._rtcm.start_s is None:
            return True
        return len(self._rtcm.clues.possible_days()) == 1

    def _date(self, near: GpsTime | None) -> date:
        """It is settled once."""
        if self._first_day is None:
            near = self._ublox.epochs[0].time if self._ublox.epochs else near
            self._first_day = self._rtcm.clues.first_day(self.path, self._rtcm.start_s or 0, near)
        return self._first_day

    def navigation(self, near: GpsTime | None = None) -> StringLog:
        epochs = self._ublox.epochs
        log = decode_strings(self._ublox.strings, epochs[len(epochs) // 2].time if epochs else near)
        if self._rtcm.start_s is not None:
            self._rtcm.add_navigation(log, self._date(near))
        return log

    def navigation_file(self, near: GpsTime | None = None) -> NavigationFile:
        log = self.navigation(near)
        words = [log.time_words] if log.time_words else []
        return NavigationFile(self.path, _RINEX_VERSION, log.ephemerides, time_words=words)

    def observation_file(
        self, ephemerides: Iterable[Ephemeris], near: GpsTime | None = None
    ) -> ObservationFile | None:
        """`ephemerides` give the channels that MSM4 and MSM6 lack."""
        if epochs := self._ublox.epochs:
            stations = [(epochs[0].time, Station(receiver_type="u-blox"))]
        elif self._rtcm.has_ranges:
            day = self._date(near)
            stations = self._rtcm.stations(day)
            start = stations[0][0]
            tuned = (e for e in ephemerides if e.channel is not None)
            nearest_last = sorted(tuned, key=lambda e: abs(e.toe - start), reverse=True)
            epochs = list(self._rtcm.epochs(day, {e.slot: e.channel for e in nearest_last}))
        return ObservationFile(self.path, _RINEX_VERSION, stations, epochs) if epochs else None

    def describe(self) -> list[str]:
        lines = ["Messages: " + ", ".join(f"{n} {kind}" for kind, n in self._counts.items())]
        try:
            navigation = self.navigation()
        except UndatedError:
            return [*lines, "Date: not in the messages. Other commands need --date."]
        if observations := self.observation_file(navigation.ephemerides):
            lines += observations.describe()[1:]
        return lines + navigation.describe()
