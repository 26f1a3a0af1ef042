import numpy as np
import pyproj
import pytest

from progwire.domain.places import Area, Place, distance_km, standard_stations
from progwire.products.charts.outlines import outline
from progwire.products.charts.view import View
from progwire.runtime.errors import ProgwireError


@pytest.mark.parametrize(
    ("area", "pole", "meridian"),
    [
        (Area(18, 62, -135, -60), 1, -105),
        (Area(40, 45, -76, -68), 1, -72),
        (Area(42, 46, -118, -111), 1, -105),
        (Area(25, 50, 235, 290), 1, -105),
        (Area(20, 90, -180, 180), 1, -105),
        (Area(40, 50, -5, 15), 1, 5),
        (Area(50, 65, 170, -160), 1, -175),
        (Area(-25, -10, 170, -170), 0, -180),
        (Area(-12, 8, 95, 141), 0, 118),
        (Area(-45, -10, 110, 156), -1, 133),
    ],
)
def test_projection_agrees_with_proj_and_shows_the_whole_area(area, pole, meridian):
    view = View.of(area)
    kind = {"proj": "stere", "lat_0": 90 * pole, "lat_ts": 60 * pole} if pole else {"proj": "merc"}
    oracle = pyproj.Proj(**kind, lon_0=meridian, R=6371200, units="km")
    lat, lon = view.lattice()
    x, y = oracle(lon, lat)
    assert np.allclose(x, view.left + np.linspace(0, view.width, lat.shape[1]), atol=1e-3)
    assert np.allclose(y.T, view.top - np.linspace(0, view.height, lat.shape[0]), atol=1e-3)
    assert np.allclose(view.project(lat, lon), (x, y), atol=1e-3)
    assert 5000 <= lat.size <= 8000
    for north in (area.south, area.north):
        for east in (area.west, area.east):
            across, up = oracle(east, north)
            assert x.min() - 1 <= across <= x.max() + 1
            assert y.min() - 1 <= up <= y.max() + 1


def coverage_at(view, lat, lon):
    lats, lons = view.lattice()
    nearest = distance_km(np.array(lat), np.array(lon), lats.ravel(), lons.ravel()).argmin(axis=1)
    return view.coverage.ravel()[nearest]


def test_fields_cover_every_station_and_the_land_between_but_not_far_beyond():
    stations = standard_stations()
    view = View.around(stations)
    assert (coverage_at(view, [s.lat for s in stations], [s.lon for s in stations]) > 0).all()
    nevada, lake_superior, gulf, hudson_bay = coverage_at(
        view, [38.5, 48, 23, 55], [-116, -88, -90, -88]
    )
    assert min(nevada, lake_superior) > 0 > max(gulf, hudson_bay)


def test_a_lone_or_distant_place_keeps_its_surroundings():
    boise, hilo = Place("BOI", lat=43.6, lon=-116.2), Place("ITO", lat=19.7, lon=-155.0)
    assert View.around([boise]).width == 2000
    for places in ([boise], [boise, hilo], [*standard_stations(), hilo]):
        view = View.around(places)
        assert coverage_at(view, [places[-1].lat], [places[-1].lon]) > 0


def test_a_place_near_the_other_pole_does_not_shrink_the_map_to_nothing():
    view = View.around([Place("ALERT", lat=82.5, lon=-62), Place("MCMURDO", lat=-78, lon=167)])
    assert view.width < 40_000
    assert coverage_at(view, [82.5], [-62]) > 0


def test_places_without_positions_give_the_united_states():
    view = View.around([Place("1")])
    lat, lon = view.lattice()
    assert lat.min() < 25 < 49 < lat.max()
    assert lon.min() < -120 < -75 < lon.max()
    assert (view.coverage > 0).all()


@pytest.mark.parametrize(
    ("kind", "lat", "lon"),
    [
        ("states", 37.0, -109.05),  # Four Corners
        ("states", 54.0, -110.0),  # Alberta and Saskatchewan
        ("borders", 49.0, -110.0),
        ("borders", 45.83, 6.86),  # Mont Blanc
        ("coasts", 41.88, -87.61),  # Chicago's lake front
        ("coasts", -34.36, 18.47),  # Cape of Good Hope
    ],
)
def test_outlines_pass_through_known_points(kind, lat, lon):
    points = outline(kind).subdivided(0.1).points
    assert np.hypot(*(points - [lon, lat]).T).min() < 0.12


def test_no_outline_jumps_or_runs_along_the_date_line():
    for kind in ("coasts", "borders", "states"):
        lines = outline(kind)
        assert lines.steps.max() < 0.6
        on_seam = np.abs(lines.points[:, 0]) >= 180
        assert not (on_seam & np.roll(on_seam, 1) & ~lines.starts).any()


def test_a_misspelt_outline_is_refused_with_the_right_name():
    with pytest.raises(ProgwireError, match="did you mean 'coasts'"):
        outline("coast")
