"""What known orbits tell a search, and what a search may cost."""

from dataclasses import replace

import pytest

from glorx.formats.state import SavedState, save_state
from glorx.messages.store import NavigationStore
from glorx.protocol.config import DeviceConfig
from glorx.receiver.acquisition.deep import Window
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.search import DOPPLER_RANGE_HZ
from glorx.receiver.forecast import Forecast
from glorx.receiver.long_sweeps import BURST_S, PACE, LongSweeps
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.warm_file import with_warm_file
from glorx.signals.bands import Band
from glorx_sim.sky import Broadcast, Scenario, Truth
from glorx_sim.sky.scenario import DEFAULT_PLACE

TRUTH = Truth(Scenario(clock_drift_ppm=1.5))
AIR, EARLIER = Broadcast(TRUTH), TRUTH.start - 6 * 3600
STATES = {
    "almanacs": SavedState(almanacs=AIR.almanacs((TRUTH.start - 7 * 86_400).to_glonass().day)),
    "old ephemerides": SavedState(ephemerides=[AIR.ephemeris(s, EARLIER) for s in range(1, 25)]),
}
DOPPLERS_HZ = {
    TRUTH.satellites[slot].channel: float(TRUTH.doppler_hz(slot, Band.L1, 0.0))
    for slot in TRUTH.visible()
}
SEEN = [Detection(Band.L1, channel, hz, 0.0, 40.0) for channel, hz in DOPPLERS_HZ.items()]


def forecast(state, folder):
    """Told a time that is five minutes off, and a place that is 300 km off."""
    near_deg = DEFAULT_PLACE.lat_deg + 2.7, DEFAULT_PLACE.lon_deg
    options, store = (
        ReceiverOptions(rough_time=TRUTH.start + 300, near_deg=near_deg),
        NavigationStore(),
    )
    save_state(folder / "state.json", state)
    options = with_warm_file(options, folder / "state.json")
    options.warm.restore(store)
    return Forecast(store, options)


@pytest.mark.parametrize("kind", STATES)
@pytest.mark.parametrize(("seen", "share"), [([], 0.7), (SEEN[:1], 0.15)])
def test_the_windows_hold_every_signal_and_are_narrow(tmp_path, kind, seen, share):
    """225 m/s, and 3 ppm until a signal tells the clock, of the usual range."""
    windows = {w.channel: w for w in forecast(STATES[kind], tmp_path).windows(Band.L1, seen, 0.0)}
    for channel, doppler_hz in DOPPLERS_HZ.items():
        low_hz, high_hz = windows[channel].doppler_hz
        assert low_hz < doppler_hz < high_hz < low_hz + share * 2 * DOPPLER_RANGE_HZ


def test_a_forecast_that_the_signals_belie_is_not_used(tmp_path):
    others = [replace(signal, doppler_hz=-signal.doppler_hz) for signal in SEEN]
    assert forecast(STATES["almanacs"], tmp_path).windows(Band.L1, others, 0.0) == []


def test_long_sweeps_keep_to_their_share_of_a_core_and_wait_for_a_host_that_is_behind():
    config = DeviceConfig()
    sweeps, work_s = LongSweeps(config.inputs[0], config), 0.3

    def turn(time_s):
        return sweeps.next(lambda _: [Window(0, (-1e3, 1e3))], lambda _: [], [], time_s)

    spent_s = 0.0
    for step in range(1000):
        if turn(step / 100):
            sweeps.spend(work_s, step / 100)
            spent_s += work_s
    assert spent_s == pytest.approx(PACE * (10 + BURST_S), abs=work_s)
    sweeps.is_behind = True
    assert turn(15.0) is None
