"""`progwire.run`: one cycle's guidance and products, from inputs that the user names."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import numpy as np

from progwire.domain.arrays import Times
from progwire.domain.times import HOUR, iso
from progwire.office.office import Office
from progwire.pipeline.arguments import (
    Day,
    Inputs,
    Models,
    OfficeArgument,
    SettingsArgument,
    Stations,
    Techniques,
    as_time,
    cycles_within,
    day_range,
    input_list,
    lead_list,
    open_office,
    stations_file,
    technique_names,
    use_models,
)
from progwire.pipeline.forecast import TechniqueResult, forecast_cycle
from progwire.pipeline.history_input import with_history
from progwire.pipeline.results import RunResult
from progwire.pipeline.run_techniques import hours_needed, own_runs
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.techniques.setup import MissingInput

log = logging.getLogger("progwire")


def run(
    inputs: Inputs,
    *,
    only: Techniques = None,
    obs: Inputs = None,
    models: Models = None,
    cycle: Day = None,
    start: Day = None,
    end: Day = None,
    leads: Iterable[int] | None = None,
    stations: Stations = None,
    office: OfficeArgument = None,
    settings: SettingsArgument = None,
) -> RunResult:
    """Make one cycle's guidance, bulletins and charts. Nothing is written or delivered.

    The cycle is `cycle`, or else the latest from the day `start` to the day `end`. The result has
    `guidance`, a DataFrame; `bulletins`, each one's text by name; and `charts` by name, each with
    `svg`, `png` and `tif`. Its `complete` is false if any part failed, and its `save(folder)`
    writes the files of `progwire run`.
    """
    with open_office(office, settings) as office:
        named, stations = technique_names(office, only), stations_file(stations)
        time, days, leads = as_time(cycle, "cycle"), day_range(start, end), lead_list(leads)
        use_models(office, models)
        names = office.selected_techniques(named)
        office.stations(stations)  # A faulty table is reported once, not by each technique.
        runs = own_runs(office, names, office.read(input_list(inputs), input_list(obs)))
        cycles = cycles_within(runs.cycles, *days)
        several = len(runs.cycles) > 1 and not runs.analyses
        back = hours_needed(office, names, runs) if several else 0
        # For a technique that looks back, the older cycles are no mistake.
        chosen = cycles[-1] if back and not time else choose_cycle(office, runs, cycles, time)
        if several:
            runs = runs.between(chosen - back * HOUR, chosen)
        runs = with_history(office, runs, names)
        wanted = {name: leads or office.command_line_leads(name) for name in names}
        outcomes = dict(forecast_cycle(office, runs, chosen, wanted, stations))
        office.report_input_errors(runs.fields.failures)
        return _result(office, {name: outcomes[name] for name in names}, named)


def _result(
    office: Office, outcomes: Mapping[str, TechniqueResult | ProgwireError], named: Sequence[str]
) -> RunResult:
    results = {name: one for name, one in outcomes.items() if isinstance(one, TechniqueResult)}
    errors = {name: one for name, one in outcomes.items() if isinstance(one, ProgwireError)}
    complete = report_failures(errors, named, nothing_made=not results) and not office.input_errors
    for name, result in results.items():
        for warning in result.warnings:
            log.warning("%s: %s", name, warning)
        for product, cause in result.failures.items():
            log.error("%s: %s", product, cause)
        complete &= not result.failures and name not in office.registry.clashes
    return RunResult(results, office.products(), complete)


def choose_cycle(
    office: Office, runs: Runs, cycles: Times, cycle: datetime | None
) -> np.datetime64:
    """The cycle asked for, else the latest. Runs of two cycles are never mixed."""
    held = (
        f"{iso(cycles[0])} to {iso(cycles[-1])}"
        if len(cycles) > 3
        else brief_list(map(iso, cycles))
    )
    if cycle:
        if np.datetime64(cycle, "s") not in cycles:
            raise ProgwireError(f"the input has no cycle {iso(cycle)}, only {held}; change --cycle")
        return np.datetime64(cycle, "s")
    if len(cycles) > 1:
        cause = f"the input holds {len(cycles)} cycles ({held}), and only the latest is used"
        message = f"{cause}; choose one with --cycle, or replay them all"
        if runs.analyses:
            log.warning("%s", message)
        else:
            office.report_input_errors([message])
    latest: np.datetime64 = cycles[-1]
    return latest


def report_failures(
    errors: Mapping[str, ProgwireError], named: Sequence[str], *, nothing_made: bool
) -> bool:
    """Say why each technique made nothing. Returns whether all were merely skipped."""
    skipped = {n for n, e in errors.items() if isinstance(e, MissingInput) and n not in named}
    for name, error in errors.items():
        level = logging.INFO if name in skipped and not nothing_made else logging.ERROR
        log.log(level, "%s: %s%s", name, "skipped: " if name in skipped else "", error)
    if nothing_made:
        raise ProgwireError("nothing could be made")
    return len(skipped) == len(errors)
