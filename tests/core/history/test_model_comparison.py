"""A new model against the one in use. The losses are worked by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from progwire import Element
from progwire.office.office import Office
from progwire.verification.model_comparison import compare_models

ELEMENTS = {
    "t": Element("degC", observed="t2m"),
    "heat": Element("%", observed="t2m", event=lambda t2m: t2m > 40),
}
DAY = np.datetime64("2026-01-10", "s")


@pytest.fixture
def compare(cli, tmp_path):
    """Both places had 4 degrees before the test day, and 10 on it."""
    rows = (f"{p},2026-01-{day}T00:00Z,{t}\n" for p in "AB" for day, t in (("01", 4), ("10", 10)))
    (tmp_path / "seen.csv").write_text("station,time,t2m\n" + "".join(rows))
    seen = Office().observations(["seen.csv"], [])

    def guidance(rows):
        table = pd.DataFrame(rows, columns=["element", "place", "value"])
        return table.assign(cycle=DAY, lead=0, valid=DAY, hours=0)

    return lambda new, old: compare_models(
        guidance(new), guidance(old), ELEMENTS, seen, date(2026, 1, 5)
    )


def test_at_a_new_station_the_baseline_is_its_climate(compare):
    result = compare([("t", "A", 11), ("t", "B", 11)], [("t", "A", 12)])
    assert result.scores == {"t": (1, (4 + 36) / 2)} and result.gain == pytest.approx(95)
    assert not result.against_climate
    assert compare([("t", "B", 11)], [("t", "B", np.nan)]).against_climate


def test_a_station_that_the_new_model_drops_counts_against_it(compare):
    assert compare([("t", "A", 10)], [("t", "A", 12), ("t", "B", 12)]).coverage == 0.5


def test_a_trifling_chance_of_what_never_came_does_not_decide(compare):
    new, old = [("t", "A", 11), ("heat", "A", 0.01)], [("t", "A", 12), ("heat", "A", 0)]
    assert compare(new, old).gain == pytest.approx(75 / 2, abs=0.01)


def test_the_climate_of_a_direction_is_its_mean_round_the_compass(cli, tmp_path):
    rows = (f"A,2026-01-{day}T00:00Z,{d}\n" for day, d in (("01", 350), ("02", 10), ("10", 5)))
    (tmp_path / "seen.csv").write_text("station,time,wind_dir\n" + "".join(rows))
    case = {"element": "d", "place": "A", "cycle": DAY, "lead": 0, "valid": DAY, "hours": 0}
    result = compare_models(
        pd.DataFrame([case | {"value": 355.0}]),
        None,
        {"d": Element("degrees", observed="wind_dir")},
        Office().observations(["seen.csv"]),
        date(2026, 1, 5),
    )
    assert result.scores["d"] == pytest.approx((10**2, 5**2))
