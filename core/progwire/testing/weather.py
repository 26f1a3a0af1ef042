"""Made-up, seeded weather that feeds any technique, and observations to train it on."""

from functools import partial
from zlib import crc32

import numpy as np
import pandas as pd

from progwire.domain.air import standard_height
from progwire.domain.arrays import Floats, Ints
from progwire.domain.field import Field
from progwire.domain.grid import Grid, Window
from progwire.domain.predictor import Predictor
from progwire.domain.times import Progs
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import needs_under
from progwire.predictors.standard import PREDICTORS
from progwire.runs.runs import Runs
from progwire.techniques.contract import Technique

_GRID = Grid(np.arange(-180, 180, 2.5), np.arange(-90, 91, 2.5))
_STANDARD = Catalog(PREDICTORS)
# The middle of each quantity and its amplitude: by name, else by units.
_TYPICAL = {
    "mslp": (1013, 20),
    "psfc": (940, 60),
    "thickness": (5450, 250),
    "terrain": (600, 600),
    "freezing_level": (2000, 1500),
    "degC": (5, 15),
    "m/s": (5, 15),
    "%": (55, 40),
    "mm": (2, 8),
}


def made_up_runs(technique: Technique, catalog: Catalog, progs: Progs) -> Runs:
    """A field for all that it reads at these progs, but for what a plugin's recipe derives."""
    reads: dict[str, tuple[Predictor, set[tuple[int, int]]]] = {}
    for need in technique.needs.values():
        for part in needs_under(need, catalog):
            predictor = catalog.of(part)
            if not predictor.recipes or _STANDARD.get(part.name):
                hours = (part.hours or need.hours or 6) if predictor.period else 0
                reads.setdefault(part.name, (predictor, set()))[1].add((part.offset, hours))
    fields = []
    for name, (predictor, times) in reads.items():
        for offset, hours in sorted(times):
            later = progs.later(offset)
            later = later[later.lead >= hours]
            read = partial(_waves, predictor, later)
            periods = np.full(len(later), hours)
            fields += [Field(name, _GRID, later.cycle, later.lead, periods, read, test=True)]
    return Runs([field for field in fields if len(field.lead)], [], analyses=False)


def made_up_seen(technique: Technique, cases: pd.DataFrame) -> pd.DataFrame:
    """Noise in the shape of `fit`'s `seen`, with gaps as real observations have."""
    random, seen = np.random.default_rng(0), {}
    for name, element in technique.elements.items():
        columns = [f"{name}@{place.id}" for place in element.at or ()] or [name]
        for column in columns if element.observed else ():
            noise = random.exponential(5, len(cases))
            values = noise > 5 if element.event else noise
            seen[column] = np.where(random.random(len(cases)) < 0.05, np.nan, values)
    return pd.DataFrame(seen, index=cases.index)


def _waves(predictor: Predictor, progs: Progs, times: Ints, window: Window) -> Floats:
    """Smooth, and the same whenever the same valid time is asked for."""
    middle, amplitude = _typical(predictor)
    seeds = [crc32(f"{predictor.name}{valid}".encode()) for valid in progs.valid[times]]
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
