"""The figures that come from acquisition and tracking."""

from collections.abc import Callable, Mapping

import numpy as np

from glorx.outputs.report.markup import Markup, figure, legend, section, swatch, table, tag
from glorx.outputs.report.plot import HALF, NEUTRAL, WIDE, Axis, Canvas, Plot
from glorx.outputs.report.run_journal import RunJournal, SignalKey
from glorx.protocol.config import PROMPT, TAP_DELAYS, DeviceConfig
from glorx.signals.bands import Band
from glorx.signals.names import satellite_name, signal_name

_TILE = 110
_FLOOR_DBHZ = 15.0
_END_S = 0.25
"""A signal locked this near to the end of the run counts as locked at its end."""
_PLAIN_PEAK = [-1.2, -1, 0, 1, 1.2], [0.0, 0, 1, 0, 0]
_BOC_PEAK = [-0.6, -0.5, -0.25, 0, 0.25, 0.5, 0.6], [0, 0, -0.5, 1, -0.5, 0, 0]
"""Ideal correlations, over chips."""


class TrackingFigures:
    """The report's figures of signals: levels, constellations and correlation shapes."""

    def __init__(
        self,
        journal: RunJournal,
        config: DeviceConfig,
        duration_s: float,
        colours: Mapping[SignalKey, str],
    ) -> None:
        """It draws the signals that have `colours`."""
        self._journal, self._config, self._duration_s = journal, config, duration_s
        self._colours = colours
        self._signals = {key: journal.signals[key] for key in sorted(colours)}

    def sections(self) -> list[Markup]:
        if not self._signals:
            return []
        constellations = self._tiles(
            "I/Q constellations",
            "The last 3 s of prompts, 10 ms each. In phase lock they gather on the I axis.",
            self._constellation,
        )
        tracking = [self._strengths()], [self._channels()], [constellations], [self.shapes()]
        acquisition = map(self._acquisition, Band)
        return [section("Tracking", *tracking), section("Acquisition", *acquisition)]

    def shapes(self) -> Markup:
        caption = "The five taps, against the ideal shape. A tilt means multipath."
        return self._tiles("Correlation shapes", caption, self._shape)

    def _name(self, key: SignalKey) -> str:
        record = self._signals.get(key)
        return f"{signal_name(*key)} {satellite_name(record.status.slot if record else None)}"

    def _strengths(self) -> Markup:
        moments = self._journal.strengths.items
        series = {key: [now.get(key, np.nan) for _, now in moments] for key in self._signals}
        seen = [record.status.cn0_dbhz for record in self._signals.values()]
        levels = Axis.around(
            np.concatenate([seen, *series.values()]).clip(_FLOOR_DBHZ), "dB-Hz", 10
        )
        plot = Plot(Axis(0, self._duration_s, "Seconds since the first sample"), levels, WIDE)
        for key, values in series.items():
            width = 1.6 if key[0] == min(self._signals)[0] else 0.8
            plot.line([time_s for time_s, _ in moments], values, self._colours[key], width)
        keys = legend((self._name(key), self._colours[key]) for key in series)
        return figure("C/N0 over time", "A gap is a loss of lock.", plot.svg("C/N0"), keys)

    def _channels(self) -> Markup:
        last = self._journal.fixes.last
        views = {view.slot: view for view in last.satellites} if last else {}
        rows = []
        for key, record in self._signals.items():
            status, view = record.status, views.get(record.status.slot or 0)
            held = record.last_lock_s > self._duration_s - _END_S
            lock = "phase lock" if status.phase_locked else "code lock"
            rows.append(
                [
                    swatch(self._colours[key], signal_name(*key)),
                    satellite_name(status.slot),
                    lock if held else f"lost at {record.last_lock_s:.1f} s",
                    f"{status.cn0_dbhz:.1f}",
                    f"{status.doppler_hz:+.1f}",
                    f"{view.elevation_deg:.0f}°" if view else "",
                    f"{view.azimuth_deg:.0f}°" if view else "",
                    f"{status.strings_decoded}",
                    f"{record.locks - held}",
                ]
            )
        header = ("Signal", "Slot", "State", "C/N0, dB-Hz", "Doppler, Hz", "Elevation", "Azimuth")
        content = table((*header, "Strings", "Losses"), rows)
        return figure("Channels", "Each signal, when it was last locked.", content)

    def _tiles(self, title: str, caption: str, draw: Callable[[SignalKey], Canvas]) -> Markup:
        tiles = (
            tag("div", swatch(self._colours[key], self._name(key)), draw(key).svg(title))
            for key in self._signals
        )
        return figure(title, caption, tag("div", *tiles, class_="tiles"))

    def _constellation(self, key: SignalKey) -> Canvas:
        prompts = np.concatenate([symbols["prompt"] for symbols in self._signals[key].symbols])
        prompts = prompts[np.isfinite(prompts)]
        reach = 1.7 * float(np.sqrt(np.mean(abs(prompts) ** 2))) if prompts.any() else 1.0
        canvas = Canvas(Axis(-reach, reach), Axis(-reach, reach), _TILE, _TILE)
        canvas.rule([-reach, reach], [0, 0])
        canvas.rule([0, 0], [-reach, reach])
        canvas.dots(prompts.real, prompts.imag, self._colours[key], 2.2, 0.8)
        return canvas

    def _shape(self, key: SignalKey) -> Canvas:
        places, ideal = _BOC_PEAK if key[0].is_multiplexed else _PLAIN_PEAK
        x, y = Axis(places[0], places[-1]), Axis(min(ideal) - 0.08, 1.15)
        canvas = Canvas(x, y, _TILE, _TILE * 3 // 4)
        canvas.line(places, ideal, NEUTRAL, 0.6)
        taps = np.concatenate([s["taps"][s["periods"] > 0] for s in self._signals[key].symbols])
        if not taps.any():
            return canvas
        main = taps[:, : len(TAP_DELAYS)]
        amplitudes = (main * main[:, PROMPT, None].conj()).real.mean(axis=0)
        bank = next(bank for bank in self._config.banks if bank.band is key[0])
        half_block_chips = bank.decimation / self._config.rate_hz * bank.band.chip_rate_hz / 2
        chips = (np.array(TAP_DELAYS) - TAP_DELAYS[PROMPT]) * half_block_chips
        canvas.line(chips, amplitudes / amplitudes[PROMPT], self._colours[key])
        canvas.dots(chips, amplitudes / amplitudes[PROMPT], self._colours[key], 5.0, 1.0)
        return canvas

    def _acquisition(self, band: Band) -> list[Markup]:
        found = {key: self._journal.detections.get(key) for key in self._signals if key[0] is band}
        detections = {key: detection for key, detection in found.items() if detection}
        if not detections:
            return []
        levels = [detection.cn0_dbhz for detection in detections.values()]
        dopplers_khz = [detection.doppler_hz / 1e3 for detection in detections.values()]
        plot = Plot(
            Axis.around([0, *(1.1 * khz for khz in dopplers_khz)], "Doppler, kHz", 10),
            Axis.around([min(levels) - 2, max(levels) + 2], "C/N0, dB-Hz", 10),
            HALF,
        )
        rows = []
        for (key, detection), khz in zip(detections.items(), dopplers_khz, strict=True):
            colour, cn0_dbhz = self._colours[key], detection.cn0_dbhz
            plot.line([khz, khz], [plot.y.low, cn0_dbhz], colour)
            plot.dots([khz], [cn0_dbhz], colour, 10.0, 1.0)
            plot.text(khz, cn0_dbhz, signal_name(*key).split()[1], "ink", down=-14)
            rows.append(
                [
                    swatch(colour, signal_name(*key)),
                    f"{self._signals[key].first_lock_s:.1f}",
                    f"{detection.doppler_hz:+.0f}",
                    f"{detection.code_offset_ms:.5f}",
                    f"{cn0_dbhz:.1f}",
                ]
            )
        header = ("Signal", "Locked at, s", "Doppler, Hz", "Offset, ms", "C/N0, dB-Hz")
        caption = "Each signal at its first lock, by channel."
        return [
            figure(f"{band} signals found", caption, plot.svg(caption)),
            figure(
                f"{band} results",
                "The offset is from the first sample to a code epoch.",
                table(header, rows),
            ),
        ]
