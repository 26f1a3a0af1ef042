"""The scores. Equation numbers are those of Glahn and Bocchieri (1974, NWS TDL-51), Appendix B.

Each is a function of a few sums over the cases, so the bootstrap resamples sums, not cases.
"""

from collections.abc import Mapping

import numpy as np

from progwire.domain.arrays import Floats

Numbers = Mapping[str, Floats]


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


def amount_terms(forecast: Floats, observed: Floats) -> Numbers:
    """What is summed over the cases of anything but a probability."""
    error = forecast - observed
    return {"cases": np.ones(len(error)), "error": error, "absolute_error": np.abs(error)}


def amount_scores(sums: Numbers) -> Numbers:
    """The mean absolute error and the mean of forecast minus observed, in the element's units."""
    return {"mae": sums["absolute_error"] / sums["cases"], "bias": sums["error"] / sums["cases"]}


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
