"""Planning and forecasting, with a deadline and a child process for each technique.

Every command that calls a technique on its cases does so through `run_techniques`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, TypeVar

from progwire.domain.arrays import Times
from progwire.domain.places import Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs, iso
from progwire.guidance.forecast import Forecast, forecast
from progwire.office.office import Office
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import hours_back
from progwire.predictors.sampler import Sampler
from progwire.products.charting import ChartBuilder
from progwire.products.contract import Chart
from progwire.runs.fields import FieldRequest
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.runtime.plugin_errors import USE_DEBUG, line_of, plugin_errors
from progwire.runtime.processes import TimedOut, cores, deadline, run_in_children, time_limit
from progwire.techniques.cases import Cases, build_cases, choose_progs, wanted_for
from progwire.techniques.inputs import prepare_for, sampler_for, tell_available
from progwire.techniques.setup import MissingInput, Setup, require_model

Result = TypeVar("Result")

_PLANNING_SECONDS_PER_CYCLE = 0.1


class Task(NamedTuple):
    """A technique, the leads to forecast from (None: all that are held), and charts to draw."""

    setup: Setup
    leads: Sequence[int] | None = None
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Plan:
    """What a technique is about to forecast."""

    setup: Setup
    sampler: Sampler
    progs: Progs
    places: Places
    charts: Sequence[ChartBuilder]

    def cases(self) -> Cases:
        return build_cases(self.setup, self.sampler, self.progs, self.places)

    def forecast(self) -> Forecast:
        return forecast(self.setup, self.sampler, self.progs, self.places)


def set_up_for(
    office: Office, name: str, runs: Runs, stations: Path | None, leads: Sequence[int] | None = None
) -> Setup:
    """A technique set up to forecast from these runs. Raises the reason if it cannot."""
    setup = office.setup(name, office.stations(stations, name) or runs.stations)
    require_model(setup)
    prepare_for(setup, runs, office.catalog, leads)
    drawn = (isinstance(p, Chart) and p.lattice for p in office.products(name).values())
    if not runs.grid_points and not setup.technique.elements and all(drawn):
        raise MissingInput("it only draws from a grid, and the input has none")
    return setup


def own_runs(office: Office, names: Sequence[str], runs: Runs) -> Runs:
    """The input, with the cycles of the models that these techniques forecast from."""
    if len(runs.sources) < 2:
        return runs
    setups = _setups_for(office, names, runs)
    return runs.spanning([sampler_for(setup, runs, office.catalog).runs for setup in setups])


def hours_needed(office: Office, names: Sequence[str], runs: Runs) -> int:
    """How far before a cycle these techniques read."""
    return max(
        (hours_back(need, office.catalog) for need in needs_of(office, names, runs)), default=0
    )


def needs_of(office: Office, names: Sequence[str], runs: Runs) -> list[Need]:
    """What these techniques ask for, given this input."""
    setups = _setups_for(office, names, runs)
    return [need for setup in setups for need in setup.technique.needs.values()]


def _setups_for(office: Office, names: Sequence[str], runs: Runs) -> Iterator[Setup]:
    """The techniques, told what is available. A faulty one is reported when it is run."""
    for name in names:
        with suppress(ProgwireError):
            setup = office.setup(name, office.stations(None, name))
            tell_available(setup, runs, office.catalog)
            yield setup


def run_techniques(
    tasks: Sequence[Task],
    runs: Runs,
    catalog: Catalog,
    cycles: Times,
    work: Callable[[Plan], Result],
    *,
    meanwhile: Callable[[], object] = lambda: import_module("pandas"),
    in_worker: bool = False,
) -> Iterator[tuple[str, Result | ProgwireError]]:
    """Plan each task, decode what they all need, and yield each technique's `work(plan)` or error.

    `timeout` is for one cycle. A technique that overruns it on several is given them one at a
    time, and then has a result for each, until one overruns it alone.
    `meanwhile` is called during decoding. `in_worker` says that this process is already a
    supervised child with no other job, so that no second one is needed.
    """
    plans: dict[str, Plan] = {}
    requests: list[FieldRequest] = []
    for task in tasks:
        try:
            plans[task.setup.name], its_requests = plan_of(task, runs, catalog, cycles)
            requests += its_requests
        except UsageError:
            raise
        except ProgwireError as error:
            yield task.setup.name, error
    # If a worker was given most of its values, forking would take longer than decoding the rest.
    runs.fields.decode(requests, meanwhile, fork=not (in_worker and runs.fields.decoded))
    # The slowest go first, so that the cores finish together.
    order = sorted(plans, key=lambda name: _size(plans[name]), reverse=True)
    jobs = {name: partial(_within_timeout, work, plans[name]) for name in order}
    # One more than there are cores, so that none is idle while the last chart is drawn.
    outcomes = (
        ((name, job()) for name, job in jobs.items())
        if in_worker
        else run_in_children(jobs, lambda name: plans[name].setup.common.timeout, cores() + 1)
    )
    too_slow = []
    for name, outcome in outcomes:
        if isinstance(outcome, TimedOut) and len(cycles) > 1:
            too_slow += [task for task in tasks if task.setup.name == name]
        elif isinstance(outcome, ProgwireError):
            yield name, outcome
        else:
            result, undecoded = outcome
            runs.fields.failures += [f for f in undecoded if f not in runs.fields.failures]
            yield name, result
    for task in too_slow:
        for index, cycle in enumerate(cycles):
            [(name, alone)] = run_techniques([task], runs, catalog, cycles[[index]], work)
            if isinstance(alone, TimedOut):
                yield name, TimedOut(f"the cycle of {iso(cycle)} {alone}")
                break
            yield name, alone


def run_technique(
    task: Task,
    runs: Runs,
    catalog: Catalog,
    cycles: Times,
    work: Callable[[Plan], Result],
    *,
    in_worker: bool = False,
) -> list[Result]:
    """The results of `run_techniques` for one task, most often one. Its error is raised."""
    results, missing = [], []
    for _, outcome in run_techniques([task], runs, catalog, cycles, work, in_worker=in_worker):
        if isinstance(outcome, MissingInput):
            missing.append(outcome)
        elif isinstance(outcome, ProgwireError):
            raise outcome
        else:
            results.append(outcome)
    if not results:
        raise missing[0]
    return results


def plan_of(
    task: Task, runs: Runs, catalog: Catalog, cycles: Times
) -> tuple[Plan, list[FieldRequest]]:
    """A task's plan, and the fields that its cases and charts are going to read."""
    setup = task.setup
    seconds = setup.common.timeout + _PLANNING_SECONDS_PER_CYCLE * (len(cycles) - 1)
    with setup.plugin_errors(), time_limit(seconds):
        sampler = sampler_for(setup, runs, catalog)
        progs = choose_progs(setup, sampler.runs, cycles, task.leads)
        charts = [ChartBuilder(chart, setup, progs) for chart in task.charts]
        requests = list(wanted_for(setup, sampler, progs, setup.places))
        for chart in charts:
            with suppress(MissingInput):
                requests += chart.wanted(sampler)
    return Plan(setup, sampler, progs, setup.places, charts), requests


def _size(plan: Plan) -> tuple[int, int]:
    """A guide to how long it takes: its charts, then its values."""
    charts = sum(1 + builder.chart.lattice for builder in plan.charts)
    return charts, len(plan.setup.elements) * len(plan.places)


def _within_timeout(
    work: Callable[[Plan], Result], plan: Plan
) -> tuple[Result | ProgwireError, list[str]]:
    """In a child: the result or the error, and the fields that could not be decoded."""
    setup = plan.setup
    # A child that hangs or crashes cannot say where it was.
    where = line_of(type(setup.technique).forecast, "def forecast")
    remedy = f"look for the cause from {where}, or raise {setup.name}.timeout"
    undecoded = plan.sampler.runs.fields.failures
    try:
        with deadline(setup.common.timeout, remedy), plugin_errors(remedy=USE_DEBUG):
            return work(plan), undecoded
    except ProgwireError as error:
        return error, undecoded
