"""Quantiles, categories, splits and the raw model, from a replay to its scores."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import progwire
from support.outputs import write

PLUGIN = """
from progwire import Element, Need, Technique, hookimpl

class Warm(Technique):
    name = "warm"
    needs = {"t": Need("t2m"), "rain": Need("precip", offset=12, hours=12)}
    elements = {
        "t": Element("degF", observed="t2m", quantiles=(10, 50, 90)),
        "kind": Element("category", observed="frozen", categories=("rain", "snow")),
        "pop": Element("%", observed="precip", hours=12, event=lambda mm: mm > 0),
        "rise": Element("degF", observed="t2m", hours=12, change=True),
        "tenth": Element("1"),
    }

    def forecast(self, cases):
        t = 32 + 1.8 * (cases.t + 2)
        spread = {"t_q10": t - 2.3, "t_q50": t, "t_q90": t + 2.3}
        others = {"pop": 30, "rise": 0, "tenth": cases.valid.dt.day / 10}
        return {"t": t, **spread, "kind": 1 * (t < 32), **others}

@hookimpl
def register_techniques():
    return [Warm]
"""


@pytest.fixture
def made_up(cli):
    """Sixty days of a model that is 2 degC too cold. Returns it, and what was observed."""
    write("plugins/warm.py", PLUGIN)
    random = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=60)
    model = pd.MultiIndex.from_product([days, [12, 24]], names=["cycle", "lead"]).to_frame(False)
    model = model.assign(place="BOI", hours=12, t2m=random.normal(0, 5, 120).round(1))
    model["precip"] = random.integers(0, 2, 120)
    valid = model["cycle"] + pd.to_timedelta(model["lead"], "h")
    seen = pd.DataFrame({"station": "BOI", "time": valid, "hours": 12})
    seen["t2m"] = (model["t2m"] + 2 + random.normal(0, 1, 120)).round(1)
    seen["frozen"], seen["precip"] = 1 * (seen["t2m"] < 0), random.integers(0, 2, 120)
    model.to_csv("model.csv", index=False)
    seen.to_csv("obs.csv", index=False)
    cli("replay", "model.csv", "--only", "warm", "--leads", "12", "--out", "later")
    return model, seen


def verify(cli, *words):
    return json.loads(cli("verify", "later", "--obs", "obs.csv", "--json", *words).stdout)


def test_quantiles_are_on_their_elements_card_and_categories_have_a_table(cli, made_up):
    model, seen = (table[::2] for table in made_up)
    t, kind, *others = verify(cli)
    assert [card["element"] for card in others] == ["pop", "rise"]
    error = 1.8 * (model["t2m"] + 2 - seen["t2m"])
    assert t["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert t["coverage"] == pytest.approx(100 * np.mean(error.abs() <= 2.3))
    assert t["quantiles"][1]["pinball"] == pytest.approx(error.abs().mean() / 2)
    assert kind["table"] == pd.crosstab(seen["frozen"], model["t2m"] < -2).to_numpy().tolist()

    assert "observed \\ forecast  rain  snow" in cli("verify", "later", "--obs", "obs.csv").stdout
    page = Path("out/verification.html").read_text()
    plot = ElementTree.fromstring(page[page.index("<svg") : page.index("</svg>") + 6])
    areas = [float(bar.get("width")) * float(bar.get("height")) for bar in plot.iter("rect")]
    assert 100 * np.array(areas) / sum(areas) == pytest.approx(t["ranks"], abs=0.1)


def test_the_raw_model_is_scored_beside_each_element_that_it_holds(cli, made_up):
    model, seen = made_up
    t, kind, pop, rise = verify(cli, "--raw", "model.csv")
    error = 1.8 * (model["t2m"] - seen["t2m"]).to_numpy()
    assert t["against"]["bias"] == pytest.approx(error[::2].mean())
    assert t["difference"]["intervals"]["crps"][1] < 0
    assert rise["against"]["mae"] == pytest.approx(np.abs(error[1::2] - error[::2]).mean())
    wrong = model["precip"].to_numpy()[1::2] != seen["precip"].to_numpy()[::2]
    assert pop["against"]["brier"] == pytest.approx(wrong.mean())
    assert "against" not in kind and "the raw model has no frozen" in " ".join(kind["notes"])
    cli("verify", "later", "--obs", "obs.csv", "--raw", "model.csv", "--against", "later", status=2)


def test_thresholds_put_the_observations_and_the_raw_model_into_categories(made_up):
    class Mild(progwire.Technique):
        name = "mild"
        needs = {"t": progwire.Need("t2m")}
        elements = {
            "kind": progwire.Element("", observed="t2m", categories=["a", "b"], thresholds=[1])
        }

        def forecast(self, cases):
            return {"kind": 1 * (cases.t >= -1)}

    model, seen = (table[::2] for table in made_up)
    scores = progwire.verify(progwire.replay(Mild, model), obs=seen, raw=model).iloc[0]
    for column, threshold in (("percent_correct", -1), ("against_percent_correct", 1)):
        right = (model["t2m"] >= threshold) == (seen["t2m"] >= 1)
        assert scores[column] == pytest.approx(100 * right.mean())


def test_a_raw_ensemble_gives_its_mean_and_its_fraction(cli, made_up):
    model, seen = made_up
    members = [model.assign(member="a", precip=0), model.assign(member="b", precip=1, t2m=0)]
    pd.concat(members).to_csv("members.csv", index=False)
    t, _, pop, _ = verify(cli, "--raw", "members.csv")
    assert t["against"]["bias"] == pytest.approx(1.8 * (model["t2m"] / 2 - seen["t2m"])[::2].mean())
    assert pop["against"]["brier"] == 0.25


@pytest.mark.parametrize(
    ("by", "groups"),
    [
        ("month", {1: 31, 2: 29}),
        ("tenth", {"under 0.5": 8, "0.5 to 1": 10, "1 to 1.5": 10, "1.5 to 2": 10, "2 to 2.5": 10}),
    ],
)
def test_splits_by_month_and_by_ranges_of_an_element(cli, made_up, by, groups):
    counts = {row[by]: row["n"] for row in verify(cli, "--by", by) if row["element"] == "t"}
    assert groups.items() <= counts.items() and sum(counts.values()) == 60


def test_a_split_by_categories_names_them(cli, made_up):
    counts = {r["kind"]: r["n"] for r in verify(cli, "--by", "kind") if r["element"] == "pop"}
    snowy = (made_up[0]["t2m"][::2] < -2).sum()
    assert counts == {"rain": 60 - snowy, "snow": snowy}


def test_the_function_takes_tables_and_gives_the_commands_scores(cli, made_up, capsys):
    model, seen = made_up
    with pytest.warns(UserWarning, match="No guidance.json"):
        scores = progwire.verify(pd.read_csv("later/guidance.csv"), obs=seen, raw=model)
    assert not Path("out").exists() and not capsys.readouterr().out
    t, expected = scores.set_index("element").loc["t"], verify(cli, "--raw", "model.csv")[0]
    assert (t["n"], t["crps"]) == (60, pytest.approx(expected["crps"]))
    assert t["against_rmse"] == pytest.approx(expected["against"]["rmse"])
    assert t["difference_mae_low"] == pytest.approx(expected["difference"]["intervals"]["mae"][0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="hours"), "has no column hours"),
        (lambda table: table.assign(value="warm"), "column value"),
        (lambda table: table.assign(lead=6), "cycle plus the lead"),
        (lambda table: table.assign(value=7), "a category is a whole number from 0 to 1"),
        (lambda table: table.to_dict(), "cannot be a dict"),
    ],
)
def test_a_faulty_table_is_refused_by_its_cause(made_up, change, message):
    with pytest.raises(progwire.ProgwireError, match=message):
        progwire.verify(change(pd.read_csv("later/guidance.csv")), obs="obs.csv")


def test_a_baseline_whose_plugin_is_absent_is_named(cli, made_up):
    write("other.csv", Path("later/guidance.csv").read_text().replace("warm,", "gone,"))
    result = cli("verify", "later", "--obs", "obs.csv", "--against", "other.csv", status=1)
    assert "no technique 'gone'" in result.stderr


def test_elements_that_only_a_model_file_declares_go_by_their_names(cli, made_up):
    expected = verify(cli)[0]
    text = Path("later/guidance.csv").read_text()
    write("later/guidance.csv", text.replace(",t,", ",t2m,").replace(",t_q", ",t2m_q"))
    [card] = [card for card in verify(cli) if card["element"] == "t2m"]
    assert (card["rmse"], card["crps"]) == (expected["rmse"], expected["crps"])


def test_a_class_from_a_notebook_is_found_again_with_its_record(made_up):
    class Same(progwire.Technique):
        name = "same"
        needs = {"t": progwire.Need("t2m")}
        elements = {"t": progwire.Element("degC", observed="t2m")}

        def forecast(self, cases):
            return {"t": cases.t}

    model, seen = made_up
    [row] = progwire.verify(progwire.replay(Same, model), obs=seen).itertuples()
    assert (row.n, row.on_record) == (120, True)
    assert row.bias == pytest.approx((model["t2m"] - seen["t2m"]).mean())


def test_amended_values_are_compared_with_the_techniques_own(cli, made_up):
    made_up[0][:2].to_csv(write("runs/2020010100.csv", ""), index=False)
    source = '[sources.files]\nurl = "runs/{cycle:%Y%m%d%H}.csv"\ncycles = [0]\n'
    write("office.toml", source + "[techniques.warm]\nleads = [12]\n")
    cli("run", "--cycle", "2020010100", "--stations", write("s.csv", "id,lat,lon\nBOI,43,-116"))
    words = "verify", ".", "--obs", "obs.csv", "--amended", "--json"
    assert "no amended value" in cli(*words, status=1).stderr
    cli("amend", "warm-bulletin", "--value", "BOI:12:rise=3")
    [card] = json.loads(cli(*words).stdout)
    assert (card["element"], card["n"]) == ("rise", 1)
    assert card["difference"]["bias"] == pytest.approx(3)
