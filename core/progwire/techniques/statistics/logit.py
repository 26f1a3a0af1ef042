"""The logit model, fitted by maximum likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from progwire.domain.arrays import Floats
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.techniques.statistics.samples import (
    FEWEST_EVENTS,
    MORE_DATA,
    Coefficients,
    columns,
    complete_cases,
    require_both_classes,
)

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

MOST_STEPS = 60
SETTLED = 1e-7
"""Newton's method has converged when a step moves no case's log-odds by more than this."""
REDUNDANT = 1e-8
"""A predictor adds nothing if earlier ones leave less than this share of its variance."""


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
        that earlier columns determine. Raises ProgwireError if the cases cannot support a fit.
        """
        if not 0 <= ridge < np.inf:
            raise ProgwireError(f"a logit's ridge must be zero or more, not {ridge}")
        values, events = complete_cases(predictors, np.asarray(event, float).reshape(-1, 1))
        happened = events[:, 0]

        mean, spread = values.mean(axis=0), values.std(axis=0)
        used = np.flatnonzero(spread > 1e-12 * np.abs(mean))
        standard = (values[:, used] - mean[used]) / spread[used]
        if not ridge:
            kept = _independent(standard)
            used, standard = used[kept], standard[:, kept]
        fewest = FEWEST_EVENTS if ridge else max(FEWEST_EVENTS, len(used))
        require_both_classes(happened, "the event", fewest)

        fitted = _maximise_likelihood(standard, happened, ridge)
        if fitted is None:
            raise ProgwireError(
                f"perfect separation: cases with and without the event are told apart by "
                f"{brief_list(predictors.columns[used])} with next to no overlap, so the "
                f"coefficients have no bound; {MORE_DATA}, or with fewer predictors"
            )
        slopes = np.zeros(len(mean))
        slopes[used] = fitted[1:] / spread[used]
        return cls(
            intercept=fitted[0] - slopes @ mean,
            coefficients=dict(zip(predictors, slopes.tolist(), strict=True)),
            cases=len(happened),
            events=int(happened.sum()),
        )

    def predict(self, cases: pd.DataFrame) -> Floats:
        """The probability of each case, 0 to 1; NaN where a predictor is missing."""
        values = columns(cases, self.coefficients)
        terms = values * np.array(list(self.coefficients.values()))
        return _logistic(self.intercept + terms.sum(axis=1))


def _logistic(log_odds: Floats) -> Floats:
    odds_against: Floats = np.exp(np.minimum(-log_odds, 700))
    return 1 / (1 + odds_against)


def _independent(standard: Floats) -> list[int]:
    """The columns that are not combinations of earlier ones."""
    left = standard.T @ standard / len(standard)
    kept = []
    for column in range(len(left)):
        if left[column, column] > REDUNDANT:
            kept.append(column)
            left = left - np.outer(left[column], left[column]) / left[column, column]
    return kept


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
    for _ in range(MOST_STEPS):
        miss = _logistic(-(signed @ fitted))
        doubt = miss * (1 - miss)
        curvature = (signed.T * doubt) @ signed + np.diag(penalty)
        try:
            step = np.linalg.solve(curvature, miss @ signed - penalty * fitted)
        except np.linalg.LinAlgError:
            return None
        gain = signed @ step
        if np.abs(gain).max() < SETTLED:
            # Less doubt than four even chances hold means that a stray case or two set the slope.
            return fitted + step if ridge or doubt.sum() >= 1 else None
        if not ridge and gain.min() > -SETTLED * gain.max():
            # A direction that suits some cases and harms none can be followed for ever.
            return None
        while (reached := loss(fitted + step)) > least * (1 + 1e-10):
            step /= 2
        fitted, least = fitted + step, reached
    return None
