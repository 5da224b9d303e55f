"""Dumps with the hardware's NCOs taken out, so that they no longer depend on the steering."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from glorx.compiled import Kernel
from glorx.protocol.config import PART_BITS, PROMPT, TAP_DELAYS, DeviceConfig
from glorx.protocol.messages import TAPS
from glorx.signals.bands import Band

PERIOD = np.dtype(
    [
        ("index", "i8"),  # counts code periods, or milliseconds of longer ones, lost ones too
        ("time_s", "f8"),  # the middle
        ("end_s", "f8"),  # when the prompt replica began the next period
        ("nco_hz", "f8"),  # the carrier NCO, less the channel's offset
        ("taps", "c8", TAPS),  # as if mixed with the channel's nominal carrier
    ],
    align=True,
)
PERIODS_PER_SYMBOL = 10
_PROMPT_BLOCKS = TAP_DELAYS[PROMPT] / 2
_convert_dumps = Kernel(__name__, "convert_dumps")


@dataclass(frozen=True)
class Tuning:
    """A correlator of a device, set to one carrier."""

    config: DeviceConfig
    correlator: int
    band: Band
    channel: int
    """The FDMA channel. 0 on CDMA."""
    carrier_hz: float
    offset_hz: float
    decimation: int
    origin_s: int = 0
    """Times count from this second of the sample counter. A float of seconds since the first
    sample would be a decimetre coarse after a month."""

    @classmethod
    def of(cls, config: DeviceConfig, correlator: int, channel: int, origin_s: int = 0) -> "Tuning":
        bank = config.bank_of(correlator)
        carrier_hz = bank.band.carrier_hz(channel)
        offset_hz = carrier_hz - config.inputs[bank.input].center_hz
        return cls(
            config, correlator, bank.band, channel, carrier_hz, offset_hz, bank.decimation, origin_s
        )

    @property
    def block_s(self) -> float:
        return self.decimation / self.config.rate_hz

    @property
    def prompt_lag_s(self) -> float:
        """From the code generator to the prompt. A sample's time is the middle of its span."""
        return _PROMPT_BLOCKS * self.block_s - 0.5 / self.config.rate_hz

    @cached_property
    def _origin(self) -> tuple[int, float, float]:
        """The sample nearest to the origin, its time from there, and the channel's phase there."""
        rate_hz = Fraction(self.config.rate_hz)
        sample = round(self.origin_s * rate_hz)
        cycles = Fraction(self.offset_hz) * self.origin_s % 1
        return sample, float(sample / rate_hz - self.origin_s), float(cycles)

    def periods(
        self, dumps: NDArray[np.void], samples: NDArray[np.int64], last: tuple[int, float] | None
    ) -> NDArray[np.void]:
        """`last` is the index and end of an earlier period, from which to count on.

        A code of several milliseconds begins at the multiples of their number.
        """
        index, end_s = last or (-1, np.nan)
        if not last and self.band.is_multiplexed and len(dumps):
            index += int(dumps["edge"][0]) % 2**PART_BITS
        first, first_s, first_cycles = self._origin
        periods = np.empty(len(dumps), PERIOD)
        made = _convert_dumps(
            dumps,
            samples - first,
            first_s,
            first_cycles,
            self.config.rate_hz,
            self.offset_hz,
            self.carrier_hz,
            self.block_s,
            self.prompt_lag_s,
            index,
            end_s,
            periods,
        )
        return periods[:made]
