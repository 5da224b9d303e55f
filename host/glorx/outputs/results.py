"""Every standard output of a running receiver, behind one object."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from glorx.files.growing_file import Storage
from glorx.files.server import Server
from glorx.formats.nmea import Heard
from glorx.formats.station import OUR_STATION, StationOptions
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.outputs.fix_files import FixFiles
from glorx.outputs.measurement_files import MeasurementFiles
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch
from glorx.solution.fix import Fix, NoFix
from glorx.timescales import LeapSeconds


class Results:
    """Memory stays constant, and every file is valid after every call.

    `folder` has been through `prepare_folder`.
    """

    def __init__(
        self,
        folder: Path,
        bands: Iterable[Band],
        *,
        leaps: LeapSeconds | None = None,
        nmea: Server | None = None,
        rtcm: Server | None = None,
        storage: Storage | None = None,
        station: StationOptions | None = None,
    ) -> None:
        station = station or StationOptions()
        self._station = station.applied(OUR_STATION)
        signals = [(b, letter) for b in bands for letter in b.signal.data_attribute + b.attribute]
        self._fixes = FixFiles(folder, leaps, nmea, storage)
        self._measurements = MeasurementFiles(
            folder, signals, leaps, rtcm, None, storage, station.survey_s, station.rinex
        )
        self._time_words: TimeWords | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._fixes.close()
        self._measurements.close()

    def set_time_words(self, words: TimeWords | None) -> None:
        self._time_words = words
        self._measurements.set_time_words(words)

    def add_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._measurements.add_ephemeris(ephemeris)

    def add_epoch(self, epoch: Epoch, result: Fix | NoFix, heard: Sequence[Heard] = ()) -> None:
        fix = result if isinstance(result, Fix) else None
        if not (fix and fix.is_coarse):  # It is too rough for a base station's position.
            self._measurements.add_epoch(epoch, self._station, fix)
        self._fixes.add(result, self._time_words, heard)

    def add_timeless_second(self, heard: Sequence[Heard]) -> None:
        self._fixes.add(None, heard=heard)
