"""Boxes, and the record of which parts of a panel are taken."""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.products.charts.lettering import CAP_HEIGHT, lettered, width_of

_CELL = 2  # pixels
_CONTOUR, _OUTLINE = 1, 2  # bits of a cell
# Pixels of white round words. At their sides a line that came closer would read as a minus.
_PAD_X, _PAD_Y = 5, 3


class Box(NamedTuple):
    """A rectangle in pixels, from its top left corner."""

    x: float
    y: float
    width: float
    height: float

    @classmethod
    def about(cls, x: float, y: float, width: float, height: float) -> Self:
        return cls(x - width / 2, y - height / 2, width, height)

    @property
    def right(self) -> float:
        return self.x + self.width

    @property
    def bottom(self) -> float:
        return self.y + self.height

    def grown(self, by: float) -> Self:
        return type(self)(self.x - by, self.y - by, self.width + 2 * by, self.height + 2 * by)


class Label(NamedTuple):
    """Words with the position of their middle, and the box that is kept white for them."""

    words: str
    size: float
    x: float
    y: float
    box: Box

    @classmethod
    def at(cls, x: float, y: float, words: object, size: float) -> Self:
        box = Box.about(x, y, width_of(words, size) + 2 * _PAD_X, CAP_HEIGHT * size + 2 * _PAD_Y)
        return cls(lettered(words), size, x, y, box)


class Space:
    """What is taken on one panel. Words and symbols claim their room; lines go round it."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        shape = int(height / _CELL) + 1, int(width / _CELL) + 1
        self._taken = np.zeros(shape, bool)
        self._lines = np.zeros(shape, np.uint8)

    def is_free(self, box: Box) -> bool:
        if box.x < 3 or box.y < 3 or box.right > self.width - 3 or box.bottom > self.height - 3:
            return False
        return not self._taken[_cells(box)].any()

    def take(self, box: Box) -> None:
        self._taken[_cells(box)] = True

    def is_taken(self, points: Floats) -> Bools:
        taken: Bools = self._taken[self._cells_of(points)]
        return taken

    def note_contour(self, points: Floats) -> None:
        """Record a contour, which labels avoid where they can."""
        self._lines[self._cells_of(points)] |= _CONTOUR

    def note_outline(self, points: Floats) -> None:
        self._lines[self._cells_of(points)] |= _OUTLINE

    def lines_in(self, middles: Floats, width: float, height: float) -> tuple[Ints, Ints]:
        """About how many pixels of contour, and of outline, run through a box about each point."""
        shape = np.minimum([round(height / _CELL) + 1, round(width / _CELL) + 1], self._lines.shape)
        boxes = sliding_window_view(self._lines, tuple(shape))
        rows, columns = self._cells_of(middles - [width / 2, height / 2])
        cells = boxes[np.minimum(rows, boxes.shape[0] - 1), np.minimum(columns, boxes.shape[1] - 1)]
        contours, outlines = (
            np.count_nonzero(cells & kind, (1, 2)) for kind in (_CONTOUR, _OUTLINE)
        )
        return _CELL * contours, _CELL * outlines

    def _cells_of(self, points: Floats) -> tuple[Ints, Ints]:
        rows = np.clip(points[:, 1], 0, self.height) / _CELL
        columns = np.clip(points[:, 0], 0, self.width) / _CELL
        return rows.astype(int), columns.astype(int)


def _cells(box: Box) -> tuple[slice, slice]:
    x, y, width, height = box
    rows = slice(max(int(y / _CELL), 0), max(int((y + height) / _CELL) + 1, 0))
    return rows, slice(max(int(x / _CELL), 0), max(int((x + width) / _CELL) + 1, 0))
