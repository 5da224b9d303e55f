"""One band of a recording, as the device takes it."""

import logging
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from glorx.protocol.notices import Notice, Trouble
from glorx.recordings import quantizer
from glorx.recordings.cleaning import BYTE_MID_SCALE, Cleaned, Cleaner, carrier_at_dc
from glorx.recordings.coverage import channels_with_aliases, recorded_span
from glorx.recordings.excision import Tone
from glorx.recordings.layouts import Packed
from glorx.recordings.noticing import Noticer
from glorx.recordings.resampler import Resampler
from glorx.recordings.runs import NO_RUNS, Runs, clipped, mask_of
from glorx.recordings.stream import Stream
from glorx.recordings.zeroed import ZeroedRuns, levelled
from glorx.signals.bands import Band

_BLOCK_SAMPLES, _MOST_BLOCKS = 1 << 18, 6
_GLANCE_S = 0.08
"""While there are no tones, a spectrum is looked at so often: under half a PLL's response."""
_CARRIER_BLOCKS = 8
"""A carrier at DC goes with the mean in any case, so one block in so many is searched for it."""
_REMEDIES = {
    Trouble.TONE: "tones cut out",
    Trouble.PULSES: "pulses blanked",
    Trouble.ZEROED: "zeroed samples replaced by noise",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Stretch:
    """Samples at the baseband's rate, as yet with their interference."""

    samples: NDArray[np.complex64]
    zeroed: Runs
    """Counted from the first of these samples."""
    zeroed_inputs: Runs
    """The same runs in the stream's own sample numbers."""
    carriers: list[Tone]
    """What the stream holds as DC."""


class Baseband(ABC):
    """One band of a recording as complex samples, I + jQ, for the device or for a search.

    Sample 0 is at the time of the recording's first sample.
    The work is done in blocks of a fixed size, so the samples do not depend on how they are read.
    The bands of one pipe must be read in step.
    """

    band: Band
    rate_hz: float
    center_hz: float
    """The RF frequency at 0 Hz."""
    samples: int | None
    """How many there are. None for a pipe."""
    channels: tuple[int, ...]
    """The FDMA channels that were recorded. On CDMA it is (0,)."""
    head_notices: list[Notice]
    """What was cut out of, or found in, the samples of the last call to `head`."""
    _block_samples: int
    _block_inputs: int
    """Samples of the stream for each block."""

    def __init__(self, stream: Stream, band: Band, rate_hz: float, center_hz: float) -> None:
        self.stream, self.band = stream, band
        self.rate_hz, self.center_hz = rate_hz, center_hz
        self.head_notices = []
        self._next_block = 0
        self._unread: NDArray[np.uint8] = np.empty(0, np.uint8)
        self._gaps_told = 0
        self._warned = False
        self._zeroed = ZeroedRuns(stream)
        values = self._zeroed.first_sound_values()
        self._thresholds = quantizer.coarse_thresholds(values)
        if self._thresholds is not None:
            self._zeroed.learn_levels(values)
        span = recorded_span(stream)
        self._cleaner = Cleaner(rate_hz, span.high_hz - span.low_hz)
        self._noticer = Noticer(rate_hz, center_hz, stream.rate_hz)

    def read(self, count: int) -> NDArray[np.uint8]:
        """The next samples, coded as `levels` says. Fewer at the end, and then none."""
        self.stream.release((self._next_block - 2) * self._block_inputs)
        parts = []
        while count:
            if not len(self._unread):
                wanted = min(math.ceil(count / self._block_samples), _MOST_BLOCKS)
                blocks, self._unread = self._coded_blocks(self._next_block, wanted)
                if len(self._unread) < blocks * self._block_samples:
                    self._noticer.end_run()
                if not len(self._unread):
                    break
                self._next_block += blocks
            part, self._unread = self._unread[:count], self._unread[count:]
            parts.append(part)
            count -= len(part)
        return parts[0] if len(parts) == 1 else np.concatenate([self._unread[:0], *parts])

    def take_notices(self) -> list[Notice]:
        """What has come to light since the last call, up to at least the last sample read.

        A run of zeroed samples is told when it ends, or has gone on for a second.
        """
        reached = self._next_block * self._block_inputs
        due = bisect_right(self.stream.gaps, reached, key=lambda gap: gap.sample)
        gaps, self._gaps_told = self.stream.gaps[self._gaps_told : due], due
        scale = self.rate_hz / self.stream.rate_hz
        lost = [
            Notice(Trouble.LOST, sample=round(gap.sample * scale), duration_s=gap.duration_s or 0.0)
            for gap in gaps
        ]
        return sorted(lost + self._noticer.take(), key=lambda notice: notice.sample)

    def head(self, count: int) -> NDArray[np.complex64]:
        """The first samples, cleaned but at full precision. It takes nothing away from `read`.

        Those of a file stop at its first gap, where every code jumps.
        """
        if self.stream.gaps and self.samples is not None:
            gap_s = self.stream.gaps[0].sample / self.stream.rate_hz
            if gap_s * self.rate_hz < count:
                count = round(gap_s * self.rate_hz)
                self._warn_of_gap(gap_s)
        noticer = Noticer(self.rate_hz, self.center_hz, self.stream.rate_hz)
        blocks = [np.empty(0, np.complex64)]
        for number in range(math.ceil(count / self._block_samples)):
            blocks.append(self._precise_block(number, noticer))
            if len(blocks[-1]) < self._block_samples:
                break
        noticer.end_run()
        self.head_notices = [notice for notice in noticer.take() if notice.sample < count]
        return np.concatenate(blocks)[:count]

    @property
    def treatment(self) -> str:
        """What is done to the samples, for people. It includes what those read so far needed."""
        remedies = [text for kind, text in _REMEDIES.items() if kind in self._noticer.troubles]
        if not remedies:
            return self._usual_treatment
        return f"{self._usual_treatment} ({', '.join(remedies)})"

    @property
    @abstractmethod
    def _usual_treatment(self) -> str: ...

    @abstractmethod
    def _coded_block(self, number: int) -> NDArray[np.uint8]: ...

    def _coded_blocks(self, number: int, most: int) -> tuple[int, NDArray[np.uint8]]:
        """How many blocks it took, from this one on, and their samples."""
        return 1, self._coded_block(number)

    @abstractmethod
    def _precise_block(self, number: int, noticer: Noticer) -> NDArray[np.complex64]: ...

    @abstractmethod
    def _fill_window(self, first: int, window: NDArray[np.complex64]) -> tuple[int, Runs]:
        """Puts in the samples from `first` on. Returns how many there are, and the zeroed runs."""

    def _cleaned(self, number: int, block: _Stretch, noticer: Noticer) -> Cleaned | None:
        """The block without its interference, or None if it is sound as it is.

        Coarse samples are not cut: their converter has spread a tone over the band already.
        """
        first, count = number * self._block_samples, len(block.samples)
        noticer.add_zeroed(block.zeroed_inputs, (number + 1) * self._block_inputs)
        if self._thresholds is not None:
            return _blanked(block) if len(block.zeroed) else None
        noticer.add_tones(first, block.carriers)
        glance_blocks = math.ceil(_GLANCE_S * self.rate_hz / self._block_samples)
        glance = number % glance_blocks == 0 or noticer.expects_tones(first)
        is_spoilt = len(block.zeroed) or (count and noticer.last_cut == number - 1)
        if not is_spoilt and not self._cleaner.suspects(block.samples, glance):
            return None
        window = np.empty(self._cleaner.window_samples(count), np.complex64)
        lead = max(self._cleaner.margin - first, 0)
        present, zeroed = self._fill_window(first - self._cleaner.margin + lead, window[lead:])
        missing = mask_of(zeroed + lead, len(window))
        missing[:lead] = missing[lead + present :] = True
        window[:lead] = window[lead + present :] = 0
        cleaned = self._cleaner.clean(window, missing, count)
        if cleaned:
            noticer.add_tones(first, cleaned.tones)
            noticer.last_cut = number if cleaned.tones else None
            if cleaned.pulses:
                noticer.add_pulses(first, cleaned.pulses, beside_tones=bool(cleaned.tones))
        return cleaned

    def _warn_of_gap(self, gap_s: float) -> None:
        if not self._warned:
            name = self.stream.source.name
            log.warning("%s: a gap at %.6g s, where any search of its start stops.", name, gap_s)
        self._warned = True

    def _carriers(self, values: NDArray, zeroed: Runs) -> list[Tone]:
        frequency_hz = self.stream.center_hz - self.center_hz
        if len(zeroed) or abs(frequency_hz) > self.rate_hz / 2:
            return []
        return carrier_at_dc(values, frequency_hz, self.rate_hz / self._block_samples)


class NativeBaseband(Baseband):
    """A baseband at the recording's own rate and centre. Coarse samples keep their levels."""

    _block_samples = _block_inputs = _BLOCK_SAMPLES

    def __init__(self, stream: Stream, band: Band) -> None:
        super().__init__(stream, band, stream.rate_hz, stream.center_hz)
        self.samples = stream.samples
        # A coarse converter follows a gentle analogue filter. An SDR's digital one is sharp.
        if self._thresholds is None:
            self.channels = recorded_span(stream).channels(band)
        else:
            self.channels = channels_with_aliases(stream, band)

    @property
    def _usual_treatment(self) -> str:
        return "requantized to 2 bits" if self._thresholds is None else "passed through"

    def _coded_blocks(self, number: int, most: int) -> tuple[int, NDArray[np.uint8]]:
        """Few long steps let the reading thread and the host's run side by side."""
        if self._thresholds is None:
            return super()._coded_blocks(number, most)
        return most, self._passed(number * _BLOCK_SAMPLES, most * _BLOCK_SAMPLES, self._thresholds)

    def _coded_block(self, number: int) -> NDArray[np.uint8]:
        block = self._stretch(number)
        if cleaned := self._cleaned(number, block, self._noticer):
            return quantizer.requantize(_rows(cleaned.samples), blanked=cleaned.blanked)
        return quantizer.requantize(_rows(block.samples), self.stream.conjugate)

    def _passed(self, first: int, count: int, thresholds: NDArray) -> NDArray[np.uint8]:
        stream = self.stream
        if isinstance(stream.layout, Packed) and stream.layout.nibble:
            stored, zeroed = self._zeroed.read_nibbles(first, count)
            samples = stored ^ quantizer.Q_SIGN * stream.conjugate
        else:
            values, zeroed = self._zeroed.read(first, count)
            samples = quantizer.pass_through(values, thresholds, stream.conjugate)
        self._noticer.add_zeroed(zeroed + first, first + count)
        if len(zeroed):
            blanked = mask_of(zeroed, len(samples))
            for start in range(0, len(samples), _BLOCK_SAMPLES):
                block = slice(start, start + _BLOCK_SAMPLES)
                quantizer.fill(samples[block], blanked[block])
        return samples

    def _precise_block(self, number: int, noticer: Noticer) -> NDArray[np.complex64]:
        block = self._stretch(number)
        cleaned = self._cleaned(number, block, noticer)
        if cleaned and self._thresholds is None:
            return cleaned.samples
        samples = block.samples
        sound = ~cleaned.blanked if cleaned else slice(None)
        if len(samples[sound]) and (self._thresholds is None or self._thresholds[1] != 0):
            samples[sound] -= np.complex64(samples[sound].mean(dtype=np.complex128))
        return samples.conj() if self.stream.conjugate else samples

    def _stretch(self, number: int) -> _Stretch:
        """A block as it is stored, so not yet conjugated."""
        first = number * _BLOCK_SAMPLES
        values, zeroed = self._zeroed.read(first, _BLOCK_SAMPLES)
        samples = values.astype(np.float32).view(np.complex64).ravel()
        carriers = [] if number % _CARRIER_BLOCKS else self._carriers(values, zeroed)
        return _Stretch(samples, zeroed, zeroed + first, carriers)

    def _fill_window(self, first: int, window: NDArray[np.complex64]) -> tuple[int, Runs]:
        values, zeroed = self._zeroed.read(first, len(window))
        rows = _rows(window[: len(values)])
        rows[:] = values
        if values.dtype.kind == "u":
            rows -= BYTE_MID_SCALE if values.itemsize == 1 else rows.mean(axis=0, dtype=float)
        if self.stream.conjugate:
            rows[:, 1] *= -1
        return len(values), zeroed


class ResampledBaseband(Baseband):
    """A baseband resampled to another rate, and centred on the channels that it holds.

    A block is made of several of the resampler's, which are called parts here.
    """

    def __init__(
        self, stream: Stream, band: Band, rate_hz: Fraction, host: Band | None = None
    ) -> None:
        """With a `host`, it has the samples that a baseband of that band would have."""
        self.channels, host = recorded_span(stream).channels(band), host or band
        channels = recorded_span(stream).channels(host)
        middle_hz = (host.carrier_hz(channels[0]) + host.carrier_hz(channels[-1])) / 2
        self._resampler = Resampler(stream, rate_hz, middle_hz)
        super().__init__(stream, band, float(rate_hz), self._resampler.center_hz)
        stored = stream.samples
        self.samples = None if stored is None else math.ceil(stored * self._resampler.ratio)
        self._part_samples = self._resampler.block_samples
        self._block_parts = max(round(_BLOCK_SAMPLES / self._part_samples), 1)
        self._block_samples = self._block_parts * self._part_samples
        self._block_inputs = self._block_parts * self._resampler.block_inputs
        window_parts = self._cleaner.window_samples(self._block_samples) // self._part_samples
        self._part = lru_cache(window_parts + 3)(self._resampled_part)

    @property
    def _usual_treatment(self) -> str:
        return "mixed, resampled and requantized to 2 bits"

    def _coded_block(self, number: int) -> NDArray[np.uint8]:
        block = self._stretch(number * self._block_samples, self._block_samples)
        cleaned = self._cleaned(number, block, self._noticer)
        rows = _rows(cleaned.samples if cleaned else block.samples)
        coded = np.empty(len(rows), np.uint8)
        for start in range(0, len(rows), self._part_samples):
            part = slice(start, start + self._part_samples)
            blanked = cleaned.blanked[part] if cleaned else None
            coded[part] = quantizer.requantize(rows[part], blanked=blanked)
        return coded

    def _precise_block(self, number: int, noticer: Noticer) -> NDArray[np.complex64]:
        block = self._stretch(number * self._block_samples, self._block_samples)
        cleaned = self._cleaned(number, block, noticer)
        return cleaned.samples if cleaned else block.samples

    def _fill_window(self, first: int, window: NDArray[np.complex64]) -> tuple[int, Runs]:
        stretch = self._stretch(first, len(window))
        window[: len(stretch.samples)] = stretch.samples
        return len(stretch.samples), stretch.zeroed

    def _stretch(self, first: int, count: int) -> _Stretch:
        size = self._part_samples
        numbers = range(first // size, math.ceil((first + count) / size))
        parts = [self._part(number) for number in numbers]
        samples = np.concatenate([part.samples for part in parts])[first % size :][:count]
        zeroed = [part.zeroed + n * size - first for n, part in zip(numbers, parts, strict=True)]
        return _Stretch(
            samples,
            clipped(np.concatenate(zeroed), 0, len(samples)),
            np.concatenate([part.zeroed_inputs for part in parts]),
            parts[0].carriers,
        )

    def _resampled_part(self, number: int) -> _Stretch:
        inputs, own = self._resampler.inputs(number), self._resampler.block_inputs
        values, runs = self._zeroed.read(inputs.start, len(inputs))
        samples = self._resampler.block(number, levelled(values, runs))
        carriers = [] if number % self._block_parts else self._carriers(values, runs)
        if not len(runs):
            return _Stretch(samples, NO_RUNS, NO_RUNS, carriers)
        runs = clipped(runs + inputs.start, number * own, (number + 1) * own)
        scaled = (runs - number * own) * self._part_samples / own
        zeroed = np.stack([np.floor(scaled[:, 0]), np.ceil(scaled[:, 1])], axis=1).astype(np.int64)
        return _Stretch(samples, zeroed, runs, carriers)


def _blanked(block: _Stretch) -> Cleaned:
    """With nothing done but that its zeroed samples are set to zero, in place."""
    zeroed = mask_of(block.zeroed, len(block.samples))
    block.samples[zeroed] = 0
    return Cleaned(block.samples, zeroed)


def _rows(samples: NDArray[np.complex64]) -> NDArray[np.float32]:
    return samples.view(np.float32).reshape(-1, 2)
