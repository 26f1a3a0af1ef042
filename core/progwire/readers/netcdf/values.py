"""Reads the times and the window asked for from one variable, in a few large pieces."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.grid import Window
from progwire.domain.units import convert
from progwire.readers.netcdf.library import NETCDF_ERRORS, Variable, opened, text
from progwire.runtime.errors import ProgwireError

_MAX_VALUES_PER_READ = 2_000_000
# Reading this many unwanted values costs about as much as one more call.
_WORTH_SKIPPING = 20_000


def scaled_values(variable: Variable, stored: Any) -> Floats:
    """Stored numbers as values, with NaN for gaps.

    netCDF4 would do this, but takes the unpacked `valid_range` of PSL's older files as packed.
    """
    from netCDF4 import default_fillvals

    stored, attributes = np.asarray(stored), variable.__dict__
    unwritten = default_fillvals[stored.dtype.str[1:]] if stored.itemsize > 1 else []
    marks = np.append(attributes.get("_FillValue", unwritten), attributes.get("missing_value", []))
    with np.errstate(all="ignore"):
        marks = marks.astype(float)
        gaps = np.isin(stored, marks.astype(stored.dtype) if stored.dtype.kind == "f" else marks)
        packed = stored.astype(np.float64)
        unsigned = stored.dtype.kind == "i" and text(variable, "_Unsigned").lower() == "true"
        if unsigned:
            packed %= 256.0**stored.itemsize
        values = packed * float(attributes.get("scale_factor", 1))
        values += float(attributes.get("add_offset", 0))
    limits = [attributes.get("valid_min"), attributes.get("valid_max")]
    low, high = attributes["valid_range"] if np.size(attributes.get("valid_range")) == 2 else limits
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if isinstance(limit, np.number) and not unsigned:
            gaps |= beyond(packed if limit.dtype.kind == stored.dtype.kind else values, limit)
    return np.where(gaps | ~np.isfinite(values), np.nan, values)


@dataclass(frozen=True, eq=False)
class VariableReader:
    """A NetCDF field's `read`.

    `times`, `rows` and `columns` give, by dimension, the file's index for each of ours. Each of
    `layers` fixes all other dimensions; a later layer fills the gaps of an earlier one.
    """

    path: Path
    label: str
    variable: str
    times: dict[str, Ints]
    rows: tuple[str, Ints]
    columns: tuple[str, Ints]
    layers: list[dict[str, int]]
    units: str
    to: str
    missing: tuple[float, ...] = ()
    """The user's own codes for missing."""

    def __call__(self, times: Ints, window: Window) -> Floats:
        rows, columns = self.rows[1][window[0]], self.columns[1][window[1]]
        values = np.full((len(times), len(rows), len(columns)), np.nan)
        if not values.size:
            return values
        try:
            with opened(self.path) as dataset:
                variable = dataset[self.variable]
                for layer in self.layers:
                    for which, piece in self._pieces(variable, layer, times, rows, columns):
                        held = values[which]
                        new = scaled_values(variable, piece)
                        for code in self.missing:
                            new[np.isclose(new, code, rtol=1e-6, atol=0)] = np.nan
                        new = convert(new, self.units, self.to)
                        values[which] = np.where(np.isnan(held), new, held)
        except NETCDF_ERRORS as error:
            raise ProgwireError(
                f"{self.label} cannot be read ({error}); fetch the file again"
            ) from error
        return values

    def _pieces(
        self, variable: Variable, layer: dict[str, int], times: Ints, rows: Ints, columns: Ints
    ) -> Iterator[tuple[Ints, Any]]:
        """Positions in `times`, and the numbers stored for them as [time, y, x]."""
        wanted = {name: index[times] for name, index in self.times.items()}
        along = max(wanted, key=lambda name: len(np.unique(wanted[name])), default="")
        steps = wanted.pop(along, np.zeros_like(times))
        others = np.array([*wanted.values(), np.zeros_like(times)]).T
        axes = {self.rows[0]: rows, self.columns[0]: columns}
        cells = int((np.ptp(rows) + 1) * (np.ptp(columns) + 1))
        for fixed in np.unique(others, axis=0):
            among = np.flatnonzero((others == fixed).all(axis=1))
            for run in _batches(steps[among], _cost(variable, along, cells)):
                at = layer | dict(zip(wanted, fixed.tolist(), strict=False))
                yield among[run], _take(variable, at, {along: steps[among[run]], **axes})


def _cost(variable: Variable, along: str, cells: int) -> int:
    """How many values the library unpacks for each step in time."""
    chunks = variable.chunking()
    if not isinstance(chunks, list):
        return cells
    sizes = zip(variable.dimensions, chunks, strict=True)
    per_step = math.prod(size for name, size in sizes if name != along)
    return cells if math.prod(chunks) > per_step else max(cells, per_step)


def _batches(steps: Ints, cost: int) -> list[Ints]:
    """Positions in `steps`, in groups that are each worth one read."""
    order = np.argsort(steps, kind="stable")
    far = (np.diff(steps[order]) - 1) * cost > _WORTH_SKIPPING
    full = np.diff(steps[order] // max(_MAX_VALUES_PER_READ // cost, 1)) > 0
    return np.split(order, np.flatnonzero(far | full) + 1)


def _take(variable: Variable, at: dict[str, int], indexes: dict[str, Ints]) -> Any:
    """Read the box round `indexes`, and pick them from it, in their order of dimensions."""
    box = {name: slice(index.min(), index.max() + 1) for name, index in indexes.items()}
    stored = variable[tuple(box[name] if name in box else at[name] for name in variable.dimensions)]
    names = [name for name in variable.dimensions if name in box]
    if "" in indexes:
        stored, names = stored[None], ["", *names]
    stored = stored.transpose([names.index(name) for name in indexes])
    return stored[np.ix_(*(index - index.min() for index in indexes.values()))]
