"""The Python functions: the commands' results as data, with warnings and errors for their log."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import progwire
from progwire import Element, Linear, Need, Place, ProgwireError, Settings, Technique
from progwire.runtime.scratch import scratch_path
from support.gribs import write_grib
from support.local_plugins import write_plugin
from support.outputs import guidance, write

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("error::UserWarning")]

CYCLES = pd.date_range("2020-01-01", periods=60)
T2M = np.random.default_rng(0).normal(5, 4, 60).round(1)
FORECASTS = pd.DataFrame({"place": "BOI", "cycle": CYCLES, "lead": 12, "t2m": T2M})
SEEN = pd.DataFrame({"place": "BOI", "time": CYCLES + pd.Timedelta(hours=12), "t2m": 2 * T2M + 1})
WEATHER = {"z500": lambda lat, lon: 6000 - 14 * lat, "z1000": 50, "precip": 1}


class Fitted(Technique):
    name = "fitted"
    needs = {"t2m": Need("t2m")}
    elements = {"t2m": Element("degC", observed="t2m")}

    def fit(self, cases, seen):
        return Linear.fit(cases[["t2m"]], seen.t2m)

    def forecast(self, cases):
        return {"t2m": self.model.predict(cases)}


class Shift(Settings):
    by: list[float] = [0]


class Persistence(Technique):
    name = "persistence"
    settings: Shift
    needs = {"seen": Need("t2m", back=24, observed=True), "older": Need("t2m", back=24)}
    elements = {"error": Element("degC")}

    def forecast(self, cases):
        return {"error": cases.older - cases.seen + sum(self.settings.by)}


class Crashing(Persistence):
    name = "crashing"

    def forecast(self, cases):
        os._exit(3)


@pytest.mark.usefixtures("forks")
def test_from_tables_to_scores_with_nothing_printed_or_written(capfd):
    model = progwire.train(Fitted, FORECASTS, obs=SEEN, start="2020-01-03", end="2020-01-31")
    assert model.counts["cases"] == 29 and model.body["intercept"] == pytest.approx(1)
    later = progwire.replay(Fitted, FORECASTS, model=model, start=pd.Timestamp("2020-02-01"))
    assert later["value"].tolist() == pytest.approx(2 * T2M[31:] + 1)
    scores = progwire.verify(later, obs=SEEN)
    assert (scores["n"].item(), scores["mae"].item()) == (29, pytest.approx(0, abs=1e-6))
    assert capfd.readouterr() == ("", "") and not list(Path().iterdir())


def test_a_setting_is_unused_only_if_neither_forecasts_nor_observations_use_it(cli):
    theirs = SEEN.rename(columns={"t2m": "TT"})
    progwire.train(Fitted, FORECASTS, obs=theirs, settings={"input.names": ["TT=t2m [degC]"]})
    with pytest.warns(UserWarning, match="input.names is not used for TX$"):
        progwire.train(Fitted, FORECASTS, obs=SEEN, settings={"input.names": ["TX=tmax [degC]"]})
    FORECASTS.to_csv("forecasts.csv", index=False)
    said = cli("inspect", "forecasts.csv", "--set", "input.timezone=UTC-7").stderr
    assert "forecasts.csv: input.timezone is not used" in said


def test_a_saved_model_gives_the_same_guidance():
    model = progwire.train(Fitted, FORECASTS, obs=SEEN)
    assert model.save("models/fitted.json") == [Path("models/fitted.json")]
    in_memory = progwire.replay(Fitted, FORECASTS, model=model)
    saved = progwire.replay(Fitted, FORECASTS, model="models/fitted.json")
    pd.testing.assert_frame_equal(in_memory, saved)
    assert in_memory.attrs == saved.attrs
    for models in (model, [model], {"fitted": "models/fitted.json"}):
        made = progwire.run(FORECASTS[-1:], only=[Fitted], models=models)
        assert made.guidance["value"].item() == pytest.approx(2 * T2M[-1] + 1)


def test_run_returns_what_the_command_writes(cli):
    write_grib("gfs", "2024-01-15T12", 12, WEATHER, hours=12)
    cli("run", "gfs", "--only", "pofp", "--set", "office.id=KBOI")
    made = progwire.run(Path("gfs"), only="pofp", settings={"office": {"id": "KBOI"}})
    assert made.complete and made.guidance.columns.tolist() == guidance().columns.tolist()
    assert made.guidance["value"].tolist() == pytest.approx(guidance()["value"].tolist())
    assert made.bulletins["pofp-bulletin"] == Path("out/pofp-bulletin.txt").read_text()
    assert made.charts["pofp-chart"].png == Path("out/pofp-chart.png").read_bytes()


def test_older_runs_and_observations_reach_run_replay_and_sample(cli):
    arguments = {"obs": SEEN, "settings": {"persistence.by": [1, 9]}, "start": "2020-01-02"}
    replayed = progwire.replay(Persistence, FORECASTS, **arguments)
    assert replayed["value"].tolist() == pytest.approx(9 - T2M[:-1])
    made = progwire.run(FORECASTS, only=Persistence, **arguments)
    assert made.guidance["value"].item() == replayed["value"].iloc[-1]
    table = progwire.sample(FORECASTS, Persistence.needs, obs=SEEN, start="2020-01-02")
    assert table["seen"].tolist() == pytest.approx(2 * T2M[:-1] + 1)


def test_a_dataset_is_sampled_at_stations_given_in_any_form():
    lat, lon = np.arange(40.0, 50), np.arange(-120.0, -110)
    kelvin = 273.15 + np.broadcast_to(lat[:, None] - 40, (2, 10, 10))
    dataset = xr.Dataset(
        {"t2m": (("time", "lat", "lon"), kelvin, {"units": "K"})},
        {"time": CYCLES[:2], "lat": lat, "lon": lon},
    )
    frame = pd.DataFrame({"id": ["007"], "lat": 42.5, "lon": -115})
    path = write("stations.csv", "id,lat,lon\n007,42.5,-115")
    for stations in (frame, frame.set_index("id"), path, [Place("007", lat=42.5, lon=-115)]):
        table = progwire.sample(dataset, "t2m", stations=stations, end="2020-01-01")
        assert table[["place", "t2m"]].to_numpy().tolist() == [["007", pytest.approx(2.5)]]
        assert table.attrs == {"units": {"t2m": "degC"}}


def test_a_sample_keeps_the_model_and_the_stand_ins_for_a_run():
    write_grib("gfs", "2024-01-15T12", 12, {"z500": 5500, "mslp": 1012, "t850": 0})
    with pytest.warns(UserWarning, match="stand-in used"):
        table = progwire.sample("gfs", ["thickness"], stations=[progwire.standard_stations()[0]])
    with warnings.catch_warnings(action="ignore"):
        made = [progwire.replay("pofp", one).attrs["provenance"]["pofp"] for one in (table, "gfs")]
    assert made[0]["source_model"] == "GFS"
    assert made[0]["stand_ins"] == made[1]["stand_ins"] != []


def test_an_office_is_named_by_its_folder_or_its_file(monkeypatch, tmp_path):
    write_plugin()
    write("office.toml", "[techniques.cold]")
    monkeypatch.chdir(tmp_path.parent)
    for office in (tmp_path, str(tmp_path / "office.toml")):
        table = progwire.replay(None, tmp_path / "points.csv", office=office)
        assert table["value"].tolist() == [30, 100]


@pytest.mark.usefixtures("forks")
def test_what_fails_in_part_warns_at_the_callers_line():
    with pytest.warns(UserWarning) as caught:
        table = progwire.replay([Crashing, Persistence], [FORECASTS, "absent.csv"], obs=SEEN)
    assert set(table["technique"]) == {"persistence"}
    said = "\n".join(str(warning.message) for warning in caught)
    assert "crashing: crashed (exit status 3)" in said and "absent.csv" in said
    assert {warning.filename for warning in caught} == {__file__}
    with pytest.warns(UserWarning, match="z500 is missing everywhere"):
        assert progwire.sample(FORECASTS, ["t2m", "z500"])["t2m"].tolist() == T2M.tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: progwire.replay(Crashing, FORECASTS, obs=SEEN), "crashing: crashed"),
        (
            lambda: progwire.run(FORECASTS[:1], office=write("o.toml", "[techniques.pofp]")),
            "pofp: skipped",
        ),
        (lambda: progwire.sample("absent.csv", "t2m"), "absent.csv"),
        (lambda: progwire.sample([], "t2m"), "there is no input"),
        (lambda: progwire.sample(T2M, "t2m"), "an input cannot be a float"),
        (lambda: progwire.sample(FORECASTS, "t2m", leads=[1.5]), "not whole hours"),
        (lambda: progwire.sample(FORECASTS, "t2m", start="soon"), "start: 'soon' is no time"),
        (lambda: progwire.sample(FORECASTS, "t2m", start="2021-01-01"), "runs from 2020-01-01"),
        (lambda: progwire.sample(FORECASTS, "t2m", stations=["BOI"]), "stations must be"),
        (lambda: progwire.sample(FORECASTS, "t2m", office="nowhere.toml"), "nowhere.toml"),
        (lambda: progwire.replay(Fitted(), FORECASTS), r"with no \(\)"),
        (lambda: progwire.replay(FORECASTS, Fitted), "DataFrame is no technique"),
        (lambda: progwire.replay(Fitted, FORECASTS), "no model file"),
        (lambda: progwire.replay(Fitted, FORECASTS, model=3), "a model cannot be"),
        (lambda: progwire.replay("pofp", FORECASTS, settings={"pofp.radios": 1}), "'radius'"),
        (lambda: progwire.train(Fitted, FORECASTS), "needs observations"),
        (lambda: progwire.train("pofq", FORECASTS, obs=SEEN), "did you mean 'pofp'"),
    ],
)
@pytest.mark.usefixtures("forks")
def test_what_fails_whole_raises_with_its_cause(call, message):
    with pytest.raises(ProgwireError, match=message):
        call()


def test_running_out_of_memory_is_named():
    class Greedy(Persistence):
        def forecast(self, cases):
            return {"error": np.zeros(2**55)}

    with pytest.raises(ProgwireError, match="memory ran out"):
        progwire.replay(Greedy, FORECASTS, obs=SEEN)


def test_tables_leave_no_temporary_file():
    folder = scratch_path("any").parents[1]
    before = set(folder.iterdir())
    progwire.train(Fitted, FORECASTS, obs=SEEN)
    assert set(folder.iterdir()) == before


def test_no_function_is_hidden_by_a_module():
    assert all(
        callable(getattr(progwire, n)) for n in ["sample", "train", "replay", "run", "verify"]
    )
