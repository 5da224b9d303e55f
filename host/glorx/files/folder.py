"""The one place that prepares an output folder, and that protects earlier results."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from glorx.errors import InputError

RESULT_NAMES = (
    "events.csv",
    "fixes.csv",
    "fixes.nmea",
    "l1oc_strings.csv",
    "l3_strings.csv",
    "nav.rnx",
    "obs.rnx",
    "pulses.csv",
    "receiver.dumps",
    "report.html",
    "satellites.csv",
    "stream.rtcm3",
    "strings.txt",
    "tec.csv",
    "track.gpx",
    "tracking.csv",
    "trajectory.cpf",
)


def piece_path(path: Path, number: int) -> Path:
    """Where a file of a live run goes when it is full: fixes.csv becomes fixes.000001.csv."""
    return path.with_suffix(f".{number:06}{path.suffix}")


def prepare_folder(
    folder: Path,
    force: bool = False,
    *,
    names: Collection[str] = RESULT_NAMES,
    inputs: Iterable[Path] = (),
) -> Path:
    """Create `folder`, and make sure that none of the files `names` or their pieces is in it.

    With `force` they are removed, so that the results of two runs never mix, unless one of them
    is among this run's `inputs`. Other files are left alone. Call this once the inputs are known
    to be good, so that a mistyped command costs nothing.
    """
    try:
        earlier = [folder / name for name in names if os.path.lexists(folder / name)]
        earlier += sorted(path for path in folder.glob("*.*.*") if _is_piece(path, names))
        sources = {source.resolve() for source in inputs}
        for path in earlier:
            if path.resolve() in sources:
                raise InputError(f"{path}: this input would be overwritten. Choose another --out.")
        if earlier and not force:
            found = ", ".join(path.name for path in earlier)
            raise InputError(
                f"{folder}: holds earlier results ({found}). "
                "Choose another --out, or add --force to replace them."
            )
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file, and the output needs a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: no permission to write there.")
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write there: {error.strerror}.") from None
    return folder


def prepare_file(path: Path, force: bool = False, *, inputs: Iterable[Path] = ()) -> Path:
    """The same for a command that writes one file."""
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: already exists. Choose another name, or add --force.")
    return prepare_folder(path.parent, force, names=[path.name], inputs=inputs) / path.name


def check_output(path: Path, force: bool, inputs: list[Path]) -> None:
    """Refuse now what `prepare_file` would refuse after the work, and leave an earlier file be."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Name the file to write.")
    if not force or path.resolve() in map(Path.resolve, inputs):
        prepare_file(path, force, inputs=inputs)
    prepare_folder(path.parent, names=())


def _is_piece(path: Path, names: Collection[str]) -> bool:
    match = re.fullmatch(r"(.+)\.\d{6,}(\.\w+)", path.name)
    whole = match and match[1] + match[2]
    return whole in names and whole in RESULT_NAMES
