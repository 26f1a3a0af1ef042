"""The wet-bulb temperature at a station, and what its profile does to falling snow."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progwire import Need, Predictor, Recipe

if TYPE_CHECKING:
    import pandas as pd

LEVELS = (1000, 950, 925, 900, 850, 800, 750, 700, 600)
PROFILE = {
    f"{quantity}{level}": Need(f"{quantity}{level}", optional=True)
    for level in LEVELS
    for quantity in ("z", "t", "td")
}
_FEWEST_LEVELS = 2
# K per m, in the standard atmosphere and for the dew point of lifted air.
_LAPSE, _DEW_LAPSE = 0.0065, 0.0018
_ENERGY = 9.80665 / 273.15
"""J/kg for each metre of air that is 1 K from freezing."""


def wet_bulb(temperature: Any, dew_point: Any, pressure: Any) -> Any:
    """In degC, from degC and hPa: the root of the psychrometric equation, by Newton's method."""

    def saturation(celsius: Any) -> Any:
        return 6.112 * np.exp(17.67 * celsius / (celsius + 243.5))

    psychrometer, vapour = 6.6e-4 * pressure, saturation(np.minimum(dew_point, temperature))
    guess = temperature
    for _ in range(6):
        excess = saturation(guess) - psychrometer * (temperature - guess) - vapour
        slope = saturation(guess) * 17.67 * 243.5 / (guess + 243.5) ** 2 + psychrometer
        guess = guess - excess / slope
    return guess


def _at_station(t2m: Any, td2m: Any, terrain: Any, elevation: Any) -> Any:
    descent = terrain - elevation
    return _as_it_stands(t2m + _LAPSE * descent, td2m + _DEW_LAPSE * descent, elevation)


def _as_it_stands(t2m: Any, td2m: Any, elevation: Any) -> Any:
    standard_pressure = 1013.25 * (1 - np.nan_to_num(elevation) / 44331) ** 5.255
    return wet_bulb(t2m, td2m, standard_pressure)


WET_BULB = Predictor(
    "wet_bulb",
    "degC",
    "wet-bulb temperature at the place's own elevation",
    limits=(-100, 40),
    recipes=[
        Recipe("2 m, brought to the elevation", _at_station),
        Recipe("2 m, not brought to the elevation", _as_it_stands, stand_in=True),
    ],
)


def ice_chances(cases: pd.DataFrame) -> dict[str, Any]:
    """The percent chances of freezing rain and of sleet, if anything falls.

    Equations 7 and 8 of Birk, Lenning, Donofrio and Friedlein (2021), with the cloud taken to
    hold ice. Energies are in J/kg.
    """
    heights, bulbs = _profile(cases)
    melting, refreezing = energies(heights, bulbs)
    liquid = np.clip(-2.1 * refreezing + 0.2 * melting + 458, 0, 100) * np.minimum(melting / 5, 1)
    sleet = np.clip(2.3 * refreezing - 42 * np.log1p(melting) + 3, 0, 100) * (refreezing > 0)
    known = np.isfinite(melting) & ((np.diff(heights) > 0).sum(axis=1) >= _FEWEST_LEVELS)
    return {
        "freezing_rain": np.where(known, liquid * (bulbs[:, 0] <= 0), np.nan),
        "sleet": np.where(known, sleet, np.nan),
    }


def energies(heights: Any, bulbs: Any) -> tuple[Any, Any]:
    """The melting energy above cold air, and the refreezing energy below warm air, in J/kg.

    Rows are profiles from the ground up, in m and degC, linear between their points.
    """
    warm, cold = _area_above_zero(heights, bulbs), _area_above_zero(heights, -bulbs)
    cold_below = np.maximum.accumulate(bulbs < 0, axis=1)[:, :-1]
    warm_above = np.maximum.accumulate(bulbs[:, ::-1] > 0, axis=1)[:, ::-1][:, 1:]
    return _ENERGY * (warm * cold_below).sum(axis=1), _ENERGY * (cold * warm_above).sum(axis=1)


def _area_above_zero(heights: Any, values: Any) -> Any:
    """Of each layer, in K m."""
    low, high = values[:, :-1], values[:, 1:]
    above = np.maximum(low, 0) + np.maximum(high, 0)
    share = above / np.maximum(np.abs(low) + np.abs(high), 1e-12)
    return np.diff(heights) * share * above / 2


def _profile(cases: pd.DataFrame) -> tuple[Any, Any]:
    """Heights and wet bulbs from the station up. A level that is absent or buried adds no layer."""
    heights, bulbs = [cases["elevation"].to_numpy()], [cases["wet_bulb"].to_numpy()]
    for level in LEVELS:
        height = cases[f"z{level}"].to_numpy()
        bulb = wet_bulb(cases[f"t{level}"].to_numpy(), cases[f"td{level}"].to_numpy(), level)
        usable = (height > heights[-1]) & np.isfinite(bulb)
        heights.append(np.where(usable, height, heights[-1]))
        bulbs.append(np.where(usable, bulb, bulbs[-1]))
    return np.stack(heights, axis=1), np.stack(bulbs, axis=1)
