"""Pairs divided by station, lead or map type."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from progwire.techniques.contract import Element
from progwire.verification.pools import Pool

SEASONS = ("DJF", "MAM", "JJA", "SON")


def split(
    pairs: pd.DataFrame, by: str | None, pool: Pool, element: Element
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each group's key, such as {"lead": 24}, with its pairs."""
    if by == "station":
        groups = [own for _, own in pairs.groupby("station", observed=True)]
        for own in sorted(groups, key=lambda own: own["place"].iloc[0]):
            yield {"station": own["place"].iloc[0]}, own
    elif by == "lead":
        for lead, own in pairs.groupby("lead"):
            yield {"lead": int(lead)}, own
    elif by == "type":
        yield from _by_type(pairs, pool.rows[pool.rows["element"] == "type"], element.offset)


def _by_type(
    pairs: pd.DataFrame, types: pd.DataFrame, offset: int
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Types are numbered afresh in each season, so a group is a season's type."""
    if not len(types):
        return
    types = types.drop_duplicates(["cycle", "lead"]).dropna(subset="value")
    season = types["valid"].dt.month % 12 // 3
    types = types.assign(season=season, type=types["value"], lead=types["lead"] + offset)
    typed = pairs.merge(types[["cycle", "lead", "season", "type"]], "left", ["cycle", "lead"])
    for (season, number), own in typed.groupby(["season", "type"], dropna=False):
        if pd.isna(number):
            yield {"season": None, "type": None}, own
        else:
            yield {"season": SEASONS[int(season)], "type": int(number)}, own
