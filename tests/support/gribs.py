"""Small, real GRIB files of made-up weather, written by ecCodes.

    write_grib(path, "2024-01-15T12", 24, {"z500": 5500, "t850": lambda lat, lon: 30 - lat})

Values are in the predictor's own units: a number, an array [lat, lon] with both ascending, or a
function of lat and lon (-180 to 180). NaN is a gap. Other keywords are ecCodes keys.
"""

import re
from pathlib import Path

import eccodes
import numpy as np

# North America, every 2.5 degrees: south, north, west, east, step.
AREA = (10, 75, -170, -50, 2.5)
GLOBE = (-90, 90, 0, 357.5, 2.5)

_KELVIN, _SAME, _PASCAL = (1, 273.15), (1, 0), (100, 0)
# GRIB 2 category and number, GRIB 1 parameter, and the scale and offset to the stored units.
_QUANTITIES = {
    "z": (3, 5, 7, _SAME),
    "t": (0, 0, 11, _KELVIN),
    "td": (0, 6, 17, _KELVIN),
    "rh": (1, 1, 52, _SAME),
    "u": (2, 2, 33, _SAME),
    "v": (2, 3, 34, _SAME),
    "wind": (2, 1, 32, _SAME),
    "mslp": (3, 1, 2, _PASCAL),
    "psfc": (3, 0, 1, _PASCAL),
    "precip": (1, 8, 61, _SAME),
    "tmax": (0, 4, 15, _KELVIN),
    "tmin": (0, 5, 16, _KELVIN),
    "cloud_low": (6, 3, 73, _SAME),
    "cloud_mid": (6, 4, 74, _SAME),
    "cloud_high": (6, 5, 75, _SAME),
    "cape": (7, 6, 157, _SAME),
    "cin": (7, 7, 156, _SAME),
    "pwat": (1, 3, 54, _SAME),
    "gust_instant": (2, 22, 180, _SAME),
    "omega": (2, 8, 39, _SAME),
}
# The quantity; GRIB 2's surface and its values; GRIB 1's level type and level.
_SURFACES = {
    "mslp": ("mslp", (101, 0), (102, 0)),
    "psfc": ("psfc", (1, 0), (1, 0)),
    "precip": ("precip", (1, 0), (1, 0)),
    "terrain": ("z", (1, 0), (1, 0)),
    "tsfc": ("t", (1, 0), (1, 0)),
    "freezing_level": ("z", (4, 0), (4, 0)),
    "tmax": ("tmax", (103, 2), (105, 2)),
    "tmin": ("tmin", (103, 2), (105, 2)),
    "t_bl": ("t", (108, 3000, 0), (116, 30, 0)),
    "rh_mean": ("rh", (104, 0.44, 1), (108, 44, 100)),
    "cloud_low": ("cloud_low", (214, 0), (214, 0)),
    "cloud_mid": ("cloud_mid", (224, 0), (224, 0)),
    "cloud_high": ("cloud_high", (234, 0), (234, 0)),
    "cape": ("cape", (1, 0), (1, 0)),
    "cin": ("cin", (1, 0), (1, 0)),
    "pwat": ("pwat", (200, 0), (200, 0)),
    "gust_instant": ("gust_instant", (1, 0), (1, 0)),
}
_PROCESSES = {"precip": 1, "tmax": 2, "tmin": 3}


def write_grib(path, cycle, lead, fields, **options):
    """Write `grib(...)` to `path`, and return the path."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(grib(cycle, lead, fields, **options))
    return path


def grib(cycle, lead, fields, **options):
    """A message for each of `fields`, {predictor: values}, as the GFS would label it."""
    return b"".join(message(cycle, lead, *field, **options) for field in fields.items())


def message(cycle, lead, name, values, *, hours=6, area=AREA, edition=2, test=False, **keys):
    """One field. `hours` is the period of a total or an extreme."""
    south, north, west, east, step = area
    lats, lons = np.arange(south, north + step / 2, step), np.arange(west, east + step / 2, step)
    if callable(values):
        lon, lat = np.meshgrid((lons + 180) % 360 - 180, lats)
        values = values(lat, lon)
    values = np.broadcast_to(np.asarray(values, float), (len(lats), len(lons)))
    grid = {
        "Ni": len(lons),
        "Nj": len(lats),
        "latitudeOfFirstGridPointInDegrees": float(lats[-1]),
        "latitudeOfLastGridPointInDegrees": float(south),
        "longitudeOfFirstGridPointInDegrees": float(west % 360),
        "longitudeOfLastGridPointInDegrees": float(lons[-1] % 360),
        "iDirectionIncrementInDegrees": float(step),
        "jDirectionIncrementInDegrees": float(step),
    }
    if test:
        keys["productionStatusOfProcessedData"] = 1
    return encode(cycle, lead, name, values[::-1], grid | keys, hours=hours, edition=edition)


def encode(cycle, lead, name, values, keys, *, hours=6, edition=2):
    """One field on the grid that `keys` describe, with `values` in the order they are stored."""
    quantity, *levels = _SURFACES.get(name) or _levelled(name)
    category, number, parameter, (scale, offset) = _QUANTITIES[quantity]
    time = np.datetime64(str(cycle).removesuffix("Z"), "s").item()
    header = {"centre": 7, "generatingProcessIdentifier": 96}
    header |= {"dataDate": int(f"{time:%Y%m%d}"), "dataTime": int(f"{time:%H%M}")}
    period = (_PROCESSES[name], int(hours)) if name in _PROCESSES else None
    if edition == 1:
        header |= _product_1(parameter, levels[1], int(lead), period)
    else:
        header |= _product_2(category, number, levels[0], int(lead), period)
    stored = np.ravel(values) * scale + offset
    packing = {"bitsPerValue": 24}
    if np.isnan(stored).any():
        packing |= {"missingValue": 1e30, "bitmapPresent": 1}
    handle = eccodes.codes_grib_new_from_samples(f"GRIB{edition}")
    try:
        if edition == 1:
            eccodes.codes_set(handle, "deleteLocalDefinition", 1)
        for key, value in (header | packing | keys).items():
            (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)
        eccodes.codes_set_values(handle, np.nan_to_num(stored, nan=1e30))
        return eccodes.codes_get_message(handle)
    finally:
        eccodes.codes_release(handle)


def _levelled(name):
    quantity, level, metres = re.fullmatch(r"([a-z]+)(\d+)(m?)", name).groups()
    if metres:
        return quantity, (103, int(level)), (105, int(level))
    return quantity, (100, 100 * int(level)), (100, int(level))


def _product_1(parameter, level, lead, period):
    keys = {"table2Version": 2, "indicatorOfParameter": parameter}
    keys["indicatorOfTypeOfLevel"] = level[0]
    if len(level) == 3:
        keys |= {"topLevel": level[1], "bottomLevel": level[2]}
    else:
        keys["level"] = level[1]
    if not period:
        return keys | {"timeRangeIndicator": 10, "P1": lead // 256, "P2": lead % 256}
    indicator = 4 if period[0] == 1 else 2
    return keys | {"timeRangeIndicator": indicator, "P1": lead - period[1], "P2": lead}


def _product_2(category, number, level, lead, period):
    keys = {"productDefinitionTemplateNumber": 8 if period else 0}
    keys |= {"parameterCategory": category, "parameterNumber": number}
    for which, value in zip(("First", "Second"), level[1:], strict=False):
        digits = 2 if level[0] == 104 else 0
        keys[f"typeOf{which}FixedSurface"] = level[0]
        keys[f"scaleFactorOf{which}FixedSurface"] = digits
        keys[f"scaledValueOf{which}FixedSurface"] = round(value * 10**digits)
    if not period:
        return keys | {"forecastTime": lead}
    keys |= {"typeOfStatisticalProcessing": period[0], "typeOfTimeIncrement": 2}
    return keys | {"forecastTime": lead - period[1], "endStep": lead}
