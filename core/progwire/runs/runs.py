"""All that the input holds: one run, or an archive of many."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Bools, Ints, Times
from progwire.domain.field import Field
from progwire.domain.places import Place, plain_id, standard_stations
from progwire.domain.times import HOUR, Progs, time_keys
from progwire.readers.contents import FileContents
from progwire.runs.fields import FieldCache, Fields
from progwire.runs.parts import Part, overlapping_models, parts_of, tables_between
from progwire.runs.points import Points, progs_of
from progwire.runs.source_finder import SourceFinder

if TYPE_CHECKING:
    import pandas as pd

CONTROL = "0"
# An observer's day may begin or end this far from the date that it bears.
_OBSERVATION_MARGIN = 48 * HOUR


@dataclass(frozen=True, eq=False)
class _Input:
    """What every view of the input shares."""

    parts: Sequence[Part]
    analyses: bool
    overlaps: Mapping[tuple[str, str], str]
    observations: Sequence[pd.DataFrame]
    member: str = ""
    models: Mapping[str, str] = field(default_factory=dict)
    older: Sequence[Part] = ()
    """From an office's history. They are read, but are none of the input's cycles or places."""
    cache: FieldCache = field(default_factory=FieldCache)
    views: dict[tuple[tuple[int, ...], str], Runs] = field(default_factory=dict)

    @property
    def finder(self) -> SourceFinder:
        return SourceFinder(self.parts, self.overlaps, self.models)


class Runs:
    """Fields and point tables. If every lead is 0 they are `analyses`, which serve as progs.

    `fields` and `points` hold one source and one member: the first model and the control, unless
    `of_source` or `of_member` chose another. `member` names the one to take for the control,
    `sources` are further inputs by name, and `models` says which model a source's name stands for.
    """

    def __init__(
        self,
        fields: Sequence[Field],
        tables: Sequence[pd.DataFrame],
        analyses: bool | None = None,
        *,
        member: str = "",
        sources: Mapping[str, Sequence[FileContents]] | None = None,
        models: Mapping[str, str] | None = None,
    ) -> None:
        own = parts_of(fields, tables, "")
        named = [
            part
            for name, contents in (sources or {}).items()
            for part in parts_of(*_held_in(contents), name.lower())
        ]
        if analyses is None:
            analyses = not any(progs.lead.any() for part in own for progs in part.progs)
        observations = [table for table in tables if "time" in table]
        models = {name.lower(): model for name, model in (models or {}).items()}
        overlaps = overlapping_models(own)
        self._input = _Input(own + named, analyses, overlaps, observations, member, models)
        self._chosen, self._member = self._input.finder.compatible(range(len(own))), ""

    @classmethod
    def of(
        cls,
        contents: Sequence[FileContents],
        analyses: bool | None = None,
        *,
        sources: Mapping[str, Sequence[FileContents]] | None = None,
        models: Mapping[str, str] | None = None,
    ) -> Runs:
        member = next((file.member for file in contents if file.member), "")
        return cls(*_held_in(contents), analyses, member=member, sources=sources, models=models)

    def with_observations(self, tables: Sequence[pd.DataFrame]) -> Runs:
        """With more observations. They serve `observed` needs, and no others."""
        observations = [*self._input.observations, *tables]
        return _view(replace(self._input, observations=observations, views={}), self._chosen, "")

    def with_older_runs(self, tables: Mapping[str, Sequence[pd.DataFrame]]) -> Runs:
        """With point tables of earlier cycles by source, its own as "", for needs with `back`."""
        parts, older, finder = list(self._input.parts), [], self._input.finder
        labels = {"", *(part.source for part in parts)}
        for name, own in tables.items():
            label = "" if name.lower() not in labels and finder.of_model(name) else name.lower()
            older += (new := parts_of([], own, label))
            if label not in labels:
                # The input has nothing of that source, and `of_source` must still find it.
                parts += [replace(part, tables=[]) for part in new]
        shared = replace(self._input, parts=parts, older=older, views={})
        return _view(shared, self._chosen, "")

    def between(self, first: np.datetime64, last: np.datetime64) -> Runs:
        """Its cycles from `first` to `last`, and the observations of those days."""
        shared, margin = self._input, _OBSERVATION_MARGIN
        cut = replace(
            shared,
            parts=[part.between(first, last) for part in shared.parts],
            observations=tables_between(shared.observations, first - margin, last + margin),
            older=[part.between(first, last) for part in shared.older],
            cache=FieldCache(),
            views={},
        )
        return _view(cut, self._chosen, self._member)

    def of_source(self, name: str | None) -> Runs:
        """The input of a source or of a model, named in any case. It may be empty."""
        return self if name is None else self._choose(self._input.finder.of_source(name))

    def has_source(self, name: str) -> bool:
        """Whether the input had it, even if none of it lies within these cycles."""
        return bool(self.of_source(name)._chosen)

    def of_member(self, member: str) -> Runs:
        return self._choose(self._chosen, member) if self.members else self

    def for_technique(self, own: str | None, others: Sequence[str]) -> Runs:
        """What a technique's plain needs read: its `own` source, else what `others` leave over."""
        return self._choose(self._input.finder.for_technique(own, others))

    def spanning(self, views: Sequence[Runs]) -> Runs:
        """With the cycles and places of all these views of it, for techniques to choose from."""
        return self._choose(tuple(sorted({i for view in views or [self] for i in view._chosen})))

    def unused_models(self, asked: Collection[str]) -> list[str]:
        """Why a model of the input is left out, unless a source in `asked` tells the two apart."""
        return self._input.finder.unused_models({part.model for part in self._parts}, asked)

    @property
    def analyses(self) -> bool:
        return self._input.analyses

    @property
    def observations(self) -> Sequence[pd.DataFrame]:
        return self._input.observations

    @property
    def sources(self) -> list[str]:
        """The names that `of_source` knows."""
        return sorted({part.source or part.model for part in self._input.parts} - {""})

    @cached_property
    def members(self) -> tuple[str, ...]:
        """Numbers first, then names; none if it is no ensemble."""
        names = {part.member for part in self._parts} - {""}
        return tuple(sorted(names, key=lambda n: (not n.isdigit(), n.isdigit() and int(n), n)))

    @property
    def member(self) -> str:
        """The member that is read, or "" if there is none to choose."""
        if self._member:
            return self._member
        if self._input.member:
            return self._input.member if self._input.member in self.members else ""
        return self.members[0] if len(self.members) == 1 or CONTROL in self.members else ""

    @cached_property
    def fields(self) -> Fields:
        fields = [f for part, hidden in self._read for f in part.fields if f.name not in hidden]
        return Fields(fields, self.analyses, self._input.cache)

    @cached_property
    def points(self) -> Points:
        tables = [
            table.drop(columns=table.columns.intersection(hidden)) if hidden else table
            for part, hidden in self._read
            for table in part.tables
        ]
        return Points([*tables, *self._older_tables], self.analyses)

    @property
    def tables(self) -> list[pd.DataFrame]:
        """Those of the member that is read, without the older runs'."""
        return [table for part, _ in self._read for table in part.tables]

    @property
    def _older_tables(self) -> list[pd.DataFrame]:
        sources, models = ({getattr(p, key) for p in self._parts} for key in ("source", "model"))
        return [
            table
            for part in self._input.older
            if part.source in sources and part.member in ("", self.member or CONTROL)
            if not part.model or models & {"", part.model}
            for table in part.tables
        ]

    @property
    def test(self) -> bool:
        """Whether any of the input is exercise data."""
        parts = self._input.parts
        tables = [*self.observations, *(table for part in parts for table in part.tables)]
        marked = any("test" in table and (table["test"] == 1).any() for table in tables)
        return marked or any(field.test for part in parts for field in part.fields)

    @property
    def model(self) -> str:
        held = {part.model for part in self._parts if part.fields or part.tables}
        return " and ".join(sorted(held - {""}))

    @cached_property
    def progs(self) -> Progs:
        """Every cycle and lead at which something is held, in order."""
        held = [progs for part in self._parts for progs in part.progs]
        cycle = np.concatenate([np.empty(0, "datetime64[s]"), *(progs.cycle for progs in held)])
        lead = np.concatenate([np.empty(0, np.int64), *(progs.lead for progs in held)])
        return Progs(cycle.astype("datetime64[s]"), lead).distinct()[0]

    @cached_property
    def cycles(self) -> Times:
        """In order. Beside forecasts, the times of observations are no cycles."""
        runs = [field.cycle for part in self._parts for field in part.fields]
        runs += [progs_of(t).cycle for part in self._parts for t in part.tables if "time" not in t]
        if self.analyses or not runs:
            return np.unique(self.progs.cycle)
        return np.unique(np.concatenate(runs).astype("datetime64[s]"))

    @cached_property
    def cycles_with_older(self) -> Times:
        """Its cycles and those of the older runs, in order."""
        older = (progs_of(table).cycle.astype("datetime64[s]") for table in self._older_tables)
        return np.unique(np.concatenate([self.cycles, *older]))

    @cached_property
    def names(self) -> list[str]:
        """The predictors that it holds as they stand, for any member."""
        return list(dict.fromkeys(name for part in self._parts for name in part.names))

    @property
    def gridded(self) -> bool:
        """Whether it holds grids, or tables that an office's history took from grids."""
        tables = (table for part in self._parts for table in part.tables)
        kept = any(table.attrs.get("from_grids") for table in tables)
        return kept or any(part.fields for part in self._parts)

    @property
    def grid_points(self) -> int:
        """Of its largest grid, or 0."""
        grids = {field.grid for part in self._parts for field in part.fields}
        return max((len(grid.x) * len(grid.y) for grid in grids), default=0)

    @cached_property
    def places(self) -> tuple[Place, ...]:
        """The places of its tables."""
        if not (self.members or self._input.older):
            return self.points.places
        return Points([table for part in self._parts for table in part.tables], False).places

    @property
    def stations(self) -> tuple[Place, ...]:
        """The places when none are given: its own, or on a grid the standard ones."""
        if not self.gridded:
            return self.places
        standard = {station.id for station in standard_stations()}
        placed = (place for place in self.places if not np.isnan(place.lat))
        return (*standard_stations(), *(p for p in placed if plain_id(p.id) not in standard))

    def holds(self, progs: Progs) -> Bools:
        """Whether it holds anything at all for each prog."""
        cycle, lead = (progs.valid, 0 * progs.lead) if self.analyses else (progs.cycle, progs.lead)
        return np.isin(time_keys(cycle, lead, 0), self._keys)

    @cached_property
    def _keys(self) -> Ints:
        return time_keys(self.progs.cycle, self.progs.lead, 0)

    @property
    def _parts(self) -> list[Part]:
        return [self._input.parts[index] for index in self._chosen]

    @cached_property
    def _read(self) -> list[tuple[Part, set[str]]]:
        """The parts that are read, each with the predictors that are not to be taken from it.

        What belongs to no member, such as terrain, serves every member, but fills no member's gaps.
        """
        ensemble = (part for part in self._parts if part.member and self._member)
        hidden = {name for part in ensemble for name in part.names}
        chosen = (part for part in self._parts if part.member in ("", self.member))
        return [(part, set() if part.member else hidden) for part in chosen]

    def _choose(self, chosen: tuple[int, ...], member: str = "") -> Runs:
        if chosen == self._chosen and member in ("", self._member):
            return self
        if (chosen, member) not in self._input.views:
            self._input.views[chosen, member] = _view(self._input, chosen, member)
        return self._input.views[chosen, member]


def _view(shared: _Input, chosen: tuple[int, ...], member: str) -> Runs:
    runs = Runs.__new__(Runs)
    runs._input, runs._chosen, runs._member = shared, chosen, member
    return runs


def _held_in(contents: Sequence[FileContents]) -> tuple[list[Field], list[pd.DataFrame]]:
    fields = [field for file in contents for field in file.fields if len(field.lead)]
    return fields, [table for file in contents for table in file.tables if len(table)]
