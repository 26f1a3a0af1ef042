"""From a variable's time coordinates to cycles and leads. A ValueError says why there are none."""

import math
import re
import warnings
from datetime import datetime
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Floats, Ints, Times
from progwire.readers.grib.identity import MAX_LEAD_HOURS
from progwire.readers.netcdf.library import Dataset, Variable, text
from progwire.readers.netcdf.statistics import Statistic
from progwire.readers.netcdf.values import scaled_values

MAX_TIMES = 5_000_000
_MAX_RUN_SECONDS = 35 * 86400

_SECONDS = {
    "nanoseconds?|ns": 1e-9,
    "microseconds?|us": 1e-6,
    "milliseconds?|ms": 1e-3,
    "seconds?|secs?|s": 1,
    "minutes?|mins?": 60,
    "hours?|hrs?|h": 3600,
    "days?|d": 86400,
}
_REFERENCE = r"forecast_reference_time|reftime\d*|init(ial)?_time\w*|runtime"
_STEP = r"forecast_period|step|lead(_?time)?|forecast_(time|hour)\d*|timeoffset\d*"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_EPOCH = datetime(1970, 1, 1)


class TimeAxes(NamedTuple):
    """Which coordinates give a variable's cycle, lead and valid time. Any may be absent."""

    reference: str
    step: str
    valid: str


class ForecastTimes(NamedTuple):
    """An entry per time, with its index along each dimension of time."""

    cycle: Times
    lead: Ints
    hours: Ints
    indexes: dict[str, Ints]
    left_out: int
    origin: np.datetime64 | None = None
    """Of times taken as analyses: the origin of their units, if that could be their cycle."""


def find_time_axes(coordinates: list[Variable]) -> TimeAxes:
    def named(pattern: str, among: list[Variable]) -> str:
        for axis in among:
            words = axis.name, text(axis, "standard_name"), text(axis, "_CoordinateAxisType")
            if any(re.fullmatch(pattern, word.lower()) for word in words):
                return str(axis.name)
        return ""

    dated = [axis for axis in coordinates if " since " in text(axis, "units").lower()]
    step = named(_STEP, [axis for axis in coordinates if axis not in dated])
    reference = named(_REFERENCE, dated)
    rest = [axis for axis in dated if axis.name != reference]
    if not dated:
        raise ValueError("it has no time with units such as 'hours since 2000-01-01'")
    valid = named("valid_?time", rest) or (rest[0].name if rest else "")
    if step and not reference:
        axes = {axis.name: set(axis.dimensions) for axis in coordinates}
        if len(rest) > 1:
            reference = next(axis.name for axis in rest if axis.name != valid)
        elif not axes[step] <= axes[valid]:
            # A time that does not change with the lead is the cycle.
            reference, valid = valid, ""
    return TimeAxes(reference, step, valid)


def axis_with_bounds(dataset: Dataset, time_axes: TimeAxes) -> str:
    """The coordinate whose bounds give the periods of a total or an extreme, if there is one."""
    for name in filter(None, (time_axes.valid, time_axes.step)):
        bounds = dataset.variables.get(text(dataset[name], "bounds"))
        if bounds is not None and bounds.shape == (*dataset[name].shape, 2):
            return name
    return ""


def read_times(
    dataset: Dataset,
    given_cycle: datetime | str | None,
    time_axes: TimeAxes,
    periods: str | Statistic = "",
) -> ForecastTimes:
    """Instants, or periods: a statistic's, or between the bounds of the coordinate named.

    `given_cycle`, a time or "origin", serves where the file states none.
    """
    axes = [dataset[name] for name in time_axes if name]
    names = list(dict.fromkeys(name for axis in axes for name in axis.dimensions))
    shape = [len(dataset.dimensions[name]) for name in names]
    if not 0 < math.prod(shape) <= MAX_TIMES:
        raise ValueError(f"it has {math.prod(shape)} times, and from 1 to {MAX_TIMES:,} are read")
    index = dict(zip(names, np.indices(shape).reshape(len(shape), math.prod(shape)), strict=True))

    def seconds(name: str, source: Variable | None = None) -> Floats:
        axis = dataset[name]
        source = axis if source is None else source
        values = _seconds(axis, scaled_values(source, source[...]))
        entries = values[tuple(index[each] for each in axis.dimensions)]
        return entries if axis.ndim else np.repeat([values], math.prod(shape), axis=0)

    step = seconds(time_axes.step) if time_axes.step else np.zeros(1)
    valid = seconds(time_axes.valid) if time_axes.valid else seconds(time_axes.reference) + step
    cycle = seconds(time_axes.reference) if time_axes.reference else valid - step
    analyses = not time_axes.reference and not time_axes.step
    if analyses and (origin := _origin(dataset[time_axes.valid], valid)) is not None:
        cycle, analyses = np.full_like(valid, origin), False
    possible_cycle = None
    if analyses and np.isfinite(valid).any():
        origin = _origin_of_units(dataset[time_axes.valid])
        if given_cycle:
            start = (
                (given_cycle - _EPOCH).total_seconds()
                if isinstance(given_cycle, datetime)
                else origin
            )
            cycle, analyses = np.full_like(valid, start), False
        elif _could_be_one_run(dataset, origin, valid):
            possible_cycle = np.datetime64(int(origin), "s")
    span = np.zeros_like(valid)
    if isinstance(periods, Statistic):
        valid = valid + 3600 * periods.ends_after
        cycle = valid if analyses else cycle
        span = np.where(
            analyses | (valid - cycle >= 3600 * periods.hours), 3600.0 * periods.hours, 0
        )
    elif periods:
        ends = seconds(periods, dataset[text(dataset[periods], "bounds")])
        if periods == time_axes.step:
            ends += cycle[:, None]
        valid, span = ends.max(axis=1), np.ptp(ends, axis=1)
        cycle = valid if analyses else cycle
    # A run issued at half past, for whole hours, counts its leads from the hour before.
    cycle = np.where((valid % 3600 == 0) & (not analyses), cycle - cycle % 3600, cycle)
    lead, hours = (valid - cycle) / 3600, span / 3600
    kept = (lead % 1 == 0) & (hours % 1 == 0) & (lead >= 0) & ((hours > 0) == bool(periods))
    kept &= np.maximum(lead, hours) <= MAX_LEAD_HOURS
    return ForecastTimes(
        cycle[kept].astype(np.int64).astype("datetime64[s]"),
        lead[kept].astype(np.int64),
        hours[kept].astype(np.int64),
        {name: along[kept] for name, along in index.items()},
        int((~kept).sum()),
        possible_cycle,
    )


def _could_be_one_run(dataset: Dataset, origin: float, valid: Floats) -> bool:
    """CDO drops a forecast's cycle but for the origin of its time. Analyses start at theirs."""
    first, last = np.nanmin(valid), np.nanmax(valid)
    if not origin <= first <= last <= origin + _MAX_RUN_SECONDS or origin == last:
        return False
    return bool(text(dataset, "CDI") or (first > origin and last <= origin + 16 * 86400))


def _origin(axis: Variable, valid: Floats) -> float | None:
    """The cycle of a forecast that has no coordinate for it, as THREDDS and wgrib2 write it."""
    if text(axis, "reference_time_type") == "3":
        return float(text(axis, "reference_time"))
    if not text(axis, "units").startswith(("Hour since", "Minute since")):
        return None
    origin = _origin_of_units(axis)
    # An archive of analyses counts from its first; no one run is longer than 35 days.
    return origin if ((valid >= origin) & (valid <= origin + _MAX_RUN_SECONDS)).all() else None


def _origin_of_units(axis: Variable) -> float:
    try:
        return float(_seconds(axis, np.zeros(1))[0])
    except ValueError:  # Such as the year 0.
        return math.nan


def _seconds(axis: Variable, counts: Floats) -> Floats:
    """Dates as seconds since 1970, and spans as seconds, both to the nearest minute."""
    unit, *origin = re.split(r"(?i)\s+since\s+", text(axis, "units"), maxsplit=1)
    sizes = [size for words, size in _SECONDS.items() if re.fullmatch(words, unit.lower())]
    if not sizes:
        raise ValueError(f"{axis.name} is in {unit!r}, not in days, hours, minutes or seconds")
    seconds = np.asarray(counts * sizes[0])
    known = ~np.isnan(seconds)
    if origin and known.any():
        calendar = text(axis, "calendar").lower() or "standard"
        if calendar in _REAL_CALENDARS:
            # The first date is enough to step over the calendar reform of 1582.
            first, last = seconds[known].min(), seconds[known].max()
            seconds += _dates(np.array([first, last]), origin[0], calendar)[0] - first
        else:
            seconds[known] = _dates(seconds[known], origin[0], calendar)
    return np.asarray(np.round(seconds / 60) * 60)


def _dates(seconds: Floats, origin: str, calendar: str) -> list[float]:
    import cftime

    try:
        with warnings.catch_warnings(action="ignore"):
            dates = cftime.num2date(seconds, f"seconds since {origin}", calendar)
        return [(datetime(*date.timetuple()[:6]) - _EPOCH).total_seconds() for date in dates]
    except (ValueError, OverflowError, TypeError) as error:
        raise ValueError(f"its times since {origin} ({calendar}) are no real dates") from error
