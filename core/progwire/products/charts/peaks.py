"""The highs of a field."""

import numpy as np

from progwire.vocabulary.arrays import Floats


def peaks(height: Floats, depth: float) -> list[tuple[int, int]]:
    """Rows and columns of the tops that a contour `depth` lower closes round, the highest first."""
    padded = np.pad(height, 1, constant_values=np.nan)
    tops = (height > padded[:-2, 1:-1]) & (height >= padded[2:, 1:-1])
    tops &= (height > padded[1:-1, :-2]) & (height >= padded[1:-1, 2:])
    cells = padded.tolist()
    found = [(row, column) for row, column in np.argwhere(tops).tolist()]
    found.sort(key=lambda cell: -height[cell])
    closed: set[tuple[int, int]] = set()
    for row, column in found:
        if _is_closed(cells, (row + 1, column + 1), depth, closed):
            closed.add((row + 1, column + 1))
    return [(row, column) for row, column in found if (row + 1, column + 1) in closed]


def _is_closed(
    cells: list[list[float]], start: tuple[int, int], depth: float, rivals: set[tuple[int, int]]
) -> bool:
    """Whether all ways from a top go down by `depth` before they meet a gap, or one as high."""
    top = cells[start[0]][start[1]]
    reached, seen = [start], {start}
    for row, column in reached:
        for cell in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            value = cells[cell[0]][cell[1]]
            if cell in seen or value < top - depth:
                continue
            if not value <= top or cell in rivals:
                return False
            seen.add(cell)
            reached.append(cell)
    return True
