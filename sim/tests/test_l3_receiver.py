"""L3OC through the correlators and the whole receiver."""

import numpy as np
import pytest

from glorx.devices.fast.core import FastCore
from glorx.protocol.config import PROMPT, SIDE, DeviceConfig, InputConfig
from glorx.protocol.frames import Framer
from glorx.protocol.messages import Reset, Source
from glorx.protocol.stream import RecordReader
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.acquisition.overlays import fit_overlays
from glorx.receiver.correlators import Correlators
from glorx.receiver.tracking.periods import Tuning
from glorx.recordings import open_recording
from glorx.signals.bands import Band
from glorx.signals.codes import BARKER, NEUMAN_HOFMAN, levels
from glorx.timescales import UtcTime
from glorx_sim.model.core import ModelCore
from glorx_sim.rtl import RtlCore
from glorx_sim.sky import Fade, Scenario
from glorx_sim.trial import Trial

# As ../shared/data/README.md gives them.
REAL = [
    Detection(Band.L3, 0, -3065, 0.38768e-3, 36, code=21, side_code=85),
    Detection(Band.L3, 0, 3240, 0.72099e-3, 39, code=27, side_code=59),
]
CHEAP = {"rate_hz": 20.5e6, "start": UtcTime.parse("2024-03-15T12:00:35Z")}


def test_the_real_signals_show_their_overlays_through_the_rtl(shared):
    with open_recording([shared("data/if/SX3_AltBOC_DualRF.smfx")]) as recording:
        baseband = recording.baseband(Band.L3)
        samples = baseband.read(baseband.samples)[None]
    config = DeviceConfig(baseband.rate_hz, (InputConfig(Band.L3, baseband.center_hz, 2),))
    correlators, framer = Correlators(config), Framer()
    tunes = [tune for detection in REAL for tune in correlators.start(0, detection, {}, -0.025)]
    commands = b"".join(map(framer.frame, [Reset(Source.ADC), *tunes]))
    cores = (core(config) for core in (RtlCore, ModelCore, FastCore))
    rtl, model, fast = (core.command(commands) + core.feed(samples) for core in cores)
    assert rtl == model == fast

    dumps = RecordReader().feed(rtl, True).dumps
    for correlator, real in enumerate(REAL):
        mine = dumps[dumps["correlator"] == correlator]
        periods = Tuning.of(config, correlator, 0).periods(
            mine, mine["sample"].astype(np.int64), None
        )
        taps = periods["taps"] * np.exp(-2j * np.pi * real.doppler_hz * periods["time_s"])[:, None]
        noise = np.sqrt(np.mean(np.abs(taps[:, [0, 4]]) ** 2))
        fit = fit_overlays(periods["index"], taps[:, [PROMPT, SIDE]] / noise, 1e-9)
        assert (len(periods), fit.pilot) == (41, 0)

        places = periods["index"] - fit.edge
        taps *= np.exp(-2j * np.pi * fit.offset_hz * periods["time_s"])[:, None]
        pilot = taps[:, PROMPT] * levels(NEUMAN_HOFMAN)[places % 10]
        phase = np.angle(pilot.sum())
        data = (taps[:, SIDE] * np.exp(-1j * phase)).imag * levels(BARKER)[places % 5]
        symbol = places // 5 - places[0] // 5
        right = np.sum((pilot * np.exp(-1j * phase)).real > 0)
        right_in_quadrature = np.sum(data * np.bincount(symbol, data)[symbol] > 0)
        print(f"state {real.code}: pilot {right}, data {right_in_quadrature} of 41 signs")
        assert min(right, right_in_quadrature) >= 39


def test_an_l3_only_fix_with_strings_read_at_32_dbhz():
    """The level is that of both components together: 29 dB-Hz each. R21 is flagged."""
    slots = [1, 2, 10, 11, 20, 21]
    fades = [Fade(0.5, 0.9, 29, slots=[11, 20])]
    scenario = Scenario(
        duration_s=12.3, bands=[Band.L3], slots=slots, fades=fades, unhealthy=[21], **CHEAP
    )
    trial = Trial.run(scenario)
    heard = [s.words() for update in trial.updates for s in update.cdma_strings]
    assert sorted((w["slot"], w["type"]) for w in heard) == [
        (s, t) for s in slots for t in (10, 11, 12)
    ]
    errors_m = np.linalg.norm(trial.position_errors_m, axis=1)
    print(errors_m)
    assert len(errors_m) == 2
    assert errors_m.max() < 2
    epoch, fix = [item for update in trial.updates for item in update.epochs][-1]
    assert (sorted(o.slot for o in epoch.observations), fix.used) == (slots, slots[:-1])


def test_l1_hands_over_to_l3():
    states = {1: (85, 21), 2: (59, 27)}
    slots, bands = [1, 2, 11, 20], [Band.L1, Band.L3]
    trial = Trial.run(Scenario(duration_s=2, bands=bands, slots=slots, l3_states=states, **CHEAP))
    locked = trial.locked(1.9, Band.L3)
    assert sorted(locked) == [21, 27, 75, 84]
    for slot in slots:
        doppler_hz = trial.truth.doppler_hz(slot, Band.L3, 1.9)
        assert locked[trial.truth.l3_states(slot)[1]].doppler_hz == pytest.approx(doppler_hz, abs=1)


@pytest.mark.long
def test_l3_code_noise_is_under_a_fifth_of_l1():
    slots, bands = [1, 2, 10, 11, 20], [Band.L1, Band.L3]
    trial = Trial.run(Scenario(duration_s=70, bands=bands, slots=slots, tec_tecu=30, **CHEAP))

    def noise_m(band, from_s, to_s):
        """The RMS error of one range, from the differences between satellites."""
        tables = [
            t[(t[:, 0] > from_s) & (t[:, 0] < to_s), 1]
            for t in trial.observation_errors(band).values()
        ]
        return np.sqrt(np.var(tables, axis=0, ddof=1).mean())

    for span_s in [(17, 30), (30, 50), (50, 70)]:
        l1_m, l3_m = (noise_m(band, *span_s) for band in bands)
        print(f"{span_s} s: L1 {l1_m:.3f} m, L3 {l3_m:.3f} m")
        assert l3_m < l1_m / 5
