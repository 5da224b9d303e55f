"""`glorx solve` on the files that a receiver of FDMA and CDMA signals writes."""

import csv
import math
from dataclasses import replace

import pytest

from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.formats.station import RinexVersion, StationOptions
from glorx.outputs.results import Results
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch
from glorx.solution import NoFix
from glorx_sim.sky import Broadcast, Scenario, Truth

TRUTH = Truth(Scenario(tec_tecu=60))


def received(folder, bands, version):
    """One epoch, and every message's ephemerides."""
    air, observations = Broadcast(TRUTH), []
    with Results(folder, bands, station=StationOptions(rinex=version)) as results:
        for o in TRUTH.epoch(0.0).observations:
            results.add_ephemeris(air.ephemeris(o.slot, TRUTH.start))
            for message in Band.L3, Band.L1OC:
                results.add_ephemeris(air.cdma_ephemeris(o.slot, message, TRUTH.start))
            for band in bands:
                range_m = float(TRUTH.pseudorange_m(o.slot, band, 0.0))
                observations.append(
                    replace(o, band=band, attribute=band.attribute, pseudorange_m=range_m)
                )
        results.add_epoch(Epoch(TRUTH.start, tuple(observations)), NoFix(TRUTH.start, ""))
    return folder / "obs.rnx", folder / "nav.rnx"


@pytest.mark.parametrize(
    ("bands", "version"),
    [((Band.L1, Band.L3), RinexVersion.V4), ((Band.L1OC, Band.L2OC), RinexVersion.V3)],
)
def test_a_pair_is_solved_from_the_files_of_a_run(glorx, tmp_path, bands, version):
    files, out = received(tmp_path, bands, version), tmp_path / "out"
    result = glorx("solve", *files, "--rinex", "4.02", "--out", out)
    assert f"delay of {bands[1]} after {bands[0]}" in result.stdout
    (row,) = csv.DictReader((out / "fixes.csv").read_text().splitlines())
    assert row["method"] == "ionosphere-free"
    assert math.dist([float(row[f"{a}_m"]) for a in "xyz"], TRUTH.position_m(0.0)) < 1
    assert read_observations(out / "obs.rnx").epochs == read_observations(files[0]).epochs
    given, written = (read_navigation(path) for path in (files[1], out / "nav.rnx"))
    assert written.version == 4.02
    assert {e.key for e in written.ephemerides} <= {e.key for e in given.ephemerides}
    assert {e.message for e in written.ephemerides} == set(bands) - {Band.L2OC}


def test_l3_is_not_solved_with_fdmas_clocks(glorx, tmp_path):
    files = received(tmp_path, (Band.L1, Band.L3), RinexVersion.V3)
    assert "L3OC ephemerides need --rinex 4.02" in files[1].read_text()
    result = glorx("solve", *files, "--mode", "L3", "--out", tmp_path / "out", status=2)
    assert "--mode L3 needs L3OC ephemerides" in result.stderr
