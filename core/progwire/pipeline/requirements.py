"""What each technique wants of its source: which leads of a cycle, and which fields of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from progwire.domain.predictor import Need
from progwire.office.office import Office
from progwire.office.plugins.registry import LOAD_SECONDS
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import fields_for, needs_under
from progwire.products.contract import Chart
from progwire.readers.grib.codes import is_field
from progwire.runtime.errors import ProgwireError, UsageError, suggest
from progwire.runtime.processes import time_limit
from progwire.sources.settings import SourceSettings
from progwire.techniques.setup import require_model


@dataclass(frozen=True)
class Requirements:
    """What a technique needs from a source. If it could not be set up, `problem` says why."""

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
    timeout: float = 0

    def progs(self, cycle: datetime) -> list[int]:
        """The leads that it forecasts from."""
        return [lead for lead in self.leads if (cycle.hour + lead) % 24 in self.valid_hours]

    def serves(self, cycle: datetime) -> bool:
        return cycle.hour in self.source.cycles and bool(self.problem or self.progs(cycle))

    def wanted(self, cycle: datetime) -> set[int]:
        """Every lead at which it reads something, if that is to be had."""
        reads = [read for need in self.needs for read in self._first_choice(need)]
        leads = {lead for read in reads for lead in self._leads_of(read, cycle)}
        return leads or set(self.progs(cycle))

    def required(self, cycle: datetime) -> set[int]:
        """The leads without which its products have gaps."""
        required = [need for need in self.needs if not need.optional]
        offsets = {0, *(read.offset for need in required for read in self._first_choice(need))}
        leads = {lead + offset for lead in self.progs(cycle) for offset in offsets}
        return leads & self.wanted(cycle)

    def choose(self, cycle: datetime, lead: int, held: set[str] | None) -> set[str]:
        """The predictors that it wants of a lead, as `sources.collected.Choose` asks."""
        reads = [read for need in self.needs for read in self._reads(need, held)]
        names = {read.name for read in reads if lead in self._leads_of(read, cycle)}
        if held is None:
            return set(filter(is_field, names))
        if self.lattice and lead == min(self.required(cycle), default=None):
            names.add("terrain")
        return names & held

    def _first_choice(self, need: Need) -> list[Need]:
        return fields_for(need, self.catalog, is_field) or [need]

    def _reads(self, need: Need, held: set[str] | None) -> list[Need]:
        if held is None:
            return self._first_choice(need)
        # If no recipe can be met from one lead, whatever bears on any is taken.
        return fields_for(need, self.catalog, held.__contains__) or needs_under(need, self.catalog)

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
) -> dict[str, Requirements]:
    """The requirements of each technique that is to run. Wrong settings are refused here."""
    if not office.settings.sources:
        where = office.settings.file or "there is no office.toml here, so the office"
        remedy = "add [sources.NAME]" if office.settings.file else "run `progwire init`"
        raise UsageError(f"{where} has no source to collect from; {remedy}, or give `run` an INPUT")
    requirements = {}
    for name in office.selected_techniques(only):
        source = _source_of(office, name)
        wants = Requirements(
            name, source, office.settings.sources[source], office.catalog, stations
        )
        try:
            requirements[name] = _filled(wants, office, leads)
        except UsageError:
            raise
        except ProgwireError as error:
            requirements[name] = replace(wants, problem=str(error))
    return requirements


def _source_of(office: Office, technique: str) -> str:
    sources = office.settings.sources
    name = str(office.settings.techniques.get(technique, {}).get("source", next(iter(sources))))
    if name not in sources:
        where = office.settings.where(f"techniques.{technique}")
        raise UsageError(f"{where} source: there is no [sources.{name}]; {suggest(name, sources)}")
    return name


def _filled(wants: Requirements, office: Office, leads: Sequence[int] | None) -> Requirements:
    setup = office.setup(wants.technique, office.stations(wants.stations, wants.technique))
    require_model(setup)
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
    if not any(wants.progs(datetime(2000, 1, 1, hour)) for hour in wants.source.cycles):
        hours = " or ".join(f"{hour:02d}" for hour in wants.valid_hours)
        cause = f"it needs a prog valid at {hours} UTC, and no lead of any cycle is"
        raise ProgwireError(f"{cause}; change its leads, or the cycles of its source")
    return wants
