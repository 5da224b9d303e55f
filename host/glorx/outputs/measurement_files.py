"""Writes observations and ephemerides as they come: obs.rnx, nav.rnx and stream.rtcm3."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from glorx.files.growing_file import GrowingFile, GrowingFiles, Storage
from glorx.files.server import Server
from glorx.formats.rinex import writer
from glorx.formats.rinex.navigation_writer import NavigationWriter
from glorx.formats.station import RinexVersion, Station
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.outputs.rtcm_stream import RtcmStream
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch
from glorx.solution.atmosphere import Klobuchar
from glorx.solution.fix import Fix
from glorx.timescales import LeapSeconds


class MeasurementFiles(GrowingFiles):
    """obs.rnx appears with its first epoch. Its header is renewed as satellites rise."""

    def __init__(
        self,
        folder: Path,
        signals: Sequence[writer.Signal],
        leaps: LeapSeconds | None = None,
        server: Server | None = None,
        klobuchar: Klobuchar | None = None,
        storage: Storage | None = None,
        survey_s: int = 1,
        version: RinexVersion = RinexVersion.V3,
    ) -> None:
        super().__init__(folder, storage)
        self._signals = signals
        self._leaps = leaps
        self._version = version
        self._writer = NavigationWriter(version, (band for band, _ in signals), leaps, klobuchar)
        self._time_words: TimeWords | None = None
        self._navigation = self.open("nav.rnx", self._writer.header())
        self._navigation.append(self._writer.ionosphere().encode())
        self._rtcm = RtcmStream(self.open("stream.rtcm3"), server, leaps, survey_s)
        self._latest: dict[tuple[int, Band], Ephemeris] = {}
        self._observations: tuple[GrowingFile, writer.Heading, Station] | None = None

    def set_time_words(self, words: TimeWords | None) -> None:
        """They go into nav.rnx, and out with each ephemeris in RTCM."""
        if words == self._time_words:
            return
        self._time_words = words
        if words:
            self._navigation.append(self._writer.time_offsets(words).encode())
        self._renew_navigation_header()
        for ephemeris in self._latest.values():
            self._rtcm.add_ephemeris(ephemeris, words)

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        """An exact repeat of the signal's last one is passed over. A correction is not."""
        if ephemeris == self._latest.get((ephemeris.slot, ephemeris.message)):
            return
        self._latest[ephemeris.slot, ephemeris.message] = ephemeris
        self._navigation.append(self._writer.ephemeris(ephemeris).encode())
        self._renew_navigation_header()
        self._rtcm.add_ephemeris(ephemeris, self._time_words)

    def add_epoch(self, epoch: Epoch, station: Station, fix: Fix | None = None) -> None:
        """The antenna's first `fix` gives the header's position, if the station has none."""
        if epoch.observations:
            self._write_rinex(epoch, station, fix)
        self._rtcm.add_epoch(epoch, station, fix)

    def _renew_navigation_header(self) -> None:
        time = max((ephemeris.toe for ephemeris in self._latest.values()), default=None)
        header = self._writer.header(self._time_words, time)
        self._navigation.renew_header(header.encode())

    def _write_rinex(self, epoch: Epoch, station: Station, fix: Fix | None) -> None:
        if self._observations is None:
            first = writer.Heading(
                station, self._signals, {}, epoch.time, self._leaps, self._version
            )
            self._observations = self.open("obs.rnx", first.text()), first, station
        file, written, last_station = self._observations
        channels = {o.slot: o.channel for o in epoch.observations if o.channel is not None}
        heading = replace(written, channels=written.channels | channels)
        if heading.station.approximate_position_m is None and fix:
            position_m = fix.at_marker(station.antenna_delta_enu_m).position_m
            placed = replace(heading.station, approximate_position_m=tuple(position_m.tolist()))
            heading = replace(heading, station=placed)
        if file.is_full:
            heading = replace(heading, first=epoch.time)
            file.rotate(heading.text().encode())
        elif heading != written:
            file.renew_header(heading.text().encode())
        event = writer.station_event(station) if station != last_station else ""
        file.append((event + writer.observation_record(epoch, self._signals)).encode())
        self._observations = file, heading, station
