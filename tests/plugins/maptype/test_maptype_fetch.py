"""`train maptype --fetch`, against made-up files in the archives' formats on a loopback server."""

import json
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

from progwire.runtime import http
from progwire_maptype.technique import MapTypes
from support import made_maps

MORNING, AFTERNOON, MIDNIGHT, UNTIMED = "USC00026250", "USC00050848", "USC00425402", "USC00425733"
HEIGHTS = "/hgt.2001.nc"
TIMES = made_maps.times_of("2001-01-01", "2001-02-28T18", 6)
LON = np.arange(0, 360, 2.5)


def access_file(station, clock):
    """Rain on every third day of the month. The first of each gives no hour of reading."""
    lines = ['"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES"']
    for day in pd.date_range("2000-12-01", "2001-02-20"):
        tenths = 25 * (day.day % 3 == 0)
        told = clock if day.day > 1 else ""
        cells = [station, f"{day:%Y-%m-%d}", 40.0, -110.0, 1500.0, "MADE UP, UT US", f"{tenths:5}"]
        lines.append(",".join(f'"{cell}"' for cell in [*cells, f",,7,{told}"]))
    return "\n".join(lines).encode() + b"\n"


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.answer(b"", None)

    def do_GET(self):
        faults = self.server.faults[self.path]
        self.server.asked.append((self.path, self.headers["Range"]))
        self.answer(self.server.files.get(self.path), faults.pop(0) if faults else None)

    def answer(self, body, fault):
        if self.path not in self.server.files or fault == "busy":
            self.send_response(503 if fault else 404)
            self.send_header("Retry-After", "0")
            return self.end_headers()
        size, start = len(self.server.files[self.path]), 0
        if self.headers["If-Range"] == self.server.version and fault != "no ranges":
            start = int(self.headers["Range"][6:-1])
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{size - 1}/{size}")
        self.send_header("Content-Length", str(size - start))
        self.send_header("ETag", self.server.version)
        self.end_headers()
        return self.wfile.write(body[start : size // 2 if fault == "break" else size])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    path = tmp_path_factory.mktemp("reanalysis") / "hgt.nc"
    made_maps.write_maps(path, TIMES, made_maps.heights(TIMES, lon=LON), lon=LON, levels=(700, 500))
    clocks = {MORNING: "0700", AFTERNOON: "1700", MIDNIGHT: "2400", UNTIMED: ""}
    stations = {f"/{station}.csv": access_file(station, clock) for station, clock in clocks.items()}
    return {HEIGHTS: path.read_bytes(), **stations}


@pytest.fixture
def server(files):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.faults, server.asked = dict(files), defaultdict(list), []
    server.version = '"first"'
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def fetch(cli, server, monkeypatch):
    monkeypatch.setattr(http, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setattr(MapTypes, "pages", lambda self: {})
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    url = f"http://127.0.0.1:{server.server_port}"
    here = [f"--set=maptype.{key}_url={url}" for key in ("reanalysis", "ghcn")]

    def fetch(*words, years=("--set=maptype.years=2001",), status=0):
        words = ("--fetch", "--method=memo", "--out=west.json", *here, *years, *words)
        return cli("train", "maptype", *words, status=status).output

    return fetch


def catalogue():
    return json.loads(Path("west.json").read_text())["body"]


def assert_key_map_is_the_servers():
    body, maps = catalogue(), made_maps.heights(TIMES, lon=LON)
    row = TIMES.tolist().index(pd.Timestamp(body["types"][0]["key"]))
    for (lat, lon), height in zip(body["points"], body["types"][0]["heights"], strict=True):
        near = maps[row, np.abs(made_maps.LAT - lat) < 2.5][
            :, np.abs((LON - lon + 180) % 360 - 180) < 2.5
        ]
        assert near.min() - 0.01 <= height <= near.max() + 0.01


def test_one_command_builds_a_catalogue_and_keeps_only_the_cut(fetch, server):
    output = fetch()
    size = sum(map(len, server.files.values())) / 1e6
    assert output.index(f"downloading {size:.1f} MB in 5 files") < output.index(
        "files downloaded: 2 of 5"
    )
    assert (catalogue()["hours"], len(catalogue()["points"])) == (24, 182)
    assert catalogue()["stations"][0] == {
        "id": MORNING,
        "name": "MADE UP, UT US",
        "lat": 40,
        "lon": -110,
    }
    assert_key_map_is_the_servers()
    kept = sorted(Path("west-archive").iterdir())
    assert [path.suffix for path in kept] == [".csv"] * 4 + [".nc"]
    assert "2000-12" not in kept[0].read_text()
    with netCDF4.Dataset(kept[-1]) as cut:
        assert cut["hgt"].shape[:2] == (len(TIMES) / 2, 1) and len(cut["lon"]) < 36
    server.asked.clear()
    fetch()
    assert not server.asked


def test_each_observers_day_follows_the_map_at_its_start(fetch):
    output = fetch()
    ids = [station["id"] for station in catalogue()["stations"]]
    assert ids == [MORNING, AFTERNOON, UNTIMED]
    assert f"{UNTIMED}: 51 days give no hour of reading, and are taken to end at 0700" in output
    # 7 a.m. reads the day from the 12 UTC before its date; 5 p.m., from the date's own 00 UTC.
    for column, (hour, to_date) in enumerate([(12, "12h"), (0, "0h"), (12, "12h")]):
        for kind in catalogue()["types"]:
            maps = pd.to_datetime(kind["dates"])
            dates = maps[maps.hour == hour] + pd.Timedelta(to_date)
            dates = dates[dates <= "2001-02-20"]
            assert kind["periods"][column] == len(dates)
            assert kind["wet"][column] == (dates.day % 3 == 0).sum()


def test_an_area_across_greenwich_is_cut_whole(fetch):
    fetch("--set=maptype.area=40,50,-5,15")
    assert len(catalogue()["points"]) == 45
    assert_key_map_is_the_servers()


def test_it_backs_off_gives_up_and_resumes_in_the_next_run(fetch, server):
    server.faults[HEIGHTS] += ["break"] + ["busy"] * http.ATTEMPTS
    assert "503 Service Unavailable, 6 times; check the address, or run" in fetch(status=1)
    server.asked.clear()
    fetch()
    assert server.asked == [(HEIGHTS, f"bytes={len(server.files[HEIGHTS]) // 2}-")]
    assert_key_map_is_the_servers()


def test_a_server_that_ignores_the_range_does_not_double_the_file(fetch, server):
    server.faults[f"/{MORNING}.csv"] += ["break", "no ranges"]
    fetch()
    assert len(pd.read_csv(f"west-archive/{MORNING}.2001-2001.csv")) == 51


def test_a_file_that_changed_meanwhile_is_fetched_afresh(fetch, server):
    name = f"/{MORNING}.csv"
    server.faults[name] += ["break"] + ["busy"] * http.ATTEMPTS
    fetch(status=1)
    server.files[name] = server.files[name].replace(b"MADE UP", b"MADE UP ANEW")
    server.version = '"second"'
    fetch()
    assert set(pd.read_csv(f"west-archive/{MORNING}.2001-2001.csv")["NAME"]) == {
        "MADE UP ANEW, UT US"
    }


@pytest.mark.parametrize("name", [HEIGHTS, f"/{MORNING}.csv"])
def test_a_page_in_place_of_a_file_is_named_and_not_kept(fetch, server, files, name):
    server.files[name] = b"<html>Down for maintenance</html>"
    assert f"{name}: it is" in fetch(status=1)
    server.files[name] = files[name]
    fetch()
    assert_key_map_is_the_servers()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "heights of 2016 to 2025, and precipitation at 44 stations"),
        (["--until=1999-06-30"], "heights of 1990 to 1999"),
        (["--set=maptype.keys=wr96"], "heights of 1961 to 1970"),
        (["--set=maptype.keys=wr96", "--set=maptype.years=2001,2010"], "1962 to 1968"),
        (["--set=maptype.hours=12"], "periods are 24 hours"),
    ],
)
def test_the_years_and_periods_are_settled_before_any_download(fetch, server, words, said):
    assert said in fetch(*words, years=(), status=1)
    assert not server.asked


def test_named_stations_are_fetched_in_place_of_the_western_ones(fetch):
    Path("s.csv").write_text(f"id,lat,lon\n{MORNING},40,-110\nBOI,43,-116\n")
    fetch("--stations=s.csv")
    assert [station["id"] for station in catalogue()["stations"]] == [MORNING]
