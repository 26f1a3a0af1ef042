"""Running a technique on its cases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.places import Places
from progwire.domain.times import HOUR, Progs
from progwire.guidance.gaps import explain_gaps, never_observed, why_no_input
from progwire.guidance.provenance import Provenance, provenance_of
from progwire.predictors.sampler import Sampler
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.techniques.cases import Cases, build_cases
from progwire.techniques.contract import Element, Timed, category_key, quantiles_of
from progwire.techniques.inputs import absent_sources, source_model
from progwire.techniques.setup import MissingInput, Setup

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["technique", "place", "cycle", "lead", "valid", "hours", "element", "value", "units"]
_FRACTION_CASES = 3


class ElementValues(NamedTuple):
    """One element at its places. The arrays are [prog, place]; `offset` starts the period."""

    places: Places
    values: Floats
    offset: Ints
    hours: Ints
    where: Bools


@dataclass(frozen=True)
class Forecast:
    """What a technique made of some progs."""

    setup: Setup
    cases: Cases
    elements: dict[str, ElementValues]
    terms: dict[str, NDArray[Any]]
    provenance: Provenance
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        """The guidance as one tidy table, by cycle, lead, element and place."""
        import pandas as pd

        progs, declared = self.cases.progs, self.setup.elements
        if not self.elements:
            return pd.DataFrame(columns=COLUMNS)
        parts = []
        for number, (places, values, offset, hours, where) in enumerate(self.elements.values()):
            prog, place = np.nonzero(where)
            times = progs.cycle[prog], progs.lead[prog] + offset[where], hours[where]
            parts.append((np.full(len(prog), number), places.ids[place], *times, values[where]))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.lexsort((columns[3], columns[2]))
        element, ids, cycle, lead, hours, value = (column[order] for column in columns)
        names = np.array([*self.elements], object)
        units = np.array([declared[name].units for name in names], object)
        when = {"cycle": cycle, "lead": lead, "valid": cycle + lead * HOUR, "hours": hours}
        what = {"element": names[element], "value": value, "units": units[element]}
        return pd.DataFrame({"technique": self.setup.name, "place": ids, **when, **what})


def forecast(setup: Setup, sampler: Sampler, progs: Progs, places: Places) -> Forecast:
    """Forecast, or raise `MissingInput` with the reason if not one value can be had."""
    cases = build_cases(setup, sampler, progs, places)
    if cases.empty:
        raise MissingInput(why_no_input(setup, sampler, cases))
    elements, terms = call_forecast(setup, cases)
    if elements and all(np.isnan(element.values).all() for element in elements.values()):
        # If no case has any element, the input is not at fault, and the technique says what is.
        reasons = [] if any(e.where.any() for e in elements.values()) else _notes(setup, cases)
        raise MissingInput("; ".join(reasons) or why_no_input(setup, sampler, cases))
    notes = _notes(setup, cases)
    missing = {name: np.isnan(e.values) & e.where for name, e in elements.items()}
    warnings = explain_gaps(setup, sampler, cases, missing or {"its fields": cases.lacks_input})
    warnings += never_observed(setup, sampler, progs.lead.min())
    warnings += _value_warnings(setup, elements)
    if absent := absent_sources(setup, sampler, progs):
        notes.append(f"Made without {brief_list(absent)}, of which there is no recent run")
        warnings.append(f"made without {brief_list(absent)}: the input has no recent run of it")
    model = source_model(setup, sampler, progs)
    trained_on = setup.model_file and setup.model_file.source_model
    if trained_on and model and not {*model.split(" and ")} <= {*trained_on.split(" and ")}:
        notes.append(f"{setup.model_name} was trained on {trained_on}, not on {model}")
        warnings.append(f"{notes[-1]}, whose biases may differ; verify it, or train it again")
    provenance = provenance_of(setup, sampler, model, notes)
    return Forecast(setup, cases, elements, terms, provenance, warnings)


def call_forecast(
    setup: Setup, cases: Cases
) -> tuple[dict[str, ElementValues], dict[str, NDArray[Any]]]:
    """The elements and the terms of the cases, their shapes checked."""
    technique, declared = setup.technique, setup.technique.elements
    with setup.plugin_errors(), np.errstate(all="ignore"):
        returned = technique.forecast(cases.table.copy())
    if not isinstance(returned, Mapping) and not hasattr(returned, "columns"):
        remedy = 'return {"element": values}'
        raise setup.error_at(
            "def forecast", f"forecast returned a {type(returned).__name__}; {remedy}"
        )
    elements = {}
    for name, element in setup.elements.items():
        if name not in returned:
            cause = (
                f"forecast returned {brief_list(map(repr, returned)) or 'nothing'} but no {name!r}"
            )
            raise setup.error_at("def forecast", f"{cause}; return every element, by its name")
        given = returned[name]
        if element.quantile and not isinstance(given, Timed):
            parent = returned[name.rpartition("_q")[0]]
            given = parent._replace(values=given) if isinstance(parent, Timed) else given
        elements[name] = _values(setup, cases, name, element, given)
    for name, element in declared.items():
        _sort_quantiles([elements[quantile] for quantile in quantiles_of(name, element)])
    terms = {
        name: _shaped(setup, cases, name, returned[name], None)
        for name in returned
        if name not in elements
    }
    return elements, terms


def _value_warnings(setup: Setup, elements: dict[str, ElementValues]) -> list[str]:
    """On values beyond their limits, and on percentages that look like fractions."""
    causes = []
    for name, element in setup.elements.items():
        values = elements[name].values[~np.isnan(elements[name].values)]
        low, high = element.limits or (-np.inf, np.inf)
        if len(values) and (values.min() < low or values.max() > high):
            span = f"{values.min():g} to {values.max():g}"
            causes.append(
                f"{name} runs from {span}, beyond its limits of {low:g} to {high:g}; clip it"
            )
        # A true percentage may come near 1 now and then. A fraction stops at it, or piles up.
        at_one = 1 in values or len(np.unique(values[values > 0.99])) >= _FRACTION_CASES
        if element.units == "%" and at_one and values.max() <= 1:
            causes.append(
                f"{name} ends at 1 percent, as a fraction would; if it is one, multiply it by 100"
            )
    return [str(setup.error_at("def forecast", cause)) for cause in causes]


def _notes(setup: Setup, cases: Cases) -> list[str]:
    with setup.plugin_errors():
        notes = setup.technique.notes(cases.table)
    return [notes] if isinstance(notes, str) else list(notes)


def _values(setup: Setup, cases: Cases, name: str, element: Element, given: Any) -> ElementValues:
    timed = given if isinstance(given, Timed) else Timed(given, element.offset, element.hours)
    places = cases.places if element.at is None else Places(element.at)
    columns = None if element.at is None else len(places)
    try:
        values = _shaped(setup, cases, name, timed.values, columns)
        values = _indexes(setup, name, element, values) if element.categories else values
        values = values.astype(float)
    except (TypeError, ValueError) as error:
        cause = f"{name} is not numbers ({error}); return text under a name that is no element"
        raise setup.error_at("def forecast", cause) from error
    # Whatever the technique made of a gap, a missing input gives missing guidance.
    values = np.where(cases.lacks_input | ~np.isfinite(values), np.nan, values)
    if element.event and ((values < -1e-6) | (values > 100 + 1e-6)).any():
        span = f"{np.nanmin(values):g} to {np.nanmax(values):g}"
        raise setup.error_at("def forecast", f"{name} runs from {span} percent; clip it to 0..100")
    if element.categories:
        odd = np.setdiff1d(values[~np.isnan(values)], range(len(element.categories)))
        if len(odd):
            raise _no_category(setup, name, element, f"{odd[0]:g}")
    offset, hours = (
        np.broadcast_to(_shaped(setup, cases, name, part, None), values.shape).astype(np.int64)
        for part in (timed.offset, timed.hours)
    )
    where = np.broadcast_to(_shaped(setup, cases, name, timed.where, None), values.shape) != 0
    return ElementValues(places, np.where(where, values, np.nan), offset, hours, where)


def _indexes(setup: Setup, name: str, element: Element, values: NDArray[Any]) -> NDArray[Any]:
    """Categories as their indexes, where they are given by name. None and "" are gaps."""
    import pandas as pd

    if values.dtype.kind not in "OU":
        return values
    index = {category_key(category): float(i) for i, category in enumerate(element.categories)}
    index = {"": np.nan, "nan": np.nan} | index
    codes, distinct = pd.factorize(values.astype(object).ravel())
    for value in distinct:
        if isinstance(value, str) and category_key(value) not in index:
            raise _no_category(setup, name, element, repr(value))
    numbers = [
        index[category_key(value)] if isinstance(value, str) else value for value in distinct
    ]
    indexes: Floats = np.array([*numbers, np.nan], float)[codes]
    return indexes.reshape(values.shape)


def _no_category(setup: Setup, name: str, element: Element, value: str) -> ProgwireError:
    remedy = f"return one of {brief_list(element.categories, 12)}, or its index"
    return setup.error_at("def forecast", f"{name} is {value}, which is no category; {remedy}")


def _sort_quantiles(quantiles: list[ElementValues]) -> None:
    """Put quantiles that cross in order, which never worsens their score."""
    if len(quantiles) > 1:
        stacked = np.stack([quantile.values for quantile in quantiles])
        whole = ~np.isnan(stacked).any(axis=0)
        for quantile, values in zip(quantiles, np.sort(stacked, axis=0), strict=True):
            quantile.values[whole] = values[whole]


def _shaped(setup: Setup, cases: Cases, name: str, given: Any, columns: int | None) -> NDArray[Any]:
    """One value per case as [prog, place]; or, for an element with `at`, [prog, its place]."""
    if hasattr(given, "index") and not isinstance(given, list | tuple | str):
        # A reordered Series would put values on the wrong rows.
        given = given.sort_index() if given.index.sort_values().equals(cases.table.index) else given
    values, rows = np.asarray(given), len(cases.table)
    if columns is not None and len(cases.places) != 1:
        cause = f"{name} has `at`, so the technique must have one place, its region"
        raise setup.error_at(name, f"{cause}; set `places`")
    expected = (rows,) if columns is None else (rows, columns)
    if values.ndim and values.shape != expected:
        cause = f"forecast returned {name} with shape {values.shape}, not {expected}"
        raise setup.error_at("def forecast", f"{cause}; return one value per row of the cases")
    return np.broadcast_to(values, expected).reshape(len(cases.progs), -1)
