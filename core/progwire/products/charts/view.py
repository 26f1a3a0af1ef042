"""The piece of the world that a chart shows, on a polar stereographic or Mercator projection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from progwire.domain.arrays import Bools, Floats
from progwire.domain.places import EARTH_KM, Area, Place, wrap_longitude
from progwire.products.charts.smoothing import resample

_EQUATOR_KM = EARTH_KM * (1 + 3**0.5 / 2)  # from the pole, on a map that is true at 60 degrees
_FAX_MERIDIAN = -105.0  # upright on the US weather service's charts
_TROPICS, _MAX_MERCATOR_LATITUDE = 23.5, 50
_UNITED_STATES = Area(25, 49, -120, -72)
_MIN_WIDTH_KM, _SINGLE_PLACE_KM = 800.0, 2000.0
_MIN_ASPECT, _MAX_ASPECT = 0.6, 0.85
_LATTICE_POINTS = 7000
_FEW_PLACES = 12  # so few are plotted large, and need more of their surroundings
_MIN_LATITUDE = -35  # degrees: beyond this in the other hemisphere the projection is of no use


@dataclass(frozen=True)
class View:
    """A rectangle of the projection's plane, in kilometres from its origin.

    `pole` is 1 in the north, -1 in the south and 0 for Mercator.
    `meridian` is the longitude that stands upright.
    Fields are shown only about the positions (x, y) of `clipped_to`, if it has any.
    """

    pole: int
    meridian: float
    left: float = 0.0
    top: float = 0.0
    width: float = 0.0
    height: float = 0.0
    clipped_to: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, area: Area) -> Self:
        """The least view that shows the whole area."""
        span = (area.east - area.west) % 360 or (360 if area.east != area.west else 0)
        lon, lat = np.meshgrid(
            area.west + np.linspace(0, span, 25), np.linspace(area.south, area.north, 25)
        )
        return cls.holding(lat, lon)

    @classmethod
    def around(cls, places: Sequence[Place]) -> Self:
        """A view of the places, whose fields are clipped to their surroundings."""
        lat, lon = _finite_positions(
            [place.lat for place in places], [place.lon for place in places]
        )
        view = cls.holding(lat, lon, margin=0.05 if len(lat) > _FEW_PLACES else 0.18)
        x, y = view.project(lat, lon)
        shown = np.column_stack([x, y])[view.pole * lat >= _MIN_LATITUDE]
        return replace(view, clipped_to=tuple(map(tuple, shown.tolist())))

    @classmethod
    def holding(
        cls, lat: ArrayLike, lon: ArrayLike, margin: float = 0.0, min_width: float = 0.0
    ) -> Self:
        """The least view that holds the points, with a share of its width to spare all round."""
        lat, lon = _finite_positions(lat, lon)
        if not lat.size:
            return cls.of(_UNITED_STATES)
        pole, meridian = _orientation(lat, lon)
        reachable = np.where(pole * lat < _MIN_LATITUDE, pole * _MIN_LATITUDE, lat)
        x, y = cls(pole, meridian).project(reachable, lon)
        spare = 2 * margin * max(np.ptp(x), np.ptp(y))
        least = _MIN_WIDTH_KM if np.ptp(x) or np.ptp(y) else _SINGLE_PLACE_KM
        width = float(max(np.ptp(x) + spare, (np.ptp(y) + spare) / _MAX_ASPECT, least, min_width))
        height = float(max(np.ptp(y) + spare, width * _MIN_ASPECT))
        left, top = (x.min() + x.max() - width) / 2, (y.min() + y.max() + height) / 2
        return cls(pole, meridian, float(left), float(top), width, height)

    @property
    def aspect(self) -> float:
        """Height over width."""
        return self.height / self.width

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the lattice."""
        columns = round((_LATTICE_POINTS / self.aspect) ** 0.5)
        return round(columns * self.aspect), columns

    def lattice(self) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of evenly spaced points from edge to edge, top row first."""
        return self.unproject(*np.meshgrid(*self._axes()))

    def project(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """Kilometres right of and above the origin.

        Polar stereographic: r = R (1 + sin 60) tan(45 - lat / 2). Mercator: y = R asinh(tan lat).
        """
        if not self.pole:
            x = np.radians(wrap_longitude(lon - self.meridian))
            return EARTH_KM * x, EARTH_KM * np.arcsinh(np.tan(np.radians(np.clip(lat, -89, 89))))
        radius = _EQUATOR_KM * np.tan(np.radians(45 - np.maximum(self.pole * lat, -89) / 2))
        turn = np.radians(lon - self.meridian)
        return radius * np.sin(turn), -self.pole * radius * np.cos(turn)

    def unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if not self.pole:
            lon = wrap_longitude(self.meridian + np.degrees(x / EARTH_KM))
            return np.degrees(np.arctan(np.sinh(y / EARTH_KM))), lon
        lat = self.pole * (90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / _EQUATOR_KM)))
        return lat, wrap_longitude(self.meridian + np.degrees(np.arctan2(x, -self.pole * y)))

    @cached_property
    def coverage(self) -> Floats:
        """On the lattice: above zero where fields are shown.

        Wide discs about the places are blurred and then pared back, which fills the bays between
        places and leaves a smooth edge, with every place inside it.
        """
        if not self.clipped_to:
            return np.ones(self.shape)
        across, down = self._axes()
        step = across[1] - across[0]
        x, y = np.array(self.clipped_to).T
        rows = np.rint((self.top - y) / (down[0] - down[1])).astype(int)
        columns = np.rint((x - self.left) / step).astype(int)
        reach = round(max(520 / step, 8))
        offsets = np.arange(-reach, reach + 1)
        disc = np.hypot(offsets, offsets[:, None]) <= reach
        near = np.zeros(np.add(self.shape, 2 * reach), bool)
        for row, column in set(zip(rows.tolist(), columns.tolist(), strict=True)):
            near[row : row + len(disc), column : column + len(disc)] |= disc
        blurred = resample(near.astype(float), near.shape, 0.42 * reach)[reach:-reach, reach:-reach]
        coverage: Floats = blurred - min(0.8, 0.85 * blurred[rows, columns].min())
        return coverage

    def shows(self, lat: Floats, lon: Floats) -> Bools:
        """Whether each point lies where the view shows fields."""
        x, y = self.project(lat, lon)
        across, down = (x - self.left) / self.width, (self.top - y) / self.height
        inside: Bools = (across >= 0) & (across <= 1) & (down >= 0) & (down <= 1)
        rows = np.rint(down[inside] * (self.shape[0] - 1)).astype(int)
        columns = np.rint(across[inside] * (self.shape[1] - 1)).astype(int)
        inside[inside] = self.coverage[rows, columns] > 0
        return inside

    def _axes(self) -> tuple[Floats, Floats]:
        rows, columns = self.shape
        across = self.left + np.linspace(0, self.width, columns)
        return across, self.top - np.linspace(0, self.height, rows)


def _finite_positions(lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    north, east = np.ravel(np.asarray(lat, float)), np.ravel(np.asarray(lon, float))
    known = np.isfinite(north + east)
    return north[known], east[known]


def _orientation(lat: Floats, lon: Floats) -> tuple[int, float]:
    """The projection (see `View.pole`), and the meridian to stand upright."""
    middle_lat = (lat.min() + lat.max()) / 2
    ordered = np.sort(lon % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    # The middle of the points lies opposite the middle of the widest gap between them.
    middle_lon = float((ordered[gaps.argmax()] + gaps.max() / 2) % 360 - 180)
    if abs(middle_lat) < _TROPICS and np.abs(lat).max() <= _MAX_MERCATOR_LATITUDE:
        return 0, float(round(middle_lon))
    # A wide view of North America stands as its fax charts always have; a close one, north up.
    span, off_centre = 360 - gaps.max(), abs(middle_lon - _FAX_MERIDIAN)
    if middle_lat >= 10 and (span >= 340 or off_centre <= (25 if span >= 40 else 12)):
        return 1, _FAX_MERIDIAN
    return (1 if middle_lat >= 0 else -1), float(round(middle_lon))
