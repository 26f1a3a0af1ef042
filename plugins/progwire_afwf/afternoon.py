"""From two afternoons at the zones, by either method, to the forecast parameters."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from progwire_afwf.equations import Floats

Constants = Mapping[str, Any]
"""A zone's constants by name: numbers, or one for each case."""

GAINS = ("dtemp", "drh", "dwind", "dfuel", "wind")
"""Constants that multiply the element of that name."""
SHIFTS = ("lal", "temp", "rh", "fuel")
"""Constants that are added to it."""


class Afternoon(NamedTuple):
    """One day at each case's zone, in degF, percent and mph."""

    temp: Floats
    rh: Floats
    wind: Callable[[Constants], Floats]
    fuel: Floats
    lightning: Floats
    rh_mean: Floats
    """Aloft, as a fraction."""


def parameters(today: Afternoon, tomorrow: Afternoon, constants: Constants) -> dict[str, Floats]:
    """The elements that depend on a zone's constants. Lightning levels are not yet rounded."""
    wind = tomorrow.wind(constants)
    return {
        "lal1": today.lightning + constants["lal"],
        "lal2": tomorrow.lightning + constants["lal"],
        "dtemp": constants["dtemp"] * (tomorrow.temp - today.temp),
        "drh": np.clip(constants["drh"] * (tomorrow.rh - today.rh), -99, 99),
        "dwind": constants["dwind"] * (wind - today.wind(constants)),
        "dfuel": constants["dfuel"] * (tomorrow.fuel - today.fuel),
        "temp": tomorrow.temp + constants["temp"],
        "rh": np.clip(tomorrow.rh + constants["rh"], 1, 100),
        "wind": constants["wind"] * wind,
        "fuel": np.maximum(tomorrow.fuel + constants["fuel"], 1),
    }
