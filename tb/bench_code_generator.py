"""The code generator, against the model's codes and against the L3OC ICD's own tables."""

import random

import cocotb
import numpy as np
from drivers import cycle, parameters, skip, start, walk_with_swaps

from glorx.protocol.replicas import codes


async def chips(dut, count):
    """The next chips of the main code and of the side code, each as a number."""
    main = side = 0
    for _ in range(count):
        await cycle(dut, start=0, advance=1)
        current = int(dut.current.value)
        main, side = main << 1 | current & 1, side << 1 | current >> 1
    return main, side


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def a_correlator_keeps_its_place(dut):
    band = parameters().band
    await start(dut)
    expected = np.dot([1, 2], np.less(codes(band, 5, 69), 0))
    await cycle(dut, start=1, code=5, side_code=69)

    def check(place):
        chip = place % band.chips
        assert dut.current.value == int(expected[chip])
        assert dut.following.value == int(expected[(chip + 1) % band.chips])
        assert dut.last.value == (chip == band.chips - 1)

    await walk_with_swaps(dut, band.chips + 50, check)


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def any_code_begins_again_after_its_period(dut):
    band = parameters().band
    await start(dut)
    for turn in range(8):
        # Each pair is followed by its inverse, so that every bit is tried high and low.
        if turn % 2 == 0:
            code, side_code = random.getrandbits(7), random.getrandbits(7)
        else:
            code, side_code = code ^ 127, side_code ^ 127
        expected = np.dot([1, 2], np.less(codes(band, code, side_code), 0)).tolist()
        await cycle(dut, start=1, code=code, side_code=side_code)
        for chip in [*range(50), *range(band.chips - 20, band.chips + 50)]:
            if chip == band.chips - 20:
                await skip(dut, band.chips - 70)
            await cycle(dut, start=0, advance=1)
            assert dut.current.value == expected[chip % band.chips]
            assert dut.following.value == expected[(chip + 1) % band.chips]


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def all_codes_equal_the_icd_tables(dut):
    band, table = parameters().band, parameters().table
    await start(dut)
    for data in range(64):
        await cycle(dut, start=1, code=data, side_code=data + 64)
        firsts = await chips(dut, 32)
        await skip(dut, band.chips - 64)
        lasts = await chips(dut, 32)
        assert dut.last.value
        assert list(zip(firsts, lasts, strict=True)) == [table[data], table[data + 64]]
