"""The header of a RINEX observation file, which event records may amend in mid-file."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from glorx.formats.fields import fdma_channel, integer, labelled, number, time_scale
from glorx.formats.rinex.header import Version
from glorx.formats.station import BIASED_SIGNALS, OUR_STATION, Station
from glorx.signals.bands import Band

_BANDS = {band.rinex_number: band for band in Band}
_RINEX_212 = {"A": "1C", "D": "2C"}
_PASSED_ON = (
    "MARKER NUMBER",
    "MARKER TYPE",
    "OBSERVER / AGENCY",
    "ANTENNA: DELTA X/Y/Z",
    "ANTENNA: B.SIGHT XYZ",
    "ANTENNA: ZERODIR AZI",
    "ANTENNA: ZERODIR XYZ",
    "CENTER OF MASS: XYZ",
    "INTERVAL",
    "RCV CLOCK OFFS APPL",
)
_PASSED_ON_FOR_GLONASS = (
    "ANTENNA: PHASECENTER",
    "SYS / DCBS APPLIED",
    "SYS / PCVS APPLIED",
    "SYS / PHASE SHIFT",
)
_MOST_RECORDS = 200
"""Of comments, and of records that are passed on. An event record can count 999 lines."""


class SignalColumns(NamedTuple):
    """Which of a satellite's values belong to one signal. -1 stands for none."""

    band: Band
    attribute: str
    code: int
    phase: int
    doppler: int
    strength: int


class ObservationHeader:
    """An observation file's header as it stands after the lines read so far."""

    def __init__(self, version: Version) -> None:
        self.version = version
        self.station = Station()
        self.channels: dict[int, int] = {}
        self.types: list[str] = []
        """GLONASS observation types, which in RINEX 2 are those of every system."""
        self.time_system = "GLO" if version.system == "R" else "GPS"
        self.strength_in_dbhz = True
        self._declared_types = 0
        self._scales: dict[str, int] = {}
        self._scale = 1
        self._system = ""
        self._readers: dict[str, Callable[[str], None]] = {
            "MARKER NAME": self._marker,
            "REC # / TYPE / VERS": self._receiver,
            "ANT # / TYPE": self._antenna,
            "ANTENNA: DELTA H/E/N": self._antenna_delta,
            "APPROX POSITION XYZ": self._position,
            "# / TYPES OF OBSERV": self._types,
            "SYS / # / OBS TYPES": self._system_types,
            "SYS / SCALE FACTOR": self._scale_factor,
            "SIGNAL STRENGTH UNIT": self._strength_unit,
            "GLONASS SLOT / FRQ #": self._slots,
            "TIME OF FIRST OBS": self._first_time,
            "GLONASS COD/PHS/BIS": self._biases,
            "COMMENT": self._comment,
            **{label: partial(self._record, label) for label in _PASSED_ON},
            **{label: partial(self._system_record, label) for label in _PASSED_ON_FOR_GLONASS},
        }

    def read(self, line: str) -> None:
        label, content = labelled(line, self._readers)
        if label:
            self._readers[label](content)

    def scales(self) -> list[int]:
        """What each stored value has been multiplied by."""
        return [self._scales.get(name, self._scales.get("", 1)) for name in self.types]

    def signals(self) -> list[SignalColumns]:
        if len(self.types) != self._declared_types:
            raise ValueError(
                f"the header announces {self._declared_types} observation types "
                f"and lists {len(self.types)}"
            )
        names = self.types if self.version.number >= 3 else self._modern_names()
        column = {name: index for index, name in enumerate(names)}
        found = sorted({name[1:] for name in names if re.fullmatch("[CL][12346][A-Z]", name)})
        return [
            SignalColumns(_BANDS[s[0]], s[1], *(column.get(kind + s, -1) for kind in "CLDS"))
            for s in found
        ]

    def _modern_names(self) -> list[str]:
        """RINEX 2 has one phase a band. It goes with C/A on L1, and with P on L2, where listed."""
        names = {"C1": "C1C", "P1": "C1P", "C2": "C2C", "P2": "C2P"}
        l1 = "1C" if "C1" in self.types else "1P"
        l2 = "2P" if "P2" in self.types else "2C"
        names |= {kind + signal[0]: kind + signal for kind in "LDS" for signal in (l1, l2)}
        names |= {kind + old: kind + new for kind in "CLDS" for old, new in _RINEX_212.items()}
        return [names.get(name, "") for name in self.types]

    def _marker(self, text: str) -> None:
        self.station = replace(self.station, marker_name=text.strip())

    def _receiver(self, text: str) -> None:
        serial, kind, version = (text[start : start + 20].strip() for start in (0, 20, 40))
        self.station = replace(
            self.station,
            receiver_serial=serial,
            receiver_type=kind,
            receiver_version=version,
            smoothing=OUR_STATION.smoothing if kind == OUR_STATION.receiver_type else 0,
        )

    def _antenna(self, text: str) -> None:
        serial, kind = text[:20].strip(), text[20:40].strip()
        self.station = replace(self.station, antenna_serial=serial, antenna_type=kind)

    def _biases(self, text: str) -> None:
        given = dict(re.findall(r"(C[12][CP]) *(-?\d{0,4}\.\d+)", text))
        biases_m = (float(given[name]) if name in given else None for name in BIASED_SIGNALS)
        self.station = replace(self.station, code_phase_biases_m=tuple(biases_m))

    def _comment(self, text: str) -> None:
        if text.strip() and len(self.station.comments) < _MOST_RECORDS:
            self.station = replace(self.station, comments=(*self.station.comments, text.rstrip()))

    def _record(self, label: str, text: str) -> None:
        """It replaces one of the same label."""
        records = [record for record in self.station.records if record[0] != label]
        self.station = replace(self.station, records=(*records, (label, text.rstrip())))

    def _system_record(self, label: str, text: str) -> None:
        self._system = text[:1].strip() or self._system
        record, records = (label, text.rstrip()), self.station.records
        is_repeat = text[:1] == "R" and record in records
        if self._system == "R" and not is_repeat and len(records) < _MOST_RECORDS:
            self.station = replace(self.station, records=(*records, record))

    def _antenna_delta(self, text: str) -> None:
        up, east, north = _triple(text)
        self.station = replace(self.station, antenna_delta_enu_m=(east, north, up))

    def _position(self, text: str) -> None:
        try:
            position = _triple(text)
        except ValueError:
            return  # No solution depends on it.
        if any(position):
            self.station = replace(self.station, approximate_position_m=position)

    def _types(self, text: str) -> None:
        if text[:6].strip():
            self._declared_types, self.types = integer(text[:6]), []
        self.types += text[6:].split()

    def _system_types(self, text: str) -> None:
        self._system = text[:1].strip() or self._system
        if self._system == "R":
            self._types(" " + text[1:])

    def _scale_factor(self, text: str) -> None:
        self._system = text[:1].strip() or self._system
        if self._system == "R":
            self._scale = integer(text[1:6]) if text[1:6].strip() else self._scale
            if self._scale not in (1, 10, 100, 1000):
                raise ValueError(f"{self._scale} is not a possible scale factor")
            self._scales |= dict.fromkeys(text[10:].split() or [""], self._scale)

    def _strength_unit(self, text: str) -> None:
        self.strength_in_dbhz = re.sub("[^A-Z]", "", text.upper()) in ("DBHZ", "")

    def _slots(self, text: str) -> None:
        for slot, channel in re.findall(r"R([ \d]\d) *([-+]?\d+)", text):
            self.channels[int(slot)] = fdma_channel(int(channel))

    def _first_time(self, text: str) -> None:
        if named := re.search("[A-Z]+", text):
            self.time_system = time_scale(named[0])


def _triple(text: str) -> tuple[float, float, float]:
    """Three numbers in 14 columns each, where blank is zero, or else set apart by spaces."""
    fields = text.split()
    if len(fields) != 3:
        fields = [text[start : start + 14].strip() or "0" for start in (0, 14, 28)]
    first, second, third = map(number, fields)
    return first, second, third
