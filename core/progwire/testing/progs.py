"""Progs from a few numbers, and what a technique makes of them."""

from collections.abc import Callable, Mapping, Sequence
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
from progwire.pipeline.guarded import Task, forecast_one, set_up_for
from progwire.runs.runs import Runs

GLOBE = Grid(np.arange(-180.0, 180.0), np.arange(-90.0, 91.0))
Value = float | Mapping[str, float] | Callable[[Floats, Floats], Any]


class Prog(NamedTuple):
    """One lead of a made-up run, before the office has said which predictors span a period."""

    time: Progs
    hours: int
    values: Mapping[str, Value]


def prog(
    lead: int = 24, *, cycle: str = "2000-01-01T12:00Z", hours: int = 6, **values: Value
) -> Prog:
    """A prog of these predictors, each in its own units: `prog(24, t850=-2, z500={"BOI": 5500})`.

    A number holds everywhere, a mapping is by place, and a function of lat and lon gives a field
    on a 1-degree grid. `hours` is the period of totals and extremes.
    """
    return Prog(Progs.of(parse_time(cycle), lead), hours, values)


def guidance(
    technique: str, *progs: Prog, office: str | Path | None = None, sets: Sequence[str] = ()
) -> pd.DataFrame:
    """The rows of guidance.csv that a technique makes of some progs.

    If any predictor is given by place, it forecasts for those places; else for the office's.
    """
    owner = Office(Path(office) if office else None, sets)
    owner.selected_techniques([technique])
    runs = runs_of(owner, progs)
    setup = set_up_for(owner, technique, runs, None)
    if runs.points.places:
        setup = owner.setup(technique, runs.points.places)
    task = Task(setup, owner.command_line_leads(technique))
    tables = forecast_one(
        task, runs, owner.catalog, runs.cycles, lambda plan: plan.forecast().table()
    )
    return pd.concat(tables, ignore_index=True)


def runs_of(office: Office, progs: Sequence[Prog]) -> Runs:
    fields, tables = [], []
    for time, period, values in progs:
        for name, value in values.items():
            predictor = office.catalog.get(name)
            hours = np.array([period if predictor and predictor.period else 0])
            if isinstance(value, Mapping):
                when = {"cycle": time.cycle[0], "lead": time.lead[0], "hours": hours[0]}
                numbers = np.array(list(value.values()), float)
                tables.append(
                    pd.DataFrame({"place": list(value), **when, name: numbers, "test": 1})
                )
            else:
                lon, lat = np.meshgrid(GLOBE.x, GLOBE.y)
                whole = np.full(lat.shape, value(lat, lon) if callable(value) else value, float)
                read = partial(_read, whole)
                fields.append(Field(name, GLOBE, time.cycle, time.lead, hours, read, test=True))
    return Runs(fields, tables, analyses=False)


def _read(whole: Floats, times: Ints, window: Window) -> Floats:
    return whole[window][None].repeat(len(times), axis=0)
