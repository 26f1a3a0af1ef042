"""Boxes, and the record of which parts of a panel are taken."""

from typing import NamedTuple, Self

import numpy as np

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
        return not np.count_nonzero(self._taken[_cells(box)])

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
        lines, (down, across) = self._lines, self._lines.shape
        tall, wide = min(round(height / _CELL) + 1, down), min(round(width / _CELL) + 1, across)
        # Every box of that size, as `sliding_window_view` would give them but in less time.
        shape = down - tall + 1, across - wide + 1, tall, wide
        boxes = np.ndarray(shape, np.uint8, lines, strides=lines.strides * 2)
        rows, columns = self._cells_of(middles - (width / 2, height / 2))
        cells = boxes[np.minimum(rows, down - tall), np.minimum(columns, across - wide)]
        cells = cells.reshape(len(cells), tall * wide)
        contours = (cells & _CONTOUR).sum(axis=1, dtype=np.int32)
        outlines = (cells.sum(axis=1, dtype=np.int32) - contours) // _OUTLINE
        return _CELL * contours, _CELL * outlines

    def _cells_of(self, points: Floats) -> tuple[Ints, Ints]:
        x, y = np.maximum(points, 0).T
        rows, columns = np.minimum(y, self.height) / _CELL, np.minimum(x, self.width) / _CELL
        return rows.astype(int), columns.astype(int)


def _cells(box: Box) -> tuple[slice, slice]:
    x, y, width, height = box
    rows = slice(max(int(y / _CELL), 0), max(int((y + height) / _CELL) + 1, 0))
    return rows, slice(max(int(x / _CELL), 0), max(int((x + width) / _CELL) + 1, 0))
