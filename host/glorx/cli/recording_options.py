"""The options that describe a recording, shared by the commands that read one."""

from pathlib import Path
from typing import Annotated, Any

import typer

from glorx.errors import InputError
from glorx.signals.bands import Band
from glorx.signals.frequency import parse_frequency

_PANEL = "Recording"


def frequency_option(*names: str, help: str, **settings: Any) -> Any:
    """An option in hertz that also takes 12M and 12MHz."""

    def parse(text: str) -> float:
        try:
            return parse_frequency(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from error

    return typer.Option(*names, help=help, parser=parse, metavar="HZ", **settings)


Recordings = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="REC",
        help="SigMF, WAV, PocketSDR or ION recording, bare file, or - for stdin. One file a band.",
        show_default=False,
    ),
]
Format = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        metavar="TYPE",
        help="Sample type of a bare file, by its SigMF name: ci8, cu8, ri8, ci16_le, cf32_le, ...",
        rich_help_panel=_PANEL,
    ),
]
Rate = Annotated[
    list[float] | None,
    frequency_option("--rate", help="Sample rate, as 12e6, 12M or 12MHz.", rich_help_panel=_PANEL),
]
Center = Annotated[
    list[float] | None,
    frequency_option(
        "--center",
        help="The RF frequency that lands on 0 Hz. With several files, repeat it for each.",
        rich_help_panel=_PANEL,
    ),
]
Bands = Annotated[
    list[Band] | None,
    typer.Option(
        "--band",
        case_sensitive=False,
        metavar="L1|L2|L3|L1OC|L2OC",
        help="Band to receive; may be repeated. By default, what the recording covers.",
        rich_help_panel=_PANEL,
    ),
]
Mirror = Annotated[
    bool,
    typer.Option(
        "--mirror",
        help="Undo a mirrored spectrum (I and Q swapped, or Q negated).",
        rich_help_panel=_PANEL,
    ),
]
RfChannel = Annotated[
    list[int] | None,
    typer.Option(
        "--rf-channel",
        metavar="N",
        help="Of a file with several RF channels, use only this one, from 1; may be repeated.",
        rich_help_panel=_PANEL,
    ),
]
