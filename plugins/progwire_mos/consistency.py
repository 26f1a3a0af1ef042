"""Making the forecasts of different elements agree."""

from collections.abc import Sequence

import numpy as np

from progwire_mos.arrays import Bools, Floats
from progwire_mos.equation import Estimate
from progwire_mos.quantities import Target


def reconcile(estimates: Sequence[tuple[Target, Estimate]]) -> None:
    """Keep tmin <= t2m <= tmax, td2m <= t2m, and each value within its limits, in place.

    Means are compared with means, and each quantile with the same one, so they stay in order.
    """

    def of(observed: str) -> list[tuple[Target, Estimate]]:
        return [pair for pair in estimates if pair[0].quantity.observed == observed]

    for low, lowest in of("tmin"):
        for high, highest in of("tmax"):
            if (low.start, low.end) == (high.start, high.end):
                _order(lowest, highest)
    # Trained extremes first limit an untrained temperature; only then do extremes make way.
    for extremes_yield in (False, True):
        for instant, temperature in of("t2m"):
            for name, limit, widen in (("tmax", np.fmin, np.fmax), ("tmin", np.fmax, np.fmin)):
                for period, extreme in of(name):
                    if not period.start <= instant.end < period.end:
                        continue
                    if extremes_yield:
                        _hold(extreme, widen(extreme.values, temperature.values), True)
                    else:
                        limited = limit(temperature.values, extreme.values)
                        _hold(temperature, limited, extreme.trained & ~temperature.trained)
    temperatures = {instant.end: estimate for instant, estimate in of("t2m")}
    for instant, dew_point in of("td2m"):
        if instant.end in temperatures:
            _hold(dew_point, np.fmin(dew_point.values, temperatures[instant.end].values), True)
    for target, estimate in estimates:
        if target.quantity.low is not None:
            estimate.values = np.maximum(estimate.values, target.quantity.low)
        if target.quantity.high is not None:
            estimate.values = np.minimum(estimate.values, target.quantity.high)


def _order(lower: Estimate, upper: Estimate) -> None:
    """Where they cross, they meet half way."""
    crossed, middle = lower.values > upper.values, (lower.values + upper.values) / 2
    lower.values, upper.values = (np.where(crossed, middle, e.values) for e in (lower, upper))


def _hold(estimate: Estimate, values: Floats, where: Bools | bool) -> None:
    """Take the new values there, but leave a missing forecast missing."""
    change = np.asarray(where)[..., None] & ~np.isnan(estimate.values)
    estimate.values = np.where(change, values, estimate.values)
