"""The RINEX readers on real files, against georinex, and on rare and damaged records."""

import georinex
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glorx.errors import InputError
from glorx.files.text import read_lines
from glorx.formats.kinds import RINEX_KINDS, read_file
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.signals.bands import Band
from glorx.timescales import GpsTime, UtcTime

DELF = "data/rinex/2021-001/delf0010.21o"
PDEL = "data/rinex/2021-001/pdel0010.21d"
KMS3 = "data/rinex/2022-159/KMS300DNK_R_20221591000_01H_30S_MO.crx"
KMS3_NAV = "data/rinex/2022-159/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
AMEL_NAV = "data/rinex/2021-001/amel0010.21g"

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        (DELF, "Epochs with GLONASS: 105"),
        (PDEL, "Signals: L1C L2P"),
        (KMS3, "Signals: L1C L1P L2C L2P L3Q"),
        ("data/formats/ac660270.18o.Z", "Antenna: TRM59800.80     SCIT"),
        (AMEL_NAV, "GLONASS ephemerides: 6"),
        (KMS3_NAV, "Klobuchar ionosphere: yes"),
        ("data/formats/p1462100.18g", "GLONASS ephemerides: 154"),
        ("data/products/2009-091/brdc0910.09g", "GLONASS ephemerides: 912"),
        ("data/formats/BRD400DLR_S_20230710000_01D_MN.rnx.gz", "GLONASS ephemerides: 1240"),
    ],
)
def test_real_files_are_recognised_and_read(shared, name, fact):
    assert fact in read_file(shared(name), RINEX_KINDS).describe()


def test_hatanaka_equals_plain(shared):
    compact = read_observations(shared(DELF[:-1] + "d"))
    assert compact.epochs == read_observations(shared(DELF)).epochs


@pytest.mark.parametrize(
    ("name", "band", "attribute", "code", "phase"),
    [(DELF, Band.L2, "P", "P2", "L2"), (PDEL, Band.L1, "C", "C1C", "L1C")],
)
def test_observations_equal_those_of_georinex(shared, name, band, attribute, code, phase):
    theirs = georinex.load(shared(name), use="R", meas=[code, phase])
    ours = np.full((2, *theirs[code].shape), np.nan)
    for row, epoch in enumerate(read_observations(shared(name)).epochs):
        for o in epoch.observations:
            if (o.band, o.attribute) == (band, attribute):
                column = list(theirs.sv.values).index(f"R{o.slot:02}")
                ours[:, row, column] = np.array([o.pseudorange_m, o.phase_cycles], float)
    np.testing.assert_array_equal(ours, [theirs[code], theirs[phase]])


def test_words_of_a_rinex_4_record(shared):
    file = read_navigation(shared(KMS3_NAV))
    e = file.ephemerides[0]
    assert (e.slot, e.channel, e.ft, e.m, e.p, e.p1, e.healthy) == (3, 5, 3, 1, 3, 1, True)
    assert e.toe == UtcTime.from_calendar(2022, 6, 8, 9, 45).to_gps()
    assert e.frame_time == e.toe - 900
    assert (e.tau_s, e.delta_tau_s) == (-5.807634443045e-05, -2.793967723846e-09)
    assert e.position_m == pytest.approx((-11588238.28125, -11089932.61719, 19864268.55469))
    assert file.klobuchar[0].beta == (96256, 131072, -65536, -589824)


def labelled(content, label):
    return f"{content:60}{label}"


def small_file(tmp_path, body, *header, system="GPS"):
    lines = [
        labelled("     3.04           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        labelled("Пулково", "MARKER NAME"),
        labelled("R    2 C1C L1C", "SYS / # / OBS TYPES"),
        labelled(f"  2020     6    25     0     0    0.0000000     {system}", "TIME OF FIRST OBS"),
        labelled("  1 R27 -5", "GLONASS SLOT / FRQ #"),
        *header,
        labelled("", "END OF HEADER"),
        *body,
    ]
    (tmp_path / "small").write_text("\n".join(lines), encoding="utf-8")
    return read_observations(tmp_path / "small")


def epoch_line(second, flag=0, count=1):
    return f"> 2020 06 25 00 00 {second:10.7f}  {flag}{count:3}"


RECORD = "R27  20000000.125   100000000.500"


@pytest.mark.parametrize(("system", "ahead_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(tmp_path, system, ahead_s):
    file = small_file(tmp_path, [epoch_line(0), RECORD], system=system)
    assert file.epochs[0].time == GpsTime.from_calendar(2020, 6, 25) + ahead_s
    assert file.station.marker_name == "Пулково"


def test_events_flags_and_satellites_that_cannot_be_told(tmp_path):
    body = [
        *(
            epoch_line(0, count=4),
            RECORD + "2",
            *(f"R0{n}  2000{i}000.125" for i, n in enumerate((0, 5, 5))),
        ),
        *(epoch_line(1, flag=6), "R27                         1.000"),
        epoch_line(1.5, flag=5, count=0),
        f">{4:31}  3",
        labelled("        1.5000        0.1000        0.2000", "ANTENNA: DELTA H/E/N"),
        labelled("R    2 L2P C2P", "SYS / # / OBS TYPES"),
        labelled("R   10   1 L2P", "SYS / SCALE FACTOR"),
        *(epoch_line(2, flag=1), "R27 800000005.000    20000003.000"),
    ]
    file = small_file(tmp_path, body)
    ((first,), (second,)) = (epoch.observations for epoch in file.epochs)
    assert (first.slot, first.channel, first.half_cycle, first.slipped) == (27, -5, True, False)
    assert (second.band, second.pseudorange_m, second.phase_cycles) == ("L2", 20000003, 80000000.5)
    assert second.slipped
    assert [(skip.line, skip.damaged) for skip in file.skipped] == [(11, True), (9, False)]
    assert [s.antenna_delta_enu_m for _, s in file.stations] == [(0, 0, 0), (0.1, 0.2, 1.5)]


def test_l1oc_and_l2oc_are_read_and_not_reported_as_skipped(tmp_path):
    types = labelled("R    2 C4B C6B", "SYS / # / OBS TYPES")
    file = small_file(tmp_path, [epoch_line(0), RECORD], types)
    assert [o.band for o in file.epochs[0].observations] == [Band.L1OC, Band.L2OC]
    assert not file.skipped


@pytest.fixture(scope="module", params=[DELF, PDEL, KMS3, AMEL_NAV, KMS3_NAV])
def sample(request, shared, tmp_path_factory):
    """A short plain copy's text, the place for a damaged one, and a reader of its values."""
    lines = read_lines(shared(request.param))
    body = next(i for i, line in enumerate(lines) if "END OF HEADER" in line) + 1
    if request.param == KMS3_NAV:
        start = lines.index("> EPH R03 FDMA")
        lines = lines[:body] + lines[start : start + 24]
    elif request.param != AMEL_NAV:
        lines = lines[: [i for i, s in enumerate(lines) if s.startswith(("> 20", " 21  1"))][2]]
    path = tmp_path_factory.mktemp("damage") / "sample"

    def values(text):
        path.write_text(text)
        try:
            file = read_file(path, RINEX_KINDS)
        except InputError as error:
            assert str(path) in str(error)
            return set()
        if hasattr(file, "ephemerides"):
            return {v for e in file.ephemerides for v in (*e.position_m, *e.velocity_mps, e.tau_s)}
        observations = [o for epoch in file.epochs for o in epoch.observations]
        return {v for o in observations for v in (o.pseudorange_m, o.phase_cycles)} - {None}

    text = "\n".join(lines) + "\n"
    assert len(values(text)) > 20
    return text, len("\n".join(lines[:body])), values, values(text)


@given(share=st.integers(0, 9999), damage=st.sampled_from(["cut", "drop", "insert", "replace"]))
def test_damage_never_yields_a_wrong_value(sample, share, damage):
    text, body, values, good = sample
    at = body + share * 7919 % (len(text) - body)
    tail = {"cut": "", "drop": text[at + 1 :], "insert": " " + text[at:]}
    assert values(text[:at] + tail.get(damage, "x" + text[at + 1 :])) <= good


@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from("09 -.>R\nEя")), max_size=6))
def test_scribbles_never_crash(sample, scribbles):
    text, _, values, _ = sample
    characters = list(text)
    for place, character in scribbles:
        characters[place * 7919 % len(text)] = character
    assert np.isfinite(list(values("".join(characters)))).all()
