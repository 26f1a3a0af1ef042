"""The columns of a table that hold values: their names, units, limits and categories."""

import logging
import re
from dataclasses import dataclass, field

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.predictor import Predictor
from progwire.domain.units import convert, same_units
from progwire.readers.reader import CollectedInput, InputFile
from progwire.readers.tables.parsing import MISSING
from progwire.readers.tables.table import Table
from progwire.readers.value_checks import likely_units, missing_codes
from progwire.runtime.errors import ProgwireError, brief_list

log = logging.getLogger("progwire")
MAX_CATEGORIES = 50
_SYNONYMS = {
    "precip": ("precipitation", "prcp", "pcpn", "rain", "rainfall"),
    "tmax": ("maxt", "max_temp", "t_max", "max_t", "max_temperature", "maximum_temperature"),
    "tmin": ("mint", "min_temp", "t_min", "min_t", "min_temperature", "minimum_temperature"),
    "gust": ("wind_gust", "gusts", "peak_gust", "max_gust"),
    "mslp": ("slp", "pmsl"),
}
PREDICTOR_OF = {other: name for name, others in _SYNONYMS.items() for other in others}
# The quantities whose units `input.units` gives, with their metric ones.
_SURFACE = {
    **dict.fromkeys(("t2m", "td2m", "tmax", "tmin", "tsfc"), "degC"),
    **dict.fromkeys(("gust", "gust_instant", "wind10m", "u10m", "v10m"), "m/s"),
    **dict.fromkeys(("precip", "snowfall"), "mm"),
}
_US = {"degC": "degF", "m/s": "mph", "mm": "in"}
_UNITS_IN_TITLE = re.compile(
    r"\b(inch(es)?|fahrenheit|deg ?f|knots|mph|km/h|tenths)\b|° ?f\b", re.I
)
_NO_CATEGORY = re.compile(
    r"(.*_)?(flags?|qc|quality|attributes|notes?|remarks?|comments?|source|eor)"
)


@dataclass
class ValueColumns:
    """A table's values by name. `units` and `categories` are those of unregistered columns."""

    columns: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    categories: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def read_values(table: Table, file: InputFile, columns: list[str], observed: bool) -> ValueColumns:
    """`input.units` and columns of categories are only for a table that is `observed`."""
    found, system = ValueColumns(), file.settings.units if observed else None
    for column, name in predictor_names(table, file, columns, system).items():
        if predictor := file.predictor(name):
            units = column_units(table, column, name, file, system)
            found.columns[name] = _predictor_values(table, column, predictor, units, file)
        else:
            _add_unregistered(found, table, column, observed)
    bare = [name for name in columns if name in _SURFACE and not table.units[name]]
    if bare and not system and (word := _UNITS_IN_TITLE.search(" ".join(table.titles))):
        log.warning(
            "%s: its title says %r, but %s is read in metric units; put the units in the header",
            *(file.name, word[0], brief_list(bare)),
        )
    return found


def predictor_names(
    table: Table, file: InputFile, columns: list[str], system: str | None
) -> dict[str, str]:
    """The name that each column is read under. `Max T` is tmax only if its units are known."""
    names: dict[str, str] = {}
    unstated = []
    for column in columns:
        name = column if file.predictor(column) else PREDICTOR_OF.get(column, column)
        name = column if name in table or name in names.values() else name
        if name != column and not (table.units[column] or (system and name in _SURFACE)):
            # A table with other names may well use other units.
            unstated.append(f"{column}={name} [UNITS]")
            name = column
        names[column] = name
    if unstated:
        log.warning(
            "%s: %s not read as a predictor, as the header gives no units; add "
            "--set 'input.names=%s'",
            file.name,
            brief_list(entry.partition("=")[0] for entry in unstated),
            ",".join(unstated),
        )
    return names


def units_in(system: str, name: str) -> str:
    """The units of a surface quantity in a system of `input.units`. Tenths are GHCN's."""
    metric = _SURFACE[name]
    if system == "tenths" and name != "snowfall":
        return f"0.1 {metric}"
    return _US[metric] if system == "us" else metric


def column_units(table: Table, column: str, name: str, file: InputFile, system: str | None) -> str:
    """The units in a column's header, else those of `system`, else "". A conflict is logged."""
    stated = table.units[column]
    if not system or name not in _SURFACE:
        return stated
    file.used.add("units")
    implied = units_in(system, name)
    if stated and column not in table.renamed and not same_units(stated, implied):
        log.warning(
            "%s: %s is read in %s, as its header says, and not by input.units=%s",
            *(file.name, column, stated, system),
        )
    return stated or implied


def _predictor_values(
    table: Table, column: str, predictor: Predictor, units: str, file: InputFile
) -> Floats:
    """A column in the predictor's units. A trace is 0. `check_table` blanks missing codes."""
    trace = predictor.period == "sum"
    if table.units[column] or not units:
        values = table.numbers(column, predictor.units, trace=trace)
    else:
        values = convert(table.numbers(column, trace=trace), units, predictor.units)
    low, high = predictor.bounds
    wrong = ((values < low) | (values > high)) & ~missing_codes(values, predictor)
    if wrong.any() and not isinstance(file.settings, CollectedInput):
        likely = "" if units else likely_units(values[wrong], predictor)
        example = f", as in '{column} [{likely}]'" if likely else ""
        table.refuse(
            wrong,
            column,
            f"is outside {low:.0f} to {high:.0f} {predictor.units}; correct it, write M if it is "
            f"missing, or put its units in the header{example}",
        )
    if units:
        return values
    if predictor.units == "%" and predictor.name.startswith("rh") and not (values > 1.1).any():
        remedy = f"head it '{column} [fraction]', or '{column} [%]' if it is not"
        table.refuse(values > 0, column, f"looks like a fraction; {remedy}")
    if predictor.name == "visibility" and (values > 0).any() and not (values > 200).any():
        log.warning(
            "%s: %s is left out, as it looks like km or miles; put its units in the header",
            *(table.name, column),
        )
        return np.full(len(table), np.nan)
    return values


def _add_unregistered(found: ValueColumns, table: Table, column: str, observed: bool) -> None:
    try:
        found.columns[column] = table.numbers(column)
        found.units[column] = table.units[column]
    except ProgwireError as error:
        if observed and (names := _category_names(table, column)):
            index = {name: float(number) for number, name in enumerate(names)}
            words = map(_category_name, table.text(column))
            found.columns[column] = np.array([index.get(word, np.nan) for word in words])
            found.units[column], found.categories[column] = "category", names
            found.remarks.append(f"{column} holds the categories {brief_list(names)}")
        else:
            cause = str(error).partition(";")[0]
            found.remarks.append(f"the column {column} is passed over: {cause}")


def _category_names(table: Table, column: str) -> list[str]:
    """The different words of a column that holds a few and no numbers, else none."""
    if _NO_CATEGORY.fullmatch(column) or column in table.named_twice:
        return []
    cells = set(table.text(column))
    if len(cells) > 4 * MAX_CATEGORIES:
        return []
    names = set(map(_category_name, cells)) - (MISSING - {"none"}) - table.missing
    is_words = not any(re.match(r"\W?\d", name) for name in names)
    return sorted(names) if is_words and len(names) <= MAX_CATEGORIES else []


def _category_name(cell: str) -> str:
    return " ".join(cell.lower().split())
