"""Converting units. Values are converted only on input and output."""

import re
from typing import TypeVar, cast

import numpy as np

from progwire.domain.arrays import Floats
from progwire.runtime.errors import ProgwireError

GRAVITY = 9.80665
Values = TypeVar("Values", float, Floats)

# Per kind of quantity: spellings -> (size in the first unit, reading at the first unit's zero).
_KINDS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {
        "degC c celsius degreec degreesc degreecelsius degreescelsius": (1, 0),
        "degF f fahrenheit degreef degreesf degreesfahrenheit": (5 / 9, 32),
        "K degk kelvin degreesk": (1, 273.15),
    },
    "length": {
        "m gpm meter meters metre metres masl mmsl": (1, 0),
        "dam gpdam dkm decameters decametres": (10, 0),
        "km": (1000, 0),
        "cm": (0.01, 0),
        "mm millimeters millimetres kg/m2 kgm-2": (0.001, 0),
        "ft feet foot ftmsl": (0.3048, 0),
        "in inch inches": (0.0254, 0),
        "mi mile miles sm": (1609.344, 0),
        "m2/s2 m2s-2": (1 / GRAVITY, 0),
    },
    "pressure": {
        "hPa mb mbar millibar millibars": (1, 0),
        "Pa": (0.01, 0),
        "kPa": (10, 0),
        "inHg": (33.8638866667, 0),
    },
    "speed": {
        "m/s ms-1 mps m/sec": (1, 0),
        "kt kts kn knot knots": (1852 / 3600, 0),
        "mph mi/h mp/h miles/hour": (0.44704, 0),
        "km/h km/hr kmh kph kmh-1": (1 / 3.6, 0),
    },
    "fraction": {"% percent pct": (1, 0), "fraction 1 0-1 0/1": (100, 0)},
    "mixing ratio": {"g/kg gkg-1": (1, 0), "kg/kg kgkg-1": (1000, 0)},
    "angle": {"deg degree degrees degreetrue degreestrue": (1, 0)},
    "energy": {"J/kg jkg-1": (1, 0)},
    "pressure change": {"Pa/s pas-1": (1, 0), "hPa/s hpas-1": (100, 0), "ubar/s": (0.1, 0)},
    "rate": {"1/s s-1 /s": (1, 0)},
}
_UNITS = {
    spelling.lower(): (kind, *scale)
    for kind, units in _KINDS.items()
    for spellings, scale in units.items()
    for spelling in spellings.split()
}
_ENERGY_PER_MASS = {"j/kg", "jkg-1", "m2/s2", "m2s-2"}
"""One unit, but only as m2/s2 is it a geopotential, which converts to a height."""
_IGNORED = str.maketrans("²", "2", " _*^°º.")
_SCALED = re.compile(r"(0\.0*1|10+)s? +([^\d\s].*)")
"""Such as 0.1 mm."""


def convert(values: Values, units: str, to: str) -> Values:
    """Convert values to other units: `convert(32.0, "degF", "degC")` is 0.

    The result is rounded to nine decimals, so that a typed 60 mph or 0.01 in equals its threshold
    exactly. Units that do not convert raise `ProgwireError`.
    """
    given, wanted = _normalise(units), _normalise(to)
    if given == wanted or {given, wanted} <= _ENERGY_PER_MASS:
        return values
    if scaled := _SCALED.fullmatch(units.strip()):
        return convert(cast("Values", np.round(values * float(scaled[1]), 9)), scaled[2], to)
    if wanted not in _UNITS or given not in _UNITS or _UNITS[given][0] != _UNITS[wanted][0]:
        like = _KINDS[_UNITS[wanted][0]] if wanted in _UNITS else [to or "none"]
        known = ", ".join(spellings.split()[0] for spellings in like)
        raise ProgwireError(f"units {units!r} do not convert to {to!r}; use one of: {known}")
    (_, size, zero), (_, new_size, new_zero) = _UNITS[given], _UNITS[wanted]
    exact = (np.asarray(values, np.float64) - zero) * (size / new_size) + new_zero
    return cast("Values", np.round(exact, 9))


def same_units(one: str, other: str) -> bool:
    try:
        return convert(1.0, one, other) == 1
    except ProgwireError:
        return False


def is_unit(text: str) -> bool:
    scaled = _SCALED.fullmatch(text.strip())
    return _normalise(scaled[2] if scaled else text) in _UNITS


def _normalise(units: str) -> str:
    return "deg" if units.strip() == "°" else units.lower().translate(_IGNORED)
