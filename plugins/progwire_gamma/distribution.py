"""The memo's distribution: a gamma curve that starts at a base temperature."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from progwire import ProgwireError

Floats = NDArray[np.float64]

FEWEST_VALUES = 5
_Z_99995 = 3.891
_LARGEST_SERIES_SHAPE = 2000
# The series cannot tell a smaller chance from none. Scores end there, at about 7.
_LEAST_CHANCE = 1e-12

normal_below = np.vectorize(NormalDist().cdf, otypes=[float])
_normal_score = np.vectorize(NormalDist().inv_cdf, otypes=[float])
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


class Curve(NamedTuple):
    """(T - base) / scale has the gamma distribution of `shape`. Each is a number or an array.

    `scale` is negative for negative skew, where temperatures lie below the base.
    """

    base: Any
    shape: Any
    scale: Any

    def below(self, value: Any) -> Floats:
        """The chance of a lower value, 0 to 1: the memo's Q(T) for negative skew, else its P(T)."""
        nearer_base = incomplete_gamma(self.shape, (value - self.base) / self.scale)
        return np.where(self.scale < 0, 1 - nearer_base, nearer_base)

    def outside(self, value: Any) -> NDArray[np.bool_]:
        """Whether a value is at or past the base, where the curve allows none."""
        return np.asarray((value - self.base) / self.scale <= 0)

    def score(self, value: Any) -> Floats:
        """The standard normal deviate of the same cumulative chance; NaN outside the range."""
        return np.where(self.outside(value), np.nan, normal_score(self.below(value)))


def fit_sample(values: Floats) -> Curve:
    """The memo's fit, in the sample's own units: its base, then Thom's estimators."""
    if len(values) < FEWEST_VALUES:
        raise ProgwireError(
            f"too few values ({len(values)}) for a fit; give at least {FEWEST_VALUES}"
        )
    if np.ptp(values) == 0:
        raise ProgwireError(
            f"all {len(values)} values are identical ({values[0]:g}); a fit needs some that differ"
        )
    side = -1 if skew(values) < 0 else 1
    base = _base(values, side)
    distances = np.abs(values - base)
    a = thom_a(distances)
    if not a > 1e-12:
        raise ProgwireError("the values are all but identical; give them in a smaller unit")
    shape = (1 + math.sqrt(1 + 4 * a / 3)) / (4 * a)
    return Curve(base, shape, side * float(distances.mean()) / shape)


def skew(values: Floats) -> float:
    """3 (mean - median) / S. Its sign often differs from that of the third moment."""
    return float(3 * (values.mean() - np.median(values)) / values.std(ddof=1))


def thom_a(distances: Floats) -> float:
    """The memo's A: the log of the mean distance from the base, less the mean of the logs."""
    return float(np.log(distances.mean()) - np.log(distances).mean())


def _base(values: Floats, side: int) -> int:
    """sqrt(3.891 / z[N/(N+1)]) (extreme - median) + median, cut to a whole degree."""
    median = float(np.median(values))
    extreme = float(values.min() if side > 0 else values.max())
    stretch = math.sqrt(_Z_99995 / NormalDist().inv_cdf(len(values) / (len(values) + 1)))
    base = math.trunc(stretch * (extreme - median) + median)
    # Ours: a base that is cut onto or into the sample steps outward.
    return min(base, math.ceil(extreme) - 1) if side > 0 else max(base, math.floor(extreme) + 1)


def incomplete_gamma(shape: Any, x: Any) -> Floats:
    """The share of a gamma distribution of scale 1 that lies under x; NaN where either is."""
    shape, x = np.broadcast_arrays(np.asarray(shape, float), np.asarray(x, float))
    share = np.where(np.isnan(shape + x), np.nan, x > 0)
    # Farther out the share is 1 in every digit, and the series would overflow.
    within = (x > 0) & (x < shape + 10 * np.sqrt(shape) + 40)
    small, large = (
        within & (shape <= _LARGEST_SERIES_SHAPE),
        within & (shape > _LARGEST_SERIES_SHAPE),
    )
    share[small] = _series(shape[small], x[small])
    share[large] = _wilson_hilferty(shape[large], x[large])
    return share


def _series(a: Floats, x: Floats) -> Floats:
    """The memo's: x^a e^-x / Gamma(a), times the sum over n of x^n / (a (a + 1) ... (a + n))."""
    term, total, n = 1 / a, 1 / a, 0
    while (term > 1e-16 * total).any():
        n += 1
        term *= x / (a + n)
        total += term
    share: Floats = total * np.exp(a * np.log(x) - x - _log_gamma(a))
    return np.minimum(share, 1)


def _wilson_hilferty(a: Floats, x: Floats) -> Floats:
    """The cube root is all but normal where the series would be long: good to 0.000003 here."""
    return np.asarray(normal_below((np.cbrt(x / a) - 1 + 1 / (9 * a)) * 3 * np.sqrt(a)))


def normal_score(below: Floats) -> Floats:
    chance = np.clip(np.nan_to_num(below), _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return np.where(np.isnan(below), np.nan, _normal_score(chance))


def misfit(below: Floats) -> float:
    """The widest gap, in percent, between a sample's fitted and counted cumulative frequencies.

    `below` is the fitted one at each value. Equal values are counted as half below themselves,
    so that rounding to whole degrees is not held against the fit.
    """
    fitted, counts = np.unique(below, return_counts=True)
    counted = (counts.cumsum() - counts / 2) / len(below)
    return float(100 * np.abs(fitted - counted).max())
