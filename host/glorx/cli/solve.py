"""`glorx solve`: positions from RINEX files and precise products."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from glorx.cli import marker_options as site
from glorx.cli.result_options import Force, Height, Mask, ModeOption, Out
from glorx.cli.station_options import (
    PRODUCTS_PANEL,
    Day,
    FrameOption,
    From,
    Lunisolar,
    Strict,
    Until,
)
from glorx.solution.options import Mode, SolverOptions
from glorx.station.options import MapInterpolation, PreciseOptions, ReadingOptions


def solve(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="RINEX files, u-blox or RTCM logs, and precise products, in any order.",
            show_default=False,
        ),
    ],
    out: Out,
    mode: ModeOption = Mode.AUTO,
    mask: Mask = SolverOptions.mask_deg,
    height: Height = None,
    smoothing: Annotated[
        bool, typer.Option(help="Smooth the code with the carrier.", rich_help_panel="Solution")
    ] = True,
    start: From = None,
    end: Until = None,
    ppp: Annotated[
        bool,
        typer.Option(
            "--ppp",
            help="Precise point positioning of an antenna at rest.",
            rich_help_panel=PRODUCTS_PANEL,
        ),
    ] = False,
    kinematic: Annotated[
        bool,
        typer.Option(
            "--kinematic", help="PPP of an antenna that may move.", rich_help_panel=PRODUCTS_PANEL
        ),
    ] = False,
    frame: FrameOption = None,
    ionex_method: Annotated[
        MapInterpolation,
        typer.Option(
            help="How to go from one IONEX map to the next.", rich_help_panel=PRODUCTS_PANEL
        ),
    ] = PreciseOptions.maps,
    cpf: Annotated[bool, typer.Option("--cpf", help="Also write trajectory.cpf.")] = False,
    lunisolar: Lunisolar = False,
    day: Day = None,
    marker: site.Marker = None,
    antenna_type: site.AntennaType = None,
    antenna_height: site.AntennaHeight = None,
    station_id: site.StationId = None,
    base_position: site.BasePosition = None,
    rinex: site.Rinex = site.RinexVersion.V3,
    strict: Strict = False,
    force: Force = False,
) -> None:
    """Compute a station's position at each epoch of its RINEX files or logs."""
    from glorx.files.folder import prepare_folder
    from glorx.outputs.station_files import write_station_files
    from glorx.station.job import StationJob

    station = site.station_options(
        marker, antenna_type, antenna_height, station_id, base_position, rinex
    )
    job = StationJob(
        files,
        ReadingOptions(start, end, strict, lunisolar, day, station),
        SolverOptions(mode, mask, smoothing, height_m=height),
        PreciseOptions(ppp, kinematic, frame, ionex_method),
    )
    summary = write_station_files(job, prepare_folder(out, force, inputs=files), cpf)
    for notice in job.session.notices():
        print(f"glorx: {notice}", file=sys.stderr)
    print(*summary, f"Results: {out}", sep="\n")
