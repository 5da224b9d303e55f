"""The core as the C++ harness sees it."""

from amaranth import ClockDomain, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol.config import DeviceConfig
from glorx_hdl.core import Core
from glorx_hdl.resources import Resources


class Top(wiring.Component):
    """The core in lockstep, on a link that is never busy, with no front-end chip.

    Every input goes to a register, so Verilator evaluates the logic once a cycle, not three times.

    data: a sample of each input with the input pin in the top bit, or a command byte, to be
        offered from the next cycle on.
    taken: what is on offer will be taken at the next edge.
    """

    clk: In(1)
    data: In(32)
    is_sample: In(1)
    is_command: In(1)
    taken: Out(1)
    record: Out(8)
    has_record: Out(1)
    pulse_pin: Out(1)
    idle: Out(1)

    def __init__(self, config: DeviceConfig) -> None:
        self.config = config
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain(reset_less=True)
        m.submodules.core = core = Core(self.config, Resources())
        samples, commands, data = core.samples, core.commands, Signal.like(self.data)
        m.d.sync += [
            data.eq(self.data),
            samples.valid.eq(self.is_sample),
            commands.valid.eq(self.is_command),
        ]
        with m.If(core.register.valid | core.register_value.ready):
            m.d.sync += core.register_value.valid.eq(core.register.valid)
        m.d.comb += [
            sync.clk.eq(self.clk),
            samples.payload.eq(data),
            commands.payload.eq(data),
            core.edge_pin.eq(data[-1]),
            self.pulse_pin.eq(core.pulse_pin),
            core.lockstep.eq(1),
            core.records.ready.eq(1),
            core.register.ready.eq(1),
            self.taken.eq(samples.valid & samples.ready | commands.valid & commands.ready),
            self.record.eq(core.records.payload),
            self.has_record.eq(core.records.valid),
            self.idle.eq(core.idle),
        ]
        return m
