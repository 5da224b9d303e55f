"""SINEX_TRO: total zenith delays by station (SVOEVP ICD, appendix Г), versions 0.01 to 2.00."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from glorx.files.lines import open_lines
from glorx.formats.fields import (
    fields,
    folded,
    number,
    sinex_time,
    within,
)
from glorx.formats.products.product import Product, Span, some_names, to_seconds

_NAMES = re.compile(r"\s*(?:SOLUTION_FIELDS_\d|TROPO PARAMETERS? NAMES)(.*)")
_UNITS = re.compile(r"\s*TROPO PARAMETERS? UNITS(.*)")
_GPS_TIME = re.compile(r"\s*TIME SYSTEM\s+G")


@dataclass(frozen=True, eq=False)
class ZenithDelays(Product):
    """A SINEX_TRO file of stations' zenith delays."""

    agency: str
    stations: dict[str, NDArray[np.float64]]
    """Rows of GPS seconds and total zenith delay in metres."""
    positions_m: dict[str, NDArray[np.float64]]

    @property
    def span(self) -> Span:
        times_s = np.concatenate([rows[:, 0] for rows in self.stations.values()])
        return Span.of_seconds(times_s.min(), times_s.max())

    def details(self) -> list[str]:
        delays_m = np.concatenate([rows[:, 1] for rows in self.stations.values()])
        return [
            f"From: {self.agency}",
            f"Stations: {some_names(self.stations)}",
            f"Zenith delays: {len(delays_m)}, from {delays_m.min():.4f} to {delays_m.max():.4f} m",
        ]


def is_sinex_tro(head: list[str]) -> bool:
    return folded(head[0]).startswith("%=TRO")


def read_sinex_tro(path: Path) -> ZenithDelays:
    stations: dict[str, dict[float, float]] = {}
    positions_m = {}
    names: list[str] = []
    units: list[float] = []
    block, scale = "", "UTC"
    with open_lines(path) as lines:
        agency = fields(folded(lines.take("a header")), 3, "the header")[2]
        for line in map(folded, lines.until(lambda line: "%=END" in folded(line), "%=ENDTRO")):
            if line[0] in "+-":
                block = line[1:].strip() if line[0] == "+" else ""
            elif line[0] == "*":
                if block == "TROP/SOLUTION" and not names and "TROTOT" in line:
                    names = line.split()[2:]
            elif block == "TROP/DESCRIPTION":
                if match := _NAMES.match(line):
                    names += match[1].split()
                elif match := _UNITS.match(line):
                    units += map(number, match[1].split())
                elif _GPS_TIME.match(line):
                    scale = "GPS"
            elif block in ("TROP/STA_COORDINATES", "SITE/COORDINATES"):
                with lines.forgiving("a station's position"):
                    name, *words = fields(line, 7, "the station")
                    coordinates = [number(word) for word in words if "." in word][:3]
                    within(float(np.linalg.norm(coordinates)), 6.3e6, 6.4e6, "the station's radius")
                    positions_m[name] = np.array(coordinates).reshape(3)
            elif block == "TROP/SOLUTION":
                with lines.forgiving("a row"):
                    name, epoch, *values = fields(line, 2 + max(1, len(names)), "the solution")
                    time_s = to_seconds(sinex_time(epoch, scale))
                    total_m = _total_m(names, units, values)
                    stations.setdefault(name, {})[time_s] = total_m
        lines.require(stations, "any zenith delay")
    tables = {name: np.array(sorted(rows.items())) for name, rows in stations.items()}
    return ZenithDelays(path, agency, tables, positions_m, skipped=lines.skipped)


def _total_m(names: list[str], units: list[float], values: list[str]) -> float:
    parts = ["TROTOT"] if "TROTOT" in names else ["TRODRY", "TROWET"]
    if not set(parts) <= set(names):
        raise ValueError("the solution has no TROTOT column")
    total_m = 0.0
    for column in map(names.index, parts):
        unit = within(units[column], 1, 1e6, "the unit") if column < len(units) else 1e3
        total_m += number(values[column]) / unit
    return within(total_m, 0.5, 3.5, "the zenith delay in metres")
