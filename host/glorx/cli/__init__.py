"""The `glorx` command.

Each command is the function of its name in the module of its name. Those modules import what is
heavy inside the function, so that `--help` answers at once.
"""

import atexit
import ctypes
import gc
import os
import platform
import sys
from importlib import import_module
from typing import Annotated

import typer

from glorx import __version__
from glorx.cli.common import PlainCommand, PlainGroup, Verbose, log_decisions, with_verbose
from glorx.cli.streams import guarded_streams
from glorx.errors import GlorxError

COMMANDS: list[str] = [
    "demo",
    "acquire",
    "locate",
    "run",
    "replay",
    "solve",
    "calibrate",
    "inspect",
    "build",
    "flash",
    "selftest",
    "capture",
    "decode",
    "plan",
    "simulate",
]


def options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    verbose: Verbose = False,
) -> None:
    """An open GLONASS receiver."""
    if version:
        print(f"glorx {__version__}")
        raise typer.Exit
    if verbose:
        log_decisions()


def _keep_freed_memory() -> None:
    """glibc would give each block's arrays back to the system, and fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 64 << 20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)


def main() -> None:
    # Imports make many objects that live to the end, and our matrices are tiny.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The device's thread needs the interpreter only between its kernels, and then at once.
    sys.setswitchinterval(1e-4)
    _keep_freed_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app = typer.Typer(
        cls=PlainGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    app.callback(invoke_without_command=True)(options)
    # typer takes some milliseconds over each command, so the one that is called stands alone.
    for name in [name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS:
        command = getattr(import_module(f"glorx.cli.{name}"), name)
        app.command(name, cls=PlainCommand)(with_verbose(command))
    try:
        with guarded_streams():
            app(prog_name="glorx")
    except GlorxError as error:
        print(f"glorx: {error}", file=sys.stderr)
        sys.exit(error.status)
