"""The units in which an office shows values to people."""

import math
from collections.abc import Mapping
from typing import Any

from progwire.domain.units import convert

_US_CUSTOMARY = {"degC": "degF", "mm": "in", "m/s": "mph"}


def shown_units(units: str, system: str) -> str:
    """What a reading in `units` is shown in, where `[office] units` is `system`."""
    return _US_CUSTOMARY.get(units, units) if system == "us" else units


def element_units(element: Mapping[str, Any], system: str) -> str:
    """What an element of a template's `elements` is shown in.

    Only readings are converted. Any other element may be a difference, which converts otherwise.
    """
    units: str = element.get("units", "")
    is_reading = element.get("observed") and not element.get("change")
    return shown_units(units, system) if is_reading else units


def value_text(
    value: float | None, element: Mapping[str, Any], system: str, digits: int = 12
) -> str:
    """A value as a forecaster would type it: M, a category, or a number, with units if needed."""
    if value is None or math.isnan(value):
        return "M"
    if value in range(len(names := element.get("categories", ()))):
        return str(names[int(value)])
    if (units := element_units(element, system)) == element.get("units", ""):
        return f"{value:.{digits}g}"
    # Rounding removes the error of converting there and back, and adding zero a negative zero.
    return f"{round(float(convert(value, element['units'], units)), 6) + 0.0:.{digits}g}{units}"
