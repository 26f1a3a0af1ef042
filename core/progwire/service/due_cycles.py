"""Which cycles are owed. It goes by the ledger and the time, so no alarm can be slept through."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from progwire.domain.times import iso
from progwire.ledger.records import Job, Scheduled
from progwire.ledger.writing import LedgerWriter
from progwire.runtime.errors import brief_list
from progwire.service.requirements import Requirements

log = logging.getLogger("progwire")


def new_job(order: Requirements, cycle: datetime, now: datetime) -> Job:
    deadline = cycle + timedelta(hours=order.source.deadline)
    expires = cycle + timedelta(hours=order.source.expires)
    return Job(order.technique, cycle, order.source_name, deadline, expires, now)


def open_due(ledger: LedgerWriter, order: Requirements, now: datetime) -> None:
    """Open the cycles that have come due since the last; the first time, the latest alone."""
    source, last = order.source, _last(ledger, order)
    latest = source.latest_cycle(now)
    while not order.serves(latest):
        latest = source.latest_cycle(latest + timedelta(hours=source.delay - 0.5))
    following = source.cycle_after(latest)
    while not order.serves(following):
        following = source.cycle_after(following)
    scheduled = Scheduled(
        order.technique, latest, following, new_job(order, following, now).deadline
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
            ledger.forget_future(order.technique, now)
        _open(ledger, [new_job(order, c, now) for c in cycles if order.serves(c)], now)
        ledger.put(scheduled)


def open_found(
    ledger: LedgerWriter, order: Requirements, found: Sequence[datetime], now: datetime
) -> None:
    """Open the cycles of a plain directory that have not expired, and its newest at any age."""
    jobs = [new_job(order, cycle, now) for cycle in found if order.serves(cycle)]
    if not jobs:
        return
    last, newest = _last(ledger, order), jobs[-1]
    jobs = [job for job in jobs if now < job.expires or (last and job.cycle > last.last)]
    with ledger.transaction():
        if not last or last.next or newest.cycle > last.last:
            if now >= newest.expires:
                life = timedelta(hours=order.source.expires - order.source.delay)
                _open(ledger, [newest._replace(expires=now + life)], now)
            ledger.put(Scheduled(order.technique, newest.cycle, None, None))
        _open(ledger, jobs, now)


def _last(ledger: LedgerWriter, order: Requirements) -> Scheduled | None:
    return next(iter(ledger.select(Scheduled, "technique = ?", order.technique)), None)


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
