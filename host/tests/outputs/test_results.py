"""What we write, as other programs read it."""

import csv
import io
import math
import resource
import socket
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta
from xml.etree import ElementTree

import georinex
import numpy as np
import pytest
from pynmeagps import NMEAReader
from pyrtcm import RTCMReader

from glorx.errors import InputError
from glorx.files.server import Server
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.formats.rtcm.ephemeris import ephemeris_message
from glorx.formats.rtcm.msm import MsmEncoder, lock_indicator
from glorx.formats.station import Station
from glorx.orbits import BroadcastOrbits
from glorx.outputs.results import Results
from glorx.signals.bands import RF_BANDS, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution import NoFix, Solver
from glorx.timescales import GpsTime, UtcTime
from glorx_sim.sky import Broadcast, Drive, Place, Scenario, Truth

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

SECONDS = 6
STARTS = {
    "moscow midnight": datetime(2024, 3, 16, 20, 59, 57),
    "utc new year": datetime(2023, 12, 31, 23, 59, 57),
}


class Run:
    """A short drive in the south-west. One satellite joins late, and then slips."""

    def __init__(self, folder, start, leap_second=0):
        self.folder, self.start = folder, start
        scenario = Scenario(
            start=UtcTime.from_calendar(*start.timetuple()[:6]),
            motion=Drive(Place(-33.4, -70.6, 600)),
            bands=RF_BANDS,
            leap_second=leap_second,
        )
        self.truth = truth = Truth(scenario)
        self.late = truth.visible()[0]
        self.ephemerides = [Broadcast(truth).ephemeris(s, truth.start) for s in truth.visible()]
        self.epochs = [self._epoch(t_s) for t_s in range(SECONDS)]
        self.fixes = list(map(Solver(BroadcastOrbits(self.ephemerides)).solve, self.epochs))
        with Results(folder, Band, leaps=truth.leaps) as results:
            self.write(results)

    def _epoch(self, t_s):
        epoch = self.truth.epoch(t_s)
        observations = (
            replace(o, slipped=t_s == 4, half_cycle=t_s == 3) if o.slot == self.late else o
            for o in epoch.observations
            if o.slot != self.late or t_s >= 2
        )
        return Epoch(epoch.time, tuple(observations))

    def write(self, results):
        for epoch, fix in zip(self.epochs, self.fixes, strict=True):
            for ephemeris in self.ephemerides:
                results.add_ephemeris(ephemeris)
            results.add_epoch(epoch, fix)

    @property
    def utc(self):
        return [self.start + timedelta(seconds=t_s) for t_s in range(SECONDS)]


@pytest.fixture(scope="module", params=STARTS)
def run(request, tmp_path_factory):
    return Run(tmp_path_factory.mktemp("out"), STARTS[request.param])


def nmea_messages(data):
    return [message for _, message in NMEAReader(io.BytesIO(data), quitonerror=2)]


def rtcm_messages(data):
    return [message for _, message in RTCMReader(io.BytesIO(data), quitonerror=2)]


def assert_same_observations(read, written):
    assert [epoch.time for epoch in read] == [epoch.time for epoch in written]
    for theirs, ours in zip(read, written, strict=True):
        wanted = {(o.slot, o.band, o.attribute): o for o in ours.observations}
        for o in theirs.observations:
            w = wanted.pop((o.slot, o.band, o.attribute))
            assert (o.channel, o.half_cycle) == (w.channel, w.half_cycle)
            assert o.slipped >= w.slipped
            assert o.pseudorange_m == pytest.approx(w.pseudorange_m, abs=0.002)
            assert o.phase_cycles == pytest.approx(w.phase_cycles, abs=0.002)
            assert o.doppler_hz == pytest.approx(w.doppler_hz, abs=0.002)
            assert o.cn0_dbhz == pytest.approx(w.cn0_dbhz, abs=0.1)
        assert {band for _, band, _ in wanted} <= {Band.L3}


def test_csv_and_gpx_are_in_utc(run):
    times = [f"{time.isoformat()}.000Z" for time in run.utc]
    rows = list(csv.DictReader((run.folder / "fixes.csv").read_text().splitlines()))
    assert [row["utc"] for row in rows] == times
    assert [float(rows[-1][f"{axis}_m"]) for axis in "xyz"] == pytest.approx(
        run.truth.position_m(SECONDS - 1), abs=0.5
    )
    points = ElementTree.parse(run.folder / "track.gpx").findall(".//{*}trkpt")
    assert [point.findtext("{*}time") for point in points] == times
    assert float(points[0].get("lon")) == pytest.approx(run.fixes[0].longitude_deg, abs=1e-8)
    assert (run.folder / "tec.csv").read_text().count("\n") == 1 + sum(
        len(fix.satellites) for fix in run.fixes
    )


def test_pynmeagps_reads_the_nmea(run):
    data = (run.folder / "fixes.nmea").read_bytes()
    assert max(map(len, data.splitlines(keepends=True))) <= 82
    messages, fix = nmea_messages(data), run.fixes[-1]
    last = {message.msgID: message for message in messages}
    assert [datetime.combine(m.date, m.time) for m in messages if m.msgID == "RMC"] == run.utc
    gga, rmc, zda = last["GGA"], last["RMC"], last["ZDA"]
    assert (zda.year, zda.month, zda.day) == run.utc[-1].timetuple()[:3]
    assert (gga.lat, gga.lon) == pytest.approx((fix.latitude_deg, fix.longitude_deg), abs=2e-7)
    assert gga.alt + gga.sep == pytest.approx(fix.height_m, abs=0.01)
    east, north, _ = fix.site.to_enu @ run.truth.velocity_mps(SECONDS - 1)
    assert rmc.spd == pytest.approx(math.hypot(east, north) / 0.514444, abs=0.02)
    assert rmc.cog == pytest.approx(math.degrees(math.atan2(east, north)) % 360, abs=0.2)
    assert (gga.numSV, last["GSA"].svid_01) == (len(fix.used), fix.used[0] + 64)
    assert last["GSV"].numSV == len(fix.satellites)
    gst = last["GST"]
    assert (gst.stdLong, gst.stdLat, gst.stdAlt) == pytest.approx(fix.sigma_enu_m, abs=0.005)


def test_rinex_reads_back_with_its_flags(run):
    file = read_observations(run.folder / "obs.rnx")
    assert_same_observations(file.epochs, run.epochs)
    assert file.signals == [("L1", "C"), ("L2", "C"), ("L3", "Q")]
    assert [any(o.slipped for o in e.observations) for e in file.epochs].count(True) == 1
    assert file.station.approximate_position_m == pytest.approx(run.fixes[0].position_m, abs=1e-3)
    read = read_navigation(run.folder / "nav.rnx").ephemerides
    for theirs, ours in zip(read, run.ephemerides, strict=True):
        assert (theirs.toe, theirs.ft, theirs.healthy) == (ours.toe, ours.ft, True)
        assert theirs.delta_tau_s == pytest.approx(ours.delta_tau_s)


def test_georinex_reads_the_rinex(run):
    observations = georinex.load(run.folder / "obs.rnx", useindicators=True)
    late = observations.sel(sv=f"R{run.late:02}")
    assert observations.time[0] == np.datetime64(run.start + timedelta(seconds=18))
    assert list(late.L1Clli.values[3:5]) == [2, 1]
    assert late.C3Q[5] == pytest.approx(run.truth.pseudorange_m(run.late, Band.L3, 5), abs=1e-3)
    navigation = georinex.load(run.folder / "nav.rnx")
    for e in run.ephemerides:
        record = navigation.sel(sv=f"R{e.slot:02}").isel(time=0)
        assert record.time == np.datetime64(e.toe.to_utc().isoformat())
        assert float(record.Y) == pytest.approx(e.position_m[1], abs=1e-3)
        assert (record.FreqNum, record.SVclockBias) == (e.channel, pytest.approx(-e.tau_s))


def test_rtklib_gets_the_position_from_the_rinex_and_the_data_from_the_rtcm(run, tool, tmp_path):
    when = ["-tr", *f"{run.start:%Y/%m/%d %H:%M:%S}".split()]
    convert = [tool("convbin"), "-r", "rtcm3", *when, "-v", "3.04", "-od", "-os", "-d", tmp_path]
    subprocess.run([*convert, run.folder / "stream.rtcm3"], check=True, capture_output=True)
    assert_same_observations(read_observations(tmp_path / "stream.obs").epochs, run.epochs)
    (tmp_path / "conf").write_text("pos1-tropopt=saas\npos1-navsys=4\nout-solformat=xyz\n")
    for files in [run.folder / "obs.rnx", run.folder / "nav.rnx"], tmp_path.glob("stream.*"):
        command = [tool("rnx2rtkp"), "-k", tmp_path / "conf", *sorted(files, reverse=True)]
        text = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        position_m = np.array(text.splitlines()[-1].split()[2:5], float)
        assert math.dist(position_m, run.truth.position_m(SECONDS - 1)) < 3


def test_pyrtcm_reads_the_rtcm(run):
    messages = rtcm_messages((run.folder / "stream.rtcm3").read_bytes())
    assert [m.DF038 for m in messages if m.identity == "1020"] == run.truth.visible()
    moscow = [time + timedelta(hours=3) for time in run.utc]
    assert [(m.DF416, m.DF034) for m in messages if m.identity == "1087"] == [
        (t.isoweekday() % 7, 1000 * (3600 * t.hour + 60 * t.minute + t.second)) for t in moscow
    ]


def test_message_1020_equals_a_real_receivers(shared, tool, tmp_path):
    source = shared("data/formats/testglo.rtcm3")
    command = [tool("convbin"), "-r", "rtcm3", "-tr", "2009/12/18", "23:00:00", "-v", "3.04"]
    subprocess.run([*command, "-d", tmp_path, source], check=True, capture_output=True)
    with source.open("rb") as stream:
        real = {(m.DF038, m.DF110): m for _, m in RTCMReader(stream) if m and m.identity == "1020"}
    ephemerides = read_navigation(tmp_path / "testglo.nav").ephemerides
    assert len(ephemerides) > 4
    for ours in rtcm_messages(b"".join(map(ephemeris_message, ephemerides))):
        for field in "DF040", "DF121", "DF124", *(f"DF{n}" for n in range(111, 120)):
            assert getattr(ours, field) == getattr(real[ours.DF038, ours.DF110], field)


def test_msm_copes_with_a_far_clock_and_more_cells_than_a_message_holds():
    time, clock_s = GpsTime.from_calendar(2024, 1, 1), 0.7003
    signals = [(band, attribute) for band in (Band.L1, Band.L2) for attribute in "CP"]
    range_m = 2e7 + SPEED_OF_LIGHT_MPS * clock_s
    observations = [
        Observation(slot, 0, band, range_m, attribute=attribute)
        for slot in range(1, 21)
        for band, attribute in signals
    ]
    one, two = rtcm_messages(
        MsmEncoder().encode(Epoch(time + clock_s, tuple(observations)), Station())
    )
    assert (one.DF393, one.NSat, two.DF393, two.NSat) == (1, 16, 0, 4)
    sent_ms = one.DF034 - (one.DF397_01 + one.DF398_01 + one.DF405_01)
    assert sent_ms == pytest.approx((3 * 3600 - 18 - 2e7 / SPEED_OF_LIGHT_MPS) * 1e3, abs=1e-7)
    locks_ms = 0, 63, 64, 128, 1000, 67_108_864, 10**9
    assert list(map(lock_indicator, locks_ms)) == [0, 63, 64, 96, 190, 704, 704]


@pytest.mark.parametrize(("step", "seconds"), [(1, "57 58 59 60 00 01"), (-1, "57 58 00 01 02 03")])
def test_a_leap_second_shows_in_utc_and_not_in_the_ranges(tmp_path, step, seconds):
    run = Run(tmp_path, datetime(2024, 6, 30, 23, 59, 57), step)
    rows = (tmp_path / "fixes.csv").read_text().splitlines()[1:]
    assert [row[17:19] for row in rows] == seconds.split()
    lines = (tmp_path / "fixes.nmea").read_text().splitlines()
    assert [line[11:13] for line in lines if "GGA" in line] == seconds.split()
    assert_same_observations(read_observations(tmp_path / "obs.rnx").epochs, run.epochs)
    for t_s, fix in enumerate(run.fixes):
        assert math.dist(fix.position_m, run.truth.position_m(t_s)) < 0.5


def test_no_fix_is_void_in_nmea(run, tmp_path):
    with Results(tmp_path, Band) as results:
        results.add_epoch(run.epochs[0], NoFix(run.epochs[0].time, "none"))
    gga, rmc = nmea_messages((tmp_path / "fixes.nmea").read_bytes())
    assert (gga.quality, rmc.status) == (0, "V")


def test_a_full_disk_leaves_valid_files(run, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (7000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"obs\.rnx.*intact"), Results(tmp_path, Band) as out:
            run.write(out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    epochs = read_observations(tmp_path / "obs.rnx").epochs
    assert_same_observations(epochs, run.epochs[: len(epochs)])
    assert len(ElementTree.parse(tmp_path / "track.gpx").findall(".//{*}trkpt")) == len(epochs)


def received(client):
    with client, client.makefile("rb") as stream:
        return stream.read()


def test_clients_get_the_streams_and_a_late_one_the_ephemerides(run, tmp_path):
    """The antenna is on the move by then, so it has no position to give as a base."""
    with Server("0") as nmea, Server("0") as rtcm:
        assert nmea.address[0] == "127.0.0.1"
        early = socket.create_connection(nmea.address, timeout=5)
        with Results(tmp_path, Band, nmea=nmea, rtcm=rtcm) as results:
            run.write(results)
            late = socket.create_connection(rtcm.address, timeout=5)
            results.add_epoch(run.epochs[-1], run.fixes[-1])
        with pytest.raises(InputError, match="Cannot listen"):
            Server(str(nmea.address[1]))
    assert received(early) == (tmp_path / "fixes.nmea").read_bytes()
    identities = [message.identity for message in rtcm_messages(received(late))]
    assert identities == ["1033", "1230"] + ["1020"] * len(run.ephemerides) + ["1087"]


def test_a_client_that_never_reads_is_dropped_and_stalls_nothing():
    with Server("0") as server:
        stuck = socket.create_connection(server.address, timeout=5)
        socket.create_connection(server.address).close()
        for _ in range(600):
            server.send(bytes(100_000))
        assert len(received(stuck)) < 30_000_000
