"""mos from end to end, on made-up archives whose truth is known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import progwire
from progwire.testing import check_plugin, guidance, prog
from support.offices import STATIONS

START = pd.Timestamp("2020-01-01")
pytestmark = pytest.mark.filterwarnings("ignore:input 1")
DAY = pd.Timedelta(days=1)


def archive(days, stations=1, noise=1.0, seed=0):
    """Lead 24 of daily runs. It is 2 degC warmer than forecast, and colder under cloud."""
    random = np.random.default_rng(seed)
    index = [[f"S{n}" for n in range(stations)], pd.date_range(START, periods=days)]
    runs = pd.MultiIndex.from_product(index, names=["place", "cycle"]).to_frame(index=False)
    runs = runs.assign(
        lead=24, t2m=random.normal(10, 5, len(runs)), cloud_low=random.uniform(0, 100, len(runs))
    )
    seen = pd.DataFrame({"station": runs["place"], "time": runs["cycle"] + DAY})
    return runs, seen.assign(t2m=random.normal(truth(runs), noise))


def truth(runs):
    return runs["t2m"] + 2 - 0.06 * (runs["cloud_low"] - 50)


def day(number):
    return (START + number * DAY).date()


def wide(table):
    return table.pivot(index=["place", "cycle", "lead"], columns="element", values="value")


def replay(runs, seen=None, **options):
    return wide(progwire.replay("mos", runs, obs=seen, **options))


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def trained():
    runs, seen = archive(days=260, stations=10)
    model = progwire.train("mos", runs, obs=seen, end=day(149))
    later = runs["cycle"] >= START + 150 * DAY
    return runs, seen, model, later


@pytest.mark.slow
def test_it_keeps_the_contract(tmp_path):
    (stations := tmp_path / "stations.csv").write_text(STATIONS)
    check_plugin("mos", sets={"mos.stations": str(stations)})


def test_it_finds_the_truth_and_its_spread(trained):
    runs, seen, model, later = trained
    made = replay(runs, seen, model=model, start=day(150), settings={"mos.quantiles": [10, 75]})
    assert rms(made["t2m"].to_numpy() - truth(runs)[later]) < 0.3
    for level in (10, 75):
        above_mean = (made[f"t2m_q{level}"] - made["t2m"]).mean()
        assert above_mean == pytest.approx(norm.ppf(level / 100), abs=0.15)


def test_with_no_observations_the_bias_is_still_corrected(trained):
    runs, _, model, later = trained
    made = replay(runs, model=model, start=day(150))
    assert rms(made["t2m"].to_numpy() - truth(runs)[later]) < 0.3


def test_a_missing_predictor_widens_the_range(trained):
    runs, seen, model, later = trained
    made = replay(runs.drop(columns="cloud_low"), seen, model=model, start=day(150))
    observed = seen["t2m"][later].to_numpy()
    assert made["t2m_q10"].lt(observed).mean() == pytest.approx(0.9, abs=0.05)
    assert made["t2m_q90"].gt(observed).mean() == pytest.approx(0.9, abs=0.05)


def test_a_jump_of_the_model_is_gone_in_a_month(trained):
    runs, seen, model, later = trained
    made = replay(runs.assign(t2m=runs["t2m"] + 2 * later), seen, model=model, start=day(180))
    errors = made["t2m"].to_numpy() - truth(runs)[runs["cycle"] >= START + 180 * DAY]
    assert abs(errors.mean()) < 0.6


def test_a_cycle_does_not_depend_on_later_observations_or_other_cycles(trained):
    runs, seen, model, _ = trained
    whole = replay(runs, seen, model=model, start=day(190))
    changed = seen.assign(t2m=seen["t2m"] + 5 * (seen["time"] > START + 200 * DAY))
    alone = replay(runs, changed, model=model, start=day(200), end=day(200))
    assert len(alone) == 10
    np.testing.assert_allclose(alone, whole.loc[alone.index], atol=1e-3)


def test_a_new_station_gets_the_untrained_forecast(trained):
    runs, seen, model, _ = trained
    runs, seen = runs.replace("S3", "NEW"), seen.replace("S3", "NEW")
    made, untrained = (replay(runs, seen, model=each, start=day(250)) for each in (model, None))
    np.testing.assert_allclose(made.loc["NEW"], untrained.loc["NEW"])
    assert not np.allclose(made.loc["S0"], untrained.loc["S0"])


def test_untrained_it_gives_the_model_then_follows_its_errors():
    runs, seen = archive(days=40)
    made = replay(runs, seen.assign(t2m=runs["t2m"] + 3))["t2m"].to_numpy() - runs["t2m"]
    assert made[0] == pytest.approx(0, abs=1e-3)
    assert made[39] == pytest.approx(3, abs=0.3)


def test_untrained_values_are_at_the_stations_height():
    stations = pd.DataFrame({"id": ["HILL"], "lat": 45, "lon": 10, "elevation": 1500})
    runs = pd.DataFrame({"place": ["HILL"], "cycle": START, "lead": 24, "terrain": 500})
    runs = runs.assign(t2m=10, td2m=9, u10m=3, v10m=-3)
    made = replay(runs, stations=stations).iloc[0]
    # The dew point would be 9 - 1.8, which is above the temperature.
    assert made[["t2m", "td2m", "wind10m", "wind_dir"]].tolist() == pytest.approx(
        [3.5, 3.5, 18**0.5, 315], abs=1e-3
    )
    assert made["wind10m_q10"] >= 0


@pytest.mark.parametrize(("days", "stations"), [(10, 1), (10, 100)])
def test_ten_days_are_enough_to_beat_the_raw_model(days, stations):
    runs, seen = archive(days + 30, stations)
    model = progwire.train("mos", runs, obs=seen, end=day(days))
    later = runs["cycle"] > START + days * DAY
    made = replay(runs, seen, model=model, start=day(days + 1))["t2m"]
    observed = seen[later].sort_values(["station", "time"])["t2m"].to_numpy()
    assert rms(made - observed) < 0.8 * rms((runs["t2m"] - seen["t2m"])[later])


def test_too_few_days_are_refused():
    runs, seen = archive(days=3)
    with pytest.raises(progwire.ProgwireError, match="needs 5 days"):
        progwire.train("mos", runs, obs=seen)


def test_the_best_member_is_favoured_and_a_missing_one_is_survived():
    runs, seen = archive(days=190, noise=0.3)
    random, real = np.random.default_rng(1), seen["t2m"]
    errors = {"good": 0.5, "fair": 3, "poor": 3}
    members = pd.concat(
        runs.drop(columns="cloud_low").assign(member=name, t2m=random.normal(real, size))
        for name, size in errors.items()
    )
    model = progwire.train("mos", members, obs=seen, end=day(149))
    made = replay(members, seen, model=model, start=day(150))
    # The members' plain mean misses by sqrt(0.25 + 9 + 9) / 3 = 1.4.
    assert rms(made["t2m"].to_numpy() - real[150:]) < 0.8
    made = replay(members[members["member"] != "poor"], seen, model=model, start=day(150))
    assert rms(made["t2m"].to_numpy() - real[150:]) < 1.5


def test_precipitation_is_calibrated():
    random = np.random.default_rng(2)
    runs, seen = archive(days=180, stations=30)
    amounts = random.exponential(3, len(runs)) * (random.random(len(runs)) < 0.6)
    chance = 1 / (1 + np.exp(2 - 2 * amounts**0.25))
    fell = (random.random(len(runs)) < chance) * (0.3 + random.exponential(1 + amounts))
    runs = runs[["place", "cycle", "lead"]].assign(hours=24, precip=amounts)
    seen = seen[["station"]].assign(time=runs["cycle"], hours=24, precip=fell)
    made = replay(runs, seen, model=progwire.train("mos", runs, obs=seen))
    order = runs.sort_values(["place", "cycle"]).index
    assert rms(made["pop"] / 100 - chance[order]) < 0.04
    assert made["precip"].mean() == pytest.approx(fell.mean(), rel=0.07)
    assert made["precip_q90"].ge(fell[order]).mean() == pytest.approx(0.9, abs=0.02)
    assert (made["precip_q50"] > 0).equals(made["pop"] > 50)


def test_a_quantity_that_the_model_lacks_is_regressed_on_the_rest():
    runs, seen = archive(days=150)
    seen = seen[["station", "time"]].assign(sunshine=(9 - 0.1 * runs["cloud_low"]).clip(0))
    made = replay(runs, seen, model=progwire.train("mos", runs, obs=seen))
    assert rms(made["sunshine"].to_numpy() - seen["sunshine"]) < 0.4
    assert made["sunshine_q10"].min() == 0


def three_hourly(days):
    """12 UTC runs to 48 hours of a sine curve that is 10 degC at 22 UTC and -10 at 10 UTC."""
    index = [pd.date_range(START + DAY / 2, periods=days), range(3, 49, 3)]
    runs = pd.MultiIndex.from_product(index, names=["cycle", "lead"]).to_frame(index=False)
    return runs.assign(place="BOI", t2m=10 * np.cos(2 * np.pi * (runs["lead"] - 10) / 24))


@pytest.mark.parametrize(
    ("timezone", "start"), [("America/Boise", 19), ("UTC", 12), ("Australia/Sydney", 2)]
)
def test_extremes_run_from_midnight_in_standard_time(timezone, start):
    made = replay(three_hourly(1), settings={"office.timezone": timezone})["tmax"].dropna()
    assert made.index.get_level_values("lead")[0] == start
    assert made.iloc[0] == pytest.approx(10 * np.cos(np.pi / 12), abs=1e-3)


def test_hourly_reports_train_the_days_extremes_between_leads():
    runs, settings = three_hourly(60), {"office.timezone": "America/Boise"}
    times = pd.date_range(START, periods=64 * 24, freq="h")
    hourly = 12 * np.cos(2 * np.pi * (times.hour - 22) / 24)
    seen = pd.DataFrame({"station": "BOI", "time": times, "hours": 1})
    seen = seen.assign(tmax=hourly, tmin=hourly)
    for model in (None, progwire.train("mos", runs, obs=seen, settings=settings)):
        made = replay(runs, seen, model=model, start=day(59), settings=settings)
        assert made[["tmax", "tmin"]].dropna().iloc[0].tolist() == pytest.approx([12, -12], abs=0.3)


def test_values_are_consistent_even_when_the_model_is_not():
    random = np.random.default_rng(3)
    runs = three_hourly(20)
    columns = ("t2m", "td2m", "tmax", "tmin", "u10m", "v10m")
    runs = runs.assign(hours=3, **{name: random.normal(0, 1, len(runs)) for name in columns})
    runs = runs.assign(tmax=runs["tmax"] - 2, tmin=runs["tmin"] + 2, precip=runs["u10m"].abs())
    made = replay(runs)
    for suffix in ("", "_q10", "_q90"):
        assert not (made[f"tmin{suffix}"] > made[f"tmax{suffix}"]).any()
        assert not (made[f"td2m{suffix}"] > made[f"t2m{suffix}"]).any()
    for name in ("t2m", "td2m", "tmax", "tmin", "wind10m", "precip"):
        assert made[name].notna().any()
        assert made[[f"{name}_q{q}" for q in (10, 50, 90)]].diff(axis=1).min(axis=None) >= 0
    assert made[["wind10m_q10", "precip_q10"]].min(axis=None) == 0


def test_from_grids():
    weather = {"td2m": -3, "u10m": 0, "v10m": 5, "precip": 16}
    progs = [
        prog(lead, cycle="2024-01-15T00", t2m=lead / 6, **weather) for lead in (0, 6, 12, 18, 24)
    ]
    made = guidance("mos", *progs).groupby("element")["value"].last()
    assert made[["tmin", "tmax", "wind_dir", "precip"]].tolist() == pytest.approx([0, 4, 180, 16])
    assert made["pop"] == pytest.approx(100 / (1 + np.exp(3.96 - 3.6 * 2)), abs=0.01)


def test_train_prints_its_gain_and_terms_and_writes_plain_numbers(cli):
    runs, seen = archive(days=60)
    runs.to_csv("runs.csv", index=False)
    seen.to_csv("seen.csv", index=False)
    printed = cli("train", "mos", "runs.csv", "--obs", "seen.csv", "--out", "mos.json").output
    assert f"better than the raw model's {rms(seen['t2m'] - runs['t2m']):.2f}" in printed
    assert printed.split("per standard deviation:\n")[1].split("\n")[0].endswith("for cloud_low")
    assert list(json.loads(Path("mos.json").read_text())["body"]["equations"]) == ["t2m 00Z 24"]


def test_the_bulletin_is_a_matrix_in_the_offices_units(cli):
    runs = three_hourly(1).assign(hours=3, u10m=-5.0, v10m=0.0, precip=1.27)
    runs[runs["lead"].between(12, 36)].to_csv("runs.csv", index=False)
    cli("run", "runs.csv", "--only", "mos", "--set", "office.units=us")
    lines = {
        line[:3]: line[3:].split()
        for line in Path("out/mos-bulletin.txt").read_text().split("\n")[::-1]
    }
    assert lines["UTC"] == ["00", "03", "06", "09", "12", "15", "18", "21", "00"]
    assert lines["TMP"][0] == "48"  # 10 cos(30 degrees) = 8.7 degC
    assert (lines["MAX"], lines["MIN"]) == (["49"], ["15"])
    assert (lines["WDR"][0], lines["WSP"][0], lines["Q06"][0]) == ("09", "11", "10")


def test_an_input_with_nothing_to_forecast_is_named():
    runs = pd.DataFrame({"place": ["BOI"], "cycle": START, "lead": 24, "cape": 100})
    with pytest.raises(progwire.ProgwireError, match="t2m"):
        replay(runs)
    with pytest.raises(progwire.ProgwireError, match=r"mos\.elements names tmx"):
        replay(runs.assign(t2m=5), settings={"mos.elements": ["tmx"]})


@pytest.mark.parametrize("fell", [0.0, 5.0])
def test_observations_that_never_vary_are_survived(fell):
    runs, seen = archive(days=12, stations=9)
    runs = runs.assign(hours=24, precip=runs["cloud_low"] / 20)
    rain = seen[["station"]].assign(time=runs["cycle"], hours=24, precip=fell)
    seen = [seen.assign(t2m=runs["t2m"]), rain]
    made = replay(runs, seen, model=progwire.train("mos", runs, obs=seen))
    assert made["t2m"].dropna().tolist() == pytest.approx(runs["t2m"].tolist(), abs=0.01)
    assert made["pop"].mean() == pytest.approx(20 * fell, abs=10)
    assert made["precip"].mean() == pytest.approx(fell, abs=0.5)


def test_a_model_file_of_the_first_format_by_hand():
    runs = pd.DataFrame({"place": ["BOI"], "cycle": START, "lead": 24, "t2m": 10, "cloud_low": 90})
    made = replay(runs, model=Path(__file__).parents[2] / "formats" / "mos-1.json").iloc[0]
    # The term is (90 - 40 - 10) / 20 = 2, and with no recent errors the range is 1.4 times wider.
    mean = 10 + 2 + (0.5 - 2) + 0.25 * abs(2 - 4) + (0.1 + 0.2 * 2)
    assert made[["t2m", "t2m_q90"]].tolist() == pytest.approx([mean, mean + 1.4 * 1.5], abs=1e-3)
