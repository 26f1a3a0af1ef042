"""Interpolation weights from a grid to some places, computed once for all its fields."""

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.geometry import bilinear, nearest, spacing_km
from progwire.domain.grid import Grid
from progwire.domain.places import EARTH_KM, Places

DISC_POINTS = 37


class Weights:
    """Bilinear; or with `around`, the grid's own values at points within so many km."""

    def __init__(self, grid: Grid, places: Places, around: float) -> None:
        rows, columns, weights, inside = bilinear(grid, places.lat, places.lon)
        if around:
            centres = inside.repeat(DISC_POINTS)
            # On a coarse grid the disc widens to take in the surrounding points.
            discs = _discs(places, max(around, spacing_km(grid)))
            rows, columns, weights, inside = nearest(grid, *discs)
            inside &= centres
        else:
            # A gap next to a place that lies on a grid point must not spoil it.
            heaviest = weights.argmax(axis=1)[:, None]
            rows, columns = (
                np.where(weights > 0, corners, np.take_along_axis(corners, heaviest, axis=1))
                for corners in (rows, columns)
            )
        self.inside = inside
        self._weights = weights[inside]
        corners = rows[inside] * len(grid.x) + columns[inside]
        self.cells, which = np.unique(corners, return_inverse=True)
        """The grid's cells that are read: none, if no place lies on it."""
        self._corners = which.reshape(corners.shape)
        self._among: tuple[Ints, Ints | None] = self.cells, self._corners
        self.size = corners.size

    def lie_among(self, cells: Ints) -> bool:
        """Whether all the cells that are read are among these, which are in order."""
        return self._corners_among(cells) is not None

    def apply(self, values: Floats, cells: Ints) -> Floats:
        """From values [time, cell], those [time, place] that are `inside`."""
        corners = self._corners_among(cells)
        assert corners is not None
        interpolated: Floats = np.einsum("tpc,pc->tp", values.take(corners, axis=1), self._weights)
        return interpolated

    def apply_to_angles(self, degrees: Floats, cells: Ints) -> Floats:
        """The same for directions, of which 350 and 10 have the mean 360."""
        east, north = (self.apply(part(np.radians(degrees)), cells) for part in (np.sin, np.cos))
        mean = np.degrees(np.arctan2(east, north)).round(9) % 360
        return np.where(mean == 0, 360, mean)

    def _corners_among(self, cells: Ints) -> Ints | None:
        """Their positions in `cells`. The last answer is kept, as most fields share their cells."""
        if cells is not self._among[0]:
            at = np.searchsorted(cells, self.cells)
            found = np.array_equal(cells.take(at, mode="clip"), self.cells)
            self._among = cells, at[self._corners] if found else None
        return self._among[1]


def _discs(places: Places, km: float) -> tuple[Floats, Floats]:
    """Points spread evenly over a disc round each place, on a golden-angle spiral."""
    # After the centre they come in opposite pairs, so that no side is favoured.
    pair, side = np.divmod(np.arange(DISC_POINTS) + 1, 2)
    reach = np.degrees(km / EARTH_KM) * np.sqrt(2 * pair / DISC_POINTS)
    turn = np.pi * (pair * (np.sqrt(5) - 1) / 2 + side)
    lat = np.clip(places.lat[:, None] + reach * np.sin(turn), -90, 90)
    lon = places.lon[:, None] + reach * np.cos(turn) / np.cos(np.radians(places.lat[:, None]))
    return lat.ravel(), lon.ravel()
