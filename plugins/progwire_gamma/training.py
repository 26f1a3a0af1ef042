"""Fitting each station's climate to its observed extremes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire import Place, TooFewCases
from progwire_gamma.climate import MIN_DAYS, fit_climate
from progwire_gamma.extremes import EXTREMES, epoch_hours, observed_day_start

if TYPE_CHECKING:
    import pandas as pd


def fit_stations(
    places: Sequence[Place], cases: pd.DataFrame, seen: pd.DataFrame, method: str
) -> dict[str, dict[str, Any]]:
    """A model file's `stations`: those of the places that have enough days."""
    records = cases[["place"]].assign(start=epoch_hours(cases["valid"])).join(seen)
    by_place = dict(list(records.dropna(how="all", subset=list(EXTREMES)).groupby("place")))
    stations = {
        place.id: station
        for place in places
        if place.id in by_place and (station := _fit_station(place, by_place[place.id], method))
    }
    if not stations:
        raise TooFewCases(
            f"too few cases: no station has {MIN_DAYS} days of tmax or tmin in one calendar "
            "month, or all are identical; train on a longer record"
        )
    return stations


def _fit_station(place: Place, record: pd.DataFrame, method: str) -> dict[str, Any] | None:
    climates = {}
    for name, extreme in EXTREMES.items():
        known = record[record[name].notna()]
        start = known["start"].to_numpy()
        day = (start - observed_day_start(extreme, place.lon, start % 24)) // 24
        # An archive of runs, or hourly reports, pair one day several times.
        day, first = np.unique(day, return_index=True)
        values = known[name].to_numpy()[first]
        if climate := fit_climate(day.astype("datetime64[D]"), values, method):
            climates[name] = climate.model_dump(exclude_defaults=True)
    about = {key: getattr(place, key) for key in ("name", "lat", "lon", "elevation")}
    day_starts = (record["start"] % 24).mode()[0]
    return {**about, "day_starts": day_starts, "climates": climates} if climates else None
