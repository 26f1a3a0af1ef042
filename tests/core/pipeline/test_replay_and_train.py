"""`train` and `replay`, with a small technique of an office's own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from progwire.pipeline import chunks
from progwire.pipeline import train as training
from support.gribs import write_grib
from support.local_plugins import POINTS, write_plugin
from support.outputs import guidance, write

PLUGIN = '''
    from progwire import Bulletin, Element, Logit, Need, Technique, hookimpl

    class Thaw(Technique):
        """Chance of a thaw."""
        name = "thaw"
        needs = {"now": Need("t850"), "later": Need("t850", offset=24)}
        elements = {"thaw": Element("%", hours=24, observed="tmax", event=lambda tmax: tmax > 0)}

        def fit(self, cases, seen):
            return {"logits": [Logit.fit(cases[["now", "later"]], seen.thaw)]}

        def forecast(self, cases):
            return {"thaw": 100 * self.model["logits"][0].predict(cases)}

    @hookimpl
    def register_techniques():
        return [Thaw]

    @hookimpl
    def register_products():
        return [Bulletin("thaw")]
'''
TRAIN = "train", "thaw", "analyses.csv", "--obs", "obs.csv"
USE = "--only", "thaw", "--set", "thaw.model=thaw.json"


@pytest.fixture
def archive(cli):
    """Two made-up years of daily analyses, and the maxima that followed."""
    write("plugins/thaw.py", PLUGIN)
    random = np.random.default_rng(3)
    days = pd.date_range("2001-01-01", "2002-12-31")
    t850 = random.normal(0, 5, len(days)).round(1)
    pd.DataFrame({"station": "BOI", "time": days, "t850": t850}).to_csv("analyses.csv", index=False)
    tmax = (0.4 * t850 + 0.2 * np.roll(t850, -1) + random.logistic(size=len(days))).round(2)
    pd.DataFrame({"station": "BOI", "time": days, "tmax": tmax}).to_csv("obs.csv", index=False)


def test_a_model_file_records_what_it_was_fitted_on(cli, archive):
    cli(*TRAIN, "--until", "2002-06-30", "--set", "input.model=ERA5", "--out", "thaw.json")
    model = json.loads(Path("thaw.json").read_text())
    assert (model["format"], model["technique"], model["method"]) == (1, "thaw", "local")
    assert (model["predictors"], model["source_model"], model["perfect_prog"]) == (
        ["t850"],
        "ERA5",
        True,
    )
    # The last day lacks the next day's analysis, which lies beyond --until.
    assert (model["period"], model["counts"]) == (
        ["2001-01-01", "2002-06-29"],
        {"cases": 545, "thaw": 545},
    )
    assert model["body"]["logits"][0]["coefficients"] == pytest.approx(
        {"now": 0.4, "later": 0.2}, abs=0.07
    )


def test_nothing_after_until_reaches_the_fit(cli, archive):
    cli(*TRAIN, "--until", "2001-12-31", "--out", "before.json")
    for name in ("analyses.csv", "obs.csv"):
        rows = pd.read_csv(name)
        rows.iloc[365:, 2] *= -1
        rows.to_csv(name, index=False)
    cli(*TRAIN, "--until", "2001-12-31", "--out", "after.json")
    assert Path("before.json").read_bytes() == Path("after.json").read_bytes()


def test_replay_gives_the_numbers_of_run_however_the_archive_is_cut(cli, archive, monkeypatch):
    cli(*TRAIN, "--out", "thaw.json")
    span = "--from", "2002-01-01", "--to", "2002-03-31", "--leads", "0,48"
    cli("replay", "analyses.csv", *USE, *span, "--out", "whole")
    monkeypatch.setattr(chunks, "_MAX_CYCLES", 7)
    assert "90 of 90" in cli("replay", "analyses.csv", *USE, *span, "--out", "cut").stderr
    assert Path("whole/guidance.csv").read_bytes() == Path("cut/guidance.csv").read_bytes()
    assert len(guidance("cut").dropna()) == 180
    assert json.loads(Path("cut/guidance.json").read_text())["techniques"]["thaw"]["perfect_prog"]

    cli("run", "analyses.csv", *USE, "--cycle", "2002-02-11", "--leads", "0,48")
    replayed = guidance("cut", cycle="2002-02-11T00:00Z")
    assert guidance().to_numpy().tolist() == replayed.to_numpy().tolist()
    assert "PERFECT PROG" in Path("out/thaw-bulletin.txt").read_text()


def test_an_observed_period_is_a_predictor_only_once_it_has_ended(cli, archive, monkeypatch):
    write("plugins/thaw.py", PLUGIN.replace('Need("t850", offset=24)', 'Need("tmax")'))
    monkeypatch.setattr(chunks, "_MAX_CYCLES", 7)
    cli(*TRAIN, "obs.csv", "--out", "thaw.json")
    model = json.loads(Path("thaw.json").read_text())
    # Given the day's own maximum, the fit would have been refused for perfect separation.
    assert (model["period"][0], model["counts"]["cases"]) == ("2001-01-02", 729)


@pytest.mark.usefixtures("forks")
def test_replay_of_grib_runs_is_run_by_run(cli):
    cycles = ["2024-01-15T00", "2024-01-15T12", "2024-01-16T00"]
    for number, cycle in enumerate(cycles):
        for lead in (12, 24):
            wet = lambda lat, lon, edge=-110 + 5 * number: 1.0 * (lon < edge)  # noqa: E731
            weather = {"z500": 5400 + 30 * number + lead, "z1000": 50, "precip": wet}
            write_grib(f"runs/{number}-{lead}", cycle, lead, weather, hours=12)
    cli("replay", "runs", "--only", "pofp", "--out", "all")
    for cycle in cycles:
        cli("replay", "runs", "--only", "pofp", "--from", cycle[:10], "--to", cycle[:10])
        assert set(guidance()["cycle"].str[:10]) == {cycle[:10]}
    cli("run", "runs", "--only", "pofp", "--cycle", cycles[1])
    replayed = guidance("all", cycle=f"{cycles[1]}:00Z").reset_index(drop=True)
    pd.testing.assert_frame_equal(guidance(), replayed, rtol=1e-12)


def test_a_model_file_used_on_another_weather_model_warns(cli, archive):
    cli(*TRAIN, "--set", "input.model=ERA5", "--out", "thaw.json")
    for lead in (6, 30):
        write_grib(f"gfs/{lead}", "2024-01-15T12", lead, {"t850": 1})
    result = cli("run", "gfs", *USE)
    assert "warning: thaw: thaw.json was trained on ERA5, not on GFS" in result.stderr
    assert set(guidance()["lead"]) == {6}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "thaw.json: has format 2, and progwire"),
        ({"technique": "frost"}, "is a model file of frost, not of thaw"),
        ({"method": "deep"}, "thaw has no method 'deep'"),
        ({"period": "soon"}, "thaw.json: is damaged at period"),
        ({"body": {"logits": [{"kind": "logit"}]}}, "thaw.json: is damaged at intercept"),
    ],
)
def test_a_model_file_that_will_not_do_is_refused(cli, archive, change, message):
    cli(*TRAIN, "--out", "thaw.json")
    write("thaw.json", json.dumps(json.loads(Path("thaw.json").read_text()) | change))
    assert message in cli("replay", "analyses.csv", *USE, status=1).stderr
    assert not Path("out/guidance.csv").exists()


@pytest.mark.parametrize(
    ("obs", "message"),
    [
        ("station,time,precip\nBOI,2001-01-01,1", "they hold precip, and it needs tmax"),
        ("station,time,hours,tmax\nBOI,2001-01-01,12,1", "tmax is observed over 12 hours at BOI"),
        ("station,time,tmax\nSLC,2001-01-01,1", "no t850 at SLC"),
    ],
)
def test_observations_that_do_not_pair_are_explained(cli, archive, obs, message):
    write("obs.csv", obs)
    assert message in cli(*TRAIN, "--out", "thaw.json", status=1).stderr


def test_an_untrained_technique_says_how_to_train_it(cli, archive):
    result = cli("replay", "analyses.csv", "--only", "thaw", status=1)
    assert "run `progwire train thaw INPUT --obs FILE --out thaw.json`" in result.stderr
    assert "cannot be trained" in cli("train", "prog", "--out", "x.json", status=2).stderr


def test_a_recipes_own_period_reaches_into_the_chunk_before(cli, monkeypatch):
    plugin = """
        from progwire import Element, Need, Predictor, Recipe, Technique, hookimpl

        DAYS = Recipe("3 days", lambda rain: rain, needs={"rain": Need("precip", hours=72)})

        class Soak(Technique):
            name = "soak"
            needs = {"wet": Need(Predictor("wet", "mm", recipes=[DAYS]))}
            elements = {"soak": Element("mm")}

            def forecast(self, cases):
                return {"soak": cases.wet}

        @hookimpl
        def register_techniques():
            return [Soak]
    """
    write("plugins/soak.py", plugin)
    days = pd.date_range("1960-01-01", periods=8)
    pd.DataFrame({"station": "A", "time": days, "precip": range(8)}).to_csv("a.csv", index=False)
    monkeypatch.setattr(chunks, "_MAX_CYCLES", 4)
    cli("replay", "a.csv", "--only", "soak")
    assert guidance()["value"].dropna().tolist() == [3, 6, 9, 12, 15]


def test_a_technique_that_only_draws_cannot_be_replayed(cli):
    write_grib("run", "2024-01-15T12", 6, {"z500": 5500, "z1000": 0})
    assert "prog: it has no elements" in cli("replay", "run", "--only", "prog", status=1).stderr


@pytest.mark.usefixtures("forks")
def test_the_timeout_is_for_each_cycle_of_a_replay(cli):
    line = "        return {"
    write_plugin((line, f"        import time; time.sleep(9 * (len(cases) > 2))\n{line}"))
    write("points.csv", POINTS + "BOI,2020-01-02T00:00Z,12,1\n")
    cli("replay", "points.csv", "--only", "cold", "--set", "cold.timeout=1")
    assert guidance(place="BOI")["value"].tolist() == [30, 40]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("time.sleep(600)", "fit did not finish in 0.5 s"), ("os._exit(7)", "fit crashed (exit")],
)
@pytest.mark.usefixtures("forks")
def test_a_fit_that_hangs_or_crashes_is_named(cli, archive, monkeypatch, fault, message):
    monkeypatch.setattr(training, "FIT_SECONDS", 0.5)
    line = '            return {"logits"'
    write("plugins/thaw.py", PLUGIN.replace(line, f"            import os, time; {fault}\n{line}"))
    assert f"line 9: {message}" in cli(*TRAIN, "--out", "thaw.json", status=1).stderr
