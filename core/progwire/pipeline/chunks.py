"""An archive cut into chunks of cycles, so that memory does not grow with its length."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Times
from progwire.domain.times import HOUR
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import needs_under
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runs.weights import DISC_POINTS
from progwire.techniques.inputs import reach_of, sampler_for
from progwire.techniques.setup import Setup

_MAX_CELLS = 16_000_000
_MAX_CYCLES = 500
# A row of cases or guidance weighs about as much as this many decoded grid points.
_CELLS_PER_ROW = 100
_CELLS_PER_VALUE = 2


class Chunk(NamedTuple):
    """Some cycles, and as much of the archive as their cases read."""

    cycles: Times
    runs: Runs


def chunks_of(
    sampler: Sampler, cycles: Times, setups: Sequence[Setup], leads: Sequence[int] | None
) -> Iterator[Chunk]:
    runs, catalog = sampler.runs, sampler.catalog
    progs_per_cycle = len(leads) if leads else len(runs.progs) / len(runs.cycles)
    cells = sum(_cells_per_prog(sampler_for(setup, runs, catalog), setup) for setup in setups)
    size = int(np.clip(_MAX_CELLS // max(progs_per_cycle * cells, 1), 1, _MAX_CYCLES))
    before, after = _reach(runs, setups, catalog, leads)
    for start in range(0, len(cycles), size):
        some = cycles[start : start + size]
        yield Chunk(some, runs.between(some[0] - before * HOUR, some[-1] + after * HOUR))


def _reach(
    runs: Runs, setups: Sequence[Setup], catalog: Catalog, leads: Sequence[int] | None
) -> tuple[int, int]:
    """The hours before a cycle and after it in which its cases read something."""
    back = max((reach_of(setup, catalog) for setup in setups), default=0)
    if not runs.analyses:
        return back, 0
    offsets = [
        part.offset - hours
        for setup in setups
        for need in setup.technique.needs.values()
        for part in needs_under(need, catalog)
        for hours in (0, part.hours or 0)
    ]
    return back - min([0, *offsets]), max([0, *offsets]) + max(leads or [0])


def _cells_per_prog(sampler: Sampler, setup: Setup) -> float:
    technique = setup.technique
    columns = sum(len(sampler.keys(need)) for need in technique.needs.values())
    rows = sum(len(element.at or technique.places) for element in setup.elements.values())
    # Of a field, only the grid points about the places are kept: seldom over a quarter of them.
    kept = min(DISC_POINTS * len(technique.places), sampler.runs.grid_points / 4)
    decoded = kept * len(technique.needs) * max(len(sampler.runs.members), 1)
    return decoded + _CELLS_PER_VALUE * columns * len(technique.places) + _CELLS_PER_ROW * rows
