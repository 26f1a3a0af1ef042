"""Interpolation weights from a grid to some places, computed once for all its fields."""

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.geometry import bilinear, nearest, spacing_km
from progwire.domain.grid import Grid, Window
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
        self._rows, self._columns, self._weights = rows[inside], columns[inside], weights[inside]
        self.size = self._weights.size
        self.window: Window | None = None
        """The part of the grid that is read, if any place lies on it."""
        if self.size:
            self.window = (
                slice(int(self._rows.min()), int(self._rows.max()) + 1),
                slice(int(self._columns.min()), int(self._columns.max()) + 1),
            )

    def apply(self, values: Floats, window: Window) -> Floats:
        """From values [time, y, x] within a window, those [time, place] that are `inside`."""
        flat = (self._rows - window[0].start) * values.shape[2] + self._columns - window[1].start
        corners = values.reshape(len(values), -1).take(flat, axis=1)
        interpolated: Floats = np.einsum("tpc,pc->tp", corners, self._weights)
        return interpolated


def _discs(places: Places, km: float) -> tuple[Floats, Floats]:
    """Points spread evenly over a disc round each place, on a golden-angle spiral."""
    # After the centre they come in opposite pairs, so that no side is favoured.
    pair, side = np.divmod(np.arange(DISC_POINTS) + 1, 2)
    reach = np.degrees(km / EARTH_KM) * np.sqrt(2 * pair / DISC_POINTS)
    turn = np.pi * (pair * (np.sqrt(5) - 1) / 2 + side)
    lat = np.clip(places.lat[:, None] + reach * np.sin(turn), -90, 90)
    lon = places.lon[:, None] + reach * np.cos(turn) / np.cos(np.radians(places.lat[:, None]))
    return lat.ravel(), lon.ravel()
