"""What a board of protocol version 2 can see of the wires to its front end."""

from dataclasses import dataclass

from glorx.devices.session import Session
from glorx.protocol.board import BOARD_CHIP, HALF_BITS, BoardRegister, SamplingEdge, Wire, wires
from glorx.protocol.config import DeviceConfig

WATCH_S = 0.005


@dataclass(frozen=True)
class Levels:
    """The wires that were high at some time, and those that were low at some time."""

    high: frozenset[Wire]
    low: frozenset[Wire]

    def moved(self, wire: Wire) -> bool:
        return wire in self.high and wire in self.low

    def resting(self, wire: Wire) -> str:
        """For a message about a wire that did not move."""
        return "stays high" if wire in self.high else "stays low"


def has_probe(config: DeviceConfig) -> bool:
    return config.version >= 2


def wire_name(config: DeviceConfig, wire: Wire) -> str:
    if wire.chip is None:
        return wire.pin
    return f"{wire.pin} of the {config.inputs[wire.chip].band} MAX2771"


def forget_levels(session: Session) -> None:
    session.write_register(BOARD_CHIP, BoardRegister.LEVELS, 0)


def read_levels(session: Session) -> Levels:
    """Since `forget_levels`."""
    every = wires(len(session.config.front_ends))
    high, low = (
        frozenset(wire for bit, wire in enumerate(every) if seen >> bit & 1)
        for seen in _halves(session, BoardRegister.LEVELS)
    )
    return Levels(high, low)


def watch(session: Session) -> Levels:
    """The levels over the next few milliseconds."""
    forget_levels(session)
    session.receive(WATCH_S)
    return read_levels(session)


def choose_edge(session: Session) -> SamplingEdge:
    """After `watch`: sample on the edge of CLKOUT that the data changes further from.

    Returns the edge in use, which is another if the build has fixed it.
    """
    near_rising, near_falling = _halves(session, BoardRegister.CHANGES)
    best = SamplingEdge.RISING if near_falling > near_rising else SamplingEdge.FALLING
    session.write_register(BOARD_CHIP, BoardRegister.EDGE, best)
    return SamplingEdge(session.read_register(BOARD_CHIP, BoardRegister.EDGE))


def _halves(session: Session, register: BoardRegister) -> tuple[int, int]:
    second, first = divmod(session.read_register(BOARD_CHIP, register), 2**HALF_BITS)
    return first, second
