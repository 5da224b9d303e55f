"""Code NCO and replica against the model's half-block means, amid pauses and others' turns."""

import random

import cocotb
import numpy as np
from drivers import chance, cycle, parameters, start

from glorx.protocol.config import EDGE_BITS, PART_BITS, PROMPT, TAP_DELAYS
from glorx.protocol.replicas import codes
from glorx_hdl.replica import REPLICAS, Replica
from glorx_sim.model.replica import halves


async def check_run(dut, period, blocks):
    bank, edge = parameters().bank, random.getrandbits(32)
    rest = random.getrandbits(len(dut.swapped) - 64)
    taps, steps, edges_seen, epochs = [], [], [], []

    async def run(cycles=1, **inputs):
        for _ in range(cycles):
            await cycle(dut, **{"step": 0, "swap": 0, "start": 0} | inputs)
            taps.append(list(REPLICAS.from_bits(int(dut.taps.value))))
            edges_seen.append(int(dut.edge.value))

    await run(swap=1, swapped=period | edge << 32 | rest << 64)
    await run(start=1, swapped=0)
    for block in range(blocks):
        if chance(0.02):
            await run(Replica.LATENCY)
            state = int(dut.state.value)
            await run(swap=1, swapped=random.getrandbits(len(dut.swapped)))
            await run(swap=1, swapped=state)
        await run(chance(0.1))
        steps.append(len(taps))
        await run(step=1)
        if dut.period_ends.value:
            epochs.append(block)
    await run(Replica.LATENCY + 1)

    edges = edge + period * np.arange(blocks)
    edges = edges[edges >> EDGE_BITS < blocks]
    main, side = (halves(code, 0, edges, blocks) for code in codes(bank.band, rest, rest >> 8))
    lines = [*((main, delay) for delay in TAP_DELAYS), (side, TAP_DELAYS[PROMPT])]
    expected = np.zeros_like(taps)
    expected[np.add(steps, Replica.LATENCY)] = np.transpose(
        [np.pad(line, (delay, 0))[: 2 * blocks].reshape(-1, 2).sum(1) for line, delay in lines]
    )
    assert taps == expected.tolist()
    assert epochs == list(edges[bank.dump_steps - 1 :: bank.dump_steps] >> EDGE_BITS)
    places = [edges_seen[steps[block] + 1] for block in edges >> EDGE_BITS]
    expected = (edges >> EDGE_BITS - 16) % 2**16
    if bank.band.is_multiplexed:
        expected += np.arange(len(edges)) // bank.dump_steps - expected % 2**PART_BITS
    assert places == list(expected)
    left = edge + period * len(edges) - (blocks << EDGE_BITS)
    assert int(dut.state.value) % 2**64 == period | left << 32


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(period=[2**EDGE_BITS, round(3.9139 * 2**EDGE_BITS), 2**32 - 1])
async def taps_equal_the_model(dut, period):
    await start(dut)
    await check_run(dut, period, 2200)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_start_takes_any_period_and_edge(dut):
    await start(dut)
    for _ in range(30):
        await check_run(dut, random.randrange(2**EDGE_BITS, 2**32), 100)
