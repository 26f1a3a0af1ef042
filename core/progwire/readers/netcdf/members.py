"""Where each member of an ensemble lies in a NetCDF variable."""

import re

import numpy as np

from progwire.readers.netcdf.library import Dataset, Variable, text

_MEMBER = r"number|realization|member(_id)?|ens(emble)?(_member)?\d*"
_MAX_MEMBERS = 10_000

Layers = list[dict[str, int]]


def read_members(
    dataset: Dataset, variable: Variable, coordinates: list[Variable], placed: set[str]
) -> dict[str, Layers]:
    """By member ("" for no ensemble), where to read along the dimensions not yet `placed`."""
    members = _members(dataset, variable, coordinates)
    placed = placed.union(*members.values())
    layers: Layers = [{}]
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if name == "expver" and size <= 2:
            # ERA5's final and preliminary data, each missing where the other is not.
            layers = [layers[0] | {name: version} for version in range(size)]
        elif name not in placed:
            if size != 1:
                raise ValueError(f"its dimension {name} is no time, level or member; pick one")
            layers = [layer | {name: 0} for layer in layers]
    return {member: [layer | at for layer in layers] for member, at in members.items()}


def _members(
    dataset: Dataset, variable: Variable, coordinates: list[Variable]
) -> dict[str, dict[str, int]]:
    for axis in coordinates:
        words = axis.name.lower(), text(axis, "standard_name")
        if any(re.fullmatch(_MEMBER, word) for word in words) and axis.ndim <= 1:
            names = [str(number) for number in np.ravel(axis[...]).astype(int)[: _MAX_MEMBERS + 1]]
            # cfgrib calls a single run, such as ERA5, number 0.
            single = axis.name == "number" and text(variable, "GRIB_dataType") not in ("cf", "pf")
            return _numbered([""] if single and names == ["0"] else names, axis.dimensions)
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if re.fullmatch(_MEMBER, name.lower()):
            labels = range(min(size, _MAX_MEMBERS + 1))
            if name in dataset.variables and dataset[name].shape == (size,):
                labels = dataset[name][: _MAX_MEMBERS + 1]
            return _numbered([str(label) for label in labels], (name,))
    return {"": {}}


def _numbered(names: list[str], dimensions: tuple[str, ...]) -> dict[str, dict[str, int]]:
    if len(names) > _MAX_MEMBERS or len(set(names)) < len(names):
        raise ValueError(f"its members repeat, or are over {_MAX_MEMBERS:,}; number them anew")
    return {name: dict.fromkeys(dimensions, index) for index, name in enumerate(names)}
