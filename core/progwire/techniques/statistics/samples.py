"""The cases that a fit learns from, and whether they are enough."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire.domain.arrays import Floats, Ints
from progwire.runtime.errors import ProgwireError, TooFewCases, brief_list, suggest

if TYPE_CHECKING:
    import pandas as pd

MIN_CASES = 20
MIN_EVENTS = 5
MORE_DATA = "train on a longer period or on more stations"
REDUNDANT = 1e-8
"""A predictor adds nothing if earlier ones leave less than this fraction of its variance."""


class Coefficients(BaseModel):
    """Plain numbers that are checked when a model file is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)


def columns(cases: pd.DataFrame, names: Iterable[str]) -> Floats:
    """The named columns side by side, with NaN for whatever is not a finite number."""
    names = list(names)
    values = np.empty((len(cases), len(names)), order="F")
    for index, name in enumerate(names):
        if name not in cases:
            remedy = suggest(name, map(str, cases))
            raise ProgwireError(f"the equation needs {name!r}, which the cases lack; {remedy}")
        values[:, index] = cases[name]
    values[np.isinf(values)] = np.nan
    return values


def linear_sum(cases: pd.DataFrame, intercept: float, coefficients: Mapping[str, float]) -> Floats:
    terms = columns(cases, coefficients) * np.array(list(coefficients.values()))
    total: Floats = intercept + terms.sum(axis=1)
    return total


def complete_cases(predictors: pd.DataFrame, events: Floats) -> tuple[Floats, Floats]:
    """The predictors and the events, a column each, in the rows that have no gap."""
    if getattr(predictors, "ndim", 0) != 2 or not hasattr(predictors, "columns"):
        raise ProgwireError(
            'the predictors must be a table; write cases[["name"]], in two brackets'
        )
    if len(predictors) != len(events):
        raise ProgwireError(
            f"there are {len(predictors)} cases but {len(events)} outcomes; give one for each case"
        )
    values = columns(predictors, predictors)
    gaps = np.isnan(values)
    whole = ~gaps.any(axis=1) & np.isfinite(events).all(axis=1)
    if whole.sum() < MIN_CASES:
        empty = list(predictors.columns[gaps.all(axis=0)]) if len(values) else []
        remedy = f"there is no value at all of {brief_list(empty)}" if empty else MORE_DATA
        raise TooFewCases(
            f"too few cases: {whole.sum()} have every predictor and an observation, "
            f"and a fit needs {MIN_CASES}; {remedy}"
        )
    if not whole.all():
        values, events = values[whole], events[whole]
    return values, events


def require_both_classes(event: Floats, name: str, fewest: int) -> None:
    """Refuse an event that happened, or failed to, fewer than `fewest` times."""
    if (odd := event[(event != 0) & (event != 1)]).size:
        raise ProgwireError(f"an event must be 0 or 1, not {odd[0]:g}; compare it with a threshold")
    cases, events = len(event), int(event.sum())
    if events in (0, cases):
        raise TooFewCases(
            f"one class only: {name} happened in {'all' if events else 'none'} of the "
            f"{cases} cases; train on a period that has cases both with and without it"
        )
    if min(events, cases - events) < fewest:
        raise TooFewCases(
            f"too few cases: {name} happened in {events} of {cases}, and this fit needs "
            f"{fewest} with it and {fewest} without; {MORE_DATA}"
        )


class Standardised(NamedTuple):
    """The columns that are `used`, with mean 0 and variance 1; and every column's own moments."""

    values: Floats
    used: Ints
    mean: Floats
    sd: Floats

    def in_own_units(self, intercept: float, fitted: Floats) -> tuple[float, list[float]]:
        """An equation in `values`, as an intercept and a coefficient for every column."""
        slopes = np.zeros(len(self.mean))
        slopes[self.used] = fitted / self.sd[self.used]
        return float(intercept - slopes @ self.mean), slopes.tolist()


def standardised(values: Floats, ridge: float) -> Standardised:
    """Without constant columns; and with no ridge, without those that earlier ones determine."""
    if not 0 <= ridge < np.inf:
        raise ProgwireError(f"a ridge must be zero or more, not {ridge}")
    mean, sd = values.mean(axis=0), values.std(axis=0)
    used = np.flatnonzero(sd > 1e-12 * np.abs(mean))
    standard = (values[:, used] - mean[used]) / sd[used]
    if not ridge:
        kept = _independent(standard)
        used, standard = used[kept], standard[:, kept]
    return Standardised(standard, used, mean, sd)


def _independent(standard: Floats) -> list[int]:
    """The columns that are not combinations of earlier ones."""
    left = standard.T @ standard / len(standard)
    kept = []
    for column in range(len(left)):
        if left[column, column] > REDUNDANT:
            kept.append(column)
            left = left - np.outer(left[column], left[column]) / left[column, column]
    return kept
