import numpy as np
import pandas as pd
import pytest

from progwire.runtime.errors import ProgwireError
from progwire.techniques.statistics import Logit


def made_up(seed, count=600, sharpness=1.0):
    random = np.random.default_rng(seed)
    cases = pd.DataFrame(
        {"thickness": random.normal(5400, 120, count), "t850": random.normal(0, 6, count)}
    )
    log_odds = sharpness * ((5400 - cases.thickness) / 90 - 0.2 * cases.t850)
    return cases, (random.logistic(size=count) < log_odds).astype(float)


@pytest.mark.parametrize("sharpness", [0, 1, 5, 25])
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_statsmodels_however_sharp(seed, sharpness):
    import statsmodels.api as sm

    cases, snow = made_up(seed, sharpness=sharpness)
    ours = Logit.fit(cases, snow)
    theirs = sm.Logit(snow, sm.add_constant(cases)).fit(disp=0)
    assert [ours.intercept, *ours.coefficients.values()] == pytest.approx(list(theirs.params))
    assert ours.predict(cases[["t850", "thickness"]]) == pytest.approx(theirs.predict(), abs=1e-8)
    assert (ours.cases, ours.events) == (600, snow.sum())


def test_ridge_agrees_with_statsmodels():
    import statsmodels.api as sm

    cases, snow = made_up(0)
    standard = sm.add_constant((cases - cases.mean()) / cases.std(ddof=0))
    theirs = sm.GLM(snow, standard, sm.families.Binomial()).fit_regularized(
        alpha=np.array([0, 30, 30]) / 600, L1_wt=0
    )
    ours = Logit.fit(cases, snow, ridge=30)
    assert ours.predict(cases) == pytest.approx(theirs.predict(standard).to_numpy(), abs=1e-4)


def test_rows_with_a_gap_are_left_out_and_forecast_as_missing():
    cases, snow = made_up(1)
    whole = Logit.fit(cases[3:], snow[3:])
    cases.loc[0, "t850"], cases.loc[1, "thickness"], snow[2] = np.nan, np.inf, np.nan
    fitted = Logit.fit(cases, snow)
    assert fitted.coefficients == pytest.approx(whole.coefficients)
    assert np.isnan(fitted.predict(cases)[:3]).tolist() == [True, True, False]


def test_constant_and_repeated_columns_get_zero():
    cases, snow = made_up(2)
    padded = cases.assign(elevation=1288.1, zero=0.0, fahrenheit=1.8 * cases.t850 + 32)
    expected = Logit.fit(cases, snow).coefficients | {"elevation": 0, "zero": 0, "fahrenheit": 0}
    assert Logit.fit(padded, snow).coefficients == pytest.approx(expected)


def test_without_a_useful_column_it_gives_the_base_rate():
    cases = pd.DataFrame({"flat": np.ones(40)})
    assert Logit.fit(cases, np.arange(40) < 10).predict(cases) == pytest.approx(0.25)


@pytest.mark.parametrize("seed", range(40))
def test_separation_of_every_kind_is_refused(seed):
    cases, snow = made_up(seed, count=60 + 50 * seed)
    rounded = cases.t850.round()
    flagged = (snow == 1) & (np.arange(len(snow)) % 7 == 0)
    for predictors, event in [
        (cases, cases.thickness + 20 * cases.t850 < 5400),
        (cases.assign(t850=rounded), np.where(rounded == 0, snow, rounded < 0)),
        (cases.assign(flag=flagged | (snow.cumsum() == 1) & (snow == 1)), snow),
    ]:
        with pytest.raises(ProgwireError, match=r"perfect separation.*longer period"):
            Logit.fit(predictors, event)


def test_one_stray_pair_does_not_make_a_slope():
    cases = pd.DataFrame({"t": [*range(-20, 0), 0.001, -0.001, *range(1, 21)]})
    with pytest.raises(ProgwireError, match="separation"):
        Logit.fit(cases, np.arange(42) < 21)


def test_a_ridge_bounds_separated_cases():
    cases, _ = made_up(0)
    assert -3 < Logit.fit(cases, cases.t850 < 0, ridge=1).coefficients["t850"] < -0.5


@pytest.mark.parametrize(
    ("count", "event", "message"),
    [
        (0, [], "too few cases: 0"),
        (12, [0, 1] * 6, "too few cases: 12"),
        (50, [0] * 50, "one class only.*none of the 50"),
        (50, [1] * 50, "one class only.*all of the 50"),
        (50, [1] * 3 + [0] * 47, "too few cases.*3 of 50"),
        (50, [0, 100] * 25, "0 or 1, not 100"),
        (50, [0, 1], "50 cases but 2 outcomes"),
    ],
)
def test_unfit_samples_are_refused(count, event, message):
    with pytest.raises(ProgwireError, match=message):
        Logit.fit(made_up(0, count)[0], event)


def test_a_column_with_no_values_is_named():
    cases, snow = made_up(0)
    with pytest.raises(ProgwireError, match="no value at all of dew"):
        Logit.fit(cases.assign(dew=np.nan), snow)


def test_is_stored_as_plain_coefficients():
    logit = Logit.model_validate_json(
        '{"kind": "logit", "intercept": 2.1972245773, "coefficients": {"t": -1}}'
    )
    assert logit.predict(pd.DataFrame({"t": [0, 1e6, -1e6]})) == pytest.approx([0.9, 0, 1])
    with pytest.raises(ProgwireError, match="needs 't'"):
        logit.predict(pd.DataFrame({"t2m": [0]}))
