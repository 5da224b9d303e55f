"""The picture of `glorx plan`: a sky plot, beside the passes and the DOP over time."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from glorx.files.record_file import RecordFile
from glorx.outputs.report.markup import Markup, tag
from glorx.outputs.report.plot import ACCENT, GREEN, ORANGE, Axis, Canvas, Plot, Sky, palette
from glorx.planning.visibility import Pass, View, passes
from glorx.signals.names import satellite_name

FORMATS = (".png", ".svg", ".pdf")
_SIDE, _TOP = 620, 36
_STYLE = """
path { fill: none; stroke-linecap: round; stroke-linejoin: round }
text { fill: #5d6979; font-size: 12px; text-anchor: middle }
text { font-family: Liberation Sans, Arial, sans-serif }
.end { text-anchor: end }
.ink { fill: #18202c; font-weight: 600 }
.on { fill: #fff; font-weight: 700 }
.rule { fill: none; stroke: #dde2ea }
.ring { fill: none; stroke: #5d6979; stroke-dasharray: 3 3 }
"""
"""A picture by itself has no page to take colours from."""
_DOPS = (("PDOP", "position", ACCENT), ("HDOP", "horizontal", GREEN), ("VDOP", "vertical", ORANGE))


def save_plot(path: Path, views: Sequence[View], mask_deg: float, title: str) -> None:
    picture = _picture(views, mask_deg, title)
    if path.suffix.lower() == ".svg":
        content = picture.encode()
    else:
        import vl_convert

        is_png = path.suffix.lower() == ".png"
        content = vl_convert.svg_to_png(picture, 1.5) if is_png else vl_convert.svg_to_pdf(picture)
    RecordFile(path, content).close()


def _picture(views: Sequence[View], mask_deg: float, title: str) -> Markup:
    stays, start = passes(views), views[0].time
    slots = sorted({stay.looks[0].slot for stay in stays})
    colours = dict(zip(slots, palette(len(slots)), strict=False))
    label = f"Hours from {start.utc_isoformat(digits=0)}"
    hours = Axis(0, (views[-1].time - start) / 3600 or 1, label)
    width, height = 2 * _SIDE + 40, _SIDE + _TOP
    return tag(
        "svg",
        tag("style", _STYLE),
        tag("rect", width=width, height=height, fill="#fff"),
        tag("text", title, x=width // 2, y=24, class_="ink", style="font-size:15px"),
        _sky(stays, colours, mask_deg).placed(0, _TOP),
        _passes(stays, colours, hours, views).placed(_SIDE + 20, _TOP),
        _dops(views, hours).placed(_SIDE + 20, _TOP + 2 * _SIDE // 3),
        xmlns="http://www.w3.org/2000/svg",
        width=width,
        height=height,
        viewBox=f"0 0 {width} {height}",
    )


def _sky(stays: list[Pass], colours: Mapping[int, str], mask_deg: float) -> Canvas:
    sky = Sky(_SIDE)
    sky.ring(90 - max(mask_deg, 0), "ring")
    places = [
        sky.places([k.azimuth_deg for k in stay.looks], [k.elevation_deg for k in stay.looks])
        for stay in stays
    ]
    for stay, (x, y) in zip(stays, places, strict=True):
        sky.line(x, y, colours[stay.looks[0].slot])
    for stay, (x, y) in zip(stays, places, strict=True):
        sky.satellite(x[0], y[0], stay.looks[0].slot, colours[stay.looks[0].slot])
    sky.text(-68, -100, "A slot stands where its pass begins")
    return sky


def _passes(
    stays: list[Pass], colours: Mapping[int, str], hours: Axis, views: Sequence[View]
) -> Canvas:
    slots = list(colours)
    rows = Axis(
        len(slots), -1, "Above the mask", range(len(slots)), lambda n: satellite_name(slots[int(n)])
    )
    plot = Plot(hours, rows, _SIDE, 2 * _SIDE // 3)
    for stay in stays:
        span = [(time - views[0].time) / 3600 for time in (stay.times[0], stay.times[-1])]
        slot = stay.looks[0].slot
        plot.line(span, [slots.index(slot)] * 2, colours[slot], 6)
    return plot


def _dops(views: Sequence[View], hours: Axis) -> Canvas:
    times = [(view.time - views[0].time) / 3600 for view in views]
    most = max((view.dop.position for view in views if view.dop), default=1.0)
    plot = Plot(hours, Axis(0, min(1.3 * most, 10), "DOP"), _SIDE, _SIDE // 3)
    keys = np.linspace(0.66, 0.92, len(_DOPS)) * hours.high
    for key, (label, name, colour) in zip(keys, _DOPS, strict=True):
        plot.line(times, [getattr(view.dop, name, math.nan) for view in views], colour)
        plot.dots([key - 0.05 * hours.high], [0.93 * plot.y.high], colour, 8.0, 1.0)
        plot.text(key, 0.93 * plot.y.high, label)
    return plot
