"""A run as its user meets it: the summary, the view, the report, the diagnosis and the API."""

import io
import pickle
import re
import resource
import signal
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from rich.console import Console

import glorx as api
from glorx.outputs.monitor.live import live_view
from glorx.outputs.monitor.log import Log
from glorx.outputs.report.run_journal import RunJournal
from glorx.outputs.report.run_report import write_run_report
from glorx.outputs.report.thinned import Thinned
from glorx.receiver.diagnosis.finding import Cause
from glorx.receiver.diagnosis.progress import Progress
from glorx.recordings.writer import SigmfWriter
from glorx.signals.events import Event, EventKind
from glorx_sim.sky import Scenario, Truth, simulate

SCENARIO = Scenario(duration_s=14, rate_hz=9e6)
HOSTILE = '<img src=x onerror="alert(1)"> Москва [red]'
BARE = ("--format", "ci8", "--rate", "9M", "--center", "1602MHz")
RUN_FIGURES = {
    "L1 spectrum",
    "ADC histogram",
    "L1 signals found",
    "C/N0 over time",
    "I/Q constellations",
    "Correlation shapes",
}
FIX_FIGURES = {"Sky plot", "Position scatter", "Residuals"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.attributes, self._tag = {}, [], None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        self.texts.setdefault(tag, [])
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.setdefault(self._tag, []).append(text)

    def check(self, figures):
        assert figures <= set(self.texts["h3"])
        assert not self.texts.keys() & {"script", "img", "iframe"}
        assert [value for name, value in self.attributes if name in ("href", "src")] == ["data:,"]
        assert not any(re.search(r"nan|inf", value) for name, value in self.attributes)


@pytest.fixture(scope="module")
def updates():
    return list(api.updates(simulate(SCENARIO)))


@pytest.fixture(scope="module")
def short_sky(tmp_path_factory):
    """The data file of 4 s of the same sky."""
    baseband = simulate(replace(SCENARIO, duration_s=4)).baseband()
    with SigmfWriter(tmp_path_factory.mktemp("sky") / HOSTILE, 9e6, baseband.center_hz) as writer:
        writer.write(baseband.read(baseband.samples))
    return writer.data_path


def test_the_api_finds_the_satellites_and_the_place(updates):
    truth = Truth(SCENARIO)
    channels = sorted(truth.satellites[slot].channel for slot in truth.visible())
    assert sorted(found.channel for found in api.acquire(simulate(SCENARIO), "L1")) == channels
    epoch, fix = [pair for update in updates for pair in update.epochs][-1]
    assert isinstance(fix, api.Fix)
    assert len(epoch.observations) == len(channels)
    assert np.linalg.norm(fix.position_m - truth.position_m(truth.t_s(fix.time))) < 15


def test_the_api_says_why_there_is_no_fix(short_sky):
    with api.open_recording(short_sky) as recording:
        with pytest.warns(api.DiagnosisWarning, match="too short"):
            assert not list(api.epochs(recording, seconds=0.5))
    with api.open_recording(short_sky, mirror=True) as recording:
        with pytest.raises(api.InputError, match="mirrored"):
            list(api.epochs(recording))


def test_help_and_import_load_nothing_heavy():
    code = (
        "import sys, glorx.cli as cli; [__import__(f'glorx.cli.{name}') for name in cli.COMMANDS]; "
        "print(*{'scipy', 'vl_convert', 'amaranth'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_report_has_every_figure_and_keeps_text_as_text(tmp_path, updates):
    journal = RunJournal()
    for update in updates:
        journal.add(update)
    page = Page(write_run_report(tmp_path, HOSTILE, [HOSTILE], journal, [], []))
    page.check(RUN_FIGURES | FIX_FIGURES)
    assert page.texts["h1"] == [HOSTILE]
    assert f"{journal.fixes.last.latitude_deg:.7f} N" in page.texts["strong"][0]


def test_the_report_of_a_station_keeps_its_name_as_text(tmp_path, shared, glorx):
    lines = shared("data/rinex/2021-001/delf0010.21o").read_text().splitlines()
    name = "<script>alert(1)</script>"
    lines = [f"{name:60}MARKER NAME" if "MARKER NAME" in line else line for line in lines]
    (tmp_path / "x.21o").write_text("\n".join(lines))
    orbits = shared("data/rinex/2021-001/amel0010.21g")
    glorx("solve", tmp_path / "x.21o", orbits, "--out", tmp_path / "out")
    page = Page(tmp_path / "out/report.html")
    page.check(set())
    assert page.texts["h1"] == [name]


def test_the_journal_stops_growing(updates):
    def size(repeats):
        journal = RunJournal()
        for update in updates[:-30] + updates[-30:] * repeats:
            journal.add(update)
        return len(journal.strengths.items), len(pickle.dumps(journal.raw)), len(journal.signals)

    kept, *others = size(200)
    assert 300 <= kept <= 601
    assert others == [*size(1)[1:]]


def test_thinning_is_even_and_keeps_both_ends():
    series = Thinned(8)
    for number in range(100):
        series.add(number)
    assert series.items == [0, 16, 32, 48, 64, 80, 96, 99]


def test_the_live_view_shows_channels_fix_and_link(updates):
    console = Console(file=io.StringIO(), width=80, height=30)
    with live_view(HOSTILE, 14.0, None, console) as view:
        for update in updates[:-1]:
            view.show(update)
    screen = console.file.getvalue()
    fix = [result for update in updates[:-1] for _, result in update.epochs][-1]
    for status in updates[-2].channels:
        elevation = next(v.elevation_deg for v in fix.satellites if v.slot == status.slot)
        cells = (f"R{status.slot:02}", "locked", f"{status.cn0_dbhz:.1f}", "[■·]+")
        cells += (
            re.escape(f"{status.doppler_hz:+.1f}"),
            f"{elevation:.0f}",
            f"{status.string_number}",
        )
        assert re.search(" +".join(cells), screen)
    assert all(text in screen for text in (HOSTILE, f"{fix.latitude_deg:.7f} N", "no faults"))


def test_the_log_tells_each_event_once(updates, capsys):
    log = Log(14.0, None)
    for update in updates[:-1]:
        log.show(update)
    text = capsys.readouterr().err
    assert text.count(" locked: ") == text.count(" is R") == len(updates[-2].channels)
    assert text.count("fix at 2024-03-15") == 1
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("satellites", "stretch", "cause"),
    [
        (0, 1, Cause.NO_SIGNAL),
        (3, 1, Cause.TOO_FEW_SATELLITES),
        (9, 1, Cause.TOO_SHORT),
        (9, 20, Cause.NO_ORBITS),
    ],
)
def test_how_far_the_receiver_got(updates, satellites, stretch, cause):
    course = Progress()
    for update in updates[:50]:
        channels, time_s = update.channels[:satellites], update.time_s * stretch
        course.add(replace(update, channels=channels, time_s=time_s, detections=()))
    assert course.finding().cause is cause


@pytest.mark.parametrize(
    ("kind", "cause"), [(EventKind.GAP, Cause.GAPS), (EventKind.SKIPPED, Cause.DOUBTED_STRINGS)]
)
def test_a_run_with_gaps_or_doubted_strings_is_never_just_too_short(updates, kind, cause):
    progress = Progress()
    for update in [*updates[:50], replace(updates[50], events=(Event(5.0, kind, "Why."),))]:
        progress.add(update)
    assert progress.finding().cause is progress.unfinished().cause is cause


def test_a_mirrored_pipe_is_stopped_and_explained_and_so_is_its_replay(tmp_path, short_sky, glorx):
    with subprocess.Popen(["cat", short_sky], stdout=subprocess.PIPE) as cat:
        run = glorx("run", "-", *BARE, "--mirror", "--out", tmp_path, stdin=cat.stdout)
    replay = glorx("replay", tmp_path / "receiver.dumps", "--out", tmp_path / "again")
    for result, folder in ((run, tmp_path), (replay, tmp_path / "again")):
        assert "No fix: The spectrum is mirrored" in result.stdout
        page = Page(folder / "report.html")
        page.check(RUN_FIGURES)
        assert "mirrored" in page.texts["b"][0]


def test_a_constant_input_is_explained(tmp_path, glorx):
    (tmp_path / "zeros").write_bytes(bytes(4_000_000))
    result = glorx("run", tmp_path / "zeros", *BARE, "--out", tmp_path / "out")
    assert "No fix: The input is constant" in result.stdout
    Page(tmp_path / "out/report.html").check({"L1 spectrum", "ADC histogram"})


def assert_whole(folder):
    rows = (folder / "tracking.csv").read_text().splitlines(keepends=True)
    assert len(rows) > 1
    assert {(row.count(","), row[-1]) for row in rows} == {(rows[0].count(","), "\n")}
    ElementTree.parse(folder / "track.gpx")


def test_ctrl_c_leaves_whole_files_and_a_report(tmp_path):
    command = [sys.executable, "-m", "glorx", "demo", "--seconds", "600", "--out", tmp_path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        assert "Simulating 600 s" in run.stderr.readline()
        assert "locked" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        summary, log = run.communicate(timeout=120)
    assert "Traceback" not in log
    assert "too short" in summary
    assert_whole(tmp_path)
    Page(tmp_path / "report.html").check(RUN_FIGURES)


def test_a_full_disk_leaves_whole_files(tmp_path, short_sky, glorx):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    result = glorx("run", short_sky, "--out", tmp_path, status=2, preexec_fn=limit)
    assert "writing stopped" in result.stderr
    assert_whole(tmp_path)
    assert Page(tmp_path / "report.html").texts["h1"] == [short_sky.name]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, BARE, "No such file"),
        (b"", BARE, "empty"),
        (b"\1\3" * 50_000, (), "--format, --rate and --center"),
        (b"\1\3" * 50_000, (*BARE[:-1], "1575.42M"), "GPS L1"),
        (b"\1\3" * 50_000, (*BARE, "--band", "L2"), "It holds L1"),
    ],
    ids=["missing", "empty", "no options", "gps", "another band"],
)
def test_bad_input_gives_one_line_and_touches_nothing(tmp_path, glorx, content, options, message):
    if content is not None:
        (tmp_path / "x").write_bytes(content)
    result = glorx("run", tmp_path / "x", *options, "--out", tmp_path / "out", status=2)
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert not (tmp_path / "out").exists()
