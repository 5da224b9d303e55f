"""Text files as people have them: the rows of ../shared/data/awkward/README.md, and their kinds."""

import csv
import gzip
import json
import math
import re
import zipfile
from datetime import date

import numpy as np
import pytest

import glorx as api
from glorx.errors import InputError
from glorx.files.text import read_lines
from glorx.formats.kinds import PRODUCT_KINDS, describe, read_file
from glorx.formats.rinex.header import stated_leaps
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.formats.state import load_state
from glorx.solution.geometry import Site
from glorx.timescales import GpsTime, UtcTime

pytestmark = pytest.mark.filterwarnings("ignore::glorx.api.DiagnosisWarning")

DELF = "data/rinex/2021-001/delf0010.21o"


@pytest.fixture(scope="module")
def folder(shared):
    return shared("data/awkward")


@pytest.fixture(scope="module")
def solve(folder):
    """A bare name is that of a file in the folder."""
    return lambda *names, **options: api.solve([folder / name for name in names], **options)


@pytest.fixture(scope="module")
def plain(solve):
    return solve("wtzz.rnx", "wtzz.nav", strict=True)


def positions_m(solution):
    return np.array([fix.position_m for fix in solution.fixes])


def damage(file):
    return [skip.line for skip in file.skipped if skip.damaged]


def saved(tmp_path, lines, name="file"):
    (tmp_path / name).write_text("\n".join(lines) + "\n")
    return tmp_path / name


@pytest.mark.parametrize("name", ["dji-epoch-line.rnx", "end-of-file-line.rnx"])
def test_a_writers_habit_is_no_damage(solve, plain, name):
    assert len(plain.fixes) == 20
    assert np.array_equal(positions_m(solve(name, "wtzz.nav", strict=True)), positions_m(plain))


@pytest.mark.parametrize(
    ("name", "fixes", "line"),
    [("satellite-count", 19, 133), ("last-epoch-cut", 19, 265), ("duplicate-satellites", 20, 67)],
)
def test_damage_is_skipped_and_named_unless_strict(solve, plain, name, fixes, line):
    place = f"{name}.rnx, line {line}: "
    with pytest.warns(api.DiagnosisWarning) as caught:
        solution = solve(f"{name}.rnx", "wtzz.nav")
    assert place in str(caught[0].message)
    assert any(place in event.detail for event in solution.events)
    assert len(solution.fixes) == fixes
    assert {e for e, _ in solution.epochs} <= {e for e, _ in plain.epochs}
    with pytest.raises(InputError, match=place):
        solve(f"{name}.rnx", "wtzz.nav", strict=True)


def test_a_time_that_carries_over(folder, solve):
    assert set(np.diff(read_file(folder / "minute-60.sp3", PRODUCT_KINDS).times_s)) == {900}
    assert len(solve("wtzz.rnx", "wtzz.nav", "minute-60.sp3", strict=True).fixes) == 20


def test_orbits_without_clocks(solve, plain):
    solution = solve("wtzz.rnx", "wtzz.nav", "no-glonass-clocks.sp3")
    assert np.array_equal(positions_m(solution), positions_m(plain))
    assert any("it has no GLONASS clocks" in event.detail for event in solution.events)
    with pytest.raises(InputError, match="GLONASS orbits but no GLONASS clocks"):
        solve("wtzz.rnx", "no-glonass-clocks.sp3")


def test_files_of_other_systems_are_named_and_passed_over(shared, folder, solve, plain, tmp_path):
    gps_only = read_lines(folder / "wtzz.rnx")
    gps_only = saved(tmp_path, [re.sub("^R", "I", line) for line in gps_only], "other.rnx")
    others = ["qzss.12q", "galileo.18e", "meteo.rnx", gps_only, shared("data/formats/emr08874.sp3")]
    solution = solve("wtzz.rnx", "wtzz.nav", *others, strict=True)
    assert np.array_equal(positions_m(solution), positions_m(plain))
    for name in others:
        assert any(notice.startswith(str(folder / name)) for notice in solution.notices)


def test_a_file_that_was_passed_over_is_named_when_the_rest_falls_short(solve, tmp_path):
    with pytest.raises(
        InputError, match=r"(?s)need GLONASS orbits.*day\.nav: passed over: .*empty"
    ):
        solve("wtzz.rnx", saved(tmp_path, [], "day.nav"))


def test_the_command_takes_a_zipped_folder_and_writes_its_events(folder, plain, glorx, tmp_path):
    with zipfile.ZipFile(tmp_path / "=day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("duplicate-satellites.rnx", "wtzz.nav", "meteo.rnx", "README.md"):
            archive.write(folder / name, f"day/{name}")
    result = glorx("solve", "=day.zip", "--out", "out", cwd=tmp_path)
    assert "satellites.rnx: 80 damaged places were skipped" in result.stderr
    assert "Events: 82 skipped" in result.stdout and result.stderr.count("\n") < 10
    written_m = np.loadtxt(tmp_path / "out/fixes.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert written_m == pytest.approx(positions_m(plain), abs=1e-4, rel=0)
    with (tmp_path / "out/events.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["t_s"], last["utc"]) == ("570.000", "2020-06-25T00:09:12.000Z")
    assert last["detail"].startswith("'=day.zip/day/duplicate-satellites.rnx, line ")


def test_an_exclusion_is_an_event(folder, solve, tmp_path):
    faulty = [
        f"R11{float(line[3:17]) + 300:14.3f}{line[17:]}" if line[:3] == "R11" and n > 110 else line
        for n, line in enumerate(read_lines(folder / "wtzz.rnx"))
    ]
    (event,) = solve(saved(tmp_path, faulty), "wtzz.nav", mode="L1").events
    assert (event.kind, event.detail) == ("excluded", "R11 is left out as faulty")
    assert event.time_s == pytest.approx(150, abs=0.01)


@pytest.mark.parametrize(("name", "start"), [("data/awkward/wtzz.rnx", ">"), (DELF, " 21  1")])
def test_a_lost_or_added_line_costs_at_most_two_epochs(shared, tmp_path, name, start):
    lines = read_lines(shared(name))
    starts = [index for index, line in enumerate(lines) if line.startswith(start)]
    lines = lines[: starts[4]]
    true = set(read_observations(saved(tmp_path, lines)).epochs)
    for at in range(starts[1], starts[2]):
        for put in ([], ["$GPGGA,,,,,,0,00,,,M,,M,,*66", lines[at]], [lines[at], lines[at]]):
            file = read_observations(saved(tmp_path, [*lines[:at], *put, *lines[at + 1 :]]))
            assert set(file.epochs) <= true and len(file.epochs) >= 2
            assert starts[0] < min(damage(file)) <= at + 2


def test_a_lost_line_costs_at_most_two_ephemerides(folder, tmp_path):
    lines = read_lines(folder / "wtzz.nav")
    true = read_navigation(folder / "wtzz.nav").ephemerides
    second = [index for index, line in enumerate(lines) if re.match(r"R\d\d ", line)][1]
    for at in range(second, second + 4):
        file = read_navigation(saved(tmp_path, lines[:at] + lines[at + 1 :]))
        assert set(file.ephemerides) < set(true) and len(file.ephemerides) >= len(true) - 2
        assert len(damage(file)) == 1


def test_what_a_power_failure_leaves(shared, folder, tmp_path):
    text = (folder / "wtzz.rnx").read_bytes()
    compact = shared(DELF[:-1] + "d").read_bytes()
    for whole, left in (
        (text, text[:40_000] + bytes(4096)),
        (text, text[:32_768] + bytes(4096) + text[36_864:]),
        (text, gzip.compress(text)[:12_000]),
        (compact, compact[:40_000]),
        (compact, compact[: compact.index(b"\n", 40_000) + 1]),
        (compact, compact[:-3]),
    ):
        (tmp_path / "whole").write_bytes(whole)
        (tmp_path / "left").write_bytes(left)
        file, true = (read_observations(tmp_path / name) for name in ("left", "whole"))
        found = {(epoch.time, o) for epoch in file.epochs for o in epoch.observations}
        assert found < {(epoch.time, o) for epoch in true.epochs for o in epoch.observations}
        assert len(file.epochs) > len(true.epochs) / 3 and damage(file)


def test_files_joined_end_to_end(folder, tmp_path):
    lines = read_lines(folder / "wtzz.rnx")
    starts = [index for index, line in enumerate(lines) if line.startswith(">")]
    joined = ["", *lines[: starts[9]], *lines[: starts[0]], *lines[starts[9] :]]
    file = read_observations(saved(tmp_path, joined))
    assert file.epochs == read_observations(folder / "wtzz.rnx").epochs and not damage(file)
    twice = read_navigation(saved(tmp_path, 2 * read_lines(folder / "wtzz.nav")))
    assert twice.ephemerides == 2 * read_navigation(folder / "wtzz.nav").ephemerides


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("igs20-1978.atx", ["satellites from 1978-02-22"]),
        ("lxoc-last.nav", ["1 GLONASS LXOC ION"]),
        ("state-key-order.json", ["saved at: 2024-03-15T12:00:46Z"]),
    ],
)
def test_files_that_are_read_whole(folder, name, facts):
    _, lines, skipped = describe(folder / name)
    assert not any(skip.damaged for skip in skipped)
    text = "\n".join([*lines, *map(str, skipped)])
    assert [fact for fact in facts if fact not in text] == []


def test_a_state_that_javascript_has_written_again(folder, tmp_path):
    text = json.dumps(json.loads((folder / "state-key-order.json").read_text()))
    path = saved(tmp_path, [re.sub(r"(\d)\.0\b", r"\1", text)])
    assert load_state(path) == load_state(folder / "state-key-order.json")


@pytest.mark.parametrize("silent", [None, "year-2030.obs", "year-2030.nav"])
def test_a_leap_second_that_only_a_header_states(folder, solve, tmp_path, silent):
    names = ["year-2030.obs", "year-2030.nav"]
    if silent:
        lines = [line for line in read_lines(folder / silent) if "LEAP SECONDS" not in line]
        names[names.index(silent)] = saved(tmp_path, lines)
    solution = solve(*names)
    assert len(solution.fixes) == 8
    assert solution.fixes[0].time.utc_isoformat(solution.leaps, 0) == "2030-03-15T12:00:40Z"
    assert "list of leap seconds expired" in solution.notices[0]
    assert UtcTime.from_calendar(2030, 3, 15).to_gps() == GpsTime.from_calendar(2030, 3, 15) + 18


def test_the_list_rules_until_it_expires(folder, solve, plain, tmp_path):
    text = (folder / "wtzz.rnx").read_text().replace("    18   ", "    17   ")
    assert "    17   " in text
    solution = solve(saved(tmp_path, [text]), "wtzz.nav")
    assert np.array_equal(positions_m(solution), positions_m(plain))


def test_the_other_fields_of_the_leap_second_record():
    """Week 1929 and day 7 are what real headers give for the step that ended 2016."""
    time = GpsTime.from_calendar(2016, 12, 31, 12)
    stated = stated_leaps([f"{'    17    18  1929     7':60}LEAP SECONDS"], time)
    assert (stated.count_s, stated.coming) == (17, (date(2017, 1, 1), 1))
    assert stated_leaps([f"{'     3                  BDS':60}LEAP SECONDS"], time).count_s == 17


def test_the_moon_and_the_sun_move_a_fix_a_little(solve, plain):
    """The two ways of integration differ by under a metre in 15 minutes (the ICD's example)."""
    moved_m = positions_m(solve("wtzz.rnx", "wtzz.nav", lunisolar=True)) - positions_m(plain)
    assert 0 < np.abs(moved_m).max() < max(fix.dop.position for fix in plain.fixes)


def test_static_ppp_of_polv_from_the_files_as_they_are(shared):
    files = [
        shared("data/rinex/2016-044/polv0440.16d.Z"),
        *shared("data/products/2016-044").iterdir(),
        shared("data/formats/igs14_sats_only.atx.gz"),
    ]
    marker = Site.at([3411557.121, 2348464.132, 4834396.975])
    last = api.solve(files, ppp=True, strict=True).fixes[-1]
    east, north, up = marker.to_enu @ (last.position_m - marker.position_m)
    print(f"{east:.3f} m east, {north:.3f} m north, {up:.3f} m up")
    assert math.hypot(east, north) < 0.05
