import gzip
import json
import math
import re
import subprocess
from datetime import datetime

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from glorx.errors import InputError
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.string_logs import read_string_log
from glorx.orbits import BroadcastOrbits
from glorx.planning.sources import PlanningOrbits

LONG_LOG = "data/navbits/ublox-glo.strings.txt"
SHORT_LOG = "data/navbits/20230919-114418.strings.txt"
UBX = "data/navbits/20230919-114418.ubx"
NAVIGATION = "data/rinex/2020-177/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
HIROSHIMA = "34.4401078,132.4147817,233.4"


def test_ephemerides_equal_those_of_convbin(shared, tool, glorx, tmp_path):
    path = tmp_path / "convbin.nav"
    command = [tool("convbin"), "-r", "ubx", "-v", "3.03", "-n", path, shared(UBX)]
    subprocess.run(command, check=True, capture_output=True)
    theirs = {e.slot: e for e in read_navigation(path).ephemerides}
    ours = json.loads(glorx("decode", shared(SHORT_LOG), "--json").stdout)["ephemerides"]
    assert [e["slot"] for e in ours] == sorted(theirs)
    assert len(ours) == 9
    for record in ours:
        expected = theirs[record["slot"]]
        assert record["toe_utc"] == expected.toe.utc_isoformat(digits=0) == "2023-09-19T11:45:00Z"
        for name in ("position_m", "velocity_mps", "acceleration_mps2", "tau_s", "gamma"):
            assert record[name] == pytest.approx(getattr(expected, name), rel=1e-11, abs=0)
        for name in ("channel", "age_days", "healthy"):
            assert record[name] == getattr(expected, name)


def test_almanac_agrees_with_the_ephemerides(shared):
    log = read_string_log(shared(LONG_LOG))
    assert [almanac.slot for almanac in log.almanacs] == list(range(1, 25))
    assert [almanac.slot for almanac in log.almanacs if not almanac.healthy] == [17]
    assert [ephemeris.slot for ephemeris in log.ephemerides] == [2, 3, 11, 12]
    for ephemeris in log.ephemerides:
        state = log.almanacs[ephemeris.slot - 1].state(ephemeris.toe)
        assert math.dist(state.position_m, ephemeris.position_m) < 1500
        assert math.dist(state.velocity_mps, ephemeris.velocity_mps) < 0.5
        assert state.clock_s == pytest.approx(-ephemeris.tau_s, abs=2**-18)
        assert state.channel == ephemeris.channel


def test_time_words_agree_with_the_iers(shared, glorx):
    from astropy_iers_data import IERS_B_FILE

    time = json.loads(glorx("decode", shared(LONG_LOG), "--json").stdout)["time"]
    assert (time["n4"], time["nt"], time["kp"], time["gps_minus_utc_s"]) == (7, 1275, 0, 18)
    with open(IERS_B_FILE, encoding="utf-8") as file:
        row = next(row for row in map(str.split, file) if row[:3] == ["2023", "6", "28"])
    assert time["ut1_minus_utc_s"] == pytest.approx(float(row[7]), abs=0.005)
    ahead = datetime.fromisoformat(time["last_string_ut1"] + "Z") - datetime.fromisoformat(
        time["last_string_utc"]
    )
    assert ahead.total_seconds() == pytest.approx(float(row[7]), abs=0.005)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_log_variants_read_the_same(shared, tmp_path, encoding):
    text = "# журнал строк\n" + shared(SHORT_LOG).read_text() + "\n\n"
    path = tmp_path / "мой журнал.gz"
    path.write_bytes(gzip.compress(text.replace("\n", "\r\n").encode(encoding)))
    assert read_string_log(path).ephemerides == read_string_log(shared(SHORT_LOG)).ephemerides


def test_logs_of_different_days_can_be_joined(shared, tmp_path):
    path = tmp_path / "joined.txt"
    path.write_text("".join(shared(name).read_text() for name in (SHORT_LOG, LONG_LOG)))
    apart = {e for name in (SHORT_LOG, LONG_LOG) for e in read_string_log(shared(name)).ephemerides}
    assert {(e.slot, e.toe) for e in read_string_log(path).ephemerides} == {
        (e.slot, e.toe) for e in apart
    }


@settings(phases=[Phase.generate])
@given(st.data())
def test_a_damaged_log_gives_an_error_or_true_values(shared, tmp_path_factory, data):
    lines = shared(LONG_LOG).read_text().splitlines()
    truth = read_string_log(shared(LONG_LOG))
    for _ in range(data.draw(st.integers(1, 3))):
        row = data.draw(st.integers(1, len(lines) - 1))
        column = data.draw(st.integers(max(len(lines[row]) - 85, 0), len(lines[row]) - 1))
        symbol = data.draw(st.sampled_from(["0", "1", "0", "1", "", "x"]))
        lines[row] = lines[row][:column] + symbol + lines[row][column + 1 :]
    first = data.draw(st.integers(1, len(lines)))
    del lines[first : first + data.draw(st.integers(0, 200))]
    path = tmp_path_factory.mktemp("log") / "damaged.txt"
    path.write_text("\n".join(lines))
    try:
        log = read_string_log(path)
    except InputError as error:
        assert str(path) in str(error)
        return
    orbits = {(e.slot, e.toe, e.position_m, e.tau_s) for e in truth.ephemerides}
    assert {(e.slot, e.toe, e.position_m, e.tau_s) for e in log.ephemerides} <= orbits
    for almanac in log.almanacs:
        real = truth.almanacs[almanac.slot - 1]
        assert almanac.node_time - real.node_time == pytest.approx(0, abs=1)
    assert log.time_words is None or log.time_words.b1_s in (None, truth.time_words.b1_s)


@pytest.mark.parametrize("last_kept", range(1, 16))
def test_a_log_that_lost_a_whole_frame_joins_nothing_across_the_gap(shared, tmp_path, last_kept):
    lines = [line for line in shared(LONG_LOG).read_text().splitlines() if line.startswith("2 ")]
    path = tmp_path / "gap.txt"
    path.write_text("\n".join(lines))
    truth = read_string_log(path)
    first = 10 + 15 * 7 + last_kept  # The log begins with string 6.
    path.write_text("\n".join(lines[:first] + lines[first + 15 :]))
    assert read_string_log(path).almanacs == truth.almanacs


def test_decode_names_a_bad_line(glorx, tmp_path):
    path = tmp_path / "bad.txt"
    path.write_text("# strings\n3 5 L1 0101\n")
    assert "bad.txt, line 2" in glorx("decode", path, status=2).stderr


def test_a_log_from_a_spreadsheet_with_one_ruined_row(shared, glorx, tmp_path):
    rows = [line.split() for line in shared(SHORT_LOG).read_text().splitlines() if line[0] != "#"]
    rows = [["Slot", "Channel", "Band", "Bits"], ["3", "5", "L1", "1,1E+82"], *rows, [""] * 4]
    path = tmp_path / "log.csv"
    path.write_text("\r\n".join(";".join(f'"{cell}"' for cell in row) for row in rows))
    log = read_string_log(path)
    assert log.ephemerides == read_string_log(shared(SHORT_LOG)).ephemerides
    assert [skip.line for skip in log.skipped] == [2]
    assert "log.csv, line 2" in glorx("decode", path, "--strict", status=2).stderr


def test_plan_leaves_out_a_satellite_during_its_outage(shared, glorx, tmp_path):
    """The bulletin is the ICD's example, moved to the log's day and given one notice."""
    icd = shared("spec/icd-svoevp-precise-products-ru.txt").read_text("utf-8").split("\n")
    example = "\n".join(icd[5924:6038]).replace("[...] ", "")
    notice = "031-230627-27.06.23-1100-07/05-ПЛАН-НЕПРИГОДЕН 28.06/0600-28.06/1200\n"
    text = re.sub(r"\(\s*12\s+сентября\s+2011", "(27 июня 2023", example, flags=re.I)
    bulletin = tmp_path / "bulletin"
    bulletin.write_text(text.replace("038-110909-09", notice + "038-110909-09"), "utf-8")
    options = "--place", "0,0", "--mask", -90, "--start", "2023-06-28T02:00", "--step", 3600
    plan = glorx("plan", shared(LONG_LOG), bulletin, *options, "--hours", 8, "--json").stdout
    steps = [[look["slot"] for look in step["satellites"]] for step in json.loads(plan)["epochs"]]
    assert [7 in slots for slots in steps] == [True] + [False] * 6 + [True] * 2  # Moscow is 3 h on.
    outage = {"slot": 7, "from_utc": "2023-06-28T03:00:00Z", "to_utc": "2023-06-28T09:00:00Z"}
    assert outage in json.loads(plan)["outages"]
    bulletin.write_text(example, "utf-8")
    orbits = PlanningOrbits.read([shared(LONG_LOG), bulletin])
    with pytest.raises(InputError, match="a bulletin of 2011-09-12 does not speak for 2023"):
        orbits.outages([orbits.epoch])


def test_plan_predicts_the_dopplers_that_a_real_receiver_measured(shared, glorx):
    from pyubx2 import UBXReader

    with shared(UBX).open("rb") as stream:
        epoch = next(m for _, m in UBXReader(stream, quitonerror=0) if m.identity == "RXM-RAWX")
    rows = [
        [getattr(epoch, f"{name}_{n:02}") for name in ("gnssId", "sigId", "svId", "doMes")]
        for n in range(1, epoch.numMeas + 1)
    ]
    measured = {slot: hz for system, signal, slot, hz in rows if (system, signal) == (6, 0)}
    start = f"2023-09-19T11:44:{round(epoch.rcvTow - epoch.leapS) % 60}"
    options = "--place", HIROSHIMA, "--start", start, "--hours", 0, "--mask", 0, "--json"
    (step,) = json.loads(glorx("plan", shared(SHORT_LOG), *options).stdout)["epochs"]
    offsets_hz = [
        measured[look["slot"]] - look["doppler_hz"]
        for look in step["satellites"]
        if look["slot"] in measured
    ]
    assert len(offsets_hz) >= 9
    assert max(offsets_hz) - min(offsets_hz) < 5  # 1 m/s. Their mean is the receiver's clock.
    assert 1 < step["pdop"] < 3


def test_plan_from_a_stored_almanac_draws_a_plot(shared, glorx, tmp_path):
    state, plot = tmp_path / "альманах 1.json", tmp_path / "sky.png"
    assert "24 almanacs" in glorx("decode", shared(LONG_LOG), "--save-state", state).stdout
    options = "--place", "55.75,37.62", "--hours", 24, "--plot", plot
    plan = json.loads(glorx("plan", state, *options, "--json").stdout)
    assert {stay["slot"] for stay in plan["passes"]} == set(range(1, 25)) - {17}
    assert all(5 <= len(step["satellites"]) <= 11 for step in plan["epochs"])
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "--force" in glorx("plan", state, *options, status=2).stderr


@pytest.mark.parametrize(("suffix", "start"), [(".svg", b"<svg "), (".pdf", b"%PDF")])
def test_a_plan_of_one_instant_and_no_satellites_is_drawn(shared, glorx, tmp_path, suffix, start):
    plot = tmp_path / f"sky{suffix}"
    glorx("plan", shared(LONG_LOG), "--place", "0,0", "--hours", 0, "--mask", 90, "--plot", plot)
    assert plot.read_bytes().startswith(start)


def test_a_day_old_ephemeris_is_good_enough_for_a_plan(shared):
    ephemerides = read_navigation(shared(NAVIGATION)).ephemerides
    oldest = {e.slot: e for e in sorted(ephemerides, key=lambda e: e.toe, reverse=True)}
    orbits, real = PlanningOrbits(oldest.values(), []), BroadcastOrbits(ephemerides)
    misses_m = [
        math.dist(orbits.state(e.slot, e.toe).position_m, e.position_m)
        for e in real
        if e.toe - oldest[e.slot].toe > 72_000
    ]
    print(f"largest miss {max(misses_m):.0f} m")
    assert max(misses_m) < 20e3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--place", "95,0"], "out of range"),
        (["--place", "0,0", "--start", "tomorrow"], "not a time"),
        (["--place", "0,0", "--start", "2021-01-01"], "do not reach"),
    ],
)
def test_plan_refuses(shared, glorx, options, cause):
    assert cause in glorx("plan", shared(NAVIGATION), *options, status=2).stderr
