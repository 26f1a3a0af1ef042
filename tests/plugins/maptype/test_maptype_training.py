"""Training, on made-up archives whose true chances are known, and on the Alps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from progwire_maptype.logits import fit_logits
from progwire_maptype.technique import MapTypes
from progwire_maptype.tuning import fit_regressions
from support import made_maps

STATIONS = [("SLC", "Salt Lake City", 40.8, -112.0), ("BOI", "Boise", 43.6, -116.2)]
BOX = "--set=maptype.area=35,50,-125,-105"
DAILY = "--set=maptype.hours=24"


@pytest.fixture
def no_atlas(monkeypatch):
    monkeypatch.setattr(MapTypes, "pages", lambda self: {})


def archive(first, last, hours=24, spoil=lambda maps: None):
    times = made_maps.times_of(first, last, hours)
    maps = made_maps.heights(times)
    made_maps.write_precip("precip.csv", times, maps, STATIONS)
    spoil(maps)
    made_maps.write_maps("z500.nc", times, maps)
    return times, maps


def train(cli, *words, status=0):
    words = ("train", "maptype", "z500.nc", "--obs=precip.csv", "--out=m.json", *words)
    output = cli(*words, status=status).output
    return output, None if status else json.loads(Path("m.json").read_text())["body"]


def test_each_whole_map_is_counted_with_its_best_type_and_has_a_page(cli):
    times, maps = archive("2001-01-01", "2001-02-28", 12, lambda maps: maps[5].fill(np.nan))
    output, body = train(cli, "--method=memo", BOX)
    seen = pd.read_csv("precip.csv").query("station == 'SLC'").set_index("time")["precip"]
    keys = np.array([kind["heights"] for kind in body["types"]])
    rows = [made_maps.LAT.tolist().index(lat) for lat, _ in body["points"]]
    columns = [made_maps.LON.tolist().index(lon % 360) for _, lon in body["points"]]
    slc = [station["id"] for station in body["stations"]].index("SLC")
    for index, kind in enumerate(body["types"]):
        members = maps[np.isin(times, np.array(kind["dates"], "datetime64[s]"))][:, rows, columns]
        assert (np.corrcoef(keys, members)[: len(keys), len(keys) :].argmax(axis=0) == index).all()
        assert kind["wet"][slc] == (seen[[f"{date}:00Z" for date in kind["dates"]]] > 0).sum()
        assert f"{kind['key'][:16]}Z  {len(members):5}" in output
        page = Path(f"m-atlas/winter-{kind['number']:02d}.svg").read_text()
        assert f"{len(members)} OF THE SEASON" in page and "2001 " in page
    assert sum(kind["periods"][slc] for kind in body["types"]) == len(times) - 1
    assert "summer  none" in output


def test_run_and_replay_agree_to_the_last_digit_on_the_western_grid(cli, no_atlas):
    archive("2001-01-01", "2001-02-28", 12)
    assert len(train(cli)[1]["points"]) == 182
    model = ("--only=maptype", "--set=maptype.model=m.json")
    cli("replay", "z500.nc", *model, "--out=all")
    cli("run", "z500.nc", "--cycle=2001-02-03T12", *model)
    one, every = (Path(name, "guidance.csv").read_text().split("\n") for name in ("out", "all"))
    assert len(one) == 6 and set(one) <= set(every)


@pytest.mark.slow
def test_a_fine_grid_of_thousands_of_points_is_trained_and_drawn(cli, no_atlas):
    times, _ = archive("2001-01-01", "2001-02-28")
    grid = {"lat": np.arange(35, 50.1, 0.25), "lon": np.arange(235, 250.1, 0.25)}
    made_maps.write_maps("z500.nc", times, made_maps.heights(times, **grid), **grid)
    assert len(train(cli, BOX, DAILY)[1]["points"]) == 61 * 61
    cli("run", "z500.nc", "--cycle=2001-02-03T00", "--only=maptype", "--set=maptype.model=m.json")
    assert 'class="contour"' in Path("out/maptype-chart.svg").read_text()


def test_the_memos_key_dates_keep_their_numbers(cli, no_atlas):
    times = made_maps.times_of("1964-10-01", "1967-11-30", 12)
    times = times[np.isin(pd.DatetimeIndex(times).month, [9, 10, 11])]
    maps = made_maps.heights(times)
    made_maps.write_maps("z500.nc", times, maps)
    made_maps.write_precip("precip.csv", times, maps, STATIONS)
    words = ("--method=memo", "--set=maptype.keys=wr96", BOX)
    keys = {kind["number"]: kind["key"] for kind in train(cli, *words)[1]["types"]}
    assert list(keys) == [1, 3, 4, 5, 6, 7, 8]
    assert (keys[1], keys[6]) == ("1966-11-12T00:00:00", "1967-11-21T12:00:00")
    assert "1967-11-21T12" in train(cli, *words, "--until=1966-12-31", status=1)[0]


@pytest.mark.parametrize(
    ("words", "cause", "status"),
    [
        ([DAILY, "--until=2001-01-25"], "too few cases", 1),
        ([DAILY, "--set=maptype.area=40,41,-116,-110"], "holds 3 grid points", 1),
        (["--set=maptype.area=50,40,-116,-110"], "south, north, west and east", 2),
        ([], "observed over 24 hours", 1),
    ],
)
def test_what_cannot_be_trained_says_why(cli, words, cause, status):
    archive("2001-01-01", "2001-02-28")
    assert cause in train(cli, *words, status=status)[0]


def test_a_record_with_no_rain_is_refused(cli):
    archive("2001-01-01", "2001-02-28")
    pd.read_csv("precip.csv").assign(precip=0.25).to_csv("precip.csv", index=False)
    assert "0 wet and 118 dry" in train(cli, DAILY, status=1)[0]


def test_an_input_that_does_not_cover_the_grid_is_told_to_set_an_area(cli):
    archive("2001-01-01", "2001-02-28", spoil=lambda maps: maps[:, :6].fill(np.nan))
    assert "maptype.area" in train(cli, DAILY, status=1)[0]


def test_with_a_wide_prior_the_logits_are_those_of_statsmodels():
    from statsmodels.api import Logit

    random = np.random.default_rng(1)
    terms = np.column_stack([np.ones(3000), random.normal(size=(3000, 3))])
    wet = (random.logistic(size=(3000, 2)) < terms @ random.normal(size=(4, 2))).astype(float)
    wet[:1000, 1] = np.nan
    products, alike = terms.T @ terms / len(terms), np.array([[1, 0.5], [0.5, 1]])
    weights = fit_logits(terms.astype(np.float32), products, wet, np.full(4, 100.0), alike)
    for station in range(2):
        expected = Logit(wet[:, station], terms, missing="drop").fit(disp=0).params
        assert weights[:, station] == pytest.approx(expected, abs=0.01)


def test_logits_from_short_records_are_not_too_sure():
    """The stations' true weights are drawn from the prior, and each has 40 days."""
    random = np.random.default_rng(3)
    terms = np.column_stack([np.ones(2000), random.normal(size=(2000, 19))]).astype(np.float32)
    true = 1 / (1 + np.exp(-terms @ random.normal(0, 0.5, (20, 200))))
    wet = (random.random((40, 200)) < true[:40]).astype(float)
    weights = fit_logits(terms[:40], np.eye(20), wet, np.full(20, 0.5), np.eye(200))
    chance = 1 / (1 + np.exp(-terms[40:] @ weights))
    sure = chance > 0.8
    assert chance[sure].mean() == pytest.approx(true[40:][sure].mean(), abs=0.015)


def test_refined_recovers_the_true_chances_and_a_short_record_leans_on_its_neighbours():
    times = made_maps.times_of("2001-01-01", "2008-12-31")
    maps = made_maps.heights(times)
    true = np.column_stack([made_maps.chances(maps, 40, lon) for lon in (-115, -112, -110)])
    wet = (np.random.default_rng(2).random(true.shape) < true).astype(float)
    wet[60:, 1] = np.nan
    first = maps[:, 6:15:2, 10:25:2].reshape(len(times), -1)
    later, past, new = np.roll(first, -1, axis=0), slice(1800), slice(1800, -1)

    def misses(stations):
        fitted = fit_regressions(first[past], later[past], times[past], wet[past, stations], 24)
        pops = fitted["both_maps"].pops(np.hstack([first, later])[new], times[new])
        return np.abs(pops - 100 * true[new, stations]).mean(axis=0)

    together, alone = misses([0, 1, 2]), misses([1])
    assert max(together[0], together[2]) < 5
    assert together[1] < alone[0] / 2


KEY_MAPS = {
    "winter": ["1968-01-28", "1976-12-07", "1965-02-07"],
    "spring": ["1970-03-31", "1972-04-29", "1981-03-29"],
    "summer": ["1962-07-15", "1978-08-12", "1981-06-01"],
    "fall": ["1987-09-10", "1977-10-06", "1963-10-08"],
}


@pytest.mark.parametrize(("method", "least", "most"), [("memo", 15.5, 18), ("refined", 45, 55)])
@pytest.mark.slow
def test_skill_on_the_alps(cli, data, no_atlas, method, least, most):
    maps, obs = data / "alps" / "z500.nc", f"--obs={data / 'alps' / 'precip.csv'}"
    words = ("--until=1991-12-31", f"--method={method}", "--set=maptype.area=40,50,-5,15", DAILY)
    cli("train", "maptype", maps, obs, *words, "--out=alps.json")
    types = json.loads(Path("alps.json").read_text())["body"]["types"]
    for season, keys in KEY_MAPS.items():
        assert [kind["key"][:10] for kind in types if kind["season"] == season][:3] == keys
    cli("replay", maps, "--from=1992-01-01", "--only=maptype", "--set=maptype.model=alps.json")
    scores = json.loads(cli("verify", "out/guidance.csv", obs, "--json").stdout)
    assert least <= next(row["skill"] for row in scores if row["element"] == "pop") <= most


def test_the_western_grid_lies_on_the_eta_grid(cli, data, no_atlas):
    archive("2001-01-01", "2001-02-28")
    train(cli, DAILY)
    eta = data / "runs" / "eta-2004120812-f024.grib2"
    cli("run", eta, "--only=maptype", "--set=maptype.model=m.json")
    assert pd.read_csv("out/guidance.csv")["value"].notna().sum() == 4
