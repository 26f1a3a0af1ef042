"""The tick: given the time, it does whatever the ledger says is owed."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import partial

from progwire.domain.times import utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.lock import locked
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.outlets.delivery import outlet_for
from progwire.outlets.outbox import Outbox, release
from progwire.runtime.errors import ProgwireError
from progwire.runtime.worker_pool import Work, WorkerPool
from progwire.service.arrival import notes_folder, repeated
from progwire.service.due_cycles import open_due, open_found
from progwire.service.issuing import announce, shared_headings
from progwire.service.jobs import LOOK_SECONDS, Jobs
from progwire.service.requirements import Requirements
from progwire.service.retention import tidy

log = logging.getLogger("progwire")

FINISH_SECONDS = 3.0
"""For which a delivery under way may go on when the service stops."""
_REPEAT_SECONDS = 600


class Service:
    """An office at work. It never waits: all that may take time is done by the `workers`.

    With a `cycle` it works on that alone, whatever its age; else on each as it comes due.
    """

    def __init__(
        self,
        office: Office,
        ledger: LedgerWriter,
        requirements: Mapping[str, Requirements],
        cycle: datetime | None,
    ) -> None:
        self.office, self.ledger, self.requirements, self.cycle = (
            office,
            ledger,
            requirements,
            cycle,
        )
        self.workers = WorkerPool()
        self.jobs = Jobs(office, ledger, requirements, self.workers)
        kinds = [claim.item for claim in office.registry.registered("outlets").values()]
        for settings in office.settings.outlets.values():
            outlet_for(settings, kinds)
        self.outbox = Outbox(ledger, office.settings.outlets, kinds)
        self.faults: dict[str, float] = {}
        """What has gone wrong outside any job, such as a full disk, and when it was last logged."""
        self._unlisted = {
            order.source_name for order in requirements.values() if order.source.plain
        }

    def poll(self, source: str) -> None:
        """Have a source looked at again, at the next tick."""
        self.jobs.poll(source)
        if self.office.settings.sources[source].plain:
            self._unlisted.add(source)

    def tidy(self, now: datetime) -> None:
        with self._surviving():
            tidy(self.office, self.ledger, [*self.office.settings.listed, *self.requirements], now)

    def tick(self, now: datetime) -> None:
        self._listen(now)
        with self._surviving():
            self._open(now)
        with self._surviving():
            self._advance(now)
        with self._surviving():
            if due := [one for one in self.ledger.held() if one.until and one.until <= now]:
                announce(release(self.ledger, self.office.settings.outlets, due, now))
        with self._surviving():
            rounds = self.outbox.rounds(now, busy=lambda outlet: ("send", outlet) in self.workers)
            for outlet, work, seconds in rounds:
                self.workers.start(
                    ("send", outlet), work, partial(self.outbox.hear, outlet), seconds
                )

    def stop(self) -> None:
        """End all work; but let deliveries finish, so that they need not be repeated."""
        for key in self.workers:
            if key[0] != "send":
                self.workers.stop(key)
        end = time.monotonic() + FINISH_SECONDS
        while self.workers and time.monotonic() < end:
            self.workers.wait(0.1)
            self._listen(utc_now())
        for key in self.workers:
            self.workers.stop(key)

    def _listen(self, now: datetime) -> None:
        for hear, news in self.workers.messages():
            with self._surviving():
                hear(news, now)
        with self._surviving():
            self.outbox.record(now)

    def _open(self, now: datetime) -> None:
        if self.cycle:
            return
        for order in self.requirements.values():
            if not order.source.plain:
                open_due(self.ledger, order, now)
        for source in [name for name in self._unlisted if ("list", name) not in self.workers]:
            self._unlisted.remove(source)
            requirements = [
                order for order in self.requirements.values() if order.source_name == source
            ]
            work: Work = partial(self._list, requirements)
            work = repeated(work, requirements[0].source) if self.jobs.serving else work
            self.workers.start(
                ("list", source), work, partial(self._hear_list, requirements), LOOK_SECONDS
            )

    def _list(
        self, requirements: list[Requirements], tell: Callable[[list[datetime]], None]
    ) -> None:
        from progwire.sources.directory import cycles_in

        home, leads = (
            self.office.home,
            [0, *(lead for order in requirements for lead in order.leads)],
        )
        tell(cycles_in(requirements[0].source, home, leads, notes_folder(home)))

    def _hear_list(
        self, requirements: list[Requirements], found: list[datetime] | ProgwireError, now: datetime
    ) -> None:
        if isinstance(found, ProgwireError):
            raise ProgwireError(f"{requirements[0].source_name}: {found}")
        for order in requirements:
            open_found(self.ledger, order, found, now)

    def _advance(self, now: datetime) -> None:
        ours = []
        for job in self.ledger.open_jobs():
            order = self.requirements.get(job.technique)
            over = now >= job.expires and ("make", job.technique) not in self.workers
            if over and not self.cycle:
                self.jobs.close(job, now)
            elif order and order.serves(job.cycle) and self.cycle in (None, job.cycle):
                ours.append(job)
        self.jobs.forget_all_but(ours)
        for job in ours:
            with self._surviving():
                self.jobs.advance(job, now)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """A step that fails is logged, now and then, and is tried again at a later tick."""
        try:
            yield
        except Exception as error:
            cause = str(error) if isinstance(error, ProgwireError) else repr(error)
            recent = time.monotonic() - _REPEAT_SECONDS
            self.faults = {fault: told for fault, told in self.faults.items() if told > recent}
            if cause not in self.faults:
                self.faults[cause] = time.monotonic()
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
