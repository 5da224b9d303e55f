"""L3OC and L1OC strings and their decoder."""

import math
from dataclasses import astuple, replace
from datetime import date

import numpy as np
import pytest
from pyrtcm.rtcmhelpers import calc_crc24q

from glorx.messages.cdma.convolutional import encode
from glorx.messages.cdma.decoder import CdmaDecoder
from glorx.messages.cdma.encoder import string_at
from glorx.messages.cdma.layouts import LAYOUTS
from glorx.messages.cdma.records import ephemeris_words
from glorx.messages.cdma.strings import CdmaString
from glorx.messages.store import NavigationStore
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.orbits import Almanac, Ephemeris
from glorx.orbits.cdma import CdmaWords, YawTurn
from glorx.signals.bands import Band
from glorx.signals.codes import levels
from glorx.timescales import GlonassTime, LeapSeconds, UtcTime

LEAP_DAY = date(2024, 7, 1)
either_band = pytest.mark.parametrize("band", LAYOUTS)


def ephemeris_near(time, leaps=None, band=Band.L3, **words):
    toe = GlonassTime(time.to_glonass(leaps).minutes // 30 * 30 + 15).to_gps(leaps)
    motion = (7003008.789, -12206626.953, 21280765.625), (783.5417, 2804.253, 1352.515)
    cdma = CdmaWords(band, beta_per_s=2**-50, antenna_m=(-2.25, 1.125, 0.5), **words)
    return Ephemeris(21, None, toe, *motion, (0, 1.7e-6, -5e-6), -1.2e-4, 2e-12, cdma=cdma)


def strings_from(utc, count, leaps=None, kp=LeapNotice.NONE, band=Band.L3, **words):
    leaps = leaps or LeapSeconds.iers()
    start = time = UtcTime.parse(utc).to_gps(leaps)
    node = GlonassTime.from_day(start.to_glonass(leaps).day, 9000).to_gps(leaps)
    almanac = Almanac(5, None, node, 1.0, 1.13, 40544.0, signals=(Band.L2OC, Band.L3))
    strings = []
    for _ in range(count):
        ephemeris = ephemeris_near(time, leaps, band, **words)
        strings.append(string_at(ephemeris, [almanac], TimeWords(LEAP_DAY, kp=kp), time, leaps))
        time += strings[-1].length / LAYOUTS[band].bits_per_s
    return start, strings


def symbols_of(strings):
    return levels(encode([bit for s in strings for bit in s.as_sent()] + [0] * 60)).astype(float)


def decode(symbols, store=None, band=Band.L3):
    store = store or NavigationStore()
    decoder = CdmaDecoder(store, band)
    decoder.push(0, symbols)
    return decoder, store


def test_crc_equals_that_of_rtcm():
    string = strings_from("2024-03-15T12:00:00", 1)[1][0]
    assert string.bits & 0xFFFFFF == calc_crc24q((string.bits >> 24).to_bytes(35))


def test_words_lie_at_their_bit_numbers():
    words = {"type": 10, "stamp_s": 3, "slot": 33, "invalid": 1, "kp": 2, "a": 1, "n4": 17}
    bits = "".join(map(str, CdmaString.of(Band.L3, {**words, "tau_c_rate": -(2**-49)}).as_sent()))
    assert bits[:20] == "00000100100101001110"
    assert bits[20:62] == "001010" + "0" * 14 + "1" + "100001" + "01" + "00000" + "101" + "10001"
    assert bits[62:276] == "0" * 166 + "1000000000001" + "0" * 35


def test_l1oc_words_lie_at_their_bit_numbers():
    words = {"type": 11, "slot": 33, "invalid": 1, "kp": 2, "a": 1, "stamp_s": 2}
    string = CdmaString.of(Band.L1OC, {**words, "antenna_y_m": -(2**-10)})
    bits = "".join(map(str, string.as_sent()))
    assert bits[:34] == "010111110001" + "001011" + "100001" + "01" + "00000" + "101"
    assert bits[34:234] == "0" * 15 + "1" + "0" * 168 + "1000000000001" + "000"
    register = 0
    for bit in string.as_sent()[:234]:
        register = (register << 1 ^ 0x6F63 * (register >> 15 ^ bit)) & 0xFFFF
    assert string.bits & 0xFFFF == register


def test_each_type_leaves_the_reserved_bits_that_the_icd_gives():
    reserved = {10: 35, 11: 29, 12: 52, 16: 102, 20: 58, 25: 61, 31: 86, 32: 101, 0: 219}
    for kind, width in reserved.items():
        last = LAYOUTS[Band.L3].words(kind, 300)[-1]
        assert (last.name, last.low, last.high) == ("reserved", 25, 24 + width)


@either_band
def test_any_string_encodes_back_to_its_bits(band):
    rng, layout = np.random.default_rng(4), LAYOUTS[band]
    for kind in [*layout.data, 0, 63] * 20:
        bits = int.from_bytes(rng.bytes(40))
        words = {w.name: w.read(bits) for w in layout.words(kind, layout.string_bits)}
        string = CdmaString.of(band, words | {"type": kind})
        assert string.intact
        data_bits = layout.string_bits - layout.preamble_bits - 6
        assert (string.bits ^ bits) % (1 << data_bits) >> layout.crc_bits(string.length) == 0


@either_band
def test_every_flipped_bit_is_caught(band):
    string = strings_from("2024-03-15T12:00:00", 1, band=band)[1][0]
    assert string.intact
    assert not any(replace(string, bits=string.bits ^ 1 << n).intact for n in range(string.length))


@either_band
@pytest.mark.parametrize("polarity", [1, -1])
def test_ephemeris_and_time_from_a_noisy_stream_in_pieces(band, polarity):
    start, strings = strings_from("2024-03-15T11:59:54", 8, band=band)
    symbols = symbols_of(strings)
    symbols = 40 * polarity * (symbols + np.random.default_rng(1).normal(0, 0.5, len(symbols)))
    store = NavigationStore()
    decoder = CdmaDecoder(store, band)
    for first in range(77, len(symbols), 13):
        decoder.push(1000 + first, symbols[first : first + 13])
    news = store.take_news()
    assert list(news.cdma_strings) == strings[1:]
    assert not store.take_news().cdma_strings
    assert (decoder.slot, decoder.mark.polarity, decoder.healthy) == (21, polarity, True)
    assert decoder.transmit_time(1000.5) - start == pytest.approx(0.5 / decoder.symbols_per_s)
    (heard,), sent = news.ephemerides, ephemeris_near(start + 6, band=band)
    assert (heard.toe, heard.cdma) == (sent.toe, sent.cdma)
    assert math.dist(heard.state(start).position_m, sent.state(start).position_m) < 0.003
    assert heard.state(start).clock_s == pytest.approx(sent.state(start).clock_s, abs=5e-12)


@pytest.mark.parametrize(("band", "cn0_dbhz"), [(Band.L3, 32), (Band.L1OC, 33)])
def test_no_string_is_lost_on_a_weak_signal(band, cn0_dbhz):
    """Half of that power is in the data component, and 2 dB is left for the receiver's losses."""
    _, strings = strings_from("2024-03-15T12:00:00", 200, band=band)
    symbol_snr = 10 ** ((cn0_dbhz - 3 - 2) / 10) / (2 * LAYOUTS[band].bits_per_s)
    symbols = symbols_of(strings)
    symbols += np.random.default_rng(2).normal(0, (2 * symbol_snr) ** -0.5, len(symbols))
    assert decode(symbols, band=band)[0].strings_decoded == 200


@either_band
def test_noise_and_silence_give_nothing(band):
    noise = np.random.default_rng(3).normal(size=200_000)
    decoder, _ = decode(np.concatenate([noise, np.zeros(2000)]), band=band)
    assert (decoder.strings_decoded, decoder.slot, decoder.transmit_time(0)) == (0, None, None)


@either_band
def test_an_almanac_does_not_rename_its_sender(band):
    start, strings = strings_from("2024-03-15T12:00:00", 4, band=band)
    decoder, store = decode(symbols_of(strings), band=band)
    assert (decoder.string_number, decoder.slot) == (20, 21)
    assert [s.sender for s in store.take_news().cdma_strings] == [21] * 4
    assert (store.almanacs, store.cdma_almanacs[5].signals) == ({}, (Band.L2OC, Band.L3))
    assert store.cdma_almanacs[5].node_time == start - 45_000
    assert decode(symbols_of(strings[3:]), band=band)[0].slot is None


@pytest.mark.parametrize(("utc", "tb_after_s"), [("20:59:51", 909), ("21:00:00", -900)])
def test_n4_and_nt_date_tb_and_not_the_string(utc, tb_after_s):
    """Moscow's midnight lies between the two, and N4 turns there too."""
    start, leaps = UtcTime.parse(f"2023-12-31T{utc}").to_gps(), LeapSeconds.iers()
    words = ephemeris_words(replace(ephemeris_near(start), toe=start + tb_after_s), leaps)
    stamp_s = start.to_glonass().second_of_day
    strings = [
        CdmaString.of(Band.L3, {**words, "type": 10 + n, "stamp_s": stamp_s + 3 * n})
        for n in range(3)
    ]
    decoder, store = decode(symbols_of(strings))
    assert decoder.transmit_time(0) == start
    assert [e.toe - start for e in store.orbits] == [tb_after_s]


def test_a_yaw_turn_and_long_term_words_join_the_ephemeris_of_their_tb():
    turn = YawTurn(54000.5, 1.5, 1, 4e-3, 2e-3, 5e-5, 40.0, 600.0)
    long_term = tuple((0.0, 1e3 * 2.0**-power, 0.0) for power in (42, 50, 60, 70, 80))
    start, strings = strings_from("2024-03-15T12:00:00", 6, turn=turn, long_term=long_term)
    words = ephemeris_words(ephemeris_near(start, turn=turn), LeapSeconds.iers())
    strings[3] = CdmaString.of(Band.L3, {**words, "type": 16, "stamp_s": 54009})
    (heard,) = decode(symbols_of(strings))[1].orbits
    assert heard.cdma.long_term == long_term
    assert astuple(heard.cdma.turn) == pytest.approx(astuple(turn), rel=1e-4)
    strings[5] = CdmaString.of(Band.L3, {**strings[5].words(), "tb_s": 90})
    (heard,) = decode(symbols_of(strings))[1].orbits
    assert heard.cdma.long_term is None


@pytest.mark.parametrize("error", [{"slot": 9}, {"stamp_s": 700}])
def test_one_l1oc_string_that_slips_past_its_crc_changes_nothing(error):
    start, strings = strings_from("2024-03-15T12:00:00", 3, band=Band.L1OC)
    strings[2] = CdmaString.of(Band.L1OC, {**strings[2].words(), **error})
    decoder, store = decode(symbols_of(strings), band=Band.L1OC)
    assert (decoder.slot, decoder.transmit_time(0), decoder.moves) == (21, start, 0)
    assert "breaks with the last" in store.take_news().doubts[0]


def test_an_l1oc_ephemeris_changes_only_when_it_is_heard_twice():
    _, strings = strings_from("2024-03-15T12:00:00", 21, band=Band.L1OC)
    for n in (6, 12):
        strings[n] = CdmaString.of(Band.L1OC, {**strings[n].words(), "tau_s": 0.0})
    taus_s = [
        next(iter(decode(symbols_of(strings[:n]), band=Band.L1OC)[1].orbits)).tau_s
        for n in (12, 18, 21)
    ]
    assert taus_s == pytest.approx([-1.2e-4, 0, 0])


def test_strings_are_not_joined_across_a_gap():
    """Type 10 of one ephemeris is followed by types 11 and 12 of the next."""
    _, strings = strings_from("2024-03-15T12:29:42", 9)
    symbols = symbols_of(strings)
    symbols[650:4150] = 0
    _, store = decode(symbols)
    assert [s.words()["type"] for s in store.take_news().cdma_strings] == [10, 11, 12]
    assert list(store.orbits) == []


def test_time_runs_through_a_gap_and_the_turn_of_the_day():
    start, strings = strings_from("2023-12-31T20:59:42", 9)  # N4 turns here too.
    symbols = symbols_of(strings)
    decoder, store = decode(symbols[:801])
    decoder.push(2902, symbols[2902:])
    assert decoder.strings_decoded == 5
    assert decoder.transmit_time(0) == start
    assert [e.toe.utc_isoformat(digits=0) for e in store.orbits] == ["2023-12-31T21:15:00Z"]


@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize(("step_s", "kp"), [(1, LeapNotice.INSERT), (-1, LeapNotice.DROP)])
def test_leap_second(step_s, kp, announced):
    leaps = LeapSeconds.iers()
    leaps.add(LEAP_DAY, step_s)
    start, strings = strings_from("2024-06-30T23:59:42", 9, leaps, LeapNotice(kp * announced))
    assert [s.length for s in strings] == [300] * 5 + [300 + 100 * step_s] + [300] * 3
    assert [s.words()["a"] for s in strings] == [0, 0, 0, 0, 1, 0, 0, 0, 0]
    assert step_s < 0 or strings[5].as_sent()[300:320] == strings[5].as_sent()[:20]
    symbols, store = symbols_of(strings), NavigationStore()
    decoder = CdmaDecoder(store, Band.L3)
    decoder.push(0, symbols[:800])
    for first in range(800, len(symbols), 100):
        decoder.push(first, symbols[first : first + 100])
        assert decoder.transmit_time(0) == start
    assert list(store.take_news().cdma_strings) == strings
    assert store.leaps.steps[LEAP_DAY] == step_s
    assert [e.toe - start for e in store.orbits] == [18 - 900, 18 + step_s + 900]


@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize(("step_s", "kp"), [(1, LeapNotice.INSERT), (-1, LeapNotice.DROP)])
def test_leap_second_on_l1oc(step_s, kp, announced):
    leaps = LeapSeconds.iers()
    leaps.add(LEAP_DAY, step_s)
    notice = LeapNotice(kp * announced)
    start, strings = strings_from("2024-06-30T23:59:48", 9, leaps, notice, Band.L1OC)
    assert [s.length for s in strings] == [250] * 5 + [250 + 125 * step_s] + [250] * 3
    decoder, store = decode(symbols_of(strings), band=Band.L1OC)
    assert (decoder.transmit_time(0), decoder.moves) == (start, 0)
    assert store.leaps.steps[LEAP_DAY] == step_s


@pytest.mark.parametrize("flag", ["unhealthy", "invalid"])
def test_a_flagged_signal_gives_its_time_and_no_orbit(flag):
    start, strings = strings_from("2024-03-15T12:00:00", 3, **{flag: True})
    decoder, store = decode(symbols_of(strings))
    assert (decoder.slot, decoder.transmit_time(0), decoder.healthy) == (21, start, False)
    assert [e.healthy for e in store.take_news().ephemerides] == [False]
    assert (store.time, store.band_state(21, start, Band.L3)) == (None, None)


def test_a_flag_acts_at_once_and_on_its_own_signal_only():
    start, strings = strings_from("2024-03-15T12:00:00", 4)
    store = NavigationStore()
    store.add_ephemeris(replace(ephemeris_near(start), channel=4, cdma=None))
    store.add_ephemeris(ephemeris_near(start, band=Band.L1OC))
    decode(symbols_of(strings), store)
    assert all(store.band_state(21, start, band) for band in Band)
    strings[3] = CdmaString.of(Band.L3, {**strings[3].words(), "unhealthy": 1})
    decode(symbols_of(strings), store)
    assert [band for band in Band if not store.band_state(21, start, band)] == [Band.L3]


def test_a_cdma_ephemeris_serves_no_other_signal():
    start, strings = strings_from("2024-03-15T12:00:00", 3, band=Band.L1OC)
    _, store = decode(symbols_of(strings), band=Band.L1OC)
    assert [band for band in Band if store.band_state(21, start, band)] == [Band.L1OC, Band.L2OC]


@pytest.mark.parametrize(("slot", "error_s"), [(21, 0.0), (21, 0.01), (21, 30.0), (5, 0.0)])
def test_a_string_overrules_what_was_assumed(slot, error_s):
    start, strings = strings_from("2024-03-15T12:00:00", 2)
    decoder = CdmaDecoder(NavigationStore(), Band.L3)
    decoder.assume(slot, 7, start + 0.036 + error_s)
    decoder.push(0, symbols_of(strings)[:300])
    assert decoder.transmit_time(0) - start == pytest.approx(error_s, abs=1e-9)
    decoder.push(300, symbols_of(strings)[300:])
    assert (decoder.slot, decoder.transmit_time(0)) == (21, start)
