"""Interpolation weights, against scipy and PROJ."""

import numpy as np
import pyproj
import pytest
from scipy.interpolate import RegularGridInterpolator

from progwire.domain.geometry import bilinear, north_angle, positions
from progwire.domain.grid import Grid, intern_grid

GLOBE = Grid(np.arange(0, 360, 2.5), np.arange(-90, 91, 2.5))
LAMBERT = "+proj=lcc +lat_1=38.5 +lat_2=38.5 +lat_0=38.5 +lon_0=262.5 +R=6371229"
METRES = np.arange(-3e6, 3.1e6, 1e5)


def interpolate(grid, values, lat, lon):
    rows, columns, weights, inside = bilinear(grid, np.array(lat, float), np.array(lon, float))
    return np.where(inside, (values[rows, columns] * weights).sum(axis=1), np.nan)


def test_weights_agree_with_scipy_on_uneven_axes():
    random = np.random.default_rng(1)
    grid = Grid(np.sort(random.uniform(200, 300, 30)), np.sort(random.uniform(10, 70, 20)))
    values = random.normal(size=(20, 30))
    lat, lon = random.uniform(0, 80, 500), random.uniform(190, 310, 500)
    oracle = RegularGridInterpolator((grid.y, grid.x), values, bounds_error=False)
    assert interpolate(grid, values, lat, lon - 360) == pytest.approx(
        oracle((lat, lon)), nan_ok=True, abs=1e-7
    )


def test_western_places_and_the_seam_on_a_grid_from_0_to_360():
    columns = np.tile(np.arange(144.0), (73, 1))
    found = interpolate(GLOBE, columns, [40] * 5, [-105, 255, -1.25, -1e-7, 360])
    assert found == pytest.approx([102, 102, 71.5, 0, 0], abs=1e-4)


def test_a_grid_across_the_date_line_ends_at_its_edges():
    grid = Grid(np.arange(170.0, 191), np.arange(50.0, 61))
    lon = [175, -175, 170 - 1e-5, -170 + 1e-5, 169.9, -169.9, 0]
    found = interpolate(grid, np.tile(grid.x, (11, 1)), [55] * 7, lon)
    assert found == pytest.approx([175, 185, 170, 190, np.nan, np.nan, np.nan], nan_ok=True)


def test_a_grid_that_repeats_its_first_column_and_a_grid_of_one_point():
    closed = Grid(np.arange(-180.0, 181, 90), np.array([0.0, 10]))
    values = np.tile([1.0, 2, 3, 4, 1], (2, 1))
    assert interpolate(closed, values, [5, 5], [135, 180]) == pytest.approx([2.5, 1])
    point = Grid(np.array([255.0]), np.array([40.0]))
    found = interpolate(point, np.array([[7.0]]), [40, 40.1], [-105, -105])
    assert found == pytest.approx([7, np.nan], nan_ok=True)


def test_the_far_pole_and_an_unknown_position_are_off_a_projected_grid():
    stencil = bilinear(
        Grid(METRES, METRES, LAMBERT), np.array([-90, np.nan, 40]), np.full(3, -99.0)
    )
    assert stencil.inside.tolist() == [False, False, True]


def test_north_on_a_lambert_grid_follows_the_cone_constant():
    lon = np.array([-124.0, -97.5, -70])
    angle = north_angle(Grid(METRES, METRES, LAMBERT), np.full(3, 44.0), lon)
    assert angle == pytest.approx(0.622515 * np.radians(lon + 97.5), abs=1e-5)


def test_a_rotated_grid_agrees_with_proj():
    grid = Grid(np.arange(-20.0, 21, 5), np.arange(-10.0, 11, 5), south_pole=(-40, 10))
    rotated = pyproj.CRS(
        "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371000"
    )
    to_true = pyproj.Transformer.from_crs(rotated, "+proj=longlat +R=6371000", always_xy=True)
    x, y = np.meshgrid(grid.x, grid.y)
    lon, lat = to_true.transform(x, y)
    assert np.allclose(positions(grid), (lat, lon))
    assert np.allclose(interpolate(grid, x + 9 * y, lat.ravel(), lon.ravel()), (x + 9 * y).ravel())
    bearing, _, _ = pyproj.Geod(a=6371000).inv(lon, lat, *to_true.transform(x, y + 1e-4))
    assert np.allclose(np.degrees(north_angle(grid, lat, lon)), bearing, atol=1e-3)


def test_equal_grids_are_one_instance_and_impossible_ones_are_refused():
    first = intern_grid(Grid(GLOBE.x.copy(), GLOBE.y.copy()))
    assert intern_grid(Grid(GLOBE.x.copy(), GLOBE.y.copy())) is first
    for y in ([10.0, 10], [0, np.nan], [0.0, 95]):
        with pytest.raises(ValueError, match="impossible"):
            intern_grid(Grid(GLOBE.x, np.array(y)))
