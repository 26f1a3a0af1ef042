"""Predictors at places, as `progwire sample` shows them."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from progwire import standard_stations
from support.gribs import GLOBE, grib, message, write_grib
from support.outputs import table, write

CYCLE = "2024-01-15T12"
LAT, LON = np.array([(s.lat, s.lon) for s in standard_stations()]).T


@pytest.fixture
def sample(cli):
    return lambda *words, **how: table(cli("sample", *words, **how).stdout)


def by_cfgrib(path, name, level):
    keys = {"shortName": name, "typeOfLevel": "isobaricInhPa", "level": level}
    return xr.load_dataset(path, engine="cfgrib", filter_by_keys=keys, indexpath="")[name]


@pytest.mark.slow
def test_the_global_run_agrees_with_cfgrib_and_xarray(sample, data):
    path = data / "runs/gfs-2011011012-f120.grib2"
    ours = sample(path, "--predictor", "z500,t850,u500,v500")
    at = {"latitude": xr.DataArray(LAT), "longitude": xr.DataArray(LON % 360)}
    for column, name, level, offset in [
        ("z500 [m]", "gh", 500, 0),
        ("t850 [degC]", "t", 850, -273.15),
        ("u500 [m/s]", "u", 500, 0),
        ("v500 [m/s]", "v", 500, 0),
    ]:
        theirs = by_cfgrib(path, name, level).interp(**at) + offset
        np.testing.assert_allclose(ours[column], theirs, atol=2e-3)


def test_lambert_winds_are_turned_to_true_north_at_both_coasts(sample, data):
    path = data / "runs/eta-2004120812-f024.grib2"
    ours = sample(path, "--predictor", "z500,u500,v500")
    z, u, v = (by_cfgrib(path, name, 500) for name in ("gh", "u", "v"))
    project = pyproj.Proj(proj="lcc", lat_1=25, lat_2=25, lon_0=-95, R=6371229)
    x, y = project(z.longitude.values, z.latitude.values)

    def at_stations(values):
        return RegularGridInterpolator((y[:, 0], x[0]), values)(np.c_[project(LON, LAT)[::-1]])

    turn = np.sin(np.radians(25)) * np.radians((z.longitude.values + 95 + 180) % 360 - 180)
    east = at_stations(u.values * np.cos(turn) + v.values * np.sin(turn))
    north = at_stations(v.values * np.cos(turn) - u.values * np.sin(turn))
    np.testing.assert_allclose(ours["z500 [m]"], at_stations(z.values), atol=0.01)
    np.testing.assert_allclose(ours["u500 [m/s]"], east, atol=0.02)
    np.testing.assert_allclose(ours["v500 [m/s]"], north, atol=0.02)
    unturned = np.abs(ours["v500 [m/s]"] - at_stations(v.values))
    assert unturned[LON < -120].max() > 5 and unturned[LON > -72].max() > 3


def test_the_seam_wraps_and_a_station_off_the_grid_is_missing(cli, sample):
    write("stations.csv", "id,lat,lon\nLON,51.5,-1.25\nFIJ,-17,181\nBOI,43.5,243.8")
    write_grib("globe", CYCLE, 6, {"z500": lambda lat, lon: 5500 + np.abs(lon)}, area=GLOBE)
    write_grib("region", CYCLE, 6, {"z500": lambda lat, lon: 5500 + np.abs(lon)})
    words = "--predictor", "z500", "--stations", "stations.csv"
    assert sample("globe", *words)["z500 [m]"].tolist() == pytest.approx([5501.25, 5679, 5616.2])
    result = cli("sample", "region", *words)
    assert table(result.stdout)["z500 [m]"].isna().tolist() == [True, True, False]
    assert "missing at LON, FIJ: LON (51.50, -1.25) is off the grid" in result.stderr


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ({(12, 18): 2, (18, 24): 3}, 5),
        ({(0, 12): 4, (0, 24): 9}, 5),
        ({(0, 12): 4, (0, 24): 9, (18, 24): 3}, 5),
        ({(0, 12): 4, (0, 18): 6, (18, 24): 3}, 5),
        ({(0, 12): 4.05, (0, 24): 4}, 0),
        ({(0, 12): 9, (0, 24): 4}, None),
        ({(6, 12): 4, (0, 24): 9}, None),
        ({(18, 24): 3}, None),
    ],
)
def test_a_period_is_made_of_buckets_or_of_totals_with_one_start(cli, tmp_path, totals, expected):
    messages = [
        message(CYCLE, end, "precip", mm, hours=end - start) for (start, end), mm in totals.items()
    ]
    (tmp_path / "run").write_bytes(b"".join(messages))
    words = "sample", "run", "--predictor", "precip", "--leads", 24, "--hours", 12
    result = cli(*words, status=int(expected is None))
    if expected is None:
        assert "precip is missing everywhere" in result.stderr
    else:
        assert table(result.stdout)["precip [mm]"].tolist() == pytest.approx([expected] * 234)


def test_recipes_are_tried_in_order_and_a_stand_in_is_named(cli):
    low = {"psfc": 865, "t2m": 10}
    write_grib("both", CYCLE, 6, {**low, "t_bl": 5})
    write_grib("low", CYCLE, 6, low)
    first, second = (cli("sample", name, "--predictor", "theta_bl") for name in ("both", "low"))
    # 278.15 K x (1000/850)^(2/7), and 283.15 K x (1000/865)^(2/7)
    assert table(first.stdout)["theta_bl [degC]"][0] == pytest.approx(18.22, abs=0.01)
    assert table(second.stdout)["theta_bl [degC]"][0] == pytest.approx(21.98, abs=0.01)
    assert "stand-in" not in first.stderr
    assert "stand-in used: theta_bl from 2 m" in second.stderr


def test_1000_hpa_from_sea_level_pressure_is_close_to_the_models_own(sample, data):
    path = data / "runs/eta-2004120812-f024.grib2"
    full = sample(path, "--predictor", "thickness,z500,mslp,t850,z850")
    for dropped, most in ((["thickness [m]"], 4), (["thickness [m]", "t850 [degC]"], 6)):
        full.drop(columns=dropped).to_csv("less.csv", index=False)
        derived = sample("less.csv", "--predictor", "thickness")
        assert (derived["thickness [m]"] - full["thickness [m]"]).abs().mean() < most


def test_dew_point_and_humidity_follow_from_each_other(sample):
    write("a.csv", "place,cycle,lead,t2m,rh2m\nA,2024-01-01T00:00Z,6,20,50")
    write("b.csv", "place,cycle,lead,t2m,td2m\nA,2024-01-01T00:00Z,6,30,20")
    # From a psychrometric table.
    assert sample("a.csv", "--predictor", "td2m")["td2m [degC]"][0] == pytest.approx(9.3, abs=0.05)
    assert sample("b.csv", "--predictor", "rh2m")["rh2m [%]"][0] == pytest.approx(55.1, abs=0.2)


def test_underground_levels_can_be_asked_for_and_their_gaps_are_explained(cli, sample):
    high = lambda lat, lon: lon < -100  # noqa: E731
    fields = {
        "psfc": lambda lat, lon: np.where(high(lat, lon), 800, 1000),
        "t850": lambda lat, lon: np.where(high(lat, lon), np.nan, 0),
    }
    write_grib("run", CYCLE, 6, fields)
    result = cli("sample", "run", "--predictor", "underground850,t850")
    rows = table(result.stdout).set_index("place")
    assert rows.loc[["SLC", "BOS"], "underground850 [0/1]"].tolist() == [1, 0]
    assert "some models leave levels under high ground" in result.stderr


def test_a_table_overrides_the_grid_at_its_own_place_only(sample):
    write_grib("run", CYCLE, 6, {"z500": 5500})
    write("typed.csv", f"place,cycle,lead,z500 [dam]\nKSLC,{CYCLE}:00Z,6,560")
    write("stations.csv", "id,lat,lon\nSLC,40.8,-112\nBOI,43.5,-116")
    rows = sample("run", "typed.csv", "--predictor", "z500", "--stations", "stations.csv")
    assert rows["z500 [m]"].tolist() == [5600, 5500]


def test_what_sample_writes_is_read_back_the_same(cli, tmp_path):
    slope = {"z500": lambda lat, lon: 5000 + 7 * lat, "precip": lambda lat, lon: lat / 9}
    (tmp_path / "run").write_bytes(
        grib(CYCLE, 6, slope, test=True) + grib(CYCLE, 12, slope, test=True)
    )
    written = cli("sample", "run", "--predictor", "z500,precip").stdout
    assert written.startswith(
        "place,cycle,lead,hours,test,z500 [m],precip [mm],model\nABR,2024-01-15T12:00Z,6,6,1,"
    )
    write("points.csv", written)
    again = cli("sample", "points.csv", "--predictor", "z500,precip").stdout
    assert table(again).equals(table(written))


def test_analyses_serve_as_perfect_progs(sample):
    write("a.csv", "station,time,z500\nA,2024-01-01T00:00Z,5500\nA,2024-01-02T00:00Z,5600")
    rows = sample("a.csv", "--predictor", "z500", "--leads", 24)
    assert rows.to_numpy().tolist() == [["A", "2024-01-01T00:00Z", 24, 5600]]


def test_two_files_that_disagree_are_refused(cli):
    for name, height in (("a.csv", 5500), ("b.csv", 5510)):
        write(name, f"place,cycle,lead,z500\nA,{CYCLE}:00Z,6,{height}")
    result = cli("sample", "a.csv", "b.csv", "--predictor", "z500", status=1)
    assert "z500 at A for 2024-01-15T12:00Z, lead 6, both as 5500 and as 5510" in result.stderr


def test_a_misspelt_predictor_is_refused_with_the_right_one(cli):
    write_grib("run", CYCLE, 6, {"z500": 5500})
    result = cli("sample", "run", "--predictor", "thicknes", status=2)
    assert "did you mean 'thickness'?" in result.stderr
