"""Fields that the input holds twice. The first is read, and the user is told."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from progwire.domain.field import Field
from progwire.domain.times import iso, time_keys
from progwire.readers.contents import FileContents


class _FileField(NamedTuple):
    file: FileContents
    field: Field


class _Overlap(NamedTuple):
    first: _FileField
    second: _FileField
    what: str

    @property
    def of_two_models(self) -> bool:
        return len({self.first.field.model, self.second.field.model} - {""}) == 2


def settle_overlaps(files: Sequence[FileContents]) -> None:
    """Leave out a second model that has a field of the first's; warn of any other repeat."""
    overlaps = list(_overlaps(files))
    while conflicts := [overlap for overlap in overlaps if overlap.of_two_models]:
        _leave_out_second(files, conflicts[0])
        overlaps = list(_overlaps(files))
    for first, second, what in overlaps:
        if first.file is not second.file:
            where = f"{first.file.name} and {second.file.name} both hold {what}"
        elif first.field.grid is not second.field.grid:
            where = f"{first.file.name} holds {what} on two grids"
        else:
            continue  # The GFS, for one, writes its first totals twice.
        logging.getLogger("progwire").warning("%s; of such repeats only the first is read", where)
        return


def _leave_out_second(files: Sequence[FileContents], conflicts: _Overlap) -> None:
    """Drop the second model, or a thickness could be made of one height from each."""
    kept, model, what = conflicts.first.field.model, conflicts.second.field.model, conflicts.what
    for file in files:
        if any(field.model == model for field in file.fields):
            file.fields = [field for field in file.fields if field.model != model]
            file.problem = file.problem or (
                f"the input holds {what} from both {kept} and {model}, and only {kept} is used; "
                "give one model at a time"
            )


def _overlaps(files: Sequence[FileContents]) -> Iterator[_Overlap]:
    """One for each field that repeats a time of an earlier field."""
    by_name: dict[str, list[_FileField]] = defaultdict(list)
    for file in files:
        for field in file.fields:
            by_name[field.name].append(_FileField(file, field))
    for name, held in by_name.items():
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
