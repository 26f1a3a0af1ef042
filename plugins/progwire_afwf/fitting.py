"""A zone's own constants, fitted to what its station observed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire_afwf.afternoon import GAINS, Afternoon, Constants, parameters
from progwire_afwf.equations import Floats

if TYPE_CHECKING:
    import pandas as pd

MIN_CASES = 30


class ConstantGroup(NamedTuple):
    """Constants that are fitted together, with the standard deviation of each one's prior."""

    elements: tuple[str, ...]
    prior_sd: dict[str, float]


_SHARED = [
    ConstantGroup(("dtemp",), {"dtemp": 0.25}),
    ConstantGroup(("drh",), {"drh": 0.25}),
    ConstantGroup(("dfuel",), {"dfuel": 0.25}),
    ConstantGroup(("lal1", "lal2"), {"lal": 0.4}),
]
GROUPS = {
    "memo": [*_SHARED, ConstantGroup(("dwind",), {"cx": 2, "cy": 2, "mu": 0.15})],
    "refined": [
        *_SHARED,
        ConstantGroup(("dwind",), {"dwind": 0.25}),
        ConstantGroup(("temp",), {"temp": 4}),
        ConstantGroup(("rh",), {"rh": 8}),
        ConstantGroup(("wind",), {"wind": 0.25}),
        ConstantGroup(("fuel",), {"fuel": 2}),
    ],
}
_NON_NEGATIVE = (*GAINS, "cx", "cy", "mu")


class ZoneFit(BaseModel):
    """What a model file holds of a zone."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    constants: dict[str, float]
    """Only those that had enough cases."""
    cases: dict[str, int]
    """By constant."""


def fit_zone(
    method: str, today: Afternoon, tomorrow: Afternoon, seen: pd.DataFrame, defaults: Constants
) -> ZoneFit:
    constants: dict[str, float] = {}
    cases: dict[str, int] = {}
    for group in GROUPS[method]:
        errors = _errors(group, today, tomorrow, seen, defaults)
        start = np.array([defaults[name] for name in group.prior_sd], float)
        days = int(np.isfinite(errors(start)).any(axis=0).sum())
        cases |= dict.fromkeys(group.prior_sd, days)
        if days >= MIN_CASES:
            best = _ridge_fit(group, errors, start)
            constants |= dict(zip(group.prior_sd, best.round(4).tolist(), strict=True))
    return ZoneFit(constants=constants, cases=cases)


def _errors(
    group: ConstantGroup,
    today: Afternoon,
    tomorrow: Afternoon,
    seen: pd.DataFrame,
    defaults: Constants,
) -> Callable[[Floats], Floats]:
    """The errors [element, case] that trial values of the group's constants would make."""
    observed = seen[list(group.elements)].to_numpy(float).T
    is_level = "lal" in group.prior_sd
    if is_level:
        # Level 6 is level 3 without rain.
        observed = np.where(observed == 6, 3, observed)

    def errors(trial: Floats) -> Floats:
        constants = {**defaults, **dict(zip(group.prior_sd, trial, strict=True))}
        forecast = parameters(today, tomorrow, constants)
        values = np.array([forecast[element] for element in group.elements])
        # Rounding up has no slope to follow; on average it adds a half.
        return np.asarray((np.clip(values + 0.5, 1, 5) if is_level else values) - observed, float)

    return errors


def _ridge_fit(group: ConstantGroup, errors: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Least squares with a normal prior about `start`, so few or noisy cases change little."""
    from scipy.optimize import least_squares

    def residuals(trial: Floats, noise: float) -> Floats:
        return np.concatenate([errors(trial)[paired], noise * (trial - start) / prior_sd])

    paired = np.isfinite(errors(start))
    prior_sd = np.array(list(group.prior_sd.values()))
    lowest = [-1e-9 if name in _NON_NEGATIVE else -np.inf for name in group.prior_sd]
    best = start
    # The first pass overrates the noise, since it counts the defaults' own error in it.
    for _ in range(2):
        noise = max(np.sqrt(np.mean(errors(best)[paired] ** 2)), 0.1)
        best = least_squares(residuals, best, bounds=(lowest, np.inf), args=(noise,)).x
    return best + 0.0
