"""examples/notebook.py as a script, and cell by cell in a real Jupyter kernel."""

import re
import runpy
import subprocess

import pytest

from support.manual import ROOT

EXAMPLE = ROOT / "examples" / "notebook.py"
MISTAKE = """\
class Wrong(Dawn):
    def forecast(self, cases):
        print("in the child")
        return {"t2m": cases.wnd}
try:
    progwire.replay(Wrong, forecasts, model=model)
except progwire.ProgwireError as error:
    print(error)
"""
WITH_SETTINGS_ON_DASK = """
from distributed import Client

class Extra(progwire.Settings):
    degrees: float = 0

class Warmer(Dawn):
    settings: Extra
    def forecast(self, cases):
        return {"t2m": self.model.predict(cases) + self.settings.degrees}

arguments = dict(model=model, start="2017-01-01", settings={"dawn.degrees": 2})
many = progwire.replay(Warmer, forecasts, dask="local", **arguments)
assert np.allclose(many.value, guidance.value + 2)
here = dict(protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0")
with Client(n_workers=1, processes=False, **here) as client:
    assert progwire.replay(Warmer, forecasts, dask=client, **arguments).equals(many)
"""
AFTER_OPENMP = """
import threadpoolctl
from sklearn.ensemble import HistGradientBoostingRegressor as Boosting

threadpoolctl.threadpool_limits(2, "openmp")
Boosting(max_iter=2).fit(forecasts[["t2m"]], seen.t2m)

class Boosted(Dawn):
    def fit(self, cases, seen):
        return Boosting(max_iter=2).fit(cases[["t2m"]], seen.t2m.fillna(0)).n_iter_

assert progwire.train(Boosted, forecasts, obs=seen).body == 2
"""


def test_the_example_finds_the_error_that_was_put_in(cli):
    with pytest.warns(UserWarning, match="exercise data"):
        scores = runpy.run_path(str(EXAMPLE))["scores"]
    # The noise has a variance of 1. The raw model adds a bias of 2 and a variance of 2.
    assert scores["rmse"].item() == pytest.approx(1, abs=0.1)
    assert scores["against_rmse"].item() == pytest.approx(7**0.5, abs=0.2)


@pytest.fixture
def cell(tmp_path, monkeypatch, library):
    """Runs code in a kernel, and returns what it printed and what it showed."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    start = library("jupyter_client.manager").start_new_kernel
    manager, client = start(cwd=str(tmp_path), stderr=subprocess.DEVNULL)

    def run(code):
        outputs = []
        reply = client.execute_interactive(code, output_hook=outputs.append, timeout=120)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        contents = [message["content"] for message in outputs]
        shown = {kind: data for one in contents for kind, data in one.get("data", {}).items()}
        return "".join(one["text"] for one in contents if one.get("name") == "stdout"), shown

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_in_a_kernel_classes_run_charts_show_and_only_the_cells_print(cell):
    *_, (scores, _), (quiet, products) = map(cell, re.split("\n(?=# %%)", EXAMPLE.read_text()))
    assert len(scores.splitlines()) == 2 and "against_rmse" in scores and not quiet
    assert "TEMPERATURE AT DAWN" in products["text/html"] and "<img" in products["text/html"]
    assert {"image/png", "image/svg+xml"} <= set(cell("_.charts['dawn-chart']")[1])
    assert "line 4: AttributeError" in cell(MISTAKE)[0]
    cell(WITH_SETTINGS_ON_DASK)
    cell(AFTER_OPENMP)
