"""The coarse-time fix of sightings that have been identified."""

import math
from collections.abc import Iterable
from dataclasses import replace

from glorx.orbits import OrbitSource
from glorx.receiver.locating.search import Match
from glorx.receiver.locating.sighting import Sighting
from glorx.signals.bands import SPEED_OF_LIGHT_MPS
from glorx.signals.observations import Epoch, Observation
from glorx.solution import Fix, Mode, NoFix, Solver, SolverOptions
from glorx.solution.atmosphere import Ionosphere
from glorx.solution.coarse_time import COARSE_UNKNOWNS

UNDATED = "with no date, these signals could be those of another day. Give the date with --time"
_ECHO_MISFIT_M = 100.0
"""One sigma of a range one revolution on, from precise orbits. Later revolutions fit worse."""
_ECHO_RISK = 1e-3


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
    if not may_be_an_echo(result, match):
        return replace(result, clock_s=0.0)
    if match.is_dated:
        return replace(result, clock_s=0.0, checked=False)
    return NoFix(match.time, UNDATED)


def may_be_an_echo(fix: Fix, match: Match) -> bool:
    """Whether the sky of another revolution could fit as well, if the date is not the true one.

    Its squared residuals would be chi-squared. This bounds that distribution's lower tail, for each
    way of leaving out as many ranges as the fix did.
    """
    residuals_m = [view.residual_m for view in fix.satellites if view.slot in fix.used]
    spare = max(len(fix.used) - COARSE_UNKNOWNS, 0)
    half = sum((residual_m / _ECHO_MISFIT_M) ** 2 for residual_m in residuals_m) / 2
    chance = half ** (spare / 2) / math.gamma(spare / 2 + 1)
    return match.echoes * math.comb(len(match.identities), len(fix.used)) * chance > _ECHO_RISK
