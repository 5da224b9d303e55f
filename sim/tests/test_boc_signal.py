"""The simulator's L1OC and L2OC against a construction that shares no code with it."""

import numpy as np
import pytest

from glorx.recordings.levels import to_complex
from glorx.signals.bands import Band
from glorx.timescales import GpsTime
from glorx_sim.sky import Broadcast, Scenario, Truth, simulate

SLOT, RATE_HZ, LIGHT_MPS = 20, 12e6, 299_792_458
CARRIERS_HZ = {Band.L1OC: 1600.995e6, Band.L2OC: 1248.06e6}
L2_OVERLAY = np.array(list("00101101011111000110000100011010000001011000100010"), int)
RECIPES = {
    "L1OCd": (1023, "0011001000", (7, 10), f"{SLOT:010b}", (3, 7, 9, 10)),
    "L1OCp": (4092, "000011000101", (6, 8, 11, 12), f"{SLOT:06b}", (1, 6)),
    "L2OCp": (10230, "00110100111000", (4, 8, 13, 14), f"{SLOT + 64:07b}", (6, 7)),
}


def register(start, feedback, chips):
    stages = [int(bit) for bit in start]
    for _ in range(chips):
        yield stages[-1]
        stages = [sum(stages[n - 1] for n in feedback) % 2, *stages[:-1]]


def code(name, vectors):
    chips, *recipe = RECIPES[name]
    bits = np.array([*register(*recipe[:2], chips)]) ^ [*register(*recipe[2:], chips)]
    ends = tuple(int("".join(map(str, part)), 2) for part in (bits[:32], bits[-32:]))
    assert ends == vectors[name, SLOT]
    return bits


def waveform(name, sent_s, vectors, symbols):
    """At times by the satellite's clock, from a whole second."""
    chip, quarter = np.divmod(np.floor(sent_s * 2.046e6).astype(int), 4)
    bits = code(name, vectors)
    period, place = np.divmod(chip, len(bits))
    if name == "L1OCd":
        return (-1) ** (bits[place] + period % 2) * symbols[period // 2] * (quarter < 2)
    overlay = L2_OVERLAY[period % 50] if name == "L2OCp" else 0
    return (-1) ** (bits[place] + overlay) * np.array([0, 0, 1, -1])[quarter]


@pytest.mark.parametrize("name", RECIPES)
def test_the_waveform_has_the_right_level_phase_and_timing(name, code_vectors):
    band, cn0_dbhz = Band(name[:-1]), 56
    scenario = Scenario(bands=[band.rf, band], slots=[SLOT], cn0_dbhz=cn0_dbhz, tec_tecu=40)
    truth, recording = Truth(scenario), simulate(scenario)
    assert len(recording.streams) == 1
    first, count = round(0.1 * RATE_HZ), round(0.1 * RATE_HZ)
    samples = to_complex(recording.baseband(band).read(first + count)[first:])
    t_s = (first + np.arange(count)) / RATE_HZ
    path = truth.path(SLOT, band, t_s[[0, -1]])
    range_m, phase_m = (np.linspace(*ends, count) for ends in path[:2])
    cycles = (CARRIERS_HZ[band] - band.rf.carrier_hz()) * t_s
    cycles -= phase_m / LIGHT_MPS * CARRIERS_HZ[band]
    mixed = samples * np.exp(-2j * np.pi * cycles) / samples.std()
    symbols = Broadcast(truth).cdma_symbols(SLOT, Band.L1OC, GpsTime(truth.start.seconds))
    early, prompt, late = (
        np.mean(mixed * waveform(name, t_s - (range_m + m) / LIGHT_MPS, code_vectors, symbols))
        for m in (-30, 0, 30)
    )

    # The replica is on for half the time. Two bits lose 0.55 dB, and three signals add 0.4 to the
    # noise. A sample's width takes a quarter of itself, or 6.2 m, from the peak's base.
    base_m = 293.1 if name == "L1OCd" else 97.7
    expected_db = cn0_dbhz - 0.55 - (0.4 if band is Band.L1OC else 0.3)
    expected_db += 20 * np.log10(1 - 6.2 / base_m)
    assert 10 * np.log10(2 * abs(prompt) ** 2 * RATE_HZ) == pytest.approx(expected_db, abs=0.2)
    assert abs(np.angle(prompt)) < 0.02
    assert abs(((late - early) / (late + early)).real * (base_m - 30)) < 1
