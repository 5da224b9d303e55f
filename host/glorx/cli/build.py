"""`glorx build`: the gateware, for a board or as Verilog."""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glorx.cli.board_options import UsbIdOption
from glorx.errors import GlorxError, InputError

if TYPE_CHECKING:
    from glorx.protocol.config import DeviceConfig

VERILOG, PAGE = "glorx_core.v", "glorx_core.md"
MOST_CORRELATORS = 64


class Edge(StrEnum):
    """An edge of the ADC clock, as it is typed."""

    FALLING = "falling"
    RISING = "rising"


def build(
    board: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="ecpix5-45f or -85f; ulx3s-12f, -25f, -45f or -85f; icebreaker."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go.", show_default="build/NAME"),
    ] = None,
    bands: Annotated[
        list[str] | None,
        typer.Option(
            "--bands",
            "--band",
            help="L1 or L2; on an ECP5 also L1OC or L2OC; on ECPIX-5 also L1+L2, L1+L3, L1+L1OC "
            "or L1+L1OC+L2+L2OC.",
            show_default="L1",
        ),
    ] = None,
    reference: Annotated[
        str, typer.Option(metavar="HZ", help="The front end's reference oscillator, as 16.368M.")
    ] = "24M",
    verilog: Annotated[
        bool, typer.Option("--verilog", help=f"Only write the core: {VERILOG} and {PAGE}.")
    ] = False,
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Verilog: the sample rate, as 16.368M.")
    ] = None,
    center: Annotated[
        list[str] | None,
        typer.Option(metavar="HZ", help="Verilog: the RF that lands on 0 Hz; once for each band."),
    ] = None,
    clock: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Verilog: the core's clock.", show_default="60M"),
    ] = None,
    correlators: Annotated[
        int | None,
        typer.Option(min=1, max=MOST_CORRELATORS, help="Verilog: how many for each band."),
    ] = None,
    constraints: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An LPF or PCF file with your own pins.")
    ] = None,
    adc_edge: Annotated[
        Edge | None,
        typer.Option(
            help="Fix the edge of the ADC clock on which samples are taken.",
            show_default="chosen by test, whenever the board is opened",
        ),
    ] = None,
    usb_id: UsbIdOption = None,
    native: Annotated[
        bool, typer.Option("--native", help="Use yosys, nextpnr and the packer from PATH.")
    ] = False,
    seed: Annotated[int, typer.Option(min=1, max=2**30, help="First seed for placement.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier build.")] = False,
) -> None:
    """Build the gateware for a board, and print its area and timing."""
    from glorx.devices.frontend.max2771 import device_config
    from glorx.files.folder import prepare_folder
    from glorx.protocol.board import SamplingEdge, UsbId
    from glorx.signals.frequency import parse_frequency
    from glorx_hdl.boards.catalog import BITSTREAM, BOARDS, find_board
    from glorx_hdl.boards.tools import Tools, require

    if not board and not verilog:
        raise InputError(f"name a board with --board: {', '.join(BOARDS)}.")
    target = find_board(board or "ecpix5-85f")
    reference_hz = parse_frequency(reference)
    config = device_config(target.parse_bands("+".join(bands or ["L1"])), reference_hz)
    if not verilog and (rate or center or clock or correlators):
        raise InputError("--rate, --center, --clock and --correlators need --verilog.")
    out = out or Path("build", target.name if board else "verilog")

    if verilog:
        require("amaranth")
        from glorx_hdl.core import Core
        from glorx_hdl.datasheet import datasheet
        from glorx_hdl.export import to_verilog
        from glorx_hdl.resources import Resources

        config = _changed(config, rate, center, correlators)
        core = Core(config, Resources(parse_frequency(clock)) if clock else Resources())
        path = out / VERILOG
        texts = {VERILOG: to_verilog(core, path.stem), PAGE: datasheet(core, path.stem)}
        prepare_folder(out, force, names=list(texts))
        for name, text in texts.items():
            (out / name).write_text(text)
        print(path)
        return

    require("amaranth", "luna")
    from glorx_hdl.boards.bitstream import PRODUCTS, REPORT, Build, Design
    from glorx_hdl.boards.constraints import Constraints

    tools = Tools(native, target.family.fpga)
    pins = Constraints.read(constraints or target.family.constraints)
    edge = SamplingEdge[adc_edge.name] if adc_edge else None
    job = Build(Design(target, config, pins, UsbId.parse(usb_id), reference_hz, edge))
    prepare_folder(out, force, names=PRODUCTS)
    report = job.run(out, tools, seed, lambda step: print(f"{step} ...", file=sys.stderr))
    print(
        f"{target.name}, {'+'.join(rf.band for rf in config.inputs)} at "
        f"{config.rate_hz / 1e6:g} MS/s from a reference of {reference_hz / 1e6:g} MHz"
    )
    print(*(f"{'PLL':<14}{pll.describe()}" for pll in job.top.plls), sep="\n")
    print(*report.describe(), sep="\n")
    if report.faults:
        raise GlorxError(
            f"timing failed, so there is no bitstream: {'; '.join(report.faults)}. "
            f"The paths are in {out / REPORT}. Another --seed may help."
        )
    print(out / BITSTREAM)


def _changed(
    config: "DeviceConfig", rate: str | None, centers: list[str] | None, correlators: int | None
) -> "DeviceConfig":
    from glorx.signals.frequency import parse_frequency

    if centers and len(centers) != len(config.front_ends):
        raise InputError(f"give --center once for each band: {len(config.front_ends)} in all.")
    config = replace(config, rate_hz=parse_frequency(rate)) if rate else config
    inputs = []
    for rf, source in zip(config.inputs, config.sources, strict=True):
        center_hz = parse_frequency(centers[source]) if centers else rf.center_hz
        if abs(center_hz - rf.band.carrier_hz()) > config.rate_hz:
            raise InputError(
                f"{config.rate_hz / 1e6:g} MS/s around {center_hz / 1e6:g} MHz miss {rf.band}, "
                f"at {rf.band.carrier_hz() / 1e6:g} MHz."
            )
        inputs.append(replace(rf, center_hz=center_hz, correlators=correlators or rf.correlators))
    return replace(config, inputs=tuple(inputs))
