"""Collecting from local files that another program writes. All weather here is made up."""

import os
import time
from datetime import datetime
from functools import cache

import pytest

from progwire.runtime.errors import ProgwireError
from progwire.sources import directory, listing
from progwire.sources.collector import collect, probe
from progwire.sources.settings import SourceSettings
from support.gribs import message

CYCLE = datetime(2024, 1, 15, 12)
EARLIER = datetime(2024, 1, 15, 0)
WANT = ("z500", "t850", "precip")


@cache
def grib(lead=24, names=WANT, cycle=CYCLE):
    return b"".join(message(cycle, lead, name, 1, area=(30, 40, 250, 260, 5)) for name in names)


def files_of(collected):
    return list(dict.fromkeys(file for one in collected.leads.values() for file in one.files))


@pytest.fixture(autouse=True)
def slow_settling(monkeypatch):
    """So that a file's age is what the test gives it, however slow the machine."""
    monkeypatch.setattr(directory, "SETTLE_NOT_GRIB_SECONDS", 100)
    monkeypatch.setattr(directory, "SETTLE_LACKING_SECONDS", 500)
    monkeypatch.setattr(directory, "SETTLE_UNFINISHED_SECONDS", 6000)


@pytest.fixture
def put(tmp_path):
    def put(name, data, age=0):
        path = tmp_path / "incoming" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        os.utime(path, (time.time() - age,) * 2)
        return path

    return put


@pytest.fixture
def look(tmp_path):
    def look(leads=(24,), url="incoming", want=WANT):
        def choose(lead, held):
            return set(want) if held is None else set(want) & held

        source = SourceSettings(url=url, cycles=[12])
        return collect(source, tmp_path, CYCLE, leads, choose, tmp_path / "out", tmp_path / "state")

    return look


def test_files_are_recognised_by_content_and_read_in_place(put, look):
    both = put("a", grib(12) + grib(24, ("z500",)))
    rest = put("deeper/b.bin", b"\x01\r\r\nHHAA50 KWBC 151200\r\r\n" + grib(24, WANT[1:]))
    put("c", grib(cycle=EARLIER))
    put("d", grib(24, ("t2m",)))
    put("README", b"Model output lands here.\n")
    collected = look([12, 24, 36])
    assert collected.leads[12].files == (both,)
    assert collected.leads[24].files == (both, rest)
    assert collected.leads[24].names == set(WANT)
    assert collected.leads[36].state == "absent"
    assert (files_of(collected), collected.again_in) == ([both, rest], None)


def test_nothing_is_written_beside_the_files(put, look):
    path = put("a", grib(), age=1)
    before = path.parent.stat().st_mtime_ns
    assert files_of(look()) == [path]
    assert (list(path.parent.iterdir()), path.parent.stat().st_mtime_ns) == ([path], before)


def test_a_file_is_read_once(put, look, monkeypatch):
    path = put("a", grib(), age=1)
    look()
    monkeypatch.delattr(listing, "scan")
    assert files_of(look()) == [path]


@pytest.mark.parametrize("name", [".a.Xy12Zq", "a.tmp", "a.PART", ".staging/a"])
def test_drafts_are_passed_over(put, look, name):
    put(name, grib(), age=1)
    assert look().leads[24].state == "absent"


def test_a_file_cut_at_any_point_is_not_taken(put, look):
    size = len(grib(24, WANT[:1]))
    for cut in [*range(0, len(grib()), 37), *range(size - 4, size + 17), len(grib()) - 1]:
        put("a", grib()[:cut], age=1)
        assert not look().leads[24].ready, cut
    put("a", grib())
    assert look().leads[24].ready


def test_a_file_left_in_mid_message_is_named_as_damaged(put, look):
    put("a", grib()[:-9], age=7000)
    arrival = look().leads[24]
    assert arrival.state == "damaged"
    assert "incoming/a: the GRIB message at byte" in arrival.why


def test_a_file_that_lacks_a_field_is_taken_once_it_has_settled(put, look):
    put("a", grib(24, WANT[:2]), age=100)
    early = look()
    assert (early.leads[24].state, files_of(early)) == ("arriving", [])
    assert "lacks precip" in early.leads[24].why
    assert 300 < early.again_in <= 400
    put("a", grib(24, WANT[:2]), age=501)
    assert look().leads[24].names == set(WANT[:2])


def test_no_wait_for_what_the_model_never_has(put, look):
    put("a", grib(12, WANT[:2]), age=501)
    put("b", grib(24, WANT[:2]))
    assert look().leads[24].ready


def test_a_longer_wait_for_what_the_model_always_has(put, look):
    put("a", grib(cycle=EARLIER), age=40_000)
    put("b", grib(24, WANT[:2]), age=501)
    assert look().leads[24].state == "arriving"


def test_no_total_is_awaited_at_lead_0(put, look):
    put("a", grib(0, WANT[:2]))
    assert look([0]).leads[0].ready


def test_a_file_dated_in_the_future_is_not_waited_for(put, look):
    put("a", grib(), age=-3600)
    assert look().leads[24].ready


def test_a_path_template_with_a_mirror(put, look):
    urls = ["incoming/{cycle:%H}/f{lead:03d}", "incoming/spare.{lead}"]
    first, second = put("12/f012", grib(12), age=1), put("spare.24", grib(), age=1)
    put("12/f024", grib(cycle=EARLIER))
    put("12/f036", b"")
    collected = look([12, 24, 36, 48], urls)
    assert files_of(collected) == [first, second]
    assert [collected.leads[lead].state for lead in (36, 48)] == ["arriving", "absent"]


def test_a_table_named_by_a_template_is_taken_whole_once_it_stands_still(put, look):
    table = b"place,cycle,lead,t2m\nBOI,2024-01-15T12Z,24,1\n"
    put("2024011512.csv", table)
    assert look(url="incoming/{cycle:%Y%m%d%H}.csv").leads[24].state == "arriving"
    path = put("2024011512.csv", table, age=101)
    assert files_of(look([12, 24], "incoming/{cycle:%Y%m%d%H}.csv")) == [path]


def test_a_real_file_of_several_leads(data, tmp_path):
    source = SourceSettings(url=str(data / "runs"), cycles=[12])
    cycle = datetime(2008, 2, 13, 12)
    collected = collect(source, tmp_path, cycle, [24, 36], lambda *_: {"u500"}, tmp_path, tmp_path)
    assert files_of(collected) == [data / "runs/gfs-2008021312-f000-f072.grib2"]
    assert [one.names for one in collected.leads.values()] == [{"u500", "v500"}, set()]


def test_too_many_files_are_refused(put, look, monkeypatch):
    monkeypatch.setattr(listing, "MAX_FILES", 1)
    put("a", b"")
    put("b", b"")
    with pytest.raises(ProgwireError, match="holds over 1 files"):
        look()


@pytest.mark.parametrize("url", ["incoming", "incoming/{cycle:%Y}/f{lead}"])
def test_probe(put, tmp_path, url):
    source = SourceSettings(url=url, cycles=[12])
    with pytest.raises(ProgwireError, match="incoming: no such directory"):
        probe(source, tmp_path, CYCLE)
    put("a", grib())
    assert probe(source, tmp_path, CYCLE).endswith("incoming can be read and holds 1 file")
