"""The geometry of a plot, which plots.j2 draws. Positions are percentages, so it fits any width."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from progwire.products.charts.levels import figure, multiples, round_interval

Numbers = Sequence[float]


class Shape(NamedTuple):
    """An SVG path in a box of 100 by 100. `style` names classes of board.css."""

    style: str
    path: str


class PlotLabel(NamedTuple):
    x: float
    y: float
    text: str
    style: str = ""
    note: str = ""
    """Shown when it is pointed at."""


class Plot:
    """From `left` to `right`, and between round numbers that take in all the `values`."""

    def __init__(
        self, title: str, left: float, right: float, values: Iterable[float], steps: int = 4
    ) -> None:
        self.title, self._left, self._width = title, left, right - left or 1
        known = [value for value in values if math.isfinite(value)] or [0]
        step = round_interval(known, steps + 1)
        low, high = math.floor(min(known) / step), math.ceil(max(known) / step)
        self._low, self._high = low * step, max(high, low + 1) * step
        self.size = "low" if steps < 4 else "tall" if steps > 4 else ""
        """A class of board.css."""
        self.shapes: list[Shape] = []
        self.labels: list[PlotLabel] = []
        self.keys: list[tuple[str, str]] = []
        """The legend: a style and its meaning."""
        self.ticks: list[PlotLabel] = []
        """Along the foot."""
        levels = multiples(step, self._low - step / 2, self._high + step / 2)
        self.levels = [PlotLabel(0, self.y(level), figure(level)) for level in levels]
        self._add("grid", (f"M0 {level.y:g}H100" for level in self.levels))

    def x(self, value: float) -> float:
        return round(min(max(100 * (value - self._left) / self._width, 0), 100), 2)

    def y(self, value: float) -> float:
        return round(100 * (self._high - value) / (self._high - self._low), 1)

    def line(self, style: str, xs: Numbers, ys: Numbers) -> None:
        """It breaks at a gap. A point that stands alone shows as a dot."""
        self._add(style, (f"M{self._points(run)}h0" for run in _unbroken(xs, ys)))

    def band(self, style: str, xs: Numbers, lows: Numbers, highs: Numbers) -> None:
        outlines = (
            [*((x, low) for x, low, _ in run), *((x, high) for x, _, high in reversed(run))]
            for run in _unbroken(xs, lows, highs)
        )
        self._add(style, (f"M{self._points(outline)}z" for outline in outlines))

    def dots(self, style: str, xs: Numbers, ys: Numbers) -> None:
        self._add(style, (f"M{self._points([point])}h0" for point in _known(xs, ys)))

    def spans(self, style: str, starts: Numbers, ends: Numbers, ys: Numbers) -> None:
        known = _known(starts, ends, ys)
        self._add(style, (f"M{self._points([(a, y), (b, y)])}" for a, b, y in known))

    def boxes(
        self, style: str, starts: Numbers, ends: Numbers, lows: Numbers, highs: Numbers
    ) -> None:
        corners = (
            [(a, low), (b, low), (b, high), (a, high)]
            for a, b, low, high in _known(starts, ends, lows, highs)
        )
        self._add(style, (f"M{self._points(box)}z" for box in corners))

    def rules(self, style: str, xs: Iterable[float]) -> None:
        self._add(style, (f"M{self.x(x):g} 0V100" for x in xs))

    def shade(self, style: str, start: float, end: float) -> None:
        self._add(style, [f"M{self.x(start):g} 0H{self.x(end):g}V100H{self.x(start):g}z"])

    def _points(self, points: Iterable[Numbers]) -> str:
        return " ".join(f"{self.x(x):g} {self.y(y):g}" for x, y in points)

    def _add(self, style: str, parts: Iterable[str]) -> None:
        if path := "".join(parts):
            self.shapes.append(Shape(style, path))


def _is_known(point: Numbers) -> bool:
    return all(map(math.isfinite, point))


def _known(*columns: Numbers) -> Iterable[Numbers]:
    return filter(_is_known, zip(*columns, strict=True))


def _unbroken(*columns: Numbers) -> Iterable[list[Numbers]]:
    runs = groupby(zip(*columns, strict=True), _is_known)
    return (list(run) for known, run in runs if known)
