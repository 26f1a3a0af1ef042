"""The points of an area: a grid's own, or those that a table holds under ids 'LAT,LON'."""

import re

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.geometry import points_in
from progwire.domain.places import Area, Place, wrap_longitude
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError

MAX_AREA_POINTS = 5000
_POINT_ID = re.compile(r"(-?\d+(?:\.\d+)?),(-?\d+(?:\.\d+)?)")


def points_of_area(runs: Runs, name: str, area: Area) -> tuple[Place, ...]:
    """Of the predictor's own grid, else of the tables, else of any grid."""
    grids = runs.fields.grids(name)
    points = [] if grids else _in_tables(runs, area)
    if not points and (grids := grids or [field.grid for field in runs.fields.all[:1]]):
        lat, lon = points_in(grids[0], area)
        pairs = set(zip(lat.tolist(), lon.tolist(), strict=True))
        points = [Place(f"{y},{x}", lat=y, lon=x) for y, x in pairs]
    if not 0 < len(points) <= MAX_AREA_POINTS:
        edges = ",".join(f"{edge:g}" for edge in area)
        raise ProgwireError(
            f"the area {edges} (S,N,W,E) holds {len(points)} grid points of {name}, and must "
            f"hold 1 to {MAX_AREA_POINTS}; choose another area, or a grid that suits it"
        )
    return tuple(sorted(points, key=lambda point: (point.lat, point.lon)))


def _in_tables(runs: Runs, area: Area) -> list[Place]:
    matches = filter(None, (_POINT_ID.fullmatch(place.id) for place in runs.points.places))
    points = [Place(match[0], lat=float(match[1]), lon=float(match[2])) for match in matches]
    lon: Floats = wrap_longitude(np.array([point.lon for point in points]), area.west - 1e-6)
    east = area.west + ((area.east - area.west) % 360 or 360) + 1e-6
    pairs = zip(points, lon, strict=True)
    return [point for point, x in pairs if area.south <= point.lat <= area.north and x <= east]
