"""The reader of point tables and observation tables."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.places import plain_id
from progwire.domain.times import HOUR
from progwire.readers.point_table import TEXT_COLUMNS
from progwire.readers.reader import PLACE_HINT, InputFile
from progwire.readers.tables import layout, names
from progwire.readers.tables.input_settings import open_table, suggest_names
from progwire.readers.tables.periods import lead_spacing, merge_repeats, month_lengths, spacing
from progwire.readers.tables.preamble import station_above
from progwire.readers.tables.stations import POSITION_COLUMNS, place_ids, read_positions
from progwire.readers.tables.table import Table, Texts
from progwire.readers.tables.times import RowTimes, TimeColumns
from progwire.readers.tables.values import PREDICTOR_OF, read_values
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_KEY_COLUMNS = names.KEYS | POSITION_COLUMNS | {"hours", "test", *TEXT_COLUMNS}
_VARY_BY_DAY = ("t2m", "td2m", "rh2m", "wind10m")
_MAX_HOURS = 24 * 366


def recognises(head: bytes) -> bool:
    """Text whose header names a place or a time, or rows of several values."""
    header, row = layout.preview(head)
    return names.count_keys(header) > 1 or (len(row) > 1 and any(map(layout.is_value, row)))


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    return point_tables(file, open_table(file))


def point_tables(file: InputFile, table: Table) -> Iterator[pd.DataFrame | str]:
    """The instants of a table, then its totals and extremes."""
    import pandas as pd

    if not table.has_header:
        raise ProgwireError(
            f"{file.name}: has no header; add one, or name its {len(table.columns)} columns as in "
            "--set 'input.columns=station,time,precip [mm]'"
        )
    table.take_suffixes_as_units(
        lambda name: file.predictor(PREDICTOR_OF.get(name, name)) or name in POSITION_COLUMNS
    )
    above, observed = station_above(table), not table.find(*names.CYCLE, *names.LEAD)
    time_columns = TimeColumns(table, file, observed, above.pop("zone", ""))
    if observed and not (time_columns.has_start or time_columns.find("end")):
        if set(table.columns) <= _KEY_COLUMNS and table.find(*names.LAT):
            cause = "is a table of stations, with no forecasts or observations"
            raise ProgwireError(f"{file.name}: {cause}; give it with --stations")
        raise _missing_column(table, "time")
    place = table.find(*names.PLACE, "name")
    columns: dict[str, Any] = {"place": _places(table, file, place, above.pop("place", ""))}
    when = None
    if observed:
        read_times = time_columns.read if time_columns.has_start else time_columns.read_end
        when = read_times(columns["place"])
        columns["time"] = when.times
    else:
        columns |= _cycles_and_leads(table, time_columns, columns["place"])
    columns |= _text_columns(table)
    keys = [key for key in columns if key != "stand_ins"]
    if name := table.find(*(name for name in names.NAME if name != place)):
        columns["name"] = table.text(name)
    columns |= above | read_positions(table)
    if "test" in table:
        columns["test"] = np.nan_to_num(table.numbers("test", "0/1"))

    taken = {*_KEY_COLUMNS, *time_columns.roles}
    rest = [name for name in table.columns if name not in taken]
    values = read_values(table, file, rest, observed)
    yield from (*table.remarks, *values.remarks)
    if not values.columns:
        raise _missing_column(table, "predictor")
    numbers = [name for name in values.columns if name not in values.categories]
    known = (values.columns[name] for name in numbers if file.predictor(name))
    if numbers and all(np.isnan(column).all() for column in known):
        log.warning(
            "%s: holds no value under a predictor's name; %s",
            file.name,
            suggest_names(table, rest),
        )
    spans = {name: held for name, held in values.columns.items() if _is_period(name, table, file)}
    instants = {name: held for name, held in values.columns.items() if name not in spans}
    parts = [(columns | instants, keys)] if instants else []
    if when and when.bare.all() and (daily := [name for name in _VARY_BY_DAY if name in instants]):
        log.warning(
            "%s: its dates have no hour, so %s is taken as the value at midnight; give a day's "
            "mean another name, or add the hour",
            *(file.name, brief_list(daily)),
        )
    if spans:
        periods = _periods(table, columns, time_columns, when)
        parts.append((columns | periods | spans, [*keys, "hours"]))
        _warn_of_periods(table, {n: spans[n] for n in spans if file.predictor(n)}, periods["hours"])
    time_columns.warn_of_unused(rest)
    frames = [merge_repeats(pd.DataFrame(part, table.lines), by, file.name) for part, by in parts]
    for frame in frames:
        frame.attrs["units"] = {
            name: units for name, units in values.units.items() if name in frame
        }
        frame.attrs["model"] = " and ".join(sorted(set(frame.get("model", ())) - {""}))
        if categories := {name: held for name, held in values.categories.items() if name in frame}:
            frame.attrs["categories"] = categories
        if when and when.bare.all() and when.offset.any():
            frame.attrs["utc_offset"] = int(np.median(when.offset))
    yield from frames


def _warn_of_periods(table: Table, spans: dict[str, Floats], hours: Ints) -> None:
    """Of totals and extremes with no period, and of extremes that seem to be swapped."""
    unknown = {name: (hours == 0) & ~np.isnan(values) for name, values in spans.items()}
    if lacking := [name for name, rows in unknown.items() if rows.any()]:
        log.warning(
            "%s, line %d: does not show the period of %s; add a column `hours`, with no blanks",
            *(table.name, table.lines[unknown[lacking[0]]][0], brief_list(lacking)),
        )
    if "tmax" in spans and "tmin" in spans:
        swapped = spans["tmin"] > spans["tmax"]
        if swapped.sum() > (spans["tmin"] < spans["tmax"]).sum():
            line = table.lines[swapped][0]
            log.warning("%s, line %d: tmin is above tmax; check the header", table.name, line)


def _places(table: Table, file: InputFile, column: str, above: str) -> Texts:
    """From a column, else the lines above the header, else positions, else the file's name."""
    if column:
        return place_ids(table, column)
    lat, lon = table.find(*names.LAT), table.find(*names.LON)
    if lat and lon and len(set(ids := table.text(lat) + "," + table.text(lon))) > 1:
        return np.asarray(ids, object)
    place = above or file.path.stem
    if not above and plain_id(place) not in file.settings.renamed_places:
        log.warning(
            "%s: has no place column, so its place is the file's name; %s",
            *(file.name, PLACE_HINT.format(place)),
        )
    return np.full(len(table), place, object)


def _text_columns(table: Table) -> dict[str, Texts]:
    """Those of `member`, `model` and `stand_ins` that it has. Member 03 or 3.0 is "3"."""
    import pandas as pd

    columns = {name: table.text(name) for name in TEXT_COLUMNS if name in table}
    if "member" in columns:
        codes, cells = pd.factorize(columns["member"])
        members = [re.sub(r"^0*(\d+)(\.0)?$", r"\1", cell) for cell in cells]
        members = ["0" if member.lower() == "control" else member for member in members]
        columns["member"] = np.array(members, object)[codes]
    return columns


def _is_period(name: str, table: Table, file: InputFile) -> bool:
    """Whether a column spans hours. An unregistered one does if the table has `hours`."""
    predictor = file.predictor(name)
    return bool(predictor.period) if predictor else "hours" in table


def _missing_column(table: Table, what: str) -> ProgwireError:
    others = [column for column in table.columns if column not in _KEY_COLUMNS]
    return ProgwireError(
        f"{table.name}: has no {what} column, only {brief_list(table.columns, 8)}; the header "
        "must be place,cycle,lead or station,time, and then predictors such as z500 or precip; "
        f"or {suggest_names(table, others, what)}"
    )


def _cycles_and_leads(table: Table, time_columns: TimeColumns, places: Texts) -> dict[str, Any]:
    """From any two of cycle, lead and valid time."""
    cycle, lead = table.find(*names.CYCLE), table.find(*names.LEAD)
    valid = any(column.startswith("valid") for column in time_columns.roles)
    if not lead and not time_columns.has_start:
        raise _missing_column(table, "lead")
    if not lead:
        cycles = table.times(cycle)
        leads, rest = np.divmod(time_columns.read(places).times - cycles, HOUR)
        wrong = (leads < 0) | rest.astype(bool)
        table.refuse(wrong, cycle, "is not whole hours before the valid time; correct one")
        return {"cycle": cycles, "lead": leads}
    if not cycle and not valid:
        raise _missing_column(table, "cycle")
    leads = _whole_hours(table, lead)
    table.refuse(leads < 0, lead, "is missing; give the hours after the cycle")
    if not cycle:
        return {"cycle": time_columns.read(places).times - leads * HOUR, "lead": leads}
    cycles = table.times(cycle)
    if valid:
        wrong = time_columns.read(places).times != cycles + leads * HOUR
        column = next(column for column in time_columns.roles if column.startswith("valid"))
        table.refuse(wrong, column, "is not cycle + lead; correct it, or remove the column")
    return {"cycle": cycles, "lead": leads}


def _whole_hours(table: Table, column: str) -> Ints:
    """A column of whole hours, with -1 where missing."""
    if table.units[column].lower() not in ("", "h", "hr", "hrs", "hour", "hours"):
        raise ProgwireError(f"{table.name}: {column} is in {table.units[column]}; give it in hours")
    hours = table.numbers(column)
    wrong = (hours < 0) | (hours > _MAX_HOURS) | (hours % 1 > 0)
    table.refuse(
        wrong, column, f"is not a whole number of hours from 0 to {_MAX_HOURS}; correct it"
    )
    return np.nan_to_num(hours, nan=-1).astype(np.int64)


def _periods(
    table: Table, columns: dict[str, Any], time_columns: TimeColumns, when: RowTimes | None
) -> dict[str, Any]:
    """`hours`, and for observations the `time` at which they start."""
    end = time_columns.find("end")
    if when and end and time_columns.has_start:
        hours, rest = np.divmod(time_columns.read_end(columns["place"]).times - when.times, HOUR)
        wrong = (hours <= 0) | (hours > _MAX_HOURS) | rest.astype(bool)
        table.refuse(wrong, end, "is not whole hours after the start; correct one")
        return {"hours": hours}
    hours = _hours(table, columns, when.bare if when else np.zeros(len(table), bool))
    if when and end:
        return {"hours": hours, "time": when.times - hours * HOUR}
    if when and table.statistics:
        log.warning(
            "%s: totals and extremes are taken to start at each row's time; if they end there, as "
            "a logger's do, add %s=end to input.names",
            *(table.name, time_columns.find("stamp", "time", "date")),
        )
    return {"hours": hours}


def _hours(table: Table, columns: dict[str, Any], bare: Bools) -> Ints:
    import pandas as pd

    given = _whole_hours(table, "hours") if "hours" in table else np.full(len(table), -1)
    if (given >= 0).all():
        return given
    if "lead" in columns and len(np.unique(columns["lead"])) > 1:
        own = lead_spacing(columns["lead"])
    elif bare.all() or ("lead" in columns and columns["lead"].any()):
        own = 24 * bare
        if bare.all() and (months := month_lengths(columns["time"])) is not None:
            log.warning(
                "%s: each date is a month's first, so each period is that month", table.name
            )
            own = months
    else:
        seconds = columns["time" if "time" in columns else "cycle"].astype(np.int64)
        own = spacing(pd.factorize(columns["place"])[0], seconds)
    # Where the spacing is mostly not the period, it is no guide for a cell that was left blank.
    if ((given >= 0) & (given != own)).mean() >= 0.5:
        return np.maximum(given, 0)
    return np.where(given >= 0, given, own)
