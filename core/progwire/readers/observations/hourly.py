"""From airport reports at any minute to hourly instants, and totals and extremes."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.air import wind_components
from progwire.domain.arrays import Bools, Ints, Times
from progwire.domain.places import plain_id
from progwire.readers.contents import FileContents
from progwire.readers.observations.remarks import has_gauge, remark_periods
from progwire.readers.point_table import PLACE_COLUMNS, predictors_of
from progwire.readers.reader import InputFile
from progwire.readers.value_checks import check_table
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_LATE_MINUTES = 5
_NEAR_HOUR_MINUTES = 20
_CORRECTED = re.compile(r"\b(COR|CC[A-Z])\b")
_HELPER_COLUMNS = ["metar", "line", "hour", "nearest", "off"]


def frozen(codes: str) -> float:
    """TDL-51's predictand from METAR weather: 1 for snow or ice pellets alone, 0 with any rain."""
    falling = [code for code in codes.upper().split() if not re.match(r"[-+]?(VC|BL|DR|RE)", code)]
    kinds = {kind for code in falling for kind in re.findall("..", code.lstrip("+-"))}
    if kinds & {"RA", "DZ"}:
        return 0.0
    return 1.0 if kinds & {"SN", "SG", "PL", "PE"} else np.nan


def hourly_tables(reports: pd.DataFrame, file: InputFile) -> Iterator[pd.DataFrame | str]:
    """`reports` has place, time, predictors and the `metar` text or "", and lines for its index.

    Its `precip` runs from the last routine report, and is 0 where a report gives none.
    """
    import pandas as pd

    refusals = check_table(reports, file)
    reports = _with_wind(_latest_versions(reports))
    if "precip" in reports:
        reports["precip"] = reports["precip"].mask(_false_zeros(reports, file))
    minutes = reports["time"].to_numpy("datetime64[m]").astype(np.int64)
    since_routine = minutes - _routine_minute(reports, minutes)
    reports["nearest"] = np.round(since_routine / 60).astype(np.int64)
    reports["off"] = np.abs(since_routine - 60 * reports["nearest"])
    reports["hour"] = -(-since_routine // 60)
    routine = _nearest(reports[reports["off"] <= _LATE_MINUTES])
    reports.loc[routine.index, "hour"] = routine["nearest"]

    # An hour with no routine report takes the instants of the report nearest to it.
    nearest = np.round(minutes / 60).astype(np.int64)
    spare = reports.assign(nearest=nearest, off=np.abs(minutes - 60 * nearest) + 60)
    spare = spare[spare["off"] <= _NEAR_HOUR_MINUTES + 60].drop(routine.index, errors="ignore")
    chosen = _nearest(pd.concat([routine, spare]))
    yield f"{len(chosen)} reports are used as hourly ones; {len(reports) - len(chosen)} lie between"

    where = ["place", *reports.columns.intersection(PLACE_COLUMNS)]
    spans = [name for name in ("precip", "gust") if name in reports]
    instants = chosen.assign(time=_as_time(chosen["nearest"]))
    tables = [instants.drop(columns=[*_HELPER_COLUMNS, *spans], errors="ignore")]
    if spans:
        highest = reports.groupby(["place", "hour"])[spans].max()
        # Without its routine report's value an hour is incomplete, whatever the specials say.
        hourly = highest.loc[pd.MultiIndex.from_frame(routine[["place", "nearest"]])]
        hourly = hourly.set_axis(routine.index).where(routine[spans].notna())
        periods = routine[where].assign(time=_as_time(routine["nearest"] - 1), hours=1)
        tables.append(periods.join(hourly))
    if len(groups := remark_periods(reports)):
        tables.append(groups)
    for table in tables:
        if predictors_of(table):
            table.attrs["reports"] = True
            yield table.set_axis(reports["line"].loc[table.index].to_numpy())
    if refusals:
        raise ProgwireError("; ".join(refusals))


def supersede_reports(contents: Sequence[FileContents]) -> None:
    """Where two files of reports give one value, keep the later file's: it may be a correction."""
    if sum(any(t.attrs.get("reports") for t in file.tables) for file in contents) < 2:
        return
    import pandas as pd

    tables = [table for file in contents for table in file.tables if table.attrs.get("reports")]
    keys = pd.concat(
        table[["place", "time"]].assign(hours=table.get("hours", 0)) for table in tables
    )
    keys["place"] = keys["place"].map({place: plain_id(place) for place in keys["place"].unique()})
    rows = keys.groupby(["place", "time", "hours"]).ngroup().to_numpy()
    ends = np.cumsum([len(table) for table in tables])
    for name in {name for table in tables for name in predictors_of(table)}:
        given = np.zeros(len(rows), bool)
        for table, own in reversed(list(zip(tables, np.split(rows, ends[:-1]), strict=True))):
            if name in table:
                if given[own].any():
                    table[name] = table[name].mask(given[own])
                given[own[table[name].notna().to_numpy()]] = True


def _latest_versions(reports: pd.DataFrame) -> pd.DataFrame:
    """One report for each place and time: the one marked as a correction, else the last."""
    reports = reports.rename_axis("line").reset_index()
    again = reports[reports.duplicated(["place", "time"], keep=False)]
    marked = [bool(_CORRECTED.search(text)) for text in again["metar"]]
    again = again.iloc[np.argsort(marked, kind="stable")]
    return reports.drop(again.index[again.duplicated(["place", "time"], keep="last")])


def _with_wind(reports: pd.DataFrame) -> pd.DataFrame:
    """With components, no direction in a calm, and no gust below the sustained wind."""
    if "wind10m" not in reports:
        return reports
    speed = reports["wind10m"].to_numpy()
    if "wind_dir" in reports:
        reports["u10m"], reports["v10m"] = wind_components(reports["wind_dir"].to_numpy(), speed)
        reports["wind_dir"] = reports["wind_dir"].mask(speed == 0)
    if "gust" in reports:
        reports["gust"] = np.fmax(reports["gust"].to_numpy(), speed)
    return reports


def _false_zeros(reports: pd.DataFrame, file: InputFile) -> Bools:
    """Zeros that only mean that no amount was reported."""
    zero = (reports["precip"] == 0).to_numpy()
    texts = reports["metar"].to_numpy(object)
    ungauged = []
    for place, rows in reports.groupby("place").indices.items():
        if not ((reports["precip"].to_numpy()[rows] > 0).any() or has_gauge(place, texts[rows])):
            ungauged.append(place)
    false: Bools = zero & reports["place"].isin(ungauged).to_numpy()
    if false.any():
        log.warning(
            "%s: precip is missing at %s, whose reports give no amounts: a zero there does not "
            "mean dry",
            *(file.name, brief_list(ungauged)),
        )
    falling = reports["frozen"].notna().to_numpy() if "frozen" in reports else zero & False
    # A working gauge writes P0000 for a trace, and a broken one PNO.
    broken = np.array([" PNO" in text for text in texts])
    rows = np.flatnonzero(zero & ~false & (falling | broken))
    silent = [row for row in rows if texts[row] and not re.search(r" P\d{4}\b", texts[row])]
    false[silent] = True
    if silent:
        log.warning(
            "%s, line %d: gives no amount though the gauge is out or something falls; precip is "
            "missing in such reports (%d)",
            *(file.name, reports["line"].iloc[silent[0]], len(silent)),
        )
    return false


def _nearest(reports: pd.DataFrame) -> pd.DataFrame:
    """For each place and `nearest` hour, the report that is least `off`."""
    return (
        reports.sort_values("off", kind="stable").drop_duplicates(["place", "nearest"]).sort_index()
    )


def _routine_minute(reports: pd.DataFrame, minutes: Ints) -> Ints:
    """For each report, the minute (-30 to 29) of its station's routine reports.

    It is that day's if six hours show it, since some clocks drift, and else that month's.
    """
    import pandas as pd

    place = pd.factorize(reports["place"])[0] * 2**32
    # Specials are marked, or lack the sea-level pressure.
    weights = [
        0.1 if "SPECI " in text else 1.2 if " SLP" in text else 1 for text in reports["metar"]
    ]
    month = reports["time"].to_numpy("datetime64[M]").astype(np.int64)
    of_month, _ = _usual_minute(place + month, minutes, weights)
    of_day, count = _usual_minute(place + (minutes + 30) // 1440, minutes, weights)
    return np.where(count >= 6, of_day, of_month)


def _usual_minute(groups: Ints, minutes: Ints, weights: Sequence[float]) -> tuple[Ints, Ints]:
    """Of the minutes that most hours of a group have, the nearest to the hour; and their count."""
    import pandas as pd

    series = pd.factorize(groups)[0]
    size = 60 * (series.max() + 1)
    counts = np.bincount(series * 60 + (minutes + 30) % 60, weights, size).reshape(-1, 60)
    before, after = np.roll(counts, 1, axis=1), np.roll(counts, -1, axis=1)
    minute, most = np.arange(-30, 30), counts.max(axis=1, keepdims=True)
    # The five-minute feed holds no routine report, and a drifting clock splits its count.
    has_feed = (counts > 0.3 * most).sum(axis=1, keepdims=True) >= 10
    peaks = np.where(counts >= np.maximum(before, after), before + counts + after, 0)
    counts = np.where(has_feed, counts, peaks)
    most = counts.max(axis=1, keepdims=True)
    usual = counts > np.where(most < 3, 0.9, 0.7) * most
    rank = np.abs(minute + 2.1) + 60 * (has_feed & (minute % 5 == 0))
    return minute[np.where(usual, rank, 999).argmin(axis=1)][series], most[series, 0]


def _as_time(hours: pd.Series) -> Times:
    times: Times = (hours.to_numpy(np.int64) * 3600).astype("datetime64[s]")
    return times
