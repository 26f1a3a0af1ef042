"""Equations for precipitation: the chance of any, and the amount if it falls.

The chance is a logit. The square root of a measurable amount has a gamma distribution, with one
regression for its mean and one for its relative variance.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from progwire_mos.arrays import Floats, mean_of_known, rounded, zero_gaps
from progwire_mos.design import Term
from progwire_mos.equation import Equation, Estimate, Inputs, Score, rmse
from progwire_mos.pooled import logistic
from progwire_mos.regression import Regression, regress
from progwire_mos.terms import MEASURABLE, amount_terms, member_terms, root

# The first guess, fitted to daily amounts at Champaign (GFS, 2010-16) and Frankfurt (ECMWF,
# 2007-14): log-odds on the fourth root of the model's mm, and the wet root on its square root.
_LOG_ODDS, _WET_ROOT, _VARIANCE = (-3.96, 3.6), (0.8, 0.56), 0.32
_MIN_WET = 8


class _Distribution(NamedTuple):
    log_odds: Floats
    wet_root: Floats
    log_variance: Floats

    @property
    def root_and_variance(self) -> tuple[Floats, Floats]:
        least = np.sqrt(MEASURABLE)
        return np.maximum(self.wet_root, least), np.exp(self.log_variance).clip(0.005, 1)

    @property
    def mean(self) -> Floats:
        wet_root, variance = self.root_and_variance
        return logistic(self.log_odds) * wet_root**2 * (1 + variance)

    def quantiles(self, levels: Floats) -> Floats:
        from scipy.special import gammaincinv

        chance = logistic(self.log_odds)[..., None].clip(1e-9)
        wet_root, variance = (part[..., None] for part in self.root_and_variance)
        among_wet = np.maximum(levels - 1 + chance, 0) / chance
        amounts: Floats = (gammaincinv(1 / variance, among_wet) * variance * wet_root) ** 2
        return amounts


class AmountEquation(Equation):
    """Each of `chance`, `mean` and `spread` corrects one part of the first guess."""

    kind: Literal["amount"] = "amount"
    chance: Regression
    brier: Score

    @classmethod
    def fit(cls, inputs: Inputs, observed: Floats, has_raw: bool) -> AmountEquation:
        chosen = inputs.present(has_raw) & ~np.isnan(observed)
        members = _members(inputs, has_raw)
        design, problem = inputs.problem(*_terms(inputs, has_raw), chosen)
        y, (log_odds, wet_root, log_variance) = observed[chosen], _first_guess(members[chosen])
        # Amounts converted from inches may fall a hair short of the limit.
        wet = y >= MEASURABLE - 1e-6
        chance, held_out = regress(problem, wet.astype(float), log_odds, "logit")
        log_odds += held_out
        mean = spread = Regression(intercept=0, slopes=[0.0] * len(design.terms))
        if wet.sum() >= _MIN_WET:
            wet_cases, roots = problem.subset(np.flatnonzero(wet)), np.sqrt(y[wet])
            mean, held_out = regress(wet_cases, roots, wet_root[wet], "normal")
            expected = np.maximum(wet_root[wet] + held_out, np.sqrt(MEASURABLE))
            squares = (roots / expected - 1) ** 2
            spread, _ = regress(wet_cases, squares, log_variance[wet], "gamma")
            x, station = problem.x, problem.rows.station
            wet_root += mean.predict(x, station)
            wet_root[wet] = expected
            log_variance += spread.predict(x, station)
        raw = inputs.raw[chosen]
        raw_chance = (members[chosen] >= MEASURABLE).sum(-1) / (~np.isnan(members[chosen])).sum(-1)
        return cls(
            leads=list(inputs.target.leads),
            has_raw=has_raw,
            design=design,
            chance=chance,
            mean=mean,
            spread=spread,
            cases=len(y),
            rmse=Score(
                raw=rmse(y - raw) if has_raw else None,
                ours=rmse(y - _Distribution(log_odds, wet_root, log_variance).mean),
            ),
            brier=Score(
                raw=rounded(np.mean((wet - raw_chance) ** 2)) if has_raw else None,
                ours=rounded(np.mean((wet - logistic(log_odds)) ** 2)),
            ),
        )

    def forecast(self, inputs: Inputs, levels: Floats) -> Estimate:
        chosen = inputs.present(self.has_raw) & (inputs.station >= 0)
        x = zero_gaps(self.design.table(*_terms(inputs, self.has_raw), chosen))
        station, guess = (
            inputs.stations_of(chosen),
            _first_guess(_members(inputs, self.has_raw)[chosen]),
        )
        changes = (self.chance, self.mean, self.spread)
        fitted = _Distribution._make(
            part + change.predict(x, station) for part, change in zip(guess, changes, strict=True)
        )
        values = np.full((*chosen.shape, 1 + len(levels)), np.nan)
        chance = np.full(chosen.shape, np.nan)
        values[chosen] = np.c_[fitted.mean, fitted.quantiles(levels)]
        chance[chosen] = logistic(fitted.log_odds)
        return Estimate(values, chosen, chance)


def untrained_amount(inputs: Inputs, levels: Floats) -> Estimate:
    """The model's own amount, with the first guess of its chance and quantiles."""
    guess = _first_guess(inputs.members)
    values = np.concatenate([inputs.raw[..., None], guess.quantiles(levels)], axis=-1)
    return Estimate(values, np.zeros(inputs.raw.shape, bool), logistic(guess.log_odds))


def _first_guess(members: Floats) -> _Distribution:
    roots = root(members)
    log_odds = _LOG_ODDS[0] + _LOG_ODDS[1] * mean_of_known(np.sqrt(roots), axis=-1)
    wet_root = _WET_ROOT[0] + _WET_ROOT[1] * mean_of_known(roots, axis=-1)
    return _Distribution(log_odds, wet_root, np.full(log_odds.shape, np.log(_VARIANCE)))


def _members(inputs: Inputs, has_raw: bool) -> Floats:
    """Where the model gives no amount, the first guess is that for 1 mm."""
    return inputs.members if has_raw else np.ones((*inputs.cube.shape, 1))


def _terms(inputs: Inputs, has_raw: bool) -> tuple[Mapping[str, Term], Floats]:
    """The terms, and the raw forecast in the form that they follow."""
    terms, roots = inputs.terms, root(_members(inputs, has_raw))
    if has_raw:
        terms = terms | amount_terms(inputs.members, terms)
        terms |= member_terms(inputs.cube, inputs.target, roots)
    return inputs.by_area(terms, inputs.present(has_raw)), mean_of_known(roots, axis=-1)
