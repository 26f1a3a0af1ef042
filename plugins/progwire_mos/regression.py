"""One regression for all stations: linear terms, bends, and each station's own departures."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire_mos.arrays import Floats, Ints, Table, rounded
from progwire_mos.pooled import (
    MIN_STATIONS_FOR_AN_AREA,
    Family,
    cycle_means,
    fit_pooled,
    logistic,
    working_residuals,
)
from progwire_mos.ridge import BENDS, Rows, station_slopes

_TERMS_PER_BEND = 3
_MAX_BENDS, _CYCLES_PER_BEND, _MIN_CYCLES_FOR_BENDS = 100, 10, 200
_MAX_STATION_TERMS, _CASES_PER_STATION_TERM = 12, 5
_HALF_SHRINKAGE_CYCLES = 11


class ModelPart(BaseModel):
    """A part of a model file."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class Bends(ModelPart):
    """A small neural layer. Each unit is |a x1 + b x2 + c x3 + shift|, for three of the terms.

    The units are drawn at random, favouring the leading terms, and only their slopes are fitted.
    """

    terms: list[list[int]]
    weights: list[list[float]]
    shifts: list[float]

    @classmethod
    def draw(cls, x: Table, slopes: Floats, count: int) -> "Bends":
        chance, random = np.abs(slopes) + 1e-12, np.random.default_rng(0)
        terms = random.choice(len(slopes), (count, _TERMS_PER_BEND), p=chance / chance.sum())
        weights = random.normal(size=terms.shape)
        spread = (x[terms, :: x.shape[1] // 1000 + 1] * weights[..., None]).sum(axis=1).std(axis=1)
        return cls(
            terms=terms.tolist(),
            weights=rounded(2 * weights / np.maximum(spread, 0.1)[:, None]),
            shifts=rounded(random.normal(0, 1.4, count)),
        )

    def of(self, x: Table, out: Table | None = None) -> Table:
        """The units' values [unit, case]."""
        matrix = np.zeros((len(self.shifts), len(x)), x.dtype)
        np.add.at(matrix, (np.arange(len(matrix))[:, None], np.array(self.terms)), self.weights)
        units: Table = np.matmul(matrix, x, out=out)
        units += np.array(self.shifts, x.dtype)[:, None]
        return np.abs(units, out=units)


class Regression(ModelPart):
    """A departure from a first guess, as a function of standardised terms."""

    intercept: float
    slopes: list[float]
    """Of the terms, then of the bends."""
    bends: Bends | None = None
    station_terms: list[int] = []
    station_slopes: list[list[float]] = []
    """For each station: its own intercept, then its own slope on each of `station_terms`."""

    def predict(self, x: Table, station: Ints) -> Floats:
        value: Floats = self.intercept + np.array(self.slopes[: len(x)]) @ x
        if self.bends:
            value += np.array(self.slopes[len(x) :]) @ self.bends.of(x)
        if self.station_slopes:
            own = np.array(self.station_slopes).T[:, station]
            value += own[0] + (own[1:] * x[self.station_terms]).sum(axis=0)
        return value


class Problem(NamedTuple):
    """Cases to fit: standardised terms [term, case], each term's group, and each case's place."""

    x: Table
    groups: Sequence[str]
    rows: Rows

    def subset(self, chosen: Ints) -> "Problem":
        rows = Rows(self.rows.cycle[chosen], self.rows.station[chosen], self.rows.stations)
        return Problem(self.x[:, chosen], self.groups, rows)


def regress(
    problem: Problem, y: Floats, guess: Floats, family: Family
) -> tuple[Regression, Floats]:
    """Fit what `guess` misses of `y`. Also returns its values for cases that were held out.

    A regression of a spread has no bends, and a station has only its own intercept.
    """
    x, groups, rows = problem
    cycles, detailed = len(rows.cycle_starts), family != "gamma"
    bending = detailed and len(x) > 0 and cycles >= _MIN_CYCLES_FOR_BENDS
    count, linear = min(_MAX_BENDS, cycles // _CYCLES_PER_BEND) if bending else 0, 1 + len(x)
    table = np.empty((linear + count, len(y)), x.dtype)
    table[0], table[1:linear] = 1, x
    slopes, value, held_out = fit_pooled(table[:linear], groups, rows, y, guess, family)
    leading = np.argsort(-np.abs(slopes[1:]), kind="stable")
    fitted: dict[str, Any] = {}
    if count:
        fitted["bends"] = Bends.draw(x, slopes[1:], count)
        units = fitted["bends"].of(x, out=table[linear:])
        means = units.mean(axis=1)
        units -= means[:, None]
        groups = [*groups, *[BENDS] * count]
        slopes, value, held_out = fit_pooled(table, groups, rows, y, guess, family, start=value)
        slopes[0] -= means @ slopes[linear:]
    fitted |= {"intercept": slopes[0], "slopes": slopes[1:]}
    if rows.stations > 1 and cycles > 1:
        most = min(_MAX_STATION_TERMS, len(y) // rows.stations // _CASES_PER_STATION_TERM)
        terms = leading[: most if detailed else 0]
        residuals, weights = working_residuals(y, guess + value, family)
        weights = weights if rows.weights is None else rows.weights
        if rows.stations >= MIN_STATIONS_FOR_AN_AREA:
            residuals = residuals - cycle_means(residuals, weights, rows.cycle)[rows.cycle]
        if own := station_slopes(table[np.r_[0, 1 + terms]], residuals, weights, rows):
            fitted |= {"station_terms": terms.tolist(), "station_slopes": own[0]}
            held_out += own[1]
    share = _share_applied(y, guess, held_out, family, cycles) if detailed else 1
    for key in {"intercept", "slopes", "station_slopes"} & set(fitted):
        fitted[key] = rounded(share * fitted[key])
    return Regression(**fitted), share * held_out


def _share_applied(
    y: Floats, guess: Floats, held_out: Floats, family: Family, cycles: int
) -> float:
    """The share of a regression that is applied.

    A fortnight shows one or two kinds of weather, whatever the number of stations. So what is
    learnt from it is applied only in part, unless it explains nearly everything.
    """
    before, after = (
        np.mean((y - (logistic(value) if family == "logit" else value)) ** 2)
        for value in (guess, guess + held_out)
    )
    return float(
        1 / (1 + (_HALF_SHRINKAGE_CYCLES / cycles) ** 4 * min(after / (before + 1e-12), 1))
    )
