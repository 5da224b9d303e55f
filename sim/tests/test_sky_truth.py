"""The simulator's truth and messages against the receiver's decoders and solution."""

import math
from datetime import date

import numpy as np
import pytest

from glorx.messages.cdma.decoder import CdmaDecoder
from glorx.messages.decoder import Decoder
from glorx.messages.store import NavigationStore
from glorx.orbits import BroadcastOrbits
from glorx.signals.bands import Band
from glorx.signals.codes import BARKER, levels
from glorx.solution import Solver
from glorx.timescales import UtcTime
from glorx_sim.sky import Broadcast, Drive, Place, Scenario, Truth
from glorx_sim.sky.broadcast import Component


def listen(truth, slot, seconds, component=Component.FDMA):
    store, overlay = NavigationStore(), Broadcast(truth).overlay(slot, component, 0, 1000 * seconds)
    if component is Component.FDMA:
        decoder, symbols = Decoder(store, truth.satellites[slot].channel), overlay[::10]
    else:
        decoder, symbols = CdmaDecoder(store, Band.L3), overlay.reshape(-1, 5) @ levels(BARKER)
    decoder.push(0, symbols)
    return decoder, store


def test_ephemerides_stay_on_the_orbit_over_their_interval():
    truth = Truth(Scenario())
    for slot, satellite in truth.satellites.items():
        ephemeris = Broadcast(truth).ephemeris(slot, truth.start)
        for time in (ephemeris.toe - 900, ephemeris.toe + 900):
            state, t_s = ephemeris.state(time), time - truth.start
            assert math.dist(state.position_m, satellite.position_m(t_s)) < 0.01
            assert state.clock_s == pytest.approx(satellite.clock_s(t_s), abs=1e-11)


def test_all_scenarios_share_one_sky():
    early, late = (Truth(Scenario(start=UtcTime.parse(f"2024-03-{day}"))) for day in (10, 20))
    one, other = early.satellites[7], late.satellites[7]
    assert math.dist(one.position_m(864_000), other.position_m(0)) < 0.01
    assert one.clock_s(864_000) == pytest.approx(other.clock_s(0), abs=1e-15)


def test_a_superframe_across_a_change_of_ephemeris():
    truth = Truth(Scenario(start=UtcTime.parse("2024-03-15T12:28:58"), unhealthy=[7]))
    decoder, store = listen(truth, 20, 154)
    assert (decoder.slot, decoder.transmit_time(0)) == (20, truth.start)
    assert [e.toe.utc_isoformat(digits=0)[11:] for e in store.orbits] == ["12:15:00Z", "12:45:00Z"]
    assert (
        math.dist(store.state(20, truth.start).position_m, truth.satellites[20].position_m(0)) < 1
    )
    assert sorted(store.almanacs) == list(range(1, 25))
    for slot, almanac in store.almanacs.items():
        satellite = truth.satellites[slot]
        assert math.dist(almanac.state(truth.start).position_m, satellite.position_m(0)) < 5e3
        assert (almanac.healthy, almanac.channel) == (slot != 7, satellite.channel)


@pytest.mark.parametrize("component", [Component.FDMA, Component.L3_DATA])
@pytest.mark.parametrize("step_s", [1, -1])
def test_a_leap_second_is_on_the_air(step_s, component):
    truth = Truth(Scenario(start=UtcTime.parse("2024-12-31T23:59:20"), leap_second=step_s))
    decoder, store = listen(truth, 3, 60, component)
    assert store.leaps.steps[date(2025, 1, 1)] == step_s
    assert decoder.transmit_time(0) == truth.start
    assert len(list(store.orbits)) == 2


@pytest.mark.parametrize(
    ("place", "bands", "tec_tecu"),
    [
        (Place(55.7, 37.6, 150), [Band.L1], 0),
        (Place(-33.4, -70.6, 2500), [Band.L1, Band.L2], 50),
        (Place(89.9, 179.9, 0), [Band.L3], 0),
    ],
)
def test_the_solution_of_the_true_observations_is_the_true_motion(place, bands, tec_tecu):
    truth = Truth(Scenario(motion=Drive(place), bands=bands, tec_tecu=tec_tecu))
    orbits, broadcast = BroadcastOrbits(), Broadcast(truth)
    for slot in truth.visible():
        orbits.add(broadcast.ephemeris(slot, truth.start))
        orbits.add(broadcast.cdma_ephemeris(slot, Band.L3, truth.start))
    fix = Solver(orbits).solve(truth.epoch(20.0))
    assert truth.t_s(fix.time) == pytest.approx(20.0, abs=1e-5)
    assert math.dist(fix.position_m, truth.position_m(20.0)) < 0.5
    assert math.dist(fix.velocity_mps, truth.velocity_mps(20.0)) < 0.02
    assert fix.clock_rate == pytest.approx(0.3e-6, abs=1e-10)


def test_the_drive_starts_from_rest_and_reaches_one_g():
    truth, t_s = Truth(Scenario(motion=Drive(Place(10, 20)))), np.arange(0, 100, 0.1)
    velocity_mps = truth.velocity_mps(t_s)
    assert np.linalg.norm(velocity_mps[0]) < 1e-3
    assert 9.7 < np.linalg.norm(np.diff(velocity_mps, axis=0), axis=1).max() / 0.1 < 9.81
