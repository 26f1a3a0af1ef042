"""Guidance and products from a stored catalogue of four points, worked out by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CATALOGUE = Path(__file__).parents[2] / "formats" / "maptype-1.json"
POINTS = ["40.0,-115.0", "40.0,-110.0", "45.0,-115.0", "45.0,-110.0"]


def turned(degrees):
    """A map whose r is the cosine with type 1, the sine with type 2, and minus that with type 5."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return 5500 + 100 * (cos * np.array([1, 1, -1, -1]) + sin * np.array([-1, 1, -1, 1]))


@pytest.fixture
def run(cli):
    def run(maps, *words, cycle="2010-01-01T00:00Z", method="memo", status=0, change=None):
        rows = [
            (p, cycle, lead, z) for lead in maps for p, z in zip(POINTS, maps[lead], strict=True)
        ]
        pd.DataFrame(rows, columns=["place", "cycle", "lead", "z500"]).to_csv("z.csv", index=False)
        model = json.loads(CATALOGUE.read_text()) | {"method": method}
        model["body"] |= change or {}
        Path("box.json").write_text(json.dumps(model))
        result = cli(
            "run", "z.csv", "--only=maptype", "--set=maptype.model=box.json", *words, status=status
        )
        if status:
            return result.output
        return pd.read_csv("out/guidance.csv").set_index(["lead", "element", "place"])["value"]

    return run


def bulletin():
    return " ".join(Path("out/maptype-bulletin.txt").read_text().split())


def test_the_advice_blends_only_a_close_type_1_and_caps_at_70(run):
    values = run({12: turned(0), 24: turned(40), 36: turned(50), 48: turned(30)})
    r1, r2 = np.cos(np.radians(40)), np.sin(np.radians(40))
    assert values[:, "type", "BOX"].tolist() == [1, 1, 2, 1]
    assert values[24, "correlation", "BOX"] == pytest.approx(r1)
    blend = (r1 * 10 + r2 * 50) / (r1 + r2)
    assert values[:, "pop", "SLC"].tolist() == pytest.approx([10, blend, 50, 10])
    assert values[12, "pop", "HILL"] == 70
    assert "12 01/12Z WINTER 1 1.000 2 0.000 5 -1.000 24" in bulletin()
    assert "24 02/00Z WINTER 1 0.766 2 0.643 5 -0.766 POOR FIT" in bulletin()
    assert "BY TYPE 1 1/2 2 1" in bulletin()
    assert "SLC SALT LAKE CITY 10 30 50 10 HILL 70 60 30? 70" in bulletin()
    assert "WINTER 1 3 2001-01-05 2002-02-01 WINTER 2" in bulletin()
    chart = Path("out/maptype-chart.svg").read_text()
    assert chart.count('class="panel"') == 8
    assert "BLENDED WITH TYPE 2" in chart and "HILL 30?" in chart


def test_without_the_advice_a_pop_is_its_types_frequency(run):
    values = run({24: turned(40)}, "--set=maptype.advice=false")
    assert values[24]["pop"].to_dict() == {"SLC": 10, "HILL": 90}


def test_a_gap_a_flat_map_and_a_type_never_observed_give_m(run):
    values = run({0: turned(180), 12: [np.nan, 5500, 5400, 5300], 24: [5500] * 4})
    assert values.dropna().to_dict() == pytest.approx(
        {(0, "pop", "SLC"): 70, (0, "type", "BOX"): 5, (0, "correlation", "BOX"): 1}
    )
    assert "CITY 70? M M HILL M M M" in bulletin()


def test_a_season_without_types_gives_m_and_says_so(run):
    values = run({0: turned(0), 24: turned(0)}, cycle="2010-02-28T00:00Z", method="refined")
    assert values[0].notna().all() and values[24].isna().all()
    assert "NO TYPES FOR SPRING" in bulletin()
    assert "no types for summer" in run({0: turned(0)}, cycle="2010-07-01T00:00Z", status=1)


def test_refined_uses_both_maps_and_else_the_first_alone(run):
    values = run({0: turned(90), 12: turned(0)}, method="refined")
    # The later map scores 1, at New Year. Alone it scores 2, at 12 UTC: cos(day) + 2 * 2 - 1.
    log_odds = np.array([[1, 1], [-1, 2]])
    pops = [[values[lead, "pop", place] for place in ("SLC", "HILL")] for lead in (0, 12)]
    assert pops == pytest.approx(100 / (1 + np.exp(-log_odds)), abs=0.01)
    assert "MAPS USED BOTH FIRST" in bulletin() and "FIRST MAP ALONE" in bulletin()


@pytest.mark.parametrize(("named", "served"), [("KSLC", ["KSLC"]), ("BOI", ["SLC", "HILL"])])
def test_it_serves_the_stations_named_if_it_has_any(run, named, served):
    Path("s.csv").write_text(f"id,name,lat,lon,elevation\n{named},Here,41,-112,1288\n")
    assert run({0: turned(0)}, "--stations=s.csv")[0]["pop"].index.tolist() == served


def test_a_name_that_is_spelt_out_on_the_wire_keeps_its_columns(run):
    stations = [{"id": "A", "name": "Austin #2 & 3"}, {"id": "B"}]
    run({0: turned(0)}, change={"stations": stations})
    lines = Path("out/maptype-bulletin.txt").read_text().split("\n")
    assert len({len(line) for line in lines if line.startswith(("A AUSTIN", "B  "))}) == 1


def test_the_model_files_period_holds_over_the_setting(run):
    run({0: turned(0)}, "--set=maptype.hours=24")
    assert pd.read_csv("out/guidance.csv")["hours"].max() == 12
    assert "THE MODEL FILE'S HOURS IS USED" in bulletin()


def test_a_damaged_catalogue_is_refused(run):
    assert "train it again" in run({0: turned(0)}, change={"stations": [{"id": "A"}]}, status=1)


def test_with_no_catalogue_the_remedy_is_to_fetch_one(run, cli):
    run({0: turned(0)})
    assert "train maptype --fetch" in cli("run", "z.csv", "--only=maptype", status=1).output


def test_january_is_summer_south_of_the_equator(run, monkeypatch):
    southern = [f"-{point}" for point in POINTS]
    monkeypatch.setitem(globals(), "POINTS", southern)
    run({12: turned(0)}, change={"points": [point.split(",") for point in southern]})
    assert "12 01/12Z SUMMER 1 1.000" in bulletin()
