"""The correlator bank. The gateware takes one block at a time; this takes many at once."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.config import EDGE_BITS, PART_BITS, PROMPT, TAP_DELAYS, BankConfig
from glorx.protocol.messages import TAPS, Action, Dump, Tune
from glorx.protocol.replicas import codes
from glorx_sim.model.channelizer import channelize
from glorx_sim.model.replica import halves

HISTORY = max(TAP_DELAYS)


def signed(value: int, bits: int) -> int:
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


@dataclass
class Correlator:
    """What the state RAM holds for a running correlator."""

    start: Tune
    carrier_step: int
    chip_period: int
    edge: int
    carrier_phase: int = 0
    chip: int = 0
    """On L1OC and L2OC, the quarter chip."""
    history: NDArray[np.int64] = field(default_factory=lambda: np.zeros((2, HISTORY), np.int64))
    sums: NDArray[np.complex128] = field(default_factory=lambda: np.zeros(TAPS, complex))


class Bank:
    """The correlators of one pipeline, and the Tunes that wait for them."""

    def __init__(self, config: BankConfig, sample: int) -> None:
        self.config = config
        self.sample = sample
        """Number of the next block's first sample."""
        self.partial = np.empty(0, np.uint8)
        self.correlators: dict[int, Correlator] = {}
        self.pending: dict[int, Tune] = {}

    def feed(self, samples: NDArray[np.uint8]) -> list[tuple[int, Dump]]:
        """Dumps, each with the full sample count at which it ended."""
        samples = np.concatenate([self.partial, samples])
        whole = len(samples) - len(samples) % self.config.decimation
        blocks, self.partial = samples[:whole].reshape(-1, self.config.decimation), samples[whole:]
        dumps = [dump for number in self.config.correlators for dump in self._serve(number, blocks)]
        self.sample += whole
        return dumps

    def _serve(self, number: int, blocks: NDArray[np.uint8]) -> Iterator[tuple[int, Dump]]:
        """Run one correlator in stretches, each to a dump, a start or stop, or the last block."""
        decimation, sample = self.config.decimation, self.sample
        while len(blocks):
            correlator, tune = self.correlators.get(number), self.pending.get(number)
            count, dumped = len(blocks), False
            if tune and tune.action != Action.STEER:
                wait = signed(tune.sample - sample, 32)
                count = min(count, max(1, -(-wait // decimation)))
            if correlator:
                count, epoch_edge = self._correlate(correlator, blocks[:count])
                dumped = epoch_edge is not None
            blocks, sample = blocks[count:], sample + count * decimation
            if correlator and epoch_edge is not None:
                yield sample, self._dump(number, correlator, sample, epoch_edge)
            due = tune and signed(sample - tune.sample, 32) >= 0
            if tune and due and (dumped or tune.action != Action.STEER):
                self._apply(self.pending.pop(number))

    def _correlate(
        self, correlator: Correlator, blocks: NDArray[np.uint8]
    ) -> tuple[int, int | None]:
        """Add blocks to the sums, but none past the dump's end.

        Returns how many it took, and the edge that ended the dump if it came to that.
        """
        chips_left = self.config.dump_steps - correlator.chip % self.config.dump_steps
        edges = correlator.edge + correlator.chip_period * np.arange(chips_left)
        count = min(len(blocks), int(edges[-1] >> EDGE_BITS) + 1)
        edges = edges[edges >> EDGE_BITS < count]

        baseband = channelize(blocks[:count], correlator.carrier_phase, correlator.carrier_step)
        both = codes(self.config.band, correlator.start.code, correlator.start.side_code)
        line = np.hstack(
            [correlator.history, [halves(code, correlator.chip, edges, count) for code in both]]
        )
        main, side = line
        taps = [*((main, delay) for delay in TAP_DELAYS), (side, TAP_DELAYS[PROMPT])]
        for tap, (code, delay) in enumerate(taps):
            replica = code[HISTORY - delay :][: 2 * count].reshape(-1, 2).sum(axis=1)
            correlator.sums[tap] += (baseband * replica).sum()

        correlator.history = line[:, -HISTORY:]
        correlator.carrier_phase += correlator.carrier_step * self.config.decimation * count
        correlator.carrier_phase %= 2**32
        correlator.edge += correlator.chip_period * len(edges) - (count << EDGE_BITS)
        correlator.chip = (correlator.chip + len(edges)) % len(both[0])
        return count, int(edges[-1]) if len(edges) == chips_left else None

    def _dump(self, number: int, correlator: Correlator, sample: int, epoch_edge: int) -> Dump:
        sums, correlator.sums = correlator.sums, np.zeros(TAPS, complex)
        edge = (epoch_edge >> (EDGE_BITS - 16)) % 2**16
        if self.config.band.is_multiplexed:
            next_part = correlator.chip // self.config.dump_steps
            part = (next_part - 1) % self.config.band.signal.period_ms
            edge += part - edge % 2**PART_BITS
        return Dump(
            correlator=number,
            tag=correlator.start.tag,
            sample=sample % 2**32,
            edge=edge,
            carrier_phase=correlator.carrier_phase >> 16,
            carrier_step=correlator.carrier_step,
            taps=tuple(signed(int(part) >> self.config.shift, 16) for part in sums.view(float)),
        )

    def _apply(self, tune: Tune) -> None:
        if tune.action == Action.START:
            self.correlators[tune.correlator] = Correlator(
                tune, tune.carrier_step, tune.chip_period, tune.edge
            )
        elif tune.action == Action.STEER:
            self.correlators[tune.correlator].carrier_step = tune.carrier_step
            self.correlators[tune.correlator].chip_period = tune.chip_period
        else:
            self.correlators.pop(tune.correlator, None)
