"""A view drawn on a panel: its outlines, its fields and what is plotted on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from progwire.domain.arrays import Floats
from progwire.domain.places import EARTH_KM
from progwire.products.charts import outlines
from progwire.products.charts.lines import Lines
from progwire.products.charts.smoothing import spline
from progwire.products.charts.space import Box, Label, Space
from progwire.products.charts.surface import Surface
from progwire.products.charts.view import View
from progwire.runtime.errors import ProgwireError, suggest

Fields = Mapping[int, Mapping[str, Floats]]
Prog = Mapping[str, Any]
_Value = TypeVar("_Value")

MAX_SPLINE_POINTS = 3000  # for a spline, whose cost grows with the cube
_SPLINE_COLUMNS = 64
_DOT = 10  # pixels kept for a station's dot
_SIDES = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1))
_RANK_COST = 20  # pixels of line that words may hide to stay on an earlier one of those sides


class StationPlot(NamedTuple):
    """A station's position, and the words that found room at it."""

    x: float
    y: float
    labels: list[Label]


class _Side(NamedTuple):
    """Free room beside a station's dot. `right` is 1, 0 or -1."""

    rank: int
    right: int
    middle: tuple[float, float]
    room: Box


class _GraticuleLine(NamedTuple):
    """A parallel or meridian."""

    name: str
    points: Floats
    path: str


@dataclass(frozen=True)
class Frame:
    """A view centred on a panel of so many pixels."""

    view: View
    width: float
    height: float
    _points: dict[tuple[float, float], tuple[float, float]] = field(
        default_factory=dict, compare=False
    )

    @cached_property
    def scale(self) -> float:
        """Pixels to a kilometre."""
        return min(self.width / self.view.width, self.height / self.view.height)

    @cached_property
    def box(self) -> Box:
        """Where the view lies on the panel."""
        width, height = self.view.width * self.scale, self.view.height * self.scale
        return Box.about(self.width / 2, self.height / 2, width, height)

    def xy(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        x, y = self.view.project(np.asarray(lat, float), np.asarray(lon, float))
        across, down = x - self.view.left, self.view.top - y
        return self.box.x + self.scale * across, self.box.y + self.scale * down

    def point(self, lat: float, lon: float) -> tuple[float, float]:
        """`xy` of one point. It is kept, as each panel of a chart shows the same stations."""
        if (lat, lon) not in self._points:
            x, y = self.xy(lat, lon)
            self._points[lat, lon] = float(x), float(y)
        return self._points[lat, lon]

    def pixels(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """A row (x, y) for each point."""
        return np.column_stack([np.ravel(axis) for axis in self.xy(lat, lon)])

    def shown(self, degrees: Lines) -> Lines:
        """The parts of lines of (lon, lat) that lie on the panel, in pixels."""
        points, starts = self.pixels(degrees.points[:, 1], degrees.points[:, 0]), degrees.starts
        if not self.view.pole:  # Mercator's plane has a seam, opposite its meridian.
            jumps = np.abs(np.diff(points[:, 0], prepend=points[0, 0]))
            starts = starts | (jumps > math.pi * EARTH_KM * self.scale)
        lines = Lines(points, starts)
        middle = np.array([self.width, self.height]) / 2
        near = (np.abs(lines.points - middle) <= middle).all(axis=1)
        lines = lines.where(near | np.roll(near, 1) | np.roll(near, -1)).subdivided(2)
        return lines.where((np.abs(lines.points - middle) <= middle).all(axis=1))


class Map:
    """What a template knows as `map`. All that is drawn on it shares one record of space."""

    def __init__(self, frame: Frame, fields: Fields) -> None:
        self.width, self.height = frame.width, frame.height
        self.left_off = 0  # stations that found no room
        self.attempts: list[bool] = []
        """For each field or point that was asked for, whether the panel has anything of it."""
        self._frame = frame
        self._space = Space(frame.width, frame.height)
        self._fields = fields
        self._surfaces: dict[tuple[object, ...], Surface] = {}

    def outline(self, kind: str) -> str:
        """The path of the `coasts`, `borders` or `states`."""
        points, path = _outline(self._frame, kind)
        self._space.note_outline(points)
        return path

    def graticule(self) -> str:
        """The path of the parallels and meridians."""
        return "".join(line.path for line in _graticule(self._frame))

    def degrees(self, size: float) -> list[Label]:
        """Labels of the graticule, along the left and bottom edges, where there is room."""
        labels = []
        for words, points, _ in _graticule(self._frame):
            x, y = points.T
            _, _, width, height = Label.at(0, 0, words, size).box
            is_parallel = words[-1] in "NSQ"
            off = np.abs(x - width / 2 - 6 if is_parallel else self.height - y - height / 2 - 6)
            at = int(off.argmin())
            contours, _ = self._space.lines_in(points[[at]], width, height)
            if off[at] < 2 and not contours[0] and (label := self.label(x[at], y[at], words, size)):
                labels.append(label)
        return labels

    def guidance(
        self, prog: Prog, name: str, smooth: float = 0, minus: str = "", equal: float | None = None
    ) -> Surface:
        """An element or term of a prog, from the lattice, blurred over `smooth` kilometres.

        `minus` names another to subtract. With `equal` it is 1 where it has that value, else 0.
        Where there is no lattice, or it has nothing, the surface goes through the places.
        """

        def derive(column: Callable[[str], Floats]) -> Floats:
            values = column(name) - column(minus) if minus else column(name)
            return values if equal is None else (values == equal) + 0 * values

        key = prog["lead"], name, smooth, minus, equal
        if key not in self._surfaces:
            fields = self._fields.get(prog["lead"], {})
            if name in fields and np.isfinite(values := derive(partial(_field, fields))).any():
                view, box = self._frame.view, self._frame.box
                blur = smooth / view.width * (view.shape[1] - 1)
                self._surfaces[key] = Surface(values, view.coverage, box, self._space, blur)
                self.attempts.append(not self._surfaces[key].is_empty)
            else:
                column = partial(_column, prog["rows"])
                known = np.flatnonzero(np.isfinite(values := derive(column)))
                used = known[:: len(known) // MAX_SPLINE_POINTS + 1]
                lat, lon = column("lat")[used], column("lon")[used]
                self._surfaces[key] = self.scattered(lat, lon, values[used])
        return self._surfaces[key]

    def scattered(self, lat: ArrayLike, lon: ArrayLike, values: ArrayLike) -> Surface:
        """A smooth field through values at points, as far out as the points go."""
        known = np.ravel(np.asarray(values, float))
        points = self._frame.pixels(lat, lon)
        if len(points) != len(known) or len(known) > MAX_SPLINE_POINTS:
            raise ProgwireError(
                f"map.scattered has {len(points)} positions and {len(known)} values: "
                f"give as many of each, and at most {MAX_SPLINE_POINTS}"
            )
        usable = np.isfinite(known + points.sum(axis=1))
        shape = max(round(_SPLINE_COLUMNS * self.height / self.width), 2), _SPLINE_COLUMNS
        grid, depth = np.full(shape, np.nan), np.ones(shape)
        if usable.sum() >= 3:
            cells = points[usable] / [self.width, self.height] * [shape[1] - 1, shape[0] - 1]
            grid, depth = spline(cells, known[usable], shape)
        surface = Surface(grid, depth + 0.1, Box(0, 0, self.width, self.height), self._space)
        self.attempts.append(not surface.is_empty)
        return surface

    def position(self, lat: float, lon: float) -> tuple[float, float]:
        """Pixels (x, y)."""
        x, y = self._frame.point(lat, lon)
        self.attempts.append(0 <= x <= self.width and 0 <= y <= self.height)
        return x, y

    def reserve(self, x: float, y: float, width: float, height: float) -> Box:
        """Keep later lines, words and symbols out of a box."""
        box = Box(x, y, width, height)
        self._space.take(box)
        return box

    def label(self, x: float, y: float, words: object, size: float) -> Label | None:
        """Words about a point, if there is room."""
        label = Label.at(x, y, words, size)
        if not self._space.is_free(label.box):
            return None
        self._space.take(label.box)
        return label

    def plot(
        self,
        lat: float,
        lon: float,
        values: Sequence[object],
        size: float,
        name: str = "",
        dot: bool = True,
    ) -> StationPlot | None:
        """Values and a smaller name beside a station's dot, or in its stead, if there is room."""
        # A station with no values only helps the reader to find places.
        x, y = self.position(lat, lon) if values else self._frame.point(lat, lon)
        gap = 2.2 * _DOT if size >= 26 and values else _DOT  # A large value gets a ring.
        spot = Box.about(x, y, gap, gap)
        if math.isfinite(x + y) and self._space.is_free(spot):
            labels = [Label.at(0, 0, value, size) for value in values]
            if name:
                labels.append(Label.at(0, 0, name, max(round(0.7 * size), 15)))
            width = max((label.box.width for label in labels), default=0)
            height = sum(label.box.height for label in labels)
            free = []
            for rank, (right, down) in enumerate(_SIDES if dot else [(0, 0)]):
                middle = x + right * (width + gap) / 2, y + down * (height + gap) / 2
                if self._space.is_free(room := Box.about(*middle, width, height)):
                    free.append(_Side(rank, right, middle, room))
            if free:
                best = self._clearest(free)
                self._space.take(best.room.grown(1))
                self._space.take(spot)
                return StationPlot(x, y, _stacked(labels, best.room, best.right))
        self.left_off += 1
        return None

    def _clearest(self, sides: Sequence[_Side]) -> _Side:
        """The side of a dot on which words hide the least of the lines."""
        if len(sides) == 1:
            return sides[0]
        _, _, width, height = sides[0].room
        middles, ranks = np.array([side.middle for side in sides]), [side.rank for side in sides]
        hidden = np.add(*self._space.lines_in(middles, width, height))
        return sides[int(np.argmin(hidden + _RANK_COST * np.array(ranks)))]


def _field(named: Mapping[str, _Value], name: str) -> _Value:
    if name not in named:
        raise ProgwireError(f"there is no element or term {name!r}; {suggest(name, named)}")
    return named[name]


def _column(rows: Sequence[Mapping[str, float]], name: str) -> Floats:
    return np.array([_field(row, name) for row in rows], float)


def _stacked(labels: list[Label], room: Box, side: int) -> list[Label]:
    """Labels one below another, flush with the edge of the room that faces the dot."""
    stack, top = [], room.y
    for label in labels:
        x = room.x + room.width / 2 - side * (room.width - label.box.width) / 2
        stack.append(Label.at(x, top + label.box.height / 2, label.words, label.size))
        top += label.box.height
    return stack


@lru_cache(12)
def _outline(frame: Frame, kind: str) -> tuple[Floats, str]:
    lines = frame.shown(outlines.outline(kind))
    if kind == "coasts":  # Islets and fjords would print as blots.
        lines = lines.longer_than(32).smoothed(2.5)
    return lines.points, lines.simplified().path()


@lru_cache(4)
def _graticule(frame: Frame) -> list[_GraticuleLine]:
    """Each parallel and meridian on the panel, with its name."""
    step = 10 if frame.view.width > 3000 else 5
    lat, lon = frame.view.lattice()
    named = []
    for north in range(-80, 81, step):
        if lat.min() - step < north < lat.max() + step:
            name = f"{abs(north)}{'N' if north > 0 else 'S'}" if north else "EQ"
            named.append((name, frame.shown(outlines.parallel(north))))
    for east in np.unique((np.round(lon / step) * step + 180) % 360 - 180).astype(int).tolist():
        name = f"{abs(east)}{'' if east % 180 == 0 else 'E' if east > 0 else 'W'}"
        named.append((name, frame.shown(outlines.meridian(east))))
    return [
        _GraticuleLine(name, lines.points, lines.simplified().path())
        for name, lines in named
        if len(lines.points)
    ]
