"""What the board answers, asked without a browser."""

import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC
from html import escape

import pytest
from prometheus_client.parser import text_string_to_metric_families

from progwire.board.app import create_app
from progwire.ledger.database import ledger_file
from progwire.ledger.lock import office_lock
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.products.rendered import Rendered
from support.boards import EARLIER, MARKUP, ODD_ID, SECRET
from support.offices import CYCLE, HOUR, bulletins, row, write_office, write_plugin

NOW = "/products/2024011512"
PAGES = ["/", "/cycles", "/stations", "/verification", f"{NOW}/mild-bulletin"]


def board_of(home, loopback=True):
    client = create_app(Office(home / "office.toml"), loopback=loopback).test_client()

    def get(path, status=200, **options):
        response = client.open(path, **options)
        assert response.status_code == status, response.text
        return response

    return get


@pytest.fixture
def get(home):
    return board_of(home)


def test_a_version_keeps_its_address_and_latest_moves_on(get, cli, home):
    first = get("/products/latest/mild-bulletin.txt")
    assert first.text == bulletins(home / "outbox")[-1] and first.mimetype == "text/plain"
    get("/products/latest/mild-bulletin.txt", 304, headers={"If-None-Match": first.headers["ETag"]})
    cli("amend", "mild-bulletin", "--value", "BOI:12:t=-3.5")
    assert get(f"{NOW}/mild-bulletin/1.txt").text == first.text
    for path in (
        "/products/latest/mild-bulletin",
        f"{NOW}/mild-bulletin",
        f"{NOW}/mild-bulletin/2",
    ):
        assert row(get(f"{path}.txt").text) == ["-3.5", "22.0"]
        assert "FXUS61 KBOI 151200 AAA" in get(path).text
    assert "There is a later version" in get(f"{NOW}/mild-bulletin/1").text
    assert "mild-bulletin.txt, no." in get(f"{NOW}/mild-bulletin/1").text
    assert get("/products/2024-01-15T00:00Z/mild-bulletin.txt").text.startswith(
        "FXUS61 KBOI 150000"
    )
    assert "-3.5<small>amended" in get("/stations?q=kboi").text


def test_a_held_product_is_shown_as_held_and_is_not_the_latest(get, cli):
    assert "HELD" in get("/").text and "until it is released" in get("/").text
    page = get("/products/latest/plain-bulletin").text
    assert "This has not gone out" in page
    assert "HELD" in get("/stations?q=BOI").text
    get("/products/latest/plain-bulletin.txt", 404)
    assert "HELD" in get(f"{NOW}/plain-bulletin/1.txt").headers["Content-Disposition"]
    assert "HELD FOR REVIEW" in get("/request?place=BOI&technique=plain").text
    assert "HELD" not in get("/request?place=BOI&technique=mild").text
    assert "HELD" in get("/guidance.csv").headers["Content-Disposition"]
    techniques = get("/guidance.json").json["techniques"]
    assert techniques["plain"]["held"] and not techniques["mild"]["held"]
    cli(*re.search(r"<code>progwire (release [^<]+)", page)[1].split())
    assert "HELD" not in get("/request?place=BOI").text
    get("/products/latest/plain-bulletin.txt")
    assert "HELD" not in get("/").text


def test_an_exercise_is_marked_everywhere(get, home):
    paths = ["/", "/cycles", "/stations?q=BOI", f"{NOW}/plain-chart"]
    assert not any("TEST" in get(path).text for path in paths)
    with LedgerWriter(ledger_file(home)) as ledger:
        ledger.rows("UPDATE versions SET test = 1")
        ledger.rows(
            "UPDATE forecasts SET provenance = json_set(provenance, '$.test', json('true'))"
        )
    assert all("TEST" in get(path).text for path in paths)
    assert "TEST" in get("/guidance.csv").headers["Content-Disposition"]
    assert get("/guidance.json").json["techniques"]["mild"]["test"]


def test_guidance_is_filtered_and_the_same_in_json_and_csv(get):
    query = "?technique=mild&place=kboi,MYL&lead=24&element=t&cycle=2024011500"
    rows = get(f"/guidance.json{query}").json["guidance"]
    assert [(one["place"], one["valid"], round(one["value"], 1)) for one in rows] == [
        ("BOI", "2024-01-16T00:00Z", 22),
        ("MYL", "2024-01-16T00:00Z", 22),
    ]
    table = list(csv.DictReader(io.StringIO(get(f"/guidance.csv{query}").text)))
    assert table == [{key: str(value) for key, value in one.items()} for one in rows]
    whole = get("/guidance.json").json
    assert len(whole["guidance"]) == 2 * 3 * 2 and whole["format"] == 1
    assert {one["cycle"] for one in whole["guidance"]} == {"2024-01-15T12:00Z"}
    assert get("/guidance.csv?place=nowhere").text.count("\n") == 1


def test_request_reply_is_what_the_command_prints(get, cli):
    for station in ("BOI", "SLC"):
        reply = get(f"/request?place={station}&technique=mild")
        assert reply.text == cli("request", station, "--only", "mild").stdout
        assert row(reply.text, station) == ["10.0", "22.0"] and reply.mimetype == "text/plain"


@pytest.mark.usefixtures("forks")
def test_a_plugin_that_hangs_on_a_request_is_stopped_in_any_thread(home):
    write_plugin(home, forecast="time.sleep(600)")
    file = home / "office.toml"
    table = "[techniques.mild]"
    file.write_text(file.read_text().replace(table, f"{table}\ntimeout = 0.3"))
    get = board_of(home)
    with ThreadPoolExecutor() as threads:
        refusal = threads.submit(get, "/request?place=SLC&technique=mild", 404).result()
    assert "0.3 s" in refusal.text and "was stopped" in refusal.text
    assert row(get("/request?place=SLC").text, "SLC") == ["10.0", "22.0"]


def test_what_cannot_be_given_is_refused_in_a_line(get):
    for path, status, words in [
        ("/guidance.csv?palce=BOI", 400, "did you mean 'place'"),
        ("/guidance.csv?lead=soon", 400, "whole number"),
        ("/guidance.json?cycle=2024011500,2024011512", 400, "one cycle"),
        ("/guidance.json?cycle=1999010100", 404, "no guidance"),
        ("/cycles/yesterday", 400, "not a cycle"),
        ("/cycles/0001-01-01T00:00+05:00", 400, "not a cycle"),
        ("/cycles/1999010100", 404, "no product"),
        ("/request", 400, "name one station"),
        ("/request?place=nowhere", 404, "no guidance for 'nowhere'"),
        (f"{NOW}/plain-chart.txt", 404, "choose from svg"),
        (f"{NOW}/plain-chart/{10**30}", 404, "not gone out"),
    ]:
        assert words in get(path, status).text, path
    assert "Back to the wall" in get("/nothing", 404, headers={"Accept": "text/html"}).text
    get("/", 405, method="POST")


def test_no_address_leads_outside_the_ledger(get):
    for path in [
        "/office.toml",
        "/../office.toml",
        "/static/../office.toml",
        "/state/ledger.sqlite",
        "/base.j2",
        f"{NOW}/../../office.toml",
        f"{NOW}/..%2f..%2foffice.toml",
        f"{NOW}/mild-bulletin%00.txt",
        f"{NOW}/' OR '1'='1.txt",
    ]:
        assert "KBOI" not in get(path, 404).text


def test_a_foreign_host_is_refused_on_loopback_only(get, home):
    for host in ("localhost:8074", "127.0.0.1", "[::1]:80"):
        get("/", headers={"Host": host})
    for host in ("board.example", "localhost.board.example", "127.0.0.1.board.example:8074"):
        assert "KBOI" not in get("/", 421, headers={"Host": host, "Accept": "text/html"}).text
    board_of(home, loopback=False)("/", headers={"Host": "board.example"})


def test_names_stay_text(get):
    for path in [*PAGES, "/stations?q=script", f"/stations?q={MARKUP}x"]:
        page = get(path)
        assert MARKUP not in page.text and escape(MARKUP) in page.text
        assert page.headers["X-Content-Type-Options"] == "nosniff"
        assert "unsafe" not in page.headers["Content-Security-Policy"]
    table = get("/guidance.csv", query_string={"place": ODD_ID}).text
    assert {one["place"] for one in csv.DictReader(io.StringIO(table))} == {f"'{ODD_ID}"}


def test_a_failed_delivery_is_shown_without_its_secret(home, cli, monkeypatch, deaf_port):
    monkeypatch.setenv("PARTNER_TOKEN", SECRET)
    url = f"http://127.0.0.1:{deaf_port}/hook/{SECRET}-path?key={SECRET}-key"
    with (home / "office.toml").open("a") as file:
        file.write(f'[outlets."a \\"partner\\""]\nurl = "{url}"\ntoken_env = "PARTNER_TOKEN"\n')
    cli("amend", "mild-bulletin", "--value", "BOI:12:t=0", status=1)
    get = board_of(home)
    assert "not yet delivered" in get(f"{NOW}/mild-bulletin").text
    assert "undelivered" in get("/").text
    assert not any(SECRET in get(path).text for path in [*PAGES, "/metrics", "/guidance.json"])
    assert samples(get)["progwire_undelivered_files", 'a "partner"'] == 1


def samples(get):
    families = text_string_to_metric_families(get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for one in families for s in one.samples}


def test_health_and_metrics_follow_the_scheduler(get, home):
    get("/healthz", 503)
    assert samples(get)["progwire_scheduler_up",] == 0 and "stuck or not running" in get("/").text
    with office_lock(home, "serve"):
        assert get("/healthz").text == "ok\n"
        found = samples(get)
    assert found["progwire_scheduler_up",] == 1
    assert found["progwire_matters", "held"] == 2
    latest = found["progwire_product_cycle_timestamp_seconds", "mild-bulletin"]
    assert latest == CYCLE.replace(tzinfo=UTC).timestamp()


def test_the_last_verification_is_shown(get, cli, home):
    assert "Nothing has been verified" in get("/verification").text
    (home / "seen.csv").write_text("station,time,t2m\nBOI,2024-01-16T00:00Z,15\n")
    cli("verify", ".", "--obs", "seen.csv", "--only", "mild", "--out", "elsewhere")
    page = get("/verification").text
    assert "2 cases" in page and page.count("<body") == 1 and "<style" not in page


def test_an_office_overrides_a_block_and_a_mistake_in_it_is_named(home):
    (home / "templates" / "board").mkdir(parents=True)
    (home / "templates" / "board" / "base.j2").write_text(
        '{% extends "stock/board/base.j2" %}{% block footer %}Ring 555{% endblock %}'
    )
    (home / "templates" / "board" / "cycles.j2").write_text("\n{{ cylces }}")
    get = board_of(home)
    assert "Ring 555" in get("/").text
    assert "cycles.j2, line 2" in get("/cycles", 500).text


def test_many_cycles_come_a_page_at_a_time_and_a_long_bulletin_whole(get, home):
    with LedgerWriter(ledger_file(home)) as ledger, ledger.transaction():
        parts = [Rendered("long", "", {"txt": b"PART %d\n" % n}, n) for n in (1, 2)]
        forecast = ledger.latest_forecasts()[0]
        for age in range(1, 101):
            ledger.add_version(parts, forecast._replace(cycle=EARLIER - age * HOUR), CYCLE)
    first = get("/cycles").text
    second = get(re.search(r'href="\.(/cycles\?before=.*?)"', first)[1]).text
    seen = [re.findall(r'id="cycle-(\d+)"', page) for page in (first, second)]
    assert [len(page) for page in seen] == [60, 42] and len({*seen[0], *seen[1]}) == 102
    assert get("/products/2024011423/long/1.txt").text == "PART 1\nPART 2\n"


def test_an_office_that_has_never_run_has_a_bare_board(tmp_path):
    get = board_of(write_office(tmp_path, "runs").parent)
    assert "No products yet" in get("/").text
    for path in [*PAGES[:4], "/guidance.csv", "/guidance.json", "/metrics"]:
        get(path)
    assert not (tmp_path / "state").exists()
