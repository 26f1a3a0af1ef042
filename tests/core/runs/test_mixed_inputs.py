"""Inputs that overlap, or that differ in their periods or units."""

import numpy as np
import pandas as pd
import pytest

from progwire.domain.times import Progs
from progwire.runs.timeline import Timeline
from support.gribs import GLOBE, grib, write_grib
from support.outputs import guidance, table, write

CYCLE = "2024-01-15T12"
READER = """
    import numpy as np
    import pandas as pd
    from progwire import Field, Grid, Predictor, Reader, Recipe, Need, hookimpl

    def upside_down(file):
        grid = Grid(np.arange(-130.0, -60), np.arange(55.0, 20, -1))
        when = np.array(["2024-01-15T12"], "datetime64[s]"), np.array([6]), np.array([0])
        yield Field("z500", grid, *when, lambda times, window: np.ones((1, 35, 70)))

    def days(file):
        time = pd.date_range("2024-01-01", periods=3)
        columns = {"precip": [1.0, 2, 3], "t2m": [-5.0, 5, -5]}
        yield pd.DataFrame({"place": "A", "time": time, "hours": 24, **columns})

    @hookimpl
    def register_readers():
        return [
            Reader("flipped", lambda head: head.startswith(b"FLIP"), upside_down),
            Reader("days", lambda head: head.startswith(b"DAYS"), days),
        ]

    @hookimpl
    def register_predictors():
        day = {"precip": Need("precip", hours=24), "t2m": Need("t2m", hours=24)}
        cold = Recipe("cold rain", lambda precip, t2m: precip * (t2m < 0), needs=day)
        double = Recipe("2 t", lambda t: 2 * t, needs={"t": Need("t{level}")})
        twice = Need(Predictor("twice", "K", recipes=[double]))
        four = Recipe("4 t", lambda x: 2 * x, needs={"x": twice})
        return [
            Predictor("cold_rain", "mm", recipes=[cold]),
            Predictor("budget", "mm", period="sum"),
            Predictor("four{level}", "K", recipes=[four]),
        ]
"""


def values(cli, name, *words, **how):
    result = cli("sample", "--predictor", name, *words, **how)
    return table(result.stdout).filter(regex=f"^{name}").iloc[:, 0].tolist(), result.stderr


def test_two_models_are_never_mixed(cli):
    write_grib("gfs", CYCLE, 12, {"z500": 5500, "z1000": 100})
    write_grib("nam", CYCLE, 12, {"z500": 5300}, generatingProcessIdentifier=84)
    found, said = values(cli, "thickness", "gfs", "nam", status=1)
    assert set(found) == {5400}
    assert "from both GFS and NAM, and only GFS is used" in said
    found, _ = values(cli, "thickness", "nam", "gfs", status=1)
    assert np.isnan(found).all()


def test_a_field_in_two_files_or_on_two_grids_draws_a_warning(cli, tmp_path):
    first, second = (grib(CYCLE, 12, {"z500": z}) for z in (5500, 5600))
    files = {"a": first, "b": second, "same": first + first}
    files["grids"] = first + grib(CYCLE, 12, {"z500": 5600}, area=GLOBE)
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    found, said = values(cli, "z500", "a", "b")
    assert set(found) == {5500}
    assert "a and b both hold z500 for 2024-01-15T12:00Z, lead 12" in said
    assert "on two grids" in values(cli, "z500", "grids")[1]
    assert values(cli, "z500", "same")[1] == ""


def test_an_unregistered_column_keeps_its_meaning_in_other_units(cli):
    for place, units in (("A", "m/s"), ("B", "km/h"), ("C", "hPa")):
        write(f"{place}.csv", f"place,cycle,lead,drift [{units}]\n{place},{CYCLE}:00Z,6,36")
    assert values(cli, "drift", "A.csv", "B.csv")[0] == [36, 10]
    refusal = cli("sample", "A.csv", "C.csv", "--predictor", "drift", status=1).stderr
    assert "drift both in [m/s] and in [hPa]" in refusal


@pytest.fixture
def hourly(cli):
    time = pd.date_range("2024-01-01", periods=24, freq="h")
    pd.DataFrame({"station": "A", "time": time, "precip": range(24)}).to_csv("a.csv", index=False)


def test_observed_totals_are_of_the_hours_that_sample_says(cli, hourly):
    assert values(cli, "precip", "a.csv")[0] == list(range(24))
    assert values(cli, "precip", "a.csv", "--hours", 3)[0] == list(range(3, 67, 3))


def test_one_stations_period_does_not_hide_anothers(cli, hourly):
    write("b.csv", "station,time,precip\nB,2024-01-01,7")
    assert values(cli, "precip", "a.csv", "b.csv", "--hours", 24)[0] == [276, 7]


def test_a_period_with_a_gap_is_given_up_without_trying_every_way_to_it():
    spans = [(end, hours) for hours in (1, 3, 6) for end in range(1 + hours, 1201)]
    lead, hours = np.array(spans).T
    timeline = Timeline(np.full(len(lead), np.datetime64(CYCLE, "s")), lead, hours, False)
    assert len(timeline.terms(Progs.of(CYCLE, 1200), 1200, "sum").slot) == 0
    assert hours[timeline.terms(Progs.of(CYCLE, 1200), 1199, "sum").slot].sum() == 1199


def test_a_total_that_may_be_negative_stays_so(cli):
    write("plugins/own.py", READER)
    write("a.csv", f"place,cycle,lead,budget\nA,{CYCLE}:00Z,6,-0.5\nA,{CYCLE}:00Z,12,-4")
    assert values(cli, "budget", "a.csv")[0] == [-0.5, -4]


def test_a_readers_grid_that_descends_is_refused(cli):
    write("plugins/own.py", READER)
    write("grid", "FLIP")
    assert "out of order" in cli("sample", "grid", "--predictor", "z500", status=1).stderr


def test_a_readers_hours_do_not_move_its_instants(cli):
    write("plugins/own.py", READER)
    write("days", "DAYS")
    # Of the rain that ends on the 2nd and the 3rd, by the temperature then.
    assert values(cli, "cold_rain", "days")[0] == [0, 2]


def test_a_family_of_levels_may_use_a_predictor_of_its_own(cli):
    write("plugins/own.py", READER)
    write("a.csv", f"place,cycle,lead,t850\nA,{CYCLE}:00Z,6,3")
    assert values(cli, "four850", "a.csv")[0] == [12]


def test_sample_needs_a_predictor(cli, hourly):
    assert "names none" in cli("sample", "a.csv", "--predictor", ",", status=2).stderr


def test_a_later_observation_is_not_the_latest_cycle(cli):
    write_grib("run", CYCLE, 12, {"z500": 5400, "z1000": 100})
    write("seen.csv", "station,time,t2m\nBOI,2024-01-16T06:00Z,3")
    for command in ("run", "replay"):
        cli(command, "run", "seen.csv", "--only", "pofp")
        assert set(guidance()["cycle"]) == {f"{CYCLE}:00Z"}
