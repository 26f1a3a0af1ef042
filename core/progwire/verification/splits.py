"""Pairs grouped by station, lead or the value of another element."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from progwire.techniques.contract import Element
from progwire.verification.pools import Pool

SEASONS = ("DJF", "MAM", "JJA", "SON")
Groups = Iterator[tuple[dict[str, Any], pd.DataFrame]]


def split(pairs: pd.DataFrame, by: str | None, pool: Pool, element: Element) -> Groups:
    """Each group's key, such as {"lead": 24}, with its pairs."""
    if by == "station":
        groups = [own for _, own in pairs.groupby("station", observed=True)]
        for own in sorted(groups, key=lambda own: own["place"].iloc[0]):
            yield {"station": own["place"].iloc[0]}, own
    elif by == "lead":
        for lead, own in pairs.groupby("lead"):
            yield {"lead": int(lead)}, own
    elif by and len(rows := pool.rows[pool.rows["element"] == by]):
        yield from _by_element(pairs, by, rows, element.offset)


def _by_element(pairs: pd.DataFrame, by: str, rows: pd.DataFrame, offset: int) -> Groups:
    """A number that stands for a whole area, such as a weather regime, is split by season too."""
    of_area = not rows["station"].isin(pairs["station"].unique()).any()
    case = ["cycle", "lead"] if of_area else ["cycle", "lead", "station"]
    rows = rows.drop_duplicates(case).dropna(subset="value")
    season = rows["valid"].dt.month % 12 // 3 if of_area else 0
    rows = rows.assign(season=season, group=rows["value"], lead=rows["lead"] + offset)
    joined = pairs.merge(rows[[*case, "season", "group"]], "left", case)
    for (season, value), own in joined.groupby(["season", "group"], dropna=False):
        key = {"season": None if pd.isna(value) else SEASONS[int(season)]} if of_area else {}
        yield key | {by: None if pd.isna(value) else int(value)}, own
