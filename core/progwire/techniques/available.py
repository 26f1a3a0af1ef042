"""What the input and the observations hold, for a technique that adapts to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from progwire.domain.places import Place
from progwire.domain.predictor import Predictor
from progwire.predictors.sampler import Sampler
from progwire.runs.points import progs_of


class Observed(NamedTuple):
    """An observed quantity."""

    predictor: Predictor
    periods: tuple[tuple[int, int], ...]
    """Each as the UTC hour at which it starts and its hours, 0 for an instant; commonest first."""


@dataclass(frozen=True)
class Available:
    """What the input and the observations hold. A technique finds it in `self.available`."""

    predictors: Mapping[str, Predictor]
    """The predictors that the input holds as they stand, by name. Recipes may give more."""
    periods: Mapping[str, tuple[int, ...]]
    """For each total or extreme, the lengths of period that are held, in hours."""
    leads: tuple[int, ...]
    """The leads that were asked for, or else all that are held."""
    cycle_hours: tuple[int, ...]
    """The UTC hours of the input's cycles."""
    members: tuple[str, ...]
    """The members of its ensemble."""
    gridded: bool
    """Whether any of the input is on a grid."""
    observed: Mapping[str, Observed]
    """`(predictor, periods)` for each observed quantity. A period is its starting UTC hour and its
    length, which is 0 for an instant. The commonest comes first."""


def available_in(sampler: Sampler, stations: Sequence[Place]) -> Available:
    runs, catalog = sampler.runs, sampler.catalog
    one = runs.of_member(runs.member or runs.members[0]) if runs.members else runs
    tables = [table for table in one.tables if runs.analyses or "time" not in table]
    periods: dict[str, set[int]] = {}
    for field in one.fields.all:
        periods.setdefault(field.name, set()).update(field.hours.tolist())
    for table in tables:
        for name in table.columns.intersection(one.points.names):
            hours = table["hours"][table[name].notna()].dropna() if "hours" in table else []
            periods.setdefault(name, set()).update(map(int, np.unique(hours)))
    observed = {}
    if runs.observations:
        reports = sampler.reports(stations)
        for name in reports.names:
            if schedule := tuple(reports.schedule(name)):
                predictor = catalog.get(name) or Predictor(name, reports.units(name))
                observed[name] = Observed(predictor, schedule)
    leads = {lead for field in one.fields.all for lead in field.lead.tolist()}
    leads |= {lead for table in tables for lead in np.unique(progs_of(table).lead).tolist()}
    cycle_hours = runs.cycles.astype("datetime64[h]").astype(np.int64) % 24
    return Available(
        {n: catalog.get(n) or Predictor(n, one.points.units.get(n, "")) for n in periods},
        {name: tuple(sorted(hours - {0})) for name, hours in periods.items() if hours - {0}},
        tuple(sorted(leads)),
        tuple(np.unique(cycle_hours).tolist()),
        runs.members,
        runs.gridded,
        observed,
    )
