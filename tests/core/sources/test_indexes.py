import random
from contextlib import suppress
from datetime import datetime

import pytest

from progwire import Grib, Predictor
from progwire.sources.indexes import index_urls, read_index
from progwire.sources.records import scan
from support.gribs import grib
from support.model_server import ecmwf_index, wgrib_index

LINES = b"""1:0:d=2024011512:TMP:2 mb:24 hour fcst:
2:100:d=2024011512:APTMP:2 m above ground:24 hour fcst:
3:200:d=2024011512:TMP:2 m above ground:24 hour fcst:ENS=+1
4.1:300:d=2024011512:UGRD:500 mb:anl:
4.2:300:d=2024011512:VGRD:500 mb:anl:
5:400:d=2024011512:APCP:surface:0-1 day acc fcst:
6:500:d=2024011512:LCDC:low cloud layer:18-24 hour ave fcst:
7:600:d=2024011512:TMP:0.4 mb:24 hour fcst:
8:700:d=2024011512:TMP:2 m above ground:75 min fcst:
9:800:d=2024011512:APCP:surface:0-0 day acc fcst:
"""


def test_whole_fields_are_compared_and_shared_offsets_end_at_the_next_larger():
    assert [(one.name, one.lead, one.start, one.end) for one in read_index(LINES)] == [
        ("t2", 24, 0, 100),
        ("", 24, 100, 200),
        ("t2m", 24, 200, 300),
        ("u500", 0, 300, 400),
        ("v500", 0, 300, 400),
        ("precip", 24, 400, 500),
        ("", 24, 500, 600),
        ("", 24, 600, 700),
        ("", None, 700, 800),
        ("", 0, 800, None),
    ]


def names(lines, predictors=()):
    text = "".join(f"{n}:{n}00:d=2024011512:{line}\n" for n, line in enumerate(lines, 1))
    return [record.name for record in read_index(text.encode(), predictors)]


def test_what_stands_twice_or_is_no_value_is_not_fetched():
    total = "APCP:surface:0-6 hour acc fcst:"
    others = ["prob >0.254:prob fcst 255/255", "50% level", "ens std dev", "", "", "ENS=+1"]
    assert names(total + other for other in others) == ["", "", "", "precip", "", "precip"]
    entry = '{"date": "20240115", "time": "12", "step": "6", "levtype": "pl", "levelist": "500", '
    both = [f'"param": "{p}", "_offset": {at}, "_length": 9}}\n' for at, p in ((0, "z"), (9, "gh"))]
    assert [one.name for one in read_index(entry.join(["", *both]).encode())] == ["", "z500"]


def test_what_stands_twice_in_a_file_with_no_index_is_kept_once():
    cycle = datetime(2024, 1, 1)
    geopotential = grib(cycle, 6, {"z500": 1}, parameterNumber=4)
    data = geopotential + 2 * grib(cycle, 6, {"precip": 1}) + grib(cycle, 6, {"z500": 1})
    assert [record.name for record in scan(data)[0]] == ["", "precip", "", "z500"]


def test_a_plugins_fields_are_found_by_name_and_level():
    predictors = [
        Predictor("ozone", "DU", grib=Grib(0, 14, 0, surface=200, index=["TOZNE", "tco3"])),
        Predictor("helicity", "", grib=Grib(0, 7, 8, surface=103, level=(3000, 0), index="HLCY")),
        Predictor("energy", "J/kg", grib=Grib(0, 7, 6, surface=1)),
        Predictor("new", "", grib=Grib(0, 16, 201)),
    ]
    lines = [
        "TOZNE:entire atmosphere (considered as a single layer):anl:",
        "HLCY:1000-0 m above ground:anl:",
        "HLCY:3000-0 m above ground:anl:",
        "CAPE:surface:anl:",
        "var discipline=0 center=7 local_table=1 parmcat=16 parm=201:entire atmosphere:anl:",
    ]
    assert names(lines, predictors) == ["ozone", "", "helicity", "energy", "cape", "new"]
    entry = b'{"date": "20240115", "time": "12", "step": "6", "levtype": "sfc", "param": "tco3", '
    assert read_index(entry + b'"_offset": 0, "_length": 9}', predictors)[0].name == "ozone"


def test_line_ends_do_not_matter():
    assert read_index(b"\xef\xbb\xbf" + LINES.replace(b"\n", b"\r\n")) == read_index(LINES)


@pytest.mark.parametrize(
    ("name", "predictor", "lead", "count"),
    [
        ("gfs.t00z.pgrb2.0p25.f000.idx", "t_bl", 0, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "precip", 21, 2),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "mslp", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "rh_mean", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "cloud_low", 21, 1),
        ("hrrr.t00z.wrfsfcf24.grib2.idx", "precip", 24, 2),
        ("hrrr.t00z.wrfsfcf24.grib2.idx", "mslp", 24, 1),
        ("rap.t00z.awp130pgrbf00.grib2.idx", "v500", 0, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "cape", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "mucape", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "pwat", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "cloud_total", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "gust_instant", 21, 1),
        ("gfs.t00z.pgrb2.0p25.f021.idx", "absolute_vorticity500", 21, 1),
        ("hrrr.t00z.wrfsfcf24.grib2.idx", "ceiling", 24, 1),
        ("hrrr.t00z.wrfsfcf24.grib2.idx", "pbl_height", 24, 1),
        ("ecmwf-6h.index", "omega500", 6, 1),
        ("ecmwf-6h.index", "z500", 6, 1),
        ("ecmwf-6h.index", "precip", 6, 1),
    ],
)
def test_real_indexes(data, name, predictor, lead, count):
    text = (data / "formats/idx" / name).read_bytes()
    records = read_index(text)
    assert len(records) == len(text.splitlines())
    assert [one.lead for one in records if one.name == predictor] == [lead] * count


@pytest.mark.parametrize("name", ["gfs-2011100800-f072.grib2", "eta-2004120812-f024.grib2"])
def test_an_index_promises_only_what_the_headers_hold(data, name):
    real = (data / "runs" / name).read_bytes()
    promised = {one[:4] for one in read_index(wgrib_index(real)) if one.name}
    assert len(promised) > 90
    assert promised <= {one[:4] for one in scan(real)[0]}


def test_a_garbled_index_is_read_or_refused():
    chance = random.Random(1)
    json_lines = ecmwf_index(grib(datetime(2024, 1, 1), 6, {"z500": 1, "t2m": 1}))
    for _ in range(500):
        text = bytearray(chance.choice([LINES, json_lines]))
        for _ in range(chance.randint(1, 3)):
            text[chance.randrange(len(text))] = chance.choice(b'0-9:."{}[\n\xff')
        with suppress(ValueError):
            assert all(one.end is None or 0 <= one.start < one.end for one in read_index(text))


def test_the_index_of_a_url_keeps_its_query():
    assert index_urls("http://h/f024?key=1") == ["http://h/f024.idx?key=1"]
    assert index_urls("http://h/0-6h-oper-fc.grib2")[0] == "http://h/0-6h-oper-fc.index"
