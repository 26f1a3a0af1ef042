import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from progwire_pofp.fifty_percent import VARIABLES, appendix_a, estimate, estimated_by_memo
from progwire_pofp.frozen import fit_stages
from progwire_pofp.wet_bulb import energies
from support.outputs import assert_fits_the_wire, guidance, table, value, write

CYCLE = "2024-01-15T12"
ONLY = "--only", "pofp"


def test_salt_lake_city_gives_the_memos_50_and_90_percent(cli):
    rows = [
        f"SLC,{CYCLE}:00Z,{lead},{metres}" for lead, metres in ((12, 5432), (24, 5362), (36, 5000))
    ]
    write("slc.csv", "\n".join(["place,cycle,lead,thickness", *rows]))
    cli("run", "slc.csv", *ONLY)
    assert guidance(element="pofp")["value"].tolist() == pytest.approx([50, 90, 100], abs=1e-3)
    assert "SLC M M M 50 90 99" in " ".join(Path("out/pofp-bulletin.txt").read_text().split())


def test_appendix_a_is_the_memos_own(data):
    lines = (data.parent / "memos/tdl-51-pofp.txt").read_text().split("Appendix A\n")[1].split("\n")
    rows = [line.split("\t") for line in lines if line.count("\t") == 3 and ", " in line[:30]]
    printed = [[int(cell.strip("()")) for cell in row[1:]] for row in rows]
    ours = [[f.values[v] for v in VARIABLES] for f in appendix_a().values()]
    np.testing.assert_allclose((np.array(ours) - [5000, 0, 0]) * [1, 10, 10], printed)
    assert len(ours) == 234
    places = pd.DataFrame({"place": list(appendix_a()), "lat": np.nan, "lon": np.nan})
    in_parentheses = places["place"][["(" in row[1] for row in rows]]
    assert estimated_by_memo(places, ()) == in_parentheses.tolist()
    assert "MIA" not in estimated_by_memo(places, ["KMIA"])


@pytest.mark.parametrize(
    ("variable", "most"), [("thickness", 15), ("t850", 0.65), ("theta_bl", 1.1)]
)
def test_a_station_left_out_is_estimated_from_the_others(variable, most):
    errors = []
    for station, own in appendix_a().items():
        others = {name: fifty for name, fifty in appendix_a().items() if name != station}
        position = np.array([[own.lat], [own.lon], [own.elevation]])
        errors.append(estimate(others, variable, *position)[0] - own.values[variable])
    assert np.abs(errors).mean() < most


def test_untrained_pofp_beats_snow_below_5400_m(cli, data):
    labels = data / "precipitation-type"
    seen = pd.read_csv(labels / "obs.csv").rename(columns={"station": "place", "time": "valid"})
    stations = "--stations", labels / "stations.csv"
    for name in ("eta-2004120812-f024", "gfs-2008021312-f000-f072", "gfs-2011011012-f120"):
        run = data / "runs" / f"{name}.grib2"
        cli("replay", run, *ONLY, *stations)
        thickness = table(cli("sample", run, "--predictor", "thickness", *stations).stdout)
        cases = guidance(element="pofp").merge(seen).merge(thickness).dropna(subset="value")
        assert len(cases) > 100
        ours = ((cases["value"] >= 50) == cases["frozen"]).mean()
        assert ours > ((cases["thickness [m]"] < 5400) == cases["frozen"]).mean()


def test_the_bulletin_names_the_stations_that_the_memo_only_estimated(cli):
    write("stations.csv", "id,lat,lon\nSLC,40.8,-112\nKMIA,25.8,-80.3\nPDX,45.6,-122.6\nTPA,50,8")
    rows = (f"{place},{CYCLE}:00Z,12,5400\n" for place in ("SLC", "KMIA", "PDX", "TPA"))
    write("in.csv", "place,cycle,lead,thickness\n" + "".join(rows))
    cli("run", "in.csv", *ONLY, "--stations", "stations.csv")
    assert "ONLY ESTIMATES: KMIA POFP" in " ".join(
        Path("out/pofp-bulletin.txt").read_text().split()
    )


def made_up_winters(days=900):
    """Six stations whose snow and rain follow known logits."""
    random = np.random.default_rng(51)
    own = {"SLC": 5450, "BOI": 5340, "DEN": 5500, "SEA": 5200, "BOS": 5370, "ORD": 5390}
    cycles = pd.date_range("2001-01-01T12:00", periods=days, freq="D")
    index = pd.MultiIndex.from_product([own, cycles, [12, 24]], names=["place", "cycle", "lead"])
    cases = index.to_frame(index=False)
    departure, warmth = random.normal(0, 80, len(cases)), random.normal(0, 3, len(cases))
    cases["thickness"], cases["t850"] = cases["place"].map(own) + departure, warmth
    cases["wet_share"], cases["hours"] = random.uniform(0, 100, len(cases)), 12
    cases.to_csv("archive.csv", index=False)
    pofp = 1 / (1 + np.exp(0.02 * departure + 0.4 * warmth))
    pop = 1 / (1 + np.exp(2.5 - 0.04 * cases["wet_share"].shift(-1)))
    seen = pd.DataFrame({"station": cases["place"], "hours": 12})
    seen["time"] = cases["cycle"] + pd.to_timedelta(cases["lead"], "h")
    seen["frozen"] = (random.uniform(size=len(cases)) < pofp).astype(int)
    seen["precip"] = 2.0 * (random.uniform(size=len(cases)) < pop)
    seen.to_csv("obs.csv", index=False)
    return own, cases.assign(pofp=100 * pofp)


TRAIN = "train", "pofp", "archive.csv", "--obs", "obs.csv", "--out", "pofp.json"


def test_training_recovers_both_stages_and_the_calibration(cli):
    own, truth = made_up_winters()
    cli(*TRAIN)
    body = json.loads(Path("pofp.json").read_text())["body"]
    stations, equations = body["stages"]["stations"], body["stages"]["equations"]
    assert {s: f["values"]["thickness"] for s, f in stations.items()} == pytest.approx(own, abs=10)
    assert list(equations) == ["12/12", "12/24", "any", "thickness"]
    first = equations["12/12"]["coefficients"]
    assert (first["thickness"], first["t850"]) == pytest.approx((-0.02, -0.4), rel=0.1)
    assert first["t850_after"] == pytest.approx(0, abs=0.04)
    assert "t850_before" not in first and "t850_before" in equations["12/24"]["coefficients"]
    calibration = body["pop"]["intercept"], body["pop"]["coefficients"]["wet"]
    assert calibration == pytest.approx((-2.5, 0.04), rel=0.1)

    cli("replay", "archive.csv", *ONLY, "--set", "pofp.model=pofp.json")
    ours = guidance(element="pofp").sort_values(["place", "cycle", "lead"])["value"].to_numpy()
    assert np.abs(ours - truth.sort_values(["place", "cycle", "lead"])["pofp"]).mean() < 3


@pytest.mark.parametrize(
    ("lead", "neighbours"),
    [(12, {"after"}), (24, {"before", "after"}), (36, {"before", "after"}), (48, {"before"})],
)
def test_each_equation_takes_the_neighbouring_leads_of_table_1(lead, neighbours):
    """Table 1 uses no temperature before 12 hours or after 48, even where the run has one."""
    random = np.random.default_rng(lead)
    cycles = pd.date_range("2001-01-01T12:00", periods=1500, freq="D")
    cases = pd.DataFrame({"place": "SLC", "cycle": cycles, "lead": lead, "elevation": 1288.0})
    cases = cases.assign(valid=cycles + pd.Timedelta(hours=lead), lat=40.8, lon=-112.0)
    cases["thickness"] = random.normal(5430, 80, len(cases))
    for name in ("t850", "theta_bl"):
        for column in (name, f"{name}_before", f"{name}_after"):
            cases[column] = random.normal(0, 3, len(cases))
    frozen = (cases["thickness"] < random.normal(5430, 60, len(cases))).astype(float)
    terms = fit_stages(cases, frozen).equations[f"12/{lead}"].coefficients
    assert {term for term in terms if term.endswith(("before", "after"))} == {
        f"{name}_{side}" for name in ("t850", "theta_bl") for side in neighbours
    }


def test_an_archive_of_one_lead_calibrates_the_period_that_ends_there(cli):
    _, cases = made_up_winters()
    cases[cases["lead"] == 24].drop(columns="pofp").to_csv("archive.csv", index=False)
    cli(*TRAIN)
    write("one.csv", f"place,cycle,lead,hours,wet_share\nSLC,{CYCLE}:00Z,24,12,100")
    cli("run", "one.csv", *ONLY, "--set", "pofp.model=pofp.json")
    pop = guidance(element="pop", lead=12)["value"].item()
    assert pop == pytest.approx(100 / (1 + np.exp(2.5 - 4)), abs=3)
    assert "UNCALIBRATED" not in Path("out/pofp-bulletin.txt").read_text()


def test_a_station_with_no_position_and_no_snow_takes_the_others_values(cli):
    made_up_winters(300)
    for name in ("archive.csv", "obs.csv"):
        write(name, Path(name).read_text().replace("SEA,", "NOWHERE,"))
    seen = pd.read_csv("obs.csv")
    seen.loc[seen["station"] == "NOWHERE", "frozen"] = 0
    seen.to_csv("obs.csv", index=False)
    cli(*TRAIN)
    cli("replay", "archive.csv", *ONLY, "--set", "pofp.model=pofp.json")
    assert guidance(element="pofp", place="NOWHERE")["value"].notna().all()


@pytest.mark.parametrize(
    ("constant", "lost", "kept"), [("frozen", "stages", "pop"), ("precip", "pop", "stages")]
)
def test_an_event_that_never_happens_costs_only_its_own_part(cli, constant, lost, kept):
    made_up_winters(100)
    pd.read_csv("obs.csv").assign(**{constant: 0}).to_csv("obs.csv", index=False)
    assert "is left untrained: one class only" in cli(*TRAIN).stderr
    body = json.loads(Path("pofp.json").read_text())["body"]
    assert body[kept] and body[lost] is None


def test_a_fifth_lead_shares_the_table(cli):
    rows = (f"SLC,{CYCLE}:00Z,{lead},5432\n" for lead in (12, 24, 36, 48, 60))
    write("five.csv", "place,cycle,lead,thickness\n" + "".join(rows))
    cli("run", "five.csv", *ONLY)
    bulletin = " ".join(Path("out/pofp-bulletin.txt").read_text().split())
    assert "SLC M M M M M 50 50 50 50 50" in bulletin


def test_a_trained_model_says_when_it_has_only_thickness_to_go_on(cli):
    made_up_winters(200)
    cli(*TRAIN)
    write(
        "thin.csv", f"place,cycle,lead,thickness\nSLC,{CYCLE}:00Z,12,5450\nMSP,{CYCLE}:00Z,12,5392"
    )
    cli("run", "thin.csv", *ONLY, "--set", "pofp.model=pofp.json")
    assert guidance(element="pofp")["value"].tolist() == pytest.approx([50, 50], abs=8)
    bulletin = " ".join(Path("out/pofp-bulletin.txt").read_text().split())
    assert "MODEL FILE POFP.JSON" in bulletin and "FROM THICKNESS ALONE" in bulletin


@pytest.mark.parametrize(
    ("days", "frozen", "message"),
    [(1, None, "too few"), (100, 1, "one class"), (100, "sharp", "separation")],
)
def test_cases_that_cannot_support_a_fit_are_refused(cli, days, frozen, message):
    _, cases = made_up_winters(days)
    seen = pd.read_csv("obs.csv").drop(columns="precip")
    if frozen == "sharp":
        frozen = (cases["t850"] < 0).astype(int)
    (seen if frozen is None else seen.assign(frozen=frozen)).to_csv("obs.csv", index=False)
    assert message in cli(*TRAIN, status=1).stderr.lower()


def test_melting_and_refreezing_energies_by_hand():
    heights = np.array([[0, 1000, 2000, 3000.0]] * 3)
    wet_bulbs = np.array([[-4, 4, -4, -8], [4, -4, -8, -9], [-1, -2, -3, -4.0]])
    melting, refreezing = energies(heights, wet_bulbs)
    # Triangles of 2000 and 1000 K m, times g / 273.15 K.
    assert melting.tolist() == pytest.approx([71.80, 0, 0], abs=0.01)
    assert refreezing.tolist() == pytest.approx([35.90, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("temperatures", "freezing_rain", "sleet"),
    [
        ((-2, 2, 5, -4), 100, 0),
        ((-9, -9, 1.5, -6), 0, 100),
        ((-3, -5, -8, -15), 0, 0),
        ((6, 4, 2, -5), 0, 0),
    ],
)
def test_refined_tells_freezing_rain_from_sleet(cli, temperatures, freezing_rain, sleet):
    names = "t2m,t925,t850,t700,td2m,td925,td850,td700"
    saturated = ",".join(map(str, temperatures * 2))
    write(
        "sounding.csv",
        f"place,cycle,lead,thickness,z925,z850,z700,{names}\nBOS,{CYCLE}:00Z,12,5400,750,1450,3000,{saturated}",
    )
    cli("run", "sounding.csv", *ONLY, "--set", "pofp.method=refined")
    assert (value(element="freezing_rain"), value(element="sleet")) == (freezing_rain, sleet)
    assert_fits_the_wire("out/pofp-bulletin.txt")
    assert ("FZRA" in Path("out/pofp-bulletin.txt").read_text()) == bool(freezing_rain or sleet)
