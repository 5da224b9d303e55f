"""CDMA ranges beside FDMA's, on the simulator's observations with a receiver's delays added."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from glorx.orbits import BroadcastOrbits
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch
from glorx.solution import Fix, Mode, Solver, SolverOptions
from glorx.solution.fix import Obstacle
from glorx_sim.sky import Broadcast, Scenario, Truth

L1, L2, L3, L1OC, L2OC = Band
DELAYS_M = {L1: 0.0, L2: 0.0, L3: 400.0, L1OC: -70.0, L2OC: 25.0}


class Sky:
    """Every signal from every satellite."""

    def __init__(self, tec_tecu):
        self.truth = truth = Truth(Scenario(tec_tecu=tec_tecu, troposphere=False))
        self.slots = sorted(truth.visible(), key=lambda slot: -truth.elevation_deg(slot, 0.0))
        self.slots = [slot for slot in self.slots if truth.elevation_deg(slot, 0.0) > 11]
        air = Broadcast(truth)
        self.ephemerides = [air.ephemeris(slot, truth.start) for slot in self.slots]
        for slot, message in product(self.slots, (L3, L1OC)):
            self.ephemerides.append(air.cdma_ephemeris(slot, message, truth.start))
        self._l1 = {o.slot: o for o in truth.epoch(0.0).observations}
        self._range_m = cache(lambda slot, band: float(truth.pseudorange_m(slot, band, 0.0)))

    def solve(self, heard, errors_m=lambda slot, band: 0.0, ephemerides=None, **options):
        """`heard` has for each band a slice of the satellites, from the highest down."""
        observations = [
            replace(
                self._l1[slot],
                band=band,
                attribute=band.attribute,
                pseudorange_m=self._range_m(slot, band) + DELAYS_M[band] + errors_m(slot, band),
            )
            for band, part in heard.items()
            for slot in self.slots[part]
        ]
        orbits = BroadcastOrbits(ephemerides or self.ephemerides)
        solver = Solver(orbits, SolverOptions(**options), troposphere=lambda *_: 0.0)
        return solver.solve(Epoch(self.truth.start, tuple(observations)))

    def error_m(self, fix):
        return math.dist(fix.position_m, self.truth.position_m(0.0))

    def clock_error_m(self, fix):
        return (fix.clock_s - self.truth.clock_error_s(0.0)) * SPEED_OF_LIGHT_MPS


sky = cache(Sky)
ALL, FIRST_THREE, THE_REST = slice(None), slice(3), slice(3, None)


@pytest.mark.parametrize("band", [L3, L1OC, L2OC])
def test_a_cdma_range_goes_with_no_other_ephemeris(band):
    message = L3 if band is L3 else L1OC
    others = [e for e in sky(0).ephemerides if e.message is not message]
    heard = {L1: ALL, band: ALL}
    assert sky(0).error_m(sky(0).solve(heard, mode=Mode(band))) < 0.05
    assert sky(0).solve(heard, ephemerides=others, mode=Mode(band)).reason == Obstacle.NO_ORBITS
    assert sky(0).solve(heard, ephemerides=others).method == "L1"


def test_an_unhealthy_signal_stays_out_and_its_satellite_stays_in():
    flagged = [
        replace(e, cdma=replace(e.cdma, unhealthy=True)) if e.cdma else e
        for e in sky(0).ephemerides
    ]
    fix = sky(0).solve({L1: ALL, L3: ALL}, lambda slot, band: slot * (band is L3), flagged)
    assert (fix.method, len(fix.used)) == ("L1", len(sky(0).slots))
    assert sky(0).error_m(fix) < 0.05


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.IONOSPHERE_FREE])
@pytest.mark.parametrize("pair", [(L1, L3), (L1OC, L2OC), (L1OC, L3)])
def test_a_cdma_pair_cancels_60_tecu_and_gives_its_delay(mode, pair):
    """The first epoch's elevations part delay from ionosphere to some metres."""
    fix = sky(60).solve(dict.fromkeys(pair, ALL), mode=mode)
    assert fix.method == "ionosphere-free"
    assert sky(60).error_m(fix) < 0.2
    delay_m = fix.signal_delays_s[pair] * SPEED_OF_LIGHT_MPS
    assert delay_m == pytest.approx(DELAYS_M[pair[1]] - DELAYS_M[pair[0]], abs=5)
    assert sky(60).clock_error_m(fix) == pytest.approx(DELAYS_M[pair[0]], abs=8)


def test_l3_stands_in_for_a_missing_l2():
    fix = sky(60).solve({L1: ALL, L2: slice(5), L3: THE_REST}, mode=Mode.IONOSPHERE_FREE)
    assert (fix.method, len(fix.used)) == ("ionosphere-free+L1/L3", len(sky(60).slots))
    assert sky(60).error_m(fix) < 0.05


@pytest.mark.parametrize("l1oc", [ALL, slice(2, None), slice(3, None), slice(4, None)])
def test_l1oc_joins_l1_whether_or_not_any_satellite_has_both(l1oc):
    fix = sky(0).solve({L1: slice(4), L1OC: l1oc})
    assert set(fix.method.split("+")) == {"L1", "L1OC"}
    assert len(fix.used) == len(sky(0).slots)
    assert sky(0).error_m(fix) < 0.05


def test_the_delay_is_given_and_the_clock_stays_that_of_l1():
    fix = sky(0).solve({L1: ALL, L1OC: slice(2)})
    assert fix.signal_delays_s == {(L1, L1OC): pytest.approx(-70 / SPEED_OF_LIGHT_MPS, abs=1e-10)}
    assert sky(0).clock_error_m(fix) == pytest.approx(0, abs=0.05)


def test_the_clock_is_l1s_where_l1oc_is_the_main_signal():
    fix = sky(0).solve({L1: slice(2), L1OC: ALL})
    assert fix.method == "L1OC+L1"
    assert sky(0).clock_error_m(fix) == pytest.approx(0, abs=0.05)


def test_a_second_signal_adds_no_satellite():
    assert not sky(0).solve({L1: slice(4), L1OC: slice(4)}).checked
    assert sky(0).solve({L1: slice(3), L1OC: slice(3)}).reason == Obstacle.TOO_FEW_SATELLITES
    assert sky(0).solve({L1: slice(2), L1OC: slice(2, 4)}).reason == Obstacle.UNKNOWN_DELAY
    assert not sky(0).solve({L1: slice(0, 5, 2), L1OC: slice(1, None, 5)}).checked


MIXES = [
    {L1: ALL, L1OC: ALL},
    {L1: slice(5), L1OC: slice(3, None)},
    {L1: slice(4), L1OC: slice(3, None)},
    {L1: slice(4), L1OC: slice(4, None)},
    {L1: slice(6), L1OC: THE_REST, L2OC: THE_REST, L3: FIRST_THREE},
    {L1: ALL, L3: ALL},
]


@pytest.mark.parametrize("heard", MIXES)
@pytest.mark.parametrize("fault_m", [30, 3000])
def test_no_fault_of_one_signal_gives_a_checked_fix_beyond_its_protection(heard, fault_m):
    for band, part in heard.items():
        for slot in sky(0).slots[part]:
            fix = sky(0).solve(heard, lambda *signal, at=(slot, band): fault_m * (signal == at))
            if isinstance(fix, Fix) and fix.checked:
                assert sky(0).error_m(fix) < math.hypot(*fix.protection_m), (slot, band)


def test_two_signals_that_disagree_widen_the_sigma_of_four_satellites():
    faulty = sky(0).slots[1], L1
    fix = sky(0).solve({L1: slice(4), L1OC: slice(4)}, lambda *signal: 100 * (signal == faulty))
    assert sky(0).error_m(fix) < 3 * math.hypot(*fix.sigma_enu_m)


@pytest.mark.parametrize("heard", MIXES)
def test_sigmas_are_honest_for_errors_as_large_as_the_budget(heard):
    """Each satellite has 1.5 m, each of its signals 0.7 m, and the messages are 1 m apart."""
    random, squares = np.random.default_rng(5), []
    for _ in range(60):
        errors_m = random.normal(0, 0.7, (25, 5)) + random.normal(0, 1.5, (25, 1))
        errors_m[:, 2:] += random.normal(0, 1.0, (25, 1))
        fix = sky(0).solve(heard, lambda slot, band, m=errors_m: m[slot, list(Band).index(band)])
        if isinstance(fix, Fix):
            miss_m = fix.site.to_enu @ (fix.position_m - sky(0).truth.position_m(0.0))
            squares.append((miss_m / fix.sigma_enu_m) ** 2)
    print(len(squares), np.sqrt(np.mean(squares, axis=0)))
    assert len(squares) >= 58
    assert np.sqrt(np.mean(squares, axis=0)).max() < 1 + 3 / math.sqrt(2 * 60)
