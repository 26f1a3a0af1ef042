"""The NetCDF reader on made-up files in their producers' layouts."""

import pickle

import netCDF4
import numpy as np
import pyproj
import pytest

from progwire.readers import netcdf
from progwire.readers.netcdf import NETCDF
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import run_in_children
from support.grid_files import at, read, times, whole, write_netcdf

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
HOURS = {"units": "hours since 2024-01-15 12:00"}
HEIGHT = {"units": "m", "standard_name": "geopotential_height"}
AXES = {
    "time": ("time", [0.0, 6, 12], HOURS),
    "level": ("level", [850.0, 500], {"units": "millibar"}),
    "lat": ("lat", [50.0, 45, 40, 35], {"units": "degrees_north"}),
    "lon": ("lon", [240.0, 245, 250, 255, 260], {"units": "degrees_east"}),
}
CUBE = "time level lat lon"
VALUES = np.arange(120.0).reshape(3, 2, 4, 5)
MAPS = VALUES[:, 1]
PLAIN = AXES | {"hgt": (CUBE, VALUES, HEIGHT)}


@pytest.fixture
def load(tmp_path):
    def load(variables, settings=None, **options):
        path = tmp_path / f"file{len(list(tmp_path.iterdir()))}.nc"
        return read(NETCDF, write_netcdf(path, variables, **options), **settings or {})

    return load


def surface(name, **attributes):
    return AXES | {name: ("time lat lon", MAPS, attributes)}


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)])
def test_any_order_of_dimensions_and_any_cut(load, order):
    dimensions = " ".join(CUBE.split()[axis] for axis in order)
    found = load(AXES | {"hgt": (dimensions, VALUES.transpose(order), HEIGHT)})
    assert found.names == ["z850", "z500"]
    field = found.one("z500")
    assert times(field) == [(f"2024-01-{day}", 0, 0) for day in ("15T12", "15T18", "16T00")]
    cut = pickle.loads(pickle.dumps(field.read))(np.array([2, 0]), (slice(1, 3), slice(2, 5)))
    assert np.array_equal(cut, MAPS[[2, 0], ::-1][:, 1:3, 2:5])
    assert found.one("z850").grid is field.grid is load(PLAIN).one("z500").grid


@pytest.mark.parametrize(
    "lon",
    [
        [350, 355, 0, 5, 10],
        [0, 5, 10, 350, 355],
        [10, 5, 0, -5, -10],
        [170, 175, 180, -175, -170],
        [0, 90, 180, 270, 360],
    ],
)
def test_longitudes_that_descend_or_cross_a_seam(load, lon):
    values = np.broadcast_to(np.sin(np.radians(lon)), VALUES.shape)
    axis = ("lon", np.float32(lon), {"units": "degrees_east"})
    field = load(AXES | {"lon": axis, "hgt": (CUBE, values, HEIGHT)}).one("z500")
    assert np.allclose(at(field, [40] * 5, lon), np.sin(np.radians(lon)))
    assert np.isnan(at(field, 40, 100)).all() != (360 in lon)


@pytest.mark.parametrize(
    ("units", "first", "calendar"),
    [
        ("hours since 1-1-1 00:00:0.0", 17461560.0, {}),
        ("hours since 1800-01-01 00:00:0.0", 1691808.0, {}),
        ("hours since 1993-01-01 00:00:00 -06:00", -6.0, {}),
        ("hours since 1992-01-01", 8760.0, {"calendar": "noleap"}),
    ],
)
def test_time_origins(load, units, first, calendar):
    axis = ("time", first + np.array([0, 6, 12]), {"units": units, **calendar})
    cycles = [cycle for cycle, _, _ in times(load(PLAIN | {"time": axis}).one("z500"))]
    assert cycles == ["1993-01-01T00", "1993-01-01T06", "1993-01-01T12"]


def test_psls_packing_with_a_valid_range_in_unpacked_units(load):
    stored = np.int16(VALUES - 20000)
    stored[0, 1, 0, 0] = 32766
    packing = {"scale_factor": np.float32(0.01), "add_offset": np.float32(477.66)}
    packing |= {"missing_value": np.int16(32766), "valid_range": np.float32([150, 350])}
    found = load(AXES | {"air": (CUBE, stored, {"units": "degK", **packing})}, form=FORMATS[0])
    expected = np.where(stored == 32766, np.nan, stored / 100 + 477.66 - 273.15)[:, 1, ::-1]
    assert np.allclose(whole(found.one("t500")), expected, atol=1e-4, equal_nan=True)


@pytest.mark.parametrize(
    ("name", "attributes", "ours", "scale"),
    [
        ("slp", {"units": "Pascals"}, "mslp", 0.01),
        ("pres", {"units": "Pascals", "level_desc": "Surface"}, "psfc", 0.01),
        ("uwnd", {"units": "m/s", "level_desc": "10 m"}, "u10m", 1),
        ("lcc", {"units": "(0 - 1)"}, "cloud_low", 100),
        ("z", {"units": "m**2 s**-2", "GRIB_typeOfLevel": "surface"}, "terrain", 1 / 9.80665),
        ("HGT_500mb", {"units": "m"}, "z500", 1),
        ("z500", {"units": "dam"}, "z500", 10),
        ("rh_mean", {"units": "1", "standard_name": "relative_humidity"}, "rh_mean", 100),
    ],
)
def test_producers_names_and_units(load, name, attributes, ours, scale):
    assert np.allclose(whole(load(surface(name, **attributes)).one(ours)), MAPS[:, ::-1] * scale)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (AXES | {"hgt": (CUBE, VALUES, {})}, "hgt not read: it states no units"),
        (AXES | {"hgt": (CUBE, VALUES, {"units": "K"})}, "'K' do not convert to 'm'"),
        (PLAIN | {"level": ("level", [850.0, 500], {})}, "no pressure level"),
        (surface("z", units="m**2 s**-2"), "no pressure level"),
        (surface("u100", units="m/s", standard_name="eastward_wind"), "no pressure level"),
        (PLAIN | {"time": ("time", [0.0, 1, 2], {})}, "no time with units"),
        (PLAIN | {"time": ("time", [0.0, 1, 2], {"units": "months since 2000-1-1"})}, "'months'"),
        (AXES | {"hgt": (f"run {CUBE}", [VALUES] * 2, HEIGHT)}, "its dimension run"),
    ],
)
def test_nothing_is_guessed(load, variables, message):
    found = load(variables)
    assert not found.fields
    assert found.problem.startswith("file0.nc: ")
    assert message in found.problem


@pytest.mark.parametrize(
    ("variables", "remark"),
    [
        (surface("tp", units="m"), "(no time bounds give its period): tp"),
        (surface("sst", units="K"), "can make it one): sst"),
        (surface("air", level_desc="Surface", long_name="Air at sigma level 995"), "its level"),
    ],
)
def test_what_cannot_be_used_is_described(load, variables, remark):
    found = load(variables)
    assert (found.fields, found.problem) == ([], "")
    assert remark in found.remarks


def test_one_bad_variable_costs_only_itself(load, caplog):
    found = load(PLAIN | {"air": (CUBE, VALUES, {})})
    assert (found.names, found.problem) == (["z850", "z500"], "")
    assert "air not read: it states no units" in caplog.text


@pytest.mark.parametrize(
    ("attributes", "word"),
    [
        ({"statistic": "Mean"}, "daily mean"),
        ({"cell_methods": "area: time: mean (interval: 6 hours)"}, "daily mean"),
        ({"cell_methods": "realization: standard_deviation"}, "standard_deviation"),
        ({"cell_methods": "time: maximum"}, "max over a period"),
        ({"GRIB_dataType": "es"}, "spread"),
        ({"long_name": "Height anomaly"}, "anomaly"),
    ],
)
def test_means_and_spreads_are_described_and_not_used(load, attributes, word):
    days = ("time", [0.0, 24, 48], HOURS)
    found = load(AXES | {"time": days, "hgt": (CUBE, VALUES, HEIGHT | attributes)})
    assert (found.fields, found.problem) == ([], "")
    assert word in found.remarks


def test_era5_from_the_new_data_store(load, caplog):
    seconds = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    own = {"units": "m**2 s**-2", "standard_name": "geopotential", "coordinates": "number expver"}
    variables = {
        "number": ("", 0, {"standard_name": "realization"}),
        "valid_time": ("valid_time", 1704067200 + 3600 * np.arange(3), seconds),
        "pressure_level": ("pressure_level", [850.0, 500], {"units": "hPa"}),
        "latitude": ("latitude", *AXES["lat"][1:]),
        "longitude": ("longitude", *AXES["lon"][1:]),
        "expver": ("valid_time", ["0001", "0001", "0005"], {}),
        "z": ("valid_time pressure_level latitude longitude", np.float32(VALUES), own),
    }
    field = load(variables, GRIB_centre="ecmf").one("z500")
    assert np.allclose(whole(field), MAPS[:, ::-1] / 9.80665)
    assert (times(field)[2], field.model, caplog.text) == (("2024-01-01T02", 0, 0), "ERA5", "")


def test_era5s_final_and_preliminary_data_are_joined(load):
    stored = np.full((2, *VALUES.shape), -32767, np.int16)
    stored[0, :2], stored[1, 2] = VALUES[:2], VALUES[2]
    versions = {"expver": ("expver", [1, 5], {})}
    found = load(
        AXES | versions | {"z": (f"expver {CUBE}", stored, HEIGHT | {"_FillValue": -32767})}
    )
    assert np.array_equal(whole(found.one("z500")), MAPS[:, ::-1])


@pytest.mark.parametrize(
    ("axis", "members"),
    [
        ({"member": ("member", [1, 0, 2], {})}, ["1", "0", "2"]),
        ({"member": ("member", ["r1", "r2", "r9"], {})}, ["r1", "r2", "r9"]),
        ({}, ["0", "1", "2"]),
    ],
)
def test_every_member_is_read_and_named(load, axis, members):
    stored = [MAPS + 1000 * count for count in range(3)]
    found = load(AXES | axis | {"z500": ("member time lat lon", stored, HEIGHT)})
    assert [field.member for field in found.fields] == members
    assert [whole(field).min() for field in found.fields] == [20, 1020, 2020]


@pytest.mark.parametrize("named", [{"standard_name": "forecast_reference_time"}, {}])
@pytest.mark.parametrize("valid", ["", "valid_time"])
def test_an_archive_of_cycles_and_leads(load, named, valid):
    variables = AXES | {
        "time": ("time", [0.0, 12, 24], HOURS | named),
        "step": ("step", [0.5, 1], {"units": "days"}),
        "valid_time": ("time step", [[12.0, 24], [24, 36], [36, 48]], HOURS),
        "p": ("", 500.0, {"units": "hPa"}),
        "gh": ("time step lat lon", VALUES, HEIGHT | {"coordinates": f"p {valid}"}),
    }
    field = load(variables).one("z500")
    cycles = ["2024-01-15T12", "2024-01-16T00", "2024-01-16T12"]
    assert times(field) == [(cycle, lead, 0) for cycle in cycles for lead in (12, 24)]
    picked = field.read(np.array([5, 0, 3, 2]), (slice(0, 4), slice(0, 5)))
    assert np.array_equal(picked, VALUES.reshape(6, 4, 5)[[5, 0, 3, 2], ::-1])


def test_wgrib2_gives_the_cycle_as_an_attribute(load):
    cycle = {"reference_time": 1705320000.0, "reference_time_type": 3}
    axis = (
        "time",
        1705341600.0 + 21600 * np.arange(3),
        {"units": "seconds since 1970-01-01 00:00:00.0 0:00"} | cycle,
    )
    field = load(surface("TMP_2maboveground", units="K") | {"time": axis}).one("t2m")
    assert times(field) == [("2024-01-15T12", lead, 0) for lead in (6, 12, 18)]


def test_one_map_with_a_scalar_time(load):
    own = HEIGHT | {"coordinates": "time"}
    field = load(AXES | {"time": ("", 6.0, HOURS), "z500": ("lat lon", MAPS[0], own)}).one("z500")
    assert times(field) == [("2024-01-15T18", 0, 0)]
    assert np.array_equal(whole(field), MAPS[:1, ::-1])


def test_thredds_totals_heights_and_reference_times(load):
    since = {"units": "Hour since 2024-01-14T00:00:00Z"}
    links = {"coordinates": "reftime time"}
    variables = AXES | {
        "time": ("time", [37.5, 39, 45], since | {"bounds": "time_bounds"}),
        "time_bounds": ("time two", [[36.0, 39], [36, 42], [42, 48]], since),
        "reftime": ("time", [36.0, 36, 42], since | {"standard_name": "forecast_reference_time"}),
        "time1": ("time1", [0.0, 3, 3.5], since),
        "height_above_ground2": ("height_above_ground2", [2.0, 80], {"units": "m"}),
        "Total_precipitation_surface_Mixed_intervals_Accumulation": (
            "time lat lon",
            MAPS,
            links | {"units": "kg.m-2"},
        ),
        "Temperature_height_above_ground": (
            "time1 height_above_ground2 lat lon",
            VALUES,
            {"units": "K"},
        ),
        "Temperature_surface_6_Hour_Average": ("time lat lon", MAPS, links | {"units": "K"}),
    }
    found = load(variables)
    assert found.names == ["precip", "t2m"]
    assert times(found.one("precip")) == [
        ("2024-01-15T12", 3, 3),
        ("2024-01-15T12", 6, 6),
        ("2024-01-15T18", 6, 6),
    ]
    assert times(found.one("t2m")) == [("2024-01-14T00", 0, 0), ("2024-01-14T00", 3, 0)]
    assert "not whole hours" in found.remarks


def test_an_analysed_extreme_ends_at_its_upper_bound(load):
    variables = surface("tasmax", units="degC", cell_methods="time: maximum") | {
        "time": ("time", [12.0, 36, 60], HOURS | {"bounds": "bounds"}),
        "bounds": ("time two", [[0.0, 24], [24, 48], [48, 72]], {}),
    }
    assert times(load(variables).one("tmax"))[0] == ("2024-01-16T12", 0, 24)


@pytest.mark.parametrize(
    "mapping",
    [
        {
            "grid_mapping_name": "lambert_conformal_conic",
            "latitude_of_projection_origin": 25.0,
            "longitude_of_central_meridian": 265.0,
            "standard_parallel": 25.0,
        },
        {
            "grid_mapping_name": "polar_stereographic",
            "latitude_of_projection_origin": 90.0,
            "straight_vertical_longitude_from_pole": 255.0,
            "scale_factor_at_projection_origin": 0.933,
        },
        {
            "grid_mapping_name": "mercator",
            "longitude_of_projection_origin": 200.0,
            "standard_parallel": 20.0,
        },
        {
            "grid_mapping_name": "lambert_azimuthal_equal_area",
            "latitude_of_projection_origin": 55.0,
            "longitude_of_projection_origin": -2.5,
        },
        {
            "grid_mapping_name": "albers_conical_equal_area",
            "latitude_of_projection_origin": 23.0,
            "longitude_of_central_meridian": -96.0,
            "standard_parallel": [29.5, 45.5],
        },
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": 40.0,
            "grid_north_pole_longitude": -170.0,
        },
    ],
    ids=lambda mapping: mapping["grid_mapping_name"],
)
def test_grid_mappings_agree_with_proj(load, mapping):
    mapping = mapping | {"earth_radius": 6371229.0}
    rotated = "grid_north_pole_latitude" in mapping
    units, size, metres = ("degrees", 1, 1) if rotated else ("km", 100, 1000)
    x, y = size * np.arange(-20.0, -15), size * np.arange(8.0, 12)
    wind = {"units": "m/s", "grid_mapping": "map"}
    variables = AXES | {
        "x": ("x", x, {"units": units}),
        "y": ("y", y, {"units": units}),
        "map": ("", 0, mapping),
        "u-component_of_wind_isobaric": ("time level y x", VALUES, wind),
        "north": ("time level y x", VALUES, wind | {"standard_name": "northward_wind"}),
    }
    found = load(variables)
    crs = pyproj.CRS.from_cf(mapping | {"horizontal_datum_name": "made up"})
    to_true = pyproj.Transformer.from_crs(crs, "+proj=longlat +R=6371229", always_xy=True)
    lon, lat = to_true.transform(*np.meshgrid(x * metres, y * metres))
    assert np.allclose(at(found.one("u500"), lat, lon, "bilinear"), MAPS.reshape(3, -1), atol=1e-4)
    assert (found.one("u500").grid_relative, found.one("v500").grid_relative) == (True, False)


def test_model_and_exercise_mark(load):
    marked = load(PLAIN, test="true").one("z500")
    plain = load(PLAIN, title="4x daily NMC reanalysis (1993)").one("z500")
    assert (marked.model, marked.test) == ("", True)
    assert (plain.model, plain.test) == ("NCEP/NCAR reanalysis", False)


def test_a_grid_past_the_limit_is_refused_before_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as dataset:
        for name in ("lat", "lon"):
            dataset.createDimension(name, 10**9)
            dataset.createVariable(name, "f8", [name], chunksizes=[1000])
        dataset.createVariable("z500", "f4", ["lat", "lon"], chunksizes=[10, 10])
    assert "the limit is 50,000,000" in read(NETCDF, tmp_path / "vast.nc").problem


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("unlimited", ["", "time"])
def test_a_file_cut_short_is_refused_and_never_read_as_zeros(tmp_path, form, unlimited):
    path = write_netcdf(tmp_path / "cut.nc", PLAIN, form, unlimited)
    data = path.read_bytes()
    assert read(NETCDF, path).names == ["z850", "z500"]
    end = data.rindex(np.array(119, ">f8").tobytes()) + 8 if "3" in form else len(data)
    for kept in (end - 1, *np.random.default_rng(2).integers(8, end, 4)):
        path.write_bytes(data[:kept])
        assert read(NETCDF, path).problem.startswith("cut.nc: not readable as NetCDF")


@pytest.mark.parametrize("form", [FORMATS[0], FORMATS[-1]])
@pytest.mark.slow
def test_garbling_gives_values_or_a_message(tmp_path, form, monkeypatch, capfd):
    monkeypatch.setattr(netcdf.index, "_INDEX_SECONDS", 3)
    path = write_netcdf(tmp_path / "garbled.nc", PLAIN, form)
    data, random, outcomes = path.read_bytes(), np.random.default_rng(3), set()
    for _ in range(40):
        garbled = np.frombuffer(data, np.uint8).copy()
        garbled[random.integers(8, len(data), 3)] = random.integers(256, size=3)
        path.write_bytes(garbled.tobytes())
        found = read(NETCDF, path)
        outcomes.add(bool(found.fields))
        jobs = {field.name: lambda field=field: whole(field) for field in found.fields[:1]}
        for _, values in run_in_children(jobs, lambda _: 20, 1):
            assert isinstance(values, np.ndarray | ProgwireError)
    assert outcomes == {True, False}
    assert "Traceback" not in capfd.readouterr().err
