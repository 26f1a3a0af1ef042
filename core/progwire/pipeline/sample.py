"""`progwire.sample`: predictors at places, as a point table."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
from progwire.pipeline.history_input import read_runs
from progwire.predictors.ingredients import needs_under
from progwire.predictors.missing import why_missing
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest

log = logging.getLogger("progwire")

_MAX_ROWS = 200_000
_MAX_GRID_POINTS = 50_000_000


def sample(
    inputs: Inputs,
    predictors: str | Sequence[str] | Mapping[str, Need],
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
    """Read predictors at places, into a DataFrame with a row for each place, cycle and lead.

    Each predictor is a column in its own units, which `attrs["units"]` gives. `hours` is the period
    of totals and extremes. `predictors` may also be a technique's `needs`; the columns are then
    those that the technique would get.
    """
    with open_office(office, settings) as office:
        if hours is not None and hours not in range(1, 745):
            raise UsageError(f"hours: {hours!r} is no period; give whole hours from 1 to 744")
        columns = predictors if isinstance(predictors, Mapping) else name_list(predictors)
        given = input_list(inputs), input_list(obs), columns, day_range(start, end)
        blocks = sample_blocks(office, *given, stations_file(stations), lead_list(leads), hours)
        table = pd.concat(list(blocks), ignore_index=True)
        del table.attrs["digits"]
        return table


def block_as_csv(block: pd.DataFrame, *, header: bool) -> bytes:
    """A block as lines of a point table, with the units in the header."""
    headers = {name: f"{name} [{units}]" for name, units in block.attrs["units"].items()}
    return csv_lines(block.rename(columns=headers), header=header, digits=block.attrs["digits"])


def sample_blocks(
    office: Office,
    inputs: Sequence[Any],
    obs: Sequence[Any],
    columns: Sequence[str] | Mapping[str, Need],
    days: tuple[date | None, date | None],
    stations: Path | None,
    leads: Sequence[int] | None,
    hours: int | None,
) -> Iterator[pd.DataFrame]:
    """The table a block at a time. Gaps are explained afterwards."""
    runs = read_runs(office, inputs, obs)
    own = () if runs.gridded and not inputs else runs.places
    given = office.stations(stations) if stations else own
    places = Places(given or office.stations(None) or runs.stations)
    sampler = Sampler(runs, office.catalog)
    cycles = cycles_within(runs.cycles if leads else np.unique(runs.progs.cycle), *days)
    progs = Progs.of(cycles, leads) if leads else runs.progs[np.isin(runs.progs.cycle, cycles)]

    def needs(period: int) -> Mapping[str, Need]:
        if isinstance(columns, Mapping):
            return columns
        return {name: _need(sampler, name, period) for name in columns}

    _check_names(sampler, needs(0))
    periods = _periods(sampler, [] if isinstance(columns, Mapping) else columns, progs, hours)
    if _is_observed(runs) and not hours and not isinstance(columns, Mapping):
        progs, periods = _with_other_periods(sampler, columns, progs, periods)
    keys = {name: [name + key for key in sampler.keys(need)] for name, need in needs(0).items()}
    units = {
        column: office.catalog.of(need).units or runs.points.units.get(need.name)
        for name, need in needs(0).items()
        for column in keys[name]
    }
    decoded = max(runs.grid_points * len(units), 1)
    step = max(min(_MAX_ROWS // len(places), _MAX_GRID_POINTS // decoded), 1)
    found, stand_ins = {name: np.zeros(len(places), bool) for name in columns}, set()
    for start in range(0, len(progs), step):
        block, block_sampler = slice(start, start + step), sampler.trial()
        values = _sample(block_sampler, needs, progs[block], places, periods[block])
        table = _table(runs, progs[block], places, periods[block] if periods.any() else None)
        for name in columns:
            found[name] |= np.isfinite(values[name]).any(axis=(0, 2))
        numbers = np.concatenate([*values.values()], axis=2).reshape(len(table), -1)
        table = pd.concat([table, pd.DataFrame(numbers, columns=[*units])], axis=1)
        if runs.model:
            table["model"] = runs.model
        # The header is written before later blocks show whether they use any.
        if (
            _may_stand_in(sampler, needs(hours or 0))
            if step < len(progs)
            else block_sampler.stand_ins
        ):
            table["stand_ins"] = "; ".join(sorted(block_sampler.stand_ins))
        stand_ins |= block_sampler.stand_ins
        if not runs.gridded:
            # Tables need not hold every place at every time.
            table = table.dropna(subset=[*units], how="all")
        table.attrs["units"] = {column: text for column, text in units.items() if text}
        # More would only show the noise of interpolation.
        table.attrs["digits"] = 8 if runs.gridded else None
        yield table
    office.report_input_errors(runs.fields.failures)
    for stand_in in sorted(stand_ins):
        log.warning("stand-in used: %s", stand_in)
    lacking = list(_explain_gaps(sampler, needs(hours or 0), found, progs, places))
    if len(lacking) == len(columns):
        raise ProgwireError("; ".join(lacking))
    office.report_input_errors(lacking)


def _check_names(sampler: Sampler, needs: Mapping[str, Need]) -> None:
    if not needs:
        raise UsageError("--predictor names none; write it as --predictor z500,t850")
    for name, need in needs.items():
        if not isinstance(need, Need) or need.around:
            raise UsageError(f'{name} must be a Need with no `around`, such as Need("t2m")')
        known = [*sampler.catalog.names(), *sampler.runs.of_source(need.source).names]
        is_known = sampler.catalog.get(need.name) or need.name in known or need.observed
        if isinstance(need.predictor, str) and not is_known:
            raise UsageError(f"there is no predictor {need.name!r}; {suggest(need.name, known)}")


def _may_stand_in(sampler: Sampler, needs: Mapping[str, Need]) -> bool:
    catalog = sampler.catalog
    parts = (part for need in needs.values() for part in needs_under(need, catalog))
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
    for name in spanning:
        periods = np.where(periods > 0, periods, sampler.own_periods(Need(name), progs))
    return periods


def _with_other_periods(
    sampler: Sampler, names: Sequence[str], progs: Progs, periods: Ints
) -> tuple[Progs, Ints]:
    """With a further row where one quantity's observed period is not another's."""
    rows = np.arange(len(progs))
    pairs = [np.c_[rows, periods]]
    for name in names:
        own = _periods(sampler, [name], progs, None)
        pairs.append(np.c_[rows, own][own > 0])
    rows, periods = np.unique(np.concatenate(pairs), axis=0).T
    return progs[rows], periods


def _sample(
    sampler: Sampler,
    needs: Callable[[int], Mapping[str, Need]],
    progs: Progs,
    places: Places,
    periods: Ints,
) -> dict[str, Floats]:
    """By name, the values [prog, place, column]. `needs` gives the needs for a period."""
    asked = [
        (name, need, periods == hours)
        for hours in np.unique(periods).tolist()
        for name, need in needs(hours).items()
    ]
    wants = [w for _, need, rows in asked for w in sampler.wanted(need, progs[rows], places)]
    sampler.runs.fields.decode(wants)
    values: dict[str, Floats] = {}
    for name, need, rows in asked:
        sampled = sampler.sample(need, progs[rows], places)
        sampled = sampled.reshape(*sampled.shape[:2], -1)
        shape = len(progs), len(places), sampled.shape[2]
        values.setdefault(name, np.full(shape, np.nan))[rows] = sampled
    return values


def _need(sampler: Sampler, name: str, hours: int) -> Need:
    """A column's need. Observations are shown as they stand: at the start of their periods."""
    if not _is_observed(sampler.runs):
        return Need(name, hours=hours or None)
    if sampler.catalog.of(Need(name)).period:
        # With no hours at all, it would read the period that ends there: the one before.
        return Need(name, offset=hours, hours=hours)
    return Need(name)


def _is_observed(runs: Runs) -> bool:
    return runs.analyses and any("time" in table for table in runs.points.tables)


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
    sampler: Sampler,
    needs: Mapping[str, Need],
    found: dict[str, Bools],
    progs: Progs,
    places: Places,
) -> Iterator[str]:
    """Warn of what some places lack, and yield the cause of what all of them lack."""
    for name, somewhere in found.items():
        if somewhere.all():
            continue
        cause = why_missing(sampler, needs[name], progs[-1:], list(places)[int(somewhere.argmin())])
        if somewhere.any():
            log.warning("%s is missing at %s: %s", name, brief_list(places.ids[~somewhere]), cause)
        elif sampler.runs.fields.timeline(name) and not needs[name].hours:
            yield f"{name} is missing everywhere: {cause}; try other --stations"
        else:
            yield f"{name} is missing everywhere: {cause}"
