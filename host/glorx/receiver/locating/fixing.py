"""The coarse-time fix of sightings that have been identified."""

from collections.abc import Iterable
from dataclasses import replace

from glorx.orbits import OrbitSource
from glorx.receiver.locating.search import Match
from glorx.receiver.locating.sighting import Sighting
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.observations import Epoch, Observation
from glorx.solution import Fix, Mode, NoFix, Solver, SolverOptions
from glorx.solution.atmosphere import Ionosphere


def coarse_fix(
    sightings: Iterable[Sighting],
    match: Match,
    orbits: OrbitSource,
    options: SolverOptions,
    ionosphere: Ionosphere | None = None,
) -> Fix | NoFix:
    """The pseudoranges go no further, since their transmit times are not the true ones."""
    observations = tuple(
        Observation(
            identity.slot,
            sighting.channel,
            sighting.band,
            (match.time - identity.transmit_time) * SPEED_OF_LIGHT_MPS,
            doppler_hz=sighting.doppler_hz,
            cn0_dbhz=sighting.cn0_dbhz,
            pseudorange_sigma_m=sighting.sigma_m,
        )
        for sighting in sightings
        if (identity := match.identities.get(sighting.channel))
    )
    options = replace(options, mode=Mode.AUTO, learn_biases=False, coarse_time=True)
    result = Solver(orbits, options, ionosphere=ionosphere).solve(Epoch(match.time, observations))
    if isinstance(result, NoFix):
        return result
    return replace(result, clock_s=0.0, checked=result.checked and not match.may_be_an_echo)
