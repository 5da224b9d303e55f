"""What a user can choose about the receiver."""

from dataclasses import dataclass, field

from glorx.errors import InputError
from glorx.formats.state import SavedState
from glorx.protocol.config import DeviceConfig
from glorx.receiver.acquisition.search import check_doppler_range
from glorx.receiver.timing.utc_clock import TimingOptions
from glorx.signals.bands import Band
from glorx.solution import Mode, SolverOptions
from glorx.solution.atmosphere import Ionosphere
from glorx.solution.ranging import has_range
from glorx.timescales import GpsTime


@dataclass(frozen=True)
class ReceiverOptions:
    """The settings of one run. Bad values raise InputError."""

    solver: SolverOptions = field(default_factory=SolverOptions)
    ionosphere: Ionosphere | None = None
    doppler_range_hz: float | None = None
    """How far to search to each side. Without it, the search finds the clock's offset itself."""
    channels: dict[Band, tuple[int, ...]] = field(default_factory=dict)
    """The FDMA channels to search. By default, those within half the rate of the centre."""
    warm: SavedState | None = None
    """Its time stands for that of the first sample, within 20 minutes."""
    rough_time: GpsTime | None = None
    """The user's. It dates satellites whose message has no date."""
    timing: TimingOptions = field(default_factory=TimingOptions)
    near_deg: tuple[float, float] | None = None
    """The user's latitude and longitude, within 1,000 km. They go before the place of `warm`."""
    clock_time: GpsTime | None = None
    """A computer's idea of when the samples begin. It only guides searches."""
    watch_spectrum: bool = False
    """Take a short snapshot of each input twice a second, where no search takes one."""

    def __post_init__(self) -> None:
        check_doppler_range(self.doppler_range_hz)
        near = self.near_deg
        if near and not (len(near) == 2 and abs(near[0]) <= 90 and -180 <= near[1] <= 360):
            raise InputError(f"near must be a latitude and a longitude in degrees, not {near}.")

    def check_bands(self, config: DeviceConfig) -> None:
        """Refuse a mode that the device's inputs can never serve."""
        mode, bands = self.solver.mode, [rf.band for rf in config.inputs]
        if mode is not Mode.AUTO and not has_range(bands, mode):
            needed = "L1 and L2, or L1 and L3" if mode is Mode.IONOSPHERE_FREE else mode
            raise InputError(
                f"--mode {mode} needs {needed}, and the input has only "
                f"{' and '.join(bands)}. Leave out --mode, or choose the bands with --band."
            )
