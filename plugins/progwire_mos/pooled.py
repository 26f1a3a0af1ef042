"""The part of a regression that all stations share, by Newton's method on a ridge."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from progwire_mos.arrays import Floats, Ints, Table
from progwire_mos.ridge import INTERCEPT, Ridge, Rows

Family = Literal["normal", "logit", "gamma"]
"""Of a value; of a probability, by its log-odds; of a size, by its logarithm."""

MIN_STATIONS_FOR_AN_AREA = 8
_MAX_STEPS, _CONVERGED_STEP = 10, 0.08
_SHARED_ERROR_DISCOUNT = 0.4


def fit_pooled(
    table: Table,
    groups: Sequence[str],
    rows: Rows,
    y: Floats,
    guess: Floats,
    family: Family,
    start: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Fit the table [term, case], whose first term is 1.

    Returns the coefficients, each case's value, and its value when its fold is held out.
    """
    value = np.zeros(len(y)) if start is None else start
    cycle_weight = working_residuals(y, guess + value, family)[1].sum() / len(rows.cycle_starts)
    ridge = Ridge([INTERCEPT, *groups], cycle_weight, variance=1 if family == "logit" else None)
    for step in range(_MAX_STEPS):
        residuals, weights = working_residuals(y, guess + value, family)
        if step == 0 or family == "logit":
            products = _Products(table, rows, weights if family == "logit" else rows.weights)
        parts = products.with_response(value + residuals, residuals)
        whole = parts.sum(axis=0)
        slopes = ridge.solve(whole, len(y), updates=8 if family == "normal" else 3)
        change = slopes.astype(table.dtype) @ table - value
        length = np.sqrt(np.mean(change**2))
        if family == "normal" or length < _CONVERGED_STEP:
            break
        value = value + change / max(length, 1)
    without = [ridge.coefficients(whole - part).astype(table.dtype) for part in parts]
    held_out = [each @ table[:, fold] for each, fold in zip(without, rows.folds, strict=True)]
    return slopes, value + change, np.concatenate(held_out, dtype=float)


class _Products:
    """The weighted cross products of a table's terms, for each fold."""

    def __init__(self, table: Table, rows: Rows, weights: Floats | None) -> None:
        self._table, self._rows, self._folds = table, rows, rows.folds
        self._weights = np.ones(table.shape[1]) if weights is None else weights
        roots, starts = np.sqrt(self._weights).astype(table.dtype), rows.cycle_starts
        self._terms, sums = [], []
        # A fold at a time, so that no copy of the whole table is made.
        for fold in self._folds:
            scaled = table[:, fold] if weights is None else table[:, fold] * roots[fold]
            self._terms.append(scaled @ scaled.T)
            if rows.stations >= MIN_STATIONS_FOR_AN_AREA:
                weighted = scaled if weights is None else np.multiply(scaled, roots[fold], scaled)
                own = starts[(fold.start <= starts) & (starts < fold.stop)] - fold.start
                sums.append(np.add.reduceat(weighted, own, axis=1))
        self._cycle_sums = np.hstack(sums) if sums else None

    def with_response(self, response: Floats, residuals: Floats) -> Floats:
        """As [fold, term, term], with the response as a last term."""
        size, weighted = len(self._table) + 1, self._weights * response
        parts = np.empty((len(self._folds), size, size))
        parts[:, :-1, :-1] = self._terms
        for part, fold in zip(parts, self._folds, strict=True):
            part[-1, :-1] = part[:-1, -1] = self._table[:, fold] @ weighted[fold].astype(
                self._table.dtype
            )
            part[-1, -1] = weighted[fold] @ response[fold]
        if self._cycle_sums is not None:
            starts = self._rows.cycle_starts
            sums = np.vstack([self._cycle_sums, np.add.reduceat(weighted, starts)])
            sums *= np.sqrt(self._discount(residuals))
            edges = np.searchsorted(starts, [0, *(fold.stop for fold in self._folds)])
            parts -= [sums[:, a:b] @ sums[:, a:b].T for a, b in pairwise(edges)]
        return parts

    def _discount(self, residuals: Floats) -> Floats:
        """Count an error that many stations share on one day as less than that many errors.

        This is generalised least squares for a random effect of the cycle. It gives, for each
        cycle, the factor by which the products of its sums are taken away.
        """
        cycle, weights = self._rows.cycle, self._weights
        held = cycle[self._rows.cycle_starts]
        sizes, means = np.bincount(cycle, weights)[held], cycle_means(residuals, weights, cycle)
        own = weights @ (residuals - means[cycle]) ** 2 / max(len(cycle) - len(held), 1) + 1e-9
        between = np.cov(means[held], aweights=sizes, ddof=0) - own * len(held) / sizes.sum()
        # The upper limit serves where most cycles have one case, so that `own` is not measured.
        shared = _SHARED_ERROR_DISCOUNT * np.clip(between, 0, 10 * own)
        discount: Floats = shared / (own + shared * sizes)
        return discount


def working_residuals(y: Floats, value: Floats, family: Family) -> tuple[Floats, Floats]:
    """The residuals and weights of iteratively reweighted least squares."""
    if family == "logit":
        chance = logistic(value).clip(0.002, 0.998)
        weights = chance * (1 - chance)
        return (y - chance) / weights, weights
    # The limit keeps one wild report from throwing a step of Newton's method.
    residuals = y - value if family == "normal" else np.minimum(y * np.exp(-value) - 1, 12)
    return residuals, np.ones(len(y))


def cycle_means(values: Floats, weights: Floats, cycle: Ints) -> Floats:
    means: Floats = np.bincount(cycle, values * weights) / (np.bincount(cycle, weights) + 1e-12)
    return means


def logistic(log_odds: Floats) -> Floats:
    chance: Floats = 0.5 + 0.5 * np.tanh(log_odds / 2)
    return chance
