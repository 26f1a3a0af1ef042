"""The cases that a technique is given: a row per cycle, lead and place, a column per need."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Bools, Floats, Times
from progwire.domain.places import Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.predictors.sampler import Sampler
from progwire.runs.fields import FieldRequest
from progwire.runs.runs import Runs
from progwire.runtime.errors import brief_list, suggest
from progwire.techniques.setup import CASE_COLUMNS, MissingInput, Setup

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Cases:
    """The table for the technique, and what it lacks, as masks [prog, place]."""

    progs: Progs
    places: Places
    table: pd.DataFrame
    gaps: dict[str, Bools]
    """By need: where any of its columns is missing."""
    lacks_input: Bools
    """Where a need that is not optional has no value at all."""

    @property
    def empty(self) -> bool:
        """Whether there is nothing to forecast from."""
        needs = self.table.iloc[:, len(CASE_COLUMNS) :]
        return bool(self.lacks_input.all() or (self.gaps and needs.isna().all(axis=None)))


def choose_progs(setup: Setup, runs: Runs, cycles: Times, leads: Sequence[int] | None) -> Progs:
    """The progs to forecast from: those leads, else every one held that has its neighbours."""
    with setup.plugin_errors():
        hours, needs = list(setup.technique.valid_hours), setup.technique.needs
    progs = Progs.of(cycles, leads) if leads else runs.progs[np.isin(runs.progs.cycle, cycles)]
    in_time = np.isin(progs.valid.astype("datetime64[h]").astype(np.int64) % 24, hours)
    if len(progs) and not in_time.any():
        at = " or ".join(f"{hour:02d}" for hour in hours)
        raise MissingInput(
            f"it needs a prog valid at {at} UTC, "
            f"and lead {brief_list(np.unique(progs.lead))} is not"
        )
    progs = progs[in_time]
    complete = np.ones(len(progs), bool)
    for offset in {need.offset for need in needs.values() if not need.optional}:
        complete &= runs.holds(progs.later(offset))
    return progs[complete] if complete.any() and not leads else progs


def check_predictors(setup: Setup, sampler: Sampler) -> None:
    """Refuse a need whose predictor is neither registered nor a column of the input."""
    known = [*sampler.catalog.names(), *sampler.runs.names]
    for need in setup.technique.needs.values():
        name = need.predictor
        if isinstance(name, str) and not sampler.catalog.get(name) and name not in known:
            remedy = f"{suggest(name, known)} (`progwire plugins --predictors` lists them)"
            raise setup.error_at(name, f"there is no predictor {name!r}; {remedy}")
        # Other programs write u10 and t2 for what lies near the ground.
        if isinstance(name, str) and name[-1].isdigit() and sampler.catalog.get(f"{name}m"):
            cause = f"{name} is high in the stratosphere; for the ground, write '{name}m'"
            logging.getLogger("progwire").warning("%s", setup.error_at(name, cause))


def wanted_for(
    setup: Setup, sampler: Sampler, progs: Progs, places: Places
) -> Iterator[FieldRequest]:
    """What the cases are going to decode; nothing, if a need that they must have is absent."""
    needs = setup.technique.needs.values()
    if all(need.optional or sampler.held(need, progs).any() for need in needs):
        for need in needs:
            yield from sampler.wanted(need, progs, places)


def build_cases(setup: Setup, sampler: Sampler, progs: Progs, places: Places) -> Cases:
    import pandas as pd

    shape = len(progs), len(places)
    of_prog = {"cycle": progs.cycle, "lead": progs.lead, "valid": progs.valid}
    of_place = {"lat": places.lat, "lon": places.lon, "elevation": places.elevation}
    columns = {
        "place": np.tile(places.ids, len(progs)),
        **{name: np.repeat(values, len(places)) for name, values in of_prog.items()},
        **{name: np.tile(values, len(progs)) for name, values in of_place.items()},
    }
    gaps, lacks_input = {}, np.zeros(shape, bool)
    for name, need in setup.technique.needs.items():
        if need.around:
            raise setup.error_at("around", f"{name} has `around`; use it in a Recipe instead")
        values = _sample(sampler, need, progs, places)
        missing = np.isnan(values)
        gaps[name] = np.broadcast_to(missing.any(axis=-1), shape)
        lacks_input |= missing.all(axis=-1) & (not need.optional)
        ids = [f"@{place.id}" for place in sampler.fixed_places(need)] or [""]
        for index, suffix in enumerate(ids):
            columns[name + suffix] = np.broadcast_to(values[..., index], shape).ravel()
    return Cases(progs, places, pd.DataFrame(columns), gaps, lacks_input)


def _sample(sampler: Sampler, need: Need, progs: Progs, places: Places) -> Floats:
    """The need's values [prog, place, column]."""
    values = sampler.sample(need, progs, places)
    return values[..., None] if need.at is None else values
