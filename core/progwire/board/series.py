"""What meteograms show: for each element its latest guidance, the raw model and observations."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np
import pandas as pd

from progwire.board.stations import LatestForecast
from progwire.domain.arrays import Floats
from progwire.domain.places import plain_id
from progwire.domain.predictor import Need
from progwire.domain.times import HOUR
from progwire.domain.units import convert
from progwire.guidance.provenance import Provenance
from progwire.office.office import Office
from progwire.pipeline.scorekeeping import guidance_table, observed, past_model
from progwire.pipeline.verify import elements_of
from progwire.products.units import shown_units
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import plugin_errors
from progwire.techniques.contract import Element
from progwire.techniques.observations import Observations
from progwire.verification.pools import GuidanceSet, Pool, pools
from progwire.verification.raw_model import RawModel

log = logging.getLogger("progwire")

PAST_HOURS = 24
_OUTDATED = timedelta(days=2)
"""A technique whose latest cycle is so much older than another's is left out."""

Kind = Literal["value", "total", "chance", "category", "direction"]


@dataclass(frozen=True)
class Series:
    """One element at one place, in the office's units. Times are hours from the latest cycle."""

    source: LatestForecast
    name: str
    element: Element
    kind: Kind
    units: str
    hours: int
    starts: Floats
    values: Floats
    percents: tuple[float, float] | None
    """The quantiles that `low` and `high` are: those nearest to 10 and 90."""
    low: Floats
    high: Floats
    raw: Floats
    seen_starts: Floats
    seen: Floats
    amended: bool


def series_by_place(
    office: Office, latest: Sequence[LatestForecast], places: Collection[str], now: datetime
) -> tuple[datetime, dict[str, list[Series]]]:
    """The latest cycle, and the series at some places, by plain id.

    Of two techniques that forecast one thing, that with more elements is shown.
    """
    cycle = max(one.forecast.cycle for one in latest)
    current = [one for one in latest if cycle - one.forecast.cycle < _OUTDATED]
    observations = None
    try:
        observations = observed(office, cycle - timedelta(hours=2 * PAST_HOURS), _end(current, now))
    except ProgwireError as error:
        log.warning("board: %s", error)
    found: dict[str, list[Series]] = defaultdict(list)
    for source in sorted(current, key=lambda one: -len(one.context["elements"])):
        taken = {place: {_quantity_key(one) for one in found[place]} for place in places}
        for place, series in _of_technique(office, source, places, cycle, observations):
            if _quantity_key(series) not in taken[place]:
                found[place].append(series)
    return cycle, found


def _end(latest: Sequence[LatestForecast], now: datetime) -> datetime:
    ends = (one.valid + timedelta(hours=one.hours) for source in latest for one in source.values)
    return min(max(ends, default=now), now)


def _quantity_key(series: Series) -> tuple[object, ...]:
    return series.kind, series.element.observed, series.hours > 0


def _of_technique(
    office: Office,
    source: LatestForecast,
    places: Collection[str],
    cycle: datetime,
    observations: Observations | None,
) -> Iterator[tuple[str, Series]]:
    _, technique, own_cycle, *_ = source.forecast
    values = [one for one in source.values if plain_id(one.place) in places]
    if not values or not (elements := _drawn_elements(office, source)):
        return
    pool = pools([GuidanceSet(technique, guidance_table(values), {})])[technique][0]
    amended = {(plain_id(one.place), one.element) for one in source.amendments}
    raw = None
    try:
        raw = past_model(office, technique, own_cycle, own_cycle)
    except ProgwireError as error:
        log.warning("board: %s", error)
    for name, (element, kind) in elements.items():
        rows, percents = _rows(pool, name, source.context["elements"])
        if rows["value"].isna().all():
            continue
        if raw and kind in ("value", "total"):
            rows["raw"] = _raw_values(raw, pool, name, element)
        units = shown_units(element.units, office.settings.office.units)
        columns = rows[["value", "low", "high", "raw"]].to_numpy(float)
        columns = convert(columns, element.units, units)
        starts = (rows["valid"] - cycle).to_numpy() / HOUR
        # Periods of another length than the commonest would need a scale of their own.
        hours = int(rows["hours"].mode().iloc[0])
        usual = rows[rows["hours"] == hours]
        times = _observed_starts(np.unique(starts[usual.index]), hours)
        stations = usual["station"].unique().tolist()
        seen = _seen(observations, element, stations, np.datetime64(cycle, "s"), times, hours)
        seen = seen if kind == "chance" else convert(seen, element.units, units)
        for station, own in usual.groupby("station", observed=True).groups.items():
            order = own[np.argsort(starts[own])]
            value, low, high, model = columns[order].T
            if np.isfinite(value).any():
                forecast = starts[order], value, percents, low, high, model
                past = times, seen[stations.index(station)], (station, name) in amended
                yield station, Series(source, name, element, kind, units, hours, *forecast, *past)


def _drawn_elements(office: Office, source: LatestForecast) -> dict[str, tuple[Element, Kind]]:
    """Those that can be observed, and directions. Changes and quantiles are not drawn alone."""
    declared: Mapping[str, Element] = {}
    # The ledger has all but the events, and its guidance may outlive a plugin or a model.
    with suppress(ProgwireError):
        made = Provenance.model_validate(source.forecast.provenance)
        declared = elements_of(office, source.forecast.technique, made)
    drawn: dict[str, tuple[Element, Kind]] = {}
    for name, kept in source.context["elements"].items():
        quantity, units = kept.get("observed"), kept["units"]
        if kept.get("quantile") or kept.get("change") or not (quantity or units == "deg"):
            continue
        categories = kept.get("categories") or ()
        element = Element(units, kept["meaning"], observed=quantity, categories=categories)
        predictor = office.catalog.of(Need(quantity or name))
        if name in declared and declared[name].event:
            drawn[name] = replace(element, event=declared[name].event), "chance"
        elif name not in declared and units == "%" and predictor.units not in ("%", "", None):
            drawn[name] = element, "chance"
        elif categories or units == "deg":
            drawn[name] = element, "category" if categories else "direction"
        else:
            drawn[name] = element, "total" if predictor.period == "sum" else "value"
    return drawn


def _rows(
    pool: Pool, name: str, kept: Mapping[str, Any]
) -> tuple[pd.DataFrame, tuple[float, float] | None]:
    """An element's rows, with its range as `low` and `high`, and which quantiles those are."""
    rows = pool.rows[pool.rows["element"] == name].reset_index(drop=True)
    rows = rows.assign(low=np.nan, high=np.nan, raw=np.nan)
    names = {kept[part]["quantile"]: part for part in kept[name].get("quantiles") or ()}
    if len(names) < 2:
        return rows, None
    ordered = sorted(names)
    low = min(ordered[:-1], key=lambda percent: abs(percent - 10))
    high = min(ordered[ordered.index(low) + 1 :], key=lambda percent: abs(percent - 90))
    case = ["station", "lead", "hours"]
    for column, percent in (("low", low), ("high", high)):
        own = pool.rows[pool.rows["element"] == names[percent]]
        rows[column] = rows[case].merge(own[[*case, "value"]], "left", case)["value"]
    return rows, (low, high)


def _raw_values(raw: RawModel, pool: Pool, name: str, element: Element) -> Floats | float:
    try:
        values: Floats = raw.beside(pool, name, element).rows["value"].to_numpy()
    except ProgwireError:  # The model has the quantity in no such form.
        return np.nan
    return values


def _observed_starts(starts: Floats, hours: int) -> Floats:
    """Every hour; or the forecast's periods, continued back into the past."""
    if not hours:
        return np.arange(-PAST_HOURS, starts[-1] + 1.0)
    step = max(np.diff(starts).min() if len(starts) > 1 else 24, hours)
    earlier = np.arange(starts[0] - step, -PAST_HOURS - hours / 2 - 0.5, -step)
    return np.concatenate([earlier[::-1], starts])


def _seen(
    observations: Observations | None,
    element: Element,
    stations: Sequence[str],
    cycle: np.datetime64,
    starts: Floats,
    hours: int,
) -> Floats:
    """[station, start]"""
    seen = np.full((len(stations), len(starts)), np.nan)
    if observations and element.observed:
        times = np.tile(cycle + (starts * 3600).astype("timedelta64[s]"), len(stations))
        places = np.repeat(np.array(stations, object), len(starts))
        with suppress(ProgwireError), plugin_errors():
            seen = observations.seen(element, places, times, hours).reshape(seen.shape)
    return seen
