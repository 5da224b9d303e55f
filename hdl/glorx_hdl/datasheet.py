"""The page that goes with the core's Verilog."""

from amaranth import Value
from amaranth.lib.wiring import In

from glorx.protocol.config import RING_BLOCKS, STATUS_PERIOD_S
from glorx.protocol.frames import OVERHEAD
from glorx.signals.bands import CODE_PERIOD_S
from glorx_hdl.core import Core
from glorx_hdl.dump_queue import DUMP_BYTES

MEANINGS = {
    "samples": "A sample of each input, the first in bits 3:0. I is in bits 1:0 and Q in 3:2, and "
    "00, 01, 10, 11 are +1, +3, -1, -3. They mean I + jQ. Inputs of one band and centre, as L1 "
    "and L1OC, take the same samples.",
    "commands": "Protocol bytes from the host. Samples are ignored until a Reset has come.",
    "records": "Protocol bytes to the host. A frame may pause.",
    "register": "The words of a Register command, for your SPI master, or tie `ready` high.",
    "register_value": "One answer to each. With no SPI master, send no Register and tie these low.",
    "edge_pin": "The time input, synchronous to `clk`. It is read with each sample.",
    "pulse_pin": "The time output. It changes in the cycle after its sample is taken.",
    "source": "Of the last Reset: 0 none, 1 `samples`, 2 the test signal.",
    "heartbeat": "Toggles every 2^22 samples.",
    "tracking": "A correlator is running.",
    "overflow": "A record has been dropped since the last Reset.",
    "lockstep": "For simulation. Tie it low.",
    "idle": "All that was taken has been dealt with, and every record has left.",
}


def datasheet(core: Core, name: str) -> str:
    """Markdown, for the core whose top module is called `name`."""
    config, resources = core.config, core.resources
    inputs = [
        f"| {n} | {rf.band} | {rf.center_hz / 1e6:.6f} | {rf.correlators} |"
        for n, rf in enumerate(config.inputs)
    ]
    ports, explained = [], set()
    for path, member, port in core.signature.flatten(core):
        meaning = "" if path[0] in explained else MEANINGS[str(path[0])]
        explained.add(path[0])
        flow = "in" if member.flow == In else "out"
        ports.append(
            f"| `{'__'.join(map(str, path))}` | {flow} | {len(Value.cast(port))} | {meaning} |"
        )
    latency_s = RING_BLOCKS * max(bank.decimation for bank in core.banks) / config.rate_hz
    dump_bytes_per_s = config.correlators * (DUMP_BYTES + OVERHEAD) / CODE_PERIOD_S
    lines = [
        f"# {name}",
        "",
        f"The glorx correlator core, for protocol version {config.version}. The commands and "
        "records are in docs/protocol.md of glorx.",
        "",
        "| Input | Band | RF at 0 Hz, MHz | Correlators |",
        "|---|---|---|---|",
        *inputs,
        "",
        "## Ports",
        "",
        "All are synchronous to the rising edge of `clk`. A stream passes its `payload` in each "
        "cycle in which `valid` and `ready` are both high.",
        "",
        "| Port | Direction | Bits | Meaning |",
        "|---|---|---|---|",
        "| `clk` | in | 1 | The one clock. |",
        "| `rst` | in | 1 | Synchronous, active high. One cycle is enough. |",
        *ports,
        "",
        "## Timing",
        "",
        "| Figure | Value |",
        "|---|---|",
        f"| `clk` | {resources.clock_hz / 1e6:g} MHz or more. It paces the test signal. |",
        f"| `samples` | {config.rate_hz / 1e6:g} MS/s. At that rate `ready` stays high. |",
        f"| from a dump's last sample to its queue | under {latency_s * 1e6:.0f} us |",
        f"| `records`, with every correlator running | {dump_bytes_per_s / 1e6:.3f} MB/s of dumps, "
        f"a Status every {STATUS_PERIOD_S * 1e3:g} ms, and snapshots as asked for |",
        "| a byte of a dump or a snapshot | 3 cycles or more |",
        f"| `records` may stall, with no dump lost, for | {resources.queued_dumps - 1} ms |",
        "",
        "## Resources",
        "",
        f"Banks: {len(core.banks)}, each with {resources.multipliers} multipliers. RAMs hold "
        f"{config.correlators * resources.queued_dumps * DUMP_BYTES:,} bytes of dumps and "
        f"{config.snapshot_samples // 2:,} of samples. Every RAM is read synchronously, no word is "
        "used that is read while it is written, and only the mixer tables need initial contents.",
        "",
        "Yosys 0.71's `synth_ice40` spoils a bit of the mixer tables, and with `-dsp` the chained "
        "sums. For an iCE40, follow `glorx_hdl.boards.bitstream`, which avoids both.",
    ]
    return "\n".join([*lines, ""])
