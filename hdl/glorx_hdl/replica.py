"""Code NCO and replica: the code, averaged over each half of each block, at each tap's delay."""

from itertools import product

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol.config import (
    EDGE_BITS,
    EDGE_WEIGHT_BITS,
    PART_BITS,
    PROMPT,
    REPLICA_PEAK,
    TAP_DELAYS,
    BankConfig,
)
from glorx.protocol.messages import TAPS
from glorx.signals.codes import CODE_NUMBER_BITS
from glorx_hdl import code_generator, quarter_generator
from glorx_hdl.code_generator import CodeGenerator
from glorx_hdl.layouts import swappable
from glorx_hdl.pipeline import delayed
from glorx_hdl.quarter_generator import QuarterGenerator, level

HALF_PEAK = REPLICA_PEAK // 2
HALF = signed(HALF_PEAK.bit_length() + 1)
REPLICAS = data.ArrayLayout(signed(REPLICA_PEAK.bit_length() + 1), TAPS)
DELAYS = {"main": TAP_DELAYS, "side": (TAP_DELAYS[PROMPT],)}


class Replica(wiring.Component):
    """The NCO holds the time to the next chip edge, in 2^-29 blocks. A block has one edge at most.

    Its state is `swappable` from `LATENCY` cycles after a step.

    start: go to chip 0, and forget the blocks before.
    step: go through a block.
    period_ends: the next step ends a dump.
    edge: where the edge fell in the last block, as a dump gives it.
    taps: `LATENCY` cycles after a step: each tap's replica, from -16 to 16. Otherwise 0.
    """

    LATENCY = 5

    def __init__(self, config: BankConfig) -> None:
        self.band = config.band
        codes = {} if self.band.is_fdma else {"code": 8, "side_code": 8}
        self._kind: type[CodeGenerator | QuarterGenerator] = CodeGenerator
        registers = code_generator.registers_layout
        if self.band.is_multiplexed:
            codes, self._kind = {"code": CODE_NUMBER_BITS}, QuarterGenerator
            registers = quarter_generator.registers_layout
        lines = {code: data.ArrayLayout(HALF, max(delays)) for code, delays in DELAYS.items()}
        state = {"chip_period": 32, "edge": 32, **codes, "registers": registers(self.band)}
        super().__init__(
            {
                **swappable(data.StructLayout(state | lines)),
                "start": In(1),
                "step": In(1),
                "period_ends": Out(1),
                "edge": Out(16),
                "taps": Out(REPLICAS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.generator = generator = self._kind(self.band)
        state = Signal.like(self.state, reset_less=True)
        has_edge = state.edge[EDGE_BITS:] == 0
        # With an edge the whole blocks are 0, so ones in their place take a block off.
        ahead = Cat(state.edge[:EDGE_BITS], 1, 1, 1) + state.chip_period
        with m.If(self.step):
            m.d.sync += self.edge.eq(state.edge[EDGE_BITS - len(self.edge) :])
            if self.band.is_multiplexed:
                m.d.sync += self.edge[:PART_BITS].eq(generator.part)
            m.d.sync += state.edge[EDGE_BITS:].eq(state.edge[EDGE_BITS:] - 1)
            with m.If(has_edge):
                m.d.sync += state.edge.eq(ahead)
        m.d.comb += [
            generator.swap.eq(self.swap),
            generator.swapped.eq(self.swapped.registers),
            generator.start.eq(self.start),
            generator.advance.eq(self.step & has_edge),
            self.period_ends.eq(has_edge & generator.last),
            self.state.eq(state),
            self.state.registers.eq(generator.state),
        ]
        if self.band.is_multiplexed:
            m.d.comb += generator.code.eq(state.code)
        elif not self.band.is_fdma:
            m.d.comb += [generator.code.eq(state.code), generator.side_code.eq(state.side_code)]

        wait = self.LATENCY - 1
        stepped = delayed(m, self.step, wait, reset=True)
        place = delayed(m, self.edge[-EDGE_WEIGHT_BITS:], wait - 1)
        taps = []
        for code, delays in DELAYS.items():
            if self.band.is_multiplexed:
                before = level(generator.current, of_pilot=code == "main")
                following = level(generator.following, of_pilot=code == "main")
                means = halves_of_levels
            else:
                before, following = generator.current[code], generator.following[code]
                means = halves
            after = Mux(has_edge, following, before)
            newest = means(m, delayed(m, before, wait), delayed(m, after, wait), place)
            line = [*state[code], *newest]
            taps += [line[-2 - delay] + line[-1 - delay] for delay in delays]
            with m.If(stepped):
                m.d.sync += state[code].eq(Cat(line[2:]))
            with m.If(self.start):
                m.d.sync += state[code].eq(0)
        m.d.sync += self.taps.eq(Mux(stepped, Cat(taps), 0))
        with m.If(self.swap):
            m.d.sync += state.eq(self.swapped)
        return m


def halves(m: Module, before: Value, after: Value, place: Value) -> list[Signal]:
    """The mean of the code over each half block, from -8 to 8.

    The code goes from bit `before` to bit `after` in the middle of sixteenth number `place`.
    """
    first, second = Signal(HALF), Signal(HALF)
    m.d.comb += first.eq(Mux(before, -HALF_PEAK, HALF_PEAK))
    m.d.comb += second.eq(Mux(after, -HALF_PEAK, HALF_PEAK))
    # 2 * step - 7, negated if the first chip is -1, is only a matter of inverting bits.
    step = Mux(before, ~place[:-1], place[:-1])
    mixed = Cat(1, step[:-1], ~step[-1]).as_signed()
    with m.If(before != after):
        with m.If(place[-1]):
            m.d.comb += second.eq(mixed)
        with m.Else():
            m.d.comb += first.eq(mixed)
    return [first, second]


def halves_of_levels(m: Module, before: Value, after: Value, place: Value) -> list[Signal]:
    """The same for levels of +1, 0 and -1. Half a unit is rounded down."""
    first, second, mixed = Signal(HALF), Signal(HALF), Signal(HALF)
    with m.Switch(Cat(before, after, place[:-1])):
        for old, new, step in product((-1, 0, 1), (-1, 0, 1), range(HALF_PEAK)):
            with m.Case(old % 4 | new % 4 << 2 | step << 4):
                ticks = 2 * step + 1
                m.d.comb += mixed.eq((old * ticks + new * (REPLICA_PEAK - ticks)) // 2)
    m.d.comb += first.eq(Mux(place[-1], before * HALF_PEAK, mixed))
    m.d.comb += second.eq(Mux(place[-1], mixed, after * HALF_PEAK))
    return [first, second]
