"""`progwire verify` on small made-up tables, with scores worked out by hand."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from progwire.runtime.errors import ProgwireError
from progwire.verification.report import read_report

PLUGIN = """
from progwire import Element, Logit, Need, Settings, Technique, hookimpl

class Limit(Settings):
    below: float = 0

class Frost(Technique):
    name = "frost"
    settings: Limit
    needs = {"dawn": Need("t2m")}

    @property
    def elements(self):
        event = lambda tmin: tmin <= self.settings.below
        return {
            "frost": Element("%", hours=24, observed="tmin", event=event),
            "low": Element("degC", hours=24, observed="tmin"),
            "type": Element(""),
        }

    def fit(self, cases, seen):
        return Logit.fit(cases[["dawn"]], seen.frost)

    def forecast(self, cases):
        return {"frost": 100 * self.model.predict(cases), "low": cases.dawn, "type": 1}

class Rime(Frost):
    name = "rime"

@hookimpl
def register_techniques():
    return [Frost, Rime]
"""
FORMATS = Path(__file__).parents[2] / "formats"


@pytest.fixture(autouse=True)
def office(cli):
    Path("plugins").mkdir()
    Path("plugins/frost.py").write_text(PLUGIN)


@pytest.fixture
def verify(cli):
    def run(*words):
        return json.loads(cli("verify", *words, "--obs", "obs.csv", "--json").stdout)

    return run


def rows(values, start="2020-01-01", **columns):
    table = pd.DataFrame({"value": values, "valid": pd.date_range(start, periods=len(values))})
    usual = {"technique": "frost", "place": "BOI", "lead": 24, "hours": 24, "element": "frost"}
    table = table.assign(**usual | {"units": "%"} | columns)
    return table.assign(cycle=table.valid - pd.to_timedelta(table.lead, "h"))


def guidance(name, *tables):
    pd.concat(tables).to_csv(name, index=False, date_format="%Y-%m-%dT%H:%MZ")


def seen(tmin, start="2020-01-01", station="BOI"):
    times = pd.date_range(start, periods=len(tmin))
    return pd.DataFrame({"station": station, "time": times, "tmin": tmin, "hours": 24})


def observe(*tables):
    pd.concat(tables).to_csv("obs.csv", index=False)


@pytest.fixture
def four_days():
    """A hit, a false alarm at exactly 50%, a miss and a correct no."""
    guidance("a.csv", rows([90, 50, 20, 0]))
    observe(seen([-3, 2, 0, 5]))


def test_json_has_an_object_for_each_technique_and_element(verify, four_days):
    low = rows([32, 32, 32, 32], element="low", units="degF")
    guidance("a.csv", rows([90, 50, 20, 0]), low, rows([1], element="type", units=""))
    frost, low = verify("a.csv")
    expected = {"technique": "frost", "element": "frost", "n": 4, "brier": 0.225, "skill": 10}
    expected |= {"percent_correct": 50, "heidke": 0, "threat": 1 / 3, "bias": 1}
    assert {key: frost[key] for key in expected} == pytest.approx(expected)
    assert (low["element"], low["n"], low["mae"], low["bias"]) == ("low", 4, 2.5, -1)
    assert "brier" not in low


def test_without_a_record_it_says_what_it_could_not_check(cli, verify, four_days):
    result = cli("verify", "a.csv", "--obs", "obs.csv")
    assert "training period, perfect prog and TEST data could not be checked" in result.stderr
    assert "0.2250" in result.stdout
    assert "in the sample itself" in result.stdout
    [card] = verify("a.csv")
    assert (card["trained_on"], card["perfect_prog"], card["test"]) == (None, None, None)


def test_climatology_is_the_stations_month_before_the_guidance(verify, four_days):
    january = seen([-1] * 6 + [1] * 24, "2019-01-01")
    others = [seen([-9] * 28, "2019-02-01"), seen([-9] * 30, "2019-01-01", "SLC")]
    observe(january, *others, seen([-3, 2, 0, 5]), seen([-9] * 30, "2021-01-01"))
    [card] = verify("a.csv")
    assert card["climatology"] == {"before": 4}
    assert card["skill"] == pytest.approx(100 * (1 - 0.225 / ((0.8**2 + 0.2**2) / 2)))


def test_a_station_with_next_to_no_past_uses_its_sample(verify):
    guidance("a.csv", rows([0] * 4), rows([0] * 4, place="SLC"))
    past = [seen([1] * 30, "2019-01-01"), seen([-1], "2019-01-01", "SLC")]
    observe(*past, seen([-1, 1, 1, 1]), seen([-1, 1, 1, 1], station="SLC"))
    boi, slc = verify("a.csv", "--by", "station")
    assert boi["climatology"] == {"before": 4, "sample": 4}
    assert (boi["skill"], slc["skill"]) == pytest.approx((0, 100 * (1 - 0.25 / 0.1875)))


def test_one_day_at_many_stations_is_not_its_own_climate(verify):
    guidance("a.csv", *(rows([25], place=place) for place in "ABCD"))
    observe(*(seen([-1 if place == "A" else 1], station=place) for place in "ABCD"))
    [card] = verify("a.csv")
    assert (card["climatology"], card["skill"]) == ({"pooled": 4}, 0)


def test_unpaired_cases_are_counted_by_reason(verify, four_days):
    strays = [rows([5] * 2, place="XYZ"), rows([5] * 3, hours=12), rows([5] * 4, "2021-01-01")]
    guidance("a.csv", rows([90, 50, np.nan, 0], place="kboi"), *strays)
    [card] = verify("a.csv")
    assert card["n"] == 3
    assert card["unpaired"] == {
        "no_forecast": 1,
        "unknown_station": 2,
        "other_period": 3,
        "no_observation": 4,
    }


@pytest.mark.parametrize(
    ("table", "words", "message"),
    [
        (rows([5], hours=12), [], "over 12 hours from 2020-01-01T00:00Z"),
        (rows([5], place="SLC"), [], "tmin is observed at BOI"),
        (rows([5], technique="frots"), [], "did you mean 'frost'"),
        (rows([5], element="fog"), [], "no such element"),
        (rows([140]), [], "140 at BOI"),
        (rows([5], units="mph"), [], "'mph' do not convert"),
        (rows([5]), ["--from", "2020-02-01"], "valid from 2020-01-01"),
        (rows([5]), ["--only", "rime"], "no guidance of 'rime'"),
        (rows([5])[:0], [], "a.csv"),
    ],
)
def test_when_nothing_can_be_scored_it_says_why(cli, four_days, table, words, message):
    guidance("a.csv", table)
    result = cli("verify", "a.csv", "--obs", "obs.csv", "--json", *words, status=1)
    assert message in result.stderr
    assert not result.stdout


def test_dates_are_inclusive(verify, four_days):
    [card] = verify("a.csv", "--from", "2020-01-02", "--to", "2020-01-03")
    assert card["brier"] == pytest.approx((0.25 + 0.64) / 2)


def test_split_by_lead(cli, verify, four_days):
    guidance("a.csv", rows([100, 0, 100, 0], lead=120), rows([90, 50, 20, 0]))
    scores = [(row["lead"], row["brier"]) for row in verify("a.csv", "--by", "lead")]
    assert scores == [(24, pytest.approx(0.225)), (120, 0)]
    assert (
        "--by type" in cli("verify", "a.csv", "--obs", "obs.csv", "--by", "type", status=2).stderr
    )


def test_map_types_of_different_seasons_are_kept_apart(cli, verify):
    types = rows([2, 1, 1, 1], "2020-02-27", place="WEST", element="type", units="", hours=0)
    guidance("a.csv", rows([10] * 5, "2020-02-27"), types)
    observe(seen([1] * 5, "2020-02-27"))
    groups = [(row["season"], row["type"], row["n"]) for row in verify("a.csv", "--by", "type")]
    assert groups == [("DJF", 1, 2), ("DJF", 2, 1), ("MAM", 1, 1), (None, None, 1)]
    assert "MAM 1" in cli("verify", "a.csv", "--obs", "obs.csv", "--by", "type").stdout


@pytest.mark.parametrize("later", [rows([20, 0], "2020-01-03"), rows([50, 20, 0], "2020-01-02")])
def test_successive_cycles_are_pooled_and_counted_once(verify, four_days, later):
    guidance("a.csv", rows([90, 50]))
    guidance("b.csv", later)
    [card] = verify("a.csv", "b.csv")
    assert (card["n"], card["brier"]) == (4, pytest.approx(0.225))
    assert "against" not in card


def test_a_case_with_two_values_in_one_file_is_not_scored(verify, four_days):
    guidance("a.csv", rows([90, 50, 20, 0]), rows([90, 60]))
    [card] = verify("a.csv")
    assert (card["n"], card["unpaired"]) == (3, {"no_forecast": 1})


@pytest.mark.parametrize(
    ("technique", "words"), [("frost", []), ("frost", ["--against"]), ("rime", ["--against"])]
)
def test_two_sets_are_compared_on_their_common_cases(cli, verify, technique, words):
    frosts = np.random.default_rng(0).random(60) < 0.5
    observe(seen(np.where(frosts, -1, 1)))
    guidance("a.csv", rows(np.where(frosts, 90, 10)[:50]))
    guidance("b.csv", rows([50] * 50, "2020-01-11", technique=technique))
    [card] = verify("a.csv", *words, "b.csv")
    assert (card["n"], card["unpaired"]) == (40, {"not_common": 20})
    assert (card["brier"], card["against"]["brier"]) == pytest.approx((0.01, 0.25))
    assert card["difference"]["intervals"]["brier"] == pytest.approx([-0.24, -0.24])
    [station] = verify("a.csv", *words, "b.csv", "--by", "station")
    assert (station["against"]["guidance"], station["against"]["brier"]) == ("b.csv", 0.25)
    table = cli("verify", "b.csv", *words, "a.csv", "--obs", "obs.csv", "--by", "lead").stdout
    assert "B is better" in table


def test_sets_for_different_places_are_compared_at_those_they_share(verify, four_days):
    guidance("b.csv", rows([1, 2, 3, 4]), rows([1, 2, 3, 4]).assign(place="FAR"))
    [card] = verify("a.csv", "--against", "b.csv")
    assert card["n"] == 4


def test_comparisons_that_make_no_sense_are_refused(cli, four_days):
    guidance("b.csv", rows([1, 2, 3, 4]))
    guidance("c.csv", rows([5, 6, 7, 8]))
    guidance("later.csv", rows([5, 6, 7, 8], lead=48))
    guidance("low.csv", rows([5], element="low", units="degC"))
    for words, status, message in [
        (["b.csv", "c.csv"], 2, "two at a time"),
        (["b.csv", "--against", "c.csv"], 2, "hold the same cases"),
        (["--against", "later.csv"], 1, "no observed case in common"),
        (["--against", "low.csv"], 1, "none of the elements"),
    ]:
        assert message in cli("verify", "a.csv", *words, "--obs", "obs.csv", status=status).stderr


def test_a_replay_is_scored_as_its_record_says(cli, verify):
    random = np.random.default_rng(0)
    dawn = random.normal(0, 5, 200)
    observations = seen((dawn + random.normal(0, 2, 200)).round(1))
    observe(observations)
    observations[["station", "time"]].assign(t2m=dawn).to_csv("analyses.csv", index=False)
    limit = ["--set", "frost.below=-2"]
    training = ["--obs", "obs.csv", "--until", "2020-03-31", "--out", "frost.json"]
    cli("train", "frost", "analyses.csv", *limit, *training)
    model = ["--only", "frost", "--set", "frost.model=frost.json"]
    cli("replay", "analyses.csv", "--from", "2020-03-01", *limit, *model, "--out", "later")

    result = cli("verify", "later", "--obs", "obs.csv")
    assert "PERFECT PROG  NOT INDEPENDENT" in result.stdout
    assert "overlap the training period" in result.stderr
    card, _ = verify("later/guidance.csv", "--from", "2020-04-01")
    assert (card["trained_on"], card["perfect_prog"], card["test"]) == (0, True, False)
    chances = pd.read_csv("later/guidance.csv").query("element == 'frost'").value[31:] / 100
    errors = chances.to_numpy() - (observations.tmin[91:] <= -2).to_numpy()
    assert card["brier"] == pytest.approx(np.mean(errors**2))

    record = Path("later/guidance.json")
    record.write_text(record.read_text().replace('"test": false', '"test": true'))
    assert "TEST" in cli("verify", "later", "--obs", "obs.csv").stdout
    assert "TEST" in Path("out/verification.html").read_text()


def test_the_report_draws_reliability_and_keeps_text_as_text(cli):
    guidance("a.csv", rows([0, 0, 80, 80], place="<b>&"))
    observe(seen([1, 1, -1, 1], station="<b>&"))
    cli("verify", "a.csv", "--obs", "obs.csv", "--by", "station", "--out", "report")
    page = Path("report/verification.html").read_text()
    assert "&lt;b&gt;&amp;" in page
    assert "<b>" not in page
    diagram = ElementTree.fromstring(page[page.index("<svg") : page.index("</svg>") + 6])
    points = [(float(dot.get("cx")), float(dot.get("cy"))) for dot in diagram.iter("circle")]
    assert points == [(0, 300), (240, 150)]
    assert read_report(Path("report")).page() == page


def test_a_stored_report_of_format_1_is_read_and_a_newer_one_refused():
    assert read_report(Path()) is None
    stored = Path(shutil.copy(FORMATS / "verification-1.json", "verification.json"))
    assert "0.2250" in read_report(Path()).page()
    stored.write_text(stored.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(ProgwireError, match="upgrade progwire"):
        read_report(Path())


def test_the_memos_default_on_a_real_run(cli, data):
    labels = data / "precipitation-type"
    run = data / "runs" / "eta-2004120812-f024.grib2"
    cli("replay", run, "--only", "pofp", "--stations", labels / "stations.csv")
    [card] = json.loads(cli("verify", "out", "--obs", labels / "obs.csv", "--json").stdout)

    forecasts = pd.read_csv("out/guidance.csv").query("element == 'pofp'").dropna(subset="value")
    pairs = forecasts.merge(
        pd.read_csv(labels / "obs.csv"), left_on=["place", "valid"], right_on=["station", "time"]
    )
    assert card["n"] == len(pairs) > 400
    assert card["brier"] == pytest.approx(((pairs.value / 100 - pairs.frozen) ** 2).mean())
