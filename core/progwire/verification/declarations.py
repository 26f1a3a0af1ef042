"""A technique's elements as they were when it made some guidance: settings can change them."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from progwire.domain.places import standard_stations
from progwire.guidance.provenance import Provenance
from progwire.runtime.errors import ProgwireError
from progwire.runtime.settings import Settings
from progwire.techniques.contract import Element, Technique, quantiles_of
from progwire.techniques.setup import CommonSettings, read_settings, set_up

_QUANTILE = re.compile(r"(.+)_q(\d+(?:\.\d+)?)")


def declared_elements(
    kind: type[Technique], common: CommonSettings, own: Settings, made: Provenance | None
) -> Mapping[str, Element]:
    """The elements under the settings on record, if those are still valid; else the office's."""
    if made is None:
        return _elements(kind, common, own)
    common = common.model_copy(update={"method": made.method})
    # Of a file, the record keeps only the name.
    files = {key: value for key, value in own if isinstance(value, Path)}
    try:
        _, recorded = read_settings(kind, made.settings | files, "guidance.json", Path.cwd())
        return _elements(kind, common, recorded)
    except ProgwireError:
        return _elements(kind, common, own)


def as_held(
    declared: Mapping[str, Element], rows: pd.DataFrame, observed: Collection[str]
) -> dict[str, Element]:
    """The declared elements, with those of `rows` that only an absent model file would declare.

    Such an element is scored if it is named after an observed quantity, or is a quantile.
    """
    units = rows.drop_duplicates("element").set_index("element")["units"].fillna("")
    named = {name: Element(units[name], observed=name) for name in units.index if name in observed}
    elements = {**declared, **{name: named[name] for name in named if name not in declared}}
    percents = defaultdict(list)
    for name in units.index:
        match = _QUANTILE.fullmatch(name)
        if match and match[1] in elements and (name not in elements or elements[name].quantile):
            percents[match[1]].append(float(match[2]))
    for name, held in percents.items():
        with suppress(ValueError):  # It is no element that can have such quantiles.
            elements[name] = replace(elements[name], quantiles=held)
            elements |= quantiles_of(name, elements[name])
    return elements


def _elements(
    kind: type[Technique], common: CommonSettings, own: Settings
) -> Mapping[str, Element]:
    setup = set_up(kind, common, own, standard_stations())
    if common.method not in (None, setup.technique.method):
        # The office's model file is of another method, and would bring that method's elements.
        setup = set_up(kind, common.model_copy(update={"model": None}), own, standard_stations())
    return setup.elements
