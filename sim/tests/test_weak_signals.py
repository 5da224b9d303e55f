"""Weak signals behind a TCXO, with the navigation filter. `make weak` measures the full cases."""

import numpy as np
import pytest
from bench.weak import SIMULATED_TCXO

from glorx.formats.state import SavedState
from glorx.receiver.options import ReceiverOptions
from glorx_sim.sky import Blockage, Broadcast, Drive, Fade, Scenario, Truth
from glorx_sim.sky.scenario import DEFAULT_PLACE
from glorx_sim.trial import NARROW, Trial

TRUTH = Truth(Scenario())
BY_HEIGHT = sorted(TRUTH.visible(), key=lambda slot: -TRUTH.elevation_deg(slot, 0.0))
WEAK = BY_HEIGHT[1::2] + BY_HEIGHT[-1:]
WARM = ReceiverOptions(
    warm=SavedState(
        TRUTH.start,
        tuple(TRUTH.position_m(0.0)),
        [Broadcast(TRUTH).ephemeris(slot, TRUTH.start) for slot in BY_HEIGHT],
    )
)


def run(options=WARM, **settings):
    return Trial.run(Scenario(allan_deviation=SIMULATED_TCXO, **NARROW | settings), options)


def between(errors, from_s, to_s):
    return errors[(errors[:, 0] > from_s - 0.5) & (errors[:, 0] < to_s + 0.5)]


@pytest.fixture(scope="module")
def fading():
    """Five satellites go to 15 dB-Hz, then all to 14, and then there is no signal."""
    fades = [Fade(3, 5, 15, WEAK), Fade(16, 21, 14)]
    return run(duration_s=38.2, fades=fades, blockages=[Blockage(32.5)])


def test_strong_satellites_carry_the_phase_of_weak_ones(fading):
    errors = fading.observation_errors()
    for slot in WEAK:
        rows = between(errors[slot], 2, 16)
        assert len(rows) == 15 and not rows[1:, 3].any()
        assert np.ptp(rows[:, 2]) < 0.25, "a slip would be half a cycle"


def test_at_14_dbhz_there_is_an_honest_fix_every_second(fading):
    assert set(range(22, 33)) <= set(fading.fix_times_s.round())
    errors_m = fading.position_errors_m
    assert np.linalg.norm(errors_m, axis=1).max() < 100
    assert (np.abs(errors_m) < 4 * np.array([fix.sigma_enu_m for fix in fading.fixes])).all()


def test_fixes_stop_within_5_s_of_the_signal(fading):
    assert fading.fix_times_s[-1] < 32.5 + 5


def test_unread_strings_are_told_of_once_and_then_counted(fading):
    details = [event.detail for update in fading.updates for event in update.events]
    assert 9 <= sum("too noisy" in detail for detail in details) <= 2 * 9


def test_a_replay_repeats_the_filter(fading):
    assert np.array_equal(fading.replayed(WARM).position_errors_m, fading.position_errors_m)


def test_weak_codes_stay_locked_at_1_g_and_a_blocked_one_gives_no_range():
    fades, gone = [Fade(3, 5, 15, WEAK)], BY_HEIGHT[2]
    blockages = [Blockage(17.5, slots=[gone])]
    trial = run(duration_s=20.2, motion=Drive(DEFAULT_PLACE), fades=fades, blockages=blockages)
    errors = trial.observation_errors()
    assert errors[gone][-1, 0] < 17.5
    for slot in WEAK:
        rows = between(errors[slot], 10, 20)
        assert len(rows) == 11 and np.abs(rows[:, 1]).max() < 586 / 10, "a tenth of a chip"


def test_a_cold_start_at_23_dbhz():
    assert (
        run(ReceiverOptions(), duration_s=5, cn0_dbhz=23).rightly_locked(4.9, tolerance_hz=15) >= 8
    )


@pytest.mark.long
def test_an_aided_start_at_18_dbhz():
    assert run(duration_s=20, cn0_dbhz=18).rightly_locked(19.9, tolerance_hz=15) >= 8
