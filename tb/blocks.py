"""Every block of the core, the SPI master and the UART, each with the bench that tests it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from glorx.protocol.config import DeviceConfig, InputConfig
from glorx.protocol.messages import Chunk, Dump, Edge, Info, Pulsed, RegisterValue, Status
from glorx.signals.bands import Band
from glorx_hdl.accumulator import Accumulator
from glorx_hdl.bank import Bank
from glorx_hdl.block_ring import BlockRing
from glorx_hdl.boards.spi import SpiMaster
from glorx_hdl.boards.uart import UartLink
from glorx_hdl.builtin_signal import BuiltinSignal
from glorx_hdl.byte_queue import ByteQueue
from glorx_hdl.channelizer import Channelizer
from glorx_hdl.code_generator import CodeGenerator
from glorx_hdl.command_decoder import CommandDecoder
from glorx_hdl.core import Core
from glorx_hdl.dump_queue import DumpQueue
from glorx_hdl.edge_stamper import EdgeStamper
from glorx_hdl.framer import Framer
from glorx_hdl.pulse_output import PulseOutput
from glorx_hdl.quarter_generator import QuarterGenerator
from glorx_hdl.replica import Replica
from glorx_hdl.resources import Resources
from glorx_hdl.schedule import Schedule
from glorx_hdl.snapshot import Snapshotter
from glorx_hdl.status import StatusReporter

L1 = DeviceConfig()
TWO_INPUTS = DeviceConfig(2e6, (*L1.inputs, InputConfig.standard(Band.L2)), snapshot_samples=1024)
WIDEST = DeviceConfig(26e6, (*L1.inputs, InputConfig(Band.L3, Band.L3.carrier_hz(), correlators=3)))
(L1_BANK,), (THIRTEEN_LANES, *_, L3_ALONE) = L1.banks, WIDEST.banks
(L1OC_BANK,) = DeviceConfig(12e6, (InputConfig(Band.L1OC, Band.L1.carrier_hz(), 2),)).banks
LATER_BANK = replace(L1_BANK, correlators=range(14, 19))
SMALL = replace(TWO_INPUTS, inputs=tuple(replace(rf, correlators=2) for rf in TWO_INPUTS.inputs))
"""With few correlators and a low rate, the first Status comes soon."""
KINDS = [Info, RegisterValue, Pulsed, Dump, Dump, Status, Edge, Chunk]


@dataclass(frozen=True)
class Block:
    """`component(*arguments)` goes under the cocotb tests of `module`, which get `parameters`."""

    component: Callable
    arguments: tuple
    module: str
    parameters: dict = field(default_factory=dict)
    tests: list[str] | None = None
    only_wiring: bool = False
    """Its parts are blocks of their own, so mutants are drawn only from what joins them."""
    whole_registers: bool = False
    """Its bench sets a register that Yosys would split up, if it were let."""


BLOCKS = {
    "command_decoder": Block(CommandDecoder, (L1,), "bench_command_decoder", {"config": L1}),
    "block_ring": Block(BlockRing, (L1_BANK,), "bench_block_ring", {"bank": L1_BANK}),
    "schedule": Block(
        Schedule, (LATER_BANK, 7), "bench_schedule", {"bank": LATER_BANK, "words": 7}
    ),
    **{
        f"{name}_code_generator": Block(
            CodeGenerator,
            (band,),
            "bench_code_generator",
            {"band": band},
            ["a_correlator_keeps_its_place", "any_code_begins_again_after_its_period"],
        )
        for name, band in (("fdma", Band.L1), ("l3", Band.L3))
    },
    **{
        f"{band.lower()}_generator": Block(
            QuarterGenerator,
            (band,),
            "bench_quarter_generator",
            {"band": band},
            ["a_correlator_keeps_its_place", "it_counts_the_milliseconds_and_begins_again"],
        )
        for band in (Band.L1OC, Band.L2OC)
    },
    "l1oc_replica": Block(Replica, (L1OC_BANK,), "bench_replica", {"bank": L1OC_BANK}),
    "replica": Block(Replica, (L1_BANK,), "bench_replica", {"bank": L1_BANK}),
    "channelizer": Block(
        Channelizer, (THIRTEEN_LANES,), "bench_channelizer", {"bank": THIRTEEN_LANES}
    ),
    **{
        f"accumulator_of_{multipliers}": Block(
            Accumulator,
            (L1_BANK, multipliers),
            "bench_accumulator",
            {"bank": L1_BANK, "blocks": 2001},
        )
        for multipliers in (8, 12)
    },
    "byte_queue": Block(ByteQueue, (1500,), "bench_byte_queue", {"size": 1500}),
    "dump_queue": Block(DumpQueue, (13,), "bench_dump_queue", {"depth": 13}),
    "fdma_bank": Block(
        Bank,
        (LATER_BANK, Resources(multipliers=8)),
        "bench_bank",
        {"bank": LATER_BANK},
        only_wiring=True,
    ),
    "snapshot": Block(Snapshotter, (TWO_INPUTS,), "bench_snapshot", {"config": TWO_INPUTS}),
    "status": Block(StatusReporter, (TWO_INPUTS, 2), "bench_status", {"config": TWO_INPUTS}),
    "pulse_output": Block(PulseOutput, (), "bench_pulse_output"),
    "edge_stamper": Block(EdgeStamper, (), "bench_edge_stamper", whole_registers=True),
    "framer": Block(Framer, (KINDS,), "bench_framer", {"kinds": KINDS}),
    "builtin_signal": Block(BuiltinSignal, (WIDEST,), "bench_builtin_signal", {"config": WIDEST}),
    "core": Block(
        Core,
        (SMALL, Resources(queued_dumps=2)),
        "bench_core",
        {"config": SMALL},
        [
            "registers_and_time_pins_behind_a_busy_link",
            "in_lockstep_the_bytes_are_the_model_s_from_any_source",
            "the_test_signal_waits_for_a_snapshot_and_then_paces_itself",
            "tunes_arrive_while_samples_flow",
            "every_bit_of_the_wide_words_gets_through",
            "a_status_that_has_begun_is_not_replaced",
            "each_correlator_runs_alone",
            "a_status_follows_every_dump_that_ends_before_it",
            "overflow_drops_whole_records_and_counts_them",
        ],
        only_wiring=True,
    ),
    "spi": Block(SpiMaster, (2,), "bench_spi"),
    "uart": Block(UartLink, (), "bench_uart"),
}
