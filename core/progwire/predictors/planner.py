"""Which runs, places and fields a need reads, and whether the input holds them."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from typing import TYPE_CHECKING, Self

import numpy as np

from progwire.domain.arrays import Bools, Ints
from progwire.domain.displacement import displaced
from progwire.domain.places import Area, Place, Places
from progwire.domain.predictor import OLDER_RUN_HOURS, Need, Predictor, Recipe
from progwire.domain.times import HOUR, Progs
from progwire.predictors.areas import points_of_area
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import ingredients, predictors_under
from progwire.runs.fields import FieldRequest
from progwire.runs.points import TableColumn
from progwire.runs.runs import CONTROL, Runs

if TYPE_CHECKING:
    pass

Names = tuple[str, ...]


class ReadPlanner:
    """Answers from the input's index alone, so nothing is decoded. `Sampler` adds the values.

    `deriving` are the predictors being derived, which cannot be their own ingredients.
    """

    def __init__(self, runs: Runs, catalog: Catalog) -> None:
        self.runs, self.catalog = runs, catalog

    def on(self, runs: Runs) -> Self:
        """A copy that reads another source or member, and shares all else."""
        other = copy(self)
        other.runs = runs
        return other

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
        if not need.source or runs.analyses or not len(cycles := runs.cycles_with_older):
            return progs
        age = np.zeros(len(progs), np.int64)
        left = np.flatnonzero(~self._held_by_any(need, progs, deriving))
        older = np.searchsorted(cycles, progs.cycle[left]) - 1
        while len(left):
            hours = (progs.cycle[left] - cycles[np.maximum(older, 0)]) // HOUR
            recent = (older >= 0) & (hours <= OLDER_RUN_HOURS)
            left, older, hours = left[recent], older[recent], hours[recent]
            tried = Progs(cycles[older], progs.lead[left] + hours)
            held = self._held_by_any(need, tried, deriving)
            age[left[held]] = hours[held]
            left, older = left[~held], older[~held] - 1
        return Progs(progs.cycle - age * HOUR, progs.lead + age)

    def _by_member(self, need: Need) -> list[Self]:
        runs = self.runs.of_source(need.source)
        if need.members and runs.members:
            return [self.on(runs.of_member(member)) for member in runs.members]
        return [self if runs is self.runs else self.on(runs)]

    def _progs_read(self, need: Need, progs: Progs, deriving: Names) -> tuple[Progs, Ints | None]:
        """The progs to read, each once; with `back`, also their indexes as [prog, hours back]."""
        if need.back is None:
            return self.in_source(need, progs, deriving), None
        read, index = older_progs(need, progs).distinct()
        return self.in_source(need, read, deriving), index.reshape(-1, len(need.hours_back))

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

    def _can_derive(self, recipe: Recipe, need: Need, progs: Progs, deriving: Names) -> Bools:
        can = np.ones(len(progs), bool)
        for ingredient in ingredients(recipe, need).values():
            if not can.any() or ingredient.name in deriving:
                return can & False
            if not ingredient.optional:
                can &= self.held(ingredient, progs, deriving)
        return can


def older_progs(need: Need, progs: Progs) -> Progs:
    """For each prog in turn, the same lead of each run that the need reads."""
    back = np.array(need.hours_back, np.int64)
    return Progs((progs.cycle[:, None] - back * HOUR).ravel(), progs.lead.repeat(len(back)))
