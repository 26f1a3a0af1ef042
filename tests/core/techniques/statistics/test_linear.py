import json
from typing import Any

import numpy as np
import pandas as pd
import pytest

from progwire import Linear, ProgwireError
from progwire.techniques.model_file import load_body, to_json_value


def made_up(seed, count=300):
    random = np.random.default_rng(seed)
    cases = pd.DataFrame({"thickness": random.normal(5400, 120, count)})
    cases["t850"] = (cases.thickness - 5400) / 20 + random.normal(0, 2, count)
    return cases, 0.02 * cases.thickness + 0.7 * cases.t850 - 100 + random.normal(0, 2, count)


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_statsmodels(seed):
    import statsmodels.api as sm

    cases, tmax = made_up(seed)
    cases.iloc[::7, 0], tmax[::11] = np.nan, np.nan
    ours = Linear.fit(cases, tmax)
    theirs = sm.OLS(tmax, sm.add_constant(cases), missing="drop").fit()
    assert [ours.intercept, *ours.coefficients.values()] == pytest.approx(list(theirs.params))
    assert [ours.standard_error**2, ours.reduction_of_variance, ours.cases] == pytest.approx(
        [theirs.scale, theirs.rsquared, theirs.nobs]
    )
    expected = theirs.predict(sm.add_constant(cases)).to_numpy()
    assert ours.predict(cases[["t850", "thickness"]]) == pytest.approx(expected, nan_ok=True)


def test_ridge_agrees_with_statsmodels():
    import statsmodels.api as sm

    cases, tmax = made_up(0)
    standard = sm.add_constant((cases - cases.mean()) / cases.std(ddof=0))
    theirs = sm.OLS(tmax, standard).fit_regularized(alpha=np.array([0, 50, 50]) / 300, L1_wt=0)
    expected = np.asarray(theirs.predict(standard))
    assert Linear.fit(cases, tmax, ridge=50).predict(cases) == pytest.approx(expected)


def test_columns_that_add_nothing_get_no_weight():
    cases = pd.DataFrame({"x": np.arange(30.0), "twice": np.arange(30.0) * 2, "flat": 4.0})
    fitted = Linear.fit(cases, 3 * cases.x + 1)
    assert fitted.coefficients == pytest.approx({"x": 3, "twice": 0, "flat": 0})
    assert Linear.fit(cases[["flat"]], cases.x).intercept == 14.5
    assert Linear.fit(cases, cases.flat).predict(cases) == pytest.approx([4] * 30)


def test_it_comes_back_from_a_model_file():
    fitted = Linear.fit(*made_up(1))
    stored = json.loads(json.dumps(to_json_value({"BOI": [fitted]})))
    assert load_body(stored, Any, "model.json") == {"BOI": [fitted]}


def test_what_cannot_be_fitted_is_refused():
    cases, tmax = made_up(2, 25)
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(25, 15))).add_prefix("x")
    with pytest.raises(ProgwireError, match="too few cases: 19 have"):
        Linear.fit(cases[:19], tmax[:19])
    with pytest.raises(ProgwireError, match="25 for 15 predictors"):
        Linear.fit(wide, tmax)
    with pytest.raises(ProgwireError, match="two brackets"):
        Linear.fit(cases.t850, tmax)
