"""The whole core through its byte protocol, as on a board, against the model.

A busy link changes how records interleave, so they are compared by kind and by correlator.
"""

import random
from collections import defaultdict
from copy import deepcopy
from dataclasses import replace

import cocotb
import numpy as np
from cocotb.triggers import FallingEdge, RisingEdge
from drivers import Stream, parameters, skip, start
from stimulus import damaged_commands, noise, random_message, random_tune

from glorx.protocol.builtin_signal import builtin_samples
from glorx.protocol.config import CORE_CLOCK_HZ
from glorx.protocol.frames import CRC, HEADER, SYNC, Framer
from glorx.protocol.messages import (
    CHUNK_SAMPLES,
    EDGES_PER_STATUS,
    Action,
    Chunk,
    Dump,
    Edge,
    Pulse,
    Pulsed,
    Register,
    RegisterValue,
    Reset,
    Snapshot,
    Source,
    Status,
    Tune,
)
from glorx.protocol.stream import RecordReader
from glorx_hdl.core import HEARTBEAT_BIT
from glorx_hdl.layouts import as_integer
from glorx_sim.model.core import ModelCore
from glorx_sim.rtl.core import in_time_order

SHORT_PERIOD = 600
"""Blocks in a code period of `random_tune`, roughly."""


def sorted_records(data, final=True):
    reader, records = RecordReader(), defaultdict(list)
    batch = reader.feed(bytes(data), final)
    assert reader.bytes_damaged == reader.frames_lost == 0
    for row in batch.dumps:
        records[int(row["correlator"])].append(Dump.unpack(row.tobytes()))
    records[Chunk] = [Chunk.unpack(row.tobytes()) for row in batch.chunks]
    for _, record in batch.others:
        records[type(record)].append(record)
    return records


class Rig:
    """The core and the model, given the same commands and samples."""

    def __init__(self, dut):
        self.dut, self.config = dut, parameters().config
        self.model, self.framer, self.expected = ModelCore(self.config), Framer(), b""
        self.samples, self.commands, self.records = (
            Stream(dut, name) for name in ("samples", "commands", "records")
        )
        self.requests = Stream(dut, "register")
        self.commands.stall, self.records.stall, self.requests.stall = 0.2, 0.4, 0.5
        self.period = SHORT_PERIOD * self.config.banks[0].decimation

    async def begin(self, sample=0):
        await start(self.dut)
        cocotb.start_soon(self.records.receive())
        await self.send(Reset(Source.ADC, sample))

    async def send(self, *commands, raw=b""):
        """Between two samples, once the correlators have finished with the last block."""
        data = raw + b"".join(map(self.framer.frame, commands))
        self.expected += self.model.command(data)
        await skip(self.dut, 3)
        while self.dut.lagging.value:
            await skip(self.dut, 10)
        await self.commands.send(data)
        await skip(self.dut, 20)
        if any(isinstance(command, Reset) for command in commands):
            await self.drain()

    async def tune_all(self, action, delays=(0, 300), **settings):
        now, correlators = self.model.sample, range(self.config.correlators)
        await self.send(
            *(
                random_tune(random, n, action, now + random.randint(*delays), **settings)
                for n in correlators
            )
        )

    async def feed(self, count, constant=None):
        inputs = len(self.config.inputs)
        samples = noise(random, inputs, count)
        if constant is not None:
            samples[:] = constant
        await self.offer(samples, 16 ** np.arange(inputs) @ samples)

    async def offer(self, samples, words):
        """The model gets `samples`. The core gets `words`, with the input pin's toggles."""
        pins, first = self.model.pins, self.model.sample
        self.expected += self.model.feed(samples)
        toggles = pins.toggles_in(range(first, self.model.sample))
        cuts = [pins.toggles[n] - first for n in toggles]
        for n, stretch in enumerate(np.split(words, cuts), toggles.start):
            self.dut.edge_pin.value = n % 2
            await self.samples.send(stretch.tolist())

    async def answer_registers(self, values):
        """Slowly, as SPI does. The requests stay in `self.requests`."""
        answers = Stream(self.dut, "register_value")
        cocotb.start_soon(self.requests.receive())
        for value in values:
            await FallingEdge(self.requests.valid)
            await RisingEdge(self.dut.clk)
            for _ in range(30):
                await RisingEdge(self.dut.clk)
                assert not self.dut.idle.value
            await answers.send([value])

    async def drain(self):
        await skip(self.dut, 20)
        while not self.dut.idle.value:
            await RisingEdge(self.dut.clk)
        await skip(self.dut, 5)

    async def results(self):
        await self.drain()
        return sorted_records(self.records.received), sorted_records(self.expected)

    async def check(self, least_dumps):
        got, expected = await self.results()
        assert got == expected
        assert all(
            len(got[correlator]) >= least_dumps for correlator in range(self.config.correlators)
        )
        return got


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def registers_and_time_pins_behind_a_busy_link(dut):
    rig = Rig(dut)
    rig.model.pins.toggles += sorted(random.sample(range(2**32 - 500, 2**32 + 1000), 30))
    await rig.begin(2**32 - 512)
    requests = [random_message(random, Register) for _ in range(8)]
    values = [random.getrandbits(32) for _ in requests]
    cocotb.start_soon(rig.answer_registers(values))
    for request in requests:
        await rig.send(request)
        await rig.drain()
    for ahead in (40, -1, 0, 90):
        await rig.send(Pulse((rig.model.sample + ahead) % 2**32, 100))
        await rig.feed(100)
        assert dut.pulse_pin.value == (ahead >= 0)
        await rig.feed(300)
        assert not dut.pulse_pin.value

    got, expected = await rig.results()
    assert got.pop(RegisterValue) == [RegisterValue(value) for value in values]
    assert rig.requests.received == [as_integer(request) for request in requests]
    assert got == {kind: expected[kind] for kind in expected if kind is not RegisterValue}
    assert (len(got[Pulsed]), len(got[Edge])) == (4, 30)


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def in_lockstep_the_bytes_are_the_model_s_from_any_source(dut):
    rig = Rig(dut)
    await rig.begin()
    dut.lockstep.value = 1
    cocotb.start_soon(rig.answer_registers([0] * 3))
    for source in Source:
        await rig.send(Reset(source))
        assert dut.source.value == source
        await rig.tune_all(Action.START)
        await rig.send(Register(), Snapshot(len(rig.config.inputs) - 1, 0, 5), Pulse(700, 9))
        # An edge at the end of each dump, so that records of different kinds fall due together.
        silence = np.zeros((len(rig.config.inputs), 1500), np.uint8)
        ends = RecordReader().feed(deepcopy(rig.model).feed(silence)).dumps["sample"]
        rig.model.pins.toggles[:] = sorted({*(ends - 1).tolist(), *random.sample(range(1500), 20)})
        if source is Source.TEST_SIGNAL:
            await rig.offer(builtin_samples(rig.config, 0, 1500), np.zeros(1500, int))
        else:
            await rig.feed(1500)
        await rig.drain()
        assert in_time_order(bytes(rig.records.received), 0) == rig.expected
        assert dut.tracking.value == (source is not Source.OFF)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def the_test_signal_waits_for_a_snapshot_and_then_paces_itself(dut):
    rig = Rig(dut)
    await rig.begin()
    cycles = round(3.5 * CHUNK_SAMPLES * CORE_CLOCK_HZ / rig.config.rate_hz)
    for first in (2**HEARTBEAT_BIT, 0):
        await rig.send(Reset(Source.TEST_SIGNAL, first))
        await skip(dut, 200)
        assert dut.heartbeat.value == bool(first) and dut.samples__ready.value
        await rig.send(Snapshot(0, first, 9))
        rig.expected += rig.model.feed(builtin_samples(rig.config, 0, 3 * CHUNK_SAMPLES))
        await skip(dut, cycles)
        assert bytes(rig.records.received) == rig.expected


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def tunes_arrive_while_samples_flow(dut):
    """A bank then makes some of them wait. Sample numbers are high, and some chips are long."""
    rig = Rig(dut)
    await rig.begin(2**32 - 2**13)
    rig.samples.stall = 0.8
    for chip_blocks in [(1, 1.1), (1, 1.1), (1, 1.1), (6, 6.5)]:
        due = rig.model.sample + 200
        tunes = [
            random_tune(random, correlator, Action.START, due, chip_blocks)
            for correlator in range(rig.config.correlators)
        ]
        data = b"".join(map(rig.framer.frame, tunes))
        rig.expected += rig.model.command(data)
        cocotb.start_soon(rig.commands.send(data))
        await rig.feed(200 + rig.period * chip_blocks[0])
    await rig.check(least_dumps=4)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def every_bit_of_the_wide_words_gets_through(dut):
    """Counts that would take months to reach are set in their blocks, and long waits read there."""
    rig = Rig(dut)
    await rig.begin()
    bits = random.getrandbits(32)
    for word in (bits, ~bits):
        count, short = word % 2**32, word % 2**16
        number = count - count % CHUNK_SAMPLES
        await rig.send(Reset(Source.ADC, number))
        rig.records.take()
        rig.framer.sequence = (short - 1) % 2**16
        later = (number + 2**30) % 2**32
        await rig.send(Pulse(later, count), Snapshot(0, later, count))
        assert dut.pulser.width.value == dut.snapshotter.remaining.value == count

        reporter = dut.reporter
        reporter.elapsed.value = rig.config.status_samples - 1
        reporter.dumps_lost.value, reporter.chunks_lost.value = count, count ^ 2**32 - 1
        reporter.rejections.value = short
        await rig.samples.send([0])
        await rig.drain()
        status = Status(number + 1, count, count ^ 2**32 - 1, short, short)
        assert bytes(rig.records.take())[HEADER.size : -CRC.size] == status.pack()


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_status_that_has_begun_is_not_replaced(dut):
    rig = Rig(dut)
    await rig.begin()
    rig.records.stall = 1.0
    for _ in range(2):
        dut.reporter.elapsed.value = rig.config.status_samples - 1
        await rig.samples.send([0])
        await skip(dut, 10)
    rig.records.stall = 0.0
    got, _ = await rig.results()
    assert [status.sample for status in got[Status]] == [1, 2]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def each_correlator_runs_alone(dut):
    rig = Rig(dut)
    await rig.begin()
    for correlator in range(rig.config.correlators):
        await rig.send(random_tune(random, correlator, Action.START, 0, (1, 1.1)))
        await rig.feed(rig.period)
        assert dut.tracking.value
        await rig.drain()
        await rig.send(Reset(Source.ADC))
        assert not dut.tracking.value
    await rig.check(least_dumps=1)


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def all_correlators_steered_in_mid_period_through_the_counter_wrap(dut):
    rig = Rig(dut)
    await rig.begin(2**32 - 2 * rig.period)
    await rig.tune_all(Action.START)
    await rig.send(Snapshot(0, 2**32 - 600, 3))
    for delays in [(0, rig.period), (-5000, 0), (0, 2 * rig.period)]:  # The second are late.
        await rig.feed(rig.period * 4 // 3 + 1)
        await rig.tune_all(Action.STEER, delays)
    await rig.feed(rig.period)
    await rig.tune_all(Action.STOP)
    await rig.feed(2 * rig.period)
    got = await rig.check(least_dumps=4)
    assert len(got[Chunk]) == 3 and not dut.tracking.value


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def full_scale_input_at_the_true_chip_rate(dut):
    rig = Rig(dut)
    await rig.begin()
    steps = [0, 1, 2**31, 2**32 - 1]
    await rig.send(
        *(
            Tune(n, Action.START, n, steps[n % 4], rig.config.chip_period(n), n << 27)
            for n in range(rig.config.correlators)
        )
    )
    await rig.feed(round(rig.config.rate_hz * 1.01e-3), constant=0b0101)
    await rig.check(least_dumps=1)


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def damaged_commands_and_a_reset_in_mid_period(dut):
    rig = Rig(dut)
    await rig.begin()
    await rig.tune_all(Action.START)
    await rig.feed(rig.period * 3 // 2)
    await rig.send(raw=damaged_commands(random, rig.config, [Tune, Snapshot], 40))
    await rig.feed(rig.period // 2)
    await rig.drain()
    await rig.send(Reset(Source.ADC, 77_777))
    assert not dut.tracking.value
    await rig.feed(rig.period // 2)
    await rig.tune_all(Action.START)
    await rig.feed(rig.period * 3 // 2)
    await rig.check(least_dumps=2)


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def overflow_drops_whole_records_and_counts_them(dut):
    rig = Rig(dut)
    await rig.begin()
    await rig.tune_all(Action.START)
    await rig.send(Snapshot(0, 0, 12), raw=bytes([SYNC, 0, 0]))
    rig.records.stall = 1.0
    await rig.feed(4 * rig.period)
    assert dut.overflow.value
    rig.records.stall = 0.0
    await rig.drain()
    await rig.feed(rig.period)
    await rig.tune_all(Action.STOP, (0, 0))
    # More edges than their ration, which the Status then renews.
    end = rig.config.status_samples
    rig.model.pins.toggles += range(end - 30 * (EDGES_PER_STATUS + 5), end + 100, 30)
    await rig.feed(end + 100 - rig.model.sample)

    got, expected = await rig.results()
    correlators = range(rig.config.correlators)
    for key in (*correlators, Chunk):
        assert got[key] and got[key] == [record for record in expected[key] if record in got[key]]
    dumps, chunks = (
        sum(len(expected[k]) - len(got[k]) for k in keys) for keys in (correlators, [Chunk])
    )
    assert dumps > 0 and chunks > 0
    assert got[Edge] == expected[Edge] and len(got[Edge]) > EDGES_PER_STATUS
    assert got[Status] == [replace(expected[Status][0], dumps_dropped=dumps, chunks_dropped=chunks)]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_status_follows_every_dump_that_ends_before_it(dut):
    rig = Rig(dut)
    await rig.begin()
    await rig.tune_all(Action.START)

    async def each_sample_holds_a_status_back():
        """A bank shows the work only a cycle later, and that sample may end a dump."""
        strobed = False
        while True:
            await FallingEdge(dut.clk)
            assert dut.lagging.value or not strobed
            strobed = bool(dut.strobe.value)

    cocotb.start_soon(each_sample_holds_a_status_back())
    dut.reporter.elapsed.value = rig.config.status_samples - 2 * rig.period
    await rig.feed(4 * rig.period)
    await rig.drain()
    batch = RecordReader().feed(bytes(rig.records.received))
    position, status = batch.others[-1]
    assert 0 < position < len(batch.dumps) and status.sample == 2 * rig.period
    assert batch.dumps["sample"][position:].min() > status.sample
