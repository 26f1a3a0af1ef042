"""`progwire.sample`: predictors at places, as a point table."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.places import Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.guidance.files import csv_lines
from progwire.office.office import Office
from progwire.pipeline.arguments import (
    Day,
    Inputs,
    OfficeArgument,
    SettingsArgument,
    Stations,
    cycles_within,
    day_range,
    input_list,
    lead_list,
    name_list,
    open_office,
    stations_file,
)
from progwire.predictors.ingredients import needs_under, predictors_under
from progwire.predictors.missing import why_missing
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest

log = logging.getLogger("progwire")

_MAX_ROWS = 200_000
_MAX_GRID_POINTS = 50_000_000


def sample(
    inputs: Inputs,
    predictors: str | Sequence[str],
    *,
    obs: Inputs = None,
    start: Day = None,
    end: Day = None,
    leads: Iterable[int] | None = None,
    hours: int | None = None,
    stations: Stations = None,
    office: OfficeArgument = None,
    settings: SettingsArgument = None,
) -> pd.DataFrame:
    """A row for each place, cycle and lead, and a column for each predictor, in its own units.

    `hours` is the period of totals and extremes. `attrs["units"]` has the units by column.
    """
    with open_office(office, settings) as office:
        if hours is not None and hours not in range(1, 745):
            raise UsageError(f"hours: {hours!r} is no period; give whole hours from 1 to 744")
        given = input_list(inputs), input_list(obs), name_list(predictors), day_range(start, end)
        blocks = sample_blocks(office, *given, stations_file(stations), lead_list(leads), hours)
        return pd.concat(list(blocks), ignore_index=True)


def as_csv(block: pd.DataFrame, *, header: bool) -> bytes:
    """A block as lines of a point table, with the units in the header."""
    headers = {name: f"{name} [{units}]" for name, units in block.attrs["units"].items()}
    return csv_lines(block.rename(columns=headers), header=header, digits=block.attrs["digits"])


def sample_blocks(
    office: Office,
    inputs: Sequence[Any],
    obs: Sequence[Any],
    names: Sequence[str],
    days: tuple[date | None, date | None],
    stations: Path | None,
    leads: Sequence[int] | None,
    hours: int | None,
) -> Iterator[pd.DataFrame]:
    """The table a block at a time. Gaps are explained afterwards."""
    runs = office.read(inputs, obs)
    given = office.stations(stations) if stations else runs.places
    places = Places(given or office.stations(None) or runs.stations)
    sampler = Sampler(runs, office.catalog)
    known = [*office.catalog.names(), *runs.names]
    if not names:
        raise UsageError("--predictor names none; write, for one, --predictor z500,t850")
    for name in names:
        if not office.catalog.get(name) and name not in known:
            raise UsageError(f"there is no predictor {name!r}; {suggest(name, known)}")
    cycles = cycles_within(runs.cycles if leads else np.unique(runs.progs.cycle), *days)
    progs = Progs.of(cycles, leads) if leads else runs.progs[np.isin(runs.progs.cycle, cycles)]
    periods = _periods(sampler, names, progs, hours)
    units = {n: office.catalog.of(Need(n)).units or runs.points.units.get(n) for n in names}
    decoded = max(runs.grid_points * len(names), 1)
    step = max(min(_MAX_ROWS // len(places), _MAX_GRID_POINTS // decoded), 1)
    found = {name: np.zeros(len(places), bool) for name in names}
    for start in range(0, len(progs), step):
        block = slice(start, start + step)
        trial = sampler.trial()
        values = _sample(trial, names, progs[block], places, periods[block])
        sampler.stand_ins |= trial.stand_ins
        table = _table(runs, progs[block], places, periods[block] if periods.any() else None)
        if runs.model:
            table["model"] = runs.model
        # Every block must have the columns of the first.
        if _may_stand_in(sampler, names) if len(progs) > step else trial.stand_ins:
            table["stand_ins"] = "; ".join(sorted(trial.stand_ins))
        for name in names:
            found[name] |= np.isfinite(values[name]).any(axis=0)
            table[name] = values[name].ravel()
        if not runs.fields.all:
            # Tables need not hold every place at every time.
            table = table.dropna(subset=list(names), how="all")
        table.attrs["units"] = {name: units[name] for name in names if units[name]}
        # More would only show the noise of interpolation.
        table.attrs["digits"] = 8 if runs.fields.all else None
        yield table
    office.report_input_errors(runs.fields.failures)
    for stand_in in sorted(sampler.stand_ins):
        log.warning("stand-in used: %s", stand_in)
    _explain_gaps(sampler, found, progs, places, hours)


def _may_stand_in(sampler: Sampler, names: Sequence[str]) -> bool:
    catalog = sampler.catalog
    parts = (part for name in names for part in needs_under(Need(name), catalog))
    derived = any(recipe.stand_in for part in parts for recipe in catalog.of(part).recipes)
    return derived or any("stand_ins" in table for table in sampler.runs.points.tables)


def _periods(sampler: Sampler, names: Sequence[str], progs: Progs, hours: int | None) -> Ints:
    """The hours of each prog's totals: since the lead before, else the shortest held."""
    catalog, runs = sampler.catalog, sampler.runs
    spanning = [name for name in names if catalog.of(Need(name)).period]
    periods: Ints = np.full(len(progs), (hours or 0) if spanning else 0)
    if hours or not spanning:
        return periods
    if runs.fields.all and not runs.analyses:
        gaps = np.diff(progs.lead, prepend=0) * np.r_[False, progs.cycle[1:] == progs.cycle[:-1]]
        for gap in np.unique(gaps[gaps > 0]).tolist():
            periods[(gaps == gap) & sampler.held(Need(spanning[0], hours=gap), progs)] = gap
    for name in (n for top in spanning for n in sorted(predictors_under(Need(top), catalog))):
        column = runs.points.column(name)
        timeline = runs.fields.timeline(name) or (column and column.timeline)
        if timeline and catalog.of(Need(name)).period:
            periods = np.where(periods > 0, periods, timeline.shortest(progs))
    return periods


def _sample(
    sampler: Sampler, names: Sequence[str], progs: Progs, places: Places, periods: Ints
) -> dict[str, Floats]:
    asked = [
        (_need(sampler, name, hours), periods == hours)
        for hours in np.unique(periods).tolist()
        for name in names
    ]
    wants = [w for need, rows in asked for w in sampler.wanted(need, progs[rows], places)]
    sampler.runs.fields.decode(wants)
    values = {name: np.full((len(progs), len(places)), np.nan) for name in names}
    for need, rows in asked:
        values[need.name][rows] = sampler.sample(need, progs[rows], places)
    return values


def _need(sampler: Sampler, name: str, hours: int) -> Need:
    """A column's need. Observations are shown as they stand: at the start of their periods."""
    runs = sampler.runs
    if not (runs.analyses and any("time" in table for table in runs.points.tables)):
        return Need(name, hours=hours or None)
    if hours and sampler.catalog.of(Need(name)).period:
        return Need(name, offset=hours, hours=hours)
    return Need(name)


def _table(runs: Runs, progs: Progs, places: Places, periods: Ints | None) -> pd.DataFrame:
    of_prog = {"cycle": progs.cycle, "lead": progs.lead}
    table = pd.DataFrame({"place": np.tile(places.ids, len(progs))})
    for name, values in of_prog.items():
        table[name] = values.repeat(len(places))
    if periods is not None:
        table["hours"] = pd.Series(periods.repeat(len(places)), dtype="Int64").replace(0, None)
    if runs.test:
        table["test"] = 1
    return table


def _explain_gaps(
    sampler: Sampler, found: dict[str, Bools], progs: Progs, places: Places, hours: int | None
) -> None:
    lacking = []
    for name, somewhere in found.items():
        if not somewhere.all():
            place = list(places)[int(somewhere.argmin())]
            cause = why_missing(sampler, _need(sampler, name, hours or 0), progs[-1:], place)
            if somewhere.any():
                log.warning(
                    "%s is missing at %s: %s", name, brief_list(places.ids[~somewhere]), cause
                )
            elif sampler.runs.fields.timeline(name) and not hours:
                lacking.append(f"{name} is missing everywhere: {cause}; try other --stations")
            else:
                lacking.append(f"{name} is missing everywhere: {cause}")
    if lacking:
        raise ProgwireError("; ".join(lacking))
