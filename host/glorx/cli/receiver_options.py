"""The options of the commands that run the receiver."""

from pathlib import Path
from typing import Annotated

import typer

from glorx.cli.recording_options import frequency_option

_START = "Warm start"

DopplerRange = Annotated[
    float | None,
    frequency_option(
        "--doppler-range",
        help="Search only this far to each side.",
        show_default="10 kHz about the clock's offset, found up to 100 ppm",
    ),
]
CalibrationFile = Annotated[
    Path | None,
    typer.Option(
        "--calibration",
        metavar="FILE",
        help="Correct the fixes for the front end's delays, as glorx calibrate measured them.",
        rich_help_panel="Solution",
    ),
]
Warm = Annotated[
    Path | None,
    typer.Option(
        "--warm",
        metavar="FILE",
        help="Start with the orbits of a saved state, a RINEX navigation file or a log.",
        rich_help_panel=_START,
    ),
]
RoughTime = Annotated[
    str | None,
    typer.Option(
        "--time",
        metavar="UTC",
        help="The time of the first sample, within 20 minutes: ISO 8601, or now.",
        rich_help_panel=_START,
    ),
]
Near = Annotated[
    str | None,
    typer.Option(
        "--near",
        metavar="LAT,LON",
        help="The place, within 1,000 km, in degrees. With orbits it lets searches go deeper.",
        show_default="that of a saved state",
        rich_help_panel=_START,
    ),
]
SaveState = Annotated[
    Path | None,
    typer.Option(
        "--save-state",
        metavar="FILE",
        help="At the end, save what was learnt for a later --warm.",
        rich_help_panel=_START,
    ),
]
