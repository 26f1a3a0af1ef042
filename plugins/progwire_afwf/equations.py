"""The memo's equations. Temperatures are degC, heights m, and `rh` is a fraction."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COMPASS = (
    *("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE"),
    *("S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"),
)
_KELVIN = 273.15
_LATENT = 5420.51
"""The heat of vaporisation over the gas constant of water vapour, in K."""


class Aloft(NamedTuple):
    """The air over a point, as section III estimates it."""

    t85: Floats
    t70: Floats
    td85: Floats
    k_index: Floats
    rh: Floats


def aloft(z500: Floats, z700: Floats, mslp: Floats, rh: Floats) -> Aloft:
    """Equations 1 to 3, with `mslp` in hPa."""
    t85 = 0.034 * z700 / np.log(mslp / 700) - _KELVIN
    t70 = 0.034 * z500 / np.log(mslp / 500) - _KELVIN
    td70 = dew_point(t70, rh)
    td85 = td70 + 3
    return Aloft(t85, t70, td85, k_index(t85, td85, t70, td70, t70 - 16), rh)


def fraction(percent: Any) -> Floats:
    """A model's humidity as `rh`. Models overshoot both ends, and no dew point goes with zero."""
    rh: Floats = np.clip(np.asarray(percent, float) / 100, 0.01, 1)
    return rh


def dew_point(temperature: Floats, rh: Floats) -> Floats:
    """Equation 2, which is lost: Clausius-Clapeyron, with the constant of equation 7."""
    return 1 / (1 / (temperature + _KELVIN) - np.log(rh) / _LATENT) - _KELVIN


def k_index(t850: Floats, td850: Floats, t700: Floats, td700: Floats, t500: Floats) -> Floats:
    """Equation 3."""
    return t850 + td850 - (t700 - td700) - t500


def day_number(time: Any) -> Floats:
    """The memo's 30 M + D, of a pandas series of local times."""
    return np.asarray(30 * time.dt.month + time.dt.day, float)


def time_of_year(day: Floats) -> Floats:
    """The term of equation 4. Ours: in midwinter it stays at zero, or stable air would thunder."""
    return np.maximum(np.cos(0.01 * (day - 210)), 0)


def cloud_cover(rh: Floats) -> Floats:
    """The term of equation 4."""
    return np.sin(2 * (rh - 0.1)) ** 3


def lightning(k: Floats, rh: Floats, elevation: Floats, day: Floats) -> Floats:
    """Equation 4: the lightning activity level, unrounded."""
    return 0.1 * (k + 3 * elevation / 1000) * time_of_year(day) + cloud_cover(rh)


def level(unrounded: Floats) -> Floats:
    """Rounded up, within 1 to 5: no other rounding gives the printouts of Figure 4."""
    return np.clip(np.ceil(unrounded), 1, 5)


def state_of_weather(
    lal: Floats, rh: Floats, table: Mapping[int, Sequence[tuple[float, int]]]
) -> Floats:
    """Section IV.2. A humidity that is on a limit, in percent, belongs below it."""
    percent = np.round(100 * rh, 6)
    holds = [(lal == row) & (percent <= limit) for row in table for limit, _ in table[row]]
    return np.select(holds, [float(state) for row in table.values() for _, state in row], np.nan)


def sunshine(rh: Floats) -> Floats:
    """The cloud term of equation 5."""
    return 1.09 - rh**2


def temperature(air: Aloft, elevation: Floats, day: Floats) -> Floats:
    """Equation 5: the afternoon's temperature at a station."""
    warming = np.sqrt(_heat(air, day) * _stability(air))
    return air.t85 + 10 * (1500 - elevation) / 1500 + warming


def lowered(dew: Floats, metres: Floats) -> Floats:
    """Equation 6, which is lost: a dew point so many metres lower, by the text's lapse rate."""
    return dew + 3 * metres / 1500


def humidity(temperature: Floats, dew: Floats) -> Floats:
    """Equation 7, held to saturation."""
    return np.minimum(np.exp(_LATENT * (1 / (temperature + _KELVIN) - 1 / (dew + _KELVIN))), 1)


def fuel_moisture(rh: Floats) -> Floats:
    """Equation 8: grams of water in a 100-gram stick, from the humidity at the station."""
    return np.exp(3 * rh)


def mixing(air: Aloft, elevation: Floats, day: Floats) -> Floats:
    """Our reading of the wind equation: the top of the mixed layer, as a share of 3000 m."""
    depth = 89 * np.sqrt(_heat(air, day) / np.maximum(_stability(air), 1e-6))
    share: Floats = np.clip((elevation + depth) / 3000, 0, 1)
    return share


def geostrophic(slope: Floats, lat: Floats) -> Floats:
    """The speed in m/s along a slope in m per km. Ours: nearer the equator, as at 15 degrees."""
    coriolis = 2 * 7.292e-5 * np.sin(np.radians(np.maximum(np.abs(lat), 15)))
    return 9.80665 / coriolis * slope / 1000


def _heat(air: Aloft, day: Floats) -> Floats:
    """2 A (1.09 - RH^2) of equation 5."""
    radiation: Floats = 0.7 * (80 + 60 * np.sin(0.02 * (day - 120)))
    return 2 * radiation * sunshine(air.rh)


def _stability(air: Aloft) -> Floats:
    """1 - cot(delta) of equation 5. Ours: never below zero, where it has no root."""
    return np.maximum(1 - (air.t85 - air.t70) / 17, 0)
