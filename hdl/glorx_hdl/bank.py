"""The bank: one pipeline that serves its correlators in turn, each with a batch of blocks."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol.config import BankConfig
from glorx.protocol.messages import Tune
from glorx_hdl.accumulator import Accumulator
from glorx_hdl.block_ring import BlockRing
from glorx_hdl.channelizer import Channelizer
from glorx_hdl.dump_queue import DumpQueue
from glorx_hdl.layouts import SAMPLE, layout
from glorx_hdl.replica import Replica
from glorx_hdl.resources import Resources
from glorx_hdl.schedule import WORD_BITS, Schedule


class Bank(wiring.Component):
    """Samples and Tunes in, the bytes of dumps out. It never stalls for its output.

    cycle  0  a step: code NCO and generator; does it end a dump, and is the Tune due?
           1  carrier NCO and lane phases
         2-4  mixer ROMs and their adder tree; each tap's replica
         5-7  products and sums

    The pipeline's registers hold one correlator. To change it they form two long shift registers,
    which go into RAM and come out of it a word a cycle, so no register needs a bus to be read.
    Each correlator's dumps leave in order, and within a batch those of lower correlators first.

    sample, after, strobe, ready: as on `BlockRing`.
    busy: a block has been taken, and its dumps could not all be seen at `dumps` yet.
    """

    sample: In(SAMPLE)
    after: In(32)
    strobe: In(1)
    ready: Out(1)
    tune: In(stream.Signature(layout(Tune)))
    dumps: Out(stream.Signature(8))
    dropped: Out(1)
    tracking: Out(1)
    busy: Out(1)

    def __init__(self, config: BankConfig, resources: Resources) -> None:
        self.config, self.resources = config, resources
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, resources = self.config, self.resources
        m.submodules.ring = ring = BlockRing(config)
        m.submodules.replica = replica = Replica(config)
        m.submodules.channelizer = channelizer = Channelizer(config)
        m.submodules.accumulator = accumulator = Accumulator(config, resources.multipliers)
        m.submodules.queue = queue = DumpQueue(resources.queued_dumps * len(config.correlators))

        tag, next_tag = Signal(16, reset_less=True), Signal(16)
        used = _in_tune_order(channelizer.state, replica.state, tag)
        spare = Signal(-len(used) % WORD_BITS, reset_less=True)
        state = Cat(used, spare)
        m.submodules.schedule = schedule = Schedule(config, len(state) // WORD_BITS)
        shifted = Cat(state[WORD_BITS:], schedule.state.entering)
        m.d.comb += _in_tune_order(channelizer.swapped, replica.swapped, next_tag).eq(shifted)
        with m.If(schedule.state.shift):
            m.d.sync += [tag.eq(next_tag), spare.eq(shifted[len(used) :])]
        for part in (replica, channelizer):
            m.d.comb += [part.swap.eq(schedule.state.shift), part.start.eq(schedule.start)]
            m.d.comb += part.step.eq(schedule.batch.step)

        wiring.connect(m, wiring.flipped(self.tune), schedule.tune)
        wiring.connect(m, schedule.batch, ring.batch)
        wiring.connect(m, queue.dumps, wiring.flipped(self.dumps))
        m.d.comb += [
            ring.sample.eq(self.sample),
            ring.after.eq(self.after),
            ring.strobe.eq(self.strobe),
            schedule.state.leaving.eq(state),
            schedule.sums.leaving.eq(accumulator.sums.leaving),
            schedule.period_ends.eq(replica.period_ends),
            schedule.dumped.eq(queue.pushed),
            channelizer.block.eq(ring.block),
            accumulator.baseband.eq(channelizer.baseband),
            accumulator.taps.eq(replica.taps),
            accumulator.sums.shift.eq(schedule.sums.shift | queue.next_sum),
            accumulator.sums.entering.eq(schedule.sums.entering),
            queue.push.eq(schedule.dumping),
            queue.head.correlator.eq(schedule.correlator + config.correlators[0]),
            queue.head.tag.eq(tag),
            queue.head.sample.eq(ring.batch.end),
            queue.head.edge.eq(replica.edge),
            queue.head.carrier_phase.eq(channelizer.state.phase[16:]),
            queue.head.carrier_step.eq(channelizer.state.step),
            queue.sum.eq(accumulator.sums.leaving[config.shift :]),
            self.ready.eq(ring.ready),
            self.dropped.eq(queue.dropped),
            self.tracking.eq(schedule.tracking),
            self.busy.eq(ring.busy | queue.busy),
        ]
        return m


def _in_tune_order(carrier: Any, replica: Any, tag: Value) -> Value:
    """Those of the Tune's codes that a band has no use for land on bits that a start clears."""
    code = Value.cast(replica)
    return Cat(carrier.step, code[:80], tag, code[80:], carrier.phase)
