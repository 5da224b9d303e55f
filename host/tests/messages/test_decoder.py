"""The streaming decoder, on real strings and on the encoder's."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from bench.strings import trial
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.state import SavedState
from glorx.formats.string_logs import read_strings
from glorx.messages.decoder import Decoder
from glorx.messages.encoder import frame_start, frame_strings, frame_symbols
from glorx.messages.hamming import protect
from glorx.messages.store import NavigationStore
from glorx.messages.symbols import string_symbols
from glorx.messages.time_words import LeapNotice, TimeWords
from glorx.orbits import Almanac, Ephemeris
from glorx.outputs.measurement_files import MeasurementFiles
from glorx.timescales import GlonassTime, LeapSeconds, UtcTime

NOON = "2023-06-28T12:00:00"
CHANNEL = -3


def at(utc, leaps=None):
    return UtcTime.parse(utc).to_gps(leaps)


class Satellite:
    """A satellite's message from `utc` on. Frame k is frames[k], and symbol 0 is at `start`."""

    def __init__(self, utc=NOON, frames=3, slot=3, leaps=None, kp=None, cn=True, lag=0, **words):
        self.start = time = frame_start(at(utc, leaps), leaps)
        day = time.to_glonass(leaps).day - timedelta(days=lag)
        node_time = GlonassTime.from_day(day, 20_000).to_gps(leaps)
        almanac = Almanac(slot, CHANNEL, node_time, 1.0, 1.13, 40544.0, 0, 0.001, 0.5, healthy=cn)
        time_words = TimeWords(day, 1e-8, 2e-8, 0.1, 0.001, kp)
        self.frames, self.ephemerides, parts = [], [], []
        for _ in range(frames):
            face = time.to_glonass(leaps)
            toe = GlonassTime(face.minutes // 30 * 30 + 15).to_gps(leaps)
            state = almanac.state(toe)
            motion = tuple(state.position_m), tuple(state.velocity_mps)
            ephemeris = Ephemeris(slot, CHANNEL, toe, *motion, tau_s=1e-5, **words)
            content = ephemeris, [almanac], time_words, time, leaps
            self.ephemerides.append(ephemeris)
            self.frames.append(frame_strings(*content))
            parts.append(frame_symbols(*content))
            time += len(parts[-1]) / 100
        self.symbols = np.concatenate(parts).astype(float)

    def send(self, frame, number, string):
        first = 3000 * frame + 200 * (number - 1)
        self.symbols[first : first + 200] = 0 if string is None else string_symbols(string)


def feed(decoder, symbols, first=0, last=None, start=None):
    """Push 100 ms at a time. With `start`, any time given on the way must be right."""
    for index in range(first, len(symbols) if last is None else last, 10):
        decoder.push(index, symbols[index : index + 10])
        if start and (time := decoder.transmit_time(index)):
            assert time - start == pytest.approx(index / 100, abs=1e-9)
    return decoder


def receiver(**options):
    store = NavigationStore(**options)
    return store, Decoder(store, CHANNEL)


def noisy(symbols, cn0_dbhz, seed=0):
    sigma = (0.02 * 10 ** (cn0_dbhz / 10)) ** -0.5
    return symbols + np.random.default_rng(seed).normal(0, sigma, len(symbols))


def real_symbols(shared, name, slot):
    logged = read_strings(shared(f"data/navbits/{name}.strings.txt"))
    strings = [s.string for s in logged if (s.slot, s.band) == (slot, "L1")]
    return np.concatenate([string_symbols(string) for string in strings]).astype(float)


@pytest.mark.parametrize("polarity", [1, -1])
def test_real_signal_is_ready_with_the_last_data_symbol_of_string_5(shared, polarity):
    symbols = noisy(polarity * real_symbols(shared, "20230919-114418", 16), 30)
    store, decoder = receiver()
    feed(decoder, symbols, 60, 1760)
    assert (decoder.slot, decoder.transmit_time(0)) == (16, None)
    assert decoder.frame_time_s(850.5) == pytest.approx(0.505)
    feed(decoder, symbols, 1760, 1770)
    assert decoder.transmit_time(0) == at("2023-09-19T11:44:22")
    assert (decoder.string_number, decoder.boundary % 200) == (5, 0)
    assert (decoder.mark.symbol, decoder.mark.polarity) == (1570, polarity)
    assert store.state(16, decoder.transmit_time(1770))
    assert [e.toe for e in store.take_news().ephemerides] == [at("2023-09-19T11:45:00")]
    assert not store.take_news().ephemerides


def test_predictions_of_a_real_signal_are_never_wrong(shared):
    symbols = real_symbols(shared, "ublox-glo", 2)
    _, decoder = receiver()
    known = []
    for start in range(200, len(symbols), 200):
        predicted = feed(decoder, symbols, start - 200, start).predict(start)
        assert (predicted * symbols[start : start + 200] >= 0).all()
        known.append(np.count_nonzero(predicted))
    assert min(known) == 40
    assert set(known[-50:]) == {200}


def test_predictions_last_through_a_fade_but_not_past_a_new_tb():
    satellite = Satellite("2023-06-28T12:27:00", frames=8)
    _, decoder = receiver()
    feed(decoder, satellite.symbols, 0, 1000)
    counts = {}
    for start in range(1000, len(satellite.symbols), 200):
        predicted, sent = decoder.predict(start), satellite.symbols[start : start + 200]
        assert (predicted * sent >= 0).all()
        counts[divmod(start // 200, 15)] = np.count_nonzero(predicted)
        decoder.push(start, np.concatenate([np.zeros(170), sent[170:]]))
    assert [counts[5, index] for index in range(6)] == [200] * 5 + [40]
    assert [counts[6, index] for index in range(6)] == [40] * 6


def test_the_string_before_the_first_mark_is_used():
    satellite = Satellite()
    _, decoder = receiver()
    assert feed(decoder, satellite.symbols, 0, 970).transmit_time(0) == satellite.start


def test_polarity_follows_a_half_cycle_slip():
    satellite = Satellite()
    satellite.symbols[1301:] *= -1
    _, decoder = receiver()
    assert feed(decoder, satellite.symbols, 0, 1390).mark.polarity == 1
    assert feed(decoder, satellite.symbols, 1390, 1400).mark.polarity == -1
    assert feed(decoder, satellite.symbols, 1400, start=satellite.start).strings_decoded == 44


def test_no_mark_in_ten_minutes_of_noise_or_of_data():
    rng = np.random.default_rng(1)
    data = np.kron(rng.choice([-1, 1], 30_000), [-1, 1])
    for symbols in (rng.normal(size=60_000), data, noisy(data, 26), np.zeros(1000)):
        _, decoder = receiver()
        for first in range(0, len(symbols), 1000):
            decoder.push(first, symbols[first : first + 1000])
            assert decoder.boundary is None


@given(st.lists(st.tuples(st.integers(1, 700), st.sampled_from("ssszngf")), max_size=25))
def test_any_mix_of_loss_noise_and_slips_gives_the_truth_or_nothing(pieces):
    store, decoder = receiver()
    first, sign = 0, 1
    for length, kind in pieces:
        sign *= -1 if kind == "f" else 1
        level = sign * (kind in "sf")
        if kind != "g":
            piece = level * STEADY.symbols[first : first + length]
            decoder.push(first, piece if kind == "z" else noisy(piece, 32, first))
        first += length
        assert decoder.transmit_time(0) in (None, STEADY.start)
        assert decoder.slot in (None, 3)
    for ephemeris in store.orbits:
        assert ephemeris.position_m == pytest.approx(STEADY.ephemerides[0].position_m, abs=0.3)


STEADY = Satellite(frames=6)


@pytest.mark.parametrize(
    "utc",
    [
        "2020-12-30T20:59:00",  # NT 365 to 366
        "2020-12-31T20:59:00",  # 366 to 367
        "2023-12-31T20:59:00",  # 1461 to 1, and N4 turns
        "2023-12-31T23:59:00",
        "2009-04-01T10:00:00",
    ],
)
@pytest.mark.parametrize("first", [0, 3500, 3700, 3900, 6100])
def test_the_date_is_right_across_midnight_from_any_start(utc, first):
    satellite = Satellite(utc, frames=4)
    store, decoder = receiver()
    feed(decoder, satellite.symbols, first, start=satellite.start)
    assert decoder.transmit_time(0) == satellite.start
    toes = {ephemeris.toe for ephemeris in store.orbits}
    assert satellite.ephemerides[-1].toe in toes <= {e.toe for e in satellite.ephemerides}


def test_an_almanac_from_before_n4_turned_keeps_its_date():
    satellite = Satellite("2024-01-01T10:00:00", frames=1, lag=1)
    store, decoder = receiver()
    feed(decoder, satellite.symbols, start=satellite.start)
    assert (
        store.time_words.day == store.almanacs[3].node_time.to_glonass().day == date(2023, 12, 31)
    )


@pytest.mark.parametrize("step_s", [1, -1])
@pytest.mark.parametrize("warning", ["table", "kp", "none"])
def test_time_runs_through_a_leap_second(step_s, warning):
    leaps = LeapSeconds.iers()
    leaps.add(date(2031, 7, 1), step_s)
    kp = {1: LeapNotice.INSERT, -1: LeapNotice.DROP}[step_s] if warning == "kp" else None
    satellite = Satellite("2031-06-30T23:59:00", frames=8, leaps=leaps, kp=kp)
    symbols, midnight = noisy(satellite.symbols, 35), 6000 + 100 * step_s
    store, decoder = receiver(leaps=LeapSeconds(leaps.steps) if warning == "table" else None)

    feed(decoder, symbols, 0, 5800)
    assert (store.leaps.steps == leaps.steps) == (warning != "none")
    for first in range(5800, midnight + 600, 10):
        feed(decoder, symbols, first, first + 10)
        assert decoder.transmit_time(0) == satellite.start
        start = decoder.boundary + 200
        assert (decoder.predict(start) * satellite.symbols[start : start + 200] >= 0).all()
        if first >= midnight + 190:
            assert store.leaps.steps == leaps.steps
            assert decoder.frame_time_s(midnight) == 0
    feed(decoder, symbols, midnight + 600, start=satellite.start)
    assert [e.toe for e in store.orbits] == sorted({e.toe for e in satellite.ephemerides})
    assert store.leaps.steps == leaps.steps  # KP is still sent, and is not taken for another.


def test_a_leap_second_that_the_signal_lacks_leaves_the_table():
    leaps = LeapSeconds.iers()
    leaps.add(date(2031, 7, 1), 1)
    satellite = Satellite("2031-06-30T23:59:30")
    store, decoder = receiver(leaps=leaps)
    assert feed(decoder, satellite.symbols, start=satellite.start).slot == 3
    assert store.leaps.steps == LeapSeconds.iers().steps


def test_a_mark_that_moves_at_noon_is_no_leap_second():
    store, decoder = receiver()
    feed(decoder, np.delete(STEADY.symbols, range(2000, 2100)), 0, 2400)
    assert decoder.transmit_time(0) is None
    assert store.leaps.steps == LeapSeconds.iers().steps


@pytest.mark.parametrize("lost", [(1, 2), (3, 4), (2,), (4,), (1, 3, 4)])
def test_strings_of_different_tb_are_never_joined(lost):
    satellite = Satellite("2023-06-28T12:29:30", frames=2)
    for number in (1, 2, 3, 4):
        satellite.send(number not in lost, number, None)
    store, decoder = receiver()
    decoder.assume(3, 0, satellite.start)
    feed(decoder, satellite.symbols)
    assert not store.orbits.slots


def test_strings_between_two_equal_strings_2_are_joined():
    satellite = Satellite(frames=2)
    satellite.send(0, 1, None)
    satellite.send(1, 3, None)
    store, decoder = receiver()
    feed(decoder, satellite.symbols, 0, 3370)
    assert store.orbits.slots == [3]


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_a_corrected_string_waits_for_its_repeat(number):
    satellite = Satellite(frames=2)
    for frame, bit in enumerate((20, 50)):
        satellite.send(frame, number, satellite.frames[frame][number - 1] ^ 1 << bit)
    store, decoder = receiver()
    feed(decoder, satellite.symbols, 0, 3000)
    assert not store.orbits.slots
    feed(decoder, satellite.symbols, 3000, start=satellite.start)
    assert store.orbits.slots == [3]


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.parametrize(("length", "frame"), [(3, 0), (5, 0), (4, 1), (8, 1)])
def test_bursts_give_no_wrong_ephemeris_or_time(number, length, frame):
    """Some even bursts pass the Hamming check, and only an earlier frame can expose them."""
    expected = list(_store_after(STEADY.symbols[:3000]).orbits)
    for low in range(85 - length):
        symbols = STEADY.symbols[: 3000 * frame + 1000].copy()
        first = 3000 * frame + 200 * (number - 1)
        string = STEADY.frames[frame][number - 1] ^ (1 << length) - 1 << low
        symbols[first : first + 200] = string_symbols(string)
        store = _store_after(symbols)
        assert [replace(e, cn=None, p3=1) for e in store.orbits] == expected[:frame]
        assert store.time is None or 0 <= store.time - STEADY.start < 40


def _store_after(symbols):
    store, decoder = receiver()
    decoder.push(0, symbols)
    return store


def test_an_ephemeris_that_does_not_continue_the_last_waits_for_its_repeat():
    satellite = Satellite("2023-06-28T12:29:30")
    satellite.send(1, 4, protect(satellite.frames[1][3] ^ 1 << 75))
    store, decoder = receiver()
    feed(decoder, satellite.symbols)
    assert [e.tau_s for e in store.take_news().ephemerides] == pytest.approx([1e-5] * 2, abs=1e-9)


@pytest.mark.parametrize("fault", [{"bn": 4}, {"ln": True}, {"cn": False}])
def test_an_unhealthy_satellite_is_not_used(fault):
    satellite = Satellite(**fault)
    store = _store_after(satellite.symbols)
    assert store.orbits.slots == [3]
    assert store.state(3, satellite.start + 60) is None


def test_ln_acts_at_once():
    sick = Satellite(ln=True)
    store, decoder = receiver()
    feed(decoder, STEADY.symbols, 0, 1200)
    assert store.state(3, STEADY.start)
    feed(decoder, sick.symbols, 1200, 1370)
    assert store.state(3, STEADY.start) is None


@pytest.mark.parametrize("options", [{"slot": 27}, {"slot": 31}, {"p1": 0}])
def test_spare_slots_and_p1_of_zero(options):
    satellite = Satellite(**options)
    slot = options.get("slot", 3)
    state = _store_after(satellite.symbols).state(slot, satellite.start)
    expected = satellite.ephemerides[0].state(satellite.start)
    assert state.position_m == pytest.approx(expected.position_m, abs=2)


@pytest.mark.parametrize(("gap", "shift"), [(0, 0), (0, 2), (15_000, 0)])
def test_antipodal_slots_in_turn(gap, shift):
    other = Satellite(frames=9, slot=7)
    silence = np.zeros(gap + shift)
    symbols = np.concatenate([STEADY.symbols[:3000], silence, other.symbols[3000 + gap :]])
    store, decoder = receiver()
    assert feed(decoder, symbols, 0, 3000).slot == 3
    assert feed(decoder, symbols, 3000, 3800 + gap).slot != 3
    assert feed(decoder, symbols, 3800 + gap).slot == 7
    assert decoder.transmit_time(shift) == other.start
    assert store.orbits.slots == [3, 7]


def test_the_date_is_borrowed_from_another_satellite():
    store = _store_after(STEADY.symbols[:3000])
    decoder = feed(Decoder(store, CHANNEL), Satellite(slot=5).symbols, 2900, 3170)
    assert decoder.transmit_time(0) == STEADY.start


def test_an_old_satellite_is_dated_by_a_rough_time_and_named_by_the_almanac():
    satellite = Satellite("2005-03-01T12:00:00", m=0)
    assert _store_after(satellite.symbols).time is None
    store, decoder = receiver(rough_time=satellite.start + 36_000)
    feed(decoder, satellite.symbols, start=satellite.start)
    assert (decoder.slot, decoder.transmit_time(0)) == (3, satellite.start)
    (ephemeris,) = store.orbits
    assert (ephemeris.m, ephemeris.ft, ephemeris.ln) == (0, None, None)


def test_a_wrong_rough_time_does_not_date_the_signal():
    for wrong_s in (86_400, 4 * 365 * 86_400 + 5e6):
        _, decoder = receiver(rough_time=STEADY.start + wrong_s)
        assert feed(decoder, STEADY.symbols, 0, 1000, STEADY.start).transmit_time(0)


def test_the_signal_overrules_a_wrong_assumption():
    _, decoder = receiver()
    decoder.assume(7, 0, STEADY.start + 30)
    assert feed(decoder, STEADY.symbols, 0, 200).transmit_time(0) is None
    assert feed(decoder, STEADY.symbols, 200, 9000, STEADY.start).slot == 3


def test_an_assumption_that_does_not_fit_the_marks_is_refused():
    store, decoder = receiver()
    decoder.push(0, noisy(STEADY.symbols[:3000], 16))
    decoder.assume(3, 2990, STEADY.start + 29.92)
    assert (decoder.slot, decoder.transmit_time(0)) == (None, None)
    assert "does not fit the time marks" in store.take_news().doubts[-1]
    decoder.assume(3, 2990, STEADY.start + 29.9)
    assert (decoder.slot, decoder.transmit_time(0)) == (3, STEADY.start)


def test_a_preloaded_ephemeris_is_news_once_it_is_used_and_only_once():
    (heard,) = _store_after(STEADY.symbols).orbits
    store, decoder = receiver()
    store.preload([replace(heard, m=None, ft=None), replace(heard, slot=4)])
    assert not store.take_news().ephemerides
    assert store.state(3, STEADY.start) and not store.take_news().ephemerides
    store.announce(3, STEADY.start)
    feed(decoder, STEADY.symbols)
    assert [ephemeris.slot for ephemeris in store.take_news().ephemerides] == [3]


def test_a_leap_notice_is_withdrawn_by_the_next_that_denies_it():
    store, heard, listed = NavigationStore(), at("2031-05-20T12:00:00"), LeapSeconds.iers().steps
    store.add_leap_notice(LeapNotice.INSERT, heard)
    saved = SavedState.of(store)
    assert saved.leap_seconds == [(date(2031, 7, 1), 1)]
    later = NavigationStore()
    saved.restore(later)
    for each in (store, later):
        each.add_leap_notice(LeapNotice.NONE, heard + 150)
        assert each.leaps.steps == listed and not SavedState.of(each).leap_seconds
    store.add_leap_notice(LeapNotice.NONE, at("2016-12-20T12:00:00"))
    assert store.leaps.steps == listed, "the IERS list stands"


def test_a_correction_and_a_change_of_cn_reach_the_files(tmp_path):
    satellite, store = Satellite(frames=1), NavigationStore()
    wrong = satellite.ephemerides[0]
    right = replace(wrong, tau_s=2e-5)
    almanac = Almanac(3, CHANNEL, wrong.toe, 1.0, 1.13, 40544.0, healthy=False)
    with MeasurementFiles(tmp_path, []) as files:
        for ephemeris in (wrong, right, right):
            store.add_ephemeris(ephemeris)
        store.add_almanac(almanac)
        store.announce(3, wrong.toe)
        for ephemeris in store.take_news().ephemerides:
            files.add_ephemeris(ephemeris)
    written = read_navigation(tmp_path / "nav.rnx").ephemerides
    assert [(e.tau_s, e.cn is False) for e in written] == [
        (1e-5, False),
        (2e-5, False),
        (2e-5, True),
    ]
    with (tmp_path / "stream.rtcm3").open("rb") as stream:
        sent = [(m.DF124, m.DF104, m.DF105) for _, m in RTCMReader(stream)]
    assert len(set(sent)) == len(sent) == 3


LONG = Satellite(frames=14)


def faded(cn0_dbhz, offset_hz, seed):
    """Strong for a frame. After that the carrier turns at `offset_hz` and wanders."""
    rng = np.random.default_rng(seed)
    turns = np.cumsum(rng.normal(offset_hz / 100, 0.02 * bool(offset_hz), len(LONG.symbols)))
    symbols = noisy(LONG.symbols * np.cos(2 * np.pi * turns), cn0_dbhz, seed)
    symbols[:3000] = LONG.symbols[:3000]
    return symbols


@pytest.mark.parametrize("assumed", [False, True])
@pytest.mark.parametrize(
    ("cn0_dbhz", "offset_hz"), [(15, 0), (13, 0.3), (15, 7), (15, 50), (-20, 0)]
)
def test_slot_and_time_last_through_a_long_fade(cn0_dbhz, offset_hz, assumed):
    symbols = faded(cn0_dbhz, offset_hz, seed=1)
    store, decoder = receiver()
    if assumed:
        decoder.assume(3, 3000, LONG.start + 30)
    else:
        decoder.push(0, symbols[:3000])
    store.take_news()
    for first in range(3000, len(symbols), 200):
        decoder.push(first, symbols[first : first + 200])
        assert (decoder.slot, decoder.transmit_time(0), decoder.moves) == (3, LONG.start, 0)
        assert decoder.mark is None or decoder.mark.symbol % 200 == 170
        assert np.count_nonzero(decoder.predict(first)) >= 40
    assert not store.take_news().strings


@pytest.mark.parametrize("pushed", [False, True])
def test_two_minutes_without_symbols_end_what_was_known(pushed):
    _, decoder = receiver()
    decoder.push(0, LONG.symbols[:3000])
    if pushed:
        feed(decoder, np.zeros(15_200), 3000)
    decoder.push(15_200, LONG.symbols[15_200:15_210])
    assert (decoder.slot, decoder.transmit_time(0), decoder.boundary) == (None, None, None)


@pytest.mark.parametrize(("cn0_dbhz", "strings"), [(23, 2), (18, 5), (14, 12)])
def test_weak_marks_add_up(cn0_dbhz, strings):
    """Each gives 15 ln(1 + SNR) - 1.5 of the 23.5 needed. About twice that long is allowed."""
    for seed in range(10):
        _, decoder = receiver()
        decoder.push(0, noisy(LONG.symbols[: 200 * strings], cn0_dbhz, seed))
        assert (decoder.mark.symbol % 200, decoder.mark.polarity) == (170, 1)


def test_a_weak_mark_that_has_moved_is_followed():
    _, decoder = receiver()
    decoder.push(0, LONG.symbols[:3000])
    decoder.push(3000, noisy(LONG.symbols[3016:5000], 18))
    assert (decoder.moves, decoder.mark.symbol % 200, decoder.transmit_time(0)) == (1, 154, None)


def wrong_strings(store, *satellites):
    sent = {string for s in satellites for frame in s.frames for string in frame}
    return [logged for logged in store.take_news().strings if logged.string not in sent]


@pytest.mark.parametrize("seed", range(4))
def test_real_repeats_add_up_to_the_ephemeris_that_a_strong_signal_gives(shared, seed):
    """Seven copies at 20 dB-Hz are one at 28.5. tk, P3 and reserved bits change among them."""
    symbols = real_symbols(shared, "ublox-glo", 2)
    stores = [NavigationStore(), NavigationStore()]
    Decoder(stores[0], -4).push(0, symbols)
    Decoder(stores[1], -4).push(0, noisy(symbols, 20, seed))
    strong, weak = ([replace(e, frame_time=None, p3=0, cn=None) for e in s.orbits] for s in stores)
    assert weak == strong != []
    sent, believed = ({logged.string for logged in s.take_news().strings} for s in stores)
    assert believed <= sent


@pytest.mark.parametrize("seed", range(6))
def test_a_string_4_is_not_summed_across_a_change_of_tb(seed):
    """The two differ in as few bits as the code allows, and the new one is too weak alone."""
    satellite = Satellite("2023-06-28T12:28:30", frames=4)
    old = satellite.frames[0][3]
    pairs = (old ^ 3 << a ^ 3 << b for a in range(58, 70) for b in range(a + 2, 70))
    satellite.frames[3][3] = next(string for string in pairs if protect(string) == string)
    satellite.send(3, 4, satellite.frames[3][3])
    satellite.symbols[9600:9770] = noisy(satellite.symbols[9600:9770], 19, seed)
    store, decoder = receiver()
    decoder.push(0, satellite.symbols)
    assert [e.toe for e in store.orbits] == [satellite.ephemerides[0].toe]


def test_weak_string_numbers_add_up_to_the_place_in_the_frame():
    for seed in range(5):
        _, decoder = receiver()
        decoder.push(0, noisy(LONG.symbols[700:5000], 16, seed))
        assert (decoder.frame_time_s(0), decoder.strings_decoded) == (7, 0)


def test_satellites_vouch_for_the_strings_that_they_share():
    """At 24 dB-Hz few strings are certain alone, and nine in ten have odds of 30 to 1."""
    counts = [0, 0]
    for seed in range(5):
        for index, store in enumerate((NavigationStore(), _store_after(STEADY.symbols[:3000]))):
            store.take_news()
            Decoder(store, 5).push(0, noisy(STEADY.symbols[:3000], 24, seed))
            counts[index] += sum(logged.string >> 80 > 5 for logged in store.take_news().strings)
    assert counts[0] < 25 and counts[1] >= 40, "of 50"


@pytest.mark.parametrize("stale", [False, True])
def test_a_known_ephemeris_lets_weak_strings_be_read_unless_it_is_stale(stale):
    earlier = Satellite("2023-06-28T11:59:30", frames=1)
    known = _store_after((earlier if stale else STEADY).symbols[:1000]).orbits
    numbers = []
    for seed in range(10):
        store, decoder = receiver()
        store.preload(known)
        decoder.assume(3, 0, STEADY.start)
        decoder.push(0, noisy(STEADY.symbols[:600], 22, seed))
        numbers.append(decoder.strings_decoded)
        assert not wrong_strings(store, STEADY)
    assert sum(numbers) < 10 if stale else sum(numbers) > 15


def test_a_weak_signal_borrows_predictions_from_satellites_with_a_like_almanac(shared):
    """R03 has nearly the version of R02, and R11 one that differs in the clock words."""
    store = NavigationStore()
    for slot in (3, 11):
        Decoder(store, slot).push(0, real_symbols(shared, "ublox-glo", slot))
    symbols = real_symbols(shared, "ublox-glo", 2)
    start = feed(Decoder(NavigationStore(), -4), symbols, 0, 4000).transmit_time(0)
    decoder = Decoder(store, -4)
    decoder.assume(2, 0, start)
    heard, products = noisy(symbols, 15), []
    for first in range(0, len(symbols), 200):
        products.append(decoder.predict(first) * symbols[first : first + 200])
        decoder.push(first, heard[first : first + 200])
    right, wrong = (np.sum(sign * np.array(products[75:]) > 0, axis=1) for sign in (1, -1))
    assert decoder.strings_decoded == 0 and sum(right > 150) > 55 * 2 / 3, "of strings 5 to 15"
    assert wrong.max() < 170 / 4 and wrong.sum() < right.sum() / 100


def test_no_wrong_ephemeris_in_weak_frames_with_slips_and_changes():
    """A sample of `make strings`."""
    total = sum(trial(frames=600).values(), Counter())
    assert total["ephemerides"] > 60
    assert total["wrong ephemerides"] == total["wrong times"] == total["wrong strings"] == 0
