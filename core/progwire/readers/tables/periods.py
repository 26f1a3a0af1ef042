"""Rows that repeat, and the period that a table's spacing implies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Ints, Times
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    import pandas as pd


def merge_repeats(frame: pd.DataFrame, keys: list[str], name: str) -> pd.DataFrame:
    """One row for each of `keys`. The index holds line numbers, for rows that disagree."""
    repeated = frame.duplicated(keys, keep=False).to_numpy()
    if not repeated.any():
        return frame
    rows = frame[repeated]
    group = rows.groupby(keys, sort=False).ngroup().to_numpy()
    values = rows.drop(columns=keys).select_dtypes("number")
    wrong = (values.notna() & (values != values.groupby(group).transform("first"))).to_numpy()
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        cells = values.iloc[:, column]
        earlier = cells[group == group[row]].dropna()
        raise ProgwireError(
            f"{name}, line {rows.index[row]}: {cells.name} is {cells.iloc[row]:g}, but line "
            f"{earlier.index[0]} has {earlier.iloc[0]:g} for the same place and time; remove one"
        )
    merged = frame.groupby(keys, sort=False, as_index=False).first()
    return merged.set_axis(frame.index[~frame.duplicated(keys)])


def spacing(series: Ints, seconds: Ints) -> Ints:
    """For each row, the commonest step in hours along its series; 0 if none shows.

    A series of one row takes the step of the whole table.
    """
    import pandas as pd

    order = np.lexsort((seconds, series))
    steps = pd.DataFrame({"series": series[order][1:], "step": np.diff(seconds[order])})
    steps = steps[(np.diff(series[order]) == 0) & (steps["step"] > 0)]
    # Events at scattered times have a commonest step too, but it means nothing.
    if steps.empty or steps["step"].value_counts(normalize=True).max() < 0.2:
        return np.zeros(len(series), np.int64)
    counts = steps.groupby(["series", "step"]).size().sort_values(ascending=False, kind="stable")
    usual = counts.reset_index().drop_duplicates("series")
    step = np.full(series.max() + 1, steps["step"].mode().iloc[0])
    # A longer step counts only if it recurs: once or twice, it is a gap.
    own = (usual[0] > 2) | (usual["step"] < step[0])
    step[usual["series"][own]] = usual["step"][own]
    hours: Ints = np.where(step % 3600 == 0, step // 3600, 0)[series]
    return hours


def month_lengths(dates: Times) -> Ints | None:
    """The hours of each date's month, if all are first days and three months run on."""
    # A local midnight lies up to half a day from its date.
    days = (dates + np.timedelta64(14, "h")).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    if (months != days).any() or (np.diff(np.unique(months)).astype(int) == 1).sum() < 2:
        return None
    hours: Ints = ((months + 1).astype("datetime64[h]") - days).astype(np.int64)
    return hours


def lead_spacing(leads: Ints) -> Ints:
    """For each row, the hours since the lead before it; 0 if the table has one lead.

    A lone long step is a gap, but steps that widen and stay wide, as a model's do, are periods.
    """
    distinct, which = np.unique(leads, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(leads), np.int64)
    steps = np.diff(distinct)
    narrowest_from_here = np.minimum.accumulate(steps[::-1])[::-1]
    recurs = np.bincount(steps)[narrowest_from_here] > 1
    steps = np.maximum.accumulate(np.where(recurs, narrowest_from_here, steps.min()))
    hours: Ints = np.concatenate([steps[:1], steps])[which]
    return hours
