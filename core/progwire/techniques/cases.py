"""The cases that a technique is given: a row per cycle, lead and place, a column per need."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Bools, Times
from progwire.domain.places import Places
from progwire.domain.times import Progs
from progwire.predictors.sampler import Sampler
from progwire.runs.fields import FieldRequest
from progwire.runs.runs import Runs
from progwire.runtime.errors import brief_list
from progwire.techniques.setup import MissingInput, Setup

if TYPE_CHECKING:
    import pandas as pd

_MAX_VALUES = 250_000_000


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
    empty: bool
    """Whether there is nothing to forecast from."""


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
    own = (need for need in needs.values() if not (need.observed or need.source))
    for offset in {need.offset for need in own if not need.optional}:
        complete &= runs.holds(progs.later(offset))
    return progs[complete] if complete.any() and not leads else progs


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
    needs = setup.technique.needs
    keys = {name: sampler.keys(need) for name, need in needs.items()}
    names = [name + key for name in needs for key in keys[name]]
    if len(names) * len(progs) * len(places) > _MAX_VALUES:
        raise setup.error_at(
            "needs",
            f"its cases would have {len(names):,} columns of {len(progs) * len(places):,} rows, "
            f"and the limit is {_MAX_VALUES:,} values; ask for fewer places, members or hours back",
        )
    block, start = np.empty((len(names), *shape)), 0
    gaps, lacks_input, any_value = {}, np.zeros(shape, bool), not needs
    for name, need in needs.items():
        if need.around:
            raise setup.error_at("around", f"{name} has `around`; use it in a Recipe instead")
        values = sampler.sample(need, progs, places)
        values = values.reshape(*values.shape[:2], len(keys[name]))
        block[start : start + len(keys[name])] = np.moveaxis(values, -1, 0)
        start += len(keys[name])
        missing = np.isnan(values)
        gaps[name] = np.broadcast_to(missing.any(axis=-1), shape)
        lacks_input |= missing.all(axis=-1) & (not need.optional)
        any_value |= not missing.all()
    sampled = pd.DataFrame(block.reshape(len(names), prod(shape)).T, columns=names, copy=False)
    table = pd.concat([pd.DataFrame(columns), sampled], axis=1)
    return Cases(progs, places, table, gaps, lacks_input, bool(lacks_input.all() or not any_value))
