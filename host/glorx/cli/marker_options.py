"""The options that say which station the RINEX and RTCM outputs are of."""

from typing import Annotated, Any

import typer

from glorx.cli.places import parse_position
from glorx.formats.station import RinexVersion, StationOptions


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel="Station")


Marker = Annotated[str | None, _option("--marker", "NAME", "The marker's name.")]
AntennaType = Annotated[
    str | None, _option("--antenna-type", "NAME", "As in ANTEX: 'TRM57971.00 NONE'.")
]
AntennaHeight = Annotated[
    float | None, _option("--antenna-height", "M", "Of its reference point above the marker.")
]
StationId = Annotated[int | None, _option("--station-id", "N", "For RTCM: 0 to 4095.")]
BasePosition = Annotated[
    str | None,
    _option("--base-position", "X,Y,Z|LAT,LON,H", "The marker's, for the header and for rovers."),
]
Survey = Annotated[
    int, _option("--survey", "S", "Without that, rovers get the mean of so many fixes.")
]
Rinex = Annotated[
    RinexVersion, _option("--rinex", "3.05|4.02", "4.02 also holds the CDMA ephemerides.")
]


def station_options(
    marker: str | None,
    antenna_type: str | None,
    antenna_height_m: float | None,
    station_id: int | None,
    position: str | None,
    rinex: RinexVersion,
    survey_s: int = 1,
) -> StationOptions:
    position_m = parse_position(position, "--base-position") if position else None
    return StationOptions(
        marker, antenna_type, antenna_height_m, station_id, position_m, survey_s, rinex
    )
