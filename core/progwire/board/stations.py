"""Each station's guidance across techniques, with the values that a forecaster gave it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from progwire.domain.places import plain_id
from progwire.ledger.reading import Ledger
from progwire.ledger.records import ForecastRecord
from progwire.products.context import Context
from progwire.service.amendments import edited, edits_of


class _LatestForecast(NamedTuple):
    forecast: ForecastRecord
    context: Context
    """With the forecaster's values in it."""
    rows: dict[str, int]
    """By a place's id, its position in each prog's rows."""
    given: set[tuple[str, str]]
    """The places and elements that it has guidance for."""
    amended: set[tuple[str, int, str]]
    held: bool
    reworded: bool
    """Whether a forecaster changed a bulletin's text, which no table can show."""


class StationIndex:
    """The places of each technique's latest cycle."""

    def __init__(self, ledger: Ledger) -> None:
        self._latest = list(_latest(ledger))
        places: dict[str, dict[str, Any]] = {}
        for latest in self._latest:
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
        """For each technique that speaks of a place, a table for each set of periods."""
        key = plain_id(place)
        return [
            {
                "forecast": latest.forecast,
                "title": latest.context["technique"]["title"],
                "credits": latest.context["credits"],
                "held": latest.held,
                "reworded": latest.reworded,
                "tables": _tables(latest, latest.rows[key]),
            }
            for latest in self._latest
            if key in latest.rows
        ]


def _latest(ledger: Ledger) -> Iterator[_LatestForecast]:
    for forecast in ledger.latest_forecasts():
        context = ledger.context(forecast.id)
        if not (context and context["elements"] and context["progs"]):
            continue
        current = ledger.current(forecast.cycle, held=True)
        products = [one for one in current if one.technique == forecast.technique]
        edits = [edit for one in products for edit in edits_of(ledger, one)]
        yield _LatestForecast(
            forecast,
            edited(context, edits),
            rows={plain_id(row["id"]): i for i, row in enumerate(context["progs"][0]["rows"])},
            given={(plain_id(one.place), one.element) for one in ledger.guidance([forecast])},
            amended={(place, lead, element) for place, lead, element, _ in edits},
            held=ledger.withheld(forecast),
            reworded=any(one.kind != "RR" and not one.edits for one in products),
        )


def _tables(latest: _LatestForecast, index: int) -> list[dict[str, Any]]:
    progs = latest.context["progs"]
    place = progs[0]["rows"][index]["id"]
    tables: dict[Sequence[Any], list[dict[str, Any]]] = {}
    for name, element in latest.context["elements"].items():
        if (plain_id(place), name) in latest.given:
            periods = [prog["periods"][name] for prog in progs]
            cells = [
                (prog["rows"][index][name], (place, prog["lead"], name) in latest.amended)
                for prog in progs
            ]
            spans = tuple((period["starts"], period["ends"]) for period in periods)
            decimals = _decimals([value for value, _ in cells], element["units"])
            row = {**element, "name": name, "cells": cells, "decimals": decimals}
            tables.setdefault(spans, []).append(row)
    return [{"periods": spans, "rows": rows} for spans, rows in tables.items()]


def _decimals(values: Sequence[float], units: str) -> int:
    """Enough for three figures of the largest value, but none for a percentage or a code."""
    known = [abs(value) for value in values if math.isfinite(value)]
    if units == "%" or all(value % 1 == 0 for value in known):
        return 0
    return min(max(2 - math.floor(math.log10(max(known))), 0), 6)
