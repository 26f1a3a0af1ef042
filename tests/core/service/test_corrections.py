"""Leads that their source replaces, and `run --again`."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from progwire.ledger.database import ledger_file
from support.gribs import grib
from support.offices import (
    CYCLE,
    Server,
    bulletins,
    headings,
    prog,
    publish,
    row,
    until,
    with_constant,
    write_office,
    write_plugin,
)

RUN = "run", "--cycle", "2024-01-15T12:00Z"
BARE = "FXUS61 KBOI 151200"


def corrected(cycle, lead):
    return grib(cycle.isoformat(), lead, {"t850": -5})


def drop(home, lead, data):
    (home / "incoming").mkdir(exist_ok=True)
    (home / "incoming" / f"f{lead}").write_bytes(data)
    os.utime(home / "incoming" / f"f{lead}", (0, 0))


@pytest.fixture(params=["directory", "server", "server with no index"])
def supply(request, tmp_path, model):
    """Puts a lead's file in the source of an office whose bulletin is about to be made."""

    def supply(lead, data):
        if request.param == "directory":
            drop(tmp_path, lead, data)
        else:
            model.publish(CYCLE.isoformat(), lead, data, None if "no" in request.param else "idx")

    write_office(tmp_path, "incoming" if request.param == "directory" else model.template)
    for lead in (12, 24):
        supply(lead, prog(CYCLE, lead))
    return supply


def test_a_replaced_lead_is_reported_until_its_correction_has_gone(supply, tmp_path, cli):
    cli(*RUN)
    supply(24, prog(CYCLE, 24) + grib(CYCLE.isoformat(), 24, {"t2m": 1}))
    assert "already sent" in cli(*RUN).stderr
    supply(24, corrected(CYCLE, 24))
    assert cli(*RUN, status=1).stderr.count("model has replaced lead 24") == 1
    assert "--again" in cli("status", status=1).stdout
    assert cli(*RUN, "--again").stdout == f"{BARE} CCA  mild-bulletin\n"
    assert "already sent" in cli(*RUN, "--again").stderr
    cli(*RUN), cli("status")
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [
        ["10.0", "22.0"],
        ["10.0", "-5.0"],
    ]


def test_an_amendment_outlives_a_correction(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    publish(model)
    cli(*RUN)
    cli("amend", "mild-bulletin", "--value", "BOI:24:t=3")
    model.publish(CYCLE.isoformat(), 24, corrected(CYCLE, 24))
    cli(*RUN, "--again")
    assert headings(tmp_path / "outbox") == [BARE, f"{BARE} AAA", f"{BARE} CCA"]
    last = bulletins(tmp_path / "outbox")[-1]
    assert (row(last), row(last, "MYL")) == (["10.0", "3.0"], ["10.0", "-5.0"])


def test_a_correction_that_cannot_be_made_leaves_the_wire_as_it_is(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    assert "needs --cycle" in cli("run", "--again", status=2).stderr
    publish(model)
    cli(*RUN)
    write_plugin(tmp_path, forecast="1 / 0")
    assert "ZeroDivisionError" in cli(*RUN, "--again", status=1).stderr
    write_plugin(tmp_path)
    model.fail(404, match="f024")
    assert "lacks lead 24" in cli(*RUN, "--again", status=1).stderr
    assert headings(tmp_path / "outbox") == [BARE]
    cli("status")


def test_rows_added_to_a_table_replace_nothing(tmp_path, cli):
    write_office(tmp_path, "run.csv", techniques_mild={"leads": [12]})
    rows = "place,cycle,lead,t850\nBOI,2024-01-15T12:00Z,12,10\n"
    more = "BOI,2024-01-16T00:00Z,12,11\n"
    for text, status in [(rows, 0), (rows + more, 0), (rows.replace("10", "9") + more, 1)]:
        (tmp_path / "run.csv").write_text(text)
        os.utime(tmp_path / "run.csv", (0, 0))
        cli(*RUN, status=status)


@pytest.mark.slow
def test_a_server_notices_a_replaced_lead_and_corrects_it_when_asked(tmp_path, model, cli, cycle):
    publish(model, cycle)
    file = write_office(tmp_path, model.template, {"cycles": [cycle.hour], "poll": 0.1})
    with Server(file, before=with_constant("server.serve.MIN_REPLACED_SECONDS", 0)) as server:
        server.wait_for("delivered to wall")
        model.publish(cycle.isoformat(), 12, corrected(cycle, 12))
        server.wait_for("model has replaced lead 12")
        assert "replaced" in cli("status", status=1).stdout
        assert " CCA " in cli("run", "--cycle", f"{cycle:%Y%m%d%H}", "--again").stdout
        until(lambda: len(bulletins(tmp_path / "outbox")) == 2)
        cli("status")
    assert row(bulletins(tmp_path / "outbox")[1]) == ["-5.0", "22.0"]


def test_after_an_upgrade_only_a_lead_that_was_awaited_is_new_input(tmp_path, model, cli):
    """The technique now reads another field and another lead, both of which were there."""
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(ledger_file(tmp_path))) as connection, connection:
        connection.executescript((Path(__file__).parents[2] / "formats/ledger-1.sql").read_text())
        connection.execute(
            """INSERT INTO inputs SELECT source, cycle, 36, 'absent', why, url, '[]', '[]', 0, since
            FROM inputs WHERE lead = 12"""
        )
    write_office(tmp_path, model.template)
    needs = '"z": Need("z500"), "a": Need("t850", offset=6, optional=True), '
    write_plugin(tmp_path, needs=needs + '"b": Need("t850", offset=12, optional=True)')
    publish(model, leads=[12, 18, 24])
    assert "already sent" in cli(*RUN).stderr
    publish(model, leads=[36])
    assert cli(*RUN).stdout == f"{BARE} RRA  mild-bulletin\n"
