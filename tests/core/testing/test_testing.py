"""progwire.testing passes sound plugins, and catches each kind of fault."""

import math
from pathlib import Path

import pytest

from progwire import Element, Linear, Need, ProgwireError, Technique
from progwire.testing import check_plugin, guidance, prog
from support.local_plugins import write_plugin
from support.outputs import write

pytestmark = pytest.mark.usefixtures("cli")

VALUE = "(50 - 10 * cases.dawn).clip(0, 100)"
FORECAST = "    def forecast(self, cases):\n"
RANDOM = ("class Cold", "import random\nclass Cold")
SMOOTHED = 'cases.groupby("place").dawn.transform(lambda t: t.ewm(alpha=0.3).mean())'
TEMPLATE = ('Bulletin("cold"', 'Bulletin("cold", template="cold.j2"')


def fit(body):
    return FORECAST, f"    def fit(self, cases, seen):\n        return {body}\n\n{FORECAST}"


def test_a_prog_takes_numbers_places_and_functions():
    write_plugin()
    assert guidance("cold", prog(t2m=1))["value"].tolist() == pytest.approx([40] * 234)
    table = guidance("cold", prog(6, t2m={"A": 2, "B": math.nan}), prog(12, t2m={"B": 3}))
    assert table["value"].fillna(-1).tolist() == [30, -1, -1, 20]
    write("stations.csv", "id,lat,lon\nA,42.5,-110\n")
    sloping = prog(t2m=lambda lat, lon: lat - 40)
    assert guidance("cold", sloping, sets=["cold.stations=stations.csv"])["value"].item() == 25


def test_a_number_holds_at_a_named_place_that_has_no_position():
    write_plugin()
    assert guidance("cold", prog(t2m=1, td2m={"MINE": 0}))["value"].tolist() == [40]
    both = prog(t2m=1, td2m={"MINE": 0}), prog(t2m={"YOURS": 2})
    assert guidance("cold", *both)["value"].tolist() == [40, 30]


def test_totals_have_their_period():
    write_plugin(('Need("t2m")', 'Need("precip", hours=12)'))
    table = guidance("cold", prog(6, precip={"A": 1}), prog(12, precip={"A": 2}))
    assert table.set_index("lead")["value"][12] == 20


@pytest.mark.parametrize("name", ["afwf", "downslope", "gamma", "pofp"])
def test_our_own_plugins_keep_the_contract(name):
    check_plugin(name)


def test_a_trainable_plugin_is_trained_on_noise():
    write_plugin(
        fit('Logit.fit(cases[["dawn"]], seen.cold)'), (VALUE, "100 * self.model.predict(cases)")
    )
    check_plugin("cold")


def test_it_runs_on_the_progs_given():
    write_plugin((VALUE, "50 + 60 * (cases.dawn == 40)"))
    check_plugin("cold", prog(t2m={"A": 0}))
    with pytest.raises(AssertionError, match="clip it"):
        check_plugin("cold", prog(t2m={"A": 40}))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ([('Need("t2m")', 'Need("t2mm")')], "line 8: there is no predictor 't2mm'"),
        ([('return {"cold"', 'return {"cool"')], "but no 'cold'"),
        ([("cases.dawn", "cases.t850")], "line 12: AttributeError"),
        ([("cases.dawn", "cases.dawn.astype(int)")], "with dawn missing"),
        ([("cases.dawn", "cases.dawn.dropna()")], "with dawn missing"),
        ([RANDOM, (VALUE, "100 * random.random()")], "no clock or random numbers"),
        ([RANDOM, fit("random.random()")], "two models"),
        ([("cases.dawn", "(cases.dawn - cases.dawn.mean())")], "replay would differ"),
        ([("cases.dawn", SMOOTHED)], "replay would differ"),
        ([(VALUE, f"{VALUE} / 100")], "multiply a fraction"),
    ],
)
def test_a_faulty_technique_is_caught(changes, fault):
    write_plugin(*changes)
    with pytest.raises(AssertionError, match=fault):
        check_plugin("cold")


@pytest.mark.parametrize(
    ("template", "fault"),
    [
        ("WIDE " * 15, "74 columns"),
        ("{{ nothing }}", "'nothing' is undefined"),
        ("{% for prog in progs %}{{ '%d' % prog.rows[0].cold }}{% endfor %}", "NaN"),
    ],
)
def test_a_faulty_product_is_caught(template, fault):
    write_plugin(TEMPLATE)
    write("templates/cold.j2", template)
    with pytest.raises(AssertionError, match=fault):
        check_plugin("cold")


def test_a_plugin_that_is_not_there_does_not_pass():
    with pytest.raises(AssertionError, match="did you mean 'pofp'"):
        check_plugin("pofq")


class Everything(Technique):
    """Reads members, another source, an older run, observations and a displaced place."""

    name = "everything"
    needs = {
        "members": Need("t2m", members=True),
        "other": Need("t2m", source="ecmwf"),
        "older": Need("t2m", back=[24, 48]),
        "seen": Need("t2m", back=48, observed=True),
        "rain": Need("precip", hours=24, observed=True),
        "east": Need("t2m", east=50),
    }
    elements = {
        "t2m": Element("degC", observed="t2m", quantiles=(10, 90)),
        "kind": Element("category", observed="weather", categories=("rain", "snow")),
    }

    def fit(self, cases, seen):
        assert set(seen.kind.dropna()) == {0, 1} and "t2m" in self.available.observed
        return Linear.fit(cases[["other", "older@48", "seen", "rain", "east"]], seen.t2m)

    def forecast(self, cases):
        mean, spread = self.model.predict(cases), cases.filter(like="members@").std(axis=1)
        return {"t2m": mean, "t2m_q10": mean - spread, "t2m_q90": mean + spread, "kind": mean < 5}


class Corrected(Technique):
    name = "corrected"
    needs = {
        "members": Need("t2m", members=True, source="gefs"),
        "older": Need("t2m", back=24, source="gfs"),
        "seen": Need("t2m", back=24, observed=True),
    }
    elements = {"t2m": Element("degC")}

    def forecast(self, cases):
        return {"t2m": cases.filter(like="members@").mean(axis=1) + cases.seen - cases.older}


def test_made_up_weather_feeds_every_kind_of_need_and_element():
    check_plugin(Everything)


def test_progs_may_have_members_and_models_and_come_with_observations():
    today = [prog(12, model="GEFS", member=n, t2m={"A": n}) for n in (0, 1, 5)]
    yesterday = prog(12, cycle="1999-12-31T12:00Z", model="GFS", t2m={"A": 7})
    obs = write("seen.csv", "place,time,t2m\nA,2000-01-01T00:00Z,17")
    assert guidance(Corrected, *today, yesterday, obs=obs)["value"].dropna().tolist() == [12]


def test_a_file_serves_for_progs_but_not_for_a_technique():
    write_plugin()
    assert guidance("cold", Path("points.csv"))["value"].tolist() == [30, 100]
    with pytest.raises(ProgwireError, match="is a path, and no technique"):
        guidance(Path("plugins/cold.py"), prog(t2m=1))
    with pytest.raises(ProgwireError, match="give either progs"):
        guidance("cold")
