"""A new model against the one in use. The losses are worked by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from progwire import Element
from progwire.office.office import Office
from progwire.verification.contest import compare

ELEMENTS = {
    "t": Element("degC", observed="t2m"),
    "heat": Element("%", observed="t2m", event=lambda t2m: t2m > 40),
}
DAY = np.datetime64("2026-01-10", "s")


@pytest.fixture
def contest(cli, tmp_path):
    """Both places had 4 degrees before the test day, and 10 on it."""
    rows = (f"{p},2026-01-{day}T00:00Z,{t}\n" for p in "AB" for day, t in (("01", 4), ("10", 10)))
    (tmp_path / "seen.csv").write_text("station,time,t2m\n" + "".join(rows))
    seen = Office().observations(["seen.csv"], [])

    def guidance(rows):
        table = pd.DataFrame(rows, columns=["element", "place", "value"])
        return table.assign(cycle=DAY, lead=0, valid=DAY, hours=0)

    return lambda new, old: compare(guidance(new), guidance(old), ELEMENTS, seen, date(2026, 1, 5))


def test_at_a_new_station_the_rival_is_its_climate(contest):
    result = contest([("t", "A", 11), ("t", "B", 11)], [("t", "A", 12)])
    assert result.scores == {"t": (1, (4 + 36) / 2)} and result.gain == pytest.approx(95)
    assert not result.against_climate
    assert contest([("t", "B", 11)], [("t", "B", np.nan)]).against_climate


def test_a_station_that_the_new_model_drops_counts_against_it(contest):
    assert contest([("t", "A", 10)], [("t", "A", 12), ("t", "B", 12)]).coverage == 0.5


def test_a_trifling_chance_of_what_never_came_does_not_decide(contest):
    new, old = [("t", "A", 11), ("heat", "A", 0.01)], [("t", "A", 12), ("heat", "A", 0)]
    assert contest(new, old).gain == pytest.approx(75 / 2, abs=0.01)
