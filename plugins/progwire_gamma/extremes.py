"""Which leads stand for a day's maximum and minimum. All of this is ours, not the memo's."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from progwire_gamma.distribution import Floats

if TYPE_CHECKING:
    import pandas as pd

Ints = NDArray[np.int64]

HALF_DAY = 12


class Extreme(NamedTuple):
    """Hours are of local solar time, counted from the midnight that begins the day."""

    sign: int
    half_day_starts: int
    """It is sought in the 12 hours after this one."""
    near: tuple[int, int]
    """One lead at least must be valid within these hours."""
    usual_hour: int


EXTREMES = {"tmin": Extreme(-1, -4, (3, 8), 4), "tmax": Extreme(1, 8, (12, 18), 14)}


def epoch_hours(times: pd.Series) -> Ints:
    """Hours since 1970."""
    return np.asarray(times.to_numpy("datetime64[h]").astype(np.int64))


def solar_offset(lon: Floats | float) -> Ints:
    """Whole hours by which the sun is ahead of UTC; 0 where the longitude is not known."""
    east = (np.nan_to_num(lon) + 180) % 360 - 180
    return np.asarray(np.round(east / 15), np.int64)


def observed_day_start(extreme: Extreme, lon: Floats | float, day_starts: Ints) -> Ints:
    """Hours from a date's 00 UTC to the start of the observed day that holds its extreme."""
    usual = extreme.usual_hour - solar_offset(lon)
    start = usual - (usual - day_starts) % 24
    return np.where((day_starts == 0) | np.isnan(lon), day_starts, start)


def find_extremes(cases: pd.DataFrame) -> pd.DataFrame:
    """A row for each extreme that the leads give, indexed by the case that it comes from.

    `cases` also have `temperature` and `day_starts`. The rows gain `extreme` and its `day`, in
    days since 1970, and their `temperature` is NaN where the input has a gap.
    """
    import pandas as pd

    return pd.concat([_find(cases, name) for name in EXTREMES])


def _find(cases: pd.DataFrame, name: str) -> pd.DataFrame:
    extreme, keys = EXTREMES[name], ["place", "cycle", "day"]
    valid, lon = epoch_hours(cases["valid"]), cases["lon"].to_numpy()
    placed = ~np.isnan(lon)
    # With no longitude there is no telling day from night: the whole observed day is searched,
    # and each of its quarters must have a lead.
    opens = np.where(placed, extreme.half_day_starts + 1 - solar_offset(lon), cases["day_starts"])
    day, hour = np.divmod(valid - opens, 24)
    local = extreme.half_day_starts + 1 + hour
    near = (local >= extreme.near[0]) & (local <= extreme.near[1])
    part = np.where(placed, np.where(near, 0, np.nan), hour // 6)
    rows = cases.assign(
        extreme=name,
        day=day,
        parts_wanted=np.where(placed, 1, 4),
        part=part,
        part_known=np.where(cases["temperature"].notna(), part, np.nan),
    )[~placed | (hour < HALF_DAY)]
    held = rows.groupby(keys)[["part", "part_known"]].transform("nunique")
    rows["temperature"] = rows["temperature"].where(held["part_known"] == rows["parts_wanted"])
    rows = rows[held["part"] == rows["parts_wanted"]]
    # Of equal temperatures the maximum is the last and the minimum the first: never one case.
    rising = extreme.sign < 0
    ordered = rows.assign(far=rows["part"].isna()).sort_values(
        ["temperature", "far", "lead"], ascending=[rising, True, rising]
    )
    return ordered.drop_duplicates(keys)[[*cases.columns, "extreme", "day"]]
