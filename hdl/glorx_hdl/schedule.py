"""Whose turn it is, what each correlator keeps between its turns, and when its Tune applies."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from glorx.protocol.config import BankConfig
from glorx.protocol.messages import TAPS, Action, Tune
from glorx_hdl.block_ring import BATCH, BlockRing
from glorx_hdl.layouts import layout
from glorx_hdl.pipeline import delayed, has_reached, part_of

WORD_BITS = 32
SUMS = 2 * TAPS
TUNE_AT, DUE_AT = 8, 12
"""Of a correlator's 16 words, the first 8 can hold its state, and these its Tune and `sample`."""
TUNE_CYCLES = 6
"""One more than its words, as they are written a cycle late."""
DRAIN_CYCLES = 6
NOTHING = max(Action) + 1
"""In place of an action."""


def stored(tune: Any) -> Value:
    """Five words of RAM. A start loads the first four, and steering the first two."""
    rates = tune.carrier_step, tune.chip_period
    return Cat(*rates, tune.edge, tune.code, tune.side_code, tune.tag, ~tune.sample)


def chain(width: int) -> wiring.Signature:
    """Registers that pass a word along with each `shift`: `entering` first, and `leaving` last."""
    return wiring.Signature({"shift": Out(1), "entering": Out(width), "leaving": In(width)})


class Schedule(wiring.Component):
    """Gives each correlator in turn the whole batch: loads it, steps it, and stores it again.

    A run of steps also ends at a dump, a start or a stop, and the turn then goes on with another.
    A correlator that is stopped and has no Tune is passed over.

    tune: only for this bank's correlators. It is taken between two runs, so none sees parts of two.
    state, sums: the pipeline's registers, `state_words` and 12 words long. The state begins as
        a `stored` Tune does. The sums enter as zeros at a start, and unless they are being loaded.
    start: the state is loaded, and what does not come from the Tune must begin afresh.
    period_ends: the next step ends a dump.
    dumping: high from `DRAIN_CYCLES` after such a step of a running correlator, until `dumped`.
    tracking: a correlator is running.
    """

    def __init__(self, config: BankConfig, state_words: int) -> None:
        self.first, self.correlators = config.correlators[0], len(config.correlators)
        self.state_words = state_words
        super().__init__(
            {
                "tune": In(stream.Signature(layout(Tune))),
                "batch": Out(BATCH),
                "correlator": Out(range(max(self.correlators, 2))),
                "state": Out(chain(WORD_BITS)),
                "sums": Out(chain(config.sum_bits)),
                "start": Out(1),
                "period_ends": In(1),
                "dumping": Out(1),
                "dumped": In(1),
                "tracking": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        batch, correlator, tune = self.batch, self.correlator, self.tune.payload
        count = Signal(4)
        running = Signal(self.correlators)
        """It turns with the correlators, so that bit 0 is always the present one's."""
        swept = Signal()
        """The first round after a reset only clears the actions."""
        action = Signal(range(NOTHING + 1))
        applying = Signal.like(action, init=NOTHING)
        due = Signal()
        has_dump = Signal()
        ends_dump = running[0] & self.period_ends
        applies = due & (action != NOTHING) & ((action != Action.STEER) | ends_dump)

        def after(cycles: int) -> Value:
            m.d.sync += count.eq(Mux(count == cycles - 1, 0, count + 1))
            return count == cycles - 1

        with m.FSM() as fsm:
            with m.State("LOOK"):
                m.next = "CHOOSE"
            with m.State("CHOOSE"):
                with m.If(self.tune.valid & swept):
                    m.next = "TUNE"
                with m.Elif(~batch.exhausted & (running[0] | (action != NOTHING))):
                    m.next = "LOAD"
                with m.Else():
                    m.next = "NEXT"
            with m.State("TUNE"), m.If(after(TUNE_CYCLES)):
                m.d.comb += self.tune.ready.eq(1)
                m.next = "LOOK"
            with m.State("LOAD"):
                m.d.comb += batch.fetch.eq(count > SUMS - BlockRing.LEAD)
                with m.If(after(SUMS + 1)):
                    m.d.sync += applying.eq(NOTHING)
                    with m.If(batch.exhausted):
                        m.next = "STORE"
                    with m.Else():
                        m.next = "RUN"
            with m.State("RUN"):
                m.d.comb += [batch.fetch.eq(1), batch.step.eq(1)]
                m.d.sync += [has_dump.eq(ends_dump), applying.eq(Mux(applies, action, NOTHING))]
                with m.If(batch.final | ends_dump | applies):
                    m.next = "DRAIN"
            with m.State("DRAIN"), m.If(after(DRAIN_CYCLES)):
                with m.If(applying != NOTHING):
                    m.d.sync += running[0].eq(applying != Action.STOP)
                with m.If(has_dump):
                    m.next = "DUMP"
                with m.Else():
                    m.next = "STORE"
            with m.State("DUMP"), m.If(self.dumped):
                m.next = "STORE"
            with m.State("STORE"), m.If(after(SUMS)):
                with m.If(applying != NOTHING):
                    m.next = "APPLY"
                with m.Else():
                    m.next = "CHOOSE"
            with m.State("APPLY"):
                with m.If(applying == Action.STOP):
                    m.d.sync += applying.eq(NOTHING)
                    m.next = "LOOK"
                with m.Else():
                    m.next = "LOAD"
            with m.State("NEXT"):
                m.d.comb += batch.rewind.eq(1)
                m.d.sync += [correlator.eq(correlator + 1), running.eq(running.rotate_right(1))]
                with m.If(correlator == self.correlators - 1):
                    m.d.comb += batch.renew.eq(1)
                    m.d.sync += [correlator.eq(0), swept.eq(1)]
                m.next = "LOOK"

        tuning, loading, storing = map(fsm.ongoing, ("TUNE", "LOAD", "STORE"))
        starting, steering = applying == Action.START, applying == Action.STEER
        owner = Signal.like(correlator)
        m.d.comb += owner.eq(Mux(tuning, tune.correlator - self.first, correlator))

        writer, reader = self._ram(m, "actions", len(action), words=1)
        m.d.comb += [
            writer.addr.eq(owner),
            writer.data.eq(Mux(tuning, tune.action, NOTHING)),
            writer.en.eq(tuning | fsm.ongoing("APPLY") | ~swept),
            reader.addr.eq(correlator),
            action.eq(reader.data),
        ]

        # Words are written a cycle late, as a word that is read arrives a cycle late.
        written_at = delayed(m, Cat(count[:-1], count[-1] | tuning, owner))
        in_state = count < self.state_words
        from_tune = (starting & (count < 4)) | (steering & (count < 2))
        read_at = Mux(loading & in_state, Cat(count[:-1], from_tune), DUE_AT)
        tune_word = part_of(stored(tune), written_at, WORD_BITS)
        writer, reader = self._ram(m, "states", WORD_BITS, words=16)
        m.d.sync += self.state.shift.eq((loading | storing) & in_state)
        m.d.sync += writer.en.eq(tuning | (storing & in_state))
        m.d.sync += due.eq(has_reached(batch.end, reader.data))
        m.d.comb += [
            writer.addr.eq(written_at),
            writer.data.eq(Mux(written_at[3], tune_word, self.state.leaving)),
            reader.addr.eq(Cat(read_at, correlator)),
            self.state.entering.eq(reader.data),
        ]

        writer, reader = self._ram(m, "sums", len(self.sums.leaving), words=16)
        m.d.sync += self.sums.shift.eq((loading & (count < SUMS)) | storing)
        m.d.sync += writer.en.eq(storing)
        m.d.sync += self.start.eq(loading & starting & (count == self.state_words))
        m.d.comb += [
            writer.addr.eq(written_at),
            writer.data.eq(self.sums.leaving),
            reader.addr.eq(Cat(count, correlator)),
            self.sums.entering.eq(Mux(delayed(m, loading & ~starting), reader.data, 0)),
            self.dumping.eq(fsm.ongoing("DUMP")),
            self.tracking.eq(running.any()),
        ]
        return m

    def _ram(
        self, m: Module, name: str, width: int, words: int
    ) -> tuple[memory.WritePort, memory.ReadPort]:
        depth = words << len(self.correlator)
        m.submodules[name] = ram = memory.Memory(shape=width, depth=depth, init=[])
        return ram.write_port(), ram.read_port()
