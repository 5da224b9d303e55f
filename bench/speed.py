"""Speed, time to first fix and accuracy on the rebuilt sky, beside gnss-sdr."""

import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from bench.peer import PeerRun
from bench.process import glorx, memory_mb
from bench.rebuilt import Accuracy, Sky

ROUNDS = 5
SHORT_S = 0.2
HACKRF = "--rate", 10e6, "--eight-bit", 12, "--agc", 0.05, "--tone", 0, 99, 40, 1601.2137e6


def row(name: str, wall_s: float, accuracy: Accuracy | None) -> str:
    figures = vars(accuracy).values() if accuracy else [float("nan")] * 4
    return "| {} | {:.1f} | {:.1f} | {:.2f} | {:.2f} | {:.3f} |".format(name, wall_s, *figures)


def beside_peer(folder: Path) -> None:
    sky, out = Sky(folder), folder / "out"
    ours = ["run", sky.meta, "--out", out, "--force"]
    glorx(*ours)  # Fills the caches.
    rounds = [(glorx(*ours), PeerRun.of(sky, folder)) for _ in range(ROUNDS)]
    our_s, peer_s = (median(result.wall_s for result in side) for side in zip(*rounds, strict=True))
    print("| Receiver | Wall time, s | First fix, s | Mean error, m | Scatter, m | Velocity, m/s |")
    print("|---" * 6 + "|")
    print(row("glorx", our_s, sky.accuracy(out)))
    print(row("gnss-sdr", peer_s, rounds[0][1].accuracy()))
    each = ", ".join(f"{peer.wall_s / cost.wall_s:.1f}" for cost, peer in rounds)
    print(f"\nRatio {peer_s / our_s:.1f}, and round by round {each}")
    cpu_s = median(cost.cpu_s for cost, _ in rounds)
    print(f"glorx: {cpu_s:.1f} s of CPU, {memory_mb(*ours):.0f} MB")


def wall_s(*arguments: object) -> float:
    return median(glorx(*arguments).wall_s for _ in range(ROUNDS))


def alone(folder: Path) -> None:
    out = "--out", folder / "out", "--force"
    short = Sky(folder, "--seconds", SHORT_S)
    print(f"{SHORT_S} s of signal: {wall_s('run', short.meta, *out):.2f} s")
    sky = Sky(folder, *HACKRF)
    speed = sky.seconds / wall_s("run", sky.meta, *out)
    print(f"8 bits at 10 MS/s with a tone: {speed:.1f} times real time")
    print(f"glorx demo: {wall_s('demo'):.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (beside_peer, alone)}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory(prefix="glorx-bench-") as scratch:
            parts[name](Path(scratch))
