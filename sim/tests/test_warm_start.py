"""A start from known orbits: coarse-time fixes, the exact time, and tracks that a fix names."""

from dataclasses import replace

import numpy as np
import pytest

from glorx.formats.state import SavedState
from glorx.receiver.options import ReceiverOptions
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.events import EventKind
from glorx_sim.sky import Blockage, Scenario, Truth
from glorx_sim.sky.broadcast import Broadcast
from glorx_sim.trial import NARROW, Trial

LATE_S = 2.3
"""After a string has begun, so that the next whole one ends at 5.7 s."""


def warm(truth, error_s, slots):
    orbits = [Broadcast(truth).ephemeris(slot, truth.start) for slot in slots]
    return ReceiverOptions(warm=SavedState(truth.start + error_s, ephemerides=orbits))


@pytest.fixture(scope="module")
def trial():
    truth = Truth(Scenario())
    late = Blockage(0, LATE_S, truth.visible()[:1])
    scenario = Scenario(duration_s=6.2, blockages=[late], allan_deviation=3e-10, **NARROW)
    return Trial.run(scenario, warm(truth, -1150, truth.visible()))


def test_coarse_fixes_come_first_and_give_no_observables_or_clock(trial):
    coarse = [u for u in trial.updates if any(fix.is_coarse for _, fix in u.epochs)]
    assert len(coarse) == 2 and round(coarse[0].time_s, 1) <= 0.5
    for update in coarse:
        ((epoch, _),) = update.epochs
        assert not (epoch.observations or update.origin or update.first_sample or update.pulses)
    first = trial.fixes[0]
    assert abs(trial.fix_times_s[0] - (coarse[0].time_s - 0.015)) < 4 * first.sigma_time_s
    assert (
        np.abs(trial.position_errors_m) < 4 * np.array([f.sigma_enu_m for f in trial.fixes])
    ).all()


def test_the_first_time_mark_gives_true_pseudoranges(trial):
    assert trial.fix_times_s[1:].round(1).tolist() == [1, 2, 3, 4, 5, 6]
    assert not any(fix.is_coarse for fix in trial.fixes[2:])
    for errors in trial.observation_errors().values():
        assert np.abs(errors[:, 1]).max() < 30
    stamp = trial.updates[-1].first_sample
    assert abs(stamp.time - trial.truth.start) < 30 / SPEED_OF_LIGHT_MPS


def test_a_late_track_is_named_by_the_fix_before_it_has_a_string(trial):
    slot = trial.truth.visible()[0]
    status = trial.locked(5.2)[trial.truth.satellites[slot].channel]
    assert (status.slot, status.strings_decoded) == (slot, 0)
    assert slot in trial.observation_errors()


def test_a_satellite_without_an_orbit_is_not_taken_for_its_antipode(trial):
    truth = trial.truth
    lacking = truth.visible()[:2]
    again = trial.replayed(warm(truth, 0, set(truth.satellites) - set(lacking)))
    assert len(again.fixes) == len(trial.fixes)
    assert set(again.observation_errors()) == set(truth.visible()) - set(lacking)


def test_orbits_of_another_time_give_nothing_but_a_reason(trial):
    options = warm(trial.truth, 0, trial.truth.visible())
    moved = [replace(e, toe=e.toe + 3600, tau_s=-e.tau_s) for e in options.warm.ephemerides]
    state = SavedState(trial.truth.start + 3600, ephemerides=moved)
    again = trial.replayed(ReceiverOptions(warm=state))
    assert not any(update.epochs for update in again.updates)
    (event,) = (e for u in again.updates for e in u.events if e.kind is EventKind.WARM_START)
    assert "at no place and time" in event.detail
