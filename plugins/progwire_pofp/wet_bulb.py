"""The wet-bulb temperature at a station, and what its profile does to falling snow."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from progwire import Need, Predictor, Recipe, air

if TYPE_CHECKING:
    import pandas as pd

LEVELS = (1000, 950, 925, 900, 850, 800, 750, 700, 600)
PROFILE = {
    f"{quantity}{level}": Need(f"{quantity}{level}", optional=True)
    for level in LEVELS
    for quantity in ("z", "t", "td")
}
_MIN_LEVELS = 2
_DEW_POINT_LAPSE_RATE = 0.0018  # K per m, in lifted air
_ENERGY = air.GRAVITY / air.ZERO_CELSIUS
"""J/kg for each metre of air that is 1 K from freezing."""


def _at_station(t2m: Any, td2m: Any, terrain: Any, elevation: Any) -> Any:
    descent = terrain - elevation
    temperature = t2m + air.STANDARD_LAPSE_RATE * descent
    return _unadjusted(temperature, td2m + _DEW_POINT_LAPSE_RATE * descent, elevation)


def _unadjusted(t2m: Any, td2m: Any, elevation: Any) -> Any:
    return air.wet_bulb_temperature(t2m, td2m, air.standard_pressure(np.nan_to_num(elevation)))


WET_BULB = Predictor(
    "wet_bulb",
    "degC",
    "wet-bulb temperature at the place's own elevation",
    limits=(-100, 40),
    recipes=[
        Recipe("2 m, brought to the elevation", _at_station),
        Recipe("2 m, not brought to the elevation", _unadjusted, stand_in=True),
    ],
)


def ice_chances(cases: pd.DataFrame) -> dict[str, Any]:
    """The percent chances of freezing rain and of sleet, if anything falls.

    Equations 7 and 8 of Birk, Lenning, Donofrio and Friedlein (2021), with the cloud taken to
    hold ice. Energies are in J/kg.
    """
    heights, wet_bulbs = _profile(cases)
    melting, refreezing = energies(heights, wet_bulbs)
    liquid = np.clip(-2.1 * refreezing + 0.2 * melting + 458, 0, 100) * np.minimum(melting / 5, 1)
    sleet = np.clip(2.3 * refreezing - 42 * np.log1p(melting) + 3, 0, 100) * (refreezing > 0)
    known = np.isfinite(melting) & ((np.diff(heights) > 0).sum(axis=1) >= _MIN_LEVELS)
    return {
        "freezing_rain": np.where(known, liquid * (wet_bulbs[:, 0] <= 0), np.nan),
        "sleet": np.where(known, sleet, np.nan),
    }


def energies(heights: Any, wet_bulbs: Any) -> tuple[Any, Any]:
    """The melting energy above cold air, and the refreezing energy below warm air, in J/kg.

    Rows are profiles from the ground up, in m and degC, linear between their points.
    """
    warm, cold = _area_above_zero(heights, wet_bulbs), _area_above_zero(heights, -wet_bulbs)
    cold_below = np.maximum.accumulate(wet_bulbs < 0, axis=1)[:, :-1]
    warm_above = np.maximum.accumulate(wet_bulbs[:, ::-1] > 0, axis=1)[:, ::-1][:, 1:]
    return _ENERGY * (warm * cold_below).sum(axis=1), _ENERGY * (cold * warm_above).sum(axis=1)


def _area_above_zero(heights: Any, values: Any) -> Any:
    """Of each layer, in K m."""
    low, high = values[:, :-1], values[:, 1:]
    above = np.maximum(low, 0) + np.maximum(high, 0)
    share = above / np.maximum(np.abs(low) + np.abs(high), 1e-12)
    return np.diff(heights) * share * above / 2


def _profile(cases: pd.DataFrame) -> tuple[Any, Any]:
    """Heights and wet bulbs from the station up. A level that is absent or buried adds no layer."""
    heights, wet_bulbs = [cases["elevation"].to_numpy()], [cases["wet_bulb"].to_numpy()]
    for level in LEVELS:
        height, t, td = (cases[f"{name}{level}"].to_numpy() for name in ("z", "t", "td"))
        bulb = air.wet_bulb_temperature(t, td, level)
        usable = (height > heights[-1]) & np.isfinite(bulb)
        heights.append(np.where(usable, height, heights[-1]))
        wet_bulbs.append(np.where(usable, bulb, wet_bulbs[-1]))
    return np.stack(heights, axis=1), np.stack(wet_bulbs, axis=1)
