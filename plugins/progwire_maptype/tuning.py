"""Fitting the method `refined`, its prior chosen by cross-validation in the training period."""

from collections.abc import Callable
from functools import cache

import numpy as np

from progwire import ProgwireError, season_folds
from progwire_maptype.arrays import Bools, Floats, Times
from progwire_maptype.logits import fit_logits, station_correlation
from progwire_maptype.regression import Prior, Regression, logistic, prior_sd_of, regression_terms

MAX_COMPONENTS = 36
MIN_PAIRS = 30
"""With fewer periods that have a map at both ends, the first map serves alone."""
_FOLDS = 4
_START = Prior(spread=4, decay=0.3, seasonal=0.3, pairs=0.05, sharing=0.9)
_CANDIDATES = {
    "spread": (0.25, 0.5, 1, 2, 4, 8, 16),
    "pairs": (0, 0.02, 0.05, 0.1, 0.2),
    "seasonal": (0, 0.1, 0.3, 0.6),
    "decay": (0.15, 0.3, 0.5),
    "sharing": (0.2, 0.7, 0.9, 0.98),
}
_TUNING_CASES = 60_000
"""About so many observations settle the prior: of more, only some stations are used."""
_MIN_TUNING_STATIONS = 6


def fit_regressions(
    first: Floats, later: Floats, valid: Times, wet: Floats, hours: int
) -> dict[str, Regression]:
    """A catalogue's `first_map` and `both_maps`. `wet` [map, station] is 0, 1 or NaN."""
    observed = ~np.isnan(wet).all(axis=1)
    both = observed & ~np.isnan(later).any(axis=1)
    diurnal = hours < 24 and len(set(valid[observed].astype(np.int64) % 86400)) > 1
    fitted = {"first_map": _fit(first[observed], valid[observed], wet[observed], diurnal)}
    if both.sum() >= max(MIN_PAIRS, observed.sum() / 10):
        fitted["both_maps"] = _fit(np.hstack([first, later])[both], valid[both], wet[both], diurnal)
    return fitted


def _fit(maps: Floats, valid: Times, wet: Floats, diurnal: bool) -> Regression:
    mean = maps.mean(axis=0).round(2)
    components, variances = _principal_components(maps - mean)
    terms = regression_terms((maps - mean) @ components.T, valid).astype(np.float32)
    products, alike = (terms.T @ terms).astype(float) / len(terms), station_correlation(wet)

    def weights(prior: Prior, rows: Bools | slice, stations: slice) -> Floats:
        shared = prior.sharing * alike + (1 - prior.sharing) * np.eye(len(alike))
        prior_sd = prior_sd_of(prior, variances, diurnal=diurnal)
        shared = shared[stations, stations]
        return fit_logits(terms[rows], products, wet[rows, stations], prior_sd, shared)

    step = min(np.isfinite(wet).sum() // _TUNING_CASES, len(alike) // _MIN_TUNING_STATIONS)
    tuned, folds = slice(None, None, max(int(step), 1)), _folds(valid)

    @cache
    def squared_error(prior: Prior) -> float:
        misses = (
            logistic(terms[test] @ weights(prior, train, tuned)) - wet[test, tuned]
            for train, test in folds
        )
        return float(sum(np.nansum(miss**2) for miss in misses))

    prior = _coordinate_search(
        squared_error, [name for name in _CANDIDATES if name != "sharing" or len(alike) > 1]
    )
    events, periods = np.nansum(wet[:, tuned], axis=0), np.isfinite(wet[:, tuned]).sum(axis=0)
    of_frequency = (events * (1 - events / np.maximum(periods, 1))).sum()
    return Regression(
        mean=mean.tolist(),
        components=components.tolist(),
        weights=weights(prior, slice(None), slice(None)).T.round(5).tolist(),
        prior=prior,
        skill=round(100 * (1 - squared_error(prior) / max(of_frequency, 1)), 1),
    )


def _principal_components(departures: Floats) -> tuple[Floats, Floats]:
    """The leading patterns [component, point], scaled to give unit scores, and their variances.

    They are sought in a subspace (Halko's method), so that thousands of points take no longer.
    """
    size = min(*departures.shape, 3 * MAX_COMPONENTS)
    basis = np.random.default_rng(0).normal(size=(departures.shape[1], size))
    for _ in range(2):
        basis = np.linalg.qr(departures.T @ (departures @ basis)).Q
    reduced = departures @ basis
    variances, axes = np.linalg.eigh(reduced.T @ reduced / len(reduced))
    leading = np.flatnonzero(variances > 1e-6 * variances[-1])[::-1][:MAX_COMPONENTS]
    components = basis @ axes[:, leading] / np.sqrt(variances[leading])
    return components.T.round(9), variances[leading]


def _folds(valid: Times) -> list[tuple[Bools, Bools]]:
    """Whole years; of a record within one year, runs of days."""
    try:
        return season_folds(valid, _FOLDS)
    except ProgwireError:
        fold = np.arange(len(valid)) * 3 * _FOLDS // len(valid) % _FOLDS
        return [(fold != number, fold == number) for number in range(_FOLDS)]


def _coordinate_search(error: Callable[[Prior], float], names: list[str]) -> Prior:
    """Move each setting in turn through its candidates for as long as the error falls."""
    best = _START
    for name in names:
        values = _CANDIDATES[name]
        position = values.index(getattr(best, name))
        for onward in (values[:position][::-1], values[position + 1 :]):
            for value in onward:
                trial = best._replace(**{name: value})
                if error(trial) >= error(best):
                    break
                best = trial
            if getattr(best, name) != values[position]:
                break
    return best
