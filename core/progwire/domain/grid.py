"""A grid's axes and projection."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from progwire.domain.arrays import Floats

# Over ten times the NBM's grid. Decoding takes eight bytes a point.
MAX_POINTS = 50_000_000
_MAX_AXIS = 100_000

Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Grid:
    """The points of a field. `x` and `y` both ascend, and values are indexed [y, x].

    With a `projection` (a PROJ string) the axes are in metres. Otherwise they are in degrees of
    longitude and latitude, about the true pole or about a rotated `south_pole` (lat, lon).
    """

    x: Floats
    y: Floats
    projection: str = ""
    south_pole: tuple[float, float] | None = None

    @cached_property
    def key(self) -> tuple[object, ...]:
        """Equal for equal grids, in any process."""
        return self.x.tobytes(), self.y.tobytes(), self.projection, self.south_pole


_SHARED: WeakValueDictionary[tuple[object, ...], Grid] = WeakValueDictionary()


def check_size(columns: int, rows: int) -> None:
    """Raises ValueError for a grid that is empty or too large to decode."""
    if not 0 < columns * rows <= MAX_POINTS or max(columns, rows) > _MAX_AXIS:
        raise ValueError(
            f"its grid has {columns} x {rows} points, and the limit is {MAX_POINTS:,} "
            f"({_MAX_AXIS:,} a side); cut out your region"
        )


def intern_grid(grid: Grid) -> Grid:
    """One shared instance for all equal grids, so that interpolation weights are computed once.

    Raises ValueError if its axes are impossible.
    """
    ascending = all(
        np.isfinite(axis).all() and (np.diff(axis) > 0).all() for axis in (grid.x, grid.y)
    )
    if not ascending or (not grid.projection and np.abs(grid.y).max() > 90.01):
        raise ValueError("its grid's coordinates are impossible, or out of order")
    return _SHARED.setdefault(grid.key, grid)
