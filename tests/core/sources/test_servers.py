"""Collecting from real HTTP servers on loopback. All weather here is made up."""

import base64
import os
import random
import signal
import subprocess
import sys
import threading
import time
from datetime import datetime
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import run_in_children
from progwire.sources import mirrors, rate_limits, remote_file, whole_file
from progwire.sources.collector import collect, probe
from progwire.sources.settings import PRESETS, SourceSettings
from support.gribs import message
from support.model_server import PAGE, ModelServer, one_message, wgrib_index

CYCLE = datetime(2024, 1, 15, 12)
EARLIER = datetime(2024, 1, 14, 12)
NAMES = [
    f"{quantity}{level}" for level in (300, 500, 700, 850) for quantity in ("z", "t", "u", "v")
]
NAMES += ["t2m", "mslp"]
WANT = {"z500", "t500", "t850", "mslp"}


@cache
def field(name, lead=24, cycle=CYCLE, hours=6):
    return message(cycle, lead, name, lambda lat, lon: lat, hours=hours, area=(20, 60, 230, 290, 2))


def run_file(lead=24, cycle=CYCLE, names=NAMES):
    return b"".join(field(name, lead, cycle) for name in names)


def kept(arrival):
    assert arrival.ready, arrival.why
    return sorted(path.read_bytes() for path in arrival.files)


def fields(names=WANT, lead=24):
    return sorted(field(name, lead) for name in names)


def whole_downloads(server):
    return [one for one in server.requests if not one.range and one.path.endswith(".grib2")]


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(rate_limits, "FIRST_PAUSE_SECONDS", 0.002)


@pytest.fixture
def server():
    with ModelServer() as server:
        yield server


@pytest.fixture
def mirror():
    with ModelServer() as server:
        yield server


@pytest.fixture
def look(tmp_path, server):
    def look(leads=(24,), want=WANT, folder="cycle", **settings):
        table = {"url": server.template, "cycles": [12], "requests_per_minute": 1000} | settings
        table = {key: value for key, value in table.items() if value is not None}

        def choose(lead, held):
            return set(want) if held is None else set(want) & held

        source, before = SourceSettings(**table), len(server.requests)
        found = collect(
            source, tmp_path, CYCLE, leads, choose, tmp_path / folder, tmp_path / "state"
        )
        return SimpleNamespace(
            **vars(found),
            files=sorted({file for one in found.leads.values() for file in one.files}),
            bytes=sum(one.bytes for one in found.leads.values()),
            requests=len(server.requests) - before,
        )

    return look


@pytest.mark.parametrize("index", ["idx", "index"])
def test_a_cycle_takes_under_a_third_of_the_bytes(server, look, index):
    leads = [0, 12, 24]
    for lead in leads:
        server.publish(CYCLE, lead, run_file(lead), index)
    collected = look(leads)
    for lead in leads:
        assert kept(collected.leads[lead]) == fields(lead=lead)
    assert collected.bytes <= server.sent < sum(len(run_file(lead)) for lead in leads) / 3
    assert collected.leads[12].url == f"{server.url}/2024011512/model.f012.grib2"


@pytest.mark.parametrize(
    ("name", "lead"), [("gfs-2011011012-f120.grib2", 120), ("eta-2004120812-f024.grib2", 24)]
)
def test_a_real_run_takes_under_a_third_of_the_bytes(server, data, tmp_path, name, lead):
    want = {"z1000", "z850", "z700", "z500", "t850", "t700", "rh700", "u700", "u500", "t_bl"}
    want |= {"mslp", "psfc", "terrain", "t2m", "rh2m", "u10m", "precip"}
    grib = (data / "runs" / name).read_bytes()
    cycle = datetime.strptime(name.split("-")[1], "%Y%m%d%H")
    server.publish(cycle, lead, grib)
    source = SourceSettings(url=server.template, cycles=[12])
    collected = collect(source, tmp_path, cycle, [lead], lambda *_: want, tmp_path, tmp_path)
    assert collected.leads[lead].names == want | {"v700", "v500", "v10m"}
    assert all(piece in grib for piece in kept(collected.leads[lead]))
    assert server.sent < len(grib) / 3
    print(f"{name}: {server.sent} of {len(grib)} bytes in {len(server.requests)} requests")


def test_neighbours_share_a_request_and_the_last_record_has_no_end(server, look):
    server.publish(CYCLE, 24, run_file())
    assert kept(look().leads[24]) == fields()
    ranges = [one.range for one in server.requests if one.range]
    assert len(ranges) == 3
    assert f"bytes={len(run_file()) - len(field('mslp'))}-" in ranges


def test_ranges_are_fetched_side_by_side(server, look):
    server.publish(CYCLE, 24, run_file())
    both = threading.Barrier(2, timeout=20)
    server.before_answer = lambda _: len(server.requests) > 2 and both.wait()
    assert kept(look().leads[24]) == fields()
    assert not both.broken


@pytest.mark.parametrize("index", ["idx", None])
def test_nothing_is_fetched_twice_and_only_what_is_newly_wanted(server, look, index):
    server.publish(CYCLE, 24, run_file(), index)
    first, again = look(), look()
    assert (again.files, again.requests) == (first.files, 0)
    more = look(want=WANT | {"z700"})
    assert kept(more.leads[24]) == fields(WANT | {"z700"})
    assert (more.requests, more.bytes) == (1, len(field("z700")))


def test_a_wind_comes_with_its_other_component(server, look):
    server.publish(CYCLE, 24, run_file())
    assert kept(look(want={"v700"}).leads[24]) == fields({"u700", "v700"})


@pytest.mark.parametrize("index", ["idx", None])
def test_two_winds_in_one_message_are_fetched_once(server, look, index):
    winds = one_message(field("u500"), field("v500"))
    server.publish(CYCLE, 24, field("z500") + winds + field("mslp"), index)
    assert kept(look(want={"u500", "v500"}).leads[24]) == [winds]


def test_both_totals_of_precipitation_are_taken(server, look):
    totals = [field("precip"), field("precip", hours=24)]
    server.publish(CYCLE, 24, totals[0] + run_file() + totals[1])
    assert kept(look(want={"precip"}).leads[24]) == sorted(totals)


@pytest.mark.parametrize("index", [None, PAGE, b"", b"\xff\xfe\x00"])
def test_without_a_usable_index_the_file_is_cut_locally(server, look, tmp_path, index):
    path = server.publish(CYCLE, 24, run_file(), index=None)
    if index is not None:
        server.files[f"{path}.idx"] = index
    assert kept(look().leads[24]) == fields()
    assert look().requests == 0
    assert len(whole_downloads(server)) == 1
    assert sum(path.stat().st_size for path in tmp_path.glob("cycle/*")) < len(run_file()) / 3


def test_a_large_new_file_waits_for_its_index(server, look, monkeypatch):
    monkeypatch.setattr(remote_file, "LARGE_FILE_BYTES", 1000)
    server.modified = time.time() - 5
    server.publish(CYCLE, 24, run_file(), index=None)
    early = look()
    assert (early.leads[24].state, early.bytes) == ("arriving", 0)
    server.publish(CYCLE, 24, run_file())
    assert look().bytes < len(run_file()) / 3


def test_an_ignored_range_costs_one_download(server, look):
    server.publish(CYCLE, 24, run_file())
    server.fail("ignore_range")
    assert kept(look().leads[24]) == fields()
    assert len(server.requests) == 2


def test_a_range_other_than_the_one_asked_for_is_not_kept(server, look):
    server.publish(CYCLE, 24, run_file())
    server.fail("wrong_range")
    assert kept(look().leads[24]) == fields()


STALE = {
    "other order": lambda: wgrib_index(run_file(names=NAMES[::-1])),
    "other offsets": lambda: wgrib_index(b"padding" + run_file()),
    "past the end": lambda: wgrib_index(bytes(10**6) + run_file()),
    "other cycle": lambda: wgrib_index(run_file(cycle=EARLIER)),
    "cut short": lambda: wgrib_index(run_file(names=NAMES[:7])),
    "cut in a line": lambda: wgrib_index(run_file())[:300],
}


@pytest.mark.parametrize("kind", STALE)
def test_a_stale_index_never_gives_the_wrong_field(server, look, kind):
    path = server.publish(CYCLE, 24, run_file())
    server.files[f"{path}.idx"] = STALE[kind]()
    assert kept(look().leads[24]) == fields()


def test_a_stale_index_turns_to_the_next_mirror_before_the_whole_file(server, mirror, look):
    path = server.publish(CYCLE, 24, run_file())
    server.files[f"{path}.idx"] = STALE["other order"]()
    mirror.publish(CYCLE, 24, run_file())
    assert kept(look(url=[server.template, mirror.template]).leads[24]) == fields()
    assert not whole_downloads(server) + whole_downloads(mirror)


FAULTS = ["throttle", 429, 503, 500, "html", "empty", "truncate"]


@pytest.mark.parametrize("after", [0, 1, 2])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_survived_within_one_call(server, look, fault, after):
    server.publish(CYCLE, 24, run_file())
    server.fail(fault, times=1, after=after)
    assert kept(look().leads[24]) == fields()
    assert after == 0 or not whole_downloads(server)


@pytest.mark.parametrize("fault", [*FAULTS, 404])
def test_a_lasting_fault_changes_mirror(server, mirror, look, fault):
    server.publish(CYCLE, 24, run_file())
    mirror.publish(CYCLE, 24, run_file(names=NAMES[::-1]))
    server.fail(fault, after=2)
    arrival = look(url=[server.template, mirror.template]).leads[24]
    assert kept(arrival) == fields()
    assert arrival.url.startswith(mirror.url)


@pytest.mark.parametrize("fault", ["throttle", 429, 503, "html", "empty"])
def test_a_block_page_or_empty_body_is_throttling_not_absence(server, look, tmp_path, fault):
    server.publish(CYCLE, 24, run_file())
    server.fail(fault)
    collected = look()
    assert (collected.leads[24].state, collected.files) == ("throttled", [])
    assert not list(tmp_path.glob("cycle/*.grib"))
    server.recover()
    assert kept(look().leads[24]) == fields()


def test_a_redirect_to_the_same_file_is_followed(server, look):
    server.publish(CYCLE, 24, run_file())
    server.fail("moved")
    assert kept(look().leads[24]) == fields()


def test_retry_after_holds_for_later_calls_and_other_cycles(server, look):
    server.publish(CYCLE, 24, run_file())
    server.fail(429, times=1, headers={"Retry-After": "90"})
    assert 60 < look().again_in <= 90
    assert "HTTP 429" in look(folder="another").leads[24].why
    assert len(server.requests) == 1


def test_the_budget_holds_across_calls_and_work_resumes(server, look, monkeypatch):
    server.publish(CYCLE, 24, run_file())
    spent = look(requests_per_minute=3)
    assert spent.leads[24].state == "throttled"
    assert 30 < spent.again_in <= 60
    assert look(requests_per_minute=3).requests == 0
    assert len(server.requests) == 3
    monkeypatch.setattr(rate_limits, "WINDOW_SECONDS", 0.001)
    assert kept(look(requests_per_minute=3).leads[24]) == fields()
    assert len(server.requests) == 4


def test_a_silent_server_times_out(server, look, monkeypatch):
    monkeypatch.setattr("progwire.runtime.http.TIMEOUT_SECONDS", 0.05)
    server.fail("hang")
    arrival = look().leads[24]
    assert (arrival.state, "timed out" in arrival.why) == ("unreachable", True)


def test_a_dead_mirror_is_passed_over(server, mirror, look):
    mirror.close()
    server.publish(CYCLE, 24, run_file())
    assert kept(look(url=[mirror.template, server.template]).leads[24]) == fields()


def test_a_broken_transfer_resumes_at_the_piece(server, look):
    server.publish(CYCLE, 24, run_file())
    server.fail("truncate", times=1, after=1)
    assert kept(look(want=NAMES[:5]).leads[24]) == fields(NAMES[:5])
    size = len(field("z300"))
    assert [one.range for one in server.requests[1:]] == [
        f"bytes=0-{5 * size - 1}",
        f"bytes={2 * size}-{5 * size - 1}",
    ]


def test_a_kill_in_mid_file_leaves_only_whole_pieces(server, look, tmp_path):
    server.publish(CYCLE, 24, run_file())
    server.fail("hang", after=2)
    script = f"""
import datetime, pathlib
from progwire.sources.collector import collect
from progwire.sources.settings import SourceSettings
source = SourceSettings(url={server.template!r}, cycles=[12])
here = pathlib.Path()
collect(source, here, {CYCLE!r}, [24], lambda *_: {WANT!r}, here / "cycle", here / "state")
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as child:
        deadline = time.monotonic() + 60
        while len(server.requests) < 4 and child.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(child.pid, signal.SIGKILL)
    server.recover()
    resumed = look()
    assert kept(resumed.leads[24]) == fields()
    assert resumed.bytes == len(field("t850")) + len(field("mslp"))


@pytest.mark.parametrize("indexed", [True, False])
def test_a_file_that_ends_in_mid_message_is_set_aside(server, look, tmp_path, caplog, indexed):
    path = server.publish(CYCLE, 24, run_file(), "idx" if indexed else None)
    server.files[path] = run_file()[:-100]
    arrival = look().leads[24]
    assert (arrival.state, arrival.files) == ("damaged", ())
    assert "f024.damaged" in arrival.why
    assert "model.f024.grib2" in caplog.text
    assert (tmp_path / "cycle/f024.damaged").read_bytes() == run_file()[:-100]
    assert len(whole_downloads(server)) == 3
    later = look()
    assert (later.leads[24].state, later.bytes) == ("damaged", 0)
    server.files[path] = run_file()
    assert kept(look().leads[24]) == fields()


@pytest.mark.parametrize("index", ["idx", None])
def test_a_file_of_the_wrong_cycle_is_not_taken(server, look, index):
    server.publish(CYCLE, 24, run_file(cycle=EARLIER), index)
    arrival = look().leads[24]
    assert arrival.state == "absent"
    assert "cycle 2024011412" in arrival.why
    assert look().bytes < len(run_file()) / 3
    server.publish(CYCLE, 24, run_file(), index)
    assert kept(look().leads[24]) == fields()


def test_an_unindexed_file_that_lacked_a_field_is_taken_again_when_it_grows(server, look):
    server.publish(CYCLE, 24, run_file(names=NAMES[:-1]), index=None)
    assert look().leads[24].names == WANT - {"mslp"}
    assert look().bytes == 0
    server.publish(CYCLE, 24, run_file(), index=None)
    assert kept(look().leads[24]) == fields()


@pytest.mark.parametrize("index", ["idx", None])
def test_one_file_may_hold_all_leads(server, look, index):
    server.publish(CYCLE, 0, run_file(12) + run_file(24), index, path="/run.grib2")
    collected = look([6, 12, 24], url=f"{server.url}/run.grib2")
    assert collected.leads[6].state == "absent"
    assert [kept(collected.leads[lead]) for lead in (12, 24)] == [fields(lead=12), fields()]
    assert look([6, 12, 24], url=f"{server.url}/run.grib2").bytes < len(run_file()) / 3


def test_later_leads_are_not_asked_for_while_earlier_ones_are_absent(server, look):
    leads = range(0, 120, 6)
    first, second = look(leads), look(leads)
    assert {one.state for one in second.leads.values()} == {"absent"}
    asked = {one.path.split(".")[1] for one in server.requests[first.requests :]}
    assert asked == {"f000", "f006", "f012", "f114"}
    assert second.requests * 5 == first.requests


def test_leads_that_are_never_published_do_not_block_later_ones(server, look):
    leads = [0, 3, 6, 9, 12, 24, 36]
    server.publish(CYCLE, 12, run_file(12))
    assert look(leads).leads[12].ready
    server.publish(CYCLE, 24, run_file())
    assert look(leads).leads[24].ready


def test_a_skipped_lead_is_asked_for_every_few_calls(server, look):
    leads = [0, 3, 6, 9, 12, 24]
    look(leads)
    server.publish(CYCLE, 12, run_file(12))
    assert [look(leads).leads[12].ready for _ in range(5)] == [False] * 4 + [True]


def test_a_file_that_always_fails_does_not_starve_the_others(server, look, monkeypatch):
    monkeypatch.setattr(mirrors, "SHORT_WAIT_SECONDS", 0)
    monkeypatch.setattr(rate_limits, "FIRST_PAUSE_SECONDS", 0.2)
    server.publish(CYCLE, 24, run_file())
    server.fail(503, match="f012")
    time.sleep(look([12, 24]).again_in + 0.05)
    assert look([12, 24]).leads[24].ready


@pytest.mark.parametrize(
    "body", [b"place,cycle,lead,t2m\nBOI,2024-01-15T12Z,24,1\n", b"CDF\x01\0\0"]
)
def test_tables_and_netcdf_are_taken_whole(server, look, body):
    server.files["/2024011512.dat"] = body
    url = server.url + "/{cycle:%Y%m%d%H}.dat"
    assert [path.read_bytes() for path in look([12, 24], url=url).files] == [body]
    again = look([12, 24], url=url)
    assert (again.leads[12].ready, again.bytes) == (True, 0)


def test_text_in_place_of_a_grib_file_is_not_taken(server, look):
    server.publish(CYCLE, 24, b"Too many requests.\nCome back later.\n", index=None)
    assert look().leads[24].state == "throttled"


def test_a_file_past_the_limit_is_refused_unread(server, look, monkeypatch):
    monkeypatch.setattr(whole_file, "MAX_FILE_BYTES", 1000)
    server.publish(CYCLE, 24, run_file(), index=None)
    collected = look()
    assert ("limit of 1,000 bytes" in collected.leads[24].why, collected.bytes) == (True, 0)


def test_secrets_reach_the_server_and_nothing_else(server, look, tmp_path, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("MODEL_PASSWORD", "hunter2")
    server.publish(CYCLE, 24, run_file(), index=None)
    url = server.template.replace("//", "//boise@") + "?key=hunter2"
    collected = look([12, 24], url=url, password_env="MODEL_PASSWORD")
    assert kept(collected.leads[24]) == fields()
    login = "Basic " + base64.b64encode(b"boise:hunter2").decode()
    assert {one.authorization for one in server.requests} == {login}
    assert "hunter2" not in repr(collected) + caplog.text
    assert not any(b"hunter2" in path.read_bytes() for path in tmp_path.glob("*/*"))


def test_a_note_of_version_1_is_understood_and_any_other_is_learnt_again(server, look, tmp_path):
    note = (Path(__file__).parents[2] / "formats/source-note-1.json").read_text()
    (tmp_path / "cycle").mkdir()
    (tmp_path / "cycle/f024.z500.1.grib").write_bytes(field("z500"))
    server.publish(CYCLE, 24, run_file())
    for text, requests in [(note, 0), (note.replace('"version": 1', '"version": 2'), 1), ("{", 1)]:
        (tmp_path / "cycle/f024.json").write_text(text)
        collected = look(want={"z500"})
        assert (kept(collected.leads[24]), collected.requests) == (fields({"z500"}), requests)


def test_an_unwritable_folder_is_a_plain_error(look, tmp_path):
    (tmp_path / "cycle").touch()
    with pytest.raises(ProgwireError, match="cycle: cannot collect"):
        look()


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_faults_ends_with_the_right_fields(server, look, seed):
    chance = random.Random(seed)
    want = set(chance.sample([name for name in NAMES if name[0] not in "uv"], 5))
    server.publish(CYCLE, 24, run_file(names=chance.sample(NAMES, len(NAMES))))
    for fault in chance.choices([*FAULTS, "ignore_range", "wrong_range", 404], k=5):
        server.fail(fault, times=chance.randint(1, 2), after=chance.randint(0, 3))
    for _ in range(20):
        if (arrival := look(want=want).leads[24]).ready:
            break
    assert kept(arrival) == fields(want)


PRESET_PATHS = {
    "gefs": ("/gefs.20240115/12/atmos/pgrb2ap5/gec00.t12z.pgrb2a.0p50.f024", "idx"),
    "gfs": ("/gfs.20240115/12/atmos/gfs.t12z.pgrb2.0p25.f024", "idx"),
    "hrrr": ("/hrrr.20240115/conus/hrrr.t12z.wrfprsf24.grib2", "idx"),
    "ecmwf": ("/forecasts/20240115/12z/ifs/0p25/oper/20240115120000-24h-oper-fc.grib2", "index"),
}


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_finds_its_files_in_a_loopback_copy(server, look, preset):
    path, index = PRESET_PATHS[preset]
    server.publish(CYCLE, 24, run_file(), index, path)
    url = f"{server.url}/{PRESETS[preset].settings['url'][0].split('/', 3)[3]}"
    collected = look(preset=preset, url=url, cycles=None)
    assert (kept(collected.leads[24]), collected.requests) == (fields(), 4)


def test_probe_tells_of_each_mirror(server, mirror, tmp_path):
    source = SourceSettings(url=[server.template, mirror.template], cycles=[0, 12], delay=3)
    now = datetime(2024, 1, 16, 4)
    with pytest.raises(ProgwireError, match=r"2024011600/model.f024.grib2: is not there"):
        probe(source, tmp_path, now)
    server.publish(CYCLE, 24, run_file())
    mirror.publish(CYCLE, 12, run_file(12), index=None)
    first, second = probe(source, tmp_path, now).split("; ")
    assert first.endswith("f024.grib2 is there, with an index and byte ranges")
    assert second.endswith("f012.grib2 is there, but is taken whole, since it has no index")


def test_processes_share_one_budget(tmp_path, forks):
    def granted():
        limit = rate_limits.RateLimit("model", tmp_path, 50)
        return sum(limit.reserve() == 0 for _ in range(40))

    outcomes = run_in_children(dict.fromkeys(range(3), granted), lambda _: 60, 3)
    assert sum(count for _, count in outcomes) == 50
