"""Programming a board's MAX2771s through the protocol, and checking that it took."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from glorx.devices.frontend import max2771, probe
from glorx.devices.session import Session
from glorx.errors import DeviceError, InputError
from glorx.protocol.board import BOARD_CHIP, DATA_PINS, BoardRegister, SamplingEdge, Wire, wires
from glorx.protocol.config import DeviceConfig
from glorx.signals.bands import Band

RATE_TOLERANCE = 1e-3
SETTLING_S = 0.01


class NoChipError(DeviceError):
    """The board has no front end at all."""


@dataclass(frozen=True)
class Override:
    """A user's value for one field, of one band's chip or of all."""

    band: Band | None
    name: str
    value: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(?:(L[123]):)?(\w+)=(\d{1,9})", text.strip().upper(), re.ASCII)
        if not match:
            raise InputError(f"{text!r} sets no field. Write it as GAININ=40 or L2:GAININ=40.")
        max2771.check_field(match[2], int(match[3]))
        return cls(Band(match[1]) if match[1] else None, match[2], int(match[3]))


@dataclass(frozen=True)
class FrontEnd:
    """A front end that answers and clocks."""

    fields: list[dict[str, int]]
    """Of each chip, as read back."""
    edge: SamplingEdge | None = None
    """None on a board of protocol version 1, which cannot watch its wires."""
    faults: tuple[str, ...] = ()
    """What is wrong with the lock and the data wires. Samples flow all the same."""


def set_up(session: Session, overrides: Sequence[Override] = ()) -> FrontEnd:
    """Program every chip, check it and the ADC clock, and choose the sampling edge."""
    config = session.config
    bands = [rf.band.rf for rf in config.front_ends]
    for override in overrides:
        if override.band not in (None, *bands):
            raise InputError(f"this board has no {override.band} input, only {'+'.join(bands)}.")
    reference_hz, wanted = _reference_hz(session), []
    for chip, band in enumerate(bands):
        settings = max2771.chip_settings(config, chip, reference_hz)
        settings |= {o.name: o.value for o in overrides if o.band in (None, band)}
        wanted.append(max2771.to_words(settings))
    fields = _program(session, wanted)
    session.receive(SETTLING_S)
    check_clock(session)
    if not probe.has_probe(config):
        return FrontEnd(fields)
    faults = tuple(_output_faults(config, probe.watch(session)))
    return FrontEnd(fields, probe.choose_edge(session), faults)


def check_clock(session: Session) -> None:
    rate_hz = session.read_register(BOARD_CHIP, BoardRegister.ADC_KHZ) * 1e3
    if not rate_hz:
        raise DeviceError(f"the board gets no ADC clock. {_why_no_clock(session)}")
    wanted_hz = session.config.rate_hz
    if abs(rate_hz / wanted_hz - 1) > RATE_TOLERANCE:
        built_for_hz = _reference_hz(session)
        raise DeviceError(
            f"the ADC clock runs at {rate_hz / 1e6:.3f} MHz, and this bitstream needs "
            f"{wanted_hz / 1e6:g}, from a reference of {built_for_hz / 1e6:g} MHz. If yours is "
            f"about {built_for_hz * rate_hz / wanted_hz / 1e6:.3f} MHz, give that to "
            "`glorx build --reference`. Otherwise give CLKOUT a short wire with a ground beside it."
        )


def _reference_hz(session: Session) -> float:
    if not probe.has_probe(session.config):
        return max2771.REFERENCE_HZ
    return session.read_register(BOARD_CHIP, BoardRegister.REFERENCE_HZ)


def _why_no_clock(session: Session) -> str:
    if probe.has_probe(session.config):
        levels = probe.watch(session)
        if any(levels.moved(Wire(pin, 0)) for pin in DATA_PINS):
            resting = levels.resting(Wire("CLKOUT"))
            return f"CLKOUT {resting} while the data wires move: it is open or shorted."
    return (
        "Check the front end's power and reference oscillator, that SHDN is high, and the wire "
        "from CLKOUT of the first MAX2771."
    )


def _program(session: Session, wanted: list[list[int]]) -> list[dict[str, int]]:
    """Write every chip's words, and return its fields as read back."""
    if probe.has_probe(session.config):
        probe.forget_levels(session)
    read = []
    for chip, words in enumerate(wanted):
        for address, word in enumerate(words):
            session.write_register(chip, address, word)
        read.append([session.read_register(chip, address) for address in range(len(words))])
    if probe.has_probe(session.config):
        _check_serial_wires(session.config, probe.read_levels(session))
    return [_compare(session.config, chip, wanted[chip], words) for chip, words in enumerate(read)]


def _check_serial_wires(config: DeviceConfig, levels: probe.Levels) -> None:
    """The board pulls each of them low in turn, and the front end's resistors pull them high."""
    if not levels.high:
        raise NoChipError("no wire from the front end is ever high: there is none, or it is off.")
    faults = []
    for wire in wires(len(config.front_ends)):
        if wire.pin in ("CSN", "SCLK", "SDATA") and not levels.moved(wire):
            cause = "open, shorted to ground, or lacks its pull-up resistor"
            if wire in levels.high:
                cause = "shorted to a supply"
            faults.append(f"{probe.wire_name(config, wire)} {levels.resting(wire)}: it is {cause}.")
    if faults:
        raise DeviceError(" ".join(faults))


def _compare(config: DeviceConfig, chip: int, words: list[int], read: list[int]) -> dict[str, int]:
    name = f"the {config.inputs[chip].band} MAX2771"
    if len(set(read)) == 1:
        # A board that can watch its wires has seen by now that something is there.
        absent = not chip and not probe.has_probe(config)
        raise (NoChipError if absent else DeviceError)(
            f"{name} does not answer: every register reads {read[0]:08X}. Check its power, that "
            "SHDN is high, and the wires to CSN, SCLK and SDATA."
        )
    wanted, found = max2771.to_settings(words), max2771.to_settings(read)
    wrong = [f"{f} is {found[f]}, not {wanted[f]}" for f in wanted if found[f] != wanted[f]]
    if wrong:
        raise DeviceError(
            f"{name} did not keep its settings ({'; '.join(wrong[:4])}). "
            "Check the wires to CSN, SCLK and SDATA, and their ground."
        )
    return found


def _output_faults(config: DeviceConfig, levels: probe.Levels) -> Iterator[str]:
    for wire in wires(len(config.front_ends)):
        name = probe.wire_name(config, wire)
        if wire.pin == "LD" and wire in levels.low:
            state = "comes and goes" if levels.moved(wire) else "stays low"
            yield (
                f"{name} {state}: the synthesizer is not locked, or that wire is open or shorted. "
                "Check it, and then the reference and the loop filter."
            )
        elif wire.pin in DATA_PINS and not levels.moved(wire):
            yield f"{name} {levels.resting(wire)}: it is open or shorted."
