"""An open recording: its streams, the bands that they cover, and those bands for the device."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from glorx.errors import InputError
from glorx.protocol.config import input_order, is_guest
from glorx.recordings.baseband import Baseband, NativeBaseband, ResampledBaseband
from glorx.recordings.coverage import (
    GPS_L1_HZ,
    all_channels,
    band_span,
    recorded_span,
    undersampling,
)
from glorx.recordings.rates import common_rate_hz, passes_at
from glorx.recordings.stream import Stream
from glorx.signals.bands import RF_BANDS, Band
from glorx.signals.frequency import megahertz
from glorx.signals.names import channel_name
from glorx.timescales import GpsTime


class Recording:
    """An open recording: one or more files that start at the same instant, on the same clock."""

    def __init__(self, streams: Sequence[Stream], files: ExitStack | None = None) -> None:
        self.streams = tuple(streams)
        self._files = files or ExitStack()

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(stream.source.name for stream in self.streams))

    @property
    def title(self) -> str:
        """The name without folders."""
        return ", ".join(dict.fromkeys(Path(stream.source.name).name for stream in self.streams))

    @property
    def bands(self) -> tuple[Band, ...]:
        """The bands of which at least one channel was recorded."""
        return tuple(band for band in RF_BANDS if any(_channels(s, band) for s in self.streams))

    @property
    def duration_s(self) -> float | None:
        """None for a pipe."""
        known = [s.samples / s.rate_hz for s in self.streams if s.samples is not None]
        return min(known, default=None)

    @property
    def start_time(self) -> GpsTime | None:
        """Of the first sample, as far as the metadata says. It may be wrong."""
        return next((s.start_time for s in self.streams if s.start_time), None)

    def basebands(self, bands: Iterable[Band | str] | None = None) -> list[Baseband]:
        """The bands at one rate, each from its start. By default the FDMA bands, or else L3."""
        wanted = {_band(band) for band in bands or ()} or self._default_bands()
        streams = {band: self._stream(band) for band in input_order(wanted)}
        hosts = {
            band: band.rf
            for band in streams
            if is_guest(band, wanted) and _channels(streams[band.rf], band)
        }
        streams |= {band: streams[host] for band, host in hosts.items()}
        rate_hz = common_rate_hz(streams)
        return [
            NativeBaseband(stream, band)
            if passes_at(stream, float(rate_hz))
            else ResampledBaseband(stream, band, rate_hz, hosts.get(band))
            for band, stream in streams.items()
        ]

    def baseband(self, band: Band | str | None = None) -> Baseband:
        """One band, at the rate that suits it alone. By default the first that was recorded."""
        return self.basebands([band or min(self._default_bands())])[0]

    def beginning(self) -> "Recording":
        """For another look after a run: the same recording, or the first megabytes of a pipe."""
        sources = {source: source.beginning() for source in {s.source for s in self.streams}}
        return Recording([replace(s, source=sources[s.source]) for s in self.streams])

    def describe(self) -> list[str]:
        """What the recording is and what it covers, as lines for people."""
        lines = []
        for number, stream in enumerate(self.streams, 1):
            label = f"RF channel {number}: " if len(self.streams) > 1 else ""
            shape = "complex" if stream.layout.is_complex else "real"
            samples = stream.samples
            length = "" if samples is None else f", {samples / stream.rate_hz:.6g} s"
            held = [_holding(stream, band) for band in RF_BANDS if _channels(stream, band)]
            lines += [
                f"{label}{stream.container}, {stream.layout.name} ({shape}), "
                f"{megahertz(stream.rate_hz)} MS/s, "
                f"centre {megahertz(stream.center_hz)} MHz{length}",
                f"  {recorded_span(stream)}: {'; '.join(held) or 'no GLONASS signal'}",
            ]
            if stream.gaps:
                first_s = stream.gaps[0].sample / stream.rate_hz
                lines.append(f"  gaps: {len(stream.gaps)}, the first at {first_s:.6g} s")
        if self.start_time:
            lines.append(f"Begins at {self.start_time.utc_isoformat()}, by the recorder's clock")
        return lines

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return "\n".join([f"Recording {self.name}", *self.describe()])

    def _default_bands(self) -> set[Band]:
        if not self.bands:
            raise self._outside(RF_BANDS)
        return {band for band in self.bands if band.is_fdma} or set(self.bands)

    def _stream(self, band: Band) -> Stream:
        """The first of those with the most channels, and of these the one centred best."""

        def merit(stream: Stream) -> tuple[int, float]:
            span, carrier_hz = recorded_span(stream), band.carrier_hz()
            room_hz = min(carrier_hz - span.low_hz, span.high_hz - carrier_hz)
            return len(_channels(stream, band)), room_hz

        streams = [s if band.rf in self.bands else undersampling(s, band) for s in self.streams]
        best = max(streams, key=merit)
        if not _channels(best, band):
            raise self._outside([band])
        return best

    def _outside(self, bands: Sequence[Band]) -> InputError:
        spans = [recorded_span(stream) for stream in self.streams]
        recorded = " and ".join(dict.fromkeys(map(str, spans)))
        gps = ", round GPS L1" if any(GPS_L1_HZ in span for span in spans) else ""
        places = ", ".join(f"{band} is at {_place(band)}" for band in bands)
        if self.bands:
            advice = f"It holds {' and '.join(self.bands)}: change or leave out --band."
        else:
            advice = (
                "Check --center, the RF frequency that lands on 0 Hz, or tune and record again."
            )
            for band in RF_BANDS:
                if any(_channels(undersampling(stream, band), band) for stream in self.streams):
                    advice += f" If {band} was undersampled on purpose, say so with --band {band}."
        which = f"GLONASS {bands[0]} lies" if len(bands) == 1 else "the GLONASS bands lie"
        return InputError(
            f"{self.name}: {which} outside the recording, which covers {recorded}{gps}. "
            f"{places}. {advice}"
        )


def _band(name: Band | str) -> Band:
    try:
        return Band(name.upper())
    except ValueError:
        raise InputError(f"{name!r} is not a band. The bands are {', '.join(Band)}.") from None


def _place(band: Band) -> str:
    if band.is_fdma:
        return str(band_span(band))
    lobes = ", with lobes a megahertz to each side" if band.is_multiplexed else ""
    return f"{band.carrier_hz() / 1e6} MHz{lobes}"


def _channels(stream: Stream, band: Band) -> tuple[int, ...]:
    return recorded_span(stream).channels(band)


def _holding(stream: Stream, band: Band) -> str:
    channels = _channels(stream, band)
    if not band.is_fdma:
        return f"GLONASS {band}"
    if len(channels) == len(all_channels(band)):
        return f"GLONASS {band}, all {len(channels)} channels"
    return f"GLONASS {band}, channels {channel_name(channels[0])} to {channel_name(channels[-1])}"
