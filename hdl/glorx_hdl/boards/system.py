"""A board's gateware, less its vendor primitives."""

import math

from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import ResetSynchronizer
from amaranth.lib.wiring import In, Out, connect, flipped

from glorx.protocol.board import DATA_PINS, SamplingEdge, Wire, wires
from glorx.protocol.config import DeviceConfig
from glorx_hdl.boards.adc import AdcInput
from glorx_hdl.boards.registers import Registers
from glorx_hdl.boards.spi import spi_pins
from glorx_hdl.boards.uart import UartLink
from glorx_hdl.core import Core
from glorx_hdl.pipeline import delayed
from glorx_hdl.resources import Resources
from glorx_hdl.usb.link import UsbLink

RESET_CYCLES = 255
"""4 us at 60 MHz. A ULPI PHY needs 1 us."""


def pulse_timing(rate_hz: float, clock_hz: float) -> tuple[int, int]:
    """How many samples early the core raises the pin, and for how many cycles it is held back.

    That cancels the time that a sample takes to reach the core, to within half a cycle.
    """
    sample_cycles = clock_hz / rate_hz
    latency_cycles = AdcInput.LATENCY_SAMPLES * sample_cycles + AdcInput.LATENCY_CYCLES + 1
    lead_samples = math.ceil(latency_cycles / sample_cycles)
    return lead_samples, round(lead_samples * sample_cycles - latency_cycles)


class System(wiring.Component):
    """All that is on a board, less the PLLs and the I/O buffers.

    `clocks.sync` and the other clocks are those that `link` names in its `clocks_hz`. All is
    held in `reset` until `clocks.locked` has been high for a while, and each domain leaves it on
    its own clock. `clocks.adc` may start and stop at any time, so its domain has no reset.

    `sclk_pad` and `csn_pads` are what those wires really carry. `pulse_pin` rises within a cycle
    of `sync` of its sample's instant, as `AdcInput` defines that.

    LEDs, active high: 0 the host has configured the device; 1 the ADC clock runs; 2 blinks while
    samples flow, and is steady while a correlator runs; 3 records were dropped since Reset.
    """

    def __init__(
        self,
        config: DeviceConfig,
        link: UsbLink | UartLink,
        resources: Resources,
        reference_hz: float,
        fixed_edge: SamplingEdge | None = None,
    ) -> None:
        self.config = config
        self.link = link
        self.reference_hz = reference_hz
        self.fixed_edge = fixed_edge
        self.resources = resources
        self.fastest_adc_hz = max(reference_hz, config.rate_hz)
        """The chip clocks at its reference from power-on, until it is set up."""
        clocks = {name: In(1) for name in (*link.clocks_hz, "adc", "locked")}
        chips = len(config.front_ends)
        super().__init__(
            {
                "clocks": Out(wiring.Signature(clocks)),
                "reset": Out(1, init=1),
                "usb": link.signature.members["pins"],
                "adc": In(4 * chips),
                "spi": Out(spi_pins(chips)),
                "sclk_pad": In(1),
                "csn_pads": In(chips),
                "ld": In(chips),
                "edge_pin": In(1),
                "pulse_pin": Out(1),
                "leds": Out(4),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._add_domains(m)
        chips, clock_hz = len(self.config.front_ends), self.resources.clock_hz
        lead_samples, delay_cycles = pulse_timing(self.config.rate_hz, clock_hz)
        m.submodules.core = core = Core(self.config, self.resources, lead_samples)
        m.submodules.link = link = self.link
        m.submodules.adc_input = adc = AdcInput(chips, clock_hz)
        m.submodules.registers = registers = Registers(chips, self.reference_hz, self.fixed_edge)

        connect(m, link.pins, flipped(self.usb))
        connect(m, link.commands, core.commands)
        connect(m, core.records, link.records)
        if chips == len(self.config.inputs):
            connect(m, adc.samples, core.samples)
        else:
            m.d.comb += [
                core.samples.payload.eq(Cat(adc.samples.payload[n] for n in self.config.sources)),
                core.samples.valid.eq(adc.samples.valid),
                adc.samples.ready.eq(core.samples.ready),
            ]
        connect(m, core.register, registers.request)
        connect(m, registers.value, core.register_value)
        connect(m, registers.spi, flipped(self.spi))
        activity = core.tracking | core.heartbeat
        m.d.comb += [
            adc.pins.eq(self.adc),
            adc.rising.eq(registers.rising),
            adc.edge_pin.eq(self.edge_pin),
            core.edge_pin.eq(adc.edge_level),
            registers.pads.eq(Cat(self._pad(wire) for wire in wires(chips))),
            registers.rate_khz.eq(adc.rate_khz),
            self.pulse_pin.eq(delayed(m, core.pulse_pin, delay_cycles, reset=True)),
            self.leds.eq(Cat(link.configured, adc.rate_khz != 0, activity, core.overflow)),
        ]
        return m

    def _pad(self, wire: Wire) -> Value:
        if wire.chip is None:
            shared = {"CLKOUT": self.clocks.adc, "SCLK": self.sclk_pad, "SDATA": self.spi.sdata.i}
            return shared[wire.pin]
        own = dict(zip(DATA_PINS, self.adc.word_select(wire.chip, 4), strict=True))
        own |= {"CSN": self.csn_pads[wire.chip], "LD": self.ld[wire.chip]}
        return own[wire.pin]

    def _add_domains(self, m: Module) -> None:
        m.domains.adc = adc = ClockDomain(reset_less=True)
        m.domains.adc_falling = falling = ClockDomain(clk_edge="neg", reset_less=True)
        m.d.comb += [adc.clk.eq(self.clocks.adc), falling.clk.eq(self.clocks.adc)]
        causes = {"start": ~self.clocks.locked} | dict.fromkeys(self.link.clocks_hz, self.reset)
        for name, cause in causes.items():
            m.domains += (domain := ClockDomain(name))
            m.d.comb += domain.clk.eq(getattr(self.clocks, name, self.clocks.sync))
            m.submodules[f"{name}_reset"] = ResetSynchronizer(cause, domain=name)

        waited = Signal(range(RESET_CYCLES + 1))
        with m.If(waited == RESET_CYCLES):
            m.d.start += self.reset.eq(0)
        with m.Else():
            m.d.start += waited.eq(waited + 1)
