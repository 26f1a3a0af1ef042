"""Reads a grid file through one reader, and samples what it yields."""

import re
from typing import NamedTuple

import numpy as np

from progwire.domain import geometry
from progwire.predictors.standard import PREDICTORS
from progwire.readers.reader import InputFile, InputSettings
from progwire.runtime.errors import ProgwireError

_KNOWN = {predictor.name: predictor for predictor in PREDICTORS}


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


def _predictor(name):
    return _KNOWN.get(name) or _KNOWN.get(re.sub(r"\d+$", "{level}", name))


def read(reader, path, **settings):
    items, problem = [], ""
    try:
        for item in reader.read(InputFile(path, path.name, InputSettings(**settings), _predictor)):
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
