"""new-plugin, and all that a plugin gets without writing it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from progwire.demo.archives import write_nights
from support.gribs import write_grib
from support.local_plugins import write_plugin
from support.manual import saved
from support.outputs import assert_fits_the_wire, guidance, value, write

SKETCH = '''
from progwire import Bulletin, Element, Logit, Need, Technique, hookimpl

class Frost(Technique):
    """Chance of frost in the 24 hours from 06 UTC."""
    name = "frost"
    needs = {"dawn": Need("t2m", offset=6), "dew": Need("td2m", offset=6)}
    elements = {"frost": Element("%", hours=24, observed="tmin", event=lambda tmin: tmin <= 0)}

    def fit(self, cases, seen):                  # optional; what it returns is the model file's body
        return Logit.fit(cases[["dawn", "dew"]], seen.frost)

    def forecast(self, cases):                   # a row per cycle, lead and place; a column per need
        return {"frost": 100 * self.model.predict(cases)}

@hookimpl
def register_techniques():
    return [Frost]

@hookimpl
def register_products():
    return [Bulletin("frost", heading="FXUS65", template="bulletins/table.j2")]
'''  # noqa: E501
NO_PRODUCTS = ('[Bulletin("cold")]', "[]")


def test_a_new_plugin_runs_at_once(cli):
    assert cli("new-plugin", "valley-fog").stdout == "plugins/valley-fog.py\n"
    write_grib("run.grib2", "2024-01-15T12", 24, {"t850": -2})
    assert not cli("run", "run.grib2", "--only", "valley-fog").stderr
    assert value(place="BOI") == pytest.approx(50, abs=0.1)
    assert_fits_the_wire("out/valley-fog-bulletin.txt")
    assert Path("out/valley-fog-chart.png").exists()


def test_each_new_plugin_has_a_heading_of_its_own(cli):
    write("office.toml", "[techniques.fog]\n[techniques.dew]\n")
    cli("new-plugin", "fog"), cli("new-plugin", "dew")
    lines = cli("check").stdout
    assert "fog-bulletin: FXUS71" in lines and "dew-bulletin: FXUS75" in lines


@pytest.mark.slow
def test_it_runs_on_every_real_run(cli, data):
    cli("new-plugin", "fog")
    for run in sorted((data / "runs").iterdir()):
        files = cli("run", run, "--only", "fog").stdout.split()
        assert {"out/fog-bulletin.txt", "out/fog-chart.tif"} <= set(files)
        assert guidance()["value"].between(0, 100).all()


def test_it_goes_into_the_office_that_is_named_and_says_how_to_schedule_it(cli):
    write("boise/office.toml", '[office]\nid = "KBOI"\n')
    result = cli("new-plugin", "fog", "--office", "boise/office.toml")
    assert result.stdout == "boise/plugins/fog.py\n"
    assert "--only fog --office boise/office.toml" in result.stderr
    assert "[techniques.fog] to the end of boise/office.toml" in result.stderr


@pytest.mark.parametrize(
    "name",
    [
        "",
        "../up",
        "Frost",
        "2m",
        "a b",
        "_own",
        "x" * 41,
        "class",
        "office",
        "alerts",
        "pofp",
        "templates",
    ],
)
def test_a_name_that_would_not_work_is_refused(cli, name):
    cli("new-plugin", name, status=2)
    assert not list(Path().iterdir())


def test_a_name_that_another_file_registers_is_refused(cli):
    write_plugin().rename("plugins/other.py")
    assert "taken by the plugin other" in cli("new-plugin", "cold", status=2).stderr


@pytest.mark.parametrize(
    ("file", "more"), [("plugins/fog.py", []), ("fog/tests/test_fog.py", ["--package", "fog"])]
)
def test_nothing_is_overwritten(cli, file, more):
    write(file, "# mine")
    assert "already exists" in cli("new-plugin", "fog", *more, status=2).stderr
    assert [path.read_text() for path in Path().rglob("*.*")] == ["# mine"]


@pytest.mark.slow
def test_a_package_builds_and_passes_its_own_test(cli, tmp_path):
    cli("new-plugin", "valley-fog", "--package", "package")

    def python(*words, **options):
        done = subprocess.run([sys.executable, *words], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    python("-m", "hatchling", "build", "--target", "wheel", cwd="package")
    # Unpacking a pure wheel installs it, and needs no pip in this environment.
    python("-m", "zipfile", "-e", *Path("package/dist").glob("*.whl"), "site")
    installed = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    installed["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    assert "2 passed" in python("-m", "pytest", "package", env=installed)


def test_a_plugin_with_no_products_gets_a_table_and_a_plot(cli):
    write_plugin(NO_PRODUCTS)
    cli("run", "points.csv", "--only", "cold")
    lines = [line.split() for line in Path("out/cold-bulletin.txt").read_text().split("\n")]
    assert ["AT", "01/12Z"] in lines
    assert ["BOI", "BOISE", "ID", "30"] in lines
    assert ">PIH<" in Path("out/cold-chart.svg").read_text()


@pytest.mark.parametrize(("scale", "shown"), [(1, "-12.0"), (1e6, "-12000000"), (1e-4, "-0.00120")])
def test_the_stock_table_fits_long_ids_twelve_leads_and_any_size_of_value(cli, scale, shown):
    write_plugin(
        ('"%", observed="t2m", event=lambda t: t <= 0', '"m", hours=6'),
        ("(50 - 10 * cases.dawn).clip(0, 100)", f"cases.dawn * {scale}"),
    )
    places = ["BOI", "USC00101022", "A&B", "X" * 50]
    rows = [
        f"{p},2020-01-01T00:00Z,{6 * n},{0.5 - n if n < 12 else -12}"
        for p in places
        for n in range(1, 13)
    ]
    write("points.csv", "\n".join(["place,cycle,lead,t2m", *rows]))
    assert not cli("run", "points.csv", "--only", "cold").stderr
    assert_fits_the_wire("out/cold-bulletin.txt")
    text = Path("out/cold-bulletin.txt").read_text()
    assert text.split().count(shown) == len(places)
    assert {"USC00101022", "AANDB", "X" * 50} <= set(text.split())
    for table in text.split("\n\n")[2:-1]:
        assert len({len(line) for line in table.split("\n")[1:] if line != "X" * 50}) == 1


def scored(cli, forecasts, observations, last):
    cli(
        "train",
        "frost",
        forecasts,
        "--obs",
        observations,
        "--until",
        f"{last}-12-31",
        "--out",
        "m.json",
    )
    cli(
        "replay",
        forecasts,
        "--from",
        f"{last + 1}-01-01",
        "--only",
        "frost",
        "--set",
        "frost.model=m.json",
    )
    return json.loads(cli("verify", "out", "--obs", observations, "--json").stdout)[0]


def test_the_shortest_trainable_plugin_trains_replays_verifies_and_runs(cli):
    write("plugins/frost.py", SKETCH)
    write_nights(Path())
    assert scored(cli, "forecasts.csv", "minima.csv", 2008)["skill"] > 50
    write_grib("run/24.grib2", "2024-01-15T12", 24, {"t2m": -9, "td2m": -12})
    cli("run", "run", "--only", "frost", "--leads", "18", "--set", "frost.model=m.json")
    assert Path("out/frost-bulletin.txt").read_text().startswith("FXUS65 ")
    assert value(place="BOI") > 99


def test_the_tutorials_plugin_is_short():
    assert len(saved("tutorial.md", "plugins/frost.py").splitlines()) + 1 <= 40


def test_the_tutorials_plugin_has_skill_at_champaign(cli, data):
    write("plugins/frost.py", saved("tutorial.md", "plugins/frost.py"))
    scores = scored(cli, data / "champaign/gfs.csv.gz", data / "champaign/obs.csv", 2016)
    assert scores["n"] > 1050
    assert scores["brier"] <= 0.034
