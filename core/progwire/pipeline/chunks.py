"""An archive cut into chunks of cycles, so that memory does not grow with its length."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Times
from progwire.domain.times import HOUR
from progwire.predictors.ingredients import needs_under
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.techniques.setup import Setup

_MAX_CELLS = 16_000_000
_MAX_CYCLES = 500
# A row of cases or guidance weighs about as much as this many decoded grid points.
_CELLS_PER_ROW = 100


class Chunk(NamedTuple):
    """Some cycles, and as much of the archive as their cases read."""

    cycles: Times
    runs: Runs


def chunks_of(
    sampler: Sampler, cycles: Times, setups: Sequence[Setup], leads: Sequence[int] | None
) -> Iterator[Chunk]:
    runs = sampler.runs
    before = after = 0
    if runs.analyses:
        reach = [
            part.offset - back
            for setup in setups
            for need in setup.technique.needs.values()
            for part in needs_under(need, sampler.catalog)
            for back in (0, part.hours or 0)
        ]
        before, after = min([0, *reach]), max([0, *reach]) + max(leads or [0])
    progs_per_cycle = len(leads) if leads else len(runs.progs) / len(runs.cycles)
    cells = progs_per_cycle * sum(_cells_per_prog(sampler, setup) for setup in setups)
    size = int(np.clip(_MAX_CELLS // max(cells, 1), 1, _MAX_CYCLES))
    for start in range(0, len(cycles), size):
        some = cycles[start : start + size]
        yield Chunk(some, runs.between(some[0] + before * HOUR, some[-1] + after * HOUR))


def _cells_per_prog(sampler: Sampler, setup: Setup) -> float:
    technique = setup.technique
    columns = sum(len(sampler.fixed_places(need)) or 1 for need in technique.needs.values())
    rows = sum(len(element.at or technique.places) for element in technique.elements.values())
    # About a quarter of a grid is kept of each field.
    decoded = len(technique.needs) * sampler.runs.grid_points / 4
    return decoded + 4 * columns * len(technique.places) + _CELLS_PER_ROW * rows
