"""Predictors at places, as a point table."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.places import Place, Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.guidance.files import csv_lines
from progwire.office.office import Office
from progwire.predictors.ingredients import predictors_under
from progwire.predictors.missing import why_missing
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest

log = logging.getLogger("progwire")

_MAX_ROWS = 200_000
_MAX_GRID_POINTS = 50_000_000


def sample_table(
    office: Office,
    runs: Runs,
    names: Sequence[str],
    stations: Sequence[Place],
    leads: Sequence[int] | None,
    hours: int | None,
) -> Iterator[bytes]:
    """The table's header, then its lines a block at a time. Gaps are explained afterwards."""
    sampler, places = Sampler(runs, office.catalog), Places(stations)
    known = [*office.catalog.names(), *runs.names]
    if not names:
        raise UsageError("--predictor names none; write, for one, --predictor z500,t850")
    for name in names:
        if not office.catalog.get(name) and name not in known:
            raise UsageError(f"there is no predictor {name!r}; {suggest(name, known)}")
    progs = Progs.of(runs.cycles, leads) if leads else runs.progs
    periods = _periods(sampler, names, progs, hours)
    units = {n: office.catalog.of(Need(n)).units or runs.points.units.get(n) for n in names}
    headers = {name: f"{name} [{units[name]}]" if units[name] else name for name in names}
    decoded = max(runs.grid_points * len(names), 1)
    step = max(min(_MAX_ROWS // len(places), _MAX_GRID_POINTS // decoded), 1)
    found = {name: np.zeros(len(places), bool) for name in names}
    for start in range(0, len(progs), step):
        block = slice(start, start + step)
        values = _sample(sampler, names, progs[block], places, periods[block])
        table = _table(runs, progs[block], places, periods[block] if periods.any() else None)
        for name in names:
            found[name] |= np.isfinite(values[name]).any(axis=0)
            table[headers[name]] = values[name].ravel()
        if not runs.fields.all:
            # Tables need not hold every place at every time.
            table = table.dropna(subset=list(headers.values()), how="all")
        yield csv_lines(table, header=start == 0, digits=8 if runs.fields.all else None)
    office.report_input_errors(runs.fields.failures)
    for stand_in in sorted(sampler.stand_ins):
        log.warning("stand-in used: %s", stand_in)
    _explain_gaps(sampler, found, progs, places, hours)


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
