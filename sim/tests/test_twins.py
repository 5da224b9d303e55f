"""The fast core and the Verilog give the golden model's bytes, whatever they are told."""

import numpy as np
import pytest

from glorx.devices.fast.core import FastCore
from glorx.devices.frontend.max2771 import device_config
from glorx.protocol.config import DeviceConfig, InputConfig
from glorx.protocol.frames import Framer
from glorx.protocol.messages import (
    Action,
    Edge,
    Pulse,
    Pulsed,
    PulseOutcome,
    Register,
    Reset,
    Snapshot,
    Source,
    Tune,
)
from glorx.protocol.stream import RecordReader
from glorx.signals.bands import Band
from glorx_sim.model.core import ModelCore
from glorx_sim.rtl import RtlCore


def config(rate_hz, *bands):
    return DeviceConfig(rate_hz, tuple(map(InputConfig.standard, bands)))


FOUR_SIGNALS = device_config([Band.L1, Band.L2, Band.L1OC, Band.L2OC])


def random_command(rng, device, now):
    def word(bits):
        return int(rng.integers(2**bits))

    when = (now + int(rng.integers(-3000, 9000))) % 2**32
    if rng.random() < 0.1:
        return Snapshot(int(rng.integers(len(device.inputs) + 1)), when, word(5))
    if rng.random() < 0.03:
        return Register(0, 1, 4)
    if rng.random() < 0.3:
        return Pulse(when, int(rng.choice([0, 1, 2, 700, 150_000])))
    correlator = int(rng.integers(device.correlators))
    action = rng.choice(list(Action), p=[0.1, 0.3, 0.6])
    period = device.chip_period(correlator, rng.uniform(-1e-3, 1e-3))
    return Tune(correlator, action, when, word(32), period, word(32), word(8), word(8), word(16))


@pytest.mark.parametrize(
    ("core", "device"),
    [
        (FastCore, config(12e6, Band.L1)),
        (FastCore, config(6.625e6, Band.L1, Band.L2)),
        (FastCore, config(2.048e6, Band.L1)),
        (FastCore, config(3.99e6, Band.L2)),
        (FastCore, config(24e6, Band.L1, Band.L3)),
        (FastCore, config(4e6, Band.L2OC)),
        (FastCore, FOUR_SIGNALS),
        (RtlCore, FOUR_SIGNALS),
        (RtlCore, config(24e6, Band.L1, Band.L3)),
    ],
    ids=lambda value: getattr(value, "__name__", None) or f"{value.rate_hz / 1e6}",
)
def test_same_bytes_as_the_model(core, device):
    rng = np.random.default_rng(1)
    cores, framer, reader = (core(device), ModelCore(device)), Framer(), RecordReader()
    now, dumps, chunks = 2**32 - 2**16, 0, 0
    commands, others = framer.frame(Reset(Source.ADC, now)), []
    gaps = rng.choice([1, 2, 300, 9000], 1500, p=[0.4, 0.2, 0.25, 0.15])
    gaps[100:200] = 3
    for each in cores:
        each.pins.toggles += [now, *(now + np.cumsum(gaps)).tolist()]
    for turn in range(70):
        for _ in range(rng.integers(8)):
            commands += framer.frame(random_command(rng, device, now))
        count = int(rng.choice([1, 5, 255, 3001, device.rate_hz * 0.0023, 60001]))
        samples = rng.integers(16, size=(len(device.inputs), count), dtype=np.uint8)
        if turn % 9 == 8:
            samples[:] = 0b0101
        twin, model = (each.command(commands) + each.feed(samples) for each in cores)
        assert twin == model, f"turn {turn}"
        batch = reader.feed(twin)
        now, dumps, chunks = now + count, dumps + len(batch.dumps), chunks + len(batch.chunks)
        others += [record for _, record in batch.others]
        commands = b""
    assert dumps > 200 and chunks > 10
    assert cores[0].pins == cores[1].pins and len(cores[0].pins.falls) > 3
    assert {r.outcome for r in others if isinstance(r, Pulsed)} == set(PulseOutcome)
    edges = [record for record in others if isinstance(record, Edge)]
    assert 100 < len(edges) < edges[-1].count, "some edges were beyond the ration"
    assert reader.frames_lost == reader.bytes_damaged == 0
