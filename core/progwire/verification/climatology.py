"""The climatological chance of each case, against which skill is measured."""

from typing import NamedTuple

import numpy as np

from progwire.vocabulary.arrays import Floats, Ints, Times

ENOUGH_EARLIER = 20
FEWEST = 3
"""A rate from fewer times than this is little more than the outcome itself."""

SOURCES = {
    "before": "each station's monthly rate in the observations before the guidance begins",
    "sample": "each station's monthly rate in the sample itself",
    "pooled": "the rate in the whole sample, which is too short to give each station and month one",
}


class Events(NamedTuple):
    """Whether the event happened, 0 or 1, at stations numbered from 0."""

    station: Ints
    valid: Times
    happened: Floats

    @property
    def station_month(self) -> Ints:
        return 12 * self.station + self.valid.astype("datetime64[M]").astype(np.int64) % 12


def climatology(sample: Events, earlier: Events) -> tuple[Floats, dict[str, int]]:
    """The chance of each case of `sample`, and how many came from each of `SOURCES`."""
    group, earlier_group = sample.station_month, earlier.station_month
    size = group.max() + 1
    # The leads that are valid at one time share an observation, which counts once.
    once = _first_of_each_time(sample)
    own_count = np.bincount(group[once], minlength=size)[group]
    own_events = np.bincount(group[once], sample.happened[once], size)[group]
    earlier_count = np.bincount(earlier_group, minlength=size)[group]
    earlier_events = np.bincount(earlier_group, earlier.happened, size)[group]

    # A few stray days before a long sample are a worse climate than the sample's own.
    known = earlier_count >= np.clip(own_count / 2, FEWEST, ENOUGH_EARLIER)
    counts = {"before": int(known.sum())}
    if 2 * (own_count[~known] < FEWEST).sum() > (~known).sum():
        source, fallback = "pooled", np.full(len(group), sample.happened[once].mean())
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


def _first_of_each_time(sample: Events) -> Ints:
    seconds = (sample.valid - sample.valid.min()).astype("timedelta64[s]").astype(np.int64)
    return np.unique(sample.station * (seconds.max() + 1) + seconds, return_index=True)[1]
