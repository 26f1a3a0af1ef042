"""Decoding fields on all cores, in children, so that a decoder's crash costs one field."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.field import Field
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import plugin_errors
from progwire.runtime.processes import cores, run_in_children

# The most values of one field that are in memory at a time.
MAX_CELLS = 8_000_000
_DECODE_SECONDS = 600


class Cut(NamedTuple):
    """Some of a field's times and cells, both in order. A cell is row * columns + column."""

    times: Ints
    cells: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.times), len(self.cells)

    def covers(self, other: "Cut") -> bool:
        return all(map(_includes, self, other))


def _includes(whole: Ints, part: Ints) -> bool:
    if part is whole or not len(part):
        return True
    return len(part) <= len(whole) and bool(
        (whole.take(np.searchsorted(whole, part), mode="clip") == part).all()
    )


def join_cuts(parts: Mapping[Field, Sequence[Cut]]) -> dict[Field, Cut]:
    """One cut for each field. Fields that are read at the same cells share one array of them."""
    unions: dict[frozenset[int], Ints] = {}

    def union(arrays: Sequence[Ints]) -> Ints:
        distinct = {id(array): array for array in arrays}
        if len(distinct) == 1:
            return arrays[0]
        if (key := frozenset(distinct)) not in unions:
            # Each is in order, so merging them is many times faster than `np.unique`.
            merged = np.sort(np.concatenate(list(distinct.values())), kind="stable")
            unions[key] = merged[np.diff(merged, prepend=-1) > 0]
        return unions[key]

    return {field: Cut(*map(union, zip(*cuts, strict=True))) for field, cuts in parts.items()}


def decode(
    cuts: Mapping[Field, Cut],
    meanwhile: Callable[[], object] | None = None,
    *,
    fork: bool = True,
) -> Iterator[tuple[Field, Floats | ProgwireError]]:
    """Each field's values, or why it has none. `meanwhile` is called while the children work.

    A child that has one run to itself, and fails with any of its fields, need not `fork`.
    """

    def work(share: Sequence[Field]) -> list[Floats | ProgwireError]:
        return [_read(field, cuts[field]) for field in share]

    fields = sorted(cuts, key=lambda field: field.name)
    if not fork or threading.current_thread() is not threading.main_thread():
        # A thread may not fork. On a Dask worker, the worker's own process contains a crash.
        yield from zip(fields, work(fields), strict=True)
        return
    shares = [tuple(fields[core :: cores()]) for core in range(min(cores(), len(fields)))]
    while shares:
        jobs, shares = {share: partial(work, share) for share in shares}, []
        for share, outcome in run_in_children(jobs, lambda _: _DECODE_SECONDS, cores(), meanwhile):
            if not isinstance(outcome, ProgwireError):
                yield from zip(share, outcome, strict=True)
            elif len(share) > 1:
                # Try them singly, to find which one it was.
                shares += [(field,) for field in share]
            else:
                cause = f"decoding {share[0].name} at lead {share[0].lead[0]} {outcome}"
                yield (
                    share[0],
                    ProgwireError(
                        f"{cause}; memory ran out, or else the file is damaged: fetch it again"
                    ),
                )


def _read(field: Field, cut: Cut) -> Floats | ProgwireError:
    """The values [time, cell]. Only these are kept, so memory does not grow with the grid."""
    rows, columns = np.divmod(cut.cells, len(field.grid.x))
    window = tuple(slice(int(axis.min()), int(axis.max()) + 1) for axis in (rows, columns))
    rows, columns = rows - window[0].start, columns - window[1].start
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    step = max(MAX_CELLS // (height * width), 1)
    try:
        values = np.empty(cut.shape)
        for start in range(0, len(cut.times), step):
            times = cut.times[start : start + step]
            with plugin_errors(remedy=f"fix the reader that gave {field.name}"):
                box = np.asarray(field.read(times, (window[0], window[1])))
            if box.shape != (shape := (len(times), height, width)):
                cause = f"the reader gave {field.name} the shape {box.shape}, not {shape}"
                raise ProgwireError(
                    f"{cause}; its `read` must return [time, y, x], cut to the window"
                )
            values[start : start + step] = box[:, rows, columns]
    except (ProgwireError, MemoryError) as error:
        if isinstance(error.__cause__ or error, MemoryError):
            remedy = "free some memory, or cut out your region"
            return ProgwireError(f"memory ran out while {field.name} was decoded; {remedy}")
        return ProgwireError(str(error))
    return values
