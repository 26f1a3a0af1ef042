"""The fields of a NetCDF file, from its coordinates alone."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib import import_module

import numpy as np

from progwire.domain.field import Field
from progwire.domain.grid import Grid, intern_grid
from progwire.domain.units import convert
from progwire.readers.members import describe_members, wanted_member
from progwire.readers.netcdf import names
from progwire.readers.netcdf.grids import horizontal_axes, read_grid
from progwire.readers.netcdf.levels import read_levels
from progwire.readers.netcdf.library import NETCDF_ERRORS, Dataset, Variable, opened, text
from progwire.readers.netcdf.times import axis_with_bounds, find_time_axes, read_times
from progwire.readers.netcdf.values import VariableReader
from progwire.readers.reader import InputFile
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.processes import run_in_children

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_INDEX_SECONDS = 20
_MEMBER = r"number|realization|member(_id)?|ens(emble)?(_member)?\d*"
_MAX_MEMBERS = 10_000
_ODD_TIMES = "at times that are missing, or not whole hours after the cycle"
_UNITS = {"(0 - 1)": "fraction", "pascals": "Pa", "pascal": "Pa", "m of water equivalent": "m"}


@dataclass
class _Index:
    """What a file holds. `unused` and `refused` list variables by the reason."""

    fields: list[Field] = field(default_factory=list)
    members: set[int] = field(default_factory=set)
    unused: dict[str, list[str]] = field(default_factory=dict)
    refused: dict[str, list[str]] = field(default_factory=dict)


def recognises(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def read(file: InputFile) -> Iterator[Field | str]:
    # A garbled file can crash HDF5 or make it loop for ever, so a child opens it.
    import_module("netCDF4")
    [(_, index)] = run_in_children({file.name: partial(_index, file)}, lambda _: _INDEX_SECONDS, 1)
    if not isinstance(index, _Index):
        raise ProgwireError(f"{file.name}: not readable as NetCDF ({index}); fetch the file again")
    yield from describe_members(file, index.members)
    for one in index.fields:
        yield replace(one, grid=intern_grid(one.grid))
    for reason, variables in index.unused.items():
        yield f"not used ({reason}): {brief_list(variables)}"
    refusals = [f"{brief_list(held)} not read: {why}" for why, held in index.refused.items()]
    if refusals and not index.fields:
        raise ProgwireError(f"{file.name}: {refusals[0]}")
    for refusal in refusals:
        logging.getLogger("progwire").warning("%s: %s", file.name, refusal)
        yield refusal


def _index(file: InputFile) -> _Index | str:
    try:
        with opened(file.path) as dataset:
            return _Indexer(file, dataset).run()
    except (IndexError, UnicodeError):
        return "its header is garbled"
    except NETCDF_ERRORS as error:
        return str(getattr(error, "strerror", None) or error)


class _Indexer:
    def __init__(self, file: InputFile, dataset: Dataset) -> None:
        self._file, self._dataset, self._index = file, dataset, _Index()
        self._grid = cache(lambda x, y, how: read_grid(dataset, dataset[x], dataset[y], how))
        self._times = cache(partial(read_times, dataset))
        self._model = names.model(dataset)
        self._test = text(dataset, "test").lower() in ("1", "1.0", "true")

    def run(self) -> _Index:
        variables = self._dataset.variables.values()
        links = " ".join(text(one, key) for one in variables for key in ("coordinates", "bounds"))
        for variable in variables:
            if variable.ndim < 2 or variable.name in links.split():
                continue
            try:
                if reason := self._add(variable):
                    self._index.unused.setdefault(reason, []).append(variable.name)
            except (ValueError, ProgwireError) as error:
                self._index.refused.setdefault(str(error), []).append(variable.name)
        if self._dataset.groups:
            self._index.unused["groups are not opened"] = list(self._dataset.groups)
        if not (self._index.fields or self._index.unused or self._index.refused):
            self._index.unused["no field"] = list(self._dataset.variables) or ["the file is empty"]
        _prefer_prmsl(self._index)
        return self._index

    def _add(self, variable: Variable) -> str:
        """Add a variable's fields, or say why it has none. Raises ValueError if it should have."""
        quantity = names.quantity(variable, self._file.predictor)
        if not quantity or not np.issubdtype(variable.dtype, np.number):
            return "no predictor of ours"
        coordinates = self._coordinates(variable)
        if not (axes := horizontal_axes(coordinates)):
            raise ValueError("it has no axes of latitude and longitude, or x and y; regrid it")
        process = names.process(variable, {axis.name for axis in axes})
        if process not in ("", "sum", "max", "min"):
            return f"{self._spacing(coordinates)}{process}, not a value at one time"
        vertical, levels = read_levels(self._dataset, variable, quantity, coordinates)
        if process in ("max", "min"):
            levels = [f"t{process}" if name == "t2m" else name for name in levels]
        found = {level: self._file.predictor(name) for level, name in enumerate(levels) if name}
        predictors = {level: predictor for level, predictor in found.items() if predictor}
        if not predictors:
            return "no predictor at its level"
        period = next(iter(predictors.values())).period
        if process and process != period:
            return f"{process} over a period, not a value at one time"
        mapping = text(variable, "grid_mapping").partition(":")[0]
        grid, rows, columns = self._grid(axes[0].name, axes[1].name, mapping)
        time_axes = find_time_axes(coordinates)
        periods = axis_with_bounds(self._dataset, time_axes) if period else ""
        if period and not periods:
            return "no time bounds give its period"
        times = self._times(time_axes, periods)
        placed = {*times.indexes, rows[0], columns[0], *vertical}
        if not (layers := self._layers(variable, coordinates, placed)):
            return "another member"
        if not len(times.lead):
            return _ODD_TIMES
        for level, predictor in predictors.items():
            name = levels[level]
            read = VariableReader(
                self._file.path.absolute(),
                f"{self._file.name}: {variable.name}",
                variable.name,
                times.indexes,
                rows,
                columns,
                [dict.fromkeys(vertical, level) | layer for layer in layers],
                _units(variable, predictor.units),
                predictor.units,
            )
            relative = bool(re.fullmatch(r"[uv]\d+m?", name)) and _is_grid_relative(variable, grid)
            when = times.cycle, times.lead, times.hours
            one = Field(name, grid, *when, read, self._model, relative, self._test)
            self._index.fields.append(one)
        return _ODD_TIMES if times.left_out else ""

    def _coordinates(self, variable: Variable) -> list[Variable]:
        """Its own coordinates first, then any of the file's that fit its dimensions."""
        held = self._dataset.variables
        own = [*variable.dimensions, *text(variable, "coordinates").split()]
        unlinked = r"forecast_reference_time|reftime|(lat|lon)(g?itude)?"
        own += [name for name in held if re.fullmatch(unlinked, name.lower())]
        axes = (held[name] for name in dict.fromkeys(own) if name in held)
        return [
            axis
            for axis in axes
            if set(axis.dimensions) <= set(variable.dimensions)
            and np.issubdtype(axis.dtype, np.number)
        ]

    def _spacing(self, coordinates: list[Variable]) -> str:
        """The word for how often a statistic is given, such as "daily "."""
        try:
            times = self._times(find_time_axes(coordinates), "")
        except ValueError:
            return ""
        days = np.diff(times.cycle + times.lead * 3600)[:1].astype(int) / 86400
        return "daily " if 1 in days else "monthly " if (abs(days - 30) <= 2).any() else ""

    def _layers(
        self, variable: Variable, coordinates: list[Variable], placed: set[str]
    ) -> list[dict[str, int]]:
        """Where to read along the remaining dimensions; nowhere if our member is not there."""
        at: dict[str, int] = {}
        wanted = wanted_member(self._file)
        for axis in coordinates:
            words = axis.name.lower(), text(axis, "standard_name")
            is_member = any(re.fullmatch(_MEMBER, word) for word in words)
            if is_member and axis.ndim <= 1 and axis.size <= _MAX_MEMBERS:
                members = np.ravel(axis[...]).astype(int).tolist()
                # ERA5 calls its one run member 0.
                if members != [0]:
                    self._index.members.update(members)
                    if wanted not in members:
                        return []
                    at |= dict.fromkeys(axis.dimensions, members.index(wanted))
        versions: list[dict[str, int]] = [{}]
        for name, size in zip(variable.dimensions, variable.shape, strict=True):
            if name == "expver" and size <= 2:
                # ERA5's final and preliminary data, each missing where the other is not.
                versions = [{name: version} for version in range(size)]
            elif name not in placed and name not in at:
                if size != 1:
                    raise ValueError(f"its dimension {name} is no time, level or member; pick one")
                at[name] = 0
        return [at | version for version in versions]


def _units(variable: Variable, to: str) -> str:
    units = text(variable, "units")
    if not units and to:
        raise ValueError(f"it states no units; add the attribute, such as units = {to!r}")
    units = _UNITS.get(units.lower(), units)
    convert(0.0, units, to)
    return units


def _is_grid_relative(component: Variable, grid: Grid) -> bool:
    """Whether a wind component follows the axes of a grid on which these are not east and north."""
    if not grid.projection and not grid.south_pole:
        return False
    if flag := text(component, "GRIB_uvRelativeToGrid"):
        return flag == "1"
    if standard := text(component, "standard_name"):
        return standard not in ("eastward_wind", "northward_wind")
    if "-component_of_wind" in component.name:
        # THREDDS passes on the winds of NCEP's regional models as they are in GRIB.
        return True
    raise ValueError("it may follow the grid or not; set standard_name to x_wind or eastward_wind")


def _prefer_prmsl(index: _Index) -> None:
    """Of two fields for one predictor and time the first is used, so other reductions go last."""
    index.fields.sort(key=lambda one: "MSLP_" in getattr(one.read, "variable", ""))
