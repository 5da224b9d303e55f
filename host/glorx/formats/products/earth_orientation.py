"""Earth orientation: "finals" from SVOEVP or the IERS (ICD appendix В), and IGS ERP files."""

import re
from dataclasses import dataclass
from pathlib import Path

from glorx.files.lines import open_lines
from glorx.formats.fields import fields, folded, from_mjd, matched, number, within
from glorx.formats.products.product import Product, Span
from glorx.timescales import GpsTime

_POLE = r"\s*(-?\d?\.\d{6})"
_UT1 = r"\s*(-?\d?\.\d{7})"
_ANY_POLE, _ANY_UT1 = _POLE.replace("(", "(?:"), _UT1.replace("(", "(?:")
_FINALS_DATE = re.compile(r"\s?\d{1,2}([ \d]\d)([ \d]\d)\s(\d{5}\.\d\d)(?!\d)")
_FINALS_VALUES = re.compile(
    rf"([ISP]){_POLE}{_ANY_POLE}{_POLE}{_ANY_POLE}\s*([ISP]){_UT1}{_ANY_UT1}"
    r"(?:\s*-?\d?\.\d{4}\s*\d?\.\d{4})?"  # length of day
    r"(?:\s*[ISP](?:\s+-?\d*\.(?:\d{3}|0)){0,4})?"  # nutation
    rf"(?:{_POLE}{_POLE}{_UT1}(?:\s+-?\d*\.\d{{1,3}}){{0,2}})?"
)
_ERP_ROW = re.compile(r"\s*\d{5}\.\d+\s")
_ERP_FIELDS = 12


@dataclass(frozen=True, slots=True)
class Orientation:
    """The Earth orientation parameters at one time."""

    time: GpsTime
    pole_x_arcsec: float
    pole_y_arcsec: float
    ut1_minus_utc_s: float
    predicted: bool = False

    def __post_init__(self) -> None:
        within(max(abs(self.pole_x_arcsec), abs(self.pole_y_arcsec)), 0, 1.5, "the pole's offset")
        within(self.ut1_minus_utc_s, -1.5, 1.5, "UT1 - UTC")


@dataclass(frozen=True, eq=False)
class OrientationFile(Product):
    """A finals or ERP file of Earth orientation parameters."""

    rows: list[Orientation]

    @property
    def span(self) -> Span:
        return Span(self.rows[0].time, self.rows[-1].time)

    def details(self) -> list[str]:
        first = self.rows[0]
        return [
            f"Rows: {len(self.rows)}, of which {sum(r.predicted for r in self.rows)} predicted",
            f'First: pole {first.pole_x_arcsec:.6f}" {first.pole_y_arcsec:.6f}", '
            f"UT1 - UTC {first.ut1_minus_utc_s:.7f} s",
        ]


def _append(rows: list[Orientation], row: Orientation) -> None:
    if rows and row.time <= rows[-1].time:
        raise ValueError("the dates are out of order")
    rows.append(row)


def is_finals(head: list[str]) -> bool:
    return bool(_FINALS_DATE.match(head[0]))


def read_finals(path: Path) -> OrientationFile:
    """The final values are taken where a row has them. The modified Julian date rules."""
    rows: list[Orientation] = []
    with open_lines(path) as lines:
        for line in lines:
            with lines.forgiving("a row"):
                if not (day := _FINALS_DATE.match(line)):
                    raise ValueError("expected a date")
                time = from_mjd(number(day[3]))
                # The ICD's own example has the wrong year, so only the month and day are compared.
                if time.to_utc().calendar()[1:3] != (int(day[1]), int(day[2])):
                    raise ValueError("the date and the modified Julian date disagree")
                if values := folded(line[day.end() :]).strip():
                    row = matched(_FINALS_VALUES, values, "the pole and UT1 in their columns")
                    final = row[6] is not None
                    x, y, ut1 = map(number, row.group(6, 7, 8) if final else row.group(2, 3, 5))
                    is_predicted = not final and "P" in row.group(1, 4)
                    _append(rows, Orientation(time, x, y, ut1, is_predicted))
        lines.require(rows, "any values")
    return OrientationFile(path, rows, skipped=lines.skipped)


def is_erp(head: list[str]) -> bool:
    return head[0].upper().split()[:2] == ["VERSION", "2"] and any("MJD" in line for line in head)


def read_erp(path: Path) -> OrientationFile:
    rows: list[Orientation] = []
    with open_lines(path) as lines:
        count, has_ut1 = _ERP_FIELDS, False
        for line in lines:
            if not rows and not _ERP_ROW.match(line):
                has_ut1 |= "UT1-UTC" in line.upper().replace(" ", "")
                continue
            if not has_ut1:
                raise ValueError("no column is headed UT1-UTC")
            with lines.forgiving("a row"):
                words = fields(line, count, "the row")
                mjd, x, y, ut1, *_ = map(number, words)
                _append(rows, Orientation(from_mjd(mjd), x * 1e-6, y * 1e-6, ut1 * 1e-7))
                count = len(words)
        lines.require(rows, "any values")
    return OrientationFile(path, rows, skipped=lines.skipped)
