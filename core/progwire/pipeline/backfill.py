"""`backfill`: past runs and observations into an office's history. It issues nothing."""

import logging
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any, Literal, NamedTuple

from progwire.domain.times import iso, utc_now
from progwire.history.files import locked
from progwire.ledger.database import state_folder
from progwire.office.office import Office
from progwire.office.settings import OfficeSettings
from progwire.pipeline.cluster import map_chunks
from progwire.pipeline.collect import run_folder
from progwire.pipeline.observe import collect_observations
from progwire.pipeline.preload import preload
from progwire.pipeline.save_history import Kept, RunToKeep, runs_to_keep, sample_run, what_to_keep
from progwire.runtime.errors import ProgwireError, UsageError, brief_list
from progwire.runtime.processes import cores, run_in_children
from progwire.runtime.progress import progress
from progwire.sources.presets import PRESETS

log = logging.getLogger("progwire")

RUN_SECONDS = 3600
RUNS_PER_CORE = 3
"""At once: while some are decoded, the others are on the network."""
MAX_WAIT_SECONDS = 300
"""For a server that is busy, in all, for one run."""
MAX_FAILURES = 12
"""In a row, after which the source is taken to be down."""
MAX_NAMED_FAILURES = 3

State = Literal["kept", "absent", "failed"]


class Outcome(NamedTuple):
    """What came of one run."""

    state: State
    bytes: int = 0
    why: str = ""
    sampled: Any = None


def backfill(
    office: Office,
    first: date,
    last: date | None = None,
    *,
    hours: Sequence[int] = (),
    every: int = 1,
    dry_run: bool = False,
    dask: str | None = None,
) -> bool:
    """Fetch what the history lacks of those days' cycles, newest first. Returns whether all worked.

    `hours` thins them to some cycles of the day, and `every` to every Nth day.
    """
    now = utc_now()
    start, end = (
        datetime.combine(first, time()),
        min(datetime.combine(last or date.max, time.max), now),
    )
    if start > end:
        raise UsageError(f"--from {first} is after {end.date()}; name an earlier day")
    kept = what_to_keep(office)
    if not kept:
        raise ProgwireError("no listed technique can be set up; `progwire check` says why")
    for hour in set(hours) - {hour for one in kept for hour in one.wants.source.cycles}:
        raise UsageError(f"--cycles {hour}: no source has such a cycle; see its `cycles`")
    runs = _lacking(office, kept, _cycles(start, end, hours, every), now)
    log.info("%s", _estimate(runs))
    if dry_run:
        return True
    longest = max(lead for one in kept for lead in one.wants.leads) + 48
    span = start, end.replace(minute=0, second=0) + timedelta(hours=longest)
    observe = partial(collect_observations, office, now, span)
    scratch = state_folder(office.home) / "backfill"
    with locked(scratch, waiting="another backfill to finish"):
        return _fetch(office, runs, scratch, observe, dask)


def _cycles(start: datetime, end: datetime, hours: Sequence[int], every: int) -> Iterator[datetime]:
    """Every hour that may be a cycle, newest first. The days do not depend on the range."""
    for day in range(end.toordinal(), start.toordinal() - 1, -1):
        for hour in sorted(hours or range(24), reverse=True) if day % every == 0 else ():
            if (cycle := datetime.fromordinal(day) + timedelta(hours=hour)) <= end:
                yield cycle


def _lacking(
    office: Office, kept: Sequence[Kept], cycles: Iterator[datetime], now: datetime
) -> list[RunToKeep]:
    """The runs that are due and not yet kept, each to be read from its source's archive."""
    runs: dict[tuple[str, datetime], list[Kept]] = {}
    too_old = {}
    for cycle in cycles:
        for run in runs_to_keep(office, kept, cycle):
            source = run.kept[0].wants.source
            if source.preset and run.cycle < PRESETS[source.preset].first_cycle:
                too_old[run.source_name] = PRESETS[source.preset].first_cycle
            elif run.cycle <= source.latest_cycle(now):
                archive = source.archive(run.cycle)
                runs.setdefault((run.source_name, run.cycle), []).extend(
                    Kept(replace(wants, source=archive), places) for wants, places in run.kept
                )
    for name, begins in too_old.items():
        log.warning(
            "%s: its archive begins on %s, so no earlier run is sought", name, begins.date()
        )
    return [RunToKeep(cycle, group) for (_, cycle), group in runs.items()]


def _estimate(runs: Sequence[RunToKeep]) -> str:
    if not runs:
        return "the history already holds every run of those days"
    parts = []
    for name, count in Counter(run.source_name for run in runs).items():
        run = next(run for run in runs if run.source_name == name)
        source, records = run.kept[0].wants.source, set()
        for wants, _ in run.kept:
            for lead in wants.wanted(run.cycle):
                records |= {(lead, field, "") for field in wants.choose(run.cycle, lead, None)}
                of_members = wants.choose(run.cycle, lead, None, members=True)
                records |= {(lead, f, member) for f in of_members for member in source.members[1:]}
        size = f"each of up to {len(records)} fields"
        if source.preset:
            megabytes = count * len(records) * PRESETS[source.preset].record_megabytes
            amount = f"{megabytes / 1000:.1f} GB" if megabytes > 999 else f"{megabytes:.0f} MB"
            size += f": about {amount} to download"
        parts.append(f"{count} runs of {name}, {size}")
    return f"to fetch: {'; '.join(parts)}"


def _fetch(
    office: Office, runs: list[RunToKeep], scratch: Path, observe: Any, dask: str | None
) -> bool:
    preload(office)
    outcomes: Iterator[tuple[RunToKeep | None, Any]]
    if dask:
        work = partial(_on_worker, office.settings)
        outcomes = map_chunks(work, runs, dask, office.registry.folder)
    else:
        jobs = {-1: observe} | {
            index: partial(_keep_run, office, scratch, run) for index, run in enumerate(runs)
        }
        done = run_in_children(
            jobs, lambda i: RUN_SECONDS * (24 if i < 0 else 1), RUNS_PER_CORE * cores()
        )
        outcomes = ((runs[index] if index >= 0 else None, outcome) for index, outcome in done)
    counts, absent, size, in_a_row, observed = Counter[str](), [], 0, 0, not dask or observe()
    with progress("runs fetched", len(runs)) as advance:
        for run, outcome in outcomes:
            if run is None:
                observed = outcome is True
                if isinstance(outcome, ProgwireError):
                    log.error("observations: %s", outcome)
                continue
            if isinstance(outcome, ProgwireError):
                outcome = Outcome("failed", why=str(outcome))
            if outcome.sampled:
                office.history.add_forecasts(run.source_name, run.cycle, *outcome.sampled)
            counts[outcome.state] += 1
            size += outcome.bytes
            absent += [run.cycle] if outcome.state == "absent" else []
            in_a_row = in_a_row + 1 if outcome.state == "failed" else 0
            if 0 < in_a_row <= MAX_NAMED_FAILURES:
                log.error("%s %s: %s", iso(run.cycle), run.source_name, outcome.why)
            if in_a_row == MAX_FAILURES:
                cause = f"{MAX_FAILURES} runs in a row have failed, for causes like those above"
                remedy = "check the network and the source's url; the same command goes on"
                raise ProgwireError(f"{cause}; {remedy} from here")
            if counts["kept"] and in_a_row > MAX_NAMED_FAILURES:
                sleep(in_a_row)  # The source has worked, so an outage gets a minute to pass.
            advance(1)
    if counts["kept"]:
        office.history.note_backfill(utc_now())
    if absent:
        log.warning("absent from the source: %s", brief_list(map(iso, sorted(absent))))
    again = "; the same command tries those again" if counts["failed"] else ""
    summary = "%d runs kept from %.1f MB, %d absent, %d failed%s"
    log.info(summary, counts["kept"], size / 1e6, counts["absent"], counts["failed"], again)
    return observed and not counts["failed"]


def _keep_run(office: Office, scratch: Path, run: RunToKeep) -> Outcome:
    outcome = _sample(office, scratch, run)
    if outcome.sampled:
        office.history.add_forecasts(run.source_name, run.cycle, *outcome.sampled)
    return outcome._replace(sampled=None)


def _on_worker(settings: OfficeSettings, run: RunToKeep) -> Outcome:
    """A worker must see the office's directory, but only this process writes the history."""
    return _sample(Office(settings), state_folder(settings.home) / "backfill", run)


def _sample(office: Office, scratch: Path, run: RunToKeep) -> Outcome:
    """In a child. After a kill the downloads are still there; else they go at once."""
    folder = scratch / run_folder(office.home, run.kept[0].wants, run.cycle).name
    size, waited = 0, 0.0
    try:
        while True:
            collected = run.collect(office.home, folder)
            size += sum(lead.bytes for lead in collected.leads.values())
            if collected.again_in is None or waited + collected.again_in > MAX_WAIT_SECONDS:
                break
            sleep(collected.again_in)
            waited += collected.again_in + 1
        faults = [
            one.why for one in collected.leads.values() if one.state not in ("ready", "absent")
        ]
        sampled = sample_run(office, run, collected)
    except ProgwireError as error:
        faults, sampled = [str(error)], None
    shutil.rmtree(folder, ignore_errors=True)
    state: State = "failed" if faults else "kept" if sampled else "absent"
    return Outcome(state, size, "".join(faults[:1]), sampled)
