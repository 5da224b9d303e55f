"""When and where the searcher looks, with snapshots of a simulated sky and no loops."""

from dataclasses import replace

import pytest

from glorx.devices.feed import config_for
from glorx.formats.state import SavedState
from glorx.messages.store import NavigationStore
from glorx.protocol.messages import CHUNK_SAMPLES
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.recorded import acquire
from glorx.receiver.correlators import agree
from glorx.receiver.forecast import Forecast
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.searcher import QUICK_EVERY_S, Searcher
from glorx.receiver.update import RawSamples
from glorx.signals.bands import Band
from glorx_sim.sky import Scenario, Truth, simulate
from glorx_sim.trial import NARROW

NEAR_CHANNEL_0 = {"rate_hz": 2.4e6, "centers_hz": {Band.L1: 1602.1e6}}


class Rig:
    def __init__(self, seconds, options=None, **settings):
        scenario = Scenario(**NEAR_CHANNEL_0, duration_s=seconds + 0.2, **settings)
        self.truth, self.seconds, baseband = Truth(scenario), seconds, simulate(scenario).baseband()
        self.samples, self.config = baseband.read(baseband.samples), config_for([baseband])
        options = ReceiverOptions(channels={Band.L1: baseband.channels}, **options or {})
        self.searcher = Searcher(self.config, options, Forecast(NavigationStore(), options))
        self.asked_s, self.time_s = [], 0.0

    def first_found(self, tracked=()):
        """Serve its requests until it finds something."""
        busy, rate_hz = [{d.channel for d in tracked}], self.config.rate_hz
        while self.time_s < self.seconds:
            for request in self.searcher.ask(busy, list(tracked), self.time_s):
                self.asked_s.append(self.time_s)
                samples = self.samples[request.sample :][: request.chunks * CHUNK_SAMPLES]
                self.time_s = (request.sample + len(samples)) / rate_hz
                raw = RawSamples(0, request.sample, samples)
                if found := self.searcher.take([raw], busy, self.time_s):
                    return found
            self.time_s += 0.01
        return []

    def is_true(self, found):
        truth, t_s = self.truth, found.epoch_s
        (slot,) = [s for s in truth.visible() if truth.satellites[s].channel == found.channel]
        epoch_s = t_s + truth.code_offset_ms(slot, Band.L1, t_s) * 1e-3
        doppler_hz = float(truth.doppler_hz(slot, Band.L1, t_s))
        return agree(found, Detection(Band.L1, found.channel, doppler_hz, epoch_s, 0))


def test_the_first_snapshot_finds_strong_signals():
    rig = Rig(0.1)
    found = rig.first_found()
    assert len(found) >= 2 and all(map(rig.is_true, found)) and len(rig.asked_s) == 1


@pytest.mark.parametrize("ppm", [-100, -64, -32, 12, 37, 64, 100])
def test_a_clock_far_off_is_found_and_the_search_narrows_again(ppm):
    """At multiples of 32 ppm, the side lobes of other channels lie in the usual range."""
    rig = Rig(2, clock_drift_ppm=ppm, cn0_dbhz=50)
    (found,) = rig.first_found()
    assert found.doppler_hz == pytest.approx(-ppm * 1602, abs=5400), "1 km/s at most"
    low_hz, high_hz = rig.searcher.doppler_hz(1602e6, [])
    assert high_hz - low_hz < 25e3
    assert all(map(rig.is_true, rig.first_found())) and rig.time_s < 2


@pytest.mark.parametrize("band", [Band.L1, Band.L2])
@pytest.mark.parametrize("ppm", [-100, -59, -32, 32, 59, 64])
def test_acquire_is_not_misled_by_side_lobes(band, ppm):
    scenario = Scenario(**NARROW, duration_s=0.1, bands=[band], clock_drift_ppm=ppm, cn0_dbhz=50)
    truth, found = Truth(scenario), acquire(simulate(scenario).baseband())
    there = {truth.satellites[s].channel: truth.doppler_hz(s, band, 0.0) for s in truth.visible()}
    assert {d.channel: d.doppler_hz for d in found} == pytest.approx(there, abs=100)


def test_a_saved_clock_offset_saves_the_wide_search():
    rig = Rig(0.1, {"warm": SavedState(clock_ppm=60.0)}, clock_drift_ppm=60)
    assert rig.first_found() and len(rig.asked_s) == 1


def test_a_stale_clock_offset_only_delays_the_start():
    assert Rig(2, {"warm": SavedState(clock_ppm=60.0)}).first_found()


def test_a_range_that_the_user_fixed_is_never_left():
    assert not Rig(2, {"doppler_range_hz": 10e3}, clock_drift_ppm=60).first_found()


def test_with_enough_satellites_it_looks_seldom():
    rig = Rig(QUICK_EVERY_S[1] + 0.5, slots=[])
    assert not rig.first_found([Detection(Band.L1, k, 0, 0, 45) for k in range(-7, -1)])
    assert not [t_s for t_s in rig.asked_s if 1 < t_s < QUICK_EVERY_S[1]]
    assert rig.asked_s[-1] >= QUICK_EVERY_S[1]


def test_signals_that_have_gone_are_looked_for_first_at_any_code_phase():
    rig = Rig(0.1)
    before = rig.first_found()
    rig.samples = rig.samples[777:]
    rig.searcher.recover(before)
    assert rig.searcher.recovering
    for old, new in zip(before, rig.first_found(), strict=True):
        assert agree(new, replace(new, epoch_s=old.epoch_s - 777 / 2.4e6))
