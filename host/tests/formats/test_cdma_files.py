"""Real CDMA strings and RINEX 4.02 records, and the files that glorx makes of such messages."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from glorx.formats.cdma_logs import string_row
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.navigation_writer import NavigationWriter
from glorx.formats.state import SavedState, _checksum, load_state, save_state
from glorx.formats.station import RinexVersion
from glorx.formats.string_logs import read_string_log
from glorx.messages.cdma.convolutional import encode
from glorx.messages.cdma.decoder import CdmaDecoder
from glorx.messages.cdma.records import ephemeris_from_words, ephemeris_words
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.hamming import Verdict
from glorx.messages.store import NavigationStore
from glorx.messages.time_words import TimeWords
from glorx.orbits import BroadcastOrbits
from glorx.orbits.cdma import YawTurn
from glorx.orbits.consistency import contradicted
from glorx.orbits.lunisolar import lunisolar_perturbation
from glorx.orbits.motion import EARTH_RATE_RADPS
from glorx.planning.sources import PlanningOrbits
from glorx.signals.bands import Band
from glorx.signals.codes import levels
from glorx.solution.atmosphere import Klobuchar
from glorx.timescales import LeapSeconds

STRINGS, RECORDS = "data/cdma/l3oc_strings.txt", "data/cdma/178a_rnx.nav"


@pytest.fixture(scope="module")
def log(shared):
    return read_string_log(shared(STRINGS))


@pytest.fixture(scope="module")
def records(shared):
    """Those of 00:15 and 00:45, by slot, message and minute."""
    file = read_navigation(shared(RECORDS))
    latest_last = sorted([*file.ephemerides, *file.doubted], key=lambda e: e.toe)
    return {(e.slot, e.message, e.toe.to_utc().minutes % 60): e for e in latest_last}


def test_real_strings_encode_back_to_their_bits(log):
    assert log.verdicts == {Verdict.CLEAN: 10}
    for string in log.cdma_strings:
        assert string.words()["reserved"] == 0
        assert CdmaString.of(Band.L3, string.words()) == string


def test_real_strings_on_the_air_leave_the_satellite_r11(log):
    decoder = CdmaDecoder(NavigationStore(), Band.L3)
    bits = [bit for string in log.cdma_strings[:4] for bit in string.as_sent()]
    decoder.push(0, levels(encode(bits + [0] * 60)))
    assert (decoder.string_number, decoder.slot, decoder.healthy) == (20, 11, False)
    assert decoder.transmit_time(0).to_utc().day.isoformat() == "2022-05-03"


def test_decode_shows_the_real_strings(glorx, shared, records):
    """The IERS has 0.0956", 0.4761" and -0.0972 s for the next day."""
    found = json.loads(glorx("decode", shared(STRINGS), "--json").stdout)
    (ephemeris,), (almanac,), earth = found["ephemerides"], found["almanacs"], found["earth"]
    assert (ephemeris["slot"], ephemeris["message"], ephemeris["healthy"]) == (11, "L3OC", False)
    assert tuple(ephemeris["cdma"]["antenna_m"]) == records[11, Band.L3, 15].cdma.antenna_m
    assert (almanac["slot"], almanac["channel"], almanac["signals"]) == (21, None, ["L3"])
    assert {string["sender"] for string in found["cdma_strings"]} == {11}
    assert (earth["day"], earth["utc_minus_tai_s"]) == ("2022-05-02", -37)
    values = [earth[name] for name in ("pole_x_arcsec", "pole_y_arcsec", "ut1_minus_utc_s")]
    assert values == pytest.approx([0.0932, 0.4746, -0.0969], abs=5e-5)
    text = glorx("decode", shared(STRINGS)).stdout
    assert all(part in text for part in ["R11    L3OC", "R21    CDMA", "solar_flux_sfu", "type 32"])


def test_the_real_almanac_lies_in_its_slot_of_the_constellation(log):
    """R21's plane is 120 degrees east of R11's, and it trails by 75 degrees (L1/L2 ICD 5.2)."""
    (ephemeris,), (almanac,) = log.ephemerides, log.almanacs
    angles_deg = []
    for state in ephemeris.state(ephemeris.toe), almanac.state(ephemeris.toe):
        position_m = state.position_m
        pole = np.cross(
            position_m, state.velocity_mps + np.cross([0, 0, EARTH_RATE_RADPS], position_m)
        )
        pole /= np.linalg.norm(pole)
        node = np.cross([0, 0, 1], pole)
        argument = math.atan2(np.cross(node, position_m) @ pole, node @ position_m)
        angles_deg.append(np.degrees([math.acos(pole[2]), math.atan2(node[1], node[0]), argument]))
        assert np.linalg.norm(position_m) == pytest.approx(25_510e3, abs=50e3)
    assert angles_deg[1][0] == pytest.approx(64.8, abs=1.5)
    assert (angles_deg[1] - angles_deg[0])[1:] % 360 == pytest.approx([120, 285], abs=45 / 4)


def test_plan_uses_a_cdma_almanac_and_a_flagged_signals_orbit(shared, log):
    orbits = PlanningOrbits.read([shared(STRINGS)])
    time = log.last_time + 86_400
    assert orbits.state(21, time).position_m == pytest.approx(
        log.almanacs[0].state(time).position_m
    )
    assert orbits.state(11, time).channel is None


def test_a_runs_log_of_two_senders_with_damage(tmp_path, log):
    rows = ["t_s,slot,type,bits\n"]
    for string in log.cdma_strings:
        other = CdmaString.of(Band.L3, {**string.words(), "slot": 12})
        rows += [string_row(1.0, string), string_row(1.0, replace(other, sender=12))]
    rows += [string_row(2.0, replace(string, bits=string.bits ^ 4)), "10 0494E29E\n"]
    (path := tmp_path / "l3_strings.csv").write_text("".join(rows))
    read = read_string_log(path)
    assert [e.slot for e in read.ephemerides] == [11, 12]
    assert (read.verdicts[Verdict.REJECTED], [skip.line for skip in read.skipped]) == (1, [23])


def test_every_record_of_rinex_402_is_counted_and_none_that_is_wrong_is_kept(shared):
    """Only each signal's first record is sound, and R26's L3OC was first heard too late."""
    file = read_navigation(shared(RECORDS))
    assert "CDMA records: 18 (16 L3OC, 2 L1OC)" in "\n".join(file.describe())
    assert len(file.ephemerides) + sum(skip.damaged for skip in file.skipped) == 18 + 24
    fdma = {e.slot: e for e in file.ephemerides if not e.cdma}
    cdma = [e for e in file.ephemerides if e.cdma]
    assert (len(fdma), sorted(e.slot for e in cdma)) == (13, [11, 12, 21, 22, 27])
    for e in cdma:
        midway = e.toe + 900
        assert math.dist(e.state(midway).position_m, fdma[e.slot].state(midway).position_m) < 5
    assert [e.slot for e in cdma if e.healthy] == [11]


def test_mixed_records_are_found_without_fdma_to_judge_them(shared):
    """Such a writer goes on half an hour late, with records that agree with each other."""
    file = read_navigation(shared(RECORDS))
    first, stale, late = sorted(
        (e for e in (*file.ephemerides, *file.doubted) if e.cdma and e.slot == 22),
        key=lambda e: e.toe,
    )
    chain = [late]
    for n in range(1, 9):
        position_m, velocity_mps = late.trajectory().at(1800 * n)
        chain.append(
            replace(late, toe=late.toe + 1800 * n, position_m=position_m, velocity_mps=velocity_mps)
        )
    assert contradicted([first, stale, *chain]).keys() >= {stale, *chain}


def test_the_antenna_offset_meets_fdmas_antenna(records):
    """L3OC's records of 00:45 hold the state of 00:15. FDMA's positions have steps of 0.49 m."""
    for slot in 12, 21, 22, 26, 27:
        fdma = records[slot, Band.L1, 15]
        antenna_m = replace(records[slot, Band.L3, 45], toe=fdma.toe).state(fdma.toe).position_m
        assert math.hypot(*antenna_m) == pytest.approx(math.hypot(*fdma.position_m), abs=0.43)
        assert slot > 22 or math.dist(antenna_m, fdma.position_m) < 0.55 + 0.43  # two antennas


def test_real_l1oc_records_make_sense_when_their_bits_are_read_anew(records):
    """Their writer read L1OC's types 11 and 12 as L3OC's, whose header is 7 bits longer."""
    wrong, right, leaps = records[26, Band.L1OC, 15], records[26, Band.L3, 15], LeapSeconds.iers()
    misread = ephemeris_words(wrong, leaps)
    words = dict(misread)
    for kind in 11, 12:
        bits = CdmaString.of(Band.L3, {**misread, "type": kind}).bits >> 24 + 219 - 184
        string = CdmaString(Band.L1OC, kind << 232 | bits % 2**184 << 16, 250)
        words |= string.words()
    mended = ephemeris_from_words(Band.L1OC, words, wrong.toe, leaps)
    assert mended.velocity_mps[1:] == pytest.approx(right.velocity_mps[1:], abs=1e-6)
    assert mended.acceleration_mps2 == pytest.approx(right.acceleration_mps2, abs=1e-10)
    assert mended.cdma.antenna_m == pytest.approx((-0.975, 0, 0), abs=1e-3)


def test_beta_is_half_the_rate_of_gamma(records):
    e = records[26, Band.L3, 15]
    state = e.state(e.toe + 1000)
    assert state.clock_s == pytest.approx(-1.215796146425e-4 + 2.7711e-10 + 1.3878e-11, abs=1e-14)
    assert state.clock_rate == pytest.approx(2.7711e-13 + 2.7756e-14, abs=1e-17)


def test_long_term_words_carry_an_orbit_for_four_hours(log):
    """The words are a fit to the pull of the Moon and the Sun, rounded by the strings."""
    (plain,), leaps = log.ephemerides, LeapSeconds.iers()
    assert not plain.is_valid(plain.toe + 3600)
    truth, pull = plain.trajectory(precise=True), lunisolar_perturbation(plain.toe)
    times_s = np.arange(0, 14_401, 600.0)
    terms = np.polyfit(times_s, [pull(t, truth.at(t)[0]) for t in times_s], 4)[::-1]
    cdma = replace(plain.cdma, unhealthy=False, long_term=((0, 0, 0), *map(tuple, terms[1:])))
    words = dict(ephemeris_words(replace(plain, acceleration_mps2=terms[0], cdma=cdma), leaps))
    for kind in 12, 31, 32:
        words |= CdmaString.of(Band.L3, {**words, "type": kind}).words()
    orbits = BroadcastOrbits([ephemeris_from_words(Band.L3, words, plain.toe, leaps)])
    time = plain.toe + 14_400
    state = orbits.band_state(11, time, Band.L3)
    misses_m = [math.dist(s.position_m, truth.at(14_400)[0]) for s in (state, plain.state(time))]
    assert misses_m[0] < 1.43 + 0.5 < 100 < misses_m[1]  # The antenna is 1.43 m below.
    assert state.accuracy_m > plain.accuracy_m
    assert orbits.band_state(11, time + 1, Band.L3) is None


def written(tmp_path, version, bands, ephemerides, words=None, klobuchar=None):
    writer = NavigationWriter(version, bands, klobuchar=klobuchar)
    parts = [writer.header(words), writer.ionosphere(), words and writer.time_offsets(words)]
    path = tmp_path / "nav.rnx"
    path.write_text("".join([*filter(None, parts), *map(writer.ephemeris, ephemerides)]))
    return path


def test_rinex_402_is_written_as_the_real_file_has_it(shared, tmp_path, records):
    text = written(tmp_path, RinexVersion.V4, Band, [records[26, Band.L3, 15]]).read_text()
    assert text.startswith("     4.02")
    assert text.partition("END OF HEADER")[2].lstrip() in shared(RECORDS).read_text()


@pytest.mark.parametrize("version", RinexVersion)
def test_rinex_keeps_what_its_version_can(shared, tmp_path, version):
    given = read_navigation(shared(RECORDS)).ephemerides
    turn = YawTurn(54000.5, 1.5, 1, 4e-3, 2e-3, 5e-5, 40.0, 600.0)
    given.append(replace(given[0], cdma=replace(given[0].cdma, message=Band.L1OC, turn=turn)))
    words = TimeWords(given[0].toe.to_glonass().day, 1e-9, -2e-8)
    model = Klobuchar((1e-8, 0, 0, -6e-8), (9e4, 0, 0, 1e5), given[0].toe)
    file = read_navigation(written(tmp_path, version, Band, given, words, model))
    assert file.ephemerides == [e for e in given if version is RinexVersion.V4 or not e.cdma]
    assert (file.time_words, file.klobuchar[0].beta, file.skipped) == ([words], model.beta, [])


@pytest.mark.parametrize("band", [Band.L3, Band.L1OC])
def test_rinex_305_of_one_cdma_signal_serves_no_other(tmp_path, records, band):
    given = records[12, Band.L3, 15]
    given = replace(given, cdma=replace(given.cdma, message=band))
    (read,) = read_navigation(written(tmp_path, RinexVersion.V3, [band], [given])).ephemerides
    assert (read.message, read.healthy) == (band, False)
    ours, theirs = (e.state(given.toe) for e in (given, read))
    assert theirs.position_m == pytest.approx(ours.position_m, abs=1e-3)
    pilots_s = [state.clock_s + state.pilot_delay_s for state in (ours, theirs)]
    assert pilots_s[0] == pytest.approx(pilots_s[1], abs=1e-15)


def test_a_saved_state_keeps_the_cdma_records(tmp_path, log):
    (e,), path, store = log.ephemerides, tmp_path / "state.json", NavigationStore()
    e = replace(e, cdma=replace(e.cdma, long_term=((1e-9, 0.0, 0.0),) * 5))
    state = SavedState(ephemerides=[e], almanacs=log.almanacs, earth_words=log.earth_words)
    save_state(path, state)
    load_state(path).restore(store)
    assert SavedState.of(store) == state
    assert (list(store.almanacs), list(store.cdma_almanacs)) == ([], [21])


def test_an_old_states_ephemeris_without_a_channel_is_l3ocs(tmp_path, log):
    path = tmp_path / "state.json"
    save_state(path, SavedState(ephemerides=[replace(log.ephemerides[0], cdma=None)]))
    document = json.loads(path.read_text())
    del document["state"]["earth_words"], document["state"]["ephemerides"][0]["cdma"]
    path.write_text(json.dumps(document | {"version": 2, "crc32": _checksum(document["state"])}))
    assert [e.message for e in load_state(path).ephemerides] == [Band.L3]
