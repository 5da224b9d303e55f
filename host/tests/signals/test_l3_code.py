"""L3OC ranging codes against the ICD's tables, and the convolutional code against theory."""

import numpy as np
import pytest
from scipy.special import erfc

from glorx.messages.cdma.convolutional import DECISION_DELAY_BITS, ViterbiDecoder, encode
from glorx.signals.bands import Band
from glorx.signals.codes import levels, ranging_code

# Bit errors on all paths at each distance from the right one: the code's published spectrum.
BIT_WEIGHTS = {10: 36, 12: 211, 14: 1404, 16: 11633, 18: 77433}


def union_bound(ebn0_db):
    ebn0 = 10 ** (ebn0_db / 10)
    return sum(weight * erfc(np.sqrt(d * ebn0 / 2)) / 2 for d, weight in BIT_WEIGHTS.items())


def test_all_codes_equal_the_icd_tables(l3_code_table):
    for state, ends in enumerate(l3_code_table):
        code = ranging_code(Band.L3, state)
        assert tuple(int.from_bytes(np.packbits(part)) for part in (code[:32], code[-32:])) == ends


def test_impulse_response_is_133_then_171():
    symbols = encode([1, 0, 0, 0, 0, 0, 0])
    assert list(symbols[0::2]) == [1, 0, 1, 1, 0, 1, 1]
    assert list(symbols[1::2]) == [1, 1, 1, 1, 0, 0, 1]


def test_encoder_runs_across_borders():
    bits = np.random.default_rng(0).integers(0, 2, 100)
    assert list(encode(bits)) == [*encode(bits[:37]), *encode(bits[37:], bits[:37])]


@pytest.mark.parametrize("polarity", [1, -1])
def test_decoding_in_pieces_through_erasures(polarity):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, 1000)
    symbols = polarity * levels(encode(bits, [1, 0, 1, 1, 0, 1])).astype(float)
    symbols[300:306] = 0
    symbols[900] = np.nan
    decoder = ViterbiDecoder()
    pieces = np.split(symbols, np.sort(rng.integers(0, len(symbols), 200)))
    decoded = np.concatenate([decoder.decode(piece) for piece in pieces])
    assert list(decoded ^ (polarity < 0)) == list(bits[:-DECISION_DELAY_BITS])


@pytest.mark.parametrize(("ebn0_db", "count"), [(3.0, 300_000), (3.5, 1_000_000), (4.0, 3_000_000)])
def test_error_rate_follows_the_union_bound(ebn0_db, count):
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, count)
    symbols = levels(encode(bits)) + rng.normal(0, 10 ** (-ebn0_db / 20), 2 * count)
    rate = np.mean(ViterbiDecoder().decode(symbols) != bits[:-DECISION_DELAY_BITS])
    print(f"{ebn0_db} dB: {rate:.2e}, bound {union_bound(ebn0_db):.2e}")
    assert union_bound(ebn0_db + 0.3) < rate < union_bound(ebn0_db - 0.3)
