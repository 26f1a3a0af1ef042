"""Decodes one GRIB field, when and where it is asked for."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from progwire.grib.messages import Message, number
from progwire.runs.grib_grids import Layout
from progwire.runs.grib_library import library, opened, splice
from progwire.vocabulary.arrays import Floats, Ints
from progwire.vocabulary.errors import ProgwireError
from progwire.vocabulary.grid import Window
from progwire.vocabulary.units import convert

# ecCodes' own mark for a gap, 9999, is also a height near 250 hPa. This one is exact in float32.
_GAP = 2.0**100


@dataclass(frozen=True, eq=False)
class Decoder:
    """A GRIB field's `read`. `label` names the file and the field in messages."""

    path: Path
    label: str
    message: Message
    layout: Layout
    units: str
    to: str

    def __call__(self, times: Ints, window: Window) -> Floats:
        try:
            values = self._decode(self._load())
        except (OSError, ValueError, MemoryError) as error:
            raise ProgwireError(
                f"{self.label}, at byte {self.message.offset}, cannot be decoded ({error}); "
                "fetch the file again"
            ) from error
        with np.errstate(invalid="ignore", over="ignore"):
            cut = self.layout.cut(values, window).astype(np.float64)
            return convert(cut, self.units, self.to)[None].repeat(len(times), axis=0)

    def _load(self) -> bytes:
        parts = []
        with self.path.open("rb") as stream:
            for offset, size in self.message.data:
                stream.seek(offset)
                parts.append(stream.read(size))
                if len(parts[-1]) < size:
                    raise ValueError("the file has been cut short since it was opened")
        if self.message.edition == 1:
            return parts[0]
        _check_packing(self.layout.points, *parts)
        return splice(self.message.grid, *parts)

    def _decode(self, message: bytes) -> Floats:
        eccodes = library()
        with opened(message) as handle:
            if eccodes.codes_get_size(handle, "values") != self.layout.points:
                raise ValueError("its values do not fill its grid")
            eccodes.codes_set(handle, "missingValue", _GAP)
            values: Floats = eccodes.codes_get_values(handle)
        if not values.max() < _GAP:
            values[~(values < _GAP)] = np.nan
        return values


def _check_packing(points: int, packing: bytes, bitmap: bytes, data: bytes) -> None:
    """Refuse sizes that would lead ecCodes outside the message."""
    if number(packing, 6, 9) > points:
        raise ValueError("it has more values than points")
