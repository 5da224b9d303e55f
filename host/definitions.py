"""Prints definitions.hpp: what the kernels take from Python, so that each is defined once."""

import numpy as np

from glorx.devices.fast import core
from glorx.messages import hamming, symbols, trellis
from glorx.messages.cdma import convolutional
from glorx.protocol import config, frames, messages
from glorx.receiver.acquisition import kasami
from glorx.receiver.continuity import steps
from glorx.receiver.tracking import carrier, code, lock, periods
from glorx.recordings import narrow_band, spectrogram
from glorx.signals import bands, codes, fourier
from glorx_sim.sky import synthesis

NAMED_ALIKE = {
    bands: "CODE_PERIOD_S SPEED_OF_LIGHT_MPS",
    codes: "TIME_MARK",
    config: "CARRIER_PEAK CARRIER_PHASE_BITS EDGE_BITS EDGE_WEIGHT_BITS PART_BITS PROMPT SIDE"
    " TAP_DELAYS",
    frames: "SYNC",
    messages: "TAPS",
    messages.Action: "START STEER",
    core: "HISTORY NO_ACTION",
    hamming: "STRING_BITS",
    symbols: "STRING_SYMBOLS",
    trellis: "ABSENT",
    convolutional: "DECISION_DELAY_BITS MEMORY_BITS",
    kasami: "TILE_CELLS",
    periods: "PERIODS_PER_SYMBOL",
    carrier: "DATA_SYMBOLS LEAST_SNR MODELS MOST_LAG",
    lock: "PHASE_LOST USUAL_SNR WEAKEST_SNR",
}
CONSTANTS = {
    **{name: getattr(home, name) for home, names in NAMED_ALIKE.items() for name in names.split()},
    "HEADER_SIZE": frames.HEADER.size,
    "CRC_SIZE": frames.CRC.size,
    "HAMMING_COLUMNS": hamming.COLUMNS,
    "FFT_SIDE_STEP": fourier.SIDE_STEP,
    "FEWEST_POINTS": spectrogram.FEWEST_BINS,
    "MOST_POINTS": spectrogram.MOST_BINS,
    "NARROW_STEP": narrow_band.STEP,
    "KASAMI_STATES": kasami.STATES,
    "STEP_SIGMAS": steps.SIGMAS,
    "STEP_WINDOW": steps.WINDOW,
    "SKY_FULL_SCALE": synthesis.FULL_SCALE,
    "SKY_MARGIN": synthesis.MARGIN,
    "SKY_TILE": synthesis.TILE,
}
RECORDS = {
    "Dump": messages.Dump.dtype(),
    "Correlator": core.CORRELATOR,
    "Period": periods.PERIOD,
    "Loop": carrier.LOOP,
    "Symbol": carrier.SYMBOL,
    "Code": code.CODE,
    "Lock": lock.LOCK,
    "BlockTrack": synthesis.BLOCK_TRACK,
}
TYPES = {"float32": "float", "float64": "double", "complex64": "Complex64", "complex128": "Complex"}


def constant(name: str, value: object) -> str:
    array = np.asarray(value)
    kind = "double" if array.dtype.kind == "f" else "int"
    if not array.ndim:
        return f"constexpr {kind} {name} = {array.item()};"
    return f"constexpr {kind} {name}[] = {{{', '.join(map(str, array.tolist()))}}};"


def record(name: str, dtype: np.dtype) -> str:
    is_packed = any(offset % field.alignment for field, offset in dtype.fields.values())
    lines = [f"\nstruct {'__attribute__((packed)) ' * is_packed}{name} {{"]
    for field in dtype.names:
        base = dtype[field].base.name
        kind = TYPES.get(base, base if base == "bool" else f"{base}_t")
        lines.append(f"    {kind} {field}{''.join(f'[{n}]' for n in dtype[field].shape)};")
    return "\n".join([*lines, "};", f"static_assert(sizeof({name}) == {dtype.itemsize});"])


def header() -> str:
    lines = ["// Written by `make definitions`. The Python modules say what these mean."]
    lines += ["// clang-format off", "#pragma once", ""]
    lines += [constant(name, value) for name, value in CONSTANTS.items()]
    return "\n".join([*lines, *(record(name, dtype) for name, dtype in RECORDS.items()), ""])


if __name__ == "__main__":
    print(header(), end="")
