"""The receiver for notebooks and scripts. It writes no files and prints nothing."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import TypeVar

from glorx.devices.fast.core import FastCore
from glorx.devices.feed import config_for
from glorx.devices.recorded import RecordedDevice
from glorx.errors import InputError as InputError
from glorx.files.skips import skip_lines
from glorx.receiver.acquisition import recorded
from glorx.receiver.acquisition.detection import Detection as Detection
from glorx.receiver.acquisition.search import check_doppler_range
from glorx.receiver.calibration_file import with_calibration
from glorx.receiver.diagnosis.progress import Progress
from glorx.receiver.diagnosis.verdict import examine_run, examine_search
from glorx.receiver.engine import Engine
from glorx.receiver.locating import recorded as locating
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.update import Update as Update
from glorx.receiver.warm_file import with_warm_file
from glorx.recordings import Baseband as Baseband
from glorx.recordings import Recording as Recording
from glorx.recordings import open_recording as open_recording
from glorx.signals.bands import Band as Band
from glorx.signals.events import Event
from glorx.signals.observations import Epoch as Epoch
from glorx.signals.observations import Observation as Observation
from glorx.solution import Fix as Fix
from glorx.solution import Mode, SolverOptions
from glorx.solution import NoFix as NoFix
from glorx.station.job import StationJob
from glorx.station.options import Frame, MapInterpolation, PreciseOptions, ReadingOptions
from glorx.station.orbits import PreciseOrbits
from glorx.timescales import LeapSeconds, parse_time

Bands = Band | str | Iterable[Band | str] | None
_Choice = TypeVar("_Choice", bound=StrEnum)


class DiagnosisWarning(UserWarning):
    """Says why there is no fix, or why a result cannot be trusted, and what to try."""


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` makes of a station's files."""

    epochs: list[tuple[Epoch, Fix | NoFix]]
    events: list[Event]
    """What was skipped and excluded."""
    notices: list[str]
    """What `glorx solve` would print as warnings."""
    leaps: LeapSeconds
    """For `fix.time.utc_isoformat(leaps)`. They include those that only a header states."""

    @property
    def fixes(self) -> list[Fix]:
        return [result for _, result in self.epochs if isinstance(result, Fix)]

    def __repr__(self) -> str:
        return f"<Solution: {len(self.fixes)} fixes of {len(self.epochs)} epochs>"


def acquire(
    recording: Recording,
    bands: Bands = None,
    *,
    seconds: float | None = None,
    doppler_range_hz: float | None = None,
) -> list[Detection]:
    """The signals at the start of a recording.

    bands: one or several. By default the FDMA bands that were recorded, or else L3.
    seconds: how much signal to search. By default as much as the sky turns out to need.
    doppler_range_hz: how far to search to each side. By default, as far as the clock needs.
    """
    check_doppler_range(doppler_range_hz)
    detections = []
    for baseband in _basebands(recording, bands):
        found = recorded.acquire(baseband, seconds, doppler_range_hz)
        if finding := examine_search(baseband, found, doppler_range_hz):
            warnings.warn(str(finding), DiagnosisWarning, stacklevel=2)
        detections += found
    return detections


def locate(
    recording: Recording,
    warm: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    time: str | datetime | date | None = None,
    near: tuple[float, float] | None = None,
    seconds: float = locating.USUAL_S,
    band: Band | str | None = None,
) -> Fix | NoFix:
    """Position and time of the first sample, from 10 ms of signal or more, with no decoding.

    warm: files of orbits, broadcast or SP3.
    time: of the first sample within 20 minutes, or only its date. By default the recording's own.
    near: a latitude and a longitude in degrees, within 200 km. It helps with few satellites.
    seconds: the most signal to use.
    """
    said = str(time) if time else None
    found = locating.locate(recording, band, _paths(warm), PreciseOrbits, said, near, seconds)
    for warning in found.warnings:
        warnings.warn(warning, DiagnosisWarning, stacklevel=2)
    return found.result


def epochs(
    recording: Recording,
    bands: Bands = None,
    *,
    seconds: float | None = None,
    doppler_range_hz: float | None = None,
    mask_deg: float = SolverOptions.mask_deg,
    height_m: float | None = None,
    warm: str | PathLike[str] | None = None,
    time: str | datetime | None = None,
    mode: str = Mode.AUTO,
    calibration: str | PathLike[str] | None = None,
) -> Iterator[tuple[Epoch, Fix | NoFix]]:
    """Run the receiver, and yield each second's observations with their solution.

    The first come when a navigation message has given the time.

    seconds: stop after this much signal.
    mask_deg: satellites below this elevation are not used.
    height_m: of the antenna above the ellipsoid, for a 2D fix where there is no other.
    warm: a saved state, a RINEX navigation file or a receiver's log to start from.
    time: of the first sample, within 20 minutes: ISO 8601 or a datetime, UTC unless it has a zone.
    mode: the ranges that make the fix: auto, L1, L2, L3 or ionosphere-free.
    calibration: the front end's delays, from `glorx calibrate`. The observations stay as measured.
    """
    for update in updates(
        recording,
        bands,
        seconds=seconds,
        doppler_range_hz=doppler_range_hz,
        mask_deg=mask_deg,
        height_m=height_m,
        warm=warm,
        time=time,
        mode=mode,
        calibration=calibration,
    ):
        yield from update.epochs


def updates(
    recording: Recording,
    bands: Bands = None,
    *,
    seconds: float | None = None,
    doppler_range_hz: float | None = None,
    mask_deg: float = SolverOptions.mask_deg,
    height_m: float | None = None,
    warm: str | PathLike[str] | None = None,
    time: str | datetime | None = None,
    mode: str = Mode.AUTO,
    calibration: str | PathLike[str] | None = None,
) -> Iterator[Update]:
    """Like `epochs`, but all that the receiver reports, for every 100 ms of signal.

    Raises InputError as soon as the spectrum proves to be mirrored.
    """
    basebands, progress = _basebands(recording, bands), Progress()
    options = ReceiverOptions(
        SolverOptions(_choice(Mode, mode, "mode"), mask_deg, height_m=height_m),
        doppler_range_hz=doppler_range_hz,
        channels={baseband.band: baseband.channels for baseband in basebands},
        rough_time=parse_time(str(time), "time") if time else None,
    )
    config = config_for(basebands)
    options.check_bands(config)
    if calibration:
        options = with_calibration(options, Path(calibration), config)
    if warm:
        options = with_warm_file(options, Path(warm), recording.start_time)
    with closing(RecordedDevice(basebands, FastCore)) as device:
        for update in receive(device, Engine(options), options, seconds=seconds):
            progress.add(update)
            if progress.mirrored:
                raise InputError(f"{recording.name}: {progress.mirrored}")
            yield update
    beginning = recording.beginning().basebands(baseband.band for baseband in basebands)
    for finding in examine_run(progress, beginning, options.doppler_range_hz):
        warnings.warn(str(finding), DiagnosisWarning, stacklevel=2)


def solve(
    files: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    mode: str = Mode.AUTO,
    mask_deg: float = SolverOptions.mask_deg,
    height_m: float | None = None,
    smoothing: bool = True,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    ppp: bool = False,
    kinematic: bool = False,
    frame: str | None = None,
    ionex_method: str = PreciseOptions.maps,
    lunisolar: bool = False,
    strict: bool = False,
    date: str | None = None,
) -> Solution:
    """A station's position at each epoch, from its observations, orbits and any products.

    The arguments are the options of `glorx solve`. `start` and `end` are --from and --until.
    Damage that was skipped also gives a DiagnosisWarning.
    """
    first, last = (str(time) if time else None for time in (start, end))
    target = _choice(Frame, frame, "frame") if frame else None
    job = StationJob(
        _paths(files),
        ReadingOptions(first, last, strict, lunisolar, date),
        SolverOptions(_choice(Mode, mode, "mode"), mask_deg, smoothing, height_m=height_m),
        PreciseOptions(ppp, kinematic, target, _choice(MapInterpolation, ionex_method, "method")),
    )
    for line in skip_lines(skip for skip in job.data.inputs.skipped if skip.damaged):
        warnings.warn(line, DiagnosisWarning, stacklevel=2)
    solved = list(zip(job.data.epochs, job.results(), strict=True))
    return Solution(solved, job.events(), job.session.notices(), job.data.leaps)


def _paths(files: str | PathLike[str] | Iterable[str | PathLike[str]]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def _choice(choices: type[_Choice], name: str, what: str) -> _Choice:
    for choice in choices:
        if choice.lower() == name.lower():
            return choice
    raise InputError(f"{name!r} is not a {what}. The {what}s are {', '.join(choices)}.")


def _basebands(recording: Recording, bands: Bands) -> list[Baseband]:
    return recording.basebands([bands] if isinstance(bands, str) else bands)
