"""Equations for a value such as a temperature: its mean, and the distribution of its error."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np

from progwire_mos.arrays import Floats, mean_of_known, rounded, zero_gaps
from progwire_mos.design import Term
from progwire_mos.equation import Equation, Estimate, Inputs, Score, rmse
from progwire_mos.raw_forecast import errors_of_older_cases, errors_of_older_runs
from progwire_mos.recent_errors import RecentErrors, summarise
from progwire_mos.regression import regress
from progwire_mos.terms import error_terms, member_terms, seasonal_waves

_LEVELS = np.array([1, 2.5, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 97.5, 99]) / 100
# A model's usual mean absolute error at lead 0, once its bias is gone. It doubles in 8 days.
_USUAL_ERROR = {"degC": 1.4, "K": 1.4, "m/s": 1.1, "%": 9.0, "hPa": 1.0}
_DOUBLING_HOURS = 192
_SCATTER_POWER, _WIDENING = 0.7, 0.4
# How many cases or cycles each belief counts for.
_POOLED_ERROR_CASES, _USUAL_ERROR_CASES, _LOGISTIC_SHAPE_CYCLES = 3, 4, 150


class ValueEquation(Equation):
    """mean = raw + correction by recent errors + `mean`; quantile = mean + size * `shape`."""

    kind: Literal["value"] = "value"
    usual: list[float]
    """Each station's mean error, which stands in for recent errors when there are none."""
    season: list[float]
    """How that changes through the year, as the slopes of `seasonal_waves`."""
    scatter: float
    """The mean distance of the raw model's errors from those."""
    size: float
    """The equation's mean absolute error, which `spread` scales case by case."""
    shape: list[float]
    """The quantiles of the error over its size, at `_LEVELS`."""

    @classmethod
    def fit(cls, inputs: Inputs, observed: Floats, has_raw: bool) -> ValueEquation:
        raw = inputs.raw if has_raw else np.zeros(observed.shape)
        chosen, errors = inputs.present(has_raw) & ~np.isnan(observed), observed - raw
        y, station = errors[chosen], inputs.stations_of(chosen)
        counts = np.bincount(station, minlength=inputs.stations) + _POOLED_ERROR_CASES
        waves, season = seasonal_waves(inputs.cube)[np.nonzero(chosen)[0]], np.zeros(4)
        if inputs.spans_a_year(chosen):
            centred = waves - waves.mean(axis=0)
            season = np.linalg.solve(centred.T @ centred + 0.03 * len(y) * np.eye(4), y @ centred)
        rest = y - waves @ season
        means = rest.mean() + np.bincount(station, rest - rest.mean(), inputs.stations) / counts
        scatter = _size(rest - means[station], inputs)
        usual = means[inputs.station] + seasonal_waves(inputs.cube) @ season[:, None]
        older = errors_of_older_cases(inputs.cube, inputs.target, errors)
        recent = summarise(older, usual, scatter)
        design, problem = inputs.problem(
            _terms(inputs, error_terms(recent, usual, scatter), has_raw), raw, chosen
        )
        guess = recent.correction[chosen]
        wider = _log_scale(recent, scatter)[chosen]
        weights = np.exp(-2 * wider)
        weighted = problem._replace(rows=problem.rows._replace(weights=weights / weights.mean()))
        mean, held_out = regress(weighted, y - guess, np.zeros(len(y)), "normal")
        left = y - guess - held_out
        size = _size(left, inputs)
        spread, log_scale = regress(problem, np.abs(left) / size, wider, "gamma")
        cycles = chosen.any(axis=1).sum()
        share = cycles / (cycles + _LOGISTIC_SHAPE_CYCLES)
        seen = np.quantile(left / size / np.exp(wider + log_scale), _LEVELS)
        return cls(
            leads=list(inputs.target.leads),
            has_raw=has_raw,
            design=design,
            mean=mean,
            spread=spread,
            cases=len(y),
            rmse=Score(raw=rmse(y) if has_raw else None, ours=rmse(left)),
            usual=rounded(means),
            season=rounded(season),
            scatter=rounded(scatter),
            # Later weather will differ more from a short record than its parts do from each other.
            size=rounded(size * (1 + 1.2 / np.sqrt(len(y) + 50))),
            shape=rounded(share * seen + (1 - share) * _logistic_shape(_LEVELS)),
        )

    def forecast(self, inputs: Inputs, levels: Floats) -> Estimate:
        raw = inputs.raw if self.has_raw else np.zeros(inputs.cube.shape)
        chosen = inputs.present(self.has_raw) & (inputs.station >= 0)
        older = errors_of_older_runs(inputs.cube, inputs.target, self.has_raw)
        usual = (
            np.array(self.usual)[inputs.station]
            + seasonal_waves(inputs.cube) @ np.array(self.season)[:, None]
        )
        recent = summarise(older, usual, self.scatter)
        x = self.design.table(
            _terms(inputs, error_terms(recent, usual, self.scatter), self.has_raw), raw, chosen
        )
        gaps, x, station = np.isnan(x), zero_gaps(x), inputs.stations_of(chosen)
        mean = (raw + recent.correction)[chosen] + self.mean.predict(x, station)
        wider = _log_scale(recent, self.scatter)[chosen]
        size = self.size * np.exp(wider + self.spread.predict(x, station))
        # What the missing terms would have explained is added to the error.
        size = np.sqrt(size**2 + 2 / np.pi * np.square(self.mean.slopes[: len(x)]) @ gaps)
        nodes, wanted = _logistic_shape(_LEVELS), _logistic_shape(levels)
        shape = wanted + np.interp(wanted, nodes, self.shape - nodes)
        values = np.full((*chosen.shape, 1 + len(levels)), np.nan)
        values[chosen] = mean[:, None] + size[:, None] * np.r_[0, shape]
        return Estimate(values, chosen)


def untrained_value(inputs: Inputs, levels: Floats) -> Estimate:
    """The model's own value, corrected by the errors seen so far."""
    raw, older = inputs.raw, errors_of_older_runs(inputs.cube, inputs.target, has_raw=True)
    usual = _usual_error(inputs)
    if usual is None:
        departures = np.abs(older - mean_of_known(older, axis=-1)[..., None])
        size = mean_of_known(departures, axis=-1)
        recent = summarise(older, 0.0, np.where(size > 0, size, 0.2 * np.abs(raw)))
    else:
        recent = summarise(older, 0.0, usual)
    spread = mean_of_known(np.abs(inputs.members - raw[..., None]), axis=-1)
    size = np.maximum(recent.scatter * (1 + _WIDENING * recent.unknown), spread)
    shape = np.r_[0, _logistic_shape(levels)]
    values = (raw + recent.correction)[..., None] + size[..., None] * shape
    return Estimate(values, np.zeros(raw.shape, bool))


def _terms(inputs: Inputs, errors: dict[str, Term], has_raw: bool) -> Mapping[str, Term]:
    terms = inputs.terms | errors
    if has_raw:
        terms["the model's value"] = Term(inputs.raw, "raw", by_area=True)
        terms |= member_terms(inputs.cube, inputs.target, inputs.members)
    return inputs.by_area(terms, inputs.present(has_raw))


def _log_scale(recent: RecentErrors, scatter: float) -> Floats:
    """The first guess of the spread: wider after scattered errors, and with few of them."""
    return _SCATTER_POWER * np.log(recent.scatter / scatter) + np.log1p(_WIDENING * recent.unknown)


def _usual_error(inputs: Inputs) -> float | None:
    usual = _USUAL_ERROR.get(inputs.target.quantity.units)
    return usual and usual * (1 + inputs.target.end / _DOUBLING_HOURS)


def _size(errors: Floats, inputs: Inputs) -> float:
    """The mean absolute error. That of a few cases is drawn towards what is usual."""
    size = float(np.abs(errors).mean()) + 1e-6
    weight = _USUAL_ERROR_CASES / (_USUAL_ERROR_CASES + len(errors))
    return float(size ** (1 - weight) * (_usual_error(inputs) or size) ** weight)


def _logistic_shape(levels: Floats) -> Floats:
    """Quantiles of the logistic distribution whose mean absolute value is 1."""
    shape: Floats = np.log(levels / (1 - levels)) / np.log(4)
    return shape
