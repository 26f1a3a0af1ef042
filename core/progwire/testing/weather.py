"""Made-up, seeded weather that feeds any technique, and observations to train it on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from progwire.domain.air import standard_height
from progwire.domain.arrays import Floats, Ints, Times
from progwire.domain.field import Field
from progwire.domain.grid import Grid, Window
from progwire.domain.places import Place, Places
from progwire.domain.predictor import Need, Predictor
from progwire.domain.times import HOUR, Progs
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import needs_under
from progwire.predictors.standard import PREDICTORS
from progwire.runs.runs import Runs
from progwire.techniques.contract import Technique
from progwire.techniques.setup import Setup

_GRID = Grid(np.arange(-180, 180, 2.5), np.arange(-90, 91, 2.5))
_STANDARD = Catalog(PREDICTORS)
_MEMBERS = ("0", "1", "2", "3", "4")
# For a technique that takes whatever is available.
_DEFAULT_NEEDS = {"t2m": Need("t2m")}
# The middle of each quantity and its amplitude: by name, else by units.
_TYPICAL = {
    "mslp": (1013, 20),
    "psfc": (940, 60),
    "thickness": (5450, 250),
    "terrain": (600, 600),
    "freezing_level": (2000, 1500),
    "J/kg": (500, 1500),
    "degC": (5, 15),
    "m/s": (5, 15),
    "%": (55, 40),
    "mm": (2, 8),
}


def made_up_runs(setup: Setup, catalog: Catalog, progs: Progs) -> Runs:
    """Fields and observations for all that it reads, but for what a plugin's recipe derives."""
    parts = [
        replace(
            part, hours=(part.hours or need.hours or 6) if catalog.of(part).period else part.hours
        )
        for need in (setup.technique.needs or _DEFAULT_NEEDS).values()
        for part in needs_under(need, catalog)
        if part.observed or not catalog.of(part).recipes or _STANDARD.get(part.name)
    ]
    ensembles = {part.source for part in parts if part.members}
    fields = []
    for (predictor, source, hours), read in _reads(parts, catalog, progs, observed=False):
        held = read[read.lead >= hours]
        for member in _MEMBERS if source in ensembles else [""]:
            times = held.cycle, held.lead, np.full(len(held), hours)
            values = partial(_waves, predictor, f"{source or ''}{member}", held)
            about: dict[str, Any] = {"model": source or "", "member": member, "test": True}
            fields += [Field(predictor.name, _GRID, *times, values, **about)] if len(held) else []
    if setup.technique.training:
        parts += [
            Need(
                e.observed, offset=e.offset + e.hours, hours=e.hours or None, back=0, observed=True
            )
            for e in setup.technique.elements.values()
            if e.observed
        ] or [Need("t2m", back=0, observed=True)]
    fixed = (place for part in parts if part.observed for place in part.at or ())
    places = [*setup.places, *(place for place in fixed if isinstance(place, Place))]
    tables = [
        _observations(predictor, hours, np.unique(read.valid), Places(dict.fromkeys(places)))
        for (predictor, _, hours), read in _reads(parts, catalog, progs, observed=True)
    ]
    return Runs(fields, [], analyses=False).with_observations(tables)


def made_up_seen(technique: Technique, cases: pd.DataFrame) -> pd.DataFrame:
    """Noise in the shape of `fit`'s `seen`, with gaps as real observations have."""
    random, seen = np.random.default_rng(0), {}
    for name, element in technique.elements.items():
        columns = [f"{name}@{place.id}" for place in element.at or ()] or [name]
        for column in columns if element.observed else ():
            noise = random.exponential(5, len(cases))
            values: Any = noise > 5 if element.event else noise
            if element.categories:
                values = random.integers(len(element.categories), size=len(cases))
            seen[column] = np.where(random.random(len(cases)) < 0.05, np.nan, values)
    return pd.DataFrame(seen, index=cases.index)


def _reads(
    parts: Sequence[Need], catalog: Catalog, progs: Progs, *, observed: bool
) -> Iterator[tuple[tuple[Predictor, str | None, int], Progs]]:
    """For each predictor, source and period, the progs at which it is read."""
    wanted: dict[tuple[str, str | None, int], list[Progs]] = defaultdict(list)
    predictors = {part.name: catalog.of(part) for part in parts}
    for part in (part for part in parts if part.observed == observed):
        latest = observed and part.back is None
        read = Progs(progs.cycle, 0 * progs.lead) if latest else progs.later(part.offset)
        hours = (part.hours or 0) if observed or predictors[part.name].period else 0
        older = [Progs(read.cycle - back * HOUR, read.lead) for back in part.hours_back]
        wanted[part.name, part.source, hours] += older
    for (name, source, hours), each in wanted.items():
        joined = Progs(
            np.concatenate([p.cycle for p in each]), np.concatenate([p.lead for p in each])
        )
        yield (predictors[name], source, hours), joined.distinct()[0]


def _observations(predictor: Predictor, hours: int, ends: Times, places: Places) -> pd.DataFrame:
    middle, amplitude = _typical(predictor)
    noise = np.random.default_rng(crc32(predictor.name.encode())).uniform(
        -1, 1, len(ends) * len(places)
    )
    columns = {
        "place": np.tile(places.ids, len(ends)),
        "time": (ends - hours * HOUR).repeat(len(places)),
        predictor.name: np.clip(middle + amplitude * noise, *predictor.bounds),
    }
    return pd.DataFrame(columns | ({"hours": hours} if hours else {}) | {"test": 1})


def _waves(predictor: Predictor, run: str, progs: Progs, times: Ints, window: Window) -> Floats:
    """Smooth, and the same whenever the same source, member and valid time are asked for."""
    middle, amplitude = _typical(predictor)
    seeds = [crc32(f"{predictor.name}{valid}{run}".encode()) for valid in progs.valid[times]]
    phases = np.array([np.random.default_rng(seed).uniform(0, 2 * np.pi, 2) for seed in seeds])
    north, east = phases.T.reshape(2, -1, 1, 1)
    lat, lon = np.radians(_GRID.y[window[0], None]), np.radians(_GRID.x[window[1]])
    wave = (np.sin(9 * lat + north) + np.sin(7 * lon + east)) / 2
    values: Floats = np.clip(middle + amplitude * wave, *predictor.bounds)
    return values


def _typical(predictor: Predictor) -> tuple[float, float]:
    if predictor.name == f"z{predictor.level}":
        return standard_height(predictor.level), 150
    low, high = predictor.bounds
    within = ((low + high) / 2, (high - low) / 4) if np.isfinite(high - low) else (1, 1)
    return _TYPICAL.get(predictor.name) or _TYPICAL.get(predictor.units, within)
