"""A catalogue in words and plain data: what `train` prints, and what the templates are given."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any

import numpy as np

from progwire import Place
from progwire_maptype.arrays import Floats
from progwire_maptype.model import SEASONS, MapType, MapTypeModel

CATEGORIES = np.array([0, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100.0])
DOUBTFUL_CORRELATION = 0.875
"""Appendix A, 5: a map that correlates less than this should be examined."""
FEW_CASES = 20
ANALOGS = 3
_MAX_DRAWN = 600
_ANALOG_SEPARATION = timedelta(days=10)


def category(pops: Floats) -> Floats:
    """The nearest of the 13 forecasts that section V.A allows; halves go up."""
    nearest = np.searchsorted((CATEGORIES[1:] + CATEGORIES[:-1]) / 2, pops, side="right")
    return np.where(np.isnan(pops), np.nan, CATEGORIES[nearest])


def summary(catalogue: MapTypeModel) -> str:
    lines = [
        f"{catalogue.region}: maps of {len(catalogue.points)} points, "
        f"and the {catalogue.hours} hours after them",
        "season  type  key map            count",
    ]
    for season in SEASONS:
        name = catalogue.season_name(season)
        lines += [
            f"{name:<6}  {kind.number:4}  {kind.key:%Y-%m-%dT%H:%MZ}  {len(kind.dates):5}"
            for kind in catalogue.types
            if kind.season == season
        ] or [f"{name:<6}  none: too few maps with an observation, or none alike"]
    for maps, fitted in (("both maps", catalogue.both_maps), ("first map", catalogue.first_map)):
        if fitted:
            prior = ", ".join(f"{name} {value:g}" for name, value in fitted.prior._asdict().items())
            lines.append(f"logit on {maps}: cross-validated skill {fitted.skill:.1f}% ({prior})")
    return "\n".join(lines)


def chart_points(by_point: Sequence[Any]) -> list[Any]:
    """The points that a chart is contoured from: of many, an even sample."""
    share = _MAX_DRAWN / len(by_point)
    return [value for index, value in enumerate(by_point) if index * 0.618034 % 1 < share]


def common_facts(catalogue: MapTypeModel) -> dict[str, Any]:
    """What every template needs."""
    lats, lons = zip(*chart_points(catalogue.points), strict=True)
    return {"lats": lats, "lons": lons, "few_cases": FEW_CASES, "doubtful": DOUBTFUL_CORRELATION}


def type_facts(catalogue: MapTypeModel, index: int) -> dict[str, Any]:
    kind = catalogue.types[index]
    return {
        "season": catalogue.season_name(kind.season),
        "number": kind.number,
        "key": kind.key,
        "count": len(kind.dates),
        "heights": chart_points(kind.heights),
        "analogs": _analogs(kind),
    }


def page(catalogue: MapTypeModel, index: int) -> dict[str, Any]:
    """One type's page of the atlas."""
    kind = catalogue.types[index]
    places = [station.place for station in catalogue.stations]
    return {
        **common_facts(catalogue),
        "type": type_facts(catalogue, index),
        "season_count": sum(len(k.dates) for k in catalogue.types if k.season == kind.season),
        "stations": station_rows(places, catalogue.frequencies()[index], kind.periods),
        "years": _years(kind),
    }


def station_rows(
    places: Sequence[Place], pops: Floats, cases: Sequence[int]
) -> list[dict[str, Any]]:
    return [
        {
            "id": " ".join(place.id.split()),
            "name": " ".join(place.name.split()),
            "lat": place.lat,
            "lon": place.lon,
            "pop": pop,
            "cases": count,
            "few": 0 < count < FEW_CASES,
        }
        for place, pop, count in zip(places, pops.tolist(), cases, strict=True)
    ]


def _analogs(kind: MapType) -> list[datetime]:
    """The maps most like the key map, no two of them nor the key from the same spell."""
    chosen = [kind.key]
    for time in map(datetime.fromisoformat, kind.dates):
        if len(chosen) > ANALOGS:
            break
        if all(abs(time - other) > _ANALOG_SEPARATION for other in chosen):
            chosen.append(time)
    return chosen[1:]


def _years(kind: MapType) -> dict[int, dict[date, str]]:
    """Appendix F: by year and month, the days that had a map of the type, as '4-9,12'."""
    days = sorted({date.fromisoformat(time[:10]) for time in kind.dates})
    years: dict[int, dict[date, str]] = {}
    for month, of_month in groupby(days, lambda day: day.replace(day=1)):
        years.setdefault(month.year, {})[month] = _spells([day.day for day in of_month])
    return years


def _spells(days: list[int]) -> str:
    firsts = [day for day in days if day - 1 not in days]
    lasts = [day for day in days if day + 1 not in days]
    spells = zip(firsts, lasts, strict=True)
    return ",".join(f"{first}-{last}" if last > first else f"{first}" for first, last in spells)
