"""From a GFS bucket and IEM on loopback to a trained bulletin. The weather is made up."""

import json
import multiprocessing
import os
import random
import re
import shutil
import time
from datetime import datetime
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest

import progwire
from progwire.domain.times import utc_now
from progwire.history.models import LearntModels
from progwire.office.office import Office
from progwire.pipeline.backfill import backfill
from progwire.pipeline.learn import learn
from progwire.pipeline.save_history import sample_run
from progwire.sources.observations import ObservationSettings
from support.model_server import ModelServer
from support.offices import Server, bulletins, until, write_office, write_plugin
from support.public_services import BIAS, GFS_PATH, HOUR, Iem, publish_gfs, temperature

pytestmark = pytest.mark.filterwarnings("ignore:.*overlap the training period")

DAY = 24 * HOUR
FIRST, LEADS = datetime(2026, 1, 1, 12), (12, 18)
CYCLES = [FIRST + day * DAY for day in range(17)]
ABSENT = CYCLES[4]
REQUEST_PAUSE = ObservationSettings.request_pause
BACKFILL = ("backfill", "--from=2026-01-01", "--to=2026-01-16")
PLUGIN = '''
import os
from progwire import Bulletin, Element, Need, Technique, hookimpl

class Shift(Technique):
    """The model's temperature, less its mean error."""
    name = "shift"
    runs_untrained = {untrained}
    leads = (12, 18)
    needs = {{"t": Need("t2m")}}
    elements = {{"t2m": Element("degC", observed="t2m")}}

    def fit(self, cases, seen):
        {fit}

    def forecast(self, cases):
        return {{"t2m": cases["t"] - (self.model or 0)}}

@hookimpl
def register_techniques():
    return [Shift]

@hookimpl
def register_products():
    return [Bulletin("shift")]
'''


def write_shift(fit='return (cases["t"] - seen["t2m"]).mean()', untrained=True, home=Path()):
    (home / "plugins/shift.py").write_text(PLUGIN.format(fit=fit, untrained=untrained))


@pytest.fixture(scope="module")
def services():
    with (
        ModelServer() as gfs,
        Iem(CYCLES[-1] + 2 * DAY) as iem,
        patch.object(ObservationSettings, "request_pause", 0),
    ):
        iem.change = lambda cells: [*cells[:6], *["M"] * 6]  # Only the temperature is kept.
        for cycle in set(CYCLES) - {ABSENT}:
            publish_gfs(gfs, cycle, LEADS, only=("t2m", "t850", "cape"))
        yield gfs, iem


def new_office(home, services, **tables):
    gfs, iem = services
    tables = {"techniques_mild": None, "techniques_shift": {"learn": True}} | tables
    source = {"preset": "gfs", "cycles": [12]}
    airports = {"preset": "iem", "url": iem.url}
    write_office(home, gfs.url + GFS_PATH, source, observations_airports=airports, **tables)
    write_shift(home=home)
    return home / "office.toml"


@pytest.fixture(scope="module")
def filled(tmp_path_factory, services):
    home = tmp_path_factory.mktemp("filled")
    assert backfill(Office(new_office(home, services)), FIRST.date(), CYCLES[-2].date())
    return home


@pytest.fixture
def office(filled, cli, tmp_path, services):
    shutil.copytree(filled, tmp_path, dirs_exist_ok=True)
    services[0].requests.clear()
    return tmp_path


def decisions(name="shift"):
    return LearntModels(Path(), name).decisions()


def test_the_history_is_point_tables_of_what_was_forecast_and_observed(office, cli):
    files = sorted(Path("history/forecasts/model/2026-01").iterdir())
    assert [file.name[:10] for file in files] == [
        f"{c:%Y%m%d%H}" for c in CYCLES[:-1] if c != ABSENT
    ]
    table = pd.read_csv(files[0])
    assert table[["place", "lead", "model"]].values.tolist() == [
        [place, lead, "GFS"] for place in ("BOI", "MYL") for lead in (12, 18)
    ]
    assert table["t2m [degC]"][0] == pytest.approx(temperature(FIRST + 12 * HOUR) + BIAS, abs=0.01)
    assert cli("sample", "history/forecasts", "--predictor=t2m").stdout.count("\n") == 61
    assert len(progwire.sample(None, "t2m")) == 60
    assert not Path("outbox").exists() and not list(Path("state/backfill").glob("2*"))


def test_backfill_fetches_only_what_the_history_lacks(office, cli, services):
    gfs, _ = services
    said = cli(*BACKFILL).output
    assert "to fetch: 1 runs of model" in said and "absent from the source: 2026-01-05" in said
    assert all("20260105" in request.path for request in gfs.requests)
    write_plugin(Path(), needs='"cape": Need("cape", east=50)')
    with Path("office.toml").open("a") as file:
        file.write("[techniques.mild]\nleads = [12]\n")
    gfs.requests.clear()
    assert "each of up to 2 fields" in cli(*BACKFILL, "--every=4", "--dry-run").output
    assert not gfs.requests
    cli(*BACKFILL, "--every=4")
    assert all(request.path.endswith(("f012", "f012.idx")) for request in gfs.requests)
    with pytest.warns(UserWarning, match="no t850"):
        guidance = progwire.replay("mild").dropna(subset="value")
    assert guidance["cycle"].dt.day.diff().dropna().isin([0, 4, 8]).all() and len(guidance) >= 6
    assert len(progwire.replay("shift").dropna(subset="value")) == 60


def test_a_run_that_lacks_a_lead_is_asked_only_for_that_until_it_comes(office, cli, services):
    gfs, cycle = services[0], CYCLES[-1]
    command, late = ("backfill", f"--from={cycle.date()}", f"--to={cycle.date()}"), "17/12.*f018"
    gfs.fail(404, match=late)
    try:
        assert "1 runs kept" in cli(*command).output
        gfs.requests.clear()
        assert "1 runs that lacked a lead" in cli(*command).output
        assert gfs.requests and all(re.search(late, one.path) for one in gfs.requests)
    finally:
        gfs.recover()
    cli(*command)
    (table,) = Office().history.forecasts("model", cycle)
    assert table.dropna(subset="t2m")["lead"].tolist() == [12, 18, 12, 18]
    assert "already holds" in cli(*command).output


def test_a_crash_in_backfill_costs_one_run(office, cli, forks, monkeypatch):
    def crashing(office, run, collected):
        return os._exit(3) if run.cycle == CYCLES[2] else sample_run(office, run, collected)

    monkeypatch.setattr("progwire.pipeline.backfill_runs.sample_run", crashing)
    monkeypatch.setattr("progwire.pipeline.backfill_runs.CHILDREN_PER_CORE", 1)
    monkeypatch.setattr("progwire.runtime.processes.cores", lambda: 1)
    shutil.rmtree("history/forecasts")
    said = cli("backfill", "--from=2026-01-02", "--to=2026-01-04", status=1).output
    assert "2026-01-03T12:00Z model: crashed" in said
    assert Office().history.cycles("model") == [CYCLES[1], CYCLES[3]]


def test_a_model_is_adopted_on_evidence_and_every_command_uses_it(office, cli):
    assert "adopted shift-20260114.json" in cli("learn", "--until=2026-01-14").output
    (decision,) = decisions()
    assert decision.scores["t2m"] == pytest.approx((0, BIAS**2), abs=0.1)
    assert decision.fitted[1] < decision.tested[0]
    assert "nothing is new" in cli("learn", "--until=2026-01-14").output
    assert "shift-20260114.json in use since 2026-01-14" in cli("status", status=1).output
    cli("run", "--cycle", CYCLES[-1].isoformat())
    assert "IN USE SINCE 2026-01-14" in " ".join(bulletins("outbox")[0].split())
    scores = progwire.verify(progwire.replay("shift"))
    assert scores["mae"].item() < 0.1
    assert progwire.verify()["mae"].item() < 0.1
    assert Path("history/forecasts/model/2026-01/2026011712.csv.gz").exists()
    progwire.train("shift").save("by-hand.json")
    assert json.loads(Path("by-hand.json").read_text())["body"] == pytest.approx(BIAS, abs=0.05)
    Path("by-hand.json").write_text(
        Path("by-hand.json").read_text().replace('"body": ', '"body": 1')
    )
    assert progwire.verify(progwire.replay("shift", model="by-hand.json"))["mae"].item() > 9


@pytest.mark.parametrize(
    ("fit", "said", "status"),
    [("return 4.5", "not adopted", 0), ("os._exit(3)", "the fit failed", 1)],
)
@pytest.mark.usefixtures("forks")
def test_a_worse_or_failed_fit_leaves_the_old_model_in_use(office, cli, fit, said, status):
    cli("learn", "--until=2026-01-14")
    write_shift(fit)
    assert said in cli("learn", status=status).output
    assert [one.adopted for one in decisions()] == [True, False]
    assert progwire.verify(progwire.replay("shift"))["mae"].item() < 0.1


def test_a_longer_record_is_learnt_from_at_once_and_tested_on_days_new_to_both(office, cli):
    early = [*Path("history/forecasts/model/2026-01").glob("2026010[123]12.*")]
    for file in early:
        file.unlink()
    cli("learn")
    assert not learn(Office(), utc_now(), when_due=True)[0]
    cli(*BACKFILL)
    learn(Office(), utc_now(), when_due=True)
    first, second = decisions()
    assert second.fitted[0] < first.fitted[0] and second.tested[0] > first.fitted[1]


def test_a_fit_that_wants_a_longer_record_has_not_failed_and_status_says_why(office, cli):
    write_shift('raise __import__("progwire").TooFewCases("no frost yet")')
    assert "not refitted: no frost yet" in cli("learn").output
    assert "no model yet; no frost yet" in cli("status", status=1).output
    assert not decisions()


def test_the_first_model_must_beat_the_untrained_technique(office, cli):
    write_shift("return 0.0")
    assert "not adopted" in cli("learn").output
    assert "9 of the 10 days" in cli("learn", "--until=2026-01-11").output
    assert len(decisions()) == 1


def test_a_technique_that_needs_a_model_collects_until_it_has_one(office, cli):
    write_shift(untrained=False)
    assert "no model yet" in cli("check").output
    cli("run", "--cycle", CYCLES[-1].isoformat())
    assert Path("history/forecasts/model/2026-01/2026011712.csv.gz").exists()
    assert not Path("outbox").exists()
    assert "better than climatology" in cli("learn").output


def test_refits_come_weekly_in_the_first_season_and_then_monthly(office, monkeypatch):
    from progwire.history.models import Decision

    def refit(office, name, models, last):
        return Decision(
            time=last, adopted=True, reason="", tested=(last.date(),) * 2, scores={"t2m": (1, 2)}
        )

    monkeypatch.setattr("progwire.pipeline.learn._refit", refit)
    monkeypatch.setattr("progwire.pipeline.learn.collect_observations", lambda *_, **__: True)
    opened = Office()
    for day in range(160):
        learn(opened, FIRST + day * DAY, when_due=True)
    assert [(one.time - FIRST).days for one in decisions()] == [*range(0, 92, 7), 121, 151]


def test_older_runs_and_observations_come_from_the_history_as_in_a_replay(office, cli):
    needs = '"old": Need("t2m", back=24), "seen": Need("t2m", back=24, observed=True)'
    write_plugin(Path(), needs=needs, forecast='return {"t": cases["old"] - cases["seen"]}')
    with Path("office.toml").open("a") as file:
        file.write("[techniques.mild]\nleads = [12]\n")
    cli("run", "--cycle", CYCLES[-1].isoformat(), "--only=mild")
    assert "3.0" in cli("request", "BOI").output
    replayed = progwire.replay("mild", start=CYCLES[-1])
    assert replayed["value"].tolist() == pytest.approx([BIAS] * 2, abs=0.06)


def test_a_newer_history_is_refused_and_a_damaged_file_named(office, cli):
    Path("history/forecasts/model/2026-01/2026010212.csv.gz").write_bytes(b"\x1f\x8b cut")
    assert "2026010212.csv.gz: is damaged" in cli("replay", status=1).output
    Path("history/.format.json").write_text('{"format": 2}')
    assert "upgrade progwire" in cli("learn", status=1).output


@pytest.mark.slow
def test_backfill_on_dask_keeps_the_same(filled, services, cli, tmp_path):
    from distributed import Client

    office = Office(new_office(tmp_path, services))
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as dask:
        assert backfill(office, FIRST.date(), CYCLES[5].date(), dask=dask)
    pd.testing.assert_frame_equal(
        *(progwire.replay("shift", office=one, end=CYCLES[5]) for one in (tmp_path, filled))
    )


@pytest.mark.slow
def test_kills_during_backfill_and_learn_lose_and_double_nothing(
    filled, services, cli, tmp_path, forks
):
    new_office(tmp_path, services)
    chance = random.Random(1)
    for command, began in ((BACKFILL, "history/forecasts"), (("learn",), "models/shift")):
        for _ in range(5):
            child = multiprocessing.get_context("fork").Process(target=cli, args=command)
            child.start()
            until(Path(began).exists)
            time.sleep(chance.uniform(0, 0.6))
            child.kill()
            child.join()
        cli(*command)
    for kind in ("forecasts", "observations"):
        ours, theirs = (
            sorted((home / "history" / kind).rglob("*.gz")) for home in (tmp_path, filled)
        )
        assert [file.name for file in ours] == [file.name for file in theirs]
        assert all(pd.read_csv(a).equals(pd.read_csv(b)) for a, b in zip(ours, theirs, strict=True))
    assert [one.adopted for one in decisions()] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("beside", [True, False], ids=["beside it", "before it"])
def test_a_server_learns_from_a_backfill_and_issues_a_trained_bulletin(
    tmp_path, cli, monkeypatch, beside
):
    monkeypatch.setattr(ObservationSettings, "request_pause", REQUEST_PAUSE)
    now = utc_now()
    today = now.replace(minute=0, second=0, microsecond=0) - 4 * HOUR
    leads = [6, 12]
    with ModelServer() as gfs, Iem(now, pause=1) as iem:
        for day in range(15):
            publish_gfs(gfs, today - day * DAY, leads, only=("t2m", "precip"))
        mos = {"learn": True, "leads": leads}
        file = new_office(tmp_path, (gfs, iem), techniques_shift=None, techniques_mos=mos)
        sets = [f"--set=sources.model.{key}" for key in (f"cycles={today.hour}", "poll=0.2")]
        days = f"--from={(today - 14 * DAY).date()}", f"--to={(today - DAY).date()}"
        if not beside:
            cli("backfill", *days, *sets)
        with Server(file, *sets) as server:
            until(lambda: bulletins("outbox"))
            if beside:
                cli("backfill", *days, *sets)
            assert ("IN USE SINCE" in " ".join(bulletins("outbox")[0].split())) != beside
            until(lambda: "IN USE SINCE" in " ".join(" ".join(bulletins("outbox")).split()), 120)
            assert "ERROR" not in server.log
            until(lambda: Office(file).history.cycles("model", today))
        assert 429 not in iem.asked
