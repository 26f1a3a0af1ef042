"""The reader of point tables and observation tables."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints, Times
from progwire.domain.times import HOUR
from progwire.readers.point_table import TEXT_COLUMNS
from progwire.readers.reader import InputFile
from progwire.readers.tables import layout, names
from progwire.readers.tables.limits import predictor_values
from progwire.readers.tables.parsing import parse_date_or_time
from progwire.readers.tables.periods import lead_spacing, merge_repeats, spacing
from progwire.readers.tables.stations import POSITION_COLUMNS, place_ids, positions
from progwire.readers.tables.table import Table, Texts, read_table
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_DATE_PARTS = ("year", "month", "day")
_KEY_COLUMNS = (
    names.KEYS | POSITION_COLUMNS | {*_DATE_PARTS, "hour", "hours", "test", *TEXT_COLUMNS}
)
_SYNONYMS = {
    "precip": ("precipitation", "prcp", "pcpn", "rain", "rainfall"),
    "tmax": ("maxt", "max_temp", "t_max", "max_t", "max_temperature", "maximum_temperature"),
    "tmin": ("mint", "min_temp", "t_min", "min_t", "min_temperature", "minimum_temperature"),
    "gust": ("wind_gust", "gusts", "peak_gust", "max_gust"),
    "mslp": ("slp", "pmsl"),
}
_PREDICTOR_OF = {other: name for name, others in _SYNONYMS.items() for other in others}
_MAX_HOURS = 24 * 366


def recognises(head: bytes) -> bool:
    """Text whose header names a place or a time, or rows of several values."""
    header, row = layout.preview(head)
    return names.count_keys(header) > 1 or (len(row) > 1 and any(map(layout.is_value, row)))


def open_table(file: InputFile) -> Table:
    settings = file.settings
    return read_table(file.path, name=file.name, columns=settings.columns, dates=settings.dates)


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    table = open_table(file)
    if not table.has_header:
        raise ProgwireError(
            f"{file.name}: has no header; add one, or name its {len(table.columns)} columns as in "
            "--set 'input.columns=station,time,precip [mm]'"
        )
    table.take_suffixes_as_units(
        lambda name: file.predictor(_PREDICTOR_OF.get(name, name)) or name in POSITION_COLUMNS
    )
    place = table.find(*names.PLACE, "name")
    if not place:
        raise _missing_column(table, "place")
    when, bare = _time_columns(table)
    columns: dict[str, Any] = {"place": place_ids(table, place), **when}
    columns |= _text_columns(table)
    keys = [key for key in columns if key != "stand_ins"]
    if name := table.find(*(name for name in names.NAME if name != place)):
        columns["name"] = table.text(name)
    columns |= positions(table)
    if "test" in table:
        columns["test"] = np.nan_to_num(table.numbers("test", "0/1"))

    values, units, passed_over = _values(table, file)
    yield from passed_over
    if not values:
        raise _missing_column(table, "predictor")
    spans = {name: values[name] for name in values if _is_period(name, table, file)}
    instants = {name: values[name] for name in values if name not in spans}
    parts = [(columns | instants, keys)] if instants else []
    if spans:
        hours = _hours(table, columns, bare)
        parts.append((columns | {"hours": hours} | spans, [*keys, "hours"]))
        if not hours.any() and not set(spans) <= set(units):
            remedy = "add a column `hours`"
            log.warning(
                "%s: does not show the period of %s; %s", file.name, brief_list(spans), remedy
            )
    frames = [merge_repeats(pd.DataFrame(part, table.lines), by, file.name) for part, by in parts]
    for frame in frames:
        frame.attrs["units"] = {name: units[name] for name in units if name in frame}
        frame.attrs["model"] = " and ".join(sorted(set(frame.get("model", ())) - {""}))
    yield from frames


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
    return ProgwireError(
        f"{table.name}: has no {what} column, only {brief_list(table.columns, 8)}; the header "
        "must be place,cycle,lead or station,time, and then predictors such as z500 or precip"
    )


def _time_columns(table: Table) -> tuple[dict[str, Any], Bools]:
    """`cycle` and `lead`, or `time`; and which rows had bare dates."""
    cycle, lead = table.find(*names.CYCLE), table.find(*names.LEAD)
    valid = table.find(*names.TIME) or all(part in table for part in _DATE_PARTS)
    if not cycle and not valid:
        raise _missing_column(table, "cycle" if lead else "time")
    if not cycle and not lead:
        times, bare = _times(table)
        return {"time": times}, bare
    if lead:
        leads = _whole_hours(table, lead)
        table.refuse(leads < 0, lead, "is missing; give the hours after the cycle")
    if not cycle and not table.find("valid", "valid_time"):
        raise _missing_column(table, "cycle")
    cycles = table.times(cycle) if cycle else _times(table)[0] - leads * HOUR
    if not lead and not valid:
        raise _missing_column(table, "lead")
    if not lead:
        leads, rest = np.divmod(_times(table)[0] - cycles, HOUR)
        wrong = (leads < 0) | rest.astype(bool)
        table.refuse(wrong, cycle, "is not whole hours before the valid time; correct one")
    elif cycle and "valid" in table:
        wrong = table.times("valid") != cycles + leads * HOUR
        table.refuse(wrong, "valid", "is not cycle + lead; correct it, or remove the column")
    return {"cycle": cycles, "lead": leads}, np.zeros(len(table), bool)


def _times(table: Table) -> tuple[Times, Bools]:
    """From one column, or from a date or its parts with the hour beside them."""
    column = table.find(*names.TIME)
    if column in ("", "time") and all(part in table for part in _DATE_PARTS):
        column = ""
        dates = [table.text(part) for part in _DATE_PARTS]
        times = _joined(table, "day", dates[0] + "-" + dates[1] + "-" + dates[2])
        bare = np.ones(len(table), bool)
    else:
        times, bare = table.times_and_dates(column)
    clock = table.find(*(name for name in ("time", "hour") if name != column))
    if not clock or not bare.all():
        return times, bare
    table.check_utc(clock)
    hours = [
        cell.zfill(4) if len(cell) == 3 and cell.isdigit() else cell for cell in table.text(clock)
    ]
    since_midnight = _joined(table, clock, "1970-01-01 " + np.array(hours, object))
    return times + since_midnight.astype("timedelta64[s]"), ~bare


def _joined(table: Table, column: str, texts: Any) -> Times:
    times = {}
    for text in dict.fromkeys(texts):
        try:
            times[text] = np.datetime64(parse_date_or_time(text), "s")
        except ValueError:
            table.refuse(texts == text, column, "does not make a date and time; correct it")
    return np.array([times[text] for text in texts])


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


def _hours(table: Table, columns: dict[str, Any], bare: Bools) -> Ints:
    import pandas as pd

    given = _whole_hours(table, "hours") if "hours" in table else np.full(len(table), -1)
    if (given >= 0).all():
        return given
    if "lead" in columns and len(np.unique(columns["lead"])) > 1:
        own = lead_spacing(columns["lead"])
    elif bare.all() or ("lead" in columns and columns["lead"].any()):
        own = 24 * bare
    else:
        seconds = columns["time" if "time" in columns else "cycle"].astype(np.int64)
        own = spacing(pd.factorize(columns["place"])[0], seconds)
    return np.where(given >= 0, given, own)


def _values(table: Table, file: InputFile) -> tuple[dict[str, Floats], dict[str, str], list[str]]:
    """The predictors, the units of the unregistered ones, and remarks on the rest."""
    values, units, remarks = {}, {}, []
    for column in (column for column in table.columns if column not in _KEY_COLUMNS):
        name = column if file.predictor(column) else _PREDICTOR_OF.get(column, column)
        name = column if name in table or name in values else name
        if name != column and not table.units[column]:
            # A table with other names may well use other units.
            remarks.append(f"{column} is not read as {name}, as its header gives no units")
            name = column
        if predictor := file.predictor(name):
            values[name] = predictor_values(table, column, predictor)
            continue
        try:
            values[column] = table.numbers(column)
            units[column] = table.units[column]
        except ProgwireError as error:
            remarks.append(f"the column {column} is passed over: {str(error).partition(';')[0]}")
    return values, units, remarks
