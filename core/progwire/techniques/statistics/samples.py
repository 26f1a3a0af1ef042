"""The cases that a fit learns from, and whether they are enough."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire.domain.arrays import Floats
from progwire.runtime.errors import ProgwireError, brief_list, suggest

if TYPE_CHECKING:
    import pandas as pd

FEWEST_CASES = 20
FEWEST_EVENTS = 5
MORE_DATA = "train on a longer period or on more stations"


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


def complete_cases(predictors: pd.DataFrame, events: Floats) -> tuple[Floats, Floats]:
    """The predictors and the events, a column each, in the rows that have no gap."""
    if len(predictors) != len(events):
        raise ProgwireError(
            f"there are {len(predictors)} cases but {len(events)} outcomes; give one for each case"
        )
    values = columns(predictors, predictors)
    gaps = np.isnan(values)
    whole = ~gaps.any(axis=1) & ~np.isnan(events).any(axis=1)
    if whole.sum() < FEWEST_CASES:
        empty = list(predictors.columns[gaps.all(axis=0)]) if len(values) else []
        remedy = f"there is no value at all of {brief_list(empty)}" if empty else MORE_DATA
        raise ProgwireError(
            f"too few cases: {whole.sum()} have every predictor and an observation, "
            f"and a fit needs {FEWEST_CASES}; {remedy}"
        )
    if not whole.all():
        values, events = values[whole], events[whole]
    if (odd := events[(events != 0) & (events != 1)]).size:
        raise ProgwireError(f"an event must be 0 or 1, not {odd[0]:g}; compare it with a threshold")
    return values, events


def require_both_classes(event: Floats, name: str, fewest: int) -> None:
    """Refuse an event that happened, or failed to, fewer than `fewest` times."""
    cases, events = len(event), int(event.sum())
    if events in (0, cases):
        raise ProgwireError(
            f"one class only: {name} happened in {'all' if events else 'none'} of the "
            f"{cases} cases; train on a period that has cases both with and without it"
        )
    if min(events, cases - events) < fewest:
        raise ProgwireError(
            f"too few cases: {name} happened in {events} of {cases}, and this fit needs "
            f"{fewest} with it and {fewest} without; {MORE_DATA}"
        )
