"""Point tables, ready to be looked up by predictor, time and place."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from progwire.domain.arrays import Bools, Floats, Ints, Times
from progwire.domain.displacement import is_displaced
from progwire.domain.places import Place, plain_id, standard_stations
from progwire.domain.predictor import Predictor
from progwire.domain.times import HOUR, Progs, iso, time_keys
from progwire.domain.units import convert
from progwire.readers.point_table import PLACE_COLUMNS, PROFILE, predictors_of
from progwire.readers.soundings.profile import at_level, profile_level
from progwire.runs.timeline import Timeline
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    import pandas as pd


class _Keys(NamedTuple):
    """What each of some rows is for."""

    place: NDArray[np.object_]
    cycle: Times
    lead: Ints
    hours: Ints
    stand_ins: NDArray[np.object_]


class _RowIndex:
    """Rows by time and place. The columns that have a value in the same rows share one."""

    def __init__(self, keys: _Keys, analyses: bool, periods: bool) -> None:
        import pandas as pd

        self.keys, self._analyses = keys, analyses
        places, ids = pd.factorize(keys.place)
        spelling, first = _distinct([plain_id(place) for place in ids])
        self.ids: list[str] = list(ids[first])
        times, first = _distinct(time_keys(keys.cycle, keys.lead, keys.hours))
        self._entries = keys.cycle[first], keys.lead[first], keys.hours[first]
        self.timeline = Timeline(*self._entries, analyses, periods)
        cells = times * len(self.ids) + spelling[places]
        self.cells, self.first_row, self.cell_of_row = np.unique(
            cells, return_index=True, return_inverse=True
        )
        self.stand_ins = keys.stand_ins[self.first_row] if (keys.stand_ins != "").any() else None

    def find(self, slots: Ints, columns: Ints) -> tuple[Ints, Bools]:
        """Where each [slot, column] is among the `cells`, and whether it is there at all."""
        cells = slots[:, None] * len(self.ids) + columns
        complete = self.cells[-1] == len(self.cells) - 1
        at = np.minimum(cells if complete else self.cells.searchsorted(cells), len(self.cells) - 1)
        return at, self.cells[at] == cells

    @cached_property
    def schedules(self) -> list[tuple[Ints, Ints, Timeline]]:
        """Places that report the same lengths of period, with their slots and their timeline.

        Apart, so that one station's hourly reports do not hide another's daily ones.
        """
        cycle, lead, hours = self._entries
        lengths, length_of = np.unique(hours, return_inverse=True)
        if len(lengths) == 1:
            return [(np.arange(len(self.ids)), np.arange(len(hours)), self.timeline)]
        slot, place = np.divmod(self.cells, len(self.ids))
        reports = np.zeros((len(self.ids), len(lengths)), bool)
        reports[place, length_of[slot]] = True
        schedules = []
        for reported in np.unique(reports, axis=0):
            group = np.flatnonzero((reports == reported).all(axis=1))
            slots = np.flatnonzero(reported[length_of])
            timeline = Timeline(
                cycle[slots], lead[slots], hours[slots], self._analyses, periods=True
            )
            schedules.append((group, slots, timeline))
        return schedules


class TableColumn:
    """One predictor's values from every table, indexed by time and place."""

    def __init__(self, name: str, index: _RowIndex, values: Floats) -> None:
        self._index, self.ids, self.timeline = index, index.ids, index.timeline
        self._values = values[index.first_row]
        if len(self._values) == len(values):
            return
        held, keys = self._values[index.cell_of_row], index.keys
        if len(clashes := np.flatnonzero(~np.isclose(values, held, rtol=1e-6))):
            row = clashes[0]
            raise ProgwireError(
                f"the inputs give {name} at {keys.place[row]} for {iso(keys.cycle[row])}, lead "
                f"{keys.lead[row]}, both as {held[row]:g} and as {values[row]:g}; "
                "leave one of the files out"
            )

    def read(
        self, progs: Progs, columns: Ints, hours: int | None, predictor: Predictor
    ) -> tuple[Floats, set[str]]:
        """The values [prog, place] for indexes of `ids`, and the stand-ins that their rows name."""
        values, stand_ins = np.full((len(progs), len(columns)), np.nan), set[str]()
        for group, slots, timeline in self._index.schedules:
            if len(which := np.flatnonzero(np.isin(columns, group))):
                terms = timeline.terms(progs, hours, predictor.period)
                at, found = self._index.find(slots[terms.slot], columns[which])
                parts = np.where(found, self._values[at], np.nan)
                values[:, which] = terms.combine(parts, len(progs), predictor)
                named = self._index.stand_ins
                texts = () if named is None else set(named[at[found]])
                for text in (text for text in texts if isinstance(text, str)):
                    stand_ins.update(filter(None, map(str.strip, text.split(";"))))
        return values, stand_ins


class Points:
    """All the point tables of the input, as one."""

    def __init__(self, tables: Sequence[pd.DataFrame], analyses: bool) -> None:
        self._analyses = analyses
        self._columns: dict[tuple[str, bool], TableColumn | None] = {}
        self._indexes: dict[tuple[object, ...], _RowIndex] = {}
        self.units: dict[str, str] = {}
        """Of the columns that are no registered predictor: those of the first table to say."""
        for table in tables:
            self.units = table.attrs.get("units", {}) | self.units
        self.tables = [in_units(table, self.units) for table in tables]
        self._holding: dict[str, list[pd.DataFrame]] = defaultdict(list)
        for table in self.tables:
            for name in predictors_of(table):
                self._holding[name].append(table)

    @property
    def names(self) -> list[str]:
        return list(self._holding)

    @property
    def test(self) -> bool:
        return any("test" in table and (table["test"] == 1).any() for table in self.tables)

    def column(self, name: str, by_end: bool = False) -> TableColumn | None:
        """A predictor's values. An observed period stands at its start, unless `by_end`."""
        if (name, by_end) not in self._columns:
            self._columns[name, by_end] = self._new_column(name, by_end)
        return self._columns[name, by_end]

    def _new_column(self, name: str, by_end: bool) -> TableColumn | None:
        held = [(table, table[name].to_numpy(float)) for table in self._holding.get(name, ())]
        held += self._from_profiles(name)
        periods = any("hours" in table for table, _ in held)
        parts = [(table, values, ~np.isnan(values)) for table, values in held]
        if not (parts := [part for part in parts if part[2].any()]):
            return None
        key = by_end, periods, *((id(t), np.packbits(known).tobytes()) for t, _, known in parts)
        if key not in self._indexes:
            each = (_keys(table, known, by_end) for table, _, known in parts)
            keys = _Keys._make(map(np.concatenate, zip(*each, strict=True)))
            self._indexes[key] = _RowIndex(keys, self._analyses, periods)
        values = np.concatenate([values[known] for _, values, known in parts])
        return TableColumn(name, self._indexes[key], values)

    def _from_profiles(self, name: str) -> Iterator[tuple[pd.DataFrame, Floats]]:
        """Each table of soundings, with its values at a level that is not among its columns."""
        for table in self.tables:
            if PROFILE in table and name not in table and (wanted := profile_level(name)):
                yield table, np.asarray(at_level(table[PROFILE], *wanted), float)

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """The tables' own places. One with no position takes the standard station's of its id."""
        if not self.tables:
            return ()
        import pandas as pd

        standard = {station.id: station for station in standard_stations()}
        rows: dict[str, dict[str, Any]] = {}
        for table in self.tables:
            described = table[["place", *table.columns.intersection(PLACE_COLUMNS)]]
            first = described.groupby("place", sort=False, observed=True).first().reset_index()
            for row in first.rename(columns={"place": "id"}).to_dict("records"):
                given = {key: value for key, value in row.items() if not pd.isna(value)}
                rows.setdefault(plain_id(row["id"]), {}).update(given)
        places = (Place(**vars(standard.get(key, Place(""))) | row) for key, row in rows.items())
        return tuple(place for place in places if not is_displaced(place.id))


def progs_of(table: pd.DataFrame) -> Progs:
    """The cycle and lead of each row. An observation is lead 0 of its own time."""
    if "time" in table:
        return Progs(table["time"].to_numpy("datetime64[s]"), np.zeros(len(table), np.int64))
    return Progs(table["cycle"].to_numpy("datetime64[s]"), table["lead"].to_numpy(np.int64))


def _keys(table: pd.DataFrame, chosen: Bools, by_end: bool) -> _Keys:
    progs, count = progs_of(table), len(table)
    hours = table["hours"].to_numpy(float, na_value=0) if "hours" in table else np.zeros(count)
    hours = hours.astype(np.int64)
    cycle = progs.cycle + hours * HOUR if "time" in table and by_end else progs.cycle
    stand_ins = np.asarray(table["stand_ins"] if "stand_ins" in table else [""] * count, object)
    columns = np.asarray(table["place"], object), cycle, progs.lead, hours, stand_ins
    return _Keys._make(column[chosen] for column in columns)


def in_units(table: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """A table whose unregistered columns are in the units that the others have them in."""
    for name, own in table.attrs.get("units", {}).items():
        if name in table and own != units[name]:
            try:
                table = table.assign(**{name: convert(table[name].to_numpy(), own, units[name])})
            except ProgwireError as error:
                cause = f"the inputs give {name} both in [{units[name]}] and in [{own}]"
                raise ProgwireError(f"{cause}; write the same units in each header") from error
            table.attrs["units"] = {**table.attrs["units"], name: units[name]}
    return table


def _distinct(keys: Ints | list[str]) -> tuple[Ints, Ints]:
    """Each key's index among the distinct keys, and where each of those first occurs."""
    _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    return kinds, first
