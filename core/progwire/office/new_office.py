"""What `init` writes: an office.toml, fitted to the stations if any are given."""

import csv
import io
import json
import logging
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from importlib.resources import files
from math import ceil, cos, floor, isnan, radians
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import jinja2
import numpy as np

from progwire.domain.places import Area, Place, Places, wrap_longitude
from progwire.office.airports import Airport, find_airports, nearest_airports, reporting_as
from progwire.readers.tables.stations import read_stations
from progwire.runtime.errors import ProgwireError, UsageError, brief_list
from progwire.runtime.files import write_atomically

log = logging.getLogger("progwire")

_UNITED_STATES = ("US", "PR", "VI", "GU", "MP", "AS")
_SAME_PLACE_KM = 25
_MAP_MARGIN = 4
"""Degrees of latitude around the stations."""


class OfficePlan(NamedTuple):
    """The settings that follow from the stations."""

    stations: Sequence[Place]
    id: str
    name: str
    timezone: str
    units: str
    area: Area
    leads: list[int]
    has_airports: bool


def write_office(folder: Path, stations: str | None) -> OfficePlan | None:
    """`stations` is a file's name, or airports' ids. If it is refused, nothing is written."""
    path, table = folder / "office.toml", folder / "stations.csv"
    if path.exists():
        raise ProgwireError(f"{path}: is already there; edit it, or name another DIR")
    plan = None if stations is None else _plan(*_stations(stations))
    if plan and not (table.exists() and table.resolve() == Path(stations or "").resolve()):
        content = _stations_csv(plan.stations)
        if table.exists() and table.read_bytes() != content:
            remedy = "give it as --stations, move it away, or name another DIR"
            raise ProgwireError(f"{table}: is already there; {remedy}")
        write_atomically(table, content)
    if plan and not plan.has_airports:
        (folder / "observations").mkdir(exist_ok=True)
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    templates.filters["quoted"] = lambda text: json.dumps(text, ensure_ascii=False)
    source = files("progwire_templates").joinpath("office.toml.j2").read_text("utf-8")
    write_atomically(path, templates.from_string(source).render(plan=plan).encode())
    return plan


def _stations(given: str) -> tuple[Sequence[Place], list[Airport]]:
    """The stations, and the airport at or nearest to each."""
    file = Path(given).expanduser()
    # A long list of ids is too long for a file's name.
    if len(file.name) < 250 and file.is_file():
        if not (stations := read_stations(file)):
            raise UsageError(f"{file}: lists no station; add a row of id,name,lat,lon,elevation")
        return stations, nearest_airports(stations)
    if not (ids := re.findall(r"[^\s,;]+", given)):
        raise UsageError("--stations: is empty; give ids such as KBOI,EGLL, or a file")
    airports = find_airports(ids)
    return [airport.place for airport in airports], airports


def _plan(stations: Sequence[Place], airports: Sequence[Airport]) -> OfficePlan:
    """Where the stations differ, most of them decide, and in a tie the first."""
    clocks = [_utc_offsets(airport.timezone) for airport in airports]
    clock = Counter(clocks).most_common(1)[0][0]
    home = airports[clocks.index(clock)]
    if others := [one.id for one, own in zip(stations, clocks, strict=True) if own != clock]:
        log.warning(
            "the office keeps the time of %s, so the days of %s do not run from their own "
            "midnight; an office for each time zone avoids that",
            *(home.timezone, brief_list(others)),
        )
    systems = Counter("us" if one.country in _UNITED_STATES else "metric" for one in airports)
    units = systems.most_common(1)[0][0]
    if len(systems) > 1:
        log.warning('only some stations are in the USA; all are shown in units = "%s"', units)
    return OfficePlan(
        stations=stations,
        id=home.place.id if re.fullmatch("[A-Z]{4}", home.place.id) else "XLOC",
        name=home.city or home.place.name,
        timezone=home.timezone,
        units=units,
        area=_area_around(Places(stations)),
        leads=_leads(min(clock)),
        has_airports=_has_airports(stations),
    )


def _utc_offsets(timezone: str) -> tuple[timedelta, ...]:
    """In January and July. The lesser is standard time."""
    zone = ZoneInfo(timezone)
    return tuple(zone.utcoffset(datetime(2025, month, 1)) or timedelta() for month in (1, 7))


def _leads(utc_offset: timedelta) -> list[int]:
    """Two whole local days from one of 00 and 12 UTC, and at least one from the other.

    Each lead holds the extremes of the 6 hours before it.
    """
    midnight = -(utc_offset // timedelta(hours=1)) % 12
    nearest = (midnight + 3) // 6 * 6
    return list(range(nearest + 6, nearest + 49, 6))


def _area_around(places: Places) -> Area:
    """In whole degrees. Its longitudes leave out the widest gap between the stations."""
    south = max(floor(places.lat.min() - _MAP_MARGIN), -90)
    north = min(ceil(places.lat.max() + _MAP_MARGIN), 90)
    lon = np.sort(places.lon)
    gaps = np.diff(lon, append=lon[0] + 360)
    margin = 1.5 * _MAP_MARGIN / max(cos(radians((south + north) / 2)), 0.2)
    west, east = lon[(gaps.argmax() + 1) % len(lon)] - margin, lon[gaps.argmax()] + margin
    if gaps.max() <= 2 * margin + 2:
        return Area(south, north, -180, 180)
    edges = wrap_longitude(np.array([floor(west), ceil(east)], float))
    return Area(south, north, int(edges[0]), int(edges[1]))


def _has_airports(stations: Sequence[Place]) -> bool:
    """Whether IEM may have the reports of any station. Those that it cannot have are named."""
    namesakes = {one.id: found for one in stations if (found := reporting_as(one))}
    # The list gives an airport that has no ICAO id one that starts with an underscore.
    reporting = {
        name for name, (_, km) in namesakes.items() if km <= _SAME_PLACE_KM and name[0] != "_"
    }
    if not reporting:
        log.warning("no station has an airport's ICAO id; put their observations in observations/")
        return False
    for name, (airport, km) in namesakes.items():
        if km > _SAME_PLACE_KM:
            log.warning(
                "%s would get the reports of %s, %.0f km away; give it another id in stations.csv",
                *(name, airport, km),
            )
    if others := [one.id for one in stations if one.id not in reporting]:
        log.warning(
            "IEM has no reports of %s; to learn there, add an [observations.NAME] of your own",
            brief_list(others),
        )
    return True


def _stations_csv(stations: Sequence[Place]) -> bytes:
    columns = ["id", "name", "lat", "lon", "elevation"]
    if any(station.day_ends is not None for station in stations):
        columns.append("day_ends")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(columns)
    for station in stations:
        cells = (getattr(station, column) for column in columns)
        writer.writerow("" if isinstance(cell, float) and isnan(cell) else cell for cell in cells)
    return text.getvalue().encode()
