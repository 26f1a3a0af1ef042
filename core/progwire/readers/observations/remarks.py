"""The totals and extremes in the remarks of US METARs (Federal Meteorological Handbook 1)."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.units import convert

if TYPE_CHECKING:
    import pandas as pd

_GROUP = re.compile(r" ([12][01]\d{3}|[67]\d{4}|4[01]\d{3}[01]\d{3})(?![^ =])")
# Elsewhere the same digits mean other things. The Mesonet drops the K of an id.
_US_ID = re.compile(r"\w{3}|K\w{3}|P[AFGHMOPW]\w\w|T[IJ]\w\w|NSTU")
_US_STATION_TYPE = re.compile(r" A[O0][12]A?\b")
_NEAR_HOUR_MINUTES = 15


def has_gauge(place: str, texts: Iterable[str]) -> bool:
    """Whether a station's report with no amount of precipitation means that none fell."""
    return bool(_US_ID.fullmatch(place.upper())) or any(
        _US_STATION_TYPE.search(text) or re.search(r"RMK.* P\d{4}\b", text) for text in texts
    )


def remark_periods(reports: pd.DataFrame) -> pd.DataFrame:
    """A table of `tmax`, `tmin` and `precip` over 3, 6 and 24 hours, on the reports' index."""
    import pandas as pd

    minutes = reports["time"].to_numpy("datetime64[m]").astype(np.int64)
    hours = np.round(minutes / 60).astype(np.int64)
    near = np.flatnonzero(np.abs(minutes - 60 * hours) <= _NEAR_HOUR_MINUTES)
    places, texts = reports["place"].to_numpy(object), reports["metar"].to_numpy(object)
    rows = []
    for row, text, end in zip(near.tolist(), texts[near], hours[near].tolist(), strict=True):
        groups = _GROUP.findall(text.partition(" RMK")[2])
        if groups and (_US_ID.fullmatch(places[row].upper()) or _US_STATION_TYPE.search(text)):
            for group in groups:
                for name, length, value in _decode(group, end % 6):
                    rows.append((row, places[row], end - length, length, name, value))
    found = pd.DataFrame(rows, columns=["row", "place", "time", "hours", "name", "value"])
    if found.empty:
        return found
    found["time"] = (found["time"].to_numpy(np.int64) * 3600).astype("datetime64[s]")
    keys = ["place", "time", "hours"]
    table = found.groupby([*keys, "name"])["value"].last().unstack().rename_axis(columns=None)
    first = found.groupby(keys)["row"].first().loc[table.index]
    return table.reset_index().set_axis(reports.index[first])


@cache
def _decode(group: str, past_synoptic: int) -> list[tuple[str, int, float]]:
    """A group's names, hours and values, in a report so many hours after a six-hourly one."""
    from metar.Metar import Metar

    report = Metar(f"KXXX 01{past_synoptic:02}00Z A2992 RMK {group}", month=1, year=2001)
    held = [("tmax", 24, report.max_temp_24hr), ("tmin", 24, report.min_temp_24hr)]
    held += [("precip", 24, report.precip_24hr), ("precip", 3, report.precip_3hr)]
    if not past_synoptic:
        held += [("tmax", 6, report.max_temp_6hr), ("tmin", 6, report.min_temp_6hr)]
        held += [("precip", 6, report.precip_6hr)]
    return [
        (
            name,
            hours,
            convert(value.value("IN"), "in", "mm") if name == "precip" else value.value("C"),
        )
        for name, hours, value in held
        if value is not None
    ]
