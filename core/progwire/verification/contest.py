"""A new model against the one in use, on the same cases, over all of a technique's elements."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats
from progwire.techniques.contract import Element
from progwire.techniques.observations import Observations

_CASE = ["element", "place", "cycle", "lead", "valid", "hours"]


class Contest(NamedTuple):
    scores: dict[str, tuple[float, float]]
    """By element, the mean loss of the new model and of the old."""
    cases: int
    coverage: float
    """Of the old model's values, the fraction that the new one has too."""

    @property
    def gain(self) -> float:
        """In percent: the mean over elements of (old - new) / the larger of the two.

        So each element counts alike, and none by more than 100.
        """
        gains = [(old - new) / (max(old, new) or 1) for new, old in self.scores.values()]
        return 100 * float(np.mean(gains))


def compare(
    new: pd.DataFrame,
    old: pd.DataFrame | None,
    elements: Mapping[str, Element],
    observations: Observations,
    until: date,
) -> Contest:
    """Without `old` guidance, the rival is each place's climate up to `until`."""
    both = new[[*_CASE, "value"]].drop_duplicates(_CASE)
    if old is not None:
        rival = old[[*_CASE, "value"]].drop_duplicates(_CASE).rename(columns={"value": "old"})
        both = both.merge(rival, on=_CASE)
    scores, cases, offered = {}, 0, 0
    for name, rows in both.groupby("element", sort=False):
        element = elements[name]
        if not element.observed:
            continue
        valid = rows["valid"].to_numpy("datetime64[s]")
        seen = observations.seen(element, rows["place"], valid, rows["hours"].to_numpy(np.int64))
        before = rows["old"] if old is not None else _climate(element, rows, observations, until)
        losses = np.array(
            [_loss(element, one.to_numpy(float), seen) for one in (rows["value"], before)]
        )
        paired = ~np.isnan(losses).any(axis=0)
        offered += int((~np.isnan(losses[1])).sum())
        if paired.any():
            of_new, of_old = (float(f"{mean:.5g}") for mean in losses[:, paired].mean(axis=1))
            scores[name], cases = (of_new, of_old), cases + int(paired.sum())
    return Contest(scores, cases, cases / max(offered, 1) if old is not None else 1)


def _loss(element: Element, forecast: Floats, seen: Floats) -> Floats:
    """The Brier score, the pinball loss, 1 for a wrong category, or the squared error."""
    error = seen - (forecast / 100 if element.event else forecast)
    if element.quantile:
        return np.maximum(element.quantile / 100 * error, (element.quantile / 100 - 1) * error)
    if element.categories:
        return np.sign(np.abs(error))
    return ((error + 180) % 360 - 180 if element.units == "deg" else error) ** 2


def _climate(
    element: Element, rows: pd.DataFrame, observations: Observations, until: date
) -> pd.Series:
    record = observations.record(element, int(rows["hours"].iloc[0]))
    by_place = record[record["valid"] < np.datetime64(until)].groupby("place")["seen"]
    if element.quantile:
        usual = by_place.quantile(element.quantile / 100)
    elif element.categories:
        usual = by_place.agg(lambda seen: seen.mode().iloc[0])
    else:
        usual = by_place.mean() * (100 if element.event else 1)
    return rows["place"].map(usual)
