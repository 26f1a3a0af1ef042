"""What the equations for a value and for an amount have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from progwire_mos.arrays import Bools, Floats, Ints, mean_of_known
from progwire_mos.cube import Cube
from progwire_mos.design import Design, Term, split_by_area
from progwire_mos.pooled import MIN_STATIONS_FOR_AN_AREA
from progwire_mos.quantities import Target
from progwire_mos.raw_forecast import raw_members
from progwire_mos.regression import ModelPart, Problem, Regression
from progwire_mos.ridge import Rows
from progwire_mos.terms import SEASON, place_and_season_terms, predictor_terms

_ALMOST_A_YEAR = np.timedelta64(330, "D")


@dataclass
class Estimate:
    """A target's forecast. Arrays are [cycle, place]."""

    values: Floats
    """With a last axis: the mean, then each quantile."""
    trained: Bools
    chance: Floats | None = None
    """Of a measurable amount, from 0 to 1."""


@dataclass(frozen=True)
class Inputs:
    """What a target is forecast from. Arrays are [cycle, place]."""

    cube: Cube
    target: Target
    predictors: Mapping[str, bool]
    """Whether each is taken as its square root."""
    station: Ints
    """Each place's number among the model's stations, or -1."""
    stations: int

    @cached_property
    def members(self) -> Floats:
        return raw_members(self.cube, self.target)

    @cached_property
    def raw(self) -> Floats:
        return mean_of_known(self.members, axis=-1)

    @cached_property
    def terms(self) -> dict[str, Term]:
        return self._from_predictors | place_and_season_terms(self.cube)

    def present(self, has_raw: bool) -> Bools:
        """Where there is something to forecast from."""
        if has_raw:
            return ~np.isnan(self.raw)
        known = [~np.isnan(term.values) for term in self._from_predictors.values()]
        return np.asarray(np.any([np.zeros(self.cube.shape, bool), *known], axis=0))

    def by_area(self, terms: Mapping[str, Term], present: Bools) -> Mapping[str, Term]:
        if self.stations < MIN_STATIONS_FOR_AN_AREA:
            return terms
        return split_by_area(terms, present, self.cube.neighbours)

    def stations_of(self, chosen: Bools) -> Ints:
        return self.station[np.nonzero(chosen)[1]]

    def spans_a_year(self, chosen: Bools) -> bool:
        return bool(np.ptp(self.cube.cycles[chosen.any(axis=1)]) >= _ALMOST_A_YEAR)

    def problem(
        self, terms: Mapping[str, Term], guide: Floats, chosen: Bools
    ) -> tuple[Design, Problem]:
        """The chosen cases, ready to be fitted."""
        cycle = np.nonzero(chosen)[0]
        if not self.spans_a_year(chosen):
            terms = {name: term for name, term in terms.items() if term.group != SEASON}
        design, x = Design.fit(terms, guide, chosen)
        groups = [terms[name].group for name in design.terms]
        return design, Problem(x, groups, Rows(cycle, self.stations_of(chosen), self.stations))

    @cached_property
    def _from_predictors(self) -> dict[str, Term]:
        return predictor_terms(self.cube, self.target, self.predictors)


class Score(ModelPart):
    """The raw model's score on the training cases, and an equation's by cross-validation."""

    raw: float | None
    ours: float


class Equation(ModelPart):
    leads: list[int]
    """The leads that its terms were read from."""
    has_raw: bool
    """Whether the model forecasts this quantity itself."""
    design: Design
    mean: Regression
    spread: Regression
    cases: int
    rmse: Score


def rmse(errors: Floats) -> float:
    return round(float(np.sqrt(np.mean(errors**2))), 4)
