"""WR-122's distribution: a gamma curve that starts at a base temperature."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from progwire import ProgwireError

Floats = NDArray[np.float64]

MIN_VALUES = 5
_Z_99995 = 3.891
_MIN_PROBABILITY = 1e-12  # so normal scores end at about 7


class Curve(NamedTuple):
    """(T - base) / scale has the gamma distribution of `shape`. Each is a number or an array.

    `scale` is negative for negative skew, where temperatures lie below the base.
    """

    base: Any
    shape: Any
    scale: Any

    def below(self, value: Any) -> Floats:
        """The chance of a lower value, 0 to 1: the memo's Q(T) for negative skew, else its P(T)."""
        from scipy.special import gammainc

        nearer_base = gammainc(self.shape, np.maximum((value - self.base) / self.scale, 0))
        return np.asarray(np.where(self.scale < 0, 1 - nearer_base, nearer_base), float)

    def outside(self, value: Any) -> NDArray[np.bool_]:
        """Whether a value is at or past the base, where the curve allows none."""
        return np.asarray((value - self.base) / self.scale <= 0)

    def score(self, value: Any) -> Floats:
        """The standard normal deviate of the same cumulative chance; NaN outside the range."""
        return np.where(self.outside(value), np.nan, normal_score(self.below(value)))


def fit_sample(values: Floats) -> Curve:
    """The memo's fit, in the sample's own units: its base, then Thom's estimators."""
    if len(values) < MIN_VALUES:
        raise ProgwireError(f"too few values ({len(values)}) for a fit; give at least {MIN_VALUES}")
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
    """Pearson's skew, 3 (mean - median) / S, as in WR-122. The third moment's sign may differ."""
    return float(3 * (values.mean() - np.median(values)) / values.std(ddof=1))


def thom_a(distances: Floats) -> float:
    """Thom's A (WR-122): the log of the mean distance from the base, minus the mean log."""
    return float(np.log(distances.mean()) - np.log(distances).mean())


def _base(values: Floats, side: int) -> int:
    """WR-122's base, in whole units: sqrt(3.891 / z[N/(N+1)]) (extreme - median) + median."""
    median = float(np.median(values))
    extreme = float(values.min() if side > 0 else values.max())
    stretch = math.sqrt(_Z_99995 / NormalDist().inv_cdf(len(values) / (len(values) + 1)))
    base = math.trunc(stretch * (extreme - median) + median)
    # Ours: a base that is cut onto or into the sample steps outward.
    return min(base, math.ceil(extreme) - 1) if side > 0 else max(base, math.floor(extreme) + 1)


def normal_score(below: Floats) -> Floats:
    """The standard normal deviate of a cumulative probability, 0 to 1."""
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(below, _MIN_PROBABILITY, 1 - _MIN_PROBABILITY)))


def misfit(below: Floats) -> float:
    """The widest gap, in percent, between a sample's fitted and counted cumulative frequencies.

    `below` is the fitted one at each value. Equal values are counted as half below themselves,
    so that rounding to whole degrees is not held against the fit.
    """
    fitted, counts = np.unique(below, return_counts=True)
    counted = (counts.cumsum() - counts / 2) / len(below)
    return float(100 * np.abs(fitted - counted).max())
