"""Leads that are decoded as they arrive."""

import os

import pytest

from progwire.readers.grib.values import GribDecoder
from progwire.service.cycles import decoding
from progwire.service.cycles.jobs import FIRST_RETRY
from support.gribs import grib
from support.offices import CYCLE, HOUR, bulletins, fake_clock, row, write_office, write_plugin


@pytest.fixture
def decoded(monkeypatch):
    """The file of each field that is decoded."""
    files, decode = [], GribDecoder.__call__

    def counted(self, *arguments):
        files.append(self.path.name)
        return decode(self, *arguments)

    monkeypatch.setattr(GribDecoder, "__call__", counted)
    return files


@pytest.fixture
def office(tmp_path):
    """Two techniques that read t850 at leads 12 and 24."""
    source = {"poll": 2}  # So seldom that no child stays to watch the directory.
    file = write_office(tmp_path, "{cycle:%d%H}f{lead}", source, techniques_twin={})
    write_plugin(tmp_path, "twin", "FXUS62")
    return file


def arrive(clock, lead, value, stop=None):
    path = clock.service.office.home / f"1512f{lead}"
    path.write_bytes(grib(CYCLE.isoformat(), lead, {"t850": value}))
    os.utime(path, (0, 0))
    clock.service.poller.serving = True
    clock.at(CYCLE + HOUR, stop)


def rows(home):
    return [row(text) for text in bulletins(home / "outbox")]


def test_an_early_lead_is_decoded_at_once_for_all_and_forgotten_after(office, tmp_path, decoded):
    with fake_clock(office) as clock:
        arrive(clock, 12, 1)
        assert decoded == ["1512f12"]
        arrive(clock, 24, 2)
        assert decoded.count("1512f12") == 1
        assert not clock.service.jobs.decoder.decoded
    assert rows(tmp_path) == 2 * [["1.0", "2.0"]]


def test_a_lead_that_is_replaced_after_it_was_decoded_is_decoded_again(office, tmp_path):
    with fake_clock(office) as clock:
        for lead, value in [(12, 1), (12, 7), (24, 2)]:
            arrive(clock, lead, value)
    assert rows(tmp_path) == 2 * [["7.0", "2.0"]]


def test_no_more_is_held_than_the_limit(office, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 10)
    with fake_clock(office) as clock:
        arrive(clock, 12, 1)
        assert clock.service.jobs.decoder.decoded == {CYCLE: ({}, {})}
        arrive(clock, 24, 2)
    assert rows(tmp_path) == 2 * [["1.0", "2.0"]]


def test_a_field_that_cannot_be_decoded_is_still_reported_by_the_forecast(office):
    with fake_clock(office) as clock:
        arrive(clock, 12, 5000)
        arrive(clock, 24, 2)
        job = clock.ledger.job("mild", CYCLE)
    assert job.state == "failed" and "1512f12" in job.cause


@pytest.mark.parametrize(
    "fault", [lambda: os._exit(3), lambda: os.read(os.pipe()[0], 1)], ids=["crash", "hang"]
)
@pytest.mark.slow
def test_a_crash_or_a_hang_in_it_costs_no_product(office, tmp_path, monkeypatch, forks, fault):
    def faulty(*_):
        (tmp_path / "begun").touch()
        fault()

    monkeypatch.setattr(decoding, "decode_leads", faulty)
    with fake_clock(office) as clock:
        arrive(clock, 12, 1, stop=(tmp_path / "begun").exists)
        arrive(clock, 24, 2)
    assert rows(tmp_path) == 2 * [["1.0", "2.0"]]


def test_a_field_that_crashes_the_decoder_costs_only_itself(office, tmp_path, monkeypatch, forks):
    decode = GribDecoder.__call__

    def crashing(self, *arguments):
        return os._exit(3) if self.path.name == "1512f24" else decode(self, *arguments)

    monkeypatch.setattr(GribDecoder, "__call__", crashing)
    with fake_clock(office) as clock:
        arrive(clock, 12, 1)
        arrive(clock, 24, 2)
        clock.at(CYCLE + HOUR + FIRST_RETRY)
    assert rows(tmp_path) == 2 * [["1.0", "M"]]
