"""The predictors that every office has."""

import numpy as np

from progwire.domain import air
from progwire.domain.arrays import Floats
from progwire.domain.predictor import Need, Predictor, Recipe

_AIR = (-100.0, 65.0)
_WIND = (-200.0, 200.0)
# Models overshoot saturation, some by much where they count it over ice.
_HUMIDITY = (-10.0, 200.0)
# Packing can carry a full sky just past 100%.
_PERCENT = (0.0, 101.0)
_T = Need("t{level}")


def _heights(level: int) -> tuple[float, float]:
    usual = air.standard_height(level)
    return usual - 1000 - 0.2 * usual, usual + 700 + 0.15 * usual


def _z1000_from_t850(mslp: Floats, t850: Floats, z850: Floats) -> Floats:
    """1000-hPa height in m: the hypsometric equation, with t850 lapsed down to sea level."""
    return air.hypsometric_thickness(mslp, 1000, t850 + air.STANDARD_LAPSE_RATE * z850)


def _z1000_from_z500(mslp: Floats, z500: Floats) -> Floats:
    """1000-hPa height in m: linear in log pressure, in air 6% warmer than the column's mean."""
    return 1.06 * z500 * np.log(mslp / 1000) / np.log(mslp / 500)


def _rh_mean(rh850: Floats, rh700: Floats, rh500: Floats) -> Floats:
    """Mean humidity of 1000-450 hPa in %, each level weighted by the depth nearest to it."""
    return (225 * rh850 + 175 * rh700 + 150 * rh500) / 550


PREDICTORS = [
    Predictor("z{level}", "m", "height of {level} hPa", limits=_heights),
    Predictor("t{level}", "degC", "temperature at {level} hPa", limits=(-130, 65)),
    Predictor(
        "td{level}",
        "degC",
        "dew point at {level} hPa",
        limits=(-150, 45),
        recipes=[
            Recipe(
                "t{level} and rh{level}",
                lambda t, rh: air.dew_point_from_relative_humidity(t, rh),
                needs={"t": _T, "rh": Need("rh{level}")},
            )
        ],
    ),
    Predictor(
        "rh{level}",
        "%",
        "relative humidity at {level} hPa",
        limits=_HUMIDITY,
        recipes=[
            Recipe(
                "t{level} and td{level}",
                lambda t, td: air.relative_humidity_from_dew_point(t, td),
                needs={"t": _T, "td": Need("td{level}")},
            )
        ],
    ),
    Predictor("u{level}", "m/s", "wind towards true east at {level} hPa", limits=_WIND),
    Predictor("v{level}", "m/s", "wind towards true north at {level} hPa", limits=_WIND),
    Predictor(
        "wind{level}",
        "m/s",
        "wind speed at {level} hPa",
        limits=(0, 200),
        recipes=[
            Recipe(
                "u{level} and v{level}",
                lambda u, v: np.hypot(u, v),
                needs={"u": Need("u{level}"), "v": Need("v{level}")},
            )
        ],
    ),
    Predictor(
        "underground{level}",
        "0/1",
        "1 where {level} hPa lies below the model's ground, so that its values are extrapolated",
        limits=(0, 1),
        recipes=[Recipe("psfc", lambda psfc, level: np.heaviside(level - psfc, 0))],
    ),
    Predictor(
        "z1000",
        "m",
        "height of 1000 hPa",
        limits=_heights,
        recipes=[
            Recipe("mslp and t850", _z1000_from_t850, stand_in=True),
            Recipe("mslp and z500", _z1000_from_z500, stand_in=True),
        ],
    ),
    Predictor(
        "thickness",
        "m",
        "1000-500 hPa thickness",
        limits=(4300, 6300),
        recipes=[Recipe("z500 - z1000", lambda z500, z1000: z500 - z1000)],
    ),
    Predictor("mslp", "hPa", "sea-level pressure", limits=(850, 1100)),
    Predictor("psfc", "hPa", "pressure at the model's ground", limits=(300, 1100)),
    Predictor("terrain", "m", "height of the model's ground", limits=(-500, 9000)),
    Predictor("freezing_level", "m", "height of 0 degC above sea level", limits=(-500, 9000)),
    Predictor("tsfc", "degC", "temperature of the ground or sea", limits=(-100, 90)),
    Predictor("t2m", "degC", "temperature at 2 m", limits=_AIR),
    Predictor(
        "td2m",
        "degC",
        "dew point at 2 m",
        limits=(-110, 45),
        recipes=[
            Recipe(
                "t2m and rh2m", lambda t2m, rh2m: air.dew_point_from_relative_humidity(t2m, rh2m)
            )
        ],
    ),
    Predictor(
        "rh2m",
        "%",
        "relative humidity at 2 m",
        limits=_HUMIDITY,
        recipes=[
            Recipe(
                "t2m and td2m", lambda t2m, td2m: air.relative_humidity_from_dew_point(t2m, td2m)
            )
        ],
    ),
    Predictor("u10m", "m/s", "wind towards true east at 10 m", limits=_WIND),
    Predictor("v10m", "m/s", "wind towards true north at 10 m", limits=_WIND),
    Predictor(
        "wind10m",
        "m/s",
        "wind speed at 10 m",
        limits=(0, 120),
        recipes=[Recipe("u10m and v10m", lambda u10m, v10m: np.hypot(u10m, v10m))],
    ),
    Predictor("t_bl", "degC", "mean temperature of the lowest 30 hPa", limits=_AIR),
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
        limits=_HUMIDITY,
        recipes=[
            Recipe("rh850, rh700 and rh500", _rh_mean, stand_in=True),
            Recipe("rh700", lambda rh700: rh700, stand_in=True),
        ],
    ),
    Predictor("cloud_low", "%", "low cloud cover", limits=_PERCENT),
    Predictor("cloud_mid", "%", "middle cloud cover", limits=_PERCENT),
    Predictor("cloud_high", "%", "high cloud cover", limits=_PERCENT),
    Predictor("precip", "mm", "precipitation in the period", limits=(0, 5000), period="sum"),
    Predictor("snowfall", "mm", "depth of new snow in the period", limits=(0, 5000), period="sum"),
    Predictor("tmax", "degC", "highest 2-m temperature in the period", limits=_AIR, period="max"),
    Predictor("tmin", "degC", "lowest 2-m temperature in the period", limits=_AIR, period="min"),
    Predictor("gust", "m/s", "highest gust in the period", limits=(0, 120), period="max"),
    Predictor("frozen", "0/1", "1 if what falls is snow or ice pellets, else 0", limits=(0, 1)),
]
