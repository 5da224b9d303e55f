"""Soft decisions on one string, and on a sum of copies."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glorx.messages.hamming import Verdict, check, protect
from glorx.messages.soft import CERTAIN, FIRST, LIKELY, SoftString
from glorx.messages.symbols import DATA_SYMBOLS, string_symbols

STRING = 0b0011010110101000000010000010101001100101011000001111011011001000000101000110011100001
SENT = string_symbols(STRING)[:DATA_SYMBOLS].astype(float)
any_string = st.builds(
    lambda number, data: protect(number << 80 | data), st.integers(1, 15), st.integers(0, 2**80 - 1)
)


def copies(cn0_dbhz, count, sent=SENT, seed=0):
    rng = np.random.default_rng([cn0_dbhz, seed])
    sigma = 1 / math.sqrt(0.02 * 10 ** (cn0_dbhz / 10))
    return [SoftString.heard(sent + rng.normal(0, sigma, DATA_SYMBOLS)) for _ in range(count)]


def slipped(bit):
    return SENT * np.where(np.arange(DATA_SYMBOLS) < 2 * bit, 1, -1)


@settings(deadline=None)
@given(any_string, st.sampled_from([-40.0, -1.0, 0.01, 1.0]))
def test_symbols_come_back_at_any_level_and_polarity(string, gain):
    copy = SoftString.heard(gain * string_symbols(string)[:DATA_SYMBOLS])
    for reading in (copy.reading, copy.reading_with(0, 0)):
        assert reading.string == string and reading.odds < CERTAIN


def test_a_half_cycle_slip_is_corrected_but_needs_a_repeat():
    for bit in range(1, 85):
        reading = SoftString.heard(slipped(bit)).reading
        assert reading.string == STRING and FIRST < reading.odds < LIKELY


def test_a_weak_wrong_bit_on_the_air_is_corrected():
    for bit in range(85):
        symbols = SENT.copy()
        symbols[2 * bit : 2 * bit + 2] *= -0.2
        reading = SoftString.heard(symbols).reading
        assert reading.string == STRING and reading.odds < FIRST


def test_the_odds_are_those_of_the_rivals_counted_one_by_one():
    """With 12 bits left open there are 16 valid strings or more, which can be listed."""
    (copy,) = copies(19, 1)
    known = -1 << 12 & (1 << 85) - 1
    valid = [s for low in range(1 << 12) if check(s := STRING & known | low)[0] is Verdict.CLEAN]
    likelihoods = {string: copy._likelihood(string) for string in valid}
    reading = copy.reading_with(STRING, known)
    assert reading.string == max(likelihoods, key=likelihoods.get)
    assert 1 + reading.odds == pytest.approx(sum(likelihoods.values()) / max(likelihoods.values()))


@pytest.mark.parametrize("cn0_dbhz", [19, 21, 23])
def test_the_odds_do_not_understate_the_errors(cn0_dbhz):
    readings = [copy.reading for copy in copies(cn0_dbhz, 1500)]
    for limit in (FIRST, 0.01, 1):
        taken = [reading for reading in readings if reading.odds < limit]
        expected = sum(reading.odds / (1 + reading.odds) for reading in taken)
        assert sum(r.string != STRING for r in taken) <= expected + 4 * math.sqrt(expected)


def test_strings_are_certain_at_29_dbhz():
    readings = [copy.reading for copy in copies(29, 500)]
    assert sum(r.string == STRING and r.odds < CERTAIN for r in readings) >= 495


def test_a_short_loss_of_a_strong_signal_never_makes_a_wrong_string_certain():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        symbols, first = SENT.copy(), rng.integers(160)
        symbols[first : first + rng.integers(2, 20)] = 0
        noise = rng.normal(0, rng.choice([0, 0.05, 0.2]), DATA_SYMBOLS)
        reading = SoftString.heard(symbols + noise).reading
        assert reading.string == STRING or reading.odds > FIRST


def test_a_pulse_of_interference_never_makes_a_wrong_string_certain():
    for a, b in combinations(range(0, DATA_SYMBOLS, 7), 2):
        symbols = SENT.copy()
        symbols[[a, b]] *= -6
        reading = SoftString.heard(symbols).reading
        assert reading.string == STRING or reading.odds > FIRST


def test_copies_add_up_through_slips_and_a_change_of_polarity():
    """Six at 21 dB-Hz are one at 28.8."""
    for seed in range(20):
        sent = [SENT, -SENT, slipped(20), SENT, slipped(61), -SENT]
        heard = [copies(21, 1, symbols, 6 * seed + n)[0] for n, symbols in enumerate(sent)]
        reading = SoftString.sum(heard).reading
        assert reading.string == STRING and reading.odds < FIRST
