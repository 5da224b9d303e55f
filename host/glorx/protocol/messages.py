"""Every command and record. A payload is its words in order, little-endian, with no padding."""

from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

VERSION = 2
"""Version 2 adds the time pins to version 1, and changes nothing else. The host speaks both."""
MAX_INPUTS = 3
TAPS = 6
CHUNK_SAMPLES = 256
EDGES_PER_STATUS = 64


def word(dtype: str, meaning: str, count: int = 1, default: Any = 0) -> Any:
    """Declare a word of a payload, or `count` of them."""
    layout = np.dtype(f"<{dtype}") if count == 1 else np.dtype((f"<{dtype}", count))
    default = default if count == 1 else (default,) * count
    return field(default=default, metadata={"dtype": layout, "meaning": meaning})


@dataclass(frozen=True)
class Message:
    """A command or a record. Its fields are the words of its payload."""

    KIND: ClassVar[int]
    SINCE: ClassVar[int] = 1
    """The first protocol version that has it."""

    @classmethod
    @cache
    def dtype(cls) -> np.dtype:
        return np.dtype([(f.name, f.metadata["dtype"]) for f in fields(cls)])

    @classmethod
    def unpack(cls, payload: bytes) -> Self:
        values = np.frombuffer(payload, cls.dtype())[0].item()
        return cls(*(tuple(v.tolist()) if isinstance(v, np.ndarray) else v for v in values))

    def pack(self) -> bytes:
        return np.array(tuple(vars(self).values()), self.dtype()).tobytes()


class Source(IntEnum):
    """Where a device takes its samples from."""

    OFF = 0
    ADC = 1
    TEST_SIGNAL = 2


class Action(IntEnum):
    """What a Tune does to its correlator."""

    STOP = 0
    START = 1
    STEER = 2


class PulseOutcome(IntEnum):
    """What became of a Pulse."""

    ROSE = 0
    LATE = 1
    STILL_HIGH = 2


@dataclass(frozen=True)
class Reset(Message):
    """Stop every correlator and snapshot, empty the queues, clear the counts and answer with Info.

    It also forgets a pending Pulse and lowers the output pin. A device ignores its samples until
    the first Reset.
    """

    KIND = 0x01
    source: int = word("u1", "0: no samples, 1: the ADC, 2: the built-in test signal")
    sample: int = word("u4", "number of the next sample; its low 8 bits are taken as 0")


@dataclass(frozen=True)
class Tune(Message):
    """Start, steer or stop a correlator. It replaces any Tune that is still pending there.

    A block is due if it ends at or after `sample`. Start and stop apply at the end of the first
    due block. Steering applies at the end of the first due block that also ends a dump.

    On L1OC and L2OC, read "quarter chip" for "chip". Chip 0 begins the pilot's code period.
    """

    KIND = 0x02
    correlator: int = word("u1", "which one, counted through the inputs in order")
    action: int = word("u1", "0: stop, 1: start, 2: steer (only the two rates are used)")
    sample: int = word("u4", "when it applies, within 2^31 samples of now")
    carrier_step: int = word("u4", "carrier NCO rate, in 2^-32 cycles a sample")
    chip_period: int = word("u4", "length of a chip, in 2^-29 blocks; at least one block")
    edge: int = word("u4", "time from the start to the end of chip 0, in 2^-29 blocks")
    code: int = word("u1", "L3: register state for the five main taps; L1OC, L2OC: code number")
    side_code: int = word("u1", "L3: 7-bit register state for the side tap")
    tag: int = word("u2", "the host's label, repeated in every dump")


@dataclass(frozen=True)
class Snapshot(Message):
    """Send raw samples, in chunks that begin where the sample counter is a multiple of 256.

    It replaces the rest of an earlier request. A chunk that has begun is finished.
    """

    KIND = 0x03
    input: int = word("u1", "which RF input")
    sample: int = word("u4", "the first chunk is the first to begin at or after this sample")
    chunks: int = word("u4", "how many; 0 cancels")


@dataclass(frozen=True)
class Register(Message):
    """One SPI transfer with a front-end chip. Wait for its RegisterValue before the next."""

    KIND = 0x04
    chip: int = word("u1", "which front end")
    read: int = word("u1", "1 reads, 0 writes")
    address: int = word("u2", "register number")
    value: int = word("u4", "what to write")


@dataclass(frozen=True)
class Pulse(Message):
    """Raise the output pin at the instant at which a sample is taken.

    It replaces a Pulse that is still pending, and leaves one that has begun alone. If its sample
    has passed, the pin stays low. Pulsed answers each one that is neither replaced nor cancelled.
    """

    KIND = 0x05
    SINCE = 2
    sample: int = word("u4", "when the pin rises, within 2^31 samples of now")
    width: int = word("u4", "for how many samples it stays high; 0 cancels")


@dataclass(frozen=True)
class Info(Message):
    """What the device is. Its kind and first word are the same in every protocol version.

    Each front end is an input. Bits 7:2 of its entry in `bands` count correlators for the L1OC or
    L2OC in its samples. If it has both kinds, those make a further input, after the front ends.
    """

    KIND = 0x81
    version: int = word("u1", "protocol version", default=VERSION)
    rate_hz: float = word("f8", "samples a second, on every input")
    snapshot_samples: int = word("u4", "the longest snapshot that never drops a chunk")
    bands: tuple[int, ...] = word("u1", "for each front end: 1, 2 or 3, or 0 if absent", MAX_INPUTS)
    correlators: tuple[int, ...] = word("u1", "for each: FDMA or L3 correlators", MAX_INPUTS)
    centers_hz: tuple[float, ...] = word("f8", "for each: the RF at 0 Hz", MAX_INPUTS)


@dataclass(frozen=True)
class RegisterValue(Message):
    """The answer to Register."""

    KIND = 0x82
    value: int = word("u4", "what was read; 0 after a write, and where there is no chip")


@dataclass(frozen=True)
class Dump(Message):
    """One code period of one correlator. It ends with the block in which chip 0 begins again.

    Those of different correlators can leave out of order, by up to 512 blocks.

    On L1OC and L2OC it is one millisecond, or 2046 quarter chips, of the pilot's code period. Bits
    4:0 of `edge` say which, from 0.
    """

    KIND = 0x83
    correlator: int = word("u1", "which correlator")
    tag: int = word("u2", "from the Tune that started the correlator")
    sample: int = word("u4", "number of the first sample after the dump")
    edge: int = word("u2", "code NCO: where chip 0 began in the last block, in 2^-16 blocks")
    carrier_phase: int = word("u2", "carrier NCO: its phase at `sample`, in 2^-16 cycles")
    carrier_step: int = word("u4", "carrier NCO: its rate during this dump")
    taps: tuple[int, ...] = word(
        "i2", "I and Q of very early, early, prompt, late, very late and side", 2 * TAPS
    )


@dataclass(frozen=True)
class Status(Message):
    """Sent every 20 ms of samples. If the link is blocked, only the newest is kept."""

    KIND = 0x84
    sample: int = word("u8", "number of the next sample; 48 bits count")
    dumps_dropped: int = word("u4", "dumps that found their queue full, since Reset")
    chunks_dropped: int = word("u4", "chunks that found their queue full, since Reset")
    commands_rejected: int = word("u2", "damaged or unknown commands, since Reset")
    last_command: int = word("u2", "sequence number of the last command accepted")


@dataclass(frozen=True)
class Chunk(Message):
    """256 raw samples of a snapshot."""

    KIND = 0x85
    input: int = word("u1", "which RF input")
    sample: int = word("u4", "number of the first sample")
    data: tuple[int, ...] = word("u1", "two samples a byte, first in bits 3:0", CHUNK_SAMPLES // 2)


@dataclass(frozen=True)
class Pulsed(Message):
    """A Pulse has fallen due. The device never drops this: the next Pulse waits for it to leave."""

    KIND = 0x86
    SINCE = 2
    sample: int = word("u4", "from the Pulse; if the pin rose, it did so at exactly this sample")
    outcome: int = word("u1", "0: the pin rose, 1: the Pulse came late, 2: the pin was still high")


@dataclass(frozen=True)
class Edge(Message):
    """The input pin has changed. It is read once a sample, so a shorter pulse can go unseen.

    At most 64 leave for each Status. An edge beyond those, or one that finds the queue full, waits
    and gives way to any newer one. So the last always arrives, and a jump in `count` shows a loss.
    """

    KIND = 0x87
    SINCE = 2
    sample: int = word("u4", "the first sample with the new level: the edge came just before it")
    rising: int = word("u1", "1: the pin rose, 0: it fell")
    count: int = word("u4", "edges of either kind since Reset, with this one")


COMMANDS: tuple[type[Message], ...] = (Reset, Tune, Snapshot, Register, Pulse)
RECORDS: tuple[type[Message], ...] = (Info, RegisterValue, Pulsed, Dump, Status, Edge, Chunk)
"""In the order in which waiting records are sent. Dumps of lower banks go first."""
