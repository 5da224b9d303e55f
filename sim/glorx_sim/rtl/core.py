"""The gateware as a device core."""

import ctypes
import logging
import weakref
import zlib
from importlib import resources
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from glorx.errors import DeviceError
from glorx.protocol.config import DeviceConfig
from glorx.protocol.frames import CRC, HEADER, OVERHEAD, CommandDecoder
from glorx.protocol.messages import CHUNK_SAMPLES, Dump, Reset, Source
from glorx.protocol.time_pins import TimePins
from glorx_sim.rtl import verilator
from glorx_sim.rtl.cache import cached

EDGE_PIN_BIT = 31
HARNESS = Path(__file__).with_name("harness.cpp")
SOURCE_PACKAGES = ("glorx.signals", "glorx.protocol", "glorx_hdl", "glorx_sim.rtl")

log = logging.getLogger(__name__)


class RtlCore:
    """A `glorx.devices.base.Core` that runs the generated Verilog, cycle by cycle.

    The first use of a configuration compiles it. Other threads run while it simulates. With the
    test signal as its source, it makes a sample of its own for each one that it is fed.

    The gateware makes dumps a batch at a time, so `in_time_order` sorts them as a Core's must be.
    """

    def __init__(self, config: DeviceConfig) -> None:
        self.config = config
        self.pins = TimePins()
        self._decoder = CommandDecoder()
        self._sample = 0
        """The number of the next sample, which `pins` needs."""
        library = ctypes.CDLL(str(_library(config)))
        pointer = ctypes.c_void_p
        library.glorx_open.restype = pointer
        library.glorx_close.argtypes = [pointer]
        library.glorx_run.argtypes = [pointer, pointer, ctypes.c_int64, ctypes.c_bool, pointer]
        library.glorx_run.restype = ctypes.c_int64
        library.glorx_pin_changes.argtypes = [pointer, pointer]
        library.glorx_pin_changes.restype = ctypes.c_int64
        self._library, self._simulation = library, library.glorx_open()
        weakref.finalize(self, library.glorx_close, self._simulation).atexit = False

    def command(self, data: bytes) -> bytes:
        for _, command in filter(None, self._decoder.feed(data)):
            if isinstance(command, Reset) and command.source <= max(Source):
                self._sample = command.sample - command.sample % CHUNK_SAMPLES
        return self._run(np.frombuffer(data, np.uint8).astype(np.uint32), commands=True)

    def feed(self, samples: NDArray[np.uint8]) -> bytes:
        numbers = range(self._sample, self._sample + samples.shape[1])
        words = self._input_pin(numbers)
        for index, row in enumerate(samples):
            words |= row.astype(np.uint32) << 4 * index
        records = self._run(words, commands=False)
        self._watch_output(numbers)
        self._sample = numbers.stop
        return in_time_order(records, numbers.start)

    def _input_pin(self, numbers: range) -> NDArray[np.uint32]:
        toggles = self.pins.toggles_in(numbers)
        bounds = [numbers.start, *self.pins.toggles[toggles.start : toggles.stop], numbers.stop]
        levels = np.arange(toggles.start, toggles.stop + 1) % 2 << EDGE_PIN_BIT
        return np.repeat(levels.astype(np.uint32), np.diff(bounds))

    def _watch_output(self, numbers: range) -> None:
        changes = ctypes.POINTER(ctypes.c_int64)()
        count = self._library.glorx_pin_changes(self._simulation, ctypes.byref(changes))
        for change in changes[:count]:
            position, rose = divmod(change, 2)
            (self.pins.pulses if rose else self.pins.falls).append(numbers[position])

    def _run(self, words: NDArray[np.uint32], commands: bool) -> bytes:
        records = ctypes.c_void_p()
        size = self._library.glorx_run(
            self._simulation, words.ctypes.data, len(words), commands, ctypes.byref(records)
        )
        if size < 0:
            raise DeviceError("the simulated gateware has stopped taking its input")
        return ctypes.string_at(records, size)


def in_time_order(records: bytes, first_sample: int) -> bytes:
    """Sorts each run of dumps by sample and correlator. The sequence numbers stay in place."""
    frames, at = [], 0
    while at < len(records):
        frames.append(records[at : at + records[at + 2] + OVERHEAD])
        at += len(frames[-1])

    def time_order(frame: bytes) -> tuple[int, int]:
        dump = Dump.unpack(frame[HEADER.size : -CRC.size])
        return (dump.sample - first_sample) % 2**32, dump.correlator

    ordered = []
    for kind, group in groupby(frames, key=lambda frame: frame[1]):
        run = list(group)
        moved = sorted(run, key=time_order) if kind == Dump.KIND else run
        for place, frame in zip(run, moved, strict=True):
            if frame[-CRC.size :] != CRC.pack(zlib.crc32(frame[: -CRC.size])):
                raise DeviceError("the simulated gateware has sent a frame with a wrong CRC")
            body = place[: HEADER.size] + frame[HEADER.size : -CRC.size]
            ordered.append(body + CRC.pack(zlib.crc32(body)))
    return b"".join(ordered)


def _library(config: DeviceConfig) -> Path:
    """Keyed by the sources, so that a later run need not even import Amaranth."""

    def make(output: Path) -> None:
        from glorx_hdl.export import to_verilog
        from glorx_sim.rtl.top import Top

        log.info("compiling the gateware with Verilator, once for this rate and these bands")
        flags = ["-O2", "-fno-tree-vectorize", "-shared", "-fvisibility=hidden"]
        verilator.build(
            output, to_verilog(Top(config), verilator.TOP), HARNESS, compiler_flags=flags
        )

    files = (file for package in SOURCE_PACKAGES for file in resources.files(package).iterdir())
    sources = sorted(file.read_bytes() for file in files if file.name.endswith((".py", ".cpp")))
    return cached("core.so", (config, sources, verilator.toolchain()), make)
