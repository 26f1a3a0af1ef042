"""The chance of precipitation: its default calibration, training, and its settings."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from progwire_pofp.pop import DEFAULT_INTERCEPT, DEFAULT_SLOPE
from support.gribs import grib, write_grib
from support.outputs import assert_fits_the_wire, guidance, table, value, write

ROOT = Path(__file__).parents[3]
CYCLE = "2024-01-15T12"
ONLY = "--only", "pofp"
TRAIN = "train", "pofp", "archive.csv", "--obs", "obs.csv", "--out", "pofp.json"
# The default's log-odds by hand: -3.756 + 3.381 x the fourth root.
DRY, ONE_MM, SIXTEEN_MM = 2.28, 40.73, 95.28


def bulletin():
    return " ".join(Path("out/pofp-bulletin.txt").read_text().split())


def amounts(hours=12, lead=24):
    """A point table with 0, 1 and 16 mm."""
    rows = [
        f"{p},{CYCLE}:00Z,{lead},{hours},{mm}" for p, mm in (("BOI", 0), ("DEN", 1), ("SLC", 16))
    ]
    return write("in.csv", "\n".join(["place,cycle,lead,hours,precip", *rows]))


def pops():
    return guidance(element="pop").sort_values("place")["value"].tolist()


def rain_in_the_west():
    fine = {"area": (38, 43, -115, -109, 0.05), "hours": 12}
    west_is_wet = {"precip": lambda lat, lon: 16.0 * (lon < -112)}
    Path("run").write_bytes(
        grib(CYCLE, 12, {"precip": 9}, **fine) + grib(CYCLE, 24, west_is_wet, **fine)
    )
    write("stations.csv", "id,lat,lon\nWEST,40.5,-113.5\nEDGE,40.5,-112.02\nEAST,40.5,-110.5")
    return "run", "--stations", "stations.csv"


@pytest.mark.parametrize(
    ("pop", "expected"), [("calibrated", [SIXTEEN_MM, ONE_MM, DRY]), ("raw", [100, 50, 0])]
)
def test_on_a_grid_it_is_the_neighbourhoods_for_the_period_from_the_lead(cli, pop, expected):
    cli("replay", *rain_in_the_west(), *ONLY, "--set", f"pofp.pop={pop}")
    west, edge, east = guidance(element="pop", lead=12, hours=12)["value"]
    assert [west, east] == approx(expected[::2], abs=0.01)
    assert edge == approx(expected[1], abs=8)
    assert guidance(element="pop", lead=24)["value"].isna().all()


def test_a_table_sampled_from_a_grid_gives_the_grids_pop(cli):
    run = rain_in_the_west()
    cli("replay", *run, *ONLY)
    expected = guidance(element="pop", lead=12)["value"].tolist()
    sampled = table(cli("sample", *run, "--predictor", "precip_root").stdout)
    sampled.to_csv("sampled.csv", index=False)
    cli("replay", "sampled.csv", *run[1:], *ONLY)
    assert guidance(element="pop", lead=12)["value"].tolist() == approx(expected, abs=0.1)


def test_untrained_it_rises_with_the_amount_and_says_whose_calibration_it_is(cli):
    cli("run", amounts(), *ONLY)
    assert pops() == approx([DRY, ONE_MM, SIXTEEN_MM], abs=0.01)
    assert "DEFAULT CALIBRATION" in bulletin() and "UNCALIBRATED" not in bulletin()


def test_a_single_lead_gives_pop_for_the_period_that_it_holds(cli):
    write_grib("run", CYCLE, 24, {"z500": 5500, "z1000": 100, "precip": 1}, hours=6)
    cli("run", "run", *ONLY, "--set", "pofp.pop=raw")
    assert value(element="pop", place="SLC", lead=18, valid="2024-01-16T06:00Z", hours=6) == 100
    assert "06Z TUE 16 JAN TO 12Z TUE 16 JAN" in bulletin() and "UNCALIBRATED" in bulletin()
    assert_fits_the_wire("out/pofp-bulletin.txt")


def test_with_pop_off_only_the_chance_of_snow_goes_out(cli):
    write_grib("run", CYCLE, 24, {"z500": 5462, "z1000": 100, "precip": 1}, hours=6)
    cli("run", "run", *ONLY, "--set", "pofp.pop=off")
    assert set(guidance()["element"]) == {"pofp"}
    assert "SLC 90" in bulletin() and "POP" not in bulletin()
    assert_fits_the_wire("out/pofp-bulletin.txt")
    chart = Path("out/pofp-chart.svg").read_text()
    assert "PoFP" in chart and "PoP" not in chart


def made_up_rain(days):
    """Wet with log-odds of -2 + (2 + cos) x the fourth root; a wave that peaks at New Year."""
    random = np.random.default_rng(4)
    cycles = pd.date_range("2001-01-01T12:00", periods=days, freq="D")
    index = pd.MultiIndex.from_product([["BOI", "DEN", "SLC"], cycles], names=["place", "cycle"])
    cases = index.to_frame(index=False).assign(lead=24, hours=12)
    root, cos = random.uniform(0, 2, len(cases)), np.cos(cases["cycle"].dt.day_of_year / 58.1)
    cases.assign(precip=root**4).to_csv("archive.csv", index=False)
    wet = random.logistic(size=len(cases)) < -2 + (2 + cos) * root
    starts = cases["cycle"] + pd.Timedelta(hours=12)
    seen = {"station": cases["place"], "time": starts, "hours": 12, "precip": 1.0 * wet}
    pd.DataFrame(seen).to_csv("obs.csv", index=False)


def test_training_recovers_the_amounts_logit_and_its_seasons(cli):
    made_up_rain(2000)
    cli(*TRAIN)
    fitted = json.loads(Path("pofp.json").read_text())["body"]["pop"]
    assert fitted["intercept"] == approx(-2, abs=0.2)
    truth = {"root": 2, "root_cos": 1, "root_sin": 0, "sin": 0, "cos": 0}
    assert fitted["coefficients"] == approx(truth, abs=0.25)
    cli("run", amounts(), *ONLY, "--set", "pofp.model=pofp.json")
    assert pops() == approx([12, 72, 98], abs=3)
    assert "CALIBRAT" not in bulletin()
    cli("run", amounts(hours=6), *ONLY, "--set", "pofp.model=pofp.json")
    assert pops() == approx([DRY, ONE_MM, SIXTEEN_MM], abs=0.01)


def test_part_of_a_year_gets_no_seasons(cli):
    made_up_rain(200)
    cli(*TRAIN)
    assert list(json.loads(Path("pofp.json").read_text())["body"]["pop"]["coefficients"]) == [
        "root"
    ]


@pytest.mark.parametrize(
    ("hours", "has_pop", "expected"),
    [(12, True, [11.92, 88.08, 88.08]), (6, True, [0, 100, 100]), (12, False, [0, 100, 100])],
)
def test_a_model_file_of_release_1_0_ignores_the_amount(cli, hours, has_pop, expected):
    """Its log-odds are -2 + 0.04 x the wet share, and it had the raw share to fall back on."""
    model = json.loads((ROOT / "tests/formats/pofp-1.json").read_text())
    model["body"]["pop"] = model["body"]["pop"] if has_pop else None
    write("old.json", json.dumps(model))
    cli("replay", amounts(hours), *ONLY, "--set", "pofp.model=old.json")
    assert pops() == approx(expected, abs=0.01)


@pytest.mark.slow
def test_the_default_is_what_the_training_years_give_and_it_holds_at_champaign(data):
    benchmark = runpy.run_path(ROOT / "benchmarks/skill_pofp.py")
    fitted = benchmark["fit_default"](data / "archives")
    shipped = DEFAULT_INTERCEPT, DEFAULT_SLOPE
    assert (fitted.intercept, fitted.coefficients["root"]) == approx(shipped, abs=1e-3)
    brier = benchmark["later_years"](data / "archives/champaign").drop(columns="valid").mean()
    assert brier["trained"] < 0.129 and brier["untrained"] < 0.135 < brier["raw"]
