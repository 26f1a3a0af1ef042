"""Far from the memo's stations, the untrained PoFP is from the wet bulb."""

import pandas as pd
import pytest

import progwire

pytestmark = pytest.mark.filterwarnings("ignore:pofp. no pofp-chart")

STATIONS = pd.DataFrame(
    {"id": ["EGLL", "BOS"], "lat": [51.47, 42.36], "lon": [-0.46, -71.01], "elevation": [0, 0]}
)


@pytest.mark.parametrize(("saturated_at", "percent"), [(-1, 90), (0.5, 50), (5, 0)])
def test_london_follows_the_wet_bulb_and_boston_the_thickness(saturated_at, percent):
    air = {"t2m [degC]": saturated_at, "td2m [degC]": saturated_at, "terrain [m]": 0}
    columns = {"place": STATIONS["id"], "cycle": "2026-01-01T00:00Z", "lead": 24}
    runs = pd.DataFrame({**columns, "thickness [m]": 5200, **air})
    made = progwire.run(runs, only=["pofp"], stations=STATIONS, settings={"pofp.pop": "off"})
    values = made.guidance.set_index("place")["value"]
    assert values["EGLL"] == pytest.approx(percent, abs=1) and values["BOS"] > 95
    assert "FROM THE 2-M WET BULB" in " ".join(made.bulletins["pofp-bulletin"].split())
