"""Stage 1: each station's 50-percent values, at which rain and snow are equally likely."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire import Place, distance_km, plain_id, standard_stations

if TYPE_CHECKING:
    import pandas as pd

VARIABLES = ("thickness", "t850", "theta_bl")
# A station further than this from the table's of the same id is another station.
_SAME_KM = 50
# A chart asks for thousands of places, whose distances all together would take 13 MB each step.
_PLACES_AT_ONCE = 256


class FiftyPercent(BaseModel):
    """A station's 50-percent values, by variable: thickness in m, temperatures in degC."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    lat: float | None
    lon: float | None
    elevation: float | None
    values: dict[str, float]


@cache
def appendix_a() -> dict[str, FiftyPercent]:
    """The memo's 234 stations."""
    stations = {station.id: station for station in standard_stations()}
    return {
        row["id"]: FiftyPercent(
            lat=stations[row["id"]].lat,
            lon=stations[row["id"]].lon,
            elevation=stations[row["id"]].elevation,
            values={variable: float(row[variable]) for variable in VARIABLES},
        )
        for row in _appendix_rows()
    }


def estimated_by_memo(cases: pd.DataFrame, trained: Iterable[str]) -> list[str]:
    """The places that use values which Appendix A prints in parentheses, as estimates."""
    estimated = {row["id"] for row in _appendix_rows() if row["estimated"] == "1"}
    estimated -= {plain_id(station) for station in trained}
    places = cases.drop_duplicates("place")
    return [
        place
        for place, lat, lon in zip(places["place"], places["lat"], places["lon"], strict=True)
        if plain_id(place) in estimated
        and not _is_elsewhere(appendix_a()[plain_id(place)], lat, lon)
    ]


def places_of(table: Mapping[str, FiftyPercent]) -> list[Place]:
    """The stations of a table that have a position."""
    return [
        Place(station, lat=fifty.lat, lon=fifty.lon)
        for station, fifty in table.items()
        if fifty.lat is not None and fifty.lon is not None
    ]


def fifty_values(table: Mapping[str, FiftyPercent], variable: str, cases: pd.DataFrame) -> Any:
    """A variable's 50-percent value for each case: its station's own, else an estimate."""
    columns = ["place", "lat", "lon", "elevation"]
    which = cases.groupby(columns, dropna=False, sort=False).ngroup().to_numpy()
    places = cases[columns].iloc[np.unique(which, return_index=True)[1]]
    known = {station: fifty for station, fifty in table.items() if variable in fifty.values}
    lat, lon, elevation = (places[column].to_numpy(float) for column in columns[1:])
    values = estimate(known, variable, lat, lon, elevation)
    by_id = {plain_id(station): fifty for station, fifty in known.items()}
    for index, place in enumerate(places["place"].tolist()):
        own = place and by_id.get(plain_id(place))
        if own and not _is_elsewhere(own, lat[index], lon[index]):
            values[index] = own.values[variable]
    return values[which]


def estimate(
    table: Mapping[str, FiftyPercent], variable: str, lat: Any, lon: Any, elevation: Any
) -> Any:
    """For places not in the table (ours; the memo's authors estimated theirs by eye).

    The table's values are regressed on elevation, and the residuals spread by inverse distance
    cubed. A place of unknown elevation takes its neighbours'.
    """
    rows = [(f.lat, f.lon, f.elevation, f.values[variable]) for f in table.values()]
    known = np.array(rows, float).reshape(-1, 4)
    known = known[np.isfinite(known).all(axis=1)]
    if not len(known):
        return np.full(len(lat), np.nan)
    known_lat, known_lon, heights, values = known.T
    # A few stations at much the same height say nothing of the slope.
    slope = np.polyfit(heights, values, 1)[0] if len(known) >= 5 and np.ptp(heights) > 300 else 0
    means = np.empty((len(lat), 2))
    spread = np.column_stack([heights, values - slope * heights])
    for start in range(0, len(lat), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        inverse_distance = 1 / (distance_km(lat[some], lon[some], known_lat, known_lon) + 1)
        weights = inverse_distance * inverse_distance * inverse_distance
        means[some] = weights @ spread / weights.sum(axis=1, keepdims=True)
    return slope * np.where(np.isnan(elevation), means[:, 0], elevation) + means[:, 1]


@cache
def _appendix_rows() -> list[dict[str, str]]:
    with Path(__file__).with_name("appendix_a.csv").open(encoding="ascii") as file:
        return list(csv.DictReader(file))


def _is_elsewhere(fifty: FiftyPercent, lat: float, lon: float) -> bool:
    there = np.array([[fifty.lat], [fifty.lon]], float)
    return bool(distance_km(np.array([lat]), np.array([lon]), *there)[0, 0] > _SAME_KM)
