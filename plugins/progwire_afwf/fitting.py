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

LEAST_CASES = 30


class Group(NamedTuple):
    """Constants that are fitted together, with how far each may be expected to stray."""

    elements: tuple[str, ...]
    spreads: dict[str, float]


_SHARED = [
    Group(("dtemp",), {"dtemp": 0.25}),
    Group(("drh",), {"drh": 0.25}),
    Group(("dfuel",), {"dfuel": 0.25}),
    Group(("lal1", "lal2"), {"lal": 0.4}),
]
GROUPS = {
    "memo": [*_SHARED, Group(("dwind",), {"cx": 2, "cy": 2, "mu": 0.15})],
    "refined": [
        *_SHARED,
        Group(("dwind",), {"dwind": 0.25}),
        Group(("temp",), {"temp": 4}),
        Group(("rh",), {"rh": 8}),
        Group(("wind",), {"wind": 0.25}),
        Group(("fuel",), {"fuel": 2}),
    ],
}
_NEVER_NEGATIVE = (*GAINS, "cx", "cy", "mu")


class Fitted(BaseModel):
    """What a model file holds of a zone."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    constants: dict[str, float]
    """Only those that had enough cases."""
    cases: dict[str, int]
    """By constant."""


def fit_zone(
    method: str, today: Afternoon, tomorrow: Afternoon, seen: pd.DataFrame, defaults: Constants
) -> Fitted:
    constants: dict[str, float] = {}
    cases: dict[str, int] = {}
    for group in GROUPS[method]:
        errors = _errors(group, today, tomorrow, seen, defaults)
        start = np.array([defaults[name] for name in group.spreads], float)
        days = int(np.isfinite(errors(start)).any(axis=0).sum())
        cases |= dict.fromkeys(group.spreads, days)
        if days >= LEAST_CASES:
            best = _shrunk(group, errors, start)
            constants |= dict(zip(group.spreads, best.round(4).tolist(), strict=True))
    return Fitted(constants=constants, cases=cases)


def _errors(
    group: Group, today: Afternoon, tomorrow: Afternoon, seen: pd.DataFrame, defaults: Constants
) -> Callable[[Floats], Floats]:
    """The errors [element, case] that trial values of the group's constants would make."""
    observed = seen[list(group.elements)].to_numpy(float).T
    is_level = "lal" in group.spreads
    if is_level:
        # Level 6 is level 3 without rain.
        observed = np.where(observed == 6, 3, observed)

    def errors(trial: Floats) -> Floats:
        constants = {**defaults, **dict(zip(group.spreads, trial, strict=True))}
        forecast = parameters(today, tomorrow, constants)
        values = np.array([forecast[element] for element in group.elements])
        # Rounding up has no slope to follow; on average it adds a half.
        return np.asarray((np.clip(values + 0.5, 1, 5) if is_level else values) - observed, float)

    return errors


def _shrunk(group: Group, errors: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Least squares under a normal prior about `start`, which few or noisy cases hardly leave."""
    from scipy.optimize import least_squares

    def residuals(trial: Floats, noise: float) -> Floats:
        return np.concatenate([errors(trial)[paired], noise * (trial - start) / spreads])

    paired = np.isfinite(errors(start))
    spreads = np.array(list(group.spreads.values()))
    lowest = [-1e-9 if name in _NEVER_NEGATIVE else -np.inf for name in group.spreads]
    best = start
    # The first pass overrates the noise, since it counts the defaults' own error in it.
    for _ in range(2):
        noise = max(np.sqrt(np.mean(errors(best)[paired] ** 2)), 0.1)
        best = least_squares(residuals, best, bounds=(lowest, np.inf), args=(noise,)).x
    return best + 0.0
