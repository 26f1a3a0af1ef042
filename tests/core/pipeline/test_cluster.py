"""Replay and training on a real Dask scheduler with two worker processes, and resuming."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from progwire.pipeline import chunks
from support.commands import Command
from support.gribs import write_grib
from support.local_plugins import POINTS, write_plugin
from support.outputs import guidance, write

PLUGIN = """
    import os, signal
    from pathlib import Path
    import psutil
    from _office_words import LIMIT
    from progwire import Element, Logit, Need, Predictor, Recipe, Technique, hookimpl

    class Thaw(Technique):
        name = "thaw"
        runs_untrained = True
        needs = {"warmth": Need("warmth")}
        elements = {"thaw": Element("%", hours=24, observed="tmax", event=lambda t: t > LIMIT)}

        def fit(self, cases, seen):
            return Logit.fit(cases[["warmth"]], seen.thaw)

        def forecast(self, cases):
            here = Path(@HERE@)
            with (here / "calls").open("a") as calls:
                print(os.getpid(), file=calls)
            if cases.cycle.min().year == 2004 and (here / "bomb").exists():
                (here / "bomb").unlink()
                # The command or the Dask worker, which started this process group.
                os.kill(psutil.Process(os.getpgrp()).ppid(), signal.SIGKILL)
            return {"thaw": 100 / (1 + 2 ** -cases.warmth)}

    @hookimpl
    def register_predictors():
        return [Predictor("warmth", "degC", recipes=[Recipe("t850", lambda t850: t850 + 1)])]

    @hookimpl
    def register_techniques():
        return [Thaw]
"""
REPLAY = "replay", "analyses.csv", "--only", "thaw"


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, scheduler_port=0, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def office(cli, tmp_path):
    """Made-up analyses in five chunks, of which the fourth begins in 2004."""
    write("plugins/thaw.py", PLUGIN.replace("@HERE@", repr(str(tmp_path))))
    write("plugins/_office_words.py", "LIMIT = 0")
    random = np.random.default_rng(8)
    rows = pd.DataFrame({"station": "BOI", "time": pd.date_range("2000-06-01", periods=2400)})
    t850 = random.normal(0, 4, len(rows)).round(1)
    rows.assign(t850=t850).to_csv("analyses.csv", index=False)
    rows.assign(tmax=(t850 + random.normal(0, 4, len(rows))).round(1)).to_csv(
        "obs.csv", index=False
    )


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def callers():
    return Path("calls").read_text().split()


def test_an_offices_plugin_reaches_the_workers_and_a_killed_worker_loses_nothing(
    cli, office, scheduler
):
    Path("bomb").touch()
    cli(*REPLAY, "--dask", scheduler, "--out", "many")
    assert not Path("bomb").exists()
    assert len(set(callers())) >= 2 and str(os.getpid()) not in callers()
    cli(*REPLAY, "--out", "one")
    assert files("many") == files("one")


def test_training_on_workers_writes_the_same_model_file(cli, office, scheduler):
    train = "train", "thaw", "analyses.csv", "--obs", "obs.csv"
    cli(*train, "--dask", scheduler, "--out", "many.json")
    cli(*train, "--out", "one.json")
    assert Path("many.json").read_bytes() == Path("one.json").read_bytes()


@pytest.mark.slow
def test_grib_on_a_cluster_of_its_own_gives_the_same_bytes(cli, monkeypatch):
    monkeypatch.setattr(chunks, "_MAX_CYCLES", 1)
    for day in (1, 2, 3):
        weather = {
            "z500": lambda lat, lon, day=day: 6000 - 14 * lat + day,
            "z1000": 50,
            "precip": 1,
        }
        write_grib(f"runs/{day}", f"2024-01-0{day}T00", 12, weather)
    cli("replay", "runs", "--only", "pofp", "--dask", "local", "--out", "many")
    cli("replay", "runs", "--only", "pofp", "--out", "one")
    assert files("many") == files("one")


@pytest.mark.parametrize("edited", [False, True])
def test_a_killed_replay_resumes_unless_its_input_has_changed(cli, office, edited):
    Path("bomb").touch()
    assert Command("killed.log", *REPLAY).wait() == -9
    assert not Path("out/guidance.csv").exists()
    if edited:
        write("analyses.csv", Path("analyses.csv").read_text().replace("BOI", "SLC"))
    Path("calls").unlink()
    result = cli(*REPLAY)
    assert (len(callers()), "resumed: 1500 cycles" in result.stderr) == (
        (5, False) if edited else (2, True)
    )
    cli(*REPLAY, "--out", "afresh")
    assert files("out") == files("afresh")


@pytest.mark.parametrize("on_dask", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("fault", "message"),
    [("time.sleep(600)", "did not finish in 0.5 s"), ("os._exit(7)", "crashed (exit status 7)")],
)
@pytest.mark.usefixtures("forks")
def test_a_hang_or_a_crash_in_a_replay_costs_one_technique(cli, request, on_dask, fault, message):
    line = "        return {"
    write_plugin((line, f"        import os, time; {fault}\n{line}"), name="bad")
    write_plugin()
    write("points.csv", POINTS + "BOI,2020-01-02T00:00Z,12,1\n")
    dask = ["--dask", request.getfixturevalue("scheduler")] if on_dask else []
    options = "--only", "bad,cold", "--set", "bad.timeout=0.5", *dask
    assert message in cli("replay", "points.csv", *options, status=1).stderr
    assert guidance(technique="cold", place="BOI")["value"].tolist() == [30, 40]
