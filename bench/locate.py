"""Coarse-time fixes from real stations' ranges, cut to one millisecond.

    python -m bench.locate [STATION] [TRIALS]

Each case has so many trials, at random epochs. The oscillator is up to 50 ppm off, and ranges and
Dopplers get the noise of 100 ms at 42 dB-Hz. A fix is *wrong* if it is over 5 of its sigmas off in
time or on an axis.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bench.rebuilt import SHARED
from glorx.formats.products.sp3 import read_sp3
from glorx.formats.rinex.navigation_reader import read_navigation
from glorx.formats.rinex.observation_reader import read_observations
from glorx.orbits import BroadcastOrbits, OrbitSource, SatelliteState
from glorx.receiver.locating.fixing import coarse_fix
from glorx.receiver.locating.recorded import SOLVER
from glorx.receiver.locating.search import TOLERANCE_S, Clues, Refusal, run_to_end, search
from glorx.receiver.locating.sighting import Sighting
from glorx.signals.bands import CODE_PERIOD_S, FDMA_CHANNELS, SPEED_OF_LIGHT_MPS, Band
from glorx.signals.observations import Epoch
from glorx.solution import Fix
from glorx.solution.atmosphere import KlobucharSeries
from glorx.solution.geometry import Site
from glorx.station.orbits import PreciseOrbits
from glorx.timescales import DAY_S, GpsTime

SIGMA_M, SIGMA_HZ, WRONG_SIGMAS = 3.0, 1.0, 5.0
SIDEREAL_DAY_S = 86_164
SLOTS = list(range(1, 28))
_ESBC, _GRG = "rinex/2020-177/ESBC00DNK_R_20201770000_01D", "products/2020-177/GRG0MGXFIN_2020"
STATIONS = {
    "ESBC": (
        (3582104.730, 532590.216, 5232755.163),
        f"{_ESBC}_30S_MO.crx.gz",
        [f"{_ESBC}_MN.rnx.gz"],
        [f"{_GRG}{day}0000_01D_15M_ORB.SP3.gz" for day in (176, 177)],
    ),
    "DGAR": (
        (1916268.594, 6029977.810, -801719.287),
        "rinex/2024-010/dgar0100.24o.gz",
        ["rinex/2024-010/brdc0100.24g.gz", "rinex/2024-010/brdc0100.24n.gz"],
        [],
    ),
}
"""The marker, and the files of observations, broadcast orbits and precise orbits."""


@dataclass(frozen=True)
class Case:
    """What a trial does to a station's signals, and what it tells the search."""

    satellites: int = 99
    day: bool = False
    """Only the day is known."""
    undated: bool = False
    """Not even that: the day is taken from the orbits."""
    precise: bool = False
    speed_mps: float = 0.0
    near_error_m: float | None = None
    false_detections: int = 0
    range_fault_m: float = 0.0
    time_error_s: float = 0.0
    """Beyond the tolerance, so that the orbits are those of another time."""
    other_year: bool = False
    period_s: float = CODE_PERIOD_S
    """A running receiver knows the symbol edges too."""


CASES = {
    "all satellites": Case(),
    "six": Case(6),
    "five": Case(5),
    "five, near within 100 km": Case(5, near_error_m=100e3),
    "six, near 3,000 km off": Case(6, near_error_m=3000e3),
    "all, the day only": Case(day=True),
    "six, the day only": Case(6, day=True),
    "all, no date": Case(day=True, undated=True),
    "all, SP3": Case(precise=True),
    "six, SP3": Case(6, precise=True),
    "all, SP3, the day only": Case(day=True, precise=True),
    "six, at 30 m/s": Case(6, speed_mps=30),
    "five, at 30 m/s": Case(5, speed_mps=30),
    "all, at 250 m/s": Case(speed_mps=250),
    "five, at 250 m/s": Case(5, speed_mps=250),
    "all and two false detections": Case(false_detections=2),
    "five and a false detection": Case(5, false_detections=1),
    "four and a false detection": Case(4, false_detections=1),
    "all, one range 300 m off": Case(range_fault_m=300),
    "five, symbol edges known": Case(5, period_s=0.01),
    "five, symbol edges known, at 250 m/s": Case(5, speed_mps=250, period_s=0.01),
    "five, time an hour off": Case(5, time_error_s=3600),
    "six, orbits of another year": Case(6, other_year=True),
    "five, orbits of the day before": Case(5, time_error_s=-SIDEREAL_DAY_S),
    "all, orbits of the day before": Case(time_error_s=-SIDEREAL_DAY_S),
    "six, orbits of the day before, no date": Case(6, day=True, undated=True, time_error_s=-DAY_S),
    "all, orbits of the day before, no date": Case(day=True, undated=True, time_error_s=-DAY_S),
    "five, orbits of the day before, symbol edges known": Case(
        5, time_error_s=-SIDEREAL_DAY_S, period_s=0.01
    ),
    "six, SP3 of the day before": Case(6, precise=True, time_error_s=-SIDEREAL_DAY_S),
    "all, SP3 of the day before": Case(precise=True, time_error_s=-SIDEREAL_DAY_S),
}
BEYOND_CHECKING = {
    "six, one range 300 m off": Case(6, range_fault_m=300),
    "six, a wrong date and its orbits": Case(6, day=True, time_error_s=-DAY_S),
}
"""One spare range cannot show every such fault. A wrong fix must then not claim to be checked."""
CASES |= BEYOND_CHECKING


@dataclass(frozen=True)
class Outcome:
    """A refusal's reason, or a fix's errors: east, north, up and time."""

    refusal: str = ""
    errors: Sequence[float] = ()
    sigmas: Sequence[float] = ()
    checked: bool = False

    @property
    def is_wrong(self) -> bool:
        return bool((np.abs(self.errors) > WRONG_SIGMAS * np.array(self.sigmas)).any())


@dataclass(frozen=True)
class _WithChannels:
    """Precise orbits that pass for broadcast ones, for the day of which there are none."""

    orbits: OrbitSource
    channels: dict[int, int | None]

    def state(self, slot: int, time: GpsTime) -> SatelliteState | None:
        state = self.orbits.state(slot, time)
        return state and replace(state, channel=self.channels.get(slot))


class Station:
    """A day of a station's L1 signals, with its orbits."""

    def __init__(self, name: str) -> None:
        marker_m, observations, navigation, precise = STATIONS[name]
        self.site = Site.at(marker_m)
        self.epochs = read_observations(SHARED / "data" / observations).epochs
        files = [read_navigation(SHARED / "data" / path) for path in navigation]
        self.broadcast = BroadcastOrbits(e for file in files for e in file.ephemerides)
        self.ionosphere = KlobucharSeries([k for file in files for k in file.klobuchar])
        self.channels = {e.slot: e.channel for e in self.broadcast}
        self.precise = PreciseOrbits([read_sp3(SHARED / "data" / path) for path in precise])
        self.has_precise = bool(precise)

    def can_try(self, case: Case) -> bool:
        return self.has_precise or not (case.precise or case.time_error_s < -DAY_S / 2)

    def trial(self, case: Case, rng: np.random.Generator) -> Outcome:
        sightings: list[Sighting] = []
        while len(sightings) < (5 if case.satellites == 99 else case.satellites):
            epoch = self.epochs[rng.integers(len(self.epochs))]
            sightings = self.sightings(epoch, case, rng)
        sightings += self._false(sightings, case, rng)
        orbits, clues = self._knowledge(epoch.time, case, rng)
        match = run_to_end(search(sightings, case.period_s, orbits, SLOTS, clues))
        if isinstance(match, Refusal):
            return Outcome(match)
        options = replace(SOLVER, precise_orbits=case.precise)
        fix = coarse_fix(sightings, match, orbits, options, self.ionosphere)
        if not isinstance(fix, Fix):
            return Outcome(fix.reason)
        errors = *self.site.to_enu @ (fix.position_m - self.site.position_m), fix.time - epoch.time
        return Outcome("", errors, (*fix.sigma_enu_m, fix.sigma_time_s), fix.checked)

    def sightings(self, epoch: Epoch, case: Case, rng: np.random.Generator) -> list[Sighting]:
        """Those with no Doppler in the file get the one that the orbits give."""
        heading = rng.uniform(0, math.tau)
        velocity_mps = case.speed_mps * np.array([math.sin(heading), math.cos(heading), 0.02])
        velocity_mps = velocity_mps @ self.site.to_enu
        drift_mps, bias_s = rng.uniform(-50e-6, 50e-6) * SPEED_OF_LIGHT_MPS, rng.uniform(0, 1)
        sightings: list[Sighting] = []
        for o in rng.permutation(np.array(epoch.observations)):
            state = self.broadcast.state(o.slot, epoch.time)
            if (o.band, o.attribute) != (Band.L1, "C") or not o.pseudorange_m or not state:
                continue
            direction = state.position_m - self.site.position_m
            direction /= np.linalg.norm(direction)
            rate_mps = o.range_rate_mps or direction @ state.velocity_mps
            rate_mps += drift_mps - direction @ velocity_mps
            range_m = (
                o.pseudorange_m + rng.normal(0, SIGMA_M) + case.range_fault_m * (not sightings)
            )
            sent_s = (bias_s - range_m / SPEED_OF_LIGHT_MPS) % case.period_s
            doppler_hz = rng.normal(-rate_mps / Band.L1.wavelength_m(state.channel), SIGMA_HZ)
            sightings.append(
                Sighting(Band.L1, state.channel, sent_s, SIGMA_M, doppler_hz, SIGMA_HZ, 42.0)
            )
        return sightings[: case.satellites]

    @staticmethod
    def _false(true: list[Sighting], case: Case, rng: np.random.Generator) -> list[Sighting]:
        free = sorted(set(FDMA_CHANNELS) - {s.channel for s in true})
        middle_hz = np.mean([s.doppler_hz for s in true])
        return [
            replace(
                true[0],
                channel=channel,
                sent_s=rng.uniform(0, case.period_s),
                doppler_hz=middle_hz + rng.uniform(-4e3, 4e3),
            )
            for channel in rng.permutation(free)[: case.false_detections].tolist()
        ]

    def _knowledge(
        self, now: GpsTime, case: Case, rng: np.random.Generator
    ) -> tuple[OrbitSource, Clues]:
        orbits: OrbitSource = self.precise if case.precise else self.broadcast
        if case.time_error_s < -DAY_S / 2 and not case.precise:
            orbits = _WithChannels(self.precise, self.channels)
        said = now + case.time_error_s
        if case.other_year:
            orbits = _orbits_of_2009()
            said = GpsTime.from_calendar(2009, 4, 1) + now.second_of_day
        near_m = None
        if case.near_error_m is not None:
            heading = rng.uniform(0, math.tau)
            away = np.array([math.sin(heading), math.cos(heading), 0]) @ self.site.to_enu
            near_m = tuple(self.site.position_m + case.near_error_m * away)
        if case.day:
            noon = said + (DAY_S / 2 - said.second_of_day)
            return orbits, Clues(noon, DAY_S / 2, near_m, is_dated=not case.undated)
        return orbits, Clues(said + rng.uniform(-TOLERANCE_S, TOLERANCE_S), near_m=near_m)


@cache
def _orbits_of_2009() -> BroadcastOrbits:
    path = SHARED / "data/products/2009-091/brdc0910.09g"
    return BroadcastOrbits(read_navigation(path).ephemerides)


def outcomes(station: Station, name: str, trials: int) -> list[Outcome]:
    """A search of a whole day takes thirty times as long, so those cases get a fifth as many."""
    case, rng = CASES[name], np.random.default_rng(list(name.encode()))
    return [station.trial(case, rng) for _ in range(math.ceil(trials / (5 if case.day else 1)))]


def main(name: str = "ESBC", trials: str = "30", *only: str) -> None:
    station, fixes = Station(name), []
    print(
        "| Case | Trials | Right | Checked | No answer | Wrong | CPU, s |",
        "|---" * 7 + "|",
        sep="\n",
    )
    for title in only or CASES:
        if not station.can_try(CASES[title]):
            continue
        began_s = time.process_time()
        found = outcomes(station, title, int(trials))
        each_s = (time.process_time() - began_s) / len(found)
        reasons = Counter(str(o.refusal) for o in found if o.refusal)
        right = [o for o in found if not o.refusal and not o.is_wrong]
        counts = len(right), sum(o.checked for o in right), reasons.total()
        wrong = [o for o in found if o.is_wrong]
        print(
            "", title, len(found), *counts, len(wrong), f"{each_s:.2f}", "", sep=" | ", flush=True
        )
        for remark in (*reasons.items(), *wrong):
            print("   ", remark, file=sys.stderr)
        fixes += right + wrong
    errors, sigmas = np.array([o.errors for o in fixes]), np.array([o.sigmas for o in fixes])
    print(
        "Errors in sigmas, RMS (east, north, up, time):", np.std(errors / sigmas, axis=0).round(2)
    )
    print(f"Median error: {np.median(np.linalg.norm(errors[:, :3], axis=1)):.1f} m", end=", ")
    print(f"{np.median(np.abs(errors[:, 3])) * 1e3:.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
