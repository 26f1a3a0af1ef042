"""The predictors that every office has."""

from typing import Literal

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
_CAPE = (0.0, 20_000.0)
_SPIN = (-0.05, 0.05)
_T, _Q = Need("t{level}"), Need("q{level}")
_EARTH_ROTATION = 7.292115e-5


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


def _dew_point_from_q(q: Floats, pressure: Floats) -> Floats:
    """Dew point in degC from specific humidity in g/kg, at a pressure in hPa."""
    vapour = q * pressure / (622 + 0.378 * q)
    log = np.log(np.maximum(vapour, 1e-7) / 6.112)
    return 243.5 * log / (17.67 - log)


def _q_from_dew_point(dew_point: Floats, pressure: Floats) -> Floats:
    """Specific humidity in g/kg, from the dew point in degC at a pressure in hPa."""
    vapour = air.saturation_vapour_pressure(dew_point)
    return 622 * vapour / (pressure - 0.378 * vapour)


def _rh_over_water(rh: Floats, t: Floats) -> Floats:
    """Relative humidity over water in %, from ECMWF's and the temperature in degC.

    ECMWF's is over ice below -23 degC, over water above 0, and a quadratic blend between. The
    saturation pressure over ice is its own form of Tetens's formula.
    """
    ice = 6.1121 * np.exp(22.587 * t / (t + 273.85))
    liquid = np.clip((t + 23) / 23, 0, 1) ** 2
    return rh * (liquid + (1 - liquid) * ice / air.saturation_vapour_pressure(t))


def _coriolis(lat: Floats) -> Floats:
    return 2 * _EARTH_ROTATION * np.sin(np.radians(lat))


def _wind_direction(u10m: Floats, v10m: Floats) -> Floats:
    """Degrees from which the wind blows: 360 is north and 0 is calm, as in reports."""
    direction = np.degrees(np.arctan2(-u10m, -v10m)).round(9) % 360
    return np.where((u10m == 0) & (v10m == 0), 0, np.where(direction == 0, 360, direction))


def _from_instants(label: str, name: str, units: str, period: Literal["max", "min"]) -> Recipe:
    """The extreme of a predictor's instants in a period: less extreme than the true one."""
    instants = Need(Predictor(name, units, period=period))
    return Recipe(label, lambda extreme: extreme, needs={"extreme": instants}, stand_in=True)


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
            ),
            Recipe("q{level}", lambda q, level: _dew_point_from_q(q, level), needs={"q": _Q}),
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
            ),
            Recipe(
                "t{level} and q{level}",
                lambda t, q, level: air.relative_humidity_from_dew_point(
                    t, _dew_point_from_q(q, level)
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
        limits=_HUMIDITY,
    ),
    Predictor(
        "q{level}",
        "g/kg",
        "specific humidity at {level} hPa",
        limits=(-1, 50),
        recipes=[
            Recipe(
                "td{level}",
                lambda td, level: _q_from_dew_point(td, level),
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
        limits=_SPIN,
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
        limits=_SPIN,
        recipes=[
            Recipe(
                "vorticity{level}",
                lambda relative, lat: relative + _coriolis(lat),
                needs={"relative": Need("vorticity{level}")},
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
            ),
            Recipe("q2m and psfc", lambda q2m, psfc: _dew_point_from_q(q2m, psfc)),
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
    Predictor(
        "q2m",
        "g/kg",
        "specific humidity at 2 m",
        limits=(-1, 50),
        recipes=[Recipe("td2m and psfc", lambda td2m, psfc: _q_from_dew_point(td2m, psfc))],
    ),
    Predictor(
        "u10m",
        "m/s",
        "wind towards true east at 10 m",
        limits=_WIND,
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
        limits=_WIND,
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
    Predictor("cloud_total", "%", "total cloud cover", limits=_PERCENT),
    Predictor(
        "ceiling",
        "m",
        "height of the cloud ceiling above the ground",
        limits=(-100, 25_000),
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
        limits=_AIR,
        period="max",
        recipes=[_from_instants("t2m at the times given", "t2m", "degC", "max")],
    ),
    Predictor(
        "tmin",
        "degC",
        "lowest 2-m temperature in the period",
        limits=_AIR,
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
