"""Weak signals behind an ordinary TCXO: `python -m bench.weak [PART...] [SEED]`.

Levels are C/N0 before the quantizer. The sky is the rebuilt one, unless that is too short.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.field import CASES, CLEAN_MEAN_M, LOGGER_BEHIND_S, TCXO, Outcome, rebuilt
from bench.rebuilt import LOG, SHARED, Sky
from glorx.formats.kinds import read_file
from glorx.formats.state import SavedState
from glorx.receiver.warm_state import WARM_KINDS, warm_state
from glorx.signals.bands import Band
from glorx.solution import Fix
from glorx.timescales import UtcTime
from glorx_sim.sky import Blockage, Fade, Scenario
from glorx_sim.trial import NARROW, Trial

SIMULATED_TCXO = 3.2e-10
"""The Allan deviation of `TCXO` at 1 s."""
STRONG, WEAK = (6, 9, 15, 17), (5, 7, 16, 18, 19)
"""Slots of the rebuilt sky."""
_LOCKED_HZ = 15.0
"""Room for the oscillator's walk. The meander puts a false lock 50 Hz off."""


def known(sky: Sky) -> SavedState:
    """The log's orbits, with the time and the place."""
    start = UtcTime.parse(sky.start).to_gps()
    state, _ = warm_state(read_file(SHARED / LOG, WARM_KINDS), start)
    return replace(state, time=start, position_m=tuple(CLEAN_MEAN_M.tolist()))


def locked_by(outcome: Outcome, t_s: float) -> int:
    """How many satellites are locked at their true Doppler, for an antenna at rest."""
    update = min(outcome.updates, key=lambda update: abs(update.time_s - t_s))
    true_hz = {s.channel: s.doppler_hz(t_s) for s in outcome.sky.satellites.values()}
    misses_hz = [c.doppler_hz - true_hz.get(c.channel, np.inf) for c in update.channels if c.locked]
    return int((np.abs(misses_hz) < _LOCKED_HZ).sum())


def scored(times_s: Sequence[float], errors_m: np.ndarray, fixes: Sequence[Fix]) -> str:
    if not fixes:
        return "no fix"
    sigmas = np.abs(errors_m / [fix.sigma_enu_m for fix in fixes])
    return (
        f"{len(fixes)} fixes from {times_s[0]:.1f} to {times_s[-1]:.1f} s, at most "
        f"{np.diff(times_s, prepend=times_s[0]).max():.1f} s apart, worst "
        f"{np.linalg.norm(errors_m, axis=1).max():.1f} m and {sigmas.max():.1f} sigmas"
    )


def fixes_of(run: Outcome | Trial) -> str:
    if isinstance(run, Trial):
        return scored(run.fix_times_s, run.position_errors_m, run.fixes)
    errors_m = np.array([run.error_enu_m(fix) for fix in run.fixes])
    return scored([run.t_s(fix) for fix in run.fixes], errors_m, run.fixes)


def starts(folder: Path, seed: int) -> None:
    for level, is_aided in (23, False), (21, False), (18, True), (16, True):
        sky = rebuilt(folder, f"{TCXO} --cn0 {level} --seed {seed} --seconds 20.1")
        outcome = Outcome.of(sky, warm=known(sky) if is_aided else None)
        counts = ", ".join(f"{locked_by(outcome, t_s)} by {t_s} s" for t_s in (5, 10, 20))
        print(f"{'Aided' if is_aided else 'Cold'} at {level} dB-Hz: {counts}; {fixes_of(outcome)}")


def first_fixes(folder: Path, seed: int) -> None:
    for name, options in ("27 dB-Hz", f"{TCXO} --cn0 27"), ("case 13", CASES["13"]):
        outcome = Outcome.of(rebuilt(folder, f"{options} --seed {seed} --seconds 22"))
        print(f"Cold, {name}: {fixes_of(outcome)}")
    scenario = Scenario(
        duration_s=101, cn0_dbhz=24, allan_deviation=SIMULATED_TCXO, seed=seed, **NARROW
    )
    print(f"Cold, simulated, 24 dB-Hz: {fixes_of(Trial.run(scenario))}")


def fade(folder: Path, seed: int) -> None:
    for name, ramp_s in ("in 5 s", "3 8"), ("at once", "5 5.01"):
        sky = rebuilt(folder, f"{TCXO} --fade {ramp_s} 14 --blockage 0 30 99 99 --seed {seed}")
        outcome = Outcome.of(sky, warm=known(sky))
        print(f"To 14 dB-Hz {name}, and no signal from 30 s: {fixes_of(outcome)}")


def long_fade(_: Path, seed: int) -> None:
    fading = {"fades": [Fade(15, 25, 14)], "blockages": [Blockage(325)]}
    scenario = Scenario(
        duration_s=335, allan_deviation=SIMULATED_TCXO, seed=seed, **fading, **NARROW
    )
    print(f"Simulated, 14 dB-Hz from 25 to 325 s: {fixes_of(Trial.run(scenario))}")


def four_strong(folder: Path, seed: int) -> None:
    """The last 10 s are scored. A range counts if it is within 50 m of the fix's."""
    for name, motion, from_s in (
        ("at rest", "", 4),
        ("at 1 g", "--circle 20 40", 4),
        ("at rest, weak from the start", "", 0),
    ):
        weak = " ".join(f"--blockage {slot} {from_s} 99 30" for slot in WEAK)
        sky = rebuilt(folder, f"{TCXO} --cn0 45 {weak} {motion} --seed {seed}")
        outcome = Outcome.of(sky, warm=known(sky))
        epochs = [pair for update in outcome.updates for pair in update.epochs][-10:]
        seen = [o for epoch, _ in epochs for o in epoch.observations if o.slot in WEAK]
        views = [v for _, fix in epochs if isinstance(fix, Fix) for v in fix.satellites]
        ranges = sum(v.slot in WEAK and abs(v.residual_m or 0.0) < 50 for v in views)
        phases = sum(o.phase_cycles is not None and not o.slipped for o in seen)
        print(
            f"Five at 15 dB-Hz, {name}: {len(seen)} ranges of 50, {ranges} of them sound, "
            f"{phases} unbroken phases{'' if motion else phase_scatter(outcome, epochs)}; "
            f"{fixes_of(outcome)}"
        )


def phase_scatter(outcome: Outcome, epochs: list) -> str:
    """The widest swing of a weak satellite's phase error, less a strong one's."""
    sky, errors_m = outcome.sky, {slot: [] for slot in (STRONG[0], *WEAK)}
    for epoch, fix in epochs:
        phases = {o.slot: o.phase_cycles for o in epoch.observations}
        for slot, series in errors_m.items():
            satellite = sky.satellites[slot]
            phase_m = np.float64(phases.get(slot)) * Band.L1.wavelength_m(satellite.channel)
            series.append(phase_m - satellite.pseudorange_m(outcome.t_s(fix) - LOGGER_BEHIND_S))
    swings_m = np.ptp(np.subtract([errors_m[slot] for slot in WEAK], errors_m[STRONG[0]]), axis=1)
    return f", which swing by {np.round(swings_m / Band.L1.wavelength_m(), 2)} cycles"


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (starts, first_fixes, fade, four_strong, long_fade)}
    seed = next((int(word) for word in sys.argv[1:] if word.isdigit()), 0)
    for name in [word for word in sys.argv[1:] if not word.isdigit()] or parts:
        with TemporaryDirectory(prefix="glorx-bench-") as scratch:
            parts[name](Path(scratch), seed)
