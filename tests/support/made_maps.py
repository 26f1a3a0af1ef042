"""Made-up 500-mb maps, and precipitation that follows from them by a known rule."""

import netCDF4
import numpy as np
import pandas as pd

LAT, LON = np.arange(65, 14, -2.5), np.arange(205, 290, 2.5)


def times_of(first, last, hours=24):
    return pd.date_range(first, last, freq=f"{hours}h").to_numpy("datetime64[s]")


def heights(times, seed=0, lat=LAT, lon=LON):
    """[time, lat, lon]: westerlies with waves that wander and persist."""
    random = np.random.default_rng(seed)
    y, x = np.radians(lat)[:, None], np.radians(lon)
    waves = [
        np.cos(k * x + phase) * np.sin(rows * np.pi * (y - 0.25) / 1.0) / rows
        for k in (3, 5, 7)
        for phase in (0, np.pi / 2)
        for rows in (1, 2)
    ]
    sizes = random.normal(size=(len(times), len(waves)))
    for row in range(1, len(times)):
        sizes[row] = 0.6 * sizes[row - 1] + 0.8 * sizes[row]
    return 5600 - 260 * np.tanh(3.5 * (y - 0.78)) + 65 * np.tensordot(sizes, waves, 1)


def write_maps(path, times, maps, lat=LAT, lon=LON, levels=(500,)):
    """In the layout of the NCEP/NCAR reanalysis. Other levels are 3,000 m off."""
    with netCDF4.Dataset(path, "w") as file:
        hours = (times - np.datetime64("1800-01-01")) / np.timedelta64(1, "h")
        for name, values, units in (
            ("time", hours, "hours since 1800-01-01 00:00:0.0"),
            ("level", levels, "millibar"),
            ("lat", lat, "degrees_north"),
            ("lon", lon, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8" if name == "time" else "f4", name)
            axis[:], axis.units = values, units
        height = file.createVariable("hgt", "f4", ("time", "level", "lat", "lon"))
        height.units, height.standard_name = "m", "geopotential_height"
        height[:] = np.stack([maps + 3000 * np.sign(500 - level) for level in levels], axis=1)
    return path


def chances(maps, lat, lon):
    """The true chance in each period: it rains where the height is low at both its ends."""
    here = maps[:, np.abs(LAT - lat).argmin(), np.abs(LON - lon % 360).argmin()]
    low = (here.mean() - here) / here.std()
    return 1 / (1 + np.exp(1 - low - np.roll(low, -1)))


def write_precip(path, times, maps, stations, seed=0):
    """`stations` are (id, name, lat, lon)."""
    random = np.random.default_rng(seed)
    tables = [
        pd.DataFrame(
            {"station": station, "name": name, "lat": lat, "lon": lon, "time": times}
            | {"precip": 5.0 * (random.random(len(times)) < chances(maps, lat, lon))}
        )
        for station, name, lat, lon in stations
    ]
    pd.concat(tables).to_csv(path, index=False, date_format="%Y-%m-%dT%H:%MZ")
    return path
