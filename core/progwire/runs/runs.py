"""All that the input holds: one run, or an archive of many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints, Times
from progwire.domain.field import Field
from progwire.domain.grid import Window
from progwire.domain.places import Place, plain_id, standard_stations
from progwire.domain.times import HOUR, Progs, time_keys
from progwire.readers.contents import FileContents
from progwire.runs.fields import Fields
from progwire.runs.points import Points, progs_of

if TYPE_CHECKING:
    import pandas as pd


class Runs:
    """Fields and point tables. If every lead is 0 they are `analyses`, which serve as progs."""

    def __init__(
        self, fields: Sequence[Field], tables: Sequence[pd.DataFrame], analyses: bool | None = None
    ) -> None:
        held = [Progs(field.cycle, field.lead) for field in fields] + list(map(progs_of, tables))
        cycle = np.concatenate([np.empty(0, "datetime64[s]"), *(progs.cycle for progs in held)])
        lead = np.concatenate([np.empty(0, np.int64), *(progs.lead for progs in held)])
        self._keys, first = np.unique(time_keys(cycle, lead, 0), return_index=True)
        self.progs = Progs(cycle[first].astype("datetime64[s]"), lead[first])
        """Every cycle and lead at which something is held, in order."""
        self.analyses = not lead.any() if analyses is None else analyses
        self.fields = Fields(fields, self.analyses)
        self.points = Points(tables, self.analyses)
        self.test = any(field.test for field in fields) or self.points.test
        named = [field.model for field in fields] + [table.attrs.get("model") for table in tables]
        self.model = " and ".join(sorted(set(filter(None, named))))

    @classmethod
    def of(cls, contents: Sequence[FileContents]) -> Runs:
        fields = [field for file in contents for field in file.fields if len(field.lead)]
        return cls(fields, [table for file in contents for table in file.tables if len(table)])

    @property
    def stations(self) -> tuple[Place, ...]:
        """The places when none are given: its own, or on a grid the standard ones."""
        if not self.fields.all:
            return self.points.places
        standard = {station.id for station in standard_stations()}
        placed = (place for place in self.points.places if not np.isnan(place.lat))
        return (*standard_stations(), *(p for p in placed if plain_id(p.id) not in standard))

    @cached_property
    def cycles(self) -> Times:
        """In order. Beside forecasts, the times of observations are no cycles."""
        runs = [field.cycle for field in self.fields.all]
        runs += [progs_of(table).cycle for table in self.points.tables if "time" not in table]
        if self.analyses or not runs:
            return np.unique(self.progs.cycle)
        return np.unique(np.concatenate(runs).astype("datetime64[s]"))

    @property
    def names(self) -> list[str]:
        """The predictors that it holds as they stand."""
        return list(dict.fromkeys([*self.fields.names, *self.points.names]))

    @property
    def grid_points(self) -> int:
        """Of its largest grid, or 0."""
        return max((len(f.grid.x) * len(f.grid.y) for f in self.fields.all), default=0)

    def holds(self, progs: Progs) -> Bools:
        """Whether it holds anything at all for each prog."""
        cycle, lead = (progs.valid, 0 * progs.lead) if self.analyses else (progs.cycle, progs.lead)
        return np.isin(time_keys(cycle, lead, 0), self._keys)

    def between(self, first: np.datetime64, last: np.datetime64) -> Runs:
        """Its cycles from `first` to `last`."""

        def within(cycle: Times) -> Bools:
            return (cycle >= first) & (cycle <= last)

        def touching(table: pd.DataFrame) -> Bools:
            """An observed period that began earlier is read where it ends."""
            start = end = progs_of(table).cycle
            if "time" in table and "hours" in table:
                end = start + table["hours"].fillna(0).to_numpy(np.int64) * HOUR
            return (end >= first) & (start <= last)

        begin, end = self._spans
        near = (
            self.fields.all[int(index)]
            for index in np.flatnonzero((end >= first) & (begin <= last))
        )
        fields = [_cut(field, np.flatnonzero(within(field.cycle))) for field in near]
        tables = [table[touching(table)] for table in self.points.tables]
        return Runs(
            [field for field in fields if len(field.lead)],
            [table for table in tables if len(table)],
            self.analyses,
        )

    @cached_property
    def _spans(self) -> Times:
        """The first cycle of each field, and the last."""
        spans = [(field.cycle.min(), field.cycle.max()) for field in self.fields.all]
        return np.array(spans, "datetime64[s]").reshape(-1, 2).T


def _cut(field: Field, times: Ints) -> Field:
    if len(times) == len(field.lead):
        return field
    kept = {name: getattr(field, name)[times] for name in ("cycle", "lead", "hours")}
    return replace(field, **kept, read=partial(_read_kept, field.read, times))


def _read_kept(
    read: Callable[[Ints, Window], Floats], kept: Ints, times: Ints, window: Window
) -> Floats:
    return read(kept[times], window)
