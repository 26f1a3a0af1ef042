"""Producers' own files, against ecCodes' point iterator and xarray."""

import eccodes
import numpy as np
import pytest
import xarray as xr

from progwire.readers.grib import GRIB
from progwire.readers.netcdf import NETCDF
from support.grid_files import at, read, times, whole

KELVIN, SAME, GEOPOTENTIAL = (1, -273.15), (1, 0), (1 / 9.80665, 0)
# File: fields used, and one of them: its message, name, units, time and model.
GRIBS = {
    "alternate-scanning.grib": (1, 0, "t2m", KELVIN, ("2021-08-01T12", 3, 0), "ECMWF"),
    "bitmap.grib": (2, 1, "t2m", KELVIN, ("2017-10-18T12", 0, 0), "ECMWF"),
    "cmc-polar.grib": (1, 0, "wind300", SAME, ("2010-05-24T00", 12, 0), "GEM"),
    "ecmwf-leads.grib": (48, 46, "t300", KELVIN, ("2018-04-04T12", 36, 0), "ECMWF"),
    "era5-members.grib": (80, 0, "z500", GEOPOTENTIAL, ("2017-01-01T00", 0, 0), "ERA5"),
    "gaussian-flux.grb": (3, 2, "tmax", KELVIN, ("2004-02-29T12", 120, 12), "GFS"),
    "gfs-quarter-degree-z500.grib2": (1, 0, "z500", SAME, ("2020-10-26T00", 24, 0), "GFS"),
    "hpa_and_pa.grib": (1, 0, "t1", KELVIN, ("2017-09-26T12", 12, 0), "ECMWF"),
    "hrrr-precip.grib2": (2, 1, "precip", SAME, ("2020-12-14T00", 12, 1), "HRRR"),
    "nbm-alternating.grib2": (1, 0, "tsfc", KELVIN, ("2025-09-01T00", 1, 0), "NBM"),
    "ndfd-mercator.bin": (4, 1, "tmax", KELVIN, ("2011-09-29T22", 26, 12), "NDFD"),
    "rotated.grib1": (1, 0, "t2m", KELVIN, ("2006-07-26T06", 6, 0), ""),
    "scanning_mode_64.grib": (1, 0, "tsfc", KELVIN, ("2017-10-18T12", 0, 0), "ECMWF"),
}


def points(path, position):
    """Latitude, longitude and value of a message's points."""
    with path.open("rb") as stream:
        handles = [eccodes.codes_grib_new_from_file(stream) for _ in range(position + 1)]
    handle = handles[-1]
    eccodes.codes_set(handle, "missingValue", 1e30)
    values = eccodes.codes_get_values(handle)
    if (mode := eccodes.codes_get(handle, "scanningMode")) & 16:
        # ecCodes' positions run the same way in every row.
        eccodes.codes_set(handle, "scanningMode", mode - 16)
        rows = values.reshape(eccodes.codes_get(handle, "Ny"), -1)
        values = np.concatenate([row[:: (-1) ** count] for count, row in enumerate(rows)])
    lat, lon = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    for each in handles:
        eccodes.codes_release(each)
    return lat, lon, np.where(values == 1e30, np.nan, values)


@pytest.mark.parametrize("file", GRIBS)
def test_grib_values_lie_where_eccodes_puts_them(data, file):
    count, position, name, (scale, offset), when, model = GRIBS[file]
    path = data / "formats" / "grib" / file
    found = read(GRIB, path)
    assert GRIB.recognises(path.read_bytes()[:65536])
    assert (len(found.fields), found.problem) == (count, "")
    [field] = [one for one in found.fields if (one.name, times(one)) == (name, [when])][:1]
    lat, lon, values = (each[::37] for each in points(path, position))
    assert np.allclose(at(field, lat, lon)[0], values * scale + offset, equal_nan=True)
    assert field.model == model


@pytest.mark.parametrize("file", [name for name in GRIBS if "alternat" in name or "ndfd" in name])
def test_alternating_rows_make_a_smooth_map(data, file):
    values = whole(read(GRIB, data / "formats" / "grib" / file).fields[0])[0]
    between_rows, along_rows = (np.nanmean(np.abs(np.diff(values, axis=axis))) for axis in (0, 1))
    assert between_rows < 2 * along_rows


def test_a_reduced_gaussian_grid_keeps_its_values(data):
    path = data / "formats" / "grib" / "reduced_gg.grib"
    lat, lon, values = points(path, 0)
    errors = np.abs(at(read(GRIB, path).one("u10m"), lat, lon, "bilinear")[0] - values)
    assert errors.mean() < 0.1


def test_an_era5_member_is_the_one_asked_for(data):
    path = data / "formats" / "grib" / "era5-members.grib"
    lat, lon, values = points(path, 7)
    seventh = next(field for field in read(GRIB, path).fields if field.member == "7")
    assert np.allclose(at(seventh, lat, lon), values / 9.80665)


@pytest.mark.parametrize(
    ("file", "remark"),
    [
        ("gefs-spread.grb2", "(spread, not a value): rh2m"),
        ("hrrr-constant.grib2", "no predictor has"),
    ],
)
def test_what_cannot_be_used_is_described(data, file, remark):
    found = read(GRIB, data / "formats" / "grib" / file)
    assert (found.fields, found.problem) == ([], "")
    assert remark in found.remarks


def test_a_constant_field_packed_in_no_bits(data, tmp_path):
    rain = (data / "formats" / "grib" / "hrrr-constant.grib2").read_bytes()
    handle = eccodes.codes_new_from_message(rain)
    eccodes.codes_set(handle, "parameterCategory", 3)
    eccodes.codes_set(handle, "parameterNumber", 5)
    (tmp_path / "flat.grib2").write_bytes(eccodes.codes_get_message(handle))
    assert at(read(GRIB, tmp_path / "flat.grib2").one("terrain"), 40, -105) == 0


@pytest.mark.parametrize("file", ["gfs-2011011012-f120.grib2", "eta-2004120812-f024.grib2"])
def test_v_is_not_lost_from_a_message_that_it_shares_with_u(data, file):
    path, expected = data / "runs" / file, {}
    eccodes.codes_grib_multi_support_on()
    try:
        with path.open("rb") as stream:
            while handle := eccodes.codes_grib_new_from_file(stream):
                name = "".join(str(eccodes.codes_get(handle, key)) for key in ("name", "level"))
                if name[1:] == " component of wind500":
                    keys = "latitudes", "longitudes", "values"
                    expected[name[0]] = [eccodes.codes_get_array(handle, key) for key in keys]
                eccodes.codes_release(handle)
    finally:
        eccodes.codes_grib_multi_support_off()
    for axis in "UV":
        field, (lat, lon, values) = read(GRIB, path).one(f"{axis.lower()}500"), expected[axis]
        assert np.allclose(at(field, lat, lon), values)
        assert field.grid_relative == file.startswith("eta")


@pytest.mark.parametrize(
    ("file", "name", "variable", "level", "units", "first", "model"),
    [
        ("era5-old-cds.nc", "z850", "z", 850, GEOPOTENTIAL, "2020-02-23T00", "ERA5"),
        ("era5-old-cds.nc", "v600", "v", 600, SAME, "2020-02-23T00", "ERA5"),
        ("psl-hgt.1960.nc", "z1000", "hgt", 1000, SAME, "1960-01-01T00", "NCEP/NCAR reanalysis"),
        ("thredds-gfs.nc", "t300", "Temperature_isobaric", 30000, KELVIN, "2021-01-30T12", ""),
        ("../../alps/z500.nc", "z500", "hgt", 500, SAME, "1962-01-01T00", ""),
    ],
)
def test_netcdf_agrees_with_xarray(data, file, name, variable, level, units, first, model):
    path = data / "formats" / "netcdf" / file
    assert NETCDF.recognises(path.read_bytes()[:65536])
    field = read(NETCDF, path).one(name)
    with xr.open_dataset(path) as dataset:
        time, vertical, y, x = dataset[variable].dims
        theirs = dataset[variable].sel({vertical: level}).load()
    lon, lat = np.meshgrid(theirs[x], theirs[y])
    expected = theirs.values.astype(float).reshape(len(theirs), -1) * units[0] + units[1]
    assert np.allclose(at(field, lat, lon), expected, equal_nan=True)
    assert np.array_equal(field.cycle + 3600 * field.lead, theirs[time])
    assert field.lead.any() == file.startswith("thredds")
    assert (times(field)[0], field.model) == ((first, 0, 0), model)


@pytest.mark.parametrize("file", ["ecmwf-leads.grib", "era5-members.grib", "bitmap.grib"])
def test_a_file_converted_by_cfgrib_reads_as_its_grib_does(data, tmp_path, file):
    path = data / "formats" / "grib" / file
    xr.load_dataset(path, engine="cfgrib", indexpath="").to_netcdf(tmp_path / "converted.nc")
    converted = read(NETCDF, tmp_path / "converted.nc")
    for original in read(GRIB, path).fields:
        [field] = [
            one
            for one in converted.fields
            if (one.name, one.member) == (original.name, original.member)
        ]
        assert field.grid is original.grid
        values = whole(field)[times(field).index(times(original)[0])]
        assert np.allclose(values, whole(original)[0], atol=1e-3, equal_nan=True)
