"""`glorx flash`: a bitstream into a board."""

from pathlib import Path
from typing import Annotated

import typer

from glorx.errors import InputError


def flash(
    bitstream: Annotated[
        Path | None,
        typer.Argument(
            help="A .bit file, or the folder that `glorx build` wrote.", show_default="build/NAME"
        ),
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The board. By default, the one that the file is for."),
    ] = None,
    permanent: Annotated[
        bool, typer.Option("--permanent", help="Write the flash, so that it survives power-off.")
    ] = False,
    loader_board: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="openFPGALoader's name for the board, if it differs."),
    ] = None,
) -> None:
    """Load a bitstream into a board, with openFPGALoader."""
    from glorx_hdl.boards.catalog import BITSTREAM, Fpga, find_board
    from glorx_hdl.boards.programmer import board_of, load

    wanted = find_board(board) if board else None
    if not bitstream:
        if not wanted:
            raise InputError("name a bitstream, or the board that it was built for with --board.")
        bitstream = Path("build", wanted.name, BITSTREAM)
    if bitstream.is_dir():
        bitstream /= BITSTREAM
    found = board_of(bitstream)
    if wanted and wanted != found:
        raise InputError(f"{bitstream}: this was built for {found.name}, not {wanted.name}.")
    programmers = (("--board", loader_board),) if loader_board else found.family.programmers
    # As it is made, the iCEBreaker starts only from flash.
    permanent |= found.family.fpga is Fpga.ICE40
    load(bitstream, programmers, permanent)
    print(f"Loaded {bitstream} into the {'flash' if permanent else 'FPGA'} of {found.name}.")
