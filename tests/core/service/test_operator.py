"""What the operator is told of a real server: its death, its files, its state and its clock."""

import json
import re
import select
import shutil
import socket
import tempfile
from datetime import timedelta
from pathlib import Path

import httpx
import pytest

from progwire.board.supervisor import BoardSupervisor
from progwire.ledger.database import ledger_file
from progwire.ledger.lock import holder
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Job
from progwire.office.office import Office
from progwire.service.server.reloading import load, try_loading
from support import receivers
from support.boards import address
from support.offices import (
    CYCLE,
    HOUR,
    Server,
    bulletins,
    fake_clock,
    headings,
    publish,
    row,
    until,
    write_office,
    write_plugin,
)

BARE = "FXUS61 KBOI 151200"
# Stands in for a machine whose clock is wrong by the days in a file.
WRONG_CLOCK = """
import datetime, pathlib
import apscheduler.job, apscheduler.schedulers.base
import progwire.domain.times, progwire.service.server.scheduler

class Wrong(datetime.datetime):
    @classmethod
    def now(cls, tz=None):
        days = float(pathlib.Path({file!r}).read_text() or 0)
        return datetime.datetime.now(tz) + datetime.timedelta(days)

for module in (
    apscheduler.job,
    apscheduler.schedulers.base,
    progwire.domain.times,
    progwire.service.server.scheduler,
):
    module.datetime = Wrong
"""


def troubles(cli):
    lines = json.loads(cli("status", "--json", status=1).stdout)["matters"]
    return [(line["name"], line["standing"]) for line in lines if line["trouble"]]


@pytest.fixture
def file(tmp_path, model, cycle):
    publish(model, cycle)
    return write_office(tmp_path, model.template, {"cycles": [cycle.hour], "poll": 0.2})


@pytest.mark.slow
def test_a_killed_server_needs_attention_until_one_has_run_again(file, cli):
    with Server(file) as server:
        server.wait_for("delivered to wall")
    until(lambda: holder(file.parent) is None)
    assert troubles(cli) == [("server", "died")]
    with Server(file) as server:
        server.wait_for("is serving")
        assert "ended uncleanly" in server.log
        cli("status")
        assert server.stop() == 0
    assert "all is well; the server is not running" in cli("status").stdout


def test_holds_that_later_cycles_have_passed_need_attention(tmp_path, model, cli):
    write_office(tmp_path, model.template, techniques_mild={"review": True})
    for cycle in (CYCLE + 12 * HOUR * step for step in range(3)):
        publish(model, cycle)
        cli("run", "--cycle", f"{cycle:%Y%m%d%H}")
    assert troubles(cli) == 2 * [("mild-bulletin", "held")]


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["state", "state/ledger.sqlite"])
def test_a_server_whose_state_has_gone_stops_and_says_why(file, tmp_path, lost):
    with (
        receivers.http() as hook,
        Server(file, "--set", f"alerts.url={hook.table['url']}") as server,
    ):
        server.wait_for("delivered to wall")
        (tmp_path / lost).rename(tmp_path / "elsewhere")
        assert server.wait() == 1
        (alert,) = hook.received()
    assert "has been removed or replaced" in server.log and b"has been removed" in alert.body
    # A child may make an empty folder again before it is stopped.
    assert not (tmp_path / "state/ledger.sqlite").exists()


@pytest.mark.slow
def test_systemd_hears_of_start_life_and_stop(file, monkeypatch):
    # Not under tmp_path, which may be too long for a socket's name.
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(path := f"{folder}/notify")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", path)
        with Server(file) as server:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *2 * [b"WATCHDOG=1"]]
            server.process.terminate()
            until(lambda: systemd.recv(99) == b"STOPPING=1")


@pytest.mark.slow
def test_an_outlet_added_under_a_server_gets_its_amendment_at_the_reload(file, tmp_path, cli):
    with Server(file) as server:
        server.wait_for("delivered to wall")
        file.write_text(file.read_text() + '[outlets.new]\nurl = "new"\n')
        assert "office.toml differs from what is running" in cli("status").stdout
        cli("amend", "mild-bulletin", "--value", "BOI:12:t=0")
        until(lambda: len(headings(tmp_path / "outbox")) == 2)
        assert "office.toml changed" in cli("reload").stdout
        until(lambda: headings(tmp_path / "new"))
        assert "differs" not in cli("status").stdout
    assert [row(text) for text in bulletins(tmp_path / "new")] == [["0.0", "22.0"]]


@pytest.mark.slow
def test_a_typo_in_the_settings_disables_neither_status_nor_the_board(file, cli):
    with Server(file, "--set", "board.enabled=true", "--set", "board.port=0") as server:
        url = address(server)
        file.write_text(file.read_text().replace("[outlets.wall]", "[outlet.wall]"))
        assert httpx.get(url + "healthz", timeout=60, trust_env=False).text == "ok\n"
        said = cli("status", status=1).stdout
        assert "KBOI: needs attention; the server is running" in said and "mean 'outlets'" in said
        assert "mean 'outlets'" in cli("reload", status=1).stderr
        file.write_text(file.read_text().replace("outlet.", "outlets.").replace("KBOI", "KSUN"))
        cli("reload")
        until(lambda: "KSUN" in httpx.get(url, timeout=60, trust_env=False).text)


@pytest.mark.slow
def test_reload_takes_up_plugins_and_templates_but_keeps_the_old_for_faulty_ones(
    file, tmp_path, cli, cycle
):
    def value_now():
        cli("run", "--cycle", f"{cycle:%Y%m%d%H}", "--again")
        with Ledger(ledger_file(tmp_path)) as ledger:
            return ledger.content(ledger.current()[0].id, "txt").decode()

    helper, template = tmp_path / "plugins/_warmth.py", tmp_path / "templates/bulletins/table.j2"
    helper.write_text("MORE = 0")
    write_plugin(tmp_path, forecast='return {"t": cases["t850"] + _warmth.MORE}')
    plugin = tmp_path / "plugins/mild.py"
    plugin.write_text("import _warmth" + plugin.read_text())
    with Server(file) as server:
        server.wait_for("delivered to wall")
        for fault, cause in [("MORE = ", "SyntaxError"), ("import os; os.abort()", "crashed")]:
            helper.write_text(fault)
            assert cause in cli("reload", status=1).stderr
        helper.write_text("MORE = 100")
        assert row(value_now()) == ["10.0", "22.0"]
        template.parent.mkdir(parents=True)
        template.write_text("{% if %}")
        assert "table.j2, line 1" in cli("reload", status=1).stderr
        template.write_text('{% include "absent.j2" %}')
        assert "absent.j2" in cli("reload", status=1).stderr
        template.write_text("WARM {{ places[0].rows[0].t | num }}")
        cli("reload")
        assert "WARM 110" in value_now()
        assert server.stop() == 0


def test_a_model_file_is_read_only_when_the_office_is_loaded(tmp_path):
    model = shutil.copy(Path(__file__).parents[2] / "formats/pofp-1.json", tmp_path)
    file = write_office(tmp_path, "incoming", techniques_pofp={"model": "pofp-1.json"})
    running = load(file, ())
    (tmp_path / model).write_text("{")
    assert running.office.setup("pofp", running.office.stations(None, "pofp")).model_file
    assert running.record.changed_files(tmp_path) == ["pofp-1.json"]
    with pytest.raises(Exception, match=r"technique pofp: .*pofp-1.json, line 1"):
        try_loading(running, ())


def test_reload_needs_a_server(file, cli):
    assert "no server is running" in cli("reload", status=1).stderr


@pytest.mark.slow
def test_a_server_lives_through_a_clock_that_steps_years_on_and_back(file, tmp_path, model, cycle):
    (days := tmp_path / "days").write_text("0")
    with Server(file, before=WRONG_CLOCK.format(file=str(days))) as server:
        server.wait_for("delivered to wall")
        days.write_text("1200")
        server.wait_for("check the clock")
        publish(model, cycle + 24 * HOUR)
        days.write_text("1")
        until(lambda: len(headings(tmp_path / "outbox")) == 2)
        assert server.stop() == 0
    with Ledger(ledger_file(tmp_path)) as ledger:
        assert [job.state for job in ledger.select(Job, "true")] == ["done", "done"]
        assert len(ledger.cycles()) == len(ledger.forecasts()) == 2


@pytest.mark.parametrize("known", [True, False], ids=["since the upgrade", "at the upgrade"])
def test_one_jump_purges_nothing_and_cycles_that_arrive_confirm_it(tmp_path, model, known):
    file = write_office(tmp_path, model.template)
    publish(model)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
    if not known:
        (tmp_path / "state/sources/clock.json").unlink()
    kept = []
    with fake_clock(file) as clock:
        for cycle in (CYCLE + timedelta(1200 + step / 2) for step in range(2)):
            publish(model, cycle)
            clock.at(cycle + HOUR)
            clock.service.purge(cycle + HOUR), clock.service.purge(cycle + 2 * HOUR)
            kept.append(CYCLE in clock.ledger.cycles())
        assert len(clock.ledger.select(Job, "true")) == 101
    assert kept == [True, False]


def test_a_cycle_that_a_wrong_clock_made_expire_is_taken_up_again(tmp_path, model):
    with fake_clock(write_office(tmp_path, model.template)) as clock:
        clock.at(CYCLE + HOUR)
        clock.at(CYCLE + timedelta(400))
        assert clock.state() == "missed"
        publish(model)
        clock.at(CYCLE + 2 * HOUR)
        assert clock.troubles(CYCLE + 2 * HOUR) == []
    assert headings(tmp_path / "outbox") == [BARE]


def test_an_old_cycle_goes_out_with_a_warning(tmp_path, model, cli, cycle):
    write_office(tmp_path, model.template, {"cycles": [*range(24)]})
    publish(model), publish(model, cycle)
    assert "no month or year" in cli("run", "--cycle", "2024011512").stderr
    assert "no month or year" not in cli("run", "--cycle", f"{cycle:%Y%m%d%H}").stderr
    assert len(headings(tmp_path / "outbox")) == 2


def test_check_warns_of_an_awips_id_of_a_warning_and_init_avoids_it(tmp_path, cli):
    file = write_office(tmp_path, "incoming", techniques_downslope={})
    assert "warning product downslope-bulletin: its AWIPS id starts with DSW" in cli("check").stdout
    assert "with TOR" in cli("check", "--set", "products.mild-bulletin.awips=TORBOI").stdout
    file.unlink()
    cli("init")
    file.write_text(file.read_text() + "[techniques.downslope]\n")
    assert "AWIPS" not in cli("check").stdout and "\nmax_age = " in file.read_text()


def test_check_fails_a_heading_that_a_long_bulletins_second_part_takes(tmp_path, cli):
    write_office(
        tmp_path, "incoming", techniques_pofp={}, products_mild_bulletin={"heading": "FOUS13"}
    )
    cli("check")
    write_office(
        tmp_path,
        "incoming",
        office={},
        techniques_pofp={},
        products_mild_bulletin={"heading": "FOUS13"},
    )
    assert "FOUS13 is also the heading of part 2 of pofp-bulletin" in cli("check", status=1).stdout


def test_check_warns_of_a_sister_bulletin_that_escapes_review(tmp_path, cli):
    write_office(tmp_path, "incoming", techniques_afwf={}, products_afwf_bulletin={"review": 20})
    assert "afwf-fwm goes out at once" in cli("check").stdout
    assert "at once" not in cli("check", "--set", "afwf.review=20").stdout


def test_a_board_that_keeps_dying_answers_503_and_does_not_hang(tmp_path, monkeypatch, caplog):
    file = write_office(tmp_path, "incoming", board={"port": 0})
    monkeypatch.setattr("sys.executable", shutil.which("false"))
    caplog.set_level("INFO")
    with BoardSupervisor(Office(file)) as board:
        port = int(re.search(r"127.0.0.1:(\d+)", caplog.text)[1])
        with socket.create_connection(("127.0.0.1", port)) as link:
            link.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            until(lambda: board.tend() or select.select([link], [], [], 0)[0])
            assert link.recv(99).startswith(b"HTTP/1.0 503")


def test_a_finished_job_with_a_remark_needs_no_attention(tmp_path, model):
    publish(model)
    with fake_clock(write_office(tmp_path, model.template)) as clock:
        clock.at(CYCLE + HOUR)
        clock.ledger.put(clock.ledger.job("mild", CYCLE)._replace(cause="no model yet"))
        assert clock.troubles(CYCLE + HOUR) == []
