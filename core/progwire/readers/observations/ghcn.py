"""GHCN-Daily in its three forms, and the exports of Climate Data Online."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.arrays import Bools, Floats, Times
from progwire.domain.units import convert
from progwire.readers.observations.daily import METRIC, daily_table, daily_values
from progwire.readers.reader import InputFile
from progwire.readers.tables.input_settings import apply_names, open_table
from progwire.readers.tables.layout import preview
from progwire.readers.tables.points import point_tables
from progwire.readers.tables.stations import place_ids, read_positions
from progwire.readers.tables.table import Table, Texts, fixed_table, read_table
from progwire.readers.tables.values import units_in
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
# The peak gust has gone by three names; where a day has several, the first here counts.
_ELEMENTS = {
    "PRCP": "precip",
    "SNOW": "snowfall",
    "TMAX": "tmax",
    "TMIN": "tmin",
    "WSFG": "gust",
    "WSF5": "gust",
    "WSFI": "gust",
}
_ID = r"[A-Z]{2}[0-9A-Z][0-9A-Z-]{8}"
_DLY = re.compile(_ID + r"\d{4}(0[1-9]|1[0-2])[0-9A-Z*]{4}[ \d-]{4}\d")
_DLY_LAST_VALUE = 266
_VOLUNTEERS = ("USC", "US1")
_LONG = ("id", "date", "element", "value", "m_flag", "q_flag", "s_flag", "obs_time")
_ACCESS = ["station", "date", "latitude", "longitude", "elevation", "name"]


def is_dly(head: bytes) -> bool:
    return bool(_DLY.match(peek(head).lstrip()))


def read_dly(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """A line per month and element, with 31 slots of a value and three flags."""
    months, lines, fault, unread = [], [], 0, set()
    for number, line in enumerate(read_text(file.path, file.name).split("\n"), 1):
        if line.strip() and not (_DLY.match(line) and _DLY_LAST_VALUE <= len(line.rstrip()) < 270):
            fault = number
            break
        if line[17:21] in _ELEMENTS:
            months.append(line.ljust(269))
            lines.append(number)
        elif line.strip():
            unread.add(line[17:21])
    if unread:
        yield f"not read: {brief_list(sorted(unread), 30)}"
    if months or not fault:
        days = [
            line[:21] + line[start : start + 8] for line in months for start in range(21, 269, 8)
        ]
        spans = {"id": (1, 11), "element": (18, 21), "value": (22, 26)}
        spans |= {"m_flag": (27, 27), "q_flag": (28, 28)}
        table = fixed_table(file.name, days, np.repeat(lines, 31), spans)
        month = np.array([f"{line[11:15]}-{line[15:17]}" for line in months], "datetime64[M]")
        dates = month[:, None].astype("datetime64[D]") + np.arange(31)
        is_day = dates.astype("datetime64[M]") == month[:, None]
        yield from _by_element(file, table, dates.ravel().astype("datetime64[s]"), is_day.ravel())
    if fault:
        raise ProgwireError(f"{file.name}, line {fault}: is cut short or damaged; fetch it again")


def is_by_station(head: bytes) -> bool:
    row = preview(head)[1]
    is_long = len(row) > 3 and re.fullmatch(r"[A-Z][A-Z0-9*]{3}", row[2])
    return bool(is_long and re.fullmatch(_ID, row[0]))


def read_by_station(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """A row per day and element, with or without a header."""
    table = read_table(file.path, name=file.name, dates=file.settings.dates)
    table.rename(_LONG)
    yield from _by_element(file, table, table.times("date"), np.ones(len(table), bool))


def _by_element(
    file: InputFile, table: Table, dates: Times, is_day: Bools
) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    codes, written = pd.factorize(table.text("element"))
    elements = np.array([element.upper() for element in written], object)[codes]
    values = table.numbers("value")
    table.refuse(values % 1 > 0, "value", "is not in whole tenths, as GHCN's are; fetch it again")
    m_flag, q_flag, clock = (
        table.text(column) if column in table else np.full(len(table), "", object)
        for column in ("m_flag", "q_flag", "obs_time")
    )
    keep = is_day & pd.Series(elements).isin(_ELEMENTS).to_numpy() & ~np.isnan(values)
    if unread := sorted(set(elements) - set(_ELEMENTS)):
        yield f"not read: {brief_list(unread, 30)}"
    flagged = keep & _is_flagged(m_flag, q_flag)
    yield from _flagged_remark(int(flagged.sum()))
    keep &= ~flagged
    places = place_ids(table, "id")
    day = pd.factorize(places)[0] * 2**40 + dates.astype(np.int64)
    columns: dict[str, Any] = {"place": places[keep], "time": dates[keep]}
    for element, name in _ELEMENTS.items():
        column = columns.setdefault(name, np.full(keep.sum(), np.nan))
        rows = elements[keep] == element
        rows[rows] = ~np.isin(day[keep][rows], day[keep][~np.isnan(column)])
        column[rows] = convert(values[keep][rows], units_in("tenths", name), METRIC[name])
    read_at = pd.Series(_local_hour(clock[keep]))
    columns["read_at"] = read_at.groupby(day[keep]).transform("first").to_numpy()
    yield from daily_table(file, columns, table.lines[keep])


def is_by_day(head: bytes) -> bool:
    """A GHCN id or GHCN's column names, which a typed table with `tmax` does not have."""
    header, row = preview(head)
    if not {"station", "date"} <= set(header) or {"precip", "frozen", "gust"} & set(header):
        return False
    has_id = any(re.fullmatch(f"(GHCND:)?{_ID}", cell) and cell[-1].isdigit() for cell in row)
    theirs = has_id or "prcp" in header or any(name.endswith("_attributes") for name in header)
    return theirs and any(element.lower() in header for element in _ELEMENTS)


def read_by_day(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """A row per day. Only the order of GHCN's own first columns tells that they are tenths."""
    import pandas as pd

    table = open_table(file, rename=False)
    # A table that the user describes is no export, unless it has GHCN's flags to honour.
    if not any(column.endswith("_attributes") for column in table.columns):
        apply_names(table, file)
    if table.renamed:
        yield from point_tables(file, table)
        return
    held = [element.lower() for element in _ELEMENTS if element.lower() in table]
    is_access = table.columns[:6] == _ACCESS and not any(
        (table.numbers(column, trace=True) % 1 > 0).any() for column in held
    )
    system = _access_units(file, table, held) if is_access else file.settings.units
    places = pd.Series(place_ids(table, "station")).str.removeprefix("GHCND:").to_numpy()
    columns: dict[str, Any] = {
        "place": places,
        "time": table.times("date"),
        **read_positions(table),
    }
    if title := table.find("name", "station_name"):
        columns["name"] = table.text(title)
    gaps = r"9999|999\.9" if "station_name" in table else ""
    left_out, read_at = 0, np.full(len(table), np.nan)
    for column in held:
        name = _ELEMENTS[column.upper()]
        values = daily_values(table, column, name, file, system, gaps)
        m_flag, q_flag, source, clock = _attributes(table, f"{column}_attributes")
        flagged = _is_flagged(m_flag, q_flag) & ~np.isnan(values)
        if name == "precip":
            flagged |= _synoptic_among_readings(places, source == "S", ~np.isnan(values))
        values[flagged] = np.nan
        left_out += int(flagged.sum())
        earlier = columns.get(name, values)
        columns[name] = np.where(np.isnan(earlier), values, earlier)
        read_at = np.where(np.isnan(read_at), _local_hour(clock), read_at)
    yield from _flagged_remark(left_out)
    read = {*held, *_ACCESS, "station_name"}
    if unread := [c for c in table.columns if c not in read and not c.endswith("_attributes")]:
        yield f"not read: {brief_list(unread, 30)}"
    if is_access and "prcp_attributes" in table:
        read_at = _fill_hours(file, places, read_at)
    yield from daily_table(file, columns | {"read_at": read_at}, table.lines)


def _access_units(file: InputFile, table: Table, held: list[str]) -> str:
    """Tenths, unless `input.units` says otherwise of numbers that lack GHCN's own padding."""
    given = file.settings.units or "tenths"
    if given == "tenths":
        return given
    if any(table.is_padded(column) for column in held):
        log.warning("%s: is in GHCN's tenths, and is not read by input.units=%s", file.name, given)
        return "tenths"
    log.warning(
        "%s: is read by input.units=%s, though GHCN's own files with these columns are in tenths",
        *(file.name, given),
    )
    return given


def _synoptic_among_readings(places: Texts, synoptic: Bools, reported: Bools) -> Bools:
    """Totals summed from synoptic reports, at stations that also have an observer's readings."""
    return synoptic & reported & np.isin(places, list(set(places[reported & ~synoptic])))


def _fill_hours(file: InputFile, places: Texts, read_at: Floats) -> Floats:
    """A day with no hour of reading takes the nearest day's, else its network's usual one."""
    filled = read_at.copy()
    for place in set(places[np.isnan(read_at)]):
        untimed = np.flatnonzero((places == place) & np.isnan(read_at))
        timed = np.flatnonzero((places == place) & ~np.isnan(read_at))
        if len(timed):
            filled[untimed] = read_at[timed[np.searchsorted((timed[1:] + timed[:-1]) / 2, untimed)]]
            taken = "take that of the nearest day that does"
        else:
            filled[untimed] = hour = 7 if place.startswith(_VOLUNTEERS) else 24
            taken = f"are taken to end at {hour:02}00 local time"
        log.warning(
            "%s: %s: %d days give no hour of reading, and %s", file.name, place, len(untimed), taken
        )
    return filled


def _attributes(table: Table, column: str) -> tuple[Texts, ...]:
    """The measurement, quality and source flags and the time of reading, from 'T,,N,0700'."""
    import pandas as pd

    codes, cells = pd.factorize(table.text(column) if column in table else np.full(len(table), ""))
    parts = np.array(
        [[*cell.replace(" ", "").split(","), "", "", ""][:4] for cell in cells], object
    )
    return tuple(parts[codes].T)


def _is_flagged(m_flag: Texts, q_flag: Texts) -> Bools:
    """It failed a quality check, or was never reported and is only presumed to be zero."""
    flagged: Bools = (q_flag != "") | (m_flag == "P")
    return flagged


def _local_hour(clock: Texts) -> Floats:
    import pandas as pd

    codes, cells = pd.factorize(clock)
    hhmm = np.array([int(cell) if re.fullmatch(r"\d{1,4}", cell) else np.nan for cell in cells])
    hours: Floats = np.where(hhmm <= 2400, np.round(hhmm // 100 + hhmm % 100 / 60), np.nan)[codes]
    return hours


def _flagged_remark(flagged: int) -> Iterator[str]:
    if flagged:
        yield f"values left out ({flagged}): failed a quality check, presumed zero, or synoptic"
