import numpy as np
import pandas as pd
import pytest

from progwire.runtime.errors import ProgwireError
from progwire.techniques.statistics import Reep

# Sangster (1972), Table 9.
TABLE_9 = {
    "constants": {"p60": 0.5319, "p80": 0.1365},
    "terms": [
        {"predictor": name, "limit": limit, "coefficients": {"p60": p60, "p80": p80}}
        for name, limit, p60, p80 in [
            ("dz85d", 150, -0.1912, -0.0143),
            ("dz70d", 180, -0.1718, -0.1116),
            ("u50sm", 140, -0.1026, -0.0020),
            ("dz85d", 105, -0.0572, -0.0078),
        ]
    ],
}
LIMITS = {"dz85d": range(60, 211, 15), "dz70d": range(60, 241, 30), "u50sm": range(80, 181, 20)}


def made_up(count, seed=0):
    random = np.random.default_rng(seed)
    cases = pd.DataFrame(random.normal(140, 50, (count, 3)), columns=list(LIMITS))
    draw = random.random(count)
    chances = Reep(**TABLE_9).predict(cases)
    return cases, pd.DataFrame({event: draw < chance for event, chance in chances.items()})


def test_a_limit_includes_its_own_value_despite_float_error():
    cases = pd.DataFrame(
        {"dz85d": [151, 150 + 3e-13, 150.001, 46, np.nan], "dz70d": [181] * 3 + [0, 0]}
    )
    chances = Reep(**TABLE_9).predict(cases.assign(u50sm=[141, 141, 141, 0, 0]))
    assert chances["p60"] == pytest.approx([0.5319, 0.3407, 0.5319, 0.0091, np.nan], nan_ok=True)


def test_screening_recovers_the_memos_equation():
    fitted = Reep.fit(*made_up(60_000), limits=LIMITS, terms=4)
    found = {(term.predictor, term.limit): term.coefficients for term in fitted.terms}
    for term in TABLE_9["terms"]:
        assert found[term["predictor"], term["limit"]] == pytest.approx(
            term["coefficients"], abs=0.012
        )
    assert fitted.constants == pytest.approx(TABLE_9["constants"], abs=0.012)
    assert Reep.model_validate_json(fitted.model_dump_json()) == fitted


def test_each_step_is_the_best_that_statsmodels_finds():
    import statsmodels.api as sm

    cases, events = made_up(900, seed=3)
    fitted = Reep.fit(cases, events, limits=LIMITS, terms=3)

    def regress(terms, event):
        binary = np.column_stack([cases[name] <= limit for name, limit in terms]).astype(float)
        return sm.OLS(events[event].astype(float), sm.add_constant(binary)).fit()

    chosen, before = [], dict.fromkeys(events, 0.0)
    for term in fitted.terms:
        gains = {
            (name, limit): max(
                regress([*chosen, (name, limit)], event).rsquared - before[event]
                for event in events
            )
            for name in LIMITS
            for limit in LIMITS[name]
            if (name, limit) not in chosen
        }
        chosen.append(max(gains, key=gains.get))
        before = {event: regress(chosen, event).rsquared for event in events}
        assert (term.predictor, term.limit) == chosen[-1]
        assert term.reduction_of_variance == pytest.approx(before)
    assert fitted.predict(cases)["p80"] == pytest.approx(regress(chosen, "p80").predict())


@pytest.mark.parametrize(("scale", "step"), [(1, 10), (1e-3, 0.01)])
def test_default_limits_are_round(scale, step):
    cases, events = made_up(5000)
    limits = [term.limit for term in Reep.fit(cases * scale, events, terms=4).terms]
    assert limits == [round(round(limit / step * 2) * step / 2, 6) for limit in limits]
    assert round(limits[0] / scale) in (150, 180)


def test_screening_stops_when_nothing_is_left_to_gain(caplog):
    cases, _ = made_up(200)
    fitted = Reep.fit(cases, pd.DataFrame({"wind": cases.dz85d > 150}), limits=LIMITS, terms=5)
    assert [(term.predictor, term.limit) for term in fitted.terms] == [("dz85d", 150)]
    assert "perfect separation" in caplog.text


def test_unfit_samples_are_refused():
    cases, events = made_up(300)
    for predictors, seen, limits, message in [
        (cases[:10], events[:10], None, "too few cases: 10"),
        (cases, events.assign(p80=0), None, "one class only: p80"),
        (cases * 0, events, None, "no limit divides"),
        (cases, events, {"dz85": [1]}, "did you mean 'dz85d'"),
    ]:
        with pytest.raises(ProgwireError, match=message):
            Reep.fit(predictors, seen, limits=limits, terms=4)


def test_a_term_that_lacks_an_event_is_refused():
    with pytest.raises(ValueError, match="a coefficient for p60"):
        Reep(constants={"p60": 0.5}, terms=TABLE_9["terms"])
