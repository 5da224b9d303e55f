"""Long runs: growth of time and memory, false locks in noise, and the host's own speed."""

import resource
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.process import glorx, memory_mb
from bench.rebuilt import table
from glorx.devices.fast.core import FastCore
from glorx.devices.recorded import RecordedDevice
from glorx.receiver.engine import Engine
from glorx.receiver.loop import receive
from glorx.receiver.options import ReceiverOptions
from glorx.signals.bands import Band
from glorx.signals.events import EventKind
from glorx.solution import Fix
from glorx_sim.sky import Scenario, Truth, simulate, write_recording
from glorx_sim.trial import NARROW

HOST_S = 60


def length(folder: Path) -> None:
    """`glorx run` on files of 36 s and 360 s. The longer takes 8.6 GB, and wraps the counter."""
    for seconds in (1, 36, 360):
        write_recording(Scenario(duration_s=seconds), folder / f"{seconds}")
        run = "run", folder / f"{seconds}.sigmf-meta", "--out", folder / "out", "--force"
        peak_mb, cost = memory_mb(*run), glorx(*run)
        fixes = len(table(folder / "out/fixes.csv"))
        print(f"{seconds} s of signal: {fixes} fixes, {cost}, {peak_mb:.0f} MB", flush=True)
        (folder / f"{seconds}.sigmf-data").unlink()


def host(folder: Path) -> None:
    """The host alone, with its files. No sky fills 28 FDMA channels, so L1OC makes up the rest."""
    bands, slots = [Band.L1, Band.L2, Band.L1OC], range(1, 25)
    scenario = Scenario(**NARROW, duration_s=HOST_S, bands=bands, cdma_slots=slots, mask_deg=0)
    write_recording(scenario, folder / "dual")
    glorx(
        "run",
        *folder.glob("dual*.sigmf-meta"),
        *(f"--band={band}" for band in bands),
        "--out",
        folder / "dual",
    )
    cost = glorx("replay", folder / "dual/receiver.dumps", "--out", folder / "again")
    channels = {
        (row["band"], row["channel"])
        for row in table(folder / "again/tracking.csv")
        if row["locked"] == "1"
    }
    print(f"{len(channels)} channels take {cost.cpu_s / HOST_S:.3f} of a core, with start-up")


def noise(_: Path) -> None:
    locks = {
        channel.channel
        for update in updates(Scenario(**NARROW, duration_s=600, slots=[]))
        for channel in update.channels
        if channel.locked
    }
    print(f"Ten minutes of noise locked {len(locks)} channels")


def hour(_: Path) -> None:
    """Satellites rise and set, ephemerides change, and the sample counter wraps seven times."""
    scenario = Scenario(**NARROW, duration_s=3600, allan_deviation=3e-10)
    truth, errors_m, slips, began = Truth(scenario), [], 0, time.process_time()
    for update in updates(scenario):
        for event in update.events:
            if event.kind in (EventKind.GAP, EventKind.CLOCK, EventKind.SPOOFING):
                print(f"False alarm at {event.time_s:.1f} s: {event.detail}", flush=True)
        for epoch, fix in update.epochs:
            slips += sum(seen.slipped for seen in epoch.observations)
            if isinstance(fix, Fix):
                errors_m.append(np.linalg.norm(fix.position_m - truth.position_m(update.time_s)))
        if round(update.time_s * 10) % 6000 == 0:
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"{update.time_s:.0f} s: {len(errors_m)} fixes, worst {max(errors_m):.2f} m, "
                f"{slips} arcs, peak {peak_mb:.0f} MB, {time.process_time() - began:.0f} s of CPU",
                flush=True,
            )


def updates(scenario: Scenario):
    options = ReceiverOptions()
    with (
        simulate(scenario) as recording,
        closing(RecordedDevice(recording.basebands(), FastCore)) as device,
    ):
        yield from receive(device, Engine(options), options)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hour, noise, host, length)}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory(prefix="glorx-bench-") as scratch:
            parts[name](Path(scratch))
