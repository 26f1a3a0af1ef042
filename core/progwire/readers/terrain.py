"""Terrain does not change, so that of any lead serves all. ECMWF gives it at lead 0 only."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.field import Field
from progwire.domain.grid import Window
from progwire.domain.times import time_keys
from progwire.readers.contents import FileContents


def spread_terrain(files: Sequence[FileContents]) -> None:
    """Give terrain to every cycle, lead and member that has other fields and lacks it."""
    held = [(file, field) for file in files for field in file.fields if len(field.lead)]
    terrains = [(file, field) for file, field in held if field.name == "terrain"]
    runs: dict[tuple[str, str], list[Field]] = defaultdict(list)
    for _, field in held if terrains else ():
        if field.name != "terrain":
            runs[field.model, field.member].append(field)
    if not runs:
        return
    cycles = np.unique(np.concatenate([one.cycle for same in runs.values() for one in same]))
    for file, terrain in terrains:
        if not np.isin(terrain.cycle, cycles).any():
            # A file of constants has some date of its own, which is no cycle of the input.
            file.fields.remove(terrain)
    for (model, member), fields in runs.items():
        usable = [one for one in terrains if not model or one[1].model in (model, "")]
        on_grid = [one for one in usable if one[1].grid is fields[0].grid]
        own = [
            one for _, one in usable if one.member == member and np.isin(one.cycle, cycles).any()
        ]
        if usable:
            _fill(fields, own, on_grid or usable)


def _fill(fields: list[Field], own: list[Field], sources: list[tuple[FileContents, Field]]) -> None:
    """Add, to the files of `sources`, terrain for the times of `fields` that `own` lacks."""
    cycle = np.concatenate([field.cycle for field in fields]).astype("datetime64[s]")
    lead = np.concatenate([field.lead for field in fields]).astype(np.int64)
    keys, first = np.unique(time_keys(cycle, lead, 0), return_index=True)
    covered = [time_keys(one.cycle, one.lead.astype(np.int64), 0) for one in own]
    lacking = first[~np.isin(keys, np.concatenate([keys[:0], *covered]))]
    # A model's terrain changes with its version, so each cycle takes the latest that is no later.
    sources = sorted(sources, key=lambda source: source[1].cycle[0])
    starts = np.array([terrain.cycle[0] for _, terrain in sources], "datetime64[s]")
    chosen = np.maximum(np.searchsorted(starts, cycle[lacking], side="right") - 1, 0)
    for which in np.unique(chosen):
        (file, terrain), times = sources[which], lacking[chosen == which]
        file.fields.append(
            replace(
                terrain,
                cycle=cycle[times],
                lead=lead[times],
                hours=np.zeros(len(times), np.int64),
                read=partial(_repeated, terrain.read),
                model=fields[0].model or terrain.model,
                member=fields[0].member,
            )
        )


def _repeated(read: Callable[[Ints, Window], Floats], times: Ints, window: Window) -> Floats:
    once = read(np.zeros(1, np.int64), window)
    return np.broadcast_to(once, (len(times), *once.shape[1:]))
