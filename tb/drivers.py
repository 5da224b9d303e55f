"""What every cocotb bench needs: its parameters, a clock, and the two ends of a stream.

All of these begin and return just after a rising edge, when signals still read as they stood
before it. Random stalls come from `random`, which cocotb seeds for each test.
"""

import pickle
import random
from functools import cache, reduce
from pathlib import Path
from types import SimpleNamespace

from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

CORE_PERIOD_PS = 16_666
DISORDER_CYCLES = 100


def parameters():
    """The keywords that were given to the `bench` fixture."""
    return SimpleNamespace(**pickle.loads(Path("parameters.pickle").read_bytes()))


async def start(dut, **resting):
    """Start `clk`, and pulse `rst` with every input at 0, or as `resting` has it.

    The reset has everything to clear: random inputs come first, and then each bit of each register
    is set to the opposite of its value at power-up. One cycle of reset must restore every flag.
    """
    given = parameters()
    if hasattr(given, "mutant"):
        dut.mutant.value = given.mutant
    inputs = [getattr(dut, name) for name in given.inputs]
    dut.rst.value = 0
    await Timer(1, "ps")
    registers, flags = _at_power_up(dut)
    Clock(dut.clk, CORE_PERIOD_PS, "ps").start(start_high=False)
    for _ in range(DISORDER_CYCLES):
        for signal in inputs:
            signal.value = random.getrandbits(len(signal))
        await RisingEdge(dut.clk)
    for name in given.inputs:
        dut[name].value = resting.get(name, 0)
    await FallingEdge(dut.clk)
    for register, value in registers.items():
        register.value = ~value
    await cycle(dut, rst=1)
    await cycle(dut, rst=0)
    assert {flag: flag.value for flag in flags} == flags


@cache
def _at_power_up(dut):
    """The values of the registers, and of the one-bit outputs, as the first test finds them."""
    given = parameters()
    registers = [reduce(_child, path, dut) for path in given.registers]
    # A block without registers keeps all in RAM, which no reset clears.
    outputs = [dut[name] for name in given.outputs if registers]
    flags = [output for output in outputs if len(output) == 1]
    return {each: each.value for each in registers}, {each: each.value for each in flags}


def _child(parent, name):
    return parent[name if name.isidentifier() else f"\\{name} "]


class Stream:
    """The ports `name__valid`, `name__ready` and `name__payload` of an Amaranth stream."""

    def __init__(self, dut, name, clock=None):
        self.valid, self.ready, self.payload = (
            getattr(dut, f"{name}__{part}") for part in ("valid", "ready", "payload")
        )
        self.edge = RisingEdge(dut.clk if clock is None else clock)
        self.stall = 0.0
        """The chance that this end pauses in any one cycle. It may be changed at any time."""
        self.received = []

    async def send(self, items):
        for item in items:
            while random.random() < self.stall:
                self.valid.value = 0
                await self.edge
            self.valid.value, self.payload.value = 1, int(item)
            await self.edge
            while not self.ready.value:
                await self.edge
        self.valid.value = 0

    async def receive(self):
        """Add to `received` for ever. An offer that is withdrawn or changed fails the test."""
        waiting = None
        while True:
            ready = self.ready.value = random.random() >= self.stall
            await self.edge
            offer = int(self.payload.value) if self.valid.value else None
            assert waiting in (None, offer), "an offer changed before it was taken"
            waiting = None if ready else offer
            if offer is None:
                await RisingEdge(self.valid)
            elif ready:
                self.received.append(offer)

    def take(self):
        """What was received since the last call."""
        items, self.received = self.received, []
        return items


async def cycle(dut, **inputs):
    """Run one cycle with these inputs. Outputs then read as they stood during it."""
    for name, value in inputs.items():
        getattr(dut, name).value = value
    await RisingEdge(dut.clk)


async def skip(dut, cycles):
    """Let many cycles pass without waking Python for each."""
    await Timer(cycles * CORE_PERIOD_PS - 1, "ps")
    await RisingEdge(dut.clk)


def chance(probability):
    return random.random() < probability


def pack(layout, fields):
    return layout.const(fields).as_bits()


async def walk_with_swaps(dut, length, check):
    """Steps a code generator at random, and now and then swaps its state out and back in.

    `check(place)` is called in each cycle that shows that place in the code.
    """
    place = 0
    while place < length:
        advance, swap = chance(0.9), chance(0.1)
        await cycle(
            dut, start=0, advance=advance, swap=swap, swapped=random.getrandbits(len(dut.swapped))
        )
        check(place)
        if swap:
            other = dut.swapped.value
            await cycle(dut, start=chance(0.5), swapped=dut.state.value)
            assert dut.state.value == other
        else:
            place += advance
