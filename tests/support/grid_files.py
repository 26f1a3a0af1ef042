"""Writes NetCDF files, reads a grid file through one reader, and samples what it yields."""

from typing import NamedTuple

import netCDF4
import numpy as np

from progwire.domain import geometry
from progwire.predictors.catalog import Catalog
from progwire.predictors.standard import PREDICTORS
from progwire.readers.reader import InputFile, InputSettings
from progwire.runtime.errors import ProgwireError


class Read(NamedTuple):
    fields: list
    remarks: str
    problem: str

    @property
    def names(self):
        return [field.name for field in self.fields]

    def one(self, name):
        [field] = [field for field in self.fields if field.name == name]
        return field


def read(reader, path, predictors=(), **settings):
    predictor = Catalog([*PREDICTORS, *predictors]).get
    file = InputFile(path, path.name, InputSettings(**settings), predictor, predictors)
    items, problem = [], ""
    try:
        for item in reader.read(file):
            items.append(item)
    except ProgwireError as error:
        problem = str(error)
    remarks = [item for item in items if isinstance(item, str)]
    return Read([item for item in items if not isinstance(item, str)], "\n".join(remarks), problem)


def whole(field):
    """All of a field, as [time, y, x]."""
    window = slice(0, len(field.grid.y)), slice(0, len(field.grid.x))
    return field.read(np.arange(len(field.lead)), window)


def at(field, lat, lon, how="nearest"):
    """The values [time, place]; NaN off the grid."""
    places = (np.array(each, float).ravel() for each in (lat, lon))
    rows, columns, weights, inside = getattr(geometry, how)(field.grid, *places)
    return np.where(inside, (whole(field)[:, rows, columns] * weights).sum(axis=-1), np.nan)


def times(field):
    """Each entry's cycle, lead and period."""
    cycles = field.cycle.astype("datetime64[h]").astype(str).tolist()
    return list(zip(cycles, field.lead.tolist(), field.hours.tolist(), strict=True))


def write_netcdf(path, variables, form="NETCDF4", unlimited="", **attributes):
    """`variables` is {name: (dimensions, numbers as stored, attributes)}."""
    with netCDF4.Dataset(path, "w", format=form) as dataset:
        dataset.setncatts(attributes)
        for name, (dimensions, values, own) in variables.items():
            values, own = np.asarray(values), dict(own)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, None if dimension == unlimited else size)
            fill = own.pop("_FillValue", None)
            variable = dataset.createVariable(
                name, values.dtype, dimensions.split(), fill_value=fill
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(own)
            variable[...] = values
    return path
