"""Finding the prominent maxima of a field."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from progwire.domain.arrays import Floats

Cell = tuple[int, int]
_EDGE_CELLS = 2  # cells between a top and the edge or a gap, where the field may go on rising


def peaks(height: Floats, depth: float) -> list[Cell]:
    """The tops from which one must go down by `depth` to reach a higher one, the highest first."""
    padded = np.pad(height, _EDGE_CELLS, constant_values=np.nan)
    highest = padded
    for axis in (0, 1):
        highest = sliding_window_view(highest, 2 * _EDGE_CELLS + 1, axis).max(axis=-1)
    # Of a plateau, only the cells on its rim are tried.
    rising = height > np.roll(height, 1, axis=1)
    tops = [(row, column) for row, column in np.argwhere((height == highest) & rising).tolist()]
    cells = np.pad(height, (0, 1), constant_values=np.nan).tolist()  # index -1 is a gap too
    found: list[Cell] = []
    for top in sorted(tops, key=lambda cell: -height[cell]):
        if _is_prominent(cells, top, depth, found):
            found.append(top)
    return found


def _is_prominent(cells: list[list[float]], start: Cell, depth: float, rivals: list[Cell]) -> bool:
    top = cells[start[0]][start[1]]
    reached, seen, falls = [start], {start}, False
    for row, column in reached:
        for cell in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            value = cells[cell[0]][cell[1]]
            if value > top or (value == top and cell in rivals):
                return False
            if value < top - depth:
                falls = True
            elif value <= top and cell not in seen:
                seen.add(cell)
                reached.append(cell)
    return falls
