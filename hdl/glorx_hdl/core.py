"""The whole core, from samples and command bytes to record bytes."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from glorx.protocol.config import DeviceConfig
from glorx.protocol.messages import (
    RECORDS,
    VERSION,
    Chunk,
    Dump,
    Edge,
    Info,
    Pulsed,
    Register,
    RegisterValue,
    Source,
    Status,
)
from glorx_hdl.bank import Bank
from glorx_hdl.builtin_signal import BuiltinSignal
from glorx_hdl.command_decoder import CommandDecoder
from glorx_hdl.edge_stamper import EdgeStamper
from glorx_hdl.framer import Framer
from glorx_hdl.layouts import SAMPLE, as_integer, layout
from glorx_hdl.pulse_output import PulseOutput
from glorx_hdl.resources import Resources
from glorx_hdl.snapshot import Snapshotter
from glorx_hdl.status import StatusReporter

HEARTBEAT_BIT = 22


class Core(wiring.Component):
    """Everything that is the same on every board. One clock domain, `sync`.

    samples: one for each input. They may come in bursts, and never wait at the configured rate.
        It is always ready unless the source is the ADC.
    commands, records: protocol bytes. A Reset acts as its Info leaves, so it cuts no frame short,
        and later commands wait for it.
    register, register_value: to and from the board's SPI master, one value for each request.
    edge_pin: the input pin's level, taken with each sample.
    pulse_pin: the output pin. It changes in the cycle after a sample is taken, and `pulse_lead`
        samples early, so that a board can make up for the time that samples take to get here.
    source, heartbeat, tracking, overflow: for lamps. The heartbeat toggles every 2^22 samples.
        `tracking` is high while a correlator runs, and `overflow` from the first loss to a Reset.
    lockstep: for simulation; a board leaves it low. It adds waits and changes no arithmetic: a
        command, or a sample that could complete a record other than a dump, is taken only when all
        earlier records have left. So nothing is dropped, and the records come in the model's
        order, except among the dumps between two others. The test signal then makes one sample for
        each that is offered.
    idle: all that was taken has been dealt with, and every record has left.
    """

    def __init__(self, config: DeviceConfig, resources: Resources, pulse_lead: int = 0) -> None:
        if config.version != VERSION:
            raise ValueError(f"the gateware speaks version {VERSION}, not {config.version}")
        self.config, self.resources, self.pulse_lead = config, resources, pulse_lead
        self.banks = config.banks_at(resources.clock_hz)
        super().__init__(
            {
                "samples": In(stream.Signature(data.ArrayLayout(SAMPLE, len(config.inputs)))),
                "commands": In(stream.Signature(8)),
                "records": Out(stream.Signature(8)),
                "register": Out(stream.Signature(layout(Register))),
                "register_value": In(stream.Signature(32)),
                "edge_pin": In(1),
                "pulse_pin": Out(1),
                "source": Out(max(Source).bit_length()),
                "heartbeat": Out(1),
                "tracking": Out(1),
                "overflow": Out(1),
                "lockstep": In(1),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, restart = self.config, Signal()
        restartable = ResetInserter(restart)
        kinds = [kind for kind in RECORDS for _ in range(len(self.banks) if kind is Dump else 1)]
        m.submodules.decoder = decoder = CommandDecoder(config)
        m.submodules.framer = framer = Framer(kinds)
        m.submodules.reporter = reporter = StatusReporter(config, len(self.banks))
        m.submodules.snapshotter = snapshotter = restartable(Snapshotter(config))
        m.submodules.builtin = builtin = restartable(BuiltinSignal(config, self.resources.clock_hz))
        m.submodules.pulser = pulser = restartable(PulseOutput())
        m.submodules.stamper = stamper = restartable(EdgeStamper())
        banks = [restartable(Bank(bank, self.resources)) for bank in self.banks]
        for n, bank in enumerate(banks):
            m.submodules[f"bank{n}"] = bank

        # Commands
        may_command = ~self.lockstep | self.idle
        m.d.comb += [
            decoder.commands.payload.eq(self.commands.payload),
            decoder.commands.valid.eq(self.commands.valid & may_command),
            self.commands.ready.eq(decoder.commands.ready & may_command),
            decoder.reset.ready.eq(restart),
        ]
        connect(m, decoder.snapshot, snapshotter.request)
        connect(m, decoder.pulse, pulser.command)
        connect(m, decoder.register, flipped(self.register))
        for bank in banks:
            correlator, correlators = decoder.tune.p.correlator, bank.config.correlators
            m.d.comb += bank.tune.payload.eq(decoder.tune.payload)
            with m.If((correlator >= correlators.start) & (correlator < correlators.stop)):
                m.d.comb += bank.tune.valid.eq(decoder.tune.valid)
                m.d.comb += decoder.tune.ready.eq(bank.tune.ready)

        awaiting_value = Signal()
        with m.If(self.register_value.ready):
            m.d.sync += awaiting_value.eq(0)
        with m.If(self.register.valid):
            m.d.sync += awaiting_value.eq(1)
        with m.If(snapshotter.request.valid & (self.source == Source.TEST_SIGNAL)):
            m.d.sync += builtin.run.eq(1)
        with m.If(restart):
            m.d.sync += [self.source.eq(decoder.reset.p.source), builtin.run.eq(0)]

        # Samples
        from_adc = self.source == Source.ADC
        offered = from_adc | (builtin.run & self.lockstep)
        counting = (snapshotter, reporter, pulser, stamper)
        closing = Cat(part.closing for part in counting).any()
        settling = Signal()
        waits = self.lockstep & (settling | (closing & ~self.idle))
        ready = Cat(bank.ready for bank in banks).all() & ~waits
        samples = Signal.like(self.samples.payload)
        strobe = Signal()
        m.d.comb += [
            samples.eq(Mux(from_adc, self.samples.payload, builtin.samples.payload)),
            strobe.eq(ready & Mux(offered, self.samples.valid, builtin.samples.valid)),
            self.samples.ready.eq(ready | ~offered),
            builtin.samples.ready.eq(strobe & builtin.run),
            snapshotter.samples.eq(samples),
            snapshotter.number.eq(reporter.number),
            self.pulse_pin.eq(pulser.pin),
            stamper.number.eq(reporter.number),
            stamper.pin.eq(self.edge_pin),
            stamper.renew.eq(reporter.closing),
        ]
        if lead := self.pulse_lead:
            m.d.sync += pulser.number.eq(reporter.number + Mux(strobe, lead + 1, lead))
        else:
            m.d.comb += pulser.number.eq(reporter.number)
        m.d.comb += [part.strobe.eq(strobe) for part in (*banks, *counting)]
        for bank in banks:
            m.d.comb += [bank.sample.eq(samples[bank.config.input]), bank.after.eq(reporter.after)]

        # Records
        info, value = (framer.sources[kinds.index(kind)] for kind in (Info, RegisterValue))
        m.d.sync += restart.eq(info.ready)
        m.d.sync += reporter.lagging.eq(strobe | Cat(bank.busy for bank in banks).any())
        m.d.comb += [
            info.valid.eq(decoder.reset.valid),
            info.payload.eq(as_integer(config.info())),
            value.valid.eq(self.register_value.valid),
            value.p.value.eq(self.register_value.payload),
            self.register_value.ready.eq(value.ready),
            reporter.restart.eq(restart),
            reporter.first.eq(decoder.reset.p.sample),
            reporter.dumps_dropped.eq(Cat(bank.dropped for bank in banks)),
            reporter.chunk_dropped.eq(snapshotter.dropped),
            reporter.command_rejected.eq(decoder.rejected),
            reporter.last_command.eq(decoder.sequence),
            reporter.sending.eq(framer.sending[kinds.index(Status)]),
        ]
        for n, bank in enumerate(banks, kinds.index(Dump)):
            connect(m, bank.dumps, framer.sources[n])
        connect(m, reporter.status, framer.sources[kinds.index(Status)])
        connect(m, pulser.report, framer.sources[kinds.index(Pulsed)])
        connect(m, stamper.edges, framer.sources[kinds.index(Edge)])
        connect(m, snapshotter.chunks, framer.sources[kinds.index(Chunk)])
        connect(m, snapshotter.data, framer.chunk_data)
        connect(m, framer.records, flipped(self.records))

        busy = Cat(part.busy for part in (*banks, snapshotter, reporter, stamper)).any()
        m.d.sync += settling.eq((strobe & closing) | (settling & busy))
        m.d.comb += [
            framer.hold.eq(self.lockstep & settling),
            self.idle.eq(~busy & framer.idle & ~decoder.busy & ~awaiting_value),
            self.heartbeat.eq(reporter.number[HEARTBEAT_BIT]),
            self.tracking.eq(Cat(bank.tracking for bank in banks).any()),
            self.overflow.eq(reporter.overflow),
        ]
        return m
