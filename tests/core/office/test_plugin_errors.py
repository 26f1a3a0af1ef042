"""An author's mistake is named with its file, line and fix, and costs no other plugin."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from progwire.office.plugins import registry
from support.local_plugins import write_plugin
from support.outputs import guidance, write

NAME, RETURN = '    name = "cold"\n', '        return {"cold"'
FORECAST = "    def forecast(self, cases):\n"
VALUE = "(50 - 10 * cases.dawn).clip(0, 100)"
PLAIN = "class Own:\n    limit: float = 0\n\n\nclass Cold("
SETTINGS = "class Own(Settings):\n    timeout: float = 0\n\n\nclass Cold("

# The changes to the plugin, a text of the line at fault, and a text of the fix.
WITHOUT_INPUT = {
    "misspelt hook": (
        [("def register_techniques", "def register_technique")],
        "def register_technique",
        "did you mean 'register_techniques'?",
    ),
    "misspelt hook with no mark": (
        [("@hookimpl\ndef register_products", "def register_product")],
        "def register_product",
        "did you mean 'register_products'?",
    ),
    "hook outside the list": (
        [("register_products", "after_cycle")],
        "after_cycle",
        "the hooks are register_predictors, ",
    ),
    "hook with no mark": (
        [("@hookimpl\ndef register_products", "def register_products")],
        "def register_products",
        "put @hookimpl above it",
    ),
    "hook with an argument": ([("techniques()", "techniques(app)")], "(app)", "remove them"),
    "no list": ([("[Cold]", "Cold")], "return Cold", "return a list"),
    "instance for a class": ([("[Cold]", "[Cold()]")], "Cold()", "write Cold with no ()"),
    "no name": ([(NAME, "")], "class Cold", 'add name = "cold"'),
    "name with a space": ([(NAME, '    name = "a b"\n')], "a b", "use letters, digits"),
    "clashing name": ([(NAME, '    name = "pofp"\n')], '"pofp"', "choose another name"),
    "no forecast": ([("def forecast", "def forcast")], "class Cold", "add def forecast(self, "),
    "no self": ([("(self, cases)", "(cases)")], "def forecast", "write def forecast(self, cases)"),
    "one lead": ([(NAME, NAME + "    leads = 24\n")], "leads = 24", "write a list"),
    "syntax": ([("(Technique):", "(Technique)")], "class Cold", "expected ':'"),
    "absent library": ([("from progwire", "import nosuch\nfrom progwire")], "nosuch", "pip"),
    "misspelt import": ([(" Logit,", " Logitt,")], "Logitt", "did you mean 'Logit'?"),
    "forgotten import": ([(" Need,", "")], "Need(", "add `from progwire import Need`"),
    "exit on import": ([("class Cold", "raise SystemExit(3)\nclass Cold")], "Exit", "not exit"),
    "unknown predictor": ([('Need("t2m")', 'Need("t2mm")')], '"t2mm"', "did you mean 't2m'?"),
    "text for a need": ([('Need("t2m")', '"t2m"')], "needs =", "Need(...)"),
    "ids for places": ([('"t2m")', '"t2m", at=["BOI"])')], "at=", '[Place("BOI", '),
    "ids for its own places": ([(NAME, NAME + '    places = ["BOI"]\n')], "places", "[Place("),
    "part of an hour": ([('"t2m")', '"t2m", offset=1.5)')], "1.5", "whole number of hours"),
    "threshold for an event": ([("lambda t: t <= 0", "0")], "event=0", "must be a function"),
    "misspelt member": ([("elements =", "element =")], "element =", "did you mean 'elements'?"),
    "function for a recipe": (
        [
            (" Need,", " Need, Predictor,"),
            ('Need("t2m")', 'Need(Predictor("a", "m", recipes=[abs]))'),
        ],
        "recipes=",
        '[Recipe("label", formula)]',
    ),
    "plain class for settings": (
        [("class Cold(", PLAIN), (NAME, NAME + "    settings: Own\n")],
        "settings: Own",
        "derive it from progwire.Settings",
    ),
    "assigned settings": (
        [("class Cold(", SETTINGS), (NAME, NAME + "    settings = Own\n")],
        "settings = Own",
        "with a colon",
    ),
    "setting that all have": (
        [("class Cold(", SETTINGS), (NAME, NAME + "    settings: Own\n")],
        "settings: Own",
        "give yours another name",
    ),
    "bad heading": ([('Bulletin("cold"', 'Bulletin("cold", heading="x"')], "heading", "FOUS12"),
    "absent template": (
        [('Bulletin("cold"', 'Bulletin("cold", template="bulletins/tabel.j2"')],
        "tabel",
        "did you mean 'bulletins/table.j2'?",
    ),
}
WITH_INPUT = {
    "wrong shape": ([(VALUE, "[1, 2, 3]")], "def forecast", "one value per row"),
    "no mapping": ([(RETURN, '        {"cold"')], "def forecast", 'return {"element": values}'),
    "element left out": ([(RETURN, '        return {"cool"')], "def forecast", "every element"),
    "misspelt column": ([("cases.dawn", 'cases["dwan"]')], "dwan", "did you mean 'dawn'?"),
    "predictor for its column": (
        [("cases.dawn", 'cases["t2m"]')],
        'cases["t2m"]',
        "elevation, dawn",
    ),
    "misspelt attribute": ([("cases.dawn", "cases.dawm")], "dawm", "did you mean 'dawn'?"),
    "over 100 percent": ([(".clip(0, 100)", "")], "def forecast", "clip it to 0..100"),
    "exit": ([(FORECAST, FORECAST + "        raise SystemExit\n")], "SystemExit", "not exit"),
    "crash": (
        [(FORECAST, FORECAST + "        import os; os._exit(9)\n")],
        "def forecast",
        "crashed (exit status 9)",
    ),
}


def assert_points_at(output, file, at, fix):
    found = re.search(rf"{re.escape(str(file))}, line (\d+)(.*)", output)
    assert found, output
    assert at in file.read_text().split("\n")[int(found[1]) - 1], output
    assert fix in output
    assert "Traceback" not in output


def run_beside_a_sound_plugin(cli, *more, status=1):
    write_plugin(name="sound")
    result = cli("run", "points.csv", "--only", "cold,sound", *more, status=status)
    assert guidance(technique="sound")["value"].tolist() == [30, 100]
    assert Path("out/sound-bulletin.txt").exists()
    return result


@pytest.mark.parametrize("mistake", [*WITHOUT_INPUT, *WITH_INPUT])
def test_run_names_file_line_and_fix(cli, request, mistake):
    if mistake in ("exit", "crash"):
        request.getfixturevalue("forks")
    changes, at, fix = (WITHOUT_INPUT | WITH_INPUT)[mistake]
    file = write_plugin(*changes)
    assert_points_at(run_beside_a_sound_plugin(cli).stderr, file, at, fix)
    assert not Path("out/cold-bulletin.txt").exists()


@pytest.mark.parametrize("mistake", WITHOUT_INPUT)
def test_plugins_shows_what_needs_no_input(cli, monkeypatch, mistake):
    changes, at, fix = WITHOUT_INPUT[mistake]
    file = write_plugin(*changes)
    if mistake != "clashing name":
        monkeypatch.setattr(registry, "entry_points", lambda group: [])  # for speed
    listing = cli("plugins").stdout
    assert_points_at(listing, file, at, fix)
    assert re.findall(".*FAILED", listing) == ["cold (plugins/cold.py): FAILED"]


def test_a_template_that_does_not_compile(cli):
    write_plugin(('Bulletin("cold"', 'Bulletin("cold", template="cold.j2"'))
    file = write("templates/cold.j2", "ONE\n{{ cycle | wen }}\n")
    assert_points_at(run_beside_a_sound_plugin(cli).stderr, file, "wen", " the template")
    assert len(guidance(technique="cold")) == 2
    assert_points_at(cli("plugins").stdout, file, "wen", " the template")
    assert_points_at(cli("check", status=1).stdout, file, "wen", " the template")


def test_a_product_for_an_unknown_technique_costs_only_itself(cli):
    file = write_plugin(('Bulletin("cold")', 'Bulletin("cold"), Bulletin("colt")'))
    for output in (run_beside_a_sound_plugin(cli, status=0).stderr, cli("plugins").stdout):
        assert_points_at(output, file, "colt", "did you mean 'cold'?")
    assert Path("out/cold-bulletin.txt").exists()


def test_a_misspelt_ingredient_of_a_recipe(cli):
    own = 'Predictor("own", "degC", recipes=[Recipe("cooled", lambda t2n: t2n - 1)])'
    file = write_plugin(('Need("t2m")', f"Need({own})"), (" Need,", " Need, Predictor, Recipe,"))
    assert_points_at(cli("plugins").stdout, file, "t2n", "did you mean 't2m'?")


def test_a_hang_on_import_is_stopped_at_its_line(cli, monkeypatch):
    cli("plugins")  # The installed plugins are then imported, and quick to load.
    monkeypatch.setattr(registry, "LOAD_SECONDS", 1)
    file = write_plugin(("class Cold", "import time; time.sleep(600)\nclass Cold"))
    assert_points_at(run_beside_a_sound_plugin(cli).stderr, file, "sleep", "must not wait")


@pytest.mark.usefixtures("forks")
def test_a_hang_in_forecast_is_stopped(cli):
    file = write_plugin((FORECAST, FORECAST + "        import time; time.sleep(600)\n"))
    result = run_beside_a_sound_plugin(cli, "--set", "cold.timeout=1")
    assert_points_at(result.stderr, file, "def forecast", "raise cold.timeout")


def test_what_a_plugin_prints_stays_out_of_the_results(cli):
    write_plugin(
        ("class Cold", "print('loading')\nclass Cold"),
        (FORECAST, FORECAST + "        print('working')\n"),
    )
    command = [sys.executable, "-m", "progwire", "replay", "points.csv", "--only", "cold"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.split() == ["out/guidance.csv", "out/guidance.json"]
    assert {"loading", "working"} <= set(result.stderr.split())


def test_a_fraction_for_a_percentage_draws_a_warning(cli):
    file = write_plugin((VALUE, f"{VALUE} / 100"))
    result = run_beside_a_sound_plugin(cli, status=0)
    assert_points_at(result.stderr, file, "def forecast", "multiply it by 100")


@pytest.mark.parametrize(
    ("body", "fix"),
    [
        ("cases.dawn.mean()", "return the fitted model"),
        ("return type('LogisticRegression', (), {})()", "return numbers, lists, dicts or a Logit"),
    ],
)
def test_a_model_that_cannot_be_saved(cli, body, fix):
    file = write_plugin(
        (FORECAST, f"    def fit(self, cases, seen):\n        {body}\n\n{FORECAST}")
    )
    write("seen.csv", "station,time,t2m\nBOI,2020-01-01T12:00Z,1\n")
    result = cli("train", "cold", "points.csv", "--obs", "seen.csv", "--out", "m.json", status=1)
    assert_points_at(result.stderr, file, "def fit", fix)
    assert not Path("m.json").exists()


def test_a_pressure_level_where_metres_were_meant_draws_a_warning(cli):
    file = write_plugin(('Need("t2m")', 'Need("t2")'))
    assert_points_at(run_beside_a_sound_plugin(cli).stderr, file, '"t2"', "write 't2m'")
