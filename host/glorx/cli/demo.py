"""`glorx demo`: the whole receiver on a simulated sky."""

from pathlib import Path
from typing import Annotated

import typer

from glorx.cli.device_choice import DeviceName, open_device
from glorx.cli.result_options import Force
from glorx.errors import GlorxError, InputError


def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the results in this folder.")
    ] = None,
    device: Annotated[
        DeviceName, typer.Option(metavar="fast|model|rtl", help="What correlates.")
    ] = DeviceName.FAST,
    seconds: Annotated[
        float, typer.Option(metavar="S", min=14, help="How much sky to simulate.")
    ] = 20.0,
    force: Force = False,
) -> None:
    """Simulate a sky, receive it from a cold start, and print the fix and its error."""
    import math
    import sys
    from tempfile import TemporaryDirectory

    from glorx.cli import receiving
    from glorx.files.folder import prepare_folder
    from glorx.outputs.summary import place_in_words
    from glorx.receiver.options import ReceiverOptions
    from glorx.solution.geometry import Site
    from glorx_sim.sky import Scenario, Truth, simulate

    if device in (DeviceName.USB, DeviceName.VIRTUAL):
        raise InputError(f"For a live device, use: glorx run --device {device} --out DIR")
    print(f"Simulating {seconds:g} s of sky. The orbits take 12 s of it to hear.", file=sys.stderr)
    scenario, options = Scenario(duration_s=seconds), ReceiverOptions()
    with (
        TemporaryDirectory(prefix="glorx-") as scratch,
        open_device(device, lambda: simulate(scenario), None) as source,
    ):
        folder = prepare_folder(out or Path(scratch), force)
        job = receiving.Run(options, folder, "A simulated sky", seconds, source, kept=bool(out))
        job.receive()
    fix = job.journal.fixes.last
    if not fix:
        raise GlorxError("The demo got no fix.")
    truth = Truth(scenario)
    site = Site.at(truth.position_m(truth.t_s(fix.time)))
    east, north, up = site.to_enu @ (fix.position_m - site.position_m)
    print(f"True position: {place_in_words(site)}")
    print(f"Error: {math.hypot(east, north):.2f} m horizontally, {up:+.2f} m vertically")
