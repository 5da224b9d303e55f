"""The whole receiver on a signal that our simulator did not make."""

import subprocess
from dataclasses import replace

import numpy as np
import pymap3d
import pytest
from bench.field import LOGGER_BEHIND_S
from bench.rebuilt import LOG, LOGGED_PLACE, TOOL, Sky, table

from glorx import api
from glorx.cli.live_choice import open_antenna
from glorx.devices.live import LiveDevice
from glorx.devices.virtual.board import LinkModel, VirtualBoard
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.formats.rinex.writer import navigation_header, navigation_record
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.timescales import UtcTime


@pytest.fixture(scope="module")
def rebuild(shared, tmp_path_factory):
    shared(TOOL), shared(LOG)
    skies = []

    def make(*options):
        skies.append(Sky(tmp_path_factory.mktemp("sky"), *options))
        return skies[-1]

    yield make
    for sky in skies:
        sky.data.unlink()


@pytest.fixture(scope="module")
def sky(rebuild):
    return rebuild("--rate", 6.625e6, "--center", 1602.25e6, "--seconds", 26)


@pytest.fixture(scope="module")
def out(sky, glorx, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    glorx("run", sky.meta, "--out", folder, "--save-state", folder / "state.json")
    return folder


def check_accuracy(sky, out):
    accuracy = sky.accuracy(out)
    print(accuracy)
    assert 17 < accuracy.first_fix_s <= 19
    assert accuracy.mean_error_m < 5
    assert accuracy.scatter_m < 1.5
    assert accuracy.velocity_mps < 0.1


def test_cold_start(sky, out):
    check_accuracy(sky, out)
    assert all(count == 9 for t_s, count in sky.rightly_locked(out).items() if t_s > 1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate_hz", "center_hz"),
    [(8.176e6, 1602e6), (12e6, 1602e6), (16.368e6, 1598.5e6), (24e6, 1606e6)],
)
def test_other_rates_and_centres(rebuild, glorx, tmp_path, rate_hz, center_hz):
    sky = rebuild("--rate", rate_hz, "--center", center_hz, "--seconds", 26)
    glorx("run", sky.meta, "--out", tmp_path)
    check_accuracy(sky, tmp_path)


def test_pseudoranges(sky, out):
    epochs = read_observations(out / "obs.rnx").epochs
    errors_m = np.concatenate([sky.range_errors_m(epoch, 40) for epoch in epochs])
    print(f"{errors_m.std():.2f} m")
    assert len(errors_m) >= 8 * 8 and errors_m.std() < 1.5


def test_rtklib_finds_the_place_from_our_rinex(out, tool):
    command = [tool("rnx2rtkp"), "-p", "0", "-sys", "R", out / "obs.rnx", out / "nav.rnx"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    places = np.array([line.split()[2:5] for line in lines if not line.startswith("%")], float)
    east, north, _ = pymap3d.geodetic2enu(*places.T, *LOGGED_PLACE)
    print(f"{np.hypot(east.mean(), north.mean()):.2f} m")
    assert len(places) >= 8 and np.hypot(east.mean(), north.mean()) < 5


def test_replay_repeats_the_run(out, glorx, tmp_path):
    glorx("replay", out / "receiver.dumps", "--out", tmp_path)
    for name in ("fixes.csv", "tracking.csv", "fixes.nmea", "stream.rtcm3"):
        assert (tmp_path / name).read_bytes() == (out / name).read_bytes()


def places_m(out):
    return np.array(
        [[float(row[f"{axis}_m"]) for axis in "xyz"] for row in table(out / "fixes.csv")]
    )


def test_a_calibration_moves_the_fixes_and_leaves_the_ranges(sky, out, glorx, tmp_path):
    """The known point is 14 m from the fixes, mostly by the ionosphere, which passes for delay."""
    known_m, klb = pymap3d.geodetic2ecef(*LOGGED_PLACE), tmp_path / "front-end.klb"
    result = glorx("calibrate", out, "--position", "{},{},{}".format(*LOGGED_PLACE), "--out", klb)
    assert "cannot tell delays from the ionosphere" in result.stderr
    assert result.stdout.count("not seen") == 14 - 9
    glorx("replay", out / "receiver.dumps", "--calibration", klb, "--out", tmp_path / "replay")
    glorx("solve", out / "obs.rnx", out / "nav.rnx", klb, "--out", tmp_path / "solve")
    with api.open_recording(sky.meta) as recording:
        solved = api.epochs(recording, seconds=6, warm=out / "nav.rnx", calibration=klb)
        by_api_m = [fix.position_m for _, fix in solved if isinstance(fix, api.Fix)]
    for found_m in places_m(tmp_path / "replay"), places_m(tmp_path / "solve"), by_api_m:
        assert np.linalg.norm(np.mean(found_m, axis=0) - known_m) < 3
    raw, kept = (read_observations(f / "obs.rnx").epochs[-1] for f in (out, tmp_path / "replay"))
    assert sky.range_errors_m(kept, 0) == pytest.approx(sky.range_errors_m(raw, 0), abs=0.01)
    assert "no obs.rnx" in glorx("calibrate", tmp_path, "--out", tmp_path / "x", status=2).stderr


@pytest.mark.long
def test_a_filter_calibrated_on_another_seed(rebuild, glorx, tmp_path):
    """Case 14 of the field cases, whose errors count from the mean of a run with no filter."""
    known_m, klb = (-3551888.1, 3887793.2, 3586953.3), tmp_path / "front-end.klb"
    front_end = "--rate", 8e6, "--bandpass", 1602e6, 7e6, 5, "--ripple", 15, 4e6
    glorx("run", rebuild(*front_end, "--seed", 1).meta, "--out", tmp_path / "raw")
    glorx("calibrate", tmp_path / "raw", "--position", "{},{},{}".format(*known_m), "--out", klb)
    glorx("run", rebuild(*front_end).meta, "--calibration", klb, "--out", tmp_path / "run")
    assert np.linalg.norm(places_m(tmp_path / "raw") - known_m, axis=1).min() > 3
    assert np.linalg.norm(places_m(tmp_path / "run") - known_m, axis=1).max() < 3


def test_replay_reports_damage_and_carries_on(sky, out, glorx, tmp_path):
    whole = (out / "receiver.dumps").read_bytes()
    small, large = len(whole) // 5, len(whole) * 4 // 5
    cut = whole[:small] + whole[small + 1001 : large] + whole[large + 400_001 : -3333]
    (tmp_path / "cut.dumps").write_bytes(cut)
    summary = glorx("replay", tmp_path / "cut.dumps", "--out", tmp_path).stdout
    assert "frames are missing" in summary and "not part of an intact frame" in summary
    assert sky.t_s(table(tmp_path / "fixes.csv")[-1]["utc"]) > 24
    assert sky.accuracy(tmp_path).mean_error_m < 6


@pytest.mark.parametrize(
    "start", [["state.json"], ["nav.rnx"], ["nav.rnx", "--time", "2023-09-19T11:51:07"]], ids=str
)
def test_warm_start(sky, out, glorx, tmp_path, start):
    glorx("run", sky.meta, "--seconds", 6, "--out", tmp_path, "--warm", out / start[0], *start[1:])
    accuracy = sky.accuracy(tmp_path)
    print(accuracy)
    assert 0 < accuracy.first_fix_s <= 0.5 and accuracy.mean_error_m < 7


def test_locate_from_100_ms(sky, shared):
    with api.open_recording(sky.meta) as recording:
        fix = api.locate(recording, shared(LOG), time="2023-09-19T11:26", seconds=0.1)
    assert np.linalg.norm(pymap3d.ecef2enu(*fix.position_m, *LOGGED_PLACE)) < 30 and fix.checked
    late_s = fix.time - UtcTime.parse(sky.start).to_gps() - LOGGER_BEHIND_S
    assert abs(late_s) < 4 * fix.sigma_time_s


def test_the_api_starts_warm_from_a_daily_file_given_the_time(sky, out, tmp_path):
    heard, daily = read_navigation(out / "nav.rnx").ephemerides, tmp_path / "daily.rnx"
    morning = [replace(ephemeris, toe=ephemeris.toe - 6 * 3600) for ephemeris in heard]
    daily.write_text(navigation_header() + "".join(map(navigation_record, morning + heard)))
    with api.open_recording(sky.data, "ci8", 6.625e6, 1602.25e6) as recording:
        solved = api.epochs(recording, seconds=6, warm=daily, time="2023-09-19T11:51:07Z")
        assert any(isinstance(fix, api.Fix) for _, fix in solved)


def test_a_warm_start_that_fails_says_why(sky, out, glorx, tmp_path):
    warm = "--warm", out / "state.json", "--time", "2023-09-19T12:20:00"
    summary = glorx("run", sky.meta, "--seconds", 6, "--out", tmp_path, *warm).stdout
    assert "The warm start failed" in summary and "12:20:00" in summary


def test_orbits_of_another_day_are_refused(sky, glorx, shared, tmp_path):
    warm = "--warm", shared("data/products/2009-091/brdc0910.09g")
    assert "--time" in glorx("run", sky.meta, "--out", tmp_path, *warm, status=2).stderr
    result = glorx("run", sky.meta, "--out", tmp_path, *warm, "--time", sky.start, status=2)
    assert "2009-04-01" in result.stderr


def test_a_fix_through_the_verilog(sky, out, glorx, tmp_path):
    warm = "--warm", out / "state.json", "--seconds", 5
    for device in ("rtl", "fast"):
        glorx("run", sky.meta, "--device", device, "--out", tmp_path / device, *warm)
    rtl, fast = (tmp_path / device / "receiver.dumps" for device in ("rtl", "fast"))
    assert rtl.read_bytes() == fast.read_bytes()
    accuracy = sky.accuracy(tmp_path / "rtl")
    print(accuracy)
    assert accuracy.mean_error_m < 7


@pytest.mark.long
def test_30_dbhz_behind_an_icebreaker_s_link(rebuild):
    sky, options = rebuild("--rate", 12e6, "--cn0", 30, "--seconds", 21), ReceiverOptions()
    with open_antenna(lambda: api.open_recording(sky.meta), None) as (config, antenna):
        board = LiveDevice(VirtualBoard(config, antenna, LinkModel().bridged()))
        updates = list(receive(board, Engine(options), options))
    fix = next(fix for update in updates for _, fix in update.epochs if isinstance(fix, api.Fix))
    first_s = fix.time - UtcTime.parse(sky.start).to_gps()
    error_m = np.linalg.norm(pymap3d.ecef2enu(*fix.position_m, *LOGGED_PLACE)[:2])
    print(f"first fix at {first_s:.1f} s, {error_m:.1f} m from the logged place")
    assert first_s <= 19 and error_m < 30 and updates[-1].link.complaints() == []
