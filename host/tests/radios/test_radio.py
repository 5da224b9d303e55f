"""`--radio`, through the real SoapySDR library and the driver in sky_radio.cpp."""

import csv
import ctypes.util
import json
import subprocess
import sys
import time
from datetime import UTC, datetime
from threading import Event
from xml.etree import ElementTree

import numpy as np
import pytest
import sigmf

from glorx.cli import main
from glorx.errors import DeviceError
from glorx.files import read_ahead
from glorx.formats.dumps import DumpsFile
from glorx.formats.rinex.observation_reader import read_observations
from glorx.recordings import open_recording
from glorx.recordings.radio import soapy
from glorx.recordings.radio.radio import Radio
from glorx.recordings.radio.settings import RadioSettings
from glorx.recordings.stream import Gap
from glorx.signals.bands import Band
from glorx_sim.sky import Tone

MIDDLE_HZ = 1601.71875e6


def test_a_fix_through_overflows_and_then_status_3_when_unplugged(
    bench, default_sky, glorx, tmp_path
):
    bench.play(8e6, MIDDLE_HZ, 14)
    losses = {1.0: 131_072, 7.5: 3 * 131_072}
    lose = "/".join(f"{at_s * 8e6:.0f}:{count}" for at_s, count in losses.items())
    radio = bench.radio("hackrf", lose=lose)
    out = tmp_path / "out"
    result = glorx("run", *radio, "--bias-tee", *default_sky.warm, "--out", out, status=3)
    assert "sent nothing for 3 s. Is it unplugged?" in result.stderr

    fixes = default_sky.fixes(out / "fixes.csv")
    assert fixes[0]["utc"] < "2024-03-15T12:00:35.5" < "2024-03-15T12:00:39.5" < fixes[-1]["utc"]
    with (out / "events.csv").open(newline="") as file:
        gaps_s = {float(row["t_s"]) for row in csv.DictReader(file) if row["kind"] == "gap"}
    # The first 0.1 s, and up to one read more, are discarded.
    assert all(any(0 < at_s - gap_s < 0.15 for gap_s in gaps_s) for at_s in losses)

    for table in out.glob("*.csv"):
        lines = table.read_text().splitlines(keepends=True)
        assert len(set(map(len, csv.reader(lines)))) == 1 and lines[-1].endswith("\n")
    assert len(ElementTree.parse(out / "track.gpx").findall(".//{*}trkpt")) == len(fixes)
    exact = [fix for fix in fixes if not fix["method"].endswith("coarse")]
    assert len(read_observations(out / "obs.rnx").epochs) >= len(exact) > 0
    assert "Damage: 0 bytes, 0 frames lost" in DumpsFile(out / "receiver.dumps").describe()
    assert "unplugged" in (out / "report.html").read_text()

    calls = bench.calls()
    assert calls[:3] == ["rate 8000000", "bandwidth 8000000", "center 1601718750"]
    assert calls[-5:] == ["start", "bias_tx true", "stop", "bias_tx false", "closed"]


def test_a_narrow_radio_settles_where_most_satellites_are(bench, default_sky, glorx, tmp_path):
    # 2.4 MS/s holds five channels. Only those about channel +3 have a satellite each.
    slots = set(default_sky.truth.visible()) - {11}
    for channel in (-5, 0, 4):
        bench.play(2.4e6, Band.L1.carrier_hz(channel), 0.6, slots=slots)
    bench.play(2.4e6, MIDDLE_HZ, 0.3, slots=slots)
    bench.play(2.4e6, Band.L1.carrier_hz(3), 17, slots=slots)
    result = glorx("run", *bench.radio("rtlsdr"), "--seconds", 16, "--out", tmp_path / "out")
    assert "2.4 MS/s, centre 1603.6875 MHz" in result.stderr
    assert default_sky.fixes(tmp_path / "out/fixes.csv")
    assert len(read_observations(tmp_path / "out/obs.rnx").epochs[-1].observations) == 5
    assert ",gap," not in (tmp_path / "out/events.csv").read_text()


def test_a_narrow_radio_says_when_it_cannot_hold_four(bench, glorx, tmp_path):
    for center_hz in (MIDDLE_HZ, *map(Band.L1.carrier_hz, (-5, 0, 4))):
        bench.play(2.4e6, center_hz, 0.6, slots=[2, 10])
    result = glorx("capture", *bench.radio("rtlsdr"), "--seconds", 0.01, "--out", tmp_path / "x")
    assert "2 of the 2 satellites found, and a fix takes 4" in result.stderr
    assert "centre 1599.1875 MHz" in result.stderr


def test_acquire_sets_the_radio_up_and_names_what_it_met(bench, default_sky, glorx):
    bench.play(10e6, MIDDLE_HZ, 1.3, tones=[Tone(1600.6e6, 62)])
    radio = bench.radio("usrp", lose="1500000:5000")
    settings = "--antenna", "RX2", "--clock-source", "external", "--gain", "LNA=32"
    result = glorx("acquire", *radio, *settings, "--gain", "VGA=20", "--json")
    assert [found["channel"] for found in json.loads(result.stdout)] == default_sky.channels
    assert "A tone at 1600.6" in result.stderr and "a gap at 0.04" in result.stderr
    assert {"antenna RX2", "clock external", "LNA 32", "VGA 20"} <= set(bench.calls())


@pytest.mark.parametrize(
    ("like", "datatype", "full_scale", "lengths_s"),
    [("usrp", "ci16_le", 2**15, [1000 / 4e6, 1 / 4e6]), ("hackrf", "ci8", 2**7, [None])],
)
def test_capture_marks_its_gaps(bench, glorx, tmp_path, like, datatype, full_scale, lengths_s):
    """Without time stamps a gap's length is not known, and one without an overflow is not seen."""
    sky = bench.play(4e6, 1602e6, 0.5)
    radio = bench.radio(like, lose="800000:1000", skip="1200000:1")
    began = datetime.now(UTC)
    tuning = "--rate", "4M", "--center", "1602M"
    glorx("capture", *radio, *tuning, "--seconds", 0.3, "--out", tmp_path / "x")

    theirs = sigmf.fromfile(tmp_path / "x.sigmf-meta")
    theirs.validate()
    assert theirs.get_global_field("core:datatype") == datatype
    stamps = [datetime.fromisoformat(each["core:datetime"]) for each in theirs.get_captures()]
    assert began < stamps[0] < datetime.now(UTC) and stamps == sorted(stamps)
    with open_recording(tmp_path / "x") as recording:
        stream = recording.streams[0]
        values, gap = stream.values(0, 10**7), stream.gaps[0].sample
        assert stream.gaps == list(map(Gap, [gap, gap + 399_000], lengths_s))
    delivered = np.delete(sky, np.r_[800_000:801_000, 1_200_000], axis=0)[800_000 - gap :]
    assert len(values) == 1_200_000
    assert np.all(values * delivered[: len(values)].astype(int) >= 0)
    assert 20 * np.log10(values.std() / full_scale) == pytest.approx(-18, abs=3)


def test_a_failing_stream_leaves_a_valid_capture(bench, glorx, tmp_path):
    bench.play(8e6, MIDDLE_HZ, 0.2)
    radio = bench.radio("hackrf", end="error")
    result = glorx("capture", *radio, "--out", tmp_path / "x", status=3)
    assert "STREAM_ERROR. Is it unplugged?" in result.stderr
    with open_recording(tmp_path / "x") as recording:
        assert 0.1 - 2**17 / 8e6 <= recording.duration_s <= 0.1


def test_a_host_that_falls_behind_says_so(bench, monkeypatch, caplog):
    bench.play(8e6, MIDDLE_HZ, 0.2)
    monkeypatch.setattr(read_ahead, "BACKLOG_BYTES", 1)
    with Radio(RadioSettings(bench.radio("hackrf")[1], gains=["60"])) as radio:
        assert len(list(radio.pieces(0.05))) > 1
    assert "not keeping up with 8 MS/s" in caplog.text


def test_reading_ahead_is_bounded_and_gives_an_error_last(monkeypatch):
    monkeypatch.setattr(read_ahead, "BACKLOG_BYTES", 3)
    made, third = [], Event()

    def source():
        for number in range(5):
            made.append(number)
            if number == 2:
                third.set()
            yield bytes([number])
        raise DeviceError("gone")

    ahead = read_ahead.ReadAhead(source())
    assert third.wait(60) and [next(ahead), next(ahead)] == [b"\0", b"\1"]
    time.sleep(0.05)
    assert made == [0, 1, 2] and ahead.stalls == 0
    assert [next(ahead) for _ in range(3)] == [b"\2", b"\3", b"\4"] and ahead.stalls == 1
    with pytest.raises(DeviceError, match="gone"):
        next(ahead)


def test_only_our_driver_is_loaded(bench, sky_driver):
    code = (
        "import ctypes as c; from glorx.recordings.radio.soapy import library; "
        "modules, count = library().SoapySDR_listModules, c.c_size_t(); "
        "modules.restype = c.POINTER(c.c_char_p); "
        "print(*map(bytes.decode, modules(c.byref(count))[: count.value]))"
    )
    listed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert listed.split() == [str(sky_driver / "sky.so")]


@pytest.mark.parametrize(
    ("like", "options", "cause"),
    [
        ("rtlsdr", ["--rate", "8M"], "only 0.225001 to 0.3, 0.900001 to 3.2"),
        ("hackrf", ["--center", "2G"], "cannot take a centre of 2000 MHz"),
        ("hackrf", ["--center", "1575.42M", "--gain", 60], "holds nothing of L1"),
        ("hackrf", ["--antenna", "RX1"], "It has TX/RX, RX2"),
        ("hackrf", ["--clock-source", "gpsdo"], "offers no choice"),
        ("hackrf", ["--gain", "auto"], "no AGC"),
        ("hackrf", ["--gain", "LNA=41"], "0 to 40 dB"),
        ("hackrf", ["--gain", "nan"], "0 to 90 dB"),
        ("hackrf", ["--gain", "high"], "give decibels"),
        ("usrp", ["--bias-tee"], "no bias tee"),
        ("usrp", ["--band", "L1", "--band", "L2"], "one band"),
        ("usrp", ["sky.sigmf-meta"], "does not go with a recording"),
        ("usrp", ["--device", "virtual"], "does not go with --device virtual"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(
    bench, tmp_path, monkeypatch, capsys, like, options, cause
):
    arguments = "glorx", "run", *bench.radio(like), *options, "--out", tmp_path / "out"
    monkeypatch.setattr(sys, "argv", list(map(str, arguments)))
    with pytest.raises(SystemExit, match="2"):
        main()
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_missing_driver_or_library_says_what_to_install(bench, glorx, monkeypatch):
    result = glorx("acquire", "--radio", "driver=absent", status=3)
    assert "no such radio" in result.stderr and "soapysdr-module-hackrf" in result.stderr
    assert "need --radio" in glorx("acquire", "--bias-tee", status=2).stderr
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: "libabsent.so")
    with pytest.raises(DeviceError, match=r"missing.*apt install libsoapysdr0\.8"):
        soapy.library.__wrapped__()


def test_another_release_of_the_library_is_refused(bench, monkeypatch):
    monkeypatch.setattr(soapy, "ABI", "0.7")
    with pytest.raises(DeviceError, match=r"needs SoapySDR 0\.7, and this one is 0\.8"):
        soapy.library.__wrapped__()
