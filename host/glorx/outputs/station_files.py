"""The files of a station's solution."""

from pathlib import Path

from glorx.files.background import meanwhile
from glorx.files.growing_file import GrowingFiles
from glorx.formats import tables
from glorx.formats.station import RinexVersion
from glorx.outputs.event_digest import EventDigest
from glorx.outputs.fix_files import FixFiles
from glorx.outputs.measurement_files import MeasurementFiles
from glorx.outputs.report.fix_journal import FixJournal
from glorx.outputs.report.station_report import write_station_report
from glorx.outputs.trajectory import TrajectoryFile
from glorx.solution.fix import Fix
from glorx.station.data import StationData
from glorx.station.job import StationJob


def write_station_files(job: StationJob, folder: Path, cpf: bool) -> list[str]:
    """Run the job into a folder that is prepared. Gives the lines of its summary."""
    data = job.data
    summary = FixJournal(data.leaps)
    title = data.observations[0].station.marker_name or data.observations[0].path.name
    with (
        data.leaps.in_force(),
        meanwhile(lambda: _write_measurements(data, folder, job.rinex)),
        FixFiles(folder, data.leaps) as fix_files,
        TrajectoryFile(folder / "trajectory.cpf", title) as trajectory,
    ):
        for result in job.results():
            if cpf and isinstance(result, Fix):
                trajectory.add(result)
            fix_files.add(result, data.time_words_at(result.time))
            summary.add(result)
    events = _write_events(job, folder).lines()
    facts = [*(path.name for path in job.files), *job.session.notices(), *events]
    write_station_report(folder, title, facts, summary)
    return [*summary.lines(), *job.session.lines(), *events]


def _write_events(job: StationJob, folder: Path) -> EventDigest:
    digest = EventDigest()
    with GrowingFiles(folder, None) as files:
        table = files.open("events.csv", tables.EVENTS_HEADER)
        for event in job.events():
            table.append(tables.event_row(event, job.data.leaps).encode(errors="replace"))
            digest.add(event)
    return digest


def _write_measurements(data: StationData, folder: Path, version: RinexVersion) -> None:
    klobuchar = next(iter(data.klobuchar), None)
    with MeasurementFiles(
        folder, data.signals, data.leaps, klobuchar=klobuchar, version=version
    ) as files:
        for epoch in data.epochs:
            files.set_time_words(data.time_words_at(epoch.time))
            for ephemeris in data.ephemerides_for(epoch):
                files.add_ephemeris(ephemeris)
            files.add_epoch(epoch, data.station_at(epoch.time))
