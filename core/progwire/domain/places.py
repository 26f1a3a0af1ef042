"""Stations, zones and grid points."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import isnan, nan
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from progwire.domain.arrays import Floats, Ints

EARTH_KM = 6371.2
_WITH_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,. '])\d{3}(\1\d{3})*")


@dataclass(frozen=True, eq=False)
class Place:
    """A station, zone or grid point: degrees north and east, and metres above sea level.

    A place with no position can only be read from a point table. `aliases` are other ids that a
    table may hold it under; `day_ends` is the UTC hour at which its observer's day ends.
    """

    id: str
    name: str = ""
    lat: float = nan
    lon: float = nan
    elevation: float = nan
    aliases: tuple[str, ...] = ()
    day_ends: float | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Place) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        """The fields with None for NaN, so that a place with no position equals its copy."""
        position = (None if isnan(x) else x for x in (self.lat, self.lon, self.elevation))
        return self.id, self.name, *position, self.aliases, self.day_ends


class Area(NamedTuple):
    """A box of latitude and longitude, in degrees. It may cross the date line."""

    south: float
    north: float
    west: float
    east: float


class Places:
    """Many places, with each attribute as an array."""

    def __init__(self, places: Iterable[Place]) -> None:
        self._places = tuple(places)
        self.ids = np.array([place.id for place in self._places], object)
        self.lat: Floats = np.array([place.lat for place in self._places], float)
        self.lon: Floats = np.array([place.lon for place in self._places], float)
        self.elevation: Floats = np.array([place.elevation for place in self._places], float)

    @classmethod
    def unnamed(cls, lat: Floats, lon: Floats, elevation: Floats | None = None) -> Self:
        """Bare positions, such as a chart's lattice. No table holds them."""
        points = cls(())
        points.ids = np.full(lat.size, "", object)
        points.lat, points.lon = lat.ravel(), lon.ravel()
        points.elevation = np.full(lat.size, nan) if elevation is None else elevation.ravel()
        return points

    @cached_property
    def position_key(self) -> bytes:
        """Equal for equal positions, so that interpolation weights are worked out once."""
        return self.lat.tobytes() + self.lon.tobytes()

    def find_in(self, ids: Sequence[str]) -> Ints:
        """Each place's index in `ids`, or -1: by its exact id, else by `plain_id` or an alias."""
        exact = {name: index for index, name in enumerate(ids)}
        found = np.full(len(self), -1)
        found[: len(self._places)] = [exact.get(place.id, -1) for place in self._places]
        others = np.flatnonzero(found[: len(self._places)] < 0).tolist()
        alike = {plain_id(name): index for index, name in enumerate(ids)} if others else {}
        for index in others:
            names = map(plain_id, (self._places[index].id, *self._places[index].aliases))
            found[index] = next((alike[name] for name in names if name in alike), -1)
        return found

    def __len__(self) -> int:
        return len(self.lat)

    def __iter__(self) -> Iterator[Place]:
        return iter(self._places)


def plain_id(place: str) -> str:
    """Return an id in the form used to compare ids: in capitals, and SLC for KSLC.

    A number is the same however a spreadsheet saved it: 3772, 3,772 and 03772 all give 03772.
    """
    name = place.strip().upper()
    if len(name) > 4 and (number := _WITH_THOUSANDS.fullmatch(name)):
        name = name.replace(number[1], "")
    elif len(name) == 4 and name[0] == "K":
        name = name[1:]
    if not name.isdecimal():
        return name
    # A WMO number keeps its five digits, as a plugin's own tables have it.
    digits = name.lstrip("0") or "0"
    return digits.zfill(5) if len(digits) == 4 else digits


def wrap_longitude(lon: Floats, west: float = -180.0) -> Floats:
    """Longitudes brought into the 360 degrees that begin at `west`."""
    return (lon - west) % 360 + west


def distance_km(lat: Floats, lon: Floats, to_lat: Floats, to_lon: Floats) -> Floats:
    """Great-circle distances in km, with a row for each `lat` and a column for each `to_lat`."""
    cosine = _unit_vectors(lat, lon) @ _unit_vectors(to_lat, to_lon).T
    distance: Floats = EARTH_KM * np.arccos(np.clip(cosine, -1, 1))
    return distance


def _unit_vectors(lat: Floats, lon: Floats) -> Floats:
    north, east = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


@cache
def standard_stations() -> tuple[Place, ...]:
    """The 234 stations of the conterminous United States that are used when none are given."""
    with Path(__file__).with_name("stations.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    return tuple(
        Place(station, name, float(lat), float(lon), float(elevation))
        for station, name, lat, lon, elevation in rows
    )
