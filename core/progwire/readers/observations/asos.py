"""Airport reports as the Iowa Environmental Mesonet serves them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Floats, Times
from progwire.domain.units import convert
from progwire.readers.observations import metar
from progwire.readers.observations.hourly import frozen, hourly_tables
from progwire.readers.reader import InputFile
from progwire.readers.tables.input_settings import open_table
from progwire.readers.tables.layout import preview
from progwire.readers.tables.points import point_tables
from progwire.readers.tables.stations import place_ids, read_positions
from progwire.readers.tables.table import Table, Texts
from progwire.readers.tables.times import TimeColumns
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

# Each quantity's units, and the columns that may hold it with theirs.
_QUANTITIES = {
    "t2m": ("degC", {"tmpc": "degC", "tmpf": "degF"}),
    "td2m": ("degC", {"dwpc": "degC", "dwpf": "degF"}),
    "rh2m": ("%", {"relh": "%"}),
    "mslp": ("hPa", {"mslp": "hPa"}),
    "wind10m": ("m/s", {"sknt": "kt", "sped": "mph"}),
    "wind_dir": ("deg", {"drct": "deg"}),
    "precip": ("mm", {"p01i": "in", "p01m": "mm"}),
    "gust": ("m/s", {"gust": "kt", "gust_mph": "mph"}),
    "peak": ("m/s", {"peak_wind_gust": "kt", "peak_wind_gust_mph": "mph"}),
}
_COLUMNS = {"wxcodes", "metar", *(name for _, names in _QUANTITIES.values() for name in names)}
_KEYS = {"station", "valid", "lat", "lon", "elevation"}
_SHARED = {"gust", "mslp"}
"""The Mesonet's names that are also ours."""
_TRACE_MM = 0.01


def recognises(head: bytes) -> bool:
    header, row = preview(head)
    if not {"station", "valid"} <= set(header):
        return False
    if set(header) & (_COLUMNS - _SHARED):
        return True
    # The Mesonet writes a time with no T and no Z.
    plain_time = any(re.fullmatch(r"[-/.\d]+ \d\d?:[\d:]+( [AP]M)?", cell) for cell in row)
    return plain_time and set(header) <= _KEYS | _SHARED and bool(set(header) & _SHARED)


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    table = open_table(file)
    if not set(table.columns) & (_COLUMNS - _SHARED):
        if "gust" in table and not table.units["gust"] and not file.settings.units:
            raise ProgwireError(
                f"{file.name}: does not state the units of gust, which are knots from the Iowa "
                "Mesonet and m/s in our own tables; head it 'gust [kt]' or 'gust [m/s]', or add "
                "--set 'input.names=gust=gust [kt]'"
            )
        if not _is_hourly_feed(table) or table.units.get("gust") == "":
            yield from point_tables(file, table)
            return
    places = place_ids(table, "station")
    texts = table.text("metar") if "metar" in table else np.full(len(table), "", object)
    texts[texts == "M"] = ""
    values = _quantities(table, file) or metar.decode(texts, table.lines, file.name)
    columns = {"place": places, "time": _times(table, file, places, texts), "metar": texts}
    yield from hourly_tables(
        pd.DataFrame(columns | read_positions(table) | values, table.lines), file
    )
    if unread := [name for name in table.columns if name not in {*_COLUMNS, *_KEYS, *values}]:
        yield f"not read: {brief_list(unread, 30)}"


def _is_hourly_feed(table: Table) -> bool:
    """Whether most rows come within an hour of the one before, and off the hour."""
    minutes = table.written_times("valid")[0] // 60
    steps = np.diff(np.unique(minutes))
    return bool(len(steps) and np.median(steps) <= 60 and (minutes % 60 > 0).mean() > 0.5)


def _quantities(table: Table, file: InputFile) -> dict[str, Floats]:
    found = {}
    for name, (units, columns) in _QUANTITIES.items():
        if column := table.find(*columns):
            values = table.numbers(column, trace=name == "precip")
            found[name] = convert(values, table.units[column] or columns[column], units)
    for name in table.renamed:
        if predictor := file.predictor(name):
            found[name] = table.numbers(name, predictor.units, trace=name == "precip")
    if "precip" in found:  # A trace may be written 0.0001.
        found["precip"][(found["precip"] > 0) & (found["precip"] < _TRACE_MM)] = 0
    if (peak := found.pop("peak", None)) is not None:
        found["gust"] = np.fmax(found.get("gust", peak), peak)
    if "wxcodes" in table:
        codes = table.text("wxcodes")
        kinds = {code: frozen(code) for code in set(codes)}
        found["frozen"] = np.array([kinds[code] for code in codes])
    return found


def _times(table: Table, file: InputFile, places: Texts, texts: Texts) -> Times:
    """The Mesonet can serve local time under the same header, but a METAR is always in UTC."""
    stamps = (re.search(r" \d\d(\d\d)\d\dZ ", text) for text in texts)
    hours = np.array([int(stamp[1]) if stamp else -1 for stamp in stamps])
    known = hours >= 0
    for local in (False, True) if known.any() else (True,):
        times = TimeColumns(table, file, local).read(places).times
        differs = known & (times.astype("datetime64[h]").astype(np.int64) % 24 != hours)
        if 2 * differs.sum() <= known.sum():
            return times
    why = "is not its METAR's time; download the reports in UTC, or set input.timezone"
    table.refuse(differs, "valid", why)
    return times
