"""Formulas of moist air, exported as `progwire.air`.

Temperatures are in degC, pressures in hPa, heights in m and relative humidity in percent.
Each function takes numbers, arrays or columns of a DataFrame. `GRAVITY` is in m/s².
"""

from typing import Any

import numpy as np

from progwire.domain.units import GRAVITY

__all__ = [
    "GRAVITY", "STANDARD_LAPSE_RATE", "ZERO_CELSIUS", "dew_point_from_relative_humidity",
    "hypsometric_thickness", "potential_temperature", "relative_humidity_from_dew_point",
    "saturation_vapour_pressure", "standard_height", "standard_pressure", "wet_bulb_temperature",
    "wind_components",
]  # fmt: skip

ZERO_CELSIUS = 273.15
"""In K."""
STANDARD_LAPSE_RATE = 0.0065
"""The fall of temperature with height in the standard atmosphere, in K per m."""
_DRY_AIR_GAS_CONSTANT = 287.05  # J per kg and K
_POISSON_EXPONENT = 2 / 7
_PSYCHROMETER_CONSTANT = 6.6e-4  # per K


def saturation_vapour_pressure(temperature: Any) -> Any:
    """Saturation vapour pressure over water in hPa (Bolton 1980, equation 10).

    At the dew point, it is the air's own vapour pressure.
    """
    return 6.112 * np.exp(17.67 * temperature / (temperature + 243.5))


def dew_point_from_relative_humidity(temperature: Any, relative_humidity: Any) -> Any:
    """Dew point in degC, by inverting Bolton's equation 10. Humidity is held to 0.01..100%."""
    saturation = saturation_vapour_pressure(temperature)
    log = np.log(saturation / 6.112 * np.clip(relative_humidity, 0.01, 100) / 100)
    return 243.5 * log / (17.67 - log)


def relative_humidity_from_dew_point(temperature: Any, dew_point: Any) -> Any:
    """Relative humidity over water in percent, at most 100."""
    vapour = saturation_vapour_pressure(dew_point)
    return np.minimum(100 * vapour / saturation_vapour_pressure(temperature), 100)


def wet_bulb_temperature(temperature: Any, dew_point: Any, pressure: Any) -> Any:
    """Wet-bulb temperature in degC: the root of the psychrometric equation, by Newton's method."""
    psychrometer = _PSYCHROMETER_CONSTANT * pressure
    vapour = saturation_vapour_pressure(np.minimum(dew_point, temperature))
    guess = temperature
    for _ in range(6):
        saturation = saturation_vapour_pressure(guess)
        excess = saturation - psychrometer * (temperature - guess) - vapour
        slope = saturation * 17.67 * 243.5 / (guess + 243.5) ** 2 + psychrometer
        guess = guess - excess / slope
    return guess


def potential_temperature(temperature: Any, pressure: Any) -> Any:
    """Temperature in degC of air brought dry to 1000 hPa (Poisson's equation)."""
    return (temperature + ZERO_CELSIUS) * (1000 / pressure) ** _POISSON_EXPONENT - ZERO_CELSIUS


def hypsometric_thickness(bottom: Any, top: Any, temperature: Any) -> Any:
    """Thickness in m between two pressures, in dry air of this mean temperature."""
    return _DRY_AIR_GAS_CONSTANT * (temperature + ZERO_CELSIUS) / GRAVITY * np.log(bottom / top)


def standard_height(pressure: Any) -> Any:
    """Height in m of a pressure in the standard atmosphere; approximate above 11 km."""
    stratosphere = 11000 + 6400 * np.log(226 / pressure)
    return np.where(pressure < 226, stratosphere, 44331 * (1 - (pressure / 1013.25) ** 0.1903))[()]


def standard_pressure(height: Any) -> Any:
    """Pressure in hPa at a height below 11 km in the standard atmosphere."""
    return 1013.25 * (1 - height / 44331) ** 5.255


def wind_components(direction: Any, speed: Any) -> tuple[Any, Any]:
    """East and north components of a wind from `direction` degrees. A calm needs no direction."""
    known = np.where((direction >= 0) & (direction <= 360) & (speed >= 0), direction, np.nan)
    angle = np.radians(np.where(speed == 0, 0, known))
    return np.round(-speed * np.sin(angle), 9) + 0.0, np.round(-speed * np.cos(angle), 9) + 0.0
