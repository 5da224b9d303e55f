"""The codes of L1OC and L2OC, a quarter chip at a time."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol.config import PART_BITS
from glorx.signals.bands import QUARTERS, Band
from glorx.signals.codes import CODE_NUMBER_BITS, L1OC_DATA, PILOTS
from glorx_hdl.code_generator import last_state, shifted
from glorx_hdl.layouts import swappable

QUARTER = data.StructLayout({"bit": 1, "is_pilot": 1})


def registers_layout(band: Band) -> data.StructLayout:
    """`clock` is the data code's fixed register. It goes round in 2 ms, and so times the dumps."""
    pilot, signal = PILOTS[band], band.signal
    return data.StructLayout(
        {
            "quarter": range(QUARTERS),
            "part": range(signal.period_ms),
            "clock": L1OC_DATA.fixed.stages,
            **({"data": L1OC_DATA.numbered.stages} if band.has_data_and_pilot else {}),
            "fixed": pilot.fixed.stages,
            "numbered": pilot.numbered.stages,
        }
    )


class QuarterGenerator(wiring.Component):
    """The shift registers of one correlator, which are `swappable`.

    start: go to the first quarter of the pilot's code period.
    advance: go to the next quarter.
    code: the satellite's number.
    current, following: this quarter and the next.
    last: this quarter ends a millisecond.
    part: which millisecond of the pilot's code period this is.
    """

    def __init__(self, band: Band) -> None:
        self.band = band
        super().__init__(
            {
                **swappable(registers_layout(band)),
                "start": In(1),
                "advance": In(1),
                "code": In(CODE_NUMBER_BITS),
                "current": Out(QUARTER),
                "following": Out(QUARTER),
                "last": Out(1),
                "part": Out(PART_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state, pilot = self.state, PILOTS[self.band]
        ends_chip = state.quarter == QUARTERS - 1

        def in_chip(count: int) -> Value:
            return state.clock == last_state(L1OC_DATA.fixed, L1OC_DATA.start, count)

        ends_data_code = in_chip(L1OC_DATA.chips) & ends_chip
        is_half_way = in_chip(L1OC_DATA.chips // 2 + 1) & (state.quarter == 1)
        m.d.comb += [self.last.eq(ends_data_code | is_half_way), self.part.eq(state.part)]
        ends_pilot_code = ends_data_code & (state.part == self.band.signal.period_ms - 1)

        with m.If(self.advance):
            m.d.sync += state.quarter.eq(state.quarter + 1)
            with m.If(self.last):
                m.d.sync += state.part.eq(state.part + 1)
            with m.If(ends_chip):
                m.d.sync += [
                    state.clock.eq(shifted(L1OC_DATA.fixed, state.clock)),
                    state.fixed.eq(shifted(pilot.fixed, state.fixed)),
                    state.numbered.eq(shifted(pilot.numbered, state.numbered)),
                ]
        with m.If(self.start | (self.advance & ends_pilot_code)):
            m.d.sync += [state.quarter.eq(0), state.part.eq(0), state.clock.eq(L1OC_DATA.start)]
            m.d.sync += [state.fixed.eq(pilot.start), state.numbered.eq(self.code | pilot.offset)]

        # Each register's output is its lowest bit, so the next chip's is the one above that.
        data_bits = Signal(2)
        m.d.comb += data_bits.eq(state.clock)
        if self.band.has_data_and_pilot:
            m.d.comb += data_bits.eq(state.clock ^ state.data)
            with m.If(self.start):
                m.d.sync += state.data.eq(self.code)
            with m.Elif(self.advance & ends_chip):  # It too goes round in one code period.
                m.d.sync += state.data.eq(shifted(L1OC_DATA.numbered, state.data))

        pilot_bit = state.fixed[0] ^ state.numbered[0]
        bits = Cat(data_bits[0], data_bits[0], pilot_bit, ~pilot_bit, data_bits[1])
        m.d.comb += [
            self.current.bit.eq(bits.bit_select(state.quarter, 1)),
            self.current.is_pilot.eq(state.quarter[1]),
            self.following.bit.eq(bits[1:].bit_select(state.quarter, 1)),
            self.following.is_pilot.eq(state.quarter.xor()),
        ]
        with m.If(self.swap):
            m.d.sync += state.eq(self.swapped)
        return m


def level(quarter: data.View, of_pilot: bool) -> Value:
    """One component's level in a quarter: +1, -1, or 0 while it is the other's turn."""
    return Mux(quarter.is_pilot == of_pilot, Cat(1, quarter.bit), 0).as_signed()
