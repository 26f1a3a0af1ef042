"""The chance of precipitation: a logit on the model's amount nearby."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire import Logit, Need, Predictor

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_INTERCEPT, DEFAULT_SLOPE = -3.756, 3.381
"""Log-odds against `precip_root`, from 24-hour totals at Champaign (2010-16) and Frankfurt
(2007-14). `benchmarks/skill_pofp.py` fits them."""
# The four seasonal terms enter once every month is covered, with this many wet and dry cases.
_MIN_FOR_SEASONS = 100
# Too weak to matter in a season of cases; it bounds the slope if no wet and dry case overlap.
_RIDGE = 0.1


def pop_needs(predictors: dict[str, Predictor], hours: int) -> dict[str, Need]:
    """Each predictor for the period that begins at the lead, and for those that end there."""
    needs = {}
    for name, predictor in predictors.items():
        needs[name] = Need(predictor, offset=hours, hours=hours, optional=True)
        for length in _ending_hours(hours):
            needs[f"{name}_{length}"] = Need(predictor, hours=length, optional=True)
    return needs


def periods(cases: pd.DataFrame, hours: int) -> pd.DataFrame:
    """Each case's period (`offset`, `hours`) and its terms.

    It is the period that begins at the lead or, in a cycle that has none, one that ends there.
    """
    terms = _terms(cases, "").assign(offset=0, hours=hours)
    undecided = ~_is_known(terms).groupby(cases["cycle"]).transform("any")
    for length in _ending_hours(hours):
        if not undecided.any():
            break
        ending = _terms(cases, f"_{length}").assign(offset=-length, hours=length)
        held = _is_known(ending).groupby([cases["cycle"], cases["lead"]]).transform("any")
        terms = terms.mask(undecided & held, ending, axis=0)
        undecided &= ~held
    return terms


def default_pop(terms: pd.DataFrame) -> Any:
    """The shipped calibration's probability, 0 to 1."""
    return Logit(intercept=DEFAULT_INTERCEPT, coefficients={"root": DEFAULT_SLOPE}).predict(terms)


def fit_pop(cases: pd.DataFrame, seen: pd.DataFrame, hours: int, required: bool) -> Logit | None:
    """The calibration; None if no observation pairs with a forecast, unless it is `required`."""
    terms, fell = _terms(cases, ""), seen["pop"]
    if not (_is_known(terms) & fell.notna()).any():
        # An archive of one lead holds only the period that ends there.
        terms, fell = _terms(cases, f"_{hours}"), seen["earlier_pop"]
    with_amount = terms["root"].notna() & fell.notna()
    with_share = terms["wet"].notna() & fell.notna()
    if not (required or with_amount.any() or with_share.any()):
        return None
    if 2 * with_amount.sum() <= with_share.sum():
        # A table that was sampled without the amounts.
        return Logit.fit(terms[["wet"]], fell)
    wet_cases = fell[with_amount].sum()
    seasonal = (
        cases["valid"][with_amount].dt.month.nunique() == 12
        and min(wet_cases, with_amount.sum() - wet_cases) >= _MIN_FOR_SEASONS
    )
    return Logit.fit(terms.drop(columns="wet") if seasonal else terms[["root"]], fell, ridge=_RIDGE)


def _terms(cases: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """`wet`, `root`, the annual wave, and its products with `root`, for one period."""
    angle = 2 * np.pi * cases["valid"].dt.day_of_year / 365
    root, sin, cos = cases.get(f"root{suffix}", np.nan), np.sin(angle), np.cos(angle)
    return cases[[]].assign(
        wet=cases[f"wet{suffix}"],
        root=root,
        sin=sin,
        cos=cos,
        root_sin=root * sin,
        root_cos=root * cos,
    )


def _is_known(terms: pd.DataFrame) -> pd.Series:
    return terms["wet"].notna() | terms["root"].notna()


def _ending_hours(hours: int) -> Sequence[int]:
    """The lengths to try, in turn, for a period that ends at the lead."""
    return list(dict.fromkeys((hours, 12, 6)))
