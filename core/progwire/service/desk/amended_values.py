"""Reading PLACE:LEAD:ELEMENT=VALUE, and holding the value to what its element can be."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from progwire.domain.places import plain_id
from progwire.domain.units import convert
from progwire.ledger.reading import values_of
from progwire.ledger.records import Edit, Value
from progwire.office.office import Office
from progwire.products.context import Context
from progwire.products.units import element_units, value_text
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest
from progwire.techniques.contract import Element, category_key, quantiles_of

log = logging.getLogger("progwire")

_STORED_KEYS = "units", "observed", "change", "categories"
_ASSIGNMENT = re.compile(r"(.+):\s*(\d{1,4})\s*:([^:=]+)=(.*)")
_AMOUNT = re.compile(r"([-+]?(?:\d{1,9}\.?\d*|\.\d+))\s*([A-Za-z%°][A-Za-z/]*)?")


def elements_of(office: Office, technique: str, context: Context) -> dict[str, Element]:
    """A stored forecast's elements, each with its own limits or those of what is observed."""
    declared = office.setup(technique, office.stations(None, technique)).elements
    elements = {}
    for name, stored in context["elements"].items():
        # The technique may have been given another model or other settings since.
        known = {key: stored[key] for key in _STORED_KEYS if key in stored}
        element = declared.get(name) or Element(**known)
        elements[name] = replace(element, limits=element.limits or _usual_limits(office, element))
    return elements


def parse_values(
    words: Sequence[str], guidance: Sequence[Value], elements: Mapping[str, Element], system: str
) -> list[Edit]:
    """The edits that some `--value`s ask of a forecast. `system` is the office's units."""
    edits: dict[Value, Edit] = {}
    for word in words:
        try:
            match = _ASSIGNMENT.fullmatch(word)
            if not match:
                raise ValueError("write PLACE:LEAD:ELEMENT=VALUE, as in BOI:24:pofp=80")
            row = _find(guidance, match[1].strip(), int(match[2]), match[3].strip())
            value = _value(match[4].strip(), row.element, elements[row.element], system)
            edit = [row.place, row.lead, row.element, value]
            if edits.setdefault(row, edit) != edit:
                raise ValueError("another --value gives it a different value; keep one")
        except (ValueError, ProgwireError) as error:
            raise UsageError(f"--value {word[:80]}: {error}") from None
    _check_quantiles(list(edits.values()), guidance, elements, system)
    return list(edits.values())


def describe_edits(edits: Sequence[Edit], elements: Context, system: str) -> str:
    """Edits as they are typed. `elements` are those of the forecast's context."""
    return ", ".join(
        f"{place}:{lead}:{name}={value_text(value, elements.get(name, {}), system)}"
        for place, lead, name, value in edits
    )


def _find(guidance: Sequence[Value], place: str, lead: int, element: str) -> Value:
    places = {one.place for one in guidance}
    ids = {place} & places or {id for id in places if plain_id(id) == plain_id(place)}
    if not (rows := [one for one in guidance if one.place in ids]):
        raise ValueError(f"there is no place {place!r}; {suggest(place, places)}")
    by_lead = {one.lead: one for one in rows if one.element == element}
    if not by_lead:
        remedy = suggest(element, {one.element for one in rows})
        raise ValueError(f"there is no element {element!r} for that place; {remedy}")
    if lead not in by_lead:
        times = [f"{key} ({_period_text(one)})" for key, one in sorted(by_lead.items())]
        raise ValueError(f"{element} has no lead {lead}; choose from {brief_list(times, 12)}")
    return by_lead[lead]


def _period_text(value: Value) -> str:
    """Days and hours as bulletins print them, such as 15/07Z to 16/07Z."""
    ends = value.valid + timedelta(hours=value.hours)
    return f"{value.valid:%d/%HZ}" + (f" to {ends:%d/%HZ}" if value.hours else "")


def _value(text: str, name: str, element: Element, system: str) -> float | None:
    categories = [category_key(category) for category in element.categories]
    if category_key(text) in categories:
        return float(categories.index(category_key(text)))
    if text in ("M", "m"):
        return None
    amount = _AMOUNT.fullmatch(text)
    if categories and not (amount and not amount[2] and float(amount[1]) in range(len(categories))):
        choices = ", ".join(f"{i} or {one}" for i, one in enumerate(element.categories))
        raise ValueError(f"{name} is a category; give one of {choices}")
    if not amount:
        raise ValueError("write PLACE:LEAD:ELEMENT=VALUE, where VALUE is a number, or M")
    value, units = float(amount[1]), element.units
    if amount[2]:
        zero = convert(0.0, amount[2], units) if element.change else 0
        value = round(convert(value, amount[2], units) - zero, 9)
    elif (shown := element_units(vars(element), system)) != units:
        cause = f"the office shows {name} in {shown}, and its guidance is in {units}"
        raise ValueError(f"{cause}; write {text}{shown} or {text}{units}")
    low, high = element.limits or (-math.inf, math.inf)
    if not low <= value <= high:
        given, least, most = (_text(one, element, system) for one in (value, low, high))
        span = f"{least} or more" if math.isinf(high) else f"{least} to {most}"
        if units not in ("", "1") and element_units(vars(element), system) == units:
            span += f" ({units})"
        raise ValueError(f"{name} cannot be {given}; give {span}")
    return value


def _text(value: float, element: Element, system: str) -> str:
    return value_text(value, vars(element), system, digits=4)


def _usual_limits(office: Office, element: Element) -> tuple[float, float] | None:
    if element.units == "%":
        return -100 if element.change else 0, 100
    predictor = office.catalog.get(element.observed) if element.observed else None
    if predictor and not (element.change or element.categories):
        with suppress(ProgwireError):
            low, high = (convert(one, predictor.units, element.units) for one in predictor.bounds)
            return low, high
    return None


def _check_quantiles(
    edits: Sequence[Edit], guidance: Sequence[Value], elements: Mapping[str, Element], system: str
) -> None:
    """Refuse quantiles that cross, and warn of a value that has left its own range."""
    values = {(one.place, one.lead, one.element): one.value for one in guidance} | values_of(edits)
    parents = {part: name for name, one in elements.items() for part in quantiles_of(name, one)}
    for place, lead, name, value in edits:
        parent: str = parents.get(name) or name
        named = quantiles_of(parent, elements[parent]) if parent in elements else {}
        spread = [(one, values.get((place, lead, one), math.nan)) for one in named]
        spread = [(one, known) for one, known in spread if not math.isnan(known)]
        listed = ", ".join(f"{one}={_text(known, elements[name], system)}" for one, known in spread)
        if name != parent and any(a > b for (_, a), (_, b) in pairwise(spread)):
            cause = f"the quantiles would cross ({listed}); amend them together"
            raise UsageError(f"--value {place}:{lead}:{name}: {cause}")
        outside = (
            len(spread) > 1 and value is not None and not spread[0][1] <= value <= spread[-1][1]
        )
        if name == parent and outside:
            cause = f"lies outside its quantiles ({listed}), which are not moved with it"
            log.warning(
                "%s:%d:%s=%s %s", place, lead, name, _text(value, elements[name], system), cause
            )
