"""The main job: from one cycle's run to each technique's guidance and products."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Times
from progwire.domain.places import Places
from progwire.domain.times import Progs
from progwire.guidance.forecast import forecast
from progwire.guidance.provenance import Provenance
from progwire.office.office import Office
from progwire.office.plugin_checks import compile_templates, find_template
from progwire.predictors.sampler import Sampler
from progwire.products.bulletins import render_bulletin
from progwire.products.charting import ChartBuilder
from progwire.products.context import Context, context_of
from progwire.products.contract import Atlas, Bulletin, Chart
from progwire.products.rendered import Rendered
from progwire.runs.fields import FieldRequest
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.runtime.plugin_errors import line_of, plugin_errors
from progwire.runtime.processes import ChildDied, cores, run_in_children, time_limit
from progwire.techniques.cases import check_predictors, choose_progs, wanted_for
from progwire.techniques.setup import MissingInput, Setup, require_model

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class TechniqueResult:
    """All that one technique made of one cycle."""

    table: pd.DataFrame
    provenance: Provenance
    context: Context
    """What its templates were given."""
    warnings: list[str]
    products: list[Rendered] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    """By product that could not be made, why not."""


@dataclass(frozen=True)
class Plan:
    """What a technique is about to forecast."""

    setup: Setup
    progs: Progs
    places: Places

    def wanted(self, sampler: Sampler) -> Iterator[FieldRequest]:
        return wanted_for(self.setup, sampler, self.progs, self.places)


def ready(office: Office, name: str, runs: Runs, stations: Path | None) -> Setup:
    """A technique set up to forecast from these runs, or the reason why it cannot."""
    setup = office.setup(name, office.stations(stations, name) or runs.stations)
    require_model(setup)
    check_predictors(setup, Sampler(runs, office.catalog))
    drawn = (isinstance(p, Chart) and p.lattice for p in office.products(name).values())
    if not runs.fields.all and not setup.technique.elements and all(drawn):
        raise MissingInput("it only draws from a grid, and the input has none")
    return setup


def plan(setup: Setup, runs: Runs, cycles: Times, leads: Sequence[int] | None) -> Plan:
    return Plan(setup, choose_progs(setup, runs, cycles, leads), setup.places)


def forecast_cycle(
    office: Office,
    runs: Runs,
    cycle: np.datetime64,
    leads: Mapping[str, Sequence[int] | None],
    stations: Path | None = None,
) -> Iterator[tuple[str, TechniqueResult | ProgwireError]]:
    """Run each technique of `leads` (None: every lead held) in a child process with a deadline.

    Yields each as it finishes. The error is `MissingInput` if the run cannot feed it.
    """
    sampler = Sampler(runs, office.catalog)
    plans: dict[str, tuple[Plan, list[ChartBuilder]]] = {}
    wants: list[FieldRequest] = []
    for name in leads:
        try:
            setup = ready(office, name, runs, stations)
            with setup.plugin_errors(), time_limit(setup.common.timeout):
                planned = plan(setup, runs, np.array([cycle]), leads[name])
                charts = [c for c in office.products(name).values() if isinstance(c, Chart)]
                builders = [ChartBuilder(chart, setup, planned.progs) for chart in charts]
                wants += _wanted(sampler, planned, builders)
            plans[name] = planned, builders
        except UsageError:
            raise
        except ProgwireError as error:
            yield name, error
    runs.fields.decode(wants, meanwhile=partial(warm, office, plans))
    # The slowest go first, so that the cores finish together.
    order = sorted(plans, key=lambda name: -sum(1 + c.chart.lattice for c in plans[name][1]))
    jobs = {name: partial(_make, office, runs, *plans[name]) for name in order}
    setups = {name: planned.setup for name, (planned, _) in plans.items()}
    # More at once than there are cores, so that none is idle while the last chart is drawn.
    for name, outcome in run_in_children(
        jobs, lambda name: setups[name].common.timeout, 2 * cores()
    ):
        yield name, _lost(setups[name], outcome) if isinstance(outcome, ChildDied) else outcome


def _lost(setup: Setup, error: ChildDied) -> ProgwireError:
    """A child that hung or died cannot say where."""
    where = line_of(type(setup.technique), "def forecast")
    return ProgwireError(f"{error}; look for the cause from {where}, or raise {setup.name}.timeout")


def _wanted(
    sampler: Sampler, planned: Plan, builders: list[ChartBuilder]
) -> Iterator[FieldRequest]:
    yield from planned.wanted(sampler)
    for builder in builders:
        with suppress(MissingInput):
            yield from builder.wanted(sampler)


def warm(office: Office, techniques: Iterable[str]) -> None:
    """Load once what each child would load for itself. A child reports what fails here."""
    import_module("pandas")
    for name in techniques:
        for product in office.products(name).values():
            if isinstance(product, Chart):
                import_module("progwire.products.charts.drawing")
            if not isinstance(product, Atlas):
                with suppress(ProgwireError):
                    compile_templates(office, product)


def _make(
    office: Office, runs: Runs, planned: Plan, builders: list[ChartBuilder]
) -> TechniqueResult:
    setup, sampler = planned.setup, Sampler(runs, office.catalog)
    with plugin_errors(remedy="run again with --debug to see where"):
        result = forecast(setup, sampler, planned.progs, planned.places)
        context = context_of(result, office.identity)
        made = TechniqueResult(result.table(), result.provenance, context, result.warnings)
    for product in office.products(setup.name).values():
        if isinstance(product, Atlas):
            continue
        try:
            find_template(office, product)
            if isinstance(product, Bulletin):
                parts, warnings = render_bulletin(product, context, office.templates)
                made.products += parts
                made.warnings += warnings
            for builder in builders:
                if builder.chart.name == product.name:
                    made.products.append(builder.render(context, sampler, office.templates))
        except MissingInput as reason:
            made.warnings.append(f"no {product.name}: {reason}")
        except ProgwireError as error:
            made.failures[product.name] = str(error)
    return made
