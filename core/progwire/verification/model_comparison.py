"""A new model against the one in use, on the same cases, over all of a technique's elements."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats
from progwire.domain.places import plain_id
from progwire.techniques.contract import Element
from progwire.techniques.observations import Observations
from progwire.verification.scores import errors, is_direction

_CASE = ["element", "place", "cycle", "lead", "valid", "hours"]
_NEGLIGIBLE_BRIER = 0.001
"""Without it, for an event that never came, 0.01% against 0% would count as the worst of errors."""


class ModelComparison(NamedTuple):
    scores: dict[str, tuple[float, float]]
    """By element, the mean loss of the new model and of the old."""
    cases: int
    coverage: float
    """Of the old model's values, the fraction that the new one has too."""
    against_climate: bool
    """Whether the old model has a value for none of the cases."""
    gain: float
    """In percent: the mean over elements of (old - new) / the larger of the two.

    So each element counts alike, and none by more than 100.
    """


def compare_models(
    new: pd.DataFrame,
    old: pd.DataFrame | None,
    elements: Mapping[str, Element],
    observations: Observations,
    until: date,
) -> ModelComparison:
    """Where `old` has no value, as at a new station, the climate up to `until` takes its place."""
    both = new[[*_CASE, "value"]].drop_duplicates(_CASE)
    baseline = (new[:0] if old is None else old)[[*_CASE, "value"]].drop_duplicates(_CASE)
    both = both.merge(baseline.rename(columns={"value": "old"}), "outer", on=_CASE)
    scores, cases, of_climate, offered, matched = {}, 0, 0, 0, 0
    gains = []
    for name, element in elements.items():
        rows = both[both["element"] == name]
        if not element.observed or rows.empty:
            continue
        valid = rows["valid"].to_numpy("datetime64[s]")
        seen = observations.seen(element, rows["place"], valid, rows["hours"].to_numpy(np.int64))
        rows, seen = rows[~np.isnan(seen)], seen[~np.isnan(seen)]
        has_new, has_old = rows["value"].notna(), rows["old"].notna()
        offered, matched = offered + has_old.sum(), matched + (has_old & has_new).sum()
        before = rows["old"].copy()
        for hours, lacking in rows[~has_old].groupby("hours"):
            usual = _climate(element, observations.record(element, int(str(hours))), until)
            before[lacking.index] = lacking["place"].map(plain_id).map(usual).astype(float)
        losses = np.array(
            [_loss(element, one.to_numpy(float), seen) for one in (rows["value"], before)]
        )
        if (paired := ~np.isnan(losses).any(axis=0)).any():
            of_new, of_old = (float(f"{mean:.5g}") for mean in losses[:, paired].mean(axis=1))
            scores[name], cases = (of_new, of_old), cases + int(paired.sum())
            of_climate += int((paired & ~has_old).sum())
            scale = max(of_new, of_old, _NEGLIGIBLE_BRIER if element.event else 0)
            gains.append(100 * (of_old - of_new) / (scale or 1))
    coverage = matched / offered if offered else 1
    return ModelComparison(scores, cases, coverage, of_climate == cases, float(np.mean(gains or 0)))


def _loss(element: Element, forecast: Floats, seen: Floats) -> Floats:
    """The Brier score, the pinball loss, 1 for a wrong category, or the squared error."""
    error: Floats = -errors(element, forecast, seen)
    if element.quantile:
        return np.maximum(element.quantile / 100 * error, (element.quantile / 100 - 1) * error)
    if element.categories:
        return np.sign(np.abs(error))
    return error**2


def _climate(element: Element, record: pd.DataFrame, until: date) -> pd.Series:
    """The best constant forecast at each place, by its plain id."""
    record = record[record["valid"] < np.datetime64(until)]
    by_place = record.groupby(record["place"].map(plain_id))["seen"]
    if element.quantile:
        return by_place.quantile(element.quantile / 100)
    if element.categories:
        return by_place.agg(lambda seen: seen.mode().iloc[0])
    if is_direction(element):
        return by_place.agg(
            lambda seen: np.angle(np.exp(1j * np.radians(seen)).to_numpy().sum(), deg=True)
        )
    return by_place.mean() * (100 if element.event else 1)
