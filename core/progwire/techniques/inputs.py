"""A technique and its input: its sources, what is available to it, and checks of its needs."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.domain.units import convert, is_unit
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import hours_back, needs_under
from progwire.predictors.missing import why_no_member
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, suggest
from progwire.techniques.available import available_in
from progwire.techniques.setup import MissingInput, Setup, check_declarations

log = logging.getLogger("progwire")
_UNITS_OF_INDEXES = ("0/1", "1")


def sources_of(setup: Setup, catalog: Catalog) -> list[str]:
    """The sources that its needs and their recipes name."""
    return list(dict.fromkeys(need.source for need in _all_needs(setup, catalog) if need.source))


def reach_of(setup: Setup, catalog: Catalog) -> int:
    """How many hours before a cycle the runs and observations may lie that it reads."""
    return max((hours_back(need, catalog) for need in setup.technique.needs.values()), default=0)


def sampler_for(setup: Setup, runs: Runs, catalog: Catalog) -> Sampler:
    """A sampler whose plain needs read the technique's own source."""
    if runs.sources:
        runs = runs.for_technique(setup.common.source, sources_of(setup, catalog))
    return Sampler(runs, catalog)


def source_model(setup: Setup, sampler: Sampler, progs: Progs) -> str:
    """The weather models that feed these progs, as "ECMWF and GFS"."""
    needs = _all_needs(setup, sampler.catalog)
    others = {need.source for need in needs if need.source and sampler.held(need, progs).any()}
    models = (sampler.runs.of_source(source).model for source in (None, *others))
    return " and ".join(sorted({name for model in models for name in model.split(" and ")} - {""}))


def absent_sources(setup: Setup, sampler: Sampler, progs: Progs) -> list[str]:
    """The sources that it names, and that have nothing for any of these progs."""
    needs = [need for need in _all_needs(setup, sampler.catalog) if need.source]
    held = {need.source for need in needs if sampler.held(need, progs).any()}
    return [source for source in sources_of(setup, sampler.catalog) if source not in held]


def tell_available(
    setup: Setup, runs: Runs, catalog: Catalog, leads: Sequence[int] | None = None
) -> None:
    """Set the technique's `available`, on which its declarations may depend."""
    technique = setup.technique
    available = available_in(sampler_for(setup, runs, catalog), technique.stations)
    technique.available = replace(available, leads=tuple(sorted(leads))) if leads else available
    for name in list(vars(technique)):
        if isinstance(getattr(type(technique), name, None), cached_property):
            delattr(technique, name)
    check_declarations(setup)


def prepare_for(
    setup: Setup, runs: Runs, catalog: Catalog, leads: Sequence[int] | None = None
) -> None:
    """Tell a technique what is available, and refuse what it cannot have from this input."""
    tell_available(setup, runs, catalog, leads)
    sampler = sampler_for(setup, runs, catalog)
    for need in setup.technique.needs.values():
        _check_need(setup, sampler, need)
    for error in element_errors(setup, catalog):
        if setup.technique.training:
            raise error
        log.warning("%s", error)


def element_errors(setup: Setup, catalog: Catalog) -> Iterator[ProgwireError]:
    """One for each element that cannot be compared with what it says is observed."""
    for name, element in setup.technique.elements.items():
        observed = catalog.get(element.observed or "")
        if element.event or element.thresholds or not (observed and observed.units):
            continue
        if element.categories:
            if is_unit(observed.units) and observed.units not in _UNITS_OF_INDEXES:
                cause = f"{name} has categories, but {observed.name} is in {observed.units}"
                remedy = "give it `thresholds`, the values at which each but the first begins"
                yield setup.error_at(name, f"{cause}, so it cannot be trained or scored; {remedy}")
            continue
        try:
            convert(0.0, observed.units, element.units or observed.units)
        except ProgwireError:
            cause = f"{name} is in {element.units!r}, but {observed.name} in {observed.units!r}"
            remedy = "change its units, or give it `categories` or an `event`"
            yield setup.error_at(name, f"{cause}, so it cannot be trained or scored; {remedy}")


def _check_need(setup: Setup, sampler: Sampler, need: Need) -> None:
    catalog, runs, name = sampler.catalog, sampler.runs.of_source(need.source), need.predictor
    if isinstance(name, str) and not catalog.get(name):
        # What is absent as a whole is missing input, and no mistake in the name.
        if need.observed:
            held = [column for table in runs.observations for column in table.columns]
        else:
            held = runs.names
        if name not in held and (held or not (need.observed or need.source)):
            remedy = suggest(name, [*catalog.names(), *held])
            cause = f"there is no predictor {name!r}; {remedy}"
            raise setup.error_at(name, f"{cause} (`progwire plugins --predictors` lists them)")
    # Other programs write u10 and t2 for what lies near the ground.
    if isinstance(name, str) and name[-1].isdigit() and catalog.get(f"{name}m"):
        cause = f"{name} is high in the stratosphere; for the ground, write '{name}m'"
        log.warning("%s", setup.error_at(name, cause))
    for part in needs_under(need, catalog):
        if catalog.of(part).grib and not catalog.get(part.name):
            cause = f"{part.name} has `grib`, and files are read only for registered predictors"
            raise setup.error_at(part.name, f"{cause}; return it from register_predictors")
    if cause := why_no_member(sampler, need):
        raise MissingInput(cause)


def _all_needs(setup: Setup, catalog: Catalog) -> list[Need]:
    with setup.plugin_errors():
        needs = setup.technique.needs.values()
    return [part for need in needs for part in needs_under(need, catalog)]
