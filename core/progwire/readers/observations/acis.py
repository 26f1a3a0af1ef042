"""One station's days from the regional climate centers: ACIS as CSV or JSON, and cli-MATE."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.places import plain_id
from progwire.domain.units import convert
from progwire.readers.observations.daily import METRIC, daily_table, daily_values, utc_hour
from progwire.readers.reader import PLACE_HINT, InputFile
from progwire.readers.tables.cells import Cells
from progwire.readers.tables.input_settings import apply_names, use_missing
from progwire.readers.tables.layout import is_value, preview
from progwire.readers.tables.names import PLACE, TIME
from progwire.readers.tables.points import point_tables
from progwire.readers.tables.table import Table, read_table
from progwire.readers.tables.values import predictor_names
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.text import peek, read_json, read_text

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
# Under the centers' own names, a column that states no units is in US units.
_ARCHIVE_NAMES = {
    **dict.fromkeys(("maxt", "maxtemperature", "max_hourly_temp"), "tmax"),
    **dict.fromkeys(("mint", "mintemperature", "min_hourly_temp"), "tmin"),
    **dict.fromkeys(("pcpn", "total_precip"), "precip"),
    "snow": "snowfall",
}
_NOT_ONE_DAY = r"S|[\d.T]+ ?[AS]"
"""S: counted in a later day. 1.20A: the total of several days."""
_DATE = re.compile(r"\d{1,4}[-/. ](\d\d?|[A-Za-z]{3})[-/. ]\d{1,4}")
_FAA, _ICAO, _GHCN = "3", "5", "6"


def is_csv(head: bytes) -> bool:
    """Rows that begin with a date and name no station."""
    header, row = preview(head)
    if header:
        unplaced = "date" in header and not set(header) & {*PLACE, "name"}
        # Others have a column `snow` too, beside GHCN's name for precipitation.
        return unplaced and bool(set(header) & set(_ARCHIVE_NAMES)) and "prcp" not in header
    values = (is_value(cell) or re.fullmatch(f"[MT]?|{_NOT_ONE_DAY}", cell) for cell in row[1:])
    return len(row) > 1 and all(values) and bool(_DATE.fullmatch(row[0]))


def read_csv(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """The station is the title line, else the file's name."""
    table = read_table(file.path, name=file.name, dates=file.settings.dates)
    use_missing(table, file)
    if table.has_header:
        apply_names(table, file)
    if table.renamed & {*PLACE, *TIME} or table.renamed - {*METRIC, *_ARCHIVE_NAMES}:
        yield from point_tables(file, table)
        return
    title = "\n".join(table.titles)
    wban = re.search(r"(.*)\nWBAN ID: *(\d+)", title)
    station: dict[str, Any] = (
        {"place": wban[2], "name": wban[1]} if wban else {"place": _place_in_title(table, file)}
    )
    if where := re.search(r"Lat/Lon/Elev: *(-?\d+\.\d+)/(-?\d+\.\d+)/(-?\d+) ?ft", title):
        lat, lon, feet = map(float, where.groups())
        station |= {"lat": lat, "lon": lon, "elevation": convert(feet, "ft", "m")}
        if "midnight to midnight" in read_text(file.path, file.name):
            station["day_ends"] = float(utc_hour(np.array(24.0), np.array(lon)))
    yield from _days(file, table, station)
    hint = PLACE_HINT.format(station["place"])
    yield f"its place is from its title, else the file's name; {hint}"


def _place_in_title(table: Table, file: InputFile) -> str:
    """ACIS writes the station alone above rows with no header. Any other title may be anything."""
    lines = [line for line in table.titles if not line.startswith(("#", "sep=", "```"))]
    candidates = [*reversed(lines), file.path.stem]
    for candidate in candidates:
        if plain_id(candidate) in file.settings.renamed_places:
            return candidate
    if len(lines) > 1 or (lines and table.has_header):
        log.warning(
            "%s: its title %r is taken as the station; %s",
            *(file.name, candidates[0], PLACE_HINT.format(candidates[0])),
        )
    return candidates[0]


def is_json(head: bytes) -> bool:
    text = peek(head).lstrip()
    rows = re.search(r'"data"\s*:\s*\[\s*(\[\s*"\d{4}-|\{\s*"meta")', text)
    return text.startswith("{") and bool(rows)


def read_acis_json(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """StnData's answer. In messages, a line is a row of its `data`."""
    answer = read_json(file.path, file.name)
    rows, meta = answer["data"], answer.get("meta", {})
    if not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        raise ProgwireError(
            f"{file.name}: is not one station's rows of dates; ask ACIS for StnData"
        )
    body = np.array([[_cell(value) for value in row] for row in rows], object)
    ids = dict(reversed([sid.split()[::-1] for sid in meta.get("sids", []) if " " in sid]))
    known = (ids.get(_FAA), ids.get(_ICAO), ids.get(_GHCN), *ids.values(), meta.get("name"))
    station = {"place": next(filter(None, known), file.path.stem), "name": meta.get("name", "")}
    if "ll" in meta:
        station["lon"], station["lat"] = map(float, meta["ll"])
    if "elev" in meta:
        station["elevation"] = convert(float(meta["elev"]), "ft", "m")
    table = Table(file.name, Cells([], [], body, np.arange(1, len(rows) + 1)))
    yield from _days(file, table, station)


def _cell(value: Any) -> str:
    """A value may come as a list, with its flag second."""
    if not isinstance(value, list):
        return str(value)
    return "M" if value[1:2] in (["A"], ["S"]) else str(value[0])


def _days(file: InputFile, table: Table, station: dict[str, Any]) -> Iterator[pd.DataFrame | str]:
    if not table.has_header:
        headings = file.settings.columns or []
        if not headings or len(table.columns) - len(headings) not in (0, 1):
            raise ProgwireError(
                f"{file.name}: does not say what its {len(table.columns)} columns are; name each "
                "in order, as in --set input.columns=date,maxt,mint,pcpn"
            )
        table.rename(["date", *headings][-len(table.columns) :])
        file.used.add("columns")
    date = table.find("date") or table.columns[0]
    columns = station | {"time": table.times(date)}
    others = [column for column in table.columns if column != date]
    typed = [column for column in others if column not in _ARCHIVE_NAMES]
    names = predictor_names(table, file, typed, file.settings.units) | _ARCHIVE_NAMES
    for column in others:
        name = names[column]
        # A column under the center's own name wins over one with a synonym.
        if name in METRIC and (name not in columns or column in _ARCHIVE_NAMES):
            system = file.settings.units or ("us" if column in _ARCHIVE_NAMES else None)
            columns[name] = daily_values(table, column, name, file, system, _NOT_ONE_DAY)
    if unread := [column for column in others if names[column] not in METRIC]:
        yield f"not read: {brief_list(unread)}"
    if "total_precip" in table and (gaps := np.isnan(columns["precip"]).mean()) > 0.1:
        log.warning(
            "%s: precip is missing on %.0f%% of days, and those may be the wet ones",
            *(file.name, 100 * gaps),
        )
    yield from daily_table(file, columns, table.lines)
