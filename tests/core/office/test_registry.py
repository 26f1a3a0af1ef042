"""Loading plugins: one at a time, in a set order, and whole or not at all."""

import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from progwire.office.plugins import registry
from progwire.office.plugins.registry import PluginRegistry
from support.local_plugins import COLD, write_plugin
from support.outputs import guidance, write


@pytest.fixture
def install(cli, tmp_path, monkeypatch):
    """Lays a distribution on the path as pip would."""
    site, modules = tmp_path / "site", []

    def lay(name, text):
        modules.append(module := f"stranger_{name}")
        write(site / f"{module}.py", text)
        info = site / f"{module}-2.0.dist-info"
        write(info / "METADATA", f"Metadata-Version: 2.1\nName: {module}\nVersion: 2.0\n")
        write(info / "entry_points.txt", f"[progwire]\n{name} = {module}\n")
        monkeypatch.syspath_prepend(site)

    yield lay
    for module in modules:
        sys.modules.pop(module, None)


def test_an_entry_point_that_fails_on_import_leaves_the_rest(cli, install):
    install("aaa", "import os\n1 / 0\n")
    install("zzz", COLD)
    listing = cli("plugins").stdout
    assert "aaa (stranger_aaa 2.0): FAILED" in listing
    assert "stranger_aaa.py, line 2: ZeroDivisionError" in listing
    assert "zzz (stranger_zzz 2.0)\n  techniques  cold\n" in listing
    assert "gamma" in cli("--help").stdout


def test_a_half_done_registration_is_undone(cli):
    write_plugin(('[Bulletin("cold")]', "1 / 0"))
    loaded = PluginRegistry(Path("plugins").absolute())
    assert "cold" in loaded.registered("techniques")
    loaded.registered("products")
    assert "cold" not in loaded.registered("techniques")
    assert "pofp" in loaded.registered("techniques")
    assert len(loaded.problems) == 1


def test_a_failed_hook_of_predictors_is_reported_by_run(cli):
    hook = "@hookimpl\ndef register_predictors():\n    return 1 / 0\n\n\nclass Cold"
    write_plugin(("class Cold", hook))
    assert (
        "line 6: ZeroDivisionError" in cli("run", "points.csv", "--only", "cold", status=1).stderr
    )


def test_a_misspelt_hook_of_an_installed_plugin_is_named_with_the_nearest(cli, install):
    install("typo", COLD.replace("register_products", "register_prodcuts"))
    (problem,) = PluginRegistry(Path("plugins")).problems
    assert problem.startswith("plugin typo: ")
    assert problem.endswith("no hook 'register_prodcuts'; did you mean 'register_products'?")


def test_the_order_of_discovery_does_not_matter(cli, install, monkeypatch):
    install("second", COLD)
    install("first", COLD)
    write_plugin(name="b")
    write_plugin(name="a")
    found, listings = list(entry_points(group="progwire")), []
    for order in (found, found[::-1]):
        monkeypatch.setattr(registry, "entry_points", lambda group, order=order: order)
        listings.append(cli("plugins").stdout)
    assert listings[0] == listings[1]
    assert listings[0].index("\na (plugins/a.py)") < listings[0].index("\nb (plugins/b.py)")
    assert "'cold' is already among the techniques of first (stranger_first 2.0)" in listings[0]


def test_two_plugins_claiming_one_name_is_an_error(cli, install):
    install("first", COLD)
    write_plugin(("50 - 10", "60 - 10"))
    assert "choose another name" in cli("run", "points.csv", "--only", "cold", status=1).stderr
    assert guidance()["value"].tolist() == [30, 100]


def test_a_product_may_be_for_a_technique_that_loads_later(cli):
    write_plugin(('Bulletin("a")', 'Bulletin("a"), Bulletin("b", name="more")'), name="a")
    write_plugin(name="b")
    assert "out/more.txt" in cli("run", "points.csv", "--only", "b").stdout


def test_a_plugin_imports_a_module_beside_it(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("plugins/_local_limits.py", "EVEN = 40\n")
    write_plugin(("class Cold", "from _local_limits import EVEN\nclass Cold"), ("50 -", "EVEN -"))
    assert not cli("run", "points.csv", "--only", "cold").stderr
    assert guidance()["value"].tolist() == [20, 100]


def test_an_offices_own_mos_replaces_the_one_that_came_later(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plugin(name="mos")
    plugins = PluginRegistry(tmp_path / "plugins")
    products = plugins.registered("products")
    assert plugins.registered("techniques")["mos"].item.__name__ == "Cold"
    assert products["mos-bulletin"].plugin.origin == "plugins/mos.py"
    assert "mos-chart" not in products and not plugins.problems
