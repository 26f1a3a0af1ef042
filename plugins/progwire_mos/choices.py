"""What to forecast, and from what, given the input and the observations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, Literal
from zoneinfo import ZoneInfo

from progwire import Predictor
from progwire_mos.quantities import Quantity

if TYPE_CHECKING:
    from progwire import Available

GRID_PREDICTORS = (
    "t2m", "td2m", "rh2m", "u10m", "v10m", "wind10m", "precip", "psfc",
    "cloud_low", "cloud_mid", "cloud_high", "t850", "u850", "v850", "rh700",
)  # fmt: skip
_DERIVED = {
    "u10m": {"wind10m", "wind_dir"},
    "v10m": {"wind10m", "wind_dir"},
    "wind10m": {"u10m", "v10m"},
    "rh2m": {"t2m", "td2m"},
    "td2m": {"t2m", "rh2m"},
}
COMPONENTS = ("u10m", "v10m")
_JOINED = ("sum", "max", "min")
_AMOUNT_HOURS, _HALF_DAY = 6, 12
_EXTREMES: dict[str, Literal["max", "min"]] = {"tmax": "max", "tmin": "min"}
_HOURLY = 20
"""Hours of the day that have reports, from which on they count as hourly."""
# These have no mean in the usual sense.
_UNITS_LEFT_OUT = ("category", "code", "deg", "degrees")


def held(available: Available | None) -> set[str] | None:
    """The predictors of a table, and those that follow from them; None for grids and sources."""
    if available is None or available.gridded:
        return None
    names = set(available.predictors)
    return names | {name for name, parts in _DERIVED.items() if parts <= names}


def predictors_of(available: Available | None) -> list[str]:
    names = held(available)
    return list(GRID_PREDICTORS) if names is None else sorted(names - {"terrain", "wind_dir"})


def usual_quantities(available: Available | None, timezone: str) -> dict[str, Quantity]:
    """What is forecast even if it is not observed, as far as the input gives it."""
    amount_hours, amount_ends = _amount_periods("precip", available)
    day: dict[str, Any] = {"hours": 24, "ends": [_midnight(timezone)], "joins": True}
    usual = [
        Quantity(observed="tmax", units="degC", meaning="highest temperature", **day),
        Quantity(observed="tmin", units="degC", meaning="lowest temperature", **day),
        Quantity(observed="t2m", units="degC", meaning="temperature"),
        Quantity(observed="td2m", units="degC", meaning="dew point"),
        Quantity(observed="wind10m", units="m/s", meaning="wind speed", low=0),
        Quantity(observed="u10m", units="m/s", meaning="wind towards the east"),
        Quantity(observed="v10m", units="m/s", meaning="wind towards the north"),
        Quantity(
            observed="precip",
            units="mm",
            meaning="precipitation",
            hours=amount_hours,
            ends=amount_ends,
            joins=True,
            amount=True,
            low=0,
        ),
    ]
    names = held(available)
    return {q.observed: q for q in usual if names is None or names & set(q.sources)}


def observed(available: Available | None) -> dict[str, tuple[Predictor, Sequence[tuple[int, int]]]]:
    """What is observed, with what follows from it: the wind's components, and the day's extremes.

    Beside hourly reports, airports send extremes and totals of a few hours. Those only serve to
    make up the usual periods.
    """
    found: dict[str, tuple[Predictor, Sequence[tuple[int, int]]]] = {}
    found.update(available.observed if available else {})
    if {"wind10m", "wind_dir"} <= set(found):
        for name in COMPONENTS:
            found.setdefault(name, (Predictor(name, "m/s"), found["wind_dir"][1]))
    if "t2m" in found and len(found["t2m"][1]) >= _HOURLY:
        for name, how in _EXTREMES.items():
            predictor, periods = found.get(name, (Predictor(name, "degC", period=how), ()))
            found[name] = predictor, [one for one in periods if one[1] >= _HALF_DAY]
    for name, (predictor, periods) in found.items():
        hourly = [one for one in periods if one[1] == 1]
        if predictor.period == "sum" and len(hourly) >= _HOURLY:
            found[name] = predictor, hourly
    return found


def observed_quantities(available: Available | None, timezone: str) -> dict[str, Quantity]:
    """A quantity for each that is observed, and for each length of its periods.

    The most reported length has the plain name, and another a name such as `precip_6h`.
    """
    quantities, usual = {}, usual_quantities(None, timezone)
    for name, (predictor, reported) in observed(available).items():
        if predictor.units in _UNITS_LEFT_OUT:
            continue
        low, high = predictor.bounds
        amount = predictor.period == "sum" or (not predictor.meaning and predictor.units == "mm")
        periods = _periods(predictor, reported, available, timezone)
        for number, (hours, ends) in enumerate(periods):
            quantities[f"{name}_{hours}h" if number else name] = Quantity(
                observed=name,
                units=predictor.units,
                meaning=usual[name].meaning if name in usual else predictor.meaning,
                hours=hours,
                ends=ends,
                joins=predictor.period is not None,
                amount=amount and hours > 0,
                low=0 if amount or -10 <= low <= 0 else None,
                high=100 if predictor.units == "%" and high < 1000 else 1 if high == 1 else None,
            )
    return quantities


def _periods(
    predictor: Predictor,
    reported: Sequence[tuple[int, int]],
    available: Available | None,
    timezone: str,
) -> Iterator[tuple[int, list[int]]]:
    """Each length of period, with the UTC hours at which it ends. Hourly reports are joined."""
    ends: dict[int, list[int]] = defaultdict(list)
    for start, hours in reported:
        if hours != 1 or predictor.period not in _JOINED:
            ends[hours] += [(start + hours) % 24] if hours else []
    if not ends and predictor.period == "sum":
        ends.update([_amount_periods(predictor.name, available)])
    elif not ends:
        ends[24] = [_midnight(timezone)]
    yield from ends.items()


def _amount_periods(name: str, available: Available | None) -> tuple[int, list[int]]:
    """The synoptic six hours, or the model's own periods if they do not add up to those."""
    hours = min(available.periods.get(name, (1,))) if available else 1
    if not available or _AMOUNT_HOURS % hours == 0:
        return _AMOUNT_HOURS, list(range(0, 24, _AMOUNT_HOURS))
    ends = {(hour + lead) % 24 for hour in available.cycle_hours for lead in available.leads}
    return hours, sorted(ends)


def _midnight(timezone: str) -> int:
    """The UTC hour of midnight in standard time, which is the earlier of a year's two clocks."""
    offsets = [
        ZoneInfo(timezone).utcoffset(datetime(2025, month, 1)) or timedelta() for month in (1, 7)
    ]
    return -(min(offsets) // timedelta(hours=1)) % 24
