"""Forecast extremes, each set against its station's climate."""

from __future__ import annotations

from collections.abc import Mapping
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire import convert, plain_id
from progwire_gamma.climate import Station, month_of
from progwire_gamma.distribution import Curve, Floats
from progwire_gamma.extremes import (
    EXTREMES,
    HALF_DAY,
    epoch_hours,
    find_extremes,
    observed_day_start,
    solar_offset,
)

if TYPE_CHECKING:
    import pandas as pd

Thresholds = Mapping[str, tuple[str, float]]
"""By element: its extreme, and degF."""


def rate(
    cases: pd.DataFrame, fits: Mapping[str, Station], lapse: float, thresholds: Thresholds
) -> pd.DataFrame:
    """A row for each extreme that the leads give. `fits` go by plain id; `lapse` is degC per km."""
    # Some models give their terrain at one lead only.
    terrain = cases.groupby(["place", "cycle"])["terrain"].transform("first")
    descent = (terrain - cases["elevation"]).fillna(0) / 1000
    celsius = (cases["t2m"] + lapse * descent).to_numpy()
    day_starts = {place: fits[plain_id(place)].day_starts for place in cases["place"].unique()}
    rows = find_extremes(
        cases.assign(
            terrain=terrain,
            temperature=convert(celsius, "degC", "degF"),
            day_starts=cases["place"].map(day_starts),
        )
    )
    curve, misfit = _climates(rows, fits)
    temperature = rows["temperature"].to_numpy()
    chances = {}
    for name, (extreme, threshold) in thresholds.items():
        below = 100 * curve.below(threshold)
        chances[name] = below if extreme == "tmin" else 100 - below
    return rows.assign(
        percentile=100 * curve.below(temperature),
        score=curve.score(temperature),
        outside=curve.outside(temperature),
        misfit=misfit,
        **_periods(rows),
        **chances,
    )


def _climates(rows: pd.DataFrame, fits: Mapping[str, Station]) -> tuple[Curve, Floats]:
    """For each extreme its curve, and the misfit of its month."""
    days = rows["day"].to_numpy().astype("datetime64[D]")
    curves, misfit = np.full((3, len(rows)), nan), np.full(len(rows), nan)
    for (place, extreme), at in rows.groupby(["place", "extreme"]).indices.items():
        if climate := fits[plain_id(place)].climates.get(extreme):
            curves[:, at] = climate.on(days[at])
            misfit[at] = np.array(climate.misfit, float)[month_of(days[at])]
    return Curve(*curves), misfit


def _periods(rows: pd.DataFrame) -> dict[str, Any]:
    """In hours since 1970: when each extreme's observed day starts, and its half of the day."""
    lon, day_starts = rows["lon"].to_numpy(), rows["day_starts"].to_numpy()
    day_start = 24 * rows["day"].to_numpy()
    half_start = day_start - solar_offset(lon)
    for name, extreme in EXTREMES.items():
        its = (rows["extreme"] == name).to_numpy()
        day_start[its] += observed_day_start(extreme, lon[its], day_starts[its])
        half_start[its] += extreme.half_day_starts
    # With no longitude there are no halves, and the extreme stands at its own instant.
    return {
        "day_start": day_start,
        "half_start": np.where(np.isnan(lon), epoch_hours(rows["valid"]), half_start),
        "half_hours": np.where(np.isnan(lon), 0, HALF_DAY),
    }
