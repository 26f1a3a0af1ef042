"""Intervals by the circular block bootstrap.

The weather of one day is shared by all its stations and leads, and much of it by the next day.
So whole days are resampled, in runs.
"""

import math

import numpy as np

from progwire.domain.arrays import Floats, Times
from progwire.verification.scores import Numbers

RESAMPLES = 1000
LEVEL = 95
MIN_DAYS = 10


def resampled_sums(terms: Numbers, valid: Times) -> Numbers:
    """Each term's sum over the cases, then over each resample; too few days give no resamples.

    The same times always give the same resamples, so two forecasts of them can be subtracted.
    """
    day = valid.astype("datetime64[D]").astype(np.int64)
    day -= day.min()
    held = np.bincount(day) > 0
    daily = np.stack([np.bincount(day, term)[held] for term in terms.values()], axis=1)
    sums = daily.sum(axis=0, keepdims=True)
    days = len(daily)
    if days >= MIN_DAYS:
        length = math.ceil(days ** (1 / 3))
        blocks = sum(np.roll(daily, -shift, axis=0) for shift in range(length))
        starts = np.random.default_rng(0).integers(days, size=(round(days / length), RESAMPLES))
        sums = np.vstack([sums, np.take(blocks, starts, axis=0).sum(axis=0)])
    return dict(zip(terms, sums.T, strict=True))


def interval(resampled: Floats) -> tuple[float, float] | None:
    """The middle `LEVEL` percent of a score's resamples; None if a tenth leave it undefined."""
    defined = resampled[~np.isnan(resampled)]
    if len(defined) < 0.9 * RESAMPLES:
        return None
    low, high = np.percentile(defined, [50 - LEVEL / 2, 50 + LEVEL / 2])
    return float(low), float(high)
