"""Where a grid's points lie, and the weights that interpolate between them."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from progwire.vocabulary.arrays import Bools, Floats, Ints
from progwire.vocabulary.places import EARTH_KM, wrap_longitude

# A place this share of a cell outside the edge is on it: files round their corners.
_EDGE = 1e-4

# Over ten times the NBM's grid. Decoding takes eight bytes a point.
MOST_POINTS = 50_000_000
_LONGEST_AXIS = 100_000

Window = tuple[slice, slice]


class Stencil(NamedTuple):
    """For each place, the row, column and weight of the grid points that make its value."""

    rows: Ints
    columns: Ints
    weights: Floats
    inside: Bools


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid in its one orientation: `x` and `y` both ascend, and values are indexed [y, x].

    With a `projection` (a PROJ string) the axes are metres. Otherwise they are degrees of
    longitude and latitude, about the true pole or a rotated `south_pole` (lat, lon).
    Readers share one instance among all fields on a grid: weights are kept by instance.
    """

    x: Floats
    y: Floats
    projection: str = ""
    south_pole: tuple[float, float] | None = None

    @cached_property
    def wraps(self) -> bool:
        """Whether the last column is followed by the first, round the globe."""
        if self.projection or len(self.x) < 2:
            return False
        return bool(self.x[0] + 360 - self.x[-1] < 1.01 * np.diff(self.x).max())

    @cached_property
    def spacing_km(self) -> float:
        """The distance between rows."""
        step = float(np.median(np.diff(self.y))) if len(self.y) > 1 else 0.0
        return step / 1000 if self.projection else float(np.radians(step) * EARTH_KM)

    def describe(self) -> str:
        kind = "rotated" if self.south_pole else "latitude-longitude"
        if self.projection:
            name = self.projection.split("proj=")[1].split()[0]
            names = {"lcc": "Lambert", "stere": "polar stereographic", "merc": "Mercator"}
            kind = names.get(name, name)
        return f"{kind}, {len(self.x)} x {len(self.y)} points, {self.spacing_km:.3g} km apart"

    def bilinear(self, lat: Floats, lon: Floats) -> Stencil:
        """The four points around each place. A place off the grid is not `inside`."""
        x, y = self._to_axes(lat, lon)
        across = self.x
        if not self.projection:
            middle = (self.x[0] + self.x[-1]) / 2
            x = wrap_longitude(x, self.x[0] if self.wraps else middle - 180)
            if self.wraps and self.x[-1] < self.x[0] + 360:
                across = np.append(self.x, self.x[0] + 360)
        columns, east, within_x = _bracket(across, x)
        rows, north, within_y = _bracket(self.y, y)
        weights = (north[:, :, None] * east[:, None, :]).reshape(-1, 4)
        columns = np.tile(columns % len(self.x), 2)
        return Stencil(np.repeat(rows, 2, axis=1), columns, weights, within_x & within_y)

    def nearest(self, lat: Floats, lon: Floats) -> Stencil:
        """The one point nearest to each place."""
        rows, columns, weights, inside = self.bilinear(lat, lon)
        best = np.arange(len(lat)), weights.argmax(axis=1)
        return Stencil(rows[best][:, None], columns[best][:, None], np.ones((len(lat), 1)), inside)

    def north_angle(self, lat: Floats, lon: Floats) -> Floats:
        """Radians by which true north lies anticlockwise of the grid's y axis."""
        lat = np.clip(lat, -89.99, 89.99)
        (x0, y0), (x1, y1) = self._to_axes(lat - 1e-4, lon), self._to_axes(lat + 1e-4, lon)
        across = x1 - x0 if self.projection else wrap_longitude(x1 - x0) * np.cos(np.radians(y0))
        angle: Floats = np.arctan2(-across, y1 - y0)
        return angle

    def positions(self) -> tuple[Floats, Floats]:
        """The latitude and longitude of every point, indexed [y, x]."""
        x, y = np.meshgrid(self.x, self.y)
        if self.projection:
            x, y = _proj(self.projection)(x, y, inverse=True)
        elif self.south_pole:
            x, y = _tilt(x, y, -90 - self.south_pole[0])
            x = x + self.south_pole[1]
        return y, wrap_longitude(x)

    def _to_axes(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        if self.projection:
            return project(self.projection, lat, lon)
        if self.south_pole:
            return _tilt(lon - self.south_pole[1], lat, 90 + self.south_pole[0])
        return lon, lat


_SHARED: WeakValueDictionary[tuple[object, ...], Grid] = WeakValueDictionary()


def check_size(columns: int, rows: int) -> None:
    """Raises ValueError for a grid that is empty or too large to decode."""
    if not 0 < columns * rows <= MOST_POINTS or max(columns, rows) > _LONGEST_AXIS:
        raise ValueError(
            f"its grid has {columns} x {rows} points, and the limit is {MOST_POINTS:,} "
            f"({_LONGEST_AXIS:,} a side); cut out your region"
        )


def shared(grid: Grid) -> Grid:
    """The one instance of all grids equal to this. Raises ValueError if its axes are impossible."""
    ascending = all(
        np.isfinite(axis).all() and (np.diff(axis) > 0).all() for axis in (grid.x, grid.y)
    )
    if not ascending or (not grid.projection and np.abs(grid.y).max() > 90.01):
        raise ValueError("its grid's coordinates are impossible")
    key = grid.x.tobytes(), grid.y.tobytes(), grid.projection, grid.south_pole
    return _SHARED.setdefault(key, grid)


def project(projection: str, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Metres east and north on a map. Raises ValueError if PROJ refuses the projection."""
    x, y = _proj(projection)(lon, lat)
    return np.asarray(x), np.asarray(y)


def _bracket(axis: Floats, at: Floats) -> tuple[Ints, Floats, Bools]:
    """The two indexes around each position on an axis, their weights, and whether it is on it."""
    last = len(axis) - 1
    low = np.clip(np.searchsorted(axis, at, side="right") - 1, 0, max(last - 1, 0))
    high = np.minimum(low + 1, last)
    share = (at - axis[low]) / (axis[high] - axis[low] if last else 1.0)
    inside = (share >= -_EDGE) & (share <= min(last, 1) + _EDGE)
    share = np.where(inside, np.clip(share, 0, 1), 0).round(9)
    return np.stack([low, high], 1), np.stack([1 - share, share], 1), inside


def _tilt(lon: Floats, lat: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Longitude and latitude on a globe turned so that meridian 0 slides south by `degrees`."""
    east, north, turn = np.radians(lon), np.radians(lat), np.radians(degrees)
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    x, z = np.cos(turn) * x + np.sin(turn) * z, np.cos(turn) * z - np.sin(turn) * x
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(np.clip(z, -1, 1)))


@cache
def _proj(projection: str) -> Any:
    import pyproj

    try:
        return pyproj.Proj(projection)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(f"its projection is impossible ({projection})") from error
