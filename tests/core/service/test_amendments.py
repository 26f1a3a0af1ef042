"""amend, release, discard, resend and request as they are typed, with a WMO socket as the wire."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from progwire.board.app import create_app
from progwire.ledger import database
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.office.office import Office
from support import receivers
from support.desks import BULLETIN, SISTER, heading, texts, write_desk
from support.gribs import grib
from support.offices import CYCLE, HOUR, bulletins, headings, publish, row, write_office

RUN = "run", "--cycle", "2024-01-15T12:00Z"
AMEND = "amend", "mild-bulletin"
REVIEW = {"techniques_mild": {"review": True}}


@pytest.fixture
def wire(monkeypatch):
    monkeypatch.setattr("progwire.outlets.wmo.RESET_WAIT_SECONDS", 0)
    with receivers.wmo() as receiver:
        yield receiver


@pytest.fixture
def start(tmp_path, model, cli, wire, monkeypatch):
    """Writes the office, and runs its cycle on some leads."""
    monkeypatch.delenv("SUDO_USER", raising=False)
    monkeypatch.setenv("LOGNAME", "ada")

    def started(leads=(12, 24), **more):
        write_desk(tmp_path, model.template, outlets_wire=wire.table, **more)
        publish(model, leads=leads)
        cli(*RUN)

    return started


@pytest.fixture
def board(tmp_path):
    def get(address):
        app = create_app(Office(tmp_path / "office.toml"), loopback=True)
        return app.test_client().get(address).text

    return get


def sent(wire):
    return [(heading(text), row(text)) for text in texts(wire)]


def reword(cli, *more):
    Path("new.txt").write_text(cli(*AMEND, "--show").stdout + "COLDER IN THE VALLEYS.\n")
    return cli(*AMEND, "--text", "new.txt", *more)


def test_an_amended_value_outlives_late_input(start, cli, model, wire, board):
    start(leads=[12])
    cli(*AMEND, "--value", "BOI:12:t=8", "--value", "BOI:24:t=21")
    publish(model, leads=[24])
    assert "amendments are kept: BOI:12:t=8, BOI:24:t=21" in cli(*RUN).stderr
    last = dict(sent(wire))
    assert last[f"{BULLETIN} RRA"] == last[f"{SISTER} RRA"] == ["8.0", "21.0"]
    assert row(texts(wire)[-1], "MYL") == ["10.0", "22.0"]
    assert row(cli("request", "BOI").stdout) == ["8.0", "21.0"]
    feed = "/guidance.json?place=BOI&element=t"
    assert [one["value"] for one in json.loads(board(feed))["guidance"]] == [8, 21]
    own = json.loads(board(f"{feed}&amended=false"))
    assert [one["value"] for one in own["guidance"]] == [10, 22]
    assert own["techniques"]["mild"]["amendments"][0]["by"] == "ada"


def test_an_amendment_outlives_a_rerun_on_corrected_input(start, cli, model, wire):
    start()
    cli(*AMEND, "--value", "BOI:24:t=21")
    cli(*RUN, "--again")
    assert len(texts(wire)) == 4
    for lead in (12, 24):
        model.publish(CYCLE.isoformat(), lead, grib(CYCLE.isoformat(), lead, {"t850": 5}))
    cli(*RUN, "--again")
    assert sent(wire)[4:] == [(f"{one} CCA", ["5.0", "21.0"]) for one in (BULLETIN, SISTER)]


def test_a_value_reaches_the_products_that_show_it_and_no_others(start, cli, wire):
    start()
    assert cli(*AMEND, "--value", "BOI:24:t=21").stdout.split("\n")[:2] == [
        f"{BULLETIN} AAA  mild-bulletin",
        f"{SISTER} AAA  mild-lines",
    ]
    assert "AMENDED BY THE FORECASTER" in texts(wire)[-1]
    assert (
        "mild-lines is not changed" in cli("amend", "mild-lines", "--value", "BOI:24:wet=5").stderr
    )
    assert [heading(text) for text in texts(wire)[4:]] == [f"{BULLETIN} AAB"]


@pytest.mark.slow
def test_a_plotted_chart_is_redrawn_and_a_contoured_one_says_it_is_not(start, cli, tmp_path):
    def charts(name):
        files = sorted((tmp_path / "outbox").glob(f"{name}_*.svg"), key=lambda f: f.stem[-6:])
        return [file.read_text() for file in files]

    start(charts=True)
    said = cli(*AMEND, "--value", "BOI:24:t=-37", "--dry-run").stdout
    assert "-BOI:24:t=22\n+BOI:24:t=-37" in said
    cli(*AMEND, "--value", "BOI:24:t=-37")
    cli("amend", "mild-chart", "--value", "BOI:24:t=-38")
    assert [re.findall(r">\W(3[78])\b", svg) for svg in charts("mild-chart")] == [
        [],
        ["37"],
        ["38"],
    ]
    assert ["UNAMENDED" in svg.upper() for svg in charts("mild-contours")] == [False, True]
    cli(*RUN, "--again")
    assert (len(charts("mild-chart")), len(charts("mild-contours"))) == (3, 2)


def test_review_under_a_technique_holds_all_its_products(start, cli, wire):
    start(**REVIEW)
    assert not texts(wire)
    assert f"{SISTER}  mild-lines  (held)" in cli(*AMEND, "--value", "kboi:24:t=M").stdout
    assert sent(wire) == [(BULLETIN, ["10.0", "M"])]
    cli("release", "mild-bulletin", "mild-lines")
    assert sent(wire)[1:] == [(SISTER, ["10.0", "M"])]


def test_a_products_own_review_comes_before_its_techniques(start, wire):
    start(**REVIEW, products_mild_lines={"review": False})
    assert [heading(text) for text in texts(wire)] == [SISTER]


def test_a_sister_on_the_wire_is_amended_though_its_next_version_is_held(start, cli, model, wire):
    start(leads=[12], **REVIEW)
    cli("release", "mild-bulletin", "mild-lines")
    publish(model, leads=[24])
    cli(*RUN)
    cli(*AMEND, "--value", "BOI:12:t=9")
    cli("release", "mild-lines")
    assert sent(wire)[2:] == [
        (f"{BULLETIN} AAA", ["9.0", "22.0"]),
        (f"{SISTER} AAA", ["9.0", "M"]),
        (f"{SISTER} RRA", ["9.0", "22.0"]),
    ]


def test_a_sisters_broken_template_is_reported_and_a_repeat_catches_up(start, cli, wire, tmp_path):
    start()
    template = tmp_path / "templates/lines.j2"
    sound = template.read_text()
    template.write_text("{{ nothing }}")
    assert "mild-lines is not amended" in cli(*AMEND, "--value", "BOI:24:t=21", status=1).stderr
    template.write_text(sound)
    cli(*AMEND, "--value", "BOI:24:t=21")
    assert sent(wire)[2:] == [(f"{one} AAA", ["10.0", "21.0"]) for one in (BULLETIN, SISTER)]


def test_values_are_held_to_limits_and_categories(start, cli, wire, board):
    start()
    for value, remedy in [
        ("BOI=3", "PLACE:LEAD"),
        ("XYZ:24:t=3", "no place"),
        ("BOI:18:t=3", "t has no lead 18; choose from 12 (16/00Z), 24 (16/12Z)"),
        ("BOI:6:drh=3", "choose from 12 (15/18Z to 16/18Z), 24"),
        ("BOI:24:wett=3", "did you mean 'wet'"),
        ("BOI:24:t=nan", "is a number"),
        ("BOI:24:t=1,5", "is a number"),
        ("BOI:24:t=61", "-60 to 60"),
        ("BOI:24:t=3mph", "do not convert"),
        ("BOI:24:dew=300", "dew cannot be 300"),
        ("BOI:24:wet=-1", "0 to 100"),
        ("BOI:24:drh=-101", "-100 to 100"),
        ("BOI:24:sky=3", "2 or freezing rain"),
        ("BOI:24:sky=0.5", "0 or rain"),
        ("BOI:24:sky=hail", "1 or snow"),
        ("BOI:24:t_q10=26", "would cross"),
    ]:
        assert remedy in cli(*AMEND, "--value", value, status=2).stderr
    cli(*AMEND, "--value", "BOI:24:t=1", "--value", "KBOI:24:t=2", status=2)
    assert len(texts(wire)) == 2
    values = "BOI:24:drh=-20", "BOI:24:sky=Freezing Rain", "BOI:12:sky=1", "BOI:12:t=+30"
    said = cli(*AMEND, *(word for value in values for word in ("--value", value))).stderr
    assert "t=30 lies outside its quantiles (t_q10=7, t_q90=13)" in said
    cells = re.findall(r"<td[^>]*>([^<]+)<small>amended", board("/stations?q=BOI"))
    # In the guidance a lead is the start of the period, which here is 6 hours before the prog.
    feed = json.loads(board("/guidance.json?place=BOI&element=drh"))["guidance"]
    assert [(one["lead"], one["value"]) for one in feed] == [(6, 0), (18, -20)]
    assert cells == ["30", "snow", "freezing rain", "-20"]


def test_an_office_in_us_units_must_say_which_it_means(start, cli, board):
    start(office={"id": "KBOI", "stations": "stations.csv", "units": "us"})
    assert "write 41degF or 41degC" in cli(*AMEND, "--value", "BOI:24:t=41", status=2).stderr
    said = cli(*AMEND, "--value", "BOI:24:t=61C", status=2).stderr
    assert "t cannot be 141.8degF; give -76degF to 140degF" in said
    said = cli(*AMEND, "--value", "BOI:24:t=0F").stderr
    assert "t=0degF lies outside its quantiles (t_q10=66.2degF, t_q90=77degF)" in said
    assert "Z: BOI:24:t=0degF\n" in said
    for text in (cli(*AMEND, "--show").stdout, cli("request", "BOI").stdout):
        assert "(DEGF)" in text and row(text) == ["50.0", "0.0"]
        assert row(text.replace(" P10", "P10 "), "P10") == ["44.6", "66.2"]
    page = board("/stations?q=BOI")
    assert "°F" in page and re.search(r">-?0(\.0)?<small>amended", page)
    assert "lead 24: t = 0degF" in board("/products/2024011512/mild-bulletin/2")


def test_amendments_and_corrections_are_counted_apart_and_all_kept(start, tmp_path, cli):
    start(outlets_wall={"url": "outbox", "products": ["mild-bulletin"]})
    cli(*AMEND, "--value", "BOI:24:t=-5.5")
    cli(*AMEND, "--value", "BOI:12:t=1", "--correction")
    assert row(cli("request", "BOI").stdout) == ["1.0", "-5.5"]
    whole = cli(*AMEND, "--show").stdout
    (tmp_path / "new.txt").write_text(whole.replace("-5.5", "-6.5"), "utf-16", newline="\r\n")
    cli(*AMEND, "--text", "new.txt")
    assert "already sent" in cli(*AMEND, "--text", "new.txt").stdout
    outbox = tmp_path / "outbox"
    assert [line[19:] for line in headings(outbox)] == ["", "AAA", "CCA", "AAB"]
    assert bulletins(outbox)[-1] == whole.replace("-5.5", "-6.5").replace(" CCA", " AAB")
    with Ledger(ledger_file(tmp_path)) as ledger:
        versions = ledger.versions(CYCLE, "mild-bulletin")
        assert [ledger.content(one.id, "txt").decode() for one in versions] == bulletins(outbox)


def test_a_forecasters_text_is_never_a_template_or_a_signal(start, tmp_path, cli, wire):
    start()
    (tmp_path / "new.txt").write_text("{{ 7 * 7 }}\nNNNN\x03\n" + "snow " * 30)
    cli(*AMEND, "--text", "new.txt")
    text = texts(wire)[-1]
    assert "49" not in text and "NNNN" not in text and "\x03" not in text
    assert max(map(len, text.split("\n"))) <= 69
    cli(*AMEND, "--value", "BOI:24:t=1", status=2)


def test_characters_that_the_wire_lacks_are_announced(start, tmp_path, cli, wire):
    start()
    (tmp_path / "new.txt").write_text("Losses of $5 <today>\n$$\n")
    for more in (["--dry-run"], []):
        assert re.search(
            r"warning: new.txt: .*\$.*<", cli(*AMEND, "--text", "new.txt", *more).stderr
        )
    assert "\nLOSSES OF ?5 LTTODAYGT\n$$\n" in texts(wire)[-1]


def test_text_that_late_input_would_replace_is_held_with_the_difference(
    start, cli, model, wire, board
):
    start(leads=[12])
    reword(cli)
    assert "CHANGED THE TEXT OF MILD-BULLETIN" in " ".join(cli("request", "BOI").stdout.split())
    publish(model, leads=[24])
    assert f"would replace the text of {BULLETIN} AAA" in cli(*RUN).stderr
    assert "already sent" in cli(*AMEND, "--text", "new.txt").stdout
    assert "\n-COLDER IN THE VALLEYS.\n" in cli("release", "mild-bulletin", "--dry-run").stdout
    assert "<del>-COLDER IN THE VALLEYS.</del>" in board("/products/latest/mild-bulletin")
    assert [heading(text) for text in texts(wire)[2:]] == [f"{BULLETIN} AAA", f"{SISTER} RRA"]
    assert "replaces the forecaster's text" in cli("release", "mild-bulletin").stderr
    assert sent(wire)[-1] == (f"{BULLETIN} RRA", ["10.0", "22.0"])


def test_a_value_does_not_overwrite_a_sisters_text(start, cli, wire):
    start()
    reword(cli)
    said = cli("amend", "mild-lines", "--value", "BOI:24:t=21")
    assert "keeps the old values" in said.stderr and "mild-bulletin  (held)" in said.stdout
    assert [heading(text) for text in texts(wire)[3:]] == [f"{SISTER} AAA"]


def test_text_saved_from_one_cycle_is_not_sent_as_the_next(start, cli, model, wire):
    start()
    Path("new.txt").write_text(cli(*AMEND, "--show").stdout + "COLDER.\n")
    publish(model, CYCLE + 12 * HOUR)
    cli("run", "--cycle", "2024011600")
    assert "--cycle" in cli(*AMEND, "--text", "new.txt", status=2).stderr
    cli(*AMEND, "--text", "new.txt", "--cycle", "2024011512")
    assert heading(texts(wire)[-1]) == f"{BULLETIN} AAA"


def test_a_dry_run_shows_the_difference_and_leaves_no_trace(start, cli, wire, tmp_path):
    def dump():
        with closing(sqlite3.connect(ledger_file(tmp_path))) as connection:
            return list(connection.iterdump())

    start(products_mild_bulletin={"review": True})
    before = dump()
    assert "--- nothing is on the wire" in cli("release", "mild-bulletin", "--dry-run").stdout
    said = cli("amend", "mild-lines", "--value", "BOI:24:t=21", "--dry-run").stdout
    assert said.startswith(f"{SISTER} AAA  mild-lines\n--- {SISTER}, on the wire\n")
    assert "\n-BOI 10.0 22.0\n+BOI 10.0 21.0\n MYL" in said
    reword(cli, "--dry-run")
    assert dump() == before and len(texts(wire)) == 1


def test_a_repeated_command_never_falls_through_to_another_cycle(start, cli, model, wire):
    start(**REVIEW)
    publish(model, CYCLE + 12 * HOUR)
    cli("run", "--cycle", "2024011600")
    cli("release", "mild-bulletin")
    again = cli("release", "mild-bulletin")
    assert re.search("already sent at .* by ada", again.stdout)
    assert "still held for 2024-01-15T12:00Z" in again.stderr
    assert "already sent" in cli("discard", "mild-bulletin", status=1).stderr
    cli("discard", "mild-lines")
    assert "already discarded" in cli("discard", "mild-lines").stdout
    for words in (["release"], ["amend", "--value", "BOI:24:t=1"], ["resend", "--outlet", "wire"]):
        assert "was discarded" in cli(*words, "mild-lines", status=1).stderr
    cli(*AMEND, "--value", "BOI:24:t=21")
    assert "already sent" in cli(*AMEND, "--value", "BOI:24:t=21").stdout
    assert [heading(text) for text in texts(wire)] == [
        "FXUS61 KBOI 160000",
        "FXUS61 KBOI 160000 AAA",
    ]
    assert "did you mean 'mild-lines'" in cli("release", "mild-line", status=1).stderr
    cli("release", "mild-bulletin", "--cycle", "2024011512")
    assert heading(texts(wire)[-1]) == BULLETIN


def test_after_a_discard_request_gives_what_is_on_the_wire(start, cli, model, wire):
    start(leads=[12], **REVIEW)
    cli("release", "mild-bulletin", "mild-lines")
    publish(model, leads=[24])
    cli(*RUN)
    assert "HELD FOR REVIEW" in cli("request", "BOI").stdout
    assert f"{BULLETIN} stands" in cli("discard", "mild-bulletin", "mild-lines").stdout
    cli(*RUN)
    reply = cli("request", "BOI").stdout
    assert row(reply) == ["10.0", "M"] and "HELD" not in reply and "DISCARDED" not in reply
    cli(*RUN, "--again")
    cli("release", "mild-lines")
    assert sent(wire)[2:] == [(f"{SISTER} CCA", ["10.0", "22.0"])]


def test_who_and_when_are_in_the_ledger_the_log_and_the_board(start, cli, board, monkeypatch):
    start(**REVIEW)
    assert "mild-lines: released by ada at 20" in cli("release", "mild-lines").stderr
    monkeypatch.setenv("SUDO_USER", "<b>grace\n")
    cli(*AMEND, "--value", "BOI:24:t=21")
    assert re.search(r"bulletin: amended by <b>grace at \S+: BOI:24:t=21", cli(*RUN).stderr)
    assert "amended by" not in cli(*RUN).stderr
    page = board("/products/latest/mild-lines")
    assert "released by <b>ada</b> at <time" in page and "by <b>&lt;b&gt;grace</b> at" in page
    assert "amended by &lt;b&gt;grace at <time" in board("/stations?q=BOI")


def test_resend_takes_a_new_sequence_number(start, cli, wire, tmp_path):
    start(outlets_wall={"url": "outbox", "products": ["mild-lines"]})
    assert "to wire as number 3" in cli("resend", "mild-bulletin", "--outlet", "wire").stdout
    first, _, again = (message for _, message in wire.received())
    assert again == first.replace(b"\n001\r", b"\n003\r") != first
    assert "not take" in cli("resend", "mild-bulletin", "--outlet", "wall", status=1).stderr
    assert "'wire'" in cli("resend", "mild-bulletin", "--outlet", "wier", status=2).stderr
    assert headings(tmp_path / "outbox") == [SISTER]


def test_a_discarded_queue_is_never_sent(tmp_path, model, cli):
    publish(model)
    with receivers.dead() as port:
        write_desk(tmp_path, model.template, outlets_wire={"url": f"wmo://127.0.0.1:{port}"})
        cli(*RUN, status=1)
        assert "already queued" in cli("resend", "mild-lines", "--outlet", "wire", status=1).stdout
    assert "1 queued file " in cli("discard", "mild-lines", "--outlet", "wire").stdout
    assert "1 queued file " in cli("discard", "--outlet", "wire").stdout
    with receivers.wmo(port) as wire:
        cli(*RUN)
        assert not wire.received()
    cli("discard", status=2)


def test_a_version_that_release_1_held_goes_out_with_the_amendment(tmp_path, model, cli, wire):
    write_office(tmp_path, model.template, outlets_wire=wire.table)
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(ledger_file(tmp_path))) as connection, connection:
        connection.executescript((Path(__file__).parents[2] / "formats/ledger-1.sql").read_text())
        connection.execute(
            """INSERT INTO versions SELECT 3, product, cycle, 3, part, technique, forecast, bare,
            '', kind, formats, test, made, 'held', NULL, NULL, edits, digest
            FROM versions WHERE id = 1"""
        )
        connection.execute("INSERT INTO files SELECT 3, format, data FROM files WHERE version = 1")
    cli("release", "mild-bulletin")
    assert sent(wire) == [(f"{BULLETIN} RRA", ["10.0", "3.0"])]


def test_a_ledger_of_format_3_carries_on(tmp_path, model, cli, wire):
    write_office(tmp_path, model.template, outlets_wire=wire.table)
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(ledger_file(tmp_path))) as connection:
        connection.executescript((Path(__file__).parents[2] / "formats/ledger-3.sql").read_text())
    cli("release", "mild-bulletin")
    cli(*AMEND, "--value", "BOI:24:t=21")
    assert sent(wire) == [
        (f"{BULLETIN} RRA", ["8.0", "22.0"]),
        (f"{BULLETIN} AAA", ["8.0", "21.0"]),
    ]


def test_a_locked_ledger_is_not_blamed_on_the_disk(start, cli, tmp_path, monkeypatch):
    start()
    monkeypatch.setattr(database, "_BUSY_SECONDS", 0.05)
    with closing(sqlite3.connect(ledger_file(tmp_path))) as shell:
        shell.execute("BEGIN IMMEDIATE")
        said = cli(*AMEND, "--value", "BOI:24:t=21", status=1).stderr
    assert "another process has kept it locked" in said and "disk" not in said


def test_request_answers_for_a_station_that_no_bulletin_has(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    publish(model)
    cli(*RUN)
    assert "BOI" not in cli("request", "myl").stdout.replace("KBOI", "")
    assert row(cli("request", "KSLC").stdout, "SLC") == ["10.0", "22.0"]
    assert row(cli("request", "BOI").stdout, "LEAD") == ["12.0", "24.0"]
    assert "give an id, such as BOI (" in cli("request", "boise", status=1).stderr
    assert "no guidance for 'NOWHERE'" in cli("request", "NOWHERE", status=1).stderr
    shutil.rmtree(tmp_path / "state/inputs")
    assert "no longer kept" in cli("request", "SLC", status=1).stderr
    assert row(cli("request", "BOI").stdout) == ["10.0", "22.0"]


@pytest.mark.slow
def test_the_shipped_techniques_show_what_is_amended(cli, tmp_path, demo):
    def amend(product, value, status=0):
        """The files that it sends, by product and format."""
        for file in outbox.iterdir():
            file.unlink()
        cli("amend", product, "--value", value, status=status)
        return {re.sub(r"_\w+", "", file.name): file for file in outbox.iterdir()}

    shutil.copytree(demo / "progwire-demo", tmp_path, dirs_exist_ok=True)
    outbox = tmp_path / "outbox"
    files = amend("afwf-bulletin", "402:12:drh=-47")
    assert re.search(r"\n402 .* -47 ", files["afwf-bulletin.txt"].read_text())
    assert re.search(r"\nZONE,402,.*,-47,", files["afwf-fwm.txt"].read_text())
    assert re.search(r"\W47\W*</text", files["afwf-chart.svg"].read_text())
    for value in ("402:12:weather=42", "402:12:lal2=77"):
        assert not amend("afwf-bulletin", value, status=2)
    files = amend("maptype-bulletin", "ABQ:12:pop=87")
    assert re.search(r"\nABQ \D+87 ", files["maptype-bulletin.txt"].read_text())
    assert ">87<" in files["maptype-chart.svg"].read_text()
    assert "UNAMENDED" in amend("pofp-bulletin", "BOI:24:pofp=80")["pofp-chart.svg"].read_text()
    # Each amendment changes one line of the guidance, whatever its element's period.
    with Ledger(ledger_file(tmp_path)) as ledger:
        (gamma,) = (one for one in ledger.latest_forecasts() if one.technique == "gamma")
        cases = ledger.guidance_by_prog(gamma)
        assert len(cases) == len(ledger.guidance([gamma]))
    case = [one for one in cases if one.element == "tmax"][-1]
    files = amend("gamma-bulletin", f"{case.place}:{case.lead}:tmax=109")
    assert " 109 " in files["gamma-bulletin.txt"].read_text()
    with Ledger(ledger_file(tmp_path)) as ledger:
        own, amended = (ledger.guidance(ledger.forecasts(), amended=flag) for flag in (False, True))
    changed = [new.value for old, new in zip(own, amended, strict=True) if repr(old) != repr(new)]
    assert sorted(changed) == [-47, 80, 87, 109]
