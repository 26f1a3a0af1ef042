"""`serve`: the service on its schedule, until a signal stops it."""

import logging
import signal
from collections.abc import Callable
from contextlib import closing
from functools import partial

from progwire.domain.times import utc_now
from progwire.ledger.lock import heartbeat
from progwire.runtime.files import installed_version
from progwire.service.scheduler import CycleDue, Every, Scheduler
from progwire.service.service import Service

log = logging.getLogger("progwire")

HEARTBEAT_SECONDS = 0.5
PURGE_SECONDS = 600.0


def serve_forever(service: Service, on_heartbeat: Callable[[], None]) -> None:
    """Tick after each scheduled job and each child's message, until SIGTERM, SIGINT or SIGHUP."""
    stopping: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda received, _: stopping.append(received))
    service.jobs.preload()
    service.poller.serving = True
    with closing(_schedule(service)) as scheduler:
        scheduler.add(Every(HEARTBEAT_SECONDS), on_heartbeat)
        techniques = ", ".join(service.requirements)
        log.info(
            "progwire %s is serving %s: %s", installed_version(), service.office.home, techniques
        )
        while not stopping:
            seconds = scheduler.run_pending()
            service.tick(utc_now())
            service.workers.wait(min(seconds, HEARTBEAT_SECONDS))
    log.info("stopping on %s", signal.Signals(stopping[0]).name)


def _schedule(service: Service) -> Scheduler:
    scheduler = Scheduler()
    scheduler.add(Every(HEARTBEAT_SECONDS), partial(heartbeat, service.office.home))
    scheduler.add(Every(PURGE_SECONDS), lambda: service.purge(utc_now()))
    for name, source in service.office.settings.sources.items():
        scheduler.add(CycleDue(source), partial(service.poller.poll, name))
        scheduler.add(Every(source.poll), partial(service.poller.poll, name))
    return scheduler
