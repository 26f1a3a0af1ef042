"""Opening a job for each cycle that is due. The ledger says where to start, so none is skipped."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from progwire.domain.times import iso
from progwire.ledger.records import Job, Scheduled
from progwire.ledger.writing import LedgerWriter
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import brief_list

log = logging.getLogger("progwire")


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
    cycles = [latest]
    if last and last.next and last.last < latest:
        cycles = [source.cycle_after(last.last)]
        while cycles[-1] < latest:
            cycles.append(source.cycle_after(cycles[-1]))
    with ledger.transaction():
        if last and last.last > now:
            ledger.forget_future(wants.technique, now)
        _open(ledger, [new_job(wants, c, now) for c in cycles if wants.serves(c)], now)
        ledger.put(scheduled)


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
