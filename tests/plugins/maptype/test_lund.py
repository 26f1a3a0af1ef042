"""Lund's typing, against the five steps of WR-96 done the plain way."""

import numpy as np
import pytest

from progwire import distance_km
from progwire_maptype.facts import category
from progwire_maptype.lund import key_maps, patterns
from progwire_maptype.wr96 import western_grid


def plain_keys(maps):
    alike, left, keys = np.corrcoef(maps) >= 0.8, np.arange(len(maps)), []
    while len(left) and len(keys) < 10:
        counts = alike[np.ix_(left, left)].sum(axis=1)
        if counts.max() < 2:
            break
        keys.append(left[counts.argmax()])
        left = left[~alike[keys[-1], left]]
    return keys


@pytest.mark.parametrize("count", [2, 7, 63, 64, 65, 511, 513, 1100])
@pytest.mark.parametrize("points", [4, 9])
def test_keys_are_those_of_the_whole_correlation_matrix(count, points):
    maps = np.random.default_rng(count).normal(5500, 60, (count, points))
    assert key_maps(patterns(maps)) == plain_keys(maps)


def turned(*degrees):
    """Maps whose correlation is the cosine of the angle between them; 0.8 is 36.9 degrees."""
    angle = np.radians(degrees)[:, None]
    return patterns(5500 + np.cos(angle) * [1, 1, -1, -1] + np.sin(angle) * [1, -1, 1, -1])


def test_maps_are_recounted_after_each_type_and_the_earliest_of_equals_wins():
    # The map at 60 has four neighbours, but three of them go with type 1.
    assert key_maps(turned(0, -30, -30, -30, 30, 30, 30, 60, 180, 180)) == [0, 8]


def test_the_grid_has_182_points_381_km_apart_at_60_north():
    grid = western_grid()
    assert len({point.id for point in grid}) == 182
    lat, lon = np.array([(point.lat, point.lon) for point in grid[8:10]]).T
    scale = (1 + np.sin(np.radians(60))) / (1 + np.sin(np.radians(lat.mean())))
    assert distance_km(lat, lon, lat, lon)[0, 1] * scale == pytest.approx(381, abs=1)


def test_pops_round_to_the_13_categories():
    pops = np.array([0.9, 1, 3.4, 3.5, 7.4, 7.5, 14.9, 15, 94.9, 100, np.nan])
    np.testing.assert_equal(category(pops), [0, 2, 2, 5, 5, 10, 10, 20, 90, 100, np.nan])
