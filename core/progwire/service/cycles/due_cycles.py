"""Opening a job for each cycle that is due. The ledger says where to start, so none is skipped."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from progwire.domain.times import iso
from progwire.ledger.records import Job, JobState, Scheduled
from progwire.ledger.writing import LedgerWriter
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import brief_list

log = logging.getLogger("progwire")

MAX_CATCH_UP = 100
"""The cycles of one technique that are made or recorded as missed after downtime."""


def new_job(wants: Requirements, cycle: datetime, now: datetime) -> Job:
    deadline = cycle + timedelta(hours=wants.source.deadline)
    expires = cycle + timedelta(hours=wants.source.expires)
    return Job(wants.technique, cycle, wants.source_name, deadline, expires, now)


def open_due(ledger: LedgerWriter, wants: Requirements, now: datetime) -> None:
    """Open the cycles that have come due since the last; the first time, the latest alone."""
    source, last = wants.source, _last(ledger, wants)
    latest = source.latest_cycle(now)
    while not wants.serves(latest):
        latest = source.latest_cycle(latest + timedelta(hours=source.delay - 0.5))
    following = source.cycle_after(latest)
    while not wants.serves(following):
        following = source.cycle_after(following)
    scheduled = Scheduled(
        wants.technique, latest, following, new_job(wants, following, now).deadline
    )
    if last == scheduled:
        return
    with ledger.transaction():
        previous = last.last if last and last.next else None
        if last and last.last > now:  # The clock was wrong.
            ledger.forget_future(wants.technique, now)
            earlier = "technique = ? AND cycle <= ? ORDER BY cycle DESC LIMIT 1"
            jobs = ledger.select(Job, earlier, wants.technique, latest)
            previous = jobs[0].cycle if jobs else None
        _open(ledger, [new_job(wants, c, now) for c in _cycles(wants, previous, latest)], now)
        ledger.put(scheduled)


def reopen_unexpired(ledger: LedgerWriter, now: datetime) -> None:
    """Take up again the jobs that expired only because the clock was ahead."""
    with ledger.transaction():
        for job in ledger.select(Job, "state != 'done' AND NOT open AND expires > ?", now):
            state: JobState = "waiting" if job.state == "missed" else job.state
            ledger.put(job._replace(state=state, open=True, updated=now))


def open_found(
    ledger: LedgerWriter, wants: Requirements, found: Sequence[datetime], now: datetime
) -> None:
    """Open the cycles of a plain directory that have not expired, and its newest at any age."""
    jobs = [new_job(wants, cycle, now) for cycle in found if wants.serves(cycle)]
    if not jobs:
        return
    last, newest = _last(ledger, wants), jobs[-1]
    jobs = [job for job in jobs if now < job.expires or (last and job.cycle > last.last)]
    with ledger.transaction():
        if not last or last.next or newest.cycle > last.last:
            if now >= newest.expires:
                life = timedelta(hours=wants.source.expires - wants.source.delay)
                _open(ledger, [newest._replace(expires=now + life)], now)
            ledger.put(Scheduled(wants.technique, newest.cycle, None, None))
        _open(ledger, jobs, now)


def _cycles(wants: Requirements, previous: datetime | None, latest: datetime) -> list[datetime]:
    """The latest cycle and those since `previous`, oldest first."""
    cycles, cycle = [latest], latest
    while previous and (cycle := cycle - timedelta(hours=1)) > previous:
        if not wants.serves(cycle):
            continue
        if len(cycles) == MAX_CATCH_UP:
            span = f"after {iso(previous)} up to {iso(cycle)}"
            log.error("%s: missed every cycle %s; check the clock", wants.technique, span)
            break
        cycles.append(cycle)
    return cycles[::-1]


def _last(ledger: LedgerWriter, wants: Requirements) -> Scheduled | None:
    return next(iter(ledger.select(Scheduled, "technique = ?", wants.technique)), None)


def _open(ledger: LedgerWriter, jobs: Sequence[Job], now: datetime) -> None:
    missed = []
    for job in jobs:
        if ledger.job(job.technique, job.cycle):
            continue
        if now >= job.expires:
            cause = "nothing looked for it before it expired"
            job = job._replace(state="missed", open=False, cause=cause)
            missed.append(job)
        ledger.put(job)
    if missed:
        cycles = brief_list((iso(job.cycle) for job in missed), 8)
        log.error("%s %s: missed: %s", cycles, missed[0].technique, missed[0].cause)
