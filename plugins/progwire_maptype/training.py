"""Choosing each season's types and counting the wet periods after them (WR-96, III and IV)."""

import numpy as np

from progwire import ProgwireError, TooFewCases
from progwire_maptype.arrays import Floats, Ints, Times
from progwire_maptype.lund import MIN_CORRELATION, key_maps, patterns
from progwire_maptype.model import SEASONS, MapType, Season, seasons_of
from progwire_maptype.wr96 import KEY_DATES

MIN_MAPS = 30
"""A season with fewer maps that have an observation gets no types."""
MAX_MAPS = 100_000
"""Of one season: the bits that say which are alike then take 1.25 GB."""
MIN_EVENTS = 10


def find_types(maps: Floats, valid: Times, wet: Floats, *, wr96: bool) -> list[MapType]:
    """The types of whole maps [map, point], in order of time. `wet` is [map, station]."""
    _require_both_classes(wet)
    shapes, seasons = patterns(maps), seasons_of(valid)
    observed = np.isfinite(wet).sum(axis=1) > 0
    types = []
    for index, season in enumerate(SEASONS):
        rows = np.flatnonzero(seasons == index)
        if observed[rows].sum() < MIN_MAPS:
            continue
        keys = _memo_keys(season, valid) if wr96 else _own_keys(season, shapes, rows)
        if not keys:
            continue
        r = shapes[rows] @ shapes[list(keys.values())].T
        best = r.argmax(axis=1)
        for column, (number, key) in enumerate(keys.items()):
            own = best == column
            members = rows[own][np.argsort(-r[own, column], kind="stable")]
            types.append(
                MapType(
                    season=season,
                    number=number,
                    key=valid[key].item(),
                    heights=maps[key].round(2).tolist(),
                    dates=np.datetime_as_string(valid[members], "h").tolist(),
                    periods=(~np.isnan(wet[members])).sum(axis=0).tolist(),
                    wet=(wet[members] == 1).sum(axis=0).tolist(),
                )
            )
    if not types:
        raise TooFewCases(
            f"too few cases: of {observed.sum()} whole maps with an observation, no season has "
            f"{MIN_MAPS} with two that correlate at {MIN_CORRELATION}; train on a longer period"
        )
    return types


def _own_keys(season: Season, shapes: Floats, rows: Ints) -> dict[int, int]:
    if len(rows) > MAX_MAPS:
        raise ProgwireError(
            f"{season} has {len(rows)} maps, and at most {MAX_MAPS} can be typed; "
            "train on fewer years, or on fewer maps a day"
        )
    return {number: int(rows[key]) for number, key in enumerate(key_maps(shapes[rows]), 1)}


def _memo_keys(season: Season, valid: Times) -> dict[int, int]:
    keys = {}
    for number, time in KEY_DATES[season].items():
        rows = np.flatnonzero(valid == np.datetime64(time))
        if not len(rows):
            raise ProgwireError(
                f"the input has no whole map for {time}:00Z, the key of WR-96's {season} type "
                f"{number}; give the 00 and 12 UTC maps of 1962 to 1968, or leave out maptype.keys"
            )
        keys[number] = int(rows[0])
    return keys


def _require_both_classes(wet: Floats) -> None:
    rainy, dry = int((wet == 1).sum()), int((wet == 0).sum())
    if min(rainy, dry) < MIN_EVENTS:
        raise TooFewCases(
            f"too few cases: {rainy} wet and {dry} dry periods follow whole maps, and it takes "
            f"{MIN_EVENTS} of each; train on a longer period, and check the units of precip"
        )
