"""L1OC and L2OC through the correlators and the whole receiver.

Levels in a scenario are of one component. Both together are 3 dB more.
"""

import math

import numpy as np
import pytest

from glorx.receiver.acquisition.boc import BocSearch
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.recorded import acquire
from glorx.signals.bands import Band
from glorx.signals.events import EventKind
from glorx.timescales import UtcTime
from glorx_sim.sky import Fade, Scenario, Tone, Truth, simulate
from glorx_sim.trial import NARROW, Trial

SLOTS = [1, 2, 10, 11, 20]
QUARTER_S = 1 / 2.046e6
START = UtcTime.parse("2024-03-15T12:00:35Z")
L1OC_ALONE = {"bands": [Band.L1OC], "rate_hz": 4.2e6, "start": START, "cdma_slots": SLOTS}


def assert_found(scenario, band, found, slots):
    """On the main peak, and near enough for the loops."""
    truth = Truth(scenario)
    assert [detection.code for detection in found] == slots
    for detection in found:
        late_s = (detection.code_offset_ms - truth.code_offset_ms(detection.code, band)) / 1e3
        assert abs(late_s) < QUARTER_S / 5
        assert detection.doppler_hz == pytest.approx(
            truth.doppler_hz(detection.code, band, 0), abs=30
        )


@pytest.mark.parametrize("band", [Band.L1OC, Band.L2OC])
def test_fdma_hands_over_at_33_dbhz_and_nothing_else_is_found(band):
    levels = {
        "slot_cn0_dbhz": {2: 33, 11: 30, 20: 50},
        "tones": [Tone(band.carrier_hz() + 7e5, 58)],
    }
    scenario = Scenario(bands=[band.rf, band], slots=[*SLOTS, 21], **levels, **NARROW)
    assert_found(scenario, band, acquire(simulate(scenario).baseband(band), 0.15), [2, 11, 20])


@pytest.mark.long
def test_a_blind_search_finds_l1oc_at_33_dbhz():
    scenario = Scenario(slots=SLOTS, cn0_dbhz=30, **L1OC_ALONE | {"rate_hz": 12e6})
    assert_found(scenario, Band.L1OC, acquire(simulate(scenario).baseband(Band.L1OC)), SLOTS)


def test_an_l1oc_only_fix_with_strings_read_at_33_dbhz():
    fades = [Fade(1.0, 1.5, 30, slots=[11, 20])]
    trial = Trial.run(Scenario(duration_s=12.3, slots=SLOTS, fades=fades, **L1OC_ALONE))
    counts = [status.strings_decoded for status in trial.locked(12, Band.L1OC).values()]
    assert counts == [5] * len(SLOTS), "all that began after the first second"
    errors_m = np.linalg.norm(trial.position_errors_m, axis=1)
    print(errors_m)
    assert len(errors_m) >= 2 and errors_m.max() < 2
    epoch, _ = [item for update in trial.updates for item in update.epochs][-1]
    seen = {(o.slot, o.attribute): o for o in epoch.observations}
    for slot in SLOTS:  # In 0.2 s at 29 dB-Hz, one sigma is 0.01 cycle and 0.8 dB.
        data, pilot = seen[slot, "A"], seen[slot, "B"]
        assert 0 < abs(data.phase_cycles - pilot.phase_cycles) < 0.04
        assert 0 < abs(data.cn0_dbhz - pilot.cn0_dbhz) < 3


@pytest.mark.parametrize("rate_hz", [4.2e6, 6.1e6, 6.2e6])
def test_a_start_on_a_side_peak_is_corrected_within_2_s(monkeypatch, rate_hz):
    """The rates put the outer taps on the side peaks, and as far to each side as they ever are."""
    late_s = {2: QUARTER_S, 11: -QUARTER_S}
    settings = L1OC_ALONE | {"rate_hz": rate_hz, "slots": list(late_s)}
    scenario = Scenario(duration_s=2.6, cn0_dbhz=30, **settings)
    truth = Truth(scenario)
    misled = [
        Detection(
            Band.L1OC,
            0,
            float(truth.doppler_hz(slot, Band.L1OC, 0)) + 15,
            truth.code_offset_ms(slot, Band.L1OC) / 1e3 + late_s[slot],
            30,
            code=slot,
        )
        for slot in late_s
    ]
    answers = iter([misled])
    monkeypatch.setattr(BocSearch, "blind", lambda *_: next(answers, []))
    trial = Trial.run(scenario)
    events = [event for update in trial.updates for event in update.events]
    assert [event.kind for event in events] == [EventKind.REFUSED] * 2
    started_s = next(update.time_s for update in trial.updates if update.channels)
    assert set(trial.locked(started_s + 2, Band.L1OC)) == set(late_s)
    for track in trial.engine.tracks.values():
        epoch = track.loops.read(2.5).epoch
        to_next_ms = truth.code_offset_ms(track.number, Band.L1OC, 2.5)
        assert abs(math.remainder(epoch + to_next_ms, 8)) * 1e-3 < QUARTER_S / 10


def test_all_four_signals_of_two_front_ends_give_their_ranges_and_one_fix():
    bands = [Band.L1, Band.L2, Band.L1OC, Band.L2OC]
    settings = {"rate_hz": 8.4e6, "centers_hz": NARROW["centers_hz"] | {Band.L2: 1246e6}}
    trial = Trial.run(Scenario(duration_s=15.3, bands=bands, slots=SLOTS, tec_tecu=20, **settings))
    for band in bands[2:]:
        errors = trial.observation_errors(band)
        assert sorted(errors) == [2, 11, 20]
        for table in errors.values():
            assert np.abs(table[-2:, 1]).max() < 1
    assert np.linalg.norm(trial.position_errors_m[-1]) < 2


@pytest.mark.long
def test_l1oc_has_less_code_noise_than_l1of_of_the_same_power():
    """L1OF gets what L1OC's two components have together."""
    noise_m = {}
    for band, cn0_dbhz in (Band.L1, 43), (Band.L1OC, 40):
        settings = L1OC_ALONE | {"bands": [band], "rate_hz": 12e6}
        trial = Trial.run(Scenario(duration_s=45, slots=SLOTS, cn0_dbhz=cn0_dbhz, **settings))
        errors_m = np.array([rows[-20:, 1] for rows in trial.observation_errors(band).values()])
        noise_m[band] = np.sqrt(errors_m.var(axis=0, ddof=1).mean())
    print(noise_m)
    assert noise_m[Band.L1OC] < noise_m[Band.L1]
