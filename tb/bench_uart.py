"""The UART, with a far end whose rate is off by as much as it may be."""

import random

import cocotb
from cocotb.triggers import FallingEdge, Timer
from drivers import CORE_PERIOD_PS, Stream, skip, start

from glorx.protocol.board import BRIDGE_COMMAND_BYTES
from glorx_hdl.boards.uart import BIT_CYCLES

BIT_PS = BIT_CYCLES * CORE_PERIOD_PS


async def drive(dut, bits, bit_ps=BIT_PS):
    for bit in bits:
        dut.pins__rx.value = bit
        await Timer(round(bit_ps), "ps")


def framed(data, stop=1):
    return [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), stop)]


async def begin(dut):
    await start(dut, pins__rx=1)
    await drive(dut, [1] * 3)
    assert not dut.configured.value and dut.pins__tx.value
    return Stream(dut, "commands")


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(ratio=[0.97, 1.0001, 1.03])
async def bytes_arrive_back_to_back(dut, ratio):
    commands, data = await begin(dut), [0, 255, *random.randbytes(100)]
    cocotb.start_soon(commands.receive())
    await drive(dut, [*framed(data), 1, 1, 1], BIT_PS * ratio)
    assert commands.received == data and dut.configured.value


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def glitches_breaks_and_overflow_cost_only_their_own_bytes(dut):
    commands, data = await begin(dut), list(random.randbytes(BRIDGE_COMMAND_BYTES + 9))
    await drive(dut, [0, 1, 1, 1, 1, 1], CORE_PERIOD_PS)
    await drive(dut, [*framed([0x55], stop=0), *[0] * 25, 1, 1])
    assert not dut.configured.value
    await drive(dut, [*framed(data), 1, 1])
    cocotb.start_soon(commands.receive())
    await skip(dut, len(data) + 9)
    assert commands.received == data[: BRIDGE_COMMAND_BYTES + 1]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def the_queue_drains_from_any_level_while_bytes_arrive(dut):
    commands = await begin(dut)
    cocotb.start_soon(commands.receive())
    for level in (2, 3, 34, 67, 130):
        commands.stall, data = 1.0, list(random.randbytes(level + 20))
        await drive(dut, framed(data[:level]))
        commands.stall = 0.5
        await drive(dut, [*framed(data[level:]), 1, 1, 1, 1, 1, 1, 1, 1])
        assert commands.take() == data


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(stall=[0.0, 0.97])
async def bytes_leave_at_the_full_rate(dut, stall):
    await begin(dut)
    records, data = Stream(dut, "records"), [0, 255, *random.randbytes(40)]
    records.stall = stall
    await skip(dut, 1)
    cocotb.start_soon(records.send(data))
    await FallingEdge(dut.clk)
    for n, byte in enumerate(data):
        while dut.pins__tx.value:
            assert stall or not n
            await FallingEdge(dut.clk)
        for bit in framed([byte]):
            for _ in range(BIT_CYCLES):
                assert dut.pins__tx.value == bit
                await FallingEdge(dut.clk)
