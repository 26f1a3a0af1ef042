import numpy as np
import pandas as pd
import pytest
import xarray as xr

from progwire import Element
from progwire.verification import summaries

START = np.datetime64("2000-01-01", "s")
DAY = np.timedelta64(1, "D")


def pairs(value, observed, day=0, **columns):
    observed = np.asarray(observed, float)
    return pd.DataFrame(
        {"value": value, "observed": observed, "valid": START + day * DAY} | columns
    )


def score_pairs(table, units="degC", **declared):
    return summaries.score_pairs(table, Element(units, **declared))


def from_table(hits, misses, false_alarms, correct_noes):
    counts = [hits, misses, false_alarms, correct_noes]
    return np.repeat([100.0, 0, 100, 0], counts), np.repeat([1, 1, 0, 0], counts)


# Glahn and Bocchieri (1974): each contingency table, and the next table's all-stations row of
# snow bias, rain bias, percent correct, Heidke and threat.
MEMO = {
    "4 and 5, MOS": ((756, 95, 97, 1158), (1.00, 1.00, 91, 0.81, 0.80)),
    "4 and 5, BWFB": ((750, 101, 155, 1100), (1.06, 0.96, 88, 0.75, 0.74)),
    "6 and 7, MOS": ((691, 101, 89, 1036), (0.98, 1.01, 90, 0.80, 0.78)),
    "6 and 7, BWFB": ((679, 113, 145, 980), (1.04, 0.97, 86, 0.72, 0.72)),
    "8 and 9, MOS": ((48, 42, 29, 87), (0.86, 1.11, 66, None, 0.40)),
    "8 and 9, BWFB": ((42, 48, 87, 29), (1.43, 0.66, 34, None, 0.24)),
    "10 and 11, MOS": ((61, 49, 27, 83), (0.80, 1.20, 65, None, 0.44)),
    "10 and 11, BWFB": ((49, 61, 83, 27), (1.20, 0.80, 35, None, 0.25)),
}
# Where the memo cut a figure short instead of rounding it.
CUT_SHORT = {
    ("4 and 5, BWFB", "threat"): 0.7455,
    ("6 and 7, BWFB", "percent_correct"): 86.5415,
    ("10 and 11, MOS", "threat"): 0.4453,
}


@pytest.mark.parametrize("tables", MEMO)
def test_all_stations_scores_of_tdl_51(tables):
    counts, printed = MEMO[tables]
    value, snowed = from_table(*counts)
    scored = score_pairs(pairs(value, snowed, climate=0.5))
    scored["rain_bias"] = score_pairs(pairs(100 - value, 1 - snowed, climate=0.5))["bias"]
    names = ["bias", "rain_bias", "percent_correct", "heidke", "threat"]
    for name, figure in zip(names, printed, strict=True):
        if (tables, name) in CUT_SHORT:
            assert round(scored[name], 4) == CUT_SHORT[tables, name]
        elif figure is not None:
            assert round(scored[name], 0 if name == "percent_correct" else 2) == figure, name


@pytest.mark.parametrize("seed", range(5))
def test_probability_scores_agree_with_the_scores_library(seed):
    import scores

    random = np.random.default_rng(seed)
    chance, climate = random.integers(0, 11, 500) / 10, random.uniform(0.2, 0.6, 500)
    happened = (random.random(500) < chance**2).astype(float)
    ours = score_pairs(pairs(100 * chance, happened, np.arange(500), climate=climate))

    seen = xr.DataArray(happened)
    brier = scores.probability.brier_score(xr.DataArray(chance), seen)
    table = scores.categorical.BinaryContingencyManager(xr.DataArray(1.0 * (chance >= 0.5)), seen)
    theirs = {
        "brier": brier,
        "skill": 100 * (1 - brier / scores.probability.brier_score(xr.DataArray(climate), seen)),
        "percent_correct": 100 * table.fraction_correct(),
        "bias": table.frequency_bias(),
        "heidke": table.heidke_skill_score(),
        "threat": table.threat_score(),
    }
    for name, score in theirs.items():
        assert ours[name] == pytest.approx(float(score)), name
        assert ours["intervals"][name][0] < ours[name] < ours["intervals"][name][1]


def test_amount_scores_agree_with_the_scores_library():
    import scores

    forecast, observed = map(xr.DataArray, np.random.default_rng(0).normal(3, 5, (2, 300)))
    ours = score_pairs(pairs(forecast, observed))
    assert ours["mae"] == pytest.approx(float(scores.continuous.mae(forecast, observed)))
    assert ours["bias"] == pytest.approx(float(scores.continuous.additive_bias(forecast, observed)))
    assert ours["rmse"] == pytest.approx(float(scores.continuous.rmse(forecast, observed)))
    assert "within_one" not in ours


def test_a_direction_is_scored_the_short_way_round():
    import scores

    forecast, observed = map(xr.DataArray, np.random.default_rng(0).uniform(0, 360, (2, 300)))
    theirs = scores.continuous.mae(forecast, observed, is_angular=True)
    assert score_pairs(pairs(forecast, observed), "deg")["mae"] == pytest.approx(float(theirs))


def test_levels_are_counted_within_one():
    assert score_pairs(pairs([1, 2, 3, 5], [1, 3, 5, 4]), "level")["within_one"] == 75


def made_up_quantiles(levels, dry=False):
    random = np.random.default_rng(3)
    quantiles = np.sort(random.normal(0, 1, (400, len(levels))), axis=1)
    observed = random.normal(0.3, 1.2, 400)
    if dry:
        quantiles, observed = quantiles.clip(0), observed.clip(0)
    columns = {f"value@{level}": column for level, column in zip(levels, quantiles.T, strict=True)}
    table = pairs(quantiles.mean(axis=1), observed, np.arange(400), **columns)
    return (
        table,
        xr.DataArray(quantiles, dims=["case", "member"]),
        xr.DataArray(observed, dims="case"),
    )


def test_pinball_loss_and_coverage_agree_with_the_scores_library():
    import scores

    table, quantiles, observed = made_up_quantiles([10, 50, 90])
    ours = score_pairs(table)
    losses = [
        float(scores.continuous.quantile_score(quantiles[:, index], observed, alpha))
        for index, alpha in enumerate([0.1, 0.5, 0.9])
    ]
    assert [one["pinball"] for one in ours["quantiles"]] == pytest.approx(losses)
    assert ours["pinball"] == pytest.approx(np.mean(losses))
    parts = scores.continuous.interval_score(
        quantiles[:, 0], quantiles[:, 2], observed, 0.8, preserve_dims="all"
    )
    outside = (parts["overprediction_penalty"] + parts["underprediction_penalty"]) > 0
    assert ours["coverage"] == pytest.approx(100 - 100 * float(outside.mean()))
    assert ours["width"] == pytest.approx(float(parts["interval_width_penalty"].mean()))


@pytest.mark.parametrize("dry", [False, True])
def test_crps_and_ranks_of_even_quantiles_are_those_of_an_ensemble(dry):
    import scores

    table, members, observed = made_up_quantiles([10, 30, 50, 70, 90], dry)
    ours = score_pairs(table)
    crps = scores.probability.crps_for_ensemble(members, observed, "member", method="ecdf")
    assert ours["crps"] == pytest.approx(float(crps))
    table, members, observed = made_up_quantiles([20, 40, 60, 80], dry)
    ranks = scores.plotdata.rank_histogram(members, observed, "member")
    assert score_pairs(table)["ranks"] == pytest.approx(100 * ranks.values)


def test_dry_days_that_were_forecast_dry_give_level_ranks():
    table = pairs(0.0, [0] * 4, **{f"value@{level}": 0.0 for level in (10, 50, 90)})
    assert score_pairs(table)["ranks"] == pytest.approx([10, 40, 40, 10])


def test_a_single_value_has_its_absolute_error_for_crps_and_no_coverage():
    table, _, _ = made_up_quantiles([10, 50, 90])
    other = score_pairs(table.assign(against=0.0))["against"]
    assert other["crps"] == pytest.approx(other["mae"])
    assert other["coverage"] is None


def test_categories_agree_with_the_scores_library_and_with_kappa():
    import scores
    from sklearn import metrics

    random = np.random.default_rng(4)
    observed = random.integers(0, 3, 300)
    forecast = np.where(random.random(300) < 0.6, observed, random.integers(0, 2, 300))
    ours = score_pairs(pairs(1.0 * forecast, observed), "category", categories=("a", "b", "c"))
    assert ours["table"] == metrics.confusion_matrix(observed, forecast).tolist()
    assert ours["heidke"] == pytest.approx(metrics.cohen_kappa_score(observed, forecast))

    forecast, observed = 1.0 * (forecast > 0), 1.0 * (observed > 0)
    ours = score_pairs(pairs(forecast, observed), "category", categories=("a", "b"))
    theirs = scores.categorical.BinaryContingencyManager(*map(xr.DataArray, (forecast, observed)))
    assert ours["heidke"] == pytest.approx(float(theirs.heidke_skill_score()))
    assert ours["percent_correct"] == pytest.approx(100 * float(theirs.fraction_correct()))


def test_what_is_undefined_is_none():
    scored = score_pairs(pairs([10.0] * 30, [0] * 30, np.arange(30), climate=0.0))
    assert [scored[name] for name in ("skill", "bias", "heidke", "threat")] == [None] * 4
    assert scored["intervals"]["skill"] is None
    assert scored["brier"] == pytest.approx(0.01)


def test_reliability_groups_by_the_nearest_ten_percent():
    scored = score_pairs(pairs([0, 4, 26, 30, 34, 100], [0, 0, 1, 0, 0, 1], climate=0.5))
    expected = [(2, 2, 0), (3, 30, 100 / 3), (1, 100, 100)]
    assert [tuple(one.values()) for one in scored["reliability"]] == list(
        map(pytest.approx, expected)
    )


def width(cases):
    low, high = score_pairs(cases)["intervals"]["bias"]
    return high - low


def test_the_interval_of_independent_days_is_the_textbook_one():
    errors = np.random.default_rng(0).normal(0, 1, 4000)
    assert width(pairs(errors, np.zeros(4000), np.arange(4000))) == pytest.approx(
        2 * 1.96 / 4000**0.5, rel=0.15
    )


def test_stations_that_share_a_day_add_no_confidence():
    one = pairs(np.random.default_rng(0).normal(0, 1, 400), np.zeros(400), np.arange(400))
    assert width(pd.concat([one] * 25).sample(frac=1, random_state=0)) == pytest.approx(width(one))


def test_weather_that_persists_widens_the_interval():
    spells = np.repeat(np.random.default_rng(0).normal(0, 1, 1000), 4)
    assert width(pairs(spells, np.zeros(4000), np.arange(4000))) == pytest.approx(
        2 * 1.96 / 1000**0.5, rel=0.15
    )


def test_a_few_days_give_no_interval():
    assert score_pairs(pairs(np.arange(900.0), np.zeros(900), np.arange(900) % 9))["intervals"] == {
        "mae": None,
        "rmse": None,
        "bias": None,
    }


def test_a_difference_is_resampled_on_the_same_days():
    errors = np.random.default_rng(0).uniform(0, 50, 200)
    scored = score_pairs(pairs(errors, np.zeros(200), np.arange(200), against=errors + 0.1))
    assert scored["difference"]["intervals"]["mae"] == pytest.approx((-0.1, -0.1))
