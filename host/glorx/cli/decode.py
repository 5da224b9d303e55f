"""`glorx decode`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from glorx.cli.station_options import Strict


def decode(
    strings: Annotated[Path, typer.Argument(help="FDMA or CDMA strings, or a u-blox or RTCM log.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every word, as JSON.")] = False,
    rough_time: Annotated[
        str | None,
        typer.Option(metavar="UTC", help="To 12 hours. Only for a log without NT or N4."),
    ] = None,
    save_state: Annotated[
        Path | None, typer.Option(help="Also write a state file, for plan or a warm start.")
    ] = None,
    strict: Strict = False,
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
) -> None:
    """Decode a log of broadcast strings into ephemerides, almanacs and time words."""
    from glorx.files.folder import check_output, prepare_file
    from glorx.files.skips import refuse_damage, skip_lines
    from glorx.formats import state
    from glorx.formats.logs.log import read_navigation_log
    from glorx.outputs import decoded as summary
    from glorx.timescales import parse_time

    near = parse_time(rough_time, "--rough-time") if rough_time else None
    if save_state:
        check_output(save_state, force, [strings])
    log = read_navigation_log(strings, near)
    if strict:
        refuse_damage(log.skipped)
    for line in skip_lines(log.skipped):
        print(f"glorx: {line}", file=sys.stderr)
    if save_state:
        saved = state.SavedState.of_log(log)
        state.save_state(prepare_file(save_state, force, inputs=[strings]), saved)
    if log.last_time is None:
        print(
            f"{strings}: no date was found. It takes strings 1, 4 and 5 of one satellite, a CDMA "
            "string of type 10, or --rough-time for satellites that send no date.",
            file=sys.stderr,
        )
    print(json.dumps(summary.as_json(log), indent=2) if as_json else summary.as_text(log))
