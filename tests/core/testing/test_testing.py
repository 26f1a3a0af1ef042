"""progwire.testing passes sound plugins, and catches each kind of fault."""

import math

import pytest

from progwire.testing import check_plugin, guidance, prog
from support.local_plugins import write_plugin
from support.outputs import write

pytestmark = pytest.mark.usefixtures("cli")

VALUE = "(50 - 10 * cases.dawn).clip(0, 100)"
FORECAST = "    def forecast(self, cases):\n"
RANDOM = ("class Cold", "import random\nclass Cold")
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
        ([RANDOM, (VALUE, "100 * random.random()")], "no clock or chance"),
        ([RANDOM, fit("random.random()")], "two models"),
        ([("cases.dawn", "(cases.dawn - cases.dawn.mean())")], "replay would differ"),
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
