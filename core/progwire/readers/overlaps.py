"""Fields that the input holds twice. The first is read, and the user is told."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from progwire.domain.field import Field
from progwire.domain.geometry import bilinear, positions
from progwire.domain.grid import Grid
from progwire.domain.times import iso, time_keys
from progwire.readers.contents import FileContents


class _FileField(NamedTuple):
    file: FileContents
    field: Field


class _Overlap(NamedTuple):
    first: _FileField
    second: _FileField
    what: str


def warn_of_overlaps(files: Sequence[FileContents]) -> None:
    """Warn of the first field that repeats another of the same model, member and area."""
    for first, second, what in _overlaps(files):
        if not _share_area(first.field.grid, second.field.grid):
            continue
        if first.file is not second.file:
            where = f"{first.file.name} and {second.file.name} both hold {what}"
        elif first.field.grid is not second.field.grid:
            where = f"{first.file.name} holds {what} on two grids"
        else:
            continue  # The GFS, for one, writes its first totals twice.
        logging.getLogger("progwire").warning(
            "%s; where both have a value the first is read", where
        )
        return


@lru_cache(maxsize=64)
def _share_area(first: Grid, second: Grid) -> bool:
    def reaches(grid: Grid, other: Grid) -> bool:
        x, y = (axis[:: len(axis) // 20 + 1] for axis in (grid.x, grid.y))
        lat, lon = positions(replace(grid, x=x, y=y))
        return bool(bilinear(other, lat.ravel(), lon.ravel()).inside.any())

    return first is second or reaches(first, second) or reaches(second, first)


def _overlaps(files: Sequence[FileContents]) -> Iterator[_Overlap]:
    """One for each field that repeats a time of an earlier field."""
    named = next((field.model for file in files for field in file.fields if field.model), "")
    alike: dict[tuple[str, str, str], list[_FileField]] = defaultdict(list)
    for file in files:
        for field in file.fields:
            # Every lead and every file of a run may carry the same terrain.
            if field.name != "terrain":
                alike[field.name, field.model or named, field.member].append(
                    _FileField(file, field)
                )
    for (name, _, _), held in alike.items():
        cycle = np.concatenate([field.cycle for _, field in held])
        lead = np.concatenate([field.lead for _, field in held])
        keys = time_keys(cycle, lead, np.concatenate([field.hours for _, field in held]))
        owner = np.repeat(np.arange(len(held)), [len(field.lead) for _, field in held])
        _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
        earlier = owner[first[kind]]
        repeats = np.flatnonzero(earlier != owner)
        _, one_each = np.unique(owner[repeats], return_index=True)
        for at in repeats[one_each]:
            what = f"{name} for {iso(cycle[at])}, lead {lead[at]}"
            yield _Overlap(held[earlier[at]], held[owner[at]], what)
