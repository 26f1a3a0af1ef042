"""A smooth field on a panel, and what is drawn from it: contours, bands, centres and symbols."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple, cast

import contourpy
import numpy as np

from progwire.domain.arrays import Bools, Floats
from progwire.products.charts.contours import Contour, labelled, thinned
from progwire.products.charts.levels import figure, multiples
from progwire.products.charts.lines import Lines
from progwire.products.charts.peaks import peaks
from progwire.products.charts.smoothing import fill_gaps, resample
from progwire.products.charts.space import Box, Label, Space

_STEP = 4  # pixels between the points that are contoured
_SYMBOL_OFFSETS = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_MIN_BLUR = 0.65  # lattice cells: with less, the lattice would show


class Centre(NamedTuple):
    """A high or a low: its letter, and its value below it."""

    letter: Label
    value: Label


class Surface:
    """Values on an even grid that fills `box`. They show where `coverage` is above zero."""

    def __init__(
        self, values: Floats, coverage: Floats, box: Box, space: Space, blur: float = 0
    ) -> None:
        values = np.asarray(values, float)
        known = np.isfinite(values)
        self._given = np.where(known & (coverage > 0), values, np.nan)
        self._box, self._space = box, space
        self.is_empty = bool(np.isnan(self._given).all())
        self.low = math.nan if self.is_empty else float(np.nanmin(self._given))
        self.high = math.nan if self.is_empty else float(np.nanmax(self._given))

        shape = round(box.height / _STEP) + 1, round(box.width / _STEP) + 1
        self._x = np.linspace(box.x, box.right, shape[1])
        self._y = np.linspace(box.y, box.bottom, shape[0])
        cover = resample(known - 0.55, shape, 1.7) if not known.all() else np.ones(shape)
        self._cover = np.minimum(cover, resample(coverage, shape, _MIN_BLUR))
        smooth = resample(fill_gaps(values), shape, max(blur, _MIN_BLUR))
        # Single precision drops the rounding noise, which differs from machine to machine.
        self._z = smooth.astype(np.float32).astype(float)

    def every(self, interval: float) -> list[float]:
        """The multiples of `interval` that the field passes through."""
        return multiples(interval, self.low, self.high)

    def contours(
        self,
        levels: Iterable[float],
        size: float,
        scale: float = 1,
        suffix: str = "",
        stress: Sequence[float] = (),
        apart: float = 0,
    ) -> list[Contour]:
        """Lines with labels of font `size` in their gaps, reading level times `scale`.

        Lines that would come within `apart` pixels of each other are thinned.
        """
        levels = sorted(levels)
        drawn = [level for level in levels if self.low < level < self.high]
        lines = {level: self._line(level) for level in drawn}
        slopes = {level: self._at(self._slope, lines[level].points) for level in drawn}
        lines = thinned(lines, slopes, levels, stress, apart)
        words = {level: figure(level * scale) + suffix for level in drawn}
        return labelled(lines, words, size, stress, self._space)

    def between(self, low: float | None = None, high: float | None = None) -> "Band":
        """Where the field is at least `low` and below `high`."""
        return Band(self, -math.inf if low is None else low, math.inf if high is None else high)

    def edge(self) -> str:
        """The path round the part of the panel that has values."""
        if (self._cover > 0).all():
            return ""
        edges = contourpy.contour_generator(self._x, self._y, self._cover).lines(0)
        return Lines.of(cast(list[Floats], edges)).longer_than(40).simplified().path()

    def centres(
        self, size: float, depth: float, scale: float = 1, decimals: int = 0
    ) -> list[Centre]:
        """Highs and lows that a saddle of at least `depth` parts from any greater one."""
        centres = []
        for letter, sign in (("L", -1), ("H", 1)):
            for x, y, value in self._peaks(sign, depth):
                mark = Label.at(x, y, letter, size)
                words = f"{value * scale:z.{decimals}f}"
                below = Label.at(x, y + 0.6 * size + 3, words, round(0.45 * size))
                if self._space.is_free(mark.box) and self._space.is_free(below.box):
                    self._space.take(mark.box)
                    self._space.take(below.box)
                    centres.append(Centre(mark, below))
        return centres

    def _peaks(self, sign: int, depth: float) -> list[tuple[float, float, float]]:
        """Positions by the smooth field, so that they suit its contours, and values as given."""
        rows, columns = self._given.shape
        x, y = np.meshgrid(
            np.linspace(self._box.x, self._box.right, columns),
            np.linspace(self._box.y, self._box.bottom, rows),
        )
        smooth = self._at(self._z, np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
        found = []
        for row, column in peaks(sign * smooth + 0 * self._given, depth):
            near = sign * self._given[row - 1 : row + 2, column - 1 : column + 2]
            found.append((x[row, column], y[row, column], sign * float(np.nanmax(near))))
        return found

    @cached_property
    def _generator(self) -> contourpy.ContourGenerator:
        shown = np.ma.masked_array(self._z, self._cover <= 0)
        return contourpy.contour_generator(self._x, self._y, shown, fill_type="OuterOffset")

    @cached_property
    def _slope(self) -> Floats:
        """The change in a pixel."""
        down, across = np.gradient(self._z, _STEP)
        slope: Floats = np.sqrt(down**2 + across**2)
        return slope

    def _line(self, level: float) -> Lines:
        return Lines.of(cast(list[Floats], self._generator.lines(level))).subdivided(2.5)

    def _at(self, grid: Floats, points: Floats) -> Floats:
        """The nearest values of a grid to points on the panel."""
        rows = np.interp(points[:, 1], self._y[[0, -1]], [0.5, len(self._y) - 0.5])
        columns = np.interp(points[:, 0], self._x[[0, -1]], [0.5, len(self._x) - 0.5])
        nearest: Floats = grid[rows.astype(int), columns.astype(int)]
        return nearest


class Band(NamedTuple):
    """The part of a panel where a surface lies between two values."""

    surface: Surface
    low: float
    high: float

    def path(self) -> str:
        """To be filled by the even-odd rule."""
        surface = self.surface
        if not (self.low <= surface.high and self.high > surface.low):
            return ""
        # The tracer takes in its upper level and leaves out its lower; a band does the reverse.
        low, high = np.nextafter([self.low, self.high], -math.inf).clip(-1e300, 1e300)
        shapes, offsets = cast(
            tuple[list[Floats], list[Floats]], surface._generator.filled(low, high)
        )
        rings = [
            ring
            for shape, starts in zip(shapes, offsets, strict=True)
            for ring in np.split(shape, starts[1:-1].astype(int))
        ]
        return Lines.of(rings).simplified().path()

    def holds(self, points: Floats) -> Bools:
        surface = self.surface
        values = surface._at(surface._z, points)
        return (
            (surface._at(surface._cover, points) > 0) & (values >= self.low) & (values < self.high)
        )

    def spots(self, others: Sequence["Band"], spacing: float, size: float) -> list[Box]:
        """Room for symbols, in staggered rows, within this band and all the others.

        They step aside from contours, and break one only where there would be no symbol near.
        """
        box, space = self.surface._box, self.surface._space
        x, y = np.meshgrid(
            np.arange(box.x + spacing / 2, box.right, spacing),
            np.arange(box.y + spacing / 2, box.bottom, 0.87 * spacing),
        )
        x[1::2] += spacing / 2
        nodes = np.column_stack([x.ravel(), y.ravel()])
        tries = (nodes[:, None] + np.array(_SYMBOL_OFFSETS) * spacing / 4).reshape(-1, 2).round()
        within = np.arange(len(tries))
        for band, corner in product((self, *others), product((-size / 3, size / 3), repeat=2)):
            within = within[band.holds(tries[within] + corner)]
        broken, _ = space.lines_in(tries[within], size - 4, size - 4)
        spots, nearest = [], np.full(len(within), np.inf)
        for index in np.lexsort((within % len(_SYMBOL_OFFSETS), broken)).tolist():
            if nearest[index] < spacing * (1.7 if broken[index] else 0.72):
                continue
            middle = tries[within[index]]
            if space.is_free(spot := Box.about(middle[0], middle[1], size, size)):
                space.take(spot)
                spots.append(spot)
                nearest = np.minimum(nearest, np.hypot(*(tries[within] - middle).T))
        return spots
