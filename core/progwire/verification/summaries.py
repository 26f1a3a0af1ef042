"""Paired cases into scores with intervals, as plain data."""

import math
from typing import Any

import pandas as pd

from progwire.verification import scores
from progwire.verification.bootstrap import interval, resampled_sums
from progwire.verification.scores import Numbers

Scores = dict[str, Any]


def score_pairs(pairs: pd.DataFrame) -> Scores:
    """The scores of `value` against `observed`, with `intervals`.

    Pairs with a `climate` are probabilities. With a column `against`, its scores are added under
    that name, and under `difference` the first's minus those.
    """
    own = _resampled_scores(pairs, "value")
    scored = {"n": len(pairs), **_summary(own), **_reliability(pairs, "value")}
    if "against" in pairs:
        other = _resampled_scores(pairs, "against")
        scored["against"] = _summary(other) | _reliability(pairs, "against")
        scored["difference"] = _summary({name: own[name] - other[name] for name in own})
    return scored


def _resampled_scores(pairs: pd.DataFrame, column: str) -> Numbers:
    forecast, observed, valid = (pairs[name].to_numpy() for name in (column, "observed", "valid"))
    if "climate" in pairs:
        terms = scores.probability_terms(forecast / 100, observed, pairs["climate"].to_numpy())
        return scores.probability_scores(resampled_sums(terms, valid))
    return scores.amount_scores(resampled_sums(scores.amount_terms(forecast, observed), valid))


def _summary(resampled: Numbers) -> Scores:
    summary: Scores = {
        name: None if math.isnan(values[0]) else float(values[0])
        for name, values in resampled.items()
    }
    summary["intervals"] = {name: interval(values[1:]) for name, values in resampled.items()}
    return summary


def _reliability(pairs: pd.DataFrame, column: str) -> Scores:
    if "climate" not in pairs:
        return {}
    chance, happened = pairs[column].to_numpy() / 100, pairs["observed"].to_numpy()
    return {"reliability": scores.reliability(chance, happened)}
