"""The ingredients of a need: the fields to collect for it, and all that its recipes may read."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from progwire.domain.predictor import LATEST_OBSERVATION_HOURS, OLDER_RUN_HOURS, Need, Recipe
from progwire.predictors.catalog import Catalog


def ingredients(recipe: Recipe, need: Need) -> dict[str, Need]:
    """What a recipe needs in order to meet `need`, whose period it inherits."""
    return {
        name: replace(part, hours=need.hours) if need.hours and not part.hours else part
        for name, part in recipe.inputs.items()
    }


def fields_for(
    need: Need, catalog: Catalog, held: Callable[[str], bool], deriving: tuple[str, ...] = ()
) -> list[Need] | None:
    """The fields that meet a need, by the first recipe that can; None if those `held` cannot."""
    if need.observed:
        return []
    if held(need.name):
        return [need]
    deriving = (*deriving, need.name)
    for recipe in catalog.of(need).recipes:
        found: list[Need] = []
        for part in _parts(recipe, need):
            fields = None if part.name in deriving else fields_for(part, catalog, held, deriving)
            if fields is None and not part.optional:
                break
            found += fields or ()
        else:
            return found
    return None


def needs_under(need: Need, catalog: Catalog, deriving: tuple[str, ...] = ()) -> list[Need]:
    """The need, and all that any recipe of it may read."""
    recipes = () if need.observed else catalog.of(need).recipes
    parts = [part for recipe in recipes for part in _parts(recipe, need)]
    deriving = (*deriving, need.name)
    below = (needs_under(part, catalog, deriving) for part in parts if part.name not in deriving)
    return [need, *(deeper for needs in below for deeper in needs)]


def predictors_under(need: Need, catalog: Catalog) -> set[str]:
    """The need's predictor, and every one that a recipe of it may read."""
    return {part.name for part in needs_under(need, catalog)}


def hours_back(need: Need, catalog: Catalog) -> int:
    """How long before a cycle the runs and observations may lie that a need reads."""
    reaches = []
    for part in needs_under(need, catalog):
        hours = max(part.hours_back) + (OLDER_RUN_HOURS if part.source else 0)
        if part.observed:
            hours += LATEST_OBSERVATION_HOURS + (part.hours or 0) + max(-part.offset, 0)
        reaches.append(hours)
    return max(reaches)


def _parts(recipe: Recipe, need: Need) -> list[Need]:
    """A recipe's ingredients as the technique sees them: from its lead, cycle and source."""
    parts = []
    for part in ingredients(recipe, need).values():
        changes: dict[str, Any] = {"offset": need.offset + part.offset}
        if need.back is not None:
            changes["back"] = sorted({a + b for a in need.hours_back for b in part.hours_back})
        if not part.observed:
            changes |= {"source": part.source or need.source}
            changes |= {"members": part.members or need.members}
        same = all(getattr(part, key) == value for key, value in changes.items())
        parts.append(part if same else replace(part, **changes))
    return parts
