"""What `serve` does, done once: for `run` with no INPUT, and for `release` and `amend`."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from progwire.domain.times import iso, utc_now
from progwire.ledger.lock import Busy
from progwire.ledger.records import Job, Scheduled, Version
from progwire.office.office import Office
from progwire.pipeline.requirements import requirements_of
from progwire.runtime.errors import UsageError
from progwire.service.due_cycles import new_job
from progwire.service.service import Service, open_service

log = logging.getLogger("progwire")

SOURCE_WAIT = timedelta(minutes=2)
"""How long to wait for a throttled source after its last lead arrived."""


class Outcome(NamedTuple):
    """A cycle's products, out or held, and whether all was made and delivered."""

    versions: list[Version]
    complete: bool


def run_cycle(
    office: Office,
    cycle: datetime | None = None,
    *,
    only: Sequence[str] = (),
    leads: Sequence[int] | None = None,
    stations: Path | None = None,
) -> Outcome:
    """Collect, forecast, record and deliver one cycle of any age. Nothing is ever sent twice.

    Without `cycle` it is the latest that is due, after any earlier ones that are still owed.
    """
    requirements = requirements_of(office, only, leads, stations)
    if cycle:
        requirements = {name: wants for name, wants in requirements.items() if wants.serves(cycle)}
        if not requirements or cycle.minute or cycle.second:
            remedy = "see the `cycles` of the source and the `leads` of the techniques"
            raise UsageError(f"--cycle {iso(cycle)}: no technique runs on such a cycle; {remedy}")
    with open_service(office, requirements, "run", cycle) as service:
        ledger = service.ledger
        if cycle:
            _reopen(service, cycle)
        _run_until_idle(service)
        cycles = dict.fromkeys(requirements, cycle) if cycle else _latest(service)
        jobs = [job for name, time in cycles.items() if (job := ledger.job(name, time))]
        made = [_report(service, job) for job in jobs]
        for name in requirements.keys() - cycles.keys():
            log.error("%s: %s holds no run for it", name, requirements[name].source.url[0])
        for job in jobs:
            if job.open and utc_now() >= job.expires:
                state = "missed" if job.state == "waiting" else job.state
                ledger.put(job._replace(open=False, state=state))
        service.purge(utc_now())
        versions = [
            version
            for job in jobs
            for version in ledger.current(job.cycle, held=True)
            if version.technique == job.technique
        ]
        return Outcome(versions, sum(made) == len(requirements) and _delivered(service))


def deliver_now(office: Office) -> bool:
    """Send what is owed, unless another process has the lock and will. False if that fails."""
    no_cycle = datetime.min
    with suppress(Busy), open_service(office, {}, "release", no_cycle, wait=False) as service:
        _run_until_idle(service)
        return _delivered(service)
    return True


def _reopen(service: Service, cycle: datetime) -> None:
    with service.ledger.transaction():
        for name, wants in service.requirements.items():
            job = service.ledger.job(name, cycle)
            if job is None or job.state in ("waiting", "missed"):
                service.ledger.put(new_job(wants, cycle, utc_now()))
            elif job.state != "done" or wants.wanted(cycle) - job.leads_used:
                service.ledger.put(job._replace(open=True))


def _latest(service: Service) -> dict[str, datetime]:
    scheduled = service.ledger.select(Scheduled, "true")
    return {one.technique: one.last for one in scheduled if one.technique in service.requirements}


def _run_until_idle(service: Service) -> None:
    """Tick until no child is running and another poll would bring nothing."""
    began = utc_now()
    while True:
        service.tick(now := utc_now())
        waiting = {key: run for key, run in service.poller.runs.items() if not run.final}
        if not service.workers and not waiting:
            return
        for key, run in waiting.items():
            timed_out = max(now, run.next_poll or now) > (run.last or began) + SOURCE_WAIT
            exhausted = run.polled and not run.throttled
            if ("poll", *key) not in service.workers and (timed_out or exhausted):
                run.final, run.next_poll = True, None
        service.workers.wait(0.05)


def _report(service: Service, job: Job) -> bool:
    """Whether a job made all that could be expected. If it made nothing, log why."""
    if job.state in ("waiting", "missed"):
        early = f"; it is due by {iso(job.deadline)}" if utc_now() < job.deadline else ""
        log.error("%s %s: nothing was made: %s%s", iso(job.cycle), job.technique, job.cause, early)
    inputs = [one for one in service.ledger.inputs(job.cycle) if one.source == job.source]
    undamaged = all(one.state in ("ready", "absent") for one in inputs)
    return job.state == "done" or (job.state == "partial" and undamaged)


def _delivered(service: Service) -> bool:
    owed = service.ledger.backlog().keys() & service.office.settings.outlets.keys()
    return not owed and not service.errors
