"""The figures that come from raw samples."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from glorx.outputs.report.markup import Markup, figure, legend
from glorx.outputs.report.plot import (
    ACCENT,
    HALF,
    NEUTRAL,
    ORANGE,
    THIRD,
    WARNING,
    WIDE,
    Axis,
    Plot,
)
from glorx.outputs.report.run_journal import SignalKey
from glorx.protocol.config import InputConfig
from glorx.recordings.coverage import all_channels
from glorx.recordings.levels import to_complex, to_pairs
from glorx.signals.fourier import fft
from glorx.signals.names import channel_name

BINS = 512
_BARS = 48
_HISTOGRAM_SAMPLES = 1 << 15
_PARTS = (("I", ACCENT), ("Q", ORANGE))


def levels_db(stretches: Sequence[NDArray[np.uint8]]) -> NDArray[np.float32]:
    """The mean spectrum, over its median. Some stretch must fill the bins."""
    whole = [to_complex(part[: len(part) // BINS * BINS]) for part in stretches]
    segments = np.concatenate(whole).reshape(-1, BINS) * np.hanning(BINS).astype(np.float32)
    power = np.fft.fftshift((abs(fft(segments)) ** 2).mean(axis=0))
    power = np.maximum(power, 1e-6 * power.max())
    return 10 * np.log10(power / np.median(power))


def frequencies(rate_hz: float, rf: InputConfig) -> Axis:
    return Axis((rf.center_hz - rate_hz / 2) / 1e6, (rf.center_hz + rate_hz / 2) / 1e6, "MHz")


def spectrum(
    stretches: Sequence[NDArray[np.uint8]],
    rate_hz: float,
    rf: InputConfig,
    colours: Mapping[SignalKey, str],
    tones_hz: Sequence[float],
    width: int = WIDE - THIRD - 50,
) -> Markup:
    """`colours` are those of the locked signals."""
    if max(map(len, stretches)) < BINS:
        return Markup()
    levels = levels_db(stretches)
    low_db, high_db = min(levels.min(), -3.0), max(levels.max(), 3.0)
    y = Axis(low_db - 0.5, high_db + 0.15 * (high_db - low_db), "dB over the median")
    plot = Plot(frequencies(rate_hz, rf), y, width)
    locked = {k * band.is_fdma: colour for (band, k), colour in colours.items() if band is rf.band}
    band, stagger = rf.band, 13 * (width < HALF)
    half_mhz = (band.carrier_hz(1) - band.carrier_hz(0) or 0.5e6) * 0.44e-6
    for channel in all_channels(band):
        if plot.x.low <= (at := band.carrier_hz(channel) / 1e6) <= plot.x.high:
            colour = locked.get(channel)
            edges = [at - half_mhz, at + half_mhz]
            plot.box(edges, [y.low, y.high], colour or NEUTRAL, 0.22 if colour else 0.08)
            name = channel_name(channel) if band.is_fdma else band
            plot.text(at, y.high, name, "ink" if colour else "", down=10 + stagger * (channel % 2))
    for at in np.divide(tones_hz, 1e6):
        if plot.x.low <= at <= plot.x.high:
            plot.line([at, at], [y.low, y.high], WARNING)
            plot.text(at, y.low, "tone", "ink", down=-10)
    plot.line(np.linspace(plot.x.low, plot.x.high, BINS, endpoint=False), levels, ACCENT, 1.2)
    caption = "As the correlators get it. Locked channels are in colour. Red marks interference."
    return figure(f"{band} spectrum", caption, plot.svg(f"Spectrum of {band}"), share=width / THIRD)


def histogram(stretches: Sequence[NDArray[np.uint8]], stored: NDArray | None) -> Markup:
    """Of the values `stored` in a recording, if there is one, or else of the device's samples."""
    values = to_pairs(np.concatenate(stretches)[:_HISTOGRAM_SAMPLES]) if stored is None else stored
    levels = np.unique(values).astype(float)
    step = float(np.diff(levels).min()) if len(levels) > 1 else 1.0
    count = round((levels[-1] - levels[0]) / step) + 1
    width = step * -(-count // _BARS)
    edges = levels[0] - step / 2 + width * np.arange(-(-count * step // width) + 1)
    shares = [100 * np.histogram(part, edges)[0] / len(part) for part in values.T]
    few = len(levels) <= 4
    x = Axis(edges[0], edges[-1], "Value", levels.tolist() if few else None, "{:.3g}".format)
    plot = Plot(x, Axis(0, 1.1 * np.max(shares), "Share, %"), THIRD, 258)
    bar = 0.8 * width / len(shares)
    for number, (part, (_, colour)) in enumerate(zip(shares, _PARTS, strict=False)):
        for left, share in zip(edges[:-1] + 0.1 * width + number * bar, part, strict=True):
            plot.box([left, left + bar], [0, share], colour)
    if few:
        caption = "With 2 bits and the right gain, a third of the values are in the outer levels."
    else:
        caption = "As recorded. It should be a bell that ends inside the range."
    return figure("ADC histogram", caption, plot.svg("Histogram"), legend(_PARTS[: len(shares)]))
