"""What `run`, `replay` and `demo` do around the receiver. They import this when they run."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from glorx.cli.device_choice import OpenDevice
from glorx.cli.interruption import interruption
from glorx.cli.places import parse_place
from glorx.errors import GlorxError
from glorx.files.growing_file import Storage
from glorx.files.server import Server
from glorx.formats import dumps
from glorx.formats.state import SavedState, save_state
from glorx.formats.station import StationOptions
from glorx.outputs.monitor import Monitor, open_monitor
from glorx.outputs.report.run_journal import RunJournal
from glorx.outputs.report.run_report import write_run_report
from glorx.outputs.run_files import RunFiles
from glorx.receiver.diagnosis.progress import Progress
from glorx.receiver.diagnosis.verdict import examine_run
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.timing.utc_clock import TimingOptions
from glorx.receiver.update import Update
from glorx.signals.events import Event, EventKind
from glorx.solution import SolverOptions
from glorx.timescales import parse_time

if TYPE_CHECKING:
    from glorx.outputs.live_page.server import PageServer


def receiver_options(
    solver: SolverOptions,
    timing: TimingOptions,
    time: str | None,
    doppler_range_hz: float | None = None,
    near: str | None = None,
) -> ReceiverOptions:
    rough_time = parse_time(time, "--time") if time else None
    near_deg = parse_place(near, "--near")[:2] if near else None
    return ReceiverOptions(
        solver,
        doppler_range_hz=doppler_range_hz,
        rough_time=rough_time,
        timing=timing,
        near_deg=near_deg,
    )


@contextmanager
def servers(*addresses: str | None) -> Iterator[list[Server | None]]:
    with ExitStack() as stack:
        yield [stack.enter_context(Server(address)) if address else None for address in addresses]


@contextmanager
def page_server(address: str | None) -> Iterator[PageServer | None]:
    if address is None:
        yield None
        return
    from glorx.outputs.live_page.server import PageServer

    with PageServer(address) as server:
        yield server


@dataclass
class Run:
    """One run of the receiver as a command shows it: files, screen, state, summary and report."""

    options: ReceiverOptions
    out: Path
    title: str
    duration_s: float | None = None
    source: OpenDevice | None = None
    streams: Sequence[Server | None] = ()
    state_path: Path | None = None
    kept: bool = True
    """Whether `out` outlasts the command, so that a report is of use."""
    storage: Storage = field(default_factory=Storage)
    station: StationOptions = field(default_factory=StationOptions)
    page: PageServer | None = None

    def __post_init__(self) -> None:
        self.engine = Engine(self.options)
        self.journal = RunJournal(self.engine.store.leaps)
        self._progress = Progress()

    def receive(self, seconds: float | None = None) -> None:
        """Run on the source, and keep its dumps."""
        assert self.source
        path = self.out / "receiver.dumps"
        device, recording = self.source.device, self.source.recording
        can_lag = recording is not None and recording.duration_s is None
        with closing(dumps.DumpsWriter(path, self.source.config, self.storage)) as kept:
            self.present(receive(device, self.engine, self.options, kept.append, seconds, can_lag))

    def present(self, updates: Iterable[Update]) -> None:
        try:
            finished = self._follow(updates)
        except GlorxError as error:
            with suppress(GlorxError):
                facts = [f"The run failed: {error}"]
                write_run_report(self.out, self.title, facts, self.journal, [], [])
            raise
        finally:
            self._save_state()
        self._conclude(self.source if finished else None)
        if self.storage.failure:
            raise self.storage.failure

    def _follow(self, updates: Iterable[Update]) -> bool:
        """Write and show the updates, unless they prove mirrored. False if interrupted."""
        leaps, pages = self.engine.store.leaps, self._open_pages()
        with (
            RunFiles(
                self.out, leaps, *self.streams, storage=self.storage, station=self.station
            ) as files,
            open_monitor(self.title, self.duration_s, leaps) as monitor,
            interruption() as interrupted,
        ):

            def show(update: Update) -> None:
                files.add(update)
                if self.storage.failure and not self.journal.events.counts[EventKind.DISK]:
                    detail = f"{self.storage.failure} The receiver goes on without its files."
                    event = Event(update.time_s, EventKind.DISK, detail)
                    files.add_last_event(event)
                    update = replace(update, events=(*update.events, event))
                self.journal.add(update)
                for screen in (monitor, *pages):
                    screen.show(update)

            for update in updates:
                self._progress.add(update)
                if self._progress.mirrored:
                    break
                show(update)
                if interrupted.is_set():
                    for last in self.engine.finish():
                        show(last)
                    break
        return not interrupted.is_set()

    def _open_pages(self) -> list[Monitor]:
        if not self.page:
            return []
        from glorx.outputs.live_page.page import LivePage

        page = LivePage(self.page, self.title, self.journal)
        print(f"The live page is at {self.page.url}", file=sys.stderr)
        return [page]

    def _save_state(self) -> None:
        if self.state_path and self.engine.store.time and not self._progress.mirrored:
            save_state(self.state_path, SavedState.of(self.engine.store, self.journal.fixes.last))

    def _conclude(self, source: OpenDevice | None) -> None:
        """The diagnosis, with another look at the source's recording, then summary and report."""
        journal, facts, basebands = self.journal, [], []
        if source and source.recording and journal.latest:
            source.device.close()
            facts = [source.recording.name, *source.recording.describe()]
            basebands = source.recording.beginning().basebands(
                rf.band for rf in source.config.inputs
            )
        findings = examine_run(self._progress, basebands, self.options.doppler_range_hz)
        label = "Warning" if self._progress.fixed else "No fix"
        print(*journal.lines(), *(f"{label}: {finding}" for finding in findings), sep="\n")
        if self.kept:
            report = write_run_report(self.out, self.title, facts, journal, findings, basebands)
            print(f"Results: {self.out}", f"Report: {report}", sep="\n")
