"""Formulas of moist air. Temperatures are degC, pressures hPa, heights m, humidity percent."""

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.units import GRAVITY

KELVIN = 273.15
LAPSE = 0.0065
"""The standard atmosphere's cooling, K per m."""
_GAS = 287.05
_KAPPA = 2 / 7


def vapour_pressure(dew_point: Floats) -> Floats:
    """Over water, in hPa (Bolton 1980, equation 10)."""
    return 6.112 * np.exp(17.67 * dew_point / (dew_point + 243.5))


def dew_point(temperature: Floats, humidity: Floats) -> Floats:
    """The inverse of `vapour_pressure`. Air of no humidity is taken as 0.01%."""
    log = np.log(vapour_pressure(temperature) / 6.112 * np.clip(humidity, 0.01, 100) / 100)
    return 243.5 * log / (17.67 - log)


def relative_humidity(temperature: Floats, dew_point: Floats) -> Floats:
    return np.minimum(100 * vapour_pressure(dew_point) / vapour_pressure(temperature), 100)


def potential_temperature(temperature: Floats, pressure: Floats) -> Floats:
    """Brought dry to 1000 hPa, in degC."""
    return (temperature + KELVIN) * (1000 / pressure) ** _KAPPA - KELVIN


def depth(bottom: Floats | float, top: Floats | float, temperature: Floats) -> Floats:
    """The metres between two pressures, in air of this mean temperature (hypsometric equation)."""
    return _GAS * (temperature + KELVIN) / GRAVITY * np.log(bottom / top)


def standard_height(pressure: float) -> float:
    """Roughly the height of a pressure level in the standard atmosphere."""
    if pressure < 226:
        return float(11000 + 6400 * np.log(226 / pressure))
    return float(44331 * (1 - (pressure / 1013.25) ** 0.1903))


def wind_components(direction: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Towards east and north, for a wind from `direction` degrees. A calm needs no direction."""
    known = np.where((direction >= 0) & (direction <= 360) & (speed >= 0), direction, np.nan)
    angle = np.radians(np.where(speed == 0, 0, known))
    return np.round(-speed * np.sin(angle), 9) + 0.0, np.round(-speed * np.cos(angle), 9) + 0.0
