"""From a variable's horizontal coordinates to a `Grid`. A ValueError says why there is none."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.geometry import project
from progwire.domain.grid import Grid, check_size, intern_grid
from progwire.domain.units import convert
from progwire.readers.netcdf.library import Dataset, Variable, text
from progwire.readers.netcdf.values import scaled_values

_X = r"degrees?_?e(ast)?|(grid_)?longitude|r?lon|x|easting|projection_x_coordinate"
_Y = r"degrees?_?n(orth)?|(grid_)?latitude|r?lat|y|northing|projection_y_coordinate"
_PROJECTIONS = {
    "lambert_conformal_conic": "lcc",
    "polar_stereographic": "stere",
    "stereographic": "stere",
    "mercator": "merc",
}
_TERMS = {
    "latitude_of_projection_origin": "lat_0",
    "longitude_of_projection_origin": "lon_0",
    "longitude_of_central_meridian": "lon_0",
    "straight_vertical_longitude_from_pole": "lon_0",
    "scale_factor_at_projection_origin": "k_0",
    "earth_radius": "R",
    "semi_major_axis": "a",
    "semi_minor_axis": "b",
    "inverse_flattening": "rf",
    "false_easting": "x_0",
    "false_northing": "y_0",
}
_WHOLE_CRS = ("crs_wkt", "spatial_ref")
_NCEP_RADIUS = 6371229.0


class GridAxes(NamedTuple):
    """A grid, and for each axis its dimension and the file's index of each of our points."""

    grid: Grid
    rows: tuple[str, Ints]
    columns: tuple[str, Ints]


def horizontal_axes(coordinates: list[Variable]) -> tuple[Variable, Variable] | None:
    """The x and y among a variable's coordinates, if it lies on a grid."""

    def find(pattern: str) -> Variable | None:
        for axis in coordinates:
            words = axis.name, text(axis, "standard_name"), text(axis, "units")
            if axis.ndim == 1 and any(re.fullmatch(pattern, word.lower()) for word in words):
                return axis
        return None

    x, y = find(_X), find(_Y)
    return None if x is None or y is None or x.dimensions == y.dimensions else (x, y)


def read_grid(dataset: Dataset, x: Variable, y: Variable, mapping_name: str) -> GridAxes:
    check_size(x.size, y.size)
    mapping = dataset[mapping_name].__dict__ if mapping_name in dataset.variables else {}
    kind = str(mapping.get("grid_mapping_name", "latitude_longitude"))
    words = f"{x.name} {text(x, 'standard_name')} {text(x, 'units')}".lower()
    north, rows = _ascending(_coordinate(y))
    true_degrees = re.search(r"degrees?_?e|\blon", words) and not re.search("grid_|rlon", words)
    if kind == "rotated_latitude_longitude" and ("rlon" in words or not true_degrees):
        if float(mapping.get("north_pole_grid_longitude", 0)):
            raise ValueError("its grid is also turned about its pole, which is not read")
        lat, lon = (mapping.get(f"grid_north_pole_{name}") for name in ("latitude", "longitude"))
        if lat is None or lon is None:
            raise ValueError("its rotated grid states no pole")
        east, columns = _eastward(_coordinate(x))
        grid = Grid(east, north, south_pole=(-float(lat), float(lon) - 180))
    elif true_degrees:
        east, columns = _eastward(_coordinate(x))
        grid = Grid(east, north)
    elif kind != "latitude_longitude" or mapping.keys() & set(_WHOLE_CRS):
        east, columns = _ascending(_coordinate(x))
        metres = _metres(x, mapping), _metres(y, mapping)
        if kind in _PROJECTIONS:
            projection = _projection(_PROJECTIONS[kind], mapping, metres[0])
        else:
            projection = _any_projection(kind, mapping, metres[0])
        project(projection, north[:0], east[:0])
        grid = Grid(east * metres[0], north * metres[1], projection)
    else:
        raise ValueError("its x and y have no grid mapping that is read; regrid it to degrees")
    return GridAxes(intern_grid(grid), (y.dimensions[0], rows), (x.dimensions[0], columns))


def _coordinate(axis: Variable) -> Floats:
    values = scaled_values(axis, axis[:])
    if np.isnan(values).any():
        raise ValueError(f"its coordinate {axis.name} has gaps")
    if axis.dtype.itemsize == 4:
        # Through text, a float32 260.1 is 260.1 and not 260.100006.
        return values.astype(np.float32).astype(str).astype(np.float64)
    return values


def _ascending(values: Floats) -> tuple[Floats, Ints]:
    order = np.argsort(values)
    return values[order], order


def _eastward(lon: Floats) -> tuple[Floats, Ints]:
    """Longitudes from the western edge, which is where the widest gap round the globe ends."""
    circle, order = np.unique(lon.round(6) % 360, return_index=True)
    gaps = np.diff(circle, prepend=circle[-1] - 360)
    whole = len(gaps) > 2 and gaps.max() < 1.5 * np.median(gaps)
    order = np.roll(order, -int(lon[order].argmin() if whole else gaps.argmax()))
    west = lon[order[0]]
    return west + (lon[order] - west) % 360, order


def _projection(kind: str, mapping: dict[str, Any], metres: float) -> str:
    terms = {term: float(mapping[name]) for name, term in _TERMS.items() if name in mapping}
    parallels = np.ravel(mapping.get("standard_parallel", [])).astype(float).tolist()
    if parallels and kind == "lcc":
        terms = {"lat_0": parallels[0], **terms, "lat_1": parallels[0], "lat_2": parallels[-1]}
    elif parallels:
        terms["lat_ts"] = parallels[0]
        terms.pop("k_0", None)
    for offset in terms.keys() & {"x_0", "y_0"}:
        terms[offset] *= metres
    if not terms.get("rf"):
        terms.pop("rf", None)
    if not terms.keys() & {"b", "rf"}:
        radius = terms.pop("a", terms.get("R", _NCEP_RADIUS))
        # Older THREDDS servers give kilometres.
        terms["R"] = radius * 1000 if radius < 10_000 else radius
    return " ".join(f"+{name}={value}" for name, value in {"proj": kind, **terms}.items())


def _any_projection(kind: str, mapping: dict[str, Any], metres: float) -> str:
    """Any mapping that PROJ knows. Unlike `_projection`, it is slow and corrects no old files."""
    import pyproj

    offsets = {key: float(mapping[key]) * metres for key in mapping if key.startswith("false_")}
    # With no name for the datum, PROJ would search its database for one.
    terms = {"horizontal_datum_name": "that of the file"} | mapping | offsets
    if not mapping.keys() & {"earth_radius", "semi_major_axis", "reference_ellipsoid_name"}:
        terms["earth_radius"] = _NCEP_RADIUS
    try:
        with warnings.catch_warnings(action="ignore"):
            crs = pyproj.CRS.from_cf(terms)
            words = crs.to_proj4().split()
        if not crs.is_projected:
            raise KeyError("a projection")
    except (pyproj.exceptions.ProjError, KeyError) as error:
        cause = f"its grid mapping {kind} is unknown or lacks a term ({str(error)[:80]})"
        raise ValueError(f"{cause}; regrid it to degrees") from error
    return " ".join(word for word in words if not word.startswith(("+units", "+to_meter", "+type")))


def _metres(axis: Variable, mapping: dict[str, Any]) -> float:
    """Metres in one unit of a projected axis. A satellite's are angles of view."""
    units = text(axis, "units")
    if units.startswith("rad") and "perspective_point_height" in mapping:
        return float(mapping["perspective_point_height"])
    return convert(1.0, units, "m")
