"""The refined method: the weather model's own values at each zone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from progwire import Need, Predictor, Recipe, air, convert
from progwire_afwf import equations
from progwire_afwf.afternoon import Afternoon
from progwire_afwf.district import District
from progwire_afwf.equations import Floats

if TYPE_CHECKING:
    import pandas as pd

DURATIONS = {"duration1": (0, 16), "duration2": (16, 24)}
"""Hours after today's observation: 1300 to 0500, and 0500 to 1300."""
_LAPSE = air.STANDARD_LAPSE_RATE
_TO_20_FEET = 1 / 1.15
_MEASURABLE_MM = 0.254
_BLOCK = 12
"""The hours of the model's precipitation totals: what every run can give."""
_OVERCAST, _RAIN, _SNOW, _SHOWERS = 3, 6, 7, 8


def _k_from_heights(z500: Floats, z700: Floats, mslp: Floats, rh_mean: Floats) -> Floats:
    return equations.upper_air(z500, z700, mslp, equations.humidity_fraction(rh_mean)).k_index


_K_INDEX = Predictor(
    "k_index",
    "degC",
    recipes=[
        Recipe("850, 700 and 500 hPa", equations.k_index),
        Recipe("z500, z700, mslp and rh_mean", _k_from_heights, stand_in=True),
    ],
)
_FREEZING_LEVEL = Predictor(
    "freezing_level",
    "m",
    recipes=[
        Recipe("terrain and t2m", lambda terrain, t2m: terrain + t2m / _LAPSE, stand_in=True),
        Recipe("z700 and t700", lambda z700, t700: z700 + t700 / _LAPSE, stand_in=True),
    ],
)


def needs(district: District) -> dict[str, Need]:
    """All but `t2m` are optional: a run that lacks one loses only the elements that use it."""
    needs = {f"t2m_{day}": Need("t2m", offset=24 * day) for day in (0, 1)}
    for day in (0, 1):
        for predictor in ("rh2m", "wind10m", "rh_mean", _K_INDEX):
            need = Need(predictor, offset=24 * day, optional=True)
            needs[f"{need.name}_{day}"] = need
    for span in DURATIONS.values():
        for end in _blocks(district, *span):
            needs[f"precip_{end}"] = Need("precip", offset=end, hours=_BLOCK, optional=True)
    return needs | {
        "u10m": Need("u10m", offset=24, optional=True),
        "v10m": Need("v10m", offset=24, optional=True),
        "freezing_level": Need(_FREEZING_LEVEL, offset=24, optional=True),
        "terrain": Need("terrain", optional=True),
    }


def afternoon(district: District, cases: pd.DataFrame, day: int) -> Afternoon:
    """Today's (`day` 0) or tomorrow's, brought from the model's ground to the station."""
    t2m, rh2m, wind10m, rh_mean, k_index = (
        cases[f"{name}_{day}"].to_numpy()
        for name in ("t2m", "rh2m", "wind10m", "rh_mean", "k_index")
    )
    elevation = cases["elevation"].to_numpy()
    descent = np.nan_to_num(cases["terrain"].to_numpy() - elevation)
    temperature = t2m + _LAPSE * descent
    dew = equations.dew_point(t2m, equations.humidity_fraction(rh2m))
    rh = 100 * equations.relative_humidity(temperature, equations.dew_point_below(dew, descent))
    temp = convert(temperature, "degC", "degF")
    wind = _TO_20_FEET * convert(wind10m, "m/s", "mph")
    number = equations.day_number(district.local_time(cases["valid"], day))
    rh_mean = equations.humidity_fraction(rh_mean)
    return Afternoon(
        temp=temp,
        rh=rh,
        wind=lambda _: wind,
        fuel=1.28 * equilibrium_moisture(temp, rh),
        lightning=equations.lightning_activity(k_index, rh_mean, elevation, number),
        rh_mean=rh_mean,
    )


def additions(district: District, cases: pd.DataFrame, weather: Floats) -> dict[str, Floats]:
    """The durations, the wind's direction, and the state of the weather with snow in it."""
    hours = {name: _duration(district, cases, *span) for name, span in DURATIONS.items()}
    weather = np.where((weather == _RAIN) & (hours["duration2"] == 0), _OVERCAST, weather)
    melted_by = (cases["freezing_level"] - district.snow_depth - cases["elevation"]).to_numpy()
    falls = np.isin(weather, (_RAIN, _SHOWERS))
    weather = np.select([~falls, melted_by <= 0, melted_by > 0], [weather, _SNOW, weather], np.nan)
    direction = np.degrees(np.arctan2(-cases["u10m"], -cases["v10m"]).to_numpy()) % 360
    return {**hours, "direction": direction, "weather": weather}


def equilibrium_moisture(temp: Floats, rh: Floats) -> Floats:
    """Equilibrium moisture in percent of dry weight, from degF and percent (Simard 1968)."""
    dry = 0.03229 + 0.281073 * rh - 0.000578 * rh * temp
    middling = 2.22749 + 0.160107 * rh - 0.014784 * temp
    moist = 21.0606 + 0.005565 * rh**2 - 0.00035 * rh * temp - 0.483199 * rh
    return np.select([rh < 10, rh <= 50], [dry, middling], moist)


def _duration(district: District, cases: pd.DataFrame, start: int, end: int) -> Floats:
    """Hours of precipitation: each total falls at the district's rate, anywhere in its block."""
    hours: Floats = np.zeros(len(cases))
    for block, overlap in _blocks(district, start, end).items():
        total = cases[f"precip_{block}"].to_numpy()
        wet_share = np.minimum(total / (district.rain_rate * _BLOCK), 1)
        hours += overlap * np.where(total < _MEASURABLE_MM, 0, wet_share)
    return hours


def _blocks(district: District, start: int, end: int) -> dict[int, int]:
    """The hours that each block shares with a period, by the block's end in hours from the prog."""
    start, end = start + district.observation, end + district.observation
    shared = {last: min(end, last) - max(start, last - _BLOCK) for last in range(0, 48, _BLOCK)}
    return {last: hours for last, hours in shared.items() if hours > 0}
