"""Checking a device with its built-in test signal: all correlators busy, the link under load."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from glorx.devices.base import Core
from glorx.devices.capture import ENDLESS, stream_bytes_per_s
from glorx.devices.frontend import wiring
from glorx.devices.frontend.control import FrontEnd, NoChipError, Override, set_up
from glorx.devices.frontend.probe import has_probe
from glorx.devices.session import ANSWER_TIMEOUT_S, Session
from glorx.errors import DeviceError
from glorx.protocol.builtin_signal import builtin_samples, builtin_tune
from glorx.protocol.config import PROMPT, STATUS_PERIOD_S, DeviceConfig
from glorx.protocol.frames import OVERHEAD, Framer
from glorx.protocol.messages import CHUNK_SAMPLES, Message, Reset, Snapshot, Source, Status
from glorx.protocol.stream import RecordReader, chunk_samples

DETUNING_HZ = 5.0
"""Between neighbouring correlators, so that no two give the same dumps."""
PIECE_CHUNKS = 4096


class Outcome(StrEnum):
    """How a check ended, as it is printed."""

    OK = "ok"
    FAILED = "FAILED"
    ABSENT = "absent"


@dataclass(frozen=True)
class Check:
    """One line of the self-test's result."""

    name: str
    outcome: Outcome
    detail: str

    @classmethod
    def of(cls, name: str, passed: bool | np.bool_, detail: str) -> "Check":
        return cls(name, Outcome.OK if passed else Outcome.FAILED, detail)


@dataclass(frozen=True)
class _Received:
    dumps: NDArray[np.void]
    chunks: NDArray[np.void]
    status: Status


def selftest(
    session: Session, model: Callable[[DeviceConfig], Core], seconds: float, bytes_per_s: float
) -> Iterator[Check]:
    """`bytes_per_s` is what the link is meant to carry."""
    config, reader = session.config, session.reader
    commands = _commands(config)
    session.send(*commands, Snapshot(0, 0, ENDLESS))
    got = _receive(session, seconds)
    rejected = got.status.commands_rejected
    yield Check.of(
        "link",
        not (reader.frames_lost or reader.bytes_damaged or rejected),
        f"{reader.frames:,} frames, {reader.frames_lost:,} lost, "
        f"{reader.bytes_damaged:,} bytes damaged, {rejected} commands rejected",
    )
    session.stop()
    yield _throughput(config, got, bytes_per_s)
    yield _snapshots(config, got.chunks)
    yield _correlators(config, got, model(config), commands)


def _commands(config: DeviceConfig) -> list[Message]:
    commands: list[Message] = [Reset(Source.TEST_SIGNAL)]
    for correlator in range(config.correlators):
        tune = builtin_tune(config, correlator, 0)
        step = tune.carrier_step + round(correlator * DETUNING_HZ / config.rate_hz * 2**32)
        commands.append(replace(tune, carrier_step=step % 2**32))
    return commands


def _receive(session: Session, seconds: float) -> _Received:
    dumps, chunks = [], []
    for _ in range(round((seconds + ANSWER_TIMEOUT_S) / STATUS_PERIOD_S)):
        batch = session.receive(STATUS_PERIOD_S)
        dumps.append(batch.dumps)
        chunks.append(batch.chunks)
        statuses = [record for _, record in batch.others if isinstance(record, Status)]
        if statuses and statuses[-1].sample >= round(seconds * session.config.rate_hz):
            return _Received(np.concatenate(dumps), np.concatenate(chunks), statuses[-1])
    raise DeviceError("the test signal does not run. Load the gateware again with `glorx flash`.")


def _throughput(config: DeviceConfig, got: _Received, bytes_per_s: float) -> Check:
    """Dumps must all arrive. So must the endless snapshot, if the link is fast enough for it."""
    end = got.status.sample
    dump_rate, chunk_rate = (
        (table["sample"] < end).sum() * (table.itemsize + OVERHEAD) * config.rate_hz / end
        for table in (got.dumps, got.chunks)
    )
    fits = dump_rate + stream_bytes_per_s(config) <= bytes_per_s
    return Check.of(
        "throughput",
        not got.status.dumps_dropped and not (fits and got.status.chunks_dropped),
        f"{dump_rate / 1e6:.2f} MB/s of dumps, {got.status.dumps_dropped:,} dropped; "
        f"{chunk_rate / 1e6:.2f} MB/s of raw samples, "
        + (
            f"{got.status.chunks_dropped:,} chunks dropped" if fits else "as far as the link allows"
        ),
    )


def _snapshots(config: DeviceConfig, chunks: NDArray[np.void]) -> Check:
    wrong, numbers = 0, chunks["sample"] // CHUNK_SAMPLES
    for piece in np.unique(numbers // PIECE_CHUNKS).tolist():
        mine, size = numbers // PIECE_CHUNKS == piece, PIECE_CHUNKS * CHUNK_SAMPLES
        rows = builtin_samples(config, piece * size, size)[0].reshape(-1, CHUNK_SAMPLES)
        found = chunk_samples(chunks[mine]).reshape(-1, CHUNK_SAMPLES)
        wrong += int((found != rows[numbers[mine] % PIECE_CHUNKS]).any(axis=1).sum())
    detail = f"{len(chunks):,} chunks, {wrong:,} unlike the test signal"
    return Check.of("snapshots", len(chunks) > 0 and not wrong, detail)


def _correlators(
    config: DeviceConfig, got: _Received, model: Core, commands: list[Message]
) -> Check:
    """Every dump up to the last Status must be the model's, and the prompt must be the peak."""
    end, size, reader = got.status.sample, PIECE_CHUNKS * CHUNK_SAMPLES, RecordReader()
    model.command(b"".join(map(Framer().frame, commands)))
    pieces = (builtin_samples(config, at, min(size, end - at)) for at in range(0, end, size))
    expected = np.concatenate([reader.feed(model.feed(piece)).dumps for piece in pieces])
    # On a board, the very last dumps may still be in the pipeline as the Status leaves.
    settled = end - CHUNK_SAMPLES
    found, wanted = (
        {dump.tobytes() for dump in dumps[dumps["sample"] < settled]}
        for dumps in (got.dumps, expected)
    )
    peaks = sum(
        _peak(got.dumps[got.dumps["correlator"] == correlator]) == PROMPT
        for correlator in range(config.correlators)
    )
    return Check.of(
        "correlators",
        found == wanted and peaks == config.correlators,
        f"{len(found & wanted):,} of {len(found | wanted):,} dumps equal the model's; "
        f"{peaks} of {config.correlators} correlators peak at the prompt",
    )


def _peak(dumps: NDArray[np.void]) -> int:
    power = (dumps["taps"].astype(float) ** 2).sum(axis=0)
    return int(np.argmax(power[::2] + power[1::2]))


def front_end(session: Session, overrides: Sequence[Override], list_fields: bool) -> Check:
    """A board with no chip on it passes, so that it can be tried before anything is wired."""
    try:
        found = set_up(session, overrides)
        faults, histograms = (list(found.faults), []) if found.faults else _wiring(session, found)
    except DeviceError as error:
        absent = isinstance(error, NoChipError)
        return Check("front end", Outcome.ABSENT if absent else Outcome.FAILED, str(error))
    bands = [rf.band.rf for rf in session.config.front_ends]
    summary = f"{'+'.join(bands)} set up and read back; the ADC clock runs at its rate"
    if found.edge is None:
        summary += "; this bitstream cannot read LD or choose its sampling edge"
    else:
        summary += f"; locked; sampled on the {found.edge.name.lower()} edge"
    lines = [*(faults or [summary]), *histograms]
    if list_fields:
        for band, fields in zip(bands, found.fields, strict=True):
            lines += [f"{band}:{name}={value}" for name, value in fields.items()]
    return Check.of("front end", not faults, "\n  ".join(lines))


def _wiring(session: Session, found: FrontEnd) -> tuple[list[str], list[str]]:
    """The faults, and a line on each chip's histogram."""
    faults: list[str] = []
    histograms = []
    for chip, rf in enumerate(session.config.front_ends):
        levels = wiring.read_wires(session, chip)
        shares = ", ".join(f"{pin} {level.mean():.0%}" for pin, level in levels.items())
        histograms.append(f"{rf.band} wires are high for: {shares}")
        faults += wiring.histogram_faults(levels, f"the {rf.band} MAX2771")
        if has_probe(session.config):
            faults += wiring.crossing_faults(session, chip, found.fields[chip])
            faults += wiring.detector_faults(session, chip, found.fields[chip])
    return faults, histograms
