"""The fields of a NetCDF file, from its coordinates alone."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module

from progwire.domain.field import Field
from progwire.domain.grid import intern_grid
from progwire.readers.netcdf.library import NETCDF_ERRORS, Dataset, Variable, opened, text
from progwire.readers.netcdf.names import unread_format
from progwire.readers.netcdf.variables import Indexer, Unused
from progwire.readers.reader import InputFile
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.processes import ChildDied, run_in_children

log = logging.getLogger("progwire")

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_INDEX_SECONDS = 20


@dataclass
class _Index:
    """What a file holds. `unused` and `refused` list variables by the reason."""

    fields: list[Field] = field(default_factory=list)
    unused: dict[str, list[str]] = field(default_factory=dict)
    refused: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    inventory: list[str] = field(default_factory=list)
    settings_used: set[str] = field(default_factory=set)


def recognises(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def read(file: InputFile) -> Iterator[Field | str]:
    index = _index_in_child(file)
    file.used.update(index.settings_used)
    for one in index.fields:
        yield replace(one, grid=intern_grid(one.grid))
    for reason, variables in index.unused.items():
        yield f"not used ({reason}): {brief_list(variables)}"
    refusals = [f"{brief_list(held)} not read: {why}" for why, held in index.refused.items()]
    if refusals and not index.fields:
        yield from refusals[1:]
        raise ProgwireError(f"{file.name}: {refusals[0]}")
    for warning in refusals + index.warnings:
        log.warning("%s: %s", file.name, warning)
        yield warning


def inventory(file: InputFile) -> list[str]:
    """A line for every variable: its name and levels, and which predictors it gives."""
    return _index_in_child(file).inventory


def _index_in_child(file: InputFile) -> _Index:
    # A garbled file can crash HDF5 or make it loop for ever, so a child opens it.
    import_module("netCDF4")
    [(_, index)] = run_in_children({file.name: partial(_open, file)}, lambda _: _INDEX_SECONDS, 1)
    if isinstance(index, str | ChildDied):
        raise ProgwireError(f"{file.name}: not readable as NetCDF ({index}); fetch the file again")
    if isinstance(index, Exception):
        raise index
    return index


def _open(file: InputFile) -> _Index | str | MemoryError:
    try:
        with opened(file.path) as dataset:
            if cause := unread_format(dataset):
                raise ProgwireError(f"{file.name}: {cause}")
            return _index(file, dataset)
    except MemoryError:
        return MemoryError()
    except (IndexError, UnicodeError):
        return "its header is garbled"
    except NETCDF_ERRORS as error:
        return str(getattr(error, "strerror", None) or error)


def _index(file: InputFile, dataset: Dataset) -> _Index:
    index, indexer = _Index(), Indexer(file, dataset)
    variables = dataset.variables.values()
    keys = "coordinates", "bounds", "grid_mapping"
    links = {word for one in variables for key in keys for word in text(one, key).split()}
    for variable in variables:
        if variable.name in links or variable.name in dataset.dimensions:
            continue
        try:
            fields = indexer.fields(variable)
            index.fields += fields
            outcome = ", ".join(dict.fromkeys(one.name for one in fields))
        except Unused as unused:
            index.unused.setdefault(str(unused), []).append(variable.name)
            outcome = f"not used ({unused})"
        except (ValueError, ProgwireError) as error:
            index.refused.setdefault(str(error), []).append(variable.name)
            outcome = f"not read: {error}"
        index.inventory.append(f"{_describe(dataset, variable)}: {outcome}")
    for reason, names in indexer.left_out.items():
        index.unused.setdefault(reason, []).extend(names)
    if dataset.groups:
        index.unused["groups are not opened"] = list(dataset.groups)
        index.inventory += [f"{group}: a group, not opened" for group in dataset.groups]
    if not (index.fields or index.unused or index.refused):
        index.unused["no field"] = list(dataset.variables) or ["the file is empty"]
    index.warnings = list(indexer.warnings)
    index.settings_used = indexer.settings_used
    # Of two fields for one predictor and time the first is used, so other reductions go last.
    index.fields.sort(key=lambda one: "MSLP_" in getattr(one.read, "variable", ""))
    return index


def _describe(dataset: Dataset, variable: Variable) -> str:
    """Such as 'hgt, Geopotential height [m], time (3), level 850, 500 millibar'."""
    described = text(variable, "long_name") or text(variable, "standard_name")
    parts = [variable.name, f"{described} [{text(variable, 'units')}]".strip()]
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        axis = dataset.variables.get(name)
        units = "" if axis is None else text(axis, "units")
        vertical = units.lower() in ("pa", "hpa", "mb", "millibar", "millibars", "m")
        if vertical and axis.shape == (size,) and name not in variable.dimensions[-2:]:
            parts.append(f"{name} {' '.join(f'{level:g}' for level in axis[:200])} {units}")
        else:
            parts.append(f"{name} ({size})")
    if level := text(variable, "GRIB_typeOfLevel") or text(variable, "level_desc"):
        parts.append(level.split("\n")[0])
    return ", ".join(parts)
