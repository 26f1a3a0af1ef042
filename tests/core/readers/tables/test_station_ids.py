"""A station's number is the same after a spreadsheet has dropped its leading zeros."""

from itertools import permutations

import pandas as pd
import pytest

import progwire
from progwire import Element, Need, ProgwireError, Technique, plain_id, read_stations


class Copy(Technique):
    name = "copy"
    needs = {"t": Need("t2m"), "now": Need("t2m", observed=True)}
    elements = {"t2m": Element("degC", observed="t2m")}

    def forecast(self, cases):
        return {"t2m": cases.t + cases.now}


@pytest.mark.parametrize(
    "same",
    [("03772", "3772", "3,772"), ("50848", "050848", "50.848"), ("433", "00433"), ("0", "00")],
)
def test_spellings_of_one_number(same):
    assert {plain_id(one) for one in same} == {same[0]}


def test_other_ids_keep_their_zeros():
    ids = ["06C", "0A9", "USC00050848", "37720", "01.5,02.5"]
    assert [plain_id(one) for one in ids] == ids


@pytest.mark.parametrize(
    ("listed", "modelled", "seen"), [*permutations(["03772", "3772", "3,772"])]
)
def test_stations_forecasts_and_observations_meet(cli, listed, modelled, seen):
    stations = pd.DataFrame({"id": [listed], "lat": 51.5, "lon": -0.4})
    run = pd.DataFrame({"place": [modelled], "cycle": "2024-01-01T00:00Z", "lead": 24, "t2m": 5})
    times = ["2024-01-01T00:00Z", "2024-01-02T00:00Z"]
    obs = pd.DataFrame({"station": seen, "time": times, "t2m": [1, 8]})
    guidance = progwire.replay(Copy, run, obs=obs, stations=stations)
    assert guidance[["place", "value"]].values.tolist() == [[listed, 6]]
    scores = progwire.verify(guidance, obs=obs, raw=run)
    assert scores[["mae", "against_mae"]].values.tolist() == [[2, 3]]


def test_two_stations_that_differ_only_by_zeros_are_refused():
    stations = pd.DataFrame({"id": ["03772", "3772"], "lat": [51.5, 48], "lon": [-0.4, 9]})
    with pytest.raises(ProgwireError, match="give it another id, as it counts as 03772"):
        read_stations(stations)
