"""A scenario as a recording: in memory, or as SigMF files with the truth beside them."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from glorx.errors import InputError
from glorx.files.folder import prepare_file
from glorx.recordings import Recording
from glorx.recordings.layouts import Field, Packed
from glorx.recordings.levels import LEVELS
from glorx.recordings.sigmf import sigmf_paths
from glorx.recordings.stream import Stream
from glorx.recordings.writer import SigmfWriter
from glorx.signals.bands import Band
from glorx_sim.sky.front_end import FrontEnd
from glorx_sim.sky.scenario import Scenario
from glorx_sim.sky.truth import Truth

TRUTH_VERSION = 1

_LAYOUT = Packed("2-bit I/Q", 1, True, (Field(0, 0, 0), Field(0, 0, 2)), tuple(LEVELS.tolist()))
_WRITE_SAMPLES = 1 << 18


class _SimulatedSource:
    """A byte a sample, made when it is read."""

    name = "simulated sky"
    is_seekable = True

    def __init__(self, truth: Truth, band: Band) -> None:
        self._samples = truth.scenario.samples
        self.size: int | None = self._samples
        self._front_end = FrontEnd(truth, band)

    def read(self, offset: int, count: int) -> NDArray[np.uint8]:
        return self._front_end.samples(offset, max(min(count, self._samples - offset), 0))

    def release(self, offset: int) -> None:
        pass

    def beginning(self) -> Self:
        return self


def simulate(scenario: Scenario) -> Recording:
    """A recording that needs no file. Its samples are made as they are read, in any order."""
    truth = Truth(scenario)
    streams = [
        Stream(
            _SimulatedSource(truth, band),
            _LAYOUT,
            "simulation",
            scenario.rate_hz,
            scenario.center_hz(band),
        )
        for band in scenario.front_ends
    ]
    return Recording(streams, ExitStack())


def write_recording(
    scenario: Scenario,
    name: Path,
    force: bool = False,
    progress: Callable[[float], object] = lambda t_s: None,
) -> list[Path]:
    """NAME.sigmf-meta and -data, or NAME-L1.* and so on for several files, and NAME.truth.json.

    Returns the metadata files and, last, the truth.
    """
    truth = Truth(scenario)
    base = str(sigmf_paths(name)[0]).removesuffix(".sigmf-meta")
    bands = scenario.front_ends
    names = {band: f"{base}-{band}" if len(bands) > 1 else base for band in bands}
    truth_path = Path(f"{base}.truth.json")
    for path in (*(path for one in names.values() for path in sigmf_paths(one)), truth_path):
        prepare_file(path, force)
    _write_truth(truth, truth_path)
    with ExitStack() as files:
        outputs = []
        for band, band_name in names.items():
            signals = "+".join(each for each in scenario.bands if each.rf is band.rf)
            writer = SigmfWriter(
                band_name,
                scenario.rate_hz,
                scenario.center_hz(band),
                description=f"Simulated GLONASS {signals}",
                start_utc=f"{scenario.start.isoformat(6)}Z",
            )
            outputs.append((files.enter_context(writer), _SimulatedSource(truth, band)))
        for first in range(0, scenario.samples, _WRITE_SAMPLES):
            for writer, source in outputs:
                writer.write(source.read(first, _WRITE_SAMPLES))
            progress(writer.samples / scenario.rate_hz)
    return [*(writer.meta_path for writer, _ in outputs), truth_path]


def _write_truth(truth: Truth, path: Path) -> None:
    """One JSON object, written an epoch at a time."""
    scenario = truth.scenario
    head = {
        "format": "glorx truth",
        "version": TRUTH_VERSION,
        "first_sample_utc": f"{scenario.start.isoformat(6)}Z",
        "duration_s": scenario.duration_s,
        "seed": scenario.seed,
    }
    try:
        with path.open("w", encoding="utf-8") as file:
            file.write(json.dumps(head).removesuffix("}") + ', "epochs": [')
            for t_s in range(int(scenario.duration_s) + 1):
                file.write((",\n" if t_s else "\n") + json.dumps(_epoch(truth, t_s)))
            file.write("\n]}\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _epoch(truth: Truth, t_s: int) -> dict[str, Any]:
    names = ("slot", "channel", "band", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
    return {
        "t_s": t_s,
        "utc": truth.time(t_s).utc_isoformat(truth.leaps, 9),
        "position_m": truth.position_m(t_s).tolist(),
        "velocity_mps": truth.velocity_mps(t_s).tolist(),
        "clock_error_s": float(truth.clock_error_s(t_s)),
        "signals": [
            {name: getattr(observation, name) for name in names}
            for observation in truth.epoch(t_s).observations
        ],
    }
