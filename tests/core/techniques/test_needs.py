"""Members, other sources, older runs and displaced places, as a technique is given them."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from progwire import Need
from support.gribs import write_grib
from support.outputs import write

CYCLE = "2024-01-15T12"
STATIONS = "id,lat,lon\nBOI,43.6,-116.2\n"
ECMWF = {"centre": 98}


def row(cases, index=-1):
    return cases.iloc[index, 7:].to_dict()


def provenance():
    return json.loads(Path("out/guidance.json").read_text())["techniques"]["probe"]


def members(*names, column="t2m"):
    lines = [f"A,2024-01-15T12:00Z,24,{name},{value}" for value, name in enumerate(names, 1)]
    return write("members.csv", "\n".join([f"place,cycle,lead,member,{column}", *lines]))


def test_a_tables_members_give_a_column_each_and_the_control_the_plain_one(probe):
    needs = "{'all': Need('t2m', members=True), 'one': Need('t2m')}"
    found = row(probe(needs, members("hres", 10, 0, 2)))
    assert list(found.items()) == [
        *{"all@0": 3, "all@2": 4, "all@10": 2, "all@hres": 1, "one": 3}.items()
    ]


def test_with_no_control_a_plain_need_gets_the_only_member_or_is_refused(probe):
    assert row(probe("{'one': Need('t2m')}", members(7))) == {"one": 1}
    said = probe("{'one': Need('t2m', optional=True)}", members("ETA", "GFS"), status=1)
    assert "members ETA, GFS, and none is the control" in said


def test_the_setting_picks_the_plain_member(probe):
    cases = probe("{'one': Need('t2m')}", members(0, 1, 2), "--set", "input.member=2")
    assert row(cases) == {"one": 3}


def test_a_single_run_is_an_ensemble_of_one(probe):
    write("one.csv", "place,cycle,lead,t2m\nA,2024-01-15T12:00Z,24,5\n")
    assert row(probe("{'t': Need('t2m', members=True)}", "one.csv")) == {"t@0": 5}


def test_each_grib_member_is_derived_from_its_own_fields(probe):
    ensemble = {"productDefinitionTemplateNumber": 1, "typeOfEnsembleForecast": 3}
    for number, heights in enumerate([(5500, 100), (5600, 150)]):
        fields = dict(zip(("z500", "z1000"), heights, strict=True))
        write_grib(f"run/{number}", CYCLE, 24, fields, **ensemble, perturbationNumber=number)
    write_grib("run/2", CYCLE, 24, {"z500": 5700}, **ensemble, perturbationNumber=2)
    needs = "{'h': Need('thickness', members=True)}"
    cases = probe(needs, "run", "--stations", write("s.csv", STATIONS))
    assert row(cases) == approx({"h@0": 5400, "h@1": 5450, "h@2": np.nan}, nan_ok=True)


def test_keys_join_as_place_member_hours(probe):
    rows = [
        f"{place},2024-01-{day}T12:00Z,24,{member},{20 * (place == 'B') + day + member / 10}"
        for place in "AB"
        for day in (14, 15)
        for member in (0, 1)
    ]
    write("t.csv", "\n".join(["place,cycle,lead,member,t2m", *rows]))
    needs = "{'t': Need('t2m', at=[Place('B')], members=True, back=[0, 24])}"
    expected = {"t@B@0@0": 35, "t@B@0@24": 34, "t@B@1@0": 35.1, "t@B@1@24": 34.1}
    assert list(row(probe(needs, "t.csv")).items()) == list(expected.items())


@pytest.mark.parametrize("command", ["run", "replay"])
def test_back_reads_the_same_lead_and_offset_of_older_runs(probe, command):
    for day in (13, 14, 15):
        for lead in (24, 30):
            write_grib(f"runs/{day}-{lead}", f"2024-01-{day}T12", lead, {"t2m": day + lead / 100})
    needs = "{'one': Need('t2m', back=24), 'l': Need('t2m', offset=6, back=[0, 48, 72])}"
    cases = probe(needs, "runs", "--stations", write("s.csv", STATIONS), command=command)
    expected = {"one": 14.24, "l@0": 15.3, "l@48": 13.3, "l@72": np.nan}
    assert row(cases) == approx(expected, abs=1e-3, nan_ok=True)


BLEND = "{'own': Need('t2m'), 'other': Need('t2m', source='Ecmwf', optional=True)}"


@pytest.mark.parametrize("order", [("gfs", "ecmwf"), ("ecmwf", "gfs")])
def test_two_models_are_told_apart_in_any_order(probe, order):
    write_grib("gfs", CYCLE, 24, {"t2m": 1})
    write_grib("ecmwf", CYCLE, 24, {"t2m": 2}, **ECMWF)
    cases = probe(BLEND, *order, "--stations", write("s.csv", STATIONS), command="run")
    assert row(cases) == approx({"own": 1, "other": 2}, abs=1e-3)
    assert provenance()["source_model"] == "ECMWF and GFS"


def two_models(*ecmwf):
    rows = [f"A,{cycle}:00Z,{lead},ECMWF,{value}" for cycle, lead, value in ecmwf]
    return write(
        "t.csv", "\n".join(["place,cycle,lead,model,t2m", f"A,{CYCLE}:00Z,24,GFS,1", *rows])
    )


def test_a_source_whose_cycle_is_absent_gives_its_newest_earlier_run_at_the_same_time(probe):
    table = two_models(
        ("2024-01-14T12", 48, 2), ("2024-01-15T00", 24, 3), ("2024-01-15T00", 36, 4),
        ("2024-01-15T06", 12, 5), ("2024-01-15T18", 18, 6),
    )  # fmt: skip
    assert probe(BLEND, table)[["own", "other"]].values.tolist() == [[1, 4]]
    assert provenance()["stand_ins"] == ["the Ecmwf run of 12 hours earlier"]


def test_a_source_more_than_a_day_old_is_missing_and_the_products_say_so(probe):
    table = two_models(("2024-01-14T06", 54, 2))
    assert np.isnan(row(probe(BLEND, table))["other"])
    assert "Made without Ecmwf" in provenance()["notes"][0]
    assert provenance()["source_model"] == "GFS"
    said = probe(BLEND.replace(", optional=True", ""), table, status=1)
    assert "no Ecmwf run of 2024-01-15T12:00Z or the 24 hours before" in said


@pytest.mark.parametrize("command", ["run", "replay"])
def test_the_cycles_are_those_of_the_techniques_own_model(probe, command):
    rows = ["00:00Z,36,ECMWF,2", "18:00Z,18,ECMWF,3", "00:00Z,36,GFS,0", "12:00Z,24,GFS,1"]
    write("t.csv", "place,cycle,lead,model,t2m\n" + "".join(f"A,2024-01-15T{r}\n" for r in rows))
    assert row(probe(BLEND, "t.csv", command=command)) == {"own": 1, "other": 2}


def test_what_sample_wrote_keeps_the_model_and_the_stand_ins(probe, cli):
    write_grib("run", CYCLE, 24, {"z500": 5500, "mslp": 1013})
    stations = "--stations", write("s.csv", STATIONS)
    write("t.csv", cli("sample", "run", "--predictor", "thickness", *stations).stdout)
    probe("{'h': Need('thickness')}", "t.csv", *stations, command="run")
    bulletin = " ".join(Path("out/probe-bulletin.txt").read_text().split())
    assert "ON GFS" in bulletin
    assert "STAND-IN USED: Z1000 FROM MSLP AND Z500" in bulletin


def test_a_grib_field_that_is_not_registered_is_refused_with_the_remedy(probe):
    needs = "{'o': Need(Predictor('ozone', 'DU', grib=Grib(0, 14, 0)))}"
    assert "return it from register_predictors" in probe(needs, members(0), status=1)


def test_a_misspelt_source_is_shown_the_models_that_there_are(probe):
    said = probe(
        "{'t': Need('t2m', source='ecwmf')}", two_models(("2024-01-15T00", 36, 2)), status=1
    )
    assert "no ecwmf in the input for t2m (it has ECMWF, GFS" in said


def test_the_setting_source_picks_a_techniques_model(probe):
    cases = probe("{'t': Need('t2m')}", two_models((CYCLE, 24, 2)), "--set", "probe.source=ecmwf")
    assert row(cases) == {"t": 2}


def test_a_displaced_place_is_so_many_km_away(probe):
    write_grib(
        "run", CYCLE, 24, {"t850": lambda lat, lon: lat - 40, "t700": lambda lat, lon: lon / 4}
    )
    needs = "{'n': Need('t850', north=-111.2), 'e': Need('t700', east=80.5)}"
    cases = probe(needs, "run", "--stations", write("s.csv", STATIONS))
    # A degree of latitude is 111.2 km, and one of longitude there 80.5 km.
    assert row(cases) == approx({"n": 2.6, "e": -115.2 / 4}, abs=2e-3)


def test_a_table_holds_displaced_places_and_an_areas_points_by_their_ids(probe):
    places = {"KBOI": 1, "BOI+50E": 2, "BOI-5E+2.5N": 3, '"40.0,-115.0"': 4, '"60.0,-115.0"': 5}
    rows = [f"{place},{CYCLE}:00Z,24,{value}" for place, value in places.items()]
    write("t.csv", "\n".join(["place,cycle,lead,t850", *rows]))
    needs = """{'a': Need('t850', east=50), 'b': Need('t850', east=-5, north=2.5),
        'c': Need('t850', at=Area(30, 50, -120, -110))}"""
    cases = probe(needs, "t.csv")
    assert row(cases, 0) == {"a": 2, "b": 3, "c@40.0,-115.0": 4}
    assert "BOI+50E" not in set(cases["place"])


def test_a_recipe_may_use_members_older_runs_and_displaced_places(probe):
    ensemble = {"productDefinitionTemplateNumber": 1, "typeOfEnsembleForecast": 3}
    for day, member, slope in ((14, 0, 0.1), (14, 1, 0.2), (15, 0, 0.3), (15, 1, 0.8)):
        fields = {"t850": lambda lat, lon, slope=slope: slope * (lat - 40)}
        keys = ensemble | {"perturbationNumber": member}
        write_grib(f"runs/{day}-{member}", f"2024-01-{day}T12", 24, fields, **keys)
    needs = """{'change': Need(Predictor('change', 'degC', recipes=[Recipe(
        'the mean', lambda t: t[..., 0].mean(axis=-1) - t[..., 1].mean(axis=-1),
        needs={'t': Need('t850', members=True, back=[0, 24], north=155.7)})]))}"""
    cases = probe(needs, "runs", "--stations", write("s.csv", STATIONS), command="run")
    assert row(cases) == approx({"change": 5 * (0.55 - 0.15)}, abs=2e-3)


def test_a_tables_model_and_the_stand_ins_that_were_read_go_on_record(probe):
    write(
        "t.csv",
        f"""
        place,cycle,lead,model,stand_ins,thickness,rh_mean
        A,{CYCLE}:00Z,24,Eta,z1000 from mslp and t850; rh_mean from rh700,5400,50
        """,
    )
    probe("{'h': Need('thickness')}", "t.csv")
    assert provenance()["source_model"] == "Eta"
    assert provenance()["stand_ins"] == ["z1000 from mslp and t850"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"back": -24}, "hours into the past"),
        ({"back": []}, "must list some hours"),
        ({"back": [24, 24]}, "each once"),
        ({"back": "24"}, "whole number of hours"),
        ({"back": [1.5]}, "whole number of hours"),
        ({"members": [1, 2]}, "write members=True"),
        ({"source": ["gfs", "ecmwf"]}, "one source or model"),
        ({"east": "50"}, "numbers of km"),
        ({"north": 50_000}, "up to 5000"),
        ({"north": np.nan}, "numbers of km"),
        ({"observed": "tmax"}, "write observed=True"),
        ({"observed": True, "members": True}, "has no `members`"),
        ({"observed": True, "east": 5}, "has no `east`"),
    ],
)
def test_a_need_that_means_nothing_is_refused_where_it_is_written(keys, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Need("t2m", **keys)
