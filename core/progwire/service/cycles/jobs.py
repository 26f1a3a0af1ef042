"""Carrying out what `job_rules` decides for each open job, and recording the result."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import partial
from math import inf
from typing import Any, NamedTuple

from progwire.domain.times import iso
from progwire.ledger.records import Job, JobState, Kind
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.pipeline.preload import preload
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import WorkerPool
from progwire.service.cycles.decoding import LeadDecoder
from progwire.service.cycles.job_input import JobInput
from progwire.service.cycles.job_rules import Action, Lacking, next_action
from progwire.service.cycles.make_products import READ_SECONDS, Output, make_products
from progwire.service.cycles.polling import Poller
from progwire.service.cycles.recording import announce, record_forecast
from progwire.service.cycles.replaced_leads import note_inputs
from progwire.techniques.setup import MissingInput

log = logging.getLogger("progwire")

FIRST_RETRY, LONGEST_RETRY = timedelta(seconds=15), timedelta(hours=1)
"""The pause before a failed job is tried again on the same input."""
MISLEADING_AGE = timedelta(days=7)
"""The products of an older cycle go out with a warning in the log."""


class _Attempt(NamedTuple):
    inputs: set[str]
    retry_at: datetime


class Jobs:
    """Starts each technique's forecast of each cycle, and records how it ends.

    Nothing here needs to survive a restart: the sources are polled and jobs tried again.
    """

    def __init__(
        self,
        office: Office,
        ledger: LedgerWriter,
        requirements: Mapping[str, Requirements],
        workers: WorkerPool,
        poller: Poller,
    ) -> None:
        self._office, self._ledger, self._workers = office, ledger, workers
        self._requirements, self._poller = requirements, poller
        self._attempts: dict[tuple[str, datetime], _Attempt] = {}
        self._forecasting: dict[str, datetime] = {}
        self._preloaded = False
        self.decoder = LeadDecoder(office, workers)
        self.forecast_cycles: set[datetime] = set()
        """Those that have new input for the history."""
        self.postponed: dict[str, float] = {}
        """Techniques that start no forecast until then, by the monotonic clock."""
        self.corrections: dict[tuple[str, datetime], str | None] = {}
        """The jobs of `run --again`: None until each ends, and then its error or ''."""

    def preload(self) -> None:
        if not self._preloaded:
            self._preloaded = True
            preload(self._office, self._requirements)

    def track(self, jobs: list[Job], now: datetime) -> None:
        """Poll the runs that these jobs need, and forget all others."""
        wanted = [(self._requirements[job.technique], job.cycle) for job in jobs]
        self._poller.track([one for one in wanted if not one[0].problem], now)
        for key in self._attempts.keys() - {(job.technique, job.cycle) for job in jobs}:
            del self._attempts[key]

    def advance(self, job: Job, now: datetime, *, any_age: bool) -> None:
        """Take a job's next action. With `any_age` it does not expire."""
        wants, key = self._requirements[job.technique], (job.technique, job.cycle)
        if wants.problem:
            if job.state == "waiting" or (job.state == "failed" and job.cause != wants.problem):
                self._fail(job, wants.problem, now)
            elif now >= job.expires:
                self.close(job, now)
            return
        postponed = time.monotonic() < self.postponed.get(job.technique, -inf)
        if postponed or ("forecast", job.technique) in self._workers:
            return
        given = self._poller.input_of(wants, job.cycle)
        if self.corrections.get(key, "") is None:
            self._correct(job, given, now)
            return
        attempt = self._attempts.get(key)
        retry_at = attempt.retry_at if attempt and attempt.inputs == given.available() else None
        arrivals = given.arrivals(job, retry_at)
        action = next_action(job._replace(expires=datetime.max) if any_age else job, arrivals, now)
        if action is Action.CLOSE:
            self.close(job, now)
        elif action is Action.FORECAST and wants.awaits_model:
            self.forecast_cycles.add(job.cycle)
            used, cause = " ".join(sorted(given.available())), "kept to learn from; no model yet"
            done = job._replace(state="done", inputs_used=used, cause=cause, updated=now)
            self._ledger.put(done._replace(open=not given.complete()))
        elif action is Action.FORECAST:
            self._start_forecast(job, given, "RR")
        elif job.state == "waiting" and (arrivals.polled or job.updated < job.deadline <= now):
            self._record_waiting(job, given, now)

    def decode_ahead(self, jobs: list[Job]) -> None:
        """Decode the leads that are in, for those of the jobs that have yet to start."""
        waiting = defaultdict(list)
        for job in jobs:
            wants = self._requirements[job.technique]
            started = self._forecasting.get(job.technique) == job.cycle
            if job.state == "waiting" and not (started or wants.problem or wants.awaits_model):
                waiting[job.cycle].append((wants, self._poller.input_of(wants, job.cycle).inputs()))
        self.decoder.advance(waiting)

    def close(self, job: Job, now: datetime) -> None:
        """Stop polling for a job. If it made nothing, it is missed."""
        if job.state == "waiting":
            job = job._replace(state="missed", cause=job.cause or "it expired", updated=now)
            log.error("%s %s: missed: %s", iso(job.cycle), job.technique, job.cause)
        self._ledger.put(job._replace(open=False))

    def _correct(self, job: Job, given: JobInput, now: datetime) -> None:
        """Forecast once all is collected afresh, whether or not anything is new."""
        if not all(run.exhausted(now) for _, run in given.runs):
            return
        if given.covers(job):
            self.corrections[job.technique, job.cycle] = "the forecast could not be started"
            self._start_forecast(job, given, "CC")
            self.corrections[job.technique, job.cycle] = None
        else:
            lack = given.describe_lack() or "the source now lacks a lead that it had"
            self.corrections[job.technique, job.cycle] = lack

    def _record_waiting(self, job: Job, given: JobInput, now: datetime) -> None:
        cause = given.describe_lack()
        turned_late = job.updated < job.deadline <= now
        if cause and (cause != job.cause or turned_late):
            self._ledger.put(job._replace(cause=cause, updated=now))
            if turned_late or not job.cause:
                late = now >= job.deadline and given.lacking() is Lacking.REQUIRED
                level, word = (logging.WARNING, "late") if late else (logging.INFO, "waiting")
                log.log(level, "%s %s: %s: %s", iso(job.cycle), job.technique, word, cause)

    def _start_forecast(self, job: Job, given: JobInput, kind: Kind) -> None:
        self.preload()
        wants, runs = self._requirements[job.technique], list(given.ready())

        def work(send: Callable[[Any], None]) -> None:
            # With no values it decodes in children, where a crash costs only one field.
            decoded = None if job.failures else self.decoder.decoded.get(job.cycle)
            send(make_products(self._office, wants, job.cycle, given.inputs(), decoded))
            for run in runs:
                note_inputs(self._office.home, *run)

        gaps = given.describe_lack() if given.lacking() is Lacking.REQUIRED else ""
        on_message = partial(self._on_output, job, kind, given.available(), gaps, given.complete())
        seconds = wants.timeout + READ_SECONDS
        self._workers.start(("forecast", job.technique), work, on_message, seconds)
        self._forecasting[job.technique] = job.cycle

    def _on_output(
        self,
        job: Job,
        kind: Kind,
        inputs_used: set[str],
        gaps: str,
        complete: bool,
        output: Output | ProgwireError,
        now: datetime,
    ) -> None:
        key, pause = (job.technique, job.cycle), FIRST_RETRY * 2 ** min(job.failures, 10)
        self._attempts[key] = _Attempt(inputs_used, now + min(pause, LONGEST_RETRY))
        self._forecasting.pop(job.technique, None)
        self.forecast_cycles.add(job.cycle)
        if isinstance(output, ProgwireError):
            cause = gaps if gaps and isinstance(output, MissingInput) else str(output)
            if kind == "CC":  # What has gone out stands.
                self.corrections[key] = cause
            else:
                self._fail(job, cause, now)
            return
        if kind == "CC":
            self.corrections[key] = "the forecast could not be recorded"
        with self._ledger.transaction():
            words = " ".join(sorted(inputs_used))
            versions = record_forecast(
                self._office, self._ledger, job, output, words, now, kind=kind
            )
            job = job._replace(inputs_used=words, awaited=None, cause=gaps, updated=now)
            if output.failures:
                self._fail(job, "; ".join(output.failures), now)
            else:
                state: JobState = "partial" if gaps else "done"
                self._ledger.put(job._replace(state=state, open=not complete))
        if kind == "CC":
            self.corrections[key] = "; ".join(output.failures)
        for warning in filter(None, [gaps, *output.warnings]):
            log.warning("%s %s: %s", iso(job.cycle), job.technique, warning)
        announce(versions)
        if versions and now > job.cycle + MISLEADING_AGE and not versions[0].test:
            cause = "a heading has no month or year, so a receiver may take it for a recent one"
            days = (now - job.cycle).days
            log.warning("%s %s: is %d days old; %s", iso(job.cycle), job.technique, days, cause)

    def _fail(self, job: Job, cause: str, now: datetime) -> None:
        log.error("%s %s: failed: %s", iso(job.cycle), job.technique, cause)
        failures = job.failures + 1
        self._ledger.put(job._replace(state="failed", cause=cause, failures=failures, updated=now))
