"""What shows a gap, and what measures it, on numbers made by formula."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glorx.receiver.continuity import bridge, steps
from glorx.receiver.track import Bookmark, CodePhase
from glorx.signals.bands import SPEED_OF_LIGHT_MPS

SPEEDS_MPS = (-780, -410, -90, 150, 520, 830)
SNR = 20.0


def pairs_across(length_s, speeds_mps=SPEEDS_MPS):
    """Signals as they stood at 20 s, and at 22 s by a counter that has missed so much time."""
    rng, pairs = np.random.default_rng(0), []
    for speed_mps in speeds_mps:
        rate, epoch = 1000 * (1 + speed_mps / SPEED_OF_LIGHT_MPS), rng.uniform(0, 2000)
        shift = 10 * int(rng.integers(1, 900))
        later = CodePhase(22.0, epoch + (2 + length_s) * rate - shift, rate)
        track = SimpleNamespace(
            phases=[later], boundary=-shift % 2000, cycle_periods=10, string_periods=2000
        )
        pairs.append((Bookmark(CodePhase(20.0, epoch, rate), 0, None, 0), track))
    return pairs


@given(st.floats(-60, 500) | st.sampled_from([0, 1e-3, 0.016, 0.02, 1, 2, 30, -2]))
def test_a_gap_of_any_length_is_measured(length_s):
    assert bridge.gap_length_s(pairs_across(length_s)) == pytest.approx(length_s, abs=1e-9)


def test_no_length_is_given_where_several_fit():
    assert bridge.gap_length_s(pairs_across(2.5, [300])) is None
    assert bridge.gap_length_s(pairs_across(2.5, [300, 310, 305])) is None


def prompts(seed=0):
    """Six signals with their data, for 200 ms up to the time 1 s."""
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], (6, 20)).repeat(10, axis=1)
    signals = SNR**0.5 * signs * np.exp(2j * np.pi * rng.random((6, 1)))
    return signals, rng.normal(0, 0.5**0.5, (6, 400)).view(complex)


def test_steady_signals_show_no_step():
    for seed in range(200):
        table = sum(prompts(seed))
        assert steps.phase_jump(table, 1.0) is None
        assert steps.collapse(table, np.full(6, SNR), 1.0) is None


@pytest.mark.parametrize(("gone", "is_seen"), [(6, True), (2, False)])
def test_only_a_collapse_of_most_levels_counts(gone, is_seen):
    signals, noise = prompts()
    signals[:gone, 150:] = 0
    at_s = steps.collapse(signals + noise, np.full(6, SNR), 1.0)
    assert at_s == (pytest.approx(0.945, abs=0.005) if is_seen else None)


@pytest.mark.parametrize(
    ("cycles", "is_seen"),
    [([0.1, 0.3, 0.7, 0.2, 0.85, 0.4], True), ([0.2] * 6, False), ([0.25, 0, 0, 0, 0, 0], False)],
    ids=["each its own", "an amplifier", "one satellite"],
)
def test_only_phases_that_jump_apart_show_a_gap(cycles, is_seen):
    signals, noise = prompts()
    signals[:, 150:] *= np.exp(2j * np.pi * np.array(cycles))[:, None]
    at_s = steps.phase_jump(signals + noise, 1.0)
    assert at_s == (pytest.approx(0.95, abs=0.005) if is_seen else None)
