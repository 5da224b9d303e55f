"""What release d889d47 promised. These lists are literal: nothing may ever leave them."""

import csv
import json
import lzma
import re
from operator import attrgetter
from pkgutil import resolve_name

import pytest

import glorx as api

FLAGS = {
    "demo": "--out --device --seconds --force",
    "acquire": "--band --format --rate --center --mirror --rf-channel --seconds --doppler-range "
    "--json",
    "run": "--out --device --seconds --band --format --rate --center --mirror --rf-channel "
    "--doppler-range --mode --mask --warm --time --save-state --serve-nmea "
    "--serve-rtcm --usb-id --max2771 --link-delay --link-stall --link-stall-every "
    "--link-loss --full-speed --force",
    "replay": "--out --mode --mask --warm --time --save-state --force",
    "solve": "--out --mode --mask --smoothing --no-smoothing --from --until --ppp --kinematic "
    "--frame --ionex-method --cpf --force",
    "calibrate": "--out --position --receiver --from --until --mode --mask --frame --force",
    "inspect": "",
    "build": "--board --out --bands --verilog --constraints --adc-edge --usb-id --native "
    "--seed --force",
    "flash": "--board --permanent --loader-board",
    "selftest": "--device --seconds --band --fields --usb-id --max2771 --link-delay --link-loss "
    "--full-speed",
    "capture": "--out --device --seconds --band --usb-id --max2771 --link-loss --full-speed "
    "--force",
    "decode": "--json --rough-time --save-state --force",
    "plan": "--place --start --hours --step --mask --band --json --plot --force",
    "simulate": "--out --seconds --start --place --drive --trajectory --seed --force --band "
    "--rate --center --clock-drift --allan-deviation --slots --mask --cn0 --fade "
    "--block --troposphere --no-troposphere --tec --echo --tone --unhealthy "
    "--range-fault --leap-second",
}
COLUMNS = {
    "fixes.csv": "utc,x_m,y_m,z_m,lat_deg,lon_deg,height_m,vx_mps,vy_mps,vz_mps,satellites,"
    "sigma_east_m,sigma_north_m,sigma_up_m,pdop,hdop,vdop,clock_s,clock_ppm,method,excluded",
    "satellites.csv": "utc,slot,azimuth_deg,elevation_deg,cn0_dbhz,residual_m,use",
    "tracking.csv": "t_s,band,channel,slot,locked,cn0_dbhz,doppler_hz,phase_locked,prompt_i,"
    "prompt_q",
}
FILES = "fixes.nmea nav.rnx obs.rnx report.html stream.rtcm3 track.gpx"
NAMES = {
    "glorx": "Band Baseband Detection DiagnosisWarning Epoch Fix InputError NoFix Observation "
    "Recording Update acquire epochs open_recording updates",
    "glorx.timescales": "GlonassTime.nt GpsTime.to_glonass GpsTime.utc_isoformat UtcTime.parse "
    "UtcTime.to_gps",
    "glorx.signals.bands": "Band.L1 Band.L2 Band.L3",
    "glorx.orbits": "Almanac AlmanacOrbits.state BroadcastOrbits.state Ephemeris OrbitSource",
    "glorx.messages.decoder": "Decoder.push Decoder.predict Decoder.slot Decoder.frame_time_s "
    "Decoder.transmit_time",
    "glorx.messages.encoder": "frame_symbols",
    "glorx.messages.store": "NavigationStore.state NavigationStore.take_news",
    "glorx.messages.time_words": "TimeWords",
    "glorx_sim.sky": "Blockage Broadcast Drive Place Scenario Truth.doppler_hz Truth.epoch "
    "Truth.position_m Truth.visible simulate",
    "glorx_hdl.core": "Core",
}
FIELDS = {
    "Recording": "bands duration_s describe baseband",
    "Baseband": "rate_hz center_hz channels samples head",
    "Detection": "band channel code doppler_hz code_offset_ms cn0_dbhz",
    "Epoch": "time observations",
    "Observation": "slot channel band pseudorange_m phase_cycles doppler_hz cn0_dbhz slipped",
    "Fix": "time position_m latitude_deg longitude_deg height_m velocity_mps clock_s sigma_enu_m "
    "dop satellites",
    "NoFix": "time reason",
    "Update": "time_s channels epochs ephemerides link",
}
STATUS_FIELDS = "band channel slot locked cn0_dbhz doppler_hz symbols"
L2 = "data/if/NT1065_GLONASS_L2_20160831_fs6625e6_if0e3_4ms.bin"


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def dumps(shared, tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "receiver.dumps"
    path.write_bytes(lzma.decompress(shared("data/released/format1.dumps.xz").read_bytes()))
    return path


@pytest.fixture(scope="module")
def replayed(dumps, glorx):
    glorx("replay", dumps, "--out", dumps.parent / "out")
    return dumps.parent / "out"


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(glorx, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "200")
    offered = re.findall(r"--[\w-]+", glorx(command, "--help").stdout)
    assert set(FLAGS[command].split()) <= set(offered)


def test_dumps_of_format_1_give_the_fixes_that_they_gave(replayed, shared):
    """A later filter may move a fix, but only well within the sigma that it had."""
    released = rows(shared("data/released/format1.fixes.csv"))
    again = {row["utc"]: row for row in rows(replayed / "fixes.csv")}
    for old in released:
        new = again[old["utc"]]
        assert new["satellites"] == old["satellites"]
        for axis in ("x_m", "y_m", "z_m"):
            tolerance_m = float(old["sigma_east_m"]) / 3
            assert float(new[axis]) == pytest.approx(float(old[axis]), abs=tolerance_m)


def test_files_keep_their_names_and_columns_their_places(replayed):
    assert all((replayed / name).stat().st_size for name in FILES.split())
    for name, columns in COLUMNS.items():
        header = (replayed / name).read_text().splitlines()[0]
        assert f"{header},".startswith(f"{columns},")


def test_tables_that_only_some_runs_write_keep_their_columns():
    tec = resolve_name("glorx.formats.tables:TEC_HEADER")
    l3_strings = resolve_name("glorx.formats.cdma_logs:HEADER")
    assert tec.startswith("utc,slot,azimuth_deg,elevation_deg,slant_tecu")
    assert l3_strings.startswith("t_s,slot,type,bits")


def test_state_of_version_1_opens_whole_and_warms_a_start(dumps, glorx, shared, tmp_path):
    path = shared("data/released/format1.state.json")
    stored = json.loads(path.read_text())["state"]
    counts = f"{len(stored['ephemerides'])} ephemerides, {len(stored['almanacs'])} almanacs"
    assert counts in glorx("inspect", path).stdout
    glorx("replay", dumps, "--out", tmp_path, "--warm", path)
    assert len(rows(tmp_path / "fixes.csv")) >= 9, "a warm fix takes at most 5 s of the 14"


@pytest.mark.parametrize("module", NAMES)
def test_documented_names_are_there(module):
    for name in NAMES[module].split():
        assert resolve_name(f"{module}:{name}") is not None


def test_records_keep_their_fields(shared):
    with api.open_recording(shared(L2), "ci8", "6.625M", "1246M") as recording:
        attrgetter(*FIELDS["Recording"].split())(recording)
        attrgetter(*FIELDS["Baseband"].split())(recording.baseband("L2"))
        update = next(api.updates(recording, "L2", seconds=1, doppler_range_hz=1e4, mask_deg=5))
        attrgetter(*STATUS_FIELDS.split())(update.channels[0])
    for name in FIELDS.keys() - {"Recording", "Baseband"}:
        kind = getattr(api, name)
        assert set(FIELDS[name].split()) <= {*dir(kind), *kind.__annotations__}
