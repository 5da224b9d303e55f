"""The generator of L1OC and L2OC, against the model's codes and against the code vectors."""

import cocotb
import numpy as np
from drivers import cycle, parameters, skip, start, walk_with_swaps

from glorx.protocol.replicas import codes

DUMP_QUARTERS = 2046


def quarters(band, code):
    """As the generator gives them: the bit, and above it whether that is the pilot's."""
    pilot, data = codes(band, code, code)
    return ((pilot + data < 0) + 2 * (pilot != 0)).tolist()


async def chips(dut):
    """The next 32 chips of the data code and of the pilot's, each as a number."""
    data = pilot = 0
    for _ in range(32):
        bits = []
        for _ in range(4):
            await cycle(dut, start=0, advance=1)
            bits.append(int(dut.current.value) & 1)
        data, pilot = data << 1 | bits[0], pilot << 1 | bits[2]
    return data, pilot


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def a_correlator_keeps_its_place(dut):
    expected = quarters(parameters().band, 37)
    await start(dut)
    await cycle(dut, start=1, code=37)

    def check(place):
        assert [dut.current.value, dut.following.value] == expected[place : place + 2]
        assert dut.last.value == (place % DUMP_QUARTERS == DUMP_QUARTERS - 1)

    await walk_with_swaps(dut, 2 * DUMP_QUARTERS + 50, check)


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def it_counts_the_milliseconds_and_begins_again(dut):
    band = parameters().band
    await start(dut)
    for code in (21, 42):  # Every bit is tried high and low.
        expected = quarters(band, code)
        await cycle(dut, start=1, code=code)
        for part in range(band.signal.period_ms + 2):
            for place in part * DUMP_QUARTERS + np.r_[:40, DUMP_QUARTERS - 8 : DUMP_QUARTERS]:
                if place % DUMP_QUARTERS == DUMP_QUARTERS - 8:
                    await skip(dut, DUMP_QUARTERS - 48)
                await cycle(dut, start=0, advance=1)
                assert dut.current.value == expected[place % len(expected)]
                assert dut.following.value == expected[(place + 1) % len(expected)]
                assert dut.last.value == (place % DUMP_QUARTERS == DUMP_QUARTERS - 1)
                assert dut.part.value == part % band.signal.period_ms


@cocotb.test(timeout_time=100, timeout_unit="ms")
async def all_codes_equal_the_vectors(dut):
    band, vectors = parameters().band, parameters().vectors
    await start(dut)
    for code in range(64):
        await cycle(dut, start=1, code=code)
        firsts = await chips(dut)
        await skip(dut, 4 * (band.chips - 64))
        data, pilot = zip(firsts, await chips(dut), strict=True)
        assert pilot == vectors[f"{band}p", code]
        assert not band.has_data_and_pilot or data == vectors[f"{band}d", code]
