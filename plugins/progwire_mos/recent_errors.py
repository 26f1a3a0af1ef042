"""What a station's errors in the last month say about its next one."""

from typing import NamedTuple

import numpy as np

from progwire_mos.arrays import Floats, zero_gaps

BACK = tuple(range(24, 721, 24))
"""The older runs whose errors are followed, in hours: the same cycle of the last 30 days."""


class _DecayingMean(NamedTuple):
    name: str
    days: float
    """In which an error's weight falls by a factor of e."""
    prior_weight: float
    """The weight of the station's usual error, beside that of 1 for the latest."""
    share: float
    """Of the correction, before training."""


DECAYING_MEANS = (
    _DecayingMean("of the last day or two", 1, 0.5, 0.1),
    _DecayingMean("of the last week", 6, 1, 0.2),
    _DecayingMean("of the last month", 40, 1, 0.7),
)
_SCATTER_DAYS, _SCATTER_PRIOR_WEIGHT = 10, 4
_OUTLIER = 4
_CASES_AT_ONCE = 2000
"""A block of so many cases fits in the processor's cache."""


class RecentErrors(NamedTuple):
    """Arrays are [cycle, place]."""

    errors: dict[str, Floats]
    """Decaying means of observed minus forecast, by their length in words."""
    scatter: Floats
    """The mean distance of the errors from their own mean."""
    unknown: Floats
    """1 with no recent error, falling towards 0 with many."""

    @property
    def correction(self) -> Floats:
        return np.asarray(sum(mean.share * self.errors[mean.name] for mean in DECAYING_MEANS))


def summarise(errors: Floats, usual: Floats | float, usual_scatter: Floats | float) -> RecentErrors:
    """From the errors [cycle, place, day], the latest first; few of them yield to the usual."""
    usual, usual_scatter = (np.broadcast_to(x, errors.shape[:2]) for x in (usual, usual_scatter))
    step = max(_CASES_AT_ONCE // errors.shape[1], 1)
    blocks = (slice(first, first + step) for first in range(0, len(errors), step))
    parts = [_summarise(errors[one], usual[one], usual_scatter[one]) for one in blocks]
    means, scatter, unknown = map(np.concatenate, zip(*parts, strict=True))
    return RecentErrors(
        {one.name: means[..., i] for i, one in enumerate(DECAYING_MEANS)}, scatter, unknown
    )


def _summarise(errors: Floats, usual: Floats, usual_scatter: Floats) -> tuple[Floats, ...]:
    """The parts of `RecentErrors`, with the means as [cycle, place, mean]."""
    present, errors = (~np.isnan(errors)).astype(float), zero_gaps(errors)
    days = np.arange(errors.shape[-1])
    count = present @ np.ones(len(days))
    centre = (errors @ np.ones(len(days)) / np.maximum(count, 1))[..., None]
    # One wild report must not spoil the next days' forecasts.
    reach = _OUTLIER * usual_scatter[..., None]
    departures = errors - centre
    departures.clip(-reach, reach, out=departures)
    departures *= present
    weights = np.exp(-days[:, None] / [mean.days for mean in DECAYING_MEANS])
    prior_weights = np.array([mean.prior_weight for mean in DECAYING_MEANS])
    total = present @ weights
    means = departures @ weights + centre * total + prior_weights * usual[..., None]
    means /= total + prior_weights
    fading = np.exp(-days / _SCATTER_DAYS)
    scatter = np.abs(departures) @ fading + _SCATTER_PRIOR_WEIGHT * usual_scatter
    scatter /= np.maximum(present @ fading - 1, 0) + _SCATTER_PRIOR_WEIGHT
    return means, scatter, 1 / (1 + count)
