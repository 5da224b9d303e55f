import json
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from glorx.errors import InputError
from glorx.formats.state import VERSION, SavedState, load_state, save_state
from glorx.formats.string_logs import read_string_log
from glorx.messages.store import NavigationStore


@pytest.fixture(scope="module")
def saved(shared):
    log = read_string_log(shared("data/navbits/ublox-glo.strings.txt"))
    leaps = [(date(2031, 7, 1), -1)]
    place_m = 3.5e6, 5.3e5, 5.2e6
    return SavedState(log.last_time, place_m, log.ephemerides, log.almanacs, log.time_words, leaps)


def test_state_survives_a_file_and_a_store(saved, tmp_path):
    path = tmp_path / "новая папка" / "state.json"
    save_state(path, SavedState())
    save_state(path, saved)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig") + b"\r\n")
    assert load_state(path) == saved
    store = NavigationStore()
    saved.restore(store)
    assert SavedState.of(store) == replace(saved, time=None, position_m=None)


def test_saving_never_replaces_another_file(saved, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(InputError, match="not a saved state"):
        save_state(path, saved)
    assert path.read_text() == "mine"


def test_a_later_version_is_refused(saved, tmp_path):
    path = tmp_path / "state.json"
    save_state(path, saved)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": VERSION + 1}))
    with pytest.raises(InputError, match=f"version {VERSION + 1}"):
        load_state(path)


@given(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3) | st.sampled_from([b"7", b"-"]))
def test_a_damaged_state_is_refused_or_unchanged(saved, tmp_path_factory, where, cut, insert):
    path = tmp_path_factory.mktemp("state") / "state.json"
    save_state(path, saved)
    data = path.read_bytes()
    first = int(where * len(data))
    path.write_bytes(data[:first] + insert + data[first + cut :])
    try:
        assert load_state(path) == saved
    except InputError as error:
        assert str(path) in str(error)
