"""Decodes one GRIB field, when and where it is asked for."""

from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.grid import Window
from progwire.domain.units import convert
from progwire.readers.grib.grids import ScanOrder
from progwire.readers.grib.library import library, opened, splice
from progwire.readers.grib.messages import Message, number, scan
from progwire.readers.grib.packing import check_packing, shortened
from progwire.runtime.errors import ProgwireError

# ecCodes' own mark for a gap, 9999, is also a height near 250 hPa. This one is exact in float32.
_MISSING = 2.0**100


@dataclass(frozen=True, eq=False)
class GribDecoder:
    """A GRIB field's `read`. `label` names the file and the field in messages."""

    path: Path
    label: str
    message: Message
    layout: ScanOrder
    units: str
    to: str

    def __call__(self, times: Ints, window: Window) -> Floats:
        try:
            values = _decode(*self._load(window))
        except (OSError, ValueError) as error:
            raise ProgwireError(
                f"{self.label}, at byte {self.message.offset}, cannot be decoded ({error}); "
                "fetch the file again"
            ) from error
        cut = convert(self.layout.cut(values, window), self.units, self.to)
        return cut[None].repeat(len(times), axis=0)

    def _load(self, window: Window) -> tuple[bytes, int]:
        """A message that has the window in it, and the number of its values."""
        parts = []
        with self.path.open("rb") as stream:
            start = self.message.offset
            here = takewhile(lambda one: one.offset == start, scan(stream, start))
            if self.message not in here:
                raise ValueError("the file has changed since it was opened")
            for offset, size in self.message.data:
                stream.seek(offset)
                parts.append(stream.read(size))
        if self.message.edition == 1:
            return parts[0], self.layout.points
        grid, points = self.message.grid, self.layout.points
        if groups := check_packing(points, *parts):
            grid, *parts = shortened(groups, self.layout.points_through(window), grid, *parts)
        return splice(grid, *parts), points if grid is self.message.grid else number(grid, 7, 10)


def _decode(message: bytes, points: int) -> Floats:
    eccodes = library()
    with opened(message) as handle:
        if eccodes.codes_get_size(handle, "values") != points:
            raise ValueError("its values do not fill its grid")
        eccodes.codes_set(handle, "missingValue", _MISSING)
        values: Floats = eccodes.codes_get_values(handle)
    if not -_MISSING < values.min() <= values.max() < _MISSING:
        values[~(np.abs(values) < _MISSING)] = np.nan
    return values
