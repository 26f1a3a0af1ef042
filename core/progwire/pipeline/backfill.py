"""`backfill`: past runs and observations into an office's history. It issues nothing."""

import logging
import shutil
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any

from progwire.domain.times import iso, utc_now
from progwire.history.files import locked
from progwire.history.observation_log import ObservationLog
from progwire.ledger.database import state_folder
from progwire.office.office import Office
from progwire.pipeline.backfill_runs import Outcome, keep_in_children, sample_on_worker
from progwire.pipeline.cluster import map_chunks
from progwire.pipeline.observe import collect_observations
from progwire.pipeline.preload import preload
from progwire.pipeline.save_history import NeedsToKeep, RunToKeep, runs_to_keep, what_to_keep
from progwire.runtime.errors import ProgwireError, UsageError, brief_list
from progwire.runtime.progress import progress
from progwire.sources.presets import PRESETS

log = logging.getLogger("progwire")

MAX_FAILURES = 12
"""In a row, after which the source is taken to be down."""
MAX_NAMED_FAILURES = 3


def backfill(
    office: Office,
    first: date,
    last: date | None = None,
    *,
    hours: Sequence[int] = (),
    every: int = 1,
    dry_run: bool = False,
    dask: Any = None,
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
        for unfinished in scratch.glob("[0-9]*"):  # After a power cut they may not be whole.
            shutil.rmtree(unfinished, ignore_errors=True)
        return _fetch(office, runs, scratch, observe, dask)


def _cycles(start: datetime, end: datetime, hours: Sequence[int], every: int) -> Iterator[datetime]:
    """Every hour that may be a cycle, newest first. The days do not depend on the range."""
    for day in range(end.toordinal(), start.toordinal() - 1, -1):
        for hour in sorted(hours or range(24), reverse=True) if day % every == 0 else ():
            if (cycle := datetime.fromordinal(day) + timedelta(hours=hour)) <= end:
                yield cycle


def _lacking(
    office: Office, kept: Sequence[NeedsToKeep], cycles: Iterator[datetime], now: datetime
) -> list[RunToKeep]:
    """The runs that are due and not yet kept, each to be read from its source's archive."""
    runs: dict[tuple[str, datetime], RunToKeep] = {}
    # Runs share what they have in common, so that ten years of them take little memory.
    shared: dict[tuple[object, ...], NeedsToKeep] = {}
    too_old = {}

    def from_archive(one: NeedsToKeep, cycle: datetime) -> NeedsToKeep:
        wants, archive = one.wants, one.wants.source.archive(cycle)
        key = wants.source_name, *archive.url, *wants.leads, id(one.places), *map(id, wants.needs)
        if key not in shared:
            shared[key] = NeedsToKeep(replace(wants, source=archive), one.places)
        return shared[key]

    for cycle in cycles:
        for run in runs_to_keep(office, kept, cycle):
            source = run.kept[0].wants.source
            if source.preset and run.cycle < PRESETS[source.preset].first_cycle:
                too_old[run.source_name] = PRESETS[source.preset].first_cycle
            elif run.cycle <= source.latest_cycle(now):
                same = runs.get((run.source_name, run.cycle), run._replace(kept=[]))
                runs[run.source_name, run.cycle] = same._replace(
                    kept=[*same.kept, *(from_archive(one, run.cycle) for one in run.kept)],
                    only_absent=same.only_absent and run.only_absent,
                )
    for name, begins in too_old.items():
        log.warning(
            "%s: its archive begins on %s, so no earlier run is asked for", name, begins.date()
        )
    return list(runs.values())


def _estimate(runs: Sequence[RunToKeep]) -> str:
    if not runs:
        return "the history already holds every run of those days"
    parts, new = [], [run for run in runs if not run.only_absent]
    for name, count in Counter(run.source_name for run in new).items():
        run = next(run for run in new if run.source_name == name)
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
    if len(new) < len(runs):
        parts.append(f"{len(runs) - len(new)} runs that lacked a lead, if that has come since")
    return f"to fetch: {'; '.join(parts)}"


def _fetch(
    office: Office,
    runs: list[RunToKeep],
    scratch: Path,
    observe: Callable[[], bool],
    dask: Any,
) -> bool:
    preload(office)
    outcomes: Generator[tuple[RunToKeep | None, Any], None, None]
    if dask:
        work = partial(sample_on_worker, office.settings)
        outcomes = (done for done in map_chunks(work, runs, dask, office.registry.folder))
    else:
        outcomes = keep_in_children(office, runs, scratch, observe)
    counts, absent, size, in_a_row, observed = Counter[str](), [], 0, 0, not dask or observe()
    with progress("runs fetched", len(runs)) as advance, closing(outcomes):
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
        office.history.record_backfill(utc_now())
    if absent:
        log.warning("absent from the source: %s", brief_list(map(iso, sorted(absent))))
    again = "; the same command tries those again" if counts["failed"] else ""
    summary = "%d runs kept from %.1f MB, %d absent, %d failed%s"
    log.info(summary, counts["kept"], size / 1e6, counts["absent"], counts["failed"], again)
    _say_what_follows(office, observed)
    return observed and not counts["failed"]


def _say_what_follows(office: Office, observed: bool) -> None:
    for name in office.settings.observations if observed else ():
        newest = ObservationLog.read(office.history.observation_log_path(name)).newest
        log.info(
            "observations %s: %s", name, f"kept up to {iso(newest)}" if newest else "none came"
        )
    if any(keys.get("learn") for keys in office.settings.techniques.values()):
        log.info("`progwire learn` fits models to the history now, and `serve` does so by itself")
