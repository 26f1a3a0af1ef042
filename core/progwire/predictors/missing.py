"""Why a value is missing, in words."""

from dataclasses import replace

import numpy as np

from progwire.domain.geometry import bilinear
from progwire.domain.places import Place, Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.predictors.sampler import Sampler, ingredients
from progwire.runtime.errors import brief_list

_HIGHEST_GROUND_HPA = 600


def why_missing(sampler: Sampler, need: Need, prog: Progs, place: Place) -> str:
    """Why a need has no value at one prog and place, such as 'no z700 in the input'."""
    causes = _causes(Sampler(sampler.runs, sampler.catalog), need, prog, place, ())
    lacked = [cause for cause in causes if " " not in cause]
    sentences = [cause for cause in causes if " " in cause]
    if lacked:
        sentences.insert(0, f"no {' or '.join(lacked)} in the input")
    text = brief_list(sentences, 3) or "its recipe gives no value there"
    return text if need.name in text.split() else f"{text} (for {need.name})"


def _causes(
    sampler: Sampler, need: Need, prog: Progs, place: Place, deriving: tuple[str, ...]
) -> list[str]:
    """Sentences, or the bare names of predictors that the input lacks altogether."""
    if need.at is not None:
        fixed = sampler.fixed_places(need)
        lacking = np.flatnonzero(np.isnan(sampler.sample(need, prog, Places([place]))[0, 0]))
        alone = replace(need, at=None)
        return _causes(sampler, alone, prog, fixed[lacking[0]], deriving) if len(lacking) else []
    if np.isfinite(sampler.sample(need, prog, Places([place]), deriving)).any():
        return []
    prog, deriving = prog.later(need.offset), (*deriving, need.name)
    if need.name in sampler.runs.names:
        return [_why_gap(sampler, need, prog, place)]
    by_recipe = [
        [
            cause
            for ingredient in ingredients(recipe, need).values()
            for cause in _causes(sampler, ingredient, prog, place, deriving)
        ]
        for recipe in sampler.catalog.of(need).recipes
        if not any(ingredient.name in deriving for ingredient in recipe.inputs.values())
    ]
    nearest = min((list(dict.fromkeys(causes)) for causes in by_recipe), key=len, default=None)
    return [need.name] if nearest is None else nearest


def _why_gap(sampler: Sampler, need: Need, prog: Progs, place: Place) -> str:
    runs, name = sampler.runs, need.name
    grids = runs.fields.grids(name)
    position = np.array([place.lat]), np.array([place.lon])
    if grids and np.isnan(position).any():
        return f"{place.id} has no position; give it one with --stations"
    if grids and not any(bilinear(grid, *position).inside[0] for grid in grids):
        return f"{place.id} ({place.lat:.2f}, {place.lon:.2f}) is off the grid"
    if other := runs.fields.lone_component(name):
        return f"{name} follows the grid's axes, and there is no {other} to turn it to true north"
    period = sampler.catalog.of(need).period
    when = f"at lead {prog.lead[0]}"
    if period and need.hours:
        when = f"for the {need.hours} hours to lead {prog.lead[0]}"
    if not grids:
        column = runs.points.column(name)
        if column is None or Places([place]).find_in(column.ids)[0] < 0:
            return f"no {name} at {place.id}"
        return f"no {name} at {place.id} {when}"
    if not sampler.held(replace(need, offset=0), prog)[0]:
        return f"no {name} {when}"
    if period == "sum":
        return f"{name} {when} has a gap at {place.id}, or its running total falls"
    is_low = sampler.catalog.of(need).level >= _HIGHEST_GROUND_HPA
    hint = "; some models leave levels under high ground" if is_low else ""
    return f"{name} {when} has a gap at {place.id}{hint}"
