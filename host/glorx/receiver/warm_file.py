"""A warm start from a file of any kind that has orbits."""

import logging
from dataclasses import replace
from pathlib import Path

from glorx.errors import InputError
from glorx.formats.kinds import read_file
from glorx.formats.state import SavedState
from glorx.orbits import Almanac, Ephemeris
from glorx.receiver.forecast import age
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.warm_state import WARM_KINDS, warm_state
from glorx.timescales import GpsTime

_SELF_DATING_S = 1800
"""Ephemerides that lie this close together give the rough time themselves."""
_REACH_S = 3600
"""Ephemerides that are further off can only guide the search."""

log = logging.getLogger(__name__)


def with_warm_file(
    options: ReceiverOptions, path: Path, clock: GpsTime | None = None
) -> ReceiverOptions:
    """A navigation file also brings its ionosphere model.

    `clock` is a computer's idea of when the samples begin. The user's rough time goes before it,
    and it only guides the search if the orbits are for another time, as such clocks can be wrong.
    """
    state, ionosphere = warm_state(read_file(path, WARM_KINDS), options.rough_time)
    options = replace(options, ionosphere=ionosphere or options.ionosphere)
    return _with_state(options, state, path, clock)


def _with_state(
    options: ReceiverOptions, state: SavedState, path: Path, clock: GpsTime | None
) -> ReceiverOptions:
    """Settle when the samples begin, and refuse a file that is of no use then."""
    orbits: list[Ephemeris | Almanac] = [*state.ephemerides, *state.almanacs]
    if not orbits and state.clock_ppm is None:
        raise InputError(
            f"{path}: holds no GLONASS ephemerides or almanacs, so it cannot warm a start."
        )
    times = sorted(ephemeris.toe for ephemeris in state.ephemerides)

    def gives_fix(start: GpsTime) -> bool:
        return any(abs(time - start) <= _REACH_S for time in times)

    def guides_search(start: GpsTime) -> bool:
        return any(age(orbit, start) <= 1 for orbit in orbits)

    if clock and guides_search(clock):
        options = replace(options, clock_time=clock)
    start = options.rough_time or (clock if clock and gives_fix(clock) else state.time)
    if not start and times and times[-1] - times[0] <= _SELF_DATING_S:
        start = times[0] + (times[-1] - times[0]) / 2
    start = start or options.clock_time
    if not start and times:
        raise InputError(f"{path}: covers more than half an hour. Say when with --time.")
    if start and not guides_search(start) and state.clock_ppm is None:
        dates = times or sorted(almanac.node_time for almanac in state.almanacs)
        first, last = (time.utc_isoformat(digits=0) for time in (dates[0], dates[-1]))
        raise InputError(
            f"{path}: its orbits are for {first} to {last}, and the start is at "
            f"{start.utc_isoformat(digits=0)}. Leave out --warm to start cold."
        )
    said = options.rough_time or clock
    if said and not gives_fix(said) and (times or not guides_search(said)):
        log.warning(
            "%s: its orbits are not for %s, when the samples are said to begin.%s",
            path,
            said.utc_isoformat(digits=0),
            " They can still guide the search." if guides_search(said) else "",
        )
    return replace(options, warm=replace(state, time=start))
