"""Reading the files that were collected for a cycle, in a child process."""

from collections.abc import Sequence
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
from progwire.runs.fields import Fields
from progwire.runs.runs import Runs
from progwire.runs.weights import Weights

_BYTES_PER_WEIGHT = 24

Values = tuple[Cut, Floats]


class FieldKey(NamedTuple):
    """The same for a field in any child that reads it, until its file changes."""

    file: str
    mark: tuple[int, ...]
    field: tuple[object, ...]


class Decoded(NamedTuple):
    """What one child has worked out, for later ones to start from."""

    values: dict[FieldKey, Values]
    weights: dict[tuple[object, ...], Weights]

    @property
    def bytes(self) -> int:
        arrays = sum(values.nbytes + cut.cells.nbytes for cut, values in self.values.values())
        return arrays + _BYTES_PER_WEIGHT * sum(one.size for one in self.weights.values())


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

    def restore(self, decoded: Decoded, fields: Fields) -> None:
        """Give `fields` what an earlier child has decoded, of the files that have not changed."""
        fields.weights.update(decoded.weights)
        known = decoded.values
        fields.decoded.update({one: known[key] for one, key in self._keys.items() if key in known})

    def added_to(self, decoded: Decoded, fields: Fields) -> Decoded:
        """What `fields` holds beyond that. A field that failed is left for a forecast to report."""
        held = {
            key: fields.decoded[one] for one, key in self._keys.items() if one in fields.decoded
        }
        new = {key: one for key, one in held.items() if one is not decoded.values.get(key)}
        return Decoded(
            {
                key: (cut, values)
                for key, (cut, values) in new.items()
                if not np.isnan(values).all()
            },
            {key: one for key, one in fields.weights.items() if key not in decoded.weights},
        )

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
