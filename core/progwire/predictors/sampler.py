"""Predictors at places and leads. `run`, `serve`, `replay` and `train` all come through here."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.geometry import points_in
from progwire.domain.places import Area, Place, Places, plain_id
from progwire.domain.predictor import PLACE_ARGUMENTS, Need, Predictor, Recipe
from progwire.domain.times import Progs
from progwire.domain.units import convert
from progwire.predictors.catalog import Catalog
from progwire.runs.fields import FieldRequest
from progwire.runs.points import TableColumn
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import plugin_errors

MAX_AREA_POINTS = 5000


class Sampler:
    """Reads needs from runs: from a table first, then from a field, then by each recipe in order.

    It keeps the record of how: `recipes` by predictor, and `stand_ins` as sentences.
    """

    def __init__(self, runs: Runs, catalog: Catalog) -> None:
        self.runs, self.catalog = runs, catalog
        self.recipes: dict[str, set[str]] = defaultdict(set)
        self.stand_ins: set[str] = set()

    def sample(
        self, need: Need, progs: Progs, places: Places, deriving: tuple[str, ...] = ()
    ) -> Floats:
        """The values [prog, place], NaN where they cannot be had.

        Fixed places give [prog, 1, fixed place], and `around` [prog, place, point]. `deriving` are
        the predictors being derived, which cannot be their own ingredients.
        """
        if need.at is not None:
            fixed = Places(self.fixed_places(need))
            return self.sample(replace(need, at=None), progs, fixed, deriving)[:, None]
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
                trial = Sampler(self.runs, self.catalog)
                derived = trial._derive(recipe, need, progs[gaps], places, deriving)
                if _fill(values, gaps, derived):
                    self._merge_record(trial)
        return values

    def held(self, need: Need, progs: Progs, deriving: tuple[str, ...] = ()) -> Bools:
        """Whether the input has something for the need at each prog, with nothing decoded."""
        predictor, progs = self.catalog.of(need), progs.later(need.offset)
        held = np.zeros(len(progs), bool)
        column = None if need.around else self._column(predictor)
        for timeline in (column and column.timeline, self.runs.fields.timeline(need.name)):
            if timeline:
                held[timeline.terms(progs, need.hours, predictor.period).target] = True
        for recipe in () if need.around else predictor.recipes:
            held[~held] = self._can_derive(recipe, need, progs[~held], (*deriving, need.name))
        return held

    def wanted(
        self, need: Need, progs: Progs, places: Places, deriving: tuple[str, ...] = ()
    ) -> Iterator[FieldRequest]:
        """What `sample` is going to decode, so that it can be decoded ahead."""
        if need.at is not None:
            places = Places(self.fixed_places(need))
        predictor, progs = self.catalog.of(need), progs.later(need.offset)
        left = np.ones(len(progs), bool)
        if timeline := self.runs.fields.timeline(need.name):
            terms = timeline.terms(progs, need.hours, predictor.period)
            left[terms.target] = False
            yield FieldRequest(need.name, terms.slot, places, need.around)
        deriving = (*deriving, need.name)
        for recipe in () if need.around else predictor.recipes:
            taken = left & self._can_derive(recipe, need, progs, deriving)
            if taken.any():
                left &= ~taken
                for ingredient in ingredients(recipe, need).values():
                    yield from self.wanted(ingredient, progs[taken], places, deriving)

    def fixed_places(self, need: Need) -> tuple[Place, ...]:
        """The places of `need.at`. An area's are the grid's own points, with ids 'LAT,LON'."""
        if not isinstance(need.at, Area):
            return tuple(need.at or ())
        fields = self.runs.fields
        grids = fields.grids(need.name) or [field.grid for field in fields.all[:1]]
        lat, lon = points_in(grids[0], need.at) if grids else (np.empty(0), np.empty(0))
        if not 0 < len(lat) <= MAX_AREA_POINTS:
            area = ",".join(f"{edge:g}" for edge in need.at)
            raise ProgwireError(
                f"the area {area} (S,N,W,E) holds {len(lat)} grid points of {need.name}, and must "
                f"hold 1 to {MAX_AREA_POINTS}; choose another area, or a grid that suits it"
            )
        points = set(zip(lat.tolist(), lon.tolist(), strict=True))
        return tuple(Place(f"{y},{x}", lat=y, lon=x) for y, x in sorted(points))

    def _column(self, predictor: Predictor) -> TableColumn | None:
        # An observed period serves once it has ended, so that no case sees its own future.
        return self.runs.points.column(predictor.name, by_end=bool(predictor.period))

    def _from_tables(
        self, predictor: Predictor, need: Need, progs: Progs, places: Places
    ) -> Floats:
        column = self._column(predictor)
        if column is None:
            return np.full((len(progs), len(places)), np.nan)
        values = column.read(progs, places, need.hours, predictor)
        for place, found in zip(places, places.find_in(column.ids), strict=False):
            if found >= 0 and plain_id(column.ids[found]) != plain_id(place.id):
                self.stand_ins.add(f"{column.ids[found]} for {place.id}")
        if (units := self.runs.points.units.get(need.name)) and predictor.units:
            return convert(values, units, predictor.units)
        return values

    def _from_fields(
        self, predictor: Predictor, need: Need, progs: Progs, places: Places
    ) -> Floats:
        timeline = self.runs.fields.timeline(need.name)
        if timeline is None:
            return np.full((len(progs), len(places)), np.nan)
        terms = timeline.terms(progs, need.hours, predictor.period)
        values = self.runs.fields.at(FieldRequest(need.name, terms.slot, places, need.around))
        return terms.combine(values, len(progs), predictor)

    def _can_derive(
        self, recipe: Recipe, need: Need, progs: Progs, deriving: tuple[str, ...]
    ) -> Bools:
        can = np.ones(len(progs), bool)
        for ingredient in ingredients(recipe, need).values():
            if not can.any() or ingredient.name in deriving:
                return can & False
            can &= self.held(ingredient, progs, deriving)
        return can

    def _derive(
        self, recipe: Recipe, need: Need, progs: Progs, places: Places, deriving: tuple[str, ...]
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

    def _merge_record(self, other: "Sampler") -> None:
        for name, labels in other.recipes.items():
            self.recipes[name] |= labels
        self.stand_ins |= other.stand_ins


def ingredients(recipe: Recipe, need: Need) -> dict[str, Need]:
    """What a recipe needs in order to meet `need`, whose period it inherits."""
    return {
        name: replace(ingredient, hours=ingredient.hours or need.hours)
        for name, ingredient in recipe.inputs.items()
    }


def _gaps(values: Floats) -> Ints:
    """The rows that lack a value."""
    return np.flatnonzero(np.isnan(values).any(axis=1))


def _fill(values: Floats, rows: Ints, new: Floats) -> bool:
    """Put `new` into the gaps of some rows, and say whether that filled any."""
    old = values[rows]
    fills = np.isnan(old) & np.isfinite(new)
    values[rows] = np.where(fills, new, old)
    return bool(fills.any())
