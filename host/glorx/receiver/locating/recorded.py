"""A fix from the first milliseconds of a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import erfa

from glorx.errors import InputError
from glorx.receiver.acquisition.recorded import acquire
from glorx.receiver.diagnosis.verdict import examine_search
from glorx.receiver.interference import describe
from glorx.receiver.locating.fixing import coarse_fix, may_be_an_echo
from glorx.receiver.locating.known_orbits import Interpolator, KnownOrbits, parse_clues
from glorx.receiver.locating.search import TOLERANCE_S, Clues, Match, Refusal, run_to_end, search
from glorx.receiver.locating.sighting import Sighting
from glorx.receiver.locating.snapshot import sight
from glorx.recordings import Baseband, Recording
from glorx.signals.bands import CODE_PERIOD_S, Band
from glorx.signals.names import counted, signal_name
from glorx.solution import Fix, NoFix, SolverOptions
from glorx.solution.geometry import WGS84

SHORTEST_S, USUAL_S, LONGEST_S = 0.01, 0.2, 1.0
SOLVER = SolverOptions(mask_deg=0.0)
"""No satellite can be spared, and a low one has little weight."""
_FAR_M = 500e3


@dataclass(frozen=True)
class Location:
    """A fix for the first sample, or why there is none, and what else a user should know."""

    result: Fix | NoFix
    warnings: list[str]


def locate(
    recording: Recording,
    band: Band | str | None,
    paths: Sequence[Path],
    interpolator: Interpolator,
    time: str | None = None,
    near_deg: tuple[float, float] | None = None,
    seconds: float = USUAL_S,
) -> Location:
    """`time` is a user's text, and `near_deg` a latitude and a longitude."""
    if not SHORTEST_S <= seconds <= LONGEST_S:
        raise InputError(f"--seconds must be {SHORTEST_S} to {LONGEST_S:g}, not {seconds:g}.")
    stated = parse_clues(time, "--time") if time else None
    orbits = KnownOrbits.read(paths, stated.time if stated else recording.start_time, interpolator)
    clues = orbits.clues(stated, recording.start_time)
    if near_deg:
        latitude, longitude = near_deg
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise InputError(f"--near: {latitude}, {longitude} is no latitude and longitude.")
        near_m = erfa.gd2gce(*WGS84, math.radians(longitude), math.radians(latitude), 0.0)
        clues = replace(clues, near_m=tuple(near_m.tolist()))

    baseband = recording.baseband(band)
    if not baseband.band.is_fdma:
        raise InputError(f"{recording.name}: locate takes L1 or L2, not {baseband.band}.")
    samples = baseband.head(round(seconds * baseband.rate_hz))
    if len(samples) < round(SHORTEST_S * baseband.rate_hz):
        raise InputError(
            f"{recording.name}: has {len(samples) / baseband.rate_hz * 1e3:.1f} ms of unbroken "
            f"signal at its start, and locate takes at least {SHORTEST_S * 1e3:.0f} ms."
        )
    warnings = _troubles(baseband)
    found = acquire(baseband, seconds)
    sightings = sight(samples, baseband.rate_hz, baseband.center_hz, found)
    match = run_to_end(search(sightings, CODE_PERIOD_S, orbits.source, orbits.slots, clues))
    if isinstance(match, Refusal):
        if finding := examine_search(baseband, found, None):
            warnings.append(str(finding))
        reason = f"{counted(len(found), 'signal')} found, and {match}{_advice(match, clues)}"
        return Location(NoFix(clues.time, reason), warnings)
    options = replace(SOLVER, precise_orbits=orbits.is_precise)
    result = coarse_fix(sightings, match, orbits.source, options, orbits.ionosphere)
    return Location(result, warnings + _remarks(result, sightings, match, clues))


def _troubles(baseband: Baseband) -> list[str]:
    notices = baseband.head_notices
    return [f"At {n.sample / baseband.rate_hz:.3f} s: {describe(n)}" for n in notices]


def _advice(refusal: Refusal, clues: Clues) -> str:
    if refusal in (Refusal.NO_FIT, Refusal.NO_ORBITS) and clues.tolerance_s <= TOLERANCE_S:
        return (
            f". Check that the recording began within 20 minutes of "
            f"{clues.time.utc_isoformat(digits=0)}, or give only its date with --time"
        )
    if refusal is Refusal.NO_FIT:
        return ". Check that the orbits cover the time of the recording"
    if refusal in (Refusal.UNCONVINCING, Refusal.AMBIGUOUS) and not clues.near_m:
        return ". A rough place, given with --near, may decide it"
    return ""


def _remarks(
    result: Fix | NoFix, sightings: Sequence[Sighting], match: Match, clues: Clues
) -> list[str]:
    remarks = [
        f"{signal_name(s.band, s.channel)} fits no satellite of these orbits, and is left out."
        for s in sightings
        if s.channel not in match.identities
    ]
    if isinstance(result, Fix) and may_be_an_echo(result, match):
        remarks.append("The signals cannot confirm the date. If it is wrong, so is the fix.")
    if isinstance(result, Fix) and clues.near_m:
        away_m = math.dist(result.position_m, clues.near_m)
        if away_m > _FAR_M:
            remarks.append(f"The fix is {away_m / 1e3:.0f} km from the place given with --near.")
    return remarks
