"""An office's status: what is due, late, failed, missed, held or undelivered."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from progwire.domain.times import iso
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Delivery, Job, Scheduled, Version

RECENT = timedelta(hours=24)
"""How long trouble that is over stays in the status."""
GRACE = timedelta(minutes=2)
"""How long work that is due may take before it needs attention."""
HELD_TOO_LONG = timedelta(hours=3)
REPLACED = "has replaced lead"
"""In a job's `cause`, it says that the source has changed the input since the forecast."""

Standing = Literal[
    "done",
    "due",
    "late",
    "gaps",
    "failed",
    "missed",
    "held",
    "undelivered",
    "replaced",
    "dropped",
    "changed",
    "died",
    "observed",
    "model",
]


class StatusLine(NamedTuple):
    """One line of `status`. `name` is a technique's, a product's or an outlet's."""

    standing: Standing
    cycle: datetime
    name: str
    detail: str
    trouble: bool
    """Whether it needs attention."""


def status_lines(ledger: Ledger, now: datetime) -> list[StatusLine]:
    """Each technique's latest and next cycle, and all that is unsettled or lately went wrong."""
    found = [*_jobs(ledger, now), *_next(ledger, now), *_held(ledger, now), *_queues(ledger, now)]
    found += _dropped(ledger, now)
    return sorted(found, key=lambda line: (line.cycle, line.name))


def _jobs(ledger: Ledger, now: datetime) -> Iterator[StatusLine]:
    query = "SELECT technique, max(cycle) FROM jobs WHERE state IN ('done', 'partial') GROUP BY 1"
    last_out = {name: datetime.fromisoformat(cycle) for name, cycle in ledger.rows(query)}
    shown = ledger.select(Job, "state != 'done' AND (open OR updated > ?)", now - RECENT)
    for technique, cycle in last_out.items():
        shown += filter(None, [ledger.job(technique, cycle)])
    for job in set(shown):
        standing, detail = _standing(job, now)
        # What can no longer be fixed stops needing attention once a later cycle has gone out.
        unresolved = (
            job.open
            or standing == "replaced"
            or job.cycle > last_out.get(job.technique, datetime.min)
        )
        trouble = unresolved and standing not in ("done", "due")
        yield StatusLine(standing, job.cycle, job.technique, detail, trouble)


def _standing(job: Job, now: datetime) -> tuple[Standing, str]:
    if job.state == "waiting":
        # One that has only just been opened, and lacks nothing, is being made.
        late = now >= job.deadline and bool(job.cause or now > job.updated + GRACE)
        deadline = f"{'since' if now >= job.deadline else 'by'} {iso(job.deadline)}"
        return "late" if late else "due", "; ".join(filter(None, [deadline, job.cause]))
    if job.state == "done":
        return (
            "replaced" if REPLACED in job.cause else "done",
            job.cause or f"at {iso(job.updated)}",
        )
    return "gaps" if job.state == "partial" else job.state, job.cause


def _next(ledger: Ledger, now: datetime) -> Iterator[StatusLine]:
    """Cycles that no job has been opened for: late ones show that nothing is running."""
    where = """NOT EXISTS (
        SELECT 1 FROM jobs WHERE jobs.technique = schedule.technique AND cycle >= next)"""
    for technique, _, cycle, deadline in ledger.select(Scheduled, where):
        if cycle and deadline and now >= deadline:
            detail = f"since {iso(deadline)}; nothing has looked for it; start `progwire serve`"
            yield StatusLine("late", cycle, technique, detail, True)
        elif cycle and deadline:
            yield StatusLine("due", cycle, technique, f"by {iso(deadline)}", False)


def _held(ledger: Ledger, now: datetime) -> Iterator[StatusLine]:
    for version in ledger.held():
        if version.part > 1:
            continue
        if version.until:
            detail, overdue = f"until {iso(version.until)}", now > version.until + GRACE
        else:
            later = "product = ? AND cycle > ? LIMIT 1"
            passed = bool(ledger.select(Version, later, version.product, version.cycle))
            detail = f"since {iso(version.made)}, until it is released"
            detail += "; a later cycle has been made" if passed else ""
            overdue = passed or now > version.made + HELD_TOO_LONG
        yield StatusLine("held", version.cycle, version.product, detail, overdue)


def _dropped(ledger: Ledger, now: datetime) -> Iterator[StatusLine]:
    """Files that outlived `max_age` are trouble until their outlet has taken a later one."""
    aged = "state = 'dropped' AND cause LIKE 'older than max_age%'"
    query = f"SELECT outlet, count(*), max(sequence) FROM deliveries WHERE {aged} GROUP BY 1"
    for outlet, count, sequence in ledger.rows(query):
        (last,) = ledger.select(Delivery, "outlet = ? AND sequence = ? LIMIT 1", outlet, sequence)
        later = "outlet = ? AND sequence > ? AND state = 'delivered' ORDER BY sequence LIMIT 1"
        back = [one.delivered for one in ledger.select(Delivery, later, outlet, sequence)]
        version = ledger.version(last.version)
        if version and all(time and time > now - RECENT for time in back):
            files = f"{version.name}.{last.format}"
            files += f" and {count - 1} before it" if count > 1 else ""
            yield StatusLine("dropped", version.cycle, outlet, f"{files}: {last.cause}", not back)


def _queues(ledger: Ledger, now: datetime) -> Iterator[StatusLine]:
    for outlet, count in ledger.backlog().items():
        for first in ledger.undelivered(outlet, 1):
            if version := ledger.version(first.version):
                files = f"{version.name}.{first.format}"
                files += f" and {count - 1} more" if count > 1 else ""
                detail = "; ".join(filter(None, [files, first.cause]))
                trouble = bool(first.failures) or now > first.queued + GRACE
                yield StatusLine("undelivered", version.cycle, outlet, detail, trouble)
