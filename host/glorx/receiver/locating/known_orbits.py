"""The orbits that a user gives to `locate`, and the span of time to search in them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from glorx.errors import InputError
from glorx.formats.kinds import SP3, read_file
from glorx.formats.products.product import Span
from glorx.formats.products.sp3 import Sp3
from glorx.messages.store import NavigationStore
from glorx.orbits import OrbitSource
from glorx.receiver.locating.search import TOLERANCE_S, Clues
from glorx.receiver.warm_state import WARM_KINDS, warm_state
from glorx.solution.atmosphere import Ionosphere
from glorx.timescales import DAY_S, GpsTime, UtcTime, parse_time

Interpolator = Callable[..., OrbitSource]
"""`station.orbits.PreciseOrbits`, which the receiver may not import."""

_LONGEST_SEARCH_S = 2 * DAY_S


@dataclass(frozen=True)
class KnownOrbits:
    """Precise orbits if there are any, with the channels and health of broadcast ones."""

    name: str
    source: OrbitSource
    slots: list[int]
    span: Span
    is_precise: bool
    ionosphere: Ionosphere | None

    @classmethod
    def read(
        cls, paths: Sequence[Path], near: GpsTime | None, interpolator: Interpolator
    ) -> "KnownOrbits":
        """`near` dates a log whose messages have no date."""
        store, precise, ionosphere = NavigationStore(), [], None
        for path in paths:
            content = read_file(path, (*WARM_KINDS, SP3))
            if isinstance(content, Sp3):
                precise.append(content)
            else:
                state, model = warm_state(content, near)
                state.restore(store)
                ionosphere = ionosphere or model
        name = ", ".join(map(str, paths))
        if slots := sorted({slot for file in precise for slot in file.glonass}):
            span = Span.of(end for file in precise for end in (file.span.first, file.span.last))
            source = interpolator(precise, broadcast=store.orbits)
            return cls(name, source, slots, span, True, ionosphere)
        ends = [e.toe + side * e.reach_s for e in store.orbits for side in (-1, 1)]
        if not ends:
            raise InputError(
                f"{name}: holds no GLONASS ephemerides or precise orbits. "
                "An almanac is too rough for a fix."
            )
        return cls(name, store, store.orbits.slots, Span.of(ends), False, ionosphere)

    def clues(self, stated: Clues | None, recorded: GpsTime | None) -> Clues:
        """The user's time goes before the recorder's. With neither, all the span is searched."""
        clues = stated or (Clues(recorded) if recorded else None)
        if clues is None:
            length_s = self.span.last - self.span.first
            if length_s > _LONGEST_SEARCH_S:
                raise InputError(f"{self.name}: covers {self.span}. Say which day with --time.")
            return Clues(self.span.first + length_s / 2, length_s / 2, is_dated=False)
        if clues.time not in self.span.widened(clues.tolerance_s):
            when = "the time given is" if stated else "the recording is dated"
            raise InputError(
                f"{self.name}: its orbits are for {self.span}, and {when} {_in_words(clues)}. "
                "Give the orbits of that time, or the right time with --time."
            )
        return clues


def parse_clues(text: str, option: str) -> Clues:
    """A time, or a bare date for any time of that UTC day."""
    time = parse_time(text, option)
    with suppress(ValueError):
        noon = UtcTime.from_day(date.fromisoformat(text.strip()), DAY_S / 2)
        return Clues(noon.to_gps(), DAY_S / 2 + TOLERANCE_S)
    return Clues(time)


def _in_words(clues: Clues) -> str:
    utc = clues.time.utc_isoformat(digits=0)
    return utc if clues.tolerance_s <= TOLERANCE_S else utc.partition("T")[0]
