"""Which files make the archive, and getting those that are not cut yet."""

import logging
import re
from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

from progwire import Area, Place, ProgwireError
from progwire_maptype.fetch.downloads import Download, download_all
from progwire_maptype.fetch.ghcn import WESTERN_STATIONS, cut_station, has_days
from progwire_maptype.fetch.reanalysis import cut_year
from progwire_maptype.settings import MapTypeSettings
from progwire_maptype.wr96 import western_grid

log = logging.getLogger("progwire")

HOURS = 24
YEARS = 10
LAST_WHOLE_YEAR = 2025
"""The reanalysis was discontinued in March 2026."""
_KEY_YEARS = range(1962, 1969)


def fetch_archive(
    settings: MapTypeSettings, stations: Sequence[Place], folder: Path, until: date | None
) -> tuple[list[Path], list[Path]]:
    """The cut files of heights and of precipitation; with no stations, the western ones'."""
    if "hours" in settings.model_fields_set and settings.hours != HOURS:
        raise ProgwireError(
            f"GHCN-Daily's periods are {HOURS} hours, and maptype.hours is {settings.hours}; "
            "leave that setting out"
        )
    years, area = _years(settings, until), _area(settings)
    box = "_".join(f"{edge:g}" for edge in area)
    heights = [
        Download(
            f"{settings.reanalysis_url.rstrip('/')}/hgt.{year}.nc",
            folder / f"z500.{year}.{box}.nc",
            partial(cut_year, area=area),
        )
        for year in years
    ]
    days = [
        Download(
            f"{settings.ghcn_url.rstrip('/')}/{station}.csv",
            folder / f"{station}.{years[0]}-{years[-1]}.csv",
            partial(cut_station, years=years),
            optional=True,
        )
        for station in _ids(stations)
    ]
    log.info(
        "heights of %d to %d, and precipitation at %d stations", years[0], years[-1], len(days)
    )
    download_all([*days, *heights], folder)
    held = [each.kept for each in days if each.kept.exists() and has_days(each.kept)]
    if lacking := [each.kept.name.split(".")[0] for each in days if each.kept not in held]:
        log.warning("left out, with no day to pair with a map: %s", ", ".join(lacking))
    if not held:
        raise ProgwireError(
            f"no station has precipitation for {years[0]} to {years[-1]}; "
            "check maptype.ghcn_url, or choose other stations or other maptype.years"
        )
    return [each.kept for each in heights], held


def _years(settings: MapTypeSettings, until: date | None) -> range:
    latest = until.year if until else date.max.year
    if settings.years:
        years = range(settings.years[0], min(settings.years[-1], latest) + 1)
    else:
        last = min(1970 if settings.keys == "wr96" else LAST_WHOLE_YEAR, latest)
        years = range(max(last - YEARS + 1, 1948), last + 1)
    if not years:
        raise ProgwireError(
            f"none of the years to fetch comes before --until {until}; move it later"
        )
    if settings.keys == "wr96" and not set(_KEY_YEARS) <= set(years):
        raise ProgwireError(
            f"WR-96's key maps are of 1962 to 1968, and the years are {years[0]} to {years[-1]}; "
            "widen maptype.years, or leave out maptype.keys"
        )
    return years


def _area(settings: MapTypeSettings) -> Area:
    if settings.area:
        return Area(*settings.area)
    lats, lons = zip(*((point.lat, point.lon) for point in western_grid()), strict=True)
    return Area(round(min(lats)), round(max(lats)), round(min(lons)), round(max(lons)))


def _ids(stations: Sequence[Place]) -> list[str]:
    ids = [station.id.upper() for station in stations]
    known = [name for name in ids if re.fullmatch(r"[A-Z]{2}[0-9A-Z-]{9}", name)]
    if ids and not known:
        raise ProgwireError(
            f"none of the stations, such as {ids[0]}, has an id of GHCN-Daily, such as "
            f"{WESTERN_STATIONS[0]}; name those with --stations, or none for the western ones"
        )
    if len(known) < len(ids):
        log.warning("%d stations are left out: their ids are not GHCN's", len(ids) - len(known))
    return known or WESTERN_STATIONS
