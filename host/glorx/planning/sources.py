"""The best orbit that a set of files has for planning."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from glorx.errors import InputError
from glorx.files.skips import skip_lines
from glorx.formats.inputs import read_inputs
from glorx.formats.kinds import BULLETIN, NAVIGATION, RECEIVER_LOG, SAVED_STATE, STRING_LOG
from glorx.formats.products.bulletin import MEMORY_DAYS, Bulletin, Outage, bulletin_for
from glorx.orbits import Almanac, AlmanacOrbits, BroadcastOrbits, Ephemeris, SatelliteState
from glorx.signals.bands import Band
from glorx.timescales import DAY_S, GpsTime

EPHEMERIS_REACH_DAYS = 7
ALMANAC_REACH_DAYS = 180
"""Engineering choices. Both drift by kilometres a day, and a degree in the sky is 350 km."""


class PlanningOrbits:
    """A source of orbits that reaches as far in time as planning can bear.

    It takes a valid ephemeris, or else an almanac, or else an ephemeris stretched over days.
    CDMA's serve where FDMA's do not, as they have no channel, and do not say if a satellite works.
    A satellite has none during an outage that a bulletin announces (SVOEVP ICD 5.5).
    """

    def __init__(
        self,
        ephemerides: Iterable[Ephemeris],
        almanacs: Iterable[Almanac],
        bulletins: Sequence[Bulletin] = (),
        lunisolar: bool = False,
    ) -> None:
        self.notices: list[str] = []
        self._bulletins = bulletins
        self._broadcast = BroadcastOrbits(ephemerides, precise=lunisolar)
        sound = [almanac for almanac in almanacs if almanac.plausible]
        self._almanacs = AlmanacOrbits(a for a in sound if a.channel is not None).almanacs
        self._cdma_almanacs = AlmanacOrbits(a for a in sound if a.channel is None).almanacs
        self.slots = sorted({*self._broadcast.slots, *self._almanacs, *self._cdma_almanacs})

    @classmethod
    def read(
        cls,
        paths: list[Path],
        strict: bool = False,
        lunisolar: bool = False,
        day: str | None = None,
    ) -> "PlanningOrbits":
        kinds = NAVIGATION, SAVED_STATE, STRING_LOG, RECEIVER_LOG, BULLETIN
        inputs = read_inputs(paths, kinds, strict, day)
        contents = inputs.contents
        orbits = cls(
            (e for content in contents for e in getattr(content, "ephemerides", ())),
            (a for content in contents for a in getattr(content, "almanacs", ())),
            inputs.of(Bulletin),
            lunisolar,
        )
        with inputs.explaining():
            if not orbits.slots:
                raise InputError(f"{', '.join(map(str, paths))}: no GLONASS almanac or ephemeris.")
        orbits.notices += skip_lines(inputs.skipped)
        return orbits

    @property
    def epoch(self) -> GpsTime:
        """The middle one of the orbits' reference times."""
        times = [ephemeris.toe for ephemeris in self._broadcast]
        times = times or [a.node_time for a in (self._cdma_almanacs | self._almanacs).values()]
        return sorted(times)[len(times) // 2]

    def require_reach(self, times: Iterable[GpsTime], names: str) -> None:
        """Refuse a time at which no satellite has an orbit. `names` are those of the files."""
        for time in times:
            if not any(self._source(slot, time) for slot in self.slots):
                raise InputError(
                    f"{names}: orbits of {self.epoch.to_utc().day} do not reach "
                    f"{time.utc_isoformat(digits=0)}. An almanac is used for "
                    f"{ALMANAC_REACH_DAYS} days, and an ephemeris for {EPHEMERIS_REACH_DAYS}."
                )

    def outages(self, times: Sequence[GpsTime]) -> list[Outage]:
        """Those that touch the span of these times, even between two of them."""
        found = set()
        for time, following in zip(times, [*times[1:], times[-1]], strict=True):
            if bulletin := bulletin_for(self._bulletins, time):
                if time not in bulletin.span.widened(MEMORY_DAYS * DAY_S):
                    raise InputError(
                        f"{bulletin.path}: a bulletin of {bulletin.day} does not speak for "
                        f"{time.utc_isoformat(digits=0)}. It holds for {MEMORY_DAYS} days."
                    )
                found |= {
                    o for o in bulletin.outages if o.covers(max(time, min(o.first, following)))
                }
        return sorted(found, key=lambda outage: (outage.slot, outage.first))

    def state(self, slot: int, time: GpsTime) -> SatelliteState | None:
        source, bulletin = self._source(slot, time), bulletin_for(self._bulletins, time)
        if source is None or (bulletin and slot in bulletin.slots_out(time)):
            return None
        if not (source.healthy or _is_orbit_only(source)):
            return None
        if isinstance(source, Ephemeris):
            state = self._broadcast.state_from(source, time)
        else:
            state = source.state(time)
        if bulletin and state.channel is None:
            return replace(state, channel=bulletin.channels.get(slot))
        return state

    def _source(self, slot: int, time: GpsTime) -> Ephemeris | Almanac | None:
        fdma = self._best(time, self._broadcast.nearest(slot, time), self._almanacs.get(slot))
        if fdma:
            return fdma
        known = filter(None, (self._broadcast.nearest(slot, time, b) for b in (Band.L3, Band.L1OC)))
        ephemeris = min(known, key=lambda e: abs(e.toe - time), default=None)
        return self._best(time, ephemeris, self._cdma_almanacs.get(slot))

    @staticmethod
    def _best(
        time: GpsTime, ephemeris: Ephemeris | None, almanac: Almanac | None
    ) -> Ephemeris | Almanac | None:
        if ephemeris and ephemeris.is_valid(time):
            return ephemeris
        if almanac and abs(time - almanac.node_time) <= ALMANAC_REACH_DAYS * DAY_S:
            return almanac
        if ephemeris and abs(time - ephemeris.toe) <= EPHEMERIS_REACH_DAYS * DAY_S:
            return ephemeris
        return None


def _is_orbit_only(source: Ephemeris | Almanac) -> bool:
    """A CDMA signal that is flagged unhealthy says nothing against its satellite."""
    return isinstance(source, Ephemeris) and source.cdma is not None and not source.cdma.invalid
