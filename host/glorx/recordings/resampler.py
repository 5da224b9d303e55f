"""Mixes, filters and resamples in one step, by overlapping FFTs.

A segment of the input is transformed, the bins round the new centre are kept, and a transform of
another length takes them back. The filter is real in frequency, so it has no delay: output sample
n lies at exactly n / rate. The mixing frequency is a whole number of bins, and the mixer's phase,
zero at the first sample, is kept in integers. Nothing aliases, and there is no state.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from glorx.errors import InputError
from glorx.recordings.coverage import recorded_span
from glorx.recordings.rates import exact
from glorx.recordings.stream import Stream
from glorx.signals.fourier import fft, ifft_in_place, rfft
from glorx.signals.frequency import megahertz

_SEGMENT_SAMPLES = 4096
"""At least, at the lower of the two rates."""
_MIN_PERIODS = 16
"""A period is the time in which both rates have a whole number of samples."""
_MAX_SEGMENT_SAMPLES = 1 << 22
_BLOCK_INPUT_SAMPLES = 1 << 17
_TAPER = 0.04
"""The filter's edges take this share of the lower rate. Its response dies within the overlap."""


class Resampler:
    """Turns a stream's values into complex samples at another rate and centre, block by block."""

    def __init__(self, stream: Stream, rate_hz: Fraction, near_hz: float) -> None:
        """The new centre is the bin nearest to the RF frequency `near_hz`."""
        self._stream = stream
        self.ratio = rate_hz / exact(stream.rate_hz)
        period_out, period_in = self.ratio.as_integer_ratio()
        periods = max(_MIN_PERIODS, _SEGMENT_SAMPLES / min(period_in, period_out))
        periods = 1 << math.ceil(math.log2(periods))
        self._size_in, self._size_out = periods * period_in, periods * period_out
        if max(self._size_in, self._size_out) > _MAX_SEGMENT_SAMPLES:
            raise InputError(
                f"{stream.source.name}: its rate, {megahertz(stream.rate_hz)} MS/s, is in no "
                "simple ratio to the other band's. Receive one band at a time, with --band."
            )
        margin = max(periods // 32, 1)
        self._margin_in, self._margin_out = margin * period_in, margin * period_out
        self._hop_in = self._size_in - 2 * self._margin_in
        self._segments = max(_BLOCK_INPUT_SAMPLES // max(self._size_in, self._size_out), 1)
        self.block_samples = self._segments * (self._size_out - 2 * self._margin_out)
        self.block_inputs = self._segments * self._hop_in

        bin_hz = exact(stream.rate_hz) / self._size_in
        self._shift = round((near_hz - stream.center_hz) / bin_hz)
        self.center_hz = float(exact(stream.center_hz) + self._shift * bin_hz)
        offsets = np.fft.ifftshift(np.arange(self._size_out) - self._size_out // 2)
        gain = self._filter(offsets * float(bin_hz), float(rate_hz)).astype(np.float32)
        bins = (offsets + self._shift) % self._size_in
        self._dc = np.flatnonzero(bins == 0)
        if stream.layout.is_complex:
            self._bins = -bins % self._size_in if stream.conjugate else bins
            conjugated = np.full(len(bins), stream.conjugate)
        else:
            self._bins = np.minimum(bins, self._size_in - bins)
            conjugated = self._bins != bins
        self._part_gains = np.stack([gain, np.where(conjugated, -gain, gain)], axis=1).ravel()

    def inputs(self, block: int) -> range:
        """The input samples that a block needs: its own, and a margin on either side."""
        start = block * self.block_inputs
        return range(max(start - self._margin_in, 0), start + self.block_inputs + self._margin_in)

    def block(self, number: int, values: NDArray) -> NDArray[np.complex64]:
        """`block_samples` of output, or fewer at the end, from the values of its `inputs`."""
        first = number * self.block_inputs - self._margin_in
        wanted = self.block_inputs + 2 * self._margin_in
        lead = max(-first, 0)
        remaining = math.ceil((lead + len(values) - self._margin_in) * self.ratio)
        if remaining <= 0:
            return np.empty(0, np.complex64)
        padded = np.empty((wanted, values.shape[1]), np.float32)
        padded[lead : lead + len(values)] = values
        if len(values) < wanted:
            padded[:lead] = padded[lead + len(values) :] = values.mean(axis=0, dtype=np.float64)

        is_complex = self._stream.layout.is_complex
        line = (padded.view(np.complex64) if is_complex else padded).ravel()
        segments = np.lib.stride_tricks.sliding_window_view(line, self._size_in)[:: self._hop_in]
        spectra = (fft if is_complex else rfft)(segments).take(self._bins, axis=1)
        spectra[:, self._dc] -= spectra[:, self._dc].mean(axis=0)
        spectra.view(np.float32)[:] *= self._part_gains
        starts = range(first, first + self.block_inputs, self._hop_in)
        cycles = np.array([self._shift * start % self._size_in for start in starts]) / self._size_in
        mixer = np.exp(-2j * np.pi * cycles).astype(np.complex64)
        output = ifft_in_place(spectra)[:, self._margin_out : -self._margin_out]
        return (output * mixer[:, None]).ravel()[:remaining]

    def _filter(self, offsets_hz: NDArray[np.floating], rate_hz: float) -> NDArray[np.float64]:
        """Flat where the input's span and the output's overlap, with raised-cosine edges."""
        span = recorded_span(self._stream)
        low_hz = max(span.low_hz - self.center_hz, -rate_hz / 2)
        high_hz = min(span.high_hz - self.center_hz, rate_hz / 2)
        inside_hz = np.minimum(offsets_hz - low_hz, high_hz - offsets_hz)
        edge = np.clip(inside_hz / (_TAPER * min(rate_hz, self._stream.rate_hz)), 0, 1)
        return float(self.ratio) * np.sin(np.pi / 2 * edge) ** 2
