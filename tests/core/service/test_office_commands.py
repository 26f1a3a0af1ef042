"""init, check, run with no INPUT, status, release and verify, as they are typed."""

import gzip
import json
import subprocess
import tempfile
from datetime import datetime
from pathlib import Path

import pytest

from progwire.domain.times import utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.sources.presets import PRESETS
from support import receivers
from support.gribs import grib
from support.offices import (
    CYCLE,
    HOUR,
    bulletins,
    headings,
    prog,
    publish,
    row,
    write_office,
    write_plugin,
)
from support.public_services import Iem

RUN = "run", "--cycle", "2024-01-15T12:00Z"
BARE = "FXUS61 KBOI 151200"
DEPLOY = Path(__file__).parents[3] / "deploy"


@pytest.fixture
def sent(tmp_path, model, cli):
    """An office whose bulletin has gone out."""
    write_office(tmp_path, model.template)
    publish(model)
    assert cli(*RUN).stdout == f"{BARE}  mild-bulletin\n"
    return tmp_path / "outbox"


def test_repeating_a_cycle_sends_nothing_twice(sent, cli):
    (file,) = sent.iterdir()
    assert file.name not in file.read_text() and ".tmp" not in file.read_text()
    file.unlink()
    cli(*RUN)
    assert not [*sent.iterdir()]
    assert "all is well" in cli("status").stdout


def test_the_ledger_records_inputs_and_what_made_them(sent, tmp_path, model):
    with Ledger(ledger_file(tmp_path)) as ledger:
        assert [(one.lead, one.names) for one in ledger.inputs(CYCLE)] == [
            (12, ["t850"]),
            (24, ["t850"]),
        ]
        (version,) = ledger.current()
        made = ledger.forecast(version.forecast)
        assert (made.provenance["plugin"], made.leads) == ("plugins/mild.py", [12, 24])
        assert [round(value.value) for value in ledger.guidance([made])] == [10, 10, 22, 22]
        assert [one.state for one in ledger.deliveries(version.id)] == ["delivered"]


def test_an_old_cycle_goes_with_gaps_and_a_later_run_completes_it(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    assert "nothing was made: lacks lead 12, 24" in cli(*RUN, status=1).stderr
    assert (
        json.loads(cli("status", "--json", status=1).stdout)["matters"][0]["standing"] == "missed"
    )
    for lead in (12, 12, 24):
        publish(model, leads=[lead])
        cli(*RUN)
    assert headings(tmp_path / "outbox") == [BARE, f"{BARE} RRA"]


def test_with_no_cycle_it_takes_the_latest_and_keeps_to_its_deadline(tmp_path, model, cli):
    cycle = (utc_now() - 2 * HOUR).replace(minute=0, second=0, microsecond=0)
    write_office(tmp_path, model.template, {"cycles": [cycle.hour]})
    publish(model, cycle, [12])
    assert "it is due by" in cli("run", status=1).stderr
    publish(model, cycle, [24])
    assert cli("run").stdout.startswith(f"FXUS61 KBOI {cycle:%d%H%M} ")


def test_a_throttling_server_is_waited_out(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    publish(model)
    model.fail(429, times=1, headers={"Retry-After": "3"})
    cli(*RUN)
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["10.0", "22.0"]]


def test_wrong_usage_is_refused(tmp_path, cli):
    assert "progwire init" in cli("run", status=2).stderr
    cli("status", status=2)
    cli("release", "x", status=1)
    assert not (tmp_path / "state").exists()
    write_office(tmp_path, "incoming")
    cli("run", "--cycle", "2024011506", status=2)
    assert "'model'" in cli(*RUN, "--set", "mild.source=modle", status=2).stderr
    assert "holds no run" in cli("run", status=1).stderr


def test_a_dead_outlet_fails_the_run_and_its_secret_is_kept(tmp_path, model, cli, monkeypatch):
    monkeypatch.setenv("TOKEN", "made-up-secret")
    publish(model)
    with receivers.http(status=500) as hook:
        table = {"url": f"http://127.0.0.1:{hook.port}/{{token}}", "token_env": "TOKEN"}
        write_office(tmp_path, model.template, outlets_hook=table)
        said = cli(*RUN, status=1).output + cli("status", status=1).output
        assert hook.received()[0].path == "/made-up-secret"
    assert "2024-01-15T12:00Z mild-bulletin.txt: not delivered to hook" in said
    assert headings(tmp_path / "outbox") == [BARE]
    kept = b"".join(receivers.files_in(tmp_path).values())
    assert b"made-up-secret" not in kept + said.encode()


def test_test_products_go_only_where_they_are_asked_for(tmp_path, model, cli):
    write_office(tmp_path, model.template, outlets_drill={"url": "drill", "test": True})
    publish(model, test=True)
    cli(*RUN)
    assert (headings(tmp_path / "outbox"), headings(tmp_path / "drill")) == ([], [BARE])


def test_test_products_that_go_nowhere_are_warned_of(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    publish(model, test=True)
    assert "only to an outlet with test = true" in cli(*RUN).stderr


def test_a_broken_template_is_fixed_without_repeating_the_rest(tmp_path, model, cli):
    tables = {"techniques_other": {}, "products_other_bulletin": {"template": "own.j2"}}
    write_office(tmp_path, model.template, **tables)
    write_plugin(tmp_path, "other", "FXUS61")
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/own.j2").write_text("{{ nothing }}")
    publish(model)
    assert "own.j2, line 1" in cli(*RUN, status=1).stderr
    (tmp_path / "templates/own.j2").write_text("FIXED")
    assert "not sent again, as unchanged: mild-bulletin" in cli(*RUN).stderr
    # The two share a heading, which goes out bare only once.
    assert headings(tmp_path / "outbox") == [BARE, f"{BARE} RRA"]


def test_review_holds_a_product_until_it_is_released(tmp_path, model, cli):
    write_office(tmp_path, model.template, products_mild_bulletin={"review": True})
    publish(model)
    assert "(held)" in cli(*RUN).stdout
    assert "until it is released" in cli("status").stdout
    assert not headings(tmp_path / "outbox")
    assert "mild-bulletin" in cli("release", "mild", status=1).stderr
    cli("release", "mild-bulletin")
    assert "already sent" in cli("release", "mild-bulletin").stdout
    assert headings(tmp_path / "outbox") == [BARE]


@pytest.mark.parametrize("where", [".", "state/ledger.sqlite"])
def test_verify_reads_the_ledger(sent, tmp_path, cli, where):
    seen = "station,time,t2m\nBOI,2024-01-16T00:00Z,11\nBOI,2024-01-16T12:00Z,25\n"
    (tmp_path / "obs.csv").write_text(seen)
    (card,) = json.loads(cli("verify", where, "--obs", "obs.csv", "--json").stdout)
    assert card["mae"] == pytest.approx(2, abs=0.001)


def test_what_init_writes_works_on_a_copy_of_the_gfs(tmp_path, model, cli):
    cli("init")
    cli("init", status=1)
    assert "ecCodes 2." in cli("check").stdout
    path = "/" + PRESETS["gfs"].settings["url"][0].split("/", 3)[3]
    fields = {"z500": lambda lat, lon: 6000 - 10 * lat, "z1000": 100, "precip": 1, "terrain": 500}
    fields |= {f"{name}{level}": 5 for name in "tuv" for level in (925, 600, 400, 250, 200, 150)}
    fields = {name: value if callable(value) else _rough(value) for name, value in fields.items()}
    for lead in range(6, 61, 6):
        model.publish(CYCLE.isoformat(), lead, grib(CYCLE.isoformat(), lead, fields), path=path)
    cli(*RUN, "--set", f"sources.gfs.url={model.url}{path}")
    assert len([*(tmp_path / "outbox").iterdir()]) == 10
    assert " M " not in bulletins(tmp_path / "outbox")[0].split("PERCENT")[0]
    assert model.sent < sum(len(data) for data in model.files.values()) / 3


def _rough(value):
    """A constant field would pack into nothing."""
    return lambda lat, lon: value + lat / 100


def test_a_local_file_of_two_cycles_gives_each_its_own(tmp_path, cli):
    write_office(tmp_path, "both.grib2")
    other = datetime(2024, 1, 15)
    earlier = [grib(other.isoformat(), lead, {"t850": -9}) for lead in (12, 24)]
    (tmp_path / "both.grib2").write_bytes(b"".join([*earlier, prog(CYCLE, 12), prog(CYCLE, 24)]))
    cli(*RUN)
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["10.0", "22.0"]]


def test_unpacked_inputs_are_not_left_behind(tmp_path, cli, monkeypatch):
    write_office(tmp_path, "{cycle:%d%H}.gz")
    (tmp_path / "1512.gz").write_bytes(gzip.compress(prog(CYCLE, 12) + prog(CYCLE, 24)))
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    cli(*RUN)
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["10.0", "22.0"]]
    assert not [*tmp_path.rglob("progwire-*")]


def test_check_names_each_fault(tmp_path, cli):
    tables = {
        "techniques_twin": {},
        "techniques_typo": {},
        "techniques_pofp": {"model": "absent.json"},
        "products_typo_bulletin": {"template": "own.j2"},
        "outlets_wall": {"url": "outbox", "products": ["mild-buletin"]},
    }
    write_office(tmp_path, "incoming", **tables)
    write_plugin(tmp_path, "twin")
    write_plugin(tmp_path, "typo", "FXUS62", needs='"z": Need("thicknes")')
    write_plugin(tmp_path, "stray", "FXUS63")
    stray = tmp_path / "plugins/stray.py"
    stray.write_text(stray.read_text().replace('Bulletin("stray"', 'Bulletin("strey"'))
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates/own.j2").write_text('{% include "inner.j2" %}')
    (tmp_path / "templates/inner.j2").write_text("\n{% if %}")
    failed = [line for line in cli("check", status=1).stdout.split("\n") if "FAILED" in line]
    causes = ["did you mean 'thickness'", "absent.json", "is for 'strey'"]
    causes += ["also the heading of mild-bulletin", "inner.j2, line 2", "mean 'mild-bulletin'"]
    assert len(failed) == len(causes)
    for cause in causes:
        assert any(cause in line for line in failed), failed
    assert not (tmp_path / "state").exists()


def test_bulletins_that_share_a_heading_both_go_out_with_a_warning(tmp_path, model, cli):
    write_office(tmp_path, model.template, techniques_twin={})
    write_plugin(tmp_path, "twin")
    publish(model)
    assert "twin-bulletin: FXUS61 is also the heading of mild-bulletin" in cli(*RUN).stderr
    assert headings(tmp_path / "outbox") == [BARE, f"{BARE} RRA"]


def test_check_online_tries_each_source_and_outlet(tmp_path, model, cli):
    publish(model, (utc_now() - HOUR).replace(minute=0, second=0, microsecond=0))
    with receivers.dead() as port:
        wire = {"url": f"wmo://127.0.0.1:{port}"}
        write_office(tmp_path, model.template, {"cycles": [*range(24)]}, outlets_wire=wire)
        cli("check")
        assert not model.requests
        said = cli("check", "--online", status=1).stdout
    assert "with an index and byte ranges" in said
    assert said.count("FAILED") == 1 and "FAILED  outlet wire" in said


def test_check_online_tries_the_observations_and_keeps_none(tmp_path, model, cli):
    def verdicts():
        lines = cli("check", "--online", status=1).stdout.splitlines()
        return [line.split()[0] for line in lines if line[8:].startswith("observations")]

    with Iem(utc_now()) as iem:
        airports, own = {"preset": "iem", "url": iem.url}, {"url": "reports"}
        write_office(tmp_path, model.template, observations_a=airports, observations_b=own)
        assert f"observations a: {iem.url}; not tried" in cli("check").stdout
        assert not iem.asked
        assert verdicts() == ["ok", "FAILED"]
        iem.now -= 24 * HOUR
        (tmp_path / "reports").mkdir()
        assert verdicts() == ["FAILED", "ok"]
    assert not (tmp_path / "history").exists()


@pytest.mark.parametrize(("preset", "warned"), [("gfs", True), ("hrrr", False)])
def test_check_warns_of_cycles_that_a_preset_never_runs(tmp_path, model, cli, preset, warned):
    write_office(tmp_path, model.template, {"preset": preset, "cycles": [5, 12, 17]})
    assert ("has no run at 05, 17 UTC" in cli("check").stdout) == warned


def test_check_warns_of_a_secret_that_is_not_set(tmp_path, model, cli, monkeypatch):
    hook = {"url": "http://127.0.0.1:1", "token_env": "HOOK_TOKEN"}
    write_office(tmp_path, model.template, outlets_hook=hook)
    assert "warning outlet hook: the environment variable HOOK_TOKEN" in cli("check").stdout
    monkeypatch.setenv("HOOK_TOKEN", "made up")
    assert "HOOK_TOKEN" not in cli("check").stdout


def test_a_new_office_that_learns_is_not_said_to_be_well(tmp_path, cli):
    cli("init", tmp_path, "--stations", "KBOI")
    assert "nothing has run yet" in cli("status").stdout


@pytest.mark.parametrize("name", ["boise", "boulder"])
def test_the_example_offices_load(cli, name):
    said = cli("check", "--office", DEPLOY / "offices" / name / "office.toml").stdout
    assert "technique pofp" in said


def test_systemd_accepts_the_unit(tmp_path, program):
    unit = tmp_path / "progwire.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/progwire/bin/progwire", program("true")))
    done = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True)
    assert done.returncode == 0 and unit.name.encode() not in done.stderr


def test_a_removed_outlet_is_no_longer_owed(tmp_path, model, cli):
    publish(model)
    with receivers.dead() as port:
        write_office(tmp_path, model.template, outlets_wire={"url": f"wmo://127.0.0.1:{port}"})
        cli(*RUN, status=1)
    write_office(tmp_path, model.template)
    assert "wire is no longer an outlet" in cli(*RUN).stderr
    cli("status")


def test_a_repeated_run_takes_up_an_optional_lead_that_has_come_since(tmp_path, model, cli):
    write_office(tmp_path, model.template, techniques_mild={"leads": [12]})
    forecast = 'return {"t": cases["then"].fillna(0)}'
    write_plugin(
        tmp_path, needs='"then": Need("t850", offset=12, optional=True)', forecast=forecast
    )
    for lead in (12, 12, 24, 24):
        publish(model, leads=[lead])
        cli(*RUN)
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["0.0"], ["22.0"]]
