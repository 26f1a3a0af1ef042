"""The technique: the chance of gusts of 60 and of 80 mph at one site, from soundings upstream."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pydantic import BaseModel, ConfigDict, Field

from progwire import (
    Element,
    Need,
    Place,
    ProgwireError,
    Settings,
    Technique,
    convert,
    plain_id,
    read_stations,
    standard_stations,
)
from progwire_downslope.equations import Equation, at_or_below, published, screen
from progwire_downslope.predictors import BOULDER, UPSTREAM, table_5

if TYPE_CHECKING:
    import pandas as pd

_MEMO_MONTHS = [9, 10, 11, 12, 1, 2, 3, 4, 5]


class DownslopeSettings(Settings):
    lag: int = Field(6, ge=0, le=6, multiple_of=6)
    """Hours from the lead to the start of the period: 6 (the memo's Table 9) or 0 (its Table
    15)."""
    site: str | None = None
    """For training: the id under which the gusts were observed. By default it is the observations'
    station if they have just one, or else Boulder, `BOU`."""
    upstream: tuple[str, str, str, str] = ("SLC", "GJT", "LND", "DEN")
    """For training: the places to the west, south and north, and in the lee, as the memo's four
    lie. The predictors keep their names."""
    places: Path | None = None
    """A table of stations that gives the positions of the site and the upstream places, where they
    are not standard stations."""
    predictors: list[str] | None = Field(None, min_length=1)
    """The predictors that training screens; the first is the gate. By default they are those of the
    memo's equation."""
    terms: int | None = Field(None, ge=1, le=20)
    """How many terms training keeps, however weak they are. By default it keeps up to 4, or 5 with
    `lag = 0`."""


class Site(BaseModel):
    """A place as a model file holds it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    id: str
    name: str
    lat: float | None
    lon: float | None
    aliases: tuple[str, ...]

    def place(self) -> Place:
        return Place(**self.model_dump(exclude_none=True))


class DownslopeModel(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    site: Site
    upstream: tuple[Site, Site, Site, Site]
    months: list[int]
    """The calendar months of the training cases."""
    equation: Equation


class Downslope(Technique):
    """Downslope wind guidance."""

    name = "downslope"
    methods = ("memo",)
    runs_untrained = True
    leads = (6, 12, 18, 24, 30, 36)
    settings: DownslopeSettings
    model: DownslopeModel | None

    @property
    def needs(self) -> dict[str, Need]:
        table = table_5(self._upstream)
        screened = self.training and self.settings.predictors
        needs = {
            name: Need(table.get(name, name)) for name in screened or self._equation.predictors
        }
        # The worksheet shows the soundings' own numbers too, where the input has them.
        parts = [table[name].recipes[0].inputs["values"] for name in needs if name in table]
        for quantity in dict.fromkeys(part.name for part in parts):
            read = {
                place
                for part in parts
                if part.name == quantity
                for place in cast("list[Place]", part.at)
            }
            at = [place for place in self._upstream if place in read]
            needs.setdefault(quantity, Need(quantity, at=at, optional=True))
        return needs

    @property
    def elements(self) -> dict[str, Element]:
        return {f"p{mph}": _gust_probability(mph, self._equation.lag) for mph in (60, 80)}

    @property
    def places(self) -> list[Place]:
        if self.model:
            return [self.model.site.place()]
        if self.training and len(self.stations) == 1 and not self.settings.site:
            return [self._place(self.stations[0].id)]
        return [self._place(self.settings.site or BOULDER.id)]

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        equation = self._equation
        if not self.model and (self.places[0].id, self._upstream) != (BOULDER.id, UPSTREAM):
            raise ProgwireError(
                "the memo's equations hold for Boulder and its four soundings only; "
                "run `progwire train downslope` for these places, and set downslope.model"
            )
        worksheet = {name: cases[name] for name in equation.predictors}
        for column in cases.filter(like="@"):
            is_wind = column.startswith(("u", "v"))
            values = cases[column].to_numpy()
            worksheet[column] = convert(values, "m/s", "kt") if is_wind else values
        for number, term in enumerate(equation.reep.terms, 1):
            worksheet[f"term{number}"] = at_or_below(cases[term.predictor], term.limit)
        shut = at_or_below(cases[equation.gate], equation.gate_limit)
        return {**equation.probabilities(cases), **worksheet, "shut": shut}

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> dict[str, Any]:
        memo = self._equation
        predictors = cases[self.settings.predictors or memo.predictors]
        equation = screen(predictors, seen, memo.lag, self.settings.terms)
        return {
            "site": vars(self.places[0]),
            "upstream": [vars(place) for place in self._upstream],
            "months": sorted(set(cases["valid"][seen["p60"].notna()].dt.month)),
            "equation": equation,
        }

    def notes(self, cases: pd.DataFrame) -> list[str]:
        if cases["valid"].dt.month.isin(self.model.months if self.model else _MEMO_MONTHS).all():
            return []
        season = "other months" if self.model else "September to May"
        return [f"Out of season: the equations were fitted on {season}"]

    def facts(self, cases: pd.DataFrame) -> dict[str, Any]:
        known = cases.filter(like="@").dropna(axis=1, how="all")
        return {
            **self._equation.model_dump(),
            "predictors": self._equation.predictors,
            "soundings": list(known),
        }

    def summary(self) -> str:
        equation, reep = self._equation, self._equation.reep
        lines = [
            f"gate: {equation.gate} > {equation.gate_limit:g}, which {reep.cases} cases pass, "
            f"{reep.events['p60']} with 60 mph and {reep.events['p80']} with 80",
            f"{'percent':20}{'p60':>8}{'p80':>8}  reduction of variance",
            f"{'constant':20}{100 * reep.constants['p60']:8.2f}{100 * reep.constants['p80']:8.2f}",
        ]
        for term in reep.terms:
            numbers = [*term.coefficients.values(), *term.reduction_of_variance.values()]
            columns = "".join(f"{100 * number:8.2f}" for number in numbers)
            lines.append(f"{f'{term.predictor} <= {term.limit:g}':20}{columns}")
        return "\n".join(lines)

    @property
    def _equation(self) -> Equation:
        return self.model.equation if self.model else published(6 if self.settings.lag else 0)

    @property
    def _upstream(self) -> tuple[Place, ...]:
        if not self.model:
            return tuple(map(self._place, self.settings.upstream))
        return tuple(site.place() for site in self.model.upstream)

    def _place(self, place_id: str) -> Place:
        """A place with no known position can still be read from a point table."""
        return self._known.get(plain_id(place_id), Place(place_id))

    @cached_property
    def _known(self) -> dict[str, Place]:
        own = read_stations(self.settings.places) if self.settings.places else ()
        return {plain_id(p.id): p for p in (*standard_stations(), BOULDER, *UPSTREAM, *own)}


def _gust_probability(mph: int, lag: int) -> Element:
    # Reports in m/s or knots are rounded: 26.8 m/s and 52 kt are both 60 mph.
    least = convert(mph - 0.5, "mph", "m/s")
    meaning = f"chance of a gust of {mph} mph or more"
    return Element("%", meaning, offset=lag, hours=6, observed="gust", event=lambda g: g >= least)
