"""The service. Each tick does whatever the ledger and the time say is due."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial

from progwire.domain.times import utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.lock import locked
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.outlets.delivery import outlet_for
from progwire.outlets.outbox import Outbox
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import WorkerPool
from progwire.service.issuing import shared_headings
from progwire.service.jobs import Jobs
from progwire.service.polling import Poller
from progwire.service.recording import release_due
from progwire.service.retention import purge
from progwire.service.review import log_actions

log = logging.getLogger("progwire")

FINISH_SECONDS = 3.0
"""How long a delivery in progress may continue when the service stops."""
_LOG_AGAIN_SECONDS = 600


class Service:
    """A running office. It never blocks: the `workers` do all that may take time.

    With a `cycle` it works on that one alone, whatever its age; otherwise on each that is due.
    """

    def __init__(
        self,
        office: Office,
        ledger: LedgerWriter,
        requirements: Mapping[str, Requirements],
        cycle: datetime | None,
    ) -> None:
        self.office, self.ledger, self.cycle = office, ledger, cycle
        self.requirements = requirements
        self.workers = WorkerPool()
        self.poller = Poller(office.home, ledger, requirements, self.workers)
        self.jobs = Jobs(office, ledger, requirements, self.workers, self.poller)
        kinds = [claim.item for claim in office.registry.registered("outlets").values()]
        for settings in office.settings.outlets.values():
            outlet_for(settings, kinds)
        self.outbox = Outbox(ledger, office.settings.outlets, kinds)
        self.errors: dict[str, float] = {}
        """Errors outside any job, such as a full disk, and when each was last logged."""

    def purge(self, now: datetime) -> None:
        with self._logging_errors():
            purge(self.office, self.ledger, [*self.office.settings.listed, *self.requirements], now)

    def tick(self, now: datetime) -> None:
        self._receive(now)
        if not self.cycle:
            with self._logging_errors():
                self.poller.open_cycles(now)
        with self._logging_errors():
            self._advance(now)
        with self._logging_errors():
            release_due(self.office, self.ledger, now)
            # A forecaster's own command, which has no techniques, leaves that to the office's log.
            if self.requirements:
                log_actions(self.ledger)
        with self._logging_errors():
            batches = self.outbox.batches(now, busy=lambda outlet: ("send", outlet) in self.workers)
            for outlet, work, seconds in batches:
                self.workers.start(
                    ("send", outlet), work, partial(self.outbox.on_receipt, outlet), seconds
                )

    def stop(self) -> None:
        """End all work, but let deliveries finish so that they need not be repeated."""
        for key in self.workers:
            if key[0] != "send":
                self.workers.stop(key)
        end = time.monotonic() + FINISH_SECONDS
        while self.workers and time.monotonic() < end:
            self.workers.wait(0.1)
            self._receive(utc_now())
        for key in self.workers:
            self.workers.stop(key)

    def _receive(self, now: datetime) -> None:
        for on_message, message in self.workers.messages():
            with self._logging_errors():
                on_message(message, now)
        with self._logging_errors():
            self.outbox.record(now)

    def _advance(self, now: datetime) -> None:
        ours = []
        for job in self.ledger.open_jobs():
            wants = self.requirements.get(job.technique)
            if wants and wants.serves(job.cycle) and self.cycle in (None, job.cycle):
                ours.append(job)
            elif now >= job.expires and not self.cycle:
                self.jobs.close(job, now)
        self.jobs.keep_only(ours)
        for job in ours:
            with self._logging_errors():
                self.jobs.advance(job, now, any_age=bool(self.cycle))

    @contextmanager
    def _logging_errors(self) -> Iterator[None]:
        """Log a step's error, at most every ten minutes. A later tick tries the step again."""
        try:
            yield
        except Exception as error:
            cause = str(error) if isinstance(error, ProgwireError) else repr(error)
            recent = time.monotonic() - _LOG_AGAIN_SECONDS
            self.errors = {text: when for text, when in self.errors.items() if when > recent}
            if cause not in self.errors:
                self.errors[cause] = time.monotonic()
                log.error("%s", cause, exc_info=log.isEnabledFor(logging.DEBUG))


@contextmanager
def open_service(
    office: Office,
    requirements: Mapping[str, Requirements],
    command: str,
    cycle: datetime | None = None,
    *,
    wait: bool = True,
) -> Iterator[Service]:
    """The office's one service, under its lock. `command` tells others who holds that."""
    for product, clash in shared_headings(office, requirements).items():
        log.warning("%s: %s", product, clash)
    with locked(office.home, command, wait=wait), LedgerWriter(ledger_file(office.home)) as ledger:
        service = Service(office, ledger, requirements, cycle)
        try:
            yield service
        finally:
            service.stop()
