"""What the FDMA decoder makes of weak symbols: `python -m bench.strings [levels | wrong [FRAMES]]`.

`levels` adds white noise to real strings. `wrong` counts wrong ephemerides in simulated frames, and
fails if there is one. Levels are those of the symbols, after all losses.
"""

import math
import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bench.rebuilt import SHARED
from glorx.formats.string_logs import read_strings
from glorx.messages.decoder import Decoder
from glorx.messages.encoder import frame_strings
from glorx.messages.store import NavigationStore
from glorx.messages.symbols import FRAME_SYMBOLS, STRING_SYMBOLS, SYMBOLS_PER_S, string_symbols
from glorx.messages.time_words import TimeWords
from glorx.messages.words import FRAME_S
from glorx.orbits import Almanac, Ephemeris
from glorx.timescales import GlonassTime, GpsTime, UtcTime

Array = NDArray[np.float64]

CHANNEL = -4
FRAMES_A_RUN = 5
CHANGES = ("nothing", "tb", "satellite")
LEVELS_DBHZ = (20, 26)
_SCRIPTS = 300
_SLIPS_A_STRING, _DROPOUTS_A_STRING = 0.06, 0.02
"""Half of the slips are sudden. The others take up to 0.5 s, as a PLL's do."""
_JITTER_RAD = 0.15


@dataclass(frozen=True)
class Script:
    """What is sent in one run: strings 1 to 5 of each frame, which make an ephemeris."""

    change: str
    start: GpsTime
    strings: set[int]
    symbols: Array
    """A row for each frame."""
    ephemerides: set[Ephemeris]

    @classmethod
    def random(cls, change: str, rng: np.random.Generator) -> "Script":
        """The change comes between two frames, with no break in the signal to betray it."""
        turn = UtcTime.parse("2024-03-01T00:00:00").to_gps() + 1800 * int(rng.integers(10_000))
        before = int(rng.integers(1, FRAMES_A_RUN))
        start = turn - FRAME_S * before + (0 if change == "tb" else 150 * int(rng.integers(1, 10)))
        slot = int(rng.integers(1, 21))
        orbits = [_orbit(slot, turn, rng), _orbit(slot + 4, turn, rng)]
        frames = []
        for frame in range(FRAMES_A_RUN):
            time = start + FRAME_S * frame
            orbit = orbits[change == "satellite" and frame >= before]
            words = TimeWords(time.to_glonass().day, 1e-8, 2e-8)
            frames.append(frame_strings(orbit[time >= turn], [], words, time)[:5])
        symbols = np.array([np.concatenate([*map(string_symbols, f)]) for f in frames], float)
        strings = {string for frame in frames for string in frame}
        return cls(change, start, strings, symbols, _ephemerides(start, symbols))


def _orbit(slot: int, turn: GpsTime, rng: np.random.Generator) -> list[Ephemeris]:
    """Before and after a change of tb. The clock is so steady that string 4 hardly changes."""
    node = GlonassTime.from_day(turn.to_glonass().day, rng.uniform(0, 40_000)).to_gps()
    longitude_rad, perigee_rad = rng.uniform(-3, 3, 2)
    almanac = Almanac(slot, CHANNEL, node, longitude_rad, 1.13, 40544.0, 0, 0.001, perigee_rad)
    tau_s, gamma = rng.normal(0, 1e-4), 2**-40 * int(rng.integers(-2, 3))
    ephemerides = []
    for since_s in (-900, 900):
        toe = turn + since_s
        before, state, after = (almanac.state(toe + step_s) for step_s in (-0.5, 0, 0.5))
        motion = tuple(state.position_m), tuple(after.position_m - before.position_m)
        pull_mps2 = tuple(rng.normal(0, 2e-6, 3))
        clock = tau_s - gamma * since_s, gamma
        ephemerides.append(Ephemeris(slot, CHANNEL, toe, *motion, pull_mps2, *clock, ft=2))
    return ephemerides


def _ephemerides(start: GpsTime, symbols: Array) -> set[Ephemeris]:
    """Those that clean frames give, each heard alone."""
    found = set()
    for frame in symbols:
        store = NavigationStore(rough_time=start)
        Decoder(store, CHANNEL).push(0, frame)
        (ephemeris,) = store.orbits
        found.add(_steady(ephemeris))
    return found


def _steady(ephemeris: Ephemeris) -> Ephemeris:
    """Without what changes from frame to frame."""
    return replace(ephemeris, frame_time=None, p3=None)


def noise(cn0_dbhz: float, count: int, rng: np.random.Generator) -> Array:
    return rng.normal(0, math.sqrt(SYMBOLS_PER_S / 2 / 10 ** (cn0_dbhz / 10)), count)


def gains(count: int, rng: np.random.Generator) -> Array:
    """What a PLL's jitter and slips, and dropouts of up to 0.4 s, leave of each symbol."""
    index, strings = np.arange(count), count / STRING_SYMBOLS
    knots = index[::20]
    phase = np.interp(index, knots, rng.normal(0, _JITTER_RAD, len(knots)))
    phase += math.pi * rng.integers(2)
    for at in rng.integers(count, size=rng.poisson(_SLIPS_A_STRING * strings)):
        phase += math.pi * np.clip((index - at) / rng.choice([1, rng.uniform(2, 50)]), 0, 1)
    gain = np.cos(phase)
    for at in rng.integers(count, size=rng.poisson(_DROPOUTS_A_STRING * strings)):
        gain[at : at + rng.integers(2, 40)] = 0
    return gain


def run(script: Script, cn0_dbhz: float, rng: np.random.Generator) -> Counter[str]:
    """From a cold start with an empty store, which is when the decoder risks most."""
    size, shape = script.symbols.size, script.symbols.shape
    heard = script.symbols.ravel() * gains(size, rng) + noise(cn0_dbhz, size, rng)
    store, accepted, counts = NavigationStore(), set(), Counter(frames=FRAMES_A_RUN)
    decoder = Decoder(store, CHANNEL)
    for frame, symbols in enumerate(heard.reshape(shape)):
        decoder.push(frame * FRAME_SYMBOLS, symbols)
        accepted |= {_steady(ephemeris) for ephemeris in store.orbits}
        counts["wrong times"] += decoder.transmit_time(0) not in (None, script.start)
    strings = [logged.string for logged in store.take_news().strings]
    counts["strings"] = len(strings)
    counts["wrong strings"] = sum(string not in script.strings for string in strings)
    counts["ephemerides"] = len(accepted)
    counts["wrong ephemerides"] = len(accepted - script.ephemerides)
    return counts


def trial(frames: int, seed: int = 0) -> dict[int, Counter[str]]:
    """The counts for each whole decibel."""
    rng, runs = np.random.default_rng(seed), frames // FRAMES_A_RUN
    scripts = [Script.random(CHANGES[n % 3], rng) for n in range(min(_SCRIPTS, runs // 5))]
    table: dict[int, Counter[str]] = {level: Counter() for level in range(*LEVELS_DBHZ)}
    for index in range(runs):
        cn0_dbhz = rng.uniform(*LEVELS_DBHZ)
        table[int(cn0_dbhz)].update(run(scripts[index % len(scripts)], cn0_dbhz, rng))
    return table


def wrong(frames: int) -> int:
    table, total = trial(frames), Counter[str]()
    names = "frames", "strings", "wrong strings", "wrong times", "ephemerides", "wrong ephemerides"
    print("dB-Hz", *names, sep=" | ")
    for level, counts in table.items():
        total.update(counts)
        print(f"{level} to {level + 1}", *(counts[name] for name in names), sep=" | ")
    print("all", *(total[name] for name in names), sep=" | ")
    return total["wrong ephemerides"]


def levels(seeds: int = 9) -> None:
    """Medians, on five minutes of R02."""
    logged = read_strings(SHARED / "data/navbits/ublox-glo.strings.txt")
    strings = [s.string for s in logged if (s.slot, s.band) == (2, "L1")]
    sent = np.concatenate([string_symbols(string) for string in strings])
    print(f"dB-Hz | mark, s | frame time, s | ephemeris, s | strings of {len(strings)}")
    for cn0_dbhz in (27, 25, 23, 21, 20, 19, 17, 15, 13):
        rows = []
        for seed in range(seeds):
            heard = sent + noise(cn0_dbhz, len(sent), np.random.default_rng(seed))
            store, times_s = NavigationStore(), np.full(3, np.inf)
            decoder = Decoder(store, CHANNEL)
            for end in range(STRING_SYMBOLS, len(sent) + 1, STRING_SYMBOLS):
                decoder.push(end - STRING_SYMBOLS, heard[end - STRING_SYMBOLS : end])
                known = decoder.mark, decoder.frame_time_s(0) is not None, store.orbits.slots
                times_s = np.minimum(times_s, [end / SYMBOLS_PER_S if k else np.inf for k in known])
            rows.append([*times_s, decoder.strings_decoded])
        print(cn0_dbhz, *(f"{value:g}" for value in np.median(rows, axis=0)), sep=" | ")


if __name__ == "__main__":
    if sys.argv[1:2] == ["levels"]:
        levels()
    else:
        sys.exit(bool(wrong(int(sys.argv[2]) if sys.argv[2:] else 100_000)))
