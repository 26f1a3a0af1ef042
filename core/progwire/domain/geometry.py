"""Where a grid's points lie on the earth, and the weights that interpolate between them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.grid import Grid
from progwire.domain.places import EARTH_KM, Area, wrap_longitude

# A place this fraction of a cell outside the edge is on it: files round their corners.
_EDGE = 1e-4


class _Between(NamedTuple):
    """For each place, the two indexes around it on an axis, and the weight of the second."""

    low: Ints
    high: Ints
    share: Floats

    @property
    def nearer(self) -> Ints:
        return np.where(self.share > 0.5, self.high, self.low)


class Stencil(NamedTuple):
    """For each place, the row, column and weight of the grid points that make its value."""

    rows: Ints
    columns: Ints
    weights: Floats
    inside: Bools


def bilinear(grid: Grid, lat: Floats, lon: Floats) -> Stencil:
    """The four points around each place. A place off the grid is not `inside`."""
    y, x, inside = _cells(grid, lat, lon)
    rows, columns = (np.stack([axis.low, axis.high], 1) for axis in (y, x))
    north, east = (np.stack([1 - axis.share, axis.share], 1) for axis in (y, x))
    weights = (north[:, :, None] * east[:, None, :]).reshape(-1, 4)
    return Stencil(np.repeat(rows, 2, axis=1), np.tile(columns, 2), weights, inside)


def nearest(grid: Grid, lat: Floats, lon: Floats) -> Stencil:
    """The one point nearest to each place."""
    y, x, inside = _cells(grid, lat, lon)
    return Stencil(y.nearer[:, None], x.nearer[:, None], np.ones((len(lat), 1)), inside)


def north_angle(grid: Grid, lat: Floats, lon: Floats) -> Floats:
    """Radians by which true north lies anticlockwise of the grid's y axis."""
    lat = np.clip(lat, -89.99, 89.99)
    (x0, y0), (x1, y1) = _to_axes(grid, lat - 1e-4, lon), _to_axes(grid, lat + 1e-4, lon)
    across = x1 - x0 if grid.projection else wrap_longitude(x1 - x0) * np.cos(np.radians(y0))
    angle: Floats = np.arctan2(-across, y1 - y0)
    return angle


def positions(grid: Grid) -> tuple[Floats, Floats]:
    """The latitude and longitude of every point, indexed [y, x]."""
    x, y = np.meshgrid(grid.x, grid.y)
    if grid.projection:
        x, y = _proj(grid.projection)(x, y, inverse=True)
    elif grid.south_pole:
        x, y = _tilt(x, y, -90 - grid.south_pole[0])
        x = x + grid.south_pole[1]
    return y, wrap_longitude(x)


def points_in(grid: Grid, area: Area) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of the points in an area, to four decimals."""
    lat, lon = (axis.ravel().round(4) for axis in positions(grid))
    lon = wrap_longitude(lon, area.west - 1e-6)
    width = (area.east - area.west) % 360 or 360
    inside = (lat >= area.south) & (lat <= area.north) & (lon <= area.west + width + 1e-6)
    return lat[inside], wrap_longitude(lon[inside]).round(4)


def spacing_km(grid: Grid) -> float:
    """The distance between rows."""
    step = float(np.median(np.diff(grid.y))) if len(grid.y) > 1 else 0.0
    return step / 1000 if grid.projection else float(np.radians(step) * EARTH_KM)


def project(projection: str, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Metres east and north on a map. Raises ValueError if PROJ refuses the projection."""
    x, y = _proj(projection)(lon, lat)
    return np.asarray(x), np.asarray(y)


def _cells(grid: Grid, lat: Floats, lon: Floats) -> tuple[_Between, _Between, Bools]:
    """The two rows and the two columns around each place, and whether it is on the grid."""
    x, y = _to_axes(grid, lat, lon)
    across = grid.x
    if not grid.projection:
        wraps, middle = _wraps(grid), (grid.x[0] + grid.x[-1]) / 2
        x = wrap_longitude(x, grid.x[0] if wraps else middle - 180)
        if wraps and grid.x[-1] < grid.x[0] + 360:
            across = np.append(grid.x, grid.x[0] + 360)
    columns, within_x = _bracket(across, x)
    rows, within_y = _bracket(grid.y, y)
    columns.high[columns.high == len(grid.x)] = 0
    return rows, columns, within_x & within_y


def _to_axes(grid: Grid, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    if grid.projection:
        return project(grid.projection, lat, lon)
    if grid.south_pole:
        return _tilt(lon - grid.south_pole[1], lat, 90 + grid.south_pole[0])
    return lon, lat


def _wraps(grid: Grid) -> bool:
    """Whether the last column of longitudes is followed by the first, round the globe."""
    return len(grid.x) > 1 and bool(grid.x[0] + 360 - grid.x[-1] < 1.01 * np.diff(grid.x).max())


def _bracket(axis: Floats, at: Floats) -> tuple[_Between, Bools]:
    """Where each position lies on an axis, and whether it is on it."""
    last = len(axis) - 1
    # Unlike `searchsorted`, `interp` starts each search from the last answer, which is near.
    low = np.fmin(np.interp(at, axis, np.arange(last + 1.0)), max(last - 1, 0)).astype(np.int64)
    high = np.minimum(low + 1, last)
    share = (at - axis[low]) / (axis[high] - axis[low] if last else 1.0)
    inside = (share >= -_EDGE) & (share <= min(last, 1) + _EDGE)
    share = np.where(inside, np.clip(share, 0, 1), 0).round(9)
    return _Between(low, high, share), inside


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
