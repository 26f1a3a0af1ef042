"""The standard predictors on pressure levels."""

import numpy as np

from progwire.domain import air
from progwire.domain.arrays import Floats
from progwire.domain.predictor import Need, Predictor, Recipe

WIND_LIMITS = (-200.0, 200.0)
# Models overshoot saturation, some by much where they count it over ice.
HUMIDITY_LIMITS = (-10.0, 200.0)
_VORTICITY_LIMITS = (-0.05, 0.05)
_T, _Q = Need("t{level}"), Need("q{level}")
_EARTH_ROTATION = 7.292115e-5


def _height_limits(level: int) -> tuple[float, float]:
    usual = air.standard_height(level)
    return usual - 1000 - 0.2 * usual, usual + 700 + 0.15 * usual


def _z1000_from_t850(mslp: Floats, t850: Floats, z850: Floats) -> Floats:
    """1000-hPa height in m: the hypsometric equation, with t850 lapsed down to sea level."""
    return np.asarray(air.hypsometric_thickness(mslp, 1000, t850 + air.STANDARD_LAPSE_RATE * z850))


def _z1000_from_z500(mslp: Floats, z500: Floats) -> Floats:
    """1000-hPa height in m: linear in log pressure, in air 6% warmer than the column's mean."""
    return np.asarray(1.06 * z500 * np.log(mslp / 1000) / np.log(mslp / 500))


def dew_point_from_specific_humidity(q: Floats, pressure: Floats) -> Floats:
    """Dew point in degC from specific humidity in g/kg, at a pressure in hPa."""
    vapour = q * pressure / (622 + 0.378 * q)
    log = np.log(np.maximum(vapour, 1e-7) / 6.112)
    return np.asarray(243.5 * log / (17.67 - log))


def specific_humidity_from_dew_point(dew_point: Floats, pressure: Floats) -> Floats:
    """Specific humidity in g/kg, from the dew point in degC at a pressure in hPa."""
    vapour = air.saturation_vapour_pressure(dew_point)
    return np.asarray(622 * vapour / (pressure - 0.378 * vapour))


def _rh_over_water(rh: Floats, t: Floats) -> Floats:
    """Relative humidity over water in %, from ECMWF's and the temperature in degC.

    ECMWF's is over ice below -23 degC, over water above 0, and a quadratic blend between. The
    saturation pressure over ice is its own form of Tetens's formula.
    """
    ice = 6.1121 * np.exp(22.587 * t / (t + 273.85))
    liquid = np.clip((t + 23) / 23, 0, 1) ** 2
    return np.asarray(rh * (liquid + (1 - liquid) * ice / air.saturation_vapour_pressure(t)))


def _coriolis(lat: Floats) -> Floats:
    """The Coriolis parameter in 1/s."""
    return np.asarray(2 * _EARTH_ROTATION * np.sin(np.radians(lat)))


UPPER_AIR = [
    Predictor("z{level}", "m", "height of {level} hPa", limits=_height_limits),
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
            ),
            Recipe(
                "q{level}",
                lambda q, level: dew_point_from_specific_humidity(q, level),
                needs={"q": _Q},
            ),
        ],
    ),
    Predictor(
        "rh{level}",
        "%",
        "relative humidity at {level} hPa",
        limits=HUMIDITY_LIMITS,
        recipes=[
            Recipe(
                "t{level} and td{level}",
                lambda t, td: air.relative_humidity_from_dew_point(t, td),
                needs={"t": _T, "td": Need("td{level}")},
            ),
            Recipe(
                "t{level} and q{level}",
                lambda t, q, level: air.relative_humidity_from_dew_point(
                    t, dew_point_from_specific_humidity(q, level)
                ),
                needs={"t": _T, "q": _Q},
            ),
            Recipe(
                "t{level} and rh_ice{level}",
                _rh_over_water,
                needs={"t": _T, "rh": Need("rh_ice{level}")},
            ),
            Recipe(
                "rh_ice{level}, which is too high below freezing",
                lambda rh: rh,
                needs={"rh": Need("rh_ice{level}")},
                stand_in=True,
            ),
        ],
    ),
    Predictor(
        "rh_ice{level}",
        "%",
        "ECMWF's relative humidity at {level} hPa, which is over ice in the cold",
        limits=HUMIDITY_LIMITS,
    ),
    Predictor(
        "q{level}",
        "g/kg",
        "specific humidity at {level} hPa",
        limits=(-1, 50),
        recipes=[
            Recipe(
                "td{level}",
                lambda td, level: specific_humidity_from_dew_point(td, level),
                needs={"td": Need("td{level}")},
            )
        ],
    ),
    Predictor(
        "omega{level}",
        "Pa/s",
        "vertical motion at {level} hPa, negative upward",
        limits=(-600, 600),
    ),
    Predictor(
        "vorticity{level}",
        "1/s",
        "relative vorticity at {level} hPa",
        limits=_VORTICITY_LIMITS,
        recipes=[
            Recipe(
                "absolute_vorticity{level}",
                lambda absolute, lat: absolute - _coriolis(lat),
                needs={"absolute": Need("absolute_vorticity{level}")},
            )
        ],
    ),
    Predictor(
        "absolute_vorticity{level}",
        "1/s",
        "vorticity at {level} hPa, with the earth's",
        limits=_VORTICITY_LIMITS,
        recipes=[
            Recipe(
                "vorticity{level}",
                lambda relative, lat: relative + _coriolis(lat),
                needs={"relative": Need("vorticity{level}")},
            )
        ],
    ),
    Predictor("u{level}", "m/s", "wind towards true east at {level} hPa", limits=WIND_LIMITS),
    Predictor("v{level}", "m/s", "wind towards true north at {level} hPa", limits=WIND_LIMITS),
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
        limits=_height_limits,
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
]
