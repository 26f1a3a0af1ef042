"""Guidance from several sources: pooled where their cases differ, set side by side where not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from progwire.domain.places import plain_id
from progwire.guidance.forecast import COLUMNS
from progwire.guidance.provenance import Provenance
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest

CASE = ["station", "cycle", "lead", "hours"]
"""With the element, what makes two rows forecasts of the same thing."""


class GuidanceSet(NamedTuple):
    """One GUIDANCE: its name for messages, its table, and by technique what made it."""

    name: str
    table: pd.DataFrame
    provenance: Mapping[str, Provenance]


def from_frame(frame: pd.DataFrame, name: str) -> GuidanceSet:
    """A table with guidance.csv's columns. Its times may be text, and may have a timezone."""
    if lacking := [column for column in COLUMNS if column not in frame]:
        raise ProgwireError(
            f"{name} has no column {brief_list(lacking)}; give the columns {', '.join(COLUMNS)}"
        )
    table = frame[COLUMNS].reset_index(drop=True)
    kinds = {"lead": np.int64, "hours": np.int64, "value": float}
    for column in COLUMNS:
        try:
            if column in ("cycle", "valid"):
                times = pd.to_datetime(table[column], utc=True, format="ISO8601")
                table[column] = times.dt.tz_localize(None).astype("datetime64[s]")
            elif column in kinds:
                table[column] = table[column].astype(kinds[column])
            else:
                table[column] = table[column].astype(object).fillna("").astype(str)
        except (ValueError, TypeError) as error:
            cause = str(error).partition("\n")[0]
            raise ProgwireError(
                f"{name}, column {column}: {cause}; write it as guidance.csv does"
            ) from error
    if (table["valid"] != table["cycle"] + pd.to_timedelta(table["lead"], "h")).any():
        raise ProgwireError(
            f"{name}: `valid` is not always the cycle plus the lead; fix one of them"
        )
    records = frame.attrs.get("provenance", {}).items()
    return GuidanceSet(name, table, {key: Provenance.model_validate(one) for key, one in records})


@dataclass(frozen=True)
class Pool:
    """One technique's rows. Their `source` indexes `sources`; `station` is the plain id."""

    technique: str
    rows: pd.DataFrame
    sources: Sequence[GuidanceSet]

    @cached_property
    def provenance(self) -> dict[int, Provenance | None]:
        """What made the rows of each source that has some, where that is on record."""
        held = self.rows["source"].unique().tolist()
        return {index: self.sources[index].provenance.get(self.technique) for index in held}

    @property
    def name(self) -> str:
        return brief_list((self.sources[index].name for index in self.provenance), 3)


def selected(
    sources: Sequence[GuidanceSet], first: date | None, last: date | None, only: Sequence[str] = ()
) -> list[GuidanceSet]:
    """The sources cut to the rows valid from `first` to `last`, and of `only` if it names any."""
    names = brief_list((source.name for source in sources), 3)
    held = {name for source in sources for name in source.table["technique"].unique()}
    if not held:
        raise ProgwireError(f"{names}: holds no guidance; make some with `progwire replay`")
    for name in set(only) - held:
        raise ProgwireError(f"{names}: holds no guidance of {name!r}; {suggest(name, held)}")
    kept = []
    for source in sources:
        day = source.table["valid"].to_numpy("datetime64[D]")
        wanted = (day >= np.datetime64(first or date.min)) & (
            day <= np.datetime64(last or date.max)
        )
        if only:
            wanted &= source.table["technique"].isin(only).to_numpy()
        if wanted.any():
            kept.append(source._replace(table=source.table[wanted]))
    if not kept:
        valid = pd.concat(source.table["valid"] for source in sources)
        span = f"{valid.min():%Y-%m-%d} to {valid.max():%Y-%m-%d}"
        raise ProgwireError(f"{names}: is valid from {span}; bring --from and --to within that")
    return kept


def pools(sources: Sequence[GuidanceSet]) -> dict[str, list[Pool]]:
    """By technique, one pool; or two, where two sources forecast the same cases."""
    tables = [source.table.assign(source=index) for index, source in enumerate(sources)]
    rows = pd.concat(tables, ignore_index=True)
    codes, places = rows["place"].factorize()
    numbers, stations = pd.factorize(np.array([plain_id(place) for place in places], object))
    rows["station"] = pd.Categorical.from_codes(numbers[codes], stations)
    rows["element"] = rows["element"].astype("category")
    return {
        technique: _sides(Pool(technique, own, sources))
        for technique, own in rows.groupby("technique", observed=True)
    }


def _sides(pool: Pool) -> list[Pool]:
    key = ["element", *CASE]
    if not pool.rows.duplicated(key).any():
        return [pool]
    rows = pool.rows.assign(case=pool.rows.groupby(key, observed=True).ngroup())
    rows = rows.drop_duplicates(["source", "case", "value"])
    # A source that gives a case two values has not forecast it.
    rows = rows.assign(value=rows["value"].mask(rows.duplicated(["source", "case"], keep=False)))
    rows = rows.drop_duplicates(["source", "case"])

    # Replays whose periods overlap repeat each other, and are pooled, not compared.
    agree = (
        not rows.dropna(subset="value")
        .drop_duplicates(["case", "value"])["case"]
        .duplicated()
        .any()
    )
    if agree and not (rows["case"].value_counts() == 2).all():
        forecasts_first = rows.sort_values("value", key=pd.isna, kind="stable")
        return [Pool(pool.technique, forecasts_first.drop_duplicates("case"), pool.sources)]

    # Sorted by provenance, so that a method keeps its side whatever the order of the folders.
    keys = {index: _provenance_key(made) for index, made in pool.provenance.items()}
    rows = rows.iloc[np.argsort(rows["source"].map(keys).factorize()[0], kind="stable")]
    side = rows.groupby("case").cumcount().groupby(rows["source"]).transform("max")
    if side.max() > 1 or rows.assign(side=side).duplicated(["side", "case"]).any():
        raise UsageError(
            f"{pool.name}: more than two hold the same cases of {pool.technique}; "
            "compare two at a time"
        )
    return [Pool(pool.technique, own, pool.sources) for _, own in rows.groupby(side)]


def _provenance_key(made: Provenance | None) -> str:
    return f"{made.method} {made.model_file} {made.settings}" if made else ""
