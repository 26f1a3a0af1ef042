"""`serve`: the service, kept to time by APScheduler until a signal stops it."""

import logging
import signal
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.base import BaseScheduler
from apscheduler.triggers.interval import IntervalTrigger

from progwire.domain.times import utc_now
from progwire.ledger.lock import heartbeat
from progwire.runtime.files import installed_version
from progwire.service.service import Service

log = logging.getLogger("progwire")

HEARTBEAT = 0.5
TIDY = 600.0


class Clock(BaseScheduler):  # type: ignore[misc]
    """A scheduler in the caller's own thread, since a process that forks should have no other."""

    def __init__(self) -> None:
        super().__init__(timezone=UTC, executors={"default": DebugExecutor()})

    def every(self, seconds: float, job: Callable[[], None]) -> None:
        """From now on. However late it is, a job runs, and once."""
        trigger = IntervalTrigger(seconds=seconds, timezone=UTC)
        first = datetime.now(UTC)
        self.add_job(job, trigger, next_run_time=first, misfire_grace_time=None, coalesce=True)

    def ring(self) -> float:
        """Run the jobs that are due, and return the seconds until the next."""
        seconds: float = self._process_jobs()
        if seconds > 2 * min(job.trigger.interval_length for job in self.get_jobs()):
            # The machine's clock has been set back.
            for job in self.get_jobs():
                job.modify(next_run_time=datetime.now(UTC))
            return 0
        return seconds

    def wakeup(self) -> None:
        """`ring` is called often enough."""

    def shutdown(self, wait: bool = True) -> None:
        super().shutdown(wait)


def serve_forever(service: Service, beside: Callable[[], None]) -> None:
    """Tick whenever the clock rings or a child has news, until SIGTERM, SIGINT or SIGHUP.

    `beside` is called at every heartbeat.
    """
    stopping: list[int] = []
    for ending in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if ending == signal.SIGTERM or signal.getsignal(ending) != signal.SIG_IGN:
            signal.signal(ending, lambda number, _: stopping.append(number))
    office, clock = service.office, Clock()
    service.jobs.warm()
    service.jobs.serving = True
    clock.every(HEARTBEAT, lambda: heartbeat(office.home))
    clock.every(HEARTBEAT, beside)
    clock.every(TIDY, lambda: service.tidy(utc_now()))
    for name in {order.source_name for order in service.requirements.values()}:
        clock.every(office.settings.sources[name].poll, partial(service.poll, name))
    clock.start()
    log.info(
        "progwire %s is serving %s: %s",
        installed_version(),
        office.home,
        ", ".join(service.requirements),
    )
    while not stopping:
        seconds = clock.ring()
        service.tick(utc_now())
        service.workers.wait(seconds)
    clock.shutdown()
    log.info("stopping on %s", signal.Signals(stopping[0]).name)
