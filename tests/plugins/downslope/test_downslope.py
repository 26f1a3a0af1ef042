import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.gribs import write_grib
from support.outputs import assert_fits_the_wire, guidance, table, value, write

# Appendix I of CR-50: by DZ70D and U50SM, for DZ85D of 46-105, 106-150 and over 150.
APPENDIX_I = {
    (180, 140): [(1, 0), (7, 1), (26, 2)],
    (180, 141): [(11, 0), (17, 1), (36, 2)],
    (181, 140): [(18, 11), (24, 12), (43, 13)],
    (181, 141): [(28, 11), (34, 12), (53, 14)],
}
ONLY = "--only", "downslope"


def typed(columns, rows, cycle="2004-12-08T12:00Z"):
    lines = [f"BOU,{cycle},{6 * n},{','.join(map(str, row))}" for n, row in enumerate(rows, 1)]
    return write("sheet.csv", "\n".join([f"place,cycle,lead,{columns}", *lines]))


def chances():
    return guidance().pivot(index="lead", columns="element", values="value").to_numpy()


@pytest.mark.parametrize("dz85d", [(46, 106, 151), (105, 150, 400)])
def test_all_twelve_cells_of_appendix_i_at_both_ends_of_their_ranges(cli, dz85d):
    sheet = typed("dz85d,dz70d,u50sm [kt]", [(dz, *key) for key in APPENDIX_I for dz in dz85d])
    cli("run", sheet, *ONLY)
    assert chances().round().tolist() == [list(c) for row in APPENDIX_I.values() for c in row]
    assert_fits_the_wire("out/downslope-bulletin.txt")


def test_the_gate_shuts_at_45(cli):
    cli("run", typed("dz85d,dz70d,u50sm", [(45, 300, 200), (45.1, 300, 200)]), *ONLY)
    assert chances().tolist() == [[0, 0], [28.35, 11.44]]


def test_a_sum_that_lands_on_a_limit_is_not_tipped_by_float_error(cli):
    write(
        "soundings.csv",
        """
        place,cycle,lead,z850,z700,u500 [kt]
        KSLC,1972-01-11T12:00Z,0,1500.1,3000.2,46.7
        GJT,1972-01-11T12:00Z,0,1500.2,3000.1,46.6
        RIW,1972-01-11T12:00Z,0,1425.15,2910.15,46.7
        """,
    )
    cli("run", "soundings.csv", *ONLY)
    row = "downslope,BOU,1972-01-11T12:00Z,6,1972-01-11T18:00Z,6,p60,6.63,%"
    assert row in Path("out/guidance.csv").read_text()
    bulletin = " ".join(Path("out/downslope-bulletin.txt").read_text().split())
    assert "DZ85D 150 DZ70D 180 U50SM 140" in bulletin
    assert "STAND-IN USED: RIW FOR LND" in bulletin


def test_table_15_is_clipped_between_zero_and_p60(cli):
    corners = list(itertools.product([31], (150, 151), (120, 121), (80, 100, 101), (195, 196)))
    sheet = typed("dz85a,dz70b,dz70d,u30gjt,dz85b", [*corners, (30, 151, 121, 101, 196)])
    cli("run", sheet, *ONLY, "--set", "downslope.lag=0")
    p60, p80 = chances().T
    assert (p60[0], p80[0]) == (1.58, 0)
    assert (p60[-2], p80[-2]) == (64.11, 23.88)
    assert (p60[-1], p80[-1]) == (0, 0)
    assert (p80 <= p60).all()
    assert guidance()["lead"].min() == 6


def test_table_5_from_a_grid_by_hand(cli):
    write_grib("run", "2024-01-15T12", 6, {"z850": lambda lat, lon: 2000 - 10 * lat, "u300": 18.52})
    names = "dz85a,dz85b,dz85c,dz85d,dz85e,u30gjt,u30sm2,u30sm3"
    row = table(cli("sample", "run", "--predictor", names).stdout).iloc[0, 3:11]
    assert row.tolist() == pytest.approx([6.5, 43.5, 37, 57.3, 20.3, 36, 72, 108], abs=0.01)


def test_the_eta_run_gives_boulder_17_percent(cli, data):
    cli("run", data / "runs/eta-2004120812-f024.grib2", *ONLY)
    assert value(element="p60", lead=30, valid="2004-12-09T18:00Z", hours=6) == 16.89


def test_summer_is_said_to_be_out_of_season(cli):
    cli("run", typed("dz85d,dz70d,u50sm", [(50, 50, 50)], "2004-07-08T12:00Z"), *ONLY)
    assert "SEPTEMBER TO MAY" in " ".join(Path("out/downslope-bulletin.txt").read_text().split())


def test_the_memos_equations_are_not_lent_to_another_site(cli):
    write("sheet.csv", "place,cycle,lead,dz85d,dz70d,u50sm\nRNO,2004-12-08T12:00Z,6,50,50,50")
    result = cli("run", "sheet.csv", *ONLY, "--set", "downslope.site=RNO", status=1)
    assert "hold for Boulder" in result.stderr


def made_up_seasons(count, site="LEE", upstream=("W", "S", "N")):
    """Soundings and gusts that follow a known equation: Table 9's shape, with larger terms."""
    random = np.random.default_rng(50)
    cycles = pd.date_range("1990-01-01", periods=count, freq="12h")
    dz85d, dz70d = random.uniform(0, 220, count).round(), random.uniform(60, 260, count).round()
    u50sm = 3 * random.integers(20, 70, count)
    p60 = (0.8 - 0.3 * (dz85d <= 150) - 0.25 * (dz70d <= 180) - 0.15 * (u50sm <= 140)) * (
        dz85d > 45
    )
    draw = random.uniform(size=count)
    gust = np.select([draw < p60 / 4, draw < p60], [85, 65], 30)
    soundings = [
        pd.DataFrame({"place": place, "cycle": cycles, "lead": 0, "u500 [kt]": u50sm / 3}).assign(
            z850=1400 + dz85d * (place == upstream[0]), z700=2900 + dz70d * (place == upstream[0])
        )
        for place in upstream
    ]
    pd.concat(soundings).to_csv("soundings.csv", index=False)
    seen = {"station": site, "time": cycles + pd.Timedelta("6h"), "hours": 6, "gust [mph]": gust}
    pd.DataFrame(seen).to_csv("gusts.csv", index=False)
    return p60


TRAIN = "train", "downslope", "soundings.csv", "--obs", "gusts.csv", "--out", "lee.json"
ELSEWHERE = "--set", "downslope.site=LEE", "--set", "downslope.upstream=W,S,N,E"


def test_training_recovers_a_known_equation_for_another_site(cli):
    truth = made_up_seasons(12000)
    printed = cli(*TRAIN, "--set", "downslope.upstream=W,S,N,E").stdout
    assert "gate: dz85d > 45" in printed
    reep = json.loads(Path("lee.json").read_text())["body"]["equation"]["reep"]
    terms = {(t["predictor"], t["limit"]): t["coefficients"]["p60"] for t in reep["terms"]}
    expected = {("dz85d", 150): -0.3, ("dz70d", 180): -0.25, ("u50sm", 140): -0.15}
    assert terms == pytest.approx(expected, abs=0.025)
    cli("replay", "soundings.csv", *ONLY, "--set", "downslope.model=lee.json")
    assert np.abs(guidance(element="p60", place="LEE")["value"] / 100 - truth).max() < 0.04


def test_seasons_without_a_windstorm_are_refused(cli):
    made_up_seasons(200)
    pd.read_csv("gusts.csv").assign(**{"gust [mph]": 20}).to_csv("gusts.csv", index=False)
    assert "one class only" in cli(*TRAIN, *ELSEWHERE, status=1).stderr
    assert not Path("lee.json").exists()


def test_a_gate_that_tells_every_windstorm_is_perfect_separation(cli):
    passed = made_up_seasons(200) > 0
    gusts = pd.read_csv("gusts.csv").assign(**{"gust [mph]": np.where(passed, 85, 20)})
    gusts.to_csv("gusts.csv", index=False)
    assert "perfect separation" in cli(*TRAIN, *ELSEWHERE, status=1).stderr


def test_terms_that_are_asked_for_are_kept_however_weak(cli):
    made_up_seasons(1000)
    cli(*TRAIN, *ELSEWHERE, "--set", "downslope.terms=6")
    assert len(json.loads(Path("lee.json").read_text())["body"]["equation"]["reep"]["terms"]) == 6
