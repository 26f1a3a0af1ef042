"""Queues through outages, on a fake clock, with real child processes and loopback receivers."""

from datetime import timedelta

import pytest

from support import receivers
from support.desks import heading, texts, write_desk
from support.model_server import ModelServer
from support.offices import CYCLE, HOUR, fake_clock, publish, write_office


@pytest.fixture
def model():
    with ModelServer() as server:
        publish(server)
        yield server


@pytest.mark.parametrize(("limit", "days"), [({}, ["15", "16"]), ({"max_age": 12}, ["16"])])
def test_max_age_keeps_stale_forecasts_off_the_wire(tmp_path, model, caplog, limit, days):
    with receivers.dead() as port:
        table = {"url": f"wmo://127.0.0.1:{port}", **limit}
        file = write_office(tmp_path, model.template, {"cycles": [12]}, outlets_wire=table)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
        publish(model, CYCLE + 24 * HOUR)
        with receivers.wmo(port) as wire:
            clock.at(CYCLE + 25 * HOUR)
        assert not clock.ledger.backlog()
    assert [heading(text)[12:14] for text in texts(wire)] == days
    assert ("not sent to wire: older than max_age (12 h)" in caplog.text) == bool(limit)


def test_a_stale_file_that_was_staged_is_removed(tmp_path, model):
    file = write_office(tmp_path, model.template, outlets_wall={"url": "outbox", "max_age": 2})
    in_the_way = tmp_path / "outbox/mild-bulletin_2024011512_000001.txt"
    in_the_way.mkdir(parents=True)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
        assert [one.state for one in clock.ledger.undelivered("wall", 9)] == ["staged"]
        in_the_way.rmdir()
        clock.at(CYCLE + 4 * HOUR)
    assert not list((tmp_path / "outbox").iterdir())


def test_the_pause_between_retries_doubles_however_many_files_wait(tmp_path, model):
    with receivers.http(status=500) as hook:
        file = write_desk(tmp_path, model.template, outlets_hook=hook.table)
        with fake_clock(file) as clock:
            clock.at(now := CYCLE + HOUR)
            for pause in (1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300):
                tries = len(hook.received())
                clock.at(now + timedelta(seconds=pause - 0.5))
                assert len(hook.received()) == tries, pause
                clock.at(now := now + timedelta(seconds=pause))
                assert len(hook.received()) > tries, pause
