"""The service. Each tick does whatever the ledger and the time say is due."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from progwire.domain.predictor import OLDER_RUN_HOURS
from progwire.domain.times import utc_now
from progwire.ledger.database import ledger_file, state_folder
from progwire.ledger.lock import lock_file, office_lock
from progwire.ledger.status import StatusLine, status_lines
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.outlets.delivery import outlet_for
from progwire.outlets.outbox import Outbox
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import WorkerPool
from progwire.service.cycles.due_cycles import reopen_unexpired
from progwire.service.cycles.jobs import Jobs
from progwire.service.cycles.make_products import child_scratch
from progwire.service.cycles.polling import POLL_TIMEOUT, Poller
from progwire.service.cycles.recording import release_due
from progwire.service.cycles.replaced_leads import find_replaced, latest_made, record_replaced
from progwire.service.desk.review import log_actions
from progwire.service.health.alerts import Alerts
from progwire.service.health.heading_checks import shared_headings
from progwire.service.learning import learning_lines
from progwire.service.retention import forget_unlisted, purge, trusted_time

log = logging.getLogger("progwire")

FINISH_SECONDS = 3.0
"""How long a delivery in progress may continue when the service stops."""
_LOG_AGAIN_SECONDS = 600
_ERROR_LASTS_SECONDS = 120
_CLOCK_STEP = timedelta(minutes=1)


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
        self.ledger, self.cycle, self.workers = ledger, cycle, WorkerPool()
        self.paused = False
        """While paused it starts no forecast or delivery."""
        self.errors: dict[str, tuple[float, float]] = {}
        """Errors outside any job, such as a full disk, and when each was last logged and seen."""
        self._last_tick: datetime | None = None
        self._status: list[StatusLine] = []
        self._files = {path: path.stat().st_ino for path in (lock_file(office.home), ledger.file)}
        self.load(office, requirements)

    def load(self, office: Office, requirements: Mapping[str, Requirements]) -> None:
        """Work by these settings from now on. Background jobs go on; all else starts again."""
        kinds = [one.item for one in office.registry.registered("outlets").values()]
        for settings in office.settings.outlets.values():
            outlet_for(settings, kinds)
        self.alerts = Alerts(office, kinds, self.workers) if office.settings.alerts else None
        for key in self.workers:
            if key[0] != "background":
                self.workers.stop(key)
        self.office, self.requirements = office, requirements
        self.poller = Poller(office.home, self.ledger, requirements, self.workers)
        self.jobs = Jobs(office, self.ledger, requirements, self.workers, self.poller)
        self.outbox = Outbox(self.ledger, office.settings.outlets, kinds)
        for product, clash in shared_headings(office, requirements, self.ledger).items():
            log.warning("%s: %s", product, clash)

    def tick(self, now: datetime) -> None:
        self._require_state(now)
        self._receive(now)
        if self.alerts:
            with self._logging_errors():
                self.alerts.send_due(now)
        if self.paused:
            return
        for step in (self._follow_clock, self._advance, self._release, self._deliver):
            with self._logging_errors():
                step(now)

    def in_background(
        self,
        name: str,
        work: Callable[[], Any],
        seconds: float,
        then: Callable[[Any, datetime], None] = lambda result, now: None,
    ) -> None:
        """Do `work` in a child, unless the last of this name is still at it. No cycle waits for it.

        `then` gets its result, in this process. A failure is logged and alerted.
        """

        def on_message(message: tuple[Any] | ProgwireError, now: datetime) -> None:
            if isinstance(message, ProgwireError):
                raise ProgwireError(f"{name}: {message}")
            then(message[0], now)

        def in_child(send: Callable[[Any], None]) -> None:
            with child_scratch(self.office.home, f"background {name}"):
                send((work(),))

        if ("background", name) not in self.workers:
            with self._logging_errors():
                key = "background", name
                self.workers.start(key, in_child, on_message, seconds)

    def check_for_replaced(self, source: str, now: datetime) -> None:
        """See whether the input of the latest forecasts from a source is still what it was."""
        with self._logging_errors():
            ours = [wants for wants in self.requirements.values() if wants.source_name == source]
            ours = [wants for wants in ours if ("forecast", wants.technique) not in self.workers]
            if jobs := latest_made(self.ledger, ours, self.cycle, now):
                work = partial(find_replaced, self.office.home, jobs)
                then = partial(record_replaced, self.ledger, self.workers)
                self.in_background(f"checking {source}", work, POLL_TIMEOUT, then)

    def update_alerts(self, now: datetime, *, at_once: bool = False) -> None:
        if not self.alerts:
            return
        with self._logging_errors():  # While the ledger cannot be read, its last lines stand.
            self._status = status_lines(self.ledger, now)
            self._status += learning_lines(self.office.settings, now)
        recent = time.monotonic() - _ERROR_LASTS_SECONDS
        errors = [cause for cause, (_, seen) in self.errors.items() if seen > recent]
        lines = [StatusLine("failed", now, "server", cause, True) for cause in errors]
        self.alerts.update([*self._status, *lines], now, at_once=at_once)

    def forget_unlisted(self) -> None:
        with self._logging_errors():
            techniques = [*self.office.settings.listed, *self.requirements]
            forget_unlisted(self.office, self.ledger, techniques)

    def purge(self, now: datetime) -> None:
        with self._logging_errors():
            shared = any(wants.others for wants in self.requirements.values())
            purge(self.office, self.ledger, timedelta(hours=OLDER_RUN_HOURS if shared else 0), now)

    def stop(self) -> None:
        """End all work, but let deliveries finish so that they need not be repeated."""
        for key in self.workers:
            if key[0] not in ("send", "alert"):
                self.workers.stop(key)
        end = time.monotonic() + FINISH_SECONDS
        while self.workers and time.monotonic() < end:
            self.workers.wait(0.1)
            self._receive(utc_now())
        for key in self.workers:
            self.workers.stop(key)

    def _require_state(self, now: datetime) -> None:
        """Going on would write to a ledger that nobody can read, and admit a second process."""
        for path, inode in self._files.items():
            if path.exists() and path.stat().st_ino == inode:
                continue
            cause = f"{path}: has been removed or replaced, so progwire stops"
            remedy = f"restore {state_folder(self.office.home)} from a backup, and start it again"
            if self.alerts:
                line = StatusLine("died", now, "server", f"{cause}; {remedy}", True)
                self.alerts.send_last(line, now)
            raise ProgwireError(f"{cause}; {remedy}")

    def _receive(self, now: datetime) -> None:
        for on_message, message in self.workers.messages():
            with self._logging_errors():
                on_message(message, now)
        with self._logging_errors():
            self.outbox.record(now)

    def _follow_clock(self, now: datetime) -> None:
        last, self._last_tick = self._last_tick, now
        set_back = last is not None and now < last - _CLOCK_STEP
        if set_back:
            log.warning("the clock has gone back by %s", last and last - now)
            self.load(self.office, self.requirements)
        if self.requirements and (set_back or not last):
            trusted_time(self.office.home, self.ledger, now)
            reopen_unexpired(self.ledger, now)

    def _advance(self, now: datetime) -> None:
        if not self.cycle:
            with self._logging_errors():
                self.poller.open_cycles(now)
        ours = []
        for job in self.ledger.open_jobs():
            wants = self.requirements.get(job.technique)
            if wants and wants.serves(job.cycle) and self.cycle in (None, job.cycle):
                ours.append(job)
            elif now >= job.expires and not self.cycle:
                self.jobs.close(job, now)
        self.jobs.track(ours, now)
        # Those with contoured charts take longest, and so start first.
        ours.sort(key=lambda job: (job.cycle, not self.requirements[job.technique].lattice))
        for job in ours:
            with self._logging_errors():
                self.jobs.advance(job, now, any_age=bool(self.cycle))
        if self.poller.serving:
            self.jobs.decode_ahead(ours)

    def _release(self, now: datetime) -> None:
        release_due(self.office, self.ledger, now)
        # A forecaster's own command, which has no techniques, leaves that to the office's log.
        if self.requirements:
            log_actions(self.ledger)

    def _deliver(self, now: datetime) -> None:
        batches = self.outbox.batches(now, busy=lambda outlet: ("send", outlet) in self.workers)
        for outlet, work, seconds in batches:
            on_receipt = partial(self.outbox.on_receipt, outlet)
            self.workers.start(("send", outlet), work, on_receipt, seconds)

    @contextmanager
    def _logging_errors(self) -> Iterator[None]:
        """Log a step's error, at most every ten minutes. A later tick tries the step again."""
        try:
            yield
        except Exception as error:
            cause = str(error) if isinstance(error, ProgwireError) else repr(error)
            now = time.monotonic()
            recent = now - _LOG_AGAIN_SECONDS
            self.errors = {text: times for text, times in self.errors.items() if times[1] > recent}
            logged, _ = self.errors.get(cause, (recent, now))
            if logged <= recent:
                logged = now
                log.error("%s", cause, exc_info=log.isEnabledFor(logging.DEBUG))
            self.errors[cause] = logged, now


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
    with (
        office_lock(office.home, command, wait=wait),
        LedgerWriter(ledger_file(office.home)) as ledger,
    ):
        service = Service(office, ledger, requirements, cycle)
        try:
            yield service
        finally:
            service.stop()
