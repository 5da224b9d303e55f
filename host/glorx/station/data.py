"""One station's RINEX files, joined into what a solution needs."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from glorx.errors import InputError
from glorx.formats.inputs import Inputs, read_inputs
from glorx.formats.kinds import PRODUCT_KINDS, RECEIVER_LOG, RINEX_KINDS
from glorx.formats.products.product import Product, Span
from glorx.formats.rinex.navigation_reader import NavigationFile
from glorx.formats.rinex.observation_reader import ObservationFile
from glorx.formats.station import Station
from glorx.messages.time_words import TimeWords
from glorx.orbits import BroadcastOrbits, Ephemeris
from glorx.orbits.cdma import MESSAGE_NAMES, MESSAGES
from glorx.signals.bands import Band
from glorx.signals.observations import Epoch, Observation
from glorx.solution.atmosphere import Klobuchar, KlobucharSeries
from glorx.solution.options import Mode
from glorx.solution.ranging import has_range
from glorx.solution.signals import choose_signals
from glorx.station.leap_seconds import stated_leap_seconds
from glorx.station.notices import names_of
from glorx.station.options import ReadingOptions
from glorx.timescales import GpsTime, LeapSeconds, parse_time

_CHANNEL_REACH_S = 2 * 86_400
"""Satellites seldom change their channel, so an ephemeris vouches for it for this long."""


class StationData:
    """One station's epochs in order of time, with its broadcast orbits.

    Where files overlap, the first named wins. Epochs before `start`, and from `end` on, are left
    out. `inputs` are all the files that came with these.
    """

    def __init__(
        self,
        observations: Sequence[ObservationFile],
        navigation: Sequence[NavigationFile],
        start: GpsTime | None = None,
        end: GpsTime | None = None,
        *,
        inputs: Inputs | None = None,
        lunisolar: bool = False,
    ) -> None:
        if not observations:
            raise InputError("None of the files holds observations. Add a RINEX observation file.")
        for one, other in pairwise(observations):
            if one.station.marker_name.upper() != other.station.marker_name.upper():
                raise InputError(
                    f"{one.path} and {other.path} are of different stations "
                    f"({one.station.marker_name!r} and {other.station.marker_name!r}). "
                    "Solve one station at a time."
                )
        self.observations, self.navigation = observations, navigation
        self.inputs = inputs or Inputs()
        self.leaps, self.leap_notes = stated_leap_seconds(observations, navigation)
        ephemerides = (ephemeris for file in navigation for ephemeris in file.ephemerides)
        self.orbits = BroadcastOrbits(ephemerides, precise=lunisolar)
        self.signals = sorted({signal for file in observations for signal in file.signals})
        by_time = {e.time: e for file in reversed(observations) for e in file.epochs}
        times = [t for t in sorted(by_time) if (not start or start <= t) and (not end or t < end)]
        if not times:
            raise InputError(
                f"{observations[0].path}: no epoch lies between --from and --until. "
                f"The observations run from {Span.of(by_time)}."
            )
        self.epochs = [self._with_channels(by_time[time]) for time in times]
        self._stations = sorted((s for f in observations for s in f.stations), key=lambda s: s[0])
        first, last = self.epochs[0].time, self.epochs[-1].time
        self.klobuchar: list[Klobuchar] = [
            model
            for file in navigation
            for model in file.klobuchar
            if first - KlobucharSeries.REACH_S <= model.issued <= last + KlobucharSeries.REACH_S
        ]

    def time_words_at(self, time: GpsTime) -> TimeWords | None:
        """Those of the nearest day."""
        day = time.to_glonass(self.leaps).day
        known = (words for file in self.navigation for words in file.time_words)
        return min(known, key=lambda words: abs(words.day - day), default=None)

    def station_at(self, time: GpsTime) -> Station:
        index = bisect_right(self._stations, time, key=lambda change: change[0])
        return self._stations[max(index - 1, 0)][1]

    def ephemerides_for(self, epoch: Epoch) -> Iterator[Ephemeris]:
        for slot, message in sorted({(o.slot, MESSAGES[o.band]) for o in epoch.observations}):
            if ephemeris := self.orbits.ephemeris(slot, epoch.time, message):
                yield ephemeris

    def require_ranges(self, mode: Mode) -> None:
        """Refuse a mode whose codes no satellite ever has."""
        satellites = (signals for e in self.epochs for signals in choose_signals(e).values())
        if mode is not Mode.AUTO and not any(has_range(signals, mode) for signals in satellites):
            bands = " and ".join(sorted({band for band, _ in self.signals}))
            raise InputError(
                f"{names_of(self.observations)}: no satellite has the codes for --mode {mode}. "
                f"The observations are on {bands}."
            )

    def require_messages(self, mode: Mode, has_precise_orbits: bool) -> None:
        """Refuse a mode whose signals have no ephemeris and clock of their own."""
        messages = {Band.L1} if has_precise_orbits else {e.message for e in self.orbits}
        observed = {band for band, _ in self.signals}
        usable = {band for band in observed if MESSAGES[band] in messages}
        if usable and (mode is Mode.AUTO or has_range(usable, mode)):
            return
        lacking = " or ".join(sorted({MESSAGE_NAMES[MESSAGES[b]] for b in observed - usable}))
        remedy = "Add a navigation file that has them. glorx writes all with --rinex 4.02."
        if has_precise_orbits:
            remedy = "Precise orbits and clocks are FDMA's, so leave those out."
        raise InputError(
            f"{names_of(self.observations)}: --mode {mode} needs {lacking} ephemerides, "
            f"since each signal has a clock of its own. {remedy}"
        )

    def require_broadcast_orbits(self, mode: Mode) -> None:
        """Refuse unless some epoch has an ephemeris."""
        names = names_of(self.observations)
        if not self.orbits.slots:
            others = names_of(self.navigation)
            lack = f"there are none in {others}" if others else "no file has any"
            raise InputError(
                f"{names}: observations need GLONASS orbits, and {lack}. "
                "Add the day's RINEX navigation file, or precise orbits that have GLONASS."
            )
        self.require_messages(mode, has_precise_orbits=False)
        if not any(any(self.ephemerides_for(epoch)) for epoch in self.epochs):
            sources = names_of(file for file in self.navigation if file.ephemerides)
            raise InputError(
                f"{sources}: the orbits ({Span.of(e.toe for e in self.orbits)}) do not cover the "
                f"observations in {names} ({Span.of(e.time for e in self.epochs)}). "
                "Use the navigation file of the same day."
            )

    def _with_channels(self, epoch: Epoch) -> Epoch:
        if all(o.channel is not None for o in epoch.observations):
            return epoch
        return Epoch(epoch.time, tuple(self._tuned(o, epoch.time) for o in epoch.observations))

    def _tuned(self, observation: Observation, time: GpsTime) -> Observation:
        nearest = self.orbits.nearest(observation.slot, time)
        if observation.channel is None and nearest and abs(time - nearest.toe) < _CHANNEL_REACH_S:
            return replace(observation, channel=nearest.channel)
        return observation


def read_station(
    files: Sequence[Path], options: ReadingOptions
) -> tuple[StationData, list[Product]]:
    """Each file is recognised by its content."""
    data = _read(files, options)
    if data.leaps.steps != LeapSeconds.iers().steps:  # Times in UTC were converted too soon.
        with data.leaps.in_force():
            data = _read(files, options)
    return data, [content for content in data.inputs.contents if isinstance(content, Product)]


def _read(files: Sequence[Path], options: ReadingOptions) -> StationData:
    first = parse_time(options.start, "--from") if options.start else None
    last = parse_time(options.end, "--until") if options.end else None
    inputs = read_inputs(
        files, (*RINEX_KINDS, *PRODUCT_KINDS, RECEIVER_LOG), options.strict, options.day
    )
    observations, navigation = [], inputs.of(NavigationFile)
    for file in inputs.of(ObservationFile):
        stations = [(time, options.station.applied(station)) for time, station in file.stations]
        observations.append(replace(file, stations=stations))
    with inputs.explaining():
        return StationData(
            observations, navigation, first, last, inputs=inputs, lunisolar=options.lunisolar
        )
