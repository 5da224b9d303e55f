"""`glorx locate`: position and time from a blink of signal."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from glorx.cli.places import parse_place
from glorx.cli.recording_options import Center, Format, Mirror, Rate, Recordings, RfChannel
from glorx.errors import InputError
from glorx.signals.bands import Band


def locate(
    paths: Recordings = None,
    *,
    warm: Annotated[
        list[Path],
        typer.Option(
            metavar="ORBITS",
            help="A RINEX navigation file, SP3, a saved state or a log; may be repeated.",
            show_default=False,
        ),
    ],
    time: Annotated[
        str | None,
        typer.Option(
            metavar="UTC",
            help="The time of the first sample within 20 minutes, or only its date: ISO 8601.",
            show_default="the recording's own, or else all that the orbits cover",
        ),
    ] = None,
    near: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON", help="A place within 200 km. It helps with few satellites."
        ),
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="S", help="The most signal to use, from 0.01 to 1.")
    ] = 0.2,
    band: Annotated[
        Band | None,
        typer.Option(case_sensitive=False, metavar="L1|L2", help="By default the first recorded."),
    ] = None,
    format: Format = None,
    rate: Rate = None,
    center: Center = None,
    mirror: Mirror = False,
    rf_channel: RfChannel = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON object with the fields of fixes.csv.")
    ] = False,
) -> None:
    """Find position and time from 10 to 200 ms of signal and known orbits."""
    from glorx.outputs.location import location_lines, location_object
    from glorx.receiver.locating import recorded
    from glorx.recordings import open_recording
    from glorx.station.orbits import PreciseOrbits

    if not paths:
        raise InputError("Name a recording to locate.")
    near_deg = parse_place(near, "--near")[:2] if near else None
    with open_recording(paths, format, rate, center, mirror, rf_channel) as recording:
        found = recorded.locate(recording, band, warm, PreciseOrbits, time, near_deg, seconds)
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(location_object(found.result), indent=1))
    print(*location_lines(found.result), sep="\n", file=sys.stderr if as_json else sys.stdout)
