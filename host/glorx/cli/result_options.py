"""The options of the commands that compute fixes and write results."""

from pathlib import Path
from typing import Annotated

import typer

from glorx.solution.options import Mode

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results.")]
Mask = Annotated[
    float,
    typer.Option("--mask", metavar="DEG", help="Elevation mask.", rich_help_panel="Solution"),
]
Height = Annotated[
    float | None,
    typer.Option(
        "--height",
        metavar="M",
        help="The antenna's height above the ellipsoid. It allows a 2D fix from three satellites.",
        rich_help_panel="Solution",
    ),
]
ModeOption = Annotated[
    Mode,
    typer.Option(
        "--mode",
        case_sensitive=False,
        help="The ranges that make the fix.",
        rich_help_panel="Solution",
    ),
]
Nmea = Annotated[
    str | None,
    typer.Option(
        "--serve-nmea",
        metavar="[HOST:]PORT",
        help="Serve NMEA over TCP, on loopback unless HOST is given.",
    ),
]
Rtcm = Annotated[
    str | None,
    typer.Option(
        "--serve-rtcm",
        metavar="[HOST:]PORT",
        help="Serve RTCM 3 over TCP, on loopback unless HOST is given.",
    ),
]
Page = Annotated[
    str | None,
    typer.Option(
        "--serve-page",
        metavar="[HOST:]PORT",
        help="Show the run in a browser, on loopback unless HOST is given.",
    ),
]
