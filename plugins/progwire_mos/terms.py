"""The terms of a target's equation, named in words."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from progwire_mos.arrays import Floats, mean_of_known
from progwire_mos.cube import Cube
from progwire_mos.design import Term
from progwire_mos.quantities import Target
from progwire_mos.raw_forecast import own_need
from progwire_mos.recent_errors import RecentErrors

MEASURABLE = 0.254
"""The least precipitation that counts, in mm."""
SEASON = "season"
# In units of the errors' scatter: a drift up to the first is chance, and from the second is real.
_CHANCE_DRIFT, _REAL_DRIFT = 0.7, 1.2
_WAVES = ("January", "April", "January and July", "February and August")
_MAX_SAMPLES = 5
_MAX_DISTINCT_MEMBERS = 12


def predictor_terms(cube: Cube, target: Target, predictors: Mapping[str, bool]) -> dict[str, Term]:
    """Each predictor at the target's time. `predictors` says which are taken as square roots."""
    terms, quantity = {}, target.quantity
    for name, rooted in predictors.items():
        own, leads = name == quantity.observed, list(target.leads)
        if not (quantity.hours or own):
            leads = [target.lead]
        values = cube.mean(name, leads)
        label, values = (f"root of {name}", root(values)) if rooted else (name, values)
        if quantity.hours and len(leads) > 2:
            mean = mean_of_known(values, axis=0)
            terms[f"mean {label}"] = Term(mean, name, by_area=True, follows_raw=True)
            terms[f"highest {label}"] = Term(np.fmax.reduce(values), name, follows_raw=True)
            terms[f"lowest {label}"] = Term(np.fmin.reduce(values), name, follows_raw=True)
            for i in np.unique(np.linspace(0, len(leads) - 1, _MAX_SAMPLES).round().astype(int)):
                filled = np.where(np.isnan(values[i]), mean, values[i])
                terms[f"{label} at {leads[i]} h"] = Term(filled, name, follows_raw=True)
            continue
        for lead, each in zip(leads, values, strict=True):
            if lead != target.lead:
                terms[f"{label} at {lead} h"] = Term(each, "other leads", follows_raw=True)
            elif not own:
                terms[label] = Term(each, "predictors", by_area=True, follows_raw=True)
    return terms


def place_and_season_terms(cube: Cube) -> dict[str, Term]:
    terms = {
        "latitude": Term(cube.lat, "place"),
        "longitude": Term(cube.lon, "place"),
        "elevation": Term(cube.elevation, "place"),
    }
    if "terrain" in cube:
        terms["height above the model's ground"] = Term(cube.height_above_ground, "place")
    waves = zip(_WAVES, seasonal_waves(cube).T, strict=True)
    return terms | {f"season ({peak})": Term(wave[:, None], SEASON) for peak, wave in waves}


def seasonal_waves(cube: Cube) -> Floats:
    """Yearly and half-yearly waves, as [cycle, wave]."""
    angle = 2 * np.pi * cube.cycles.astype(np.int64) / (365.2425 * 24)
    return np.column_stack([wave(n * angle) for n in (1, 2) for wave in (np.cos, np.sin)])


def member_terms(cube: Cube, target: Target, members: Floats) -> dict[str, Term]:
    """The members' spread, and the departure of each member that is not like the rest."""
    if members.shape[-1] == 1:
        return {}
    source = target.quantity.follows_from
    names = cube.members(own_need(target.quantity))
    if source and len(names) != members.shape[-1]:
        names = cube.members(source[0])
    departures = members - mean_of_known(members, axis=-1)[..., None]
    spread = np.sqrt(mean_of_known(departures**2, axis=-1))
    spread[(~np.isnan(members)).sum(axis=-1) < 2] = np.nan
    terms = {"spread of the members": Term(spread, "spread", by_area=True)}
    for i, name in enumerate(names):
        # The numbered members of a large ensemble are drawn alike, so none is better than another.
        if len(names) <= _MAX_DISTINCT_MEMBERS or name == "0" or not name[-1].isdigit():
            terms[f"departure of member {name}"] = Term(departures[..., i], "members")
    return terms


def error_terms(recent: RecentErrors, usual: Floats, scatter: float) -> dict[str, Term]:
    """The recent errors, less any lasting change in them that is too large to be chance.

    An equation may discount what it is shown here. The rest, as after an upgrade of the model,
    stays in the first guess at full weight.
    """
    drift = list(recent.errors.values())[-1] - usual
    chance = np.interp(abs(drift) / scatter, [0, _CHANCE_DRIFT, _REAL_DRIFT], [0, _CHANCE_DRIFT, 0])
    change = drift - np.sign(drift) * chance * scatter
    terms = {
        f"errors {name}": Term(errors - change, "errors", by_area=True)
        for name, errors in recent.errors.items()
    }
    # With a penalty of their own, these move weight between the means and leave its sum alone.
    for (name, newer), (_, older) in pairwise(recent.errors.items()):
        terms[f"rise in the errors {name}"] = Term(newer - older, "rise in errors", by_area=True)
    return terms | {"scatter of recent errors": Term(np.log(recent.scatter), "scatter")}


def amount_terms(members: Floats, season: Mapping[str, Term]) -> dict[str, Term]:
    """Several views of the model's amount, from which a regression can make a curve."""
    roots = root(members)
    mean_root = mean_of_known(roots, axis=-1)
    wet = mean_of_known(np.heaviside(members - MEASURABLE, 1), axis=-1)
    terms = {
        "root of the model's amount": Term(mean_root, "raw", by_area=True),
        "fourth root of the model's amount": Term(mean_of_known(np.sqrt(roots), -1), "amount"),
        "the model's amount": Term(mean_of_known(members, axis=-1), "amount"),
        "share of wet members": Term(wet, "amount"),
    }
    for name in [name for name, term in season.items() if term.group == SEASON][:2]:
        terms[f"the amount by {name}"] = Term(mean_root * season[name].values, SEASON)
    return terms


def root(values: Floats) -> Floats:
    return np.sqrt(np.maximum(values, 0))
