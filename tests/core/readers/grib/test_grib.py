"""The GRIB reader on made-up fields."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import eccodes
import numpy as np
import pytest

from progwire.domain import geometry
from progwire.readers.grib import GRIB
from progwire.readers.grib.library import describe_library, library
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import run_in_children
from support.gribs import GLOBE, encode, grib, message
from support.grid_files import at, read, whole

CYCLE = "2024-01-15T12"
EDITIONS = pytest.mark.parametrize("edition", [1, 2])
ROWS, COLUMNS = 4, 7
LOPSIDED = np.arange(ROWS * COLUMNS, dtype=float).reshape(ROWS, COLUMNS) ** 1.5
FIRST, LAST = "OfFirstGridPointInDegrees", "OfLastGridPointInDegrees"
STEPS = {"iDirectionIncrementInDegrees": 5.0, "jDirectionIncrementInDegrees": 5.0}
CELLS = {"DxInMetres": 90000, "DyInMetres": 70000}
CONE = {"gridType": "lambert", "LoVInDegrees": 265.0, **CELLS}
POLE = {"latitudeOfSouthernPoleInDegrees": -40.0, "longitudeOfSouthernPoleInDegrees": 10.0}
# Keys, then the south-west corner and, where the grid states it, the north-east one.
KINDS = {
    "plain": (STEPS, (30, 230), (45, 260)),
    "across Greenwich": (STEPS, (30, 350), (45, 20)),
    "across the date line": (STEPS, (30, 170), (45, 200)),
    "Gaussian": ({"gridType": "regular_gg", "N": 32}, (32.092, 230), (40.464, 260)),
    "rotated": ({"gridType": "rotated_ll", **STEPS, **POLE}, (-10, 345), (5, 15)),
    "tangent Lambert": (CONE | {"Latin1InDegrees": 25, "Latin2InDegrees": 25}, (30, 235), None),
    "secant Lambert": (CONE | {"Latin1InDegrees": 33, "Latin2InDegrees": 45}, (30, 285), None),
    "north polar": (
        {"gridType": "polar_stereographic", "orientationOfTheGridInDegrees": 255.0, **CELLS},
        (40, 220),
        None,
    ),
    "south polar": (
        {"gridType": "polar_stereographic", "orientationOfTheGridInDegrees": 100.0, **CELLS}
        | {"projectionCentreFlag": 128},
        (-50, 140),
        None,
    ),
    "Mercator": (
        {"gridType": "mercator", "LaDInDegrees": 20.0, "DiInMetres": 90000, "DjInMetres": 70000},
        (15, 178),
        (16.94, 183.17),
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(data, **settings):
        path = tmp_path / f"run{len(list(tmp_path.iterdir()))}.grib"
        path.write_bytes(data)
        return read(GRIB, path, **settings)

    return load


def slope(lat, lon):
    return lat + lon / 10


def on_grid(kind, edition, values, mode=64, corners=None, name="z500", **more):
    keys, *own_corners = KINDS[kind]
    keys = keys | {"Ni": COLUMNS, "Nj": ROWS, "scanningMode": mode}
    if edition == 2 and "polar" in kind:
        keys["LaDInDegrees"] = -60.0 if "south" in kind else 60.0
    if edition == 2 and "Lambert" in kind:
        keys["LaDInDegrees"] = float(keys["Latin1InDegrees"])
    for which, corner, stated in zip(
        (FIRST, LAST), corners or own_corners, own_corners, strict=True
    ):
        if stated:
            keys |= {f"latitude{which}": float(corner[0]), f"longitude{which}": corner[1] % 360.0}
    return encode(CYCLE, 24, name, values, keys | more, edition=edition)


def positions(data):
    handle = eccodes.codes_new_from_message(data)
    return [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]


@cache
def true_positions(kind, edition):
    """Where ecCodes puts the points when they run east, then north."""
    data = on_grid(kind, edition, LOPSIDED)
    if (kind, edition) == ("south polar", 1):
        # In GRIB 1 its iterator takes even a southern map as true at 60 degrees north.
        data = on_grid(kind, 2, LOPSIDED, shapeOfTheEarth=0)
    return np.reshape(positions(data), (2, ROWS, COLUMNS))


def scanned(mode):
    """The row and column of each stored value, by the WMO's flag table 3.4."""
    columns = list(range(COLUMNS))[:: -1 if mode & 128 else 1]
    rows = list(range(ROWS))[:: 1 if mode & 64 else -1]
    lines = [[(row, column) for column in columns] for row in rows]
    if mode & 32:
        lines = list(zip(*lines, strict=True))
    turned = [line[::-1] if mode & 16 and count % 2 else line for count, line in enumerate(lines)]
    return [point for line in turned for point in line], (lines[0][0], lines[-1][-1])


@EDITIONS
@pytest.mark.parametrize("kind", KINDS)
def test_every_grid_in_every_scanning_mode_comes_to_one_orientation(load, kind, edition):
    lat, lon = true_positions(kind, edition)
    for mode in range(0, 256, 16 if edition == 2 else 32):
        order, ends = scanned(mode)
        corners = [(lat[end], lon[end]) for end in ends]
        if kind == "rotated":
            corners = [(-10 + 5 * row, 345 + 5 * column) for row, column in ends]
        stored = [LOPSIDED[point] for point in order]
        field = load(on_grid(kind, edition, stored, mode, corners)).one("z500")
        assert np.allclose(whole(field)[0], LOPSIDED, atol=1e-4), mode
        our_lat, our_lon = geometry.positions(field.grid)
        assert np.allclose(our_lat, lat, atol=2e-3), mode
        assert np.allclose((our_lon - lon + 180) % 360, 180, atol=2e-3), mode


def test_a_lambert_grid_on_an_ellipsoid(load):
    data = on_grid("secant Lambert", 2, LOPSIDED, shapeOfTheEarth=5)
    lat, lon = geometry.positions(load(data).one("z500").grid)
    assert np.allclose([lat.ravel(), lon.ravel() % 360], positions(data), atol=1e-5)


@EDITIONS
def test_a_reduced_grid_is_filled_out_and_wraps(load, edition):
    handle = eccodes.codes_grib_new_from_samples(f"reduced_gg_pl_32_grib{edition}")
    lat, lon = np.radians(positions(eccodes.codes_get_message(handle)))
    for key, value in {"shortName": "gh", "level": 500, "bitsPerValue": 24}.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, 100 * np.cos(lat) * np.sin(lon + 1) + 50 * lat)
    field = load(eccodes.codes_get_message(handle)).one("z500")
    lat, lon = np.radians([[40, -33, 60, 0], [-105, 151, -0.3, 179.9]])
    expected = 100 * np.cos(lat) * np.sin(lon + 1) + 50 * lat
    assert at(field, *np.degrees([lat, lon]), "bilinear")[0] == pytest.approx(expected, abs=0.1)
    window = slice(5, 9), slice(200, 256)
    assert np.array_equal(field.read(np.array([0]), window)[0], whole(field)[0][window])


@EDITIONS
def test_only_winds_that_follow_a_turned_grid_are_marked(load, edition):
    def marked(kind, name, flag):
        data = on_grid(
            kind, edition, LOPSIDED, name=name, resolutionAndComponentFlags=48 + 8 * flag
        )
        return load(data).one(name).grid_relative

    assert all(marked(kind, "u10m", 1) for kind in ("north polar", "rotated", "tangent Lambert"))
    assert marked("secant Lambert", "v500", 1)
    assert not marked("secant Lambert", "v500", 0)
    assert not marked("secant Lambert", "wind500", 1)
    assert not marked("plain", "u500", 1)


@pytest.mark.parametrize(
    "keys",
    [{"edition": 1}, {}, {"packingType": "grid_ccsds"}, {"packingType": "grid_jpeg"}],
)
def test_a_gap_is_nan_and_a_true_9999_is_kept(load, keys):
    heights = np.array([[9999, np.nan, 10000], [9998, 10100, 9999]])
    data = message(CYCLE, 0, "z250", heights, area=(40, 41, 0, 2, 1), **keys)
    assert np.array_equal(whole(load(data).one("z250"))[0], heights, equal_nan=True)


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("z500", {"parameterNumber": 4}, 100 / 9.80665),
        ("terrain", {"parameterNumber": 4}, 100 / 9.80665),
        ("precip", {"centre": 98, "parameterNumber": 193}, 100_000),
        ("cloud_low", {"centre": 98, "parameterNumber": 193}, 10_000),
        ("rh700", {}, 100),
        ("t2m", {"edition": 1}, 100),
    ],
)
def test_values_come_in_the_predictors_units(load, name, keys, expected):
    assert np.allclose(whole(load(message(CYCLE, 6, name, 100, **keys)).one(name)), expected)


def test_both_winds_of_one_message_are_read_with_their_shared_bitmap(load):
    def sections(data):
        position, parts = 16, {}
        while position < len(data) - 4:
            size = int.from_bytes(data[position : position + 4])
            parts[data[position + 4]] = data[position : position + size]
            position += size
        return parts

    speeds = np.array([[1, np.nan, 3], [4, 5, 6]])
    u, v = (
        sections(message(CYCLE, 0, name, sign * speeds, area=(40, 41, 0, 2, 1)))
        for name, sign in (("u500", 1), ("v500", -1))
    )
    body = b"".join([*u.values(), v[4], v[5], b"\0\0\0\6\6\xfe", v[7], b"7777"])
    found = load(b"GRIB\0\0\0\2" + (16 + len(body)).to_bytes(8) + body)
    assert np.allclose(whole(found.one("u500")), speeds, equal_nan=True)
    assert np.allclose(whole(found.one("v500")), -speeds, equal_nan=True)


def test_another_reduction_to_sea_level_serves_only_where_prmsl_is_absent(load):
    eta = [message(CYCLE, lead, "mslp", 990, parameterNumber=192) for lead in (0, 6)]
    found = load(b"".join(eta) + message(CYCLE, 0, "mslp", 1010))
    assert {one.lead[0]: whole(one).max() for one in found.fields} == {0: 1010, 6: 990}


def test_every_member_is_read_and_named(load):
    ensemble = {"productDefinitionTemplateNumber": 1, "typeOfEnsembleForecast": 255}
    members = [message(CYCLE, 0, "z500", n, **ensemble, perturbationNumber=n) for n in (2, 0, 1)]
    found = load(b"".join(members) + message(CYCLE, 0, "terrain", 9))
    assert {one.member: whole(one).max() for one in found.fields} == {"2": 2, "0": 0, "1": 1, "": 9}


def test_model_and_exercise_mark(load):
    gfs = load(message(CYCLE, 0, "z500", 1)).one("z500")
    other = load(message(CYCLE, 0, "z500", 1, centre=200, test=True)).one("z500")
    assert (gfs.model, gfs.test, other.model, other.test) == ("GFS", False, "", True)


def test_files_share_a_grid_and_nothing_is_written_beside_them(load, tmp_path):
    first, second = (load(message(CYCLE, 0, "t850", slope, edition=n)).one("t850") for n in (1, 2))
    assert first.grid is second.grid
    assert at(first, 41, -104, "bilinear") == pytest.approx(30.6, abs=1e-4)
    assert len(list(tmp_path.iterdir())) == 2


def test_reading_pickles_crops_and_bears_threads(load):
    field = load(message(CYCLE, 0, "t850", slope, area=GLOBE)).one("t850")
    copy, window = pickle.loads(pickle.dumps(field.read)), (slice(52, 54), slice(102, 105))
    with ThreadPoolExecutor(4) as pool:
        cuts = list(pool.map(lambda _: copy(np.array([0]), window), range(40)))
    assert np.allclose(cuts, [[29.5, 29.75, 30], [32, 32.25, 32.5]], atol=1e-4)


@pytest.mark.parametrize("packing", ["grid_complex", "grid_complex_spatial_differencing"])
@pytest.mark.parametrize(("mode", "gaps"), [(0, 0), (64, 0), (16, 0), (32, 0), (0, 1)])
def test_a_window_of_complex_packing_is_that_of_the_whole_field(load, packing, mode, gaps):
    """Decoding stops after the window's last row, which must change none of its values."""
    random = np.random.default_rng(3)
    rough = 5500 + random.normal(size=(73, 144)).cumsum(axis=1) * random.integers(0, 3, (73, 1))
    rough[random.random(rough.shape) < 0.1 * gaps] = np.nan
    keys = {"packingType": packing, "scanningMode": mode, "bitsPerValue": 14}
    if mode == 64:
        keys |= {f"latitude{FIRST}": -90.0, f"latitude{LAST}": 90.0}
    field = load(message(CYCLE, 0, "z500", rough, area=GLOBE, **keys)).one("z500")
    expected = whole(field)
    assert np.nanstd(expected) > 5
    for row in range(0, 73, 9):
        window = slice(row, min(row + 3, 73)), slice(100, 144)
        assert np.array_equal(field.read(np.array([0]), window), expected[:, *window], True)


def test_complex_packing_is_decoded_no_further_than_the_window(load, monkeypatch):
    rough = 5500 + np.random.default_rng(3).normal(size=(73, 144)).cumsum(axis=1)
    keys = {"packingType": "grid_complex_spatial_differencing", "bitsPerValue": 14}
    field = load(message(CYCLE, 0, "z500", rough, area=GLOBE, **keys)).one("z500")
    sizes, decode = [], eccodes.codes_get_values
    monkeypatch.setattr(
        eccodes, "codes_get_values", lambda one: sizes.append(len(decode(one))) or decode(one)
    )
    north = field.read(np.array([0]), (slice(50, 60), slice(0, 144)))
    assert np.allclose(north[0], rough[50:60], atol=0.01)
    assert sizes[0] < rough.size / 2


def test_damage_is_named_and_the_whole_messages_are_still_read(load):
    first, second, third = (message(CYCLE, 0, name, slope) for name in ("t850", "t700", "t500"))
    found = load(first + second[:1000] + third)
    assert found.names == ["t850", "t500"]
    assert found.problem.startswith(f"run0.grib: the GRIB message at byte {len(first)} is cut off")


def test_a_file_that_changes_after_it_was_opened_is_not_misread(load, tmp_path):
    field = load(message(CYCLE, 0, "t850", slope)).one("t850")
    for other in (message(CYCLE, 6, "t850", slope), b"GRIB"):
        (tmp_path / "run0.grib").write_bytes(other)
        with pytest.raises(ProgwireError, match=r"run0\.grib: t850, at byte 0, .* changed"):
            whole(field)


@EDITIONS
def test_a_grid_past_the_limit_is_refused_before_it_is_decoded(load, edition):
    handle = eccodes.codes_new_from_message(message(CYCLE, 0, "z500", 1, edition=edition))
    for key in ("Ni", "Nj"):
        eccodes.codes_set(handle, key, 60_000)
    if edition == 2:
        eccodes.codes_set(handle, "numberOfDataPoints", 60_000**2)
    found = load(eccodes.codes_get_message(handle) + message(CYCLE, 0, "t850", 1))
    assert found.names == ["t850"]
    assert "60000 x 60000 points, and the limit is 50,000,000" in found.problem


def test_a_kind_of_grid_that_is_not_read_is_named(load):
    handle = eccodes.codes_grib_new_from_samples("sh_pl_grib2")
    assert "its grid is spectral" in load(eccodes.codes_get_message(handle)).problem


@pytest.mark.parametrize("kind", ["plain", "Gaussian", "rotated", "north polar", "Mercator"])
@pytest.mark.usefixtures("forks")
def test_garbling_gives_values_or_a_message_and_never_a_crash(tmp_path, kind):
    """In a child, so that a crash would fail this test and no other."""
    gappy = np.where(LOPSIDED == 1, np.nan, LOPSIDED)
    samples = [on_grid(kind, edition, values) for edition in (1, 2) for values in (LOPSIDED, gappy)]
    samples += [on_grid(kind, 2, LOPSIDED, packingType="grid_complex_spatial_differencing")]

    def garble():
        random, outcomes = np.random.default_rng(8), set()
        for data in samples * 30:
            garbled = np.frombuffer(data, np.uint8).copy()
            garbled[random.integers(len(data), size=2)] = random.choice([0, 1, 77, 128, 255], 2)
            (tmp_path / "run.grib").write_bytes(garbled.tobytes())
            found = read(GRIB, tmp_path / "run.grib")
            outcomes.add("refused" if found.problem else "indexed")
            for field in found.fields:
                try:
                    assert whole(field).shape == (1, len(field.grid.y), len(field.grid.x))
                except ProgwireError:
                    outcomes.add("not decoded")
        return outcomes

    [(_, outcomes)] = run_in_children({kind: garble}, lambda _: 120, 1)
    assert outcomes == {"refused", "indexed", "not decoded"}


def test_the_library_is_described_or_the_remedy_is_given(monkeypatch):
    assert describe_library().startswith(f"ecCodes {eccodes.codes_get_api_version()} at /")
    monkeypatch.setitem(sys.modules, "eccodes", None)
    library.cache_clear()
    with pytest.raises(ProgwireError, match=r"pip install .* eccodeslib"):
        describe_library()


@pytest.mark.parametrize("order", ["eccodes, pyproj, netCDF4", "netCDF4, pyproj, eccodes"])
def test_the_libraries_work_together_in_either_order(tmp_path, order):
    code = (
        f"import {order}; pyproj.Proj('+proj=merc')(1, 2); netCDF4.Dataset('a.nc', 'w').close();"
        "eccodes.codes_get_values(eccodes.codes_grib_new_from_samples('GRIB2'))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_recognised_by_content():
    data = grib(CYCLE, 0, {"z500": 1})
    assert GRIB.recognises(b"\1\r\r\n001\r\r\nYGAC00 KWBN 292156\r\r\n" + data)
    assert not GRIB.recognises(b"station,GRIB code\nBOI,7\n")
    assert not GRIB.recognises(b"PK\3\4" + data)
