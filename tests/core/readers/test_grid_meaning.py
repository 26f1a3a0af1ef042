"""Grids whose meaning is easy to get wrong, through `sample`: real files, then made-up twins."""

import csv
import io
import tracemalloc

import eccodes
import numpy as np
import pytest
import xarray as xr

from progwire.office.office import Office
from progwire.readers.grib import values as grib_values
from progwire.readers.reader import Reader
from support.gribs import grib, message, write_grib
from support.grid_files import whole, write_netcdf
from support.input_files import READERS, read_all

CYCLE = "2024-01-15T12"
HOURS = {"units": "hours since 2024-01-15 12:00"}
KELVIN = {"units": "K"}


@pytest.fixture
def sample(cli, tmp_path):
    """Each row's cycle, lead and value at one place; or with `status`, what is said."""

    def sample(path, predictor, *options, at=(40, -105), status=0):
        (tmp_path / "place.csv").write_text(f"id,lat,lon\nA,{at[0]},{at[1]}\n")
        options = "--predictor", predictor, "--stations", "place.csv", *options
        result = cli("sample", path, *options, status=status)
        sample.said = result.stderr
        if status:
            return result.stderr
        rows = csv.DictReader(io.StringIO(result.stdout))
        [column] = [name for name in rows.fieldnames if name.split()[0] == predictor]
        return {(r["cycle"][:13], int(r["lead"])): float(r[column]) for r in rows if r[column]}

    return sample


@pytest.fixture
def netcdf(tmp_path):
    """A file of one variable that has one value everywhere."""

    def netcdf(name, value, own, times=(0.0, 24, 48), time=HOURS, more=None, **attributes):
        variables = {
            "time": ("time", list(times), time),
            "lat": ("lat", [35.0, 45], {"units": "degrees_north"}),
            "lon": ("lon", [250.0, 260], {"units": "degrees_east"}),
            name: ("time lat lon", np.broadcast_to(value, (len(times), 2, 2)), own),
        }
        return write_netcdf(tmp_path / f"{name}.nc", variables | (more or {}), **attributes)

    return netcdf


@pytest.mark.parametrize(
    ("file", "predictor", "at", "options", "when", "right"),
    [
        ("era5land-tp.grib", "precip", (44, 20), "--hours 24", ("2020-01-26T00", 24), 9.02),
        ("era5land-tp.grib", "precip", (44, 20), "--hours 6", ("2020-01-26T00", 24), 5.96),
        ("era5land-tp.grib", "precip", (44, 20), "--hours 1", ("2020-01-26T00", 24), 0.64),
        ("cds-daily-max.nc", "tmax", (26.1, 91.6), "--hours 24", ("2020-01-01T19", 0), 23.6),
        ("cdo-mx2t6.nc", "tmax", (51, 0), "--hours 6", ("2025-04-01T06", 0), 5.69),
        ("era5-300hpa-t-r-q.nc", "td300", (57.25, 46), "", ("2022-11-11T00", 0), -54.9),
        ("era5-300hpa-t-r-q.nc", "rh300", (57.25, 46), "", ("2022-11-11T00", 0), 61.8),
        ("ndfd-half-hour.grib2", "t2m", (39.797, -104.938), "", ("2025-02-06T00", 1), 12.25),
        ("ndfd-half-hour.grib2", "t2m", (39.797, -104.938), "", ("2025-02-06T00", 2), 10.55),
        ("rdpa-24h.grib2", "precip", (45.476, -73.562), "--hours 24", ("2023-12-18T06", 0), 11.57),
        ("metoffice-t1p5m.grib2", "t2m", (26.11, 91.62), "", ("2024-11-20T00", 0), 16.87),
        ("ecmwf-10fg6.grib", "gust", (50, 3.5), "--hours 6", ("2011-12-15T12", 18), 23.7),
        ("icon-eu-clcl.grib2", "cloud_low", (49, 11.438), "", ("2023-10-25T06", 0), 80.9),
        ("mogreps-uk-laea.nc", "wind10m", (51.4971, -0.1676), "", ("2025-11-18T03", 60), 4.5),
        ("ifs-two-areas.grib", "t2m", (26.5, 73), "", ("2024-02-20T00", 0), 19.67),
    ],
)
def test_real_files_give_their_right_values(
    sample, data, file, predictor, at, options, when, right
):
    values = sample(data / "faults/grids" / file, predictor, *options.split(), at=at)
    assert values[when] == pytest.approx(right, abs=0.08)
    assert not sample.said or "input.cycle" in sample.said


@pytest.mark.parametrize(
    ("file", "predictor", "at", "words"),
    [
        ("cds-daily-max.nc", "t2m", (26.1, 91.6), "no t2m"),
        ("cds-daily-mean.nc", "t2m", (26.1, 91.6), "daily mean"),
        ("cdo-mx2t6.nc", "t2m", (51, 0), "no t2m"),
        ("celsius-labelled-kelvin.nc", "t850", (51, 0), "look like degC labelled K"),
        ("../../runs/gfs-2011011012-f120.grib2", "gust", (51, 0), "only as instants"),
    ],
)
def test_real_files_give_no_wrong_value(sample, data, file, predictor, at, words):
    assert words in sample(data / "faults/grids" / file, predictor, at=at, status=1)


def test_ecmwf_humidity_from_r_agrees_with_that_from_q(sample, data, tmp_path):
    xr.load_dataset(data / "faults/grids/era5-300hpa-t-r-q.nc").drop_vars("q").to_netcdf("r.nc")
    [value] = sample(tmp_path / "r.nc", "rh300", at=(57.25, 46)).values()
    assert value == pytest.approx(61.8, abs=0.7)


def test_a_real_forecast_converted_by_cdo_is_given_its_cycle(sample, data):
    path = data / "faults/grids/cdo-gfs-72h.nc"
    assert list(sample(path, "z500", at=(51, 0))) == [("2011-10-11T00", 0)]
    assert "2011-10-08T00:00Z" in sample.said
    given = "--set", "input.cycle=2011-10-08T00"
    assert list(sample(path, "z500", *given, at=(51, 0))) == [("2011-10-08T00", 72)]


@pytest.mark.parametrize(
    ("own", "history"),
    [
        ({}, "earthkit.transforms.temporal.monthly_reduce(t, how=mean)"),
        ({}, 'cfgrib with {"filter_by_keys": {"stream": ["moda"]}}'),
        ({}, "Mon Jan 1: cdo -s -daymean -selname,t2m in.nc out.nc"),
        ({}, "Mon Jan 1: cdo ensmax a.nc b.nc out.nc"),
        ({"long_name": "Daily Mean Temperature"}, ""),
        ({"long_name": "Maximum temperature"}, ""),
        ({"long_name": "Maximum temperature", "cell_methods": "time: point"}, ""),
        ({"cell_methods": "time: maximum"}, "cdo daymin in.nc out.nc"),
    ],
)
def test_a_statistic_is_never_taken_for_an_instant(sample, netcdf, own, history):
    path = netcdf("t2m", 280.0, KELVIN | own, history=history)
    assert "t2m" in sample(path, "t2m", status=1)


def test_clues_that_disagree_are_both_named(sample, netcdf):
    own = {"long_name": "Minimum temperature in the last 6 hours"}
    said = sample(netcdf("mx2t6", 280.0, KELVIN | own), "tmax", status=1)
    assert "max by its name and min by its long_name" in said


def test_monthly_values_are_means_unless_the_user_says_otherwise(sample, netcdf):
    path = netcdf("t2m", 283.15, KELVIN, times=(0.0, 31 * 24, 60 * 24))
    assert "monthly mean" in sample(path, "t2m", status=1)
    assert set(sample(path, "t2m", "--set", "input.names=t2m=t2m").values()) == {10}
    assert "though the file calls it a monthly mean" in sample.said


@pytest.mark.parametrize(
    "own",
    [
        {"statistic": "Individual Obs\nI"},
        {"long_name": "Mean sea level pressure", "cell_methods": "area: mean time: point"},
    ],
)
def test_an_instant_is_not_taken_for_a_statistic(sample, netcdf, own):
    assert len(sample(netcdf("slp", 101_000.0, {"units": "Pa"} | own), "mslp")) == 3


def test_a_daily_extreme_spans_the_day_of_its_zone(sample, netcdf):
    history = "daily_reduce(t_0, how=min, **{'time_shift': {'hours': -7}})"
    path = netcdf(
        "t2m", 273.15, KELVIN, (0.0,), {"units": "days since 2024-01-15"}, history=history
    )
    assert sample(path, "tmin", "--hours", 24) == {("2024-01-16T07", 0): 0}


@pytest.mark.parametrize(
    ("name", "value", "units", "words"),
    [
        ("t2m", 5.0, "K", "look like degC labelled K"),
        ("t2m", 280.0, "degC", "look like K"),
        ("z500", 54_000.0, "m", "look like m2/s2"),
        ("rh2m", 0.6, "%", "looks like a fraction"),
    ],
)
def test_a_grid_in_other_units_than_it_states_is_refused(sample, netcdf, name, value, units, words):
    said = sample(netcdf(name, value, {"units": units}), name, status=1)
    assert words in said
    assert "has a gap" not in said


@pytest.mark.parametrize("code", [-9999, 9.999e20, 999.9, -99])
def test_an_undeclared_code_in_a_grid_is_a_gap(sample, netcdf, code):
    path = netcdf("t2m", np.float32([50, code, 32])[:, None, None], {"units": "degF"})
    assert list(sample(path, "t2m").values()) == [10, 0]
    assert "a code for missing" in sample.said


def test_nines_that_are_usual_for_the_quantity_are_kept(sample, netcdf):
    assert set(sample(netcdf("mslp", 999.9, {"units": "hPa"}), "mslp").values()) == {999.9}


def test_nines_among_other_extreme_values_are_kept(sample, netcdf):
    winds = np.array([-98.0, -99, -100])[:, None, None]
    assert list(sample(netcdf("u250", winds, {"units": "m/s"}), "u250").values()) == [
        -98,
        -99,
        -100,
    ]


def test_settings_name_a_variable_and_give_its_units_and_codes(sample, netcdf):
    path = netcdf("Z", np.array([550.0, 500, 560])[:, None, None], {})
    assert "input.names=Z=z500" in sample(path, "z500", status=1)
    settings = "--set", "input.names=Z=z500 [dam]", "--set", "input.missing=500"
    assert list(sample(path, "z500", *settings).values()) == [5500, 5600]
    assert not sample.said


def test_a_total_with_no_period_is_read_only_on_the_users_word(sample, netcdf):
    path = netcdf("tp", 0.002, {"units": "m"}, times=(0.0, 1, 2))
    assert "no time bounds" in sample(path, "precip", status=1)
    given = "--set", "input.names=tp=precip", "--hours", 3
    assert sample(path, "precip", *given) == {("2024-01-15T14", 0): 6}
    assert "the 1 h up to each time" in sample.said


def test_a_forecast_that_states_no_cycle(sample, netcdf):
    path = netcdf("t2m", 273.15, KELVIN, times=(0.0, 6), CDI="Climate Data Interface")
    assert list(sample(path, "t2m")) == [("2024-01-15T12", 0), ("2024-01-15T18", 0)]
    assert "input.cycle=origin" in sample.said
    assert list(sample(path, "t2m", "--set", "input.cycle=origin")) == [(CYCLE, 0), (CYCLE, 6)]
    assert not sample.said


def test_a_cycle_that_the_file_overrules_is_named(sample, tmp_path):
    path = write_grib(tmp_path / "run.grib", CYCLE, 6, {"t2m": 1})
    assert list(sample(path, "t2m", "--set", "input.cycle=2024-01-15T00")) == [(CYCLE, 6)]
    assert "input.cycle is not used" in sample.said


def test_ecmwf_humidity_is_brought_to_water_and_inhibition_is_negative(sample, tmp_path):
    path = write_grib(tmp_path / "run.grib", CYCLE, 6, {"t500": -30, "rh500": 100}, centre=98)
    assert sample(path, "rh500")[CYCLE, 6] == pytest.approx(74.6, abs=0.3)
    for stored in (-50, 50):
        write_grib(path, CYCLE, 6, {"cin": stored})
        assert sample(path, "cin") == {(CYCLE, 6): -50}


def test_the_hrrr_ceiling_is_brought_to_the_ground(sample, tmp_path):
    for model, right in ((83, 400), (96, 2000)):
        keys = {"generatingProcessIdentifier": model}
        ceiling = message(CYCLE, 6, "terrain", 2000, typeOfFirstFixedSurface=215, **keys)
        (tmp_path / "run.grib").write_bytes(ceiling + message(CYCLE, 6, "terrain", 1600, **keys))
        assert sample(tmp_path / "run.grib", "ceiling") == {(CYCLE, 6): right}


def test_directions_are_interpolated_round_the_circle(sample, tmp_path):
    def either_side(lat, lon):
        return np.where(lon <= -105, 350, 20)

    path = write_grib(tmp_path / "a.grib", CYCLE, 6, {"wind10m": either_side}, parameterNumber=0)
    assert sample(path, "wind_dir", at=(40, -103.75))[CYCLE, 6] == pytest.approx(5)


def test_a_gust_of_six_hours_from_those_of_single_hours(sample, tmp_path):
    gust = {"parameterCategory": 2, "parameterNumber": 22, "typeOfStatisticalProcessing": 2}
    for lead, speed in ((3, 20), (6, 12)):
        write_grib(tmp_path / f"run/{lead}", CYCLE, lead, {"precip": speed}, hours=1, **gust)
    assert sample(tmp_path / "run", "gust", "--hours", 6) == {(CYCLE, 6): 20}
    assert "stand-in" in sample.said


def test_terrain_of_one_lead_or_of_another_date_serves_every_lead(sample, netcdf, tmp_path):
    for lead in (0, 6):
        write_grib(tmp_path / f"run/{lead}", CYCLE, lead, {"t2m": 1})
    for cycle in (CYCLE, "1979-01-01T00"):
        write_grib(tmp_path / "run/terrain", cycle, 0, {"terrain": 1600})
        assert sample(tmp_path / "run", "terrain") == {(CYCLE, 0): 1600, (CYCLE, 6): 1600}
    timeless = {"orog": ("lat lon", np.full((2, 2), 900.0), {"units": "m"})}
    path = netcdf("t2m", 280.0, KELVIN, more=timeless)
    assert list(sample(path, "terrain").values()) == [900] * 3


def test_a_place_is_read_from_whichever_grid_it_lies_on(sample, tmp_path):
    areas = {1: (30, 50, -110, -100, 5), 2: (30, 50, 0, 10, 5)}
    fields = [message(CYCLE, 6, "t2m", value, area=area) for value, area in areas.items()]
    (tmp_path / "two.grib").write_bytes(b"".join(fields))
    assert sample(tmp_path / "two.grib", "t2m")[CYCLE, 6] == pytest.approx(1, abs=1e-3)
    assert sample(tmp_path / "two.grib", "t2m", at=(40, 5))[CYCLE, 6] == pytest.approx(2, abs=1e-3)
    assert not sample.said


def member(number, value, **keys):
    ensemble = {"productDefinitionTemplateNumber": 1, "typeOfEnsembleForecast": 255}
    return message(CYCLE, 6, "z500", value, **ensemble, perturbationNumber=number, **keys)


def test_a_lone_member_needs_no_choosing_and_a_setting_picks_among_several(sample, tmp_path):
    path = tmp_path / "members.grib"
    path.write_bytes(member(7, 5507))
    assert sample(path, "z500") == {(CYCLE, 6): 5507}
    path.write_bytes(member(7, 5507) + member(8, 5508))
    assert "input.member" in sample(path, "z500", status=1)
    assert sample(path, "z500", "--set", "input.member=8") == {(CYCLE, 6): 5508}


def test_a_member_is_picked_by_its_name(sample, netcdf):
    maps = np.array([5500.0, 5600])[:, None, None, None] * np.ones((3, 2, 2))
    members = {
        "member": ("member", ["r1", "r2"], {}),
        "z500": ("member time lat lon", maps, {"units": "m"}),
    }
    path = netcdf("t2m", 280.0, KELVIN, more=members)
    assert set(sample(path, "z500", "--set", "input.member=r2").values()) == {5600}


@pytest.mark.usefixtures("forks")
def test_only_the_cells_at_the_places_are_kept_in_memory(sample, cli, tmp_path):
    area = (0, 60, -160, -60, 0.1)
    for lead in range(8):
        write_grib(tmp_path / f"run/{lead}", CYCLE, lead, {"z500": 5500}, area=area)
    sample(tmp_path / "run", "z500")
    (tmp_path / "corners.csv").write_text("id,lat,lon\nA,1,-159\nB,59,-61\n")
    tracemalloc.start()
    cli("sample", "run", "--predictor", "z500", "--stations", "corners.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 601 * 1001


def test_memory_that_runs_out_is_not_called_damage(sample, tmp_path, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    path = write_grib(tmp_path / "run.grib", CYCLE, 6, {"t2m": 1})
    monkeypatch.setattr(grib_values, "check_packing", exhaust)
    assert "memory ran out" in sample(path, "t2m", status=1)
    monkeypatch.setattr("progwire.readers.grib.index.scan", exhaust)
    said = sample(path, "t2m", status=1)
    assert "memory ran out" in said
    assert "damaged" not in said


def test_formats_that_are_not_read_are_named_once(sample, netcdf, tmp_path):
    for name in (".zgroup", "t2m/.zarray", "t2m/0.0", "t2m/0.1"):
        (tmp_path / "a.zarr" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "a.zarr" / name).write_text("{}")
    assert sample(tmp_path / "a.zarr", "t2m", status=1).count("Zarr store") == 1
    write_grib(tmp_path / "a.grib", CYCLE, 6, {"t2m": 1})
    assert [len(file.fields) for file in Office().contents(["a.*"])] == [1, 0]
    wrf = {"T2": ("Time south_north west_east", np.ones((1, 2, 2)), KELVIN)}
    path = write_netcdf(tmp_path / "wrfout", wrf, TITLE=" OUTPUT FROM WRF V4.5 MODEL")
    assert "Unified Post Processor" in sample(path, "t2m", status=1)
    (tmp_path / "icon").mkdir()
    for lead in range(5):
        handle = eccodes.codes_new_from_message(message(CYCLE, lead, "t2m", 1))
        eccodes.codes_set(handle, "gridDefinitionTemplateNumber", 101)
        (tmp_path / "icon" / str(lead)).write_bytes(eccodes.codes_get_message(handle))
    assert sample(tmp_path / "icon", "t2m", status=1).count("ICON's triangles") == 1


def test_a_plugins_reader_of_grib_adds_to_ours(tmp_path):
    def fail(file):
        yield "theirs"
        raise KeyError("oops")

    path = write_grib(tmp_path / "run.grib", CYCLE, 6, {"t2m": 1})
    [file] = read_all(path, readers=[Reader("local", lambda head: b"GRIB" in head, fail), *READERS])
    assert ([field.name for field in file.fields], file.remarks) == (["t2m"], ["theirs"])
    assert "the reader local failed" in file.problem


PLUGIN = """
from progwire import Grib, Predictor, hookimpl

@hookimpl
def register_predictors():
    return [
        Predictor("t80m", "degF", grib=Grib(0, 0, 0, surface=103, level=80)),
        Predictor("screen", "K", grib=Grib(0, 0, 0, surface=103, level=2)),
        Predictor("some_t", "K", grib=Grib(0, 0, 0, surface=103)),
        Predictor("kelvin{level}", "K", grib=Grib(0, 0, 0, surface=100)),
        Predictor("lowest", "degC", grib=Grib(0, 0, 0, surface=108, level=(30, 0))),
        Predictor("water", "in", period="sum", grib=Grib(0, 1, 8)),
    ][NAMES]
"""


@pytest.mark.parametrize("edition", [1, 2])
def test_a_plugin_declares_any_field_by_its_codes(sample, tmp_path, edition):
    fields = {"t80m": 10, "t2m": 20, "t500": -20, "t_bl": 5, "precip": 25.4}
    path = write_grib(tmp_path / "run.grib", CYCLE, 6, fields, edition=edition)
    (tmp_path / "office.toml").write_text("")
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins/own.py").write_text(PLUGIN.replace("[NAMES]", "[2:3]"))
    assert "2 m above ground, 80 m above ground; give its Grib" in sample(path, "t2m", status=1)
    without = "".join(line for line in PLUGIN.splitlines(True) if "some_t" not in line)
    (tmp_path / "plugins/own.py").write_text(without.replace("[NAMES]", ""))
    right = {"t80m": 50, "screen": 293.15, "t2m": 20, "kelvin500": 253.15, "lowest": 5, "water": 1}
    assert {name: sample(path, name)[CYCLE, 6] for name in right} == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize(
    ("number", "units", "right"), [(8, "m2/s2", 4), (8, "J/kg", 4), (10, "degC", 4), (6, "m", None)]
)
def test_a_declared_index_keeps_its_size(sample, tmp_path, number, units, right):
    path = write_grib(tmp_path / "run.grib", CYCLE, 6, {"cape": 4}, parameterNumber=number)
    (tmp_path / "office.toml").write_text("")
    (tmp_path / "plugins").mkdir()
    declared = f"    return [Predictor('own', '{units}', grib=Grib(0, 7, {number}))]"
    (tmp_path / "plugins/own.py").write_text(PLUGIN.partition("    return")[0] + declared)
    if right:
        assert sample(path, "own") == {(CYCLE, 6): right}
    else:
        assert "own is stored in J/kg, not m" in sample(path, "own", status=1)


def test_inspect_accounts_for_every_field(cli, netcdf, tmp_path):
    path = tmp_path / "run.grib"
    ozone = {"parameterCategory": 14, "parameterNumber": 0, "typeOfFirstFixedSurface": 200}
    path.write_bytes(grib(CYCLE, 6, {"t2m": 1, "t80m": 1}) + message(CYCLE, 6, "psfc", 3, **ozone))
    assert "2 of 3 fields not used" in cli("inspect", path, "--only", "prog").stdout
    sst = netcdf("sst", 280.0, KELVIN | {"long_name": "Sea temperature"})
    lines = cli("inspect", path, sst, "--all", "--only", "prog").stdout.splitlines()
    t2m, t80m, ozone, sst = (line for line in lines if line.startswith("  field"))
    assert t2m.endswith("Temperature [K], 2 m above ground, 2024-01-15T12:00Z lead 6: t2m")
    assert t80m.endswith("not used; it is Grib(0, 0, 0, surface=103, level=80)")
    assert "Total ozone [DU], entire atmosphere" in ozone
    assert "sst, Sea temperature [K]" in sst


def test_a_dataset_in_memory_is_read_as_its_file_is(netcdf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    packed = KELVIN | {"scale_factor": 0.01}
    dataset = xr.load_dataset(netcdf("t2m", np.int16(28315), packed))
    dataset.attrs |= {"checked": True, "notes": {"by": None}}
    dataset["t2m"].values += 50  # Past what its packing can hold.
    whole_set, array, unnamed = Office().contents(
        [dataset, dataset["t2m"], dataset["t2m"].rename(None)]
    )
    assert np.allclose([whole(file.fields[0]) for file in (whole_set, array)], 60)
    assert dataset["t2m"].encoding["scale_factor"] == 0.01
    assert unnamed.problem.startswith("input 3 (DataArray): has no name")
