"""What the live page shows at one moment."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from glorx.outputs.live_page.recent import ROW_S, WATERFALL_ROWS, Recent
from glorx.outputs.report import front_end
from glorx.outputs.report.markup import Markup, figure, joined, section, table, tag
from glorx.outputs.report.page import fix_verdict, tiles
from glorx.outputs.report.plot import NEUTRAL, THIRD, WARNING, Axis, Plot, palette
from glorx.outputs.report.position import PositionFigures
from glorx.outputs.report.run_journal import RunJournal, SignalKey
from glorx.outputs.report.run_report import events_table
from glorx.outputs.report.tracking import TrackingFigures
from glorx.receiver.update import LinkHealth, TrackStatus, Update
from glorx.signals.bands import FDMA_CHANNELS
from glorx.signals.names import counted, satellite_name, signal_name

_COLOURS = palette(len(FDMA_CHANNELS))
_WATERFALL_DB = -4.0, 12.0
_WIDTH = 430
"""Of a plot whose text can still be read on a phone."""
_HELD_ROWS = 4
"""With several inputs or a slow link, a spectrum stands until the next one, for up to 2 s."""


def view(journal: RunJournal, recent: Recent, update: Update) -> Markup:
    """Colours go by channel, so that none changes while one watches."""
    locked = [status for status in update.channels if status.locked]
    colours = {(s.band, s.channel): _COLOURS[s.channel % len(_COLOURS)] for s in locked}
    signals = [_bars(tracks, colours) for tracks in _by_band(update)]
    if locked:
        signals.append(TrackingFigures(journal, update.config, update.time_s, colours).shapes())
    inputs = [_input(recent, update, index, colours) for index in sorted(recent.samples)]
    health = [_link(update.link), _pulses(recent, update)]
    return joined(
        [
            _verdict(journal, recent, update, len(locked)),
            section("Signals", signals),
            section("Position", _position(journal, recent, locked, colours)),
            section("Front end", *inputs),
            section("Health", health, [_events(journal, recent)]),
        ]
    )


def _verdict(journal: RunJournal, recent: Recent, update: Update, locked: int) -> Markup:
    headlines = {"Running for": f"{update.time_s:.1f} s", "Locked": counted(locked, "signal")}
    if fix := recent.fix:
        doubts = [] if fix.checked else [tag("p", "No spare range vouches for this fix.")]
        return fix_verdict(fix, journal.fixes.leaps, headlines, doubts)
    reason = recent.reason or "four satellites have yet to give their time and orbits"
    why = tag("p", f"Because {reason}.")
    return tag("div", tag("strong", "No fix"), tiles(headlines), why, class_="verdict bad")


def _by_band(update: Update) -> list[list[TrackStatus]]:
    bands = dict.fromkeys(status.band for status in update.channels)
    return [[status for status in update.channels if status.band is band] for band in bands]


def _bars(tracks: list[TrackStatus], colours: Mapping[SignalKey, str]) -> Markup:
    count = max(len(tracks), 10)
    plot = Plot(Axis(-0.6, count - 0.4, ticks=[]), Axis(10, 60, "dB-Hz"), _WIDTH, 240)
    for place, status in enumerate(tracks):
        colour = colours.get((status.band, status.channel), NEUTRAL)
        level = max(status.cn0_dbhz, plot.y.low)
        opacity = 1 if status.phase_locked else 0.45
        plot.box([place - 0.36, place + 0.36], [plot.y.low, level], colour, opacity)
        plot.text(place, level, f"{level:.0f}" if status.locked else "…", "ink", down=-9)
        plot.text(place, plot.y.low, signal_name(status.band, status.channel).split()[1], down=13)
        plot.text(place, plot.y.low, satellite_name(status.slot), "ink", down=28)
    caption = "By channel and slot. A pale bar has no phase lock. An open sky gives 40 to 50."
    return figure(f"{tracks[0].band} C/N0", caption, plot.svg("C/N0"))


def _position(
    journal: RunJournal, recent: Recent, locked: list[TrackStatus], colours: Mapping[SignalKey, str]
) -> list[Markup]:
    if not recent.fixes:
        return []
    by_slot = {view.slot: NEUTRAL for fix in recent.fixes for view in fix.satellites}
    by_slot |= {s.slot: colours[s.band, s.channel] for s in reversed(locked) if s.slot}
    figures = PositionFigures(list(recent.fixes), by_slot, journal.fixes.leaps)
    return [figures.sky(), figures.scatter(), figures.protection()]


def _input(
    recent: Recent, update: Update, index: int, colours: Mapping[SignalKey, str]
) -> list[Markup]:
    rf, rate_hz, samples = update.config.inputs[index], update.config.rate_hz, recent.samples[index]
    spectrum = front_end.spectrum([samples], rate_hz, rf, colours, update.tones_hz, _WIDTH)
    levels_db = np.full((WATERFALL_ROWS, front_end.BINS), np.nan, np.float32)
    for row, levels in recent.spectra[index]:
        age = int(update.time_s / ROW_S) - row
        levels_db[max(age + 1 - _HELD_ROWS, 0) : age + 1] = levels
    ages = Axis(WATERFALL_ROWS * ROW_S, 0, "Seconds ago", range(0, 61, 15))
    plot = Plot(front_end.frequencies(rate_hz, rf), ages, _WIDTH)
    plot.image(np.interp(levels_db, _WATERFALL_DB, (0, 1)))
    for tone_hz in update.tones_hz:
        if plot.x.low <= tone_hz / 1e6 <= plot.x.high:
            plot.dots([tone_hz / 1e6], [0], WARNING, 9.0, 1.0)
    caption = "From {:+.0f} (dark) to {:+.0f} dB (bright).".format(*_WATERFALL_DB)
    waterfall = figure(f"{rf.band} waterfall", caption, plot.svg("Waterfall"), share=_WIDTH / THIRD)
    return [spectrum, waterfall, front_end.histogram([samples], None)]


def _link(link: LinkHealth) -> Markup:
    rows = [
        (name.replace("_", " ").capitalize(), f"{count}") for name, count in asdict(link).items()
    ]
    caption = "Something has been lost." if link.complaints() else "Nothing has been lost."
    return figure("Link", caption, table(("Since the start", "Count"), rows))


def _pulses(recent: Recent, update: Update) -> Markup:
    if not recent.pulses:
        return figure("Pulses", "None so far. A board gives them once UTC is known.")
    last, late_ns = recent.pulses[-1], np.array([pulse.late_s * 1e9 for pulse in recent.pulses])
    age_s = update.time_s - last.sample / update.config.rate_hz
    rows = [
        ("Latest, behind UTC", f"{late_ns[-1]:+.0f} ns"),
        ("UTC is known within", f"{last.bound_s * 1e9:.0f} ns"),
        (f"Range of the last {len(late_ns)}", f"{late_ns.min():+.0f} to {late_ns.max():+.0f} ns"),
    ]
    caption = "One a second." if age_s < 2.5 else f"They stopped {age_s:.0f} s ago."
    return figure("Pulses", caption, table(("1 PPS", ""), rows))


def _events(journal: RunJournal, recent: Recent) -> Markup:
    if not recent.events:
        return figure("Events", "None so far.")
    caption = f"The latest {len(recent.events)} of {journal.events.counts.total()}."
    return figure("Events", caption, events_table(reversed(recent.events)))
