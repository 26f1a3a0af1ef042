"""The technique: what it asks the core for, and how its forecasts become guidance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from progwire import Element, Need, ProgwireError, Settings, Technique, Timed
from progwire_mos import choices
from progwire_mos.cube import Cube
from progwire_mos.guidance import DIRECTION, Columns, bulletin_lines, chance_name
from progwire_mos.model import MosModel
from progwire_mos.quantities import Quantity, Target, targets
from progwire_mos.raw_forecast import observed_need, own_need, past_need
from progwire_mos.recent_errors import BACK
from progwire_mos.summary import describe
from progwire_mos.terms import MEASURABLE

if TYPE_CHECKING:
    import pandas as pd


class MosSettings(Settings):
    quantiles: list[Annotated[float, Field(gt=0, lt=100)]] = Field([10, 50, 90], max_length=99)
    """The quantiles to forecast, in percent. They can be changed after training."""
    elements: list[str] | None = Field(None, min_length=1)
    """The quantities to learn and forecast, such as `["tmax", "tmin", "pop"]`. By default it takes
    all."""
    predictors: list[str] | None = Field(None, min_length=1)
    """The predictors to learn from. By default they are every column of a table, or the usual
    fields of a grid."""


class Mos(Technique):
    """Model output statistics."""

    name = "mos"
    methods = ("ridge",)
    runs_untrained = True
    leads = tuple(range(6, 67, 3))
    settings: MosSettings
    model: MosModel | None

    @cached_property
    def needs(self) -> dict[str, Need]:
        held, quantities = choices.held(self.available), self._quantities
        wanted = {name: Need(name) for name in self._predictors}
        sources = {name: self._sources(quantity) for name, quantity in quantities.items()}
        for each in sources.values():
            wanted |= each
        needs = {key: replace(need, members=True, optional=True) for key, need in wanted.items()}
        if held is None or "terrain" in held:
            needs["terrain"] = Need("terrain", members=True, optional=True)
        # Training finds the older errors among its own cases.
        for target in () if self.training else self._distinct_targets():
            quantity = target.quantity
            if not quantity.amount and self._is_observed(quantity):
                needs |= {past_need(k): replace(needs[k], back=BACK) for k in sources[target.name]}
                needs[observed_need(target)] = Need(
                    quantity.observed,
                    offset=target.shift,
                    hours=quantity.hours or None,
                    back=BACK,
                    observed=True,
                    optional=True,
                )
        return needs

    @property
    def elements(self) -> dict[str, Element]:
        if self.training:
            return {name: _element(t.quantity, t.shift) for name, t in self._to_learn().items()}
        elements, quantities = {}, self._quantities
        for name, quantity in quantities.items():
            # The wind's components give its direction, and are shown only if they are asked for.
            if name not in choices.COMPONENTS or name in (self.settings.elements or ()):
                elements[name] = replace(_element(quantity), quantiles=self._quantiles)
            if quantity.observed == "precip":
                elements[chance_name(name)] = Element(
                    "%",
                    "chance of measurable precipitation",
                    offset=-quantity.hours,
                    hours=quantity.hours,
                    observed="precip",
                    event=lambda precip: precip >= MEASURABLE,
                )
        if set(choices.COMPONENTS) <= set(quantities):
            elements[DIRECTION] = Element("deg", "direction from which the wind blows")
        return elements

    def forecast(self, cases: pd.DataFrame) -> dict[str, Timed]:
        model, quantities = self.model or MosModel(), self._quantities
        columns = Columns(len(cases), self.elements, self._quantiles)
        for cube in Cube.by_hour_and_leads(cases):
            estimates = model.forecast(cube, quantities, np.array(self._quantiles) / 100)
            columns.add(cube, estimates, model.equations)
        return columns.timed

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> MosModel:
        names = {name: observed_need(target) for name, target in self._to_learn().items()}
        return MosModel.fit(cases, seen.rename(columns=names), self._quantities, self._predictors)

    def notes(self, cases: pd.DataFrame) -> list[str]:
        if not self.model:
            return []
        notes, places = [], cases["place"].unique()
        new = places[np.array(self.model.station_numbers(places)) < 0]
        if len(new):
            listed = ", ".join(new) if len(new) <= 5 else f"{len(new)} stations"
            notes.append(f"Untrained at {listed}")
        return notes

    def facts(self, cases: pd.DataFrame) -> dict[str, Any]:
        return {"lines": bulletin_lines(self.elements, self._quantiles)}

    def summary(self) -> str:
        return describe(self.model) if self.model else ""

    @property
    def _quantiles(self) -> tuple[float, ...]:
        return tuple(sorted(set(self.settings.quantiles)))

    @cached_property
    def _predictors(self) -> list[str]:
        """Those of the model, and those that the next one could learn from."""
        names = self.settings.predictors or choices.predictors_of(self.available)
        trained = [
            name for name in (self.model.predictors if self.model else ()) if self._has(name)
        ]
        return list(dict.fromkeys([*names, *trained]))

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        """By element. A model's periods come first, then the observations', then the usual."""
        observed = choices.observed_quantities(self.available, self.timezone)
        if self.training and self.available:
            quantities = observed
        else:
            quantities = choices.usual_quantities(self.available, self.timezone)
            quantities |= {name: q for name, q in observed.items() if self._sources(q)}
            quantities |= self.model.quantities if self.model else {}
        if not self.settings.elements:
            # With nothing to forecast, asking for the temperature has the core say what is lacking.
            return quantities or {"t2m": choices.usual_quantities(None, self.timezone)["t2m"]}
        chosen = list(self.settings.elements)
        chosen += choices.COMPONENTS if DIRECTION in chosen else ()
        chosen += ["precip"] if "pop" in chosen else []
        kept = {name: q for name, q in quantities.items() if {name, q.observed} & set(chosen)}
        if self.available and not kept:
            raise ProgwireError(
                f"mos.elements names {', '.join(self.settings.elements)}, but this input and these "
                f"observations give {', '.join(quantities) or 'nothing'}; name some of those"
            )
        return kept

    def _has(self, predictor: str) -> bool:
        held = choices.held(self.available)
        if held is not None:
            return predictor in held or predictor == "t2m"
        usual = (*choices.GRID_PREDICTORS, "tmax", "tmin")
        return self.available is None or predictor in (*usual, *self.available.predictors)

    def _is_observed(self, quantity: Quantity) -> bool:
        return self.available is None or quantity.observed in choices.observed(self.available)

    def _sources(self, quantity: Quantity) -> dict[str, Need]:
        """The needs from which the model's own forecast of a quantity can be had."""
        own = Need(quantity.observed, hours=quantity.hours if quantity.joins else None)
        needs = {own_need(quantity): own} | {name: Need(name) for name in quantity.sources[1:]}
        return {key: need for key, need in needs.items() if self._has(need.name)}

    def _distinct_targets(self) -> Iterator[Target]:
        """A target for each element, and each way in which its periods lie beside the leads."""
        available, quantities, seen = self.available, self._quantities, set()
        leads = sorted(available.leads if available else self.leads)
        for hour in available.cycle_hours if available else (0, 6, 12, 18):
            for target in targets(quantities, hour, leads):
                if observed_need(target) not in seen:
                    seen.add(observed_need(target))
                    yield target

    def _to_learn(self) -> dict[str, Target]:
        named: dict[str, Target] = {}
        for target in self._distinct_targets():
            name = f"{target.name}{target.shift:+d}h" if target.name in named else target.name
            named[name] = target
        return named


def _element(quantity: Quantity, shift: int = 0) -> Element:
    return Element(
        quantity.units,
        quantity.meaning,
        offset=shift - quantity.hours,
        hours=quantity.hours,
        observed=quantity.observed,
    )
