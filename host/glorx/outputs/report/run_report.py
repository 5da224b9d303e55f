"""The report of a receiver's run, or of its replay."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from glorx.outputs.event_digest import EventDigest
from glorx.outputs.report import front_end
from glorx.outputs.report.markup import Markup, figure, section, table, tag
from glorx.outputs.report.page import write_page
from glorx.outputs.report.plot import palette
from glorx.outputs.report.position import PositionFigures
from glorx.outputs.report.run_journal import RunJournal, SignalKey
from glorx.outputs.report.tracking import TrackingFigures
from glorx.receiver.diagnosis.finding import Finding
from glorx.recordings import Baseband
from glorx.signals.events import Event
from glorx.signals.frequency import megahertz


def write_run_report(
    folder: Path,
    title: str,
    facts: Sequence[str],
    journal: RunJournal,
    findings: Sequence[Finding],
    basebands: Sequence[Baseband],
) -> Path:
    """`basebands` are those of the recording's beginning, if there is a recording."""
    stored = {baseband.band: baseband.stream.excerpt() for baseband in basebands}
    facts = [*facts, *map(_conditioning, basebands)]
    sections: list[Markup] = []
    by_signal, by_slot = _colours(journal)
    if fixes := journal.fixes.selection.items:
        sections.append(PositionFigures(fixes, by_slot, journal.fixes.leaps).section())
    if journal.events.kept:
        sections.append(section("Events", [_events(journal.events)]))
    if latest := journal.latest:
        config = latest.config
        sections += TrackingFigures(journal, config, max(latest.time_s, 1e-3), by_signal).sections()
        rows = []
        for index, rf in enumerate(config.inputs):
            if raw := journal.raw.get(index):
                spectrum = front_end.spectrum(raw, config.rate_hz, rf, by_signal, latest.tones_hz)
                rows.append([spectrum, front_end.histogram(raw, stored.get(rf.band))])
        sections.append(section("Front end", *rows))
        received = f"Received: {latest.time_s:.3f} s, in {latest.link.frames} frames"
        facts = [*facts, received, *latest.link.complaints()]
    extra = {} if journal.first_fix_s is None else {"First fix": f"{journal.first_fix_s:.1f} s"}
    return write_page(folder, title, facts, journal.fixes, findings, sections, extra)


def _events(digest: EventDigest) -> Markup:
    events = sorted(digest.kept, key=lambda event: event.time_s)
    caption = f"{len(events)} of the {digest.counts.total()} in events.csv."
    return figure("What happened", caption, events_table(events))


def events_table(events: Iterable[Event]) -> Markup:
    rows = [(f"{event.time_s:.1f}", event.kind, event.detail) for event in events]
    return tag("div", table(("Time, s", "Kind", "Detail"), rows), class_="prose")


def _conditioning(baseband: Baseband) -> str:
    rate, center = megahertz(baseband.rate_hz), megahertz(baseband.center_hz)
    return f"{baseband.band}: {baseband.treatment}, {rate} MS/s, centre {center} MHz"


def _colours(journal: RunJournal) -> tuple[dict[SignalKey, str], dict[int, str]]:
    """A satellite has one colour, on every band and in every figure."""
    owners: dict[SignalKey, int | tuple[bool, int]] = {
        key: record.status.slot or (key[0].is_fdma, key[1])
        for key, record in sorted(journal.signals.items())
    }
    distinct = dict.fromkeys([*owners.values(), *journal.fixes.slots])
    colours = dict(zip(distinct, palette(len(distinct)), strict=False))
    by_slot = {slot: colours[slot] for slot in journal.fixes.slots}
    return {key: colours[owner] for key, owner in owners.items()}, by_slot
