"""The sample-rate arithmetic of the fast device, bit for bit that of the golden model.

Samples are split into one plane for each lane of a block, so that one vector holds the same lane
of many blocks. Loops run on to the end of their last vector, and buffers have room for that.
"""

from itertools import product
from typing import Any

import numba
import numpy as np
from numba import int32, uint64
from numpy.typing import NDArray

from glorx.devices.fast.vectors import (
    LANES,
    as_bytes,
    high_bytes_twice,
    load,
    load_pair,
    multiply_add,
    multiply_pairs,
    no_sums,
    splat,
    store,
    total,
)
from glorx.protocol.config import (
    CARRIER_PEAK,
    CARRIER_PHASE_BITS,
    EDGE_BITS,
    EDGE_WEIGHT_BITS,
    PART_BITS,
    PROMPT,
    SIDE,
    TAP_DELAYS,
)
from glorx.protocol.messages import TAPS, Action

HISTORY = max(TAP_DELAYS)
_DELAYS = (*TAP_DELAYS, TAP_DELAYS[PROMPT])
PIECE_SAMPLES = 49152
"""How much is unpacked at a time, so that the planes stay in the cache for all correlators."""
_PHASE_STEP = 256 >> CARRIER_PHASE_BITS
NO_ACTION = -1
START, STEER = int(Action.START), int(Action.STEER)

_TUNING = ["carrier_step", "chip_period", "edge", "code", "side_code", "tag"]
CORRELATOR = np.dtype(
    [(name, "i8") for name in ["running", "carrier_phase", "chip", *_TUNING]]
    + [(f"next_{name}", "i8") for name in ["action", "sample", *_TUNING]]
    + [("sums", "i8", 2 * TAPS), ("history", "i1", (2, HISTORY))],
    align=True,
)


def chip_pair(old: Any, new: Any) -> Any:
    """One number for the levels on both sides of an edge, which are -1, 0 or 1."""
    return 3 * old + new + 4


def edge_words() -> NDArray[np.uint64]:
    """Eight half blocks of replica that begin with a chip edge, indexed [chip pair, weight]."""
    words = np.empty((9, 8, 8), np.int8)
    for old, new in product((-1, 0, 1), repeat=2):
        pair, ticks = chip_pair(old, new), 2 * np.arange(8) + 1
        words[pair] = 8 * new
        words[pair, :, 0] = (old * ticks + new * (16 - ticks)) // 2
    return words.view(np.uint64).reshape(9, 8)


_EDGE_WORDS = edge_words()
_STEADY_WORDS = _EDGE_WORDS[::4, 0]
_OLD_WORDS, _HELD_WORDS = np.repeat(_STEADY_WORDS, 3), np.tile(_STEADY_WORDS, 3)
"""For each chip pair, the level before its edge and the level after it."""


@numba.njit(inline="always")
def _carrier(angle: Any) -> Any:
    """Byte pairs of 64 less twice the cosine, and the same of the sine. All are positive."""
    middle = (high_bytes_twice(angle) + as_bytes(splat(-64 << 8))) & -_PHASE_STEP | _PHASE_STEP // 2
    return min(max(max(middle, 0 - middle), 64 - 2 * CARRIER_PEAK), 64 + 2 * CARRIER_PEAK)


@numba.njit(inline="always")
def _levels(first: Any, second: Any) -> Any:
    """Byte pairs, from the signs and magnitudes in bits 1:0 of two vectors."""
    codes = first & 3 | second << 8
    negative = as_bytes(splat(0)) < as_bytes(codes & 0x202)
    return (as_bytes((codes & 0x101) << 1 | 0x101) ^ negative) - negative


@numba.njit(cache=True, nogil=True)
def _unpack(samples: NDArray, pairs: NDArray, planes: NDArray, blocks: int) -> None:
    """planes[lane] gets the byte pairs (I, Q) and (Q, -I). The last plane gets 64 times the sums
    of those over the block, which is what `_carrier` leaves out."""
    decimation, row = len(planes) - 1, planes.strides[1]
    planes[decimation, :, : blocks + LANES] = 0
    for lane in range(decimation):
        if lane == decimation - 1 and lane % 2 == 0:
            for m in range(uint64(blocks)):
                pairs[m] = samples[m * uint64(decimation) + uint64(lane)]
        elif lane % 2 == 0:
            for m in range(uint64(blocks)):
                pairs[m] = load_pair(samples, m * uint64(decimation) + uint64(lane))
        for at in range(0, 2 * blocks, 2 * LANES):
            codes = load(pairs, at) >> lane % 2 * 8
            for part, levels in enumerate(
                (_levels(codes, codes >> 2), _levels(codes >> 2, codes ^ 2))
            ):
                store(planes, (2 * lane + part) * row + at, levels)
                sums_at = (2 * decimation + part) * row + at
                sums = load(planes, sums_at) + multiply_pairs(as_bytes(splat(0x4040)), levels)
                store(planes, sums_at, sums)


@numba.njit(inline="always")
def _channelize(
    planes: NDArray, first: int, count: int, phase: int, step: int, work: NDArray
) -> None:
    """Leave the block sums in the two rows of `work`, with zeros after them."""
    decimation, row = len(planes) - 1, planes.strides[1]
    block_step = step * decimation
    # The 32-bit phases of one vector of blocks, as high halves and low ones less 2^15.
    for m in range(LANES):
        work[0, m], work[1, m] = (phase + m * block_step) >> 16, phase + m * block_step - 2**15
    high, low = load(work, 0), load(work, row)
    for at in range(0, 2 * count, 2 * LANES):
        real, imaginary, angle, source = splat(0), splat(0), high, 2 * first + at
        for _ in range(decimation):
            carrier = _carrier(angle)
            real = real + multiply_pairs(carrier, as_bytes(load(planes, source)))
            imaginary = imaginary + multiply_pairs(carrier, as_bytes(load(planes, source + row)))
            angle, source = angle + (step >> 16), source + 2 * row
        store(work, at, (load(planes, source) - real) >> 1)
        store(work, row + at, (load(planes, source + row) - imaginary) >> 1)
        wrapped = low + LANES * block_step
        high, low = high + (LANES * block_step >> 16) - (wrapped < low), wrapped
    store(work, 2 * count, splat(0))
    store(work, row + 2 * count, splat(0))


@numba.njit(inline="always")
def _halves(correlator: np.void, pairs: NDArray, edges: int, lines: NDArray) -> None:
    """Write both replicas after their history. Each edge overwrites the tail of the one before."""
    row, edge, period = lines.strides[0], correlator["edge"], correlator["chip_period"]
    main, side, chip = (
        uint64(correlator["code"]),
        uint64(correlator["side_code"]),
        uint64(correlator["chip"]),
    )
    store(lines, HISTORY, splat(_OLD_WORDS[pairs[main, chip]]))
    store(lines, row + HISTORY, splat(_OLD_WORDS[pairs[side, chip]]))
    long_chips = period > 4 << EDGE_BITS
    for n in range(chip, chip + uint64(edges)):
        position = edge >> (EDGE_BITS - EDGE_WEIGHT_BITS)
        at, weight = HISTORY + (position >> 3), uint64(position & 7)
        main_pair, side_pair = uint64(pairs[main, n]), uint64(pairs[side, n])
        store(lines, at, _EDGE_WORDS[main_pair, weight])
        store(lines, row + at, _EDGE_WORDS[side_pair, weight])
        if long_chips:
            store(lines, at + 8, _HELD_WORDS[main_pair])
            store(lines, row + at + 8, _HELD_WORDS[side_pair])
        edge += period


@numba.njit(inline="always")
def _correlate(
    correlator: np.void, pairs: NDArray, count: int, edges: int, work: NDArray, lines: NDArray
) -> None:
    history, sums, ones = correlator["history"], correlator["sums"], as_bytes(splat(0x101))
    for n in range(HISTORY):
        lines[0, n], lines[1, n] = history[0, n], history[1, n]
    _halves(correlator, pairs, edges, lines)
    for n in range(HISTORY):
        history[0, n], history[1, n] = lines[0, 2 * count + n], lines[1, 2 * count + n]
    for tap, delay in enumerate(_DELAYS):
        i, q, start = no_sums(), no_sums(), (tap == SIDE) * lines.strides[0] + HISTORY - delay
        for at in range(0, 2 * count, 2 * LANES):
            replica = multiply_pairs(ones, as_bytes(load(lines, start + at)))
            i = multiply_add(i, load(work, at), replica)
            q = multiply_add(q, load(work, work.strides[0] + at), replica)
        sums[2 * tap] += total(i)
        sums[2 * tap + 1] += total(q)


@numba.njit(cache=True, nogil=True)
def _apply(correlator: np.void) -> None:
    correlator["carrier_step"], correlator["chip_period"] = (
        correlator["next_carrier_step"],
        correlator["next_chip_period"],
    )
    if correlator["next_action"] != STEER:
        correlator["running"] = correlator["next_action"] == START
        correlator["edge"], correlator["tag"] = correlator["next_edge"], correlator["next_tag"]
        correlator["code"], correlator["side_code"] = (
            correlator["next_code"],
            correlator["next_side_code"],
        )
        correlator["carrier_phase"] = correlator["chip"] = 0
        correlator["sums"][:] = 0
        correlator["history"][:] = 0
    correlator["next_action"] = NO_ACTION


@numba.njit(cache=True, nogil=True)
def run_bank(
    samples: NDArray,
    sample: int,
    decimation: int,
    shift: int,
    pairs: NDArray,
    dump_steps: int,
    correlators: NDArray,
    first_correlator: int,
    dumps: NDArray,
    ends: NDArray,
) -> int:
    """Correlate whole blocks. Fills `dumps` and their full sample counts, and returns how many.

    `pairs[code, chip]` is the `chip_pair` of that chip and the next.
    """
    chips, piece = pairs.shape[1], PIECE_SAMPLES // decimation
    room = piece + 2 * LANES
    planes, lane = np.empty((decimation + 1, 2, room), np.int16), np.empty(room, np.uint16)
    work, lines = np.empty((2, room), np.int16), np.empty((2, 2 * room), np.int8)
    made = 0
    for start in range(0, len(samples), piece * decimation):
        blocks = min(piece, (len(samples) - start) // decimation)
        unpacked = False
        for number in range(len(correlators)):
            correlator, done = correlators[number], 0
            while done < blocks:
                now, count, dumped = sample + start + done * decimation, blocks - done, False
                action = correlator["next_action"]
                if action != NO_ACTION and action != STEER:
                    wait = int32(correlator["next_sample"] - now)
                    count = min(count, max(1, -(-wait // decimation)))
                if correlator["running"]:
                    if not unpacked:
                        _unpack(samples[start:], lane, planes, blocks)
                        unpacked = True
                    edge, period, step = (
                        correlator["edge"],
                        correlator["chip_period"],
                        correlator["carrier_step"],
                    )
                    part, chip = divmod(correlator["chip"], dump_steps)
                    last = edge + period * (dump_steps - chip - 1)
                    dumped = last >> EDGE_BITS < count
                    count = min(count, (last >> EDGE_BITS) + 1)
                    edges = max(0, -((edge - (count << EDGE_BITS)) // period))
                    _channelize(planes, done, count, correlator["carrier_phase"], step, work)
                    _correlate(correlator, pairs, count, edges, work, lines)
                    correlator["carrier_phase"] += step * decimation * count
                    correlator["carrier_phase"] %= 2**32
                    correlator["edge"] += period * edges - (count << EDGE_BITS)
                    correlator["chip"] = (correlator["chip"] + edges) % chips
                done, now = done + count, now + count * decimation
                if dumped:
                    dump, ends[made] = dumps[made], now
                    dump["correlator"], dump["tag"] = first_correlator + number, correlator["tag"]
                    dump["sample"], dump["edge"] = now, last >> (EDGE_BITS - 16)
                    if chips > dump_steps:
                        dump["edge"] = dump["edge"] >> PART_BITS << PART_BITS | part
                    dump["carrier_phase"], dump["carrier_step"] = (
                        correlator["carrier_phase"] >> 16,
                        step,
                    )
                    for n in range(2 * TAPS):
                        dump["taps"][n], correlator["sums"][n] = (
                            correlator["sums"][n] >> shift,
                            0,
                        )
                    made += 1
                due = action != NO_ACTION and int32(now - correlator["next_sample"]) >= 0
                if due and (dumped or action != STEER):
                    _apply(correlator)
    return made
