"""The registry of file kinds. Files are told apart by their content, never by their names."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from glorx.errors import InputError
from glorx.files.skips import Skip, skip_lines
from glorx.files.text import NotTextError, head_lines
from glorx.formats.dumps import DumpsFile, is_dumps
from glorx.formats.fields import OtherSystemError
from glorx.formats.logs.log import ReceiverLog, is_receiver_log
from glorx.formats.products.antex import is_antex, read_antex
from glorx.formats.products.bias_sinex import is_bias_sinex, read_bias_sinex
from glorx.formats.products.bulletin import is_bulletin, read_bulletin
from glorx.formats.products.calibration import is_klb, read_klb
from glorx.formats.products.clocks import is_clock_file, read_clock_file
from glorx.formats.products.code_biases import is_dcb, read_dcb
from glorx.formats.products.cpf import is_cpf, read_cpf
from glorx.formats.products.earth_orientation import is_erp, is_finals, read_erp, read_finals
from glorx.formats.products.frame_parameters import is_rps, read_rps
from glorx.formats.products.ionex import is_ionex, read_ionex
from glorx.formats.products.pmi import is_pmi, read_pmi
from glorx.formats.products.sp3 import is_sp3, read_sp3
from glorx.formats.products.stations import is_ecp, read_ecp
from glorx.formats.products.zenith_delays import is_sinex_tro, read_sinex_tro
from glorx.formats.rinex.header import is_rinex, rinex_purpose
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.formats.state import is_saved_state, load_state
from glorx.formats.string_logs import is_string_log, read_string_log

log = logging.getLogger(__name__)


class Content(Protocol):
    """What a reader makes of a file."""

    @property
    def skipped(self) -> Sequence[Skip]:
        """What the reader left out."""

    def describe(self) -> list[str]:
        """What the file holds and covers, as lines for a person."""


@dataclass(frozen=True)
class Kind:
    """A format: its name, the test that recognises it, and its reader."""

    name: str
    recognises: Callable[[list[str]], bool]
    """Judges by the first lines that are not blank, of which there is at least one."""
    read: Callable[[Path], Content]


OBSERVATIONS = Kind("RINEX observations", lambda head: is_rinex(head, "O"), read_observations)
NAVIGATION = Kind("RINEX navigation", lambda head: is_rinex(head, "NG"), read_navigation)
SAVED_STATE = Kind("saved receiver state", is_saved_state, load_state)
STRING_LOG = Kind("log of navigation strings", is_string_log, read_string_log)
SP3 = Kind("SP3 orbits", is_sp3, read_sp3)
BULLETIN = Kind("constellation bulletin", is_bulletin, read_bulletin)
CALIBRATION = Kind("KLB calibration", is_klb, read_klb)
RECEIVER_LOG = Kind("u-blox or RTCM 3 log", lambda _: False, ReceiverLog)
"""The one binary kind, which `recognise` tries on what is not text."""
RINEX_KINDS = OBSERVATIONS, NAVIGATION
PRODUCT_KINDS = (
    SP3,
    Kind("RINEX clocks", is_clock_file, read_clock_file),
    Kind("EOP finals Earth orientation", is_finals, read_finals),
    Kind("IGS ERP Earth orientation", is_erp, read_erp),
    Kind("SINEX_TRO zenith delays", is_sinex_tro, read_sinex_tro),
    Kind("IONEX maps", is_ionex, read_ionex),
    Kind("PMI ionosphere parameters", is_pmi, read_pmi),
    Kind("ECP station coordinates", is_ecp, read_ecp),
    CALIBRATION,
    Kind("DCB code biases", is_dcb, read_dcb),
    Kind("Bias-SINEX code biases", is_bias_sinex, read_bias_sinex),
    Kind("RPS frame parameters", is_rps, read_rps),
    Kind("CPF trajectory", is_cpf, read_cpf),
    BULLETIN,
    Kind("ANTEX antennas", is_antex, read_antex),
)
TEXT_KINDS = *RINEX_KINDS, *PRODUCT_KINDS, SAVED_STATE, STRING_LOG


def recognise(path: Path, kinds: Sequence[Kind]) -> Kind:
    try:
        lines = head_lines(path)
    except NotTextError:
        if RECEIVER_LOG in kinds and is_receiver_log(path):
            return RECEIVER_LOG
        raise
    head = [line for line in lines if line.strip()] or lines
    for kind in kinds:
        if kind.recognises(head):
            return kind
    if purpose := rinex_purpose(head):
        raise OtherSystemError(f"{path}: a RINEX file of type {purpose!r} is of no use here.")
    names = ", ".join(kind.name for kind in kinds)
    raise InputError(f"{path}: not a kind of file that is read here. Those are: {names}.")


def read_file(path: Path, kinds: Sequence[Kind]) -> Content:
    """Damage that was skipped is logged as a warning."""
    content = recognise(path, kinds).read(path)
    for line in skip_lines(skip for skip in content.skipped if skip.damaged):
        log.warning("%s", line)
    return content


def describe(path: Path) -> tuple[str, list[str], Sequence[Skip]]:
    """Any file's kind, what it holds, and what was left out. A text file is read whole."""
    if is_dumps(path):
        return "receiver dumps", DumpsFile(path).describe(), ()
    try:
        kind = recognise(path, (*TEXT_KINDS, RECEIVER_LOG))
    except InputError as error:
        from glorx.recordings import is_recording, open_recording

        if is_recording(path):
            with open_recording(path) as recording:
                return "recording", recording.describe(), ()
        if isinstance(error, NotTextError):
            raise InputError(
                f"{path}: a damaged text file, or binary data without metadata. If these are bare "
                "samples, glorx acquire reads them with --format, --rate and --center."
            ) from None
        raise
    content = kind.read(path)
    return kind.name, content.describe(), content.skipped
