"""The memo's equations, and how others like them are fitted."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire import Reep, TooFewCases

if TYPE_CHECKING:
    import pandas as pd

EVENTS = ("p60", "p80")
# The memo's limits are all multiples of these.
_STEPS = {"dz": 15, "u": 10, "v": 10}


class Equation(BaseModel):
    """A REEP equation for the 6 hours that begin `lag` hours after the data, behind a gate."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    lag: Literal[0, 6]
    gate: str
    gate_limit: float
    """At or below this, both probabilities are zero."""
    reep: Reep

    @property
    def predictors(self) -> list[str]:
        return list(dict.fromkeys([self.gate, *(term.predictor for term in self.reep.terms)]))

    def probabilities(self, cases: pd.DataFrame) -> dict[str, Any]:
        """p60 and p80 in percent. Table 15 can put p80 below 0 or above p60, so it is clipped."""
        chances = self.reep.predict(cases)
        closed = at_or_below(cases[self.gate], self.gate_limit)
        p60 = np.where(closed, 0, np.clip(chances["p60"], 0, 1))
        p80 = np.where(closed, 0, np.clip(chances["p80"], 0, p60))
        return {"p60": (100 * p60).round(9), "p80": (100 * p80).round(9)}


def at_or_below(values: Any, limit: float) -> Any:
    """The memo's "less than or equal", rounded so that float error cannot change it."""
    return np.asarray(values).round(6) <= limit


@cache
def published(lag: Literal[0, 6]) -> Equation:
    """The equation of CR-50's Table 9 for a lag of 6 hours, or of its Table 15 for none."""
    if lag == 6:
        return _from_table(
            6,
            ("dz85d", 45),
            (53.19, 13.65),
            [
                ("dz85d", 150, -19.12, -1.43),
                ("dz70d", 180, -17.18, -11.16),
                ("u50sm", 140, -10.26, -0.20),
                ("dz85d", 105, -5.72, -0.78),
            ],
        )
    return _from_table(
        0,
        ("dz85a", 30),
        (64.11, 23.88),
        [
            ("dz70b", 150, -25.54, -7.85),
            ("dz70d", 120, -9.53, -1.60),
            ("u30gjt", 100, -19.71, -1.13),
            ("dz85b", 195, -6.78, -9.26),
            ("u30gjt", 80, -0.97, -4.75),
        ],
    )


def screen(
    predictors: pd.DataFrame, seen: pd.DataFrame, lag: Literal[0, 6], terms: int | None
) -> Equation:
    """The memo's sections 4 and 5: gate on the first predictor, then screen what passes.

    The gate is the highest limit that shuts out no windstorm. Without `terms` it keeps as many
    as the memo did, minus those that are not significant.
    """
    known = predictors.notna().all(axis=1) & seen["p60"].notna()
    predictors, events = predictors[known], seen.loc[known, list(EVENTS)]
    gate = predictors.columns[0]
    for event in EVENTS:
        if not events[event].any():
            raise TooFewCases(
                f"one class only: none of the {known.sum()} cases has a gust of {event[1:]} mph; "
                "train on more seasons, and check the gusts' units"
            )
    step = _step(gate) or 1
    lowest = round(predictors[gate][events["p60"] == 1].min(), 6)
    gate_limit = step * (np.ceil(lowest / step) - 1)
    passed = ~at_or_below(predictors[gate], gate_limit)
    if events["p60"][passed].all() and not passed.all():
        raise TooFewCases(
            f"perfect separation: every case with {gate} over {gate_limit:g} has a gust of 60 mph, "
            "and no other has; train on more seasons, and check where the gusts came from"
        )
    limits = {
        name: np.unique(np.ceil(values[passed] / _step(name)) * _step(name)).tolist()
        for name, values in predictors.items()
        if _step(name)
    }
    fit = partial(Reep.fit, predictors[passed], events[passed], limits=limits)
    if terms is None:
        longest = fit(terms=len(published(lag).reep.terms))
        terms = _significant_terms(longest, tried=len(EVENTS) * sum(map(len, limits.values())))
    reep = fit(terms=terms)
    return Equation(lag=lag, gate=gate, gate_limit=gate_limit, reep=reep)


def _significant_terms(reep: Reep, tried: int) -> int:
    """How many terms to keep (ours): up to the last whose F passes a Bonferroni test at 5%."""
    explained = np.array([list(term.reduction_of_variance.values()) for term in reep.terms])
    f = reep.cases * np.diff(explained, axis=0, prepend=0) / np.maximum(1 - explained, 1e-9)
    significant = np.flatnonzero(f.max(axis=1) > NormalDist().inv_cdf(0.025 / max(tried, 1)) ** 2)
    return int(significant.max(initial=0)) + 1


def _step(predictor: str) -> int:
    """The spacing of a Table 5 predictor's limits; 0 for any other."""
    return next((step for start, step in _STEPS.items() if predictor.startswith(start)), 0)


def _from_table(
    lag: Literal[0, 6],
    gate: tuple[str, float],
    constants: tuple[float, float],
    rows: Sequence[tuple[str, float, float, float]],
) -> Equation:
    def fractions(p60: float, p80: float) -> dict[str, float]:
        return {"p60": p60 / 100, "p80": p80 / 100}

    terms = [
        {"predictor": predictor, "limit": limit, "coefficients": fractions(p60, p80)}
        for predictor, limit, p60, p80 in rows
    ]
    reep = Reep.model_validate({"constants": fractions(*constants), "terms": terms})
    return Equation(lag=lag, gate=gate[0], gate_limit=gate[1], reep=reep)
