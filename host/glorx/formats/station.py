"""What RINEX headers and RTCM messages say of a station, and what a user can say instead."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from glorx import __version__
from glorx.errors import InputError

Triple = tuple[float, float, float]
CodePhaseBiases = tuple[float | None, ...]
BIASED_SIGNALS = "C1C", "C1P", "C2C", "C2P"

_UNLIMITED_SMOOTHING = 0b0111
"""Not divergence-free, and with no fixed window: the DLL is a Kalman filter on one band."""
_STATION_IDS = range(4096)


class RinexVersion(StrEnum):
    """Those that are written. Only the later holds CDMA ephemerides beside FDMA's."""

    V3 = "3.05"
    V4 = "4.02"


@dataclass(frozen=True)
class Station:
    """The marker, receiver and antenna that some observations come from."""

    marker_name: str = ""
    receiver_type: str = ""
    antenna_type: str = ""
    """Twenty columns as in ANTEX: the model, then the radome in the last four."""
    antenna_delta_enu_m: Triple = (0.0, 0.0, 0.0)
    """From the marker to the antenna's reference point: east, north, up."""
    approximate_position_m: Triple | None = None
    """Of the marker."""
    receiver_serial: str = ""
    receiver_version: str = ""
    antenna_serial: str = ""
    code_phase_biases_m: CodePhaseBiases = (None,) * len(BIASED_SIGNALS)
    """What was added to each signal's phase to align it with its code. None is not known."""
    rtcm_id: int = 0
    smoothing: int = 0
    """As in RTCM: a bit for divergence-free smoothing of the code, and three for its interval."""
    records: tuple[tuple[str, str], ...] = ()
    """Label and content of the RINEX header's records that are only passed on."""
    comments: tuple[str, ...] = field(default=(), compare=False)


OUR_STATION = Station(
    receiver_type="glorx",
    receiver_version=__version__,
    code_phase_biases_m=(0.0, None, 0.0, None),
    smoothing=_UNLIMITED_SMOOTHING,
)


def antenna_columns(name: str) -> str:
    """A model and a radome, however they are set apart, in the columns of ANTEX."""
    model, _, radome = name.strip().rpartition(" ")
    model = model.rstrip()
    return f"{model:16}{radome}" if 0 < len(model) < 16 and len(radome) == 4 else name.strip()


@dataclass(frozen=True)
class StationOptions:
    """What a user says of the station. None keeps what came in. Bad values raise InputError."""

    marker: str | None = None
    antenna_type: str | None = None
    antenna_height_m: float | None = None
    rtcm_id: int | None = None
    position_m: Triple | None = None
    """Of the marker."""
    survey_s: int = 1
    """Without a position, a run's RTCM gives the mean of this many fixes at rest."""
    rinex: RinexVersion = RinexVersion.V3

    def __post_init__(self) -> None:
        antenna = antenna_columns(self.antenna_type or "")
        for option, text, most in (("--marker", self.marker, 60), ("--antenna-type", antenna, 20)):
            if text and not (len(text) <= most and text.isascii() and text.isprintable()):
                raise InputError(f"{option}: RINEX holds up to {most} printable ASCII characters.")
        if not abs(self.antenna_height_m or 0) < 1000:
            raise InputError("--antenna-height is in metres above the marker, and under 1000.")
        if (self.rtcm_id or 0) not in _STATION_IDS:
            raise InputError(f"--station-id must be 0 to {_STATION_IDS[-1]}.")
        if self.survey_s < 1:
            raise InputError("--survey must be 1 second or more.")

    def applied(self, station: Station) -> Station:
        if self.marker is not None:
            station = replace(station, marker_name=self.marker.strip())
        if self.antenna_type is not None:
            station = replace(station, antenna_type=antenna_columns(self.antenna_type))
        if self.antenna_height_m is not None:
            east_m, north_m, _ = station.antenna_delta_enu_m
            station = replace(station, antenna_delta_enu_m=(east_m, north_m, self.antenna_height_m))
        if self.rtcm_id is not None:
            station = replace(station, rtcm_id=self.rtcm_id)
        if self.position_m is not None:
            station = replace(station, approximate_position_m=self.position_m)
        return station
