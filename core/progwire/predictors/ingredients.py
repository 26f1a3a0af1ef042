"""The ingredients of a need: the fields to collect for it, and all that its recipes may read."""

from collections.abc import Callable
from dataclasses import replace

from progwire.domain.predictor import Need, Recipe
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import ingredients


def fields_for(
    need: Need, catalog: Catalog, held: Callable[[str], bool], deriving: tuple[str, ...] = ()
) -> list[Need] | None:
    """The fields that meet a need, by the first recipe that can; None if those `held` cannot."""
    if held(need.name):
        return [need]
    deriving = (*deriving, need.name)
    for recipe in catalog.of(need).recipes:
        parts = [
            None if part.name in deriving else fields_for(part, catalog, held, deriving)
            for part in _parts(recipe, need)
        ]
        if None not in parts:
            return [field for part in parts for field in part or ()]
    return None


def needs_under(need: Need, catalog: Catalog, deriving: tuple[str, ...] = ()) -> list[Need]:
    """The need, and all that any recipe of it may read."""
    parts = [part for recipe in catalog.of(need).recipes for part in _parts(recipe, need)]
    deriving = (*deriving, need.name)
    below = (needs_under(part, catalog, deriving) for part in parts if part.name not in deriving)
    return [need, *(deeper for needs in below for deeper in needs)]


def predictors_under(need: Need, catalog: Catalog) -> set[str]:
    """The need's predictor, and every one that a recipe of it may read."""
    return {part.name for part in needs_under(need, catalog)}


def _parts(recipe: Recipe, need: Need) -> list[Need]:
    """A recipe's ingredients, with their offsets from the lead."""
    parts = ingredients(recipe, need).values()
    return [replace(part, offset=need.offset + part.offset) for part in parts]
