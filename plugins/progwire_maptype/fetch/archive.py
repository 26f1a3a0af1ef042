"""Which files make the archive, and getting those that are not cut yet."""

import logging
import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

from progwire import Area, Place, ProgwireError, download, read_table
from progwire_maptype.fetch.reanalysis import cut_year
from progwire_maptype.settings import MapTypeSettings
from progwire_maptype.wr96 import western_grid

log = logging.getLogger("progwire")

HOURS = 24
YEARS = 10
LAST_WHOLE_YEAR = 2025
"""The reanalysis was discontinued in March 2026."""
_KEY_YEARS = range(1962, 1969)
WESTERN_STATIONS = """
    USC00026250 USC00026796 USC00027281 USC00029652 USC00041715 USC00041758 USC00042294
    USC00045032 USC00050848 USC00051564 USC00053005 USC00059243 USC00100010 USC00105275
    USC00106152 USC00107386 USC00241552 USC00242409 USC00245761 USC00246918 USC00260507
    USC00262780 USC00264950 USC00265168 USC00291813 USC00292848 USC00293265 USC00299156
    USC00351862 USC00353827 USC00355734 USC00358746 USC00422996 USC00425402 USC00425733
    USC00427516 USC00451233 USC00452914 USC00456096 USC00459012 USC00484065 USC00485345
    USC00488160 USC00489615
""".split()  # noqa: SIM905


class _File(NamedTuple):
    """`cut(whole, part)` writes what is `kept` of a file, or raises ValueError to say why not."""

    url: str
    kept: Path
    cut: Callable[[Path, Path], None]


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
        _File(
            f"{settings.reanalysis_url.rstrip('/')}/hgt.{year}.nc",
            folder / f"z500.{year}.{box}.nc",
            partial(cut_year, area=area),
        )
        for year in years
    ]
    days = [
        _File(
            f"{settings.ghcn_url.rstrip('/')}/{station}.csv",
            folder / f"{station}.{years[0]}-{years[-1]}.csv",
            partial(_keep_years, years=years),
        )
        for station in _ids(stations)
    ]
    log.info(
        "heights of %d to %d, and precipitation at %d stations", years[0], years[-1], len(days)
    )
    _download_and_cut([*days, *heights], optional=[each.url for each in days])
    held = [each.kept for each in days if each.kept.exists() and _has_precip(each.kept)]
    if lacking := [each.kept.name.split(".")[0] for each in days if each.kept not in held]:
        log.warning("left out, with no precipitation in those years: %s", ", ".join(lacking))
    if not held:
        raise ProgwireError(
            f"no station has precipitation for {years[0]} to {years[-1]}; "
            "check maptype.ghcn_url, or choose other stations or other maptype.years"
        )
    return [each.kept for each in heights], held


def _keep_years(whole: Path, part: Path, years: range) -> None:
    """Keep the header and the lines dated in `years`, unchanged, for the core's GHCN reader."""
    header, *lines = whole.read_bytes().splitlines(keepends=True) or [b""]
    if b"STATION" not in header:
        raise ValueError("it is not one of GHCN-Daily's access files")
    # A morning's reading on New Year's Day holds the old year's last period.
    dates = re.compile(f',"?(({"|".join(map(str, years))})-|{years[-1] + 1}-01-01)'.encode())
    part.write_bytes(b"".join([header, *(line for line in lines if dates.search(line[:30]))]))


def _has_precip(path: Path) -> bool:
    if len(path.read_bytes().splitlines()) < 2:
        return False
    table = read_table(path)
    return "prcp" in table and any(table.text("prcp"))


def _download_and_cut(files: Sequence[_File], optional: Sequence[str]) -> None:
    """Only the cut of each file stays, and one that is already cut is not asked for."""
    left = {file.url: file for file in files if not file.kept.exists()}
    wholes = {url: file.kept.with_name(f"{file.kept.name}.whole") for url, file in left.items()}
    for url in download(wholes, optional=optional) if left else ():
        part = wholes[url].with_suffix(".part")
        try:
            left[url].cut(wholes[url], part)
        except ValueError as error:
            name = re.sub("//[^/]*@", "//", url)
            raise ProgwireError(f"{name}: {error}; check the address, then run again") from error
        finally:
            wholes[url].unlink()
        part.replace(left[url].kept)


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
