"""mos's regressions, against statsmodels and hand calculations."""

import numpy as np
import pytest

from progwire_mos.recent_errors import summarise
from progwire_mos.regression import Problem, regress
from progwire_mos.ridge import Rows


def problem(cycles, stations=1, terms=3):
    random = np.random.default_rng(1)
    cycle, station = np.divmod(np.arange(cycles * stations), stations)
    x = random.normal(size=(terms, len(cycle))).astype(np.float32)
    return Problem(x, ["terms"] * terms, Rows(cycle, station, stations)), random


@pytest.mark.parametrize("family", ["normal", "logit", "gamma"])
def test_many_cases_give_the_maximum_likelihood_fit(family):
    import statsmodels.api as sm

    cases, random = problem(cycles=190, stations=60)
    value = 0.4 + np.array([0.8, -0.5, 0]) @ cases.x
    y, reference = {
        "normal": (random.normal(value), sm.families.Gaussian()),
        "logit": (random.logistic(value) > 0, sm.families.Binomial()),
        "gamma": (random.exponential(np.exp(value)), sm.families.Gamma(sm.families.links.Log())),
    }[family]
    fitted, _ = regress(cases, y.astype(float), np.zeros(len(y)), family)
    expected = sm.GLM(y.astype(float), sm.add_constant(cases.x.T), reference).fit().params
    assert [fitted.intercept, *fitted.slopes] == pytest.approx(expected, abs=0.02)


def test_noise_is_not_learnt_and_held_out_cases_show_no_gain():
    cases, random = problem(cycles=60, terms=50)
    y = random.normal(size=60)
    fitted, held_out = regress(cases, y, np.zeros(60), "normal")
    assert fitted.predict(cases.x, cases.rows.station).std() < 0.15
    assert np.mean((y - held_out) ** 2) > 0.97 * np.mean(y**2)


def test_bends_learn_what_no_straight_line_can():
    cases, random = problem(cycles=1500)
    truth = cases.x[0] + 2 * np.maximum(cases.x[1], 0)
    fitted, _ = regress(cases, random.normal(truth, 0.3), np.zeros(1500), "normal")
    # The best straight line misses by 2 x sqrt(1/4 - 1/(2 pi)) = 0.6.
    assert (fitted.predict(cases.x, cases.rows.station) - truth).std() < 0.2


def test_a_station_with_a_long_record_departs_and_one_with_a_short_one_borrows():
    cases, random = problem(cycles=150, stations=4)
    cases = cases.subset(np.flatnonzero((cases.rows.station < 3) | (cases.rows.cycle == 0)))
    slopes = np.array([1.0, 2.0, 3.0, 2.0])
    y = random.normal(slopes[cases.rows.station] * cases.x[0])
    fitted, _ = regress(cases, y, np.zeros(len(y)), "normal")
    one_sd = np.outer([1, 0, 0], np.ones(4))
    assert fitted.predict(one_sd, np.arange(4)) == pytest.approx(slopes, abs=0.35)


def test_one_error_by_hand():
    recent = summarise(np.array([[[3.0, np.nan]]]), usual=0.0, usual_scatter=1.0)
    # Beside the usual error's weights of 0.5, 1 and 1, the means are 2, 1.5 and 1.5.
    assert recent.correction.item() == pytest.approx(0.1 * 2 + 0.2 * 1.5 + 0.7 * 1.5)


def test_a_wild_report_moves_the_correction_little():
    errors = np.zeros((1, 1, 30))
    errors[..., 0] = 40
    assert 0 < summarise(errors, usual=0.0, usual_scatter=1.0).correction.item() < 1.5
