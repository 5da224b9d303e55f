"""`glorx locate` on samples made from a station's real ranges, and on a real recording."""

import json
from datetime import date

import numpy as np
import pytest

from glorx import api
from glorx.formats.rinex.observation_reader import read_observations
from glorx.formats.tables import FIXES_HEADER
from glorx.receiver.locating.snapshot import sight
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band
from glorx.signals.codes import levels, ranging_code
from glorx.timescales import parse_time

RATE_HZ, CENTER_HZ, PPM = 8.5e6, 1601.7e6, 3.0
BARE = "--format", "cf32_le", "--rate", RATE_HZ, "--center", CENTER_HZ
NAVIGATION, MARKER_M = "data/awkward/wtzz.nav", (4075579.174, 931853.376, 4801569.184)
REAL = "data/if/NT1065_GLONASS_{}_20160831_fs6625e6_if0e3_4ms.bin"


def samples_of(signals, seconds, cn0_dbhz, rng):
    """`signals` are a channel, a transmit time at the first sample, and a Doppler."""
    t_s, code = np.arange(round(seconds * RATE_HZ)) / RATE_HZ, levels(ranging_code(Band.L1, 0))
    samples = rng.standard_normal((len(t_s), 2)) @ [1, 1j] / np.sqrt(2)
    sums = np.r_[0, np.cumsum(code)]
    for channel, sent_s, doppler_hz in signals:
        carrier_hz = Band.L1.carrier_hz(channel)
        chips = (sent_s + t_s * (1 + doppler_hz / carrier_hz)) * 511e3
        half = 511e3 / RATE_HZ / 2  # Each sample is the mean of the code over its span.
        early, late = (
            np.interp(at % 511, np.arange(512), sums) + at // 511 * sums[-1]
            for at in (chips - half, chips + half)
        )
        signs = rng.choice([-1, 1], 200)[(chips // 5110).astype(int)]
        turns = np.exp(2j * np.pi * (carrier_hz + doppler_hz - CENTER_HZ) * t_s)
        level = np.sqrt(10 ** (cn0_dbhz / 10) / RATE_HZ)
        samples += level * (late - early) / (2 * half) * signs * turns
    return samples.astype(np.complex64)


@pytest.mark.parametrize(("seconds", "cn0_dbhz"), [(0.01, 42), (0.05, 33)])
def test_code_phases_and_dopplers_are_as_good_as_their_sigmas_say(seconds, cn0_dbhz):
    rng, misses = np.random.default_rng(0), []
    for _ in range(3):
        signals = [(k, rng.uniform(0, 0.01), rng.uniform(-5e4, 5e4)) for k in range(-6, 6, 2)]
        rough = [
            api.Detection(Band.L1, k, hz + rng.uniform(-70, 70), -s % 1e-3 + 2e-7, cn0_dbhz)
            for k, s, hz in signals
        ]
        seen = sight(samples_of(signals, seconds, cn0_dbhz, rng), RATE_HZ, CENTER_HZ, rough)
        for s, (_, sent_s, doppler_hz) in zip(seen, signals, strict=True):
            miss_m = ((s.sent_s - sent_s + 5e-4) % 1e-3 - 5e-4) * SPEED_OF_LIGHT_MPS
            misses.append((miss_m / s.sigma_m, (s.doppler_hz - doppler_hz) / s.sigma_hz))
    # The RMS of 18 normal values lies within these bounds 997 times in 1,000.
    assert np.sqrt(np.mean(np.square(misses), axis=0)) == pytest.approx([1, 1], abs=0.5)


@pytest.fixture(scope="module")
def blink(shared, tmp_path_factory):
    """20 ms of station WTZZ, and their time."""
    epoch = read_observations(shared("data/awkward/wtzz.rnx")).epochs[3]
    signals = [
        (o.channel, 0.1 - o.pseudorange_m / SPEED_OF_LIGHT_MPS, o.doppler_hz)
        for o in epoch.observations
        if (o.band, o.attribute) == (Band.L1, "C")
    ]
    signals = [(k, s, hz - PPM * 1e-6 * Band.L1.carrier_hz(k)) for k, s, hz in signals]
    path = tmp_path_factory.mktemp("blink") / "blink.bin"
    samples_of(signals, 0.02, 45, np.random.default_rng(0)).tofile(path)
    return path, epoch.time


def test_json_has_the_fields_of_a_fix(glorx, shared, blink):
    path, time = blink
    options = "--warm", shared(NAVIGATION), "--time", (time + 1100).utc_isoformat(), "--json"
    result = glorx("locate", path, *BARE, *options, "--near=-33.9,151.2")
    fix = json.loads(result.stdout)
    assert list(fix) == [*FIXES_HEADER.strip().split(","), "reason"]
    assert np.linalg.norm(np.subtract([fix[f"{axis}_m"] for axis in "xyz"], MARKER_M)) < 30
    assert abs(parse_time(fix["utc"], "utc") - time) < 4 * fix["sigma_time_s"] < 0.1
    assert fix["checked"] == 1 and fix["clock_ppm"] == pytest.approx(PPM, abs=0.1)
    assert "km from the place given with --near" in result.stderr


def test_the_api_takes_a_date_and_says_why_there_is_no_fix(shared, blink):
    path, time = blink
    with api.open_recording(path, "cf32_le", RATE_HZ, CENTER_HZ) as recording:
        fix = api.locate(recording, shared(NAVIGATION), time=time.to_utc().day)
        assert abs(fix.time - time) < 4 * fix.sigma_time_s
        result = api.locate(recording, shared(NAVIGATION), time=(time + 1800).utc_isoformat())
        assert isinstance(result, api.NoFix) and "within 20 minutes" in result.reason
        for bad, cause in (
            ({"time": date(2001, 2, 3)}, "its orbits are for .* is 2001-02-03\\. "),
            ({"time": "noon"}, "not a time"),
            ({"near": (91, 0)}, "no latitude"),
            ({"seconds": 0.005}, "must be 0.01"),
        ):
            with pytest.raises(api.InputError, match=cause):
                api.locate(recording, shared(NAVIGATION), **bad)


def test_real_recordings_with_orbits_of_half_a_year_before(glorx, shared):
    warm = "--warm", shared("data/products/2016-044/esa18836.sp3"), "--rate", "6.625M"
    l2 = shared(REAL.format("L2")), "--format", "ci8", "--center", "1246M"
    result = glorx("locate", *l2, *warm, "--time", "2016-02-13T12:00", "--json")
    answer = json.loads(result.stdout)
    assert answer["x_m"] is None and "fit the signals at no place and time" in answer["reason"]
    l1 = shared(REAL.format("L1")), "--format", "cf32_le", "--center", "1602M"
    assert "at least 10 ms" in glorx("locate", *l1, *warm, status=2).stderr
