"""The input, sorted by source, model and ensemble member."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Floats, Ints, Times
from progwire.domain.field import Field
from progwire.domain.grid import Window
from progwire.domain.times import HOUR, KEY_BITS, Progs, iso, time_keys
from progwire.readers.point_table import predictors_of
from progwire.runs.points import progs_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Part:
    """What one member of one model gave. Each name is "" where there is none."""

    source: str
    model: str
    member: str
    fields: Sequence[Field]
    tables: Sequence[pd.DataFrame]

    @property
    def has_runs(self) -> bool:
        """Whether it holds more than observations."""
        return bool(self.fields) or any("time" not in table for table in self.tables)

    @property
    def names(self) -> list[str]:
        """The predictors of its fields and its tables."""
        columns = [name for table in self.tables for name in predictors_of(table)]
        return [field.name for field in self.fields] + columns

    @property
    def progs(self) -> list[Progs]:
        """The cycles and leads of each field and each table."""
        fields = [Progs(field.cycle, field.lead) for field in self.fields]
        return fields + [progs_of(table) for table in self.tables]

    def between(self, first: np.datetime64, last: np.datetime64) -> Part:
        begin, end = self._spans
        near = (self.fields[int(i)] for i in np.flatnonzero((end >= first) & (begin <= last)))
        fields = [_cut(f, np.flatnonzero((f.cycle >= first) & (f.cycle <= last))) for f in near]
        return replace(
            self,
            fields=[field for field in fields if len(field.lead)],
            tables=tables_between(self.tables, first, last),
        )

    @cached_property
    def _spans(self) -> Times:
        """The first cycle of each field, and the last."""
        spans = [(field.cycle.min(), field.cycle.max()) for field in self.fields]
        return np.array(spans, "datetime64[s]").reshape(-1, 2).T


def parts_of(fields: Sequence[Field], tables: Sequence[pd.DataFrame], source: str) -> list[Part]:
    """In the order of the input, fields first."""
    groups: dict[tuple[str, str], tuple[list[Field], list[pd.DataFrame]]] = {}
    for field in fields:
        groups.setdefault((field.model, field.member), ([], []))[0].append(field)
    for table in tables:
        for key, rows in _by_model_and_member(table):
            groups.setdefault(key, ([], []))[1].append(rows)
    return [Part(source, *key, *held) for key, held in groups.items()]


def tables_between(
    tables: Sequence[pd.DataFrame], first: np.datetime64, last: np.datetime64
) -> list[pd.DataFrame]:
    """The rows of those cycles. An observed period that began earlier is read where it ends."""
    kept = []
    for table in tables:
        start = end = progs_of(table).cycle
        if "time" in table and "hours" in table:
            end = start + table["hours"].fillna(0).to_numpy(np.int64) * HOUR
        if (touching := (end >= first) & (start <= last)).any():
            kept.append(table[touching])
    return kept


def overlapping_models(parts: Sequence[Part]) -> dict[tuple[str, str], str]:
    """Pairs of models that give the same thing, with an example of it.

    They are never read as one, or a thickness could take a height from each.
    """
    models = list(dict.fromkeys(part.model for part in parts if part.model))
    if len(models) < 2:
        return {}
    held = {model: _contents([p for p in parts if p.model == model]) for model in models}
    overlaps: dict[tuple[str, str], str] = {}
    for pair in combinations(models, 2):
        (times, places), (other_times, other_places) = (held[model] for model in pair)
        for name, gridded in times:
            both = np.intersect1d(times[name, gridded], other_times.get((name, gridded), []))
            if len(both) and (gridded or places & other_places):
                minutes, lead = divmod(int(both[0]) >> KEY_BITS, 1 << KEY_BITS)
                overlaps[pair] = f"{name} for {iso(np.datetime64(minutes, 'm'))}, lead {lead}"
                break
    return overlaps


def _contents(parts: Sequence[Part]) -> tuple[dict[tuple[str, bool], Ints], set[str]]:
    """The time keys of each predictor, on grids and in tables; and the places of the tables."""
    keys: dict[tuple[str, bool], list[Ints]] = defaultdict(list)
    places: set[str] = set()
    for part in parts:
        for field in part.fields:
            keys[field.name, True].append(time_keys(field.cycle, field.lead, 0))
        for table in (table for table in part.tables if "time" not in table):
            progs = progs_of(table)
            places.update(table["place"].unique())
            for name in predictors_of(table):
                keys[name, False].append(time_keys(progs.cycle, progs.lead, 0)[table[name].notna()])
    return {key: np.concatenate(each) for key, each in keys.items()}, places


def _by_model_and_member(table: pd.DataFrame) -> Iterator[tuple[tuple[str, str], pd.DataFrame]]:
    columns = [name for name in ("model", "member") if name in table]
    # Beside a column of models, the table's own name only lists them.
    model = table.attrs.get("model") or ""
    model = "" if "model" in table and " and " in model else model
    if not columns:
        yield (model, ""), table
        return
    labels = [table[name].astype(object).fillna("") for name in columns]
    for key, rows in table.drop(columns=columns).groupby(labels, sort=False):
        named = dict(zip(columns, map(str, key), strict=True))
        yield (named.get("model") or model, named.get("member", "")), rows


def _cut(field: Field, times: Ints) -> Field:
    if len(times) == len(field.lead):
        return field
    kept = {name: getattr(field, name)[times] for name in ("cycle", "lead", "hours")}
    return replace(field, **kept, read=partial(_read_kept, field.read, times))


def _read_kept(
    read: Callable[[Ints, Window], Floats], kept: Ints, times: Ints, window: Window
) -> Floats:
    return read(kept[times], window)
