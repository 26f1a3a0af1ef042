"""The predictors that every office has."""

from typing import Literal

import numpy as np

from progwire.domain import air
from progwire.domain.arrays import Floats
from progwire.domain.predictor import Need, Predictor, Recipe
from progwire.predictors.upper_air import (
    HUMIDITY_LIMITS,
    UPPER_AIR,
    WIND_LIMITS,
    dew_point_from_specific_humidity,
    specific_humidity_from_dew_point,
)

_TEMPERATURE_LIMITS = (-100.0, 65.0)
# Packing can carry a full sky just past 100%.
_PERCENT = (0.0, 101.0)
# In cold air some models extrapolate the freezing level far below the ground.
_FREEZING_LEVEL_LIMITS = (-8000.0, 9000.0)
_CAPE = (0.0, 20_000.0)


def _rh_mean(rh850: Floats, rh700: Floats, rh500: Floats) -> Floats:
    """Mean humidity of 1000-450 hPa in %, each level weighted by the depth nearest to it."""
    return (225 * rh850 + 175 * rh700 + 150 * rh500) / 550


def _wind_direction(u10m: Floats, v10m: Floats) -> Floats:
    """Degrees from which the wind blows: 360 is north and 0 is calm, as in reports."""
    direction = np.degrees(np.arctan2(-u10m, -v10m)).round(9) % 360
    return np.where((u10m == 0) & (v10m == 0), 0, np.where(direction == 0, 360, direction))


def _from_instants(label: str, name: str, units: str, period: Literal["max", "min"]) -> Recipe:
    """The extreme of a predictor's instants in a period: less extreme than the true one."""
    instants = Need(Predictor(name, units, period=period))
    return Recipe(label, lambda extreme: extreme, needs={"extreme": instants}, stand_in=True)


PREDICTORS = [
    *UPPER_AIR,
    Predictor("mslp", "hPa", "sea-level pressure", limits=(850, 1100)),
    Predictor("psfc", "hPa", "pressure at the model's ground", limits=(300, 1100)),
    Predictor("terrain", "m", "height of the model's ground", limits=(-500, 9000)),
    Predictor(
        "freezing_level", "m", "height of 0 degC above sea level", limits=_FREEZING_LEVEL_LIMITS
    ),
    Predictor("tsfc", "degC", "temperature of the ground or sea", limits=(-100, 90)),
    Predictor("t2m", "degC", "temperature at 2 m", limits=_TEMPERATURE_LIMITS),
    Predictor(
        "td2m",
        "degC",
        "dew point at 2 m",
        limits=(-110, 45),
        recipes=[
            Recipe(
                "t2m and rh2m", lambda t2m, rh2m: air.dew_point_from_relative_humidity(t2m, rh2m)
            ),
            Recipe("q2m and psfc", lambda q2m, psfc: dew_point_from_specific_humidity(q2m, psfc)),
        ],
    ),
    Predictor(
        "rh2m",
        "%",
        "relative humidity at 2 m",
        limits=HUMIDITY_LIMITS,
        recipes=[
            Recipe(
                "t2m and td2m", lambda t2m, td2m: air.relative_humidity_from_dew_point(t2m, td2m)
            )
        ],
    ),
    Predictor(
        "q2m",
        "g/kg",
        "specific humidity at 2 m",
        limits=(-1, 50),
        recipes=[
            Recipe("td2m and psfc", lambda td2m, psfc: specific_humidity_from_dew_point(td2m, psfc))
        ],
    ),
    Predictor(
        "u10m",
        "m/s",
        "wind towards true east at 10 m",
        limits=WIND_LIMITS,
        recipes=[
            Recipe(
                "wind_dir and wind10m",
                lambda wind_dir, wind10m: air.wind_components(wind_dir, wind10m)[0],
            )
        ],
    ),
    Predictor(
        "v10m",
        "m/s",
        "wind towards true north at 10 m",
        limits=WIND_LIMITS,
        recipes=[
            Recipe(
                "wind_dir and wind10m",
                lambda wind_dir, wind10m: air.wind_components(wind_dir, wind10m)[1],
            )
        ],
    ),
    Predictor(
        "wind_dir",
        "deg",
        "direction from which the wind blows at 10 m",
        limits=(0, 360),
        recipes=[Recipe("u10m and v10m", _wind_direction)],
    ),
    Predictor(
        "gust_instant", "m/s", "gust at one time, or the last hour's highest", limits=(0, 120)
    ),
    Predictor(
        "wind10m",
        "m/s",
        "wind speed at 10 m",
        limits=(0, 120),
        recipes=[Recipe("u10m and v10m", lambda u10m, v10m: np.hypot(u10m, v10m))],
    ),
    Predictor("t_bl", "degC", "mean temperature of the lowest 30 hPa", limits=_TEMPERATURE_LIMITS),
    Predictor(
        "theta_bl",
        "degC",
        "potential temperature of the boundary layer",
        limits=(-100, 100),
        recipes=[
            Recipe(
                "the lowest 30 hPa", lambda t_bl, psfc: air.potential_temperature(t_bl, psfc - 15)
            ),
            Recipe("2 m", lambda t2m, psfc: air.potential_temperature(t2m, psfc), stand_in=True),
        ],
    ),
    Predictor(
        "rh_mean",
        "%",
        "mean relative humidity from the ground to about 450 hPa",
        limits=HUMIDITY_LIMITS,
        recipes=[
            Recipe("rh850, rh700 and rh500", _rh_mean, stand_in=True),
            Recipe("rh700", lambda rh700: rh700, stand_in=True),
        ],
    ),
    Predictor("cloud_low", "%", "low cloud cover", limits=_PERCENT),
    Predictor("cloud_mid", "%", "middle cloud cover", limits=_PERCENT),
    Predictor("cloud_high", "%", "high cloud cover", limits=_PERCENT),
    Predictor("cloud_total", "%", "total cloud cover", limits=_PERCENT),
    Predictor(
        "ceiling",
        "m",
        "height of the cloud ceiling above the ground",
        limits=(0, 25_000),
        recipes=[
            Recipe(
                "ceiling_msl - terrain",
                lambda ceiling_msl, terrain: np.maximum(ceiling_msl - terrain, 0),
            )
        ],
    ),
    Predictor(
        "ceiling_msl", "m", "height of the cloud ceiling above sea level", limits=(-500, 25_000)
    ),
    Predictor("visibility", "m", "visibility at the ground", limits=(0, 500_000)),
    Predictor("pbl_height", "m", "depth of the boundary layer", limits=(0, 10_000)),
    Predictor("pwat", "mm", "precipitable water", limits=(0, 150)),
    Predictor(
        "cape",
        "J/kg",
        "convective available potential energy of the surface parcel",
        limits=_CAPE,
        recipes=[
            Recipe("the most unstable parcel", lambda mucape: mucape, stand_in=True),
            Recipe("the mixed layer", lambda mlcape: mlcape, stand_in=True),
        ],
    ),
    Predictor("mucape", "J/kg", "CAPE of the most unstable parcel", limits=_CAPE),
    Predictor("mlcape", "J/kg", "CAPE of the mixed layer", limits=_CAPE),
    Predictor(
        "cin", "J/kg", "convective inhibition of the surface parcel, negative", limits=(-8000, 8000)
    ),
    Predictor("precip", "mm", "precipitation in the period", limits=(0, 5000), period="sum"),
    Predictor("snowfall", "mm", "depth of new snow in the period", limits=(0, 5000), period="sum"),
    Predictor(
        "tmax",
        "degC",
        "highest 2-m temperature in the period",
        limits=_TEMPERATURE_LIMITS,
        period="max",
        recipes=[_from_instants("t2m at the times given", "t2m", "degC", "max")],
    ),
    Predictor(
        "tmin",
        "degC",
        "lowest 2-m temperature in the period",
        limits=_TEMPERATURE_LIMITS,
        period="min",
        recipes=[_from_instants("t2m at the times given", "t2m", "degC", "min")],
    ),
    Predictor(
        "gust",
        "m/s",
        "highest gust in the period",
        limits=(0, 120),
        period="max",
        recipes=[_from_instants("gusts at the times given", "gust_instant", "m/s", "max")],
    ),
    Predictor("frozen", "0/1", "1 if what falls is snow or ice pellets, else 0", limits=(0, 1)),
]
# Plugins registered these names before progwire had them, so a plugin's takes the place of ours.
REPLACEABLE = frozenset({
    "rh_ice{level}", "q{level}", "omega{level}", "vorticity{level}", "absolute_vorticity{level}",
    "q2m", "wind_dir", "gust_instant", "cloud_total", "ceiling", "ceiling_msl", "visibility",
    "pbl_height", "pwat", "cape", "mucape", "mlcape", "cin",
})  # fmt: skip
