"""Why a value is missing, in words."""

import re
from dataclasses import replace

import numpy as np

from progwire.domain.displacement import is_displaced
from progwire.domain.geometry import bilinear
from progwire.domain.places import Place, Places
from progwire.domain.predictor import OLDER_RUN_HOURS, Need
from progwire.domain.times import HOUR, Progs, iso
from progwire.predictors.ingredients import ingredients, needs_under
from progwire.predictors.sampler import Sampler
from progwire.runtime.errors import brief_list

_HIGHEST_GROUND_HPA = 600


def why_missing(sampler: Sampler, need: Need, prog: Progs, place: Place) -> str:
    """Why a need has no value at one prog and place, such as 'no z700 in the input'."""
    if cause := why_no_member(sampler, need):
        return cause
    causes = _causes(sampler.trial(), need, prog, place, ())
    lacked = [cause for cause in causes if " " not in cause]
    sentences = [cause for cause in causes if " " in cause]
    if lacked:
        sentences.insert(0, f"no {' or '.join(lacked)} in the input")
    text = brief_list(sentences, 3) or "its recipe gives no value there"
    return text if need.name in text.split() else f"{text} (for {need.name})"


def why_no_member(sampler: Sampler, need: Need) -> str:
    """The refusal of a need for one member, where an ensemble has none to choose; else ""."""
    for part in needs_under(need, sampler.catalog):
        runs = sampler.runs.of_source(part.source)
        if runs.members and not (runs.member or part.members or part.observed):
            plain = [*runs.fields.names, *runs.points.names]
            if part.name in runs.names and not {part.name, need.name} & {*plain}:
                return (
                    f"{part.name} is given for the members {brief_list(runs.members)}, and none "
                    "is the control; choose one with --set input.member=NAME, or let the technique "
                    "ask for members=True"
                )
    return ""


def why_too_recent(need: Need, lead: int) -> str:
    """Why even the oldest run of `back` has no observation yet at this lead; else ""."""
    ends, back = lead + need.offset, max(need.hours_back)
    if ends <= back:
        return ""
    cause = f"{need.name} at lead {ends} of the run {back} hours back"
    return f"{cause} is not yet observed at the cycle (`back` must be {ends} or more)"


def _causes(
    sampler: Sampler, need: Need, prog: Progs, place: Place, deriving: tuple[str, ...]
) -> list[str]:
    """Sentences, or the bare names of predictors that the input lacks altogether."""
    values = sampler.sample(need, prog, Places([place]), deriving)
    if np.isfinite(values).any() if need.around else np.isfinite(values).all():
        return []
    if need.at is not None or need.east or need.north:
        places = list(sampler.places_of(need, Places([place])))
        first = np.isnan(values).reshape(len(places), -1).any(axis=1).argmax()
        return _causes(
            sampler, replace(need, at=None, east=0, north=0), prog, places[first], deriving
        )
    if isinstance(need.back, tuple):
        first = np.isnan(values).reshape(-1, len(need.back)).any(axis=0).argmax()
        return _causes(sampler, replace(need, back=need.back[first]), prog, place, deriving)
    older = Progs(prog.cycle - need.hours_back[0] * HOUR, prog.lead)
    if need.observed:
        return [_why_unobserved(sampler, need, older, place)]
    runs = sampler.runs.of_source(need.source)
    if need.source or need.back:
        older = sampler.in_source(need, older)
        if older.cycle[0] not in runs.cycles and not runs.analyses:
            return [_why_no_run(sampler, need, older.cycle[0])]
        causes = _causes(
            sampler.on(runs), replace(need, source=None, back=None), older, place, deriving
        )
        run = f"the {need.source or 'older'} run of {iso(older.cycle[0])}"
        return [f"{c} in {run}" if " " in c else f"no {c} in {run}" for c in causes]
    if need.members and runs.members:
        member = runs.members[np.isnan(values).reshape(-1, len(runs.members)).any(axis=0).argmax()]
        one = sampler.on(runs.of_member(member))
        causes = _causes(one, replace(need, members=False), prog, place, deriving)
        named = "" if np.isnan(values).all() else f" in member {member}"
        return [cause + named if " " in cause else cause for cause in causes]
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
    stand_ins_only = all(recipe.stand_in for recipe in sampler.catalog.of(need).recipes)
    if stand_ins_only and sampler.catalog.of(need).period and " " not in "".join(nearest or ""):
        return [need.name]
    return [need.name] if nearest is None else nearest


def _why_no_run(sampler: Sampler, need: Need, cycle: np.datetime64) -> str:
    runs = sampler.runs
    if not need.source:
        return f"no run of {iso(cycle)} in the input, for {need.name} {need.back} hours back"
    if runs.has_source(need.source):
        when = f"{iso(cycle)} or the {OLDER_RUN_HOURS} hours before"
        return f"no {need.source} run of {when} holds {need.name}"
    held = f"it has {brief_list(runs.sources)}" if runs.sources else "it names no model"
    return f"no {need.source} in the input for {need.name} ({held}; a table needs a column `model`)"


def _why_unobserved(sampler: Sampler, need: Need, older: Progs, place: Place) -> str:
    if not sampler.runs.observations:
        return f"no observations of {need.name} (give them with --obs)"
    if need.back is None:
        return f"no recent observation of {need.name} at {place.id}"
    if cause := why_too_recent(need, int(older.lead[0])):
        return cause
    end = older.later(need.offset).valid[0]
    period = "the period to " if sampler.catalog.of(need).period else ""
    period = f"the {need.hours} hours to " if need.hours else period
    return f"no observation of {need.name} at {place.id} for {period}{iso(end)}"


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
    instants = period and (own := sampler.catalog.get(name)) and not own.period
    if instants and not sampler.held(replace(need, offset=0), prog)[0]:
        if not need.hours:
            remedy = "to take their extreme, give a period with --hours or the need's `hours`"
            return f"{name} is given only as instants; {remedy}"
        return f"{name} is given only as instants, and too few of them {when}"
    if not grids:
        column = runs.points.column(name)
        if column is None or Places([place]).find_in(column.ids)[0] < 0:
            hint = " (a displaced place is read from a grid)" if is_displaced(place.id) else ""
            return f"no {name} at {place.id}{hint}"
        return f"no {name} at {place.id} {when}"
    if not sampler.held(replace(need, offset=0), prog)[0]:
        return f"no {name} {when}"
    if any(re.search(rf"\b{re.escape(name)}\b", failure) for failure in runs.fields.failures):
        return f"{name} could not be read"
    if period == "sum":
        return f"{name} {when} has a gap at {place.id}, or its running total falls"
    is_low = sampler.catalog.of(need).level >= _HIGHEST_GROUND_HPA
    hint = "; some models leave levels under high ground" if is_low else ""
    return f"{name} {when} has a gap at {place.id}{hint}"
