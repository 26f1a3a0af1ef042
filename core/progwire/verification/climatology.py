"""The climatological chance of each case, against which skill is measured."""

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats, Ints
from progwire.domain.places import plain_id

ENOUGH_HISTORY = 20
MIN_TIMES = 3
"""A rate from fewer times than this is little more than the outcome itself."""

SOURCES = {
    "before": "each station's monthly rate in the observations before the guidance begins",
    "sample": "each station's monthly rate in the sample itself",
    "pooled": "the rate in the whole sample, which is too short to give each station and month one",
}


def climatology(sample: pd.DataFrame, earlier: pd.DataFrame) -> tuple[Floats, dict[str, int]]:
    """The chance of each pair of `sample`, and how many came from each of `SOURCES`.

    `earlier` is the record of observations from before the guidance begins.
    """
    stations = sample["station"].cat.categories
    codes, places = earlier["place"].factorize()
    earlier_station = stations.get_indexer([plain_id(place) for place in places])[codes]
    earlier = earlier[earlier_station >= 0]
    earlier_group = _station_month(earlier_station[earlier_station >= 0], earlier)
    group = _station_month(sample["station"].cat.codes.to_numpy(np.int64), sample)
    size, happened = 12 * len(stations), sample["observed"].to_numpy()

    # The leads that are valid at one time share an observation, which counts once.
    once = ~sample.duplicated(["station", "valid"]).to_numpy()
    own_count = np.bincount(group[once], minlength=size)[group]
    own_events = np.bincount(group[once], happened[once], size)[group]
    earlier_count = np.bincount(earlier_group, minlength=size)[group]
    earlier_events = np.bincount(earlier_group, earlier["seen"], size)[group]

    # A few stray days before a long sample are a worse climate than the sample's own.
    known = earlier_count >= np.clip(own_count / 2, MIN_TIMES, ENOUGH_HISTORY)
    counts = {"before": int(known.sum())}
    if 2 * (own_count[~known] < MIN_TIMES).sum() > (~known).sum():
        source, fallback = "pooled", np.full(len(group), happened[once].mean())
    else:
        source, fallback = "sample", own_events / own_count
    counts[source] = len(group) - counts["before"]
    chance = np.where(known, earlier_events / np.maximum(earlier_count, 1), fallback)
    return chance, {source: count for source, count in counts.items() if count}


def describe(counts: dict[str, int]) -> str:
    """Which climatology was used, as a sentence."""
    if len(counts) == 1:
        return f"Climatology is {SOURCES[next(iter(counts))]}."
    parts = [f"for {count:,} cases, {SOURCES[source]}" for source, count in counts.items()]
    return f"Climatology is, {'; '.join(parts)}."


def _station_month(station: Ints, rows: pd.DataFrame) -> Ints:
    month: Ints = rows["valid"].dt.month.to_numpy(np.int64)
    return 12 * station + month - 1
