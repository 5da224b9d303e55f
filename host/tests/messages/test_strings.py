from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glorx.formats.string_logs import read_string_log, read_strings
from glorx.messages.encoder import frame_strings
from glorx.messages.hamming import Verdict, check, protect
from glorx.messages.words import decode_string, encode_string, layout, string_number

LOGS = ["data/navbits/ublox-glo.strings.txt", "data/navbits/20230919-114418.strings.txt"]
STRING = 0b0011010110101000000010000010101001100101011000001111011011001000000101000110011100001
any_string = st.builds(
    lambda number, data: protect(number << 80 | data), st.integers(1, 15), st.integers(0, 2**80 - 1)
)


@pytest.mark.parametrize("fifth", [False, True])
@pytest.mark.parametrize("number", range(1, 16))
def test_words_fill_each_string_exactly(number, fifth):
    bits = [bit for word in layout(number, fifth) for bit in range(word.low, word.high + 1)]
    assert sorted(bits) == list(range(9, 81))


@pytest.mark.parametrize(("name", "count"), [(LOGS[0], 584), (LOGS[1], 306)])
def test_every_real_string_decodes_and_encodes_back(shared, name, count):
    strings = [logged.string for logged in read_strings(shared(name))]
    assert len(strings) == count
    for string in strings:
        assert check(string) == (Verdict.CLEAN, string)
        for fifth in (False, True):
            words = decode_string(string, fifth)
            assert encode_string(string_number(string), words, fifth) == string


@given(any_string, st.booleans())
def test_any_string_encodes_back(string, fifth):
    assert encode_string(string_number(string), decode_string(string, fifth), fifth) == string


def test_a_value_too_large_for_its_word_is_refused():
    with pytest.raises(ValueError, match="tau_s"):
        encode_string(4, {"tau_s": 0.002})


def test_encoder_rebuilds_a_real_superframe_from_its_records(shared, tmp_path):
    path = tmp_path / "R02.txt"
    lines = shared(LOGS[0]).read_text().splitlines()
    path.write_text("\n".join(line for line in lines if line.startswith("2 ")))
    log = read_string_log(path)
    (ephemeris,) = log.ephemerides
    real = [logged.string for logged in read_strings(path)]
    real = real[[string_number(string) for string in real].index(1) :]
    for frame in range(5):
        start = ephemeris.frame_time + 30 * frame
        for index, ours in enumerate(frame_strings(ephemeris, log.almanacs, log.time_words, start)):
            theirs = real[15 * frame + index]
            a, b = (decode_string(string, frame == 4) for string in (ours, theirs))
            assert {name for name in a if a[name] != b[name]} <= {"reserved"}, (frame, index)


def test_all_single_and_double_errors():
    for bit in range(85):
        verdict, result = check(STRING ^ 1 << bit)
        if bit == 7:
            assert verdict is Verdict.REJECTED
        else:
            assert (verdict, result) == (Verdict.CORRECTED, STRING)
    for a, b in combinations(range(85), 2):
        assert check(STRING ^ 1 << a ^ 1 << b)[0] is Verdict.REJECTED


@given(any_string, st.sets(st.integers(0, 84), min_size=3, max_size=3))
def test_three_errors_are_never_clean(string, bits):
    assert check(string ^ sum(1 << bit for bit in bits))[0] is not Verdict.CLEAN
