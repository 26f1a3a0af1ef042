"""Values that the atmosphere cannot have: refused where typed, left out of an archive."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from progwire.domain.arrays import Bools, Floats
from progwire.domain.predictor import Predictor
from progwire.domain.units import convert
from progwire.readers.reader import InputFile
from progwire.readers.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")


def predictor_values(table: Table, column: str, predictor: Predictor) -> Floats:
    """A column in the predictor's units, within its limits. A trace counts as 0."""
    values = table.numbers(column, predictor.units, trace=predictor.period == "sum")
    _check_limits(table, column, predictor, values)
    return values


def _check_limits(table: Table, column: str, predictor: Predictor, values: Floats) -> None:
    low, high = predictor.bounds
    wrong = (values < low) | (values > high)
    table.refuse(
        wrong,
        column,
        f"is outside {low:.0f} to {high:.0f} {predictor.units}; correct it, write M if it is "
        f"missing, or put its units in the header{_units_hint(column, predictor, values[wrong])}",
    )
    is_humidity = predictor.units == "%" and predictor.name.startswith("rh")
    if is_humidity and not table.units[column] and not (values > 1.1).any():
        why = (
            f"looks like a fraction; head it '{column} [fraction]', or '{column} [%]' if it is not"
        )
        table.refuse(values > 0, column, why)


def _units_hint(column: str, predictor: Predictor, wrong: Floats) -> str:
    """Other units in which all the wrong values would be right."""
    low, high = predictor.bounds
    others = {"m": ("dam", "ft", "m2/s2"), "degC": ("K", "degF"), "hPa": ("Pa", "kPa", "inHg")}
    for units in others.get(predictor.units, ()):
        values = convert(wrong, units, predictor.units)
        if ((values >= low) & (values <= high)).all():
            return f", as in '{column} [{units}]'"
    return ""


def without_impossible(frame: pd.DataFrame, file: InputFile) -> pd.DataFrame:
    """Years of reports hold a few garbled ones, which become gaps."""
    for name, wrong, fault in impossible(frame, file):
        log.warning("%s; such values (%d) are left out unless you correct them", fault, wrong.sum())
        frame[name] = frame[name].mask(wrong)
    return frame


def impossible(frame: pd.DataFrame, file: InputFile) -> Iterator[tuple[str, Bools, str]]:
    """Each column beyond its limits, its wrong rows, and the first in words, by its index."""
    for name in frame.columns:
        if predictor := file.predictor(name):
            low, high = predictor.bounds
            wrong = ((frame[name] < low) | (frame[name] > high)).to_numpy()
            if wrong.any():
                where = f"{file.name}, line {frame.index[wrong][0]}"
                value = f"{name} of {frame[name][wrong].iloc[0]:g} {predictor.units}"
                yield name, wrong, f"{where}: {value} is outside {low:.0f} to {high:.0f}"
