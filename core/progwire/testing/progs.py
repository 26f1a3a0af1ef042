"""Progs from a few numbers, and what a technique makes of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats, Ints
from progwire.domain.field import Field
from progwire.domain.grid import Grid, Window
from progwire.domain.times import Progs, parse_time
from progwire.office.office import Office
from progwire.pipeline.arguments import (
    Inputs,
    SettingsArgument,
    input_list,
    new_office,
    technique_names,
)
from progwire.pipeline.run_techniques import Task, run_technique, set_up_for
from progwire.runs.runs import Runs
from progwire.runtime.errors import UsageError
from progwire.techniques.contract import Technique
from progwire.techniques.inputs import prepare_for

GLOBE = Grid(np.arange(-180.0, 180.0), np.arange(-90.0, 91.0))
Value = float | Mapping[str, float] | Callable[[Floats, Floats], Any]


class Prog(NamedTuple):
    """One lead of a made-up run, before the office has said which predictors span a period."""

    time: Progs
    hours: int
    values: Mapping[str, Value]
    member: str
    model: str


def prog(
    lead: int = 24,
    *,
    cycle: str = "2000-01-01T12:00Z",
    hours: int = 6,
    member: int | str = "",
    model: str = "",
    **values: Value,
) -> Prog:
    """A prog of these predictors, each in its own units: `prog(24, t850=-2, z500={"BOI": 5500})`.

    A number holds everywhere, a mapping is by place, and a function of lat and lon gives a field
    on a 1-degree grid. `hours` is the period of totals and extremes. An ensemble is a prog for
    each `member`, and `model` names the prog's source.
    """
    return Prog(Progs.of(parse_time(cycle), lead), hours, values, str(member), model)


def guidance(
    technique: str | type[Technique],
    *progs: Prog | Inputs,
    obs: Inputs = None,
    office: str | Path | None = None,
    sets: SettingsArgument = (),
) -> pd.DataFrame:
    """The rows of guidance.csv that a technique makes of some progs, or of inputs such as files.

    If any predictor is given by place, it forecasts for those places; else for the office's.
    """
    opened = new_office(office, sets)
    [name] = opened.selected_techniques(technique_names(opened, technique))
    runs, leads = runs_of(opened, progs, obs), opened.command_line_leads(name)
    setup = set_up_for(opened, name, runs, None, leads)
    if runs.places and isinstance(progs[0], Prog):
        setup = opened.setup(name, runs.places)
        prepare_for(setup, runs, opened.catalog, leads)
    task = Task(setup, leads)
    tables = run_technique(task, runs, opened.catalog, runs.cycles, lambda p: p.forecast().table())
    return pd.concat(tables, ignore_index=True)


def runs_of(office: Office, given: Sequence[Prog | Inputs], obs: Inputs) -> Runs:
    progs = [one for one in given if isinstance(one, Prog)]
    if given and not progs:
        return office.read(input_list(given), input_list(obs))
    if not progs or len(progs) < len(given):
        raise UsageError("give either progs, as in prog(24, t2m=5), or inputs such as files")
    fields, tables = [], []
    for one in progs:
        time, period, values, member, model = one
        for name, value in values.items():
            predictor = office.catalog.get(name)
            hours = np.array([period if predictor and predictor.period else 0])
            if at_places := _at_places(one, name, progs):
                when = {"cycle": time.cycle[0], "lead": time.lead[0], "hours": hours[0]}
                when |= {key: text for key, text in (("member", member), ("model", model)) if text}
                numbers = np.array(list(at_places.values()), float)
                tables.append(
                    pd.DataFrame({"place": list(at_places), **when, name: numbers, "test": 1})
                )
            if not isinstance(value, Mapping):
                lon, lat = np.meshgrid(GLOBE.x, GLOBE.y)
                whole = np.full(lat.shape, value(lat, lon) if callable(value) else value, float)
                field = Field(name, GLOBE, time.cycle, time.lead, hours, partial(_read, whole))
                fields.append(replace(field, model=model, test=True, member=member))
    runs = Runs(fields, tables, analyses=False)
    observed = input_list(obs)
    return runs.with_observations(office.observations(observed).tables) if observed else runs


def _at_places(own: Prog, name: str, progs: Sequence[Prog]) -> Mapping[str, float]:
    """A value by place. A number is given at each named place too, as that may have no position."""
    value = own.values[name]
    if isinstance(value, Mapping):
        return value
    if callable(value):
        return {}
    named, given = list[str](), set[str]()
    for one in progs:
        for other, places in one.values.items():
            if isinstance(places, Mapping):
                named += places
                if other == name and _run_and_lead(one) == _run_and_lead(own):
                    given.update(places)
    return {place: value for place in named if place not in given}


def _run_and_lead(one: Prog) -> tuple[object, ...]:
    return one.time.cycle[0], one.time.lead[0], one.member, one.model


def _read(whole: Floats, times: Ints, window: Window) -> Floats:
    return whole[window][None].repeat(len(times), axis=0)
