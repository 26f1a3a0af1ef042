"""Linear regression, fitted by least squares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from progwire.domain.arrays import Floats
from progwire.runtime.errors import TooFewCases
from progwire.techniques.statistics.samples import (
    MORE_DATA,
    Coefficients,
    complete_cases,
    linear_sum,
    standardised,
)

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class Linear(Coefficients):
    """y = intercept + sum of coefficient * predictor, in the predictors' units.

    `standard_error` is the standard deviation of the residuals, corrected for the degrees of
    freedom; `reduction_of_variance` is R squared, 0 to 1; `cases` counts what it was fitted on.
    """

    kind: Literal["linear"] = "linear"
    intercept: float
    coefficients: dict[str, float]
    standard_error: float = 0
    reduction_of_variance: float = 0
    cases: int = 0

    @classmethod
    def fit(cls, predictors: pd.DataFrame, observed: ArrayLike, *, ridge: float = 0.0) -> Self:
        """Fit `observed` to the columns of `predictors`, leaving out rows with a gap.

        `ridge` times the sum of the squared standardised coefficients is added to the sum of
        squares. A constant column gets the coefficient 0; without a ridge, so does one that
        earlier columns determine. Raises `TooFewCases` if the cases cannot support a fit.
        """
        values, outcomes = complete_cases(predictors, np.asarray(observed, float).reshape(-1, 1))
        scaled = standardised(values, ridge)
        x, mean, anomaly = scaled.values, outcomes.mean(), outcomes[:, 0] - outcomes.mean()
        if not ridge and len(x) < 2 * (x.shape[1] + 1):
            raise TooFewCases(
                f"too few cases: {len(x)} for {x.shape[1]} predictors, and a fit needs two for "
                f"each coefficient; {MORE_DATA}, with fewer predictors, or with a ridge"
            )
        products = x.T @ x
        penalised = products + ridge * np.eye(len(products))
        fitted = np.linalg.lstsq(penalised, x.T @ anomaly)[0]
        squares = ((anomaly - x @ fitted) ** 2).sum()
        freedom = len(x) - 1 - np.trace(np.linalg.lstsq(penalised, products)[0])
        intercept, slopes = scaled.in_own_units(mean, fitted)
        return cls(
            intercept=intercept,
            coefficients=dict(zip(predictors, slopes, strict=True)),
            standard_error=np.sqrt(squares / max(freedom, 1)),
            reduction_of_variance=1 - squares / (anomaly @ anomaly) if anomaly.any() else 0,
            cases=len(x),
        )

    def predict(self, cases: pd.DataFrame) -> Floats:
        """The value for each case; NaN where a predictor is missing."""
        return linear_sum(cases, self.intercept, self.coefficients)
