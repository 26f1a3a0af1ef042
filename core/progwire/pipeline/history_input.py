"""The history as input: in place of INPUT and `--obs`, and for the needs that look back."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any

from progwire.domain.predictor import OLDER_RUN_HOURS
from progwire.domain.times import as_datetime
from progwire.office.office import Office
from progwire.pipeline.run_techniques import hours_needed
from progwire.readers.contents import FileContents
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")

_LONGEST_PERIOD = timedelta(days=2)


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
        inputs = past_runs(office, next(iter(techniques), ""), first, last)
        if not (techniques or obs):
            return office.read(inputs).with_observations(office.history.observations())
    return with_history(office, office.read(inputs, obs), techniques)


def past_runs(
    office: Office, technique: str, first: datetime = datetime.min, last: datetime = datetime.max
) -> list[FileContents]:
    """The runs of a technique's own source, and then those of each source by name."""
    history, own = office.history, source_of(office, technique)
    # Another source's run may be older than the cycle that it serves.
    since = first - min(timedelta(hours=OLDER_RUN_HOURS), first - datetime.min)
    tables = {
        source: history.forecasts(source, first if source == own else since, last)
        for source in history.sources()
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

    def observed(hours: int) -> Runs:
        if runs.observations:
            return runs
        since = first - timedelta(hours=hours) - _LONGEST_PERIOD
        return runs.with_observations(history.observations(since, last))

    # What a technique asks for may depend on what is observed, so some of that is read first.
    recent = observed(10 * 24)
    if not (hours := hours_needed(office, techniques, recent)):
        return recent
    span = first - timedelta(hours=hours), first - timedelta(seconds=1)
    older = {source: history.forecasts(source, *span) for source in history.sources()}
    own = older.get(source_of(office, techniques[0]), [])
    sources = office.settings.sources.items()
    presets = {str(one.preset): older.get(name, []) for name, one in sources if one.preset}
    return observed(hours).with_older_runs(presets | older | {"": own})


def source_of(office: Office, technique: str) -> str:
    """The name of a technique's own source: the one that it is set to, else the first."""
    with suppress(ProgwireError):
        if technique and (source := office.technique_settings(technique)[0].source):
            return source
    return next(iter([*office.settings.sources, *office.history.sources()]), "")


def collected_leads(office: Office, technique: str) -> list[int]:
    """The leads that a technique forecasts from in the office. The history holds others too."""
    setup = office.setup(technique, training=True)
    return sorted(setup.common.leads or setup.technique.leads)
