"""Predictors at places and leads. `run`, `serve`, `replay` and `train` all come through here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.displacement import displaced
from progwire.domain.places import Area, Place, Places, plain_id
from progwire.domain.predictor import OLDER_RUN_HOURS, PLACE_ARGUMENTS, Need, Predictor, Recipe
from progwire.domain.times import HOUR, Progs
from progwire.domain.units import convert
from progwire.predictors.areas import points_of_area
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import ingredients, predictors_under
from progwire.runs.fields import FieldRequest
from progwire.runs.points import TableColumn
from progwire.runs.runs import CONTROL, Runs
from progwire.runs.weights import DISC_POINTS
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import plugin_errors

if TYPE_CHECKING:
    from progwire.predictors.reports import Reports

Names = tuple[str, ...]


class Sampler:
    """Reads needs from runs: from a table first, then from a field, then by each recipe in order.

    It keeps the record of how: `recipes` by predictor, and `stand_ins` as sentences.
    """

    def __init__(self, runs: Runs, catalog: Catalog) -> None:
        self.runs, self.catalog = runs, catalog
        self.recipes: dict[str, set[str]] = defaultdict(set)
        self.stand_ins: set[str] = set()
        self._reports: dict[tuple[Place, ...], Reports] = {}

    def on(self, runs: Runs) -> Sampler:
        """A sampler of another source or member, which adds to the same record."""
        other = copy(self)
        other.runs = runs
        return other

    def trial(self) -> Sampler:
        """A sampler with a record of its own."""
        other = copy(self)
        other.recipes, other.stand_ins = defaultdict(set), set()
        return other

    def sample(self, need: Need, progs: Progs, places: Places, deriving: Names = ()) -> Floats:
        """The values [prog, place], NaN where they cannot be had.

        Fixed places give [prog, 1, fixed place], and `around` [prog, place, point]. `members` and
        a list of `back` each add a last axis. `deriving` are the predictors being derived, which
        cannot be their own ingredients.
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

    def held(self, need: Need, progs: Progs, deriving: Names = ()) -> Bools:
        """Whether the input has something for the need at each prog, with nothing decoded."""
        if need.observed:
            return np.full(len(progs), bool(self.runs.observations))
        read, index = self._progs_read(need, progs, deriving)
        held = self._held_by_any(need, read, deriving)
        return held if index is None else np.asarray(held[index].any(axis=1))

    def wanted(
        self, need: Need, progs: Progs, places: Places, deriving: Names = ()
    ) -> Iterator[FieldRequest]:
        """What `sample` is going to decode, so that it can be decoded ahead."""
        if need.observed:
            return
        (read, _), where = self._progs_read(need, progs, deriving), self.places_of(need, places)
        for sampler in self._by_member(need):
            yield from sampler._wanted_of_run(need, read, where, deriving)

    def own_periods(self, need: Need, progs: Progs) -> Ints:
        """The hours of the shortest period that the input holds for a need at each prog, or 0."""
        periods: Ints = np.zeros(len(progs), np.int64)
        for name in sorted(predictors_under(need, self.catalog), key=need.name.__ne__):
            column = self.runs.points.column(name)
            timeline = self.runs.fields.timeline(name) or (column and column.timeline)
            if timeline and self.catalog.of(Need(name)).period:
                periods = np.where(periods > 0, periods, timeline.shortest(progs))
        return periods

    def keys(self, need: Need) -> list[str]:
        """What follows the need's name in each of its columns: `@PLACE@MEMBER@HOURS`, or less."""
        places = [f"@{place.id}" for place in self.fixed_places(need)] or [""]
        members = self.runs.of_source(need.source).members or (CONTROL,)
        by_member = [f"@{member}" for member in members] if need.members else [""]
        by_hours = [f"@{hours}" for hours in need.back] if isinstance(need.back, tuple) else [""]
        return [p + member + hours for p in places for member in by_member for hours in by_hours]

    def fixed_places(self, need: Need) -> tuple[Place, ...]:
        """The places of `need.at`. An area's are the grid's own points, with ids 'LAT,LON'."""
        if not isinstance(need.at, Area):
            return tuple(need.at or ())
        return points_of_area(self._by_member(need)[0].runs, need.name, need.at)

    def places_of(self, need: Need, places: Places) -> Places:
        """Where a need is read for cases at these places."""
        where = places if need.at is None else Places(self.fixed_places(need))
        return displaced(where, need.east, need.north) if need.east or need.north else where

    def in_source(self, need: Need, progs: Progs, deriving: Names = ()) -> Progs:
        """The same valid times in the newest run of the need's source that holds them.

        That run is never later than the prog's own cycle.
        """
        runs = self.runs.of_source(need.source)
        if not need.source or runs.analyses or not len(runs.cycles):
            return progs
        age = np.zeros(len(progs), np.int64)
        left = np.flatnonzero(~self._held_by_any(need, progs, deriving))
        older = np.searchsorted(runs.cycles, progs.cycle[left]) - 1
        while len(left):
            hours = (progs.cycle[left] - runs.cycles[np.maximum(older, 0)]) // HOUR
            recent = (older >= 0) & (hours <= OLDER_RUN_HOURS)
            left, older, hours = left[recent], older[recent], hours[recent]
            tried = Progs(runs.cycles[older], progs.lead[left] + hours)
            held = self._held_by_any(need, tried, deriving)
            age[left[held]] = hours[held]
            left, older = left[~held], older[~held] - 1
        return Progs(progs.cycle - age * HOUR, progs.lead + age)

    def reports(self, stations: Iterable[Place]) -> Reports:
        """The observations, with the observers' days of these stations."""
        from progwire.predictors.reports import Reports

        key = tuple(stations)
        if key not in self._reports:
            self._reports[key] = Reports(self.runs.observations, self.catalog, key)
        return self._reports[key]

    def _by_member(self, need: Need) -> list[Sampler]:
        runs = self.runs.of_source(need.source)
        if need.members and runs.members:
            return [self.on(runs.of_member(member)) for member in runs.members]
        return [self if runs is self.runs else self.on(runs)]

    def _progs_read(self, need: Need, progs: Progs, deriving: Names) -> tuple[Progs, Ints | None]:
        """The progs to read, each once; with `back`, also their indexes as [prog, hours back]."""
        if need.back is None:
            return self.in_source(need, progs, deriving), None
        read, index = _older(need, progs).distinct()
        return self.in_source(need, read, deriving), index.reshape(-1, len(need.hours_back))

    def _note_older_runs(self, need: Need, progs: Progs, deriving: Names) -> None:
        asked = _older(need, progs).distinct()[0]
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
        ends = None if need.back is None else _older(need, progs).later(need.offset).valid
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

    def _held_by_any(self, need: Need, progs: Progs, deriving: Names) -> Bools:
        held = np.zeros(len(progs), bool)
        for sampler in self._by_member(need):
            if not held.all():
                held[~held] = sampler._held_in_run(need, progs[~held], deriving)
        return held

    def _held_in_run(self, need: Need, progs: Progs, deriving: Names) -> Bools:
        predictor, progs = self.catalog.of(need), progs.later(need.offset)
        held = np.zeros(len(progs), bool)
        column = None if need.around else self._column(predictor)
        for timeline in (column and column.timeline, self.runs.fields.timeline(need.name)):
            if timeline:
                held[timeline.terms(progs, need.hours, predictor.period).target] = True
        for recipe in () if need.around else predictor.recipes:
            held[~held] = self._can_derive(recipe, need, progs[~held], (*deriving, need.name))
        return held

    def _wanted_of_run(
        self, need: Need, progs: Progs, places: Places, deriving: Names
    ) -> Iterator[FieldRequest]:
        predictor, progs = self.catalog.of(need), progs.later(need.offset)
        left = np.ones(len(progs), bool)
        if timeline := self.runs.fields.timeline(need.name):
            terms = timeline.terms(progs, need.hours, predictor.period)
            left[terms.target] = False
            yield FieldRequest(self.runs.fields, need.name, terms.slot, places, need.around)
        deriving = (*deriving, need.name)
        for recipe in () if need.around else predictor.recipes:
            taken = left & self._can_derive(recipe, need, progs, deriving)
            if taken.any():
                left &= ~taken
                for ingredient in ingredients(recipe, need).values():
                    yield from self.wanted(ingredient, progs[taken], places, deriving)

    def _column(self, predictor: Predictor) -> TableColumn | None:
        # An observed period serves once it has ended, so that no case sees its own future.
        by_end = bool(predictor.period) or not self.runs.analyses
        return self.runs.points.column(predictor.name, by_end)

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

    def _can_derive(self, recipe: Recipe, need: Need, progs: Progs, deriving: Names) -> Bools:
        can = np.ones(len(progs), bool)
        for ingredient in ingredients(recipe, need).values():
            if not can.any() or ingredient.name in deriving:
                return can & False
            if not ingredient.optional:
                can &= self.held(ingredient, progs, deriving)
        return can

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


def _older(need: Need, progs: Progs) -> Progs:
    """For each prog in turn, the same lead of each run that the need reads."""
    back = np.array(need.hours_back, np.int64)
    return Progs((progs.cycle[:, None] - back * HOUR).ravel(), progs.lead.repeat(len(back)))


def _gaps(values: Floats) -> Ints:
    """The rows that lack a value."""
    return np.flatnonzero(np.isnan(values).any(axis=1))


def _fill(values: Floats, rows: Ints, new: Floats) -> bool:
    """Put `new` into the gaps of some rows, and say whether that filled any."""
    old = values[rows]
    fills = np.isnan(old) & np.isfinite(new)
    values[rows] = np.where(fills, new, old)
    return bool(fills.any())
