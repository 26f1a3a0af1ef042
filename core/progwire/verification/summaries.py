"""Paired cases into scores with intervals, as plain data."""

import math
from typing import Any

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats
from progwire.techniques.contract import Element
from progwire.verification import scores
from progwire.verification.bootstrap import interval, resampled_sums
from progwire.verification.scores import Numbers

Scores = dict[str, Any]


def score_pairs(pairs: pd.DataFrame, element: Element) -> Scores:
    """The scores of `value` against `observed`, with `intervals`.

    A probability also has a column `climate`, and quantiles are columns such as `value@10`.
    With a column `against`, its scores are added under that name, and under `difference` the
    first's minus those.
    """
    own = _resampled_scores(pairs, "value", element)
    scored = {"n": len(pairs), **_summary(own), **_details(pairs, "value", element)}
    if "against" in pairs:
        other = _resampled_scores(pairs, "against", element)
        scored["against"] = _summary(other) | _details(pairs, "against", element)
        scored["difference"] = _summary({name: own[name] - other[name] for name in own})
    return scored


def _resampled_scores(pairs: pd.DataFrame, side: str, element: Element) -> Numbers:
    forecast, observed, valid = (pairs[name].to_numpy() for name in (side, "observed", "valid"))
    if "climate" in pairs:
        terms = scores.probability_terms(forecast / 100, observed, pairs["climate"].to_numpy())
        return scores.probability_scores(resampled_sums(terms, valid))
    if count := len(element.categories):
        terms = scores.category_terms(forecast, observed, count)
        return scores.category_scores(resampled_sums(terms, valid), count)
    error = scores.errors(element, forecast, observed)
    sums = resampled_sums(scores.amount_terms(error), valid)
    found = scores.amount_scores(sums, levels=element.units == "level")
    levels, quantiles = _quantiles(pairs, side)
    if not len(levels) and side == "against":
        # A single value is each of its own quantiles, and so has a CRPS but no range.
        levels, own = _quantiles(pairs, "value")
        quantiles = forecast[:, None] + 0 * own
    if not len(levels):
        return found
    terms = scores.quantile_terms(quantiles, observed, levels / 100)
    spread = dict(scores.quantile_scores(resampled_sums(terms, valid)))
    if len(_quantiles(pairs, side)[0]) < 2:
        spread["coverage"] = spread["width"] = np.nan * spread["width"]
    return {**found, **spread}


def _quantiles(pairs: pd.DataFrame, side: str) -> tuple[Floats, Floats]:
    """The levels in percent, rising, and the values [case, level]."""
    columns = {float(c.partition("@")[2]): c for c in pairs if c.startswith(f"{side}@")}
    levels = sorted(columns)
    return np.array(levels), pairs[[columns[level] for level in levels]].to_numpy(float)


def _summary(resampled: Numbers) -> Scores:
    summary: Scores = {
        name: None if math.isnan(values[0]) else float(values[0])
        for name, values in resampled.items()
    }
    summary["intervals"] = {name: interval(values[1:]) for name, values in resampled.items()}
    return summary


def _details(pairs: pd.DataFrame, side: str, element: Element) -> Scores:
    """What is more than one number: reliability, the table of categories, or each quantile's."""
    forecast, observed = pairs[side].to_numpy(), pairs["observed"].to_numpy()
    if "climate" in pairs:
        return {"reliability": scores.reliability(forecast / 100, observed)}
    if names := list(element.categories):
        cells = (observed * len(names) + forecast).astype(int)
        table = np.bincount(cells, minlength=len(names) ** 2).reshape(len(names), -1)
        return {"categories": names, "table": table.tolist()}
    levels, quantiles = _quantiles(pairs, side)
    known = np.isfinite(quantiles).all(axis=1)
    if not (len(levels) and known.any()):
        return {}
    quantiles, observed = quantiles[known], observed[known]
    ranks = scores.rank_frequencies(quantiles, observed, levels / 100)
    losses = scores.pinball_loss(quantiles, observed, levels / 100).mean(axis=0)
    each = np.column_stack([levels, losses, ranks.cumsum()[:-1]]).tolist()
    keys = ("quantile", "pinball", "below")
    return {
        "quantiles": [dict(zip(keys, row, strict=True)) for row in each],
        "ranks": ranks.tolist(),
    }
