"""The solver on the simulator's faultless observations, to which each test adds its own fault."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, product

import numpy as np
import pyrtklib
import pytest

from glorx.formats.gpx import track_point
from glorx.formats.nmea import nmea_sentences
from glorx.orbits import BroadcastOrbits
from glorx.orbits.cdma import MESSAGES
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch
from glorx.solution import Fix, Mode, NoFix, Solver, SolverOptions
from glorx.solution.atmosphere import Klobuchar, obliquity
from glorx.solution.fix import Obstacle, Use
from glorx.solution.geometry import Site
from glorx.timescales import GpsTime
from glorx_sim.sky import Broadcast, Drive, Place, Scenario, Truth

DUAL = Band.L1, Band.L2


class Sky:
    def __init__(self, **settings):
        self.truth = truth = Truth(Scenario(**settings))
        self.epoch = cache(truth.epoch)
        times = [truth.start + t for t in range(0, int(truth.scenario.duration_s) + 1800, 1800)]
        air = Broadcast(truth)
        self.orbits = BroadcastOrbits(air.ephemeris(s, t) for s in range(1, 25) for t in times)
        messages = {MESSAGES[band] for band in truth.scenario.bands} - {Band.L1}
        for message, slot, time in product(messages, range(1, 25), times):
            self.orbits.add(air.cdma_ephemeris(slot, message, time))

    def solver(self, **options):
        return Solver(self.orbits, SolverOptions(**options))

    def error_m(self, fix):
        return math.dist(fix.position_m, self.truth.position_m(self.truth.t_s(fix.time)))


@pytest.fixture(scope="module")
def sky():
    return Sky()


def changed(epoch, change, slots=range(99)):
    observations = (replace(o, **change(o)) if o.slot in slots else o for o in epoch.observations)
    return Epoch(epoch.time, tuple(observations))


def longer(epoch, error_m, slots=range(99)):
    return changed(epoch, lambda o: {"pseudorange_m": o.pseudorange_m + error_m}, slots)


def noisy(epoch, random, sigma_m):
    return changed(epoch, lambda o: {"pseudorange_m": o.pseudorange_m + random.normal(0, sigma_m)})


def only(epoch, slots):
    return Epoch(epoch.time, tuple(o for o in epoch.observations if o.slot in slots))


@pytest.mark.parametrize("band", Band)
@pytest.mark.parametrize("place", [(55, 37, 150), (-33, -70, 3000), (89.9, 0, 0), (0, 180, 12e3)])
def test_cold_start_anywhere_on_any_band_with_a_poor_clock(band, place):
    motion = Drive(Place(*place))
    signals = {"bands": (band,), "cdma_slots": range(1, 25)}
    sky = Sky(motion=motion, clock_drift_ppm=60, duration_s=200, troposphere=False, **signals)
    fix = Solver(sky.orbits, troposphere=lambda *_: 0.0).solve(sky.epoch(100.0))
    assert fix.method == band
    assert sky.error_m(fix) < 0.1
    assert fix.velocity_mps == pytest.approx(sky.truth.velocity_mps(100.0), abs=0.01)
    assert fix.clock_s == pytest.approx(6e-3, rel=1e-3)
    assert fix.time - sky.truth.time(100.0) == pytest.approx(0, abs=2e-9)
    assert fix.clock_rate == pytest.approx(60e-6, rel=1e-3)


def test_two_bands_remove_50_tecu_and_measure_them():
    sky = Sky(bands=DUAL, tec_tecu=50)
    fix = sky.solver().solve(sky.epoch(1.0))
    assert fix.method == "ionosphere-free" and sky.error_m(fix) < 0.3
    assert sky.error_m(sky.solver(mode=Mode.L1).solve(sky.epoch(1.0))) > 8
    for view in fix.satellites:
        path = sky.truth.path(view.slot, Band.L1, 1.0)
        delay_m = (path.pseudorange_m - path.phase_m) / 2
        expected = delay_m * sky.truth.carrier_hz(view.slot, Band.L1) ** 2 / 40.308e16
        assert view.slant_tecu == pytest.approx(expected, abs=0.01) and expected >= 50


def test_the_fitted_ionosphere_copes_with_50_tecu_and_delays_between_bands():
    sky = Sky(bands=DUAL, tec_tecu=50, duration_s=3600)
    delays_m = np.random.default_rng(1).normal(7.0, 1.0, 25)
    fitted, free = sky.solver(), sky.solver(mode=Mode.IONOSPHERE_FREE)
    for t_s in range(0, 3600, 100):
        epoch = changed(
            sky.epoch(t_s),
            lambda o: {"pseudorange_m": o.pseudorange_m + delays_m[o.slot] * (o.band == "L2")},
        )
        errors_m = sky.error_m(fitted.solve(epoch)), sky.error_m(free.solve(epoch))
    assert errors_m[0] < 1 < errors_m[1]


def test_fixes_after_a_gap_of_6_hours_are_no_worse_than_those_of_a_cold_start():
    """A filter that has aged rightly can only know more than a new one."""
    sky = Sky(bands=DUAL, tec_tecu=50, duration_s=7.1 * 3600)

    def model(time, site, azimuth_rad, elevation_rad):
        return 6 * obliquity(elevation_rad)

    running, cold = (Solver(sky.orbits, ionosphere=model) for _ in range(2))
    for t_s in range(0, 3600, 100):
        running.solve(sky.epoch(t_s))
    for t_s in range(7 * 3600, 7 * 3600 + 300, 60):
        epoch = sky.epoch(t_s)
        assert sky.error_m(running.solve(epoch)) < sky.error_m(cold.solve(epoch))


def test_a_fix_is_checked_only_with_a_range_to_spare(sky):
    slots = sky.solver().solve(sky.epoch(0.0)).used
    for count, outcomes in (4, {False}), (5, {False, True}), (len(slots), {True}):
        fixes = [sky.solver().solve(only(sky.epoch(0.0), s)) for s in combinations(slots, count)]
        assert {fix.checked for fix in fixes if isinstance(fix, Fix)} == outcomes


def test_a_fault_does_not_help_its_own_fix_to_be_checked(sky):
    """With one range to spare, residuals at RAIM's tolerance widen a sigma by a quarter."""
    for slots in list(combinations(sky.solver().solve(sky.epoch(0.0)).used, 5))[::4]:
        epoch = only(sky.epoch(0.0), slots)
        sound = sky.solver().solve(epoch)
        for slot, error_m in product(slots, (20, 50, 100, 200)):
            fix = sky.solver().solve(longer(epoch, error_m, [slot]))
            if isinstance(fix, Fix) and fix.checked:
                assert math.hypot(*fix.protection_m) < 30 * 1.25 * math.hypot(*sound.sigma_enu_m)


def test_sigmas_are_honest_for_faults_that_pass_raim(sky):
    """Of six ranges fresh from a search, one in a hundred is off by 300 m RMS."""
    slots, random = sky.solver().solve(sky.epoch(0.0)).used, np.random.default_rng(0)
    epoch, squares = sky.epoch(0.0), {False: [], True: []}
    for is_faulty in [False] * 50 + [True] * 400:
        some = random.permutation(slots)[:6]
        ranges = longer(only(epoch, some), is_faulty * random.normal(0, 300), some[:1])
        fix = sky.solver(coarse_time=True).solve(noisy(ranges, random, 1.5))
        if isinstance(fix, Fix):
            squares[is_faulty].append((sky.error_m(fix) / math.hypot(*fix.sigma_enu_m)) ** 2)
    weights = [0.94 / 50] * len(squares[False]) + [0.06 / 400] * len(squares[True])
    mean_square = np.average(squares[False] + squares[True], weights=weights)
    assert mean_square < 1


def test_no_single_fault_that_passes_exceeds_the_protection_level(sky):
    slots = sky.solver().solve(sky.epoch(0.0)).used[:6]
    for slot, error_m in product(slots, (5, 10, 15, 20, 30, 50, 100)):
        fix = sky.solver().solve(longer(only(sky.epoch(0.0), slots), error_m, [slot]))
        if isinstance(fix, Fix):
            east, north, up = fix.site.to_enu @ (fix.position_m - sky.truth.position_m(0.0))
            assert math.hypot(east, north) < fix.protection_m[0] and abs(up) < fix.protection_m[1]


@pytest.mark.parametrize("place", [(55, 37, 150), (-33, -70, 3000), (89.9, 0, 0)])
def test_three_satellites_and_a_height_give_a_2d_fix_that_is_marked(place):
    sky = Sky(motion=Drive(Place(*place)), troposphere=False)
    options, epoch = SolverOptions(height_m=place[2]), sky.epoch(0.0)
    solver = partial(Solver, sky.orbits, options, troposphere=lambda *_: 0.0)
    warm = solver()
    whole = warm.solve(epoch)
    assert whole.dimensions == 3
    threes = [only(epoch, slots) for slots in combinations([v.slot for v in whole.satellites], 3)]
    results = [*map(warm.solve, threes)], [solver().solve(three) for three in threes]
    reasons = [[r.reason for r in each if isinstance(r, NoFix)] for each in results]
    assert reasons[0].count(Obstacle.AMBIGUOUS) < reasons[1].count(Obstacle.AMBIGUOUS)
    fixes = [fix for each in results for fix in each if isinstance(fix, Fix)]
    assert len(fixes) > math.comb(len(whole.used), 3) and all(sky.error_m(fix) < 1 for fix in fixes)
    assert all(fix.method == "L1-2D" and not (fix.checked or fix.protection_m) for fix in fixes)
    assert "GSA,A,2," in nmea_sentences(fixes[0]) and "<fix>2d<" in track_point("", fixes[0])


def test_100_m_on_any_one_of_8_satellites_is_excluded_and_reported(sky):
    slots = sky.solver(mask_deg=5).solve(sky.epoch(0.0)).used[:8]
    assert len(slots) == 8
    random = np.random.default_rng(2)
    for slot in slots:
        for error_m in 100, -100, SPEED_OF_LIGHT_MPS / 1e3, 2 * SPEED_OF_LIGHT_MPS:
            epoch = noisy(longer(only(sky.epoch(0.0), slots), error_m, [slot]), random, 0.5)
            fix = sky.solver(mask_deg=5).solve(epoch)
            assert fix.excluded == [slot], (slot, error_m)
            assert sky.error_m(fix) < 6


def test_random_faults_never_give_a_wrong_fix(sky):
    random, outcomes = np.random.default_rng(3), set()
    slots = sky.solver().solve(sky.epoch(0.0)).used
    for _ in range(150):
        chosen = random.permutation(slots)[: random.integers(5, len(slots) + 1)].tolist()
        epoch = only(sky.epoch(0.0), chosen)
        for slot in chosen[: random.integers(1, 4)]:
            epoch = longer(epoch, random.choice([-1, 1]) * 10 ** random.uniform(3, 8), [slot])
        result = sky.solver().solve(epoch)
        outcomes.add(type(result))
        assert isinstance(result, NoFix) or sky.error_m(result) < 2
    assert outcomes == {Fix, NoFix}


def test_a_receiver_that_is_noisy_throughout_keeps_its_satellites(sky):
    random, solver = np.random.default_rng(6), sky.solver(smoothing=False)
    fixes = [solver.solve(noisy(sky.epoch(t_s), random, 6.0)) for t_s in range(40)][5:]
    assert not any(fix.excluded for fix in fixes)
    assert all(sky.error_m(fix) < 3 * math.hypot(*fix.sigma_enu_m) for fix in fixes)


def test_learning_takes_off_a_bias_that_grows_with_the_channel():
    sky = Sky(duration_s=3600)
    solvers = sky.solver(), sky.solver(learn_biases=False)
    for t_s in range(0, 3600, 150):
        epoch = changed(sky.epoch(t_s), lambda o: {"pseudorange_m": o.pseudorange_m + o.channel})
        learnt_m, plain_m = (sky.error_m(solver.solve(epoch)) for solver in solvers)
    assert learnt_m < plain_m / 2


def test_reasons_for_no_fix(sky):
    epoch, slots = sky.epoch(0.0), sky.solver().solve(sky.epoch(0.0)).used
    assert sky.solver().solve(only(epoch, slots[:3])).reason is Obstacle.TOO_FEW_SATELLITES
    assert sky.solver().solve(only(epoch, [])).reason is Obstacle.TOO_FEW_SATELLITES
    assert Solver(BroadcastOrbits()).solve(epoch).reason is Obstacle.NO_ORBITS
    assert sky.solver(mask_deg=70).solve(epoch).reason is Obstacle.BELOW_MASK
    for wrong in (
        longer(only(epoch, slots[:5]), 3e5, slots[:1]),
        replace(epoch, time=epoch.time + 1),
    ):
        assert sky.solver().solve(wrong).reason is Obstacle.INCONSISTENT


def test_unhealthy_and_low_satellites_are_not_used(sky):
    slot = sky.solver().solve(sky.epoch(0.0)).used[0]
    sick = Sky(unhealthy=[slot])
    fix = sick.solver(mask_deg=20).solve(sick.epoch(0.0))
    assert slot not in [view.slot for view in fix.satellites]
    assert {view.use for view in fix.satellites if view.elevation_deg < 20} == {Use.MASKED}


def test_smoothing_beats_noise_and_rides_through_clock_jumps_and_slips(sky):
    random = np.random.default_rng(4)
    smooth, raw, errors_m = sky.solver(), sky.solver(smoothing=False), []
    slot = raw.solve(sky.epoch(0.0)).used[0]
    for t_s in range(40):
        epoch = noisy(sky.epoch(t_s), random, 1.0)
        if t_s >= 20:  # The code jumps a millisecond with the clock. The phase does not.
            epoch = replace(longer(epoch, SPEED_OF_LIGHT_MPS / 1e3), time=epoch.time + 1e-3)
        if t_s >= 25:  # No flag tells of this slip, which is within the code's noise.
            epoch = changed(epoch, lambda o: {"phase_cycles": o.phase_cycles + 25}, [slot])
        errors_m.append([sky.error_m(solver.solve(epoch)) for solver in (smooth, raw)])
    smoothed_m, raw_m = np.sqrt(np.mean(np.square(errors_m[15:]), axis=0))
    assert smoothed_m < 0.4 * raw_m


def test_velocity_survives_a_wrong_doppler_and_none_at_all(sky):
    slot = sky.solver().solve(sky.epoch(0.0)).used[0]
    wrong = changed(sky.epoch(0.0), lambda o: {"doppler_hz": o.doppler_hz + 50}, [slot])
    assert sky.solver().solve(wrong).velocity_mps == pytest.approx([0] * 3, abs=0.005)
    solver = sky.solver()
    bare = [changed(sky.epoch(t), lambda o: {"doppler_hz": None, "channel": None}) for t in (0, 30)]
    first, second = map(solver.solve, bare)
    assert first.velocity_mps is None
    assert second.velocity_mps == pytest.approx([0] * 3, abs=0.01)


def test_klobuchar_equals_rtklib():
    alpha, beta = (1.0e-8, 2.2e-8, -6.0e-8, -1.2e-7), (96256.0, 131072.0, -65536.0, -589824.0)
    time = GpsTime.from_week(2213, 0)

    def array(values):
        result = pyrtklib.Arr1Ddouble(len(values))
        for index, value in enumerate(values):
            result[index] = value
        return result

    random = np.random.default_rng(5)
    for _ in range(50):
        site = Site.at(6.37e6 * (v := random.normal(size=3)) / np.linalg.norm(v))
        second, angles = random.uniform(0, 86400), random.uniform(0.05, [6.2, 1.5])
        place = array([site.latitude_rad, site.longitude_rad, 0.0])
        when = pyrtklib.gpst2time(2213, second)
        theirs_m = pyrtklib.ionmodel(when, array(alpha + beta), place, array(angles))
        ours_m = Klobuchar(alpha, beta, time)(time + second, site, *angles)
        assert ours_m == pytest.approx(theirs_m * (1575.42 / 1602) ** 2, abs=1e-4)
