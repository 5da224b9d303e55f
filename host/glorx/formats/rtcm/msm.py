"""Message 1087: GLONASS observations at full resolution (MSM7). RTCM 3 has no CDMA signals."""

from dataclasses import dataclass
from statistics import median

from glorx.formats.rtcm.ephemeris import CHANNEL_OFFSET
from glorx.formats.rtcm.frames import Field, column, frame
from glorx.formats.station import Station
from glorx.signals.bands import FDMA_CHANNELS, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch, Observation
from glorx.timescales import GpsTime, LeapSeconds

SIGNAL_IDS = {(Band.L1, "C"): 2, (Band.L1, "P"): 3, (Band.L2, "C"): 8, (Band.L2, "P"): 9}
LIGHT_MS_M = SPEED_OF_LIGHT_MPS / 1e3
_USUAL_RANGE_MS = 72
_CLOCK_ROOM_MS = 50
_MAX_SATELLITES = 16
"""A message has 64 cells, and a satellite four signals at most."""
_PHASE_ROOM_MS = 2.0**-8
MAX_LOCK_INDICATOR = 704
_SATELLITE_WIDTHS = 8, 4, 10, 14
"""Whole milliseconds of range, channel, 1024ths of a millisecond, and rate in m/s."""
_SIGNAL_WIDTHS = 20, 24, 10, 1, 10, 15
"""Fine range, fine phase, lock time, half-cycle flag, C/N0 and fine rate."""
_NO_ROUGH_RATE, _NO_RANGE, _NO_PHASE, _NO_RATE = (-1 << bits - 1 for bits in (14, 20, 24, 15))

_Cells = dict[int, dict[int, Observation]]
"""By slot, then by signal number."""


@dataclass(slots=True)
class _Lock:
    since_ms: int
    cycles: int
    """Taken off the phase, which has to stay within 1171 m of the range."""


class MsmEncoder:
    """Encodes a stream of epochs as MSM7 messages, keeping lock times and the clock's steering.

    An epoch is stamped in whole milliseconds, and a range must lie between 0 and 254 ms. Both are
    met by resetting the receiver's clock: the stamp, the ranges and the phases all move alike.
    """

    def __init__(self, leaps: LeapSeconds | None = None) -> None:
        self._leaps = leaps
        self._locks: dict[tuple[int, int], _Lock] = {}
        self._steering_ms = 0

    def encode(self, epoch: Epoch, station: Station) -> bytes:
        cells: _Cells = {}
        ranges_ms: dict[int, float] = {}
        for o in epoch.observations:
            if (signal := SIGNAL_IDS.get((o.band, o.attribute))) and 0 < o.slot <= 64:
                cells.setdefault(o.slot, {})[signal] = o
                if o.pseudorange_m is not None:
                    ranges_ms.setdefault(o.slot, o.pseudorange_m / LIGHT_MS_M)
        earlier, self._locks = self._locks, {}
        if not ranges_ms:
            return b""
        clock_ms = median(ranges_ms.values()) - _USUAL_RANGE_MS
        if abs(clock_ms + self._steering_ms) > _CLOCK_ROOM_MS:
            self._steering_ms = -round(clock_ms)
        stamp = (epoch.time + self._steering_ms / 1e3).rounded(3)
        shift_ms = (stamp - epoch.time) * 1e3
        slots = sorted(slot for slot, ms in ranges_ms.items() if 0 <= ms + shift_ms < 254)
        now_ms = 1000 * epoch.time.seconds + round(1000 * epoch.time.fraction)
        messages = []
        for first in range(0, len(slots), _MAX_SATELLITES):
            part = {slot: cells[slot] for slot in slots[first : first + _MAX_SATELLITES]}
            satellite_rows, signal_rows = [], []
            for slot, signals in part.items():
                rough = round((ranges_ms[slot] + shift_ms) * 1024)
                base_ms = rough / 1024 - shift_ms
                rate_mps = _rough_rate_mps(signals)
                satellite_rows.append((rough >> 10, _channel_word(signals), rough, rate_mps))
                for signal in sorted(signals):
                    o, key = signals[signal], (slot, signal)
                    phase, lock = _fine_phase(o, base_ms, now_ms, earlier.get(key))
                    if lock:
                        self._locks[key] = lock
                    lock_ms = now_ms - lock.since_ms if lock else 0
                    signal_rows.append(_signal_row(o, base_ms, rate_mps, phase, lock_ms))
            fields = self._header(stamp, station, part, more=first + _MAX_SATELLITES < len(slots))
            fields += map(column, zip(*satellite_rows, strict=True), _SATELLITE_WIDTHS)
            fields += map(column, zip(*signal_rows, strict=True), _SIGNAL_WIDTHS)
            messages.append(frame(fields))
        return b"".join(messages)

    def _header(self, stamp: GpsTime, station: Station, cells: _Cells, more: bool) -> list[Field]:
        moscow = stamp.to_glonass(self._leaps)
        signals = sorted({signal for satellite in cells.values() for signal in satellite})
        return [
            (1087, 12),
            (station.rtcm_id, 12),
            (moscow.day.isoweekday() % 7, 3),
            (round(moscow.second_of_day * 1e3), 27),
            (more, 1),
            (0, 3 + 7),  # issue of data, reserve
            (2, 2),  # clock steering: unknown
            (3, 2),  # external clock: unknown
            (station.smoothing, 4),
            (sum(1 << 64 - slot for slot in cells), 64),
            (sum(1 << 32 - signal for signal in signals), 32),
            column([signal in satellite for satellite in cells.values() for signal in signals], 1),
        ]


def _channel_word(signals: dict[int, Observation]) -> int:
    channel = next(iter(signals.values())).channel
    return channel + CHANNEL_OFFSET if channel is not None and channel in FDMA_CHANNELS else 15


def _rough_rate_mps(signals: dict[int, Observation]) -> int:
    for o in signals.values():
        if (rate_mps := o.range_rate_mps) is not None:
            return _fitted(rate_mps, _NO_ROUGH_RATE)
    return _NO_ROUGH_RATE


def _fine_phase(
    o: Observation, base_ms: float, now_ms: int, lock: _Lock | None
) -> tuple[int, _Lock | None]:
    """The phase less the rough range, and the lock under which it was measured."""
    wavelength_m = o.wavelength_m
    if o.phase_cycles is None or wavelength_m is None:
        return _NO_PHASE, None
    cycle_ms = wavelength_m / LIGHT_MS_M
    cycles = o.phase_cycles - base_ms / cycle_ms
    if lock is None or o.slipped or abs(cycles - lock.cycles) * cycle_ms >= _PHASE_ROOM_MS:
        lock = _Lock(now_ms, 0 if abs(cycles) * cycle_ms < _PHASE_ROOM_MS / 2 else round(cycles))
    return _fitted((cycles - lock.cycles) * cycle_ms * 2**31, _NO_PHASE), lock


def _signal_row(
    o: Observation, base_ms: float, rough_rate_mps: int, phase: int, lock_ms: int
) -> tuple[int, ...]:
    fine_range, fine_rate = _NO_RANGE, _NO_RATE
    if o.pseudorange_m is not None:
        fine_range = _fitted((o.pseudorange_m / LIGHT_MS_M - base_ms) * 2**29, _NO_RANGE)
    if rough_rate_mps != _NO_ROUGH_RATE and (rate_mps := o.range_rate_mps) is not None:
        fine_rate = _fitted((rate_mps - rough_rate_mps) * 10_000, _NO_RATE)
    cn0 = int(16 * o.cn0_dbhz + 0.5) if o.cn0_dbhz and o.cn0_dbhz > 0 else 0
    return fine_range, phase, lock_indicator(lock_ms), o.half_cycle, min(cn0, 1023), fine_rate


def _fitted(value: float, unknown: int) -> int:
    """A field's most negative number stands for a value that is unknown, or too large."""
    return round(value) if unknown + 1 < value < -unknown - 1 else unknown


def lock_indicator(lock_ms: int) -> int:
    """DF407: exact below 64 ms, and from there 32 steps to each doubling."""
    shift = max(lock_ms.bit_length() - 6, 0)
    return min(32 * shift + (max(lock_ms, 0) >> shift), MAX_LOCK_INDICATOR)
