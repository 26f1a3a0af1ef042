"""The model file, and the two things done with it: fitting and forecasting."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from progwire import TooFewCases, plain_id
from progwire_mos.amount_equation import AmountEquation, untrained_amount
from progwire_mos.arrays import Floats
from progwire_mos.consistency import reconcile
from progwire_mos.cube import Cube
from progwire_mos.equation import Estimate, Inputs
from progwire_mos.quantities import Quantity, Target, targets
from progwire_mos.raw_forecast import observed_need, own_need
from progwire_mos.regression import ModelPart
from progwire_mos.value_equation import ValueEquation, untrained_value

if TYPE_CHECKING:
    import pandas as pd

MIN_CYCLES = 5
_MAX_THREADS = 4
_SKEWED = 2
_MAY_BE_NEGATIVE = ("degC", "degF")


class MosModel(ModelPart):
    quantities: dict[str, Quantity] = {}
    """By element."""
    predictors: dict[str, bool] = {}
    """Whether each is taken as its square root, which tames one as skewed as precipitation."""
    stations: list[str] = []
    equations: dict[
        str, Annotated[ValueEquation | AmountEquation, Field(discriminator="kind")]
    ] = {}
    """By element, the cycle's hour, and the hours from there to the end of the period."""

    @classmethod
    def fit(
        cls,
        cases: pd.DataFrame,
        seen: pd.DataFrame,
        quantities: Mapping[str, Quantity],
        predictors: Sequence[str],
    ) -> MosModel:
        """`seen` has a column for each target's `observed_need`."""
        stations = cases["place"][seen.notna().any(axis=1)].unique().tolist()
        model = cls(predictors=_roots(cases, predictors), stations=stations)
        # Each equation is fitted on its own, and numpy lets threads work side by side.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as threads:
            for cube in Cube.by_hour(cases):
                wanted = targets(quantities, cube.hour, cube.leads)
                observed = [target for target in wanted if observed_need(target) in seen]
                # Each one's inputs are made in its thread, and freed when it is done.
                fitted = threads.map(partial(_fit, model._inputs(cube), seen), observed)
                for target, equation in zip(observed, fitted, strict=True):
                    if equation:
                        model.equations[target.key] = equation
                        model.quantities[target.name] = target.quantity
        if not model.equations:
            raise TooFewCases(
                f"mos needs {MIN_CYCLES} days of forecasts with their observations, for one "
                "element and lead at least; give it more, or run it untrained"
            )
        for name, quantity in model.quantities.items():
            least = seen.filter(like=f"seen {name} ").min(axis=None)
            if quantity.low is None and not quantity.meaning and least >= 0:
                unsigned = quantity.units not in _MAY_BE_NEGATIVE
                model.quantities[name] = quantity.model_copy(
                    update={"low": 0 if unsigned else None}
                )
        return model

    def forecast(
        self, cube: Cube, quantities: Mapping[str, Quantity], levels: Floats
    ) -> list[tuple[Target, Estimate]]:
        """Each target by its equation; with none, or at a new station, by the raw model."""
        estimates, inputs_for = [], self._inputs(cube)
        for target in targets(quantities, cube.hour, cube.leads):
            equation = self.equations.get(target.key)
            inputs = inputs_for(target._replace(leads=equation.leads) if equation else target)
            untrained = untrained_amount if target.quantity.amount else untrained_value
            estimate = equation.forecast(inputs, levels) if equation else untrained(inputs, levels)
            if equation and (inputs.station < 0).any():
                _fill(estimate, untrained(inputs, levels))
            estimates.append((target, estimate))
        reconcile(estimates)
        return estimates

    def station_numbers(self, places: Sequence[str]) -> list[int]:
        numbers = {plain_id(place): number for number, place in enumerate(self.stations)}
        return [numbers.get(plain_id(place), -1) for place in places]

    def _inputs(self, cube: Cube) -> Callable[[Target], Inputs]:
        station = np.array(self.station_numbers(cube.places))
        return lambda target: Inputs(cube, target, self.predictors, station, len(self.stations))


def _fit(
    inputs_for: Callable[[Target], Inputs], seen: pd.DataFrame, target: Target
) -> ValueEquation | AmountEquation | None:
    inputs = inputs_for(target)
    cube, quantity = inputs.cube, target.quantity
    observed = np.append(seen[observed_need(target)].to_numpy(float), np.nan)[
        cube.rows(target.lead)
    ]
    if np.isnan(observed).all():
        return None
    has_raw = not np.isnan(inputs.raw).all()
    sources = [own_need(quantity), *quantity.sources[1:]]
    if not has_raw and any(not np.isnan(cube.mean(name, cube.leads)).all() for name in sources):
        return None  # The model forecasts this quantity, but these leads miss part of the period.
    if (inputs.present(has_raw) & ~np.isnan(observed)).any(axis=1).sum() < MIN_CYCLES:
        return None
    return (AmountEquation if quantity.amount else ValueEquation).fit(inputs, observed, has_raw)


def _roots(cases: pd.DataFrame, predictors: Sequence[str]) -> dict[str, bool]:
    """For each predictor that has any value, whether it is positive with a long tail."""
    rooted = {}
    for name in predictors:
        columns = [column for column in cases if column.partition("@")[0] == name]
        values = next((cases[c].dropna() for c in columns if cases[c].notna().any()), None)
        if values is not None:
            rooted[name] = bool(values.min() >= 0 and values.skew() > _SKEWED)
    return rooted


def _fill(estimate: Estimate, other: Estimate) -> None:
    estimate.values = np.where(estimate.trained[..., None], estimate.values, other.values)
    if estimate.chance is not None and other.chance is not None:
        estimate.chance = np.where(estimate.trained, estimate.chance, other.chance)
