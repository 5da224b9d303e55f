"""The files of a run."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from glorx.files.growing_file import GrowingFile, GrowingFiles, Storage
from glorx.files.server import Server
from glorx.formats import cdma_logs, string_logs, tables
from glorx.formats.nmea import Heard
from glorx.formats.station import StationOptions
from glorx.outputs.results import Results
from glorx.receiver.update import Update
from glorx.signals.events import Event
from glorx.timescales import LeapSeconds

TRACKING_HEADER = (
    "t_s,band,channel,slot,locked,cn0_dbhz,doppler_hz,phase_locked,prompt_i,prompt_q\n"
)
PULSES_HEADER = "utc,sample,late_ns,bound_ns\n"

_NEARLY_A_SECOND_S = 0.95
"""Updates are about 0.1 s apart."""


class RunFiles(ExitStack):
    """A run's own tables and the standard outputs, in a folder that is prepared."""

    def __init__(
        self,
        folder: Path,
        leaps: LeapSeconds,
        nmea: Server | None = None,
        rtcm: Server | None = None,
        *,
        storage: Storage | None = None,
        station: StationOptions | None = None,
    ) -> None:
        super().__init__()
        self._leaps = leaps
        self._open = self.enter_context(GrowingFiles(folder, storage)).open
        self._open_results: Callable[[Update], Results] = lambda update: Results(
            folder,
            [rf.band for rf in update.config.inputs],
            leaps=leaps,
            nmea=nmea,
            rtcm=rtcm,
            storage=storage,
            station=station,
        )
        self._results: Results | None = None
        self._cdma_strings: dict[str, GrowingFile] = {}
        self._pulses: GrowingFile | None = None
        self._nmea_s = -math.inf
        self._strings: GrowingFile | None = None
        self._tracking = self._open("tracking.csv", TRACKING_HEADER)
        self._events = self._open("events.csv", tables.EVENTS_HEADER)

    def __enter__(self) -> Self:
        return self

    def add(self, update: Update) -> None:
        self._results = self._results or self.enter_context(self._open_results(update))
        self._tracking.append(_tracking_rows(update).encode())
        for event in update.events:
            self._events.append(tables.event_row(event, self._leaps).encode())
        if update.time_words:
            self._results.set_time_words(update.time_words)
        for ephemeris in update.ephemerides:
            self._results.add_ephemeris(ephemeris)
        heard = _heard(update)
        for epoch, result in update.epochs:
            self._results.add_epoch(epoch, result, heard)
            self._nmea_s = update.time_s
        if heard and not update.origin and update.time_s > self._nmea_s + _NEARLY_A_SECOND_S:
            self._results.add_timeless_second(heard)
            self._nmea_s = update.time_s
        for logged in update.strings:
            self._strings = self._strings or self._open("strings.txt", string_logs.HEADER)
            self._strings.append(string_logs.string_line(logged).encode())
        for pulse in update.pulses:
            self._pulses = self._pulses or self._open("pulses.csv", PULSES_HEADER)
            utc = pulse.second.utc_isoformat(self._leaps, 0)
            row = f"{utc},{pulse.sample},{pulse.late_s * 1e9:.1f},{pulse.bound_s * 1e9:.0f}\n"
            self._pulses.append(row.encode())
        for string in update.cdma_strings:
            if (name := f"{string.band.lower()}_strings.csv") not in self._cdma_strings:
                self._cdma_strings[name] = self._open(name, cdma_logs.HEADER)
            self._cdma_strings[name].append(cdma_logs.string_row(update.time_s, string).encode())

    def add_last_event(self, event: Event) -> None:
        """After the files have stopped. A full disk often has room left in a file's last block."""
        self._events.try_once_more(tables.event_row(event, self._leaps).encode())


def _heard(update: Update) -> list[Heard]:
    """Each locked satellite once, at the level of its first band."""
    locked = [c for c in update.channels if c.locked]
    on_channel: dict[int, Heard] = {}
    for c in locked:
        if c.band.is_fdma:
            first = on_channel.get(c.channel, Heard(None, c.cn0_dbhz))
            on_channel[c.channel] = Heard(first.slot or c.slot, first.cn0_dbhz)
    slots = {satellite.slot for satellite in on_channel.values()}
    heard = list(on_channel.values())
    for c in locked:
        if not c.band.is_fdma and c.slot not in slots:
            heard.append(Heard(c.slot, c.cn0_dbhz))
            slots |= {c.slot} - {None}
    return heard


def _tracking_rows(update: Update) -> str:
    rows = []
    for c in update.channels:
        prompt = complex(c.symbols["prompt"][-1]) if len(c.symbols) else 0j
        rows.append(
            f"{update.time_s:.3f},{c.band},{c.channel},{c.slot or ''},{c.locked:d},"
            f"{c.cn0_dbhz:.1f},{c.doppler_hz:.2f},{c.phase_locked:d},"
            f"{prompt.real:.3f},{prompt.imag:.3f}\n"
        )
    return "".join(rows)
