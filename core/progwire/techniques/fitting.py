"""Fitting a technique to what was observed."""

import numpy as np
import pandas as pd

from progwire.domain.times import HOUR, iso
from progwire.runtime.errors import ProgwireError, TooFewCases, brief_list
from progwire.runtime.files import installed_version
from progwire.techniques.available import Available
from progwire.techniques.model_file import ModelFile, to_json_value
from progwire.techniques.observations import Observations
from progwire.techniques.setup import Setup

_BARE_DATES = (
    "a bare date starts at 00 UTC, unless you set input.timezone or --stations gives its `day_ends`"
)


def cases_of_observations(setup: Setup, observations: Observations) -> pd.DataFrame:
    """For training with no input: a case at lead 0 for each observed period, its needs missing."""
    technique = setup.technique
    starts = [
        record.assign(valid=record["valid"] - element.offset * HOUR)[["place", "valid"]]
        for element in technique.elements.values()
        if len(record := observations.record(element, element.hours))
    ]
    if not starts:
        raise _unpaired(setup, observations, None)
    places = pd.DataFrame(technique.places).rename(columns={"id": "place"})
    cases = pd.concat(starts).drop_duplicates().sort_values(["valid", "place"])
    cases = cases.assign(cycle=cases["valid"], lead=0)[["place", "cycle", "lead", "valid"]]
    cases = cases.merge(places[["place", "lat", "lon", "elevation"]], on="place")
    return cases.assign(**dict.fromkeys(technique.needs, np.nan))


def pair(setup: Setup, cases: pd.DataFrame, observations: Observations) -> pd.DataFrame:
    """The observations: a column per observed element, or `element@ID` for each of its places."""
    columns = {}
    for name, element in setup.technique.elements.items():
        if element.observed is None:
            continue
        start = cases["valid"].to_numpy("datetime64[s]") + element.offset * HOUR
        at = {f"{name}@{place.id}": [place.id] * len(cases) for place in element.at or ()}
        for column, places in (at or {name: cases["place"]}).items():
            with setup.plugin_errors():
                columns[column] = observations.seen(element, places, start, element.hours)
    seen = pd.DataFrame(columns, index=cases.index)
    if not seen.notna().any(axis=None):
        raise _unpaired(setup, observations, cases)
    return seen


def fit(setup: Setup, cases: pd.DataFrame, seen: pd.DataFrame, **record: object) -> ModelFile:
    """Fit the technique. `record` is what the model file says of the input."""
    technique, paired = setup.technique, seen.notna()
    days = cases["valid"][paired.any(axis=1)]
    counts = paired.sum().groupby(lambda column: column.split("@")[0], sort=False).sum()
    with setup.plugin_errors():
        body = technique.fit(cases, seen)
    try:
        stored = to_json_value(body)
    except TypeError as error:
        remedy = "return numbers, lists, dicts or a Logit"
        raise setup.error_at("def fit", f"{error}; {remedy}") from error
    if stored is None:
        raise setup.error_at("def fit", "fit returned nothing; return the fitted model")
    return ModelFile.model_validate(
        {
            "progwire": installed_version(),
            "technique": technique.name,
            "method": technique.method,
            "predictors": list(dict.fromkeys(need.name for need in technique.needs.values())),
            "period": (days.min().date(), days.max().date()),
            "counts": {"cases": len(cases), **counts.to_dict()},
            "settings": setup.recorded_settings,
            "body": stored,
            **record,
        }
    )


def _unpaired(
    setup: Setup, observations: Observations, cases: pd.DataFrame | None
) -> ProgwireError:
    observed = {e.observed: e for e in setup.technique.elements.values() if e.observed}
    if not setup.technique.elements and setup.technique.available and cases is not None:
        return _no_period(setup.technique.available, cases)
    if not observed:
        return setup.error_at(
            "elements", "no element is `observed`; name what each is scored against"
        )
    name, element = next((p for p in observed.items() if p[0] in observations.names), ("", None))
    if element is None:
        held = brief_list(observations.names) or "nothing"
        cause = f"they hold {held}, and it needs {brief_list(observed)}"
        return TooFewCases(f"nothing to train on in the observations: {cause}; add that column")
    periods = f"{name} is observed over {brief_list(observations.periods(name))} hours"
    cause = f"{periods} at {brief_list(place.id for place in observations.places)}"
    if cases is not None and len(cases):
        start = cases["valid"].to_numpy("datetime64[s]") + element.offset * HOUR
        places = [place.id for place in element.at] if element.at else cases["place"].unique()
        span = f"{element.hours} hours from {iso(start.min())} to {iso(start.max())}"
        cause += f", and the cases are for {span} at {brief_list(places)}"
    return TooFewCases(
        f"no case pairs with an observation: {cause}; places, periods and starting times must "
        f"match ({_BARE_DATES})"
    )


def _no_period(available: Available, cases: pd.DataFrame) -> ProgwireError:
    """For a technique that takes its elements from what is available, and has found none."""
    observed = [
        f"{name} for {hours} hours from {start:02d} UTC" if hours else f"{name} at {start:02d} UTC"
        for name, (_, periods) in available.observed.items()
        for start, hours in periods[:1]
    ]
    valid = brief_list(f"{hour:02d}" for hour in np.unique(cases["valid"].dt.hour))
    return ProgwireError(
        "the technique finds no element to train: the observations hold "
        f"{brief_list(observed) or 'nothing'}, and the input's leads are valid at {valid} UTC; the "
        f"leads must cover the observed periods ({_BARE_DATES})"
    )
