"""From a GRIB grid section to a `Grid`, and from the order of its values to ours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.geometry import project
from progwire.domain.grid import Grid, Window, check_size, intern_grid
from progwire.readers.grib.library import library, opened, splice
from progwire.readers.grib.messages import END, number

_WESTWARD, _NORTHWARD, _BY_COLUMN, _ALTERNATING, _STAGGERED = 0x80, 0x40, 0x20, 0x10, 0x0E
# Per edition: the code of each kind of grid that we read -> its name and its section's length.
_GRID_TYPES = {
    1: {0: ("plain", 32), 1: ("merc", 42), 3: ("lcc", 42), 4: ("gaussian", 32),
        5: ("stere", 32), 10: ("rotated", 42)},
    2: {0: ("plain", 72), 1: ("rotated", 84), 10: ("merc", 72), 20: ("stere", 65),
        30: ("lcc", 81), 40: ("gaussian", 72)},
}  # fmt: skip
_PRODUCT_1 = bytes.fromhex("00001c 02 07 60 ff 80 0b 01 0000 01 01 01 00 00 01") + bytes(10)
_NO_DATA_1 = bytes.fromhex("00000c 08") + bytes(8)

_SPECTRAL = (
    "is spectral (type 50), which is not read; order it on a latitude-longitude grid, or convert "
    "it with `cdo sp2gp`"
)
_UNREAD = {
    (1, 50): _SPECTRAL,
    (2, 50): _SPECTRAL,
    (2, 101): "is unstructured, as ICON's triangles are, which is not read; take the "
    "regular-lat-lon files, or regrid it with `cdo remap` and the model's grid file",
}

GetKey = Callable[[str], float]


class UnreadGrid(ValueError):
    """A kind of grid that is not read. Its text continues "its grid"."""


@dataclass(frozen=True, eq=False)
class ScanOrder:
    """How a message's values lie on its grid. A reduced grid has `row_lengths`."""

    columns: int
    rows: int
    scanning: int
    row_lengths: Ints | None = None
    wraps: bool = False

    @property
    def points(self) -> int:
        reduced = self.row_lengths
        return self.columns * self.rows if reduced is None else int(reduced.sum())

    def points_through(self, window: Window) -> int:
        """How many of the first values are enough to `cut` a window from."""
        if self.row_lengths is not None or self.scanning & _BY_COLUMN:
            return self.points
        first, end, _ = window[0].indices(self.rows)
        return self.columns * (end if self.scanning & _NORTHWARD else self.rows - first)

    def cut(self, values: Floats, window: Window) -> Floats:
        """A window, indexed [y, x] with both ascending, of at least the first `points_through`."""
        if self.row_lengths is not None:
            return self._expand_reduced(values, self.row_lengths, window)
        by_column = self.scanning & _BY_COLUMN
        length = self.rows if by_column else self.columns
        lines = values[: self.points_through(window)].reshape(-1, length)
        if self.scanning & _ALTERNATING:
            lines[1::2] = lines[1::2, ::-1]
        north = 1 if self.scanning & _NORTHWARD else -1
        east = -1 if self.scanning & _WESTWARD else 1
        first, end, step = window[0].indices(self.rows)
        if north < 0 and not by_column:
            first, end = 0, end - first  # The rows south of the window are not among the lines.
        return (lines.T if by_column else lines)[::north, ::east][first:end:step, window[1]]

    def _expand_reduced(self, values: Floats, lengths: Ints, window: Window) -> Floats:
        order = slice(None, None, 1 if self.scanning & _NORTHWARD else -1)
        starts = (lengths.cumsum() - lengths)[order][window[0], None]
        counts = lengths[order][window[0], None]
        spare = 0 if self.wraps else 1
        at = np.arange(self.columns)[window[1]] * (counts - spare) / (self.columns - spare)
        west, east = (
            values.take(starts + side.astype(int) % np.maximum(counts, 1), mode="clip")
            for side in (np.floor(at), np.ceil(at))
        )
        return np.where(counts > 0, west + (east - west) * (at % 1), np.nan)


@lru_cache(maxsize=64)
def read_grid(edition: int, section: bytes) -> tuple[Grid, ScanOrder, bool]:
    """The grid, its layout, and whether winds follow its axes. Raises ValueError with the cause.

    ecCodes is shown the grid section alone, and only once its sizes are known to agree.
    """
    code = number(section, 6) if edition == 1 else number(section, 13, 14)
    if not section or code not in _GRID_TYPES[edition]:
        if not section:
            raise UnreadGrid("is not described in the message; regrid it to latitude-longitude")
        raise UnreadGrid(
            _UNREAD.get((edition, code))
            or f"is of type {code}, which is not read; regrid it to latitude-longitude"
        )
    kind, length = _GRID_TYPES[edition][code]
    if len(section) < length - 8 * (edition == 1 and length == 42):
        raise ValueError("its grid section is too short")
    bare = _grid_message_1 if edition == 1 else _grid_message_2
    message, columns, rows, lengths = bare(section, length)
    if lengths is not None and (kind not in ("plain", "gaussian") or not lengths.any()):
        raise ValueError("its grid has no row length")
    if lengths is not None:
        # Twice the longest row keeps the shape of the rows whose points fall between columns.
        columns = 2 * int(lengths.max())
    check_size(columns, rows)
    with opened(message) as handle:

        def key(name: str) -> float:
            return float(library().codes_get(handle, name, float))

        scanning = int(key("scanningMode")) & (0xE0 if edition == 1 else 0xFF)
        if scanning & _STAGGERED or (lengths is not None and scanning & ~_NORTHWARD):
            raise ValueError(f"its grid has scanning mode {scanning}, which is not read")
        layout = ScanOrder(columns, rows, scanning, lengths)
        if kind in ("plain", "gaussian", "rotated"):
            grid, layout = _in_degrees(kind, key, layout)
        else:
            grid = _in_metres(kind, key, layout)
        follows_axes = bool(int(key("resolutionAndComponentFlags")) & 0x08)
    return intern_grid(grid), layout, follows_axes and kind in ("lcc", "stere", "rotated")


def _row_lengths(listed: bytes, rows: int, width: int) -> Ints:
    if width not in (1, 2, 4) or len(listed) < rows * width:
        raise ValueError("its grid lacks its list of row lengths")
    return np.frombuffer(listed, f">u{width}", rows).astype(np.int64)


def _grid_message_1(section: bytes, length: int) -> tuple[bytes, int, int, Ints | None]:
    """A message of this grid and nothing else; its columns, its rows and their lengths."""
    columns, rows, lengths = number(section, 7, 8), number(section, 9, 10), None
    if columns == 0xFFFF:
        lengths = _row_lengths(section[number(section, 5) - 1 + 4 * number(section, 4) :], rows, 2)
    body = section[5:6] + b"\0\1\0\1" + section[10:length].ljust(length - 10, b"\0")
    sections = _PRODUCT_1 + length.to_bytes(3) + b"\0\xff" + body + _NO_DATA_1 + END
    return b"GRIB" + (8 + len(sections)).to_bytes(3) + b"\1" + sections, columns, rows, lengths


def _grid_message_2(section: bytes, length: int) -> tuple[bytes, int, int, Ints | None]:
    columns, rows, lengths = number(section, 31, 34), number(section, 35, 38), None
    if columns == 0xFFFFFFFF:
        lengths = _row_lengths(section[length:], rows, number(section, 11))
    if number(section, 7, 10) != (columns * rows if lengths is None else lengths.sum()):
        raise ValueError("its grid's rows and columns do not match its count of points")
    one = (1).to_bytes(4)
    head = length.to_bytes(4) + b"\3\0" + one + b"\0\0"
    grid = head + section[12:30] + one + one + section[38:length]
    no_data = (
        (21).to_bytes(4) + b"\5" + one + bytes(12) + bytes.fromhex("00000006 06ff 00000005 07")
    )
    return splice(grid, no_data), columns, rows, lengths


def _in_degrees(kind: str, key: GetKey, layout: ScanOrder) -> tuple[Grid, ScanOrder]:
    """Axes come from the corners: the increments are rounded, and their error would add up."""
    ends = [key(f"latitudeOf{end}GridPointInDegrees") for end in ("First", "Last")]
    west, east = (key(f"longitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    if layout.scanning & _WESTWARD:
        west, east = east, west
    if layout.rows > 1 and (ends[1] > ends[0]) != bool(layout.scanning & _NORTHWARD):
        raise ValueError("its grid's corners contradict its scanning mode")
    south, north = sorted(ends)
    span = (east - west) % 360 or 360.0 * (layout.columns > 1)
    if abs(east - west) > 360:
        span = abs(east - west)
    x = np.linspace(west, west + span, layout.columns)
    if layout.row_lengths is not None:
        wraps = span + 1.5 * 360 / layout.row_lengths.max() > 360 > span
        if kind == "gaussian" and not wraps:
            raise ValueError("its grid is a cut of a reduced Gaussian one; ask for a regular grid")
        x = np.linspace(west, west + (360 if wraps else span), layout.columns, endpoint=not wraps)
        layout = ScanOrder(layout.columns, layout.rows, layout.scanning, layout.row_lengths, wraps)
    y = np.linspace(south, north, layout.rows)
    if kind == "gaussian":
        y = _gaussian_latitudes(int(key("N")), y)
    if kind != "rotated":
        return Grid(x, y), layout
    if key("angleOfRotationInDegrees"):
        raise ValueError("its grid is also turned about its pole, which is not read")
    pole = key("latitudeOfSouthernPoleInDegrees"), key("longitudeOfSouthernPoleInDegrees")
    return Grid(x, y, south_pole=pole), layout


def _gaussian_latitudes(per_hemisphere: int, even: Floats) -> Floats:
    """The true latitudes of rows that lie near the evenly spaced `even`."""
    if 0 < per_hemisphere <= 8000 and abs(np.ptp(even) * per_hemisphere / 90 - len(even) + 1) < 1:
        every = np.sort(list(library().codes_get_gaussian_latitudes(per_hemisphere)))
        first = np.abs(every - even[0]).argmin()
        if first + len(even) <= len(every):
            return np.array(every[first : first + len(even)], np.float64)
    raise ValueError("its grid's corners are not on its Gaussian latitudes")


def _in_metres(kind: str, key: GetKey, layout: ScanOrder) -> Grid:
    lat, lon = (key(f"{axis}OfFirstGridPointInDegrees") for axis in ("latitude", "longitude"))
    east = -1 if layout.scanning & _WESTWARD else 1
    north = 1 if layout.scanning & _NORTHWARD else -1
    terms: dict[str, Any]
    if kind == "merc":
        steps = key("DiInMetres"), key("DjInMetres")
        # The projection's seam is put opposite the middle of the grid.
        span = east * (key("longitudeOfLastGridPointInDegrees") - lon) % 360 or 360
        terms = {"lat_ts": key("LaDInDegrees"), "lon_0": round((lon + east * span / 2) % 360, 6)}
    elif kind == "lcc":
        steps = key("DxInMetres"), key("DyInMetres")
        first, second = key("Latin1InDegrees"), key("Latin2InDegrees")
        terms = {"lat_1": first, "lat_2": second, "lat_0": first, "lon_0": key("LoVInDegrees")}
    else:
        steps = key("DxInMetres"), key("DyInMetres")
        true_at = key("LaDInDegrees")
        side = -1 if int(key("projectionCentreFlag")) & 0x80 or true_at < 0 else 1
        terms = {"lat_0": 90 * side, "lat_ts": side * abs(true_at)}
        terms["lon_0"] = key("orientationOfTheGridInDegrees")
    if key("earthIsOblate"):
        terms |= {"a": key("earthMajorAxisInMetres"), "b": key("earthMinorAxisInMetres")}
    else:
        terms["R"] = key("radius")
    projection = " ".join(f"+{name}={value}" for name, value in {"proj": kind, **terms}.items())
    x0, y0 = project(projection, np.array([lat]), np.array([lon]))
    x = x0 + east * steps[0] * np.arange(layout.columns)
    y = y0 + north * steps[1] * np.arange(layout.rows)
    return Grid(x[::east], y[::north], projection)
