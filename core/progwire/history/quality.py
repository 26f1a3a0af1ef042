"""Observations that a broken instrument made, which are kept out of training. The tests are ours.

Impossible values never get this far: the readers leave them out.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from progwire.domain.places import plain_id
from progwire.domain.times import HOUR

STUCK_LIMITS = {
    "t2m": (24, 6),
    "td2m": (48, 6),
    "tmax": (144, 7),
    "tmin": (144, 7),
    "wind10m": (120, 7),
    "mslp": (48, 6),
    "psfc": (48, 6),
}
"""A sensor is stuck if it gives one value for at least so many hours, and so many reports."""
WET_DAY_MM = 3.0
DRY_GAUGE_WET_DAYS = 8
"""A gauge is faulty if it stays at zero through so many days on which the model has that much."""


def screen(
    observations: Sequence[pd.DataFrame], forecasts: Sequence[pd.DataFrame]
) -> tuple[list[pd.DataFrame], list[str]]:
    """The observations without the faulty values, and a sentence for each station and fault."""
    tables, findings = [table.copy() for table in observations], []
    for name in (*STUCK_LIMITS, "precip"):
        holding = [table for table in tables if name in table]
        if not holding:
            continue
        rows = pd.concat([table[["place", "time", name]].dropna() for table in holding])
        spells = _constant_spells(rows, name)
        if name == "precip":
            spells = _dry_gauges(spells, forecasts)
        else:
            hours, reports = STUCK_LIMITS[name]
            long = spells["end"] - spells["start"] >= hours * HOUR
            spells = spells[long & (spells["reports"] >= reports)]
        for place, value, start, end, _ in spells.itertuples(index=False):
            for table in holding:
                table.loc[(table["place"] == place) & table["time"].between(start, end), name] = (
                    np.nan
                )
            fault = f"{name} was stuck at {value:g}"
            if name == "precip":
                fault = "the gauge reported no rain on any of the model's wet days"
            span = f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
            findings.append(f"{place}: {fault} {span}; those values are not trained on")
    return tables, findings


def _constant_spells(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Each run of reports of one value: `place`, `value`, `start`, `end` and `reports`."""
    rows = rows.sort_values(["place", "time"], ignore_index=True)
    begins = (rows[name].diff() != 0) | (rows["place"] != rows["place"].shift())
    first = np.flatnonzero(begins)
    last = np.r_[first[1:], len(rows)][: len(first)] - 1
    spells = rows.iloc[first].rename(columns={name: "value", "time": "start"})
    spells = spells.assign(end=rows["time"].to_numpy()[last], reports=last - first + 1)
    return spells[["place", "value", "start", "end", "reports"]]


def _dry_gauges(spells: pd.DataFrame, forecasts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The dry spells in which the model had many wet days. A desert's are left alone."""
    spells = spells[(spells["value"] == 0) & (spells["reports"] >= DRY_GAUGE_WET_DAYS)]
    wet_days: dict[str, set[np.datetime64]] = {}
    for table in (table for table in forecasts if "precip" in table):
        wet = table[(table["precip"] >= WET_DAY_MM) & (table["lead"] <= 48)]
        if "member" in wet:
            wet = wet[wet["member"].isin(["", "0"])]
        days = (wet["cycle"] + wet["lead"].to_numpy() * HOUR).dt.floor("D")
        for place, own in days.groupby(wet["place"]):
            wet_days.setdefault(plain_id(place), set()).update(own.to_numpy("datetime64[s]"))
    in_order = {place: np.sort([*days]) for place, days in wet_days.items()}
    counts = [
        np.diff(in_order[plain_id(place)].searchsorted(np.array([start, end], "datetime64[s]")))[0]
        if plain_id(place) in in_order
        else 0
        for place, _, start, end, _ in spells.itertuples(index=False)
    ]
    return spells[np.array(counts, int) >= DRY_GAUGE_WET_DAYS]
