"""Training, on seeded, made-up seasons whose observations follow known constants."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from pytest import approx

from support.fire_weather import ZONES, forecast, second_district, worksheet
from support.outputs import guidance, write

FORMAT_1 = Path(__file__).parents[2] / "formats" / "afwf-1.json"
DISTRICT = "--set", "afwf.district=cascades.toml"


def made_up_progs(days, places, **spans):
    """Each afternoon's values are drawn afresh, and both progs for it agree."""
    random = np.random.default_rng(0)
    valid = pd.date_range("2020-05-02", periods=days + 1)
    table = pd.MultiIndex.from_product([valid, places], names=["valid", "place"]).to_frame(False)
    table = table.assign(
        **{name: random.uniform(*span, len(table)) for name, span in spans.items()}
    )
    progs = pd.concat(
        table.assign(lead=lead, cycle=table["valid"] - pd.Timedelta(hours=lead))
        for lead in (12, 36)
    )
    progs.drop(columns="valid").to_csv("progs.csv", index=False)
    return table


def made_up_season(cli, days, noise=0.0):
    """Sisters changes by other gains than the memo's, thunders more, and has other winds."""
    spans = {"z500": (5750, 5850), "z700": (3100, 3140), "mslp": (1006, 1014), "rh_mean": (20, 80)}
    made_up_progs(days, ["NW", "NE", "SW", "SE"], **spans)
    text = second_district().read_text()
    write("true.toml", text.replace("elevation = 970", "elevation = 970\ncx = 7\ncy = 2\nmu = 0.4"))
    cli("replay", "progs.csv", "--only", "afwf", "--set", "afwf.district=true.toml", "--leads", 12)
    truth = guidance(place="610").pivot(index="cycle", columns="element", values="value")
    truth = truth.dropna().reset_index(drop=True)
    scatter = np.random.default_rng(1).normal(0, noise, days + 1)

    def running(change, first):
        return first + np.r_[0, np.cumsum(truth[change])]

    afternoons = pd.DataFrame(
        {
            "time": pd.date_range("2020-05-01T21:00", periods=days + 1),
            "t2m [degF]": 0.7 * running("dtemp", 90) + scatter,
            "rh2m": 1.3 * running("drh", 40),
            "wind10m [mph]": running("dwind", 40) + scatter,
            "fuel": 1.5 * running("dfuel", 10),
            "lal": np.minimum(truth["lal1"] + 1, 5).reindex(range(days + 1)),
        }
    )
    afternoons.assign(station="610", hours=10).to_csv("seen.csv", index=False)


def train(cli, *options, status=0):
    words = "train", "afwf", "progs.csv", "--obs", "seen.csv", "--out", "afwf.json"
    return cli(*words, *DISTRICT, *options, status=status).output


def constants(zone):
    return json.loads(Path("afwf.json").read_text())["body"]["zones"][zone]["constants"]


def test_known_constants_are_recovered_and_help_on_later_days(cli):
    made_up_season(cli, 180, noise=0.5)
    summary = train(cli, "--until", "2020-08-31")
    known = {"dtemp": 0.7, "drh": 1.3, "dfuel": 1.5, "lal": 1, "cx": 7, "cy": 2, "mu": 0.4}
    assert constants("610") == approx(known, rel=0.1)
    assert constants("624") == {}
    assert "fewer than 30 days" in summary

    errors = []
    for model in [], ["--set", "afwf.model=afwf.json"]:
        cli("replay", "progs.csv", "--only", "afwf", "--from", "2020-09-01", *DISTRICT, *model)
        scores = json.loads(cli("verify", "out/guidance.csv", "--obs", "seen.csv", "--json").stdout)
        errors.append({score["element"]: score["mae"] for score in scores if score["n"]})
    assert set(errors[0]) == {"dtemp", "drh", "dwind", "dfuel", "lal1"}
    # The noise alone makes a mean error of 0.56 in a change.
    assert max(errors[1].values()) < 0.65
    assert all(errors[1][element] < untrained for element, untrained in errors[0].items())


def test_a_short_noisy_record_stays_near_the_defaults(cli):
    made_up_season(cli, 32, noise=8)
    train(cli)
    assert 0.7 < constants("610")["dtemp"] < 1.1
    assert 3.5 < constants("610")["cx"] < 6


def test_an_offices_other_stations_do_not_stop_training(cli):
    made_up_season(cli, 32)
    write("stations.csv", "id,name,lat,lon,elevation\nBOI,Boise,43.57,-116.22,874\n")
    train(cli, "--stations", "stations.csv")
    assert constants("610")["dtemp"] == approx(0.7, abs=0.01)


def test_too_few_cases_are_refused(cli):
    made_up_season(cli, 12)
    assert "no zone has more than 12 days" in train(cli, status=1)
    alone = cli("train", "afwf", "--obs", "seen.csv", "--out", "afwf.json", *DISTRICT, status=1)
    assert "needs past progs" in alone.output
    assert not Path("afwf.json").exists()


def test_refined_learns_a_stations_biases(cli):
    second_district()
    model = made_up_progs(120, ["610"], t2m=(15, 30), rh2m=(20, 60), wind10m=(2, 8))
    seen = {"station": "610", "time": model["valid"] - pd.Timedelta(hours=3)}
    seen |= {"t2m": model["t2m"] + 2, "rh2m": model["rh2m"] - 6, "wind10m": model["wind10m"] / 2.3}
    pd.DataFrame(seen).to_csv("seen.csv", index=False)
    train(cli, "--method", "refined")
    known = {"dtemp": 1, "drh": 1, "dwind": 0.5, "temp": 3.6, "rh": -6, "wind": 0.5}
    assert constants("610") == approx(known, rel=0.05)


def test_a_model_file_of_release_1_0_gives_what_that_release_printed(cli):
    """It halves zone 401's change of temperature, and adds one to its levels."""
    zones = forecast(cli, worksheet(), "--set", f"afwf.model={FORMAT_1}").loc[ZONES].round()
    assert zones.loc["401", ["dtemp", "lal1", "lal2"]].tolist() == [-7, 4, 5]
    assert zones["weather"].tolist() == [9, 9, 8, 9, 9, 9, 8, 9, 9, 6, 8, 9, 9, 9, 9, 9, 9]
    drh = [8, 12, 8, 19, 20, 16, 8, 10, 11, 26, 7, 15, 16, 19, 21, 19, 19]
    assert zones["drh"].tolist() == drh


def test_another_districts_model_is_refused(cli):
    made_up_season(cli, 3)
    words = "run", "progs.csv", "--cycle", "2020-05-02T12", "--only", "afwf", *DISTRICT
    refusal = cli(*words, "--set", f"afwf.model={FORMAT_1}", status=1)
    assert "trained for the district Boise, not for Oregon Cascades" in refusal.output
