"""From one NetCDF variable to its fields: one for each level and member."""

import re
from functools import cache, partial

import numpy as np

from progwire.domain.field import Field
from progwire.domain.grid import Grid
from progwire.domain.predictor import Predictor
from progwire.domain.times import HOUR, iso
from progwire.domain.units import convert
from progwire.readers.netcdf import names
from progwire.readers.netcdf.grids import horizontal_axes, read_grid
from progwire.readers.netcdf.levels import is_layered, read_levels
from progwire.readers.netcdf.library import Dataset, Variable, text
from progwire.readers.netcdf.members import read_members
from progwire.readers.netcdf.statistics import Statistic, read_statistic
from progwire.readers.netcdf.times import (
    ForecastTimes,
    axis_with_bounds,
    find_time_axes,
    read_times,
)
from progwire.readers.netcdf.values import VariableReader
from progwire.readers.reader import InputFile
from progwire.readers.value_checks import name_for

_NO_PREDICTOR = "no predictor of ours; input.names can make it one"
_ODD_TIMES = "at times that are missing, or not whole hours after the cycle"
_UNITS = {"(0 - 1)": "fraction", "pascals": "Pa", "pascal": "Pa", "m of water equivalent": "m"}
_UNITS |= {"pascal/s": "Pa/s", "grams/kg": "g/kg", "kg/m^2": "mm"}
# Terrain may have no time. Later it is given the times of the other fields.
_TIMELESS = ForecastTimes(np.zeros(1, "datetime64[s]"), np.zeros(1, int), np.zeros(1, int), {}, 0)


class Unused(Exception):
    """Why a variable is no predictor. A ValueError says why one that should be cannot be read."""


class Indexer:
    """`left_out` lists, by reason, the variables of which only a part is used."""

    def __init__(self, file: InputFile, dataset: Dataset) -> None:
        self._file, self._dataset = file, dataset
        self._grid = cache(lambda x, y, how: read_grid(dataset, dataset[x], dataset[y], how))
        self._read_times = cache(partial(read_times, dataset, file.settings.cycle))
        self._model, self._ecmwf = names.model(dataset), names.is_ecmwf(dataset)
        self._test = text(dataset, "test").lower() in ("1", "1.0", "true")
        self.settings_used = {"missing"}
        self.left_out: dict[str, list[str]] = {}
        self.warnings: dict[str, None] = {}

    def fields(self, variable: Variable) -> list[Field]:
        if variable.ndim < 2 or not np.issubdtype(variable.dtype, np.number):
            raise Unused("not numbers on a grid; give a series at one place as a table")
        given, given_units = self._renaming(variable)
        quantity = given or names.quantity(variable, self._file.predictor)
        if not quantity:
            raise Unused(_NO_PREDICTOR)
        coordinates = self._coordinates(variable)
        if not (axes := horizontal_axes(coordinates)):
            raise ValueError("it has no axes of latitude and longitude, or x and y; regrid it")
        statistic = self._statistic(variable, quantity, coordinates, axes, bool(given))
        vertical, levels = self._levels(variable, quantity, coordinates, bool(given))
        predictors = {
            level: predictor
            for level, name in enumerate(levels)
            if name and (predictor := self._predictor(name, statistic, coordinates, bool(given)))
        }
        if not predictors:
            raise Unused("no predictor at its level")
        if len(predictors) < len(levels):
            self.left_out.setdefault("at levels with no predictor", []).append(variable.name)
        mapping = text(variable, "grid_mapping").partition(":")[0]
        grid, rows, columns = self._grid(axes[0].name, axes[1].name, mapping)
        first = next(iter(predictors.values()))
        times = self._times(variable, first, statistic, coordinates, bool(given))
        placed = {*times.indexes, rows[0], columns[0], *vertical}
        members = read_members(self._dataset, variable, coordinates, placed)
        fields = []
        for level, predictor in predictors.items():
            name = predictor.name
            relative = bool(re.fullmatch(r"[uv]\d+m?", name)) and _is_grid_relative(variable, grid)
            units = _units(variable, given_units, predictor)
            for member, layers in members.items():
                read = VariableReader(
                    self._file.path.absolute(),
                    f"{self._file.name}: {variable.name}",
                    variable.name,
                    times.indexes,
                    rows,
                    columns,
                    [dict.fromkeys(vertical, level) | layer for layer in layers],
                    units,
                    predictor.units or units,
                    tuple(self._file.settings.missing_numbers),
                )
                when = times.cycle, times.lead, times.hours
                fields.append(
                    Field(name, grid, *when, read, self._model, relative, self._test, member)
                )
        return fields

    def _renaming(self, variable: Variable) -> tuple[str, str]:
        """The predictor and the units that `input.names` gives it."""
        renamings = self._file.settings.renamings
        exact = [one for one in renamings if one.theirs == variable.name]
        loose = [
            one
            for one in renamings
            if one.theirs.lower() == variable.name.lower()
            and one.theirs not in self._dataset.variables
        ]
        for renaming in exact + loose:
            self.settings_used.add(f"names={renaming.theirs}")
            return renaming.ours, renaming.units
        return "", ""

    def _statistic(
        self,
        variable: Variable,
        quantity: str,
        coordinates: list[Variable],
        axes: tuple[Variable, Variable],
        given: bool,
    ) -> Statistic:
        if quantity == "terrain":
            return Statistic("")
        try:
            statistic = read_statistic(self._dataset, variable, {axis.name for axis in axes})
        except ValueError as error:
            if not given:
                raise
            self.warnings[f"{variable.name} is read as input.names says, though {error}"] = None
            return Statistic("")
        spacing = self._spacing(coordinates)
        if not statistic.kind and spacing == "monthly ":
            statistic = Statistic("mean")
        if statistic.kind in ("", "instant", "sum", "max", "min"):
            return statistic
        if not given:
            raise Unused(f"{spacing}{statistic.kind}, not a value at one time")
        self._overruled(variable, quantity, f"a {spacing}{statistic.kind}")
        return statistic._replace(kind="")

    def _levels(
        self, variable: Variable, quantity: str, coordinates: list[Variable], given: bool
    ) -> tuple[tuple[str, ...], list[str]]:
        """The dimension of level, if there is one, and a name for each level."""
        if names.needs_level(quantity, self._file.predictor):
            return read_levels(self._dataset, variable, quantity, coordinates)
        if not given:
            return (), ["" if is_layered(variable, quantity, coordinates) else quantity]
        family = re.sub(r"\d+m?$", "", quantity)
        try:
            vertical, levels = read_levels(self._dataset, variable, family, coordinates)
        except ValueError:
            return (), [quantity]
        if quantity in levels:
            return vertical, [name if name == quantity else "" for name in levels]
        if len(levels) > 1:
            raise ValueError(f"none of its levels is that of {quantity}; correct input.names")
        if family != quantity and levels[0].startswith(family):
            self._overruled(variable, quantity, levels[0])
        return (), [quantity]

    def _predictor(
        self, name: str, statistic: Statistic, coordinates: list[Variable], given: bool
    ) -> Predictor | None:
        if given:
            return self._file.predictor(name) or Predictor(name, "")
        if self._ecmwf and re.fullmatch(r"rh\d+", name):
            name = name.replace("rh", "rh_ice")
        if name == "gust" and statistic.kind != "max":
            bounded = axis_with_bounds(self._dataset, find_time_axes(coordinates))
            name = "gust" if bounded and statistic.kind != "instant" else "gust_instant"
        return self._file.predictor(name_for(name, statistic.kind))

    def _times(
        self,
        variable: Variable,
        predictor: Predictor,
        statistic: Statistic,
        coordinates: list[Variable],
        given: bool,
    ) -> ForecastTimes:
        if statistic.kind in ("sum", "max", "min") and statistic.kind != predictor.period:
            if not given:
                raise Unused(f"{statistic.kind} over a period, not a value at one time")
            self._overruled(variable, predictor.name, f"a {statistic.kind} over a period")
        try:
            axes = find_time_axes(coordinates)
        except ValueError:
            if predictor.name == "terrain":
                return _TIMELESS
            raise
        periods: str | Statistic = ""
        if predictor.period:
            periods = axis_with_bounds(self._dataset, axes) or statistic
        if isinstance(periods, Statistic) and not periods.hours:
            instants = self._read_times(axes)
            steps = np.diff(np.unique(instants.cycle + instants.lead * HOUR)) // HOUR
            if not (given and len(steps)):
                raise Unused("no time bounds give its period")
            periods = Statistic("", int(steps.min()))
            self.warnings[
                f"{variable.name} states no period, and is taken as the {predictor.name} of the "
                f"{periods.hours} h up to each time; that is wrong if it is a running total"
            ] = None
        times: ForecastTimes = self._read_times(axes, periods)
        if not len(times.lead):
            raise Unused(_ODD_TIMES)
        if times.left_out:
            self.left_out.setdefault(_ODD_TIMES, []).append(variable.name)
        reanalysis = re.search("ERA|NARR|reanalysis", self._model)
        if times.origin is not None and not (statistic.ends_after or reanalysis):
            self.warnings[
                "it states no cycle, so its times are taken as analyses; if it is the forecast "
                f"from {iso(times.origin)}, the origin of its time, add --set input.cycle=origin"
            ] = None
        return times

    def _overruled(self, variable: Variable, name: str, own: str) -> None:
        said = f"{variable.name} is read as {name}, as input.names says"
        self.warnings[f"{said}, though the file calls it {own}"] = None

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
        """The word "daily " or "monthly ", for analyses that are given so."""
        try:
            times = self._read_times(find_time_axes(coordinates))
        except ValueError:
            return ""
        days = np.diff(times.cycle + times.lead * HOUR) / (24 * HOUR)
        if len(days) > 1 and (abs(days - 29.5) <= 1.5).all() and not times.lead.any():
            return "monthly "
        return "daily " if 1 in days[:1] else ""


def _units(variable: Variable, given: str, predictor: Predictor) -> str:
    units = given or text(variable, "units")
    if not units and predictor.units:
        raise ValueError(
            "it states no units; give them, as in "
            f"--set 'input.names={variable.name}={predictor.name} [{predictor.units}]'"
        )
    units = _UNITS.get(units.lower(), units)
    if units == "1" and predictor.units == "g/kg":
        units = "kg/kg"
    convert(0.0, units, predictor.units or units)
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
