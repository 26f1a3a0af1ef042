"""What `serve` does, done once: for `run` with no INPUT, and for `release` and `amend`."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from progwire.domain.times import iso, utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.lock import Busy, holder
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Job, Scheduled, Version
from progwire.ledger.status import REPLACED
from progwire.office.office import Office
from progwire.pipeline.requirements import Requirements, requirements_of
from progwire.runtime.errors import UsageError, brief_list
from progwire.service.cycles.due_cycles import new_job
from progwire.service.learning import KEEP_SECONDS, keep_cycles, observe
from progwire.service.rerun import forecast_again
from progwire.service.server.control import ask_server
from progwire.service.service import Service, open_service

log = logging.getLogger("progwire")

OBSERVATION_WAIT_SECONDS = 120
"""How long a cycle waits for the latest observations."""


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
    again: bool = False,
) -> Outcome:
    """Collect, forecast, record and deliver one cycle of any age. Nothing is ever sent twice.

    Without `cycle` it is the latest that is due, after any earlier ones that are still owed.
    With `again` it is collected and forecast afresh, by the server if one is running.
    """
    if again and not cycle:
        raise UsageError("--again needs --cycle T, as `progwire status` shows it")
    requirements = requirements_of(office, only, leads, stations)
    if cycle:
        requirements = {name: wants for name, wants in requirements.items() if wants.serves(cycle)}
        if not requirements or cycle.minute or cycle.second:
            remedy = "see the `cycles` of the source and the `leads` of the techniques"
            raise UsageError(f"--cycle {iso(cycle)}: no technique runs on such a cycle; {remedy}")
    began, who = utc_now(), holder(office.home)
    if cycle and again and who and who.command == "serve":
        if leads or stations:
            raise UsageError("a server is running, and uses its own --leads and --stations")
        asked = {"cycle": cycle.isoformat(), "techniques": list(requirements)}
        errors = ask_server(office.home, "again", **asked)["errors"]
        with Ledger(ledger_file(office.home)) as ledger:
            return _outcome(ledger, dict.fromkeys(requirements, cycle), began, errors, True)
    with open_service(office, requirements, "run", cycle) as service:
        ledger, errors = service.ledger, []
        service.forget_unlisted()
        if office.settings.observations:
            service.in_background(
                "observations", partial(observe, office, began), OBSERVATION_WAIT_SECONDS
            )
            service.paused = True
            _run_until(service, lambda: not service.workers)
            service.paused = False
        if cycle and again:
            errors = forecast_again(service, [*requirements], cycle, partial(_run_until, service))
        elif cycle:
            _reopen(service, cycle)
        _run_until_idle(service)
        for source in office.settings.sources:
            service.check_for_replaced(source, began)
        _run_until_idle(service)
        cycles = dict.fromkeys(requirements, cycle) if cycle else _latest(service)
        jobs = [job for name, time in cycles.items() if (job := ledger.job(name, time))]
        made = [_report(service, job) for job in jobs]
        for name in requirements.keys() - cycles.keys():
            errors.append(f"{name}: {requirements[name].source.url[0]} holds no run for it")
        for job in jobs:
            if job.open and utc_now() >= job.expires:
                state = "missed" if job.state == "waiting" else job.state
                ledger.put(job._replace(open=False, state=state))
        if made_now := sorted(service.jobs.forecast_cycles):
            service.in_background("history", partial(keep_cycles, office, made_now), KEEP_SECONDS)
            _run_until_idle(service)
        service.purge(utc_now())
        service.update_alerts(utc_now(), at_once=True)
        _run_until_idle(service)
        return _outcome(ledger, cycles, began, errors, all(made) and _delivered(service))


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
            elif job.state != "done" or _lacks_leads(job, wants):
                service.ledger.put(job._replace(open=True))


def _lacks_leads(job: Job, wants: Requirements) -> bool:
    wanted = sum(len(part.wanted(cycle)) for part, cycle in wants.runs(job.cycle))
    return sum(word.endswith(":") for word in job.inputs_used.split()) < wanted


def _latest(service: Service) -> dict[str, datetime]:
    scheduled = service.ledger.select(Scheduled, "true")
    return {one.technique: one.last for one in scheduled if one.technique in service.requirements}


def _run_until(service: Service, done: Callable[[], bool]) -> None:
    while True:
        service.tick(now := utc_now())
        if done():
            return
        for key, run in service.poller.runs.items():
            if ("poll", *key) not in service.workers and run.exhausted(now):
                run.final, run.next_poll = True, None
        service.workers.wait(0.05)


def _run_until_idle(service: Service) -> None:
    """Tick until no child is running and another poll would bring nothing."""

    def idle() -> bool:
        return not service.workers and all(run.final for run in service.poller.runs.values())

    _run_until(service, idle)


def _outcome(
    ledger: Ledger, cycles: dict[str, datetime], began: datetime, errors: list[str], complete: bool
) -> Outcome:
    versions = [
        version
        for technique, cycle in cycles.items()
        for version in ledger.current(cycle, held=True)
        if version.technique == technique
    ]
    for error in errors:
        log.error("%s", error)
    earlier = [one for one in versions if one.state == "out" and (one.released or began) < began]
    if versions and earlier == versions:
        log.info("already sent; nothing new has gone out")
    elif earlier:
        log.info("not sent again, as unchanged: %s", brief_list([one.name for one in earlier], 12))
    return Outcome(versions, complete and not errors)


def _report(service: Service, job: Job) -> bool:
    """Whether a job made all that could be expected. If it made nothing, log why."""
    if job.state in ("waiting", "missed"):
        early = f"; it is due by {iso(job.deadline)}" if utc_now() < job.deadline else ""
        log.error("%s %s: nothing was made: %s%s", iso(job.cycle), job.technique, job.cause, early)
    if REPLACED in job.cause and not service.cycle:
        log.error(
            "%s %s: its input has been replaced; see `progwire status`",
            iso(job.cycle),
            job.technique,
        )
    inputs = [one for one in service.ledger.inputs(job.cycle) if one.source == job.source]
    undamaged = all(one.state in ("ready", "absent") for one in inputs)
    made = job.state == "done" or (job.state == "partial" and undamaged)
    return made and REPLACED not in job.cause


def _delivered(service: Service) -> bool:
    owed = service.ledger.backlog().keys() & service.office.settings.outlets.keys()
    return not owed and not service.errors
