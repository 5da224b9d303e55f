"""Detection, loss of lock and noise against C/N0 on the rebuilt sky, beside gnss-sdr.

gnss-sdr searches many times slower than real time, so it is given four of the nine satellites.
"""

import sys
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.peer import DUMPS, PeerRun
from bench.process import glorx
from bench.rebuilt import Sky
from glorx.devices.fast.core import FastCore
from glorx.devices.recorded import RecordedDevice
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.recordings import open_recording
from glorx.signals.bands import SPEED_OF_LIGHT_MPS, Band

RATE_HZ = 6e6
TCXO = "--white-fm", 1e-10, "--walk-fm", 3e-10
PEER_CHANNELS = 4
PEER = f"{DUMPS}Channels_1G.count={PEER_CHANNELS}\nChannels.in_acquisition={PEER_CHANNELS}\n"
CHIP_M = SPEED_OF_LIGHT_MPS / Band.L1.chip_rate_hz
SPACING_CHIPS = Band.L1.chip_rate_hz / 2e6


def table(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(*cells: object) -> None:
    print(
        f"| {' | '.join(f'{c:.2f}' if isinstance(c, float) else str(c) for c in cells)} |",
        flush=True,
    )


def ours(sky: Sky, folder: Path) -> dict[float, int]:
    glorx("run", sky.meta, "--out", folder / "out", "--force")
    return defaultdict(int, sky.rightly_locked(folder / "out"))


def detection(folder: Path) -> None:
    table(
        "Locked from a cold start",
        "dB-Hz",
        "glorx, 2 s",
        "glorx, 10 s",
        "gnss-sdr, 2 s",
        "tuned, 2 s",
    )
    first_seconds = f"SignalSource.samples={4.2 * RATE_HZ:.0f}\n"
    deaf = {False: False, True: False}
    for level in (43, 40, 37, 34, 32, 30, 28, 27, 24, 22):
        sky = Sky(folder, "--rate", RATE_HZ, "--seconds", 10.1, "--cn0", level, *TCXO)
        locked, theirs = ours(sky, folder), []
        for weak in deaf:  # Below the level at which it finds none, it is not tried again.
            count = (
                0
                if deaf[weak]
                else PeerRun.of(sky, folder, PEER + first_seconds, weak).rightly_locked(2)
            )
            theirs.append("-" if deaf[weak] else f"{count} of {PEER_CHANNELS}")
            deaf[weak] = not count
        row(level, f"{locked[2.0]} of 9", f"{locked[10.0]} of 9", *theirs)


def loss(folder: Path) -> None:
    sky = Sky(folder, "--rate", RATE_HZ, "--seconds", 19.1, "--cn0", 44, "--fade", 3, 19, 12, *TCXO)
    locked = ours(sky, folder)
    peers = [
        PeerRun.of(sky, folder, PEER + "Channels.in_acquisition=1\n", w) for w in (False, True)
    ]
    table(
        "Locked at the right Doppler in a fade of 2 dB a second",
        "dB-Hz",
        "glorx",
        "gnss-sdr",
        "tuned",
    )
    for t_s in range(3, 20):
        theirs = (f"{peer.rightly_locked(t_s - 0.1)} of {PEER_CHANNELS}" for peer in peers)
        row(50 - 2 * t_s, f"{locked[t_s]} of 9", *theirs)


def our_noise(sky: Sky) -> tuple[list[float], list[float], list[float]]:
    """Code errors at the end, and the variance of each phase and its loop's bandwidth before it."""
    options, satellites = ReceiverOptions(), {s.channel: s for s in sky.satellites.values()}
    engine, code_m, phases, widths_hz = Engine(options), {}, defaultdict(list), []
    with (
        open_recording(sky.meta) as recording,
        closing(RecordedDevice(recording.basebands(), FastCore)) as device,
    ):
        for update in receive(device, engine, options):
            t_s = update.time_s - 0.02
            for signal in engine.tracks.values() if t_s > 2 else ():
                reading = signal.loops.read(t_s)
                if not reading or reading.phase_cycles is None:
                    continue
                range_m = satellites[signal.number].pseudorange_m(t_s)
                late_ms = 1e3 * (t_s - range_m / SPEED_OF_LIGHT_MPS) - reading.epoch
                code_m[signal.number] = (late_ms - round(late_ms)) * 1e-3 * SPEED_OF_LIGHT_MPS
                phases[signal.number].append(
                    reading.phase_cycles + range_m / Band.L1.wavelength_m(signal.number)
                )
                widths_hz.append(signal.loops.bandwidth_hz)
    return list(code_m.values()), [np.var(series, ddof=1) for series in phases.values()], widths_hz


def noise(folder: Path) -> None:
    """Theory is for the level before the quantizer, so the quantizer's loss counts against us."""
    table(
        "Noise after 5 s of tracking",
        *("dB-Hz", "Code, m", "Theory", "Phase, degrees", "Theory", "PLL, Hz", "gnss-sdr: code, m"),
    )
    for level in (50, 45, 40, 35, 30):
        runs = []
        for seed in range(4):
            sky = Sky(folder, "--rate", RATE_HZ, "--seconds", 5.1, "--cn0", level, "--seed", seed)
            runs.append(our_noise(sky))
        code_m, variances, widths_hz = map(np.concatenate, zip(*runs, strict=True))
        cn0_hz = 10 ** (level / 10)
        row(
            level,
            float(np.sqrt(np.mean(code_m**2))),
            float(CHIP_M * np.sqrt(SPACING_CHIPS / (4 * cn0_hz * 5))),
            float(360 * np.sqrt(variances.mean())),
            float(np.degrees(np.sqrt(widths_hz.mean() / cn0_hz))),
            float(widths_hz.mean()),
            PeerRun.of(sky, folder, PEER).code_noise_m(3, 5) if level >= 40 else "-",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (detection, loss, noise)}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory(prefix="glorx-bench-") as scratch:
            parts[name](Path(scratch))
