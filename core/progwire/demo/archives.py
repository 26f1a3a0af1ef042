"""Made-up archives to train on. They are seeded, and marked as tests."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats
from progwire.domain.places import Places, standard_stations
from progwire.domain.times import HOUR, Progs
from progwire.guidance.files import csv_lines
from progwire.runtime.files import write_atomically

_DAYS = np.arange("2005-01-01", "2011-01-01", dtype="datetime64[D]")
_NOON = _DAYS.astype("datetime64[s]") + 12 * HOUR
# 1 in late January, -1 in late July.
_WINTER = np.cos(2 * np.pi * (np.arange(len(_DAYS)) - 20) / 365.25)
_LAT, _LON = np.arange(10, 80.1, 2.5), np.arange(185, 295.1, 2.5)
_WESTERN = (
    "SEA PDX GEG PDT MFR BOI PIH MSO GTF BIL LND SLC "
    "ELY RNO RBL SFO FAT LAX LAS FLG TUS ABQ GJT DEN"
)


def write_maps(folder: Path) -> None:
    """maps.nc: daily 500-hPa heights. precip.csv: the days that follow, wet ahead of troughs."""
    import netCDF4

    random = np.random.default_rng(96)
    waves = _waves(random)
    westerlies = np.tanh((44 - 6 * _WINTER[:, None] - _LAT) / 17) * (280 + 80 * _WINTER[:, None])
    heights = (5620 - 110 * _WINTER[:, None] + westerlies)[:, :, None] + waves
    folder.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(folder / "maps.nc", "w") as file:
        file.setncatts({"title": "Made-up maps for the progwire demo", "test": 1})
        for name, values, units in (
            ("time", (_NOON - _DAYS[0]) / HOUR, f"hours since {_DAYS[0]}"),
            ("level", np.array([500]), "hPa"),
            ("lat", _LAT, "degrees_north"),
            ("lon", _LON, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.units = values, units
        variable = file.createVariable("hgt", "i2", ("time", "level", "lat", "lon"))
        variable.setncatts({"standard_name": "geopotential_height", "units": "m"})
        variable[:] = heights[:, None].round()

    stations = Places(s for s in standard_stations() if s.id in _WESTERN.split())
    rows, columns = (
        np.searchsorted(_LAT, stations.lat),
        np.searchsorted(_LON, stations.lon % 360 - 7),
    )
    log_odds = (stations.lat - 52) / 9 + 0.5 * _WINTER[:, None] - waves[:, rows, columns] / 60
    wet = random.logistic(size=log_odds.shape) < log_odds
    precip = wet * (0.3 + random.exponential(4, wet.shape))
    _write(folder / "precip.csv", stations, {"time": _NOON}, {"precip [mm]": precip})


def write_stations(path: Path) -> None:
    """The office's three stations."""
    stations = _own_stations()
    listed = {key: getattr(stations, key) for key in ("lat", "lon", "elevation")}
    table = pd.DataFrame({"id": stations.ids, "name": [s.name for s in stations], **listed})
    write_atomically(path, csv_lines(table, header=True))


def write_nights(folder: Path) -> None:
    """forecasts.csv: a model's 12 UTC runs at three stations. minima.csv: the minima that came."""
    random, stations = np.random.default_rng(51), _own_stations()
    leads = np.arange(18, 43, 6)
    shape = len(_DAYS), len(leads), len(stations)
    air_mass = 4 * red_noise(random, (len(_DAYS) + 1, 1)) + 14 - stations.elevation / 250
    share = ((leads - 18) / 24)[:, None]
    mean = (
        air_mass[:-1, None] * (1 - share) + air_mass[1:, None] * share - 12 * _WINTER[:, None, None]
    )
    t2m = mean + 5 * np.cos(2 * np.pi * (leads[:, None] - 35) / 24) + random.normal(0, 1, shape)
    dryness, wind = random.gamma(3, 2, shape), random.normal(0, 3, (2, *shape))
    columns = {
        "t2m [degC]": t2m,
        "td2m [degC]": t2m - dryness,
        "u10m [m/s]": wind[0],
        "v10m [m/s]": wind[1],
    }
    progs = Progs.of(_NOON, leads)
    _write(folder / "forecasts.csv", stations, {"cycle": progs.cycle, "lead": progs.lead}, columns)
    # The model is too warm at dawn, and the more so in dry, still air.
    tmin = t2m.min(axis=1) - 2.5 - 0.3 * dryness[:, 1] + 0.4 * np.hypot(*wind[:, :, 1])
    tmin += random.normal(0, 1.5, tmin.shape)
    _write(folder / "minima.csv", stations, {"time": _NOON + 18 * HOUR}, {"tmin [degC]": tmin})


def _own_stations() -> Places:
    return Places(s for s in standard_stations() if s.id in ("BOI", "PIH", "BNO"))


def red_noise(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Noise of unit variance, each row correlated at 0.8 with the one before."""
    values = random.normal(size=shape)
    for day in range(1, len(values)):
        values[day] = 0.8 * values[day - 1] + 0.6 * values[day]
    return values


def _waves(random: np.random.Generator) -> Floats:
    """Ridges and troughs in metres, [day, lat, lon]."""
    east, north = np.radians(_LON), _LAT[:, None]
    shapes = [
        np.exp(-(((north - centre) / 13) ** 2)) * wave(number * east) * 230 / number
        for centre in (38, 54)
        for number in (3, 5, 7)
        for wave in (np.sin, np.cos)
    ]
    strengths = red_noise(random, (len(_DAYS), len(shapes))) * (1 + 0.35 * _WINTER[:, None])
    return np.tensordot(strengths, shapes, axes=1)


def _write(path: Path, stations: Places, times: dict[str, Any], values: dict[str, Floats]) -> None:
    table = pd.DataFrame({name: each.repeat(len(stations)) for name, each in times.items()})
    table.insert(0, "place" if "cycle" in times else "station", np.resize(stations.ids, len(table)))
    table = table.assign(**{name: each.ravel().round(1) for name, each in values.items()}, test=1)
    write_atomically(path, csv_lines(table, header=True))
