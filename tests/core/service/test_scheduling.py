"""The service on a fake clock, against a model's server on loopback."""

import os
import threading
import time
from datetime import datetime, timedelta

import pytest

from progwire.service import learning
from support import receivers
from support.gribs import grib
from support.offices import (
    CYCLE,
    HOUR,
    bulletins,
    fake_clock,
    headings,
    prog,
    publish,
    row,
    write_office,
    write_plugin,
)

MINUTE = timedelta(minutes=1)
BARE = "FXUS61 KBOI 151200"
RAIN = '"rain": Need("precip", offset=12, hours=12, optional=True)'
PLUS_RAIN = 'return {"t": cases["t850"] + cases["rain"].fillna(0)}'


def publish_with_rain(model, cycle, leads):
    for lead in leads:
        rain = grib(cycle.isoformat(), lead, {"precip": 1}, hours=6)
        model.publish(cycle.isoformat(), lead, prog(cycle, lead) + rain)


def test_a_technique_runs_as_soon_as_its_own_leads_are_in(tmp_path, model):
    file = write_office(tmp_path, model.template, techniques_early={"leads": [12]})
    write_plugin(tmp_path, "early", "FXUS62")
    with fake_clock(file) as clock:
        publish(model, leads=[12])
        clock.at(CYCLE + HOUR)
        assert headings(tmp_path / "outbox") == ["FXUS62 KBOI 151200"]
        assert clock.troubles(CYCLE + HOUR) == []
        publish(model, leads=[24])
        clock.at(CYCLE + 2 * HOUR)
    assert headings(tmp_path / "outbox") == ["FXUS62 KBOI 151200", BARE]
    assert row(bulletins(tmp_path / "outbox")[1]) == ["10.0", "22.0"]


def test_at_its_deadline_it_goes_with_gaps_and_again_as_rra(tmp_path, model):
    file = write_office(tmp_path, model.template, techniques_mild={"leads": [12, 24, 36]})
    with fake_clock(file) as clock:
        publish(model, leads=[12])
        clock.at(CYCLE + 6 * HOUR - MINUTE)
        assert not headings(tmp_path / "outbox")
        clock.at(CYCLE + 6 * HOUR)
        assert clock.troubles(CYCLE + 6 * HOUR) == [("mild", "gaps")]
        clock.at(CYCLE + 7 * HOUR)
        for lead in (24, 36):
            publish(model, leads=[lead])
            clock.at(CYCLE + 8 * HOUR + timedelta(seconds=lead))
        clock.at(CYCLE + 9 * HOUR)
        assert clock.troubles(CYCLE + 9 * HOUR) == []
    assert headings(tmp_path / "outbox") == [BARE, f"{BARE} RRA"]
    first, second = bulletins(tmp_path / "outbox")
    assert (row(first), row(second)) == (["10.0", "M", "M"], ["10.0", "22.0", "34.0"])


def test_more_input_that_changes_nothing_sends_nothing(tmp_path, model):
    file = write_office(tmp_path, model.template)
    with fake_clock(file) as clock:
        publish(model, leads=[12])
        clock.at(CYCLE + HOUR)
        clock.at(CYCLE + 6 * HOUR)
        model.publish(CYCLE.isoformat(), 24, grib(CYCLE.isoformat(), 24, {"z500": 5500}))
        for hours in (7, 8, 9):
            clock.at(CYCLE + hours * HOUR)
        assert clock.state() == "done"
    assert headings(tmp_path / "outbox") == [BARE]


def test_after_downtime_it_catches_up_and_reports_each_miss(tmp_path, model):
    file = write_office(tmp_path, model.template)
    cycles = [CYCLE + 12 * HOUR * step for step in range(-2, 6)]
    for cycle in cycles:
        publish(model, cycle)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
    with fake_clock(file) as clock:
        clock.at(cycles[-1] + HOUR)
        states = [clock.state(cycle=cycle) for cycle in cycles]
        assert clock.troubles(cycles[-1] + HOUR) == []
    assert states == [None, None, "done", "missed", "missed", "missed", "done", "done"]
    days = sorted(heading[-6:] for heading in headings(tmp_path / "outbox"))
    assert days == ["151200", "171200", "180000"]


def test_a_run_that_never_comes_is_late_then_missed(tmp_path, model):
    with fake_clock(
        write_office(tmp_path, model.template, {"cycles": [12], "expires": 9})
    ) as clock:
        for hours, troubles in [(5, []), (6, [("mild", "late")]), (9, [("mild", "missed")])]:
            clock.at(CYCLE + hours * HOUR)
            assert clock.troubles(CYCLE + hours * HOUR) == troubles
        assert "lacks lead 12, 24" in clock.ledger.job("mild", CYCLE).cause


def test_status_sees_that_nothing_is_running(tmp_path, model):
    publish(model)
    with fake_clock(write_office(tmp_path, model.template)) as clock:
        clock.at(CYCLE + HOUR)
        assert clock.troubles(CYCLE + 17 * HOUR) == []
        assert clock.troubles(CYCLE + 18 * HOUR) == [("mild", "late")]


def test_a_clock_that_was_wrongly_ahead_costs_no_later_cycle(tmp_path, model):
    publish(model)
    with fake_clock(write_office(tmp_path, model.template)) as clock:
        for now in (CYCLE - HOUR, CYCLE + 400 * HOUR, CYCLE - HOUR, CYCLE + HOUR):
            clock.at(now)
    assert headings(tmp_path / "outbox") == [BARE]


def test_an_optional_lead_is_awaited_and_its_buckets_are_collected(tmp_path, model):
    file = write_office(tmp_path, model.template, techniques_mild={"leads": [12]})
    write_plugin(tmp_path, needs=RAIN, forecast=PLUS_RAIN)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR - MINUTE)
        publish_with_rain(model, CYCLE, [12, 18])
        clock.at(CYCLE + HOUR)
        assert clock.state() == "waiting"
        publish_with_rain(model, CYCLE, [24])
        clock.at(CYCLE + HOUR + MINUTE)
        # It came last time, so now it is waited for until the deadline.
        later = CYCLE + 12 * HOUR
        publish_with_rain(model, later, [12, 18])
        for hours in (1, 5):
            clock.at(later + hours * HOUR)
        assert clock.state(cycle=later) == "waiting"
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["12.0"]]


def test_an_optional_lead_is_given_up_once_a_later_one_is_in(tmp_path, model):
    file = write_office(tmp_path, model.template, techniques_mild={"leads": [12]})
    write_plugin(tmp_path, needs=RAIN + ', "was": Need("t850", offset=-24, optional=True)')
    publish(model)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
    assert headings(tmp_path / "outbox") == [BARE]
    assert {request.path.split(".")[1] for request in model.requests} == {"f012", "f018", "f024"}


def test_a_lead_beyond_the_models_last_does_not_hold_it_to_the_deadline(tmp_path, model):
    file = write_office(tmp_path, model.template, techniques_mild={"leads": [12]})
    write_plugin(tmp_path, needs=RAIN)
    later = CYCLE + 12 * HOUR
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR - MINUTE)
        publish(model, leads=[12])
        clock.at(CYCLE + HOUR)
        clock.at(CYCLE + HOUR + MINUTE / 2)
        assert clock.state() == "done"
        publish(model, later, leads=[12])
        clock.at(later + HOUR)
        assert clock.state(cycle=later) == "done"


@pytest.mark.parametrize("hours", [1, 7])
def test_a_run_that_is_there_at_the_first_poll_goes_at_once(tmp_path, model, hours):
    file = write_office(tmp_path, model.template, techniques_mild={"leads": [12]})
    write_plugin(tmp_path, needs=RAIN, forecast=PLUS_RAIN)
    publish_with_rain(model, CYCLE, [12])
    with fake_clock(file) as clock:
        clock.at(CYCLE + hours * HOUR)
        assert headings(tmp_path / "outbox") == [BARE]
        publish_with_rain(model, CYCLE, [18, 24])
        clock.at(CYCLE + hours * HOUR + MINUTE)
    assert headings(tmp_path / "outbox") == [BARE, f"{BARE} RRA"]


def test_a_hanging_plugin_costs_only_its_own_products(tmp_path, model, forks):
    file = write_office(tmp_path, model.template, techniques_stuck={"timeout": 0.5})
    write_plugin(tmp_path, "stuck", "FXUS62", forecast="time.sleep(600)")
    publish(model)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
        assert clock.troubles(CYCLE + HOUR) == [("stuck", "failed")]
        assert "did not finish in 0.5 s" in clock.ledger.job("stuck", CYCLE).cause
    assert headings(tmp_path / "outbox") == [BARE]
    write_office(tmp_path, model.template, techniques_stuck={})
    write_plugin(tmp_path, "stuck", "FXUS62")
    with fake_clock(file) as clock:
        clock.at(CYCLE + 2 * HOUR)
    assert headings(tmp_path / "outbox") == [BARE, "FXUS62 KBOI 151200"]


def test_nothing_waits_for_a_hung_plugin_download_or_outlet(tmp_path, model, forks):
    gate = threading.Event()
    model.before_answer = lambda request: "f036" in request.path and gate.wait(60)
    with receivers.silent() as port:
        tables = {
            "techniques_stuck": {},
            "techniques_far": {"leads": [36]},
            "techniques_broken": {},
            "outlets_mute": {"url": f"http://127.0.0.1:{port}/", "timeout": 600},
        }
        file = write_office(tmp_path, model.template, **tables)
        write_plugin(tmp_path, "stuck", "FXUS62", forecast="time.sleep(600)")
        write_plugin(tmp_path, "far", "FXUS63")
        (tmp_path / "plugins" / "broken.py").write_text("import no_such_module")
        publish(model, leads=[12, 24, 36])
        with fake_clock(file) as clock:
            clock.at(CYCLE + HOUR, stop=lambda: headings(tmp_path / "outbox"))
            busy = {key[:2] for key in clock.service.workers}
            assert busy >= {("forecast", "stuck"), ("poll", "model"), ("send", "mute")}
            assert clock.state("broken") == "failed"
            clock.service.workers.stop(("send", "mute"))
    gate.set()
    assert headings(tmp_path / "outbox") == [BARE]


def test_a_dead_outlet_is_retried_with_backoff_in_order_across_restarts(tmp_path, model):
    later = CYCLE + 12 * HOUR
    publish(model), publish(model, later)
    with receivers.dead() as port:
        file = write_office(
            tmp_path, model.template, outlets_wire={"url": f"wmo://127.0.0.1:{port}"}
        )
        with fake_clock(file) as clock:
            for seconds in (0, 0.5, 1, 2, 3, 6, 7):
                clock.at(CYCLE + HOUR + timedelta(seconds=seconds))
            assert clock.ledger.undelivered("wire", 1)[0].failures == 4
            assert clock.troubles(CYCLE + 2 * HOUR) == [("wire", "undelivered")]
    assert headings(tmp_path / "outbox") == [BARE]
    with receivers.wmo() as wire:
        with fake_clock(write_office(tmp_path, model.template, outlets_wire=wire.table)) as clock:
            clock.at(later + HOUR)
        lines = [message.decode().split("\r\r\n")[1:3] for _, message in wire.received()]
    assert [(int(number), heading) for number, heading in lines] == [
        (1, BARE),
        (2, "FXUS61 KBOI 160000"),
    ]


def test_a_parcel_that_is_always_refused_does_not_block_the_rest(tmp_path, model):
    file = write_office(tmp_path, model.template)
    (tmp_path / "outbox" / "mild-bulletin_2024011512_000001.txt" / "in the way").mkdir(parents=True)
    publish(model), publish(model, CYCLE + 12 * HOUR)
    with fake_clock(file) as clock:
        for hours in (1, 2, 3, 13, 14):
            clock.at(CYCLE + hours * HOUR)
        assert clock.ledger.backlog() == {"wall": 1}
    assert (tmp_path / "outbox" / "mild-bulletin_2024011600_000002.txt").is_file()


def test_a_held_product_goes_bare_at_its_time_out_in_its_latest_form(tmp_path, model):
    file = write_office(tmp_path, model.template, products_mild_bulletin={"review": 30})
    with fake_clock(file) as clock:
        publish(model, leads=[12])
        clock.at(CYCLE + HOUR)
        clock.at(CYCLE + 6 * HOUR)
        publish(model, leads=[24])
        clock.at(CYCLE + 6 * HOUR + 29 * MINUTE)
        assert not headings(tmp_path / "outbox")
        clock.at(CYCLE + 6 * HOUR + 30 * MINUTE)
        assert [version.state for version in clock.ledger.versions(CYCLE)] == ["replaced", "out"]
    assert headings(tmp_path / "outbox") == [BARE]
    assert row(bulletins(tmp_path / "outbox")[0]) == ["10.0", "22.0"]


def test_retention_keeps_guidance_longest(tmp_path, model):
    file = write_office(tmp_path, model.template, retention={"products": 5, "guidance": 10})
    publish(model)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
        kept = []
        for days in range(1, 12):
            clock.service.purge(CYCLE + timedelta(days))
            held = [*(tmp_path / "state/inputs").iterdir()], clock.ledger.cycles()
            kept.append([len(things) for things in (*held, clock.ledger.forecasts())])
    assert kept == 2 * [[1, 1, 1]] + 3 * [[0, 1, 1]] + 5 * [[0, 0, 1]] + [[0, 0, 0]]


def test_a_plain_directory_is_served_by_its_newest_run_at_any_age(tmp_path):
    file = write_office(tmp_path, "incoming")
    (tmp_path / "incoming").mkdir()

    def drop(cycle):
        path = tmp_path / "incoming" / f"run{cycle:%d%H}"
        path.write_bytes(prog(cycle, 12) + prog(cycle, 24))
        os.utime(path, (0, 0))

    drop(CYCLE - 12 * HOUR), drop(CYCLE)
    now = CYCLE + timedelta(days=900)
    with fake_clock(file) as clock:
        clock.at(now)
        drop(CYCLE + 12 * HOUR)
        clock.at(now + HOUR)
        assert clock.troubles(now + HOUR) == []
        clock.service.purge(now + timedelta(days=2000))
        clock.at(now + timedelta(days=2000))
    assert headings(tmp_path / "outbox") == [BARE, "FXUS61 KBOI 160000"]


@pytest.fixture
def boise_time(monkeypatch):
    monkeypatch.setenv("TZ", "MST7MDT,M3.2.0,M11.1.0")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize("change", [datetime(2024, 3, 10, 9), datetime(2024, 11, 3, 8)])
def test_summer_time_on_the_host_neither_skips_nor_repeats(tmp_path, model, boise_time, change):
    cycles = [change + hours * HOUR for hours in (-1, 0, 1)]
    with fake_clock(write_office(tmp_path, model.template, {"cycles": [*range(24)]})) as clock:
        for cycle in cycles:
            publish(model, cycle)
            clock.at(cycle + MINUTE)
    assert headings(tmp_path / "outbox") == [f"FXUS61 KBOI {cycle:%d%H%M}" for cycle in cycles]


def test_a_field_that_is_added_to_a_file_brings_one_rra(tmp_path):
    file = write_office(tmp_path, "run.grib2", techniques_mild={"leads": [12]})
    forecast = 'return {"t": cases["t850"] + cases["low"].fillna(0)}'
    write_plugin(tmp_path, needs='"low": Need("t2m", optional=True)', forecast=forecast)
    with fake_clock(file) as clock:
        for more in (b"", b"", grib(CYCLE.isoformat(), 12, {"t2m": 5}), b""):
            (tmp_path / "run.grib2").write_bytes(prog(CYCLE, 12) + more)
            os.utime(tmp_path / "run.grib2", (0, 0))
            clock.at(CYCLE + HOUR)
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["10.0"], ["15.0"]]


@pytest.mark.parametrize("adopted", [[], ["mild"]])
def test_after_a_backfill_the_first_fit_is_awaited_but_not_for_long(
    tmp_path, model, monkeypatch, adopted
):
    file = write_office(tmp_path, model.template, techniques_mild={"learn": True}, techniques_b={})
    write_plugin(tmp_path, "b", "FXUS62")
    publish(model)
    monkeypatch.setattr(learning, "_learn", lambda *_: adopted)
    with fake_clock(file) as clock:
        clock.service.office.history.record_backfill(CYCLE)
        learning.Learning(clock.service).learn(CYCLE + HOUR)
        clock.at(CYCLE + HOUR)
        # The server has yet to take up a model that was adopted.
        assert (clock.state(), clock.state("b")) == ("waiting" if adopted else "done", "done")
        monotonic = time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: monotonic() + learning.FIRST_MODEL_SECONDS)
        clock.at(CYCLE + HOUR)
        assert clock.state() == "done"
