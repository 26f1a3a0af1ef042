"""Airport reports from the Iowa Environmental Mesonet, as hourly observations."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.air import wind_components
from progwire.domain.arrays import Floats, Ints, Times
from progwire.domain.units import convert
from progwire.readers.reader import InputFile
from progwire.readers.tables.layout import preview
from progwire.readers.tables.limits import without_impossible
from progwire.readers.tables.periods import merge_repeats
from progwire.readers.tables.points import open_table
from progwire.readers.tables.stations import place_ids, positions
from progwire.readers.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

# What we call a quantity: its units, and the columns that may hold it with theirs.
_QUANTITIES = {
    "t2m": ("degC", {"tmpc": "degC", "tmpf": "degF"}),
    "td2m": ("degC", {"dwpc": "degC", "dwpf": "degF"}),
    "rh2m": ("%", {"relh": "%"}),
    "mslp": ("hPa", {"mslp": "hPa"}),
    "wind10m": ("m/s", {"sknt": "kt", "sped": "mph"}),
    "direction": ("deg", {"drct": "deg"}),
    "precip": ("mm", {"p01i": "in", "p01m": "mm"}),
    "gust": ("m/s", {"gust": "kt", "gust_mph": "mph"}),
    "peak": ("m/s", {"peak_wind_gust": "kt", "peak_wind_gust_mph": "mph"}),
}
_ARCHIVE_NAMES = {column for _, columns in _QUANTITIES.values() for column in columns} - {
    "mslp",
    "gust",
}
_TRACE_MM = 0.01
_LATE_MINUTES = 5


def recognises(head: bytes) -> bool:
    header, row = preview(head)
    if not {"station", "valid"} <= set(header):
        return False
    # `gust` and `mslp` are our names too, but only the Mesonet's come at odd minutes.
    only_shared = set(header) <= {"station", "valid", "gust", "mslp", "lat", "lon", "elevation"}
    odd = any(re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:(?!00)\d\d", cell) for cell in row)
    return bool(set(header) & {*_ARCHIVE_NAMES, "wxcodes", "metar"}) or (only_shared and odd)


def frozen(codes: str) -> float:
    """TDL-51's predictand from METAR weather: 1 for snow or ice pellets alone, 0 with any rain."""
    falling = [code for code in codes.upper().split() if not re.match(r"[-+]?(VC|BL|DR|RE)", code)]
    kinds = {kind for code in falling for kind in re.findall("..", code.lstrip("+-"))}
    if kinds & {"RA", "DZ"}:
        return 0.0
    return 1.0 if kinds & {"SN", "SG", "PL", "PE"} else np.nan


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    table = open_table(file)
    times = table.times("valid")
    _check_zone(table, times)
    columns = {"place": place_ids(table, "station"), "time": times, **positions(table)}
    reports = pd.DataFrame(columns | _quantities(table), index=table.lines)
    reports = without_impossible(reports, file)
    # A correction follows the report that it corrects.
    reports = reports.drop_duplicates(["place", "time"], keep="last")
    minutes = reports["time"].to_numpy("datetime64[m]").astype(np.int64)
    since_routine = minutes - _routine_minute(reports, minutes)
    reports["nearest"] = np.round(since_routine / 60).astype(np.int64)
    reports["off"] = np.abs(since_routine - 60 * reports["nearest"])
    reports["hour"] = -(-since_routine // 60)

    close = reports[reports["off"] <= _LATE_MINUTES].sort_values("off", kind="stable")
    routine = close.drop_duplicates(["place", "nearest"]).sort_index()
    reports.loc[routine.index, "hour"] = routine["nearest"]
    routine = routine.assign(time=_as_time(routine["nearest"]))
    spans = [name for name in ("precip", "gust") if name in reports]
    yield f"{len(routine)} routine reports, and {len(reports) - len(routine)} between them"
    instants = routine.drop(columns=["nearest", "off", "hour", *spans])
    if len(instants.columns) > len(columns):
        yield merge_repeats(instants, ["place", "time"], file.name)
    if spans:
        highest = reports.groupby(["place", "hour"])[spans].max()
        # Without its routine report's value an hour is incomplete, whatever the specials say.
        hourly = highest.loc[pd.MultiIndex.from_frame(routine[["place", "nearest"]])]
        hourly = hourly.set_axis(routine.index).where(routine[spans].notna())
        periods = routine[list(columns)].assign(time=_as_time(routine["nearest"] - 1), hours=1)
        yield periods.join(hourly).reset_index(drop=True)


def _quantities(table: Table) -> dict[str, Floats]:
    found = {}
    for name, (units, columns) in _QUANTITIES.items():
        if column := table.find(*columns):
            values = table.numbers(column, trace=name == "precip")
            found[name] = convert(values, table.units[column] or columns[column], units)
    if "precip" in found:  # A trace may be written 0.0001.
        found["precip"][(found["precip"] > 0) & (found["precip"] < _TRACE_MM)] = 0
    direction, peak = found.pop("direction", None), found.pop("peak", None)
    if direction is not None and "wind10m" in found:
        found["u10m"], found["v10m"] = wind_components(direction, found["wind10m"])
    gusts = [values for values in (found.get("gust"), peak) if values is not None]
    if gusts:
        found["gust"] = np.fmax.reduce([*gusts, found.get("wind10m", gusts[0])])
    if "wxcodes" in table:
        codes = table.text("wxcodes")
        kinds = {code: frozen(code) for code in set(codes)}
        found["frozen"] = np.array([kinds[code] for code in codes])
    return found


def _routine_minute(reports: pd.DataFrame, minutes: Ints) -> Ints:
    """For each report, the minute (-30 to 29) of its station's routine reports that month.

    Of the minutes that most hours have, it is one that is off the five-minute feed, else the one
    nearest to five before the hour.
    """
    import pandas as pd

    month = reports["time"].to_numpy("datetime64[M]").astype(np.int64)
    series = pd.factorize(pd.factorize(reports["place"])[0] * 2**20 + month)[0]
    counts = np.bincount(series * 60 + (minutes + 30) % 60, minlength=60 * (series.max() + 1))
    counts = counts.reshape(-1, 60)
    minute = np.arange(-30, 30)
    rank = np.abs(minute + 5) + 60 * (minute % 5 == 0)
    usual = counts > 0.7 * counts.max(axis=1, keepdims=True)
    routine: Ints = minute[np.where(usual, rank, 999).argmin(axis=1)][series]
    return routine


def _as_time(hours: pd.Series) -> Times:
    times: Times = (hours.to_numpy(np.int64) * 3600).astype("datetime64[s]")
    return times


def _check_zone(table: Table, times: Times) -> None:
    """The Mesonet can serve local time under the same header, but a METAR is always in UTC."""
    if "metar" not in table:
        return
    stamps = [re.search(r" \d\d(\d\d)\d\dZ ", metar) for metar in table.text("metar")]
    hours = times.astype("datetime64[h]").astype(np.int64) % 24
    pairs = zip(stamps, hours, strict=True)
    differs = np.array([bool(stamp and int(stamp[1]) != hour) for stamp, hour in pairs])
    if 2 * differs.sum() > sum(map(bool, stamps)):
        table.refuse(differs, "valid", "is not its METAR's time; download the reports in UTC")
