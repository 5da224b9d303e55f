"""Plots as inline SVG. Colours of frames and text come from the page's style."""

import base64
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from glorx.outputs.report.markup import Markup, tag
from glorx.outputs.report.png import png

ACCENT = "#2f7fe0"
GREEN, ORANGE = "#1d9e75", "#d9901a"
WARNING = "#e0532f"
NEUTRAL = "#8792a2"
WIDE, HALF, THIRD = 1100, 530, 340
"""Widths, so that text comes out at the same size in each."""


def palette(count: int) -> list[str]:
    """Hues round the circle, in an order that keeps neighbours apart."""
    count = max(count, 1)
    step = next(n for n in range(round(0.38 * count), 2 * count + 2) if math.gcd(n, count) == 1)
    places = (n * step % count for n in range(count))
    shades = (((212 + 360 * n // count) % 360, 46 + 14 * (n % 2)) for n in places)
    return [f"hsl({hue},68%,{light - 13 * (45 < hue < 195)}%)" for hue, light in shades]


@dataclass(frozen=True)
class Axis:
    """The range, label and ticks of one axis of a plot."""

    low: float
    high: float
    label: str = ""
    ticks: Sequence[float] | None = None
    """By default, round numbers."""
    text: Callable[[float], str] = "{:.10g}".format

    @classmethod
    def around(cls, values: ArrayLike, label: str, least_span: float) -> Self:
        """One that holds all the values, with a little room."""
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        reach = 0.54 * max(high - low, least_span)
        return cls((low + high) / 2 - reach, (low + high) / 2 + reach, label)

    def marks(self, most: float) -> Sequence[float]:
        if self.ticks is not None:
            return self.ticks
        rough = (self.high - self.low) / most
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(decade * n for n in (1, 2, 5, 10) if decade * n >= rough)
        return [n * step for n in range(math.ceil(self.low / step), int(self.high // step) + 1)]


class Canvas:
    """Shapes in the units of the data, without axes."""

    def __init__(
        self,
        x: Axis,
        y: Axis,
        width: int,
        height: int,
        margins: tuple[int, int, int, int] = (0, 0, 0, 0),
    ) -> None:
        """The margins are left, top, right and bottom."""
        self.x, self.y, self._size = x, y, (width, height)
        self._left, self._top = margins[:2]
        self._right, self._bottom = width - margins[2], height - margins[3]
        self._shapes: list[str] = []

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.5) -> None:
        """NaN breaks it."""
        steps, pen = [], "M"
        for at_x, at_y in self._pixels(x, y):
            if math.isnan(at_y):
                pen = "M"
            else:
                steps.append(f"{pen}{at_x:.1f} {at_y:.1f}{'h0' * (pen == 'M')}")
                pen = "L"
        self._shapes.append(tag("path", d="".join(steps), stroke=colour, stroke_width=width))

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, size: float = 4.0, opacity: float = 0.6
    ) -> None:
        steps = "".join(f"M{at_x:.1f} {at_y:.1f}h0" for at_x, at_y in self._pixels(x, y))
        self._shapes.append(tag("path", d=steps, stroke=colour, stroke_width=size, opacity=opacity))

    def box(self, x: Sequence[float], y: Sequence[float], colour: str, opacity: float = 1) -> None:
        (left, bottom), (right, top) = self._pixels(x, y)
        size = {"width": abs(right - left), "height": abs(bottom - top)}
        self._shapes.append(
            tag("rect", x=left, y=min(top, bottom), **size, fill=colour, opacity=f"{opacity:g}")
        )

    def ring(self, radius: float, style: str = "rule") -> None:
        """About the origin."""
        (x, y), (edge, _) = self._pixels([0, radius], [0, 0])
        self._shapes.append(tag("circle", cx=x, cy=y, r=edge - x, class_=style))

    def image(self, values: NDArray[np.floating]) -> None:
        """Rows of values from 0 to 1, from the top down, over the whole area."""
        source = f"data:image/png;base64,{base64.b64encode(png(values)).decode()}"
        size = {"width": self._right - self._left, "height": self._bottom - self._top}
        place = {"x": self._left, "y": self._top, "preserveAspectRatio": "none"}
        self._shapes.append(tag("image", href=source, **place, **size))

    def rule(self, x: ArrayLike, y: ArrayLike) -> None:
        (x1, y1), (x2, y2) = self._pixels(x, y)
        self._shapes.append(tag("line", x1=x1, y1=y1, x2=x2, y2=y2, class_="rule"))

    def text(self, x: float, y: float, text: str, style: str = "", down: float = 0.0) -> None:
        """Centred on the point, and then moved `down` by so many pixels."""
        ((at_x, at_y),) = self._pixels([x], [y])
        self._write(at_x, at_y + down, text, style)

    def svg(self, description: str) -> Markup:
        box = "0 0 {} {}".format(*self._size)
        return tag("svg", *self._shapes, viewBox=box, role="img", aria_label=description)

    def placed(self, left: int, top: int) -> Markup:
        """As a part of a larger picture."""
        return tag("g", *self._shapes, transform=f"translate({left} {top})")

    def _write(self, x: float, y: float, text: str, style: str = "", **more: object) -> None:
        self._shapes.append(tag("text", text, x=x, y=y + 4, class_=style or None, **more))

    def _pixels(self, x: ArrayLike, y: ArrayLike) -> list[list[float]]:
        """What lies beyond the axes is drawn on their edge."""

        def scaled(values: ArrayLike, axis: Axis, start: int, end: int) -> NDArray[np.float64]:
            shares = (np.asarray(values, float) - axis.low) / (axis.high - axis.low)
            return start + (end - start) * shares.clip(0, 1)

        across = scaled(x, self.x, self._left, self._right)
        return np.stack([across, scaled(y, self.y, self._bottom, self._top)], axis=1).tolist()


class Plot(Canvas):
    """A canvas with a grid and labelled axes."""

    MARGINS = (62, 10, 28, 42)

    def __init__(self, x: Axis, y: Axis, width: int = HALF, height: int = 280) -> None:
        super().__init__(x, y, width, height, self.MARGINS)
        for mark in x.marks((self._right - self._left) / 42):
            self.rule([mark, mark], [y.low, y.high])
            self.text(mark, y.low, _signed(x.text(mark)), down=13)
        for mark in y.marks((self._bottom - self._top) / 32):
            self.rule([x.low, x.high], [mark, mark])
            ((_, at_y),) = self._pixels([x.low], [mark])
            self._write(self._left - 7, at_y, _signed(y.text(mark)), "end")
        self._write((self._left + self._right) / 2, height - 9, x.label)
        self._write(-(self._top + self._bottom) / 2, 7, y.label, transform="rotate(-90)")

    @classmethod
    def square(cls, x: Axis, y: Axis, width: int = THIRD) -> Self:
        """With the same scale on both axes, if they have the same span."""
        left, top, right, bottom = cls.MARGINS
        return cls(x, y, width, width - left - right + top + bottom)


class Sky(Canvas):
    """The sky from above: north is up, and the zenith in the middle."""

    def __init__(self, width: int = THIRD) -> None:
        super().__init__(Axis(-104, 104), Axis(-104, 104), width, width)
        for elevation_deg in (0, 30, 60):
            self.ring(90 - elevation_deg)
            self.text(-8, 84 - elevation_deg, f"{elevation_deg}°")
        for name, east, north in (("N", 0, 1), ("E", 1, 0), ("S", 0, -1), ("W", -1, 0)):
            self.rule([0, 90 * east], [0, 90 * north])
            self.text(98 * east, 98 * north, name)

    @staticmethod
    def places(azimuths_deg: ArrayLike, elevations_deg: ArrayLike) -> tuple[NDArray, NDArray]:
        """What is below the horizon is drawn on it."""
        azimuths, radii = np.radians(azimuths_deg), 90 - np.maximum(elevations_deg, 0)
        return radii * np.sin(azimuths), radii * np.cos(azimuths)

    def satellite(self, x: float, y: float, slot: int, colour: str) -> None:
        self.dots([x], [y], colour, 23.0, 1.0)
        self.text(x, y, str(slot), "on")


def _signed(text: str) -> str:
    return text.replace("-", "−")
