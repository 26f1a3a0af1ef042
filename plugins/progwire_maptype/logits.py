"""Every station's logit at once, each shrunk towards those of the stations correlated with it."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from progwire_maptype.arrays import Floats
from progwire_maptype.regression import logistic

_TRUSTED_OVERLAP = 100
"""Periods that two stations must share for their own correlation to count half."""
_REGIONAL = 0.3
"""The correlation of stations that have only their region in common."""
_MAX_STEPS = 200


def station_correlation(wet: Floats) -> Floats:
    """The correlation [station, station] of the stations' chances of a wet period (ours).

    Wet days are noisier than their causes, so two stations count as alike if they correlate with
    the same stations. Those with little record in common are taken to correlate as most do.
    """
    known = ~np.isnan(wet)
    frequency = np.nansum(wet, axis=0) / np.maximum(known.sum(axis=0), 1)
    spread = np.sqrt(np.maximum(frequency * (1 - frequency), 1e-6))
    standard = np.where(known, (wet - frequency) / spread, 0)
    products, overlap = standard.T @ standard, known.T.astype(float) @ known
    others = ~np.eye(len(overlap), dtype=bool)
    usual = (products[others].sum() + 0.5) / (overlap[others].sum() + 1)
    r = (products + _TRUSTED_OVERLAP * usual) / (overlap + _TRUSTED_OVERLAP)
    # sin(pi r / 2) is the correlation of two normal variables whose signs correlate at r.
    causes = np.where(others, np.sin(np.pi / 2 * r.clip(-1, 1)), 1)
    causes /= np.linalg.norm(causes, axis=1, keepdims=True)
    alike: Floats = _REGIONAL + (1 - _REGIONAL) * causes @ causes.T
    return alike


def fit_logits(
    terms: NDArray[np.float32], products: Floats, wet: Floats, prior_sd: Floats, alike: Floats
) -> Floats:
    """The weights [term, station], given terms [map, term] of which the first is 1.

    Before the data, a term's weights are normal with its standard deviation in `prior_sd`, and
    correlated between stations by `alike`. Their mean is 0; the first's, the region's log-odds.
    `products` [term, term] are the terms' mean products, in these maps or others like them.
    """
    known = ~np.isnan(wet)
    counted, happened = known.astype(np.float32), (wet == 1).astype(np.float32)
    regional = (happened.sum() + 0.5) / (known.sum() + 1)
    start = np.float32(np.log(regional / (1 - regional)))
    frequency = (happened.sum(axis=0) + regional) / (known.sum(axis=0) + 1)
    information = 0.7 * known.sum(axis=0) * frequency * (1 - frequency)

    # On these axes the prior is a unit sphere and the likelihood's curvature nearly diagonal.
    # Scaled by that curvature, the search takes a dozen steps.
    of_terms, term_axes = np.linalg.eigh(products * np.outer(prior_sd, prior_sd))
    root = np.linalg.cholesky(alike)
    of_stations, station_axes = np.linalg.eigh((root.T * information) @ root)
    scale = 1 / np.sqrt(1 + np.outer(of_terms, of_stations))
    to_terms, to_stations = prior_sd[:, None] * term_axes, (root @ station_axes).T

    def loss(flat: Floats) -> tuple[float, Floats]:
        unit = flat.reshape(scale.shape) * scale
        log_odds = start + terms @ (to_terms @ unit @ to_stations).astype(np.float32)
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        misfit = (counted * softplus - happened * log_odds).sum(dtype=float)
        by_weight = terms.T @ (counted * logistic(log_odds) - happened)
        slope = to_terms.T @ by_weight @ to_stations.T + unit
        return misfit + (unit**2).sum() / 2, (slope * scale).ravel()

    options = {"maxiter": _MAX_STEPS, "gtol": 0.02, "ftol": 1e-7}
    found = minimize(loss, np.zeros(scale.size), jac=True, method="L-BFGS-B", options=options)
    weights: Floats = to_terms @ (found.x.reshape(scale.shape) * scale) @ to_stations
    weights[0] += start
    # A short record leaves its log-odds in doubt, and the chance that allows for their variance
    # lies nearer to even: MacKay's (1992) moderated output.
    variance = of_terms @ scale**2 @ to_stations**2
    weights /= np.sqrt(1 + np.pi * variance / 8)
    return weights
