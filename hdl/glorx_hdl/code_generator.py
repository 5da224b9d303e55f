"""The ranging codes of FDMA and L3. This is the only block that differs between the two."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol.config import FDMA_SIDE_LEAD
from glorx.signals import codes
from glorx.signals.bands import Band
from glorx.signals.codes import ShiftRegister
from glorx_hdl.layouts import swappable

CHIPS = data.StructLayout({"main": 1, "side": 1})
SHORT = codes.KASAMI_SHORT_REGISTER


def shifted(register: ShiftRegister, state: Value) -> Value:
    feedback = Cat(state[register.bit(stage)] for stage in register.feedback).xor()
    return Cat(state[1:], feedback)


def last_state(register: ShiftRegister, start: int, chips: int) -> int:
    """The state during a period's last chip. No other chip has it, so no counter is needed."""
    bits = register.sequence(start, chips + register.stages)
    first = chips - 1 - register.bit(register.output)
    return sum(int(bits[first + n]) << n for n in range(register.stages))


def registers_layout(band: Band) -> data.StructLayout:
    """The state of `leading` tells where the period ends."""
    if band.is_fdma:
        return data.StructLayout({"leading": codes.FDMA_REGISTER.stages})
    stages = codes.KASAMI_LONG_REGISTER.stages
    return data.StructLayout({"leading": stages, "main": SHORT.stages, "side": SHORT.stages})


class CodeGenerator(wiring.Component):
    """The shift registers of one correlator, which are `swappable`.

    start: go to chip 0.
    advance: go to the next chip.
    code, side_code: on L3, the short registers' states at chip 0 of every period.
    current, following: this chip and the next, as bits.
    last: this chip ends the code period.
    """

    def __init__(self, band: Band) -> None:
        self.band = band
        super().__init__(
            {
                **swappable(registers_layout(band)),
                "start": In(1),
                "advance": In(1),
                "code": In(SHORT.stages),
                "side_code": In(SHORT.stages),
                "current": Out(CHIPS),
                "following": Out(CHIPS),
                "last": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self.band.is_fdma:
            leading, start = codes.FDMA_REGISTER, codes.FDMA_START
        else:
            leading, start = codes.KASAMI_LONG_REGISTER, codes.KASAMI_LONG_START
        m.d.comb += self.last.eq(self.state.leading == last_state(leading, start, self.band.chips))
        leads = self._register(m, self.state.leading, leading, start)
        for name, code, lead in (("main", self.code, 0), ("side", self.side_code, FDMA_SIDE_LEAD)):
            if self.band.is_fdma:
                bits = [state[leading.bit(leading.output - lead)] for state in leads]
            else:
                shorts = self._register(m, self.state[name], SHORT, code)
                bits = [
                    long[leading.bit(leading.output)] ^ short[SHORT.bit(SHORT.output)]
                    for long, short in zip(leads, shorts, strict=True)
                ]
            m.d.comb += [self.current[name].eq(bits[0]), self.following[name].eq(bits[1])]
        with m.If(self.swap):
            m.d.sync += self.state.eq(self.swapped)
        return m

    def _register(
        self, m: Module, state: Value, register: ShiftRegister, start: Value | int
    ) -> list[Value]:
        """Its states for this chip and the next."""
        following = Mux(self.last | self.start, start, shifted(register, state))
        with m.If(self.start | self.advance):
            m.d.sync += state.eq(following)
        return [state, following]
