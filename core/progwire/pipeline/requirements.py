"""What each technique needs of its sources: which leads of which runs, and which fields of each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

from progwire.domain.predictor import OLDER_RUN_HOURS, Need, Predictor
from progwire.office.office import Office
from progwire.office.plugins.registry import LOAD_SECONDS
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import fields_for, needs_under
from progwire.products.contract import Chart
from progwire.readers.grib.codes import is_field
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest
from progwire.runtime.processes import time_limit
from progwire.sources.settings import SourceSettings
from progwire.techniques.setup import MissingInput, require_model

TERRAIN = "terrain"


@dataclass(frozen=True)
class Requirements:
    """What a technique needs from one source. If it could not be set up, `problem` says why."""

    technique: str
    source_name: str
    source: SourceSettings
    catalog: Catalog
    stations: Path | None = None
    problem: str = ""
    leads: Sequence[int] = ()
    valid_hours: Sequence[int] = ()
    needs: Sequence[Need] = ()
    lattice: bool = False
    awaits_model: bool = False
    """It learns, and cannot forecast until it has adopted a model. Its runs are only kept."""
    timeout: float = 0
    named_sources: dict[str, str] = field(default_factory=dict)
    """The office's source for each name that a need gives as its `source`."""
    own: bool = True
    """Whether this is the technique's own source, which sets its cycles and serves plain needs."""
    others: Sequence[Requirements] = ()
    """What it needs from other sources. `runs` gives them their leads."""

    def progs(self, cycle: datetime) -> list[int]:
        """The leads that it forecasts from."""
        return [lead for lead in self.leads if (cycle.hour + lead) % 24 in self.valid_hours]

    def serves(self, cycle: datetime) -> bool:
        return cycle.hour in self.source.cycles and bool(self.problem or self.progs(cycle))

    def runs(self, cycle: datetime) -> list[tuple[Requirements, datetime]]:
        """What a cycle needs of each source, and from which of that source's cycles.

        That is another source's newest, no later than ours, that is due by our deadline.
        """
        runs = [(self, cycle)]
        for other in self.others:
            age = self._age_of(other.source, cycle)
            leads = [lead + age for lead in self.progs(cycle)]
            runs.append((replace(other, leads=leads), cycle - timedelta(hours=age)))
        return runs

    def wanted(self, cycle: datetime) -> set[int]:
        """Every lead at which it reads something, if that is to be had."""
        reads = self._all_reads(None)
        leads = {lead for read in reads for lead in self._leads_of(read, cycle)}
        return set(filter(self.source.has_lead, leads or (self.progs(cycle) if self.own else ())))

    def required(self, cycle: datetime) -> set[int]:
        """The leads without which its products have gaps."""
        required = [need for need in self.needs if not need.optional]
        offsets = {read.offset for need in required for read in self._reads(need, None)}
        offsets |= {0} if self.own else set()
        leads = {lead + offset for lead in self.progs(cycle) for offset in offsets}
        return leads & self.wanted(cycle)

    def choose(
        self, cycle: datetime, lead: int, held: set[str] | None, *, members: bool = False
    ) -> set[str]:
        """The predictors that it wants of a lead, as `sources.collected.Choose` asks.

        With `members`, those that it wants of every member.
        """
        reads = [read for read in self._all_reads(held) if read.members or not members]
        names = {read.name for read in reads if lead in self._leads_of(read, cycle)}
        if held is None:
            elsewhere = {TERRAIN} if self.source.constant_lead not in (None, lead) else set()
            return set(filter(self._may_hold, names)) - elsewhere
        if self.lattice and not members and lead == min(self.required(cycle), default=None):
            names.add(TERRAIN)
        return names & held

    @property
    def members(self) -> bool:
        """Whether it reads every member of an ensemble from this source."""
        return any(read.members for read in self._all_reads(None))

    @cached_property
    def predictors(self) -> list[Predictor]:
        """The registered predictors that name their own GRIB codes."""
        return [predictor for predictor in self.catalog if predictor.grib]

    def unmet(self) -> Iterator[tuple[str, bool]]:
        """Why each need can never be met by its source's preset, and whether it is optional."""
        cycles = [datetime(2000, 1, 2, hour) for hour in self.source.cycles]
        runs = [run for cycle in cycles if self.progs(cycle) for run in self.runs(cycle)]
        for need in self.needs:
            causes = (cause for wants, cycle in runs if (cause := wants._why_unmet(need, cycle)))
            if cause := next(causes, ""):
                yield cause, need.optional

    def _why_unmet(self, need: Need, cycle: datetime) -> str:
        reads, preset = self._reads(need, None), f"the preset {self.source.preset}"
        if not self.source.preset or not reads:
            return ""
        if not all(self._may_hold(read.name) for read in reads):
            return f"{preset} never gives {need.name}; use another source, or do without it"
        for read in filter(self._lacks_hours, reads):
            cause = f"{preset} has only {read.name}, whose extreme can stand in for {need.name}"
            return f"{cause}; give the need a period, as in hours=6"
        if need.members and not (need.optional or self.source.by_member):
            return f"{preset} is no ensemble, and {need.name} is needed of every member; use gefs"
        ends = {lead + read.offset for read in reads for lead in self.progs(cycle)}
        if absent := sorted(end for end in ends if end >= 0 and not self.source.has_lead(end)):
            cause = f"{preset} has no lead {brief_list(absent)}, where {need.name} is read"
            return f"{cause}; change `leads` under [techniques.{self.technique}]"
        return ""

    def _lacks_hours(self, read: Need) -> bool:
        """Whether it is the extreme of some instants, and does not say over what period."""
        held = self.catalog.get(read.name)
        return bool(self.catalog.of(read).period and held and not held.period and not read.hours)

    def needs_without_stand_in(self) -> list[str]:
        """The extremes that a source of instants alone cannot give, as they name no period."""
        reads = ((need, needs_under(need, self.catalog)) for need in self.needs)
        return [need.name for need, under in reads if any(map(self._lacks_hours, under))]

    def _age_of(self, other: SourceSettings, cycle: datetime) -> int:
        """In hours. If no run that is young enough to use is due in time, it is the oldest."""
        ages = [
            age for age in range(OLDER_RUN_HOURS + 1) if (cycle.hour - age) % 24 in other.cycles
        ]
        return next((age for age in ages if other.delay - age <= self.source.deadline), ages[-1])

    def _may_hold(self, name: str) -> bool:
        return is_field(name, self.predictors) and self.source.may_hold(name)

    @cached_property
    def _known_reads(self) -> dict[frozenset[str] | None, list[Need]]:
        return {}

    def _all_reads(self, held: set[str] | None) -> list[Need]:
        """Of every need. They are kept, as the service asks for each lead at every tick."""
        key = None if held is None else frozenset(held)
        if key not in self._known_reads:
            self._known_reads[key] = [r for need in self.needs for r in self._reads(need, held)]
        return self._known_reads[key]

    def _reads(self, need: Need, held: set[str] | None) -> list[Need]:
        """The fields of this source's run that meet a need; with no `held`, the first choice."""
        if held is None:
            found = fields_for(need, self.catalog, self._may_hold)
            reads = [need] if found is None else found
        else:
            held = held | {TERRAIN} if self.source.constant_lead is not None else held
            found = fields_for(need, self.catalog, held.__contains__)
            # If no recipe can be met from one lead, whatever bears on any is taken.
            reads = needs_under(need, self.catalog) if found is None else found
        # Observations and older runs come from the history.
        return [r for r in reads if self.is_source_of(r) and 0 in r.hours_back and not r.observed]

    def is_source_of(self, read: Need) -> bool:
        name = self.named_sources.get(read.source or "")
        return name == self.source_name if name else self.own

    def _leads_of(self, read: Need, cycle: datetime) -> Iterator[int]:
        """Where it is read and, for a period, the leads whose buckets or totals may make it up."""
        period = self.catalog.of(read).period
        for end in (lead + read.offset for lead in self.progs(cycle)):
            start = end - (read.hours or 0) * bool(period)
            if start < 0 or (period and not end):
                continue
            yield end
            if period != "whole":
                step = self.source.step
                yield from range(start - start % step + step, end, step)
            if period == "sum" and start:
                yield start


def requirements_of(
    office: Office,
    only: Sequence[str] = (),
    leads: Sequence[int] | None = None,
    stations: Path | None = None,
    *,
    training: bool = False,
) -> dict[str, Requirements]:
    """The requirements of each technique that is to run, or with `training` to be fitted.

    Wrong settings are refused here.
    """
    if not office.settings.sources:
        where = office.settings.file or "there is no office.toml here, so the office"
        remedy = "add [sources.NAME]" if office.settings.file else "run `progwire init`"
        raise UsageError(f"{where} has no source to collect from; {remedy}, or give `run` an INPUT")
    names = office.selected_techniques(only)
    return {name: _requirements(office, name, leads, stations, training) for name in names}


def source_of(office: Office, technique: str) -> str:
    """The name of a technique's own source. With no `technique`, the office's first."""
    sources = office.settings.sources
    with suppress(ProgwireError):
        if technique and (source := office.technique_settings(technique)[0].source):
            return source
        if technique and len(sources) > 1:
            wants = _requirements(office, technique)
            # One that lacks its model can still be fitted.
            wants = _requirements(office, technique, training=True) if wants.problem else wants
            return wants.source_name
    return next(iter(sources or office.history.sources()), "")


def source_names(office: Office) -> dict[str, str]:
    """The source for each name that a need may give, in lower case: its own, or its preset's."""
    sources = office.settings.sources
    presets = {one.preset: name for name, one in reversed(sources.items()) if one.preset}
    return presets | {name.lower(): name for name in sources}


def _requirements(
    office: Office,
    name: str,
    leads: Sequence[int] | None = None,
    stations: Path | None = None,
    training: bool = False,
) -> Requirements:
    source = _set_source(office, name) or next(iter(office.settings.sources))
    wants = Requirements(name, source, office.settings.sources[source], office.catalog, stations)
    try:
        return _filled(wants, office, leads, training)
    except UsageError:
        raise
    except ProgwireError as error:
        return replace(wants, problem=str(error))


def _set_source(office: Office, technique: str) -> str | None:
    sources = office.settings.sources
    name = office.settings.techniques.get(technique, {}).get("source")
    if name is not None and str(name) not in sources:
        where = office.settings.where(f"techniques.{technique}")
        remedy = suggest(str(name), sources)
        raise UsageError(f"{where} source: there is no [sources.{name}]; {remedy}")
    return None if name is None else str(name)


def _filled(
    wants: Requirements, office: Office, leads: Sequence[int] | None, training: bool
) -> Requirements:
    stations = office.stations(wants.stations, wants.technique)
    setup = office.setup(wants.technique, stations, training=training)
    try:
        require_model(setup)
    except MissingInput:
        if setup.common.learn and not training:
            return replace(_filled(wants, office, leads, True), awaits_model=True)
        if not training:
            raise
    products = office.products(wants.technique).values()
    with setup.plugin_errors(), time_limit(LOAD_SECONDS):
        technique = setup.technique
        wants = replace(
            wants,
            leads=sorted(set(leads or setup.common.leads or technique.leads)),
            valid_hours=list(technique.valid_hours),
            needs=list(technique.needs.values()),
            lattice=any(isinstance(product, Chart) and product.lattice for product in products),
            timeout=setup.common.timeout,
        )
    wants = _with_sources(wants, office)
    if not any(wants.progs(datetime(2000, 1, 1, hour)) for hour in wants.source.cycles):
        hours = " or ".join(f"{hour:02d}" for hour in wants.valid_hours)
        cause = f"it needs a prog valid at {hours} UTC, and no lead of any cycle is"
        raise ProgwireError(f"{cause}; change its leads, or the cycles of its source")
    return wants


def _with_sources(wants: Requirements, office: Office) -> Requirements:
    """A name in a need that is no source's is a model in the technique's own source."""
    sources, known = office.settings.sources, source_names(office)
    reads = [read for need in wants.needs for read in needs_under(need, wants.catalog)]
    asked = [read.source or "" for read in reads if not read.observed]
    named = {name: known[name.lower()] for name in asked if name.lower() in known}
    own = wants.source_name
    if named and set(asked) <= named.keys() and own not in named.values():
        own = _set_source(office, wants.technique) or next(iter(named.values()))
    wants = replace(wants, source_name=own, source=sources[own], named_sources=named)
    other = replace(wants, own=False, lattice=False, valid_hours=range(24))
    names = sorted(set(named.values()) - {own})
    return replace(wants, others=[replace(other, source_name=n, source=sources[n]) for n in names])
