"""Pairs grouped by station, lead, month or the value of another element."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from progwire.products.charts.levels import figure, multiples, round_interval
from progwire.techniques.contract import Element
from progwire.verification.pools import Pool

KEYS = ("station", "lead", "month")
SEASONS = ("DJF", "MAM", "JJA", "SON")
_MAX_DISTINCT, _MAX_CLASSES = 30, 8
Groups = Iterator[tuple[dict[str, Any], pd.DataFrame]]


def split(
    pairs: pd.DataFrame, by: str | None, pool: Pool, name: str, elements: Mapping[str, Element]
) -> Groups:
    """Each group's key, such as {"lead": 24}, with its pairs of the element `name`."""
    if by == "station":
        groups = [own for _, own in pairs.groupby("station", observed=True)]
        for own in sorted(groups, key=lambda own: own["place"].iloc[0]):
            yield {"station": own["place"].iloc[0]}, own
    elif by in ("lead", "month"):
        for key, own in pairs.groupby("lead" if by == "lead" else pairs["valid"].dt.month):
            yield {by: int(key)}, own
    elif by and len(rows := pool.rows[pool.rows["element"] == by].dropna(subset="value")):
        other = elements.get(by, Element(""))
        # Two elements of one prog have leads that differ by their offsets.
        rows = rows.assign(lead=rows["lead"] + elements[name].offset - other.offset)
        yield from _by_element(pairs, by, rows, other)


def _by_element(pairs: pd.DataFrame, by: str, rows: pd.DataFrame, element: Element) -> Groups:
    of_area = not rows["station"].isin(pairs["station"].unique()).any()
    case = ["cycle", "lead"] if of_area else ["cycle", "lead", "station"]
    rows = rows.drop_duplicates(case)
    group, labels = _classes(rows["value"].astype(float), element)
    # The number of a whole area's pattern, such as a weather regime, is its season's own.
    seasonal = of_area and all(isinstance(label, int) for label in labels.values())
    rows = rows.assign(group=group, season=rows["valid"].dt.month % 12 // 3 if seasonal else 0)
    joined = pairs.merge(rows[[*case, "season", "group"]], "left", case)
    for (season, value), own in joined.groupby(["season", "group"], dropna=False):
        key = {"season": None if pd.isna(value) else SEASONS[int(season)]} if seasonal else {}
        yield key | {by: labels.get(value)}, own


def _classes(values: pd.Series, element: Element) -> tuple[Any, dict[float, int | str]]:
    """Each value's class, and their labels: categories, a few whole numbers, or round ranges."""
    if element.categories:
        return values, dict(enumerate(element.categories))
    distinct = values.unique()
    if len(distinct) <= _MAX_DISTINCT and not (distinct % 1).any():
        return values, {value: int(value) for value in distinct}
    # The rare extremes go into the open classes at either end.
    low, high = values.quantile([0.05, 0.95])
    edges = multiples(round_interval([low, high], _MAX_CLASSES), low, high) or [low]
    words = [figure(edge) for edge in edges]
    labels = [f"under {words[0]}", *map(" to ".join, pairwise(words)), f"{words[-1]} or more"]
    return np.searchsorted(edges, values, "right").astype(float), dict(enumerate(labels))
