"""The model's own forecast of a target, and its errors in older runs."""

from collections.abc import Callable, Sequence

import numpy as np

from progwire_mos.arrays import Floats, mean_of_known, zero_gaps
from progwire_mos.cube import Cube
from progwire_mos.quantities import Quantity, Target
from progwire_mos.recent_errors import BACK

# In degC for each metre of height: the standard atmosphere's, and a well-mixed layer's dew point.
_LAPSE = {"t2m": 0.0065, "tmax": 0.0065, "tmin": 0.0065, "td2m": 0.0018}
_MAX_LEADS_MISSING = 0.25


def own_need(quantity: Quantity) -> str:
    """The name of the need that holds the model's quantity of the same name."""
    return f"{quantity.observed} {quantity.hours}h" if quantity.joins else quantity.observed


def past_need(need: str) -> str:
    return f"past {need}"


def observed_need(target: Target) -> str:
    return f"seen {target.name} {target.shift:+d}"


def raw_members(cube: Cube, target: Target) -> Floats:
    """Each member's forecast at the station's height, as [cycle, place, member]."""
    return _raw(cube, target, cube.now)[..., 0, :]


def errors_of_older_runs(cube: Cube, target: Target, has_raw: bool) -> Floats:
    """Observed minus forecast [cycle, place, day], the latest first, from the needs with `back`."""
    first = _first_known(target)
    if observed_need(target) not in cube:
        return np.empty((*cube.shape, 0))
    errors = cube.past(observed_need(target), [target.lead])[0, ..., 0]
    if has_raw:
        members = _raw(cube, target, lambda need, leads: cube.past(past_need(need), leads))
        errors = errors - mean_of_known(members, axis=-1)
    return errors[..., first:]


def errors_of_older_cases(cube: Cube, target: Target, errors: Floats) -> Floats:
    """The same, from an archive's own errors [cycle, place], which spares training those needs."""
    older = cube.cycles[:, None] - np.array(BACK[_first_known(target) :], "timedelta64[h]")
    at = np.searchsorted(cube.cycles, older)
    padded = np.vstack([errors, np.full(errors.shape[1], np.nan)])
    return padded.take(np.where(cube.cycles[at] == older, at, -1), axis=0).swapaxes(1, 2)


def _first_known(target: Target) -> int:
    """How many of the older runs are for times that had not yet come at the cycle."""
    return int(np.searchsorted(BACK, target.end))


def _raw(cube: Cube, target: Target, read: Callable[[str, Sequence[int]], Floats]) -> Floats:
    quantity = target.quantity
    values: Floats = read(own_need(quantity), [target.lead])[0]
    lacking = np.isnan(values).all(axis=-1, keepdims=True) if quantity.follows_from else np.False_
    if quantity.follows_from and target.spanned and lacking.any():
        derived = _over_leads(
            read(quantity.follows_from[0], target.leads), quantity.follows_from[1]
        )
        if lacking.all():
            values = derived
        elif derived.shape == values.shape:
            values = np.where(lacking, derived, values)
    if quantity.observed in _LAPSE and "terrain" in cube:
        cooling = _LAPSE[quantity.observed] * zero_gaps(cube.height_above_ground)
        values = values - cooling[..., None, None]
    return values


def _over_leads(values: Floats, how: str) -> Floats:
    extreme = np.fmax if how == "max" else np.fmin
    joined = mean_of_known(values, axis=0) if how == "mean" else extreme.reduce(values)
    return np.where(np.isnan(values).mean(axis=0) > _MAX_LEADS_MISSING, np.nan, joined)
