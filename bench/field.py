"""What real front ends do to the rebuilt sky: the cases of ../shared/data/FIELD.md, and gaps.

python -m bench.field [CASE...]    the numbered cases, each with no options
python -m bench.field gaps [RUNS]  seeded gaps of random kind, length and time
"""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.rebuilt import Sky
from glorx.devices.fast.core import FastCore
from glorx.devices.recorded import RecordedDevice
from glorx.formats.state import SavedState
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.receiver.update import Update
from glorx.recordings import Recording, open_recording
from glorx.recordings.sources import PipeSource
from glorx.signals.events import Event, EventKind
from glorx.solution import Fix
from glorx.timescales import UtcTime

CLEAN_MEAN_M = np.array([-3551888.1, 3887793.2, 3586953.3])
LOGGER_BEHIND_S = 7.886e-3
"""The log's own clock against UTC. Like the mean, it is what the clean sky gives."""
WRONG_SIGMAS = 4
WRONG_TIME_S = 2e-4
"""A fifth of a code period, and five times what the logging receiver's clock drifts in the log."""

RTL = "--rate 2.048e6 --center 1601.156e6 --eight-bit 20 --unsigned"
HACK = (
    "--rate 8e6 --eight-bit 12 --ppm 20 --drift 5 --walk-fm 1e-9 --white-fm 1e-10 --dc 1 -0.6 "
    "--iq-imbalance 0.5 3"
)
CW = "--eight-bit 25 --agc 0.05"
TCXO = "--white-fm 1e-10 --walk-fm 3e-10"
CASES = {
    "1": f"{RTL} --slots 9 15 16 18 --drop 20.5 655360",
    "2": "--drop 20.5 1920000",
    "3": f"{RTL} --slots 6 9 15 16 18 --oversample 2 --drop 20.5 131072",
    "4": "--rate 8.192e6 --drop 2.5 131072",
    "5": "--rate 8.192e6 --eight-bit 20 --drop 20.5 131072",
    "6": "--drop 19.5 131072",
    "7": " ".join(f"--drop {t_s} 131072" for t_s in (4, 10, 16, 22, 28)),
    "8": HACK,
    "9": f"{CW} --tone 0 99 55 1600.0137e6",
    "10": f"{CW} --tone 20.5 99 55 1600.0137e6",
    "11": f"{CW} --tone 0 99 40 1600.0137e6",
    "12": "--agc 0.05 --repeater 20.5 300 10 80 0",
    "13": "--cn0 28 --white-fm 1e-10 --walk-fm 1e-9",
    "15": "--echo 9 120 -6 0.3 --blockage 9 20.5 99 30 --echo 15 60 -6 0.05 --echo 5 30 -4 0.5 "
    "--echo 17 200 -10 1",
    "16": "--rate 16e6 --center 1598.5e6 --real --bandpass 1602.3e6 7e6 6 --ppm 0.5 "
    "--white-fm 1e-10",
    "17": "--white-fm 2e-10 --frequency-step 20.5 10 --frequency-step 23.5 -31 "
    "--frequency-step 26.5 100",
    "18": "--rate 2.4e6 --center 1600.875e6 --slots 5 6 9 15 16 18 --oversample 2 --eight-bit 20 "
    f"--unsigned --ppm 1 --mistune 150 {TCXO}",
    "19": f"--circle 15 40 {TCXO} --blockage 0 21.3 24.3 40 --blockage 9 26 28 30 "
    "--blockage 7 27 29.5 30",
    "20": f"--circle 1.4 10 --bounce 0.04 2 --cn0 33 {TCXO}",
    "21": "--drop 20.5 1 --gap 25.5 300000",
    "22": "--eight-bit 8 --pulses 5 99 50 1601.2137e6 1e-3 1e-4 --gain-step 20.5 12 60 "
    "--gain-step 24.5 -12 -60",
    "23": "--agc 0.01 --chirp 20.5 25.5 50 1602e6 20e6 9e-6",
    "fast": "--ppm 100",
    "side lobes": "--ppm 32",
    "slow": "--ppm -100",
    "two-bit tone": "--agc 0.05 --tone 20.5 99 55 1600.0137e6",
}
GAP_SKIES = (
    "--rate 2.56e6 --center 1600.875e6 --slots 6 9 15 16 18 --eight-bit 20 --unsigned",
    f"--rate 4.096e6 --center 1601.4e6 --slots 5 6 9 15 16 18 {TCXO}",
    f"--rate 6e6 --circle 15 40 {TCXO}",
    "--rate 8.192e6",
)


@dataclass(frozen=True)
class Gap:
    """At a time of the whole recording: samples lost, repeated (negative), or set to zero."""

    at_s: float
    samples: int
    zeroed: bool = False

    def lost_s(self, rate_hz: float) -> float:
        return 0.0 if self.zeroed else self.samples / rate_hz

    def end_s(self, rate_hz: float) -> float:
        return self.at_s + max(self.samples, 0) / rate_hz


@dataclass(frozen=True)
class Outcome:
    """A run, scored against the tool's truth."""

    sky: Sky
    gaps: Sequence[Gap]
    updates: list[Update]
    state: SavedState

    @classmethod
    def of(cls, sky: Sky, gaps: Sequence[Gap] = (), warm: SavedState | None = None) -> "Outcome":
        """`gaps` are made here, in order. Those that the tool has made are only scored."""
        with open_recording(sky.meta) as whole:
            basebands = (_spoiled(whole, sky, gaps) if gaps else whole).basebands()
            options = ReceiverOptions(channels={b.band: b.channels for b in basebands}, warm=warm)
            engine = Engine(options)
            with closing(RecordedDevice(basebands, FastCore)) as device:
                updates = [replace(u, snapshots=()) for u in receive(device, engine, options)]
        made = [Gap(at_s, int(count)) for at_s, count in sky.impairments.get("drop", ())]
        made += [Gap(at_s, int(count), True) for at_s, count in sky.impairments.get("gap", ())]
        return cls(sky, gaps or made, updates, SavedState.of(engine.store))

    @property
    def fixes(self) -> list[Fix]:
        return [fix for u in self.updates for _, fix in u.epochs if isinstance(fix, Fix)]

    def events(self, kind: EventKind) -> list[Event]:
        return [event for u in self.updates for event in u.events if event.kind is kind]

    def t_s(self, fix: Fix) -> float:
        return fix.time - UtcTime.parse(self.sky.start).to_gps()

    def error_enu_m(self, fix: Fix) -> np.ndarray:
        moved_m = self.sky.along_course("antenna_enu_m", self.t_s(fix))
        return fix.site.to_enu @ (fix.position_m - CLEAN_MEAN_M) - moved_m

    def time_errors_s(self) -> Iterator[float]:
        """Each fix's time, less the true time of the sample at which it was taken.

        A coarse-time fix comes before the receiver's clock is set, and is not among them.
        """
        rate_hz = self.sky.rate_hz
        for update in self.updates:
            for epoch, fix in update.epochs if update.origin else ():
                if isinstance(fix, Fix) and abs(fix.clock_s) < 1e-3:  # or the origin has jumped
                    t_s = epoch.time - update.origin
                    for gap in self.gaps:
                        t_s += gap.lost_s(rate_hz) if t_s > gap.at_s else 0.0
                    ahead_s = float(self.sky.along_course("clock_ahead_s", t_s))
                    yield self.t_s(fix) - (t_s - ahead_s) - LOGGER_BEHIND_S

    @property
    def wrong(self) -> int:
        """Fixes that are over four of their sigmas off on some axis, or that are misdated."""
        misplaced = sum(
            (np.abs(self.error_enu_m(fix)) > WRONG_SIGMAS * np.array(fix.sigma_enu_m)).any()
            for fix in self.fixes
        )
        return int(misplaced) + sum(abs(error_s) > WRONG_TIME_S for error_s in self.time_errors_s())

    def back_s(self, gap: Gap) -> float:
        """From a gap's end to the next fix. A repeat ends where the new samples begin."""
        end_s = gap.end_s(self.sky.rate_hz)
        later_s = (self.t_s(fix) - end_s for fix in self.fixes)
        return min((after_s for after_s in later_s if after_s > 0), default=np.inf)

    def reported(self, gap: Gap) -> bool:
        """Whether an event gives the gap's length, to a sample or to 0.1 microseconds."""
        tolerance = max(1, 1e-7 * self.sky.rate_hz)
        details = [e.detail for e in self.events(EventKind.GAP) if e.detail[0].isdigit()]
        counts = [int(text.split()[0]) for text in details if ("zeros" in text) == gap.zeroed]
        if gap.zeroed:  # A long run is told in parts.
            counts = [sum(counts[a:b]) for a, b in combinations(range(len(counts) + 1), 2)]
        return any(abs(count - abs(gap.samples)) <= tolerance for count in counts)

    def __str__(self) -> str:
        errors_m = [float(np.linalg.norm(self.error_enu_m(fix))) for fix in self.fixes]
        parts = [f"{len(errors_m)} fixes, {self.wrong} wrong"]
        if errors_m:
            parts.append(f"first at {self.t_s(self.fixes[0]):.0f} s")
            parts.append(f"mean {np.mean(errors_m):.1f} m, worst {max(errors_m):.1f} m")
        if self.gaps:
            parts.append("back in " + ", ".join(f"{self.back_s(gap):.1f}" for gap in self.gaps))
        kinds = EventKind.GAP, EventKind.CLOCK, EventKind.INTERFERENCE, EventKind.SPOOFING
        events = [event for kind in kinds for event in self.events(kind)]
        lines = [f"    {event.time_s:.2f} s, {event.kind}: {event.detail}" for event in events]
        return "\n".join(["; ".join(parts), *lines])


def random_gaps(rng: np.random.Generator, rate_hz: float, count: int = 3) -> list[Gap]:
    """After a warm start's first fix, and far enough apart to show each return."""
    gaps, at_s = [], 4.0
    for _ in range(count):
        samples = rng.choice(
            [
                rng.integers(1, 20),
                10 ** rng.uniform(1, np.log10(3 * rate_hz)),
                2 ** rng.integers(12, 21),
                rng.integers(1, 100) * rate_hz / 1000,
                rng.integers(1, 50) * rate_hz / 100,
                rng.integers(1, 4) * rate_hz,
            ]
        )
        kind = rng.choice(["lost", "repeated", "zeroed"], p=[0.6, 0.25, 0.15])
        samples = max(round(samples), 100 if kind == "zeroed" else 1)
        at_s += rng.uniform(0.5, 2.5)
        gaps.append(Gap(at_s, -samples if kind == "repeated" else samples, kind == "zeroed"))
        at_s = gaps[-1].end_s(rate_hz) + 4.2
    return gaps


def _spoiled(recording: Recording, sky: Sky, gaps: Sequence[Gap]) -> Recording:
    """The same samples with these gaps, up to 5 s after the last."""
    (stream,) = recording.streams
    frames = np.memmap(sky.data, np.uint8, "r").reshape(-1, stream.layout.frame_bytes)
    zero = 128 if "u8" in stream.layout.name else 0
    parts, start = [], 0
    for gap in gaps:
        at = round(gap.at_s * sky.rate_hz)
        parts += [frames[start:at], np.full_like(frames[: gap.samples * gap.zeroed], zero)]
        start = at + gap.samples
    parts.append(frames[start : round((gaps[-1].end_s(sky.rate_hz) + 5) * sky.rate_hz)])
    data = b"".join(parts)
    return Recording([replace(stream, source=PipeSource("spoiled", io.BytesIO(data), len(data)))])


def rebuilt(folder: Path, options: str) -> Sky:
    """At 6 MS/s unless the options say otherwise."""
    return Sky(folder, "--rate", "6e6", *options.split())


def gap_runs(folder: Path, options: str, seeds: range) -> Iterator[Outcome]:
    sky = rebuilt(folder, options)
    warm = Outcome.of(sky).state
    for seed in seeds:
        yield Outcome.of(sky, random_gaps(np.random.default_rng(seed), sky.rate_hz), warm)
    sky.data.unlink()


def sweep(folder: Path, runs: int) -> None:
    backs_s, wrong, unreported = [], 0, 0
    for index, options in enumerate(GAP_SKIES):
        for outcome in gap_runs(folder, options, range(index, runs, len(GAP_SKIES))):
            backs_s += map(outcome.back_s, outcome.gaps)
            missed = sum(not outcome.reported(gap) for gap in outcome.gaps)
            wrong, unreported = wrong + outcome.wrong, unreported + missed
            if outcome.wrong or missed or max(map(outcome.back_s, outcome.gaps)) > 4:
                print(options, outcome.gaps, outcome, sep="\n", flush=True)
    print(
        f"{len(backs_s)} gaps: {wrong} wrong fixes, {unreported} without their length; back in "
        f"{np.median(backs_s):.1f} s in the median, {max(backs_s):.1f} s at most"
    )


if __name__ == "__main__":
    with TemporaryDirectory(prefix="glorx-field-") as scratch:
        if sys.argv[1:2] == ["gaps"]:
            sweep(Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 68)
        else:
            for case in sys.argv[1:] or CASES:
                print(f"{case}: {Outcome.of(rebuilt(Path(scratch), CASES[case]))}", flush=True)
