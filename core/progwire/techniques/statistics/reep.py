"""Regression estimation of event probabilities, as in section 4 of Sangster (1972, NWS CR-50)."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from progwire.domain.arrays import Bools, Floats
from progwire.runtime.errors import ProgwireError, TooFewCases, suggest
from progwire.techniques.statistics.samples import (
    MIN_EVENTS,
    MORE_DATA,
    Coefficients,
    columns,
    complete_cases,
    require_both_classes,
)

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")

QUANTILES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
MIN_NEW_CASES = 4
"""A new term must set more than about this many cases apart from the terms before it."""


class Term(Coefficients):
    """What is added to each event's probability where `predictor` is at or below `limit`.

    `reduction_of_variance` is that of the equation up to and with this term, 0 to 1.
    """

    predictor: str
    limit: float
    coefficients: dict[str, float]
    reduction_of_variance: dict[str, float] = {}


class Reep(Coefficients):
    """For each event, P = its constant + the coefficients of the terms that hold, 0 to 1.

    `cases` and `events` count what it was fitted on.
    """

    kind: Literal["reep"] = "reep"
    constants: dict[str, float]
    terms: tuple[Term, ...]
    """In the order chosen. Each has `predictor` and `limit`, and by event its `coefficients` and
    the cumulative `reduction_of_variance`."""
    cases: int = 0
    events: dict[str, int] = {}

    @model_validator(mode="after")
    def _same_events(self) -> Self:
        if any(term.coefficients.keys() != self.constants.keys() for term in self.terms):
            raise ValueError(f"each term needs a coefficient for {', '.join(self.constants)}")
        return self

    @classmethod
    def fit(
        cls,
        predictors: pd.DataFrame,
        events: pd.DataFrame,
        *,
        limits: Mapping[str, Sequence[float]] | None = None,
        terms: int,
    ) -> Self:
        """Choose up to `terms` binary predictors by forward screening, on the rows with no gap.

        Each step takes the one that adds most to the reduction of variance of any event, so all
        events share their terms. A predictor that `limits` does not name gets round values near
        its quantiles. Raises `TooFewCases` if the cases cannot support a fit.
        """
        if terms < 1:
            raise ProgwireError(f"screening needs at least one term, not {terms}")
        names = list(events)
        values, happened = complete_cases(predictors, columns(events, names))
        for name, event in zip(names, happened.T, strict=True):
            # Rarer events share the terms of the commonest, as the memo's 80 mph does.
            commonest = event.sum() == happened.sum(axis=0).max()
            require_both_classes(event, name, MIN_EVENTS if commonest else 1)

        by_name = dict(zip(predictors, values.T, strict=True))
        candidates = _candidates(by_name, limits or {})
        binary = np.empty((len(values), len(candidates)), order="F")
        for index, (name, limit) in enumerate(candidates):
            binary[:, index] = _at_or_below(by_name[name], limit)
        chosen, reductions = _screen(binary, happened, terms)
        if not chosen:
            raise TooFewCases(
                f"no limit divides the {len(values)} cases usefully; "
                f"give limits within the predictors' range, or {MORE_DATA}"
            )
        if reductions[-1].max() > 1 - 1e-9:
            log.warning(
                "perfect separation: the limits tell every event from every non-event; "
                "check that no predictor is the observation itself"
            )

        def by_event(numbers: Floats) -> dict[str, float]:
            return dict(zip(names, numbers.tolist(), strict=True))

        design = np.column_stack([np.ones(len(values)), binary[:, chosen]])
        constants, *slopes = np.linalg.lstsq(design, happened)[0]
        return cls(
            constants=by_event(constants),
            terms=tuple(
                Term(
                    predictor=candidates[index][0],
                    limit=candidates[index][1],
                    coefficients=by_event(slope),
                    reduction_of_variance=by_event(reduction),
                )
                for index, slope, reduction in zip(chosen, slopes, reductions, strict=True)
            ),
            cases=len(values),
            events={name: int(count) for name, count in by_event(happened.sum(axis=0)).items()},
        )

    def predict(self, cases: pd.DataFrame) -> dict[str, Floats]:
        """Each event's probability, not clipped to 0 to 1; NaN where an input is missing."""
        values = columns(cases, [term.predictor for term in self.terms])
        holds = _at_or_below(values, np.array([term.limit for term in self.terms]))
        missing = np.isnan(values).any(axis=1)
        chances = {}
        for event, constant in self.constants.items():
            slopes = np.array([term.coefficients[event] for term in self.terms])
            chances[event] = np.where(missing, np.nan, constant + holds @ slopes)
        return chances


def _at_or_below(values: Floats, limit: Floats | float) -> Bools:
    """A value that sums or a change of units left a hair above its limit is at the limit."""
    return values <= limit + 1e-9 * np.maximum(np.abs(limit), 1)


def _candidates(
    predictors: Mapping[str, Floats], limits: Mapping[str, Sequence[float]]
) -> list[tuple[str, float]]:
    for name in limits:
        if name not in predictors:
            remedy = suggest(name, predictors)
            raise ProgwireError(f"there are limits for {name!r}, which is no predictor; {remedy}")
    return [
        (name, float(limit))
        for name, values in predictors.items()
        for limit in (limits[name] if name in limits else _round_limits(values))
    ]


def _round_limits(values: Floats) -> list[float]:
    """The quantiles, to a step of 1, 2 or 5 times a power of ten that keeps most of them apart."""
    quantiles = np.quantile(values, QUANTILES, method="lower")
    widest_step = (quantiles[-1] - quantiles[0]) / 20
    if not widest_step:
        return [quantiles[0]]
    power = int(np.floor(np.log10(widest_step)))
    step = 10.0**power * max(n for n in (1, 2, 5) if n == 1 or n * 10.0**power <= widest_step)
    return sorted({round(step * round(value / step), -power) for value in quantiles.tolist()})


def _screen(binary: Floats, happened: Floats, terms: int) -> tuple[list[int], list[Floats]]:
    """The columns in the order chosen, and each event's reduction of variance after each."""
    count = binary.shape[1]
    centred = np.column_stack([binary, happened])
    centred -= centred.mean(axis=0)
    # Sums of products of what the chosen columns leave unexplained: candidates, then events.
    left = centred.T @ centred
    variance = left.diagonal()[count:].copy()
    chosen: list[int] = []
    reductions = []
    while len(chosen) < min(terms, count):
        own = left.diagonal()[:count]
        own = np.where(own > MIN_NEW_CASES, own, np.inf)
        gains = (left[:count, count:] ** 2 / variance).max(axis=1) / own
        best = int(gains.round(12).argmax())
        if gains[best] < 1e-9:
            break
        left = left - np.outer(left[best], left[best]) / left[best, best]
        chosen.append(best)
        reductions.append(1 - left.diagonal()[count:] / variance)
    return chosen, reductions
