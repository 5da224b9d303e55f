"""A bank never makes a sample wait, even if all its dumps and Tunes fall into one batch."""

import random
from dataclasses import replace

import cocotb
from drivers import Stream, cycle, parameters, start
from stimulus import random_tune

from glorx.protocol.messages import Action
from glorx_hdl.dump_queue import DUMP_BYTES
from glorx_hdl.layouts import as_integer

PERIODS = 2


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def samples_never_wait(dut):
    given = parameters()
    bank, tunes, dumps = given.bank, Stream(dut, "tune"), Stream(dut, "dumps")
    period = round(bank.dump_steps * given.period / 2**29 * bank.decimation)

    def tune_all(action):
        each = (random_tune(random, n, action, 500) for n in bank.correlators)
        return [as_integer(replace(tune, chip_period=given.period, edge=0)) for tune in each]

    await start(dut)
    cocotb.start_soon(dumps.receive())
    await tunes.send(tune_all(Action.START))
    number = 0
    for now in range(round((PERIODS + 0.6) * period * given.sample_cycles)):
        strobe = now >= number * given.sample_cycles
        number += strobe
        await cycle(dut, strobe=strobe, after=number)
        assert dut.ready.value
        if strobe and number % period == period * 7 // 8:
            cocotb.start_soon(tunes.send(tune_all(Action.STEER)))
    assert len(dumps.received) == PERIODS * len(bank.correlators) * DUMP_BYTES
