"""The history as input: in place of INPUT and `--obs`, and for the needs that look back."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import product
from typing import TYPE_CHECKING, Any

from progwire.domain.predictor import OLDER_RUN_HOURS
from progwire.domain.times import as_datetime
from progwire.office.office import Office
from progwire.pipeline.requirements import source_names, source_of
from progwire.pipeline.run_techniques import needs_of
from progwire.predictors.ingredients import hours_back, needs_under
from progwire.readers.contents import FileContents
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.techniques.inputs import sources_of

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")

_LONGEST_PERIOD = timedelta(days=2)
_RECENT = timedelta(days=10)
"""The observations by which a technique is told what is observed."""
_SECOND = timedelta(seconds=1)


def read_runs(
    office: Office,
    inputs: Sequence[Any],
    obs: Sequence[Any],
    techniques: Sequence[str] = (),
    days: tuple[date | None, date | None] = (None, None),
) -> Runs:
    """The runs of some inputs, else of the history; with what the `techniques` look back at."""
    if not inputs:
        first, last = (
            datetime.combine(days[0] or date.min, time.min),
            datetime.combine(days[1] or date.max, time.max),
        )
        inputs = past_runs(office, next(iter(techniques), ""), first, last, techniques[1:])
        if not (techniques or obs):
            return office.read(inputs).with_observations(office.history.observations())
    return with_history(office, office.read(inputs, obs), techniques)


def past_runs(
    office: Office,
    technique: str,
    first: datetime = datetime.min,
    last: datetime = datetime.max,
    others: Sequence[str] = (),
) -> list[FileContents]:
    """The runs of a technique's own source, and then by name those that it or `others` read."""
    history, own = office.history, source_of(office, technique)
    # Another source's run may be older than the cycle that it serves.
    since = first - min(timedelta(hours=OLDER_RUN_HOURS), first - datetime.min)
    tables = {
        source: history.forecasts(source, first if source == own else since, last)
        for source in _sources_read(office, [technique, *others])
    }
    if not tables.get(own) and (held := history.cycles(own)):
        span = f"from {held[0].date()} to {held[-1].date()}"
        raise ProgwireError(f"the history has no run on those days; its runs are {span}")
    if not tables.get(own):
        cause = "there is no input, and no run in an office's history"
        raise UsageError(f"{cause}; name a file, a directory or a URL")
    named = [FileContents("the history", tables=tables[name], source=name) for name in tables]
    return [FileContents("the history", tables=tables[own]), *named]


def past_observations(
    office: Office,
    forecasts: Sequence[pd.DataFrame] | None = None,
    first: datetime = datetime.min,
    last: datetime = datetime.max,
) -> list[FileContents]:
    """The history's observations without those of broken instruments, which are named."""
    from progwire.history.quality import screen

    if not (seen := office.history.observations(first, last)):
        return []
    if forecasts is None:
        forecasts = office.history.forecasts(source_of(office, ""), first, last)
    sound, findings = screen(seen, forecasts)
    for finding in findings:
        log.warning("%s", finding)
    return [FileContents("the history's observations", tables=sound)]


def with_history(office: Office, runs: Runs, techniques: Sequence[str]) -> Runs:
    """With the older runs that the techniques read, and unless it has any, the observations."""
    history = office.history
    if not techniques or not history.folder.exists():
        return runs
    first, last = as_datetime(runs.cycles[0]), as_datetime(runs.cycles[-1])
    # What a technique asks for may depend on what is observed, so some of that is read first.
    since, given = first - _RECENT - _LONGEST_PERIOD, bool(runs.observations)
    if not given:
        runs = runs.with_observations(history.observations(since, last))
    catalog, needs = office.catalog, needs_of(office, techniques, runs)
    hours = max((hours_back(need, catalog) for need in needs), default=0)
    oldest = first - timedelta(hours=hours)
    reads = [read for need in needs for read in needs_under(need, catalog)]
    if not given and oldest - _LONGEST_PERIOD < since and any(read.observed for read in reads):
        earlier = history.observations(oldest - _LONGEST_PERIOD, since - _SECOND)
        runs = runs.with_observations(earlier)
    names = {read.source or "" for read in reads if any(read.hours_back) and not read.observed}
    if not names:
        return runs
    sources = _older_sources(office, runs, techniques, names)
    older = {one: history.forecasts(one, oldest, first - _SECOND) for one in {*sources.values()}}
    return runs.with_older_runs({name: older[source] for name, source in sources.items()})


def _older_sources(
    office: Office, runs: Runs, techniques: Sequence[str], names: set[str]
) -> dict[str, str]:
    """The history's source for each name under which needs look back. Plain needs give ""."""
    own = [source_of(office, name) for name in techniques]
    sources = {name: source for name in names if (source := _source_named(office, name))}
    if names - sources.keys():  # Any other name is a model in a technique's own source.
        sources |= {"": own[0]} | {source: source for source in own}
    # Were an own source known only by its older runs, they would stand for the whole input.
    return {n: one for n, one in sources.items() if not n or one not in own or runs.has_source(n)}


def _sources_read(office: Office, techniques: Sequence[str]) -> list[str]:
    """Those of the history's sources that these techniques read. With no technique, all."""
    held = office.history.sources()
    if len(held) < 2 or not all(techniques):
        return held
    read = {source_of(office, name) for name in techniques}
    for name, training in product(techniques, (False, True)):
        with suppress(ProgwireError):  # It is reported when it is run.
            setup = office.setup(name, office.stations(None, name), training=training)
            read |= {_source_named(office, one) for one in sources_of(setup, office.catalog)}
    return [source for source in held if source in read]


def _source_named(office: Office, name: str) -> str:
    """The source that a need means by a name, if the office or its history has one."""
    known = {source.lower(): source for source in office.history.sources()}
    return (known | source_names(office)).get(name.lower(), "")


def collected_leads(office: Office, technique: str) -> list[int]:
    """The leads that a technique forecasts from in the office. The history holds others too."""
    setup = office.setup(technique, training=True)
    return sorted(setup.common.leads or setup.technique.leads)
