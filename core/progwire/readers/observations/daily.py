"""What the daily formats share: their units, and the table that they become."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.units import convert
from progwire.readers.reader import InputFile
from progwire.readers.tables.periods import merge_repeats
from progwire.readers.tables.table import Table
from progwire.readers.tables.values import column_units, units_in
from progwire.readers.value_checks import missing_codes
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

METRIC = {"precip": "mm", "snowfall": "mm", "tmax": "degC", "tmin": "degC", "gust": "m/s"}


def daily_values(
    table: Table, column: str, name: str, file: InputFile, system: str | None, gaps: str = ""
) -> Floats:
    """A column in the units of its header, else in those of `system`."""
    units = column_units(table, column, name, file, file.settings.units)
    if not table.units[column] and system:
        units = units_in(system, name)
    if not units:
        raise ProgwireError(
            f"{table.name}: does not state the units of {column}; add --set input.units=us "
            "(inches, degF, mph), metric, or tenths (of metric units, as in GHCN's own files)"
        )
    trace = METRIC[name] == "mm"
    if table.units[column]:
        return table.numbers(column, METRIC[name], trace=trace, gaps=gaps)
    return convert(table.numbers(column, trace=trace, gaps=gaps), units, METRIC[name])


def utc_hour(local_hour: Floats, lon: Floats) -> Floats:
    """An hour of local standard time in UTC, in the time zone that the longitude implies."""
    return (local_hour - np.round(lon / 15)) % 24


def daily_table(
    file: InputFile, columns: dict[str, Any], lines: Ints
) -> Iterator[pd.DataFrame | str]:
    """A row per place and date. `read_at`, the observer's local hour, becomes `day_ends`."""
    import pandas as pd

    frame = pd.DataFrame(columns, index=lines)
    held = [name for name in METRIC if name in frame and frame[name].notna().any()]
    if not held:
        raise ProgwireError(
            f"{file.name}: has no values of {brief_list(METRIC)}; fetch those elements"
        )
    _check(file, frame[held])
    frame = frame.drop(columns=[name for name in METRIC if name in frame and name not in held])
    frame = frame.dropna(subset=held, how="all")
    read_at = frame.pop("read_at").to_numpy() if "read_at" in frame else np.array([np.nan])
    if not np.isnan(read_at).all():
        if "lon" in frame:
            frame["day_ends"] = utc_hour(read_at, frame["lon"].to_numpy())
        else:
            usual = pd.Series(read_at).mode()[0]
            yield (
                f"most days end at {usual:02.0f} local time, and the file gives no longitude; "
                "put that hour, in UTC, in the column day_ends of the stations table"
            )
    yield merge_repeats(frame, ["place", "time"], file.name).assign(hours=24)


def _check(file: InputFile, frame: pd.DataFrame) -> None:
    """Refuse impossible values, or tmin mostly above tmax: signs of wrong units or columns."""
    remedy = "check it, input.units and input.columns"
    for name in frame:
        if predictor := file.predictor(name):
            values, (low, high) = frame[name].to_numpy(), predictor.bounds
            wrong = ((values < low) | (values > high)) & ~missing_codes(values, predictor)
            if wrong.any():
                raise ProgwireError(
                    f"{file.name}, line {frame.index[wrong][0]}: {name} of {values[wrong][0]:g} "
                    f"{predictor.units} is outside {low:.0f} to {high:.0f}; {remedy}"
                )
    if "tmax" in frame and "tmin" in frame:
        spread = frame["tmax"] - frame["tmin"]
        if (spread < 0).sum() > (spread > 0).sum():
            line = frame.index[spread < 0][0]
            raise ProgwireError(f"{file.name}, line {line}: tmin is above tmax; {remedy}")
