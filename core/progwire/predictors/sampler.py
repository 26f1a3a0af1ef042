"""Predictors at places and leads. `run`, `serve`, `replay` and `train` all come through here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.places import Place, Places, plain_id
from progwire.domain.predictor import PLACE_ARGUMENTS, Need, Predictor, Recipe
from progwire.domain.times import Progs
from progwire.domain.units import convert
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import ingredients, predictors_under
from progwire.predictors.planner import Names, ReadPlanner, older_progs
from progwire.runs.fields import FieldRequest
from progwire.runs.runs import Runs
from progwire.runs.weights import DISC_POINTS
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import plugin_errors

if TYPE_CHECKING:
    from progwire.predictors.reports import Reports


class Sampler(ReadPlanner):
    """Reads needs from runs: from a table first, then from a field, then by each recipe in order.

    It records the `recipes` that it used, by predictor, and its `stand_ins`, as sentences.
    """

    def __init__(self, runs: Runs, catalog: Catalog) -> None:
        super().__init__(runs, catalog)
        self.recipes: dict[str, set[str]] = defaultdict(set)
        self.stand_ins: set[str] = set()
        self._reports: dict[tuple[Place, ...], Reports] = {}

    def trial(self) -> Sampler:
        """A copy whose `recipes` and `stand_ins` start empty, and do not add to these."""
        other = copy(self)
        other.recipes, other.stand_ins = defaultdict(set), set()
        return other

    def sample(self, need: Need, progs: Progs, places: Places, deriving: Names = ()) -> Floats:
        """The values [prog, place], NaN where they cannot be had.

        Fixed places give [prog, 1, fixed place], and `around` [prog, place, point]. `members` and
        a list of `back` each add a last axis.
        """
        where = self.places_of(need, places)
        if need.observed:
            values = self._observed(need, progs, where)
        else:
            read, index = self._progs_read(need, progs, deriving)
            each = [s._of_run(need, read, where, deriving) for s in self._by_member(need)]
            values = np.stack(each, axis=-1) if need.members else each[0]
            values = values[:, None] if index is None else values[index]
            if need.source and not np.isnan(values).all():
                self._note_older_runs(need, progs, deriving)
        values = np.moveaxis(values, 1, -1) if isinstance(need.back, tuple) else values[:, 0]
        return values if need.at is None else values[:, None]

    def reports(self, stations: Iterable[Place]) -> Reports:
        """The observations, with the observers' days of these stations."""
        from progwire.predictors.reports import Reports

        key = tuple(stations)
        if key not in self._reports:
            self._reports[key] = Reports(self.runs.observations, self.catalog, key)
        return self._reports[key]

    def _note_older_runs(self, need: Need, progs: Progs, deriving: Names) -> None:
        asked = older_progs(need, progs).distinct()[0]
        ages = self.in_source(need, asked, deriving).lead - asked.lead
        for hours in np.unique(ages[ages > 0]).tolist():
            self.stand_ins.add(f"the {need.source} run of {hours} hours earlier")

    def _observed(self, need: Need, progs: Progs, places: Places) -> Floats:
        """The observations [prog, hours back, place] that each prog's cycle could have had."""
        shape = len(progs), len(need.hours_back), len(places)
        if not self.runs.observations or not list(places) or not len(progs):
            return np.full(shape, np.nan)
        reports = self.reports(places)
        if reports.labels(need.name):
            cause = f"{need.name} is observed as words, and a need holds numbers"
            raise ProgwireError(f"{cause}; add a column of numbers to the observations")
        ends = None if need.back is None else older_progs(need, progs).later(need.offset).valid
        values = reports.known(need, places.ids, progs.cycle.repeat(shape[1]), ends)
        self.stand_ins.update(reports.stand_ins)
        return values.reshape(shape)

    def _of_run(self, need: Need, progs: Progs, places: Places, deriving: Names) -> Floats:
        """The values [prog, place] in this sampler's own source and member."""
        predictor, progs = self.catalog.of(need), progs.later(need.offset)
        if need.around:
            return self._from_fields(predictor, need, progs, places)
        values = self._from_tables(predictor, need, progs, places)
        if len(gaps := _gaps(values)):
            _fill(values, gaps, self._from_fields(predictor, need, progs[gaps], places))
        deriving = (*deriving, predictor.name)
        for recipe in predictor.recipes:
            gaps = _gaps(values)
            gaps = gaps[self._can_derive(recipe, need, progs[gaps], deriving)]
            if len(gaps):
                # A recipe's ingredients go on the record only if it fills some gap.
                trial = self.trial()
                if _fill(values, gaps, trial._derive(recipe, need, progs[gaps], places, deriving)):
                    for name, labels in trial.recipes.items():
                        self.recipes[name] |= labels
                    self.stand_ins.update(trial.stand_ins)
        return values

    def _from_tables(
        self, predictor: Predictor, need: Need, progs: Progs, places: Places
    ) -> Floats:
        column = self._column(predictor)
        if column is None:
            return np.full((len(progs), len(places)), np.nan)
        columns = places.find_in(column.ids)
        values, stand_ins = column.read(progs, columns, need.hours, predictor)
        if stand_ins:
            # A row names the stand-ins of all its columns.
            used = predictors_under(need, self.catalog)
            about = {text: text.partition(" from ")[0] for text in stand_ins}
            self.stand_ins.update(text for text, name in about.items() if name in (text, *used))
        for place, found in zip(places, columns.tolist(), strict=False):
            name = column.ids[found] if found >= 0 else place.id
            if name != place.id and plain_id(name) != plain_id(place.id):
                self.stand_ins.add(f"{name} for {place.id}")
        if (units := self.runs.points.units.get(need.name)) and predictor.units:
            return convert(values, units, predictor.units)
        return values

    def _from_fields(
        self, predictor: Predictor, need: Need, progs: Progs, places: Places
    ) -> Floats:
        fields = self.runs.fields
        timeline = fields.timeline(need.name)
        if timeline is None:
            return np.full(
                (len(progs), len(places), *([DISC_POINTS] if need.around else [])), np.nan
            )
        terms = timeline.terms(progs, need.hours, predictor.period)
        values = fields.at(FieldRequest(fields, need.name, terms.slot, places, need.around))
        return terms.combine(values, len(progs), predictor)

    def _derive(
        self, recipe: Recipe, need: Need, progs: Progs, places: Places, deriving: Names
    ) -> Floats:
        predictor = self.catalog.of(need)
        arguments = {
            name: self.sample(ingredient, progs, places, deriving)
            for name, ingredient in ingredients(recipe, need).items()
        }
        for name in set(recipe.arguments).intersection(PLACE_ARGUMENTS):
            arguments[name] = getattr(predictor if name == "level" else places, name)
        self.recipes[need.name].add(recipe.label)
        if recipe.stand_in:
            self.stand_ins.add(f"{need.name} from {recipe.label}")
        remedy = f"fix the recipe {recipe.label!r} of {need.name}"
        with plugin_errors(remedy=remedy), np.errstate(all="ignore"):
            return np.broadcast_to(recipe.formula(**arguments), (len(progs), len(places)))


def _gaps(values: Floats) -> Ints:
    """The rows that lack a value."""
    return np.flatnonzero(np.isnan(values).any(axis=1))


def _fill(values: Floats, rows: Ints, new: Floats) -> bool:
    """Put `new` into the gaps of some rows, and say whether that filled any."""
    old = values[rows]
    fills = np.isnan(old) & np.isfinite(new)
    values[rows] = np.where(fills, new, old)
    return bool(fills.any())
