"""From a board and a configuration to a bitstream."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from amaranth.back import rtlil

from glorx.errors import GlorxError, InputError
from glorx.protocol.board import SamplingEdge, UsbId
from glorx.protocol.config import DeviceConfig
from glorx_hdl.boards.catalog import BITSTREAM, UDEV_RULES, Board, Fpga
from glorx_hdl.boards.constraints import PCF, Constraints
from glorx_hdl.boards.delays import Delays
from glorx_hdl.boards.ice40_mac import Ice40Platform
from glorx_hdl.boards.report import Report
from glorx_hdl.boards.system import System
from glorx_hdl.boards.tools import Tools
from glorx_hdl.boards.top import Top
from glorx_hdl.boards.uart import UartLink
from glorx_hdl.boards.ulpi_timing import ulpi_margins
from glorx_hdl.resources import Resources
from glorx_hdl.usb.link import UsbLink
from glorx_hdl.usb.speed import Speed

REPORT, LOG, NETLIST = "report.json", "build.log", "netlist.v"
PRODUCTS = (BITSTREAM, REPORT, LOG, NETLIST, UDEV_RULES.name)
PLACEMENTS = 3
"""Seeds to try before timing counts as failed."""


_NO_COLLISIONS = "setparam -set COLLISION_X_MASK 1'1 top.*core* */r:COLLISION_X_MASK=1'0 %i"
"""The core uses no word that it reads as it is written, so no logic need give it the old one."""
_SYNTH_ICE40 = "synth_ice40 -top top -spram -abc9 -device u"
_ICE40_FLIP_FLOPS = " ".join(
    f"-cell $_{kind}_ 01" for kind in ("DFF_?", "DFFE_?P", "DFF_?P?", "SDFF_?P?", "SDFFCE_?P?P")
)
SYNTHESIS = {
    Fpga.ECP5: (
        _NO_COLLISIONS,
        "synth_ecp5 -top top -nowidelut -run :map_gates",
        # A carry chain spends cells on its two ends, so short sums are smaller as plain logic.
        "techmap top/t:$alu top/r:Y_WIDTH<=10 %i",
        # Picoseconds that a path may take. Otherwise cells are spent on speed that no clock needs.
        "scratchpad -set abc9.D 15000",
        "synth_ecp5 -top top -nowidelut -run map_gates: -json top.json",
    ),
    Fpga.ICE40: (
        _NO_COLLISIONS,
        _NO_COLLISIONS.replace("core*", "link.fifo"),
        # An SPRAM cannot be given contents. The two long queues need none.
        "delete */t:$meminit_v2 */r:WORDS>4096 %i",
        # Picoseconds for a wire, as they come out in a full chip.
        "scratchpad -set synth_ice40.abc9.W 2500",
        f"{_SYNTH_ICE40} -run :map_ram",
        # In Yosys 0.71 a ROM's unused bits are undefined, and spoil their neighbours' contents.
        "memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt",
        "setundef -zero -params top/t:$__ICE40_RAM4K_",
        f"{_SYNTH_ICE40} -run map_ram:map_ffs",
        # A tile's eight cells share their enable and reset, so rare ones are better as logic.
        f"dfflegalize {_ICE40_FLIP_FLOPS} -mince 8 -minsrst 8",
        f"{_SYNTH_ICE40} -run map_ffs: -json top.json",
        f"splitnets; opt_clean -purge; write_verilog -noattr {NETLIST}",
    ),
}
_FOR_SPEED = _NO_COLLISIONS, "synth_ecp5 -top top -json top.json"
"""High-speed USB has no time to spare for the area that the usual script saves."""
_TIDY = "proc; flatten; opt -full; opt_clean -purge"
"""Some netlists trip an assertion in Yosys 0.71 unless this comes first."""


@dataclass(frozen=True)
class Design:
    """All that decides what a bitstream holds."""

    board: Board
    config: DeviceConfig
    constraints: Constraints
    usb_id: UsbId
    reference_hz: float
    fixed_edge: SamplingEdge | None = None


class Build:
    """A design on its way to a bitstream. Making one checks it against its constraints."""

    def __init__(self, design: Design) -> None:
        self.design = design
        family, constraints = design.board.family, design.constraints
        if (constraints.syntax is PCF) != (family.fpga is Fpga.ICE40):
            raise InputError(f"{constraints.path}: this board needs a .{family.fpga.suffix} file.")
        if design.config.rate_hz > family.fastest_rate_hz:
            raise InputError(
                f"{design.board.name} has room for only {family.fastest_rate_hz / 1e6:g} MS/s, and "
                f"this reference gives {design.config.rate_hz / 1e6:g}. Use one of 24 MHz."
            )
        link = UsbLink(family.usb, design.usb_id) if family.usb else UartLink()
        depth = design.board.queued_dumps(design.config)
        resources = Resources(link.clocks_hz["sync"], depth, family.multipliers)
        system = System(design.config, link, resources, design.reference_hz, design.fixed_edge)
        self.constraints = constraints.with_clock("adc_clk", system.fastest_adc_hz)
        self.top = Top(family, constraints, system)
        platform = Ice40Platform() if family.fpga is Fpga.ICE40 else None
        self.rtlil = rtlil.convert(self.top, "top", platform, ports=[], emit_src=False)
        if missing := [pin for pin in self.top.pins if pin not in constraints.sites]:
            keyword = constraints.syntax.site_keyword
            raise InputError(f"{constraints.path}: no {keyword} line for {', '.join(missing)}.")

    def run(self, out: Path, tools: Tools, seed: int, progress: Callable[[str], None]) -> Report:
        """Leaves PRODUCTS in `out`. A design that fails timing gets no bitstream."""
        board = self.design.board
        fpga = board.family.fpga
        synthesis = _FOR_SPEED if board.family.usb is Speed.HIGH else SYNTHESIS[fpga]
        if fpga is Fpga.ECP5:
            files = ["--textcfg", "top.config", "--speed", str(board.family.speed_grade)]
            packing = ["--compress", "top.config"]
            if len(self.design.config.banks) > 2:
                # Placed as densely as nextpnr likes, five banks crowd the routing.
                files += ["--placer-heap-beta", "0.55"]
        else:
            files, packing = ["--asc", "top.asc"], ["top.asc"]
        with tempfile.TemporaryDirectory(dir=out, prefix="work-") as name:
            folder = Path(name)
            run = partial(tools.run, folder=folder, log=out / LOG)
            (folder / "top.il").write_text(self.rtlil)
            (folder / "top.pins").write_text(self.constraints.text)

            progress("Synthesizing")
            try:
                run("yosys", "-q", "-p", "; ".join(["read_rtlil top.il", *synthesis]))
            except GlorxError:
                progress("Yosys failed. Synthesizing again from a tidied netlist")
                run("yosys", "-q", "-p", "; ".join(["read_rtlil top.il", _TIDY, *synthesis]))
            for attempt in range(seed, seed + PLACEMENTS):
                progress(f"Placing and routing with seed {attempt}")
                run(
                    fpga.placer,
                    f"--{board.nextpnr_device}",
                    *("--package", board.family.package),
                    *("--json", "top.json", f"--{fpga.suffix}", "top.pins", *files),
                    *("--report", REPORT, "--seed", str(attempt), "--timing-allow-fail"),
                    *("--sdf", "top.sdf"),
                )
                shutil.move(folder / REPORT, out / REPORT)
                report = Report.read(out / REPORT, self.top.clocks_hz)
                if board.family.usb is Speed.HIGH:
                    delays = Delays.parse((folder / "top.sdf").read_text())
                    report = replace(report, margins=ulpi_margins(delays))
                if not report.faults:
                    break
            else:
                return report
            progress("Packing")
            run(fpga.packer, *packing, BITSTREAM)
            shutil.move(folder / BITSTREAM, out / BITSTREAM)
            if fpga is Fpga.ICE40:
                shutil.move(folder / NETLIST, out / NETLIST)
            (out / UDEV_RULES.name).write_text(udev_rules(self.design.usb_id))
        return report


def udev_rules(usb_id: UsbId) -> str:
    def match(ids: UsbId) -> str:
        return f'ATTR{{idVendor}}=="{ids.vendor:04x}", ATTR{{idProduct}}=="{ids.product:04x}"'

    return UDEV_RULES.read_text().replace(match(UsbId()), match(usb_id))
