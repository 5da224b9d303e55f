"""Where strings begin, from symbols too weak for any one track to tell."""

import numpy as np
import pytest

from glorx.messages.symbols import STRING_SYMBOLS, string_symbols
from glorx.receiver.locating.string_edges import StringEdges
from glorx.receiver.tracking.carrier import SYMBOL

EDGE = 57


class Heard:
    """A track whose carrier is 3 Hz off, and whose count is its own."""

    def __init__(self, rng, cn0_dbhz, strings):
        self.loops, self.ahead = self, int(rng.integers(1000))
        sent = np.concatenate([string_symbols(string) for string in strings])
        noise = (
            rng.standard_normal((len(sent), 2)) @ [1, 1j] / np.sqrt(0.02 * 10 ** (cn0_dbhz / 10))
        )
        self.all = np.zeros(len(sent), SYMBOL)
        self.all["index"] = np.arange(len(sent)) + EDGE + 5 * STRING_SYMBOLS - self.ahead
        self.all["prompt"] = sent * np.exp(2j * np.pi * 0.03 * np.arange(len(sent))) + noise


def first_answer(tracks):
    """The edge, and after how many seconds it was given."""
    edges = StringEdges()
    for step in range(len(tracks[0].all) // 10):
        for track in tracks:
            track.symbols = track.all[10 * step : 10 * step + 10]
        edges.listen(tracks)
        if (edge := edges.edge({track: track.ahead for track in tracks})) is not None:
            return edge, (step + 1) / 10
    return None, None


def random_strings(rng, count):
    return [int.from_bytes(rng.bytes(10)) for _ in range(count)]


@pytest.mark.parametrize(("count", "cn0_dbhz", "marks"), [(5, 40, 1), (9, 18, 4)])
def test_the_edge_is_found_without_phase_lock(count, cn0_dbhz, marks):
    """A mark disputes about 14 signs with another edge. At 18 dB-Hz each gives half a sigma."""
    rng = np.random.default_rng(count)
    for _ in range(5):
        tracks = [Heard(rng, cn0_dbhz, random_strings(rng, marks)) for _ in range(count)]
        edge, after_s = first_answer(tracks)
        assert edge == EDGE and after_s > 1.7


@pytest.mark.parametrize("string", [0, 2**84 - 1, int("0011" * 21, 2)])
def test_data_that_all_satellites_share_do_not_pass_for_a_mark(string):
    rng = np.random.default_rng(0)
    edge, after_s = first_answer([Heard(rng, 45, [string]) for _ in range(10)])
    assert edge == EDGE and after_s > 1.7


def test_noise_gives_no_edge():
    rng = np.random.default_rng(0)
    assert first_answer([Heard(rng, -20, random_strings(rng, 10)) for _ in range(9)])[0] is None
