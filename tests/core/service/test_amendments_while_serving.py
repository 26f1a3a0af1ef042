"""The desk beside a real `serve`."""

import pytest

from progwire.domain.times import utc_now
from support import receivers
from support.commands import Command
from support.desks import heading, texts, write_desk
from support.offices import HOUR, Server, fake_clock, publish, row, until, with_constant

pytestmark = pytest.mark.slow


def typed(file, *words):
    with Command(file.with_name("desk.log"), *words, "--office", file) as command:
        assert command.wait() == 0, command.log
        return command.log


def test_an_amendment_outlives_a_late_lead_and_is_in_the_servers_log(tmp_path, model, cycle):
    source = {"cycles": [cycle.hour], "poll": 0.1, "deadline": 0.5}
    publish(model, cycle, [12])
    with receivers.wmo() as wire:
        tables = {"outlets_wire": wire.table, "techniques_mild": {"review": True}}
        file = write_desk(tmp_path, model.template, source, **tables)
        with Server(file, before=with_constant("cycles.arrival.MIN_QUIET_SECONDS", 0)) as server:
            server.wait_for("mild-lines: held")
            typed(file, "amend", "mild-bulletin", "--value", "BOI:24:t=21")
            server.wait_for("mild-bulletin: amended by")
            publish(model, cycle, [24])
            server.wait_for("amendments are kept")
            typed(file, "release", "mild-bulletin", "mild-lines")
            assert "already sent" in typed(file, "release", "mild-bulletin")
            server.wait_for("mild-lines: released by")
            until(lambda: len(texts(wire)) == 3)
    assert [heading(text)[19:] for text in texts(wire)] == ["", "RRA", ""]
    for text in [*texts(wire), typed(file, "request", "BOI")]:
        assert row(text) == ["10.0", "21.0"]


def test_an_amendment_waits_for_an_outlet_that_the_server_does_not_know_yet(
    tmp_path, model, cli, cycle
):
    publish(model, cycle)
    file = write_desk(tmp_path, model.template, {"cycles": [cycle.hour]})
    with receivers.wmo() as wire:
        with fake_clock(file) as clock:
            clock.service.purge(utc_now())
            clock.at(utc_now())
            write_desk(tmp_path, model.template, {"cycles": [cycle.hour]}, outlets_new=wire.table)
            typed(file, "amend", "mild-bulletin", "--value", "BOI:24:t=21")
            clock.service.purge(utc_now() + HOUR)
            clock.at(utc_now() + HOUR)
            assert clock.ledger.backlog() == {"new": 2}
        with Server(file):
            until(lambda: len(texts(wire)) == 2)
    assert [row(text) for text in texts(wire)] == [["10.0", "21.0"]] * 2
