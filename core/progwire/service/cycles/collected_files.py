"""Reading the files that were collected for a cycle, in a child process."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.field import Field
from progwire.ledger.records import Input
from progwire.office.office import Office
from progwire.pipeline.requirements import Requirements
from progwire.runs.decoding import Cut
from progwire.runs.runs import Runs

Values = tuple[Cut, Floats]


class FieldKey(NamedTuple):
    """The same for a field in any child that reads it, until its file changes."""

    file: str
    mark: tuple[int, ...]
    field: tuple[object, ...]


Decoded = dict[FieldKey, Values]


def file_mark(path: Path) -> tuple[int, ...]:
    """While this stays the same, so does the file."""
    status = path.stat()
    return status.st_size, status.st_ctime_ns, status.st_ino


class CollectedFiles:
    """The files of some leads, with their headers read and nothing decoded."""

    def __init__(self, office: Office, inputs: Sequence[Input]) -> None:
        paths: dict[str, dict[str, None]] = {one.source: {} for one in inputs}
        self._marks = {}
        for one in inputs:
            for path in (office.home / file for file in one.files):
                paths[one.source][str(path)] = None
                with suppress(OSError):  # Reading it says what is wrong.
                    self._marks[str(path)] = file_mark(path)
        self._contents = {name: office.contents([*own]) for name, own in paths.items() if own}

    def runs(self, wants: Requirements, cycle: datetime) -> Runs:
        """What a technique reads for one cycle. A file may hold other cycles too."""
        named = wants.named_sources.items()
        runs = Runs.of(
            self._contents.get(wants.source_name, []),
            analyses=wants.wanted(cycle) == {0},
            sources={name: self._contents.get(source, []) for name, source in named},
        )
        oldest = min(its_cycle for _, its_cycle in wants.runs(cycle))
        return runs.between(np.datetime64(oldest, "s"), np.datetime64(cycle, "s"))

    def found_in(self, decoded: Decoded) -> dict[Field, Values]:
        """The values that another child has decoded of these fields."""
        return {field: decoded[key] for field, key in self._keys.items() if key in decoded}

    def by_key(self, values: Mapping[Field, Values]) -> Decoded:
        return {key: values[field] for field, key in self._keys.items() if field in values}

    @cached_property
    def _keys(self) -> dict[Field, FieldKey]:
        return {
            field: FieldKey(file.name, self._marks[file.name], (position, *_description(field)))
            for files in self._contents.values()
            for file in files
            if file.name in self._marks
            for position, field in enumerate(file.fields)
        }


def _description(field: Field) -> tuple[object, ...]:
    """A position in a file is not enough, as terrain is added or removed by what else is read."""
    times = (times.tobytes() for times in (field.cycle, field.lead, field.hours))
    return field.name, field.member, *times, len(field.grid.x), len(field.grid.y)
