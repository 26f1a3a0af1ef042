"""Station reports, looked up by quantity, place and period."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from progwire.domain.arrays import Bools, Floats, Ints, Times
from progwire.domain.places import Place, Places, plain_id, wrap_longitude
from progwire.domain.predictor import LATEST_OBSERVATION_HOURS, PLACE_ARGUMENTS, Need
from progwire.domain.times import HOUR, iso
from progwire.domain.units import convert
from progwire.predictors.catalog import Catalog
from progwire.predictors.periods import JOIN, Part, join_periods
from progwire.runs.points import Points, progs_of
from progwire.runtime.errors import ProgwireError

DAY_TOLERANCE_HOURS = 4
"""Hours by which an observer's day may differ from the 24 hours that it is paired with."""
MAX_STEP_HOURS = 3
"""The longest gap between temperatures that stand in for an extreme."""
_FROM_TEMPERATURE = ("tmax", "tmin")
_JOIN_CELLS = 5_000_000
_HOURS_BITS, _STATION_SHIFT = 14, 44
_MINUTES_BEFORE_1970 = 1 << 29


class _Series(NamedTuple):
    """One quantity's reports, in order of station, start and length."""

    keys: Ints
    station: Ints
    start: Times
    hours: Ints
    values: Floats
    observer_day: Bools

    def find(self, station: Ints, start: Times, hours: Ints | int | None) -> Ints:
        """The index of each period, or -1. With no `hours`, the shortest that starts there."""
        keys = _keys(station, start, 0 if hours is None else hours)
        at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        ignored = _HOURS_BITS if hours is None else 0
        return np.where((self.keys[at] >> ignored == keys >> ignored) & (station >= 0), at, -1)


class Reports:
    """What was observed at stations. `stations` may say when each observer's day ends."""

    def __init__(
        self, tables: Sequence[pd.DataFrame], catalog: Catalog, stations: Sequence[Place] = ()
    ) -> None:
        self._points, self._catalog = Points(tables, analyses=True), catalog
        self._given = {plain_id(station.id): station for station in stations}
        self.places = tuple(self._given.get(plain_id(own.id), own) for own in self._points.places)
        self.names, self.test = self._points.names, self._points.test
        self.tables = tables
        self._number = {plain_id(place.id): number for number, place in enumerate(self.places)}
        self.stand_ins: set[str] = set()
        self._series: dict[str, _Series | None] = {}

    def units(self, name: str) -> str:
        return self._catalog.of(Need(name)).units or self._points.units.get(name, "")

    def labels(self, name: str) -> list[str]:
        """The words of a column of words, whose values are indexes into this list; else none."""
        lists = (table.attrs.get("categories", {}).get(name, ()) for table in self._points.tables)
        return sorted({label for labels in lists for label in labels})

    def periods(self, name: str) -> list[int]:
        """The lengths in hours of a quantity's reports."""
        series = self._load(name)
        return np.unique(series.hours).tolist() if series else []

    def schedule(self, name: str) -> list[tuple[int, int]]:
        """Each UTC hour at which a quantity's reports start, with their length; commonest first."""
        if (series := self._load(name)) is None:
            return []
        hour = series.start.astype("datetime64[h]").astype(np.int64) % 24
        kinds, counts = np.unique(series.hours * 24 + hour, return_counts=True)
        return [(k % 24, k // 24) for k in kinds[np.argsort(-counts, kind="stable")].tolist()]

    def known(self, need: Need, ids: ArrayLike, cycle: Times, end: Times | None) -> Floats:
        """What was known at each `cycle` of the period that ends at `end`, as [time, place].

        With no `end`, the latest observation. A report is unknown until its period has ended.
        """
        name, station = need.name, self._stations(ids)
        shape = len(cycle), len(station)
        values, series = np.full(shape, np.nan), self._source(name)
        if series is None:
            return values
        predictor = self._catalog.of(need)
        lengths = [need.hours] if need.hours else self.periods(name) or [0]
        if self._catalog.get(name) and not predictor.period:
            lengths = [0]
        if end is None:
            values = self._latest(name, series, lengths, station, cycle)
        else:
            # Many cycles ask for the same period, so each is looked up once.
            ends, which = np.unique(end, return_inverse=True)
            stations, ends = np.tile(station, len(ends)), ends.repeat(len(station))
            for hours in lengths:
                found, ended = self._values(name, stations, ends - hours * HOUR, hours)
                found = found.reshape(-1, len(station))[which]
                ended = ended.reshape(-1, len(station))[which]
                late = ended > cycle[:, None]
                found[late] = np.nan
                # An observer's day that is still open hides no shorter reports that have ended.
                rows, columns = np.nonzero(late & (end <= cycle)[:, None])
                start, length = end[rows] - hours * HOUR, np.full(len(rows), hours)
                found[rows, columns] = self._joined(
                    name, found[rows, columns], station[columns], start, length
                )
                values = np.where(np.isnan(values), found, values)
        units = self.units(name)
        return convert(values, units, predictor.units) if units and predictor.units else values

    def _latest(
        self, name: str, series: _Series, lengths: Sequence[int], station: Ints, cycle: Times
    ) -> Floats:
        """Of the periods of these lengths that were observed whole, the last to have ended."""
        ends, parts = series.start + series.hours * HOUR, []
        for hours in lengths:
            values, ended = self._values(name, series.station, ends - hours * HOUR, hours)
            parts.append((_keys(series.station, ended, 0)[~np.isnan(values)], values))
        keys, first = np.unique(np.concatenate([keys for keys, _ in parts]), return_index=True)
        if not len(keys):
            return np.full((len(cycle), len(station)), np.nan)
        values = np.concatenate([values[~np.isnan(values)] for _, values in parts])[first]
        now = _keys(station, cycle[:, None], 0)
        oldest = _keys(station, cycle[:, None] - LATEST_OBSERVATION_HOURS * HOUR, 0)
        at = np.searchsorted(keys, now, side="right") - 1
        return np.where((at >= 0) & (keys[at] >= oldest) & (station >= 0), values[at], np.nan)

    def _stations(self, ids: ArrayLike) -> Ints:
        """The number of each place, or -1."""
        codes, distinct = pd.factorize(np.asarray(ids, object))
        numbers = [self._number.get(plain_id(place), -1) for place in distinct]
        stations: Ints = np.array(numbers, np.int64)[codes]
        return stations

    def _values(
        self, name: str, station: Ints, start: Times, length: Ints | int
    ) -> tuple[Floats, Times]:
        """The value of each period, or NaN; and when the report that gave it ended."""
        predictor, series = self._catalog.of(Need(name)), self._load(name)
        hours = np.broadcast_to(length, start.shape)
        if series is None:
            parts = {p: self._values(p, station, start, hours) for p in self._ingredients(name)}
            if not parts:
                values = self._joined(name, np.full(len(start), np.nan), station, start, hours)
                return values, start + hours * HOUR
            derived = predictor.recipes[0].formula(**{p: v for p, (v, _) in parts.items()})
            return np.asarray(derived, float), np.maximum.reduce([end for _, end in parts.values()])
        at = series.find(station, start, hours if series.hours.any() else 0)
        if series.observer_day.any():
            for shift in sorted(range(-DAY_TOLERANCE_HOURS, DAY_TOLERANCE_HOURS + 1), key=abs)[1:]:
                left = np.flatnonzero((at < 0) & (hours == 24))
                near = series.find(station[left], start[left] + shift * HOUR, 24)
                at[left] = np.where(series.observer_day[near], near, -1)
        if not predictor.period:
            # A table's `hours` need not be meant for a column that nobody registered.
            left = np.flatnonzero(at < 0)
            at[left] = series.find(station[left], start[left], None if series.hours.any() else 0)
        values = np.where(at >= 0, series.values[at], np.nan)
        ended = np.where(at >= 0, series.start[at] + series.hours[at] * HOUR, start + hours * HOUR)
        return self._joined(name, values, station, start, hours), ended

    def _joined(
        self, name: str, values: Floats, station: Ints, start: Times, hours: Ints
    ) -> Floats:
        """`values` with gaps filled from shorter periods, and extremes then from temperatures."""
        how = self._catalog.of(Need(name)).period or ""
        if how not in JOIN or not np.isnan(values).any():
            return values

        def held(series: _Series, length: int, rows: Ints, offset: int) -> Floats:
            at = series.find(station[rows], start[rows] + offset * HOUR, length)
            return np.where(at >= 0, series.values[at], np.nan)

        def between(series: _Series, length: int, rows: Ints, offset: int) -> Floats:
            ends = (held(series, 0, rows, offset + after) for after in (0, length))
            return np.asarray(JOIN[how](*ends))

        def fill(parts: list[Part]) -> int:
            gaps = np.isnan(values) & (station >= 0)
            for count in np.unique(hours[gaps & (hours > 0)]).tolist():
                rows = np.flatnonzero(gaps & (hours == count))
                for block in np.array_split(rows, 1 + len(rows) * count // _JOIN_CELLS):
                    values[block] = join_periods(parts, block, count, how)
            return int((gaps & ~np.isnan(values)).sum())

        parts: list[Part] = []
        if series := self._load(name):
            parts = [(h, partial(held, series, h)) for h in self.periods(name)[::-1] if h]
            fill(parts)
        if name in _FROM_TEMPERATURE and (instants := self._load("t2m")):
            steps = range(1, MAX_STEP_HOURS + 1)
            if fill([*parts, *((h, partial(between, instants, h)) for h in steps)]):
                self.stand_ins.add(f"observed hourly temperatures for {name}")
        return values

    def _source(self, name: str) -> _Series | None:
        """The reports of a quantity, or of the first that it follows from."""
        stand_in = ["t2m"] if name in _FROM_TEMPERATURE else []
        return next(
            filter(None, map(self._load, [name, *self._ingredients(name), *stand_in])), None
        )

    def _ingredients(self, name: str) -> tuple[str, ...]:
        """What a predictor that was not observed follows from, by its first recipe, if that was."""
        recipes = self._catalog.of(Need(name)).recipes
        if not recipes or recipes[0].needs or set(recipes[0].arguments) & set(PLACE_ARGUMENTS):
            return ()
        return recipes[0].arguments if set(recipes[0].arguments) <= set(self.names) else ()

    def _load(self, name: str) -> _Series | None:
        if name not in self._series:
            tables = [table[table[name].notna()] for table in self._points.tables if name in table]
            parts = [self._of_table(table, name) for table in tables if len(table)]
            self._series[name] = self._merge(name, parts) if parts else None
        return self._series[name]

    def _of_table(self, table: pd.DataFrame, name: str) -> _Series:
        codes, ids = table["place"].factorize()
        station = self._stations(ids)[codes]
        start, hours = progs_of(table).valid, np.zeros(len(table), np.int64)
        predictor = self._catalog.get(name)
        if "hours" in table and (predictor.period if predictor else "time" in table):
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
        # A table of local dates has its days at their local midnights.
        offset = np.timedelta64(table.attrs.get("utc_offset", 0), "s")
        date = (start + offset + (2 if offset else 0) * HOUR).astype("datetime64[D]")
        dated = (hours == 24) & ((start == date) | bool(offset))
        is_read = dated & ~np.isnan(day_ends)
        lon = np.nan_to_num(wrap_longitude(Places(self.places).lon))[station]
        start = np.where(is_read, date + _day_starts(np.nan_to_num(day_ends), lon) * HOUR, start)
        is_day = dated if offset else is_read
        values = table[name].to_numpy(float)
        if own := table.attrs.get("categories", {}).get(name):
            values = np.searchsorted(self.labels(name), own)[values.astype(int)].astype(float)
        elif self.labels(name):
            cause = f"the observations give {name} both as words and as numbers"
            raise ProgwireError(f"{cause}; write it the same way in every file")
        return _Series(_keys(station, start, hours), station, start, hours, values, is_day)

    def _merge(self, name: str, parts: list[_Series]) -> _Series:
        series = _Series(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
        _, first, again = np.unique(series.keys, return_index=True, return_inverse=True)
        clashes = np.flatnonzero(~np.isclose(series.values, series.values[first][again]))
        if len(clashes):
            place, start = self.places[series.station[clashes[0]]], series.start[clashes[0]]
            raise ProgwireError(
                f"the observations give two values of {name} at {place.id} for {iso(start)}; "
                "leave one of the files out"
            )
        return _Series._make(column[first] for column in series)


def _day_starts(day_ends: Floats, lon: Floats) -> Ints:
    """Hours from a date's 00 UTC to the start of the observer's day that ends on that local date.

    A reading at about local midnight ends the date and does not begin it.
    """
    local_end = day_ends + lon / 15
    starts: Ints = np.round(day_ends - 24 * np.ceil((local_end - 2) / 24)).astype(np.int64)
    return starts


def _keys(station: Ints, start: Times, hours: Ints | int) -> Ints:
    minutes = start.astype("datetime64[m]").astype(np.int64) + _MINUTES_BEFORE_1970
    return np.asarray((station << _STATION_SHIFT) + (minutes << _HOURS_BITS) + hours, np.int64)
