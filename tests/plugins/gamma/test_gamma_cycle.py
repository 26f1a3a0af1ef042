"""Training on made-up observations, and the guidance and bulletin of a cycle."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from progwire_gamma.climate import fit_climate
from progwire_gamma.technique import Gamma

BOULDER = "USC00050848"
STATIONS = "id,name,lat,lon,elevation\nAAA,ALPHA,40,-105,1500\n"
TRAINED = ("--set", "gamma.model=g.json")


def observe(suffix="", first="2001-01-01", last="2003-12-31"):
    """Made-up whole degF, whose maxima are 10 warmer in each month than in the one before."""
    days, random = pd.date_range(first, last), np.random.default_rng(0)
    tmax = (10 * days.month - random.gamma(5, 2, len(days))).to_numpy().round()
    table = pd.DataFrame({"station": "AAA", "time": days.strftime("%Y-%m-%d") + suffix})
    table = table.assign(**{"tmax [degF]": tmax, "tmin [degF]": tmax - 25})
    table.to_csv("obs.csv", index=False)
    Path("stations.csv").write_text(STATIONS)
    return pd.Series(tmax, days)


def train(cli, *more, status=0):
    return cli("train", "gamma", "--obs", "obs.csv", "--out", "g.json", *more, status=status)


def run(cli, t2m, *more, place=BOULDER, terrain=None, cycle="2020-07-15T00:00Z", status=0):
    """`t2m` is degF by lead. Returns the guidance, and the bulletin on one line."""
    table = pd.DataFrame({"place": place, "cycle": cycle, "lead": list(t2m)})
    table["t2m [degF]"] = list(t2m.values())
    if terrain is not None:
        table["terrain"] = terrain
    table.to_csv("run.csv", index=False)
    result = cli("run", "run.csv", "--only", "gamma", *more, status=status)
    if status:
        return result.stderr
    assert "folded" not in result.stderr
    assert len(t2m) == 1 or "no terrain" not in result.stderr, "it is never why a value is missing"
    guidance = pd.read_csv("out/guidance.csv")
    assert not guidance.duplicated(["place", "cycle", "lead", "element"]).any()
    bulletin = " ".join(Path("out/gamma-bulletin.txt").read_text().split())
    return dict(list(guidance.groupby("element"))), bulletin


def stored(extreme="tmax"):
    return json.loads(Path("g.json").read_text())["body"]["stations"]["AAA"]["climates"][extreme]


def test_the_percentile_is_that_of_the_months_fit(cli):
    july = observe().loc[lambda tmax: tmax.index.month == 7]
    train(cli, "--method", "memo", "--stations", "stations.csv")
    base, shape, scale = stored()["monthly"][6]
    assert base + shape * scale == pytest.approx(july.mean())
    guidance, bulletin = run(cli, {24: 62}, *TRAINED, "--set", "gamma.above=65", place="AAA")
    below = stats.gamma.sf(base - 62, shape, scale=-scale)
    assert guidance["percentile"].value.item() == pytest.approx(100 * below)
    assert guidance["score"].value.item() == pytest.approx(stats.norm.ppf(below))
    above = 100 * stats.gamma.cdf(base - 65, shape, scale=-scale)
    assert guidance["above_65"].value.item() == pytest.approx(above)
    assert "RAW MODEL VALUES" in bulletin
    assert f"WED 15 MAX 00Z 62 {100 * below:.1f}" in bulletin


def test_a_dawn_temperature_is_never_the_maximum(cli):
    guidance, _ = run(cli, {12: 70})
    assert set(guidance) == {"tmin", "percentile", "score", "below_32", "below_0"}
    guidance, _ = run(cli, {12: 70, 24: 50})
    assert guidance["tmax"].value.item() == pytest.approx(50)
    periods = guidance["percentile"][["valid", "hours"]].to_numpy().tolist()
    assert periods == [["2020-07-15T03:00Z", 12], ["2020-07-15T15:00Z", 12]]


def test_hourly_leads_give_one_maximum_and_minimum_a_day(cli):
    t2m = {lead: 70 + 15 * np.cos((lead - 22) * np.pi / 12) for lead in range(3, 52)}
    guidance, _ = run(cli, t2m)
    assert guidance["tmax"].value.tolist() == pytest.approx([85, 85])
    assert guidance["tmin"].value.tolist() == pytest.approx([55, 55])
    assert guidance["tmax"].valid.tolist() == ["2020-07-15T00:00Z", "2020-07-16T00:00Z"]
    assert guidance["score"].value.notna().tolist() == [True] * 4


def test_leads_that_give_no_extreme_say_so(cli):
    assert "give no maximum or minimum" in run(cli, {6: 60, 18: 75}, status=1)


def test_a_gap_at_the_hour_of_an_extreme_gives_missing_guidance(cli):
    guidance, bulletin = run(cli, {12: 55, 17: 70, 24: np.nan})
    assert guidance["tmax"].value.isna().item()
    assert "MAX 00Z M M M" in bulletin


def test_temperatures_are_brought_to_the_stations_elevation(cli):
    guidance, bulletin = run(cli, {12: 50, 24: 70}, terrain=[2671.5, np.nan])
    assert guidance["tmax"].value.item() == pytest.approx(70 + 6.5 * 1.8)
    assert "NOT BROUGHT" not in bulletin
    assert "THE INPUT HAS NO TERRAIN" in run(cli, {24: 70})[1]


@pytest.mark.parametrize("method", ["memo", "refined"])
def test_past_the_base_is_outside_the_fitted_range(cli, method):
    guidance, bulletin = run(cli, {12: 55, 24: 140}, "--set", f"gamma.method={method}")
    assert guidance["percentile"].value.iloc[1] == 100
    assert guidance["score"].value.isna().tolist() == [False, True]
    assert "140 OUTSIDE THE FITTED RANGE" in bulletin
    assert f"METHOD {method.upper()}" in bulletin


def test_many_thresholds_fit_the_bulletin(cli):
    guidance, bulletin = run(cli, {12: 50}, "--set", "gamma.below=-10.5,40,50,55,60")
    chances = [guidance[f"below_{limit}"].value.item() for limit in (-10.5, 40, 50, 55, 60)]
    assert chances == sorted(chances)
    assert "SCORE FIT -10.5 40 50 55 " in bulletin and "SCORE FIT 60 90 100 " in bulletin
    assert f" {chances[-1]:.0f} PERCENTILE IS" in bulletin


def test_five_extremes_at_the_shipped_stations_are_one_bulletin(cli):
    stations = json.loads(Gamma.shipped_models["refined"].read_text())["body"]["stations"]
    leads = (12, 24, 36, 48, 60)
    rows = [(place, "2020-04-15T12:00Z", lead, 10) for place in stations for lead in leads]
    pd.DataFrame(rows, columns=["place", "cycle", "lead", "t2m"]).to_csv("run.csv", index=False)
    cli("run", "run.csv", "--only", "gamma")
    bulletin = Path("out/gamma-bulletin.txt").read_text()
    assert bulletin.count(" MAX 00Z") + bulletin.count(" MIN 12Z") == 5 * 44
    assert "PART" not in bulletin


def test_a_station_is_found_with_or_without_its_k(cli):
    observe()
    train(cli, "--stations", "stations.csv")
    Path("stations.csv").write_text(STATIONS.replace("AAA", "KAAA"))
    guidance, bulletin = run(cli, {24: 60}, *TRAINED, "--stations", "stations.csv", place="KAAA")
    assert guidance["percentile"].place.item() == "KAAA"
    assert "NO FITS" not in bulletin


def test_only_the_offices_stations_that_have_fits_are_forecast(cli):
    Path("stations.csv").write_text(f"{STATIONS}{BOULDER},FOOTHILLS,40,-105.3,1700\n")
    _, bulletin = run(cli, {24: 70}, "--stations", "stations.csv")
    assert "FOOTHILLS" in bulletin
    assert "PARKER" not in bulletin
    assert "NO FITS FOR AAA" in bulletin


def test_replay_keeps_cycles_apart(cli):
    rows = [("2020-07-14T12:00Z", 33, 90), ("2020-07-15T00:00Z", 24, 80)]
    table = pd.DataFrame(rows, columns=["cycle", "lead", "t2m [degF]"]).assign(place=BOULDER)
    table.to_csv("runs.csv", index=False)
    cli("replay", "runs.csv", "--only", "gamma")
    tmax = pd.read_csv("out/guidance.csv").query("element == 'tmax'")
    assert tmax.valid.tolist() == ["2020-07-15T00:00Z"] * 2
    assert tmax.value.tolist() == pytest.approx([90, 80])


def test_a_real_run_needs_no_setting_up(cli, data):
    cli("run", data / "runs/gfs-2011100800-f072.grib2", "--only", "gamma")
    guidance = pd.read_csv("out/guidance.csv").pivot_table("value", "place", "element")
    assert len(guidance) == 44
    assert guidance["tmax"].between(35, 95).all()


@pytest.mark.parametrize(
    ("suffix", "day_ends", "tmax_starts", "tmin_starts"),
    [
        ("", "", "07-15T00", "07-15T00"),
        ("T06:00Z", "", "07-15T06", "07-15T06"),
        ("", "14", "07-15T14", "07-14T14"),
    ],
)
def test_extremes_have_the_observers_day_and_so_can_be_verified(
    cli, suffix, day_ends, tmax_starts, tmin_starts
):
    observe(suffix)
    Path("stations.csv").write_text(f"id,lat,lon,elevation,day_ends\nAAA,40,-105,1500,{day_ends}\n")
    given = ("--stations", "stations.csv")
    train(cli, *given, "--until", "2002-12-31")
    assert sum(stored()["days"]) == 730
    guidance, _ = run(cli, {12: 35, 24: 60}, *TRAINED, place="AAA", cycle="2003-07-15T00:00Z")
    assert guidance["tmax"].valid.item() == f"2003-{tmax_starts}:00Z"
    assert guidance["tmin"].valid.item() == f"2003-{tmin_starts}:00Z"
    scores = json.loads(
        cli("verify", "out/guidance.csv", "--obs", "obs.csv", *given, "--json").stdout
    )
    assert {"tmax", "tmin", "below_32"} <= {row["element"] for row in scores if row["n"] == 1}


def test_a_station_with_no_position_needs_leads_all_round_the_day(cli):
    observe("T06:00Z")
    assert "no position for AAA" in train(cli).stdout
    guidance, _ = run(cli, {6: 40, 12: 35, 18: 55, 24: 60, 30: 20}, *TRAINED, place="AAA")
    assert (guidance["tmin"].value.item(), guidance["tmax"].value.item()) == pytest.approx((35, 60))
    assert "--stations" in run(cli, {12: 35}, *TRAINED, place="AAA", status=1)
    guidance, _ = run(cli, {12: 35}, *TRAINED, "--stations", "stations.csv", place="AAA")
    assert "tmin" in guidance


@pytest.mark.parametrize("method", ["memo", "refined"])
def test_a_month_that_was_not_observed_has_no_percentile(cli, method):
    observe(last="2001-02-05")
    train(cli, "--method", method, "--stations", "stations.csv")
    guidance, bulletin = run(cli, {24: 60}, *TRAINED, place="AAA")
    assert guidance["percentile"].value.isna().item()
    assert "NO FIT FOR THAT MONTH" in bulletin


def test_too_short_a_record_is_refused(cli):
    observe(last="2001-01-10")
    assert "too few cases" in train(cli, status=1).stderr


@pytest.mark.parametrize("method", ["memo", "refined"])
def test_a_model_file_of_the_first_format_still_runs(cli, method):
    """Both hold a mean of 60 F and a standard deviation of 10, with a skew of -1."""
    model = Path(__file__).parents[2] / f"formats/gamma-{method}-1.json"
    guidance, _ = run(cli, {24: 60}, "--set", f"gamma.model={model}", place="AAA")
    assert guidance["percentile"].value.item() == pytest.approx(100 * stats.pearson3.cdf(0, -1))


def made_up(days, trend, random):
    """Values whose mean, spread and skew vary over the year, and their distribution."""
    years = days.astype(float) / 365.2425
    winter = np.cos(2 * np.pi * years)
    truth = stats.pearson3(-0.6 * winter, 50 - 20 * winter + trend * years, 8 + 2 * winter)
    return truth.rvs(random_state=random), truth


def test_refined_recovers_a_cycle_a_trend_and_a_skew_of_either_sign():
    days = np.arange("1970", "2010", dtype="datetime64[D]")
    values, truth = made_up(days, 0.05, np.random.default_rng(3))
    climate = fit_climate(days, values, "refined")
    curve = climate.on(days)
    assert climate.smooth.trend == pytest.approx(0.05, abs=0.015)
    assert curve.scale[0] < 0 < curve.scale[182]
    assert np.abs(curve.below(values) - truth.cdf(values)).max() < 0.04


def test_refined_does_not_carry_a_trend_far_or_find_one_in_a_short_record():
    days = np.arange("1970", "2000", dtype="datetime64[D]")
    values, _ = made_up(days, 0.2, np.random.default_rng(4))
    later = np.array(["2020-01-01", "2420-01-01"], "datetime64[D]")
    soon, far = fit_climate(days, values, "refined").on(later).below(35)
    assert soon == pytest.approx(far)
    assert fit_climate(days[:2000], values[:2000], "refined").smooth.trend == 0


def test_refined_is_no_wilder_than_one_misreported_day():
    days = np.arange("1970", "1972", dtype="datetime64[D]")
    values, truth = made_up(days, 0, np.random.default_rng(5))
    spoilt = np.where(np.arange(len(days)) == 10, 140, values)
    below = fit_climate(days, spoilt, "refined").on(days).below(values)
    assert np.abs(below - truth.cdf(values)).mean() < 0.04
