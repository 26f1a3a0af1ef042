"""Each example, as an office would run it. All the weather here is made up."""

import ast
import json
import re
import shutil
from pathlib import Path

import eccodes
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import progwire
from support.gribs import message, write_grib
from support.input_files import SOUNDINGS
from support.manual import ROOT, saved
from support.model_server import ModelServer
from support.outputs import assert_fits_the_wire, guidance, value, write

PLUGINS = [
    "advection",
    "bias",
    "blend",
    "boosted",
    "ensemble",
    "kuchera",
    "lows",
    "ptype",
    "thunder",
]
CYCLE = "2024-01-15T12"
DAYS = pd.date_range("2024-01-01T12:00", periods=60)


@pytest.fixture
def example(cli):
    """Replays an example, checks that `run` agrees on some cycles, and gives the guidance."""

    def both(name, *words, cycles=(f"{CYCLE}:00",)):
        install(name)
        cli("replay", *words, "--only", name, "--out", "replayed")
        replayed = guidance("replayed")
        for cycle in cycles:
            cli("run", *words, "--only", name, "--cycle", cycle)
            same = replayed[replayed["cycle"] == f"{cycle}Z"].reset_index(drop=True)
            assert same["value"].notna().any()
            pd.testing.assert_frame_equal(guidance(), same)
        return replayed

    return both


def install(name):
    Path("plugins").mkdir(exist_ok=True)
    shutil.copy(ROOT / "examples" / f"{name}.py", "plugins")


def stations():
    return "--stations", write("stations.csv", "id,name,lat,lon\nBOI,Boise,45,-115\n")


@pytest.mark.parametrize("name", PLUGINS)
def test_an_example_is_short_uses_exported_names_and_is_in_the_manual(name):
    text = (ROOT / "examples" / f"{name}.py").read_text()
    assert len(text.splitlines()) <= 40
    assert saved("examples.md", f"plugins/{name}.py") == text
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("progwire"):
            assert node.module == "progwire"
            assert {alias.name for alias in node.names} <= set(progwire.__all__)


def biased_archive(seed=0):
    """A model that is 3 degrees too warm at two leads. Returns the observations."""
    random, times = np.random.default_rng(seed), pd.date_range(DAYS[0], periods=130, freq="12h")
    truth = pd.Series(random.normal(0, 5, len(times)), times).round(1)
    rows = [
        ("A", cycle, lead, truth[cycle + pd.Timedelta(hours=lead)] + 3)
        for cycle in DAYS
        for lead in (12, 48)
    ]
    pd.DataFrame(rows, columns=["place", "cycle", "lead", "t2m"]).to_csv("runs.csv", index=False)
    return pd.DataFrame({"station": "A", "time": times, "t2m": truth.to_numpy()})


def test_the_bias_decays_towards_the_models_error(example):
    seen = biased_archive()
    seen.to_csv("seen.csv", index=False)
    cycles = "2024-01-01T12:00", "2024-01-04T12:00", "2024-02-29T12:00"
    rows = example("bias", "runs.csv", "--obs", "seen.csv", cycles=cycles)
    error = rows["value"].to_numpy() - seen.set_index("time")["t2m"][rows["valid"].str[:-1]].values
    # By the fourth cycle, three forecasts of 12 hours have verified, and two of 48.
    assert error[:8] == approx([3, 3, 2.7, 3, 2.43, 2.7, 2.187, 2.43])
    assert error[-2:] == approx([3 * 0.9**30, 3 * 0.9**29])


@pytest.mark.parametrize("seed", range(3))
def test_no_observation_later_than_a_cycle_changes_its_guidance(cli, seed):
    install("bias")
    random, seen = np.random.default_rng(seed), biased_archive(seed)
    cycle = DAYS[random.integers(5, 50)]
    later = seen["time"] > cycle
    changed = seen.assign(t2m=seen["t2m"] + later * random.normal(0, 5, len(seen)))
    changed = changed[~later | (random.random(len(seen)) < 0.8)]
    first, second = (progwire.replay("bias", "runs.csv", obs=obs) for obs in (seen, changed))
    early = first["cycle"] <= cycle
    pd.testing.assert_frame_equal(first[early], second[early])
    assert (first["value"] != second["value"])[first["cycle"] > cycle + pd.Timedelta("2D")].all()


@pytest.mark.slow
def test_members_sources_and_the_past_give_the_same_bytes_on_dask(cli, monkeypatch):
    monkeypatch.setattr("progwire.pipeline.chunks._MAX_CYCLES", 7)
    biased_archive().to_csv("seen.csv", index=False)
    runs = pd.read_csv("runs.csv").assign(hours=24)
    tables = [
        runs.assign(model=model, member=member, precip=runs["t2m"].abs() * (member + 1))
        for model in ("GFS", "ECMWF")
        for member in range(3)
    ]
    pd.concat(tables).to_csv("runs.csv", index=False)
    for name in (names := ["bias", "blend", "ensemble"]):
        install(name)
    words = "replay", "runs.csv", "--obs", "seen.csv", "--only", ",".join(names)
    cli(*words, "--dask", "local", "--out", "many")
    monkeypatch.setattr("progwire.pipeline.chunks._MAX_CYCLES", 500)
    cli(*words, "--out", "one")
    assert set(guidance("one").dropna()["technique"]) == set(names)
    assert Path("many/guidance.csv").read_bytes() == Path("one/guidance.csv").read_bytes()


def test_the_blend_weighs_two_models_and_does_without_a_late_one(example):
    write_grib("runs/gfs-12", CYCLE, 24, {"t2m": 0})
    write_grib("runs/ecmwf-12", CYCLE, 24, {"t2m": 10}, centre=98)
    write_grib("runs/gfs-18", "2024-01-15T18", 18, {"t2m": 5})
    write_grib("runs/gfs-later", "2024-01-17T12", 24, {"t2m": 1})
    cycles = f"{CYCLE}:00", "2024-01-15T18:00", "2024-01-17T12:00"
    rows = example("blend", "runs", *stations(), cycles=cycles)
    assert rows["value"].tolist() == approx([6, 8, 1], abs=1e-3)
    assert "MADE WITHOUT ECMWF" in Path("out/blend-bulletin.txt").read_text()


def test_the_ensemble_counts_its_wet_members(example):
    rows = [f"A,{CYCLE}:00Z,{lead},12,{n},{n / 5}" for n in range(5) for lead in (12, 24)]
    write("members.csv", "\n".join(["place,cycle,lead,hours,member,precip", *rows]))
    rows = example("ensemble", "members.csv", "--leads", 24)
    expected = {"pop": 40, "precip": 0.8, "precip_q10": 0.16, "precip_q50": 0.8, "precip_q90": 1.44}
    assert rows.set_index("element")["value"].to_dict() == approx(expected)


def relabelled(values, **keys):
    """A message of a quantity that the tests' writer does not know."""
    handle = eccodes.codes_new_from_message(message(CYCLE, 24, "terrain", values))
    for key, code in keys.items():
        eccodes.codes_set(handle, key, code)
    return eccodes.codes_get_message(handle)


def test_the_thunderstorm_index_is_collected_over_http_and_contoured(example, cli):
    def helicity(values, top):
        layer = {"First": top, "Second": 0}
        keys = {"parameterCategory": 7, "parameterNumber": 8}
        for which, metres in layer.items():
            keys |= {f"typeOf{which}FixedSurface": 103, f"scaleFactorOf{which}FixedSurface": 0}
            keys[f"scaledValueOf{which}FixedSurface"] = metres
        return relabelled(values, **keys)

    def cape(lat, lon):
        return 3200 * np.exp(-((lat - 45) ** 2 + (lon + 115) ** 2) / 50)

    messages = {
        "HLCY:1000-0 m above ground": helicity(50, 1000),
        "HLCY:3000-0 m above ground": helicity(200, 3000),
        "TMP:2 m above ground": message(CYCLE, 24, "t2m", lambda lat, lon: 50 - lat),
        "CAPE:surface": relabelled(cape, parameterCategory=7, parameterNumber=6),
    }
    offsets = np.cumsum([0, *map(len, messages.values())])
    index = [
        f"{n + 1}:{offsets[n]}:d=2024011512:{name}:24 hour fcst:\n"
        for n, name in enumerate(messages)
    ]
    Path("run.grib2").write_bytes(b"".join(messages.values()))
    assert example("thunder", "run.grib2", *stations())["value"].item() == approx(4, abs=1e-3)
    with ModelServer() as server:
        path = server.publish(CYCLE, 24, Path("run.grib2").read_bytes(), index=None)
        server.files[f"{path}.idx"] = "".join(index).encode()
        write(
            "office.toml",
            f"""
            [office]
            stations = "stations.csv"
            [sources.model]
            url = "{server.template}"
            cycles = [12]
            [techniques.thunder]
            leads = [24]
            [outlets.box]
            url = "outbox"
            """,
        )
        cli("run", "--cycle", f"{CYCLE}:00Z")
        assert all(request.range for request in server.requests if request.path == path)
    [bulletin] = Path("outbox").glob("*thunder-bulletin*")
    assert re.search(r"^BOI +BOISE +4(\.00)?$", bulletin.read_text(), re.MULTILINE)
    assert list(Path("outbox").glob("*thunder-chart*"))
    assert "NO GUIDANCE" not in Path("out/thunder-chart.svg").read_text().upper()


@pytest.mark.parametrize(("t850", "ratio"), [(1, 6.02), (-5, 15.01), (7, 0)])
def test_kucheras_ratio_follows_the_warmest_level_of_a_bufkit_sounding(example, t850, ratio):
    colder = {"10.20 5.10": "-9.00 -15.00", "10.00 5.00": "-9.00 -15.00"}
    colder |= {"7.00 2.00": f"{t850}.00 -15.00", "-3.00 -9.00": "-8.00 -15.00"}
    text = SOUNDINGS["BUFKIT"]
    for old, new in colder.items():
        text = text.replace(old, new)
    example("kuchera", write("xyz.buf", text), cycles=["2020-01-02T00:00"])
    assert value(element="ratio", lead=3) == approx(ratio)


def test_kucheras_ratio_from_a_real_bufkit_file(example, data):
    rows = example("kuchera", data / "formats/bufkit/gfs3_kmso.buf", cycles=["2017-04-01T12:00"])
    assert rows[rows["element"] == "ratio"]["value"].between(0, 20).all()


def test_a_south_wind_brings_the_warmth_of_the_south(example):
    write_grib("run", CYCLE, 24, {"t850": lambda lat, lon: 45 - lat, "u850": 20, "v850": 10})
    # 864 km a day, across 1 degC for each 111.2 km.
    assert example("advection", "run", *stations())["value"].item() == approx(7.77, abs=0.01)
    assert "NO GUIDANCE" not in Path("out/advection-chart.svg").read_text().upper()


def test_the_boosted_trees_give_from_json_what_scikit_learn_gives(example, cli):
    from sklearn.ensemble import GradientBoostingRegressor

    random, names = np.random.default_rng(0), ["t2m", "td2m", "wind10m"]
    runs = pd.DataFrame([("A", c, lead) for c in DAYS for lead in (18, 24, 42)])
    runs.columns = ["place", "cycle", "lead"]
    runs[names] = random.uniform(0, 10, (len(runs), 3)).round(1)
    runs.to_csv("runs.csv", index=False)
    x = runs[names].to_numpy().reshape(-1, 3, 3).transpose(0, 2, 1).reshape(-1, 9)
    tmin = (x[:, 1] - 3 * (x[:, 7] < 3)).round(1)
    seen = {"station": "A", "time": DAYS + pd.Timedelta(hours=18), "hours": 24, "tmin": tmin}
    pd.DataFrame(seen).to_csv("seen.csv", index=False)
    install("boosted")
    cli("train", "boosted", "runs.csv", "--obs", "seen.csv", "--out", "model.json")
    assert len(json.loads(Path("model.json").read_text())["body"]) == 100
    rows = example("boosted", "runs.csv", "--set", "boosted.model=model.json")
    forest = GradientBoostingRegressor(init="zero", random_state=0).fit(x, tmin)
    assert rows["value"].to_numpy() == approx(forest.predict(x))


def test_the_lows_learn_how_much_of_the_last_known_error_lasts(example, cli):
    low, error = np.random.default_rng(0).uniform(-8, 8, len(DAYS)).round(1), np.zeros(len(DAYS))
    for day in range(len(DAYS)):
        error[day] = 2 - 0.9 * (error[day - 2] if day > 1 else 0)
    runs = {"place": "A", "cycle": DAYS, "lead": 42, "hours": 24, "tmin": low}
    pd.DataFrame(runs).to_csv("runs.csv", index=False)
    seen = {"station": "A", "time": DAYS + pd.Timedelta(hours=18), "hours": 24, "tmin": low - error}
    pd.DataFrame(seen).to_csv("seen.csv", index=False)
    install("lows")
    words = "runs.csv", "--obs", "seen.csv", "--leads", 18
    cli("train", "lows", *words, "--out", "model.json")
    rows = example("lows", *words, "--set", "lows.model=model.json").groupby("element")["value"]
    for name in ("tmin", "tmin_q10", "tmin_q90"):
        assert rows.get_group(name).to_numpy() == approx(low - error, abs=0.01)
    kinds = pd.cut(low - error, [-99, -4, 0, 99], right=False, labels=False)
    clear = np.isin((low - error).round(2), [-4, 0], invert=True)
    assert (rows.get_group("kind").to_numpy() == kinds)[clear].all()


def test_the_type_of_precipitation_is_worded_in_local_time(example):
    write(
        "run.csv",
        f"""
        place,name,cycle,lead,t2m,psfc,t850,t700
        BOI,Boise,{CYCLE}:00Z,12,-2,920,-4,-9
        BOI,Boise,{CYCLE}:00Z,24,-1,920,3,-2
        BOI,Boise,{CYCLE}:00Z,36,4,920,3,-2
        BOI,Boise,{CYCLE}:00Z,48,4,920,,-2
        """,
    )
    rows = example("ptype", "run.csv", "--set", "office.timezone=America/Boise")
    np.testing.assert_array_equal(rows["value"], [1, 2, 0, np.nan])
    assert_fits_the_wire("out/ptype-bulletin.txt")
    assert (
        "BOISE\n"
        "  AT 05 PM MST MON, ANY PRECIPITATION WILL BE SNOW.\n"
        "  AT 05 AM MST TUE, ANY PRECIPITATION WILL BE FREEZING RAIN.\n"
        "  AT 05 PM MST TUE, ANY PRECIPITATION WILL BE RAIN.\n"
        "  AT 05 AM MST WED, ANY PRECIPITATION WILL BE UNCERTAIN.\n"
    ) in Path("out/ptype-bulletin.txt").read_text()
