"""Quantiles, categories and limits; and what a technique is told of its input."""

import json
from pathlib import Path

import numpy as np
import pytest

from progwire import Element, Grib
from support.outputs import guidance, write

NEEDS = "{'t': Need('t2m')}"
TYPES = (
    "{'x': Element('category', observed='weather', categories=('rain', 'snow', 'freezing rain'))}"
)


@pytest.fixture
def table(cli):
    rows = [f"{place},2024-01-15T12:00Z,24,{t}" for place, t in zip("ABC", (3, -2, 0), strict=True)]
    return write("t.csv", "\n".join(["place,cycle,lead,t2m", *rows]))


def test_quantiles_are_elements_in_order_with_their_parents_period(probe, table):
    elements = "{'x': Element('degC', quantiles=(97.5, 10))}"
    returns = "{'x': Timed(cases.t, 6, 12), 'x_q10': cases.t, 'x_q97.5': -cases.t}"
    probe(NEEDS, table, elements=elements, returns=returns)
    rows = guidance(place="A")[["element", "lead", "hours", "value"]].values.tolist()
    assert rows == [["x", 30, 12, 3], ["x_q10", 30, 12, -3], ["x_q97.5", 30, 12, 3]]
    said = probe(NEEDS, table, elements=elements, status=1)
    assert "but no 'x_q10'" in said


@pytest.mark.parametrize(
    "values",
    [
        "['Freezing_Rain', None, 'rain']",
        "np.array(['freezing rain', '', 'rain'])",
        "[2, np.nan, 0]",
    ],
)
def test_a_category_is_returned_by_name_or_index_and_written_as_its_index(probe, table, values):
    probe(NEEDS, table, elements=TYPES, returns=f"{{'x': {values}}}")
    np.testing.assert_array_equal(guidance()["value"], [2, np.nan, 0])
    record = json.loads(Path("out/guidance.json").read_text())["techniques"]["probe"]
    assert record["categories"] == {"x": ["rain", "snow", "freezing rain"]}


@pytest.mark.parametrize("value", ["'hail'", "3", "0.5", "-1"])
def test_what_is_no_category_is_refused(probe, table, value):
    said = probe(NEEDS, table, elements=TYPES, returns=f"{{'x': {value}}}", status=1)
    assert f"x is {value}, which is no category; return one of rain, snow, freezing rain" in said


def test_guidance_beyond_its_limits_draws_a_warning(probe, table):
    probe(NEEDS, table, elements="{'x': Element('m', limits=(0, 9))}", returns="{'x': cases.t}")
    assert "x runs from -2 to 3, beyond its limits of 0 to 9" in probe.said


@pytest.mark.parametrize(
    ("values", "warns"),
    [
        ("0.995", False),
        ("[0.995, 0.2, 0]", False),
        ("[0.995, 0.999, 0.9999]", True),
        ("[1, 0, 0]", True),
    ],
)
def test_a_small_percentage_is_not_taken_for_a_fraction(probe, table, values, warns):
    probe(NEEDS, table, elements="{'x': Element('%')}", returns=f"{{'x': {values}}}")
    assert ("multiply it by 100" in probe.said) == warns


LEARNER = """\
from functools import cached_property
from progwire import *

class Learner(Technique):
    name = "learner"
    elements = {elements}

    @cached_property
    def needs(self):
        return {{n: Need(n) for n in (self.available.predictors if self.available else ())}}

    def fit(self, cases, seen):
        has = self.available
        observed = {{n: [p.units, periods] for n, (p, periods) in has.observed.items()}}
        told = has.leads, has.cycle_hours, has.members, has.periods, observed, self.timezone
        return {{"columns": list(cases)[7:], "seen": seen.x.tolist(), "told": told}}

    def forecast(self, cases):
        return {{"x": 0}}

@hookimpl
def register_techniques():
    return [Learner]
"""


def train(cli, elements, *words, status=0):
    write("plugins/learner.py", LEARNER.format(elements=elements))
    said = cli("train", "learner", *words, "--out", "m.json", status=status).stderr
    return said, None if status else json.loads(Path("m.json").read_text())["body"]


def test_observed_words_are_matched_with_the_categories(cli, table):
    time = "2024-01-16T12:00Z"
    write("a.csv", f"station,time,weather\nA,{time},SNOW\nB,{time},hail\n")
    write("b.csv", f"station,time,weather\nC,{time},Freezing rain\n")
    said, model = train(cli, TYPES, table, "--obs", "a.csv", "--obs", "b.csv")
    assert model["seen"] == [1, None, 2]
    assert "weather is left out where it is hail" in said


def test_thresholds_divide_an_observed_amount_into_categories(cli, table):
    rows = [
        f"{place},2024-01-16T12:00Z,{t}" for place, t in zip("ABC", (31.9, 32, 50), strict=True)
    ]
    write("seen.csv", "\n".join(["station,time,t2m [degF]", *rows]))
    element = "{'x': Element('category', observed='t2m', categories=('cold', 'mild', 'warm')%s)}"
    _, model = train(cli, element % ", thresholds=(0, 10)", table, "--obs", "seen.csv")
    assert model["seen"] == [0, 1, 2]
    said, _ = train(cli, element % "", table, "--obs", "seen.csv", status=1)
    assert "x has categories, but t2m is in degC" in said
    assert "give it `thresholds`" in said


def test_days_that_the_leads_do_not_cover_are_not_blamed_on_the_technique(cli):
    write("t.csv", "place,cycle,lead,hours,tmax\nA,2024-01-15T12:00Z,27,24,5\n")
    write("seen.csv", "station,date,tmax\nA,2024-01-16,4\n")
    said = cli("train", "mos", "t.csv", "--obs", "seen.csv", "--out", "m.json", status=1).stderr
    assert "tmax for 24 hours from 00 UTC, and the input's leads are valid at 15 UTC" in said
    assert "input.timezone" in said


def test_a_technique_in_training_is_told_what_is_available(cli):
    rows = [f"A,2024-01-15T12:00Z,{lead},6,{m},1,2" for lead in (18, 24) for m in (0, "hres")]
    write("t.csv", "\n".join(["place,cycle,lead,hours,member,precip,flux [W/m2]", *rows]))
    write("seen.csv", "station,time,hours,tmax [degF],wind_run [km]\nA,2024-01-16T06:00Z,24,50,7\n")
    elements = "{'x': Element('degC', hours=24, observed='tmax')}"
    words = "t.csv", "--obs", "seen.csv", "--set", "office.timezone=Asia/Seoul"
    _, model = train(cli, elements, *words)
    assert model["columns"] == ["precip", "flux"]
    assert model["told"] == [
        *([18, 24], [12], ["0", "hres"], {"precip": [6], "flux": [6]}),
        *({"tmax": ["degC", [[6, 24]]], "wind_run": ["km", [[6, 24]]]}, "Asia/Seoul"),
    ]


def test_an_element_that_cannot_be_scored_is_named_before_any_work(cli, table):
    write("seen.csv", "station,time,frozen\nA,2024-01-16T12:00Z,1\n")
    elements = "{'x': Element('category', observed='frozen')}"
    said, _ = train(cli, elements, table, "--obs", "seen.csv", status=1)
    for text in (said, cli("plugins").output):
        assert "learner.py, line" in text
        assert "x is in 'category', but frozen in '0/1'" in text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quantiles": (0.1, 0.5, 0.9)}, "percents between 0 and 100"),
        ({"quantiles": (0, 100)}, "percents between 0 and 100"),
        ({"quantiles": 50}, "must be a list"),
        ({"categories": "rain"}, "must be a list"),
        ({"categories": ("rain", "Rain")}, "different names"),
        ({"categories": ("rain", "snow"), "quantiles": (50,)}, "one element for each"),
        ({"thresholds": (0,)}, "one fewer than the categories"),
        ({"categories": ("a", "b"), "thresholds": (0, 1)}, "one fewer than the categories"),
        ({"categories": ("a", "b", "c"), "thresholds": (1, 1)}, "must rise"),
        ({"categories": ("a", "b"), "thresholds": (np.nan,)}, "must rise"),
        ({"limits": (1, 0)}, "lowest and the highest"),
        ({"limits": (0, None)}, "must be a list"),
    ],
)
def test_an_element_that_means_nothing_is_refused(keys, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Element("", **keys)


@pytest.mark.parametrize(
    "keys",
    [{"surface": "ground"}, {"surface": 256}, {"level": "2 m"}, {"level": (1, 2, 3)}, {"index": 5}],
)
def test_grib_codes_that_mean_nothing_are_refused(keys):
    with pytest.raises((TypeError, ValueError), match=next(iter(keys))):
        Grib(0, 14, 0, **keys)
