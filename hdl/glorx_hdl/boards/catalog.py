"""The boards. Nothing here needs the FPGA tools, so that flashing works without them."""

import math
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from glorx.errors import InputError
from glorx.protocol.config import DeviceConfig, input_order
from glorx.protocol.messages import Dump
from glorx.signals.bands import Band
from glorx_hdl.usb.speed import Speed

# A wheel has the constraints inside the package, and a checkout has them at its top.
_PACKAGED = Path(__file__).resolve().parents[1] / "constraints"
CONSTRAINTS = _PACKAGED if _PACKAGED.is_dir() else _PACKAGED.parents[2] / "constraints"
UDEV_RULES = CONSTRAINTS / "70-glorx.rules"
BITSTREAM = "glorx.bit"
BLOCK_RAM_BYTES = 2048
BANK_BYTES = 7 * BLOCK_RAM_BYTES


class Fpga(Enum):
    """A kind of FPGA: its name in the tools, the suffix of its constraints, and its packer."""

    ECP5 = ("ecp5", "lpf", "ecppack")
    ICE40 = ("ice40", "pcf", "icepack")

    def __init__(self, architecture: str, suffix: str, packer: str) -> None:
        self.suffix, self.placer, self.packer = suffix, f"nextpnr-{architecture}", packer


@dataclass(frozen=True)
class Family:
    """A circuit board, whichever size of FPGA it carries."""

    name: str
    """Also that of its constraints file."""
    package: str
    speed_grade: int | None
    usb: Speed | None
    """None where a bridge chip does the USB."""
    leds_active_low: bool
    bands: tuple[tuple[Band, ...], ...]
    """The sets of bands whose dumps its link can carry."""
    programmers: tuple[tuple[str, str], ...]
    """For each revision whose programmer differs, the option that selects it in openFPGALoader."""
    held_high: tuple[str, ...] = ()
    """Ports that must be high for the board to leave the FPGA alone."""
    fpga: Fpga = Fpga.ECP5
    multipliers: int = 12
    fastest_rate_hz: float = math.inf
    leds: tuple[int, ...] = (0, 1, 2, 3)
    """Which of the system's LEDs it has."""

    @property
    def constraints(self) -> Path:
        return CONSTRAINTS / f"{self.name}.{self.fpga.suffix}"


@dataclass(frozen=True)
class Board:
    """A circuit board with one size of FPGA."""

    name: str
    family: Family
    part: str
    nextpnr_device: str
    queue_bytes: int
    """The RAM that one band leaves free for dumps. Each further bank takes `BANK_BYTES` of it."""

    def queued_dumps(self, config: DeviceConfig) -> int:
        """Dumps for each correlator, in steps that fill whole block RAMs."""
        free_bytes = self.queue_bytes - BANK_BYTES * (len(config.banks) - 1)
        return free_bytes // (config.correlators * Dump.dtype().itemsize) // 15 * 15

    def parse_bands(self, text: str) -> tuple[Band, ...]:
        choices = {
            "+".join(sorted(bands)): tuple(input_order(bands)) for bands in self.family.bands
        }
        key = "+".join(sorted(text.upper().replace(",", "+").split("+")))
        if key not in choices:
            is_slow = self.family.usb is not Speed.HIGH
            raise InputError(
                f"{self.name} takes the bands {', '.join(choices)}, not {text}."
                + (" Two bands need high-speed USB." if is_slow and "+" in key else "")
            )
        return choices[key]


_ONE_BAND = ((Band.L1,), (Band.L2,))
_BOC = ((Band.L1OC,), (Band.L2OC,))
"""These take twelve multipliers."""
_SEVERAL_BANDS = (
    (Band.L1, Band.L2),
    (Band.L1, Band.L3),
    (Band.L1, Band.L1OC),
    (Band.L1, Band.L1OC, Band.L2, Band.L2OC),
)
ECPIX5 = Family(
    "ecpix5",
    "CABGA554",
    8,
    Speed.HIGH,
    True,
    _ONE_BAND + _BOC + _SEVERAL_BANDS,
    # Revision r03 goes by its cable, since only openFPGALoader 0.12 knows it as a board.
    programmers=(("--board", "ecpix5"), ("--cable", "ft4232")),
)
ULX3S = Family(
    "ulx3s",
    "CABGA381",
    6,
    Speed.FULL,
    False,
    _ONE_BAND + _BOC,
    programmers=(("--board", "ulx3s"),),
    held_high=("wifi_gpio0_v30", "wifi_gpio0_v31"),
)
ICEBREAKER = Family(
    "icebreaker",
    "sg48",
    None,
    None,
    True,
    _ONE_BAND,
    programmers=(("--board", "ice40_generic"),),
    fpga=Fpga.ICE40,
    multipliers=8,
    fastest_rate_hz=12e6,
    leds=(2, 3),
)

_ECP5_QUEUE_BYTES = {
    size: free * BLOCK_RAM_BYTES for size, free in {12: 12, 25: 12, 45: 56, 85: 144}.items()
}
BOARDS = {
    board.name: board
    for board in (
        *(
            Board(f"ecpix5-{n}f", ECPIX5, f"LFE5UM5G-{n}F", f"um5g-{n}k", _ECP5_QUEUE_BYTES[n])
            for n in (45, 85)
        ),
        *(
            Board(f"ulx3s-{n}f", ULX3S, f"LFE5U-{n}F", f"{n}k", _ECP5_QUEUE_BYTES[n])
            for n in (12, 25, 45, 85)
        ),
        Board("icebreaker", ICEBREAKER, "iCE40UP5K", "up5k", 32768),
    )
}


def find_board(name: str) -> Board:
    if name.lower() not in BOARDS:
        raise InputError(f"there is no board {name!r}. Choose from {', '.join(BOARDS)}.")
    return BOARDS[name.lower()]
