"""Framing and identity, with no decoder."""

import io
import subprocess
import sys

import eccodes
import numpy as np
import pytest

from progwire.readers.grib.codes import meanings
from progwire.readers.grib.identity import identify
from progwire.readers.grib.messages import Damage, scan
from support.gribs import encode, grib, message

CYCLE = "2024-01-15T12"
EDITIONS = pytest.mark.parametrize("edition", [1, 2])


def slope(lat, lon):
    return lat + lon / 10


def found(data):
    return [str(one) if isinstance(one, Damage) else one.offset for one in scan(io.BytesIO(data))]


def contents(data):
    """Each field's predictor, lead and period."""
    fields = [identify(one) for one in scan(io.BytesIO(data))]
    known = [(next(iter(meanings(field)), None), field) for field in fields]
    return [(ours.name, field.lead, ours.hours) if ours else None for ours, field in known]


def named(name, lead=24, **keys):
    [held] = contents(message(CYCLE, lead, name, 1, **keys))
    return held


@EDITIONS
def test_predictor_lead_and_period(edition):
    data = grib(CYCLE, 30, {"z500": 1, "precip": 1, "rh_mean": 1, "t80m": 1}, edition=edition)
    assert contents(data) == [
        ("z500", 30, 0),
        ("precip", 30, 6),
        ("rh_mean", 30, 0),
        None,
    ]


@pytest.mark.parametrize("data", [b"", b"<html>Too many requests for GRIB files</html>"])
def test_what_is_not_grib_holds_no_message(data):
    assert found(data) == []


@EDITIONS
def test_a_cut_anywhere_in_a_message_is_named_with_its_offset(edition):
    one = message(CYCLE, 24, "t850", slope, edition=edition, area=(0, 5, 0, 5, 2.5))
    for kept in range(4, len(one)):
        _, fault = found(one + one[:kept])
        assert f"at byte {len(one)} is cut off" in fault


@EDITIONS
def test_whole_messages_before_and_after_damage_are_found(edition):
    one = message(CYCLE, 24, "t850", slope, edition=edition)
    for broken in (one[:900], one[:-1] + b"8", b"GRID" + one[4:], one[:7] + b"\7" + one[8:]):
        first, fault, last = found(one + broken + one)
        assert (first, last) == (0, len(one) + len(broken))
        assert f"at byte {len(one)} " in fault


@pytest.mark.parametrize(
    "between",
    [bytes(5000), b"\r\r\n\3\1\r\r\n007\r\r\nYGAC00 KWBN 292156\r\r\n", b"\0\0\1\7", b"G"],
)
def test_padding_envelopes_and_record_markers_are_passed_over(between):
    one = message(CYCLE, 24, "t850", slope)
    assert len(contents(between + one + between + one + between)) == 2


def test_a_grib_1_message_of_over_8_mb_is_framed():
    keys = {"Ni": 3000, "Nj": 1900}
    large = encode(CYCLE, 0, "z500", np.arange(5.7e6), keys, edition=1)
    assert len(large) > 2**24
    assert found(large + large) == [0, len(large)]


def test_leads_in_other_units():
    assert named("t850", edition=1, lead=384) == ("t850", 384, 0)
    assert named("t850", indicatorOfUnitOfTimeRange=2, forecastTime=2) == ("t850", 48, 0)
    assert named("t850", indicatorOfUnitOfTimeRange=0, forecastTime=120) == ("t850", 2, 0)
    assert named("t850", indicatorOfUnitOfTimeRange=0, forecastTime=135) is None


def test_totals_since_the_cycle_and_since_the_last_reset_differ_in_period():
    data = b"".join(message(CYCLE, 21, "precip", 1, hours=hours) for hours in (3, 21))
    assert contents(data) == [("precip", 21, 3), ("precip", 21, 21)]


def test_fields_are_known_by_code_level_and_process():
    assert named("tmax", parameterNumber=0) == ("tmax", 24, 6)
    assert named("tmin", typeOfStatisticalProcessing=255) == ("tmin", 24, 6)
    assert named("precip", parameterNumber=52) == ("precip", 24, 6)
    assert named("mslp", parameterNumber=198) == ("mslp", 24, 0)
    assert named("mslp", parameterNumber=198, centre=78) is None
    assert named("t_bl", scaledValueOfFirstFixedSurface=6000) is None
    assert named("rh_mean", scaledValueOfSecondFixedSurface=72) is None


@pytest.mark.parametrize(
    ("name", "codes", "surface"),
    [
        ("cape", (7, 6), 1),
        ("mucape", (7, 6), 17),
        ("cin", (7, 7), 1),
        ("pwat", (1, 3), 200),
        ("visibility", (19, 0), 1),
        ("ceiling", (3, 5), 215),
        ("pbl_height", (3, 196), 1),
        ("cloud_total", (6, 1), 10),
        ("gust_instant", (2, 22), 1),
    ],
)
def test_ncep_codes_of_the_usual_fields(name, codes, surface):
    keys = dict(zip(("parameterCategory", "parameterNumber"), codes, strict=True))
    assert named("psfc", **keys, typeOfFirstFixedSurface=surface) == (name, 24, 0)


@EDITIONS
@pytest.mark.parametrize(
    ("short", "name"),
    {
        "cape": "cape", "cin": "cin", "tcwv": "pwat", "vis": "visibility", "ceil": "ceiling",
        "blh": "pbl_height", "tcc": "cloud_total", "i10fg": "gust_instant", "w": "omega500",
        "vo": "vorticity500", "q": "q500", "r": "rh_ice500",
    }.items(),
)  # fmt: skip
def test_ecmwf_fields_as_eccodes_writes_them(edition, short, name):
    kind = "pl" if name.endswith("500") else "sfc"
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_{kind}_grib{edition}")
    eccodes.codes_set(handle, "shortName", short)
    if kind == "pl":
        eccodes.codes_set(handle, "level", 500)
    assert contents(eccodes.codes_get_message(handle))[0][0] == name


def test_a_screen_at_one_and_a_half_metres_and_cloud_between_pressures():
    first = "scaleFactorOfFirstFixedSurface", "scaledValueOfFirstFixedSurface"
    assert named("t2m", **dict(zip(first, (1, 15), strict=True))) == ("t2m", 24, 0)
    low = {"parameterCategory": 6, "parameterNumber": 22, "typeOfSecondFixedSurface": 1}
    assert named("t800", **low) == ("cloud_low", 24, 0)


def test_a_run_issued_at_half_past_counts_from_the_hour_before():
    minutes = {"indicatorOfUnitOfTimeRange": 0, "forecastTime": 90}
    [one] = scan(io.BytesIO(message("2024-01-15T00:30", 0, "t2m", 1, **minutes)))
    assert (str(identify(one).cycle), identify(one).lead) == ("2024-01-15T00:00:00", 2)


@pytest.mark.parametrize("length", [2**32 - 24, 2**31 + 24])
def test_a_period_counted_backwards_ends_where_the_message_says(length):
    data = message(CYCLE, 24, "precip", 1, hours=24)
    [one] = scan(io.BytesIO(data))
    backwards = one.product[:49] + length.to_bytes(4) + one.product[53:]
    assert contents(data.replace(one.product, backwards)) == [("precip", 24, 24)]


@pytest.mark.parametrize(
    ("keys", "held"),
    [
        ({"marsClass": "l5", "shortName": "tp", "stepType": "accum", "stepRange": "23-24"}, 24),
        ({"marsClass": "ea", "shortName": "tp", "stepType": "accum", "stepRange": "23-24"}, 1),
        ({"indicatorOfParameter": 123, "P1": 24}, 6),
        ({"marsStream": "moda", "shortName": "2t"}, None),
    ],
)
def test_ecmwf_periods_that_the_time_range_does_not_tell(keys, held):
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    [known] = contents(eccodes.codes_get_message(handle))
    assert (known and known[2]) == held


def test_the_same_grib_1_number_means_another_thing_in_ecmwfs_table():
    assert named("mslp", edition=1, indicatorOfParameter=130)[0] == "mslp"
    ecmwf = {"edition": 1, "centre": 98, "table2Version": 128}
    assert named("z500", **ecmwf, indicatorOfParameter=130)[0] == "t500"
    assert named("psfc", **ecmwf, indicatorOfParameter=228) == ("precip", 24, 24)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("t850", {"productDefinitionTemplateNumber": 2, "derivedForecast": 0}),
        ("t850", {"productDefinitionTemplateNumber": 2, "derivedForecast": 4}),
        ("t850", {"productDefinitionTemplateNumber": 5}),
        ("t850", {"productDefinitionTemplateNumber": 6}),
        ("t850", {"productDefinitionTemplateNumber": 8, "typeOfStatisticalProcessing": 0}),
        ("t850", {"typeOfGeneratingProcess": 7}),
        ("z500", {"parameterNumber": 9}),
        ("precip", {"productDefinitionTemplateNumber": 9}),
        ("precip", {"productDefinitionTemplateNumber": 10}),
        ("precip", {"typeOfStatisticalProcessing": 0}),
        ("t850", {"edition": 1, "timeRangeIndicator": 3}),
        ("t850", {"edition": 1, "timeRangeIndicator": 123}),
    ],
)
def test_spreads_probabilities_anomalies_and_averages_are_no_values(name, keys):
    assert named(name, **keys) is None


@EDITIONS
@pytest.mark.parametrize(("kind", "held"), [("an", ("t850", 0, 0)), ("es", None), ("em", None)])
def test_ecmwf_marks_a_spread_in_its_own_section(edition, kind, held):
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_pl_grib{edition}")
    if edition == 2:
        eccodes.codes_set(handle, "setLocalDefinition", 1)
    for key, value in {"marsType": kind, "shortName": "t", "level": 850}.items():
        eccodes.codes_set(handle, key, value)
    assert contents(eccodes.codes_get_message(handle)) == [held]


def test_the_identity_of_every_real_field_agrees_with_eccodes(data):
    for path in [*(data / "runs").iterdir(), *(data / "formats" / "grib").iterdir()]:
        with path.open("rb") as stream:
            ours = {one.offset: identify(one) for one in scan(stream)}
        with path.open("rb") as stream:
            for offset, field in ours.items():
                handle = eccodes.codes_grib_new_from_file(stream)
                keys = "offset", "validityDate", "validityTime", "startStep", "endStep"
                at, date, time, start, end = (eccodes.codes_get(handle, key, int) for key in keys)
                eccodes.codes_release(handle)
                valid = (field.cycle + int(3600 * field.lead)).item()
                assert (offset, f"{valid:%Y%m%d%H%M}") == (at, f"{date}{time:04}"), path
                assert field.hours == end - start
            assert eccodes.codes_grib_new_from_file(stream) is None


def test_importing_the_readers_loads_no_decoder():
    code = "import sys, progwire.readers.grib, progwire.readers.netcdf; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"eccodes", "netCDF4", "cftime", "pyproj", "pandas"} & set(loaded)
