"""The 00 and 12 UTC 500-mb maps of an area, cut from a year's file of the reanalysis."""

from pathlib import Path

import netCDF4
import numpy as np

from progwire import Area

_MARGIN = 5.0
"""Degrees kept all round, for interpolation."""


def cut_year(whole: Path, cut: Path, area: Area) -> None:
    try:
        with netCDF4.Dataset(whole) as source:
            time, lat = source["time"], np.asarray(source["lat"][:], float)
            clock = {"units": time.units, "calendar": getattr(time, "calendar", "standard")}
            times = np.asarray(time[:], float)
            steps = np.flatnonzero([at.hour % 12 == 0 for at in netCDF4.num2date(times, **clock)])
            level = list(source["level"][:]).index(500)
            rows = np.flatnonzero((lat >= area.south - _MARGIN) & (lat <= area.north + _MARGIN))
            band = source["hgt"][:, level, rows[0] : rows[-1] + 1, :]
            west = area.west - _MARGIN
            lon = (np.asarray(source["lon"][:], float) - west) % 360 + west
    except (OSError, RuntimeError, IndexError, AttributeError, ValueError) as error:
        raise ValueError("it is damaged, or is not the reanalysis's heights at 500 mb") from error
    east = area.west + ((area.east - area.west) % 360 or 360) + _MARGIN
    columns = np.argsort(lon)[: (lon <= east).sum()]
    axes = {
        "time": (times[steps], clock),
        "level": ([500], {"units": "hPa"}),
        "lat": (lat[rows], {"units": "degrees_north"}),
        "lon": (lon[columns], {"units": "degrees_east"}),
    }
    with netCDF4.Dataset(cut, "w") as kept:
        for name, (values, attributes) in axes.items():
            kept.createDimension(name, len(values))
            kept.createVariable(name, "f8", name).setncatts(attributes)
            kept[name][:] = values
        height = kept.createVariable("hgt", "f4", tuple(axes), zlib=True, fill_value=np.nan)
        height.setncatts({"units": "m", "standard_name": "geopotential_height"})
        height[:, 0] = np.ma.filled(band[steps][:, :, columns].astype(np.float32), np.nan)
