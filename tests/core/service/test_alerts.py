"""Alerts, by webhook, mail and directory on loopback."""

import json
import shutil
from pathlib import Path

import pytest

from support import receivers
from support.offices import (
    CYCLE,
    HOUR,
    Server,
    fake_clock,
    headings,
    publish,
    until,
    with_constant,
    write_office,
    write_plugin,
)

RUN = "run", "--cycle", "2024-01-15T12:00Z"
ALERTS = {"url": "alerts"}


def subjects(home):
    return [path.read_text().split("\n")[0] for path in sorted(home.glob("alerts/[!.]*"))]


def watch(clock, now):
    """As long as a server takes to be sure of a change, and longer."""
    for _ in range(3):
        clock.at(now)
        clock.service.update_alerts(now)
    clock.at(now)


def test_a_late_source_is_told_once_through_misses_and_restarts_and_once_when_over(tmp_path, model):
    file = write_office(tmp_path, model.template, {"expires": 9}, alerts=ALERTS)
    for hours in (5, 6, 10, 19):
        with fake_clock(file) as clock:
            watch(clock, CYCLE + hours * HOUR)
    assert subjects(tmp_path) == ["KBOI needs attention: mild late"]
    assert "lacks lead 12, 24" in next(tmp_path.glob("alerts/*")).read_text()
    publish(model, CYCLE + 12 * HOUR)
    with fake_clock(file) as clock:
        watch(clock, CYCLE + 20 * HOUR)
    assert subjects(tmp_path)[1:] == ["KBOI resolved: mild late"]


def test_what_passes_at_once_is_not_told(tmp_path, model):
    with fake_clock(write_office(tmp_path, model.template, alerts=ALERTS)) as clock:
        clock.at(CYCLE + HOUR)
        clock.at(CYCLE + 7 * HOUR)
        assert clock.troubles(CYCLE + 7 * HOUR)
        clock.service.update_alerts(CYCLE + 7 * HOUR)
        publish(model)
        watch(clock, CYCLE + 7 * HOUR)
    assert not subjects(tmp_path)


@pytest.mark.parametrize(("ends", "told"), [(14, []), (16, ["needs attention", "resolved"])])
def test_only_a_trouble_that_lasts_is_told_across_restarts(tmp_path, model, ends, told):
    file = write_office(tmp_path, model.template, alerts=ALERTS | {"after": 15})
    for minutes in (0, 8, ends):
        with fake_clock(file) as clock:
            watch(clock, CYCLE + (7 + minutes / 60) * HOUR)
    publish(model)
    with fake_clock(file) as clock:
        watch(clock, CYCLE + 8 * HOUR)
        # The next cycle's trouble has a wait of its own.
        watch(clock, CYCLE + 19 * HOUR)
        assert clock.troubles(CYCLE + 19 * HOUR)
    assert subjects(tmp_path) == [f"KBOI {words}: mild late" for words in told]


def test_a_product_that_is_held_too_long_is_told(tmp_path, model, cli):
    file = write_office(tmp_path, model.template, alerts=ALERTS, techniques_mild={"review": True})
    publish(model)
    with fake_clock(file) as clock:
        for hours, count in [(1, 0), (3.9, 0), (4.1, 1)]:
            watch(clock, CYCLE + hours * HOUR)
            assert len(subjects(tmp_path)) == count
        cli("release", "mild-bulletin")
        watch(clock, CYCLE + 5 * HOUR)
    held = "mild-bulletin held"
    assert subjects(tmp_path) == [f"KBOI needs attention: {held}", f"KBOI resolved: {held}"]


def test_an_outlet_stays_in_trouble_when_max_age_has_emptied_its_queue(tmp_path, model):
    publish(model), publish(model, CYCLE + 12 * HOUR)
    with receivers.dead() as port:
        wire = {"url": f"wmo://127.0.0.1:{port}", "max_age": 1}
        file = write_office(tmp_path, model.template, alerts=ALERTS, outlets_wire=wire)
        with fake_clock(file) as clock:
            for hours in (1, 3):
                watch(clock, CYCLE + hours * HOUR)
            assert clock.troubles(CYCLE + 3 * HOUR) == [("wire", "dropped")]
    assert subjects(tmp_path) == ["KBOI needs attention: wire undelivered"]
    with receivers.wmo(port), fake_clock(file) as clock:
        watch(clock, CYCLE + 13 * HOUR)
    assert subjects(tmp_path)[1:] == ["KBOI resolved: wire undelivered"]


def test_run_mails_a_failure_once(tmp_path, model, cli):
    publish(model)
    with receivers.smtp() as mail:
        write_office(tmp_path, model.template, alerts=mail.table)
        write_plugin(tmp_path, forecast="1 / 0")
        cli(*RUN, status=1), cli(*RUN, status=1)
        write_plugin(tmp_path)
        cli(*RUN), cli(*RUN)
        failed, over = (message for _, message in mail.received())
    assert failed["Subject"] == "KBOI needs attention: mild failed alert"
    assert "ZeroDivisionError" in failed.get_content()
    assert "Still needing attention: nothing." in over.get_content()


def test_alerts_that_cannot_be_sent_wait_in_order_and_show_in_status(tmp_path, model, cli):
    with receivers.dead() as port:
        write_office(tmp_path, model.template, alerts={"url": f"http://127.0.0.1:{port}/secret"})
        cli(*RUN, status=1)
        publish(model)
        cli(*RUN)
        said = cli("status", status=1).stdout
        assert "alerts  undelivered" in said and "secret" not in said
    with receivers.http(port) as hook:
        cli(*RUN)
        assert [request.body.split(b":")[0] for request in hook.received()] == [
            b"KBOI needs attention",
            b"KBOI resolved",
        ]
    cli("status")


def test_an_alert_that_a_record_of_format_1_has_queued_is_sent(tmp_path, model, cli):
    write_office(tmp_path, model.template, alerts=ALERTS)
    (tmp_path / "state").mkdir()
    shutil.copy(Path(__file__).parents[2] / "formats/alerts-1.json", tmp_path / "state/alerts.json")
    publish(model)
    cli(*RUN)
    queued, resolved = (file.read_text() for file in sorted((tmp_path / "alerts").glob("[!.]*")))
    assert "A made-up alert." in queued and "resolved" in resolved


def test_a_newer_record_of_alerts_is_refused(tmp_path, model, cli):
    write_office(tmp_path, model.template, alerts=ALERTS)
    (tmp_path / "state").mkdir()
    (tmp_path / "state/alerts.json").write_text(json.dumps({"format": 2}))
    assert "upgrade progwire" in cli(*RUN, status=1).stderr


def test_check_warns_of_alerts_that_share_an_outlets_fate(tmp_path, cli):
    write_office(tmp_path, "incoming", alerts={"url": "outbox"})
    assert "warning alerts: they go the way of the outlet wall" in cli("check").stdout


@pytest.mark.slow
def test_a_server_tells_of_a_dead_outlet_and_of_its_return(tmp_path, model, cycle):
    publish(model, cycle)
    with receivers.dead() as port:
        wire = {"url": f"wmo://127.0.0.1:{port}"}
    with receivers.http() as hook:
        source = {"cycles": [cycle.hour]}
        file = write_office(tmp_path, model.template, source, alerts=hook.table, outlets_wire=wire)
        with Server(file, before=with_constant("server.serve.ALERT_SECONDS", 0.1)) as server:
            until(hook.received)
            with receivers.wmo(port):
                server.wait_for("alert sent: KBOI resolved")
        begun, over = (request.body.decode() for request in hook.received())
    assert begun.startswith("KBOI needs attention: wire undelivered") and f":{port}" in begun
    assert over.startswith("KBOI resolved: wire undelivered")
    assert len(headings(tmp_path / "outbox")) == 1
