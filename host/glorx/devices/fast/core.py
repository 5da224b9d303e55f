"""The `fast` core: a compiled twin of the golden model that gives the same bytes."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.protocol.bulk import write_frames
from glorx.protocol.config import EDGE_BITS, TAP_DELAYS, BankConfig
from glorx.protocol.control import Control
from glorx.protocol.frames import OVERHEAD
from glorx.protocol.messages import (
    CHUNK_SAMPLES,
    RECORDS,
    TAPS,
    Chunk,
    Dump,
    Message,
    Snapshot,
    Source,
    Tune,
)
from glorx.protocol.replicas import codes
from glorx.protocol.stream import unwrap
from glorx.signals.bands import Band
from glorx.signals.codes import CODE_NUMBER_BITS

Records = tuple[int, NDArray[np.void], NDArray[np.int64]]
"""A kind, its payloads, and the sample count that completed each."""

HISTORY = max(TAP_DELAYS)
NO_ACTION = -1
_TUNING = ["carrier_step", "chip_period", "edge", "code", "side_code", "tag"]
CORRELATOR = np.dtype(
    [(name, "i8") for name in ["running", "carrier_phase", "chip", *_TUNING]]
    + [(f"next_{name}", "i8") for name in ["action", "sample", *_TUNING]]
    + [("sums", "i8", 2 * TAPS), ("history", "i1", (2, HISTORY))],
    align=True,
)
_run_bank = Kernel(__name__, "run_bank")
_PRIORITY = {kind.KIND: place for place, kind in enumerate(RECORDS)}


@cache
def _chip_pairs(band: Band) -> NDArray[np.uint8]:
    """The main code and then the side code, for each of the band's code numbers.

    Each entry is one number for the levels of a chip and the next, which are -1, 0 or 1.
    """
    levels = np.concatenate([codes(band, n, n) for n in range(_code_count(band))])
    return (3 * levels + np.roll(levels, -1, axis=1) + 4).astype(np.uint8)


def _code_count(band: Band) -> int:
    return 1 if band.is_fdma else 2**CODE_NUMBER_BITS if band.is_multiplexed else 128


class FastCore(Control):
    """The compiled correlators as a `glorx.devices.base.Core`."""

    def restart(self) -> None:
        self._correlators = np.zeros(self.config.correlators, CORRELATOR)
        self._correlators["next_action"] = NO_ACTION
        self._request = Snapshot()
        self._chunks_left = 0
        self._chunk_input: int | None = None
        self._tail = np.zeros((len(self.config.inputs), CHUNK_SAMPLES), np.uint8)
        """The latest samples, which hold any block or chunk that is under way."""
        self._first_sample = self.sample

    def tune(self, command: Tune) -> None:
        band = self.config.bank_of(command.correlator).band
        main, side = command.code, command.code if band.is_multiplexed else command.side_code
        count = _code_count(band)
        words = vars(command) | {"code": main % count * 2, "side_code": side % count * 2 + 1}
        # The protocol leaves shorter chips undefined. Here they must not overrun a buffer.
        words["chip_period"] = max(command.chip_period, 2**EDGE_BITS)
        correlator = self._correlators[words.pop("correlator")]
        for name, value in words.items():
            correlator[f"next_{name}"] = value

    def snapshot(self, command: Snapshot) -> None:
        self._request, self._chunks_left = command, command.chunks

    def feed(self, samples: NDArray[np.uint8]) -> bytes:
        if self.source == Source.OFF:
            return b""
        records = [part for bank in self.config.banks for part in self._dumps(bank, samples)]
        records += self._chunks(samples)
        records += _tables(self.count(samples.shape[1]))
        records.sort(key=lambda part: _PRIORITY[part[0]])
        self._tail = np.hstack([self._tail, samples[:, -CHUNK_SAMPLES:]])[:, -CHUNK_SAMPLES:]
        return self._frame(records)

    def _dumps(self, bank: BankConfig, samples: NDArray[np.uint8]) -> list[Records]:
        """The block under way is finished apart, so that the rest needs no copy."""
        begun = (self.sample - self._first_sample) % bank.decimation
        row, rest = samples[bank.input], -begun % bank.decimation
        parts = [(self.sample + rest, row[rest:])]
        if begun:
            block = np.concatenate([self._tail[bank.input, -begun:], row[:rest]])
            parts.insert(0, (self.sample - begun, block))
        records = []
        for sample, part in parts:
            room = len(bank.correlators) * (len(part) // bank.decimation // bank.dump_steps + 2)
            dumps, ends = np.empty(room, Dump.dtype()), np.empty(room, np.int64)
            made = _run_bank(
                part,
                sample,
                bank.decimation,
                bank.shift,
                _chip_pairs(bank.band),
                bank.dump_steps,
                self._correlators[bank.correlators.start : bank.correlators.stop],
                bank.correlators.start,
                dumps,
                ends,
            )
            records.append((Dump.KIND, dumps[:made], ends[:made]))
        return records

    def _chunks(self, samples: NDArray[np.uint8]) -> list[Records]:
        records, end = [], self.sample + samples.shape[1]
        begun = self.sample % CHUNK_SAMPLES
        if self._chunk_input is not None and begun + samples.shape[1] >= CHUNK_SAMPLES:
            rf, self._chunk_input = self._chunk_input, None
            raw = np.concatenate([self._tail[rf, -begun:], samples[rf, : CHUNK_SAMPLES - begun]])
            records.append(_pack_chunks(rf, self.sample - begun, raw))
        if self._chunks_left:
            rf = self._request.input
            asked = unwrap(np.array([self._request.sample], np.uint32), self.sample)
            first = max(self.sample, int(asked[0]))
            first += -first % CHUNK_SAMPLES
            begin = min(self._chunks_left, len(range(first, end, CHUNK_SAMPLES)))
            raw = samples[rf, first - self.sample :][: begin * CHUNK_SAMPLES]
            whole = len(raw) - len(raw) % CHUNK_SAMPLES
            records.append(_pack_chunks(rf, first, raw[:whole]))
            self._chunks_left -= begin
            if whole < len(raw):
                self._chunk_input = rf
        return records

    def _frame(self, records: list[Records]) -> bytes:
        """Records of one sample keep the order in which they are given."""
        order = np.argsort(np.concatenate([ends for _, _, ends in records]), kind="stable")
        sizes = np.repeat(
            [table.itemsize + OVERHEAD for _, table, _ in records],
            [len(table) for _, table, _ in records],
        )
        offsets, sequences = np.empty_like(order), np.empty_like(order)
        offsets[order] = np.cumsum(sizes[order]) - sizes[order]
        sequences[order] = self.framer.sequence + np.arange(len(order))
        self.framer.sequence = (self.framer.sequence + len(order)) % 2**16
        out, at = np.empty(sizes.sum(), np.uint8), 0
        for kind, table, _ in records:
            payloads = table.view(np.uint8).reshape(len(table), table.itemsize)
            mine = slice(at, at := at + len(table))
            write_frames(out, kind, payloads, offsets[mine], sequences[mine])
        return out.tobytes()


def _tables(messages: list[tuple[int, Message]]) -> list[Records]:
    tables = []
    for kind in {type(message) for _, message in messages}:
        ends, mine = zip(*(each for each in messages if type(each[1]) is kind), strict=True)
        table = np.array([tuple(vars(message).values()) for message in mine], kind.dtype())
        tables.append((kind.KIND, table, np.array(ends, np.int64)))
    return tables


def _pack_chunks(rf: int, first: int, raw: NDArray[np.uint8]) -> Records:
    starts = first + np.arange(0, len(raw), CHUNK_SAMPLES)
    chunks = np.empty(len(starts), Chunk.dtype())
    chunks["input"], chunks["sample"] = rf, starts
    chunks["data"] = (raw[::2] | raw[1::2] << 4).reshape(-1, CHUNK_SAMPLES // 2)
    return Chunk.KIND, chunks, starts + CHUNK_SAMPLES
