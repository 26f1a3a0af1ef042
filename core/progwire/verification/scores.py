"""The scores. B1 to B8 are equations of Glahn and Bocchieri (1974, NWS TDL-51), Appendix B.

Each is a function of a few sums over the cases, so the bootstrap resamples sums, not cases.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.units import same_units
from progwire.techniques.contract import Element

Numbers = Mapping[str, Floats]


def is_direction(element: Element) -> bool:
    return same_units(element.units, "deg")


def errors(element: Element, forecast: Any, observed: Any) -> Any:
    """Forecast minus observed. A probability counts from 0 to 1, a direction the short way."""
    error = (forecast / 100 if element.event else forecast) - observed
    return (error + 180) % 360 - 180 if is_direction(element) else error


def probability_terms(chance: Floats, happened: Floats, climate: Floats) -> Numbers:
    """What is summed over the cases of a probability, 0 to 1. One half or more is a yes."""
    yes = (chance >= 0.5).astype(float)
    return {
        "cases": np.ones(len(chance)),
        "squared_error": (chance - happened) ** 2,
        "climate_squared_error": (climate - happened) ** 2,
        "yeses": yes,
        "events": happened,
        "hits": yes * happened,
    }


def probability_scores(sums: Numbers) -> Numbers:
    """`skill` and `percent_correct` are in percent; `brier` is half the memo's P-score."""
    cases, yeses, events, hits = sums["cases"], sums["yeses"], sums["events"], sums["hits"]
    correct = cases - yeses - events + 2 * hits  # B4
    by_chance = (events * yeses + (cases - events) * (cases - yeses)) / cases  # B6
    return {
        "brier": sums["squared_error"] / cases,  # B1
        "skill": 100 * (1 - _ratio(sums["squared_error"], sums["climate_squared_error"])),
        "percent_correct": 100 * correct / cases,  # B3
        "bias": _ratio(yeses, events),  # B7
        "heidke": _ratio(correct - by_chance, cases - by_chance),  # B5
        "threat": _ratio(hits, yeses + events - hits),  # B8
    }


def amount_terms(error: Floats) -> Numbers:
    """What is summed over the cases of a value, from forecast minus observed."""
    return {
        "cases": np.ones(len(error)),
        "error": error,
        "absolute_error": np.abs(error),
        "squared_error": error**2,
        "within_one": (np.abs(error) <= 1 + 1e-9).astype(float),
    }


def amount_scores(sums: Numbers, levels: bool = False) -> Numbers:
    """Errors in the element's units; of `levels`, the percent within one too (WR-131, part V)."""
    cases = sums["cases"]
    scores = {
        "mae": sums["absolute_error"] / cases,
        "rmse": np.sqrt(sums["squared_error"] / cases),
        "bias": sums["error"] / cases,
    }
    return scores | ({"within_one": 100 * sums["within_one"] / cases} if levels else {})


def pinball_loss(quantiles: Floats, observed: Floats, levels: Floats) -> Floats:
    """The loss [case, level] of quantiles [case, level], whose `levels` run from 0 to 1."""
    above = observed[:, None] - quantiles
    return np.maximum(levels * above, (levels - 1) * above)


def quantile_terms(quantiles: Floats, observed: Floats, levels: Floats) -> Numbers:
    """What is summed over the cases of quantiles. A case that lacks one adds nothing."""
    known = np.isfinite(quantiles).all(axis=1)
    lowest, highest = quantiles[:, 0], quantiles[:, -1]
    return {
        "cases": known.astype(float),
        "pinball": np.where(known, pinball_loss(quantiles, observed, levels).mean(axis=1), 0),
        "covered": (known & (lowest <= observed) & (observed <= highest)).astype(float),
        "width": np.where(known, highest - lowest, 0),
    }


def quantile_scores(sums: Numbers) -> Numbers:
    """The CRPS is twice the mean pinball loss, which is exact in the limit of many even levels."""
    pinball = _ratio(sums["pinball"], sums["cases"])
    return {
        "crps": 2 * pinball,
        "pinball": pinball,
        "coverage": 100 * _ratio(sums["covered"], sums["cases"]),
        "width": _ratio(sums["width"], sums["cases"]),
    }


def rank_frequencies(quantiles: Floats, observed: Floats, levels: Floats) -> Floats:
    """The percent of observations under the first quantile, between each two, and over the last.

    One that equals some quantiles, as a dry day does, is shared by the bins that it touches, in
    proportion to the chance that each should have.
    """
    first = (quantiles < observed[:, None]).sum(axis=1, keepdims=True)
    last = (quantiles <= observed[:, None]).sum(axis=1, keepdims=True)
    bins = np.arange(quantiles.shape[1] + 1)
    shares = ((bins >= first) & (bins <= last)) * np.diff(levels, prepend=0, append=1)
    frequencies: Floats = 100 * (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)
    return frequencies


def category_terms(forecast: Floats, observed: Floats, count: int) -> Numbers:
    """What is summed over the cases of `count` categories, given by their indexes."""
    terms = {"cases": np.ones(len(forecast)), "correct": (forecast == observed).astype(float)}
    for index in range(count):
        terms[f"forecast {index}"] = (forecast == index).astype(float)
        terms[f"observed {index}"] = (observed == index).astype(float)
    return terms


def category_scores(sums: Numbers, count: int) -> Numbers:
    cases, correct = sums["cases"], sums["correct"]
    by_chance = sum(sums[f"forecast {i}"] * sums[f"observed {i}"] for i in range(count)) / cases
    return {
        "percent_correct": 100 * correct / cases,  # B3
        "heidke": _ratio(correct - by_chance, cases - by_chance),  # B5
    }


def reliability(chance: Floats, happened: Floats) -> list[dict[str, float]]:
    """For the forecasts nearest each 10%: their count, their mean and the event's rate, percent."""
    tenth = np.floor(10 * chance + 0.5).astype(int)
    counts = np.bincount(tenth)
    return [
        {"n": int(count), "forecast": 100 * forecast / count, "observed": 100 * events / count}
        for count, forecast, events in zip(
            counts.tolist(),
            np.bincount(tenth, chance).tolist(),
            np.bincount(tenth, happened).tolist(),
            strict=True,
        )
        if count
    ]


def _ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)
