"""The axes of a grid, as every reader hands them on."""

from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from progwire.domain.arrays import Floats

# Over ten times the NBM's grid. Decoding takes eight bytes a point.
MOST_POINTS = 50_000_000
_LONGEST_AXIS = 100_000

Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid in its one orientation: `x` and `y` both ascend, and values are indexed [y, x].

    With a `projection` (a PROJ string) the axes are metres. Otherwise they are degrees of
    longitude and latitude, about the true pole or a rotated `south_pole` (lat, lon).
    """

    x: Floats
    y: Floats
    projection: str = ""
    south_pole: tuple[float, float] | None = None


_SHARED: WeakValueDictionary[tuple[object, ...], Grid] = WeakValueDictionary()


def check_size(columns: int, rows: int) -> None:
    """Raises ValueError for a grid that is empty or too large to decode."""
    if not 0 < columns * rows <= MOST_POINTS or max(columns, rows) > _LONGEST_AXIS:
        raise ValueError(
            f"its grid has {columns} x {rows} points, and the limit is {MOST_POINTS:,} "
            f"({_LONGEST_AXIS:,} a side); cut out your region"
        )


def shared(grid: Grid) -> Grid:
    """The one instance of all grids equal to this, by which their weights are kept.

    Raises ValueError if its axes are impossible.
    """
    ascending = all(
        np.isfinite(axis).all() and (np.diff(axis) > 0).all() for axis in (grid.x, grid.y)
    )
    if not ascending or (not grid.projection and np.abs(grid.y).max() > 90.01):
        raise ValueError("its grid's coordinates are impossible, or out of order")
    key = grid.x.tobytes(), grid.y.tobytes(), grid.projection, grid.south_pole
    return _SHARED.setdefault(key, grid)
