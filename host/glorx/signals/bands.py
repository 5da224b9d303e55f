"""The open signals, as the rows of one table.

Sources: L1/L2 ICD 3.3.1.1 and L3OC ICD 2.1 to 2.4. docs/cdma.md has those of L1OC and L2OC.
"""

from dataclasses import dataclass
from enum import StrEnum

SPEED_OF_LIGHT_MPS = 299_792_458.0
CODE_PERIOD_S = 1e-3
"""Of L1OF, L2OF and L3OC. The longer codes are correlated in parts of this length."""
FDMA_CHANNELS = range(-7, 7)
QUARTERS = 4
"""In a chip of a multiplexed signal. Its data is sent as c, c, 0, 0, and its pilot 0, 0, c, -c."""


def _bits(text: str) -> tuple[int, ...]:
    return tuple(map(int, text))


@dataclass(frozen=True)
class Signal:
    """What the stages need to know of a signal. Its code is the pilot's, where it has one."""

    rf: str
    """The band of the front end that receives it."""
    carrier_hz: float
    chips: int
    period_ms: int
    rinex: str
    """Band number and attribute of the component that is tracked."""
    symbol_ms: int | None
    """Of the message. None if no open one is sent."""
    spacing_hz: float = 0.0
    """Between FDMA channels."""
    pilot_overlay: tuple[int, ...] = ()
    """One bit a code period. Empty if there is no pilot."""
    data_overlay: tuple[int, ...] = ()
    """Over one symbol of the data component that goes with a pilot, a bit for each code period."""
    data_attribute: str = ""
    """RINEX's letter for that component, if it has observables of its own."""
    pilot_lead_cycles: float = 0.0
    """Of its carrier, over the data component's."""
    is_multiplexed: bool = False
    """Data and a BOC(1,1) pilot take turns within each chip: see `QUARTERS`."""


class Band(StrEnum):
    """An open signal. L1OF, L2OF and L3OC go by the names of their bands."""

    L1 = "L1"
    L2 = "L2"
    L3 = "L3"
    L1OC = "L1OC"
    L2OC = "L2OC"

    @property
    def signal(self) -> Signal:
        return _SIGNALS[self]

    @property
    def rf(self) -> "Band":
        """The band that it lies in: L1, L2 or L3."""
        return Band(self.signal.rf)

    @property
    def is_fdma(self) -> bool:
        return _SIGNALS[self].spacing_hz > 0

    @property
    def is_multiplexed(self) -> bool:
        return self.signal.is_multiplexed

    @property
    def has_data_and_pilot(self) -> bool:
        return bool(self.signal.data_overlay)

    @property
    def chips(self) -> int:
        """Chips in one code period."""
        return self.signal.chips

    @property
    def period_s(self) -> float:
        return self.signal.period_ms * CODE_PERIOD_S

    @property
    def chip_rate_hz(self) -> float:
        return self.chips * 1000.0 / self.signal.period_ms

    @property
    def peak_s(self) -> float:
        """From the top of the correlation peak to its first zero. BOC's falls by 1.5 a quarter."""
        return 1 / self.chip_rate_hz / (1.5 * QUARTERS if self.is_multiplexed else 1)

    @property
    def rinex_number(self) -> str:
        return self.signal.rinex[0]

    @property
    def attribute(self) -> str:
        """RINEX's letter for the component that is tracked."""
        return self.signal.rinex[1]

    def carrier_hz(self, channel: int = 0) -> float:
        """Nominal carrier of a frequency channel. All satellites share that of a CDMA signal."""
        signal = _SIGNALS[self]
        return signal.carrier_hz + signal.spacing_hz * channel

    def wavelength_m(self, channel: int = 0) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz(channel)


RF_BANDS = (Band.L1, Band.L2, Band.L3)
"""What a front end can be tuned to."""

_SIGNALS = {
    Band.L1: Signal("L1", 1602e6, 511, 1, "1C", symbol_ms=10, spacing_hz=562.5e3),
    Band.L2: Signal("L2", 1246e6, 511, 1, "2C", symbol_ms=10, spacing_hz=437.5e3),
    Band.L3: Signal(
        "L3",
        1202.025e6,
        10230,
        1,
        "3Q",
        symbol_ms=5,
        pilot_overlay=_bits("0000110101"),
        data_overlay=_bits("00010"),
        pilot_lead_cycles=0.25,
    ),
    Band.L1OC: Signal(
        "L1",
        1600.995e6,
        4092,
        8,
        "4B",
        symbol_ms=4,
        pilot_overlay=(0,),
        data_overlay=(0, 1),
        data_attribute="A",
        is_multiplexed=True,
    ),
    Band.L2OC: Signal(
        "L2",
        1248.06e6,
        10230,
        20,
        "6B",
        symbol_ms=None,
        pilot_overlay=_bits("00101101011111000110000100011010000001011000100010"),
        is_multiplexed=True,
    ),
}
