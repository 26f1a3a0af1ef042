import airportsdata
import numpy as np
import pyproj
import pytest

from progwire import distance_km, standard_stations
from progwire.domain.places import Place, Places


def test_distances_agree_with_proj():
    lat, lon = np.random.default_rng(1).uniform([-90, -360], [90, 360], (50, 2)).T
    _, _, metres = pyproj.Geod(a=6371200, f=0).inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
    np.testing.assert_allclose(
        np.diag(distance_km(lat, lon, lat, lon), 1), metres / 1000, rtol=1e-6
    )


def test_a_place_is_found_by_its_id_before_any_likeness():
    places = Places([Place("SLC"), Place("KDEN"), Place("LND", aliases=("RIW",)), Place("X")])
    assert places.find_in(["kslc", "DEN", "KRIW"]).tolist() == [0, 1, 2, -1]
    assert places.find_in(["RIW", "LND"]).tolist() == [-1, -1, 1, -1]


def test_each_standard_station_lies_where_its_airport_does():
    airports = airportsdata.load("ICAO")
    stations = standard_stations()
    assert len({station.id for station in stations}) == 234
    known = [(s, airports["K" + s.id]) for s in stations if "K" + s.id in airports]
    assert len(known) >= 220
    for station, airport in known:
        assert (station.lat, station.lon) == pytest.approx(
            (airport["lat"], airport["lon"]), abs=0.1
        )
        assert station.elevation == pytest.approx(airport["elevation"] * 0.3048, abs=30)


def test_a_place_with_no_position_equals_its_copy():
    assert Place("W", lat=float("nan")) in {Place("W")}
    assert Place("W", lat=40) != Place("W")
