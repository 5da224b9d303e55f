"""The saved-state file: JSON with a format name, a version and a checksum.

Instants are `[seconds, fraction]` of GPS time since 1980-01-06. Other values have the names and
units of the records' fields.
"""

import json
import os
import re
import zlib
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryFile
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from glorx.errors import InputError
from glorx.files.text import head_lines, stream_lines
from glorx.formats.rinex.cdma_records import from_fdma_form
from glorx.formats.string_logs import StringLog
from glorx.messages.cdma.earth_words import EarthWords
from glorx.messages.store import NavigationStore
from glorx.messages.time_words import TimeWords
from glorx.orbits import Almanac, Ephemeris
from glorx.orbits.motion import Vector
from glorx.signals.bands import Band
from glorx.solution.fix import Fix
from glorx.timescales import GpsTime, LeapSeconds

FORMAT = "glorx-state"
VERSION = 3
"""Version 1 lacks `clock_ppm`, and version 2 all that is of the CDMA messages."""
MAX_BYTES = 4 << 20

_KEPT_SPAN_S = 3600
_OWN_KEYS = re.compile(r'"(almanacs|ephemerides|leap_seconds|time_words)"')


@dataclass(frozen=True, slots=True)
class SavedState:
    """What one run leaves for the next."""

    time: GpsTime | None = None
    position_m: Vector | None = None
    ephemerides: list[Ephemeris] = field(default_factory=list)
    almanacs: list[Almanac] = field(default_factory=list)
    time_words: TimeWords | None = None
    leap_seconds: list[tuple[date, int]] = field(default_factory=list)
    """Those learnt from the signal that the IERS list lacks."""
    clock_ppm: float | None = None
    """How fast the front end's oscillator ran."""
    earth_words: EarthWords | None = None

    @classmethod
    def of(cls, store: NavigationStore, fix: Fix | None = None) -> "SavedState":
        """What a store knows, less the ephemerides that were out of date by its last string."""
        listed = LeapSeconds.iers().steps
        return cls(
            store.time,
            tuple(fix.position_m.tolist()) if fix else None,
            [e for e in store.orbits if not store.time or _is_kept(e, store.time)],
            store.all_almanacs(),
            store.time_words,
            [(day, step) for day, step in store.leaps.steps.items() if listed.get(day) != step],
            fix.clock_rate * 1e6 if fix and fix.clock_rate is not None else None,
            store.earth_words,
        )

    @classmethod
    def of_log(cls, log: StringLog) -> "SavedState":
        records = log.ephemerides, log.almanacs, log.time_words
        return cls(log.last_time, None, *records, earth_words=log.earth_words)

    def restore(self, store: NavigationStore) -> None:
        """The saved time is not restored: the date still comes from the signal."""
        for day, step_s in self.leap_seconds:
            store.leaps.add(day, step_s)
        store.preload(self.ephemerides)
        for almanac in self.almanacs:
            store.add_almanac(almanac)
        if self.time_words:
            store.add_time_words(self.time_words)
        store.earth_words = self.earth_words

    @property
    def skipped(self) -> tuple[()]:
        """A state is read whole or not at all."""
        return ()

    def describe(self) -> list[str]:
        return [
            "saved receiver state",
            f"saved at: {self.time.utc_isoformat(digits=0) if self.time else 'an unknown time'}",
            f"{len(self.ephemerides)} ephemerides, {len(self.almanacs)} almanacs, "
            + ("a position" if self.position_m else "no position"),
            "clock offset: "
            + ("not known" if self.clock_ppm is None else f"{self.clock_ppm:+.3f} ppm"),
        ]


def _is_kept(ephemeris: Ephemeris, time: GpsTime) -> bool:
    return abs(ephemeris.toe - time) <= _KEPT_SPAN_S or ephemeris.is_valid(time)


def is_saved_state(head: list[str]) -> bool:
    """A tool may have sorted the keys, so that the name of the format comes last."""
    text = "".join(head)
    if f'"{FORMAT}"' in text:
        return True
    return text.lstrip().startswith("{") and '"state"' in text and bool(_OWN_KEYS.search(text))


def check_state_path(path: Path) -> None:
    """Refuse a place where a state cannot be saved, or where it would replace another file."""
    if os.path.exists(path) and not (path.is_file() and is_saved_state(head_lines(path))):
        raise InputError(f"{path}: exists and is not a saved state. Choose another name.")
    nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}.") from None


def save_state(path: Path, state: SavedState) -> None:
    """Replaces an earlier state in one step."""
    check_state_path(path)
    body = _to_json(state)
    document = {"format": FORMAT, "version": VERSION, "crc32": _checksum(body), "state": body}
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(document, indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}.") from None


def load_state(path: Path) -> SavedState:
    lines, size = [], 0
    for line in stream_lines(path):
        lines.append(line)
        if (size := size + len(line) + 1) > MAX_BYTES:
            raise InputError(f"{path}: too large. The limit is {MAX_BYTES >> 20} MiB.")
    if not is_saved_state(lines):
        raise InputError(f"{path}: this is not a saved state of glorx.")
    try:
        document = json.loads("\n".join(lines))
        if document["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{path}: saved state of version {document['version']}, and this glorx reads "
                f"versions up to {VERSION}. Start without it."
            )
        body = document["state"]
        state: SavedState = _from_json(SavedState, body)
        # JavaScript and jq write 0.0 as 0, which the types of the fields undo.
        retyped = _cut_to(_to_json(state), body)
        if document["crc32"] not in (_checksum(body), _checksum(retyped)):
            raise ValueError("the checksum is wrong")
        state.restore(NavigationStore())
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: damaged saved state ({error}). Start without it.") from None
    if document["version"] < 3:  # It had L3OC's ephemerides as FDMA's without a channel.
        moved = [
            e if e.channel is not None else from_fdma_form(e, Band.L3) for e in state.ephemerides
        ]
        return replace(state, ephemerides=moved)
    return state


def _cut_to(value: Any, older: Any) -> Any:
    """JSON without the keys that an older version of it lacks."""
    if isinstance(value, dict):
        return {name: _cut_to(item, older[name]) for name, item in value.items() if name in older}
    return list(map(_cut_to, value, older)) if isinstance(value, list) else value


def _checksum(body: Any) -> int:
    return zlib.crc32(json.dumps(body, sort_keys=True).encode())


def _to_json(value: Any) -> Any:
    if isinstance(value, GpsTime):
        return [value.seconds, value.fraction]
    if is_dataclass(value):
        return {item.name: _to_json(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, date):
        return value.isoformat()
    if value is None or isinstance(value, int | float | str):
        return value
    return [_to_json(item) for item in value]


def _from_json(kind: Any, value: Any) -> Any:
    """The inverse, led by the annotations. A field that an older version lacks has its default."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None and NoneType in arguments else _from_json(arguments[0], value)
    if origin is list or ... in arguments:
        return origin(_from_json(arguments[0], item) for item in value)
    if origin is tuple:
        return tuple(_from_json(*pair) for pair in zip(arguments, value, strict=True))
    if kind is GpsTime:
        return GpsTime(*_from_json(tuple[int, float], value))
    if kind is date:
        return date.fromisoformat(value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return kind(
            **{name: _from_json(hint, value[name]) for name, hint in hints if name in value}
        )
    return kind(value)
