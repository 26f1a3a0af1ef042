"""The variables that a template is given, as plain data."""

from math import nan
from typing import Any

import numpy as np

from progwire.domain.places import Places
from progwire.domain.times import HOUR, as_datetime
from progwire.guidance.forecast import ElementValues, Forecast
from progwire.guidance.provenance import Provenance
from progwire.techniques.contract import Element, quantiles_of
from progwire.techniques.setup import Setup, overrides

Context = dict[str, Any]


def context_of(forecast: Forecast, office: dict[str, str]) -> Context:
    """One cycle's forecast. Each prog has a row per place, with every element and term."""
    setup, progs, provenance = forecast.setup, forecast.cases.progs, forecast.provenance
    with setup.plugin_errors():
        facts = dict(setup.technique.facts(forecast.cases.table))
    credits = credit_lines(setup, provenance.source_model) + _cautions(provenance, forecast)
    return {
        **model_context(setup, office),
        "cycle": as_datetime(progs.cycle[0]),
        "source": provenance.source_model,
        "test": provenance.test,
        "credits": [one_line(credit) for credit in credits],
        "facts": facts,
        "progs": [
            {
                "lead": int(progs.lead[index]),
                "valid": as_datetime(valid),
                "periods": {n: _period(v, index, valid) for n, v in forecast.elements.items()},
                "rows": _rows(forecast, index),
            }
            for index, valid in enumerate(progs.valid)
        ],
    }


def model_context(setup: Setup, office: dict[str, str]) -> Context:
    """What does not depend on a cycle: all that an atlas page is given, besides its facts."""
    technique, model = setup.technique, setup.model_file
    return {
        "office": {key: one_line(value) for key, value in office.items()},
        "technique": {"name": setup.name, "title": setup.title, "method": technique.method},
        "elements": {name: _element(name, element) for name, element in setup.elements.items()},
        "cycle": None,
        "source": model.source_model if model else "",
        "test": bool(model and model.test),
        "credits": credit_lines(setup, ""),
        "facts": {},
        "progs": [],
    }


def credit_lines(setup: Setup, source: str) -> list[str]:
    """Which method made a product, from which weather model and which model file."""
    line = f"{setup.name}, method {setup.technique.method}" + (f", on {source}" if source else "")
    if model := setup.model_file:
        first, last = model.period
        since = f", in use since {setup.adopted}" if setup.adopted else ""
        return [f"{line}.", f"Model file {setup.model_name}, trained {first} to {last}{since}."]
    return [f"{line}, untrained." if overrides(type(setup.technique), "fit") else f"{line}."]


def one_line(text: str) -> str:
    """Users' text with no line break or control character in it."""
    if text.isprintable():
        return text
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _element(name: str, element: Element) -> dict[str, Any]:
    keys = ("units", "meaning", "hours", "observed", "change", "quantile")
    return {key: getattr(element, key) for key in keys} | {
        "categories": list(element.categories),
        "quantiles": list(quantiles_of(name, element)),
    }


def _cautions(provenance: Provenance, forecast: Forecast) -> list[str]:
    cautions = [f"{note.rstrip('.')}." for note in provenance.notes]
    if provenance.stand_ins:
        cautions.append(f"Stand-in used: {', '.join(provenance.stand_ins)}.")
    if provenance.perfect_prog and forecast.cases.progs.lead.any():
        cautions.append("Perfect prog: analyses stand for the forecasts.")
    return cautions


def _period(element: ElementValues, prog: int, valid: np.datetime64) -> dict[str, Any]:
    starts, hours = valid + element.offset[prog, 0] * HOUR, int(element.hours[prog, 0])
    return {
        "starts": as_datetime(starts),
        "ends": as_datetime(starts + hours * HOUR),
        "hours": hours,
    }


def _rows(forecast: Forecast, prog: int) -> list[dict[str, Any]]:
    columns = [(n, e.places, e.values) for n, e in forecast.elements.items()]
    columns += [(n, forecast.cases.places, values) for n, values in forecast.terms.items()]
    blank = dict.fromkeys((name for name, _, _ in columns), nan)
    rows: dict[str, dict[str, Any]] = {}
    for places in dict.fromkeys([forecast.cases.places, *(places for _, places, _ in columns)]):
        rows |= {place: {**about, **blank} for place, about in _place_rows(places).items()}
    for name, places, values in columns:
        for place, value in zip(places.ids, values[prog].tolist(), strict=True):
            rows[place][name] = value
    return list(rows.values())


def _place_rows(places: Places) -> dict[str, dict[str, Any]]:
    return {
        place.id: {
            "id": one_line(place.id),
            "name": one_line(place.name),
            "lat": place.lat,
            "lon": place.lon,
            "elevation": place.elevation,
        }
        for place in places
    }
