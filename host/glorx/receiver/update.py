"""What the receiver reports, ten times a second."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from glorx.messages.cdma.strings import CdmaString
from glorx.messages.store import LoggedString
from glorx.messages.time_words import TimeWords
from glorx.orbits import Ephemeris
from glorx.protocol.config import DeviceConfig
from glorx.protocol.messages import CHUNK_SAMPLES
from glorx.protocol.stream import chunk_samples, unwrap
from glorx.receiver.acquisition.detection import Detection
from glorx.receiver.timing.pins import PulseReport
from glorx.receiver.timing.utc_clock import Stamp
from glorx.receiver.tracking.loops import State
from glorx.signals.bands import Band
from glorx.signals.events import Event
from glorx.signals.observations import Epoch
from glorx.solution import Fix, NoFix
from glorx.timescales import GpsTime


@dataclass(frozen=True, slots=True)
class TrackStatus:
    """One track at the end of an update."""

    band: Band
    channel: int
    """The FDMA channel, the pilot's register state on L3, or else the code's number."""
    slot: int | None
    state: State
    phase_locked: bool
    cn0_dbhz: float
    """0 without lock."""
    doppler_hz: float
    string_number: int | None
    strings_decoded: int
    symbols: NDArray[np.void]
    """The 10 ms symbols of this update, with the fields of `tracking.carrier.SYMBOL`."""

    @property
    def locked(self) -> bool:
        return self.state is State.LOCKED


@dataclass(frozen=True, slots=True)
class RawSamples:
    """An unbroken stretch of a snapshot."""

    input: int
    first: int
    samples: NDArray[np.uint8]


def stretches(chunks: NDArray[np.void], now: int) -> list[RawSamples]:
    """Chunk records, joined. `now` is a full sample count near theirs."""
    if not len(chunks):
        return []
    firsts, inputs = unwrap(chunks["sample"].copy(), now), chunks["input"]
    breaks = np.flatnonzero((np.diff(firsts) != CHUNK_SAMPLES) | (np.diff(inputs) != 0)) + 1
    return [
        RawSamples(int(inputs[start]), int(firsts[start]), chunk_samples(run))
        for start, run in zip([0, *breaks], np.split(chunks, breaks), strict=True)
    ]


def unbroken(snapshots: Iterable[RawSamples], input: int) -> RawSamples | None:
    """An input's first stretch, with those that carry straight on from it."""
    parts = [part for part in snapshots if part.input == input]
    if not parts:
        return None
    joined, end = [], parts[0].first
    for part in parts:
        if part.first != end:
            break
        joined.append(part.samples)
        end += len(part.samples)
    return RawSamples(input, parts[0].first, np.concatenate(joined))


@dataclass(frozen=True, slots=True)
class LinkHealth:
    """Totals since the start."""

    frames: int = 0
    frames_lost: int = 0
    bytes_damaged: int = 0
    dumps_dropped: int = 0
    chunks_dropped: int = 0
    commands_rejected: int = 0

    def since(self, earlier: "LinkHealth") -> "LinkHealth":
        return LinkHealth(*(getattr(self, f.name) - getattr(earlier, f.name) for f in fields(self)))

    def complaints(self) -> list[str]:
        counts = {
            "Damage: {} bytes were not part of an intact frame": self.bytes_damaged,
            "Damage: {} frames are missing": self.frames_lost,
            "Overflow: the device dropped {} dumps": self.dumps_dropped,
            "Overflow: the device dropped {} snapshot chunks": self.chunks_dropped,
            "Damage: the device rejected {} commands": self.commands_rejected,
        }
        return [text.format(count) for text, count in counts.items() if count]


@dataclass(frozen=True, slots=True)
class Update:
    """All that the receiver learnt from 100 ms of signal."""

    time_s: float
    """Since the first sample."""
    config: DeviceConfig
    channels: tuple[TrackStatus, ...]
    detections: tuple[Detection, ...]
    """Signals that have just locked for the first time."""
    snapshots: tuple[RawSamples, ...]
    ephemerides: tuple[Ephemeris, ...]
    """Those not reported before."""
    cdma_strings: tuple[CdmaString, ...]
    epochs: tuple[tuple[Epoch, Fix | NoFix], ...]
    """One a second, from when the time is known."""
    link: LinkHealth
    events: tuple[Event, ...] = ()
    is_continuous: bool = True
    """False while samples may be missing, and not yet accounted for."""
    origin: GpsTime | None = None
    """The receiver's clock less `time_s`. None while the time is not known."""
    pulses: tuple[PulseReport, ...] = ()
    first_sample: Stamp | None = None
    """Its UTC, as the latest fix gives it. None before a fix, and after a gap."""
    strings: tuple[LoggedString, ...] = ()
    """The FDMA strings that were believed."""
    time_words: TimeWords | None = None
    """The latest known."""
    tones_hz: tuple[float, ...] = ()
    """Where interference has been reported, as radio frequencies."""
