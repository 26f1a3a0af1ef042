"""Which fields to collect for a need."""

from collections.abc import Set

from progwire.predictors.catalog import Catalog
from progwire.vocabulary.predictor import Need


def fields_for(
    need: Need, catalog: Catalog, held: Set[str], above: tuple[str, ...] = ()
) -> set[tuple[str, int]] | None:
    """The fields that meet a need, each with its hours from the lead; None if `held` cannot."""
    if need.name in held:
        return {(need.name, need.offset)}
    above = (*above, need.name)
    for recipe in catalog.of(need).recipes:
        parts = [
            None if part.name in above else fields_for(part, catalog, held, above)
            for part in recipe.inputs.values()
        ]
        if None not in parts:
            return {(name, need.offset + hours) for part in parts for name, hours in part or ()}
    return None


def offsets_of(need: Need, catalog: Catalog, above: tuple[str, ...] = ()) -> set[int]:
    """Every number of hours from the lead at which a need, or a recipe of it, is read."""
    parts = [part for recipe in catalog.of(need).recipes for part in recipe.inputs.values()]
    above = (*above, need.name)
    deeper = {
        h for part in parts if part.name not in above for h in offsets_of(part, catalog, above)
    }
    return {need.offset + hours for hours in {0, *deeper}}


def predictors_under(need: Need, catalog: Catalog, above: tuple[str, ...] = ()) -> set[str]:
    """The need's predictor, and every one that a recipe of it may read."""
    parts = [part for recipe in catalog.of(need).recipes for part in recipe.inputs.values()]
    above = (*above, need.name)
    below = (predictors_under(part, catalog, above) for part in parts if part.name not in above)
    return {need.name}.union(*below)
