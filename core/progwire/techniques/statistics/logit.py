"""The logit model, fitted by maximum likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from progwire.domain.arrays import Floats
from progwire.runtime.errors import TooFewCases, brief_list
from progwire.techniques.statistics.samples import (
    MIN_EVENTS,
    MORE_DATA,
    Coefficients,
    complete_cases,
    linear_sum,
    require_both_classes,
    standardised,
)

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

MAX_STEPS = 60
TOLERANCE = 1e-7
"""Newton's method has converged when a step moves no case's log-odds by more than this."""


class Logit(Coefficients):
    """P = 1 / (1 + exp(-(intercept + sum of coefficient * predictor))), in the predictors' units.

    `cases` and `events` count what it was fitted on.
    """

    kind: Literal["logit"] = "logit"
    intercept: float
    coefficients: dict[str, float]
    cases: int = 0
    events: int = 0

    @classmethod
    def fit(cls, predictors: pd.DataFrame, event: ArrayLike, *, ridge: float = 0.0) -> Self:
        """Fit the 0 or 1 of `event` to the columns of `predictors`, leaving out rows with a gap.

        `ridge` / 2 times the sum of the squared standardised coefficients is taken from the
        log-likelihood. A constant column gets the coefficient 0; without a ridge, so does one
        that earlier columns determine. Raises `TooFewCases` if the cases cannot support a fit.
        """
        values, events = complete_cases(predictors, np.asarray(event, float).reshape(-1, 1))
        happened, scaled = events[:, 0], standardised(values, ridge)
        fewest = MIN_EVENTS if ridge else max(MIN_EVENTS, len(scaled.used))
        require_both_classes(happened, "the event", fewest)
        fitted = _maximise_likelihood(scaled.values, happened, ridge)
        if fitted is None:
            raise TooFewCases(
                f"perfect separation: cases with and without the event are told apart by "
                f"{brief_list(predictors.columns[scaled.used])} with next to no overlap, so the "
                f"coefficients have no bound; {MORE_DATA}, or with fewer predictors"
            )
        intercept, slopes = scaled.in_own_units(fitted[0], fitted[1:])
        return cls(
            intercept=intercept,
            coefficients=dict(zip(predictors, slopes, strict=True)),
            cases=len(happened),
            events=int(happened.sum()),
        )

    def predict(self, cases: pd.DataFrame) -> Floats:
        """The probability of each case, 0 to 1; NaN where a predictor is missing."""
        return _logistic(linear_sum(cases, self.intercept, self.coefficients))


def _logistic(log_odds: Floats) -> Floats:
    odds_against: Floats = np.exp(np.minimum(-log_odds, 700))
    return 1 / (1 + odds_against)


def _maximise_likelihood(standard: Floats, happened: Floats, ridge: float) -> Floats | None:
    """The intercept and the coefficients by Newton's method; None if the classes are separated."""
    # With the rows of non-events negated, `signed @ fitted` is the log-odds of what was observed.
    signed = np.column_stack([np.ones(len(standard)), standard]) * (2 * happened - 1)[:, None]
    penalty = np.r_[0.0, np.full(standard.shape[1], ridge)]

    def loss(fitted: Floats) -> float:
        return float(penalty @ fitted**2 / 2 - np.log(_logistic(signed @ fitted)).sum())

    fitted = np.zeros(len(penalty))
    fitted[0] = np.log(happened.mean() / (1 - happened.mean()))
    least = loss(fitted)
    for _ in range(MAX_STEPS):
        miss = _logistic(-(signed @ fitted))
        variance = miss * (1 - miss)
        curvature = (signed.T * variance) @ signed + np.diag(penalty)
        try:
            step = np.linalg.solve(curvature, miss @ signed - penalty * fitted)
        except np.linalg.LinAlgError:
            return None
        gain = signed @ step
        if np.abs(gain).max() < TOLERANCE:
            # With less variance than four even chances have, a stray case or two set the slope.
            return fitted + step if ridge or variance.sum() >= 1 else None
        if not ridge and gain.min() > -TOLERANCE * gain.max():
            # A direction that suits some cases and harms none can be followed for ever.
            return None
        while (reached := loss(fitted + step)) > least * (1 + 1e-10):
            step /= 2
        fitted, least = fitted + step, reached
    return None
