"""The equations of WR-131. Temperatures are degC, heights m, and `rh` is a fraction of 1.

Humidity follows the memo's equations 2 and 7, not `progwire.air`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from progwire import air

Floats = NDArray[np.float64]

COMPASS = (
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
)
_LATENT_HEAT_OVER_RV = 5420.51
"""The latent heat of vaporisation over the gas constant of water vapour, in K."""


class UpperAir(NamedTuple):
    """The air over a point, as section III estimates it."""

    t85: Floats
    t70: Floats
    td85: Floats
    k_index: Floats
    rh: Floats


def upper_air(
    z500: Floats, z700: Floats, mslp: Floats, rh: Floats, dew_shift: float = 0
) -> UpperAir:
    """Temperatures, dew point and K index in degC, with `mslp` in hPa (equations 1 to 3)."""
    t85 = 0.034 * z700 / np.log(mslp / 700) - air.ZERO_CELSIUS
    t70 = 0.034 * z500 / np.log(mslp / 500) - air.ZERO_CELSIUS
    td70 = dew_point(t70, rh) + dew_shift
    td85 = td70 + 3
    return UpperAir(t85, t70, td85, k_index(t85, td85, t70, td70, t70 - 16), rh)


def humidity_fraction(percent: Any) -> Floats:
    """Percent as a fraction from 0.01 to 1: models overshoot, and zero has no dew point."""
    rh: Floats = np.clip(np.asarray(percent, float) / 100, 0.01, 1)
    return rh


def dew_point(temperature: Floats, rh: Floats) -> Floats:
    """Dew point in degC (equation 2, illegible in the scan; this is the inverse of equation 7)."""
    inverse = 1 / (temperature + air.ZERO_CELSIUS) - np.log(rh) / _LATENT_HEAT_OVER_RV
    return 1 / inverse - air.ZERO_CELSIUS


def k_index(t850: Floats, td850: Floats, t700: Floats, td700: Floats, t500: Floats) -> Floats:
    """K index in degC, from temperatures and dew points in degC (equation 3)."""
    return t850 + td850 - (t700 - td700) - t500


def day_number(time: Any) -> Floats:
    """The day of the year as 30 x month + day (equations 4 and 5), from a series of local times."""
    return np.asarray(30 * time.dt.month + time.dt.day, float)


def season_factor(day: Floats) -> Floats:
    """Time-of-year factor, 0 to 1 (equation 4). Ours: held at 0, or stable air would thunder."""
    return np.maximum(np.cos(0.01 * (day - 210)), 0)


def cloud_cover_term(rh: Floats) -> Floats:
    """Cloud cover term, in lightning activity levels (equation 4)."""
    return np.sin(2 * (rh - 0.1)) ** 3


def lightning_activity(k: Floats, rh: Floats, elevation: Floats, day: Floats) -> Floats:
    """Lightning activity level, unrounded, from the K index in degC (equation 4)."""
    return 0.1 * (k + 3 * elevation / 1000) * season_factor(day) + cloud_cover_term(rh)


def round_level(unrounded: Floats) -> Floats:
    """A level rounded up, within 1 to 5. The memo does not say how it rounds."""
    return np.clip(np.ceil(unrounded), 1, 5)


def state_of_weather(
    lal: Floats, rh: Floats, table: Mapping[int, Sequence[tuple[float, int]]]
) -> Floats:
    """State-of-weather code, 0 to 9 (section IV.2). A humidity on a limit counts as below it."""
    percent = np.round(100 * rh, 6)
    holds = [(lal == row) & (percent <= limit) for row in table for limit, _ in table[row]]
    return np.select(holds, [float(state) for row in table.values() for _, state in row], np.nan)


def insolation_factor(rh: Floats) -> Floats:
    """The fraction of solar heating that cloud lets through (equation 5)."""
    return 1.09 - rh**2


def station_temperature(aloft: UpperAir, elevation: Floats, day: Floats) -> Floats:
    """Afternoon temperature at a station, in degC (equation 5)."""
    warming = np.sqrt(_solar_heating(aloft, day) * _stability(aloft))
    return aloft.t85 + 10 * (1500 - elevation) / 1500 + warming


def dew_point_below(dew: Floats, metres: Floats) -> Floats:
    """Dew point in degC, `metres` lower (equation 6, illegible; this is the text's lapse rate)."""
    return dew + 3 * metres / 1500


def relative_humidity(temperature: Floats, dew: Floats) -> Floats:
    """Relative humidity as a fraction, at most 1 (equation 7)."""
    inverse = 1 / (temperature + air.ZERO_CELSIUS) - 1 / (dew + air.ZERO_CELSIUS)
    return np.minimum(np.exp(_LATENT_HEAT_OVER_RV * inverse), 1)


def fuel_moisture(rh: Floats) -> Floats:
    """10-hour fuel moisture in g per 100 g, from the station's humidity (equation 8)."""
    return np.exp(3 * rh)


def mixed_layer_fraction(aloft: UpperAir, elevation: Floats, day: Floats) -> Floats:
    """Top of the mixed layer as a fraction of 3000 m (our reading of section IV.6)."""
    depth = 89 * np.sqrt(_solar_heating(aloft, day) / np.maximum(_stability(aloft), 1e-6))
    share: Floats = np.clip((elevation + depth) / 3000, 0, 1)
    return share


def geostrophic_speed(slope: Floats, lat: Floats) -> Floats:
    """Geostrophic wind in m/s from a height gradient in m per km. Ours: latitude at least 15."""
    coriolis = 2 * 7.292e-5 * np.sin(np.radians(np.maximum(np.abs(lat), 15)))
    return air.GRAVITY / coriolis * slope / 1000


def _solar_heating(aloft: UpperAir, day: Floats) -> Floats:
    """The heating term 2 A (1.09 - RH^2) of equation 5."""
    radiation: Floats = 0.7 * (80 + 60 * np.sin(0.02 * (day - 120)))
    return 2 * radiation * insolation_factor(aloft.rh)


def _stability(aloft: UpperAir) -> Floats:
    """The stability term 1 - cot(delta) of equation 5. Ours: at least 0, as its root is taken."""
    return np.maximum(1 - (aloft.t85 - aloft.t70) / 17, 0)
