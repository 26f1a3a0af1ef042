"""Decoding fields on all cores, in children, so that a decoder's crash costs one field."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.field import Field
from progwire.domain.grid import Window
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import cores, run_in_children

log = logging.getLogger("progwire")

_DECODE_SECONDS = 600


class Cut(NamedTuple):
    """Some of a field's times, in order, within a window."""

    times: Ints
    window: Window

    @classmethod
    def joining(cls, cuts: Sequence["Cut"]) -> "Cut":
        rows, columns = (
            slice(min(part.start for part in parts), max(part.stop for part in parts))
            for parts in zip(*(cut.window for cut in cuts), strict=True)
        )
        return cls(np.unique(np.concatenate([cut.times for cut in cuts])), (rows, columns))

    @property
    def shape(self) -> tuple[int, int, int]:
        rows, columns = self.window
        return len(self.times), rows.stop - rows.start, columns.stop - columns.start

    def covers(self, other: "Cut") -> bool:
        return Cut.joining([self, other]).shape == self.shape


def decode(
    cuts: Mapping[Field, Cut], meanwhile: Callable[[], object] | None = None
) -> Iterator[tuple[Field, Floats | ProgwireError]]:
    """Each field's values, or why it has none. `meanwhile` is called while the children work."""

    def work(share: Sequence[Field]) -> list[Floats | ProgwireError]:
        return [_read(field, cuts[field]) for field in share]

    fields = sorted(cuts, key=lambda field: field.name)
    if threading.current_thread() is not threading.main_thread():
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
                yield share[0], ProgwireError(f"{cause}; the file is damaged, fetch it again")


def _read(field: Field, cut: Cut) -> Floats | ProgwireError:
    try:
        values = np.ascontiguousarray(field.read(*cut))
    except ProgwireError as error:
        return error
    except Exception as error:
        log.debug("the traceback:", exc_info=True)
        return ProgwireError(f"{field.name} could not be decoded ({error}); fetch the file again")
    if values.shape != cut.shape:
        cause = f"the reader gave {field.name} the shape {values.shape}, not {cut.shape}"
        return ProgwireError(f"{cause}; its `read` must return [time, y, x], cut to the window")
    return values
