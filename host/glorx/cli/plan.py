"""`glorx plan`."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from glorx.cli.station_options import Day, Lunisolar, Strict
from glorx.errors import InputError
from glorx.signals.bands import Band

MAX_STEPS = 20_000


def plan(
    files: Annotated[
        list[Path],
        typer.Argument(help="RINEX navigation files, saved states or logs, and any bulletins."),
    ],
    place: Annotated[
        str, typer.Option(metavar="LAT,LON[,HEIGHT]", help="Degrees north and east, and metres.")
    ],
    start: Annotated[
        str | None, typer.Option(metavar="UTC", help="ISO 8601, or now. Default: the files' time.")
    ] = None,
    hours: Annotated[float, typer.Option(min=0, max=8784, help="0 for one instant.")] = 6.0,
    step: Annotated[float, typer.Option(min=1, max=1e6, help="Seconds between rows.")] = 600.0,
    mask: Annotated[float, typer.Option(min=-90, max=90, help="Lowest elevation, degrees.")] = 10.0,
    band: Annotated[
        Band, typer.Option(case_sensitive=False, help="The band of the Doppler.")
    ] = Band.L1,
    as_json: Annotated[bool, typer.Option("--json", help="Print every step, as JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw a sky plot: .png, .svg or .pdf.")] = None,
    lunisolar: Lunisolar = False,
    day: Day = None,
    strict: Strict = False,
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
) -> None:
    """Predict visibility, Doppler and DOP for a place and a span of time."""
    import erfa

    from glorx.cli.places import parse_place
    from glorx.files.folder import check_output, prepare_file
    from glorx.planning import sources, tables
    from glorx.planning.visibility import view
    from glorx.solution.geometry import Site
    from glorx.timescales import parse_time

    lat, lon, height = parse_place(place, "--place")
    if math.isnan(hours + step + mask):
        raise InputError("--hours, --step and --mask take numbers, not nan.")
    count = int(hours * 3600 / step + 1e-9) + 1
    if count > MAX_STEPS:
        raise InputError(f"That is {count} steps, and the limit is {MAX_STEPS}. Raise --step.")
    first = parse_time(start, "--start") if start else None
    if plot:
        from glorx.outputs.report.plan_figure import FORMATS, save_plot

        if plot.suffix.lower() not in FORMATS:
            raise InputError(f"{plot}: the name must end in one of {', '.join(FORMATS)}.")
        check_output(plot, force, files)
    orbits = sources.PlanningOrbits.read(files, strict, lunisolar, day)
    first = first or orbits.epoch
    times = [first + index * step for index in range(count)]
    orbits.require_reach(times, ", ".join(map(str, files)))
    outages = orbits.outages(times)
    for notice in orbits.notices:
        print(f"glorx: {notice}", file=sys.stderr)

    site = Site.at(erfa.gd2gc(erfa.WGS84, math.radians(lon), math.radians(lat), height))
    views = [view(orbits, orbits.slots, site, time, mask, band) for time in times]
    title = (
        f"GLONASS at {lat:.4f}, {lon:.4f}, mask {mask:g} deg, "
        f"from the orbits of {len(orbits.slots)} satellites"
    )
    if plot:
        save_plot(prepare_file(plot, force, inputs=files), views, mask, title)
    if as_json:
        print(json.dumps(tables.as_json(views, outages), indent=2))
    else:
        print(f"{title}\n\n{tables.as_text(views, outages)}")
