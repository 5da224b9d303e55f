"""The whole of `glorx solve` and `glorx.solve`: from a station's files to fixes and events."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from glorx.signals.events import Event, EventKind
from glorx.signals.names import satellite_name
from glorx.solution import Fix, NoFix, SolverOptions
from glorx.station.data import read_station
from glorx.station.options import PreciseOptions, ReadingOptions
from glorx.station.session import Session
from glorx.timescales import GpsTime


class StationJob:
    """One solution of a station's files. Making it reads them, and refuses what cannot be done."""

    def __init__(
        self,
        files: Sequence[Path],
        reading: ReadingOptions,
        options: SolverOptions,
        precise: PreciseOptions,
    ) -> None:
        self.files = files
        self.rinex = reading.station.rinex
        self.data, products = read_station(files, reading)
        with self.data.inputs.explaining():
            self.session = Session(self.data, products, options, precise)
        self._exclusions: list[Event] = []
        self._excluded: set[int] = set()

    def results(self) -> Iterator[Fix | NoFix]:
        """One for each epoch. This can be run through once."""
        for result in map(self.session.solve, self.data.epochs):
            if isinstance(result, Fix):
                self._note_exclusions(result)
            yield result

    def events(self) -> list[Event]:
        """What was skipped and excluded so far, in order of time."""
        skipped = self.data.inputs.skipped
        events = [self._event(EventKind.SKIPPED, str(skip), skip.time) for skip in skipped]
        events += [self._event(*loss) for loss in self.session.losses()]
        return sorted(events + self._exclusions, key=lambda event: event.time_s)

    def _note_exclusions(self, fix: Fix) -> None:
        excluded = self._excluded.difference(fix.used).union(fix.excluded)
        for slot in sorted(excluded ^ self._excluded):
            change = "is left out as faulty" if slot in excluded else "is used again"
            detail = f"{satellite_name(slot)} {change}"
            self._exclusions.append(self._event(EventKind.EXCLUDED, detail, fix.time))
        self._excluded = excluded

    def _event(self, kind: EventKind, detail: str, time: GpsTime | None) -> Event:
        elapsed_s = round(time - self.data.epochs[0].time, 3) if time else 0.0
        return Event(elapsed_s + 0.0, kind, detail, time)  # The sum turns -0.0 into 0.0.
