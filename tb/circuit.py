"""A whole board as a circuit: the FPGA's top level, its pads, and all that is wired to them.

The gateware reaches its pads through the constraints. The parts reach them through the board files
of amaranth-boards and the table in docs/wiring.md. So a pin that any of these has wrong fails.
"""

import re
from enum import IntEnum
from pathlib import Path
from types import SimpleNamespace

from amaranth import Cat, Const, Elaboratable, Fragment, Instance, Module, Mux, Signal
from amaranth.hdl import IOBufferInstance
from amaranth_boards.ecpix5 import ECPIX545Platform
from amaranth_boards.ulx3s import ULX3S_25F_Platform

from glorx.protocol.board import DATA_PINS, Wire, wires
from glorx_hdl.boards.catalog import ULX3S

MODELS = Path(__file__).with_name("models.v")
WIRING = Path(__file__).parents[1] / "docs" / "wiring.md"
SERIAL_PINS = ("CSN", "SCLK", "SDATA")


class Fault(IntEnum):
    """What can be wrong with one wire."""

    NONE = 0
    LOW = 1
    HIGH = 2
    OPEN = 3


def header_sites(platform):
    """The package pin of each wire, as the wiring page has it."""
    row = r"\| (first|second|both|time): (\w+) \| `\w+` \| PMOD (\d), pin (\d+) \|(?: G([PN])(\d))?"
    sites = {}
    for owner, pin, pmod, place, polarity, pair in re.findall(row, WIRING.read_text()):
        chip = None if pin == "CLKOUT" else {"first": 0, "second": 1}.get(owner)
        if ("pmod", 0) in platform.connectors:
            sites[Wire(pin, chip)] = platform.connectors["pmod", int(pmod)].mapping[place]
        elif polarity:
            name = pair + ("+" if polarity == "P" else "-")
            sites[Wire(pin, chip)] = platform.connectors["gpio", 0].mapping[name]
    return sites


def take_pads(fragment, constraints):
    """Takes the I/O buffers out of a top level, and returns their inner ends by package pin."""
    pads = {}
    for entry in [e for e in fragment.subfragments if isinstance(e[0], IOBufferInstance)]:
        fragment.subfragments.remove(entry)
        buffer = entry[0]
        for bit in range(len(buffer.port)):
            port = buffer.port.name + (f"[{bit}]" if len(buffer.port) > 1 else "")
            pull = re.search(rf'IOBUF PORT "{re.escape(port)}".*PULLMODE=(\w+)', constraints.text)
            pads[constraints.sites[port]] = SimpleNamespace(
                i=Signal() if buffer.i is None else buffer.i[bit],
                o=Const(0) if buffer.o is None else buffer.o[bit],
                oe=Const(0) if buffer.o is None else buffer.oe,
                pull={"DOWN": 0, "UP": 1}.get(pull and pull[1]),
            )
    return pads


class Circuit(Elaboratable):
    """The USB ports are named as `usb_bus` needs them. The others:

    powered, shdn_n, can_lock, delay_ps: of every MAX2771.
    faulty, fault: which of `wires` is faulty, and how.
    crossing: for each data wire of the first chip, the two-bit number of the pin that it carries.
    overdriven: the FPGA drives a wire of the front end high.
    index: counts the first chip's samples.
    """

    def __init__(self, family, constraints, top, reference_hz):
        self.platform = ULX3S_25F_Platform() if family is ULX3S else ECPIX545Platform()
        self.family, self.reference_hz = family, reference_hz
        self.chips = len(top.system.config.front_ends)
        self.fpga = Fragment.get(top, None)
        self.pads = take_pads(self.fpga, constraints)
        self.ports = []
        self.m = Module()
        self.m.submodules.fpga = self.fpga
        if family is ULX3S:
            self._ulx3s()
        else:
            self._ecpix5()
        self._front_end()

    def elaborate(self, platform):
        return self.m

    def _port(self, name, width=1, value=None):
        self.ports.append(signal := Signal(width, name=name))
        if value is not None:
            self.m.d.comb += signal.eq(value)
        return signal

    def _pads_of(self, resource, *path, number=0):
        found = self.platform.lookup(resource, number)
        for name in path:
            found = next(part for part in found.ios if part.name == name)
        return [self.pads[site] for site in found.ios[0].names]

    def _expose(self, name, pads):
        outside = self._port(f"{name}__i", len(pads))
        self._port(f"{name}__o", len(pads), Cat(pad.o & pad.oe for pad in pads))
        self._port(f"{name}__oe", value=Cat(pad.oe for pad in pads).all())
        for pad, level in zip(pads, outside, strict=True):
            self.m.d.comb += pad.i.eq(Mux(pad.oe, pad.o, level))

    def _oscillator(self, resource):
        (pad,) = self._pads_of(resource)
        rate_hz = float(self.platform.lookup(resource).clock.frequency)
        self.m.submodules.oscillator = Instance("oscillator", p_HZ=rate_hz, o_clk=pad.i)

    def _ulx3s(self):
        self._oscillator("clk25")
        for name in ("d_p", "d_n", "pullup"):
            self._expose(f"usb__{name}", self._pads_of("usb", name))
        self._port("leds", 4, Cat(self._pads_of("led", number=n)[0].o for n in range(4)))
        # GPIO0 of the ESP32 up to v3.0.x, and in the maker's constraints for v3.1.6.
        gpio0 = [*self._pads_of("esp32", "gpio0"), self.pads["F1"]]
        self._port("gpio0_high", value=Cat(pad.o & pad.oe for pad in gpio0).all())

    def _ecpix5(self):
        self._oscillator("clk100")
        for name in ("data", "dir", "nxt", "stp", "rst"):
            self._expose(f"usb__{name}", self._pads_of("ulpi", name))
        self.m.d.comb += self._pads_of("ulpi", "clk")[0].i.eq(self._port("clocks__usb"))
        lamps = (self._pads_of("rgb_led", colour, number=n)[0] for n, colour in enumerate("gggr"))
        self._port("leds", 4, Cat(~lamp.o for lamp in lamps))

    def _front_end(self):
        m, sites, every = self.m, header_sites(self.platform), wires(self.chips)
        shared = {name: self._port(name) for name in ("powered", "shdn_n", "can_lock")}
        shared["delay_ps"] = self._port("delay_ps", 17)
        shared["moment"] = self._port("index", 16)
        far = {wire: Signal(name=f"far_{wire.pin}{wire.chip}") for wire in every}
        sdata_low = Signal(self.chips)
        crossing, first_data = self._port("crossing", 8), Signal(4)
        for bit, pin in enumerate(DATA_PINS):
            m.d.comb += far[Wire(pin, 0)].eq(first_data.bit_select(crossing.word_select(bit, 2), 1))
        for chip in range(self.chips):
            m.submodules[f"chip{chip}"] = Instance(
                "max2771",
                p_REFERENCE_HZ=float(self.reference_hz),
                p_CHIP=chip,
                **{f"i_{name}": signal for name, signal in shared.items()},
                i_adc_clkin=far[Wire("CLKOUT")] if chip else 0,
                i_csn=far[Wire("CSN", chip)],
                i_sclk=far[Wire("SCLK")],
                i_sdata=far[Wire("SDATA")],
                o_sdata_low=sdata_low[chip],
                o_ld=far[Wire("LD", chip)],
                o_clkout=Signal() if chip else far[Wire("CLKOUT")],
                o_data=Cat(far[Wire(pin, chip)] for pin in DATA_PINS) if chip else first_data,
                o_index=Signal(16) if chip else shared["moment"],
            )

        faulty, fault = self._port("faulty", 4), self._port("fault", 2)
        for number, wire in enumerate(every):
            pad = self.pads[sites[wire]]
            assert pad.pull is not None, f"{wire} would float if it were open"
            is_open = (faulty == number) & (fault == Fault.OPEN)
            stuck = (faulty == number) & ((fault == Fault.LOW) | (fault == Fault.HIGH))
            level = far[wire]
            if wire.pin in SERIAL_PINS:
                pulled_low = pad.oe & ~pad.o & ~is_open
                if wire.pin == "SDATA":
                    pulled_low |= sdata_low.any()
                m.d.comb += level.eq(
                    Mux(stuck, fault == Fault.HIGH, shared["powered"] & ~pulled_low)
                )
            alone = Mux(pad.oe, pad.o, pad.pull)
            m.d.comb += pad.i.eq(Mux(stuck, fault == Fault.HIGH, Mux(is_open, alone, level)))
        front_pads = [self.pads[sites[wire]] for wire in every]
        self._port("overdriven", value=Cat(pad.oe & pad.o for pad in front_pads).any())
        for name in ("pulse", "edge"):
            self._expose(name, [self.pads[sites[Wire(name)]]])
