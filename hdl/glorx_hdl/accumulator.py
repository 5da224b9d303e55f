"""Multiply and accumulate, for I and Q of every tap."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from glorx.protocol.config import PROMPT, REPLICA_PEAK, SIDE, BankConfig
from glorx_hdl.channelizer import baseband_layout
from glorx_hdl.mac import Mac
from glorx_hdl.pipeline import delayed
from glorx_hdl.replica import REPLICAS
from glorx_hdl.schedule import SUMS, chain

PEAK_BIT = REPLICA_PEAK.bit_length() - 1


class Accumulator(wiring.Component):
    """The twelve sums of one correlator. Every cycle adds `baseband` times each of `taps`.

    With fewer than twelve `multipliers` it takes eight, as an iCE40UP5K has. The prompt and the
    side tap are each 0, 16 or odd in size, and as their edges fall together, two odd sizes are
    equal. So those two then share one product, which is made with adders.

    sums: in the order of a dump. A block is in them `LATENCY` cycles later, and they must not
        shift before that. A sum wraps if its period is over 1% longer than nominal and the input is
        at full scale throughout.
    """

    LATENCY = 3

    def __init__(self, config: BankConfig, multipliers: int) -> None:
        if multipliers < SUMS and config.band.is_multiplexed:
            raise ValueError(f"the taps of {config.band} can share no product")
        self.multipliers = multipliers
        super().__init__(
            {
                "baseband": In(baseband_layout(config.decimation)),
                "taps": In(REPLICAS),
                "sums": In(chain(config.sum_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape = signed(len(self.sums.leaving))
        sums = [Signal(shape, name=f"sum{n}", reset_less=True) for n in range(SUMS)]
        m.d.comb += self.sums.leaving.eq(sums[0])
        for n, part in enumerate((self.baseband.i, self.baseband.q)):
            shared = self._shared_products(m, part) if self.multipliers < SUMS else None
            for tap, total in enumerate(sums[n::2]):
                following = [*sums, self.sums.entering][2 * tap + n + 1]
                if shared and tap in (PROMPT, SIDE):
                    added = _add_signed(m, total, delayed(m, self.taps[tap]), *shared)
                    m.d.sync += total.eq(Mux(self.sums.shift, following, added))
                    continue
                mac = Mac(part.shape(), REPLICAS.elem_shape, shape)
                m.submodules[f"mac{2 * tap + n}"] = mac
                m.d.comb += [mac.a.eq(part), mac.b.eq(self.taps[tap]), total.eq(mac.total)]
                m.d.comb += [mac.load.eq(self.sums.shift), mac.loaded.eq(following)]
        return m

    def _shared_products(self, m: Module, part: Value) -> tuple[Value, Value]:
        """A cycle later: `part` times the odd size, and times 16."""
        odd = Mux(self.taps[PROMPT][0], self.taps[PROMPT], self.taps[SIDE])
        size = Mux(odd[-1], ~odd, odd)
        rows = [part, *(Mux(size[bit], part, 0) for bit in range(1, PEAK_BIT))]
        low, high = (delayed(m, a + (b << 1)) for a, b in (rows[:2], rows[2:]))
        return low + (high << 2), delayed(m, part) << PEAK_BIT


def _add_signed(m: Module, total: Value, tap: Value, by_odd: Value, by_peak: Value) -> Value:
    """Two cycles' work. To subtract, it adds the inverse and a carry."""
    addend = Signal(by_peak.shape(), reset_less=True)
    product = Mux(tap[0], by_odd, by_peak)
    m.d.sync += addend.eq(Mux(tap[-1], ~product, product))
    with m.If(~tap[0] & ~tap[PEAK_BIT]):
        m.d.sync += addend.eq(0)
    carry = delayed(m, tap[-1])
    return (Cat(1, total) + Cat(carry, addend).as_signed())[1:]
