"""One call that holds a plugin to the contract."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from progwire.domain.times import HOUR, Progs
from progwire.guidance.forecast import call_forecast
from progwire.office.office import Office
from progwire.office.plugin_checks import plugin_problems
from progwire.pipeline.arguments import Inputs, SettingsArgument, new_office, technique_names
from progwire.pipeline.forecast import forecast_cycle
from progwire.pipeline.run_techniques import Plan, Task, run_technique
from progwire.pipeline.train import fit_guarded, usable_cases
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, suggest
from progwire.techniques.contract import Technique
from progwire.techniques.inputs import prepare_for, reach_of
from progwire.techniques.model_file import write_model_file
from progwire.techniques.setup import CASE_COLUMNS, Setup, overrides
from progwire.testing.progs import Prog, runs_of
from progwire.testing.weather import made_up_runs, made_up_seen

_START = np.datetime64("2000-01-01T00", "s")
_CYCLES = 6
_TRAINING_CYCLES = 400
_TRAINING_STATIONS = 5
_MAX_GAPS = 50


def check_plugin(
    name: str | type[Technique],
    *progs: Prog | Inputs,
    obs: Inputs = None,
    office: str | Path | None = None,
    sets: SettingsArgument = (),
) -> None:
    """Check a plugin, or one technique's class. Raises `AssertionError`, with a line per fault.

    Its techniques run on `progs`, or else on made-up weather. A technique that needs a model file
    and has none is first trained on noise.
    """
    __tracebackhide__ = True
    opened = new_office(office, sets)
    [name] = technique_names(opened, name)
    plugins = {plugin.name: plugin for plugin in opened.registry.plugins}
    if name not in plugins:
        remedy = f"install it, or name its office; else {suggest(name, plugins)}"
        raise AssertionError(f"there is no plugin {name!r}; {remedy}")
    faults = list(plugin_problems(opened, plugins[name]))
    registered = {} if faults else opened.registry.registered("techniques")
    for technique in [key for key, one in registered.items() if one.plugin is plugins[name]]:
        with TemporaryDirectory() as folder:
            try:
                faults.extend(_check_technique(opened, technique, progs, obs, Path(folder)))
            except ProgwireError as error:
                faults.append(f"{technique}: {error}")
    if faults:
        raise AssertionError("\n".join([f"plugin {name}:", *dict.fromkeys(faults)]))


def _check_technique(
    office: Office, name: str, given: Sequence[Prog | Inputs], obs: Inputs, folder: Path
) -> Iterator[str]:
    setup = office.setup(name, office.stations(None, name))
    technique = setup.technique
    if overrides(type(technique), "fit") and not (setup.model_file or technique.runs_untrained):
        yield from _train(office, name, folder / "made-up.json")
        setup = office.setup(name, technique.stations)
    if given:
        runs = runs_of(office, given, obs)
        setup = office.setup(name, office.stations(None, name) or runs.stations)
        prepare_for(setup, runs, office.catalog)
        progs = runs.progs
    else:
        progs = _default_progs(setup, _CYCLES)
        runs = _made_up_input(office, setup, progs)
    task, cycles = Task(setup, np.unique(progs.lead).tolist()), np.unique(progs.cycle)
    for faults in run_technique(task, runs, office.catalog, cycles, lambda p: [*_check_numbers(p)]):
        yield from faults
    yield from _check_products(office, setup, runs, progs)


def _made_up_input(office: Office, setup: Setup, progs: Progs) -> Runs:
    """Its needs may change once it has been told what is available."""
    leads = np.unique(progs.lead).tolist()
    prepare_for(setup, made_up_runs(setup, office.catalog, progs), office.catalog, leads)
    return made_up_runs(setup, office.catalog, progs)


def _default_progs(setup: Setup, cycles: int) -> Progs:
    """Daily cycles at the hour that makes its first lead one that it forecasts from."""
    with setup.plugin_errors():
        leads, hours = setup.common.leads or setup.technique.leads, setup.technique.valid_hours
        hour = next(h for h in (12, 0, *range(24)) if (h + leads[0]) % 24 in hours)
    first = _START + hour * HOUR
    in_time = [lead for lead in leads if (hour + lead) % 24 in hours]
    return Progs.of(first + np.arange(cycles) * 24 * HOUR, in_time)


def _train(office: Office, name: str, path: Path) -> Iterator[str]:
    stations = office.setup(name, office.stations(None, name)).technique.stations
    setup = office.setup(name, stations[:_TRAINING_STATIONS], training=True)
    progs = _default_progs(setup, _TRAINING_CYCLES)
    runs = _made_up_input(office, setup, progs)
    task, cycles = Task(setup, np.unique(progs.lead).tolist()), np.unique(progs.cycle)
    sampled = run_technique(task, runs, office.catalog, cycles, usable_cases)
    table = pd.concat([cases for cases, _ in sampled], ignore_index=True)
    seen = made_up_seen(setup.technique, table)
    if seen.empty:
        raise ProgwireError(f"made-up data cannot train it; give it {name}.model=FILE in `sets`")
    model = fit_guarded(setup, table, seen, test=True)
    np.random.random()  # Else both children would draw the same numbers.
    again = fit_guarded(setup, table, seen, test=True)
    if model.body != again.body:
        yield str(setup.error_at("def fit", "the same cases gave two models; seed what is random"))
    write_model_file(model, path)
    office.settings.techniques.setdefault(name, {})["model"] = str(path)


def _check_numbers(plan: Plan) -> Iterator[str]:
    def fault(cause: str) -> str:
        return str(setup.error_at("def forecast", cause))

    setup, progs, whole = plan.setup, plan.progs, plan.forecast()
    again, _ = call_forecast(setup, whole.cases)
    # The first cycle shows a use of later cases, and the last a use of earlier ones.
    ends = [progs.cycle == cycle for cycle in np.unique(progs.cycle[[0, -1]])]
    alone = [call_forecast(setup, replace(plan, progs=progs[end]).cases())[0] for end in ends]
    for name, element in whole.elements.items():
        values = element.values
        if not np.array_equal(values, again[name].values, equal_nan=True):
            yield fault(
                f"two calls on the same cases gave different {name}; use no clock or random numbers"
            )
        elif not all(
            np.allclose(values[end], own[name].values, equal_nan=True)
            for end, own in zip(ends, alone, strict=True)
        ):
            cause = f"{name} depends on the other cycles' cases, so replay would differ from run"
            yield fault(f"{cause}; work row by row, and ask for the past with Need(back=...)")
    declared = setup.elements
    percent = [e.values.ravel() for n, e in whole.elements.items() if declared[n].units == "%"]
    distinct = np.unique(np.nan_to_num(np.concatenate([[0], *percent])))
    # The chances of a rare event may be as small, but are few.
    if len(distinct) > 20 and 0.25 < distinct[-1] <= 1:
        yield fault("no percentage passes 1; multiply a fraction by 100")
    # One cycle and one column of each need: members and older runs can make a thousand.
    cases = replace(plan, progs=progs[ends[-1]]).cases()
    columns = {name.split("@")[0]: name for name in cases.table.columns[len(CASE_COLUMNS) :][::-1]}
    for column in list(columns.values())[::-1][:_MAX_GAPS]:
        table = cases.table.copy()
        table.loc[::2, column] = np.nan
        try:
            call_forecast(setup, replace(cases, table=table))
        except ProgwireError as error:
            yield f"{error} (with {column} missing in some cases, which must give NaN)"
            break


def _check_products(office: Office, setup: Setup, runs: Runs, progs: Progs) -> Iterator[str]:
    """Each is made twice, with a further prog that the input lacks."""
    cycle = progs.cycle[-1 if reach_of(setup, office.catalog) else 0]
    leads = progs.lead[progs.cycle == cycle].tolist()[:3]
    wanted = {setup.name: [*leads, int(runs.progs.lead.max()) // 24 * 24 + 240 + leads[0] % 24]}
    products = []
    for _ in range(2):
        made = dict(forecast_cycle(office, runs, cycle, wanted))[setup.name]
        if isinstance(made, ProgwireError):
            raise made
        yield from (f"{product}: {cause}" for product, cause in made.failures.items())
        yield from (f"{line}; shorten its lines" for line in made.warnings if "were folded" in line)
        products.append(made.products)
    for one, other in zip(*products, strict=False):
        if one != other:
            yield f"{one.name}: two runs on the same input differ; use no clock or random numbers"
