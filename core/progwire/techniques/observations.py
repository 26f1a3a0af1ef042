"""Observations, paired with forecasts by what each element declares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from progwire.domain.arrays import Bools, Floats, Ints, Times
from progwire.domain.places import Place, Places, plain_id, wrap_longitude
from progwire.domain.predictor import PLACE_ARGUMENTS, Need
from progwire.domain.times import HOUR, iso
from progwire.domain.units import convert
from progwire.predictors.catalog import Catalog
from progwire.runs.points import Points, progs_of
from progwire.runtime.errors import ProgwireError
from progwire.techniques.contract import Element

DAY_TOLERANCE_HOURS = 4
"""Hours by which an observer's day may differ from the 24 hours that it is paired with."""
_JOIN = {"sum": np.add, "max": np.maximum, "min": np.minimum}


class _Reports(NamedTuple):
    """One predictor's reports, in the order of their keys."""

    keys: Ints
    station: Ints
    start: Times
    hours: Ints
    values: Floats
    observer_day: Bools

    def find(self, station: Ints, start: Times, hours: Ints | int) -> tuple[Floats, Bools]:
        """The value of each period, or NaN; and whether it is an observer's day."""
        keys = _keys(station, start, hours)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        found = (self.keys[at] == keys) & (station >= 0)
        return np.where(found, self.values[at], np.nan), found & self.observer_day[at]


class Observations:
    """What was seen at stations. `stations` may say when each observer's day ends."""

    def __init__(
        self, tables: Sequence[pd.DataFrame], catalog: Catalog, stations: Sequence[Place] = ()
    ) -> None:
        self._points, self._catalog = Points(tables, analyses=True), catalog
        given = {plain_id(station.id): station for station in stations}
        self.places = tuple(given.get(plain_id(own.id), own) for own in self._points.places)
        self.names, self.test = self._points.names, self._points.test
        self._given = given
        self._number = {plain_id(place.id): number for number, place in enumerate(self.places)}
        self._reports: dict[str, _Reports | None] = {}

    def seen(self, element: Element, places: ArrayLike, valid: Times, hours: ArrayLike) -> Floats:
        """What was observed of an element, for each place id and the period that `valid` starts.

        An event is 0 or 1, anything else is in the element's units, and NaN is unpaired.
        """
        codes, ids = pd.factorize(np.asarray(places, object))
        station = np.array([self._number.get(plain_id(place), -1) for place in ids], int)[codes]
        start = np.asarray(valid, "datetime64[s]")
        length = np.broadcast_to(np.asarray(hours, np.int64), start.shape)
        name = element.observed or ""
        values = self._values(name, station, start, length)
        if element.event:
            happened = np.asarray(element.event(values), float)
            return np.where(np.isnan(values), np.nan, happened)
        if element.change:
            later = self._values(name, station, start + length * HOUR, length)
            return self._in_units(element, later) - self._in_units(element, values)
        return self._in_units(element, values)

    def record(self, element: Element, hours: int) -> pd.DataFrame:
        """Every period of so many hours that was observed: `place`, `valid`, and `seen`'s value."""
        names = [element.observed or "", *self._ingredients(element.observed or "")]
        reports = next(filter(None, map(self._load, names)), None)
        if reports is None:
            return pd.DataFrame({"place": [], "valid": np.array([], "datetime64[s]"), "seen": []})
        ids = np.array([place.id for place in self.places], object)
        record = pd.DataFrame({"place": ids[reports.station], "valid": reports.start})
        record = record.drop_duplicates()
        record["seen"] = self.seen(element, record["place"], record["valid"], hours)
        return record.dropna(subset="seen").reset_index(drop=True)

    def periods(self, name: str) -> list[int]:
        """The lengths in hours of a predictor's reports, to explain why none were paired."""
        reports = self._load(name)
        return np.unique(reports.hours).tolist() if reports else []

    def _in_units(self, element: Element, values: Floats) -> Floats:
        name = element.observed or ""
        units = self._catalog.of(Need(name)).units or self._points.units.get(name)
        return convert(values, units, element.units) if units and element.units else values

    def _values(self, name: str, station: Ints, start: Times, hours: Ints) -> Floats:
        predictor, reports = self._catalog.of(Need(name)), self._load(name)
        if reports is None:
            parts = self._ingredients(name)
            if not parts:
                return np.full(len(start), np.nan)
            arguments = {part: self._values(part, station, start, hours) for part in parts}
            return np.asarray(predictor.recipes[0].formula(**arguments), float)
        values, _ = reports.find(station, start, hours if predictor.period else 0)
        if reports.observer_day.any():
            for shift in sorted(range(-DAY_TOLERANCE_HOURS, DAY_TOLERANCE_HOURS + 1), key=abs)[1:]:
                left = np.flatnonzero(np.isnan(values) & (hours == 24))
                near, is_day = reports.find(station[left], start[left] + shift * HOUR, 24)
                values[left[is_day]] = near[is_day]
        if predictor.period in _JOIN and (reports.hours == 1).any():
            for length in np.unique(hours[hours > 1]):
                left = np.isnan(values) & (hours == length)
                each = [
                    reports.find(station[left], start[left] + h * HOUR, 1) for h in range(length)
                ]
                values[left] = _JOIN[predictor.period].reduce([hour for hour, _ in each]).round(9)
        return values

    def _ingredients(self, name: str) -> tuple[str, ...]:
        """What a predictor that was not observed follows from, by its first recipe, if that was."""
        recipes = self._catalog.of(Need(name)).recipes
        if not recipes or recipes[0].needs or set(recipes[0].arguments) & set(PLACE_ARGUMENTS):
            return ()
        return recipes[0].arguments if set(recipes[0].arguments) <= set(self.names) else ()

    def _load(self, name: str) -> _Reports | None:
        if name not in self._reports:
            tables = [table[table[name].notna()] for table in self._points.tables if name in table]
            parts = [self._periods(table, name) for table in tables if len(table)]
            self._reports[name] = self._merge(name, parts) if parts else None
        return self._reports[name]

    def _periods(self, table: pd.DataFrame, name: str) -> _Reports:
        codes, ids = table["place"].factorize()
        station = np.array([self._number[plain_id(place)] for place in ids])[codes]
        start, hours = progs_of(table).valid, np.zeros(len(table), np.int64)
        if self._catalog.of(Need(name)).period and "hours" in table:
            hours = table["hours"].fillna(0).to_numpy(np.int64)
        if "time" not in table and hours.any():
            raise ProgwireError(
                f"the observations give {name} by cycle and lead, which leaves open whether its "
                "period starts or ends there; give the start in a column `time` instead"
            )
        given = [self._given.get(plain_id(place), Place("")).day_ends for place in ids]
        day_ends = np.array(given, float)[codes]
        if "day_ends" in table:
            day_ends = np.where(np.isnan(day_ends), table["day_ends"].to_numpy(float), day_ends)
        is_day = (hours == 24) & (start == start.astype("datetime64[D]")) & ~np.isnan(day_ends)
        lon = np.nan_to_num(wrap_longitude(Places(self.places).lon))[station]
        start = start + np.where(is_day, _day_starts(np.nan_to_num(day_ends), lon), 0) * HOUR
        values = table[name].to_numpy(float)
        return _Reports(_keys(station, start, hours), station, start, hours, values, is_day)

    def _merge(self, name: str, parts: list[_Reports]) -> _Reports:
        reports = _Reports(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
        _, first, again = np.unique(reports.keys, return_index=True, return_inverse=True)
        clashes = np.flatnonzero(~np.isclose(reports.values, reports.values[first][again]))
        if len(clashes):
            place, start = self.places[reports.station[clashes[0]]], reports.start[clashes[0]]
            raise ProgwireError(
                f"the observations give two values of {name} at {place.id} for {iso(start)}; "
                "leave one of the files out"
            )
        return _Reports._make(column[first] for column in reports)


def _day_starts(day_ends: Floats, lon: Floats) -> Ints:
    """Hours from a date's 00 UTC to the start of the observer's day that ends on that local date.

    A reading at about local midnight ends the date and does not begin it.
    """
    local_end = day_ends + lon / 15
    starts: Ints = np.round(day_ends - 24 * np.ceil((local_end - 2) / 24)).astype(np.int64)
    return starts


def _keys(station: Ints, start: Times, hours: Ints | int) -> Ints:
    minutes = start.astype("datetime64[m]").astype(np.int64)
    keys: Ints = (minutes << 34) + (hours << 20) + station
    return keys
