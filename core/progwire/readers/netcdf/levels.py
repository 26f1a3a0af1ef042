"""The predictor at each of a variable's levels."""

import re

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.units import convert
from progwire.readers.netcdf.library import Dataset, Variable, text
from progwire.readers.netcdf.names import on_ground
from progwire.readers.netcdf.values import scaled_values

_MAX_LEVELS = 2000
_PRESSURE = r"hpa|pa|kpa|mb|mbar|millibars?"
_SCREEN = ("t", "td", "rh", "q")
_ABOVE_GROUND = {2: _SCREEN, 1.5: _SCREEN, 10: ("u", "v", "wind")}
_LAYERS = {("t", 0.0, 3000.0): "t_bl", ("rh", 0.44, 1.0): "rh_mean"}


def read_levels(
    dataset: Dataset, variable: Variable, quantity: str, coordinates: list[Variable]
) -> tuple[tuple[str, ...], list[str]]:
    """The dimension of level, if there is one, and a name for each level ("" where we have none).

    Raises ValueError if none is stated.
    """
    axes = [axis for axis in coordinates if axis.ndim <= 1 and axis.size <= _MAX_LEVELS]
    found = [(axis, names) for axis in axes if (names := _names(dataset, axis, quantity))]
    # xarray lists every scalar level of a file with every variable.
    own = text(variable, "GRIB_typeOfLevel")
    scalars = [(axis, names) for axis, names in found if own in ("", axis.name)]
    found = [(axis, names) for axis, names in found if axis.ndim] or scalars
    if len(found) > 1:
        raise ValueError(f"it has two levels, {found[0][0].name} and {found[1][0].name}; drop one")
    if found:
        return found[0][0].dimensions, found[0][1]
    if metres := re.fullmatch(r"(\d+) m", text(variable, "level_desc")):
        return (), [_above_ground(quantity, int(metres[1]))]
    if on_ground(variable) and quantity in ("z", "t"):
        return (), ["terrain" if quantity == "z" else "tsfc"]
    if text(variable, "level_desc").lower() == "surface" or (own and "isobaric" not in own):
        return (), [""]
    raise ValueError(
        "it states no pressure level or height; say what it is, as in "
        f"--set input.names={variable.name}={quantity}500"
    )


def is_layered(variable: Variable, quantity: str, coordinates: list[Variable]) -> bool:
    """Whether a quantity of the surface or the whole column is given here for some layer."""
    if quantity not in ("cape", "cin", "pwat", "cloud_total"):
        return False
    if own := text(variable, "GRIB_typeOfLevel"):
        return not re.search("surface|atmosphere|unknown", own.lower())
    return any(
        axis.ndim and re.fullmatch(_PRESSURE, text(axis, "units").lower()) for axis in coordinates
    )


def _names(dataset: Dataset, axis: Variable, quantity: str) -> list[str]:
    units, words = text(axis, "units"), f"{axis.name} {text(axis, 'standard_name')}".lower()
    if re.match(r"(pressure_difference|sigma)_layer", words):
        bounds = dataset.variables.get(text(axis, "bounds"))
        if bounds is None or bounds.shape != (*axis.shape, 2):
            return [""] * int(axis.size)
        layers = np.sort(_values(bounds).reshape(-1, 2)).tolist()
        return [_LAYERS.get((quantity, low, high), "") for low, high in layers]
    if re.fullmatch(_PRESSURE, units.lower()) and not re.search("difference|hybrid", words):
        levels = convert(_values(axis), units, "hPa").tolist()
        return [f"{quantity}{hpa:.0f}" if hpa % 1 == 0 and hpa > 0 else "" for hpa in levels]
    if units == "m" and re.search(r"\bheight(\d*\b|_?above_?ground)", words):
        return [_above_ground(quantity, metres) for metres in _values(axis).tolist()]
    return []


def _values(axis: Variable) -> Floats:
    return scaled_values(axis, axis[...]).ravel().round(4)


def _above_ground(quantity: str, metres: float) -> str:
    return f"{quantity}{round(metres)}m" if quantity in _ABOVE_GROUND.get(metres, ()) else ""
