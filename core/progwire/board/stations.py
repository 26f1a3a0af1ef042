"""Each station's guidance across techniques, with the values that a forecaster gave it."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from progwire.domain.places import plain_id
from progwire.domain.units import convert
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Amendment, ForecastRecord, ReviewState, Value
from progwire.products.context import Context
from progwire.products.units import element_units
from progwire.service.desk.redrawing import edited


class LatestForecast(NamedTuple):
    forecast: ForecastRecord
    context: Context
    """With the forecaster's values in it."""
    rows: dict[str, int]
    """By a place's id, its position in each prog's rows."""
    values: list[Value]
    given: set[tuple[str, str]]
    """The places and elements that it has guidance for."""
    amendments: list[Amendment]
    review: ReviewState


class StationIndex:
    """The places of each technique's latest cycle. `system` is the office's units."""

    def __init__(self, ledger: Ledger, system: str) -> None:
        self._system = system
        self.latest = list(_latest(ledger))
        places: dict[str, dict[str, Any]] = {}
        for latest in self.latest:
            for row in latest.context["progs"][0]["rows"]:
                places.setdefault(plain_id(row["id"]), row)
        self._places = dict(sorted(places.items()))

    def find(self, words: str) -> list[dict[str, Any]]:
        """The place of that id, else those whose id or name holds the words."""
        if exact := self._places.get(plain_id(words)):
            return [exact]
        wanted = words.casefold()
        places = self._places.values()
        return [one for one in places if wanted in f"{one['id']} {one['name']}".casefold()]

    def guidance(self, place: str) -> list[dict[str, Any]]:
        """For each technique that forecasts for a place, a table for each set of periods."""
        key = plain_id(place)
        return [
            {
                "forecast": latest.forecast,
                "title": latest.context["technique"]["title"],
                "credits": latest.context["credits"],
                "held": bool(latest.review.held),
                "reworded": bool(latest.review.reworded),
                "discarded": latest.review.discarded,
                "amendments": [one for one in latest.amendments if plain_id(one.place) == key],
                "tables": _tables(latest, latest.rows[key], self._system),
            }
            for latest in self.latest
            if key in latest.rows
        ]


def _latest(ledger: Ledger) -> Iterator[LatestForecast]:
    for forecast in ledger.latest_forecasts():
        context = ledger.context(forecast.id)
        if not (context and context["elements"] and context["progs"]):
            continue
        amendments = ledger.amendments(forecast.technique, forecast.cycle)
        values = ledger.guidance([forecast])
        yield LatestForecast(
            forecast,
            edited(context, [one.edit for one in amendments]),
            rows={plain_id(row["id"]): i for i, row in enumerate(context["progs"][0]["rows"])},
            values=values,
            given={(plain_id(one.place), one.element) for one in values},
            amendments=amendments,
            review=ledger.review_state(forecast),
        )


def _tables(latest: LatestForecast, index: int, system: str) -> list[dict[str, Any]]:
    progs, elements = latest.context["progs"], latest.context["elements"]
    place = progs[0]["rows"][index]["id"]
    amended = {(one.lead, one.element) for one in latest.amendments if one.place == place}
    names = [name for name in elements if (plain_id(place), name) in latest.given]
    values = {name: [prog["rows"][index][name] for prog in progs] for name in names}
    # An element's quantiles follow it, and have its decimals.
    families: dict[str, list[str]] = {}
    for name in names:
        parent = name.rpartition("_q")[0] if elements[name].get("quantile") else name
        families.setdefault(parent, []).append(name)
    tables: dict[Sequence[Any], list[dict[str, Any]]] = {}
    for family in families.values():
        periods = [prog["periods"][family[0]] for prog in progs]
        spans = tuple((period["starts"], period["ends"]) for period in periods)
        first = elements[family[0]]
        units = element_units(first, system)
        for name in family:
            values[name] = [float(convert(one, first["units"], units)) for one in values[name]]
        decimals = _decimals([value for name in family for value in values[name]], units)
        for name in family:
            marks = [(prog["lead"], name) in amended for prog in progs]
            cells = list(zip(values[name], marks, strict=True))
            row = {
                "quantile": None,
                "categories": None,
                **elements[name],
                "name": name,
                "units": units,
            }
            tables.setdefault(spans, []).append(row | {"cells": cells, "decimals": decimals})
    leads = [prog["lead"] for prog in progs]
    return [_table(spans, leads, rows) for spans, rows in tables.items()]


def _table(spans: Sequence[Any], leads: list[int], rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Where periods overlap, as days do at leads three hours apart, empty ones are no gaps."""
    shown = range(len(spans))
    filled = [
        index
        for index in shown
        if any(math.isfinite(row["cells"][index][0]) or row["cells"][index][1] for row in rows)
    ]
    overlap = any(one[1] > later[0] for one, later in pairwise(spans))
    columns = filled if overlap and filled else shown
    return {
        "periods": [spans[index] for index in columns],
        "leads": [leads[index] for index in columns],
        "rows": [row | {"cells": [row["cells"][index] for index in columns]} for row in rows],
    }


def _decimals(values: Sequence[float], units: str) -> int:
    """Enough for three figures of the largest value, but none for a percentage or a code."""
    known = [abs(value) for value in values if math.isfinite(value)]
    if units == "%" or all(value % 1 == 0 for value in known):
        return 0
    return min(max(2 - math.floor(math.log10(max(known))), 0), 6)
